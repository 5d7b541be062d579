"""What the two fits of a curve to blocks share: their coefficients, bands, tests and one check."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from lsmemory._display import plots, timed
from lsmemory._display.layout import Field, Layout, Options, described_layout
from lsmemory._display.tables import Summary, Table, table
from lsmemory._driver.analysis import Analysis, OverTime
from lsmemory._fields import by_series, result, setting
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault, records_of
from lsmemory._inference.hypothesis import HypothesisTest, stars
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.positions import Timeline
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._input.units import Step
from lsmemory._result import first_of_batch
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.diagnostics.silence import are_vanishing, highest_floor
from lsmemory.memory._curve import Curve

ARC_POINTS_A_TERM = 64
_HALVINGS = 44


@result
class BandedCurve(Curve):
    """With a band that holds the whole of the true curve at once."""

    band_lower: Floats = by_series(shown="dataset")
    band_upper: Floats = by_series(shown="dataset")

    def _frame_columns(self) -> dict[str, Any]:
        band = {"band_lower": self.band_lower, "band_upper": self.band_upper}
        return super()._frame_columns() | band  # after H and its reading

    def _subheading(self) -> str:
        return f"{super()._subheading()} and simultaneous band"


def band_factor(basis: Floats, covariance: Floats, confidence: float) -> Floats:
    """How many standard errors hold the whole curve, by Hotelling's tube formula.

    `basis` is by point of a fine grid and term, and `covariance` may be a stack.

    The standardised error at u is a fixed unit vector times standard normals. If that vector
    traces an arc of length a, the chance that the error anywhere exceeds c is at most
    a exp(-c^2 / 2) / pi + 2 Phi(-c), and nearly that.
    """
    variances, axes = np.linalg.eigh(covariance)
    path = basis @ (axes * np.sqrt(np.abs(variances))[..., None, :])
    path /= np.linalg.norm(path, axis=-1, keepdims=True)
    arc = 2 * np.arcsin(np.linalg.norm(np.diff(path, axis=-2), axis=-1) / 2).sum(axis=-1)
    # Scheffe's factor holds for every direction, and is the smaller at low confidence.
    step = np.sqrt(special.chdtri(basis.shape[1], 1 - confidence))
    factor = np.full(arc.shape, step)
    for _ in range(_HALVINGS):
        step /= 2
        c = factor - step
        holds = arc / np.pi * np.exp(-c * c / 2) + 2 * special.ndtr(-c) <= 1 - confidence
        factor = factor - step * holds
    return factor


@result
class Coefficients(Analysis):
    """Estimates by term. A subclass gives their `stderr`, `lower` and `upper`."""

    coefficients: Floats = by_series(shown="dataset", pad=0.0)
    confidence: float = setting()

    _AXES: ClassVar = {"term": "_terms"}

    @property
    def _terms(self) -> Any:
        return range(self.coefficients.shape[-1])

    def _frame_columns(self) -> dict[str, Any]:
        limits = {name: getattr(self, name) for name in ("stderr", "lower", "upper")}
        return {"coefficient": self.coefficients} | limits

    def _table_columns(self, count: int, formats: Any = "%.3f") -> dict[str, Any]:
        """The first `count` terms of the first series, as text."""
        columns = {"term": self._terms[:count]}
        for name, values in self._frame_columns().items():
            columns[name] = np.char.mod(formats, first_of_batch(values, self._batch_shape)[:count])
        return columns


@result
class CurveFit(Coefficients, OverTime):
    """The coefficients of a curve that was fitted to blocks.

    A subclass gives `stderr`, `n_blocks`, `dropped`, `curve`, `constancy_test`, `_curve` at shares
    of the whole input, whether d `_may_change`, and itself `_for_dataset`.
    """

    block_length: int = setting(unit=timed.duration)
    step: int = setting(unit=timed.duration)
    length: int
    index: Any

    _LAYOUT_OPTIONS: ClassVar[dict[str, Any]] = {"at": None}  # the points of the curve

    @property
    def lower(self: Any) -> Floats:
        return np.asarray(self.coefficients - normal_quantile(self.confidence) * self.stderr)

    @property
    def upper(self: Any) -> Floats:
        return np.asarray(self.coefficients + normal_quantile(self.confidence) * self.stderr)

    def plot(self: Any, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw d(u) with both kinds of limits. `series` picks one from a batch."""
        curve: Curve = self.curve()
        return curve.plot(ax, series=series)

    def summary(self) -> str:
        """The coefficients and the tests, as text; of a batch, the first series."""
        return Summary.of(self._annotated())

    def _draw_tested(self: Any, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        self.curve()._draw_tested(ax, row, name, test)

    @property
    def _longest(self) -> Self:
        """The fit whose settings this one shows."""
        return self.parts[0][1] if self.parts else self

    @property
    def _timeline(self) -> Timeline:
        """Of the input, with its missing ends."""
        length = self.length + sum(self._longest._ends)
        return Timeline(length, self.index, Step(self.dt, self.time_unit, self.days_a_year))

    def _curve_fields(self, u: Floats, samples: Ints, estimates: Floats) -> dict[str, Any]:
        """`estimates` are d, its standard error and the band's half width, by row and point."""
        d, stderr, reach = estimates.reshape(3, *self._batch_shape, -1)
        margin = normal_quantile(self.confidence) * stderr
        return self._gap_fields | {
            "u": u,
            "samples": samples,
            "time": timed.position(self, samples),
            "d": d,
            "stderr": stderr,
            "lower": d - margin,
            "upper": d + margin,
            "band_lower": d - reach,
            "band_upper": d + reach,
            "confidence": self.confidence,
            "length": self.length,
            "names": self.names,
        }

    def _chi_square_test(self, statistic: Any, df: Any, null: str, **more: Any) -> HypothesisTest:
        values = np.reshape(statistic, self._batch_shape)[()]
        # With nothing to test, the statistic is 0 and nothing speaks against the null.
        pvalue = special.chdtrc(np.maximum(df, 1), values)
        about = {"null": null, "names": self.names, **self._gap_fields, **more}
        return HypothesisTest(statistic=values, df=df, pvalue=pvalue, **about)

    def _describe_blocks(self: Any, more: str, end: str) -> str:
        return (
            f"{self.n_blocks} block{'s' * (self.n_blocks > 1)} of {self.block_length} every "
            f"{self.step} samples{more}"
            + (f"; the {end} {self.dropped} samples are left out" if self.dropped else "")
        )

    def _table_of(self: Any, heading: Iterable[str], count: int, formats: Any = "%.3f") -> Table:
        z = first_of_batch(self.coefficients, self._batch_shape)[:count]
        z = z / first_of_batch(self.stderr, self._batch_shape)[:count]
        pvalues = [f"{p:.3f}{stars(p):<3}" for p in 2 * special.ndtr(-np.abs(z))]
        columns = self._table_columns(count, formats) | {"p-value": pvalues}
        return table("\n".join(heading), columns, self._batch_shape, rows=count)

    def _layout(self: Any, options: Options) -> Layout:
        """With the curve and the test of constancy, as a Dataset has no methods to give them."""
        if (samples := options.get("samples")) is None or self.trimmed is None:
            curve = self.curve(options["at"])
        else:
            curve = self._curve(samples / (self._timeline.length - 1))
        layout: Layout = curve._layout(options)
        own = described_layout(self._for_dataset(), self._AXES)
        layout.variables.update(own.variables)
        layout.settings.update(own.settings)
        layout.coords.update({k: Field(v.dims, np.array(v.values)) for k, v in own.coords.items()})
        if self._may_change:
            test = self.constancy_test()
            layout.variables["constancy_statistic"] = Field((), test.statistic)
            layout.variables["constancy_pvalue"] = Field((), test.pvalue)
        return layout


def describe_test(name: str, test: HypothesisTest) -> str:
    """Of the first series."""
    statistic, df, pvalue = (np.ravel(v)[0] for v in (test.statistic, test.df, test.pvalue))
    return f"{name}: statistic {statistic:.3f}, df {df}, p-value {pvalue:.3g}{stars(pvalue)}"


def blank_silent_rows(series: Series, spans: tuple[Ints, Ints], power: Floats) -> Ints:
    """By row: the first block of which half the ordinates are rounding error, or else -1.

    Such a block would pass for a d, so its row's `power` is made NaN.
    """
    if all_between(power, highest_floor(series), np.inf):
        return np.full(len(power), -1)
    allowed = (power.shape[2] - 1) // 2
    silent: Bools = are_vanishing(power, series, allowed)
    if silent.any():
        # Look again at the suspects, since a block may just be far quieter than the rest.
        extent, edges = np.ones(silent.shape), np.column_stack(spans).ravel()
        for row in np.flatnonzero(silent.any(axis=1)).tolist():
            sizes = np.append(np.abs(series.with_gaps(row)), 0.0)
            extent[row] = np.maximum.reduceat(sizes, edges)[::2]
        silent = are_vanishing(power, series, allowed, extent)
    power[silent.any(axis=1)] = np.nan
    return np.where(silent.any(axis=1), silent.argmax(axis=1), -1)


def note_silent_blocks(
    series: Series, notes: Notes, spans: tuple[Ints, Ints], silent: Ints, differences: int = 0
) -> None:
    """`silent` is what `blank_silent_rows` has returned."""
    if not len(rows := np.flatnonzero(silent >= 0)):
        return
    blocks = silent[rows]
    starts, stops = spans[0][blocks], spans[1][blocks]
    cause = (
        f"block {blocks[0]} (samples {starts[0]} to {stops[0] - 1}) is constant"
        f"{' after differencing' if differences else ''}, exactly periodic, or dwarfed "
        "by one enormous value. Look for a stuck sensor or filled values, and analyse "
        "the stretches on either side"
    )
    if not series.batch_shape:
        raise ValueError(f"d is undefined, as {cause}.")

    def warning(affected: Affected) -> str:
        return (
            f"{len(affected.rows)} of {affected.batch_size} fits are NaN. In the first, series "
            f"{affected.first}, {cause}."
        )

    notes.keep(records_of(Code.UNDEFINED, rows, Fault.NO_ESTIMATE))
    lengths = stops - starts
    notes.add(Code.SILENT_BLOCK, rows, lengths, samples=starts, warning=warning, has_places=True)
