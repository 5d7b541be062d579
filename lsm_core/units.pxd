from libc.math cimport frexp, isnan, ldexp


cdef inline double normalise(double low, double high, double* offset,
                             double* scale) noexcept nogil:
    """An offset and a power of two that bring a range to magnitude about 1; returns its extent.

    The offset is the value in range that is nearest to zero, so taking it off never makes a
    sample larger.
    """
    cdef double extent
    cdef int exponent
    if isnan(low):
        offset[0], scale[0] = low, 1.0
        return low
    offset[0] = min(max(low, 0.0), high)
    extent = max(high - offset[0], offset[0] - low)
    frexp(extent, &exponent)
    scale[0] = ldexp(1.0, -min(max(exponent, -1000), 1022))
    return extent
