"""The result of `fit_tv_arfima`, and the inference on it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from scipy import special

from lsmemory._display import plots, timed
from lsmemory._display.layout import TIME, Field, Layout, Options, fields_of, layout_of
from lsmemory._display.tables import Table, table
from lsmemory._driver.analysis import OverTime
from lsmemory._driver.spans import DEFAULT_POINTS
from lsmemory._inference.hypothesis import HypothesisTest, stars
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_choice, as_points
from lsmemory._input.positions import Timeline, points_as_shares
from lsmemory._input.units import Step
from lsmemory._result import first_of_batch, frame, percent, series_labels
from lsmemory._typing import Bools, Floats, PointsLike
from lsmemory.memory.time_varying._band import ARC_POINTS_A_TERM, band_factor
from lsmemory.memory.time_varying._bootstrap import coefficient_columns
from lsmemory.models.time_varying._curve import TimeVaryingArfimaCurve
from lsmemory.models.time_varying._errors import misfit_lags
from lsmemory.models.time_varying._model import Model
from lsmemory.models.time_varying._plan import Blocks


class Doubt(NamedTuple):
    finding: str
    remedy: str


DOUBTS = (
    Doubt("has not converged", "Use a lower order or lower degrees."),
    Doubt(
        "sits on a bound of d or has a unit root",
        "Use a lower order, or check how often x was differenced.",
    ),
    Doubt("has AR and MA roots that nearly cancel", "Lower both p and q by 1."),
    Doubt(
        "has a rival with quite another d that fits about as well",
        "The series cannot tell d from the ARMA part: choose by start=, or use tv_local_whittle.",
    ),
)
_NULLS = {"d": "d is", "sigma": "sigma is", "arma": "the ARMA part is"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeVaryingArfimaFit(OverTime):
    """An ARFIMA model whose parameters are polynomials in the rescaled time u.

    Attributes
    ----------
    terms : list of str
        The name of each coefficient: "d", "d u", ..., "ar1", ..., "ma1", ..., "sigma", ...
    coefficients, stderr, lower, upper : ndarray, shape (..., terms)
        u runs from 0 to 1 over a series, without its missing ends.
    d_coefficients, sigma_coefficients : ndarray, shape (..., degree + 1)
    ar_coefficients, ma_coefficients : ndarray, shapes (..., p or q, arma_degree + 1)
        The same by parameter, from the constant upward.
    covariance, correlation : ndarray, shape (..., terms, terms)
    converged, on_bound, roots_cancel : bool or ndarray
        Whether the search found a minimum; whether in some block d is at -0.99 or 1.49 or a root
        is on the unit circle; whether in some block an AR root and an MA root nearly cancel.
    rival_d : float or ndarray
        The mean d of another minimum that is far from this one, although a likelihood ratio test
        cannot reject it; NaN if there is none. The errors are widened to take it in.
    misfit : float or ndarray
        The statistic of `fit_test`.
    missing : int or ndarray
        How many samples were filled.
    dropped : int
        How many of the newest samples are in no block.
    order, d_degree, arma_degree, sigma_degree, block_length, step, n_blocks, confidence
        The settings used.
    length, index, names
        The input's length, its index if it has one, and a DataFrame's columns.
    """

    coefficients: Floats
    stderr: Floats
    correlation: Floats
    misfit: Any
    converged: Any
    on_bound: Any
    roots_cancel: Any
    rival_d: Any
    order: tuple[int, int]
    d_degree: int
    arma_degree: int
    sigma_degree: int
    block_length: int
    step: int
    confidence: float
    length: int
    index: Any

    _LAYOUT_OPTIONS: ClassVar[dict[str, Any]] = {"at": None}  # the points of the curve
    _BY_SERIES = "coefficients stderr correlation misfit converged on_bound roots_cancel rival_d"
    _TIMED: ClassVar = {"block_length": timed.duration, "step": timed.duration}

    @property
    def terms(self) -> list[str]:
        return self._model.labels

    @property
    def lower(self) -> Floats:
        return self.coefficients - normal_quantile(self.confidence) * self.stderr

    @property
    def upper(self) -> Floats:
        return self.coefficients + normal_quantile(self.confidence) * self.stderr

    @property
    def covariance(self) -> Floats:
        return self.correlation * self.stderr[..., None] * self.stderr[..., None, :]

    @property
    def d_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("d")]

    @property
    def sigma_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("sigma")]

    @property
    def ar_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("ar").reshape(-1, self.arma_degree + 1)]

    @property
    def ma_coefficients(self) -> Floats:
        return self.coefficients[..., self._model.terms_of("ma").reshape(-1, self.arma_degree + 1)]

    @property
    def n_blocks(self) -> int:
        return len(Blocks(self.block_length, self.step, self.length).starts)

    @property
    def dropped(self) -> int:
        return (self.length - self.block_length) % self.step

    def curve(self, at: PointsLike | None = None) -> TimeVaryingArfimaCurve:
        """d(u) with pointwise intervals and a simultaneous band, and the other parameters.

        `at` holds rescaled times in [0, 1], or dates or durations; the default is 256 even ones.
        They span the input as it was passed, and a series is NaN in its missing ends.
        """
        (before, after), length = self._ends, self._input_length
        timeline = Timeline(length, self.index, Step(self.dt, self.time_unit))
        if (points := as_points(points_as_shares(at, timeline))) is None:
            count = min(DEFAULT_POINTS, length - before - after)
            points = np.linspace(before, length - after - 1, count) / (length - 1)
        curve = self._curve(points)
        return curve if self.gaps is None else replace(curve, gaps=self.gaps)

    def _curve(self, points: Floats) -> TimeVaryingArfimaCurve:
        if self.parts:
            return self._across_parts(lambda part: part._curve(points))
        samples = np.rint(points * (self._input_length - 1)).astype(np.int64)
        first, model = self._ends[0], self._model
        is_inside = (samples >= first) & (samples < first + self.length)
        u = (samples - first) / (self.length - 1) if any(self._ends) else points
        local = model.at(self.coefficients.reshape(-1, len(model.owner)), u)
        d, ar, ma, sigma = (
            values.reshape(*self._batch_shape, *values.shape[1:]) for values in local
        )
        d[..., ~is_inside] = sigma[..., ~is_inside] = np.nan
        ar[..., ~is_inside, :] = ma[..., ~is_inside, :] = np.nan
        stderr, factor = self._errors_of_d(u)
        stderr[np.isnan(d)] = np.nan
        margin = normal_quantile(self.confidence) * stderr
        return TimeVaryingArfimaCurve(
            u=points,
            samples=samples,
            time=timed.position(self, samples),
            d=d,
            stderr=stderr,
            lower=d - margin,
            upper=d + margin,
            band_lower=d - factor[..., None] * stderr,
            band_upper=d + factor[..., None] * stderr,
            sigma=sigma,
            ar=ar,
            ma=ma,
            confidence=self.confidence,
            length=self.length,
            names=self.names,
            **self._gap_fields,
        )

    def _errors_of_d(self, u: Floats) -> tuple[Floats, Floats]:
        """Its standard errors at u, and how many of them hold the whole curve."""
        size = self.d_degree + 1
        stderr = self.stderr[..., :size]
        covariance = self.correlation[..., :size, :size] * stderr[..., None] * stderr[..., None, :]
        covariance = np.where(np.isnan(covariance), np.eye(size), covariance)
        basis = np.vander(u, size, increasing=True)
        variance = np.einsum("pv,...vw,pw->...p", basis, covariance, basis)
        fine = np.vander(np.linspace(0, 1, ARC_POINTS_A_TERM * size), size, increasing=True)
        return np.sqrt(np.abs(variance)), band_factor(fine, covariance, self.confidence)

    def constancy_test(self, parameter: Literal["d", "sigma", "arma"] = "d") -> HypothesisTest:
        """Test whether a parameter is constant: Wald's test that its powers of u are all absent."""
        name, model = as_choice("parameter", parameter, list(_NULLS)), self._model
        if not getattr(self, f"{name}_degree"):
            raise ValueError(
                f"With {name}_degree=0, {_NULLS[name]} constant by construction. Fit with "
                f"{name}_degree=1 to test it."
            )
        if name == "arma":
            terms = np.concatenate([model.terms_of("ar"), model.terms_of("ma")])
        else:
            terms = model.terms_of(name)
        terms = terms[model.powers[terms] > 0]
        z = self.coefficients[..., terms] / self.stderr[..., terms]
        correlation = np.nan_to_num(self.correlation[..., terms[:, None], terms])
        inverse = np.linalg.pinv(correlation, hermitian=True)
        statistic = np.einsum("...v,...vw,...w->...", z, inverse, z)
        return self._test(
            statistic, len(terms), f"{_NULLS[name]} constant", self if name == "d" else None
        )

    def fit_test(self) -> HypothesisTest:
        """Test that the model leaves no autocorrelation: the score test of four more AR terms.

        A rejection means that the order is too low, and d is then biased.
        """
        if self.parts:
            return self._across_parts(lambda part: part.fit_test())
        df = misfit_lags(self._model, self.block_length)
        return self._test(self.misfit, df, "the model leaves no autocorrelation")

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each coefficient (of each series)."""
        axes = {**series_labels(self._batch_shape, self.names), "term": self.terms}
        return frame(axes, coefficient_columns(self))

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw d(u) with both kinds of limits. `series` picks one from a batch."""
        return self.curve().plot(ax, series=series)

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        self.curve()._draw_tested(ax, row, name, test)

    def summary(self) -> str:
        """The coefficients and the tests, as text; of a batch, the first series."""
        return repr(self)

    def _table(self) -> Table:
        shown = {
            name: first_of_batch(values, self._batch_shape)
            for name, values in coefficient_columns(self).items()
        }
        # Only sigma has units, which may be of any size.
        size = abs(shown["coefficient"][self._model.terms_of("sigma")[0]])
        formats = np.full(len(self.terms), "%.3f")
        formats[self._model.terms_of("sigma")] = "%.3f" if 0.1 <= size < 1e4 else "%.3e"
        columns: dict[str, Any] = {"term": self.terms}
        columns |= {name: np.char.mod(formats, values) for name, values in shown.items()}
        pvalues = 2 * special.ndtr(-np.abs(shown["coefficient"] / shown["stderr"]))
        columns |= {"p-value": [f"{p:.3f}{stars(p):<3}" for p in pvalues]}
        return table("\n".join(self._heading()), columns, self._batch_shape, rows=len(self.terms))

    def _heading(self) -> Iterator[str]:
        p, q = self.order
        yield f"Time-varying ARFIMA({p}, d, {q}), {percent(self.confidence)} intervals"
        yield (
            f"{self.n_blocks} block{'s' if self.n_blocks > 1 else ''} of {self.block_length} every "
            f"{self.step} samples"
            + (f"; the newest {self.dropped} samples are left out" if self.dropped else "")
        )
        tests = {"Constancy of d": self.constancy_test()} if self.d_degree else {}
        for name, test in (tests | {"Autocorrelation left": self.fit_test()}).items():
            statistic, df, pvalue = (np.ravel(v)[0] for v in (test.statistic, test.df, test.pvalue))
            yield f"{name}: statistic {statistic:.3f}, df {df}, p-value {pvalue:.3g}{stars(pvalue)}"

    def _notes(self) -> list[str]:
        return self._findings() + super()._notes()

    def _findings(self) -> list[str]:
        return [
            f"The fit {doubt.finding}"
            + (f" for {flags.sum()} of {flags.size} series." if flags.size > 1 else ".")
            for doubt, flags in zip(DOUBTS, self._doubts(), strict=True)
            if flags.any()
        ]

    def _doubts(self) -> list[Bools]:
        """By row, for each of `DOUBTS`."""
        stopped = ~np.asarray(self.converged) & ~np.isnan(self.coefficients[..., 0])
        doubts = stopped, self.on_bound, self.roots_cancel, ~np.isnan(self.rival_d)
        return [np.ravel(flags) for flags in doubts]

    @property
    def _model(self) -> Model:
        return Model(*self.order, self.d_degree, self.arma_degree, self.sigma_degree)

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return tuple(self.coefficients.shape[:-1])

    @property
    def _input_length(self) -> int:
        """With the missing ends."""
        longest = self.parts[0][1] if self.parts else self
        return int(longest.length + sum(longest._ends))

    def _test(self, statistic: Any, df: int, null: str, tested: Any = None) -> HypothesisTest:
        return HypothesisTest(
            statistic=statistic,
            df=df,
            pvalue=special.chdtrc(df, statistic),
            null=null,
            tested=tested,
            caveat=" ".join(self._findings()),
            axes=series_labels(self._batch_shape, self.names),
            names=self.names,
            **self._gap_fields,
        )

    def _layout(self, options: Options) -> Layout:
        """With the curve and the tests, as a Dataset has no methods to give them."""
        if (samples := options.get("samples")) is None or self.trimmed is None:
            curve = self.curve(options["at"])
        else:
            curve = self._curve(samples / (self._input_length - 1))
        variables = fields_of(curve, "d stderr lower upper hurst band_lower band_upper sigma", TIME)
        variables |= {
            "coefficients": Field(("term",), self.coefficients),
            "coefficients_stderr": Field(("term",), self.stderr),
            "rival_d": Field((), self.rival_d),
            "fit_pvalue": Field((), self.fit_test().pvalue),
        }
        for name in "converged", "on_bound", "roots_cancel":
            flags = np.where(np.isnan(self.coefficients[:, 0]), np.nan, getattr(self, name))
            variables[name] = Field((), flags)
        if self.d_degree:
            test = self.constancy_test()
            variables["constancy_statistic"] = Field((), test.statistic)
            variables["constancy_pvalue"] = Field((), test.pvalue)
        names = "d_degree arma_degree sigma_degree block_length step n_blocks dropped confidence"
        settings = layout_of(self, "", (), names).settings | {"order": np.array(self.order)}
        coords = {"term": Field(("term",), np.array(self.terms))} | fields_of(curve, "u", TIME)
        return Layout(variables, settings, coords, curve.samples, counts_gaps=True)
