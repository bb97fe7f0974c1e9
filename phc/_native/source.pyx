"""A host's uniforms, as a C callback.

Hold `lock` while drawing, and release the GIL unless `is_python`. When a kernel reports a
broken source, call `fail`.
"""

from cpython.pycapsule cimport (
    PyCapsule_GetContext,
    PyCapsule_GetName,
    PyCapsule_GetPointer,
)
from libc.math cimport NAN
from libc.stdint cimport uintptr_t

from phc.errors import InputError


cdef double call_python(void *state) noexcept with gil:
    cdef Source source = <Source>state
    cdef double u
    try:
        value = source.owner()
        try:
            u = value
        except (TypeError, OverflowError):
            u = NAN
        if not 0 <= u <= 1:
            raise InputError(f"the source returned {value!r}; it must return uniforms in [0, 1]")
        return u
    except BaseException as failure:
        source.failure = failure
        return NAN


cdef Source around(owner, phc_uniform_fn uniform, void *state, lock):
    cdef Source source = Source.__new__(Source)
    source.owner = owner
    source.uniform = uniform
    source.state = state
    source.lock = lock
    return source


cdef class Source:
    @staticmethod
    def from_bit_generator(owner, lock):
        cdef bitgen *bits = <bitgen *>PyCapsule_GetPointer(owner.capsule, "BitGenerator")
        return around(owner, bits.next_double, bits.state, lock)

    @staticmethod
    def from_address(owner, uintptr_t function, uintptr_t state, lock):
        return around(owner, <phc_uniform_fn>function, <void *>state, lock)

    @staticmethod
    def from_capsule(owner, capsule, lock):
        cdef void *function = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        return around(owner, <phc_uniform_fn>function, PyCapsule_GetContext(capsule), lock)

    @staticmethod
    def from_callable(owner, lock):
        cdef Source source = around(owner, call_python, NULL, lock)
        source.state = <void *>source
        source.is_python = True
        return source

    cdef int fail(self) except -1:
        failure, self.failure = self.failure, None
        if failure is None:
            failure = InputError("the source returned NaN or a value outside [0, 1]")
        raise failure
