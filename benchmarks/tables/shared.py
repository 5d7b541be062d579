"""What the tables share."""

import numpy as np

RUNS = 10_000


def paper_curve(u):
    return (1 - np.cos(np.pi * u / 2)) / 3


def covered(result, truth):
    shares = np.mean((result.lower <= truth) & (truth <= result.upper), axis=0)
    return [f"{100 * share:.1f}" for share in np.ravel(shares)]


def share(flags):
    return f"{100 * np.mean(flags):.1f}"


def beside(ours, distance, printed):
    """Ours with a paper's in brackets; bold beyond three Monte Carlo errors."""
    text = f"{ours:.3f} ({printed:.3f})".replace("0.", ".")
    return f"**{text}**" if abs(distance) > 3 else text
