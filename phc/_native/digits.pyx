"""Numbers as text, with the fewest digits that read back to the same bits."""

from libc.stdint cimport int64_t, uint64_t

cdef extern from "digits/shortest.h" nogil:
    enum:
        PHC_LEAST_POWER, PHC_POWER_COUNT, PHC_LONGEST_LINE, PHC_LINE_SLACK

    ctypedef struct phc_power:
        uint64_t high, low

    size_t phc_print_doubles(const phc_power *, const double *, size_t, char *)
    size_t phc_print_floats(const phc_power *, const float *, size_t, char *)
    size_t phc_print_integers(const int64_t *, size_t, char *)

cdef phc_power powers[PHC_POWER_COUNT]


cdef phc_power power_of_ten(exponent) except *:
    cdef phc_power power
    ten, one = <object>10, <object>1
    top, bottom = ten ** max(exponent, 0), ten ** max(-exponent, 0)
    top <<= bottom.bit_length() + 128
    bottom <<= (top // bottom).bit_length() - 128
    power.high, power.low = divmod(-(-top // bottom), one << 64)
    return power


for index in range(PHC_POWER_COUNT):
    powers[index] = power_of_ten(index + PHC_LEAST_POWER)


def room_for(size_t count):
    return count * PHC_LONGEST_LINE + PHC_LINE_SLACK


def write_lines(values, unsigned char[::1] text not None):
    cdef const double[::1] doubles
    cdef const float[::1] floats
    cdef const int64_t[::1] integers
    cdef size_t length, count = len(values)
    cdef char *out = <char *>&text[0]
    if text.shape[0] < room_for(count):
        raise ValueError("the text might not fit")
    if values.dtype.kind == "i":
        integers = values
        with nogil:
            length = phc_print_integers(&integers[0], count, out)
    elif values.itemsize == sizeof(float):
        floats = values
        with nogil:
            length = phc_print_floats(powers, &floats[0], count, out)
    else:
        doubles = values
        with nogil:
            length = phc_print_doubles(powers, &doubles[0], count, out)
    return length
