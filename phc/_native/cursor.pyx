"""A position in a stream of variates. `Sampler` derives from it, so that a call for one
variate runs no Python code."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport isnan
from libc.stdint cimport uint64_t

from phc._native.kernels cimport *
from phc._native.plan cimport Plan
from phc._native.source cimport Source

cdef double UNIFORMS_BETWEEN_POLLS = 1e5


cdef size_t draw_many(const phc_plan *plan, phc_uniform_fn uniform, void *state, double *out,
                      size_t count) noexcept nogil:
    """Returns how many were drawn before the source broke."""
    cdef size_t i
    cdef double x
    for i in range(count):
        x = phc_draw(plan, uniform, state)
        if isnan(x):
            return i
        out[i] = x
    return count


cdef class Cursor:
    cdef readonly Plan _plan
    cdef readonly Source _source
    cdef readonly tuple _key
    cdef public uint64_t _position
    # The block of variates from `first` on. `held` is 0 while there is none.
    cdef double *block
    cdef uint64_t first, held

    def __init__(self, Plan plan not None, tuple key, Source source):
        self._plan = plan
        self._key = key
        self._source = source
        self._position = self.held = 0

    def __dealloc__(self):
        PyMem_Free(self.block)

    cdef int load_block(self) except -1:
        """Keeps the GIL, so that threads which share a sampler never get the same variate."""
        cdef phc_stream stream
        if self._plan is None:
            raise TypeError("the sampler was not initialised")
        if self.block == NULL:
            self.block = <double *>PyMem_Malloc(PHC_MAX_BLOCK * sizeof(double))
            if self.block == NULL:
                raise MemoryError
        stream.key[0], stream.key[1] = self._key
        self.held = self._plan.c.block_size
        self.first = stream.position = self._position - self._position % self.held
        phc_fill(self._plan.c, &stream, self.block, self.held)
        return 0

    cdef int draw_on_source(self, double *out, size_t count) except -1:
        cdef Source source = self._source
        cdef const phc_plan *plan = self._plan.c
        cdef size_t wanted, drawn, most = <size_t>(UNIFORMS_BETWEEN_POLLS / plan.cost) + 1
        with source.lock:
            while count:
                wanted = min(count, most)
                if source.is_python or wanted == 1:
                    drawn = draw_many(plan, source.uniform, source.state, out, wanted)
                else:
                    with nogil:
                        drawn = draw_many(plan, source.uniform, source.state, out, wanted)
                self._position += drawn
                if drawn < wanted:
                    source.fail()
                out += drawn
                count -= drawn
                PyErr_CheckSignals()
        return 0

    cdef inline double next(self) except -1:
        cdef double x
        if self._position - self.first >= self.held:
            if self._source is not None:
                self.draw_on_source(&x, 1)
                return x
            self.load_block()
        self._position += 1
        return self.block[self._position - 1 - self.first]

    def __call__(self):
        return self.next()

    def _fill_singly(self, double[::1] out not None):
        cdef Py_ssize_t i
        if self._source is not None:
            self.draw_on_source(&out[0], out.shape[0])
        else:
            for i in range(out.shape[0]):
                out[i] = self.next()

    def _advance(self, uint64_t count):
        self._position += count
        return self._position - count
