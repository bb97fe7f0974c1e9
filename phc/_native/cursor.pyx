# cython: cdivision=True
"""A position in a stream of variates, and the calls that must not cost more than NumPy's.

`Sampler` derives from `Cursor`, so that a call for one variate runs no Python code. The functions
named `try_...` serve the usual arguments, and give None for any other: Python then converts or
refuses them.

Threads may share a cursor. Its position and the blocks in hand change only in a critical section
that runs no Python code and keeps the GIL, so no variate is given out twice, and a fork finds
nothing half done.
"""

cimport cython
from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport isnan
from libc.stdint cimport int64_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from phc._native.kernels cimport *
from phc._native.plan cimport *
from phc._native.source cimport Source, bitgen

import numpy as np

cdef extern from "sampling/plan.h" nogil:
    void phc_fill_as(const phc_plan *, phc_stream *, phc_storage, void *, size_t)
    void phc_store(const double *, size_t, phc_storage, void *)

cdef double UNIFORMS_BETWEEN_POLLS = 1e5
# About a second of work. A longer call goes through Python, which shows its progress.
cdef double MOST_UNIFORMS = 2.0**30
UNIFORMS_IN_SILENCE = MOST_UNIFORMS
cdef enum:
    MOST_UNCHECKED = 1 << 20  # variates; a larger array is first compared with the memory
    MOST_AXES = 32  # of an array in NumPy 1
    LEAST_HELD = 16
    SOURCE_BATCH = 512

cdef object empty = np.empty, NDARRAY = np.ndarray, INTEGER = np.integer
cdef object GENERATOR = np.random.Generator, BIT_GENERATOR = np.random.BitGenerator
cdef object RANDOM_STATE = np.random.RandomState
cdef tuple DTYPES = (np.dtype("float64"), np.dtype("float32"), np.dtype("int64"))  # by phc_storage


cdef Py_ssize_t plain_length(length) except -2:
    cdef Py_ssize_t n
    if type(length) is not int and not (isinstance(length, INTEGER) and length.dtype.kind != "m"):
        return -1
    try:
        n = length
    except OverflowError:
        return -1
    return n if 0 <= n <= MOST_UNCHECKED else -1


cdef Py_ssize_t plain_count(size) except -2:
    """The number of variates, or -1 unless `size` is a modest length or tuple of lengths."""
    cdef Py_ssize_t n, count = 1
    cdef double bound = 1  # NumPy also refuses an empty array whose other lengths are huge
    if type(size) is not tuple:
        return plain_length(size)
    for length in <tuple>size:
        n = plain_length(length)
        bound *= max(n, 1)
        if n < 0 or bound > MOST_UNCHECKED:
            return -1
        count *= n
    return count if len(<tuple>size) <= MOST_AXES else -1


cdef inline bint is_long(Plan plan, size_t count) noexcept:
    return count > 1 and count * plan.c.cost > MOST_UNIFORMS


cdef inline object new_array(size, int storage, char **data):
    """`data` is valid while the caller alone has the array."""
    cdef Py_buffer view
    array = empty(size) if storage == PHC_DOUBLES else empty(size, DTYPES[storage])
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    data[0] = <char *>view.buf
    PyBuffer_Release(&view)
    return array


cdef inline object number(Plan plan, double x):
    cdef int64_t whole
    if not plan.whole:
        return x
    phc_store(&x, 1, PHC_INTEGERS, &whole)
    return whole


cdef bint take_key(rng, uint64_t *key) except -1:
    """Takes two words of a NumPy generator; false for anything else."""
    if isinstance(rng, GENERATOR):
        rng = rng.bit_generator
    elif isinstance(rng, RANDOM_STATE):
        rng = rng._bit_generator
    elif not isinstance(rng, BIT_GENERATOR):
        return False
    cdef bitgen *bits = <bitgen *>PyCapsule_GetPointer(rng.capsule, "BitGenerator")
    lock = rng.lock
    lock.acquire()
    key[0] = bits.next_uint64(bits.state)
    key[1] = bits.next_uint64(bits.state)
    lock.release()
    return True


def key_from(rng):
    cdef uint64_t key[2]
    if not take_key(rng, key):
        raise TypeError("this needs a generator of NumPy")
    return key[0], key[1]


def try_rvs(dict plans not None, size, rng, method, dtype):
    cdef phc_stream stream
    cdef double x
    cdef char *data
    cdef Plan plan = plans.get(method) if type(method) is str else None
    if plan is None or not plan.has_chosen_kernel():
        return None
    stream.position = 0
    if size is None:
        if dtype is not None or not take_key(rng, stream.key):
            return None
        plan.write(stream, PHC_DOUBLES, <char *>&x, 1)
        return number(plan, x)
    cdef Py_ssize_t count = plain_count(size)
    cdef int storage = plan.storage_for(dtype)
    if count < 0 or storage < 0 or is_long(plan, count) or not take_key(rng, stream.key):
        return None
    array = new_array(size, storage, &data)
    plan.write(stream, <phc_storage>storage, data, count)
    return array


cdef size_t draw_many(const phc_plan *plan, phc_uniform_fn uniform, void *state,
                      phc_storage storage, char *out, size_t count) noexcept nogil:
    """Returns how many were drawn before the source broke."""
    cdef double x[SOURCE_BATCH]
    cdef size_t i, size, done = 0
    while done < count:
        size = min(count - done, <size_t>SOURCE_BATCH)
        i = 0
        while i < size:
            x[i] = phc_draw(plan, uniform, state)
            if isnan(x[i]):
                break
            i += 1
        phc_store(x, i, storage, out + done * phc_storage_size(storage))
        done += i
        if i < size:
            break
    return done


# The `count` variates from position `first` on.
cdef struct held_block:
    void *values
    uint64_t first, count


cdef class Cursor:
    cdef readonly Plan _plan
    cdef readonly Source _source
    cdef public uint64_t _position, _children
    cdef uint64_t key[2]
    cdef held_block held[2]  # of doubles, and of floats

    def __init__(self, Plan plan not None, tuple key, Source source):
        self.key[0], self.key[1] = key
        self._plan = plan
        self._source = source
        self._position = self._children = self.held[0].count = self.held[1].count = 0

    def __dealloc__(self):
        PyMem_Free(self.held[0].values)
        PyMem_Free(self.held[1].values)

    @property
    def _key(self):
        return self.key[0], self.key[1]

    cdef inline Plan plan(self):
        if self._plan is None:
            raise TypeError("the sampler was not initialised")
        return self._plan

    cdef inline phc_stream stream_at(self, uint64_t position) noexcept:
        cdef phc_stream stream
        stream.key[0], stream.key[1], stream.position = self.key[0], self.key[1], position
        return stream

    cdef int hold(self, const phc_plan *plan, uint64_t position, bint floats) except -1:
        """Makes the block of this position. A new stream may be short, so it starts with less."""
        cdef held_block *held = &self.held[floats]
        cdef phc_stream stream = self.stream_at(position - position % plan.block_size)
        if held.values == NULL:
            held.values = PyMem_Malloc(PHC_MAX_BLOCK * sizeof(double))
            if held.values == NULL:
                raise MemoryError
        held.first, held.count = stream.position, plan.block_size
        if held.first == 0:
            held.count = min(held.count, 4 * position + LEAST_HELD)
        phc_fill_as(plan, &stream, PHC_FLOATS if floats else PHC_DOUBLES, held.values, held.count)
        return 0

    cdef size_t copy_held(self, uint64_t position, phc_storage storage, char *out,
                          size_t count) noexcept:
        """Returns how many of these variates were in hand."""
        cdef held_block *held = &self.held[storage == PHC_FLOATS]
        cdef uint64_t skip = position - held.first
        if skip >= held.count:
            return 0
        count = min(count, held.count - skip)
        if storage == PHC_FLOATS:
            memcpy(out, <float *>held.values + skip, count * sizeof(float))
        else:
            phc_store(<double *>held.values + skip, count, storage, out)
        return count

    cdef int draw_on_source(self, Plan plan, phc_storage storage, char *out,
                            size_t count) except -1:
        cdef Source source = self._source
        cdef size_t wanted, drawn, most = <size_t>(UNIFORMS_BETWEEN_POLLS / plan.c.cost) + 1
        with source.lock:
            while count:
                wanted = min(count, most)
                if source.is_python or wanted == 1:
                    drawn = draw_many(plan.c, source.uniform, source.state, storage, out, wanted)
                else:
                    with nogil:
                        drawn = draw_many(plan.c, source.uniform, source.state, storage, out,
                                          wanted)
                self._position += drawn
                if drawn < wanted:
                    source.fail()
                out += drawn * phc_storage_size(storage)
                count -= drawn
                PyErr_CheckSignals()
        return 0

    cdef int draw(self, Plan plan, phc_storage storage, char *out, size_t count) except -1:
        """The head comes from the block in hand, and the tail from the block that replaces it."""
        cdef size_t head, tail = 0, width = phc_storage_size(storage)
        cdef uint64_t first
        if self._source is not None:
            return self.draw_on_source(plan, storage, out, count)
        with cython.critical_section(self):
            first = self._position
            self._position += count
            head = self.copy_held(first, storage, out, count)
            if head < count:
                tail = min((first + count) % plan.c.block_size, count - head)
            if tail:
                self.hold(plan.c, first + count - 1, storage == PHC_FLOATS)
                self.copy_held(first + count - tail, storage, out + (count - tail) * width, tail)
        if head + tail < count:
            plan.write(self.stream_at(first + head), storage, out + head * width,
                       count - head - tail)
        return 0

    def __call__(self):
        cdef Plan plan = self.plan()
        cdef held_block *held = &self.held[0]
        cdef uint64_t position
        cdef double x
        if self._source is not None:
            self.draw_on_source(plan, PHC_DOUBLES, <char *>&x, 1)
            return number(plan, x)
        with cython.critical_section(self):
            position = self._position
            if position - held.first >= held.count:
                self.hold(plan.c, position, False)
            x = (<double *>held.values)[position - held.first]
            self._position = position + 1
        return number(plan, x)

    def _try_sample(self, size, threads, dtype):
        cdef Plan plan = self.plan()
        cdef Py_ssize_t count = plain_count(size)
        cdef int storage = plan.storage_for(dtype)
        cdef char *data
        if count < 0 or storage < 0 or is_long(plan, count):
            return None
        if type(threads) is not int or threads != 1:
            return None
        array = new_array(size, storage, &data)
        self.draw(plan, <phc_storage>storage, data, count)
        return array

    def _try_fill(self, out):
        cdef Plan plan = self.plan()
        cdef Py_buffer view
        cdef int storage = plan.storage_for(out.dtype) if type(out) is NDARRAY else -1
        if storage < 0:
            return None
        try:
            PyObject_GetBuffer(out, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        except (ValueError, BufferError):
            return None
        try:
            count = view.len // view.itemsize
            if (count and <uintptr_t>view.buf % view.itemsize) or is_long(plan, count):
                return None
            self.draw(plan, <phc_storage>storage, <char *>view.buf, count)
        finally:
            PyBuffer_Release(&view)
        return out

    def _move_to(self, uint64_t position):
        with cython.critical_section(self):
            self._position = position

    def _advance(self, uint64_t count):
        with cython.critical_section(self):
            self._position += count
            count = self._position - count
        return count

    def _add_children(self, uint64_t count):
        with cython.critical_section(self):
            self._children += count
            count = self._children - count
        return count
