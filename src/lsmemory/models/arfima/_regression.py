"""The ARFIMA fit of one series with regressors or a season.

The screening says which harmonics a season has. Rough fits by Whittle's method then settle the
seasonal variance and give the search a periodogram of the noise. The search itself fits the
regressors and the harmonics together with the model.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lsmemory._findings.records import Code, Records, joined, records_of, with_code
from lsmemory._typing import Floats
from lsmemory.models.arfima._design import (
    NONE,
    OF_INNOVATIONS,
    OF_SERIES,
    Terms,
    least_squares,
    waves,
)
from lsmemory.models.arfima._likelihood import Likelihood
from lsmemory.models.arfima._search import ArfimaPlan, Estimates, Regressed, search
from lsmemory.screening._screen import Periods, Screened, ScreenPlan, screen

_SCALE_ROUNDS = 25
_SETTLED = 1e-3  # in the log of the scale
_QUIETEST = 1e-3  # of the mean size: a season that is constant has this much noise


class Methods(NamedTuple):
    """The statistics, which a twin replaces."""

    search: Callable[..., Estimates]
    likelihood: type[Likelihood]
    screen: Callable[[Floats, ScreenPlan], Screened]


FAST = Methods(search, Likelihood, screen)


class RegressionFit(NamedTuple):
    terms: Terms
    estimates: Any  # `Estimates` of one row
    deviations: Floats  # the noise, without a seasonal scale of the series
    bic: float
    records: Records
    periods: Floats = NONE


class Span(NamedTuple):
    """A normalised series without its missing ends, and how it is to be fitted."""

    y: Floats
    first: int  # its first sample's number in the input
    regressors: Floats
    plan: ArfimaPlan
    methods: Methods

    @property
    def times(self) -> Floats:
        return self.first + np.arange(len(self.y), dtype=np.float64)

    def rest(self, terms: Terms) -> Floats:
        """After least squares."""
        columns, is_seen = terms.design(self.first, self.regressors).with_mean(0), ~np.isnan(self.y)
        return self.y - least_squares(columns[:, is_seen], self.y[is_seen])[0] @ columns


def fit_regression(
    y: Floats, first: int, regressors: Floats, plan: ArfimaPlan, floor: float, methods: Methods
) -> RegressionFit | None:
    """y starts at the regressors' sample `first`. None if it has no noise above `floor`."""
    span = Span(y, first, regressors[:, first : first + len(y)], plan, methods)
    terms, periods, records = Terms.of(regressors), NONE, joined([])
    if plan.has_season:
        screened = methods.screen(span.rest(terms)[None], plan.screening)
        terms, records = terms._replace(frequencies=_frequencies(screened)), screened.records
        periods = with_code(records, Code.CYCLE)["values"][:, 0]
        records = records[np.isin(records["code"], [Code.CYCLE_KEPT, Code.UNSEEN_PHASES])]
    has_noise = np.nanmax(np.abs(rest := span.rest(terms))) > floor * math.sqrt(len(y))
    if not (has_noise and (rough := _fit(span, terms, rest, is_rough=True))):
        return None
    if len(periods):
        rough = min([rough, *_with_seasonal_variance(span, rough, periods)], key=lambda f: f.bic)
    fit = _fit(span, rough.terms, rough.deviations, is_rough=False)
    return fit and fit._replace(periods=periods, records=joined([records, fit.records]))


def _fit(span: Span, terms: Terms, deviations: Floats, is_rough: bool) -> RegressionFit | None:
    design, plan = terms.design(span.first, span.regressors), span.plan
    found = span.methods.search(span.y[None], plan, Regressed(design, deviations), is_rough)
    if np.isnan((numbers := found.numbers[0])["d"]):
        return None
    likelihood = span.methods.likelihood(span.y, int(numbers["differences"]), design)
    values = likelihood.at(found.coefficients, plan.orders[-1][0])
    numbers["mean"], numbers["mean_stderr"] = (each[0, -1] for each in likelihood.reported(values))
    numbers["loglik"] -= likelihood.log_scale
    numbers["deviance"] += 2 * likelihood.log_scale
    numbers["parameters"] += max(len(terms.scale_coefficients) - 1, 0)
    bic = numbers["deviance"] + numbers["parameters"] * math.log(likelihood.count)

    lost = np.flatnonzero(~likelihood.is_used[: len(span.regressors)])
    varies = np.ptp(span.regressors[lost][:, ~np.isnan(span.y)], axis=1) > 0
    records = records_of(Code.COLLINEAR, 0 * lost, lost, varies)
    return RegressionFit(terms, found, likelihood.deviations(values.coefficients[0]), bic, records)


def _with_seasonal_variance(
    span: Span, steady: RegressionFit, periods: Floats
) -> Iterator[RegressionFit]:
    """A rough fit for each kind whose sizes have a cycle beyond doubt.

    The screening compares a line with its neighbours, so heavy tails and bursts do not fool it.
    """
    given = span.plan.screening._replace(periods=Periods(False, tuple(periods)))
    for scaled, values in (
        (OF_SERIES, steady.deviations),
        (OF_INNOVATIONS, steady.estimates.residuals[0]),
    ):
        screened = span.methods.screen(np.abs(values)[None], given)
        if not with_code(screened.records, Code.CYCLE)["values"][:, 3].any():
            continue
        frequencies, is_seen = np.append(0.0, _frequencies(screened)), ~np.isnan(values)
        coefficients = _log_scale(waves(frequencies, span.times[is_seen]), values[is_seen])
        terms = steady.terms._replace(
            scaled=scaled, scale_frequencies=frequencies, scale_coefficients=coefficients
        )
        scale = terms.scale(span.times) if scaled == OF_SERIES else 1.0
        if fit := _fit(span, terms, steady.deviations / scale, is_rough=True):
            yield fit


def _frequencies(screened: Screened) -> Floats:
    assert screened.frequencies is not None
    return np.unique(screened.frequencies[~np.isnan(screened.frequencies)])


def _log_scale(columns: Floats, values: Floats) -> Floats:
    """The coefficients of the log of the mean size, by Fisher's scoring for the gamma law. The
    first column is constant, and is set so that the scale's mean square is 1."""
    sizes, coefficients = np.abs(values) / np.abs(values).mean(), np.zeros(len(columns))
    for _ in range(_SCALE_ROUNDS):
        excess = (sizes + _QUIETEST) * np.exp(-coefficients @ columns) - 1
        step = least_squares(columns, excess)[0]
        coefficients += step / max(change := np.abs(step @ columns).max(), 1.0)
        if change < _SETTLED:
            break
    coefficients[0] -= np.log(np.mean(np.exp(2 * coefficients @ columns))) / 2
    return coefficients
