"""The weighted sums of several series that are weakest at low frequencies, and their memory."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from lsm_core import local_whittle
from lsm_core.gap_runs import bridge
from lsmemory._findings.catalogue import NOTABLE, describe_fault
from lsmemory._findings.records import Code, Fault, Records, with_code
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.group import label_of, shared_span
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.multivariate._correlation import refuse_dependent
from lsmemory.memory.multivariate._result import equality_of
from lsmemory.memory.multivariate._robust import (
    RobustFit,
    RobustPlan,
    fit_robust,
    whitened_coefficients,
)
from lsmemory.memory.robust._bands import FIRST
from lsmemory.memory.robust._whole import fit_screened
from lsmemory.screening._screen import screen

EQUALITY_LEVEL = 0.01
LEAST_PIVOT = 0.5  # of the largest weight, for an earlier series to be the one that is explained


class CointegrationPlan(NamedTuple):
    joint: RobustPlan
    method: str
    rank: int | None
    span: slice  # that all series share
    choosing: int  # frequencies that choose the sums
    spent: int  # for "robust", the cosines that stand for those
    highest: int
    vector_count: int

    @property
    def settings(self) -> dict[str, Any]:
        own = {"method": self.method, "n_frequencies": self.highest}
        own["is_rank_given"] = self.rank is not None
        return self.joint.settings | own


class CointegrationFit(NamedTuple):
    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    statistic: float
    pvalues: Floats
    equality_pvalue: float
    vectors: Floats
    d_residual: Floats
    d_residual_lower: Floats
    d_residual_upper: Floats
    residuals: Floats
    missing: Ints
    records: Records
    joint: RobustFit
    tested_lower: Floats  # the limits of the d of each sum that was tested
    tested_upper: Floats


class Memory(NamedTuple):
    """Of some sums."""

    d: Floats
    lower: Floats
    upper: Floats
    # Of a normal law that stands for the law of d in the test.
    centre: Floats
    spread: Floats


def fit_cointegration(series: Series, plan: CointegrationPlan) -> CointegrationFit:
    joint = fit_robust(series, plan.joint)
    require_estimates(series, joint)
    equality_pvalue = equality_of(joint.d, joint.covariance)[1]
    samples, d = series.as_given(slice(None)), float(joint.d.mean())
    levels, is_gap = _levels(samples, series, plan)
    refuse_dependent(series, np.arange(series.count), np.diff(levels, whole_differences(d)))
    if plan.method == "robust":
        cleaned, is_gap = _levels(joint.cleaned, series, plan)
        straight = levels = _without_lines(cleaned)
        tested = _prewhitened(levels, d)
    else:
        straight = tested = _without_lines(levels)
    directions = _directions(tested, d, series, plan)
    sums = _memory_of(directions @ tested, is_gap, d, plan)

    above, error = _memory_to_beat(joint, sums, plan, equality_pvalue < EQUALITY_LEVEL)
    # Once there is a relation, a little of it gets into the other sums and lowers their d.
    drops = above - sums.centre[:-1] - NOTABLE * (np.arange(series.count - 1) > 0)
    scores = drops / np.hypot(error, sums.spread[:-1])
    rank = _rank(scores, plan.joint.separate.confidence) if plan.rank is None else plan.rank
    vectors, explained = _vectors(levels, directions[:rank], plan)
    left = _memory_of(vectors @ straight, is_gap, d, plan)
    vectors = _in_input_units(vectors, explained, series.scale)
    tests = float(scores[0]), special.ndtr(-scores), equality_pvalue
    others = joint.missing, joint.records, joint, sums.lower, sums.upper
    return CointegrationFit._make(
        [*joint[:4], *tests, vectors, *left[:3], vectors @ samples, *others]
    )


def _rank(scores: Floats, confidence: float) -> int:
    """Among many sums that pass the test, one that fails by chance must not end the count."""
    margins = (scores - special.ndtri(confidence)).clip(-1, 1)
    return 1 + int(margins.cumsum().argmax()) if margins[0] > 0 else 0


def require_estimates(series: Series, joint: RobustFit) -> None:
    if np.isnan(joint.d).any():
        row = int(np.isnan(joint.d).argmax())
        fault = describe_fault(*_first_fault(joint.records[joint.records["row"] == row]))
        raise ValueError(f"Series {label_of(series, row)} of x {fault} The test needs each series.")


def require_sums(d: Floats, records: Records) -> None:
    if np.isnan(d).any():
        fault = describe_fault(*_first_fault(records))
        raise ValueError(f"A weighted sum of the series, which has the gaps of them all, {fault}")


def _first_fault(records: Records) -> Any:
    faults = with_code(records, Code.UNDEFINED)["values"][:, :3]
    return faults[0] if len(faults) else [Fault.NO_VARIATION]


def _levels(rows: Floats, series: Series, plan: CointegrationPlan) -> tuple[Floats, Bools]:
    """Normalised, and their gaps. All are bridged at the same times, which keeps any relation."""
    levels = rows[:, plan.span] * series.scale[:, None]
    shared_span(is_missing := np.isnan(levels))  # spikes may have taken the last of it
    levels[:, is_gap := is_missing.any(axis=0)] = np.nan
    bridge(levels)
    levels -= levels.mean(axis=1, keepdims=True)
    return levels, np.asarray(is_gap)


def _without_lines(centred: Floats) -> Floats:
    time = np.linspace(-1, 1, centred.shape[1])
    return np.asarray(centred - np.outer(centred @ time / (time @ time), time))


def _prewhitened(levels: Floats, d: float) -> Floats:
    """Correlated series with unlike short memory have sums whose power dips at low frequencies, as
    if they had less memory. This filter keeps a true relation, since it is 1 at frequency 0."""
    _, ar = whitened_coefficients(levels, levels, np.full(len(levels), d), 1)
    return np.asarray(levels + (ar / (1 - ar))[:, None] * np.diff(levels, prepend=levels[:, :1]))


def _directions(levels: Floats, d: float, series: Series, plan: CointegrationPlan) -> Floats:
    """The weights of the normalised rows in each sum, from the weakest to the strongest."""
    if plan.method == "fourier":
        low = _differenced_coefficients(levels, d, plan.choosing).view(float)
        basis = np.diag(series.scale.min() / series.scale)
    else:
        # Cosines, since the ends of a sum with far less memory would leak into Fourier's.
        gains = (np.arange(FIRST, 2 * plan.highest) / plan.highest) ** d
        whitened = fft.dct(levels)[:, FIRST : 2 * plan.highest] * gains
        low, high = np.split(whitened, [plan.spent - FIRST], axis=1)
        basis = np.linalg.inv(np.linalg.qr(high.T, "r")).T
    return np.asarray(np.linalg.svd(basis @ low, False)[0].T[::-1] @ basis)


def whole_differences(d: float) -> int:
    return min(max(round(d), 0), 2)


def _differenced_coefficients(rows: Floats, d: float, count: int) -> Any:
    return np.ascontiguousarray(fft.rfft(np.diff(rows, whole_differences(d)))[:, 1 : count + 1])


def _memory_of(sums: Floats, is_gap: Bools, d: float, plan: CointegrationPlan) -> Memory:
    """From the frequencies that did not choose them. `d` is the series' own."""
    if not len(sums):
        return Memory._make(np.empty((5, 0)))
    if plan.method == "fourier":
        return _by_local_whittle(sums, d, plan)
    screening, confidence = plan.joint.separate
    screened = screen(np.where(is_gap, np.nan, sums), screening)
    fit, _ = fit_screened(screened, screening.precision, (1 - confidence) / 2, plan.spent)
    require_sums(fit.d, fit.records)
    # Noise could always hide a higher d. That long tail would make the standard deviation too wide.
    shares = (fit.density.cumsum(axis=1) - fit.density / 2) / fit.density.sum(axis=1)[:, None]
    laws = zip(shares, fit.d_grid, strict=True)
    median, above = np.transpose([np.interp(special.ndtr([0, 1]), *law) for law in laws])
    return Memory(fit.d, fit.lower, fit.upper, median, above - median)


def _by_local_whittle(sums: Floats, d: float, plan: CointegrationPlan) -> Memory:
    sizes = np.abs(_differenced_coefficients(sums, d, plan.highest)[:, plan.choosing :])
    logs, found = np.log(np.arange(plan.choosing, plan.highest) + 1.0), np.empty(len(sums))
    logs -= logs.mean()
    local_whittle.minimise((sizes / sizes.max(axis=1, keepdims=True)) ** 2, logs, found)
    found, stderr = found + whole_differences(d), np.full(len(sums), 0.5 / np.linalg.norm(logs))
    margin = normal_quantile(plan.joint.separate.confidence) * stderr
    return Memory(found, found - margin, found + margin, found, stderr)


def _memory_to_beat(
    joint: RobustFit, sums: Memory, plan: CointegrationPlan, are_unequal: bool
) -> tuple[float, float]:
    """The d that a sum must lie below, and its standard error."""
    if are_unequal:  # the series with the least memory is then itself the weakest sum
        return joint.d.min(), joint.stderr[joint.d.argmin()]
    if plan.method == "fourier":
        return sums.centre[-1], sums.spread[-1]
    weights = joint.stderr**-2 / np.sum(joint.stderr**-2)
    return float(weights @ joint.d), float(np.sqrt(weights @ joint.covariance @ weights))


def _vectors(levels: Floats, weakest: Floats, plan: CointegrationPlan) -> tuple[Floats, Ints]:
    """Narrow-band least squares of one series for each sum on those that are left; and those."""
    low = np.ascontiguousarray(fft.rfft(levels)[:, 1 : plan.vector_count + 1]).view(float)
    explained = explained_series(weakest * np.linalg.norm(low, axis=1))
    others, vectors = np.setdiff1d(np.arange(len(low)), explained), np.eye(len(low))[explained]
    if len(explained):
        vectors[:, others] = -np.linalg.lstsq(low[others].T, low[explained].T, None)[0].T
    return vectors, explained


def _in_input_units(vectors: Floats, explained: Ints, scale: Floats) -> Floats:
    if len(explained) and np.ptp(np.log2(scale)) > np.finfo(float).maxexp / 2:
        raise ValueError(
            "The series' units are too far apart for their weights to fit in float64. Rescale x "
            "to units in which its values are nearer to 1."
        )
    return np.asarray(vectors * scale / scale[explained, None])


def explained_series(weights: Floats) -> Ints:
    """One for each row of standardised weights: the first series that has a large part in them."""
    basis, chosen = np.linalg.qr(weights.T)[0], []
    for _ in weights:
        sizes = np.linalg.norm(basis, axis=1)
        chosen.append(row := int(np.argmax(sizes >= LEAST_PIVOT * sizes.max())))
        basis = basis - np.outer(basis @ basis[row], basis[row]) / sizes[row] ** 2
    return np.sort(np.array(chosen, np.int64))
