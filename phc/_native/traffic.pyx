"""The inner loops of fitting a process. The layouts are those of csrc/fitting/baum_welch.h and
replay.h."""

from libc.stdint cimport int32_t, uint8_t

from phc._native.job cimport Job
from phc._native.kernels cimport *

import numpy as np

cdef extern from "fitting/baum_welch.h" nogil:
    enum: PHC_MOST_HIDDEN_STATES

    ctypedef struct phc_em_run:
        size_t max_steps
        double tolerance
        size_t steps
        double objective
        bint converged

    ctypedef struct phc_series:
        size_t length, symbols, regimes
        const int32_t *sequence
        const int32_t *regime
        const double *count
        const double *mean
        const double *mean_log

    ctypedef struct phc_hidden_rules:
        size_t states, first_free
        double most_phases, phase_cost

    phc_status phc_hidden_em(const phc_series *, const phc_hidden_rules *, bint, double *,
                             phc_em_run *, phc_job *)

cdef extern from "fitting/replay.h" nogil:
    void phc_replay(size_t, const double *, const double *, size_t, const double *, double *)
    void phc_mark_overloads(size_t, const double *, double, double, uint8_t *)

MOST_STATES = PHC_MOST_HIDDEN_STATES


def hidden_em(const int32_t[::1] sequence, const int32_t[::1] regime, const double[:, ::1] table,
              double[::1] theta, size_t regimes, size_t states, size_t first_free,
              double most_phases, double phase_cost, bint closed, size_t max_steps,
              double tolerance):
    cdef phc_series series = phc_series(
        0, table.shape[1], regimes, NULL, &regime[0], &table[0, 0], &table[1, 0], &table[2, 0]
    )
    if sequence is not None:
        series.length, series.sequence = sequence.shape[0], &sequence[0]
    cdef phc_hidden_rules rules = phc_hidden_rules(states, first_free, most_phases, phase_cost)
    cdef phc_em_run run = phc_em_run(max_steps, tolerance, 0, 0, False)
    cdef Job job = Job()
    with nogil:
        status = phc_hidden_em(&series, &rules, closed, &theta[0], &run, &job.c)
    job.check(status)
    return run.objective


def replay(const double[::1] gaps, const double[::1] work, const double[::1] means,
           double[:, ::1] state):
    with nogil:
        phc_replay(gaps.shape[0], &gaps[0], &work[0], means.shape[0], &means[0], &state[0, 0])


def overloads(const double[::1] gaps, double service, double height):
    result = np.empty(gaps.shape[0], dtype=np.uint8)
    cdef uint8_t[::1] marks = result
    with nogil:
        phc_mark_overloads(gaps.shape[0], &gaps[0], service, height, &marks[0])
    return result.view(bool)
