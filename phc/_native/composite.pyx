"""What the distribution of a composite shares with its sampler, and the phases of a residual."""

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model

import numpy as np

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
