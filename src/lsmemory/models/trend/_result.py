"""The result of `fit_trend`."""

import reprlib
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._fields import by_series, result, setting
from lsmemory._findings.catalogue import Subject
from lsmemory._findings.records import Code
from lsmemory._findings.wording import term_name
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.durations import SECONDS, parts_of, seconds_in_unit
from lsmemory._input.regressors import step_name
from lsmemory._input.units import Step, likely_step
from lsmemory._result import describe_missing, percent, series_labels, series_names
from lsmemory._typing import Floats
from lsmemory.memory.robust._screened import Screening
from lsmemory.models._effects import DATES, ESTIMATES, Effects
from lsmemory.models.noise._result import NoiseFit

_BY_TERM = "coefficients", "stderr", "lower", "upper"
_OF_THE_NOISE = "bic", "misfit_pvalue", "parameters", "wavelet_deviation"


def _per_time(result: Any, values: Floats) -> Floats:
    return np.asarray(values / float(result.dt or 1) ** np.arange(result.degree + 1))


@result
class TrendFit(Screening):
    """A mean or a polynomial trend, and any effects beside it, for one series or for a batch.

    Attributes
    ----------
    coefficients, stderr, lower, upper : ndarray, shape (..., degree + 1)
        Of 1, t, t^2 and so on, where t counts samples from the input's first. ``timed`` has them
        for t in `time_unit`, which `per` changes. The law has heavy tails, so quote the limits.
    undefined : ndarray, shape (..., degree + 1)
        For the power j, the probability that d is j + 1/2 or more, when it is not defined.
    trend_statistic, trend_pvalue : float or ndarray
        What `trend_test` reports; NaN for a mean.
    curved_pvalue : float or ndarray
        If the trend is found to be curved, the same test with the degree that the finding names.
        Otherwise NaN.
    effects : Effects
        Of the regressors, and then of the steps. `to_frame` has only the trend, and
        ``effects.to_frame()`` these.
    noise : NoiseFit or None
        The components of the noise, if they were asked for.
    d, d_lower, d_upper : float or ndarray
        The memory about the fit, level shifts that it lacks included, and its limits.
    data, fitted : ndarray, shape (..., n), or None
        With regressors, steps or components: the input, and the sum of the trend, the cycles and
        the effects.
    flags, findings, periods, spikes, slowest_memory
        As in a `RobustMemoryEstimate`.
    block_samples, block_means : ndarray, shape (..., 32)
        For `plot`: the middles of 32 blocks, and their means without cycles, spikes and effects.
    block_trend, block_lower, block_upper : ndarray, shape (..., 32)
        The trend there. Its limits are for its distance from its own average, unless it is a mean.
    degree, confidence, length, missing, names
        The settings, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    coefficients: Floats = by_series(unit=_per_time)
    stderr: Floats = by_series(unit=_per_time)
    lower: Floats = by_series(unit=_per_time)
    upper: Floats = by_series(unit=_per_time)
    undefined: Floats = by_series()
    trend_statistic: Any = by_series(along=(), shown="dataset")
    trend_pvalue: Any = by_series(along=(), shown="dataset")
    d: Any = by_series(along=(), shown="dataset")
    d_lower: Any = by_series(along=(), shown="dataset")
    d_upper: Any = by_series(along=(), shown="dataset")
    block_samples: Floats = by_series(along=("block",), shown="nowhere")
    block_means: Floats = by_series(along=("block",), shown="nowhere")
    block_trend: Floats = by_series(along=("block",), shown="nowhere")
    block_lower: Floats = by_series(along=("block",), shown="nowhere")
    block_upper: Floats = by_series(along=("block",), shown="nowhere")
    degree: int = setting()
    confidence: float = setting()
    length: int
    curved_pvalue: Any = by_series(along=(), shown="dataset", default=None)
    data: Floats | None = by_series(along=("sample",), shown="nowhere", default=None)
    fitted: Floats | None = by_series(along=("sample",), shown="nowhere", default=None)
    # `effects` and `noise` are made of the rest. There is room for all steps to be found.
    effect_names: tuple[Any, ...] = setting(shown="nowhere", default=())
    effect_table: Floats | None = by_series(
        along=("effect", "field"), shown="nowhere", default=None
    )
    noise_tried: tuple[str, ...] = setting(shown="nowhere", default=())
    noise_automatic: bool = setting(shown="nowhere", default=False)
    noise_bic: Any = by_series(along=(), shown="nowhere", default=None)
    noise_misfit_pvalue: Any = by_series(along=(), shown="nowhere", default=None)
    noise_parameters: Floats | None = by_series(
        along=("component", "part", "limit"), shown="nowhere", default=None
    )
    noise_wavelet_deviation: Floats | None = by_series(
        along=("level",), shown="nowhere", default=None
    )

    _AXES: ClassVar = {"term": "_terms"}
    _LAYOUT_OPTIONS: ClassVar[dict[str, Any]] = {"per": None}  # a Dataset has no such method

    @property
    def effects(self) -> Effects:
        """Of the regressors, and then of the steps. It has no names if there are neither."""
        given, rows = len(self.effect_names), self._effect_rows
        dates = rows[..., given:, len(ESTIMATES)]
        count = int(np.isfinite(dates).sum(axis=-1).max())
        found = (
            [f"step {number + 1}" for number in range(count)]
            if np.ndim(self.d)
            else [step_name(int(sample), self.index) for sample in dates[:count]]
        )
        columns = np.moveaxis(rows[..., : given + count, :], -1, 0).copy()
        return Effects(
            names=(*self.effect_names, *found),
            series=self.names,
            confidence=self.confidence,
            index=self.index,
            **dict(zip(ESTIMATES + DATES, columns, strict=True)),
            **self._about,
        )

    @property
    def noise(self) -> NoiseFit | None:
        """The components of the noise about the fit, if they were asked for."""
        if not self.noise_tried:
            return None
        is_own = np.isin(self.records["code"], [Code.COMPONENTS_MISFIT, Code.UNDEFINED])
        return NoiseFit(
            tried=self.noise_tried,
            automatic=self.noise_automatic,
            confidence=self.confidence,
            length=self.length,
            names=self.names,
            records=self.records[is_own],
            **{name: getattr(self, f"noise_{name}") for name in _OF_THE_NOISE},
            **self._gap_fields,
        )

    def trend_test(self) -> HypothesisTest:
        """Test whether all coefficients but the constant are zero.

        Each d gives an F statistic and its p-value. Both are averaged over the law of d.
        """
        if not self.degree:
            raise ValueError("A mean has no trend to test. Use fit_trend(x, degree=1).")
        doubt = "d may be 3/2 or more. No trend can be told from that, and the p-value is too low."
        return HypothesisTest(
            statistic=self.trend_statistic,
            df=None,
            pvalue=self.trend_pvalue,
            null="there is no trend",
            tested=self,
            law="F, averaged over the law of d",
            caveat=doubt if (self.undefined[..., 1] > 0.5).any() else "",
            axes=series_labels(np.shape(self.d), self.names),
            names=self.names,
            **self._gap_fields,
        )

    def per(self, unit: str) -> Self:
        """The same fit with another unit of time in its table, its frame and ``timed``.

        ``coefficients`` and their limits stay per sample, so read ``timed.coefficients``.

        Parameters
        ----------
        unit : str
            Such as "year", "decade" or "30 days". The input needs dates, or a duration as ``dt``.
        """
        if not isinstance(unit, str):
            raise TypeError(f"unit must be text such as 'year', not {reprlib.repr(unit)}.")
        if len(parts := parts_of(unit)) != 1 or not parts[0][0]:
            raise ValueError(f"unit must be like 'year' or '10 days', not {reprlib.repr(unit)}.")
        (count, name), seconds = parts[0], self._seconds
        if seconds is None:
            raise ValueError(
                f"per({unit!r}) needs the time between samples, but x had no index of dates or "
                f"durations. Fit again with it, as in dt={likely_step(self.index)!r}."
            )
        label = name if count == 1 else f"{count:.15g} {name}"
        return self._with(
            dt=seconds / (count * seconds_in_unit(name, self.days_a_year)), time_unit=label
        )

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the data and the fit; for a trend alone, the means of 32 blocks and its limits.

        A batch's highest coefficients are drawn side by side, unless `series` picks one.
        """
        if plots.is_overview(np.shape(self.d), series):
            return self._overview(ax)
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        ax = plots.axes(ax)
        (self._draw if self.fitted is None else self._draw_samples)(ax, row, name)
        plots.set_title(ax, f"{self._kind}\n{self._summary(row)}", labels.subject(self, name))
        return ax

    def _overview(self, ax: plots.Axes | None) -> plots.Axes:
        in_time, degree = self.timed, self.degree
        estimates = in_time.coefficients[..., -1], in_time.lower[..., -1], in_time.upper[..., -1]
        what = labels.with_units(term_name(degree, degree), self)
        if degree:
            what += f" per {self._unit}" + (f" to the power {degree}" if degree > 1 else "")
        title = f"{self._kind} by series, with {percent(self.confidence)} intervals"
        ax = plots.overview(ax, series_names(self.d.shape, self.names), estimates, what, title)
        if degree:
            ax.axvline(0, **plots.REFERENCE)
        return ax

    def _draw_samples(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        data, fitted = np.asarray(self.data)[row], np.asarray(self.fitted)[row]
        samples = np.arange(len(data))
        x = np.asarray(plots.time_axis(ax, timed.position(self, samples), samples, self.time_unit))
        size = float(np.clip(150 / np.sqrt(len(data)), 1, 5))
        entries = [
            (ax.plot(x, data, ".", color="0.55", markersize=size)[0], "data"),
            (ax.plot(x, fitted, color="C3", lw=1)[0], "fit"),
        ]
        dates = self.effects.samples[row]
        for number, sample in enumerate(dates[np.isfinite(dates)].astype(int)):
            line = ax.axvline(x[sample], **plots.REFERENCE)
            entries += [(line, "step")] * (not number)
        kept = np.delete(data, list(np.asarray(self.spikes, object)[row] if row else self.spikes))
        if len(kept) < len(data) and np.isfinite(fitted).any():  # they would flatten the rest
            low, high = np.nanmin([*kept, *fitted]), np.nanmax([*kept, *fitted])
            ax.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
        ax.margins(x=0.02)
        labels.set_label(ax.yaxis, labels.quantity(self, name))
        plots.legend(ax, entries)

    def _draw(
        self, ax: plots.Axes, row: tuple[int, ...], name: str, with_null: bool = False
    ) -> None:
        samples = np.nan_to_num(self.block_samples[row]).astype(np.int64)
        x = np.asarray(plots.time_axis(ax, timed.position(self, samples), samples, self.time_unit))
        (means,) = ax.plot(x, self.block_means[row], "o", color="0.35", markersize=4)
        limits = self.block_lower[row], self.block_upper[row]
        band = plots.band(ax, x, self.block_trend[row], *limits, color="C3")
        label = "trend" if self.degree else "mean"
        if np.isfinite(limits).all():
            label += (
                f", {percent(self.confidence)} limits{' about its average' if self.degree else ''}"
            )
        entries = [(means, "means of blocks"), (band, label)]
        if with_null:
            level = self.block_trend[row].mean()
            entries.append((ax.plot(x[[0, -1]], [level] * 2, **plots.REFERENCE)[0], "no trend"))
        ax.margins(x=0.02)
        labels.set_label(ax.yaxis, labels.quantity(self, name))
        plots.legend(ax, entries)

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        self._draw(ax, row, name, with_null=True)

    @property
    def _effect_rows(self) -> Floats:
        if self.effect_table is None:
            return np.empty((*np.shape(self.d), 0, len(ESTIMATES + DATES)))
        return self.effect_table

    @property
    def _terms(self) -> range:
        return range(self.degree + 1)

    @property
    def _unit(self) -> str:
        """Of time, in the singular."""
        unit = "sample" if self.dt is None else str(self.time_unit or "unit of time")
        return unit.removesuffix("s") if unit in SECONDS else unit

    @property
    def _seconds(self) -> float | None:
        """Between samples, also if the unit is one such as "10 years" that `per` has made."""
        if self.dt is None or len(parts := parts_of(str(self.time_unit))) != 1:
            return None
        return Step(self.dt * parts[0][0], parts[0][1], self.days_a_year).seconds

    @property
    def _subject(self) -> Subject:
        return Subject(self.index, self._seconds, is_screened=True, days_a_year=self.days_a_year)

    @property
    def _kind(self) -> str:
        return ("Mean", "Linear trend", f"Trend of degree {self.degree}")[min(self.degree, 2)]

    def _summary(self, row: tuple[int, ...]) -> str:
        d, lower, upper, pvalue = (
            np.asarray(values)[row]
            for values in (self.d, self.d_lower, self.d_upper, self.trend_pvalue)
        )
        test = f", p = {pvalue:.2g} for no trend" if self.degree else ""
        if self.curved_pvalue is not None and (curved := np.asarray(self.curved_pvalue)[row]) >= 0:
            test += f", p = {curved:.2g} for no curved trend"
        return f"d = {d:.2f} ({lower:.2f} to {upper:.2f}){test}"

    def _describe_noise(self) -> list[str]:
        if (noise := self.noise) is None:
            return []
        sizes = zip(noise.components, noise.sigma, strict=True)
        return ["Sigma of the noise: " + ", ".join(f"{kind} {sigma:.3g}" for kind, sigma in sizes)]

    def _table(self) -> Table:
        batch_shape, effects = np.shape(self.d), self.effects
        terms = [term_name(term, self.degree) for term in self._terms]
        columns, count = dict[str, Any](), len(terms) + len(effects.names)
        if batch_shape:
            names = series_names(batch_shape, self.names)
            columns["series"] = [name for name in names for _ in range(count)]
        columns["term"] = [
            term for row in np.ndindex(batch_shape) for term in terms + effects._shown_names(row)
        ]
        for name in _BY_TERM:
            values = np.concatenate([getattr(self.timed, name), getattr(effects, name)], axis=-1)
            columns["estimate" if name == "coefficients" else name] = values.ravel()
        if batch_shape:
            columns["d"] = decimals(np.repeat(self.d, count), 2)
            if self.degree:
                columns["p, no trend"] = np.char.mod("%.2g", np.repeat(self.trend_pvalue, count))
        heading = (
            f"{self._kind}{f' per {self._unit}' if self.degree else ''}: n = {self.length}"
            f"{describe_missing(self.missing)}, {percent(self.confidence)} intervals"
        )
        shown = table(heading, columns) if batch_shape else table(heading, columns, rows=count)
        if not batch_shape:
            shown = shown._replace(footer=[self._summary(()), *self._describe_noise()])
        return self._with_findings(shown)

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        if not self.degree:
            del layout.variables["trend_statistic"], layout.variables["trend_pvalue"]
        in_time = self
        if options["per"] is not None:
            in_time = self.per(options["per"])
            layout.settings["per"] = in_time._unit
        units = "in the input's units for term 0, and in those per {} for term 1".format
        for name in _BY_TERM:
            layout.comments[name] = units("sample")
            if self.dt is not None:
                values = getattr(in_time.timed, name)
                layout.variables[f"{name}_per_time"] = Field(("term",), values)
                layout.comments[f"{name}_per_time"] = units(in_time._unit)
        if slots := self._effect_rows.shape[-2]:
            found = (f"step {number + 1}" for number in range(slots - len(self.effect_names)))
            layout.coords["effect"] = Field(
                ("effect",), np.array([*map(str, self.effect_names), *found])
            )
            for name in _BY_TERM:
                layout.comments[f"effect_{name}"] = (
                    "in the input's units, per unit of any regressor"
                )
            for place, name in enumerate(ESTIMATES + DATES * (options["steps"] is not None)):
                layout.variables[f"effect_{name}"] = Field(
                    ("effect",), self._effect_rows[..., place]
                )
        return layout if (noise := self.noise) is None else noise._with_components(layout, "noise_")
