"""Simulated recordings with a known exponent, and fooof's estimate of it."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

BAND = 2, 40


class Recording(NamedTuple):
    x: np.ndarray
    rate: int
    exponent: float


def with_spectrum(density, n, rate, rng):
    """A stretch of a series four times as long, so that it has drifts and does not wrap around."""
    frequencies = fft.rfftfreq(4 * n, 1 / rate)
    gain = np.sqrt(np.append(0, density(frequencies[1:])) * rate / 2)
    return fft.irfft(gain * fft.rfft(rng.standard_normal(4 * n)))[:n]


def random_peaks(rng, count):
    """Each has a centre, a standard deviation, a height in decades, and whether it is Gaussian."""
    centres = np.exp(rng.uniform(np.log(4), np.log(32), count))
    widths = np.minimum(rng.uniform(0.5, 3, count), centres / 4)
    return list(
        zip(centres, widths, rng.uniform(0.2, 1.1, count), rng.random(count) < 0.5, strict=True)
    )


def density_of(exponent, peaks, knee=0.0):
    def line(f):
        return 1 / (knee**exponent + f**exponent) if knee else f**-exponent

    def density(f):
        decades, added = 0.0, 0.0
        for centre, width, height, is_gaussian in peaks:
            if is_gaussian:
                decades += height * np.exp(-(((f - centre) / width) ** 2) / 2)
            else:
                response = (width * centre) ** 2 / ((f**2 - centre**2) ** 2 + (width * f) ** 2)
                added += (10**height - 1) * line(centre) * response
        return line(f) * 10**decades + added

    return density


def recording(rng, seconds=60, peaks=None, knee=0.0):
    """`peaks` may be a list of them, or their number."""
    rate, exponent = int(rng.choice([200, 250, 256, 500])), rng.uniform(0.6, 2.2) + bool(knee)
    if not isinstance(peaks, list):
        peaks = random_peaks(rng, rng.integers(4) if peaks is None else peaks)
    density = density_of(exponent, peaks, knee)
    return Recording(with_spectrum(density, seconds * rate, rate, rng), rate, exponent)


def as_measured(x, rate, rng):
    """High-passed at 0.5 Hz, with a mains line and three glitches."""
    x = signal.sosfiltfilt(signal.butter(4, 0.5, "high", fs=rate, output="sos"), x)
    mains = rng.choice([50, 60]) + rng.uniform(-0.05, 0.05)
    size = x.std()
    x = x + 2 * size * np.sin(2 * np.pi * mains * np.arange(len(x)) / rate)
    x[rng.choice(len(x), 3)] += size * rng.choice([-1, 1], 3) * rng.uniform(20, 200, 3)
    return x


def by_fooof(x, rate, band=BAND, knee=False):
    """Welch's method on 2 s, and up to 3 peaks 1 to 8 Hz wide. Rows of x are epochs."""
    with warnings.catch_warnings(record=True):
        from fooof import FOOOF  # which warns on import that it has been renamed

        frequencies, power = signal.welch(np.atleast_2d(x), rate, nperseg=2 * rate)
        mode = "knee" if knee else "fixed"
        model = FOOOF((1, 8), max_n_peaks=3, aperiodic_mode=mode, verbose=False)
        model.fit(frequencies, power.mean(axis=0), band)
    return model.aperiodic_params_[-1]
