"""A model prepared for one sampling method."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport FLT_MAX, FLT_MIN
from libc.stdint cimport uint64_t, uintptr_t

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model

import numpy as np

cdef extern from "sampling/plan.h" nogil:
    const char *phc_method_name(phc_method)
    phc_status phc_plan_build(const phc_model *, phc_method, phc_job *, phc_plan **)
    phc_status phc_plan_build_admitted(const phc_model *, phc_method, phc_job *, phc_plan **)
    void phc_plan_free(phc_plan *)
    double phc_plan_mean(const phc_plan *)
    void phc_fill_as(const phc_plan *, phc_stream *, phc_storage, void *, size_t)
    phc_stream phc_stream_spawn(const phc_stream *, uint64_t)

cdef extern from "sampling/walk.h" nogil:
    const phc_method PHC_COUNT

    void phc_walk_sojourns(const phc_plan *, const uint64_t *, uint64_t, size_t, double *)

cdef extern from "sampling/inversion.h" nogil:
    const phc_method PHC_INVERSION

    struct phc_inversion

    ctypedef struct phc_kernels:
        const char *name
        bint (*invert)(const phc_inversion *, const double *, size_t, double *) noexcept nogil

    ctypedef struct plan_with_kernels "phc_plan":
        const phc_kernels *kernels

    const phc_kernels *phc_supported_kernels(size_t index)
    const phc_kernels *phc_choose_kernels()

# A few milliseconds of work: Ctrl-C is prompt, and threads finish together.
cdef double UNIFORMS_A_CHUNK = 1 << 21
# Less work than this is done sooner than the GIL is given up and taken again.
cdef double UNIFORMS_UNDER_THE_GIL = 1 << 12
# An exponential variate passes this many means with a probability of 1e-28.
cdef double MEANS_IN_A_FLOAT = 64

cdef dict STORAGES = {
    spelling: storage
    for name, storage in (("float64", PHC_DOUBLES), ("float32", PHC_FLOATS), ("int64", PHC_INTEGERS))
    for spelling in (name, np.dtype(name), np.dtype(name).type)
}
cdef object DTYPE = np.dtype


cdef tuple method_names():
    names = []
    while phc_method_name(<phc_method><int>len(names)) != NULL:
        names.append(phc_method_name(<phc_method><int>len(names)).decode())
    return tuple(names)


METHODS = method_names()


def supported_kernels():
    names = []
    while phc_supported_kernels(len(names)) != NULL:
        names.append(phc_supported_kernels(len(names)).name.decode())
    return tuple(names)


def child_key(key, uint64_t index):
    cdef phc_stream parent
    parent.key[0], parent.key[1] = key
    cdef phc_stream child = phc_stream_spawn(&parent, index)
    return child.key[0], child.key[1]


cdef class Plan:
    def __cinit__(self, Model model not None, str method, bint admitted=False):
        cdef phc_method code = <phc_method><int>METHODS.index(method)
        cdef Job job = Job()
        with nogil:
            if admitted:
                status = phc_plan_build_admitted(model.c, code, &job.c, &self.c)
            else:
                status = phc_plan_build(model.c, code, &job.c, &self.c)
        job.check(status)
        self.phases = model.c.order if model.c.kind == PHC_PHASE_TYPE else 0
        self.whole = self.c.whole

    def __dealloc__(self):
        phc_plan_free(self.c)

    @property
    def method(self):
        return METHODS[self.c.method]

    @property
    def kernel(self):
        return self.c.kernel.decode()

    cpdef bint has_chosen_kernel(self) noexcept:
        return (<plan_with_kernels *>self.c).kernels == phc_choose_kernels()

    @property
    def cost(self):
        return self.c.cost

    @property
    def block_size(self):
        return self.c.block_size

    @property
    def address(self):
        return <uintptr_t>self.c

    @property
    def fits_float32(self):
        """Found when first asked for, since a composite's mean can take milliseconds."""
        cdef double mean
        if not self.float32_verdict:
            mean = phc_plan_mean(self.c)
            self.float32_verdict = -1 if 0 < mean < FLT_MIN or mean > FLT_MAX / MEANS_IN_A_FLOAT else 1
        return self.float32_verdict > 0

    @property
    def chunk_size(self):
        return self.chunk()

    cdef size_t chunk(self) noexcept:
        return (<size_t>(UNIFORMS_A_CHUNK / self.c.cost) // self.c.block_size + 1) * self.c.block_size

    cdef int storage_for(self, dtype) except -2:
        """-1 unless this is a usual spelling of a type that the variates can be stored as."""
        if dtype is None:
            return PHC_INTEGERS if self.whole else PHC_DOUBLES
        if not (type(dtype) is type or type(dtype) is str or isinstance(dtype, DTYPE)):
            return -1
        cdef int storage = STORAGES.get(dtype, -1)
        if storage == PHC_INTEGERS and not self.whole:
            return -1
        return -1 if storage == PHC_FLOATS and not self.fits_float32 else storage

    cdef int write(self, phc_stream stream, phc_storage storage, char *out, size_t count) except -1:
        cdef size_t taken, chunk
        if count * self.c.cost < UNIFORMS_UNDER_THE_GIL:
            phc_fill_as(self.c, &stream, storage, out, count)
            return 0
        chunk = self.chunk()
        while count:
            taken = min(count, chunk - stream.position % self.c.block_size)
            with nogil:
                phc_fill_as(self.c, &stream, storage, out, taken)
            out += taken * phc_storage_size(storage)
            count -= taken
            PyErr_CheckSignals()
        return 0

    def fill(self, key, uint64_t position, out):
        cdef phc_stream stream
        cdef Py_buffer view
        cdef int storage = self.storage_for(out.dtype)
        if storage < 0:
            raise ValueError(f"this plan's variates cannot be stored as {out.dtype}")
        stream.key[0], stream.key[1] = key
        stream.position = position
        PyObject_GetBuffer(out, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        try:
            self.write(stream, <phc_storage>storage, <char *>view.buf, view.len // view.itemsize)
        finally:
            PyBuffer_Release(&view)

    def sojourns(self, key, uint64_t block, double[:, ::1] out not None):
        cdef uint64_t words[2]
        cdef size_t count = out.shape[0], phases = out.shape[1]
        if self.c.method != PHC_COUNT or not (0 < phases == self.phases
                                              and 0 < count <= self.c.block_size):
            raise ValueError("this needs a plan for Count, and a block with a column for each phase")
        words[0], words[1] = key
        with nogil:
            phc_walk_sojourns(self.c, words, block, count, &out[0, 0])

    def invert(self, const double[::1] u not None, double[::1] out not None):
        if self.c.method != PHC_INVERSION or u.shape[0] != out.shape[0]:
            raise ValueError("this needs a plan for inversion, and arrays of one length")
        cdef const phc_inversion *table = <const phc_inversion *>self.c.data
        cdef bint valid
        with nogil:
            valid = (<plan_with_kernels *>self.c).kernels.invert(table, &u[0], u.shape[0], &out[0])
        return valid
