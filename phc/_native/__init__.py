"""Thin Cython over the C kernels: buffers, the GIL, callbacks, status codes to exceptions."""
