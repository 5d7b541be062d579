"""The twins of `multivariate_memory` and `cointegration`, which take one pair at a time."""

from itertools import product
from typing import Any

import numpy as np
from scipy import special

from lsmemory._driver.estimator import twin
from lsmemory._findings.catalogue import NOTABLE
from lsmemory._input.series import Series
from lsmemory._missing import rules
from lsmemory._typing import Bools, Floats
from lsmemory.memory.multivariate import _cointegration, _joint, _robust, _sums, _whittle
from lsmemory.memory.multivariate._correlation import among_all, refuse_dependent, refuse_repeats
from lsmemory.memory.multivariate._robust import RobustFit, RobustPlan
from lsmemory.memory.multivariate._sums import CointegrationFit, CointegrationPlan
from lsmemory.memory.multivariate._whittle import WhittleFit, WhittlePlan
from lsmemory.reference._band_powers import detrended
from lsmemory.reference._filling import conditional_draw, widening_by_row
from lsmemory.reference._robust import fit_whole
from lsmemory.reference._screening import screen
from lsmemory.reference._transforms import boundary_free, level_filter


def _whitened(x: Floats, start: int, length: int, d: float) -> tuple[Any, float]:
    """All Fourier coefficients but the mean's, of x from sample `start` on; and the AR part."""
    whole, x = int(np.clip(round(d), -1, 2)), x - x.mean()
    x = np.cumsum(x) if whole < 0 else np.diff(x, whole)
    padded = np.zeros(length)
    padded[start + max(whole, 0) :][: len(x)] = x - x.mean()
    lag = np.exp(-2j * np.pi * np.arange(1, length // 2 + 1) / length)
    w = np.fft.rfft(padded)[1:] * (1 - lag) ** (d - whole)
    ar = float(np.average(lag.real, weights=np.abs(w) ** 2))
    return w * (1 - ar * lag), ar


def _cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / np.sqrt((a @ a) * (b @ b))) if a.any() and b.any() else 0.0


def _limits(
    r: Floats, variance: Any, attenuation: Any, confidence: float, doubt: Any = 0.0
) -> Floats:
    margin = special.ndtri((1 + confidence) / 2) * np.sqrt(variance)
    z = np.arctanh(r.clip(-1 + 1e-16, 1 - 1e-16))
    ends = [np.tanh(z + a * margin) / (attenuation + b * doubt) for a in (-1, 1) for b in (-1, 1)]
    found = np.clip([r / attenuation, np.min(ends, axis=0), np.max(ends, axis=0)], -1, 1)
    return np.where(np.eye(len(r), dtype=bool) & ~np.isnan(r), 1.0, found)


def _kept(is_gap: Bools, is_inside: Bools, lost: Floats) -> Floats:
    kept = np.outer(1 - lost, 1 - lost)
    for a, b in product(np.flatnonzero(is_gap.any(axis=1)), repeat=2):
        both = is_inside[a] & is_inside[b]
        alike = _cosine(*(is_gap[k, both] - is_gap[k, is_inside[k]].mean() for k in (a, b)))
        kept[a, b] += alike * np.sqrt(lost[a] * (1 - lost[a]) * lost[b] * (1 - lost[b]))
    return kept


def _lost(is_gap: Bools, frequencies: Floats, logs: Floats, share: float, highest: float) -> float:
    from scipy.optimize import brentq

    frequencies, logs = frequencies[frequencies > 0], logs[frequencies > 0]
    if not (is_gap.any() and len(logs)):
        return 0.0
    run = is_gap.sum() / np.count_nonzero(np.diff(1 * is_gap, prepend=0) == 1)

    def lost_below(top: float, level: float) -> float:
        used = frequencies <= max(top, highest, frequencies[0])
        return float(np.average(special.expit(level - logs[used]), weights=frequencies[used]))

    ends = logs.min() - 40, logs.max() + 40
    return lost_below(0, brentq(lambda level: lost_below(np.pi / run, level) - share, *ends))


def _fit_robust(series: Series, plan: RobustPlan) -> RobustFit:
    count, length, cells = series.count, series.length, 2 * plan.highest + 1
    screened = screen(series.as_given(slice(None)), plan.separate.screening)
    (fit, levelled), is_missing = fit_whole(screened, plan.separate), np.isnan(screened.cleaned)
    slow = np.full((count, cells), np.nan)
    for row in np.flatnonzero(np.isfinite(fit.d)):
        x, start = levelled[row, ~np.isnan(levelled[row])], int(is_missing[row].argmin())
        w, _ = _whitened(x, start, length, fit.d[row])
        slow[row] = np.fft.irfft([0, 0, *w[1 : plan.highest]], cells)

    cell_of = np.searchsorted(np.arange(cells) * length // cells, np.arange(length), "right") - 1
    has_values = np.array([np.bincount(cell_of, ~missing) > 0 for missing in is_missing])
    is_inside, present, lost = has_values[:, cell_of], np.zeros_like(has_values), np.zeros(count)
    is_gap = is_missing & is_inside
    for row in np.flatnonzero(has_values.any(axis=1)):
        present[row, np.flatnonzero(has_values[row])[_robust.END_CELLS : -_robust.END_CELLS]] = True
        share, highest = is_gap[row, is_inside[row]].mean(), np.pi * cells / length
        lost[row] = _lost(is_gap[row], fit.frequencies[row], fit.log_fitted[row], share, highest)

    (r, variance), shared = np.full((2, count, count), np.nan), 1.0 * present @ present.T
    for a, b in product(np.flatnonzero(np.isfinite(fit.d)), repeat=2):
        x, y = slow[[a, b]][:, present[a] & present[b]]
        if len(x) >= _robust.FEWEST_SHARED_CELLS:
            r[a, b], crossed = _cosine(x, y), np.mean(x**2 * y**2) / np.mean(x**2) / np.mean(y**2)
            variance[a, b] = max(crossed / (1 + 2 * r[a, b] ** 2), 1) / (len(x) - 5)
        elif a == b:
            r[a, b] = 1
    refuse_repeats(series, r)
    kept = _kept(is_gap, is_inside, lost)
    kept /= np.sqrt(np.outer(np.diag(kept), np.diag(kept)))
    kept[kept < _robust.LEAST_KEPT] = np.nan
    correlation = _limits(
        r, variance, kept, plan.separate.confidence, _robust.DOUBT * abs(1 - kept)
    )

    own = np.maximum(np.diag(shared), 1)
    alike = np.nan_to_num(correlation[0]) ** 2 * shared / np.sqrt(np.outer(own, own))
    values, vectors = np.linalg.eigh(alike)
    alike = _robust.SAMPLING_SHARE * np.clip(vectors @ np.diag(values.clip(0)) @ vectors.T, -1, 1)
    covariance = np.where(np.eye(count), 1, alike) * np.outer(fit.stderr, fit.stderr)
    others = series.spans()[:, 2], fit.records, fit, screened.cleaned, np.fft.rfft(slow)
    return RobustFit._make([*fit[:4], covariance, *correlation, *others])


def _whittle_slope(power: Floats, logs: Floats) -> float:
    from scipy.optimize import brentq

    centred = logs - logs.mean()
    return float(brentq(lambda d: power / power.max() @ (centred * np.exp(2 * d * centred)), -9, 9))


def _fit_whittle(series: Series, plan: WhittlePlan) -> WhittleFit:
    from scipy.optimize import minimize

    rows, frequencies = _whittle.usable_rows(series), plan.frequencies
    x, count = series.normalised()[rows], len(rows)
    w: Any
    if plan.bank is None:
        w, phases = np.fft.rfft(x)[:, 1 : plan.count + 1], (np.pi - frequencies) / 2
    else:
        filters = [(level_filter(plan.bank.g, j) * 2 ** (j / 2), 2**j) for j in plan.levels]
        w, phases = np.hstack([boundary_free(x, *each) for each in filters]) + 0j, 0 * frequencies
    refuse_dependent(series, rows, np.hstack([w.real, w.imag]))

    def gram(d: Floats) -> Floats:
        u = w * frequencies ** d[:, None] * np.exp(1j * phases * d[:, None])
        return np.asarray((u @ u.conj().T).real)

    def contrast(d: Floats) -> float:
        return float(np.linalg.slogdet(gram(d))[1] - 2 * d.sum() * np.log(frequencies).mean())

    start = [_whittle_slope(np.abs(one) ** 2, np.log(frequencies)) for one in w]
    d = minimize(contrast, start, method="BFGS", jac="3-point", options={"gtol": 1e-9}).x
    g, numbers = gram(d), plan.numbers
    coupling, left = g * np.linalg.inv(g) * (1 - count / numbers), numbers - count
    information = np.log(frequencies).var() * (coupling + np.eye(count))
    information += np.mean(phases**2) * (coupling - np.eye(count))
    wider = widening_by_row(series, frequencies)[rows]
    covariance = np.linalg.inv(left * information) * np.outer(wider, wider)

    r = g / np.sqrt(np.outer(np.diag(g), np.diag(g)))
    variance, attenuation = np.full(r.shape, 1 / (numbers - 2)), np.ones(r.shape)
    for a, b in np.argwhere(~np.eye(count, dtype=bool)) if plan.bank else ():
        within = frequencies[:, None] / 1.5 * (1 + (np.arange(4) + 0.5) / 4)
        u, v = (((1 - np.exp(-1j * within)) / frequencies[:, None]) ** -d[k] for k in (a, b))
        overlap = np.vdot(v, u) / np.linalg.norm(u) / np.linalg.norm(v)
        apart = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        slope = np.pi / 2 * np.tan(np.angle(overlap)) * r[a, b] / (1 - r[a, b] ** 2)
        attenuation[a, b], variance[a, b] = overlap.real, variance[a, b] + slope**2 * apart
    if series.invented and series.unfilled is not None:
        shares = (series.invented.get(row, 0 * rules.FREQUENCIES) for row in rows.tolist())
        lost = np.array([np.interp(frequencies, rules.FREQUENCIES, s).mean() for s in shares])
        attenuation *= _kept(np.isnan(series.unfilled[rows]), np.isfinite(x), lost.clip(0, 1))

    covariance, every_d = among_all(covariance, rows, series.count), np.full(series.count, np.nan)
    every_d[rows], stderr = d, np.sqrt(np.diag(covariance))
    margin = special.ndtri((1 + plan.confidence) / 2) * stderr
    correlation = among_all(_limits(r, variance, attenuation, plan.confidence), rows, series.count)
    estimates = every_d, stderr, every_d - margin, every_d + margin
    return WhittleFit._make([*estimates, covariance, *correlation, True])


def _fit_joint(series: Series, plan: RobustPlan | WhittlePlan) -> RobustFit | WhittleFit:
    return _fit_robust(series, plan) if isinstance(plan, RobustPlan) else _fit_whittle(series, plan)


def _memory_of(sums: Floats, seen: Bools, d: float, plan: CointegrationPlan) -> Floats:
    """By sum: d and its limits, and the centre and the spread that the test uses."""
    whole, separate = _sums.whole_differences(d), plan.joint.separate
    if not len(sums):
        return np.empty((0, 5))
    if plan.method == "fourier":
        k = np.arange(plan.choosing + 1, plan.highest + 1)
        powers = np.abs(np.fft.rfft(np.diff(sums, whole))[:, k]) ** 2
        error = 1 / np.sqrt(4 * len(k) * np.log(k).var())
        margin = special.ndtri((1 + separate.confidence) / 2) * error
        found = (whole + _whittle_slope(power, np.log(k)) for power in powers)
        return np.array([[one, one - margin, one + margin, one, error] for one in found])
    fit, _ = fit_whole(
        screen(np.where(seen, sums, np.nan), separate.screening), separate, plan.spent
    )
    _sums.require_sums(fit.d, fit.records)
    rows = []
    for row, (grid, density) in enumerate(zip(fit.d_grid, fit.density, strict=True)):
        below = (np.cumsum(density) - density / 2) / density.sum()
        median, above = np.interp([0.5, special.ndtr(1)], below, grid)
        rows.append([fit.d[row], fit.lower[row], fit.upper[row], median, above - median])
    return np.array(rows)


def _fit_cointegration(series: Series, plan: CointegrationPlan) -> CointegrationFit:
    from scipy import linalg, stats

    joint, is_robust = _fit_robust(series, plan.joint), plan.method == "robust"
    _sums.require_estimates(series, joint)
    count, d, samples = series.count, float(joint.d.mean()), series.as_given(slice(None))
    precision = np.linalg.inv(joint.covariance)
    errors = joint.d - precision.sum(axis=0) @ joint.d / precision.sum()
    equality_pvalue = float(stats.chi2.sf(errors @ precision @ errors, count - 1))

    shared = samples[:, ~np.isnan(samples).any(axis=0)] * series.scale[:, None]
    refuse_dependent(series, np.arange(count), np.diff(shared))
    x = (joint.cleaned if is_robust else samples)[:, plan.span] * series.scale[:, None]
    t, seen = np.arange(x.shape[1]), np.asarray(~np.isnan(x).any(axis=0))
    x = np.array([np.interp(t, t[seen], row[seen]) for row in x])
    if is_robust:
        x = np.array([detrended(row) for row in x])
        ar = np.array([[_whitened(row, 0, len(t), d)[1]] for row in x])
        tested = (x - ar * x[:, np.maximum(t - 1, 0)]) / (1 - ar)
        k = np.arange(2, 2 * plan.highest)
        w = tested @ np.cos(np.pi * np.outer(t + 0.5, k) / len(t)) * k**d
        low, against = w[:, k < plan.spent], w[:, k >= plan.spent] @ w[:, k >= plan.spent].T
    else:
        tested, against = np.array([detrended(row) for row in x]), np.diag(series.scale**2)
        low = np.fft.rfft(np.diff(tested, _sums.whole_differences(d)))[:, 1 : plan.choosing + 1]
    directions = linalg.eigh((low @ low.conj().T).real, against)[1].T
    _, lower, upper, centre, spread = _memory_of(directions @ tested, seen, d, plan).T

    weights = joint.stderr**-2
    if equality_pvalue < _sums.EQUALITY_LEVEL:
        weights = 1.0 * (joint.d == joint.d.min())
    above = np.average(joint.d, weights=weights)
    variance = weights @ joint.covariance @ weights / weights.sum() ** 2
    if not is_robust and equality_pvalue >= _sums.EQUALITY_LEVEL:
        above, variance = centre[-1], spread[-1] ** 2
    centre[1:] += NOTABLE
    scores = (above - centre[:-1]) / np.sqrt(variance + spread[:-1] ** 2)
    pvalues, limit = stats.norm.sf(scores), stats.norm.ppf(plan.joint.separate.confidence)
    votes = [np.clip(scores[:k] - limit, -1, 1).sum() for k in range(1, count)]
    rank = (1 + int(np.argmax(votes))) * (scores[0] > limit) if plan.rank is None else plan.rank

    w = np.fft.rfft(x)[:, 1 : plan.vector_count + 1]
    moments, vectors = (w @ w.conj().T).real, np.zeros((rank, count))
    explained = _sums.explained_series(directions[:rank] * np.sqrt(np.diag(moments)))
    others = [row for row in range(count) if row not in explained]
    for vector, row in zip(vectors, explained, strict=True):
        vector[row] = 1
        vector[others] = -np.linalg.solve(moments[np.ix_(others, others)], moments[others, row])
    left = _memory_of(vectors @ (x if is_robust else tested), seen, d, plan)[:, :3].T
    vectors *= series.scale / series.scale[explained, None]
    found = float(scores[0]), pvalues, equality_pvalue, vectors, *left, vectors @ samples
    return CointegrationFit._make(
        [*joint[:4], *found, joint.missing, joint.records, joint, lower, upper]
    )


multivariate_memory = twin(_joint.multivariate_memory, fit=_fit_joint, fill=conditional_draw)
cointegration = twin(_cointegration.cointegration, fit=_fit_cointegration)
