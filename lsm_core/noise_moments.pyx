"""Evaluation of the tabulated moments of wavelet variances under fractional noise."""

cimport cython
from libc.math cimport log, sqrt

from lsm_core.checks cimport require
from lsm_core.pyramid cimport MAX_DEPTH


cdef inline void log_gamma_moments(double a, double* mean, double* variance) noexcept nogil:
    """digamma(a) - log(a) and trigamma(a): the moments of log(G / a) for G ~ Gamma(a).

    SciPy's versions would make SciPy a build dependency and tie the wheel to its ABI.
    """
    cdef double x = a, first = 0.0, second = 0.0, r, s
    while x < 12:  # two steps of the recurrences for one division
        r = 1 / (x * (x + 1))
        s = (2 * x + 1) * r
        first += s
        second += s * s - 2 * r
        x += 2
    r = 1 / x
    s = r * r
    mean[0] = -first - r / 2 - s * (
        1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s * (1. / 132))))
    )
    if x != a:
        mean[0] += log(x / a)
    variance[0] = second + r + s / 2 + r * s * (
        1. / 6 - s * (1. / 30 - s * (1. / 42 - s * (1. / 30 - s * (5. / 66))))
    )


cdef inline void evaluate(const double* table, int terms, int columns, double z,
                          double* out) noexcept nogil:
    """out[column] is the sum of table[power, column] z^power."""
    cdef const double* row
    cdef double a, b, c, d
    cdef int first = 0, power, k
    while first < columns >= 4:  # four sums stay in registers; the last block overlaps
        first, a, b, c, d = min(first, columns - 4), 0.0, 0.0, 0.0, 0.0
        for power in range(terms - 1, -1, -1):
            row = table + power * columns + first
            a, b, c, d = a * z + row[0], b * z + row[1], c * z + row[2], d * z + row[3]
        out[first], out[first + 1], out[first + 2], out[first + 3] = a, b, c, d
        first += 4
    for k in range(first, columns):
        out[k] = 0.0
        for power in range(terms - 1, -1, -1):
            out[k] = out[k] * z + table[power * columns + k]


@cython.final
cdef class Model:
    """Piecewise polynomials in d, each in a variable that runs from -1 to 1 over its piece.

    log_variance[piece, power, j] gives log v_j(d). persistence[piece, power, pair] gives the
    sum over lags of the squared correlation of levels j <= k, with pairs in row order.
    Outside the edges the first goes on as a straight line and the second stays constant.
    """

    def __cinit__(self, const double[::1] edges, const double[:, :, ::1] log_variance,
                  const double[:, :, ::1] persistence):
        self.pieces = log_variance.shape[0]
        self.terms = log_variance.shape[1]
        self.levels = log_variance.shape[2]
        require(1 <= self.pieces == edges.shape[0] - 1 == persistence.shape[0], "edges to pieces")
        require(1 <= self.terms == persistence.shape[1], "tables of one degree")
        require(1 <= self.levels <= MAX_DEPTH
                and persistence.shape[2] == self.levels * (self.levels + 1) // 2,
                "a column for each pair of levels")
        self.edges, self.log_variance, self.persistence = edges, log_variance, persistence

    cdef int locate(self, double d, double* z) noexcept nogil:
        """The nearest piece, and in `z` its variable, which passes 1 outside the table."""
        cdef int piece = 0
        while piece + 1 < self.pieces and d > self.edges[piece + 1]:
            piece += 1
        z[0] = 2 * (d - self.edges[piece]) / (self.edges[piece + 1] - self.edges[piece]) - 1
        return piece

    cdef void means(self, double d, Moments* out) noexcept nogil:
        """Fill `log_variance`, `slope` and `curvature`."""
        cdef double z
        cdef int piece = self.locate(d, &z), j, power
        cdef double inside = min(max(z, -1.0), 1.0), value, slope, bend
        cdef double stretch = 2 / (self.edges[piece + 1] - self.edges[piece])
        for j in range(self.levels):
            value = slope = bend = 0.0
            for power in range(self.terms - 1, -1, -1):
                bend = bend * inside + slope
                slope = slope * inside + value
                value = value * inside + self.log_variance[piece, power, j]
            out.log_variance[j] = value + slope * (z - inside)
            out.slope[j] = slope * stretch
            out.curvature[j] = 2 * bend * stretch * stretch if z == inside else 0.0

    cdef void sampling(self, double d, const double* counts, Moments* out) noexcept nogil:
        """Fill the other fields, for levels that average counts[j] coefficients.

        A mean square is taken as chi-square with 1 + (count - 1) / C_jj degrees of freedom.
        For j < k, the correlation is C_jk sqrt(Q_k / (C_jj C_kk Q_j)), where Q_j, the sum of
        the squared weights before they are normalised, is counts[levels + j].
        The noise from gaps is taken as independent from level to level.
        """
        cdef double persistence[MAX_DEPTH * MAX_DEPTH]
        cdef double finer[MAX_DEPTH]
        cdef double coarser[MAX_DEPTH]
        cdef double z, variance, own, unused
        cdef int piece = self.locate(d, &z), n = self.levels, pairs = n * (n + 1) // 2
        cdef int j, k, pair
        z = min(max(z, -1.0), 1.0)
        evaluate(&self.persistence[piece, 0, 0], self.terms, pairs, z, persistence)
        pair = 0
        for j in range(n):
            out.dof[j] = 1 + max(counts[j] - 1, 0.0) / persistence[pair]
            log_gamma_moments(out.dof[j] / 2, &out.bias[j], &variance)
            own = 1.0
            if out.excess[j] > 0:
                # The noise is symmetric, and a level that it makes negative is left out. So it
                # first lowers the mean log, and then raises it again.
                own = 1 / (1 + out.excess[j] * out.dof[j] / 2)
                out.bias[j] -= out.excess[j] * max(1 - out.excess[j], 0.0) / 2
                out.dof[j] *= own
                log_gamma_moments(max(out.dof[j], 1.0) / 2, &unused, &variance)
            out.spread[j] = sqrt(variance)
            finer[j] = sqrt(own / (counts[n + j] * persistence[pair]))
            coarser[j] = finer[j] * counts[n + j]
            pair += n - j
        pair = 0
        for j in range(n):
            for k in range(j, n):
                out.correlation[k][j] = finer[j] * persistence[pair] * coarser[k]
                pair += 1
            out.correlation[j][j] = 1.0
