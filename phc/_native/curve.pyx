"""The density, tails and quantiles of a model, and the piecewise polynomials of a sum's law."""

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model

from collections import deque

import numpy as np

cdef extern from "density/curve.h" nogil:
    ctypedef struct phc_curve
    ctypedef enum phc_query:
        PHC_QUERY_PDF

    phc_status phc_curve_new(const phc_model *, phc_curve **, phc_error *)
    void phc_curve_free(phc_curve *)
    phc_status phc_curve_values(phc_curve *, phc_query, const double *, size_t, phc_job *,
                                double *)

cdef extern from "density/quantile_table.h" nogil:
    ctypedef struct phc_quantile_table

    phc_quantile_table *phc_quantile_table_new()
    void phc_quantile_table_free(phc_quantile_table *)
    phc_status phc_quantile_table_values(phc_quantile_table *, phc_curve *, const phc_model *,
                                         double, bint, const double *, size_t, phc_job *, double *)

cdef extern from "density/signed.h" nogil:
    phc_status phc_model_admit(const phc_model *, phc_job *, phc_model **)
    phc_status phc_signed_moments(const phc_model *, size_t, phc_job *, double *)

cdef extern from "discrete/steps.h" nogil:
    ctypedef struct phc_steps

    phc_status phc_steps_new(const phc_model *, phc_steps **, phc_error *)
    void phc_steps_free(phc_steps *)
    phc_status phc_steps_values(phc_steps *, phc_query, const double *, size_t, phc_job *,
                                 double *)

cdef extern from "sampling/composite_ties.h" nogil:
    ctypedef struct phc_ties:
        bint active
        double scale

    phc_ties phc_ties_for(const double *, size_t)
    double phc_add_fixed(double, double, double)
    double phc_round_sum(const phc_ties *, double, double)
    double phc_shift(const phc_ties *, double, double)

cdef extern from "density/flow.h" nogil:
    ctypedef struct phc_flow

    phc_status phc_flow_new(const phc_model *, phc_flow **, phc_error *)
    void phc_flow_free(phc_flow *)
    phc_status phc_flow_phases(phc_flow *, double, phc_job *, double *)

cdef tuple QUERIES = ("pdf", "cdf", "sf", "logpdf", "logcdf", "logsf")


cdef class Panels:
    """They grow as they are used, so one thread at a time has them."""

    cdef phc_curve *c
    cdef phc_quantile_table *quantiles

    def __cinit__(self, Model model not None):
        cdef Job job = Job()
        job.check(phc_curve_new(model.c, &self.c, &job.error))
        self.quantiles = phc_quantile_table_new()
        if self.quantiles == NULL:
            raise MemoryError

    def __dealloc__(self):
        phc_curve_free(self.c)
        phc_quantile_table_free(self.quantiles)


cdef class Curve:
    cdef Model model
    cdef object idle  # the Panels that no thread is using; see core/concurrency.py

    def __cinit__(self, Model model not None):
        self.model = model
        self.idle = deque([Panels(model)])

    cdef Panels take(self):
        try:
            return self.idle.pop()
        except IndexError:
            return Panels(self.model)

    def values(self, str query, const double[::1] x):
        cdef phc_query code = <phc_query><int>QUERIES.index(query)
        cdef Job job = Job()
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        cdef Panels panels = self.take()
        with nogil:
            status = phc_curve_values(panels.c, code, &x[0], x.shape[0], &job.c, &out[0])
        self.idle.append(panels)
        job.check(status)
        return result

    def quantiles(self, const double[::1] p, double mean, bint upper):
        cdef Job job = Job()
        result = np.empty(p.shape[0])
        cdef double[::1] out = result
        cdef Panels panels = self.take()
        with nogil:
            status = phc_quantile_table_values(panels.quantiles, panels.c, self.model.c, mean,
                                               upper, &p[0], p.shape[0], &job.c, &out[0])
        self.idle.append(panels)
        job.check(status)
        return result


def admit(Model model not None):
    cdef Model admitted = Model.__new__(Model)
    cdef Job job = Job()
    with nogil:
        status = phc_model_admit(model.c, &job.c, &admitted.c)
    job.check(status)
    return admitted


def signed_moments(Model model not None, size_t highest):
    cdef Job job = Job()
    result = np.empty(highest + 1)
    cdef double[::1] out = result
    with nogil:
        status = phc_signed_moments(model.c, highest, &job.c, &out[0])
    job.check(status)
    return result


cdef class Steps:
    cdef phc_steps *c
    cdef Model model

    def __cinit__(self, Model model not None):
        if model.c.kind != PHC_DISCRETE:
            raise ValueError("this needs a discrete model")
        cdef Job job = Job()
        self.model = model
        job.check(phc_steps_new(model.c, &self.c, &job.error))

    def __dealloc__(self):
        phc_steps_free(self.c)

    def values(self, str query, const double[::1] k):
        cdef phc_query code = <phc_query><int>QUERIES.index(query.replace("pmf", "pdf"))
        cdef Job job = Job()
        result = np.empty(k.shape[0])
        cdef double[::1] out = result
        with nogil:
            status = phc_steps_values(self.c, code, &k[0], k.shape[0], &job.c, &out[0])
        job.check(status)
        return result


cdef class Ties:
    cdef phc_ties c

    def __cinit__(self, times=()):
        cdef double[::1] view = np.array([0.0, *times])
        self.c = phc_ties_for(&view[0], view.shape[0])

    @property
    def active(self):
        return self.c.active

    @property
    def scale(self):
        return self.c.scale

    def round(self, sums):
        result = np.array(sums, np.float64, order="C")
        cdef double[::1] view = result.reshape(-1)
        cdef Py_ssize_t i
        for i in range(view.shape[0]):
            view[i] = phc_round_sum(&self.c, view[i], view[i])
        return result

    def shift(self, times, double delay):
        result = np.array(times, np.float64, order="C")
        cdef double[::1] view = result.reshape(-1)
        cdef Py_ssize_t i
        for i in range(view.shape[0]):
            view[i] = phc_shift(&self.c, view[i], delay)
        return result


def total_time(pairs):
    cdef double total = 0
    for time, copies in pairs:
        total = phc_add_fixed(total, time, copies)
    return total


def phases_at(Model model not None, double time):
    cdef Job job = Job()
    cdef phc_flow *flow
    result = np.zeros(model.c.order)
    cdef double[::1] view = result
    job.check(phc_flow_new(model.c, &flow, &job.error))
    with nogil:
        status = phc_flow_phases(flow, time, &job.c, &view[0])
    phc_flow_free(flow)
    job.check(status)
    return result


cdef extern from "convolution/piecewise.h" nogil:
    enum:
        PHC_PIECE_TERMS
        PHC_PIECE_NODES

    ctypedef struct phc_piecewise:
        size_t count
        const double *edges
        const double *c

    ctypedef struct phc_gauss_rule:
        double nodes[PHC_PIECE_NODES]
        double weights[PHC_PIECE_NODES]

    void phc_piecewise_values(const phc_piecewise *, const double *, size_t, double *)
    phc_status phc_piecewise_convolve(const phc_piecewise *, const phc_piecewise *,
                                      const phc_gauss_rule *, const double *, size_t, phc_job *,
                                      double *)

TERMS = PHC_PIECE_TERMS


cdef phc_gauss_rule gauss_rule():
    cdef phc_gauss_rule rule
    nodes, weights = np.polynomial.legendre.leggauss(PHC_PIECE_NODES)
    for k in range(PHC_PIECE_NODES):
        rule.nodes[k], rule.weights[k] = (nodes[k] + 1) / 2, weights[k] / 2
    return rule


cdef phc_gauss_rule RULE = gauss_rule()


cdef class Piecewise:
    cdef phc_piecewise c
    cdef object arrays  # they own the memory

    def __cinit__(self, const double[::1] edges not None, const double[:, ::1] rows not None):
        if not 0 < rows.shape[0] == edges.shape[0] - 1 or rows.shape[1] != PHC_PIECE_TERMS:
            raise ValueError("there must be a row of coefficients between each two edges")
        self.arrays = edges, rows
        self.c = phc_piecewise(rows.shape[0], &edges[0], &rows[0, 0])

    def values(self, const double[::1] x not None):
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        with nogil:
            phc_piecewise_values(&self.c, &x[0], x.shape[0], &out[0])
        return result

    def convolve(self, Piecewise other not None, const double[::1] x not None):
        cdef Job job = Job()
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        with nogil:
            status = phc_piecewise_convolve(&self.c, &other.c, &RULE, &x[0], x.shape[0], &job.c,
                                            &out[0])
        job.check(status)
        return result
