"""The twin of `multifractal`, from stored coefficients and a fit for each block left out."""

from typing import Any

import numpy as np
from scipy import special

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._typing import Floats, Ints
from lsmemory.multifractals import _estimate
from lsmemory.multifractals._fit import FEWEST_SHARING, Rows, ScalingFit, rows_of
from lsmemory.multifractals._plan import BLOCKS, ScalingPlan
from lsmemory.reference._band_powers import fill_gaps
from lsmemory.reference._transforms import level_filter

_SUMMED_BELOW, _ROUGH_BELOW, _LIFTED_TO = 0.05, 0.3, 0.6
_Sizes = list[tuple[Floats, Ints, int, float]]  # by scale: values, starts, width, least value


def _slope(x: Floats, y: Any, weights: Floats, with_bias: bool = False) -> Any:
    """Along the first axis of y, without the scales that have no weight."""
    used = weights > 0
    design = np.column_stack([x, np.ones(len(x)), np.exp(-x)])[used, : 2 + with_bias]
    root = np.sqrt(weights[used])
    return np.tensordot(np.linalg.pinv(design * root[:, None])[0] * root, np.asarray(y)[used], 1)


def _coefficients(x: Floats, plan: ScalingPlan) -> tuple[list[Floats], float]:
    """Their sizes at every level up to the last, and the exponent of their growth."""
    assert plan.bank
    levels, p = range(1, int(plan.scales[-1]).bit_length()), plan.p if plan.p < np.inf else 2
    filters = (level_filter(plan.bank.g[::-1], j) for j in levels)
    sizes = [np.abs(np.convolve(x, h, "valid"))[:: 2**j] for j, h in enumerate(filters, 1)]
    fitted = [size for j, size in enumerate(sizes, 1) if 2**j in plan.scales]
    weights = np.array([len(size) if plan.weighted else 1 for size in fitted])
    logs = [np.log(np.mean(size**p) + 1e-300) / p for size in fitted]
    return sizes, float(_slope(np.log(plan.scales), logs, weights))


def _leaders(x: Floats, plan: ScalingPlan, least: float) -> tuple[_Sizes, float]:
    assert plan.bank
    (sizes, growth), shift = _coefficients(x, plan), len(plan.bank.g) // 2 - 1
    lift, found = max(_LIFTED_TO - growth, 0), []
    for scale in plan.scales.tolist():
        level = scale.bit_length() - 1
        places, leaders = np.arange(len(sizes[level - 1]) - 2), []
        for k in places:
            first, parts = k, []
            for down in range(level):
                parts.append(
                    sizes[level - 1 - down][first : first + (3 << down)] / 2 ** (lift * down)
                )
                first = 2 * first + shift
            if plan.p < np.inf:
                leaders.append(
                    sum(np.sum(part**plan.p) * 3 / len(part) for part in parts) ** (1 / plan.p)
                )
            else:
                leaders.append(max(part.max() for part in parts))
        eta = plan.p * (growth + lift)
        correction = ((1 - 2.0**-eta) / (1 - 2.0 ** (-eta * level))) ** (1 / plan.p)
        starts = (scale - 1) * shift + places * scale
        found.append((np.array(leaders) * correction, starts, 3 * scale, least * correction))
    return found, growth


def _fluctuations(x: Floats, plan: ScalingPlan, least: float) -> _Sizes:
    found = []
    for width in plan.scales.tolist():
        forward = np.arange(len(x) // width) * width
        starts = np.concatenate([forward, forward + len(x) % width])
        windows = x[starts[:, None] + np.arange(width)]
        basis = np.linalg.qr(
            np.polynomial.legendre.legvander(np.linspace(-1, 1, width), plan.order)
        )[0]
        rest = windows - windows @ basis @ basis.T
        found.append((np.sqrt(np.mean(rest**2, axis=1)), starts, width, least))
    return found


def _estimate_row(x: Floats, plan: ScalingPlan) -> dict[str, Any]:
    is_missing, n, log_scales = np.isnan(x), len(x), np.log(plan.scales)
    if is_missing.mean() > 0.5:
        return {}
    if is_missing.any():
        x = fill_gaps(x - np.nanmean(x)).values
    summed = _coefficients(x, plan)[1] < _SUMMED_BELOW if plan.summed is None else plan.summed
    x = np.cumsum(x - x.mean()) if summed else x
    least = 64 * np.finfo(float).eps * np.abs(x).max()
    sizes, growth = _leaders(x, plan, least) if plan.bank else (_fluctuations(x, plan, least), 1)
    runs = int(np.count_nonzero(is_missing[1:] > is_missing[:-1]))
    most_filled = 0.25 + min(int(is_missing.sum()), 8 * runs) / n

    counts, cumulants = np.zeros(len(sizes)), np.full((len(sizes), 2, BLOCKS + 1), np.nan)
    tilted, fields = np.full((len(sizes), 3, len(plan.q)), np.nan), dict[str, Any]()
    for slot, (values, starts, width, smallest) in enumerate(sizes):
        is_seen = np.array([is_missing[t : t + width].mean() <= most_filled for t in starts])
        is_kept = is_seen & (values > smallest)
        fields.setdefault("flat_share", (is_seen & ~is_kept).sum() / max(is_seen.sum(), 1))
        logs = np.log(values[is_kept])
        blocks = ((2 * starts + width - 1) * (0.5 * BLOCKS / n)).astype(int)[is_kept]
        draws = [logs[blocks != block] for block in range(-1, BLOCKS)]
        if len(logs) < 4 or min(map(len, draws)) < 2:
            continue
        counts[slot] = len(logs)
        cumulants[slot] = np.transpose([(draw.mean(), draw.var(ddof=1)) for draw in draws])
        for k, q in enumerate(plan.q):
            mean = (special.logsumexp(q * logs) - np.log(len(logs))) / q if q else logs.mean()
            shares = special.softmax(q * logs)
            tilted[slot, :, k] = mean, shares @ logs, 1 / (shares @ shares)
    fields |= {"log_mean": cumulants[:, 0, 0], "log_variance": cumulants[:, 1, 0]}
    fields["log_moments"] = tilted[:, 0].T

    weights: Any = counts.copy() if plan.weighted else 1.0 * (counts > 0)
    if plan.has_default_scales and growth < _ROUGH_BELOW and np.count_nonzero(weights[1:]) >= 3:
        weights[0] = 0
    if np.count_nonzero(weights) < 3:
        return fields
    first = int(np.argmax(weights > 0))
    zeta, holder = _slope(log_scales, tilted[:, :2], weights) * [plan.q, np.ones(len(plan.q))]
    fields |= {"zeta": zeta, "holder": holder, "dimension": 1 + plan.q * holder - zeta}
    fields |= _cumulants(cumulants, weights, plan)
    is_supported = (tilted[first, 2] >= FEWEST_SHARING) & (1 + fields["c2"] * plan.q**2 / 2 > 0)
    return fields | {
        "is_supported": is_supported,
        "summed": summed,
        "first_scale": plan.scales[first],
    }


def _cumulants(draws: Floats, weights: Floats, plan: ScalingPlan) -> dict[str, Any]:
    def error(values: Floats) -> Any:
        return np.sqrt((BLOCKS - 1) * values[..., 1:].var(axis=-1))

    x, used, fields = np.log(plan.scales), np.flatnonzero(weights), dict[str, Any]()
    plain, wary = _slope(x, draws, weights), _slope(x, draws, weights, with_bias=True)
    if plan.bank:
        wary[1] = _slope(x, draws[:, 1], weights * (np.arange(len(x)) > used[0]))
    for name, *both in zip(("c1", "c2"), plain, wary, strict=True):
        ends = [fit[0] + side * plan.quantile * error(fit) for fit in both for side in (-1, 1)]
        fields |= {name: both[0][0], f"{name}_stderr": error(both[0])}
        fields |= {f"{name}_lower": min(ends), f"{name}_upper": max(ends)}
    seen = np.flatnonzero(np.isfinite(draws[:, 0, 0]))
    centred = (x - np.average(x, weights=weights))[seen, None]
    rest = draws[seen] - np.average(draws[used], 0, weights[used]) - centred[..., None] * plain
    off = (np.abs(rest[..., 0]) / (0.1 + 0.05 * np.abs(centred) + 3.5 * error(rest))).max(axis=1)
    change = wary[0] - plain[0]
    bend = plan.scales[used[0]] * (abs(change[0]) > 0.1 + 2.5 * error(change))
    return fields | {"bend": plan.scales[seen[off.argmax()]] if off.max() > 1 else bend}


def _fit_rows(rows: Rows, plan: ScalingPlan) -> ScalingFit:
    count, orders, scales = len(rows.values), (len(plan.q),), (len(plan.scales),)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(ScalingFit._fields[:-1], ())
    shapes |= dict.fromkeys(["zeta", "holder", "dimension", "is_supported"], orders)
    shapes |= {"log_mean": scales, "log_variance": scales, "log_moments": orders + scales}
    fields: dict[str, Any] = {k: np.full((count, *shape), np.nan) for k, shape in shapes.items()}
    for row, (x, scale) in enumerate(zip(rows.values, rows.scale, strict=True)):
        for name, values in _estimate_row(x, plan).items():
            fields[name][row] = values - np.log(scale) * (name in ("log_mean", "log_moments"))
    fields |= {name: fields[name] == 1 for name in ("summed", "is_supported")}
    return ScalingFit(**fields, series=rows.series)


multifractal = twin(_estimate.multifractal, fit=in_blocks(_fit_rows, rows_of))
