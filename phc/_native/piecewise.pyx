"""Piecewise polynomials, and their convolution."""

from phc._native.job cimport Job
from phc._native.kernels cimport *

import numpy as np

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
