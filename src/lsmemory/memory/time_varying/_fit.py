"""The result of `tv_local_whittle`, its curve, and the inference on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table
from lsmemory._driver.spans import DEFAULT_POINTS
from lsmemory._fields import by_series, described, result, setting
from lsmemory._inference.hypothesis import HypothesisTest, as_restrictions, wald_statistic
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_generator, as_points, reporting
from lsmemory._input.positions import points_as_shares
from lsmemory._result import percent
from lsmemory._typing import Floats, Ints, PointsLike, RngLike
from lsmemory.memory.time_varying._bootstrap import TimeVaryingBootstrap, local_resampler
from lsmemory.memory.time_varying._common import (
    ARC_POINTS_A_TERM,
    BandedCurve,
    CurveFit,
    band_factor,
    describe_test,
)
from lsmemory.memory.time_varying._design import Design, cosine_basis
from lsmemory.memory.time_varying._short_blocks import (
    few_ordinates_factor,
    leakage,
    pvalue_after_elimination,
)
from lsmemory.transforms._fractional import integrate_varying

_AFTER_SELECTION = "The order was chosen from the same data, so this test rejects too often."
_UNEVEN = (
    "The variance changes over a hundredfold between blocks, so this test rejects too often. "
    "Test the loud and the quiet stretches apart."
)


@result
class FittedMemoryCurve(BandedCurve):
    """The d(u) of a `TimeVaryingFit`, with its differences added back.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1] over the samples that the fit used, as sample
        numbers, and as labels from the input's index (sample numbers if it has none).
    d, stderr, lower, upper, hurst : ndarray, shape (..., P)
        As in a `MemoryCurve`. The limits hold for each point by itself, and allow for short
        blocks. They take a fixed order as right, and allow for the choice of an automatic one.
    band_lower, band_upper : ndarray, shape (..., P)
        A band that holds the whole of the true curve at once.
    order, automatic, confidence, length, names
        As in the fit.
    """

    order: Any = by_series(along=(), shown="nowhere")
    automatic: bool

    def _method(self) -> str:
        order = _describe_order(self.order, False, ~np.isnan(self.d[..., 0]))
        return f"Local Whittle, {'chosen ' if self.automatic else ''}{order}"

    def _heading(self) -> str:
        order = _describe_order(self.order, self.automatic, ~np.isnan(self.d[..., 0]))
        return f"Time-varying local Whittle: {order}"


@result
class TimeVaryingFit(CurveFit):
    """A smooth d(u), as the coefficients of a constant and P cosines.

    Attributes
    ----------
    order : int or ndarray
        P. In a batch with automatic orders each series has its own, and the arrays below are
        padded with zeros.
    coefficients, stderr, lower, upper : ndarray, shape (..., P + 1)
        They describe the differenced series if `differences` is not 0; `curve` adds it back.
        Their errors are the paper's, at the order that was fitted.
    covariance : ndarray, shape (..., P + 1, P + 1)
    converged : bool or ndarray
        False where the coefficients are NaN.
    missing, widening : int and float, or ndarray
        How many samples were filled, and the factor by which that widens all standard errors.
    dropped : int
        How many of the oldest samples are in no block.
    scaled_series, scaled_periodogram : ndarray, shapes (..., T) and (..., M, m)
        The differenced samples that the blocks span and their periodograms, in arbitrary units.
    automatic, block_length, step, n_blocks, n_frequencies, differences, confidence
        The settings used.
    length, index, names
        The input's length, its index if it has one, and a DataFrame's columns.
    """

    order: Any = by_series(along=(), shown="dataset")
    covariance: Floats = by_series(along=("term", "other_term"), shown="dataset", pad=0.0)
    converged: Any = by_series(along=(), shown="nowhere")
    widening: Any = by_series(along=(), shown="nowhere", default=1.0)
    scaled_series: Floats = by_series(along=("sample",), shown="nowhere", pad=0.0)
    scaled_periodogram: Floats = by_series(along=("block", "frequency"), shown="nowhere", pad=0.0)
    automatic: bool = setting()
    differences: int = setting()

    _FLAGGED = "silent_block stuck out_of_range suspect"

    @property
    @described(by_series(shown="dataset", label="coefficients_stderr"))
    def stderr(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))

    @property
    @described(setting())
    def n_blocks(self) -> int:
        return int(self._longest.scaled_periodogram.shape[-2])

    @property
    @described(setting())
    def n_frequencies(self) -> int:
        return int(self._longest.scaled_periodogram.shape[-1])

    @property
    @described(setting())
    def dropped(self) -> int:
        return self.length - self.differences - self._design.length

    def curve(self, at: PointsLike | None = None) -> FittedMemoryCurve:
        """d(u) with pointwise intervals and a simultaneous band.

        `at` holds rescaled times in [0, 1], which span the samples that the fit used, or
        dates or durations; the default is 256 even ones. Series with different missing ends share
        their points, which then span the samples of all, and each is NaN outside its own.

        The limits allow for the variance and the bias of short blocks, and after ``order="auto"``
        for the choice. The paper's own follow from `covariance`.
        """
        first, used = self._stretch
        shares = points_as_shares(at, self._timeline, first, used)
        u = as_points(shares, f"Sample t is at (t - {first}) / {used - 1}")
        u = np.linspace(0, 1, min(DEFAULT_POINTS, used)) if u is None else u
        return self._curve(u, (first, used))._with(gaps=self.gaps)

    def _curve(self, points: Floats, stretch: tuple[int, int] | None = None) -> FittedMemoryCurve:
        """At points that span a `_stretch` of the input, or all of it; NaN outside the fit."""
        start, length = stretch or (0, self._timeline.length)
        samples = start + np.rint(points * (length - 1)).astype(np.int64)

        def of_part(fit: Self, _: object) -> FittedMemoryCurve:
            first, used = fit._stretch
            u = points if (first, used) == (start, length) else (samples - first) / (used - 1)
            estimates = fit._evaluate(u)
            estimates[0] += fit.differences
            estimates[1:] *= fit._widening[:, None]
            estimates[..., (u < 0) | (u > 1)] = np.nan
            fields = fit._curve_fields(points, samples, estimates)
            return FittedMemoryCurve(order=fit.order, automatic=fit.automatic, **fields)

        return self._derive(of_part)

    def _evaluate(self, u: Floats) -> Floats:
        xi = self.coefficients.reshape(self.converged.size, -1)
        # A dropped term may have been real, and a kept one may be luck, so after a choice the error
        # is nearly that of the highest order tried.
        order = self._design.highest_automatic_order if self.automatic else xi.shape[1] - 1
        return evaluate_curve(xi, self._design, order, u, self.confidence)

    def constancy_test(self, order: int | None = None) -> HypothesisTest:
        """Test whether d is constant: Wald's test that all cosines have coefficient 0.

        After ``order="auto"`` the p-value is the chance that a constant d leads the elimination
        to a statistic as significant as this one, at whichever order. With `order`, the same
        blocks are fitted again at that order, and the law is chi-square as at any fixed order.
        """
        if order is None and not self._may_change:
            raise ValueError(
                "A fit of order 0 is constant by construction. Name the curves to test it "
                "against, as in constancy_test(order=3)."
            )
        return self._derive(lambda part, _: part._constancy_test(order))

    def _constancy_test(self, order: int | None) -> HypothesisTest:
        null, design = "d is constant", self._design
        if order is not None:
            xi, covariance = self._refit(self.scaled_periodogram, design.as_order(order, 1))
            return self._test(wald_statistic(xi[:, 1:], covariance[1:, 1:]), order, null)
        statistic = np.full(self.converged.size, np.nan)
        for rows, xi, covariance in self._by_order():
            statistic[rows] = wald_statistic(xi[:, 1:], covariance[1:, 1:])
        test = self._test(statistic, self.order, null, tested=self)
        if not self.automatic:
            return test
        excess = self._widening**2 * leakage(design, self.coefficients[..., 0].ravel()).factor
        pvalue = pvalue_after_elimination(statistic, np.ravel(self.order), design, excess)
        law = "chi-square, allowing for the choice of order"
        return test._with(pvalue=pvalue.reshape(self._batch_shape)[()], law=law)

    def wald_test(self, R: ArrayLike, r: ArrayLike = 0.0) -> HypothesisTest:
        """Test ``R @ coefficients == r``, with a row of `R` for each restriction."""
        if len(set(self._orders.tolist()) - {-1}) > 1:
            raise ValueError(
                "The series of this batch have different orders, so no R suits them all. "
                "Fit them with one order."
            )
        return self._derive(lambda part, _: part._wald_test(R, r))

    def _wald_test(self, R: ArrayLike, r: ArrayLike) -> HypothesisTest:
        matrix, target = as_restrictions(R, r, self.coefficients.shape[-1])
        statistic = np.full(self.converged.size, np.nan)
        for rows, xi, covariance in self._by_order():
            statistic[rows] = wald_statistic(xi @ matrix.T - target, matrix @ covariance @ matrix.T)
        caveat = _AFTER_SELECTION if self.automatic else ""
        return self._test(statistic, len(matrix), "R @ coefficients = r", caveat=caveat)

    def residual_test(self, order: int | None = None) -> HypothesisTest:
        """Test that no memory is left once the series is filtered by the fitted curve.

        The centred series is differenced by d(u) sample by sample, and fitted again at `order`:
        by default the highest that ``order="auto"`` tries, or this fit's if that is higher.
        The statistic is Wald's for all coefficients being 0. The filter has already removed
        the terms that were fitted, so the test is conservative, and only finds what they missed.
        It is not if the variance changes a hundredfold, as the filter carries a loud stretch
        into a quiet one; the result's `caveat` then says so.
        """
        return self._derive(lambda part, _: part._residual_test(order))

    def _residual_test(self, order: int | None) -> HypothesisTest:
        design = self._design
        if order is None:
            order = max(design.highest_automatic_order, int(np.max(self.order)))
        order = design.as_order(order)
        rows = self.scaled_series.reshape(-1, design.length)
        residuals = np.full(rows.shape, np.nan)
        u = np.arange(1, design.length + 1) / design.length
        basis = cosine_basis(u, self.coefficients.shape[-1] - 1, design.length)
        for row, xi in enumerate(self.coefficients.reshape(len(rows), -1)):
            if not np.isnan(xi[0]):
                residuals[row] = integrate_varying(rows[row] - rows[row].mean(), -basis @ xi)
        statistic = wald_statistic(*self._refit(design.periodograms(residuals), order))
        levels = self.scaled_periodogram[..., design.frequencies // 2 :].mean(axis=-1)
        caveat = _UNEVEN if np.any(levels.max(axis=-1) > 100 * levels.min(axis=-1)) else ""
        return self._test(statistic, order + 1, "the fitted curve leaves no memory", caveat=caveat)

    def bootstrap(
        self,
        n_resamples: int = 999,
        rng: RngLike = None,
        *,
        neighbours: int | None = None,
        workers: int = 1,
        progress: bool = False,
    ) -> TimeVaryingBootstrap:
        """The local bootstrap of Arteche and Martins' Remark 1, at the fitted order.

        Each block's periodogram is divided by its fitted spectrum, each ordinate is redrawn
        from the `neighbours` on either side of it (m / 2 by default), and the curve is fitted
        again. Redrawing loses the correlation of overlapping blocks, and some variance in small
        neighbourhoods. Both losses are known, so the resamples are centred and stretched to
        make up for them. The cost is that of `n_resamples` fits without their FFTs.

        Parameters
        ----------
        n_resamples : int
            How many curves to draw.
        rng : int or numpy.random.Generator, optional
            The seed or the generator of the draws.
        neighbours : int, optional
            How many ordinates on each side an ordinate is redrawn from.
        workers : int
            Threads that share the resamples; -1 for all cores.
        progress : bool
            Whether to show a progress bar. Needs tqdm.

        Returns
        -------
        TimeVaryingBootstrap
            With the resampled coefficients as ``samples``.
        """
        draws = as_generator(rng)

        def of_part(fit: Self, _: object) -> TimeVaryingBootstrap:
            design, xi = fit._design, fit.coefficients.reshape(fit.converged.size, -1)
            resampler = local_resampler(
                design, n_resamples, neighbours, fit.confidence, draws, workers
            )
            power = fit.scaled_periodogram.reshape(-1, design.blocks, design.frequencies)
            samples = resampler.samples(power, xi, fit._orders)
            if fit.filling:
                samples = xi[:, None] + (samples - xi[:, None]) * fit._widening[:, None, None]
            return TimeVaryingBootstrap(
                coefficients=fit.coefficients,
                samples=samples.reshape(*fit._batch_shape, *samples.shape[1:]),
                neighbours=resampler.neighbours,
                confidence=fit.confidence,
                names=fit.names,
                **fit._gap_fields,
            )

        with reporting(progress):
            return self._derive(of_part)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each coefficient (of each series)."""
        rows = super().to_frame()
        return rows[rows["stderr"] != 0]  # the padding beyond a series' own order

    def _table(self) -> Table:
        order = int(np.ravel(self.order)[0])
        return self._table_of(self._heading(order), order + 1)

    def _heading(self, order: int) -> Iterator[str]:
        orders = _describe_order(self.order, self.automatic, self.converged)
        yield f"Time-varying local Whittle: {orders}, {percent(self.confidence)} intervals"
        yield self._describe_blocks(f", {self.n_frequencies} frequencies", "oldest")
        if self.differences:
            yield f"Coefficients of the differenced series; curve() adds {self.differences}"
        if not np.all(self.converged):
            yield f"Not converged or not fitted: {np.sum(~self.converged)} series"
        if order:
            yield describe_test("Constancy", self.constancy_test())

    @cached_property
    def _design(self) -> Design:
        return Design(self.n_blocks, self.block_length, self.step, self.n_frequencies)

    @property
    def _may_change(self) -> bool:
        return bool(self.automatic or np.any(self.order))

    @property
    def _orders(self) -> Ints:
        """By row, and -1 where there is no fit."""
        return np.where(self.converged, self.order, -1).ravel()

    @property
    def _widening(self) -> Floats:
        return np.broadcast_to(self.widening, self._batch_shape).ravel()

    @property
    def _stretch(self) -> tuple[int, int]:
        """The first of the input's samples that `curve` spans, and their number."""
        before, after = self._ends
        used, length = self._design.length, self._timeline.length
        if self._longest._ends == (before, after):
            return length - after - used, used
        return before, length - before - after

    def _by_order(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each order: the rows that have it, their coefficients, and the plain covariance."""
        orders, xi = self._orders, self.coefficients.reshape(self.converged.size, -1)
        for order in np.unique(orders[orders >= 0]).tolist():
            rows = np.flatnonzero(orders == order)
            yield rows, xi[rows, : order + 1], self._design.covariance(order)

    def _refit(self, power: Floats, order: int) -> tuple[Floats, Floats]:
        design = self._design
        power = np.ascontiguousarray(power).reshape(-1, design.blocks, design.frequencies)
        return design.minimise(power, design.basis(order))[0], design.covariance(order)

    def _test(self, statistic: Floats, df: Any, null: str, **more: Any) -> HypothesisTest:
        return self._chi_square_test(statistic / self._widening**2, df, null, **more)

    @classmethod
    def _of(cls, values: dict[str, Any]) -> Self:
        if isinstance(values["order"], np.integer):
            values["order"] = int(values["order"])
        return super()._of(values)

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        """The part with the most terms need not be the longest, whose settings count."""
        names = "length", "block_length", "step", "automatic"
        return self._with(**{name: getattr(parts[0], name) for name in names})

    def _for_dataset(self) -> Self:
        """The fit stops at its batch's highest order, which would differ from chunk to chunk."""
        highest = self._design.highest_automatic_order if self.automatic else self.order
        padding = 0, max(highest + 1 - len(self._terms), 0)
        xi = np.pad(self.coefficients, [(0, 0), padding])
        covariance = np.pad(self.covariance, [(0, 0), padding, padding])
        xi[~self.converged] = covariance[~self.converged] = np.nan
        order = np.where(self.converged, self.order, np.nan)
        return self._with(coefficients=xi, covariance=covariance, order=order)

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.coords["other_term"] = Field(("other_term",), layout.coords["term"].values)
        return layout


def evaluate_curve(xi: Floats, design: Design, order: int, u: Floats, confidence: float) -> Floats:
    """d, its standard error and the band's half width, each by row of `xi` and point.

    The errors are those of a fit of that `order`, with the variance and the bias of short blocks.
    """
    covariance = design.covariance(order) * few_ordinates_factor(design, order)
    basis = cosine_basis(u, order, design.length)
    d = np.einsum("rv,pv->rp", xi, basis[:, : xi.shape[1]])
    variance = ((basis @ covariance) * basis).sum(axis=1)
    # Leakage raises the estimate, so what counts is how much there would be at the lower limit.
    # That is always the 95% one, so that the error does not depend on the confidence.
    leaked = leakage(design, d - normal_quantile(0.95) * np.sqrt(variance))
    stderr = np.sqrt(variance * leaked.factor + leaked.bias**2)
    return np.array([d, stderr, _band_factor(covariance, design.length, confidence) * stderr])


def _band_factor(covariance: Floats, length: int, confidence: float) -> Floats:
    u = np.linspace(0, 1, ARC_POINTS_A_TERM * len(covariance))
    return band_factor(cosine_basis(u, len(covariance) - 1, length), covariance, confidence)


def _describe_order(order: Any, automatic: bool, fitted: Any) -> str:
    if np.ndim(order) and fitted.any():
        order = order[fitted]
    low, high = np.min(order), np.max(order)
    orders = f"order {low}" if low == high else f"orders {low} to {high}"
    return f"{orders} (chosen by backward elimination)" if automatic else orders
