"""The kernels for automata networks. They trust their tables, which phc.san alone builds."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.source cimport Source

from collections import deque

import numpy as np

cdef extern from "san/explore.h" nogil:
    ctypedef struct phc_rule
    ctypedef struct phc_clause
    ctypedef struct phc_guard
    ctypedef struct phc_term
    ctypedef struct phc_field

    ctypedef struct phc_net:
        size_t automaton_count, rule_count, map_count
        const int32_t *sizes
        const int32_t *pool
        const double *rates
        const phc_rule *rules
        const phc_clause *clauses
        const phc_guard *guards
        const phc_term *terms

    ctypedef struct phc_packing:
        size_t words
        const phc_field *fields

    ctypedef struct phc_listing:
        size_t count
        uint64_t *codes
        unsigned char *rises

    void phc_net_fire(const phc_net *net, size_t number, int32_t *state)
    phc_status phc_net_explore(const phc_net *net, phc_packing packing, const int32_t *initial,
                               size_t most, phc_listing *listing, phc_job *job)
    phc_status phc_net_successors(const phc_net *net, phc_packing packing, const uint64_t *codes,
                                  size_t count, size_t first, size_t rows, int32_t *next,
                                  phc_job *job)

cdef extern from "san/coupling.h" nogil:
    ctypedef struct phc_source:
        phc_uniform_fn host
        void *state
        bint broken

    ctypedef struct phc_listed:
        size_t count, class_count
        int32_t initial
        const int32_t *class_of
        const int32_t *members
        const int32_t *class_start
        const int32_t *next
        const int32_t *row_start
        const int32_t *targets
        const double *cumulative
        const double *keep

    ctypedef struct phc_coupling

    ctypedef struct phc_run:
        phc_source source
        uint64_t key[2]
        uint64_t position, horizon, most_events
        double most_work, work
        bint out_of_events
        uint64_t events
        size_t least_spread
        phc_job *job

    phc_coupling *phc_couple_trajectories(const phc_net *net, const int32_t *starts, size_t count)
    phc_coupling *phc_couple_bounds(const phc_net *net)
    phc_coupling *phc_couple_listed(const phc_net *net, const phc_listed *listed)
    void phc_coupling_free(phc_coupling *coupling)
    phc_status phc_coupling_sample(phc_coupling *coupling, phc_run *run, int32_t *states,
                                   size_t count)
    phc_status phc_coupling_times(phc_coupling *coupling, phc_run *run, int64_t *times,
                                  size_t count)
    phc_status phc_run_uniforms(phc_run *run, double *uniforms, size_t width, size_t count)


class OverBudget(Exception):
    """The trajectories had not met. The args are whether the events ran out, or else the work;
    then the `events` and the `least_spread` of coupling.h."""


cdef const int32_t *hold_integers(list held, values) except? NULL:
    cdef const int32_t[::1] view = np.ascontiguousarray(values, np.int32).reshape(-1)
    held.append(view)
    return &view[0]


cdef const double *hold_doubles(list held, values) except? NULL:
    cdef const double[::1] view = np.ascontiguousarray(values, np.float64)
    held.append(view)
    return &view[0]


cdef phc_packing packing_of(const int32_t[:, ::1] fields):
    return phc_packing(fields[fields.shape[0] - 1, 0] + 1, <const phc_field *>&fields[0, 0])


cdef class Net:
    cdef phc_net c
    cdef list held

    def __cinit__(self, sizes, rates, rules, clauses, guards, terms, pool, size_t map_count):
        self.held = []
        self.c.automaton_count = len(sizes)
        self.c.rule_count = len(rates)
        self.c.map_count = map_count
        self.c.sizes = hold_integers(self.held, sizes)
        self.c.pool = hold_integers(self.held, pool)
        self.c.rates = hold_doubles(self.held, rates)
        self.c.rules = <const phc_rule *>hold_integers(self.held, rules)
        self.c.clauses = <const phc_clause *>hold_integers(self.held, clauses)
        self.c.guards = <const phc_guard *>hold_integers(self.held, guards)
        self.c.terms = <const phc_term *>hold_integers(self.held, terms)

    def fire(self, size_t rule, int32_t[:, ::1] states not None):
        cdef Py_ssize_t i
        for i in range(states.shape[0]):
            phc_net_fire(&self.c, rule, &states[i, 0])

    def fire_each(self, const int32_t[::1] rules not None, int32_t[:, ::1] states not None):
        cdef Py_ssize_t i
        for i in range(states.shape[0]):
            phc_net_fire(&self.c, rules[i], &states[i, 0])

    def explore(self, const int32_t[:, ::1] fields, const int32_t[::1] initial, size_t most):
        cdef Job job = Job()
        cdef phc_packing packing = packing_of(fields)
        cdef phc_listing listing
        cdef phc_status status
        cdef uint64_t[:, ::1] codes
        cdef unsigned char[::1] rises
        with nogil:
            status = phc_net_explore(&self.c, packing, &initial[0], most, &listing, &job.c)
        try:
            if status != PHC_TOO_LARGE:
                job.check(status)
            codes = np.empty((listing.count, packing.words), np.uint64)
            rises = np.empty(listing.count, np.uint8)
            memcpy(&codes[0, 0], listing.codes, listing.count * packing.words * sizeof(uint64_t))
            memcpy(&rises[0], listing.rises, listing.count)
            return codes.base, rises.base.view(bool), status == PHC_OK
        finally:
            free(listing.codes)
            free(listing.rises)

    def successors(self, const int32_t[:, ::1] fields, const uint64_t[:, ::1] codes, size_t first,
                   size_t rows):
        cdef Job job = Job()
        cdef phc_packing packing = packing_of(fields)
        cdef int32_t[:, ::1] table = np.empty((self.c.rule_count, rows), np.int32)
        cdef phc_status status
        with nogil:
            status = phc_net_successors(&self.c, packing, &codes[0, 0], codes.shape[0], first,
                                        rows, &table[0, 0], &job.c)
        job.check(status)
        return table.base


cdef enum Task:
    SAMPLES, TIMES, UNIFORMS


cdef struct request:
    Task task
    phc_coupling *coupling
    void *out
    size_t width, count


cdef phc_status dispatch(request wanted, phc_run *run) noexcept nogil:
    if wanted.task == SAMPLES:
        return phc_coupling_sample(wanted.coupling, run, <int32_t *>wanted.out, wanted.count)
    if wanted.task == TIMES:
        return phc_coupling_times(wanted.coupling, run, <int64_t *>wanted.out, wanted.count)
    return phc_run_uniforms(run, <double *>wanted.out, wanted.width, wanted.count)


cdef double execute(request wanted, stream, uint64_t position, uint64_t horizon,
                    uint64_t most_events, double most_work) except -1:
    """Returns the work done."""
    cdef Job job = Job()
    cdef Source source = stream if isinstance(stream, Source) else None
    cdef phc_run run
    cdef phc_status status = PHC_OK
    memset(&run, 0, sizeof(run))
    run.position, run.horizon, run.most_events = position, horizon, most_events
    run.most_work, run.job = most_work, &job.c
    if source is None:
        run.key[0], run.key[1] = stream
        with nogil:
            status = dispatch(wanted, &run)
    else:
        run.source.host, run.source.state = source.uniform, source.state
        with source.lock:
            if source.is_python:
                status = dispatch(wanted, &run)
            else:
                with nogil:
                    status = dispatch(wanted, &run)
            if run.source.broken:
                source.fail()
    if status == PHC_TOO_LARGE:
        raise OverBudget(run.out_of_events, run.events, run.least_spread)
    job.check(status)
    return run.work


def uniforms(stream, position, size_t count, size_t width):
    cdef double[:, ::1] out = np.empty((count, width))
    execute(request(UNIFORMS, NULL, &out[0, 0], width, count), stream, position, 0, 0, 0)
    return out.base


@cython.no_gc_clear  # freeing the coupling reads its net
cdef class Workspace:
    """The trajectories, which one thread at a time moves."""

    cdef phc_coupling *c
    cdef Net net

    def __dealloc__(self):
        phc_coupling_free(self.c)


cdef class Coupling:
    cdef Net net
    cdef phc_listed states
    cdef const int32_t *starts
    cdef size_t start_count
    cdef list held
    cdef object idle  # the workspaces that no thread is using; see core/concurrency.py

    def __cinit__(self, Net net not None):
        self.net = net
        self.held = []
        self.idle = deque()

    @staticmethod
    def of_trajectories(Net net, starts):
        cdef Coupling self = Coupling(net)
        self.starts, self.start_count = hold_integers(self.held, starts), len(starts)
        return self

    @staticmethod
    def of_bounds(Net net):
        return Coupling(net)

    @staticmethod
    def of_listed(Net net, initial, class_of, members, class_start, *, successors=None, rows=None):
        cdef Coupling self = Coupling(net)
        self.states.count = len(class_of)
        self.states.class_count = len(class_start) - 1
        self.states.initial = initial
        self.states.class_of = hold_integers(self.held, class_of)
        self.states.members = hold_integers(self.held, members)
        self.states.class_start = hold_integers(self.held, class_start)
        if rows is None:
            self.states.next = hold_integers(self.held, successors)
        else:
            row_start, targets, cumulative, keep = rows
            self.states.row_start = hold_integers(self.held, row_start)
            self.states.targets = hold_integers(self.held, targets)
            self.states.cumulative = hold_doubles(self.held, cumulative)
            self.states.keep = hold_doubles(self.held, keep)
        return self

    cdef Workspace take(self):
        cdef Workspace made
        try:
            return self.idle.pop()
        except IndexError:
            made = Workspace()
        made.net = self.net
        if self.states.count:
            made.c = phc_couple_listed(&self.net.c, &self.states)
        elif self.start_count:
            made.c = phc_couple_trajectories(&self.net.c, self.starts, self.start_count)
        else:
            made.c = phc_couple_bounds(&self.net.c)
        if made.c == NULL:
            raise MemoryError
        return made

    cdef double run(self, Task task, void *out, size_t count, stream, position, horizon,
                    most_events, most_work) except -1:
        cdef Workspace workspace = self.take()
        try:
            return execute(request(task, workspace.c, out, 0, count), stream, position, horizon,
                           most_events, most_work)
        finally:
            self.idle.append(workspace)

    def sample(self, stream, position, size_t count, horizon, most_events, most_work):
        width = 1 if self.states.count else self.net.c.automaton_count
        cdef int32_t[:, ::1] out = np.empty((count, width), np.int32)
        return out.base, self.run(SAMPLES, &out[0, 0], count, stream, position, horizon,
                                  most_events, most_work)

    def times(self, stream, position, size_t count, most_events, most_work):
        cdef int64_t[::1] out = np.empty(count, np.int64)
        return out.base, self.run(TIMES, &out[0], count, stream, position, 1, most_events,
                                  most_work)
