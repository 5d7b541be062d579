from libc.math cimport fabs, log


cdef inline double eliminate(double* a, Py_ssize_t size, Py_ssize_t width,
                             int* sign) noexcept nogil:
    """In rows [K | R] of `width` numbers, replace R by the inverse of K times R, and spoil K.

    Returns the log of the size of K's determinant, and sets its `sign`.
    """
    cdef Py_ssize_t i, j, k, pivot
    cdef double factor, logs = 0.0
    sign[0] = 1
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if fabs(a[i * width + k]) > fabs(a[pivot * width + k]):
                pivot = i
        factor = a[pivot * width + k]
        logs += log(fabs(factor))
        if (pivot != k) != (factor < 0):
            sign[0] = -sign[0]
        for j in range(k, width):
            a[pivot * width + j], a[k * width + j] = a[k * width + j], a[pivot * width + j] / factor
        for i in range(size):
            factor = a[i * width + k]
            if i != k:
                for j in range(k, width):
                    a[i * width + j] -= factor * a[k * width + j]
    return logs
