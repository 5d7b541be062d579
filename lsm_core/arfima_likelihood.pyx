"""The exact likelihood of a series' differences, with their mean and gaps as regressors.

A missing sample gets any value, and a regressor that is 1 there. Integrating its coefficient out
leaves the density of the observed samples. All that this needs is the products of the rows that
`whiten` leaves, from which Woodbury's identity takes U out.
"""

from libc.math cimport M_PI, NAN, log, sqrt
from libc.string cimport memset

from lsm_core.arfima_whitening cimport allocate, padded, whiten
from lsm_core.arfima_whittle cimport expand
from lsm_core.checks cimport require
from lsm_core.elimination cimport eliminate
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport active_loops


cdef int describe(Data* data, const double[::1] centred, const int64_t[::1] gaps,
                  int differences) except -1:
    cdef Py_ssize_t k, n = centred.shape[0]
    require(n >= 16 and 0 <= differences <= 2, "at least 16 differences, of order 2 at most")
    for k in range(gaps.shape[0]):
        require((gaps[k - 1] if k else 0) < gaps[k] < n + differences, "ascending, inner gaps")
    data.centred, data.n, data.differences = &centred[0], n, differences
    data.gaps, data.gap_count = &gaps[0] if gaps.shape[0] else NULL, gaps.shape[0]
    return 0


cdef void model_at(const double* point, int p, int q, double radius, Model* m) noexcept nogil:
    """A point is as in arfima_whittle.pyx."""
    cdef int i
    m.d, m.r = point[0], max(p, q)
    expand(point + 1, p, radius, m.ar)
    expand(point + 1 + p, q, radius, m.ma)
    for i in range(m.r):
        m.ar[i], m.ma[i] = m.ar[i] if i < p else 0.0, -m.ma[i] if i < q else 0.0


cdef int multiply_rows(Whitener* w, const Data* data, Py_ssize_t size,
                       double* gram) except -1 nogil:
    """The lower triangle. Eight rows at a time stay in cache, and each gap's starts with zeros."""
    cdef Py_ssize_t group, first, i, start, count = size + data.gap_count + 2
    for group in range(padded(count) // 8):
        first = 8 * group
        for i in range(first, count):
            start = 0
            if size <= i < count - 2:
                start = max(data.gaps[i - size] - data.differences, 0) // 8 * 8
            active_loops().dots(w.rows + i * w.stride + start, w.rows + first * w.stride + start,
                                w.stride, w.stride - start, min(i + 1 - first, 8),
                                gram + i * count + first)
            count_work(&w.work, 4 * w.stride)
    return 0


cdef double take_states_out(const double* prior, Py_ssize_t r, Py_ssize_t count,
                            double* gram) noexcept nogil:
    """Leave the other rows' products under the inverse of I + U P U', and return the log of its
    determinant. The inverse of P is [[0, I], [I, -Cov(s)]], with the determinant (-1)^r."""
    cdef Py_ssize_t i, j, k, size = 2 * r
    cdef double logs, factor
    cdef int sign
    for i in range(size):
        for j in range(i + 1, count):
            gram[i * count + j] = gram[j * count + i]
    for i in range(r):
        gram[i * count + r + i] += 1
        gram[(r + i) * count + i] += 1
        for j in range(r):
            gram[(r + i) * count + r + j] -= prior[i * size + j]
    logs = eliminate(gram, size, count, &sign)
    for i in range(size, count):
        for k in range(size):
            factor = gram[i * count + k]
            for j in range(size, i + 1):
                gram[i * count + j] -= factor * gram[k * count + j]
    return logs if (sign < 0) == (r % 2 == 1) else NAN


cdef int evaluate(Whitener* w, const Data* data, const Model* m, Values* out) except -1 nogil:
    cdef Py_ssize_t i, j, size = 2 * m.r, side = data.gap_count + 2, count = size + side
    cdef Py_ssize_t width = padded(side), seen = data.n - data.gap_count
    cdef double* gram = w.scratch
    cdef double* factor = gram + count * count  # Cholesky's, by rows that end in zeros
    cdef double* known = factor + side * width
    cdef double logs, root, pivot = NAN, of_mean = NAN
    whiten(w, data, m)
    multiply_rows(w, data, size, gram)
    logs = w.noise.log_determinant + take_states_out(w.prior, m.r, count, gram)
    gram += size * count + size
    memset(factor, 0, side * width * sizeof(double))
    for j in range(side):
        active_loops().dots(factor + j * width, factor + j * width, width, padded(j), side - j,
                            known)
        of_mean, pivot = pivot, gram[j * count + j] - known[0]
        root = sqrt(pivot) if pivot > 0 else NAN
        for i in range(j, side):
            factor[i * width + j] = (gram[i * count + j] - known[i - j]) / root
        if j < side - 2:
            logs += log(pivot)
        count_work(&w.work, side * j // 4)
    out.variance = pivot / seen if pivot > 0 and logs == logs else NAN
    out.loglik = -(seen * (log(2 * M_PI * out.variance) + 1) + logs) / 2
    out.restricted = out.loglik + log(pivot / of_mean) / 2
    out.mean = factor[(side - 1) * width + side - 2] / sqrt(of_mean) + 0 * out.variance
    out.mean_variance = out.variance / of_mean
    return 0


def values(const double[::1] centred, const int64_t[::1] gaps, int differences,
           const double[:, ::1] points, int p, double radius, double[:, ::1] out):
    """out[:, k] gets the five `Values` at points[k]."""
    cdef Whitener w
    cdef Data data
    cdef Model m
    cdef Values found
    cdef Py_ssize_t k
    cdef int q = <int>points.shape[1] - 1 - p
    require(min(p, q) >= 0 and out.shape[0] == 5 and out.shape[1] == points.shape[0],
            "five values for each point")
    describe(&data, centred, gaps, differences)
    _room = allocate(&w, data.n, data.gap_count, max(p, q))
    with nogil:
        for k in range(points.shape[0]):
            model_at(&points[k, 0], p, q, radius, &m)
            evaluate(&w, &data, &m, &found)
            out[0, k], out[1, k], out[2, k] = found.loglik, found.restricted, found.variance
            out[3, k], out[4, k] = found.mean, found.mean_variance
