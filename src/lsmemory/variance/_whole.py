"""The wavelet variance of a whole series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core import variance_limits, wavelet_transform
from lsm_core.pyramid import Pyramid
from lsmemory._display import labels, plots
from lsmemory._display.layout import Layout, Options
from lsmemory._display.tables import Table, table
from lsmemory._driver.estimator import Estimator, run
from lsmemory._driver.inputs import Input
from lsmemory._fields import SQUARED, by_series, result
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._inference.limits import (
    FEWEST_TAPERED,
    TAPERS,
    Limits,
    chi_square_limits,
    eta3,
    limits_with_gaps,
    log_student_limits,
    normal_limits,
    relative,
)
from lsmemory._input.options import as_choice
from lsmemory._input.series import Series
from lsmemory._result import describe_missing, first_of_batch, percent
from lsmemory._runtime.threads import for_row_blocks, for_rows
from lsmemory._typing import Bools, DurationLike, FiltersLike, Floats, LevelsLike
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance._by_level import WholeByLevel
from lsmemory.variance._level_checks import note_levels
from lsmemory.variance._local_plan import LevelVariances
from lsmemory.variance._multitaper import multitaper_noise, tapered_squares
from lsmemory.variance._spikes import check_spikes, without_spikes
from lsmemory.variance._squares import mean_squares
from lsmemory.variance._volatility import note_on_widening, widen
from lsmemory.variance._whole_plan import FROM_ETA3, VariancePlan, is_user_filter, plan_variance
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._local import HALVED_TO, corrected_for_gaps, halvings
from lsmemory.variance.gaps._pairs import by_pairs


@result
class WaveletVariance(WholeByLevel):
    """The variance of a series, split by scale.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    variance, stderr, lower, upper : ndarray, shape (..., J)
        The estimates, their standard errors and their confidence limits. The last three are
        NaN for ``interval=None``.
    dof : ndarray, shape (..., J)
        Degrees of freedom of the chi-square or Student's t law behind the limits; infinite
        for the Gaussian interval.
    widening : ndarray, shape (..., J)
        The factor by which the empirical interval has raised the standard error; 1 where the
        series gave no cause.
    counts : ndarray, shape (J,)
        How many boundary-free coefficients each level has, were there no gaps.
    missing : int or ndarray
        How many samples each series lacks.
    wavelet, interval, estimator, differences, confidence, length, names
        The settings used, the input's length, and a DataFrame's columns. After "auto", `interval`
        is "empirical" if any level of any series was widened.
    """

    variance: Floats = by_series(unit=SQUARED)
    stderr: Floats = by_series(unit=SQUARED)
    lower: Floats = by_series(unit=SQUARED)
    upper: Floats = by_series(unit=SQUARED)
    dof: Floats = by_series(shown="dataset")
    widening: Any = by_series(shown="dataset", default=1.0)

    _IS_SCREENED = True
    _FLAGGED = f"{WholeByLevel._FLAGGED} spikes"

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw variance against scale on log axes. `series` picks one from a batch."""
        chosen, ax = plots.chosen_series(self._batch_shape, self.names, series), plots.axes(ax)
        ax.set_yscale("log")
        name = labels.subject_of(self, chosen)
        labels.set_label(ax.yaxis, labels.quantity(self, name, "wavelet variance", squared=True))
        self._draw(ax, chosen, self.variance, self.lower, self.upper)
        limits = f", {percent(self.confidence)} intervals" if self.interval else ""
        plots.set_title(ax, f"Wavelet variance by scale\n{self.wavelet} wavelet{limits}", name)
        return ax

    def _table(self) -> Table:
        columns = {"level": self.levels, "scale": 2 ** (self.levels - 1)}
        for name in ("variance", "stderr", "lower", "upper") if self.interval else ("variance",):
            columns[name] = first_of_batch(getattr(self, name), self._batch_shape)
        limits = f", {percent(self.confidence)} {self.interval} intervals" if self.interval else ""
        size = f"n = {self.length}{describe_missing(self.missing)}"
        heading = f"Wavelet variance: {self.wavelet}, {size}{limits}"
        return table(heading, columns, self._batch_shape, rows=len(self.levels))

    def _notes(self) -> list[str]:
        return note_on_widening(self.widening, "heavy tails or volatility") + super()._notes()

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        used = [kind for kind in ("empirical", "multitaper") for p in parts if p.interval == kind]
        return self._with(interval=used[0]) if used else self

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        if options["interval"] == "auto":
            # These describe all cells, and `widening` says which have the empirical interval.
            layout.settings["interval_with_gaps"] = "multitaper"
            if self.interval == "empirical":
                layout.settings["interval"] = "eta3"
        return layout


def wavelet_variance(
    x: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    interval: Literal["auto", "eta3", "empirical", "eta1", "gaussian", "multitaper"]
    | None = "auto",
    estimator: Literal["variogram", "covariance"] = "variogram",
    differences: int = 0,
    spikes: Literal["auto"] | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletVariance:
    r"""Split the variance of a series by scale, with confidence intervals.

    Parameters
    ----------
    x : array_like
        A real series or a batch of them. NaN, masked entries and ``pd.NA`` are gaps.
    wavelet : str, pywt.Wavelet or array_like
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. Or the
        taps of any filter that sums to zero, or a list of such filters, which then stand for levels
        1, 2, ...
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, every level j with at least
        2**j boundary-free coefficients. With gaps, `differences` and the covariance estimator
        stop at 4096 taps.
    interval : {"auto", "eta3", "empirical", "eta1", "gaussian", "multitaper", None}
        How the limits are found; see the notes. "auto" is "eta3", or "empirical" for a series that
        shows heavy tails or a changing variance. With gaps "eta3" gives way to "multitaper"
        between 1% and 5% missing, at the levels that have enough coefficients. For the user's own
        filter "auto" is "multitaper".
    estimator : {"variogram", "covariance"}
        With gaps, the first needs stationary increments (d < 3/2), and the second a
        stationary series. Without gaps a wavelet gives the same estimate with either.
    differences : int
        Difference the series this often, and sum the filter as often. Each time extends the
        estimator's range of d by 1 and removes a degree of trend, but widens every gap. With
        a wavelet, a series without gaps is never differenced.
    spikes : {None, "auto"}
        "auto" treats isolated wild values as gaps, and lists them in the result's findings.
    confidence : float
        The intervals' nominal coverage.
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
    WaveletVariance
        With ``levels``, ``scales``, ``variance``, ``stderr``, ``lower`` and ``upper``.

    Warns
    -----
    UndefinedEstimateWarning
        If the gaps leave some two taps of a level's filter without a pair of samples.
    BiasedEstimateWarning
        If spikes have raised the first level's variance by over two standard errors. They are
        looked for with a wavelet, and the default interval or the empirical one.
    NegativeVarianceWarning
        If an estimate with gaps is negative. It is kept, with limits symmetric about it.

    See Also
    --------
    local_wavelet_variance : The variance at each scale, over time.
    wavelet_covariance : The covariance of two series at each scale.
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.

    Notes
    -----
    The estimate is the unbiased one, :math:`\hat\nu_j^2 = M_j^{-1} \sum_t W_{j,t}^2` over the
    :math:`M_j = n - L_j + 1` MODWT coefficients that are free of the boundary. With
    :math:`\hat s_\tau` their sample autocovariances and :math:`A = \sum_\tau \hat s_\tau^2 / 2`
    over all lags of either sign, the intervals are:

    eta3
        Chi-square with :math:`\max(M_j / 2^j, 1)` degrees of freedom. Conservative for
        Gaussian series with a smooth spectrum, and usable at any depth.
    empirical
        "eta3", widened to what the scatter of the mean squares in 32 stretches of the series
        shows, with an allowance for the correlation of neighbouring stretches. Student's t on the
        log scale, reaching further up than down. It needs 64 samples.
    eta1
        Chi-square with :math:`M_j \hat\nu_j^4 / A` degrees of freedom.
    gaussian
        Normal with variance :math:`2 A / M_j`. Its lower limit can be negative.
    multitaper
        The spectrum of :math:`W_{j,t}^2` at zero from 5 Slepian tapers (NW = 3.5), with
        Student's t on 4 degrees of freedom on the log scale. Like "empirical", it does not
        assume a Gaussian series.

    "eta3", "eta1" and "gaussian" follow Percival and Walden. With gaps, Mondal and Percival average
    each term of :math:`W_{j,t}^2` over the t at which both of its samples are observed:

    .. math:: -\frac12 \sum_{l,k} h_{j,l} h_{j,k} \overline{(x_{t-l} - x_{t-k})^2}
              \quad \text{or} \quad
              \sum_{l,k} h_{j,l} h_{j,k} \overline{(x_{t-l} - \bar x) (x_{t-k} - \bar x)}.

    Both assume that the gaps do not depend on the values, and cost O(n log n + L_J^2) time and
    O(n) memory. "eta3" is then widened by the noise that the gaps add. A negligible few gaps are
    bridged by straight lines instead, and deep default levels come from the means of pairs of
    samples. Without gaps the cost is O(n L J) time, and memory for the longest filter only;
    "eta1" and "gaussian" add one FFT a level, and O(n) memory.

    References
    ----------
    .. [1] Percival, D. B. (1995). On estimation of the wavelet variance. Biometrika 82, 619-631.
    .. [2] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.
    .. [3] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.wavelet_variance(lsm.datasets.nile(), "haar", 3, interval="eta3")
    Wavelet variance: haar, n = 663, 95% eta3 intervals
    Series: nile (cm)
    level  scale  variance  stderr   lower   upper
        1      1    1672.9  130.04  1444.7  1960.2
        2      2    1285.2   141.5  1047.4  1614.8
        3      4    968.48  151.25     729  1349.6
    """
    options = wavelet, levels, interval, estimator, differences, confidence
    method = _WAVELET_VARIANCE if spikes is None else _WITHOUT_SPIKES
    if spikes is not None:
        as_choice("spikes", spikes, ["auto"], also="None")
        if isinstance(interval, str) and interval in ("eta1", "gaussian"):
            raise ValueError(
                f"interval={interval!r} cannot take the gaps that spikes leave. Leave it out."
            )
    return run(method, (x,), options, dt, axis, workers, progress)


class VarianceFit(NamedTuple):
    """Of the normalised rows, by row and level."""

    variance: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    dof: Floats
    widening: Floats
    interval: str | None  # what "auto" has come to


class WholeVariances(NamedTuple):
    """Of the normalised rows, by row and level."""

    variance: Floats
    # With a last axis, over which the squares add up to the estimate's measured variance: by taper
    # for the multitaper interval, a single value for "eta1" and "gaussian", and else None.
    errors: Any
    scatter: Floats | None = None  # as `lsm_core.volatility.Scatter` gives it
    # With gaps: the counts and the noise behind "eta3", and how much of each interval is instead
    # the multitaper one.
    gaps: LevelVariances | None = None
    tapered_shares: Floats | None = None


def _fit(series: Series, plan: VariancePlan) -> VarianceFit:
    found = whole_variances(series, plan)
    variance, (stderr, lower, upper, dof), chosen = found.variance, _limits(plan, found), "eta3"
    (widening := np.empty(variance.shape)).fill(1.0)
    if found.tapered_shares is not None and found.tapered_shares.any():
        chosen = "multitaper"
    if found.scatter is not None:
        relative_variance, own_dof = found.scatter.swapaxes(0, 1)
        limits, measured = Limits(stderr, lower, upper, dof), np.sqrt(relative_variance) * variance
        widening = widen(limits, variance, measured, own_dof, plan.confidence)
        chosen = "empirical" if (widening > 1).any() else chosen
    interval = chosen if plan.interval == "auto" else plan.interval
    return VarianceFit(variance, stderr, lower, upper, dof, widening, interval)


def whole_variances(series: Series, plan: VariancePlan) -> WholeVariances:
    bank, errors, scatter = plan.bank, None, None
    if bank is None:
        return _by_own_filters(series, plan)
    if plan.interval == "multitaper":
        variance, tapered = tapered_squares(bridged(series), bank, plan.levels, plan.counts)
        errors = multitaper_noise(tapered, plan.counts)
    else:
        variance, scatter = mean_squares(series, plan.grid)
    if plan.interval in ("eta1", "gaussian"):
        errors = _gaussian_error(series, bank, plan)[..., None]
    found = WholeVariances(variance, errors, scatter)
    return _corrected(series, bank, plan, found) if series.gappy else found


def _gaussian_error(series: Series, bank: FilterBank, plan: VariancePlan) -> Floats:
    """sqrt(2 A / M), one level at a time.

    By Parseval's theorem the sum of squared autocovariances is the mean squared periodogram,
    on a grid fine enough that no lags overlap.
    """
    stderr = np.empty((series.count, len(plan.levels)))

    def task(rows: slice) -> None:
        for slot, count in enumerate(plan.counts.tolist()):
            details = np.empty((rows.stop - rows.start, count))
            pyramid = Pyramid(bank.g, [plan.levels[slot]], False)
            wavelet_transform.boundary_free(pyramid, *series.block(rows), details)
            half = fft.next_fast_len(count, real=True)
            spectrum = fft.rfft(details, 2 * half)
            power = np.square(spectrum.real**2 + spectrum.imag**2)
            mean = (power.sum(axis=1) - (power[:, 0] + power[:, -1]) / 2) / half
            stderr[rows, slot] = np.sqrt(mean / count**3)

    for_row_blocks(task, series.count, series.length, series.workers)
    return stderr


def _by_own_filters(series: Series, plan: VariancePlan) -> WholeVariances:
    """The user's filters have no pyramid, so every row goes by its pairs."""
    shape = series.count, len(plan.levels)
    found = WholeVariances(np.full(shape, np.nan), np.full((*shape, TAPERS), np.nan))
    tapered = np.full(len(plan.levels), plan.interval is not None)

    def fill(row: int) -> None:
        _fill_exact(series.with_gaps(row), plan, tapered, found.variance[row], found.errors[row])

    for_rows(fill, [*series.complete_rows, *series.gappy], 16 * series.length, series.workers)
    return found


def _corrected(
    series: Series, bank: FilterBank, plan: VariancePlan, start: WholeVariances
) -> WholeVariances:
    """From the variances of the bridged rows, which it overwrites where they will not do."""
    variance, counts = start.variance, plan.counts.astype(float)[:, None]
    as_window = LevelVariances(variance[..., None], counts[None], counts)
    gaps = corrected_for_gaps(series, plan.as_one_window(bank), as_window)
    assert gaps.paired is not None
    errors = np.full((*variance.shape, TAPERS), np.nan) if start.errors is None else start.errors
    shares = np.zeros(variance.shape)

    def fill(row: int) -> None:
        y = series.with_gaps(row)
        shares[row] = plan.tapered_shares(y)
        _fill_exact(y, plan, shares[row] > 0, variance[row], errors[row])
        deep = [s for s, j in enumerate(plan.levels) if j > plan.exact_depth and shares[row, s]]
        times = [plan.levels[slot] - HALVED_TO for slot in deep]
        for slot, halved in zip(deep, halvings(y[None], times), strict=True):
            errors[row, slot] = by_pairs(halved.y[0], [bank.taps(HALVED_TO)], True, [True])[1]

    for_rows(fill, np.flatnonzero(gaps.paired).tolist(), 16 * series.length, series.workers)
    return WholeVariances(variance, errors, start.scatter, gaps, shares)


def _fill_exact(
    y: Floats, plan: VariancePlan, tapered: Bools, variance: Floats, errors: Floats
) -> None:
    """One row's estimates at the levels that are not halved, and the errors of the `tapered`."""
    filters = [plan.filter(slot) for slot, j in enumerate(plan.levels) if j <= plan.exact_depth]
    found = by_pairs(
        np.diff(y, plan.differences), filters, plan.estimator == "variogram", tapered.tolist()
    )
    variance[: len(filters)], errors[: len(filters)] = found


def _limits(plan: VariancePlan, found: WholeVariances) -> Sequence[Floats]:
    """The members of `Limits`."""
    variance, confidence = found.variance, plan.confidence
    if plan.interval is None:
        return Limits(*np.full((4, *variance.shape), np.nan))
    if found.gaps is not None and plan.interval in FROM_ETA3:
        return _blended_limits(plan, found, found.gaps)
    if plan.interval in FROM_ETA3:
        return variance_limits.chi_square(variance, plan.eta3_factors)
    stderr = np.linalg.norm(found.errors, axis=-1)
    if plan.interval == "eta1":
        return chi_square_limits(variance, 2 / relative(stderr, variance) ** 2, confidence)
    if plan.interval == "gaussian":
        return normal_limits(variance, stderr, confidence)
    return log_student_limits(variance, stderr, confidence, TAPERS - 1)


def _blended_limits(plan: VariancePlan, found: WholeVariances, gaps: LevelVariances) -> Limits:
    assert gaps.gap_noise is not None
    assert found.tapered_shares is not None
    variance, shares = found.variance, found.tapered_shares
    dof = eta3(gaps.counts[..., 0], np.array(plan.levels))
    modelled = limits_with_gaps(variance, dof, gaps.gap_noise[..., 0], plan.confidence)
    stderr = np.linalg.norm(found.errors, axis=-1)
    measured = log_student_limits(variance, stderr, plan.confidence, TAPERS - 1)
    shares = np.where(np.isnan(stderr), 0.0, shares)
    blend = np.where(
        shares > 0, (1 - shares) * np.array(modelled) + shares * np.array(measured), modelled
    )
    return Limits(*blend)


def _check_levels(series: Series, plan: VariancePlan, fit: VarianceFit, notes: Notes) -> None:
    if series.gappy or not plan.has_enough:
        effect = "It is reported as it is, with an interval symmetric about it."
        note_weak_levels(series, notes, plan, fit.variance, effect)


def note_weak_levels(
    series: Input, notes: Notes, plan: VariancePlan, variance: Floats, if_negative: str
) -> None:
    """Those that are undefined or negative, or whose interval is unsound."""
    note, usable = partial(note_levels, notes, plan.levels), ~series.unusable[:, None]
    has_gaps = np.isin(np.arange(series.count), list(series.gappy))[:, None]
    note(Code.UNDEFINED_LEVELS, has_gaps & np.isnan(variance))
    note(
        Code.NEGATIVE_VARIANCE,
        has_gaps & (variance < 0),
        "The variance is negative at {}, as an unbiased estimate with gaps can be. " + if_negative,
    )
    untapered = (plan.counts < FEWEST_TAPERED) & (plan.interval == "multitaper")
    note(
        Code.NO_INTERVAL,
        usable & untapered,
        f"The multitaper interval needs {FEWEST_TAPERED} coefficients, so it is NaN at {{}}. Use "
        "fewer levels.",
    )
    few = np.minimum(plan.counts, plan.length - np.reshape(series.missing(), (-1, 1))) < plan.fewest
    note(
        Code.FEW_COEFFICIENTS,
        usable & few & ~untapered & ~np.isnan(variance).all(axis=0),
        f"The {plan.interval} interval is too narrow at {{}}, where there are too few coefficients "
        "to estimate its width. Use fewer levels or, for a wavelet's variance, interval='eta3'.",
    )


def _is_one_pass(wavelet: object, levels: object, interval: object, *others: object) -> bool:
    """Whether sums of squares are all that a complete series needs."""
    is_plain = interval is None or (isinstance(interval, str) and interval in FROM_ETA3)
    return is_plain and not is_user_filter(wavelet)


_WAVELET_VARIANCE = Estimator(
    plan_variance, _fit, WaveletVariance, (_check_levels, check_spikes), may_guess=_is_one_pass
)
_WITHOUT_SPIKES = Estimator(
    plan_variance, _fit, WaveletVariance, (_check_levels,), clean=without_spikes
)
