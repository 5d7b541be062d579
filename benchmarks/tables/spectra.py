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


def seasons(cycles, ratio, phase=0.0):
    return lambda u: ratio ** (np.sin(2 * np.pi * cycles * u + phase) / 2)


def swinging(powers, swing):
    return lambda u: {j: power * swing(u) for j, power in enumerate(powers, 1)}


WHITE = 0.5 ** np.arange(1, 9)
# No constant of the estimator was chosen on these or the next.
SHARED = {
    "white, 3 seasons of 4 to 1": swinging(WHITE, seasons(3, 4, 1.0)),
    "white, 10 seasons of 5 to 1": swinging(WHITE, seasons(10, 5, 2.0)),
    "white, 20 seasons of 10 to 1": swinging(WHITE, seasons(20, 10)),
    "white, one arch": swinging(WHITE, lambda u: 1 + 3 * np.sin(np.pi * u) ** 2),
    "white, tenfold growth": swinging(WHITE, lambda u: 10**u),
    "equal levels, 8 seasons of 5 to 1": swinging([1] * 5, seasons(8, 5, 0.5)),
    "red, 5 seasons of 3 to 1": swinging([0.2, 0.5, 1, 2, 2, 1], seasons(5, 3, 4.0)),
    "equal levels, quickening": swinging([1] * 4, lambda u: seasons(8, 6)(u**2)),
}
UNTUNED = {
    "seasons, and level 2 jumps": lambda u: {
        j: seasons(7, 4)(u) * (1 + 5 * (j == 2) * (u < 0.35)) for j in range(1, 5)
    },
    "seasons at levels 1-2, level 5 steady": lambda u: {
        **dict.fromkeys([1, 2], seasons(5, 6)(u)),
        5: 2,
    },
    "opposite seasons": lambda u: {1: seasons(3, 5)(u), 3: seasons(3, 5, np.pi)(u)},
    "level 4 alone in white noise": lambda u: {
        j: 0.5**j + (j == 4) * between(u, 0.3, 0.65) for j in range(1, 9)
    },
    "all levels drop": swinging([1, 1, 0.5, 0.5], lambda u: 1 - 0.8 * (u > 0.27)),
    "two levels swap": lambda u: {1: 0.3 + 2 * (u < 0.55), 2: 0.3 + 2 * (u >= 0.55)},
}


def as_array(spectrum, length):
    """With all the levels that the length holds."""
    power = np.zeros((length.bit_length() - 1, length))
    for level, values in spectrum(np.arange(length) / length).items():
        power[level - 1] = values
    return power
