# The one-step errors of fractional noise u, which Hosking (1981) gives in closed form.
#
# They are (pi * (b u))[t] / b[t], a convolution, with pi the weights of (1 - B)^d and
# b[t] = Gamma(t + 1 - d) / t!. The partial autocorrelations are d / (t - d).

from libc.math cimport M_PI, cos, log, sin, sqrt, tgamma

from lsm_core.simd cimport LSM_LEAF, active_loops


cdef struct Noise:
    # Each array runs over t from 0 to the series' length n.
    double* partial
    double* growth  # 1 / (1 - partial^2)
    double* b
    double* inverse_b
    double* pi
    double* covariance
    double* weight  # 1 over the standard deviation of an error
    double* of_ones  # the errors of a series of ones
    double* errors  # those of the series. This and `spare` hold 2 `size` numbers
    double* spare
    double* roots  # for `long_convolution`
    Py_ssize_t size
    double log_determinant  # of the covariance of n samples


cdef inline Py_ssize_t transform_size(Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t size = LSM_LEAF
    while size < n:
        size *= 2
    return size


cdef inline Py_ssize_t room_for_noise(Py_ssize_t n) noexcept nogil:
    return 8 * (n + 1) + 4 * transform_size(n) + 4 * transform_size(n) // LSM_LEAF


cdef inline void lay_out_noise(Noise* u, Py_ssize_t n, double* room) noexcept nogil:
    cdef Py_ssize_t k, size = transform_size(n), nodes = 2 * size // LSM_LEAF
    u.size, u.errors, u.spare, u.roots = size, room, room + 2 * size, room + 4 * size
    room = u.roots + 2 * nodes
    u.partial, u.growth, u.b, u.inverse_b = room, room + n + 1, room + 2 * n + 2, room + 3 * n + 3
    room += 4 * (n + 1)
    u.pi, u.covariance, u.weight, u.of_ones = room, room + n + 1, room + 2 * n + 2, room + 3 * n + 3
    u.roots[2] = M_PI / 2  # the angles first
    for k in range(2, nodes):
        u.roots[2 * k] = u.roots[2 * (k // 2)] / 2 + M_PI * (k % 2)
    for k in range(1, nodes):
        u.roots[2 * k], u.roots[2 * k + 1] = cos(u.roots[2 * k]), sin(u.roots[2 * k])


cdef inline void find_errors(Noise* u, double d, const double* x, Py_ssize_t n) noexcept nogil:
    cdef double covariance = tgamma(1 - 2 * d) / (tgamma(1 - d) * tgamma(1 - d))
    cdef double b = 1.0, inverse_b = 1.0, of_ones = 1.0, precision = 1 / covariance
    cdef double partial, growth, inverse, share, product = 1.0, logs = 0.0
    cdef Py_ssize_t t
    u.partial[0], u.growth[0], u.pi[0] = 0.0, 1.0, 1.0
    for t in range(n + 1):
        if t:
            inverse, share = 1 / (t - d), d / t
            u.partial[t] = partial = d * inverse
            u.growth[t] = growth = 1 / (1 - partial * partial)
            u.pi[t] = -b * share
            # Each factor is 1 plus a little. A ratio with t - d would lose d's last digits.
            b, inverse_b = b * (1 - share), inverse_b * (1 + partial)
            of_ones, precision = of_ones * (1 - partial), precision * growth
            covariance *= 1 + (2 * d - 1) * inverse
        u.b[t], u.inverse_b[t], u.of_ones[t] = b, inverse_b, of_ones
        u.covariance[t], u.weight[t] = covariance, sqrt(precision)
        if t < n:
            product *= precision
        if product < 1e-100:
            logs, product = logs + log(product), 1.0
    u.log_determinant = -logs - log(product)
    for t in range(n):
        u.errors[t], u.spare[t] = u.b[t] * x[t], u.pi[t]
    for t in range(n, u.size):
        u.errors[t] = u.spare[t] = 0.0
    active_loops().long_convolution(u.errors, u.spare, u.size, u.roots)
    for t in range(n):
        u.errors[t] *= u.inverse_b[t]
