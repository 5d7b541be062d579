"""The time-varying local Whittle estimator."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._missing.filling import Filling, widening
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Bools, DurationLike, Floats, Ints
from lsmemory.diagnostics.stuck import note_stuck_windows
from lsmemory.diagnostics.suspects import note_bias
from lsmemory.memory.time_varying._common import blank_silent_rows, note_silent_blocks
from lsmemory.memory.time_varying._design import Design, cosine_basis
from lsmemory.memory.time_varying._fit import TimeVaryingFit
from lsmemory.memory.time_varying._short_blocks import KEEP_A_TERM_AT
from lsmemory.transforms._blocks import Blocks
from lsmemory.transforms._periodogram import FEWER_ORDINATES

_SHORTEST_DEFAULT_BLOCK = 32
_FEWEST_FREQUENCIES = 2
_MOST_DIFFERENCES = 4
_LOWEST_D, _HIGHEST_D = -0.5, 0.75  # the range of the theory
_CLEARLY_OUTSIDE = 2.5  # standard errors
_POINTS_FOR_BIAS, _POINTS_A_TERM = 32, 16  # at which the checks look at a curve


def tv_local_whittle(
    x: ArrayLike,
    order: int | Literal["auto"] = "auto",
    *,
    block_length: int | None = None,
    step: int | None = None,
    n_frequencies: int | None = None,
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TimeVaryingFit:
    r"""Fit a smooth d(u), whose constancy can then be tested.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    order : int or "auto"
        The number P of cosines in the curve, beside its constant. "auto" starts at 10, or at
        the most that the blocks allow, and drops the last while it is not significant at 10%.
        The constancy test and the curve's limits allow for that choice.
    block_length : int, optional
        The samples in a block, N. The default cuts n samples into about n**(1/3) blocks.
    step : int, optional
        From one block's start to the next; N by default. The last block ends with the series,
        so any samples left over are the oldest.
    n_frequencies : int, optional
        How many of a block's lowest Fourier frequencies to use, m; int(N**0.6) by default.
    differences : int
        How often to difference the series first: 1 if d may reach 3/4. The coefficients
        describe the differences, and the curve adds this number back.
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
    TimeVaryingFit
        With ``order``, ``coefficients``, ``stderr``, ``covariance``, ``curve()``,
        ``constancy_test()``, ``wald_test()``, ``residual_test()``, ``bootstrap()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the curve, before `differences` is added, leaves (-1/2, 3/4).
    UndefinedEstimateWarning
        If a fit has not converged. It is then NaN, and ``converged`` is False.

    See Also
    --------
    local_memory : d over time, with no model for its curve.
    fit_tv_arfima : A polynomial d(u), in a model of the whole spectrum.
    local_whittle : One d from the lowest Fourier frequencies.

    Notes
    -----
    Arteche and Martins take

    .. math:: d(u) = \xi_0 + \sqrt 2 \sum_{v=1}^P \xi_v \cos(v \pi (u - 1 / 2T))

    over the T samples that the blocks span. With :math:`u_j` the middle of block j and
    :math:`c_k` the centred log frequencies, the coefficients minimise the convex

    .. math:: \sum_j \log \sum_k I_{jk} \exp(2 d(u_j) c_k).

    Each block has its own variance, which may change without biasing d. With B the basis at the
    blocks, the covariance is :math:`(4 c'c \, B'B)^{-1}`, plus what the correlation of
    overlapping blocks adds. The cost is O(N log N + m + P^2) a block for each order tried.

    References
    ----------
    .. [1] Arteche, J. and Martins, L. F. (2025). Local Whittle estimation in time-varying long
           memory series. Journal of Time Series Analysis 46, 647-673.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(20_000, d=lambda u: 0.4 * u, rng=1)
    >>> fit = lsm.tv_local_whittle(x, order=2)
    >>> fit.curve(at=[0.25, 0.75]).d.round(1), bool(fit.constancy_test().pvalue < 0.001)
    (array([0.1, 0.3]), True)
    """
    options = order, block_length, step, n_frequencies, differences, confidence
    return run(_TV_LOCAL_WHITTLE, (x,), options, dt, axis, workers, progress)


@dataclass(frozen=True, eq=False)
class CosinePlan:
    design: Design
    order: int  # the highest, if `automatic`
    automatic: bool
    differences: int
    dropped: int  # the oldest samples, which are in no block
    confidence: float
    is_chosen: bool  # whether the user gave the frequencies

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "order": self.order,
            "automatic": self.automatic,
            "block_length": self.design.block_length,
            "step": self.design.step,
            "differences": self.differences,
            "confidence": self.confidence,
        }

    @cached_property
    def spans(self) -> tuple[Ints, Ints]:
        """The start and the stop of the input's samples behind each block."""
        starts = self.dropped + self.design.step * np.arange(self.design.blocks)
        return starts, starts + self.design.block_length + self.differences

    @cached_property
    def basis(self) -> Floats:
        return self.design.basis(self.order)

    @cached_property
    def covariances(self) -> Floats:
        """By the number of terms dropped, and padded with zeros."""
        terms = self.order + 1
        covariances = np.zeros((terms if self.automatic else 1, terms, terms))
        for kept, matrix in zip(range(terms, 0, -1), covariances, strict=False):
            matrix[:kept, :kept] = self.design.covariance(kept - 1)
        return covariances

    @cached_property
    def limits(self) -> Floats:
        """Within which the last term is not significant, by the number of terms dropped."""
        dropped = np.arange(len(self.covariances) - 1)
        variances = self.covariances[dropped, self.order - dropped, self.order - dropped]
        return np.asarray(normal_quantile(1 - KEEP_A_TERM_AT) * np.sqrt(variances))


def _plan(
    series: Series,
    order: object,
    block_length: object,
    step: object,
    n_frequencies: object,
    differences: object,
    confidence: object,
) -> CosinePlan:
    automatic = isinstance(order, str) and bool(as_choice("order", order, ["auto"], "an integer"))
    times, share = as_integer("differences", differences, 0), as_confidence(confidence)
    if times > _MOST_DIFFERENCES:
        raise ValueError(
            f"differences={times} is above the limit of {_MOST_DIFFERENCES}. One suits d from "
            "1/2 to 7/4."
        )
    fewest_blocks = 1 if automatic else min(as_integer("order", order, 0) + 1, series.length)
    design = _design(series, times, fewest_blocks, block_length, step, n_frequencies)
    require_memory(
        2 * series.count * design.blocks * design.frequencies, "The periodograms", FEWER_ORDINATES
    )
    highest = design.highest_automatic_order if automatic else design.as_order(order)
    dropped = series.length - times - design.length
    automatic, is_chosen = automatic and highest > 0, n_frequencies is not None
    return CosinePlan(design, highest, automatic, times, dropped, share, is_chosen)


def _design(
    series: Series,
    differences: int,
    fewest_blocks: int,
    block_length: object,
    step: object,
    n_frequencies: object,
) -> Design:
    available = series.length - differences
    if block_length is not None:
        size = _as_block_length(block_length)
        if size > available:
            raise series.too_short(size + differences, f"a block of {size}", "a shorter block")
    elif available < 2 * _SHORTEST_DEFAULT_BLOCK:
        needed = 2 * _SHORTEST_DEFAULT_BLOCK + differences
        raise series.too_short(needed, "two blocks", "local_whittle")
    else:
        wanted = max(round(available ** (1 / 3)), fewest_blocks)
        size = available // min(wanted, available // _SHORTEST_DEFAULT_BLOCK)
    stride = size if step is None else min(as_integer("step", step, 1), available)
    if n_frequencies is None:
        count = int(size**0.6 + 1e-9)
    else:
        count = as_integer("n_frequencies", n_frequencies, _FEWEST_FREQUENCIES)
    # The Nyquist frequency has half the degrees of freedom, and is left out.
    if count > (size - 1) // 2:
        raise ValueError(
            f"n_frequencies={count} is too many: a block of {size} samples has {(size - 1) // 2} "
            "below the Nyquist frequency. Use fewer frequencies or a longer block_length."
        )
    return Design((available - size) // stride + 1, size, stride, count)


def _as_block_length(block_length: object) -> int:
    return as_integer("block_length", block_length, 2 * _FEWEST_FREQUENCIES + 1)


def _filling(series: Series, order: object, block_length: object, *others: object) -> Filling:
    """A gap's model must reach as low in frequency as a block does."""
    return Filling("local_memory", 0 if block_length is None else _as_block_length(block_length))


class CosineFit(NamedTuple):
    """Terms run up to the highest order of any row, and are 0 beyond a row's own."""

    coefficients: Floats
    covariance: Floats
    order: Ints | None  # None if it is the plan's
    converged: Bools
    widening: Floats
    scaled_series: Floats
    scaled_periodogram: Floats
    silent_block: Ints


def _fit(series: Series, plan: CosinePlan) -> CosineFit:
    design, rows = plan.design, _spanned_rows(series, plan)
    power = design.periodograms(rows, series.workers)
    silent = blank_silent_rows(series, plan.spans, power)
    xi, dropped = design.minimise(power, plan.basis, plan.limits, series.workers)
    covariance, converged = plan.covariances.take(dropped, axis=0), np.isfinite(xi[:, 0])
    if np.count_nonzero(converged) < len(xi):
        covariance[~converged] = np.nan
    orders, factors = None, np.ones(len(xi))
    if plan.automatic:
        orders = np.where(np.isnan(power[:, 0, 0]), 0, plan.order - dropped)
        kept = slice(orders.max() + 1)
        xi, covariance = xi[:, kept].copy(), covariance[:, kept, kept].copy()
    if series.invented:
        harmonics = np.arange(1.0, design.frequencies + 1)
        factors = widening(series, 2 * np.pi * harmonics / design.block_length)
        covariance *= factors[:, None, None] ** 2
    return CosineFit(xi, covariance, orders, converged, factors, rows, power, silent)


def _spanned_rows(series: Series, plan: CosinePlan) -> Floats:
    """A new array of the samples that the blocks span, normalised and differenced."""
    source, dropped, times = series.block(slice(None)), plan.dropped, plan.differences
    places = np.arange(dropped, series.samples.size, series.length, dtype=np.int64)
    rows = Blocks(source, places, series.length - dropped, differences=times).values()
    return np.ascontiguousarray(rows[:, times:])  # the first differences have no past


def _check_failures(series: Series, plan: CosinePlan, fit: CosineFit, notes: Notes) -> None:
    if np.count_nonzero(fit.converged) == series.count:
        return
    note_silent_blocks(series, notes, plan.spans, fit.silent_block, plan.differences)

    def warning(affected: Affected) -> str:
        count = f"{len(affected.rows)} of {affected.batch_size}"
        which = f" for {count} series, the first {affected.first}," if affected.is_batch else ""
        return (
            f"The fit has not converged{which} and is NaN. Look for a cycle or a trend that dwarfs "
            "the rest, or use more frequencies."
        )

    failed = ~fit.converged & ~np.isnan(fit.scaled_periodogram[:, 0, 0])
    notes.add(Code.UNDEFINED, np.flatnonzero(failed), Fault.NO_MINIMUM, warning=warning)


def _check_bias(series: Series, plan: CosinePlan, fit: CosineFit, notes: Notes) -> None:
    basis = _even_basis(_POINTS_FOR_BIAS, fit.coefficients.shape[1], plan.design.length)
    d = fit.coefficients @ basis.T + plan.differences
    typical = np.sqrt(fit.covariance.trace(0, 1, 2)) / fit.widening  # the basis is orthonormal
    stderr = typical[:, None].repeat(_POINTS_FOR_BIAS, axis=1)
    note_bias(series, notes, d, stderr, is_chosen=plan.is_chosen)


def _check_stuck(series: Series, plan: CosinePlan, fit: CosineFit, notes: Notes) -> None:
    if series.has_repeats:
        by_block = fit.coefficients[:, :1].repeat(plan.design.blocks, axis=1)
        note_stuck_windows(series, notes, by_block, *plan.spans, plan.design.u)


def _check_range(series: Series, plan: CosinePlan, fit: CosineFit, notes: Notes) -> None:
    xi, added = fit.coefficients, plan.differences
    basis = _even_basis(_POINTS_A_TERM * xi.shape[1], xi.shape[1], plan.design.length)
    if all_between(d := xi @ basis.T, _LOWEST_D, _HIGHEST_D):
        return
    # A curve of high order often swings out by chance, which its own band already shows.
    margin = _CLEARLY_OUTSIDE * np.sqrt((basis @ fit.covariance * basis).sum(axis=2))
    too_high = (d - margin >= _HIGHEST_D).any(axis=1) | (xi[:, 0] >= _HIGHEST_D)
    too_low = (d + margin <= _LOWEST_D).any(axis=1) | (xi[:, 0] <= _LOWEST_D)
    if not len(rows := np.flatnonzero(too_high | too_low)):
        return
    lowest, highest, d = _LOWEST_D + added, _HIGHEST_D + added, d + added
    remedies = [f"differences={added + 1} for a higher d"] if too_high.any() else []
    if too_low.any():
        remedies += [
            f"differences={added - 1} for a lower d"
            if added
            else "the series as it was before differencing (its cumulative sum) for a lower d"
        ]

    def warning(affected: Affected) -> str:
        size = affected.batch_size
        which = f"{len(affected.rows)} of {size} fitted curves" if size > 1 else "The fitted curve"
        return (
            f"{which} left ({lowest:g}, {highest:g}), the range that the theory covers, and ran "
            f"from {np.nanmin(d):.2f} to {np.nanmax(d):.2f}. Use {', or '.join(remedies)}; a curve "
            "that only swings out needs a lower order."
        )

    farthest = np.where(too_high, d.max(axis=1), d.min(axis=1))[rows]
    notes.add(Code.OUT_OF_RANGE, rows, farthest, lowest, highest, warning=warning)


@lru_cache(maxsize=32)
def _even_basis(points: int, terms: int, length: int) -> Floats:
    return cosine_basis(np.linspace(0, 1, points), terms - 1, length)


_CHECKS = _check_failures, _check_bias, _check_stuck, _check_range
_TV_LOCAL_WHITTLE = Estimator(_plan, _fit, TimeVaryingFit, _CHECKS, gaps=_filling)
