"""A model prepared for one sampling method."""

from libc.stdint cimport uint64_t, uintptr_t

from phc._native.job cimport Job
from phc._native.kernels cimport *
from phc._native.model cimport Model

cdef extern from "sampling/plan.h" nogil:
    const char *phc_method_name(phc_method)
    phc_status phc_plan_build(const phc_model *, phc_method, phc_job *, phc_plan **)
    phc_status phc_plan_build_admitted(const phc_model *, phc_method, phc_job *, phc_plan **)
    void phc_plan_free(phc_plan *)
    bint phc_use_avx2()
    phc_stream phc_stream_spawn(const phc_stream *, uint64_t)

cdef extern from "sampling/inversion.h" nogil:
    const phc_method PHC_INVERSION

    ctypedef struct phc_inversion:
        bint (*invert)(const phc_inversion *, const double *, size_t, double *) noexcept nogil


cdef tuple method_names():
    names = []
    while phc_method_name(<phc_method><int>len(names)) != NULL:
        names.append(phc_method_name(<phc_method><int>len(names)).decode())
    return tuple(names)


METHODS = method_names()


def use_avx2():
    return phc_use_avx2()


def child_key(key, uint64_t index):
    cdef phc_stream parent
    parent.key[0], parent.key[1] = key
    cdef phc_stream child = phc_stream_spawn(&parent, index)
    return child.key[0], child.key[1]


cdef class Plan:
    def __cinit__(self, Model model not None, str method, bint admitted=False):
        cdef phc_method code = <phc_method><int>METHODS.index(method)
        cdef Job job = Job()
        with nogil:
            if admitted:
                status = phc_plan_build_admitted(model.c, code, &job.c, &self.c)
            else:
                status = phc_plan_build(model.c, code, &job.c, &self.c)
        job.check(status)

    def __dealloc__(self):
        phc_plan_free(self.c)

    @property
    def method(self):
        return METHODS[self.c.method]

    @property
    def kernel(self):
        return self.c.kernel.decode()

    @property
    def cost(self):
        return self.c.cost

    @property
    def block_size(self):
        return self.c.block_size

    @property
    def address(self):
        return <uintptr_t>self.c

    def fill(self, key, uint64_t position, double[::1] out not None):
        cdef phc_stream stream
        stream.key[0], stream.key[1] = key
        stream.position = position
        with nogil:
            phc_fill(self.c, &stream, &out[0], out.shape[0])

    def invert(self, const double[::1] u not None, double[::1] out not None):
        if self.c.method != PHC_INVERSION or u.shape[0] != out.shape[0]:
            raise ValueError("this needs a plan for inversion, and arrays of one length")
        cdef const phc_inversion *table = <const phc_inversion *>self.c.data
        cdef bint sound
        with nogil:
            sound = table.invert(table, &u[0], u.shape[0], &out[0])
        return sound
