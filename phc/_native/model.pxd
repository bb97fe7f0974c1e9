from phc._native.kernels cimport phc_model


cdef class Model:
    cdef phc_model *c
    cdef object __weakref__
