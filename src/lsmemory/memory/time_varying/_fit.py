"""The result of `tv_local_whittle`, and the inference on it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._display import plots, timed
from lsmemory._display.layout import TIME, Field, Layout, Options, fields_of, layout_of
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import OverTime
from lsmemory._driver.spans import DEFAULT_POINTS
from lsmemory._inference.hypothesis import HypothesisTest, as_restrictions, stars, wald_statistic
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_generator, as_points, reporting
from lsmemory._input.positions import Timeline, points_as_shares
from lsmemory._input.units import Step
from lsmemory._result import first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats, Ints, PointsLike, RngLike
from lsmemory.memory.time_varying._bootstrap import TimeVaryingBootstrap, coefficient_columns
from lsmemory.memory.time_varying._curve import (
    FittedMemoryCurve,
    describe_order,
    evaluate_chosen_curve,
    evaluate_curve,
)
from lsmemory.memory.time_varying._design import Design, cosine_basis
from lsmemory.memory.time_varying._resampling import local_resampler
from lsmemory.memory.time_varying._selection import pvalue_after_elimination
from lsmemory.memory.time_varying._short_blocks import leakage
from lsmemory.memory.time_varying._solver import periodograms, solve
from lsmemory.transforms._fractional import integrate_varying

_AFTER_SELECTION = "The order was chosen from the same data, so this test rejects too often."
_UNEVEN = (
    "The variance changes over a hundredfold between blocks, so this test rejects too often. "
    "Test the loud and the quiet stretches apart."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeVaryingFit(OverTime):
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

    order: Any
    coefficients: Floats
    covariance: Floats
    converged: Any
    automatic: bool
    block_length: int
    step: int
    differences: int
    confidence: float
    length: int
    scaled_series: Floats
    scaled_periodogram: Floats
    index: Any
    widening: Any = 1.0

    _LAYOUT_OPTIONS: ClassVar[dict[str, Any]] = {"at": None}  # the points of the curve
    _BY_SERIES = "converged widening order coefficients covariance scaled_series scaled_periodogram"
    _PAD = 0.0
    _TIMED: ClassVar = {"block_length": timed.duration, "step": timed.duration}

    @property
    def stderr(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))

    @property
    def lower(self) -> Floats:
        return self.coefficients - normal_quantile(self.confidence) * self.stderr

    @property
    def upper(self) -> Floats:
        return self.coefficients + normal_quantile(self.confidence) * self.stderr

    @property
    def n_blocks(self) -> int:
        return int(self._longest.scaled_periodogram.shape[-2])

    @property
    def n_frequencies(self) -> int:
        return int(self._longest.scaled_periodogram.shape[-1])

    @property
    def dropped(self) -> int:
        return self.length - self.differences - self._design.length

    def curve(self, at: PointsLike | None = None) -> FittedMemoryCurve:
        """d(u) with pointwise intervals and a simultaneous band.

        `at` holds rescaled times in [0, 1], which span the samples that the fit used, or
        dates or durations; the default is 256 even ones. Series with different missing ends share
        their points, which then span the samples of all, and each is NaN outside its own.

        At a fixed order the limits are the paper's. After ``order="auto"`` they allow for the
        choice, and for the variance and the bias of short blocks.
        """
        first, used = self._stretch
        length = self.length + sum(self._longest._ends)
        timeline = Timeline(length, self.index, Step(self.dt, self.time_unit))
        shares = points_as_shares(at, timeline, first, used)
        u = as_points(shares, f"Sample t is at (t - {first}) / {used - 1}")
        u = np.linspace(0, 1, min(DEFAULT_POINTS, used)) if u is None else u
        curve = self._curve(u, first, used)
        return curve if self.gaps is None else replace(curve, gaps=self.gaps)

    def _curve(self, points: Floats, start: int, length: int) -> FittedMemoryCurve:
        """At points that span `length` samples of the input from `start`; NaN outside the fit."""
        if self.parts:
            return self._across_parts(lambda part: part._curve(points, start, length))
        samples = start + np.rint(points * (length - 1)).astype(np.int64)
        first, used = self._stretch
        u = points if (first, used) == (start, length) else (samples - first) / (used - 1)
        values = self._evaluate(u)
        if self.filling:
            values[1] *= self._widening[:, None]
            values[2:] = values[0] + (values[2:] - values[0]) * self._widening[:, None]
        values[[0, 2, 3]] += self.differences
        values[..., (u < 0) | (u > 1)] = np.nan
        d, stderr, band_lower, band_upper = values.reshape(4, *self._batch_shape, -1)
        margin = normal_quantile(self.confidence) * stderr
        return FittedMemoryCurve(
            u=points,
            samples=samples,
            time=timed.position(self, samples),
            d=d,
            stderr=stderr,
            lower=d - margin,
            upper=d + margin,
            band_lower=band_lower,
            band_upper=band_upper,
            order=self.order,
            automatic=self.automatic,
            confidence=self.confidence,
            length=self.length,
            names=self.names,
            **self._gap_fields,
        )

    def _evaluate(self, u: Floats) -> Floats:
        """As `evaluate_curve`, for all rows."""
        if self.automatic:
            xi = self.coefficients.reshape(self.converged.size, -1)
            return evaluate_chosen_curve(xi, self._design, u, self.confidence)
        values = np.full((4, self.converged.size, len(u)), np.nan)
        for rows, xi, covariance in self._by_order():
            values[:, rows] = evaluate_curve(
                xi, covariance, u, self._design.length, self.confidence
            )
        return values

    def constancy_test(self, order: int | None = None) -> HypothesisTest:
        """Test whether d is constant: Wald's test that all cosines have coefficient 0.

        After ``order="auto"`` the p-value is the chance that a constant d leads the elimination
        to a statistic as significant as this one, at whichever order. With `order`, the same
        blocks are fitted again at that order, and the law is chi-square as at any fixed order.
        """
        if order is None and not (self.automatic or np.any(self.order)):
            raise ValueError(
                "A fit of order 0 is constant by construction. Name the curves to test it "
                "against, as in constancy_test(order=3)."
            )
        return self._constancy_test(order)

    def _constancy_test(self, order: int | None) -> HypothesisTest:
        if self.parts:
            return self._across_parts(lambda part: part._constancy_test(order))
        null = "d is constant"
        if order is not None:
            xi, covariance = self._refit(self.scaled_periodogram, self._design.as_order(order, 1))
            return self._test(wald_statistic(xi[:, 1:], covariance[1:, 1:]), order, null)
        statistic = np.full(self.converged.size, np.nan)
        for rows, xi, covariance in self._by_order():
            statistic[rows] = wald_statistic(xi[:, 1:], covariance[1:, 1:])
        test = self._test(statistic, self.order, null, tested=self)
        if not self.automatic:
            return test
        excess = self._widening**2 * leakage(self._design, self.coefficients[..., 0].ravel()).factor
        pvalue = pvalue_after_elimination(statistic, np.ravel(self.order), self._design, excess)
        law = "chi-square, allowing for the choice of order"
        return replace(test, pvalue=pvalue.reshape(self._batch_shape)[()], law=law)

    def wald_test(self, R: ArrayLike, r: ArrayLike = 0.0) -> HypothesisTest:
        """Test ``R @ coefficients == r``, with a row of `R` for each restriction."""
        if len(set(np.broadcast_to(self.order, self._batch_shape)[self.converged].tolist())) > 1:
            raise ValueError(
                "The series of this batch have different orders, so no R suits them all. "
                "Fit them with one order."
            )
        if self.parts:
            return self._across_parts(lambda part: part.wald_test(R, r))
        matrix, target = as_restrictions(R, r, self.coefficients.shape[-1])
        statistic = np.full(self.converged.size, np.nan)
        for rows, xi, covariance in self._by_order():
            statistic[rows] = wald_statistic(xi @ matrix.T - target, matrix @ covariance @ matrix.T)
        caveat = _AFTER_SELECTION if self.automatic else ""
        return self._test(statistic, len(matrix), "R @ coefficients = r", caveat)

    def residual_test(self, order: int | None = None) -> HypothesisTest:
        """Test that no memory is left once the series is filtered by the fitted curve.

        The centred series is differenced by d(u) sample by sample, and fitted again at `order`:
        by default the highest that ``order="auto"`` tries, or this fit's if that is higher.
        The statistic is Wald's for all coefficients being 0. The filter has already removed
        the terms that were fitted, so the test is conservative, and only finds what they missed.
        It is not if the variance changes a hundredfold, as the filter carries a loud stretch
        into a quiet one; the result's `caveat` then says so.
        """
        if self.parts:
            return self._across_parts(lambda part: part.residual_test(order))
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
        statistic = wald_statistic(*self._refit(periodograms(residuals, design), order))
        levels = self.scaled_periodogram[..., design.frequencies // 2 :].mean(axis=-1)
        uneven = bool(np.any(levels.max(axis=-1) > 100 * levels.min(axis=-1)))
        return self._test(
            statistic, order + 1, "the fitted curve leaves no memory", _UNEVEN if uneven else ""
        )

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
        if self.parts:
            options: dict[str, Any] = {"neighbours": neighbours, "workers": workers}
            draws = as_generator(rng)
            with reporting(progress):
                return self._across_parts(lambda p: p.bootstrap(n_resamples, draws, **options))
        design = self._design
        resampler = local_resampler(design, n_resamples, neighbours, self.confidence, rng, workers)
        power = self.scaled_periodogram.reshape(-1, design.blocks, design.frequencies)
        with reporting(progress):
            samples = resampler.samples(
                power, self.coefficients.reshape(len(power), -1), self._by_order()
            )
        if self.filling:
            centres = self.coefficients.reshape(len(power), 1, -1)
            samples = centres + (samples - centres) * self._widening[:, None, None]
        return TimeVaryingBootstrap(
            coefficients=self.coefficients,
            samples=samples.reshape(*self._batch_shape, *samples.shape[1:]),
            neighbours=resampler.neighbours,
            confidence=self.confidence,
            names=self.names,
            **self._gap_fields,
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each coefficient (of each series)."""
        terms = range(self.coefficients.shape[-1])
        axes = {**series_labels(self._batch_shape, self.names), "term": terms}
        rows = frame(axes, coefficient_columns(self))
        return rows[rows["stderr"] != 0]  # the padding beyond a series' own order

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the curve with both kinds of limits. `series` picks one from a batch."""
        return self.curve().plot(ax, series=series)

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        self.curve()._draw_tested(ax, row, name, test)

    def summary(self) -> str:
        """The coefficients and the test of constancy, as text; of a batch, the first series."""
        return repr(self)

    def _table(self) -> Table:
        batch_shape = self._batch_shape
        order = int(np.ravel(self.order)[0])
        shown = {
            name: first_of_batch(values, batch_shape)[: order + 1]
            for name, values in coefficient_columns(self).items()
        }
        pvalues = 2 * special.ndtr(-np.abs(shown["coefficient"] / shown["stderr"]))
        columns: dict[str, Any] = {"term": range(order + 1)}
        columns |= {name: decimals(values) for name, values in shown.items()}
        columns |= {"p-value": [f"{p:.3f}{stars(p):<3}" for p in pvalues]}
        return table("\n".join(self._heading(order)), columns, batch_shape, rows=order + 1)

    def _heading(self, order: int) -> Iterator[str]:
        orders = describe_order(self.order, self.automatic, self.converged)
        yield f"Time-varying local Whittle: {orders}, {percent(self.confidence)} intervals"
        yield (
            f"{self.n_blocks} block{'s' if self.n_blocks > 1 else ''} of {self.block_length} every "
            f"{self.step} samples, {self.n_frequencies} frequencies"
            + (f"; the oldest {self.dropped} samples are left out" if self.dropped else "")
        )
        if self.differences:
            yield f"Coefficients of the differenced series; curve() adds {self.differences}"
        if not np.all(self.converged):
            yield f"Not converged or not fitted: {np.sum(~self.converged)} series"
        if order:
            test = self.constancy_test()
            statistic, pvalue = np.ravel(test.statistic)[0], np.ravel(test.pvalue)[0]
            yield (
                f"Constancy: statistic {statistic:.3f}, df {order}, p-value {pvalue:.3g}"
                f"{stars(pvalue)}"
            )

    @property
    def _design(self) -> Design:
        return Design(self.n_blocks, self.block_length, self.step, self.n_frequencies)

    @property
    def _widening(self) -> Floats:
        return np.broadcast_to(self.widening, self._batch_shape).ravel()

    @property
    def _longest(self) -> TimeVaryingFit:
        """The fit whose settings this one shows."""
        return self.parts[0][1] if self.parts else self

    @property
    def _stretch(self) -> tuple[int, int]:
        """The first of the input's samples that `curve` spans, and their number."""
        before, after = self._ends
        used, length = self._design.length, self.length + sum(self._longest._ends)
        if self._longest._ends == (before, after):
            return length - after - used, used
        return before, length - before - after

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return tuple(self.coefficients.shape[:-1])

    def _by_order(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each order, the fitted rows that have it, their coefficients, and the covariance
        before any widening."""
        orders, terms = np.where(self.converged, self.order, -1).ravel(), self.stderr.shape[-1]
        for order in np.unique(orders[orders >= 0]):
            rows, kept = np.flatnonzero(orders == order), slice(order + 1)
            covariance = self.covariance.reshape(-1, terms, terms)[rows[0], kept, kept]
            covariance = covariance / self._widening[rows[0]] ** 2
            yield rows, self.coefficients.reshape(-1, terms)[rows, kept], covariance

    def _refit(self, power: Floats, order: int) -> tuple[Floats, Floats]:
        design = self._design
        power = np.ascontiguousarray(power).reshape(-1, design.blocks, design.frequencies)
        return solve(power, design, np.zeros((len(power), order + 1))), design.covariance(order)

    def _test(
        self, statistic: Floats, df: Any, null: str, caveat: str = "", tested: Any = None
    ) -> HypothesisTest:
        values = (statistic / self._widening**2).reshape(self._batch_shape)
        # With nothing to test, the statistic is 0 and nothing speaks against the null.
        pvalue = special.chdtrc(np.maximum(df, 1), values)
        return HypothesisTest(
            statistic=values[()],
            df=df,
            pvalue=pvalue,
            null=null,
            caveat=caveat,
            tested=tested,
            axes=series_labels(self._batch_shape, self.names),
            names=self.names,
            **self._gap_fields,
        )

    def _layout(self, options: Options) -> Layout:
        """With the curve and the test of constancy, as a Dataset has no methods to give them."""
        terms = 1 + (self._design.highest_automatic_order if self.automatic else self.order)
        terms = max(terms, self.coefficients.shape[-1])

        def padded(values: Floats, *dims: str) -> Field:
            # The fit stops at its batch's highest order, which would differ from chunk to chunk.
            values = np.pad(values, [(0, 0)] + [(0, terms - values.shape[-1])] * len(dims))
            values[~self.converged] = np.nan
            return Field(dims, values)

        if (samples := options.get("samples")) is None or self.trimmed is None:
            curve = self.curve(options["at"])
        else:
            length = self.length + sum(self._longest._ends)
            curve = self._curve(samples / (length - 1), 0, length)
        variables = fields_of(curve, "d stderr lower upper hurst band_lower band_upper", TIME) | {
            "coefficients": padded(self.coefficients, "term"),
            "coefficients_stderr": padded(self.stderr, "term"),
            "covariance": padded(self.covariance, "term", "other_term"),
            "order": Field((), np.where(self.converged, self.order, np.nan)),
        }
        if self.automatic or np.any(self.order):
            test = self.constancy_test()
            variables["constancy_statistic"] = Field((), test.statistic)
            variables["constancy_pvalue"] = Field((), test.pvalue)
        names = "automatic block_length step n_blocks n_frequencies dropped differences confidence"
        settings = layout_of(self, "", (), names).settings
        coords = {name: Field((name,), np.arange(terms)) for name in ("term", "other_term")}
        coords |= fields_of(curve, "u", TIME)
        return Layout(variables, settings, coords, curve.samples, counts_gaps=True)
