"""The conditional draw of missing samples, as weighted least squares on explicit cosines."""

from functools import partial

import numpy as np
from scipy import fft, special

from lsmemory._missing import filling, rules
from lsmemory._typing import Floats
from lsmemory.reference._wavelet_fit import root


def conditional_draw(y: Floats, steady: bool = False) -> rules.Filled:
    n, gaps, bands = len(y), np.flatnonzero(np.isnan(y)), rules.bands(len(y))
    waves = np.sqrt(2 / n) * np.cos(np.outer(bands.frequencies, gaps + 0.5))
    known = fft.dct(np.nan_to_num(y), norm="ortho")[1:]
    following = _precision(bands, fft.dct(rules.bridged(y), norm="ortho")[1:] ** 2)
    for _ in range(rules.MOST_ROUNDS):
        precision, whitening = following, np.sqrt(following)
        inverse = np.linalg.pinv(whitening[:, None] * waves)
        cosines = known - waves @ (inverse @ (whitening * known))
        open_power = ((waves @ (inverse @ inverse.T)) * waves).sum(axis=1)
        following = _precision(bands, cosines**2 + open_power)
        if np.abs(np.log(following / precision)).max() < rules.SETTLED:
            break
    noise = rules.innovations(y, fft.idct(np.append(0, whitening * cosines), norm="ortho"), steady)
    values = y.copy()
    values[gaps] = inverse @ (fft.dct(noise, norm="ortho")[1:] - whitening * known)
    invented = np.interp(rules.FREQUENCIES, bands.frequencies, open_power * precision)
    return rules.Filled(values, invented)


def _precision(bands: rules.Bands, power: Floats) -> Floats:
    power, c = rules.floored(power), bands.centred
    logs = np.log(power[: len(c)])
    d = root(lambda d: float(c @ special.softmax(logs + 2 * d * c)), -1e3, 1e3)
    return bands.precision(power, d)


FOR_CONSTANT_D = filling.FOR_CONSTANT_D._replace(fill=conditional_draw)
FOR_SPECTRUM = filling.FOR_SPECTRUM._replace(fill=conditional_draw)
FOR_STATIONARITY = filling.FOR_STATIONARITY._replace(fill=partial(conditional_draw, steady=True))
