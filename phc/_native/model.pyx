"""The checked model, its text reader and its linear solver."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

from phc._native.job cimport Job
from phc._native.kernels cimport *

import numpy as np

cdef extern from "model/solve.h" nogil:
    ctypedef struct phc_factors

    phc_status phc_chain_new(phc_kind, size_t, const double *, const double *, const double *,
                             double, phc_model **, phc_error *)
    phc_status phc_discrete_new(size_t, const double *, const double *, const double *, double,
                                phc_model **, phc_error *)
    phc_status phc_arrivals_new(size_t, const double *, const double *, phc_model **, phc_error *)
    phc_status phc_tree_new(phc_operation, size_t, const phc_model **, const double *, double,
                            phc_model **, phc_error *)
    phc_status phc_truncation_new(const phc_model *, double, double, phc_model **, phc_error *)
    phc_status phc_residual_new(const phc_model *, double, phc_model **, phc_error *)
    phc_status phc_random_sum_new(const phc_model *, const phc_model *, double, phc_model **,
                                  phc_error *)
    phc_status phc_tree_fits(size_t, size_t, double, phc_error *)
    const char *phc_kind_name(int)
    const char *phc_operation_name(int)
    phc_status phc_model_parse(const char *, size_t, phc_model **, phc_error *)
    void phc_model_matrix(const phc_model *, double *)
    void phc_model_free(phc_model *)
    phc_status phc_model_means(const phc_model *, phc_job *, phc_means *)
    phc_status phc_factor(const phc_model *, double, phc_job *, phc_factors **)
    void phc_factors_free(phc_factors *)
    void phc_solve(const phc_factors *, double *)

cdef extern from "model/workload.h" nogil:
    const char *phc_array_name(int)

MAX_ORDER = PHC_MAX_ORDER
OPERATIONS = tuple([phc_operation_name(k).decode() for k in range(16) if phc_operation_name(k)])


def require_tree_fits(size_t depth, size_t nodes, double entries):
    cdef Job job = Job()
    job.check(phc_tree_fits(depth, nodes, entries, &job.error))


cdef copy_of(const double *values, size_t count):
    result = np.empty(count)
    cdef double[::1] view = result
    memcpy(&view[0], values, count * sizeof(double))
    return result


cdef const double *checked_exits(const double[::1] alpha, const double[:, ::1] A,
                                 const double[::1] exits) except? NULL:
    cdef Py_ssize_t n = alpha.shape[0]
    if not A.shape[0] == A.shape[1] == n or (exits is not None and exits.shape[0] != n):
        raise ValueError("a chain is made from vectors and a matching square matrix")
    if exits is None:
        return NULL
    return &exits[0]


cdef matrix_of(const phc_model *model):
    result = np.empty((model.order, model.order))
    cdef double[:, ::1] view = result
    phc_model_matrix(model, &view[0, 0])
    return result


cdef arrivals_of(const phc_model *model):
    result = np.zeros((model.order, model.order))
    cdef double[:, ::1] view = result
    cdef size_t i, k
    for i in range(model.order):
        for k in range(model.arrivals.start[i], model.arrivals.start[i + 1]):
            view[i, model.arrivals.column[k]] = model.arrivals.value[k]
    return result


cdef dict array_fields_of(const phc_model *model):
    cdef const phc_array *array
    fields = {}
    for which in range(PHC_ARRAY_COUNT):
        array = &model.arrays[<int>which]
        if array.rows:
            values = copy_of(array.items, array.rows * array.columns).reshape(array.rows, -1)
            name = phc_array_name(which).decode()
            fields[name] = values.item() if name in ("random_start", "size_step") else values
    if model.kind == PHC_WORKLOAD:
        names = model.names[:model.name_bytes - 1]
        fields["classes"] = names.decode("utf-8", "replace").split("\0")
        fields["parts"] = [fields_of(model.parts[k]) for k in range(model.part_count)]
    return fields


cdef dict fields_of(const phc_model *model):
    fields = {"kind": phc_kind_name(model.kind).decode()}
    if model.kind >= PHC_WORKLOAD:
        return fields | array_fields_of(model)
    if model.kind == PHC_COMPOSITE:
        fields["operation"] = OPERATIONS[model.operation]
        if model.operation == PHC_FIXED:
            return fields | {"time": model.time}
        if model.operation == PHC_TRUNCATION:
            bounds = {"low": model.low, "high": model.high}
            fields |= {name: bound for name, bound in bounds.items() if isfinite(bound)}
        elif model.operation == PHC_RESIDUAL:
            fields["time"] = model.low
        elif model.operation != PHC_RANDOM_SUM:
            name = "weights" if model.operation == PHC_MIXTURE else "copies"
            fields[name] = copy_of(model.weights, model.part_count)
        elif model.part_count == 1:
            fields["poisson_mean"] = model.poisson_mean
        return fields | {"parts": [fields_of(model.parts[k]) for k in range(model.part_count)]}
    if model.kind == PHC_ARRIVAL_PROCESS:
        return fields | {"D0": matrix_of(model), "D1": arrivals_of(model)}
    matrix, exits = matrix_of(model), copy_of(model.exit, model.order)
    fields["alpha"] = copy_of(model.alpha, model.order) + 0.0
    if model.kind == PHC_DISCRETE:
        np.fill_diagonal(matrix, copy_of(model.stay, model.order))
        fields |= {"T": matrix, "exit_probs": exits}
    else:
        fields |= {"A": matrix, "exit_rates": exits} if model.exits_are_given else {"A": matrix}
    return fields | {"mass_at_zero": model.mass_at_zero}


cdef class Model:
    def __init__(self, const double[::1] alpha, const double[:, ::1] A, double mass_at_zero,
                 bint signed=False, const double[::1] exits=None):
        if self.c != NULL:
            raise ValueError("a model is made once")
        cdef Job job = Job()
        cdef phc_kind kind = PHC_MATRIX_EXPONENTIAL if signed else PHC_PHASE_TYPE
        cdef const double *given = checked_exits(alpha, A, exits)
        job.check(phc_chain_new(kind, alpha.shape[0], &alpha[0], &A[0, 0], given, mass_at_zero,
                                &self.c, &job.error))

    @staticmethod
    def discrete(const double[::1] alpha, const double[:, ::1] T, double mass_at_zero,
                 const double[::1] exits=None):
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        cdef const double *given = checked_exits(alpha, T, exits)
        job.check(phc_discrete_new(alpha.shape[0], &alpha[0], &T[0, 0], given, mass_at_zero,
                                   &model.c, &job.error))
        return model

    @staticmethod
    def process(const double[:, ::1] D0, const double[:, ::1] D1):
        if not D0.shape[0] == D0.shape[1] == D1.shape[0] == D1.shape[1]:
            raise ValueError("a process is made from two square matrices of one size")
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        job.check(phc_arrivals_new(D0.shape[0], &D0[0, 0], &D1[0, 0], &model.c, &job.error))
        return model

    @staticmethod
    def composite(str operation, parts=(), weights=(), double time=0.0):
        cdef list held = list(parts)
        cdef double[::1] numbers = np.append(np.asarray(weights, np.float64), 0.0)
        if numbers.shape[0] != len(held) + 1:
            raise ValueError("a composite needs a weight for each part")
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        cdef phc_operation code = <phc_operation><int>OPERATIONS.index(operation)
        cdef const phc_model **pointers = <const phc_model **>PyMem_Malloc(
            (len(held) + 1) * sizeof(phc_model *))
        if pointers == NULL:
            raise MemoryError
        try:
            for k, part in enumerate(held):
                pointers[<size_t>k] = (<Model?>part).c
            job.check(phc_tree_new(code, len(held), pointers, &numbers[0], time, &model.c,
                                   &job.error))
        finally:
            PyMem_Free(pointers)
        return model

    @staticmethod
    def truncation(Model part not None, double low=-INFINITY, double high=INFINITY):
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        job.check(phc_truncation_new(part.c, low, high, &model.c, &job.error))
        return model

    @staticmethod
    def residual(Model part not None, double time):
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        job.check(phc_residual_new(part.c, time, &model.c, &job.error))
        return model

    @staticmethod
    def random_sum(Model summand not None, Model count=None, double poisson_mean=0.0):
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        job.check(phc_random_sum_new(summand.c, NULL if count is None else count.c, poisson_mean,
                                     &model.c, &job.error))
        return model

    def __dealloc__(self):
        phc_model_free(self.c)

    @staticmethod
    def parse(bytes text not None):
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        job.check(phc_model_parse(text, len(text), &model.c, &job.error))
        return model

    @property
    def order(self):
        return self.c.order

    @property
    def signed(self):
        return self.c.kind == PHC_MATRIX_EXPONENTIAL

    @property
    def exits_are_given(self):
        return self.c.exits_are_given

    @property
    def mass_at_zero(self):
        return self.c.mass_at_zero

    def alpha(self):
        return copy_of(self.c.alpha, self.c.order) + 0.0

    def exit_rates(self):
        return copy_of(self.c.exit, self.c.order) + 0.0

    def reachable(self):
        return np.array([self.c.reachable[i] for i in range(self.c.order)], dtype=bool)

    def matrix(self):
        return matrix_of(self.c)

    def fields(self):
        return fields_of(self.c)

    def means(self):
        cdef phc_means means
        cdef Job job = Job()
        with nogil:
            status = phc_model_means(self.c, &job.c, &means)
        job.check(status)
        return means.time, means.steps, means.worst_steps


cdef class Factors:
    cdef phc_factors *c
    cdef size_t order

    def __cinit__(self, Model model not None, double shift=0.0):
        cdef Job job = Job()
        self.order = model.c.order
        with nogil:
            status = phc_factor(model.c, shift, &job.c, &self.c)
        job.check(status)

    def __dealloc__(self):
        phc_factors_free(self.c)

    def solve(self, const double[:] b):
        if <size_t>b.shape[0] != self.order:
            raise ValueError("the vector does not match the model")
        result = np.array(b)
        cdef double[::1] view = result
        phc_solve(self.c, &view[0])
        return result
