"""A workload's model, its sampler, and the queues by which its fit is judged."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport isnan
from libc.stdint cimport uintptr_t

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model
from phc._native.source cimport Source

import numpy as np

cdef extern from "workload/workload.h" nogil:
    enum: PHC_JOBS_PER_BLOCK
    enum: PHC_MAX_SOURCES

    ctypedef struct phc_arrival:
        double gap, size
        uint32_t label

    ctypedef struct phc_workload:
        size_t source_count, regime_count
        double cost

    ctypedef struct phc_regime_state:
        double residual
        uint32_t state

    ctypedef struct phc_source_state:
        double left, idle
        uint32_t segment, size_phase

    ctypedef struct phc_contender:
        uint64_t time_bits
        size_t source

    ctypedef struct phc_traffic:
        bint started
        double start
        phc_source_state *sources
        phc_regime_state *regimes
        size_t leaves
        phc_contender *tree
        double now
        size_t jobs_since_rebase

    const char *phc_kind_name(int)
    const char *phc_array_name(int)
    phc_status phc_workload_model_new(phc_kind, const phc_array *, const char *, size_t, size_t,
                                      const phc_model **, phc_model **, phc_error *)
    uint64_t phc_bits_of(double)
    double phc_double_of(uint64_t)
    phc_status phc_workload_build(const phc_model *, phc_job *, phc_workload **)
    void phc_workload_free(phc_workload *)
    phc_status phc_traffic_new(const phc_workload *, phc_traffic **, phc_error *)
    void phc_traffic_restart(phc_traffic *, double)
    phc_arrival phc_traffic_next(phc_traffic *, phc_uniform_fn, void *)
    void phc_traffic_fill(phc_traffic *, const uint64_t *, uint64_t, double *, double *, uint32_t *)
    void phc_traffic_sort(phc_traffic *)
    void phc_traffic_free(phc_traffic *)

cdef extern from "fitting/goals.h" nogil:
    size_t phc_count_long_waits(size_t, const double *, const double *, double, size_t, double)
    size_t phc_count_losses(size_t, const double *, const double *, double, size_t)

JOBS_PER_BLOCK, MAX_SOURCES = PHC_JOBS_PER_BLOCK, PHC_MAX_SOURCES


def model_of_arrays(str kind, dict fields, classes=(), list parts=[]):
    """A checked workload, profile or segmented chain."""
    cdef phc_array arrays[PHC_ARRAY_COUNT]
    cdef const double[:, ::1] view
    cdef int code = PHC_WORKLOAD, which
    while phc_kind_name(code).decode() != kind:
        code += 1
    held = []
    for which in range(PHC_ARRAY_COUNT):
        held.append(np.array(fields.get(phc_array_name(which).decode(), ()), float, ndmin=2,
                             order="C"))
        arrays[which] = phc_array(0, 0, NULL)
        if held[which].size:
            view = held[which]
            arrays[which] = phc_array(view.shape[0], view.shape[1], <double *>&view[0, 0])
    cdef bytes names = "".join([name + "\0" for name in classes]).encode()
    cdef Model model = Model.__new__(Model)
    cdef Job job = Job()
    cdef const phc_model **pointers = <const phc_model **>PyMem_Calloc(
        len(parts) + 1, sizeof(phc_model *))
    if pointers == NULL:
        raise MemoryError
    try:
        for k, part in enumerate(parts):
            pointers[<size_t>k] = (<Model?>part).c
        job.check(phc_workload_model_new(<phc_kind>code, arrays, names, len(names), len(parts),
                                         pointers, &model.c, &job.error))
    finally:
        PyMem_Free(pointers)
    return model


cdef class PreparedWorkload:
    cdef phc_workload *c

    def __cinit__(self, Model model not None):
        cdef Job job = Job()
        with nogil:
            status = phc_workload_build(model.c, &job.c, &self.c)
        job.check(status)

    def __dealloc__(self):
        phc_workload_free(self.c)

    @property
    def address(self):
        return <uintptr_t>self.c

    @property
    def cost(self):
        return self.c.cost


cdef size_t draw_on_host(phc_traffic *traffic, phc_uniform_fn uniform, void *state, double *gaps,
                         double *sizes, uint32_t *labels, size_t count) noexcept nogil:
    """Returns how many jobs were drawn before the source failed."""
    cdef size_t k
    cdef phc_arrival job
    for k in range(count):
        job = phc_traffic_next(traffic, uniform, state)
        if isnan(job.gap):
            return k
        gaps[k], sizes[k], labels[k] = job.gap, job.size, job.label
    return count


cdef class Traffic:
    """The caller holds a lock around each call, and passes three arrays of one length."""

    cdef phc_traffic *c
    cdef PreparedWorkload workload

    def __cinit__(self, PreparedWorkload workload not None, double start):
        cdef Job job = Job()
        self.workload = workload
        job.check(phc_traffic_new(workload.c, &self.c, &job.error))
        phc_traffic_restart(self.c, start)

    def __dealloc__(self):
        phc_traffic_free(self.c)

    @property
    def address(self):
        return <uintptr_t>self.c

    def fill_blocks(self, key, uint64_t block, double[::1] gaps, double[::1] sizes,
                    uint32_t[::1] labels):
        cdef uint64_t words[2]
        cdef size_t k, first
        words[0], words[1] = key
        with nogil:
            for k in range(<size_t>gaps.shape[0] // PHC_JOBS_PER_BLOCK):
                first = k * PHC_JOBS_PER_BLOCK
                phc_traffic_fill(self.c, words, block + k, &gaps[first], &sizes[first],
                                 &labels[first])

    def fill_on_host(self, Source source not None, double[::1] gaps, double[::1] sizes,
                     uint32_t[::1] labels):
        cdef size_t drawn, count = gaps.shape[0]
        if source.is_python:
            drawn = draw_on_host(self.c, source.uniform, source.state, &gaps[0], &sizes[0],
                                 &labels[0], count)
        else:
            with nogil:
                drawn = draw_on_host(self.c, source.uniform, source.state, &gaps[0], &sizes[0],
                                     &labels[0], count)
        if drawn < count:
            source.fail()

    def state(self):
        """Plain Python values, which pickles keep. None before the first job."""
        if not self.c.started:
            return None
        cdef size_t k, count = self.workload.c.source_count
        sources, regimes, times = [], [], []
        for k in range(count):
            at = self.c.sources[k]
            sources.append((at.left, at.idle, at.segment, at.size_phase))
            if self.c.tree:
                times.append(phc_double_of(self.c.tree[self.c.leaves + k].time_bits))
        for k in range(self.workload.c.regime_count):
            regimes.append((self.c.regimes[k].residual, self.c.regimes[k].state))
        return {"sources": sources, "regimes": regimes, "times": times, "now": self.c.now,
                "jobs_since_rebase": self.c.jobs_since_rebase}

    def resume(self, state):
        cdef size_t k, count = self.workload.c.source_count
        for k in range(count):
            left, idle, segment, size_phase = state["sources"][k]
            self.c.sources[k] = phc_source_state(left, idle, segment, size_phase)
        for k in range(self.workload.c.regime_count):
            residual, chain_state = state["regimes"][k]
            self.c.regimes[k] = phc_regime_state(residual, chain_state)
        for k in range(self.c.leaves if self.c.tree else 0):
            time = state["times"][k] if k < count else np.inf
            self.c.tree[self.c.leaves + k] = phc_contender(phc_bits_of(time), k if k < count else 0)
        phc_traffic_sort(self.c)
        self.c.now, self.c.jobs_since_rebase = state["now"], state["jobs_since_rebase"]
        self.c.started = True


def accumulate(double[::1] gaps, double clock, bint in_place):
    """Adds the gaps to the clock in order, and returns it. `in_place` turns them into times."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(gaps.shape[0]):
            clock += gaps[k]
            if in_place:
                gaps[k] = clock
    return clock


def count_long_waits(const double[::1] gaps, const double[::1] sizes, double speed, size_t servers,
                     double limit):
    with nogil:
        count = phc_count_long_waits(gaps.shape[0], &gaps[0], &sizes[0], speed, servers, limit)
    return count


def count_losses(const double[::1] gaps, const double[::1] sizes, double speed, size_t capacity):
    with nogil:
        count = phc_count_losses(gaps.shape[0], &gaps[0], &sizes[0], speed, capacity)
    return count
