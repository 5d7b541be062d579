"""The wavelet covariance from three variances, for both implementations."""

import re
from collections.abc import Callable

import numpy as np

from lsmemory._inference.limits import TAPERS, student_quantile
from lsmemory._input.options import as_workers
from lsmemory._input.series import Series, as_series
from lsmemory._input.tables import warn_if_unaligned
from lsmemory._typing import Floats
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._whole_plan import VarianceRequest, variance_request

# The normalised rows' variances, and their `multitaper_noise`.
TaperedEngine = Callable[[VarianceRequest], tuple[Floats, Floats]]


def covariance_by(
    engine: TaperedEngine,
    x: object,
    y: object,
    wavelet: object,
    levels: object,
    differences: object,
    confidence: object,
    axis: int,
    workers: int,
) -> WaveletCovariance:
    """A quadratic form Q has the bilinear form (Q(x + y) - Q(x) - Q(y)) / 2, and so have its
    tapered sums. That needs one pattern of gaps, so a gap in either series counts in both."""
    first, second = _as_pair(x, y, axis, workers)
    shape = np.broadcast_shapes(first.batch_shape, second.batch_shape)
    a, b = (
        np.broadcast_to(_rows(s), (*shape, s.length)).reshape(-1, s.length) for s in (first, second)
    )
    three = _stack(a, b, workers)
    request = variance_request(
        three,
        wavelet,
        levels,
        "multitaper",
        "variogram",
        differences,
        confidence,
        always_tapered=True,
    )
    variance, noise = engine(request)
    variance = variance.reshape(3, len(a), -1)
    noise = noise.reshape(*variance.shape, -1)
    # The sum's own variance may be negative or zero without harm.
    own = np.where(variance[:2] == 0, -1.0, variance[:2])
    request.report(np.concatenate([*own, np.abs(variance[2])]), "The correlation there is NaN.")

    covariance, cross_noise = ((v[2] - v[0] - v[1]) / 2 for v in (variance, noise))
    positive = np.where(variance[:2] > 0, variance[:2], np.nan)
    spread = np.sqrt(positive[0] * positive[1])
    correlation = covariance / spread
    relative = noise[:2] / positive[..., None]
    slack = cross_noise / spread[..., None] - correlation[..., None] * relative.mean(axis=0)
    stderr, correlation_stderr = (np.sqrt(np.sum(v**2, axis=-1)) for v in (cross_noise, slack))
    quantile = student_quantile(request.confidence, TAPERS - 1)
    lower, upper = _correlation_limits(correlation, quantile * correlation_stderr)

    def shaped(values: Floats) -> Floats:
        return values.reshape(*shape, -1)

    def in_units(values: Floats) -> Floats:
        try:
            with np.errstate(over="raise", under="raise"):
                return shaped(values) / _scales(first) / _scales(second)
        except FloatingPointError:
            raise ValueError(
                "The covariance is too large or too small for float64. Rescale x and y to units "
                "in which their values are nearer to 1."
            ) from None

    return WaveletCovariance(
        covariance=in_units(covariance),
        stderr=in_units(stderr),
        lower=in_units(covariance - quantile * stderr),
        upper=in_units(covariance + quantile * stderr),
        correlation=shaped(correlation),
        correlation_stderr=shaped(correlation_stderr),
        correlation_lower=shaped(lower),
        correlation_upper=shaped(upper),
        missing=np.isnan(a + b).sum(axis=1).reshape(shape)[()],
        names=next((s.names for s in (first, second) if s.names and s.batch_shape == shape), None),
        **request.settings(),
    )


def _as_pair(x: object, y: object, axis: int, workers: int) -> tuple[Series, Series]:
    first = as_series(x, axis, workers, allow_gaps=True)
    try:
        second = as_series(y, axis, workers, allow_gaps=True)
    except (TypeError, ValueError) as error:
        raise type(error)(re.sub(r"\bx\b", "y", str(error))) from None
    if first.length != second.length:
        raise ValueError(
            f"x has {first.length} samples and y has {second.length}. Put them on the same times, "
            "with NaN where one was not observed."
        )
    warn_if_unaligned(x, y)
    labelled = first.index is not None and second.index is not None
    if labelled and not np.array_equal(first.index, second.index):
        raise ValueError("x and y have different times. Align them first, as with x.align(y).")
    if first.names != second.names and set(first.names or ()) == set(second.names or ()):
        raise ValueError("x and y have the same columns in different orders. Use y[x.columns].")
    try:
        np.broadcast_shapes(first.batch_shape, second.batch_shape)
    except ValueError:
        raise ValueError(
            f"x and y are batches of shapes {first.batch_shape} and {second.batch_shape}. Pass as "
            "many series in each, or a single one as either."
        ) from None
    return first, second


def _rows(series: Series) -> Floats:
    rows = np.array([series.with_gaps(row) for row in range(series.count)])
    return rows.reshape(*series.batch_shape, series.length)


def _scales(series: Series) -> Floats:
    return series.scale.reshape(*series.batch_shape, 1)


def _stack(a: Floats, b: Floats, workers: int) -> Series:
    """All rows of a, of b and of their sum, already normalised, each with the gaps of both."""
    rows = np.concatenate([a + 0 * b, b + 0 * a, a + b])
    usable = ~(np.isnan(a).all(axis=1) | np.isnan(b).all(axis=1))
    gappy = np.isnan(rows).any(axis=1)
    return Series(
        samples=rows,
        offset=np.where(gappy, np.nan, 0.0),
        scale=np.ones(len(rows)),
        gappy=dict.fromkeys(np.flatnonzero(gappy & np.tile(usable, 3)).tolist(), 0.0),
        length=rows.shape[1],
        batch_shape=(),
        workers=as_workers(workers),
    )


def _correlation_limits(correlation: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """On Fisher's scale, but at most twice the margin away.

    The noise that gaps add does not shrink near 1 as that scale assumes. It can even carry an
    estimate past 1, which then has symmetric limits.
    """
    inside = np.abs(correlation) < 1
    r = np.where(inside, correlation, 0.0)
    ends = np.array([-margin, margin])
    lower, upper = np.where(inside, np.tanh(np.arctanh(r) + ends / (1 - r**2)), correlation + ends)
    return np.maximum(lower, correlation - 2 * margin), np.minimum(upper, correlation + 2 * margin)
