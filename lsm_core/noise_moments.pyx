"""Evaluation of the tabulated moments of wavelet variances under fractional noise.

Every method takes LSM_ABREAST values of d at once.
"""

cimport cython

from lsm_core.checks cimport require
from lsm_core.simd cimport LSM_ABREAST, LSM_MAX_LEVELS, active_loops

import numpy as np


cdef inline void clip(Model model, const double* d, double* out) noexcept nogil:
    """Into the table, where a NaN goes to its start."""
    cdef int lane
    for lane in range(LSM_ABREAST):
        out[lane] = min(max(model.lowest, d[lane]), model.highest)


cdef derivative(edges, powers):
    factors = np.arange(1, powers.shape[1] + 1) * 2 / np.diff(edges)[:, None]
    return np.pad(powers[:, 1:], [(0, 0), (0, 1), (0, 0)]) * factors[..., None]


@cython.final
cdef class Model:
    """Piecewise polynomials in d, each in a variable that runs from -1 to 1 over its piece.

    log_variance[piece, power, j] gives log v_j(d). persistence[piece, power, pair] gives the
    sum over lags of the squared correlation of levels j <= k, with pairs in row order.
    Outside the edges the first goes on as a straight line and the second stays constant.
    """

    def __cinit__(self, const double[::1] edges, const double[:, :, ::1] log_variance,
                  const double[:, :, ::1] persistence):
        cdef Py_ssize_t pieces = log_variance.shape[0]
        self.levels = log_variance.shape[2]
        require(1 <= pieces == edges.shape[0] - 1 == persistence.shape[0], "edges to pieces")
        require(log_variance.shape[1] >= 1 and persistence.shape[1] >= 1, "at least a constant")
        require(1 <= self.levels <= LSM_MAX_LEVELS
                and persistence.shape[2] == self.levels * (self.levels + 1) // 2,
                "a column for each pair of levels")
        self.arrays, self.lowest, self.highest = [], edges[0], edges[pieces]
        slope = derivative(edges, np.asarray(log_variance))
        self.log_variance = self.table_of(edges, log_variance)
        self.slope = self.table_of(edges, slope)
        self.curvature = self.table_of(edges, derivative(edges, slope))
        self.persistence = self.table_of(edges, persistence)

    cdef lsm_pieces table_of(self, const double[::1] edges, const double[:, :, ::1] powers):
        self.arrays.append((edges, powers))
        return lsm_pieces(&edges[0], &powers[0, 0, 0], powers.shape[0], powers.shape[1],
                          powers.shape[2])

    cdef void line(self, const lsm_pieces* values, const lsm_pieces* slopes, const double* d,
                   lsm_lanes* value, lsm_lanes* slope) noexcept nogil:
        """A table on the model's pieces, and its derivative. It goes on straight outside them."""
        cdef lsm_lanes inside
        cdef int j, lane
        clip(self, d, inside)
        active_loops().piecewise(values, inside, value)
        active_loops().piecewise(slopes, inside, slope)
        for lane in range(LSM_ABREAST):
            if d[lane] != inside[lane]:
                for j in range(values.columns):
                    value[j][lane] += slope[j][lane] * (d[lane] - inside[lane])

    cdef void means(self, const double* d, lsm_levels* fits) noexcept nogil:
        """Fill `log_variance` and `slope`."""
        self.line(&self.log_variance, &self.slope, d, fits.log_variance, fits.slope)

    cdef void curvatures(self, const double* d, lsm_levels* fits) noexcept nogil:
        cdef lsm_lanes inside
        cdef int j, lane
        clip(self, d, inside)
        active_loops().piecewise(&self.curvature, inside, fits.curvature)
        for lane in range(LSM_ABREAST):
            if d[lane] != inside[lane]:
                for j in range(self.levels):
                    fits.curvature[j][lane] = 0.0

    cdef void sampling(self, const double* d, lsm_levels* fits) noexcept nogil:
        """Fill `dof`, `bias`, `spread` and `correlation`."""
        cdef lsm_lanes inside
        clip(self, d, inside)
        active_loops().piecewise(&self.persistence, inside, fits.correlation)
        active_loops().level_laws(fits)
