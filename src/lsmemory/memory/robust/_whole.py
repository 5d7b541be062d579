"""One d for a series as it was measured."""

from __future__ import annotations

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.memory.robust._bands import slowest_memory
from lsmemory.memory.robust._findings import describe_fit, describe_rejection, describe_slowest
from lsmemory.memory.robust._fit import GRID_POINTS, fit_series
from lsmemory.memory.robust._method import COMPILED, Method
from lsmemory.memory.robust._results import RobustMemoryEstimate
from lsmemory.memory.robust._rows import (
    Row,
    finding_fields,
    fit_rows,
    warn_if_out_of_range,
)
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._screen import Screened

FEWEST_SAMPLES = 32


def robust_memory(
    x: ArrayLike,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryEstimate:
    r"""Estimate the memory parameter d, with an interval that allows for short memory.

    Pass the series as it was measured. A linear trend, cycles, spikes and level shifts are
    taken out first, and ``findings`` says what was found.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them, with d between -1 and 2. NaN,
        masked entries and ``pd.NA`` are gaps. Do not difference it, or d comes out 1 lower.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`: those that are found, none, or those with
        the given periods, in samples or as durations.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps.
    confidence : float
        The probability that the interval holds.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    RobustMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``findings`` and ``plot()``.

    Warns
    -----
    UndefinedEstimateWarning
        If a series of a batch has too few values, or none that vary.
    UnreliableIntervalWarning
        If a fifth of a series is constant.
    MemoryRangeWarning
        If an estimate is well outside -1 to 2.

    See Also
    --------
    robust_local_memory : The same as a function of time.
    wavelet_whittle, exact_local_whittle : The published estimators, which assume that short
        memory does not reach the frequencies they use.

    Notes
    -----
    The squares of the series' cosine coefficients are averaged in bands, two an octave. Each of
    several hundred models says that the logs y of those powers are normal,

    .. math:: y \sim N(c + d g + s_k, \; K_k + V),

    where g is the log spectrum of fractional noise for d = 1 and V the sampling variance, which
    grows with gaps and with a changing variance. The shape :math:`s_k` is that of the slowest
    part of the short memory (a root, two roots, added noise or none), and :math:`K_k` leaves
    room for whatever is faster. The law of d is the average of the models' posteriors, each
    weighted by its evidence, so it is narrow where one shape fits and wide where several do.
    The estimate is its mean, kept between its quartiles.

    Short memory with a time constant above about n / 100 samples cannot be told from long
    memory, and counts towards d. So does a curved trend. Noise that hides the signal at nearly
    all frequencies makes d read too low.

    The cost is O(n log n), plus a Cholesky factor of size 2 log2(n) for each model. Gaps are
    filled from an autoregression, and the power which that loses is measured and put back; more
    than one gap in 200 samples takes about five times as long.

    References
    ----------
    Hoeting, Madigan, Raftery and Volinsky (1999), Bayesian model averaging: a tutorial,
    *Statistical Science* 14.

    Examples
    --------
    An autoregressive part and a cycle, each of which would mislead a plain estimate:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.arfima(4096, 0.2, ar=[0.8], rng=1)
    >>> estimate = lsm.robust_memory(x + 3 * np.sin(2 * np.pi * np.arange(4096) / 12))
    >>> print(f"{estimate.d:.1f}, with a period of {estimate.periods[0]:.0f}")
    0.2, with a period of 12
    """
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = WholeOptions(period=period, spikes=spikes, confidence=as_confidence(confidence))
        return on_spans(partial(estimate_whole, options=options, method=COMPILED), series)


class WholeOptions(NamedTuple):
    period: object  # the screening checks this and the next
    spikes: object
    confidence: float


class _Numbers(NamedTuple):
    """One series' share of the result's fields of the same names."""

    d: float = np.nan
    stderr: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    slowest_memory: float = np.nan
    d_grid: Floats = np.full(GRID_POINTS, np.nan)
    density: Floats = np.full(GRID_POINTS, np.nan)


class _Spectrum(NamedTuple):
    frequencies: Floats
    log_power: Floats
    log_power_stderr: Floats
    log_fitted: Floats


class _Outcome(NamedTuple):
    numbers: _Numbers = _Numbers()
    spectrum: _Spectrum = _Spectrum(*np.full((len(_Spectrum._fields), 1), np.nan))
    findings: tuple[str, ...] = ()


def estimate_whole(series: Series, options: WholeOptions, method: Method) -> RobustMemoryEstimate:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "robust_memory")
    screened = method.screen(series, options.period, options.spikes)
    fit = partial(_fit_row, tail=(1 - options.confidence) / 2, method=method)
    outcomes = [found or _Outcome() for found in fit_rows(series, screened, FEWEST_SAMPLES, fit)]
    return _report(series, screened, outcomes, options.confidence)


def _fit_row(row: Row, tail: float, method: Method) -> _Outcome:
    fit = fit_series(row.values, row.history, method.engine)
    lower, upper = fit.limits(tail).tolist()
    slowest, unit = slowest_memory(len(row.values)), 2 * np.log(row.scale)
    return _Outcome(
        _Numbers(
            d=fit.law.estimate,
            stderr=fit.law.deviation,
            lower=lower,
            upper=upper,
            slowest_memory=slowest,
            d_grid=fit.grid,
            density=fit.density,
        ),
        _Spectrum(
            frequencies=fit.reading.cosines.bands.frequencies,
            log_power=fit.reading.powers.logs - unit,
            log_power_stderr=np.sqrt(fit.reading.powers.variance),
            log_fitted=fit.posterior.fitted - unit,
        ),
        (
            *describe_fit(fit, row),
            *describe_rejection(fit, method.shift_loops),
            describe_slowest(slowest),
        ),
    )


def _report(
    series: Series, screened: Screened, outcomes: list[_Outcome], confidence: float
) -> RobustMemoryEstimate:
    columns = zip(*(outcome.numbers for outcome in outcomes), strict=True)
    arrays = dict(zip(_Numbers._fields, map(np.array, columns), strict=True))
    arrays |= zip(_Spectrum._fields, _padded([each.spectrum for each in outcomes]), strict=True)
    warn_if_out_of_range(arrays["d"])
    warn_if_partly_flat(series, arrays["d"])
    return RobustMemoryEstimate(
        method="Robust memory",
        confidence=confidence,
        length=series.length,
        missing=series.missing(),
        names=series.names,
        index=series.index,
        **series.about,
        **finding_fields(series, screened, [each.findings for each in outcomes]),
        **{name: series.unbatch(values) for name, values in arrays.items()},
    )


def _padded(spectra: list[_Spectrum]) -> Floats:
    """By field, row and band."""
    bands = max(len(spectrum.frequencies) for spectrum in spectra)
    padded = np.full((len(_Spectrum._fields), len(spectra), bands), np.nan)
    for row, spectrum in enumerate(spectra):
        padded[:, row, : len(spectrum.frequencies)] = spectrum
    return padded
