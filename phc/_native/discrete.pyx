"""The probabilities of a discrete model."""

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model

import numpy as np

cdef extern from "discrete/steps.h" nogil:
    ctypedef struct phc_steps
    ctypedef enum phc_query:
        PHC_QUERY_PDF

    phc_status phc_steps_new(const phc_model *, phc_steps **, phc_error *)
    void phc_steps_free(phc_steps *)
    phc_status phc_steps_values(phc_steps *, phc_query, const double *, size_t, phc_job *,
                                 double *)

cdef tuple QUERIES = ("pmf", "cdf", "sf", "logpmf", "logcdf", "logsf")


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
        cdef phc_query code = <phc_query><int>QUERIES.index(query)
        cdef Job job = Job()
        result = np.empty(k.shape[0])
        cdef double[::1] out = result
        with nogil:
            status = phc_steps_values(self.c, code, &k[0], k.shape[0], &job.c, &out[0])
        job.check(status)
        return result
