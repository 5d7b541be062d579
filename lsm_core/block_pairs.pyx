"""Sums of the products of values that lie near one another."""

from lsm_core.checks cimport require


def half_products(double[::1] values, double[::1] out):
    """out[k] = the sum, over blocks of 2^(k + 1) values, of one half's sum times the other's.

    A last half without a partner is paired with itself. `values` is overwritten.
    """
    cdef Py_ssize_t count = values.shape[0], k, i
    cdef double first, second, total
    require(count > 0, "values to pair")
    with nogil:
        for k in range(out.shape[0]):
            total = 0.0
            for i in range((count + 1) // 2):
                first, second = values[2 * i], values[min(2 * i + 1, count - 1)]
                total += first * second
                values[i] = first + second
            out[k], count = total, (count + 1) // 2
