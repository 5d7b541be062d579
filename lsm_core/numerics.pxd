# Small pieces of NumPy and SciPy, for kernels.

from libc.math cimport isnan, log


cdef inline double square(double x) noexcept nogil:
    return x * x


cdef inline void digamma(double x, double* value, double* slope) noexcept nogil:
    """And its derivative, by their asymptotic series beyond 12."""
    value[0] = slope[0] = 0
    while x < 12:
        value[0], slope[0], x = value[0] - 1 / x, slope[0] + 1 / square(x), x + 1
    cdef double r = 1 / square(x)
    value[0] += log(x) - 0.5 / x - r * (1 / 12.0 - r * (1 / 120.0 - r * (1 / 252.0 - r / 240)))
    slope[0] += 0.5 * r + (1 + r * (1 / 6.0 - r * (1 / 30.0 - r * (1 / 42.0 - r / 30)))) / x


cdef inline double clip(double x, double low, double high) noexcept nogil:
    """NaN becomes `low`, so that the result is safe as an index."""
    return (x if x < high else high) if x > low else low


cdef inline Py_ssize_t clip_place(Py_ssize_t k, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
    return min(max(k, low), high)


cdef inline Py_ssize_t whole_vectors(Py_ssize_t count) noexcept nogil:
    return (count + 7) // 8 * 8


cdef inline double total(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(n // 4):
        a, b, c, d = a + x[4 * i], b + x[4 * i + 1], c + x[4 * i + 2], d + x[4 * i + 3]
    for i in range(n // 4 * 4, n):
        a += x[i]
    return (a + b) + (c + d)


cdef inline void fill(double* x, Py_ssize_t n, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = value


cdef inline Py_ssize_t argmax(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, best = 0
    for i in range(1, n):
        if x[i] > x[best]:
            best = i
    return best


cdef inline double interpolate(double x, const double* xs, const double* ys,
                               Py_ssize_t n) noexcept nogil:
    """Along straight lines between a few points with rising xs, and level beyond them."""
    cdef Py_ssize_t i
    if not x > xs[0]:
        return ys[0]
    for i in range(1, n):
        if x < xs[i]:
            return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])
    return ys[n - 1]


cdef struct Stretch:
    Py_ssize_t start, stop


cdef inline Stretch observed_stretch(const double* x, Py_ssize_t n) noexcept nogil:
    """From the first value that is not NaN to just after the last."""
    cdef Stretch found = Stretch(0, n)
    while found.start < n and isnan(x[found.start]):
        found.start += 1
    while found.stop > found.start and isnan(x[found.stop - 1]):
        found.stop -= 1
    return found


cdef inline Py_ssize_t partition(double* x, Py_ssize_t start, Py_ssize_t stop, double pivot,
                                 bint with_equal) noexcept nogil:
    """Move the lesser values to the front, without a branch. Returns where they end."""
    cdef Py_ssize_t i, end = start
    cdef double value
    for i in range(start, stop):
        value = x[i]
        x[i] = x[end]
        x[end] = value
        end += (not value > pivot) if with_equal else value < pivot
    return end


cdef inline double ranked(double* x, Py_ssize_t n, Py_ssize_t rank) noexcept nogil:
    """The value that sorting would put at `rank`. It ends up there, with the lesser before it."""
    cdef Py_ssize_t start = 0, stop = n, end
    cdef unsigned long long state = 1
    cdef double pivot
    while stop - start > 1:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = x[start + <Py_ssize_t>((state >> 16) % <unsigned long long>(stop - start))]
        end = partition(x, start, stop, pivot, False)
        if end == start:
            end = partition(x, start, stop, pivot, True)
            if rank < end:
                break
        if rank < end:
            stop = end
        else:
            start = end
    return x[rank]
