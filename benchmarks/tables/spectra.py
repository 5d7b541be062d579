"""Evolutionary spectra to test on, as powers by level at rescaled times u."""

import numpy as np


def between(u, start, stop):
    return (start <= u) & (u < stop)


JUMPS = {
    "Haar moving averages in turn": lambda u: {
        j: between(u, (j - 1) / 4, j / 4) for j in range(1, 5)
    },
    "three blocks": lambda u: {1: 2 * between(u, 0.2, 0.57), 3: u >= 0.63, 4: 0.5 * (u < 0.37)},
    "one step": lambda u: {1: 1 + 3 * (u >= 0.43), 2: 0.5},
    "burst": lambda u: {1: 0.5, 2: 4 * between(u, 0.58, 0.71), 4: 0.25},
    "white noise, louder twice": lambda u: {
        j: (1 + 2 * between(u, 0.18, 0.4) + 4 * (u >= 0.77)) / 2**j for j in range(1, 9)
    },
    "wave and block": lambda u: {
        1: between(u, 0.25, 0.575) + (np.sin(2 * np.pi * u - np.pi / 4) ** 2 + 0.5) * (u >= 0.75),
        3: (np.sin(np.pi * u - np.pi / 4) ** 2 + 0.5) * (u < 0.25),
        4: (np.sin(5 * np.pi * u - np.pi / 4) ** 2 + 0.5) * (u >= 0.375),
    },
}
HARD_JUMPS = {
    "staircase": lambda u: {1: 1 + np.floor(5 * u), 3: 5 - np.floor(5 * u)},
    "step of a half": lambda u: {1: 1 + 0.5 * (u > 0.5)},
    "step under a louder level": lambda u: {1: 1, 2: 1 + (u > 0.5)},
    "burst of 2%": lambda u: {1: 1 + 20 * between(u, 0.5, 0.52)},
}
OTHERS = {
    "smooth waves": lambda u: {1: np.sin(2 * np.pi * u) ** 2, 3: np.cos(np.pi * u) ** 2},
    "smooth ramps": lambda u: {1: 2 * u, 2: 1 - u},
    "white noise": lambda u: {j: 0.5**j for j in range(1, 11)},
    "stationary, two levels": lambda u: {1: 1, 4: 1},
}


def as_array(spectrum, length):
    """With all the levels that the length holds."""
    power = np.zeros((length.bit_length() - 1, length))
    for level, values in spectrum(np.arange(length) / length).items():
        power[level - 1] = values
    return power
