# The C declarations that more than one module uses.

from libc.stdint cimport uint32_t, uint64_t

cdef extern from "phc.h" nogil:
    const int PHC_MAX_ORDER

    ctypedef enum phc_status:
        PHC_OK
        PHC_BAD_ARGUMENT
        PHC_BAD_MODEL
        PHC_BAD_STRUCTURE
        PHC_BAD_FILE
        PHC_IO_ERROR
        PHC_NO_MEMORY
        PHC_TOO_LARGE
        PHC_INACCURATE
        PHC_INTERRUPTED

    ctypedef enum phc_kind:
        PHC_PHASE_TYPE
        PHC_MATRIX_EXPONENTIAL
        PHC_COMPOSITE
        PHC_DISCRETE
        PHC_ARRIVAL_PROCESS
        PHC_WORKLOAD

    ctypedef enum phc_method:
        PHC_AUTO

    ctypedef struct phc_error:
        char message[512]

    ctypedef struct phc_stream:
        uint64_t key[2]
        uint64_t position

    ctypedef double (*phc_uniform_fn)(void *state) noexcept nogil

    const char *phc_status_message(phc_status status)

cdef extern from "base/job.h" nogil:
    ctypedef struct phc_job:
        phc_error *error
        int (*poll)(void *state) noexcept nogil
        void *state
        double work

cdef extern from "model/solve.h" nogil:
    ctypedef enum phc_operation:
        PHC_FIXED
        PHC_MIXTURE
        PHC_TRUNCATION
        PHC_RANDOM_SUM
        PHC_RESIDUAL

    ctypedef struct phc_sparse:
        size_t *start
        uint32_t *column
        double *value

    enum: PHC_ARRAY_COUNT

    ctypedef struct phc_array:
        size_t rows, columns
        double *items

    ctypedef struct phc_model:
        phc_kind kind
        size_t order
        double mass_at_zero
        double positive_mass
        double *alpha
        double *exit
        bint exits_are_given
        unsigned char *reachable
        double *stay
        phc_sparse arrivals
        phc_array arrays[PHC_ARRAY_COUNT]
        char *names
        size_t name_bytes
        phc_operation operation
        double time
        double low
        double high
        double poisson_mean
        size_t part_count
        phc_model **parts
        double *weights

    ctypedef struct phc_means:
        double time
        double steps
        double worst_steps

cdef extern from "sampling/plan.h" nogil:
    const int PHC_MAX_BLOCK

    ctypedef struct phc_plan:
        phc_method method
        void *data
        double cost
        bint whole
        size_t block_size
        const char *kernel

    double phc_draw(const phc_plan *plan, phc_uniform_fn uniform, void *state)
    void phc_fill(const phc_plan *plan, phc_stream *stream, double *out, size_t count)
