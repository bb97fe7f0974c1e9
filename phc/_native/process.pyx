"""An arrival process prepared for drawing, a place in its stream, and its Markov renewal kernel."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isnan
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model
from phc._native.source cimport Source

import numpy as np

cdef extern from "process/process.h" nogil:
    const uint32_t PHC_NO_PHASE

    ctypedef struct phc_kernel:
        size_t states
        uint32_t *phase
        double *probability
        double *scale
        uint32_t *law
        size_t law_count
        phc_model **laws

    ctypedef struct phc_kernels:
        const char *name

    ctypedef struct prepared "phc_process":
        const phc_kernels *kernels
        double cost
        phc_kernel *kernel

    phc_status phc_model_copy(const phc_model *, phc_model **, phc_error *)
    phc_status phc_kernel_new(const phc_model *, phc_job *, phc_kernel **)
    void phc_kernel_free(phc_kernel *)
    double phc_kernel_forward(const phc_kernel *, const uint32_t *, const double *, size_t, size_t,
                              double *, double *)
    phc_status phc_process_build(const phc_model *, bint, phc_job *, phc_process **)
    void phc_process_free(phc_process *)
    uint32_t phc_process_start(const phc_process *, phc_uniform_fn, void *)
    double phc_process_next(const phc_process *, uint32_t *, phc_uniform_fn, void *)

cdef double UNIFORMS_BETWEEN_POLLS = 1e6
cdef double UNIFORMS_WORTH_THE_GIL = 2000  # releasing it costs about as much
cdef enum:
    GAPS_DRAWN_AHEAD = 64  # A call for fewer gaps takes them from a batch of this size.


cdef class Process:
    def __cinit__(self, Model model not None, bint tables=True):
        cdef Job job = Job()
        with nogil:
            status = phc_process_build(model.c, tables, &job.c, &self.c)
        job.check(status)
        self.cost = (<prepared *>self.c).cost
        self.has_tables = (<prepared *>self.c).kernel != NULL

    def __dealloc__(self):
        phc_process_free(self.c)

    @property
    def kernel(self):
        return (<prepared *>self.c).kernels.name.decode() if self.has_tables else "portable"

    @property
    def address(self):
        return <uintptr_t>self.c


cdef size_t draw_on_host(const phc_process *process, uint32_t *phase, phc_uniform_fn uniform,
                         void *state, double *out, size_t count) noexcept nogil:
    """Returns how many were drawn before the source broke."""
    cdef size_t k
    cdef double gap
    if phase[0] == PHC_NO_PHASE:
        phase[0] = phc_process_start(process, uniform, state)
    for k in range(count):
        gap = phc_process_next(process, phase, uniform, state)
        if isnan(gap):
            return k
        out[k] = gap
    return count


cdef class ProcessCursor:
    cdef readonly Process _process
    cdef readonly Source _source
    cdef readonly object _lock
    cdef readonly uint64_t _position
    cdef phc_process_stream stream
    # The last `unused` gaps of `ahead` are the next ones. They were drawn from `before_ahead`.
    cdef phc_process_stream before_ahead
    cdef double ahead[GAPS_DRAWN_AHEAD]
    cdef size_t unused

    def __init__(self, Process process not None, key, Source source, lock):
        cdef phc_stream seed
        seed.key[0], seed.key[1] = key
        seed.position = self._position = self.unused = 0
        self._process, self._source, self._lock = process, source, lock
        self.stream = phc_process_stream_start(process.c, &seed)
        if source is not None:
            self.stream.phase = PHC_NO_PHASE

    cdef size_t take_drawn_ahead(self, double *out, size_t count) noexcept:
        """Returns how many gaps it wrote. The caller holds the lock."""
        if self.unused == 0 and count < GAPS_DRAWN_AHEAD:
            self.before_ahead = self.stream
            phc_process_fill(self._process.c, &self.stream, self.ahead, GAPS_DRAWN_AHEAD)
            self.unused = GAPS_DRAWN_AHEAD
        count = min(count, self.unused)
        memcpy(out, self.ahead + (GAPS_DRAWN_AHEAD - self.unused), count * sizeof(double))
        self.unused -= count
        self._position += count
        return count

    cdef int draw(self, double *out, size_t count) except -1:
        """Works on a copy of the stream, so that a fork finds it whole."""
        if self._process is None:
            raise TypeError("the sampler was not initialised")
        cdef const phc_process *process = self._process.c
        cdef Source source = self._source
        cdef double cost = self._process.cost
        cdef size_t wanted, drawn, most = <size_t>(UNIFORMS_BETWEEN_POLLS / cost) + 1
        cdef phc_process_stream stream
        cdef bint brief
        with self._lock:
            while count:
                if source is None and self._process.has_tables:
                    drawn = self.take_drawn_ahead(out, count)
                    out += drawn
                    count -= drawn
                    if drawn:
                        continue
                stream, drawn = self.stream, min(count, most)
                wanted, brief = drawn, drawn * cost < UNIFORMS_WORTH_THE_GIL
                if source is None and brief:
                    phc_process_fill(process, &stream, out, wanted)
                elif source is None:
                    with nogil:
                        phc_process_fill(process, &stream, out, wanted)
                elif brief or source.is_python:
                    drawn = draw_on_host(process, &stream.phase, source.uniform, source.state, out,
                                         wanted)
                else:
                    with nogil:
                        drawn = draw_on_host(process, &stream.phase, source.uniform, source.state,
                                             out, wanted)
                self.stream = stream
                self._position += drawn
                if drawn < wanted:
                    source.fail()
                out += drawn
                count -= drawn
                if count:
                    PyErr_CheckSignals()
        return 0

    def __call__(self):
        cdef double gap
        self.draw(&gap, 1)
        return gap

    def _fill_flat(self, double[::1] out not None):
        self.draw(&out[0], out.shape[0])

    def _place(self):
        """The stream as it would be if no gap had been drawn ahead."""
        cdef double used[GAPS_DRAWN_AHEAD]
        cdef phc_process_stream stream
        with self._lock:
            stream = self.before_ahead if self.unused else self.stream
            if self.unused:
                phc_process_fill(self._process.c, &stream, used, GAPS_DRAWN_AHEAD - self.unused)
            position = self._position
        words = [(rng.a, rng.b, rng.c, rng.counter) for rng in stream.rng]
        return position, None if stream.phase == PHC_NO_PHASE else stream.phase, words

    def _resume(self, position, phase, words):
        self.unused = 0
        self._position = position
        self.stream.phase = PHC_NO_PHASE if phase is None else phase
        for k in range(3):
            a, b, c, counter = words[k]
            self.stream.rng[k] = phc_rng(a, b, c, counter)


cdef class RenewalKernel:
    cdef phc_kernel *c

    @staticmethod
    def of(Model model not None):
        cdef RenewalKernel kernel = RenewalKernel.__new__(RenewalKernel)
        cdef Job job = Job()
        with nogil:
            status = phc_kernel_new(model.c, &job.c, &kernel.c)
        job.check(status)
        return None if kernel.c == NULL else kernel

    def __dealloc__(self):
        phc_kernel_free(self.c)

    def phases(self):
        return np.array(<uint32_t[:self.c.states]>self.c.phase)

    def pairs(self):
        cdef size_t m = self.c.states
        return (np.array(<double[:m, :m]>self.c.probability), np.array(<uint32_t[:m, :m]>self.c.law),
                np.array(<double[:m, :m]>self.c.scale))

    def laws(self):
        cdef Job job = Job()
        cdef Model law
        laws = [Model.__new__(Model) for _ in range(self.c.law_count)]
        for k, law in enumerate(laws):
            job.check(phc_model_copy(self.c.laws[<size_t>k], &law.c, &job.error))
        return laws

    def forward(self, const uint32_t[:, ::1] column, const double[:, ::1] logs, double[::1] belief):
        cdef Py_ssize_t m = self.c.states
        if not column.shape[0] == column.shape[1] == belief.shape[0] == m or (
                np.max(column) >= logs.shape[1]):
            raise ValueError("the arrays do not match the kernel")
        cdef double[::1] work = np.empty(m + logs.shape[1])
        cdef double loglik
        with nogil:
            loglik = phc_kernel_forward(self.c, &column[0, 0], &logs[0, 0], logs.shape[1],
                                        logs.shape[0], &belief[0], &work[0])
        return loglik
