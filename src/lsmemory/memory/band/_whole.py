"""The exponent of a whole recording over a band."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, Gaps, in_blocks, run
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Records, joined
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.series import Series
from lsmemory._typing import BandLike, DurationLike, Floats
from lsmemory.diagnostics.stuck import note_stuck_series
from lsmemory.memory.band._bursts import burst_records, first_of_each
from lsmemory.memory.band._fit import (
    BAND_WORK,
    FAST,
    Slopes,
    Steps,
    check_band,
    findings_of_band,
    line_at,
    lines_in_band,
    peaks_at,
    peaks_of,
)
from lsmemory.memory.band._input import Epoched, as_recording
from lsmemory.memory.band._plan import BandPlan, plan_band
from lsmemory.memory.band._results import SpectralSlope


def spectral_slope(
    x: ArrayLike,
    band: BandLike,
    *,
    dt: DurationLike | None = None,
    peaks: int | Literal["auto"] | None = "auto",
    knee: bool = False,
    epochs: int | None = None,
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> SpectralSlope:
    r"""Estimate the exponent with which power falls over a band of frequencies, beneath its peaks.

    Pass the recording as it was made. Glitches, steps, mains lines and gaps are left out. The band
    must keep clear of any filter's edge.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps.
    band : (low, high)
        Frequencies in cycles per unit of `dt`, or in Hz if that is a rate, or in seconds or less.
        Each may also be text with a unit, such as "2Hz", or a period, such as "10 years".
    dt : float, rate or duration, optional
        The time between samples, such as 0.004, or their rate, such as "250Hz". It replaces the
        index's. Without either, `band` is in cycles a sample.
    peaks : "auto", int or None
        The most peaks to fit, up to 8; "auto" is 5. None or 0 asserts that there are none.
    knee : bool
        Whether the spectrum flattens below some frequency, which is then fitted.
    epochs : int, optional
        An axis of x whose entries are stretches of the same signal. Their spectra are pooled.
    spikes : "auto" or None
        Whether to leave out wild values, and moments that hold much of the band's power.
    confidence : float
        The interval's nominal coverage.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    SpectralSlope
        With ``exponent``, ``lower``, ``upper``, ``d``, ``peaks``, ``findings`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If the band reaches a filter's edge or a floor of noise.
    PoorFitWarning
        If the line and the peaks do not describe the spectrum.

    See Also
    --------
    local_spectral_slope : The same through time.
    robust_memory : d as the frequency goes to zero, for a series that was not filtered.

    Notes
    -----
    The periodogram is averaged in 16 bins an octave, whose logs have a known bias and variance.
    They are fitted by

    .. math:: \log S(f) = a - \log(k^\chi + f^\chi) + \sum_j p_j(f),

    with k = 0 unless there is a knee. Each peak p is a blend of a Gaussian in log power and of a
    damped oscillator. Peaks are added while the odds for another are over ten to one. The interval
    allows for their heights, widths and shapes, for one more that is too weak to fit, and for any
    scatter beyond that of a Gaussian series. The cost is O(n log n).

    References
    ----------
    .. [1] Donoghue, T. et al. (2020). Parameterizing neural power spectra into periodic and
           aperiodic components. Nature Neuroscience 23, 1655-1665.

    Examples
    --------
    A minute at 250 Hz, with an exponent of 1.2 and a rhythm at 10 Hz:

    >>> import lsmemory as lsm
    >>> x = lsm.simulate.arfima(15_000, 0.6, rng=0)
    >>> x += lsm.simulate.arfima(15_000, 0, [1.9, -0.96], sigma=0.08, rng=1)
    >>> slope = lsm.spectral_slope(x, (2, 40), dt="250Hz")
    >>> print(slope.lower.round(1), slope.upper.round(1), slope.peaks[:, 0].round())
    1.0 1.2 [10.]
    """
    options = band, peaks, knee, spikes, confidence
    estimator = _SPECTRAL_SLOPE if epochs is None else _OF_EPOCHS
    return run(estimator, (x, epochs), options, dt, axis, workers, progress)


class WholePlan(NamedTuple):
    band: BandPlan

    @property
    def settings(self) -> dict[str, Any]:
        bins = self.band.bins
        frequencies = bins.frequencies[: bins.count] / self.band.dt
        return self.band.settings | {"frequencies": frequencies, "epochs": bins.epochs}


def _plan(series: Series, *options: object) -> WholePlan:
    stretch = "x", series.length, 1
    if isinstance(series, Epoched):
        stretch = "Each epoch", series.length // series.epochs, series.epochs
    return WholePlan(plan_band(series, stretch, *options))


class WholeFit(NamedTuple):
    exponent: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    offset: Floats
    knee: Floats
    all_peaks: Floats
    log10_power: Floats
    log10_stderr: Floats
    log10_line: Floats
    log10_fitted: Floats
    records: Records


class Block(NamedTuple):
    """By row: the `Slopes`, the binned `Spectra`, and the unit of the normalised samples."""

    exponent: Floats
    stderr: Floats
    misfit: Floats
    dof: Floats
    points: Floats
    log_power: Floats
    log_stderr: Floats
    unit: Floats
    records: Records  # of spikes, bursts and narrow lines


def _fit_block(steps: Steps, samples: Floats, plan: BandPlan) -> Block:
    clean = steps.cleaned(samples.reshape(len(samples), plan.bins.epochs, -1), plan)
    found, slopes, is_left_in = steps.slopes(clean, plan)
    starts = plan.bins.length * np.arange(plan.bins.epochs)
    bursts = first_of_each(burst_records(found.is_burst, is_left_in, starts, plan.bins), plan.bins)
    records = joined([clean.records, bursts, lines_in_band(found.is_line, plan)])
    return Block(*slopes, found.log_power, found.stderr, clean.units[:, 0], records)


def _fit(steps: Steps, series: Series, whole: WholePlan) -> WholeFit:
    plan, bins, own = whole.band, whole.band.bins, slice(whole.band.bins.count)
    found = in_blocks(partial(_fit_block, steps), Series.as_given, BAND_WORK)(series, plan)
    slopes, margin = Slopes._make(found[:5]), normal_quantile(plan.confidence) * found.stderr
    # To a one-sided density in the input's units.
    to_density, middle = 2 * np.log(found.unit) + np.log(2 * plan.dt), np.log(bins.middle / plan.dt)
    line = line_at(bins.x[own], slopes.points, plan.has_knee)
    fitted = line + peaks_at(bins.x[own], slopes.points, plan.has_knee)
    curves = (np.array([found.log_power[:, own], line, fitted]) + to_density[:, None]) / np.log(10)
    level, exponent = slopes.points[:, :2].T
    findings = findings_of_band(found.log_power, found.log_stderr, slopes, plan)
    return WholeFit(
        exponent=slopes.exponent,
        stderr=slopes.stderr,
        lower=slopes.exponent - margin,
        upper=slopes.exponent + margin,
        offset=(level + to_density + exponent * middle) / np.log(10),
        knee=np.exp(slopes.points[:, 2] + middle) if plan.has_knee else np.abs(0 * level),
        all_peaks=_described(peaks_of(slopes.points, plan.has_knee), middle),
        log10_power=curves[0],
        log10_stderr=found.log_stderr[:, own] / np.log(10),
        log10_line=curves[1],
        log10_fitted=curves[2],
        records=joined([found.records, findings]),
    )


def _described(peaks: Floats, middle: float) -> Floats:
    """By row and rising centre: the centre, the height in decades, and two standard deviations."""
    peaks = np.take_along_axis(peaks, peaks[..., :1].argsort(axis=1), axis=1)
    centre, width, height = np.moveaxis(np.exp(peaks[..., :3] + [middle, 0, 0]), -1, 0)
    return np.stack([centre, height / np.log(10), 2 * width * centre], axis=-1)


def _check_stuck(series: Series, plan: WholePlan, fit: WholeFit, notes: Notes) -> None:
    if series.has_repeats:
        note_stuck_series(series, notes, fit.exponent)


def fit_by(steps: Steps) -> Any:
    """An `Estimator.fit`."""
    return partial(_fit, steps)


_CHECKS = check_band, _check_stuck
_SPECTRAL_SLOPE = Estimator(
    _plan, fit_by(FAST), SpectralSlope, _CHECKS, Gaps.INSIDE, read=as_recording
)
_OF_EPOCHS = replace(_SPECTRAL_SLOPE, gaps=Gaps.UNCUT)  # a row's ends are not those of its epochs
