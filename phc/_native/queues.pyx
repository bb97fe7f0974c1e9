"""The kernels of phc.queues."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport uint32_t, uint64_t

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.plan cimport Plan
from phc._native.process cimport Process, phc_process

import numpy as np

cdef extern from "matrices/visits.h" nogil:
    bint phc_visits(size_t n, double *P, double *exits)

cdef extern from "queues/reduction.h" nogil:
    bint phc_complete_returns(size_t down_rows, size_t up_rows, size_t columns, const double *down,
                              const double *rising, const double *leaving, double *returns,
                              double *work)

cdef extern from "matrices/reach.h" nogil:
    size_t phc_common_state(size_t n, const double *P, size_t *work)

cdef extern from "queues/tandem.h" nogil:
    const int PHC_TALLIES, PHC_BIN_BITS, PHC_BINS

    ctypedef struct phc_durations:
        const phc_plan *plan
        const phc_process *process
        const double *trace
        phc_stream stream
        double cost

    ctypedef struct phc_cycle:
        const double *ends
        size_t count

    ctypedef enum phc_discipline:
        PHC_FIFO

    ctypedef struct phc_station:
        phc_durations service
        double speed, servers, capacity, buffer
        phc_cycle shifts
        const double *shift_servers
        phc_discipline discipline
        const phc_durations *patience
        size_t patience_count
        const uint32_t *ranks
        uint32_t overloaded_rank
        double max_backlog
        bint force_events

    ctypedef struct phc_tandem:
        phc_durations gaps
        const phc_station *stations
        size_t station_count, class_count
        phc_cycle periods
        double tick, start
        double *tallies
        double *record
        size_t record_size, record_columns
        uint64_t stride, record_seed
        uint32_t *record_class
        uint32_t *record_period
        double *histograms
        double first_bin

    ctypedef struct phc_tandem_run:
        pass

    phc_tandem_run *phc_tandem_start(const phc_tandem *)
    phc_status phc_tandem_feed(phc_tandem_run *, const double *gaps, const double *sizes,
                               const uint32_t *classes, size_t count, size_t part,
                               double *elapsed, phc_job *)
    phc_status phc_tandem_drain(phc_tandem_run *, double *elapsed, phc_job *)
    size_t phc_tandem_recorded(const phc_tandem_run *)
    void phc_tandem_free(phc_tandem_run *)

TALLIES, BIN_BITS, BINS = PHC_TALLIES, PHC_BIN_BITS, PHC_BINS


def invert_in_place(double[:, ::1] P not None, double[::1] exits):
    if P.shape[1] != P.shape[0] or (exits is not None and exits.shape[0] != P.shape[0]):
        raise ValueError("the shapes do not match")
    return phc_visits(P.shape[0], &P[0, 0], NULL if exits is None else &exits[0])


def complete_returns(const double[:, ::1] down not None, const double[::1] rising not None,
                     const double[::1] leaving not None, double[:, ::1] returns not None):
    cdef Py_ssize_t rows = returns.shape[0], columns = returns.shape[1]
    cdef bint done
    if not (0 < rows == rising.shape[0] == leaving.shape[0] and 0 < columns == down.shape[1]):
        raise ValueError("the shapes do not match")
    cdef double[::1] work = np.empty(2 * columns)
    with nogil:
        done = phc_complete_returns(down.shape[0], rows, columns, &down[0, 0], &rising[0],
                                    &leaving[0], &returns[0, 0], &work[0])
    return done


def common_state(const double[:, ::1] P not None):
    cdef size_t state, n = P.shape[0]
    if P.shape[1] != P.shape[0] or n == 0:
        raise ValueError("the matrix must be square")
    cdef size_t[::1] work = np.empty(2 * n, np.uintp)
    with nogil:
        state = phc_common_state(n, &P[0, 0], &work[0])
    return None if state == n else state


cdef int require(bint holds) except -1:
    if not holds:
        raise ValueError("the arrays do not match the tandem")
    return 0


cdef int point_at_cycle(phc_cycle *cycle, const double[::1] ends) except -1:
    if ends is not None:
        cycle.ends, cycle.count = &ends[0], ends.shape[0]
    return 0


cdef class Tandem:
    cdef phc_tandem c
    cdef phc_station *stations
    cdef phc_tandem_run *run
    cdef object arrays  # everything that `c` points into
    cdef size_t parts
    cdef uint64_t unfed  # how many more jobs the shortest trace allows
    cdef bint needs_gaps, needs_sizes

    def __cinit__(self, gaps, stations, const double[::1] period_ends, double tick, double start,
                  double[:, :, :, ::1] tallies not None, double[:, :, ::1] record not None,
                  uint32_t[::1] record_class, uint32_t[::1] record_period, uint64_t stride,
                  uint64_t record_seed, double[:, :, ::1] histograms, double first_bin):
        cdef size_t k, count = len(stations), views = count + (count > 1)
        self.arrays = (gaps, stations, period_ends, tallies, record, record_class, record_period,
                       histograms)
        self.parts, self.unfed, self.needs_gaps = tallies.shape[0], <uint64_t>-1, gaps is None
        self.point_at(&self.c.gaps, gaps)
        point_at_cycle(&self.c.periods, period_ends)
        self.c.tick, self.c.start = tick, start
        self.c.stride, self.c.record_seed = stride, record_seed
        self.c.class_count = len(stations[0].ranks)
        require(<size_t>tallies.shape[1] == self.c.class_count + self.c.periods.count)
        require(<size_t>tallies.shape[2] == views and tallies.shape[3] == PHC_TALLIES)
        require(<size_t>record.shape[0] == views and 2 <= record.shape[1] <= 3 and stride > 0)
        self.c.tallies, self.c.record = &tallies[0, 0, 0, 0], &record[0, 0, 0]
        self.c.record_columns, self.c.record_size = record.shape[1], record.shape[2]
        if record_class is not None:
            require(record_class.shape[0] == record.shape[2])
            self.c.record_class = &record_class[0]
        if record_period is not None:
            require(record_period.shape[0] == record.shape[2])
            self.c.record_period = &record_period[0]
        if histograms is not None:
            require(histograms.base.shape == (views, 2, PHC_BINS))
            self.c.histograms, self.c.first_bin = &histograms[0, 0, 0], first_bin
        self.stations = <phc_station *>PyMem_Calloc(count, sizeof(phc_station))
        if self.stations == NULL:
            raise MemoryError
        self.c.stations, self.c.station_count = self.stations, count
        for k in range(count):
            self.describe(&self.stations[k], stations[k])
        self.run = phc_tandem_start(&self.c)
        if self.run == NULL:
            raise MemoryError

    def __dealloc__(self):
        cdef size_t k
        phc_tandem_free(self.run)
        for k in range(self.c.station_count):
            PyMem_Free(<void *>self.stations[k].patience)
        PyMem_Free(self.stations)

    cdef int point_at(self, phc_durations *durations, keyed) except -1:
        cdef const double[::1] trace
        if keyed is None:
            return 0
        source, (durations.stream.key[0], durations.stream.key[1]) = keyed
        durations.cost = getattr(source, "cost", 1)
        if isinstance(source, Plan):
            durations.plan = (<Plan>source).c
        elif isinstance(source, Process):
            durations.process = (<Process>source).c
        else:
            trace = source
            durations.trace = &trace[0]
            self.unfed = min(self.unfed, <uint64_t>trace.shape[0])
        return 0

    cdef int describe(self, phc_station *station, given) except -1:
        cdef const uint32_t[::1] ranks = given.ranks
        cdef const double[::1] shift_servers = given.shift_servers
        cdef size_t k, count = len(given.patience)
        require(<size_t>ranks.shape[0] == self.c.class_count > max(given.ranks))
        require(count <= 1 or count == self.c.class_count)
        self.point_at(&station.service, given.service)
        self.needs_sizes |= given.service is None
        station.speed, station.servers = given.speed, given.servers
        station.capacity, station.buffer = given.capacity, given.buffer
        point_at_cycle(&station.shifts, given.shift_ends)
        if station.shifts.count:
            require(<size_t>shift_servers.shape[0] == station.shifts.count)
            station.shift_servers = &shift_servers[0]
        station.discipline = <phc_discipline><int>given.discipline
        station.ranks, station.overloaded_rank = &ranks[0], given.overloaded_rank
        station.max_backlog, station.force_events = given.max_backlog, given.force_events
        cdef phc_durations *patience = <phc_durations *>PyMem_Calloc(count, sizeof(phc_durations))
        if patience == NULL:
            raise MemoryError
        station.patience, station.patience_count = patience, count
        for k in range(count):
            self.point_at(&patience[k], given.patience[k])
        return 0

    def feed(self, size_t part, size_t count, const double[::1] gaps=None,
             const double[::1] sizes=None, const uint32_t[::1] classes=None):
        cdef const double *at_gaps = NULL
        cdef const double *at_sizes = NULL
        cdef const uint32_t *at_classes = NULL
        cdef double elapsed = 0
        cdef Job job = Job()
        cdef uint32_t highest = 0
        cdef size_t k
        require(part < self.parts and count <= self.unfed)
        if self.needs_gaps:
            require(gaps is not None and <size_t>gaps.shape[0] == count)
            at_gaps = &gaps[0]
        if self.needs_sizes:
            require(sizes is not None and <size_t>sizes.shape[0] == count)
            at_sizes = &sizes[0]
        if self.c.class_count > 1:
            require(classes is not None and <size_t>classes.shape[0] == count)
            at_classes = &classes[0]
            for k in range(count):
                highest = max(highest, at_classes[k])
            require(highest < self.c.class_count)
        self.unfed -= count
        with nogil:
            status = phc_tandem_feed(self.run, at_gaps, at_sizes, at_classes, count, part,
                                     &elapsed, &job.c)
        job.check(status)
        return elapsed

    def drain(self):
        cdef double elapsed = 0
        cdef Job job = Job()
        with nogil:
            status = phc_tandem_drain(self.run, &elapsed, &job.c)
        job.check(status)
        return elapsed

    @property
    def recorded(self):
        return phc_tandem_recorded(self.run)
