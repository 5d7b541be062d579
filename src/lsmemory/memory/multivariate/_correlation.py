"""What all joint estimates share: the correlation's limits, and what gaps take from it."""

from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import normal_quantile
from lsmemory._input.group import label_of
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints

_DEPENDENT = 1e-12  # the share of a series' variance that others leave, if they determine it


class Correlation(NamedTuple):
    """By pair of series."""

    measured: Floats
    variance: Floats  # of its Fisher transform
    attenuation: Floats | float  # the measured correlation's expected share of the true one
    doubt: Floats | float = 0.0  # how far that may be off

    def with_limits(self, confidence: float) -> Floats:
        """The true correlation, and its lower and upper limits."""
        margin = normal_quantile(confidence) * np.sqrt(self.variance)
        with np.errstate(divide="ignore"):
            fisher = np.arctanh(self.measured.clip(-1, 1))
        ends, shares = np.tanh([fisher - margin, fisher + margin]), self.attenuation
        ends = np.concatenate([ends / (shares - self.doubt), ends / (shares + self.doubt)])
        found = np.array([self.measured / shares, ends.min(axis=0), ends.max(axis=0)])
        own = np.arange(len(fisher))
        found[:, own, own] = self.measured[own, own].round()
        return np.asarray(found.clip(-1, 1))


def normalised(covariance: Floats) -> Floats:
    deviation = np.sqrt(covariance.diagonal().real)
    return np.asarray(covariance / np.outer(deviation, deviation))


def products_where_present(values: Floats, present: Floats) -> tuple[Floats, Floats]:
    """By pair of rows, which are 0 where absent: the sum of their products, and the geometric mean
    of their sums of squares where both are present."""
    squares = values**2 @ present.T
    return values @ values.T, np.sqrt(squares * squares.T)


def covariance_kept(is_gap: Bools, is_inside: Bools, lost: Floats) -> Floats:
    """By pair: the share of their covariance that is left once their gaps are filled.

    A series has `lost` a share of its power to the filling. Gaps that two series share cost the
    covariance that share once, and gaps of their own cost it twice.
    """
    kept = np.outer(1 - lost, 1 - lost)
    (rows,) = np.nonzero(is_gap.any(axis=1))
    gaps, inside = is_gap[rows], is_inside[rows].astype(float)
    shares = gaps.sum(axis=1) / inside.sum(axis=1)
    products, scale = products_where_present((gaps - shares[:, None]) * inside, inside)
    spread = np.sqrt(lost * (1 - lost))[rows]
    kept[np.ix_(rows, rows)] += products / np.maximum(scale, 1e-300) * np.outer(spread, spread)
    return kept


def refuse_repeats(series: Series, correlation: Floats) -> None:
    if len(pairs := np.argwhere(np.tril(1 - correlation**2 < _DEPENDENT, -1))):
        later, earlier = (label_of(series, row) for row in pairs[0].tolist())
        raise ValueError(
            f"Series {later} of x is series {earlier} again, up to its units and a trend. Leave "
            "one of them out."
        )


def refuse_dependent(series: Series, rows: Ints, coefficients: Floats) -> None:
    """`coefficients` are those `rows`' own, and no fewer than the rows."""
    unit = coefficients / np.linalg.norm(coefficients, axis=1, keepdims=True)
    refuse_repeats(series, among_all(unit @ unit.T, rows, series.count))
    left = np.diagonal(np.linalg.qr(unit.T, "r")) ** 2
    if (is_dependent := left < _DEPENDENT).any():
        raise ValueError(
            f"Series {label_of(series, int(rows[is_dependent.argmax()]))} of x is a weighted sum "
            "of the series before it, as a spread, a total or a mean is. Leave it out."
        )


def among_all(matrix: Floats, rows: Ints, count: int) -> Floats:
    """From the pairs of some `rows` to those of all, along the last two axes and with NaN."""
    whole = np.full((*matrix.shape[:-2], count, count), np.nan)
    whole[..., rows[:, None], rows] = matrix
    return whole
