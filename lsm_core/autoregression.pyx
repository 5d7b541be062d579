"""The autoregressive recursion with coefficients that change from sample to sample."""

from lsm_core.checks cimport require


def autoregress(const double[:, ::1] coefficients, double[:, ::1] x):
    """In each row, in place: x[t] += sum over k of coefficients[t, k] x[t - 1 - k].

    A single row of coefficients serves for all samples.
    """
    cdef Py_ssize_t order = coefficients.shape[1], row, t, k
    cdef Py_ssize_t step = 0 if coefficients.shape[0] == 1 else 1
    cdef double value
    require(step == 0 or coefficients.shape[0] == x.shape[1], "coefficients for each sample")
    with nogil:
        for row in range(x.shape[0]):
            for t in range(x.shape[1]):
                value = x[row, t]
                # Oldest first, so that only the last term waits for the previous sample.
                for k in range(min(order, t) - 1, -1, -1):
                    value += coefficients[t * step, k] * x[row, t - 1 - k]
                x[row, t] = value
