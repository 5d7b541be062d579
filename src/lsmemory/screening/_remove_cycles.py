"""Taking cycles out of a series."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._findings.records import Code, Records, with_code
from lsmemory._input.containers import like, time_axis_of
from lsmemory._input.series import Series, as_series
from lsmemory._typing import DurationLike, Floats
from lsmemory.screening._blocks import Fitted, fit_in_blocks
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._result import CycleRemoval
from lsmemory.screening._screen import Screen, plan_screening, screen


def remove_cycles(
    x: ArrayLike,
    period: PeriodLike = "auto",
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> CycleRemoval:
    r"""Find cycles of any period and shape, and take them out of a series.

    Parameters
    ----------
    x : array_like
        The series, equally spaced. It may have gaps, spikes, a trend, and d from -1 to 2.
    period : "auto", None, float, duration, or several floats or durations
        "auto" searches for cycles, and finds one in a few percent of series that have none.
        Given periods are removed whether or not they stand out, and no others are. They are in
        samples, from 2 up, or, if x is indexed by time, a timedelta or text such as "365.25D",
        "12h 25min" or "1 year". A year is 365.25 days and a month a twelfth of that. Either way
        a cycle must repeat at least 1.4 times. None removes nothing.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. Each series of a batch gets its own cycles.
    workers : int
        Threads to spread a batch over; -1 for all cores.

    Returns
    -------
    CycleRemoval
        With ``series``, which is x less its cycles in a container like that of x, and their
        ``periods`` and ``amplitudes``. The mean, the trend, gaps and spikes stay.

    Warns
    -----
    UndefinedEstimateWarning
        If a series of a batch is constant, or its gaps leave too little for the given periods.

    See Also
    --------
    robust_memory : An estimate of d that removes cycles itself.
    wavelet_whittle : An estimate of d, which a cycle left in the series can ruin.

    Notes
    -----
    A cycle of period P is

    .. math:: \sum_h a_h \cos(2 \pi h t / P) + b_h \sin(2 \pi h t / P)

    over the harmonics h that stand out, up to the 200th. The search compares each peak of the
    prewhitened periodogram with its neighbours, fits the largest by least squares on the
    observed samples, and looks again. A peak that is broad is short memory, and stays. If a
    cycle that was found grows or drifts, its coefficients become polynomials in time.

    The cost is one FFT for a series without cycles, and O(n H^2) for each fit of H harmonics.

    References
    ----------
    Whittle, P. (1952). The simultaneous estimation of a time series harmonic components and
    covariance structure. Trabajos de Estadística 3, 43-57.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> found = lsm.remove_cycles(lsm.datasets.co2())
    >>> found.periods.round(1), found.amplitudes.round(1)
    (array([52.2]), array([2.9]))
    """
    series = as_series(x, axis, workers, dt, allow_gaps=True)
    return without_cycles(x, axis, series, period, screen)


def without_cycles(
    x: Any, axis: int, series: Series, period: object, using: Screen
) -> CycleRemoval:
    plan = plan_screening(series, period, "auto")

    def fit(samples: Floats) -> Fitted:
        screened = using(samples, plan)
        return Fitted({"seasonal": screened.seasonal}, screened.records)

    fields, records = fit_in_blocks(series, fit, "seasonal")
    periods, amplitudes, harmonics = _by_cycle(records, series.count, len(plan.periods.given))
    axis = time_axis_of(x, axis, len(series.batch_shape) + 1)
    counts_dt = series.index is None and series.step.dt is not None
    return CycleRemoval(
        series=like(x, np.moveaxis(series.unbatch(series.samples - fields["seasonal"]), -1, axis)),
        periods=series.unbatch(periods),
        amplitudes=series.unbatch(amplitudes),
        harmonics=series.unbatch(np.nan_to_num(harmonics).astype(np.int64)),
        seasonal=series.unbatch(fields["seasonal"]),
        records=records,
        time=series.time_at(np.arange(series.length)) if counts_dt else series.index,
        step=plan.periods.step,
        automatic=plan.periods.is_auto,
        axis=axis,
        missing=series.missing(),
        names=series.names,
        **series.about,
    )


def _by_cycle(records: Records, count: int, fewest: int) -> Floats:
    """The period, the amplitude and the number of harmonics, each by row and cycle."""
    cycles = with_code(records, Code.CYCLE)
    rows = cycles["row"]
    places = np.arange(len(rows)) - rows.searchsorted(rows)
    table = np.full((3, count, max(fewest, places.max(initial=-1) + 1)), np.nan)
    table[:, rows, places] = cycles["values"].T[:3]
    return table
