"""The local Whittle estimator, plain and tapered, with pyelw's conventions."""

import cmath
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsm_core import local_whittle, periodogram
from lsmemory._input.options import as_choice, as_integer
from lsmemory._typing import Floats
from lsmemory.compat._whittle_input import Sample, as_bandwidth
from lsmemory.transforms._blocks import TAPERS, Blocks, low_spectra, named_taper, one_row


class _Taper(NamedTuple):
    spacing: int  # Velasco's p: only every p-th frequency is used
    inflation: float  # of the variance, beyond what skipping frequencies costs; his Phi
    method: str


_TAPERS = {
    "none": _Taper(1, 1.0, "lw"),
    "kolmogorov": _Taper(3, 1.00354, "lw_velasco"),
    "cosine": _Taper(3, 1.0, "lw_velasco"),
    "bartlett": _Taper(2, 1.05, "lw_velasco"),
    "hc": _Taper(1, 1.5, "lw_hc"),
}

# A taper costs more than the rest of a fit, and simulations and rolling windows repeat it.
_recent_taper = lru_cache(maxsize=4)(named_taper)
_LONGEST_KEPT_TAPER = 2**17


def prepare(sample: Sample, m: object, taper: object, diff: object) -> dict[str, Any]:
    """The ordinates of the scaled series and their frequencies, under pyelw's keys."""
    name = as_choice("taper", taper, _TAPERS)
    spacing, inflation, _ = _TAPERS[name]
    x, n = sample.values, len(sample.values)
    count = as_bandwidth(m, n, 2 * spacing)
    if name == "hc":
        return _prepare_differences(sample, count, as_integer("diff", diff, 0))
    if name in TAPERS:
        weights = (_recent_taper if n <= _LONGEST_KEPT_TAPER else named_taper)(name, n)
        power = ordinates(one_row(x)._replace(taper=weights), count, float(weights @ weights))
        power, extras = power[spacing - 1 :: spacing].copy(), {"p": spacing, "Phi": inflation}
    else:
        power, extras = plain_ordinates(x, count), {}
    sample.check_power(power)
    frequencies = 2 * np.pi / n * np.arange(spacing, count + 1, spacing)
    return {"n": n, "m": count, "I_X": power, "freqs": frequencies, **extras}


def _prepare_differences(sample: Sample, count: int, diff: int) -> dict[str, Any]:
    """Hurvich and Chen's taper mixes each frequency with the next."""
    n = len(sample.values) - diff
    if n <= count:
        raise ValueError(
            f"{max(n, 0)} samples remain after {diff} differences, too few for m = {count}. "
            "Lower diff or m."
        )
    y = np.diff(sample.values, diff)
    spectrum = harmonics(one_row(y), count + 1)
    power = np.empty((1, count))
    neighbour = -cmath.exp(-1j * math.pi / n)
    periodogram.ordinates(spectrum[None], neighbour, 1 / (4 * np.pi * n), power)
    frequencies = 2 * np.pi / n * np.arange(1.5, count + 1)
    sample.check_power(power[0], frequencies ** (2 * diff))
    return {"n": n, "m": count, "I_X": power[0], "freqs": frequencies, "diff": diff}


def plain_ordinates(x: Floats, count: int) -> Floats:
    """The level does not change them, and would only add to their rounding error."""
    return ordinates(one_row(x)._replace(levels=x[:1].copy()), count, len(x))


def ordinates(x: Blocks, count: int, energy: float) -> Floats:
    power = np.empty((1, count))
    spectrum = harmonics(x, count)[None]
    periodogram.ordinates(spectrum, 0, 1 / (2 * np.pi * energy), power)
    return power.ravel()


def harmonics(x: Blocks, last: int) -> NDArray[Any]:
    """The Fourier transform to at least harmonic `last`, which may be past Nyquist's."""
    if last <= x.length // 2:
        return np.asarray(low_spectra(x, last)[0])
    return np.asarray(fft.fft(x.values()[0])).take(np.arange(last + 1), mode="wrap")


def contrast(d: float, data: dict[str, Any], share: float) -> np.float64:
    """log(share sum I lambda^2d) - 2 d share sum log lambda; infinite where it is not defined."""
    logs = np.log(data["freqs"])
    with np.errstate(all="ignore"):
        value = np.log(share * (data["I_X"] @ np.exp(2 * d * logs))) - 2 * d * share * logs.sum()
    return np.float64(value if math.isfinite(value) else np.inf)


def fit(
    sample: Sample, m: object, bounds: tuple[float, float], taper: str, diff: object
) -> dict[str, Any]:
    data = prepare(sample, m, taper, diff)
    spacing, inflation, method = _TAPERS[taper]
    count, power, order = data["m"], data["I_X"], data.get("diff", 0)
    # Velasco's p / m is not quite one over the number of ordinates, unless p divides m.
    share, logs = spacing / count, np.log(data["freqs"])
    centred, found = logs - share * logs.sum(), np.empty(1)
    evaluations = local_whittle.minimise(
        power[None], centred, found, bounds[0] - order, bounds[1] - order
    )
    d = found[0]
    if math.isnan(d):
        raise ValueError(
            f"The contrast has no minimum that can be computed within the bounds {bounds}. "
            "Narrow them, or raise m."
        )
    terms = power * np.exp(2 * d * centred)
    total = terms.sum()
    error = asymptotic = np.sqrt(spacing * inflation / (4 * count))
    if taper == "none":
        error = 0.5 / np.sqrt(count * (terms @ (centred - terms @ centred / total) ** 2) / total)
    elif taper == "hc":
        regressor = np.log(2 * np.sin(data["freqs"] / 2))
        regressor -= regressor.sum() / count
        error = np.sqrt(inflation / (4 * (regressor @ regressor)))
    return {
        "n": data["n"],
        "m": count,
        "d_hat": np.float64(min(max(d + order, bounds[0]), bounds[1])),
        "se": error,
        "ase": asymptotic,
        "objective": np.log(share * total) + sample.log_unit,
        "nfev": evaluations,
        "method": method,
        "taper": taper,
        "diff": order,
    }
