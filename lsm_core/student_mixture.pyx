"""The limits of a mixture of Student's laws."""

from libc.math cimport INFINITY, M_PI, atan, exp, fabs, lgamma, log, sqrt


cdef inline double student_below(double t, int dof, double peak, double* density) noexcept nogil:
    """Student's distribution function as its finite series in cos^2; `peak` is the density at 0."""
    cdef double square = dof / (dof + t * t), cosine = sqrt(square)
    cdef double sine = t * cosine / sqrt(<double>dof), term = cosine if dof % 2 else 1.0
    cdef double power = term * cosine, total = 0.0
    cdef int k
    for k in range(dof % 2 + 2, dof + 1, 2):
        total += term
        term *= square * ((k - 1.0) / k)
        power *= square
    density[0] = peak * power
    if dof % 2:
        return 0.5 + (atan(t / sqrt(<double>dof)) + sine * total) / M_PI
    return 0.5 + sine * total / 2


cdef double share_below(const Students* laws, double x) noexcept nogil:
    cdef double below = 0, density
    cdef Py_ssize_t k
    for k in range(laws.count):
        if laws.weight[k] > 0:
            below += laws.weight[k] * student_below((x - laws.centre[k]) / laws.scale[k], laws.dof,
                                                    0, &density)
    return below


cdef double lower_limit(const Students* laws, double tail, double quantile) noexcept nogil:
    """The value below which the mixture has `tail`. `quantile` is that of Student's law itself."""
    cdef int dof = laws.dof
    cdef double peak = exp(lgamma((dof + 1) / 2.0) - lgamma(dof / 2.0) - log(dof * M_PI) / 2)
    cdef double low = INFINITY, high = -INFINITY, narrowest = INFINITY, x = 0
    cdef double own, below, slope, density, step
    cdef Py_ssize_t k
    for k in range(laws.count):
        if laws.weight[k] > 0:
            own = laws.centre[k] + quantile * laws.scale[k]
            low, high, narrowest = min(low, own), max(high, own), min(narrowest, laws.scale[k])
            x += laws.weight[k] * own
    for _ in range(100):
        if not high - low > 1e-12 * narrowest:
            break
        below = slope = 0.0
        for k in range(laws.count):
            if laws.weight[k] > 0:
                own = (x - laws.centre[k]) / laws.scale[k]
                below += laws.weight[k] * student_below(own, dof, peak, &density)
                slope += laws.weight[k] * density / laws.scale[k]
        if below < tail:
            low = x
        else:
            high = x
        step = (tail - below) / slope
        if not low <= x + step <= high:
            x = (low + high) / 2
            continue
        x += step
        if fabs(step) < 1e-5 * narrowest:  # Newton's next step would be its square
            break
    return x
