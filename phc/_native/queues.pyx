"""The kernels of phc.queues."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport SIZE_MAX, uint64_t

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.plan cimport Plan
from phc._native.process cimport Process, phc_process

import numpy as np

cdef extern from "queues/visits.h" nogil:
    bint phc_visits(size_t n, double *P, double *exits)

cdef extern from "queues/tandem.h" nogil:
    const int PHC_TALLIES

    ctypedef struct phc_durations:
        const phc_plan *plan
        const phc_process *process
        const double *trace
        phc_stream stream
        double cost

    ctypedef struct phc_station:
        phc_durations service
        size_t servers
        size_t room

    ctypedef struct phc_tandem:
        phc_durations gaps
        const phc_station *stations
        size_t station_count
        const uint64_t *batch_ends
        size_t batch_count
        double tick
        uint64_t *jobs_done
        double *elapsed
        double *tallies
        double *waiting
        double *response

    phc_status phc_tandem_run(const phc_tandem *, phc_job *)


def invert_in_place(double[:, ::1] P not None, double[::1] exits):
    if P.shape[1] != P.shape[0] or (exits is not None and exits.shape[0] != P.shape[0]):
        raise ValueError("the shapes do not match")
    return phc_visits(P.shape[0], &P[0, 0], NULL if exits is None else &exits[0])


cdef int point_at(phc_durations *durations, source, key, uint64_t jobs) except -1:
    cdef const double[::1] trace
    durations.plan, durations.process, durations.trace = NULL, NULL, NULL
    durations.stream.key[0], durations.stream.key[1] = key
    durations.stream.position = 0
    durations.cost = getattr(source, "cost", 1)
    if isinstance(source, Plan):
        durations.plan = (<Plan>source).c
    elif isinstance(source, Process):
        durations.process = (<Process>source).c
    else:
        trace = source
        if <uint64_t>trace.shape[0] < jobs:
            raise ValueError("the trace is too short")
        durations.trace = &trace[0]
    return 0


cdef class CountingJob(Job):
    """Its poll also reports how many jobs have arrived since the last."""

    cdef uint64_t done, reported
    cdef object advance


cdef int report(void *state) noexcept with gil:
    cdef CountingJob job = <CountingJob>state
    try:
        PyErr_CheckSignals()
        job.advance(job.done - job.reported)
    except BaseException as interruption:
        job.interruption = interruption
        return 1
    job.reported = job.done
    return 0


def run_tandem(tuple sources, keys, servers, rooms, const uint64_t[::1] batch_ends not None,
               double tick, double[:, ::1] record, advance):
    cdef size_t k, count = len(sources) - 1, batches = batch_ends.shape[0]
    cdef uint64_t jobs = batch_ends[batches - 1]
    cdef double[::1] elapsed = np.zeros(batches)
    cdef double[:, :, ::1] tallies = np.zeros((batches, count + 1, PHC_TALLIES))
    cdef CountingJob job = CountingJob()
    cdef phc_tandem tandem
    job.advance, job.c.poll = advance, report
    tandem.tick, tandem.jobs_done = tick, &job.done
    tandem.station_count = count
    tandem.batch_ends, tandem.batch_count = &batch_ends[0], batches
    tandem.elapsed, tandem.tallies = &elapsed[0], &tallies[0, 0, 0]
    tandem.waiting = tandem.response = NULL
    if record is not None:
        if record.shape[0] != 2 or <uint64_t>record.shape[1] != jobs:
            raise ValueError("the record has the wrong shape")
        tandem.waiting, tandem.response = &record[0, 0], &record[1, 0]
    point_at(&tandem.gaps, sources[0], keys[0], jobs)
    cdef phc_station *stations = <phc_station *>PyMem_Calloc(count, sizeof(phc_station))
    if stations == NULL:
        raise MemoryError
    try:
        for k in range(count):
            point_at(&stations[k].service, sources[k + 1], keys[k + 1], jobs)
            stations[k].servers = servers[k]
            stations[k].room = SIZE_MAX if rooms[k] is None else <size_t>rooms[k]
        tandem.stations = stations
        with nogil:
            status = phc_tandem_run(&tandem, &job.c)
        job.check(status)
    finally:
        PyMem_Free(stations)
    return elapsed.base, tallies.base
