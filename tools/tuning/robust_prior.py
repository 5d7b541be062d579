"""Remake the robust estimators' prior: its families' shares and decays, and then its widths.

Criterion: the log of the RMSE of d, plus penalties for the standard deviation of its law and for
95% limits that miss, averaged over the kinds of random series in `MODELS`. To tune for another
kind, add a row to that table. A run is one series at each length.

The shares and decays only reweigh models that are fitted once, so they are optimised from equal
shares with exact gradients. The widths need new fits at each step, so they get a short search on
fewer series, with the shares as stored. The law that is scored is that of the likeliest number of
level shifts. The last table is from `robust_memory` itself.

The criterion charges for every miss, so it would widen each law until nearly none is left. The
widening is instead set by coverage, which the last table gives for 1 and 1.3 too.
"""

import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from lsm_core.model_average import posterior_of
from scipy import fft, optimize, special

import lsmemory as lsm
from lsmemory.memory.robust import _prior, _shapes
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._screened import band_table
from lsmemory.reference._band_powers import cosines_of, detrended

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benchmarks"))
import common
from tables.robust import random_series

LENGTHS = 1024, 4096, 16384
# The loss is the log of the RMSE plus these multiples of the log deviation and of the share of
# misses. So 1% more misses cost as much as 8% more error.
WIDTH_PENALTY, MISS_PENALTY = 0.5, 8.0
TAIL = 0.025
# The findings of short memory are thresholds on the probability of none, so its share is not tuned.
PLAIN_SHARE = 0.19
SHRINKAGE = 15  # in series, for each family: it keeps the rare ones' shares and decays in bounds
arfima = lsm.simulate.arfima


def any_d(rng):
    return rng.uniform(-0.4, 1.3)


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def slow_root(rng, n):
    """With any time constant that the estimator allows for."""
    return np.exp(-1 / log_uniform(rng, 0.7, n / 100 + 3))


def stable_polynomial(rng):
    """c_1, ..., c_p of order 0 to 3, from uniform partial autocorrelations."""
    c = np.empty(0)
    for reflection in rng.uniform(-0.8, 0.8, rng.integers(4)):
        c = np.append(c + reflection * c[::-1], reflection)
    return c


def plain(rng, n):
    return arfima(n, d := any_d(rng), rng=rng), d


def faint(rng, n):
    return arfima(n, d := rng.uniform(-0.05, 0.15), rng=rng), d


def first_order(rng, n):
    ar, ma = (rng.uniform(-0.9, 0.9, rng.integers(2)) for _ in range(2))
    return arfima(n, d := any_d(rng), ar, ma, rng=rng), d


def one_root(rng, n):
    return arfima(n, d := any_d(rng), [rng.uniform(0.4, 0.92)], rng=rng), d


def higher_order(rng, n):
    ar, ma = -stable_polynomial(rng), stable_polynomial(rng)
    return arfima(n, d := any_d(rng), ar, ma, rng=rng), d


def slow(rng, n):
    root = slow_root(rng, n)
    ar, ma = ([root], stable_polynomial(rng)) if rng.random() < 0.7 else ([], [-root])
    return arfima(n, d := any_d(rng), ar, ma, rng=rng), d


def noisy(rng, n):
    d, (ar, ma) = rng.uniform(0.1, 1.3), (stable_polynomial(rng) for _ in range(2))
    x = arfima(n, d, -ar, ma, rng=rng) if rng.integers(2) else arfima(n, d, rng=rng)
    return x + log_uniform(rng, 0.3, 3) * rng.standard_normal(n), d


def plus_autoregression(rng, n):
    d, other = rng.uniform(0.1, 1.3), arfima(n, 0, [slow_root(rng, n)], rng=rng)
    return arfima(n, d, rng=rng) + log_uniform(rng, 0.2, 2) * other, d


def autoregressions(rng, n):
    roots = [slow_root(rng, n) for _ in range(rng.integers(2, 5))]
    sizes = [log_uniform(rng, 0.5, 2) * np.sqrt(1 - root**2) for root in roots]
    return sum(arfima(n, 0, [r], sigma=s, rng=rng) for r, s in zip(roots, sizes, strict=True)), 0


def hidden(rng, n):
    """Memory in the log of a rate of counts, or in that of a volatility."""
    signal = arfima(n, d := rng.uniform(0.15, 0.49), sigma=rng.uniform(0.3, 0.9), rng=rng)
    signal -= signal.mean()
    if rng.integers(2):
        return rng.poisson(log_uniform(rng, 0.5, 5) * np.exp(signal)).astype(float), d
    return 2 * signal + np.log(rng.standard_normal(n) ** 2), d


def seasonal(rng, n):
    ar = [0] * rng.choice([3, 6, 11]) + [rng.uniform(0.2, 0.6)]
    return arfima(n, d := any_d(rng), ar, rng=rng), d


def free_form(rng, n):
    """The log spectrum of the short memory is a random sum of eight cosines."""
    lags = np.arange(1, 9)
    log_gain = np.cos(np.outer(2 * np.pi * fft.rfftfreq(2 * n), lags)) @ rng.normal(0, 0.5 / lags)
    x, d = plain(rng, 2 * n)
    return fft.irfft(fft.rfft(x) * np.exp(log_gain))[n // 2 : n // 2 + n], d


def motion(rng, n):
    hurst, is_summed = rng.uniform(0.05, 0.95), rng.integers(2)
    x = (lsm.simulate.fbm if is_summed else lsm.simulate.fgn)(n, hurst, rng=rng)
    return x, hurst - 0.5 + is_summed


# By name: a function of a generator and a length that gives a series and its d, its weight in the
# tuning, and its weight in the held-out set. The last was in no tuning, and is half of that set.
MODELS = {
    "fractional noise": (plain, 4, 4),
    "faint memory": (faint, 3, 3),
    "ARFIMA up to (1, d, 1)": (first_order, 3, 3),
    "one root of 0.4 to 0.92": (one_root, 4, 4),
    "ARFIMA up to (3, d, 3)": (higher_order, 4, 4),
    "a slow root": (slow, 2, 2),
    "plus white noise": (noisy, 4, 4),
    "plus an autoregression": (plus_autoregression, 2, 2),
    "a sum of autoregressions": (autoregressions, 1, 1),
    "counts and log squares": (hidden, 1, 1),
    "seasonal": (seasonal, 1, 1),
    "free-form": (free_form, 1, 1),
    "fGn and fBm": (motion, 1, 1),
    "the validation's ARFIMA": (lambda rng, n: random_series(rng, n)[:2], 0, 20),
}
TUNING, HELD_OUT = 1, 2  # the columns of those weights

# Where the search for the widths starts: the departures' sizes, and the blur of the shapes' cells.
WIDTHS = {
    "TRACE": 0.1,
    "SLIGHT": 0.5,
    "MILD": 1,
    "STRONG": 2,
    "RIPPLE": 1,
    "ROUGH": 2,
    "_BLUR": 0.5,
}
DEPARTURES = [name for name in WIDTHS if name != "_BLUR"]


class Sample(NamedTuple):
    """Series of one length."""

    x: np.ndarray
    d: np.ndarray
    model: np.ndarray
    logs: np.ndarray  # of the band powers, which the prior changes only through the level shifts
    variance: np.ndarray
    skewness: np.ndarray


def estimate(x):
    return lsm.robust_memory(x, period=None, spikes=None)


def draw(column, n, runs):
    rng = np.random.default_rng([7400, column, n])
    weights = np.array([row[column] for row in MODELS.values()])
    model = rng.choice(list(MODELS), runs, p=weights / weights.sum())
    x, d = map(np.array, zip(*(MODELS[name][0](rng, n) for name in model), strict=True))
    fit = estimate(x)
    skewness = np.array([cosines_of(detrended(row)).skewness for row in x])
    return Sample(x, d, model, fit.log_power, fit.log_power_stderr**2, skewness)


def label(number, family):
    departure = next(name for name in DEPARTURES if getattr(_prior, name) == family.departure)
    return f"{number} {family.shapes}, {departure}"


LABELS = [label(*each) for each in enumerate(_prior.FAMILIES)]


def weights_table(shares, decays):
    names = [f"{kind} {label}" for kind in ("share", "decay") for label in LABELS]
    return dict(zip(names, [*shares, *decays], strict=True))


def under(table, function):
    """`function()` with the shares, decays and widths that `table` names in place."""
    departures = {
        name: getattr(_prior, name)._replace(size=table[name])
        for name in DEPARTURES
        if name in table
    }
    new = {getattr(_prior, name): departure for name, departure in departures.items()}
    families = [
        family._replace(
            departure=new.get(family.departure, family.departure),
            share=table.get(f"share {label}", family.share),
            decay=table.get(f"decay {label}", family.decay),
        )
        for label, family in zip(LABELS, _prior.FAMILIES, strict=True)
    ]
    with (
        common.patched(_prior, departures | {"FAMILIES": families}),
        common.patched(_prior, {"WIDENING": table.get("WIDENING", _prior.WIDENING)}),
        common.patched(_shapes, {"_BLUR": table.get("_BLUR", _shapes._BLUR)}),
    ):
        result = function()
    return result


def fit_models(sample):
    """By series and model: its weight, and the three things whose means give the loss."""
    n = sample.x.shape[1]
    table = band_table(n)
    laws = [
        posterior_of(table, logs, variance, [], 0, 1, 1, skewness)
        for logs, variance, skewness in zip(*sample[3:], strict=True)
    ]
    weight, d, spread = (np.array([law[key] for law in laws]) for key in ("weight", "d", "spread"))
    error = d - sample.d[:, None]
    return weight, np.array(
        [special.ndtr(error / spread), np.sqrt(n) * error, n * (error**2 + spread**2)]
    )


def loss_and_slopes(weight, terms, model):
    """By series: the loss, and its derivatives in the models' log weights.

    Errors count against the RMSE of their own kind of series, or the hard kinds would decide all.
    """
    means = np.einsum("sk,tsk->ts", weight, terms)
    above, error, square = means
    kind = np.unique(model, return_inverse=True)[1]
    usual = (np.bincount(kind, error**2) / np.bincount(kind))[kind]
    variance, tails = square - error**2, np.array([above, 1 - above]) / TAIL
    misses = 1 / (1 + tails**2)  # a smooth step at each limit
    loss = (np.log(usual) + error**2 / usual - 1 + WIDTH_PENALTY * np.log(variance)) / 2
    by_tail, by_square = -2 * MISS_PENALTY / TAIL * tails * misses**2, WIDTH_PENALTY / variance / 2
    by_mean = np.array([by_tail[0] - by_tail[1], (1 / usual - 2 * by_square) * error, by_square])
    slopes = np.einsum("ts,tsk->sk", by_mean, terms) - (by_mean * means).sum(axis=0)[:, None]
    return loss + MISS_PENALTY * misses.sum(axis=0), weight * slopes


def losses(samples, table):
    return under(
        table, lambda: np.array([loss_and_slopes(*fit_models(s), s.model)[0] for s in samples])
    )


def log_weights(n, decay):
    """Of each family's models, when all have a share of 1 and this decay."""
    found = []
    for family in _prior.FAMILIES:
        with common.patched(_prior, {"FAMILIES": [family._replace(share=1, decay=decay)]}):
            found.append(_prior.prior_for(plan_bands(n, n)).log_weight)
    return found


def shares_from(logs):
    return np.append(PLAIN_SHARE, (1 - PLAIN_SHARE) * special.softmax(logs[1:]))


def objective(samples):
    """The mean loss and its gradient, as a function of the log shares followed by the decays."""
    count, total, parts = len(LABELS), sum(len(sample.d) for sample in samples), []
    equal = weights_table(np.ones(count), np.zeros(count))
    for sample in samples:
        level, decayed = (log_weights(sample.x.shape[1], decay) for decay in (0, 1))
        member = np.repeat(np.eye(count), [len(each) for each in level], axis=1)
        level, decayed = np.concatenate(level), np.concatenate(decayed)
        weight, terms = under(equal, partial(fit_models, sample))
        real = slice(len(level))  # the kernel pads the models to whole vectors
        fits = weight[:, real], terms[..., real], np.unique(sample.model, return_inverse=True)[1]
        parts.append((member, np.exp(level), level - decayed, *fits))

    def evaluate(parameters):
        logs, decays = parameters.reshape(2, count)
        shares, gradient = shares_from(logs), np.zeros((2, count))
        value = SHRINKAGE * (decays @ decays / 2 - np.log(shares).sum())
        gradient += SHRINKAGE * np.array([-np.ones(count), decays])
        for member, level, slowness, weight, terms, model in parts:
            tilt = np.exp(-(decays @ member) * slowness)
            tilt /= member @ (level * tilt) @ member
            moved = weight * (shares @ member * tilt)
            loss, slopes = loss_and_slopes(moved / moved.sum(axis=1, keepdims=True), terms, model)
            centred = slowness - member @ (level * tilt * slowness) @ member
            slope = slopes.sum(axis=0)
            value += loss.sum()
            gradient += [member @ slope, -member @ (slope * centred)]
        gradient[0, 0] = 0
        gradient[0, 1:] -= gradient[0].sum() * special.softmax(logs[1:])
        return value / total, gradient.ravel() / total

    return evaluate


def best_weights(samples, iterations):
    start, options = np.zeros(2 * len(LABELS)), {"maxiter": iterations}
    found = optimize.minimize(
        objective(samples), start, jac=True, method="L-BFGS-B", options=options
    )
    print(f"The search for the weights ended after {found.nit} steps: {found.message}")
    logs, decays = found.x.reshape(2, -1)
    return weights_table(shares_from(logs), decays)


def describe(samples, tables):
    model, d = (np.concatenate([getattr(s, key) for s in samples]) for key in ("model", "d"))
    groups = {name: model == name for name in MODELS if name in model} | {"all": slice(None)}
    print("\nrobust_memory on the held-out series: RMSE / coverage / mean half-width")
    lines = {name: f"{name:28}" for name in ["", *groups, "false level shifts"]}
    for title, table in tables.items():
        fits = under(table, lambda: [estimate(sample.x) for sample in samples])
        error, below, above = (
            np.concatenate([getattr(fit, key) for fit in fits]) - d
            for key in ("d", "lower", "upper")
        )
        for name, rows in groups.items():
            rmse, half = np.sqrt(np.mean(error[rows] ** 2)), np.mean((above - below)[rows]) / 2
            covered = np.mean((below[rows] <= 0) & (above[rows] >= 0))
            lines[name] += f"{rmse:10.3f} / {covered:6.1%} / {half:.3f}"
        shifts = np.mean([fit.flags["level_shift"] for fit in fits])
        lines["false level shifts"] += f"{shifts:27.2%}"
        lines[""] += f"{title:>27}"
    print(*lines.values(), sep="\n")


def main(runs, quick):
    lengths = [256] if quick else LENGTHS
    tuning, held_out = ([draw(each, n, runs) for n in lengths] for each in (TUNING, HELD_OUT))

    shares, decays = np.array([(family.share, family.decay) for family in _prior.FAMILIES]).T
    weights = best_weights(tuning, 5 if quick else 300)
    yield common.judge(
        "The families' shares and decays",
        partial(losses, held_out),
        np.mean,
        remade=weights,
        stored=weights_table(shares, decays),
        wrong=weights_table((1 / shares) / (1 / shares).sum(), decays),
    )

    fewer = [Sample(*(field[: runs // 3] for field in sample)) for sample in tuning]
    sizes = {name: getattr(_prior, name).size for name in DEPARTURES}
    stored = sizes | {"_BLUR": _shapes._BLUR}
    yield common.judge(
        "The widths",
        partial(losses, held_out),
        np.mean,
        remade=common.search(partial(losses, fewer), np.mean, WIDTHS, 0 if quick else 40),
        stored=stored,
        wrong={name: width / 5 for name, width in stored.items()},
    )
    describe(
        held_out,
        {"remade weights": weights, "stored": {}}
        | {f"widening {by}": {"WIDENING": by} for by in (1, 1.3)},
    )


if __name__ == "__main__":
    common.run(main, __doc__, runs=2000, quick_runs=30)
