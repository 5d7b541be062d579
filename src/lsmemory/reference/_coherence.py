"""The twin of `local_coherence`, from stored coefficients and one window at a time."""

import numpy as np
from scipy import fft, special

from lsmemory._driver.estimator import twin
from lsmemory._input.pair import Pair
from lsmemory._typing import Floats, Ints
from lsmemory.reference._gaps import bridged
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.reference._variance import local_variances
from lsmemory.reference._volatility import centre_of
from lsmemory.spectrum import _coherence
from lsmemory.spectrum._coherence_fit import (
    FEW_VALUES,
    NEGLIGIBLE,
    WILD_KURTOSIS,
    CoherenceFit,
    segments_of,
)
from lsmemory.variance._local_plan import LocalPlan


def _redundancy(rows: Floats, taps: Floats, segments: Ints) -> Floats:
    """By pair, from the spectra of their coefficients."""
    from scipy import signal

    count, length = segments.shape
    taper = 1 - np.linspace(-1, 1, length) ** 2
    a, b = fft.dct(signal.detrend(np.nan_to_num(rows)[..., segments]) * taper)
    gain = np.abs(np.polyval(taps, np.exp(1j * np.pi * np.arange(length) / length))) ** 2
    aa, bb, ab = (gain * (u * v).mean(axis=1) for u, v in ((a, a), (b, b), (a, b)))
    unbiased = count * ((count + 1) * aa * bb - 2 * ab**2) / (count + 2) / max(count - 1, 1)
    return np.asarray(unbiased.mean(axis=1) / aa.mean(axis=1) / bb.mean(axis=1))


def _fit(pair: Pair, plan: LocalPlan) -> CoherenceFit:
    found = local_variances(pair.stacked, plan)
    shape = pair.count, len(plan.levels), len(plan.samples)
    ratio, load = np.full((2, *shape), np.nan)
    is_ruled = np.zeros(shape, bool)
    rows = bridged(pair.stacked).samples.reshape(pair.parts.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        for slot, level in enumerate(plan.levels):
            taps = level_filter(plan.bank.g, level)
            correlations = np.correlate(taps, taps, "full") / (taps @ taps)
            white = correlations @ correlations
            redundancy = np.fmax(_redundancy(rows[:2], taps, segments_of(plan)), white / 2)
            x, y = (boundary_free(side, taps) for side in rows[:2])
            centres = np.arange(len(taps) - 1, plan.length) - centre_of(taps)
            for point, sample in enumerate(plan.samples):
                if (inside := np.abs(centres - sample) <= plan.window.latest).any():
                    both = np.array([x[:, inside], y[:, inside]])
                    a, b = both / np.sqrt(np.mean(both**2, axis=2, keepdims=True))
                    r = ratio[:, slot, point] = np.mean(a * b, axis=1)
                    influence = np.mean((a * b - r[:, None] * (a**2 + b**2) / 2) ** 2, axis=1)
                    inflation = np.fmax(influence / np.maximum((1 - r**2) ** 2, 1e-10), 1)
                    load[:, slot, point] = inflation * redundancy
                    kurtosis = np.maximum(np.mean(a**4, axis=1), np.mean(b**4, axis=1))
                    least = max(WILD_KURTOSIS, inside.sum() / white / FEW_VALUES)
                    is_ruled[:, slot, point] = kurtosis > least

        variances, added = found.variance.reshape(3, *shape), 0.0
        if found.gap_noise is not None:
            ratio = (variances[2] - variances[0] - variances[1]) / np.sqrt(
                4 * variances[:2].prod(0)
            )
            added = (found.gap_noise.reshape(3, *shape) / variances**2)[:2].sum(axis=0) / 4
        ratio[~(variances[:2].min(axis=0) > NEGLIGIBLE)] = np.nan
        effective = 1 / (load / found.counts[: pair.count] + added) + 0 * ratio
        is_ruled &= ~np.isnan(ratio)
        effective[is_ruled] = 1
        margin = special.ndtri((1 + plan.confidence) / 2) / np.sqrt(effective - 2)
        coherence = ratio.clip(-1, 1)
        z = np.arctanh(np.where(ratio == coherence, ratio, 1 / ratio))
        lower, upper = np.sort([np.tanh(z - margin), coherence, np.tanh(z + margin)], axis=0)[::2]
    lower[effective <= 2], upper[effective <= 2] = -1, 1
    return CoherenceFit(coherence, lower, upper, effective, is_ruled)


local_coherence = twin(_coherence.local_coherence, fit=_fit)
