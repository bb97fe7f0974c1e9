"""Lets Ctrl-C stop a kernel, and turns its status into an exception.

    job = Job()
    with nogil:
        status = phc_something(..., &job.c)
    job.check(status)
"""

from cpython.exc cimport PyErr_CheckSignals

from phc._native.kernels cimport *

from phc import errors

cdef dict ERRORS = {
    PHC_BAD_ARGUMENT: errors.InputError,
    PHC_BAD_MODEL: errors.ModelError,
    PHC_BAD_STRUCTURE: errors.StructureError,
    PHC_BAD_FILE: errors.FormatError,
    PHC_IO_ERROR: OSError,
    PHC_NO_MEMORY: MemoryError,
    PHC_TOO_LARGE: errors.LimitError,
    PHC_INACCURATE: errors.AccuracyError,
}


cdef int poll(void *job) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as interruption:
        (<Job>job).interruption = interruption
        return 1
    return 0


cdef class Job:
    def __cinit__(self):
        self.c.error = &self.error
        self.c.poll = poll
        self.c.state = <void *>self

    cdef int check(self, phc_status status) except -1:
        if status == PHC_OK:
            return 0
        if self.interruption is not None:
            raise self.interruption
        cdef bytes message = self.error.message
        message = message or phc_status_message(status)
        raise ERRORS.get(status, errors.PhcError)(message.decode("utf-8", "replace"))
