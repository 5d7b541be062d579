"""The twin of `robust_local_memory`, which goes on from the whole series' fit in `_robust`."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._findings.records import Code, Fault, Records, records_of
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.robust import _local
from lsmemory.memory.robust._bands import Bands, bell, plan_bands, slowest_memory, unit_slope
from lsmemory.memory.robust._local import (
    CELLS_A_WINDOW,
    FEWEST_FOR_A_CURVE,
    NEGLIGIBLE_WEIGHT,
    CurveFit,
    CurvePlan,
)
from lsmemory.memory.robust._prior import drifts_for
from lsmemory.reference._band_powers import TINY, Cosines, Powers, block_sizes, halves, log_powers
from lsmemory.reference._model_average import Fit, Posterior, fit_series, prior_of
from lsmemory.reference._robust import Row, UnfitError, check_fit, fit_rows
from lsmemory.variance._window import Window

LEAST_SHARE = 0.25  # of a full window's weight, on samples that vary

_WIDEST_RANGE = 1e4  # of the windows' variances


# Band powers around each of many times.
#
# A cosine transform of one band's coefficients takes them back to time, as one number for every
# length / count samples. Folding the bands into one another at their edges, as in Coifman and
# Meyer's local cosine basis, keeps each of those numbers to its own time and all of them
# uncorrelated. Their squares are pooled into cells, and a window is a weighted sum of cells.


@dataclass(frozen=True, kw_only=True)
class Sliding:
    """A window at each edge of the cells. The one at edge i gives cell i + lags[k] taps[k]."""

    cells: int
    lags: Ints
    taps: Floats
    span: float  # how many equally weighted samples a full window is worth

    @classmethod
    def of(cls, window: Window, length: int) -> "Sliding":
        """Each sample's weight is split between the cells that it lies in."""
        weights = window.weights()
        span = min(float(weights.sum() ** 2 / (weights @ weights)), length)
        cells = math.ceil(CELLS_A_WINDOW * length / span)
        starts = (np.arange(window.earliest, window.latest + 1) - 0.5) * cells / length
        lags = np.floor(starts).astype(np.int64)
        inside = np.minimum((lags + 1 - starts) * length / cells, 1)
        shares = np.append(weights * inside, weights * (1 - inside))
        taps = np.bincount(np.append(lags, lags + 1) - lags[0], shares)
        first, last = np.flatnonzero(taps > NEGLIGIBLE_WEIGHT * taps.max())[[0, -1]]
        kept = np.arange(first, last + 1)
        return cls(cells=cells, lags=lags[0] + kept, taps=taps[kept] / taps[kept].sum(), span=span)

    @property
    def overlap(self) -> float:
        """The correlation between the errors of neighbouring windows."""
        return float((self.taps[1:] * self.taps[:-1]).sum() / (self.taps**2).sum())

    def sums(self, cells: Floats, power: int = 1) -> Floats:
        places = np.arange(self.cells + 1)[:, None] + self.lags
        return np.asarray(np.pad(cells, 1).take(places + 1, mode="clip") @ self.taps**power)

    def effective(self) -> Floats:
        """How many equally weighted cells each window is worth."""
        ones = np.ones(self.cells)
        return self.sums(ones) ** 2 / (self.sums(ones, 2) + TINY)


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """Equal windows that fill the series and do not overlap."""

    cells: int
    count: int

    def sums(self, cells: Floats) -> Floats:
        return pooled(cells, self.count)

    def effective(self) -> Floats:
        return np.full(self.count, self.cells / self.count)


class LocalPowers(NamedTuple):
    powers: Powers  # by usable window and band
    usable: Bools  # by window
    present: Floats  # the share of each usable window that holds data


@dataclass(frozen=True, kw_only=True)
class Tiles:
    """Means within the cells, which are the last axis."""

    bands: Bands
    energy: Floats  # of the whitened coefficients, by band
    kept: Floats | None  # the same for the trials of `Filled`
    lost: Floats | None
    log_whitening: Floats  # the log power that whitening took from each band
    added_variance: Floats | float  # by band
    squares: Floats  # of the whitened series
    pairs: Floats  # their products within a band's time cell, by band
    present: Floats

    def local_powers(self, windows: Sliding | Blocks) -> LocalPowers:
        present = windows.sums(self.present)
        usable = present > LEAST_SHARE
        mass = windows.sums(np.ones(len(self.present)))[usable]

        def mean(cells: Floats) -> Floats:
            return np.asarray(np.apply_along_axis(windows.sums, -1, cells)[..., usable] / mass).T

        share: Floats | float = 1.0
        if self.kept is not None and self.lost is not None:
            share = mean(self.kept) / mean(self.kept + self.lost)
        inflation = mean(self.pairs) / (mean(self.squares)[:, None] ** 2 + TINY)
        counts = windows.effective()[usable, None] * self.bands.counts / len(self.present)
        freedom = counts / np.maximum(inflation, 1 / share)
        logs, variance = log_powers(mean(self.energy) / share, freedom)
        return LocalPowers(
            Powers(logs + self.log_whitening, variance + self.added_variance),
            usable,
            present[usable] / mass,
        )


def tiles_of(cosines: Cosines, bands: Bands, informative: Bools, cells: int) -> Tiles:
    """In soft `bands`. Samples are `informative` unless they are missing or stuck."""
    has_trials = len(cosines.kept) > 0
    residual = np.exp(cosines.residual_at(unit_slope(bands.nodes)))
    return Tiles(
        bands=bands,
        energy=_energies(cosines.whitened[None], bands, cells),
        kept=_energies(cosines.kept, bands, cells) if has_trials else None,
        lost=_energies(cosines.lost, bands, cells) if has_trials else None,
        log_whitening=np.log(bands.mean(residual)) + cosines.pilot * bands.slope,
        added_variance=cosines.beyond_cliff(bands),
        squares=pooled(cosines.squares, cells),
        pairs=_pairs(cosines.squares, bands, cells),
        present=np.ones(cells) if informative.all() else pooled(informative.astype(float), cells),
    )


def pooled(values: Floats, cells: int, extent: float | None = None) -> Floats:
    """The means of a step function along the last axis, over equal parts of its first `extent`."""
    count = values.shape[-1]
    edges = np.arange(cells + 1) * (count if extent is None else extent) / cells
    index = np.minimum(edges.astype(np.int64), count - 1)
    # Summed cell by cell: differences of running sums would lose a quiet stretch after a loud one.
    whole = np.add.reduceat(values[..., : index[-1] + 1], index, axis=-1)[..., :-1]
    whole[..., index[1:] == index[:-1]] = 0.0
    parts = values[..., index] * (edges - index)
    return np.asarray(np.maximum(whole + parts[..., 1:] - parts[..., :-1], 0) / edges[1])


def time_coefficients(coefficients: Floats, bands: Bands) -> list[Floats]:
    """For each band, an orthogonal transform of its stretch of the last axis, by piece and time."""
    folded = coefficients.copy()
    for edge, overlap in zip(bands.edges.tolist(), bands.overlaps.tolist(), strict=True):
        _fold(folded[..., :edge], folded[..., edge:], overlap)
    parts = []
    for start, stop in pairwise(bands.edges.tolist()):
        size = stop - start if (stop - start) % bands.piece else bands.piece
        pieces = folded[..., start:stop].reshape(*folded.shape[:-1], -1, size)
        if size < stop - start:
            _fold(pieces[..., :-1, :], pieces[..., 1:, :], int(bands.overlaps.max()))
        parts.append(fft.dct(pieces, type=4, norm="ortho"))
    return parts


def _fold(lower: Floats, upper: Floats, overlap: int) -> None:
    """Rotate the last coefficients of `lower` and the first of `upper` into each other."""
    if overlap:
        rising = bell((np.arange(-overlap, overlap) + 0.5) / overlap)
        own, other = rising[overlap:], rising[overlap - 1 :: -1]
        below, above = lower[..., : -overlap - 1 : -1], upper[..., :overlap]
        below[...], above[...] = own * below - other * above, own * above + other * below


def _energies(coefficients: Floats, bands: Bands, cells: int) -> Floats:
    """By band and cell: the squares, summed over the rows of `coefficients`."""
    parts = time_coefficients(coefficients, bands)
    squares = (np.einsum("rpt,rpt->t", part, part) / part.shape[1] for part in parts)
    return np.array([pooled(values, cells) for values in squares])


def _pairs(squares: Floats, bands: Bands, cells: int) -> Floats:
    reach = bands.length / bands.counts
    sizes = block_sizes(reach.max())
    sums = [
        pooled(first * second, cells, bands.length / size) / size
        for (first, second), size in zip(halves(squares, len(sizes)), sizes, strict=True)
    ]
    means = np.cumsum(sums, axis=0) / ((sizes[:, None] - 1) / 2)
    place = np.log2(reach) - 1
    lower = np.minimum(place.astype(np.int64), len(sizes) - 2)
    part = (place - lower)[:, None]
    return np.asarray((1 - part) * means[lower] + part * means[lower + 1])


# How d differs between windows that share their short memory.
#
# Whatever the windows share cancels in the difference between their log band powers, which leaves
# a straight line whose slope is the difference in d. All bands then measure it, however much short
# memory bends the spectrum. If the differences are not straight, the short memory changes too: the
# bands in which it does are then allowed a departure of their own, and count for less.


class Baseline(NamedTuple):
    """The windows' mean log band powers, and the covariance of each one's departure from them."""

    logs: Floats
    drift: Floats | None


class Lines(NamedTuple):
    """By window: its log band powers are the baseline plus level + change * (slope - pivot)."""

    level: Floats
    change: Floats  # in d
    variance: Floats  # of the change
    pivot: Floats  # the band slope at which the level is best known
    deviance: Floats  # -2 times the restricted log likelihood


def fit_baseline(bands: Bands, blocks: Powers) -> Baseline:
    """From windows that do not overlap."""
    count, weights = len(blocks.logs), (1 / blocks.variance).sum(axis=1)
    logs = weights @ blocks.logs / weights.sum()
    steady = Baseline(logs, None)
    if count < 2:
        return steady
    # The mean took one window's worth of freedom.
    free = (count - 1) / count
    scaled = Powers(logs + (blocks.logs - logs) / np.sqrt(free), blocks.variance)
    drifts = drifts_for(bands)
    fits = [fit_lines(bands, scaled, Baseline(logs, drift)) for drift in drifts]
    deviance = np.array([fit.deviance.sum() for fit in fits])
    gain = free * (fit_lines(bands, scaled, steady).deviance.sum() - deviance.min()) / 2
    # The drifts together are as likely beforehand as none.
    return Baseline(logs, drifts[deviance.argmin()]) if gain > np.log(len(drifts)) else steady


def fit_lines(bands: Bands, windows: Powers, baseline: Baseline) -> Lines:
    """By generalised least squares."""
    columns = np.ones((*windows.logs.shape, 3))
    columns[..., 1], columns[..., 2] = bands.slope, windows.logs - baseline.logs
    covariance = windows.variance[..., None] * np.eye(len(bands.slope))
    covariance += 0 if baseline.drift is None else baseline.drift
    gram = columns.swapaxes(-1, -2) @ np.linalg.solve(covariance, columns)
    log_determinant = np.linalg.slogdet(covariance)[1]
    mass = gram[..., 0, 0]
    pivot, level = gram[..., 0, 1] / mass, gram[..., 0, 2] / mass
    precision = gram[..., 1, 1] - mass * pivot**2
    change = (gram[..., 1, 2] - mass * pivot * level) / precision
    misfit = gram[..., 2, 2] - mass * level**2 - precision * change**2
    deviance = misfit + log_determinant + np.log(mass * precision)
    return Lines(level, change, 1 / precision, pivot, deviance)


class Bend(NamedTuple):
    """What a moving d does to each of the whole series' bands.

    A mean of powers is led, in its low bands, by the stretches with the highest d. It is bent,
    and less precise than it looks.
    """

    logs: Floats
    crowding: Floats  # the factor on the variance

    def taken_from(self, whole: Powers) -> Powers:
        """The powers as they would be with the baseline's d throughout."""
        return Powers(whole.logs - self.logs, whole.variance * self.crowding)


def measure_bend(bands: Bands, lines: Lines, present: Floats) -> Bend:
    weights = present * np.exp(lines.level - lines.level.max())
    weights /= weights.sum()
    mean = weights @ lines.change
    spread = weights @ (lines.change - mean) ** 2
    # The part of the spread that is sampling error bends nothing.
    real = np.sqrt(max(1 - weights @ lines.variance / max(spread, 1e-300), 0))
    change = mean + real * (lines.change - mean)
    exponents = change[:, None] * (bands.slope - weights @ lines.pivot)
    peak = exponents.max(axis=0)
    gains = np.exp(exponents - peak)
    bend = weights @ gains
    crowding = (weights**2 / present) @ gains**2 / bend**2 / (weights**2 / present).sum()
    return Bend(np.log(bend) + peak, np.maximum(crowding, 1))


# The estimate of d in each window.


class Estimates(NamedTuple):
    """Each by window."""

    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats


class Constancy(NamedTuple):
    statistic: float
    df: int


@dataclass(frozen=True, kw_only=True)
class WindowFits:
    estimates: Estimates  # at every edge of the cells; NaN where unusable or not wanted
    constancy: Constancy
    common: Fit | None = None  # of the short memory that the windows share
    drifts: bool = False  # whether the short memory was seen to change


@dataclass(frozen=True, kw_only=True)
class LocalSpectra:
    sliding: Sliding
    windows: LocalPowers
    blocks: LocalPowers
    bands: Bands

    @classmethod
    def of(cls, cosines: Cosines, sliding: Sliding, informative: Bools) -> "LocalSpectra":
        length = len(informative)
        bands = plan_bands(length, sliding.span, soft=True)
        tiles = tiles_of(cosines, bands, informative, sliding.cells)
        blocks = Blocks(cells=sliding.cells, count=max(round(length / sliding.span), 2))
        return cls(
            sliding=sliding,
            windows=tiles.local_powers(sliding),
            blocks=tiles.local_powers(blocks),
            bands=bands,
        )

    @property
    def is_usable(self) -> bool:
        return bool(self.windows.usable.any() and self.blocks.usable.any())

    @property
    def leaks(self) -> bool:
        """Whether some windows are so quiet that what leaks from loud ones would show."""
        powers = self.windows.powers
        levels = np.average(powers.logs, axis=1, weights=(1 / powers.variance).mean(axis=0))
        return bool(np.ptp(levels) > math.log(_WIDEST_RANGE))


def fit_shared(spectra: LocalSpectra, whole: Fit, tail: float) -> WindowFits:
    """d(u) is the baseline's d, known from the whole series, plus each window's change from it."""
    bands, windows = spectra.bands, spectra.windows
    baseline = fit_baseline(bands, spectra.blocks.powers)
    lines = fit_lines(bands, windows.powers, baseline)
    bend = measure_bend(whole.candidate.cosines.bands, lines, windows.present)
    common = whole.with_powers(bend.taken_from)

    variance = common.law.deviation**2 + lines.variance
    band_tail = simultaneous_tail((1 - spectra.sliding.overlap) * lines.variance / variance, tail)
    (lower, upper), centre = common.limits(tail), common.estimate
    d, margin = centre + lines.change, special.ndtri(tail) * np.sqrt(lines.variance)
    # The two errors are independent. Adding their squares on each side keeps the law's skew.
    below, above = np.hypot(centre - lower, margin), np.hypot(upper - centre, margin)
    widening = special.ndtri(band_tail) / special.ndtri(min(tail, 0.49))
    limits = d - below, d + above, d - widening * below, d + widening * above
    found = np.full((len(Estimates._fields), len(windows.usable)), np.nan)
    found[:, windows.usable] = [d, np.sqrt(variance), *limits]

    blocks = fit_lines(bands, spectra.blocks.powers, baseline)
    return WindowFits(
        estimates=Estimates(*found),
        constancy=constancy(blocks.change, blocks.variance),
        common=common,
        drifts=baseline.drift is not None,
    )


def fit_separately(spectra: LocalSpectra, wanted: Bools, tail: float) -> WindowFits:
    """Each of the `wanted` windows is a short series with a short memory of its own."""
    prior, windows = prior_of(spectra.bands), spectra.windows

    def posterior(powers: Powers, row: int) -> Posterior:
        return Posterior.given(prior, powers.logs[row], powers.variance[row])

    places = np.flatnonzero(windows.usable)
    band_tail = simultaneous_tail(np.full(len(places), 1 - spectra.sliding.overlap), tail)
    shares = np.array([tail, 1 - tail, band_tail, 1 - band_tail])
    found = np.full((len(Estimates._fields), len(wanted)), np.nan)
    for row in np.flatnonzero(wanted[places]).tolist():
        law = posterior(windows.powers, row)
        found[:, places[row]] = law.estimate, law.deviation, *law.quantiles(shares)

    laws = (posterior(spectra.blocks.powers, row) for row in range(spectra.blocks.usable.sum()))
    means, deviations = np.array([(law.mean, law.deviation) for law in laws]).T
    return WindowFits(estimates=Estimates(*found), constancy=constancy(means, deviations**2))


def constancy(d: Floats, variance: Floats) -> Constancy:
    """Cochran's statistic, of independent estimates."""
    if len(d) < 2:
        return Constancy(np.nan, 0)
    mean = np.average(d, weights=1 / variance)
    return Constancy(float(((d - mean) ** 2 / variance).sum()), len(d) - 1)


def simultaneous_tail(decorrelation: Floats, tail: float) -> float:
    """The pointwise tail at which a curve leaves its band, on one side, with chance `tail`.

    `decorrelation` is 1 less the correlation of each window's error with the next one's. By
    Hotelling's tube formula, the chance of passing c standard errors is at most
    Phi(-c) + arc exp(-c^2 / 2) / (2 pi), where the arc adds up the angles between neighbours.
    """
    arc = float(np.arccos(1 - decorrelation[1:]).sum())
    low, high = 0.0, 12.0
    while high - low > 1e-12:
        c = (low + high) / 2
        chance = math.erfc(c / math.sqrt(2)) / 2 + arc / (2 * math.pi) * math.exp(-c * c / 2)
        low, high = (c, high) if chance > tail else (low, c)
    return max(math.erfc(high / math.sqrt(2)) / 2, 1e-15)


# The curve at the points.


def _fit_block(samples: Floats, plan: CurvePlan) -> CurveFit:
    counts = "constancy_df", "undefined_count", "first_undefined"
    shapes = dict.fromkeys(Estimates._fields, plan.samples.shape)
    shapes |= dict.fromkeys(["slowest_memory", "constancy_statistic", *counts], ())
    fit = partial(_curve, plan=plan)
    fields = fit_rows(samples, plan.screening, fit, shapes, FEWEST_FOR_A_CURVE)
    return CurveFit(**fields | {name: np.nan_to_num(fields[name]).astype(int) for name in counts})


def _curve(row: Row, plan: CurvePlan) -> tuple[dict[str, Any], list[Records]]:
    length, tail = len(row.values), (1 - plan.confidence) / 2
    sliding, whole = Sliding.of(plan.window, length), fit_series(row.values, row.history)
    stuck = _stuck(row.samples, sliding.span / 2)
    spectra = LocalSpectra.of(whole.candidate.cosines, sliding, ~(stuck | np.isnan(row.values)))
    if not spectra.is_usable:
        raise UnfitError(Fault.NO_WINDOW)

    # Each point lies between two of the windows, at the edges of a cell.
    place = np.clip((plan.samples - row.start + 0.5) / length, 0, 1) * sliding.cells
    before = np.minimum(place.astype(np.int64), sliding.cells - 1)
    if plan.short_memory == "shared":
        fit, slowest = fit_shared(spectra, whole, tail), slowest_memory(length)
    else:
        wanted = np.isin(np.arange(sliding.cells + 1), [before, before + 1])
        fit, slowest = fit_separately(spectra, wanted, tail), slowest_memory(sliding.span)
    left, right = np.array(fit.estimates)[:, [before, before + 1]].swapaxes(0, 1)
    reached = (plan.samples >= row.extent.start) & (plan.samples < row.extent.stop)
    estimates = Estimates(*np.where(reached, left + (place - before) * (right - left), np.nan))

    undefined = reached & np.isnan(estimates.d)
    records = [
        *check_fit(fit.common or whole, row),
        records_of(Code.SHORT_MEMORY_CHANGES, [row.number] * fit.drifts),
        records_of(Code.LEAKAGE, [row.number] * spectra.leaks),
        records_of(Code.STUCK, [row.number] * bool(stuck.any()), stuck.sum()),
    ]
    numbers = {
        "slowest_memory": slowest,
        "constancy_statistic": fit.constancy.statistic,
        "constancy_df": fit.constancy.df,
        "undefined_count": undefined.sum(),
        "first_undefined": undefined.argmax(),
    }
    return estimates._asdict() | numbers, records


def _stuck(samples: Floats, shortest: float) -> Bools:
    """Which samples lie in a run of at least `shortest` equal ones."""
    runs = np.diff(np.flatnonzero(samples[1:] != samples[:-1]), prepend=-1, append=len(samples) - 1)
    return np.repeat(runs >= shortest, runs)


robust_local_memory = twin(_local.robust_local_memory, fit=in_blocks(_fit_block, Series.as_given))
