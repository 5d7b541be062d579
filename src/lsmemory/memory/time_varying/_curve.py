"""A fitted d(u) with its pointwise intervals and its simultaneous band."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lsmemory._display import plots
from lsmemory._result import percent
from lsmemory._typing import Floats
from lsmemory.memory._curve import Curve
from lsmemory.memory.time_varying._design import Design, cosine_basis
from lsmemory.memory.time_varying._short_blocks import few_ordinates_factor, leakage

_ARC_POINTS_A_TERM = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedMemoryCurve(Curve):
    """The d(u) of a `TimeVaryingFit`, with its differences added back.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1] over the samples that the fit used, as sample
        numbers, and as labels from the input's index (sample numbers if it has none).
    d, stderr, lower, upper, hurst : ndarray, shape (..., P)
        As in a `MemoryCurve`. The limits hold for each point by itself. They take a fixed
        order as right, and allow for the choice of an automatic one.
    band_lower, band_upper : ndarray, shape (..., P)
        A band that holds the whole of the true curve at once.
    order, automatic, confidence, length, names
        As in the fit.
    """

    band_lower: Floats
    band_upper: Floats
    order: Any
    automatic: bool

    _BY_SERIES = "d stderr lower upper band_lower band_upper order"

    def _estimates(self) -> dict[str, Any]:
        return super()._estimates() | {"band_lower": self.band_lower, "band_upper": self.band_upper}

    def _heading(self) -> str:
        order = describe_order(self.order, self.automatic, ~np.isnan(self.d[..., 0]))
        return f"Time-varying local Whittle: {order}"

    def _subheading(self) -> str:
        return f"{super()._subheading()} and simultaneous band"

    def _draw_more(
        self, ax: plots.Axes, x: Any, rows: list[tuple[int, ...]]
    ) -> list[tuple[Any, str]]:
        order = np.argsort(x, kind="stable")
        for row, curve in zip(rows, list(ax.lines)[-len(rows) :], strict=True):
            limits = np.column_stack([self.band_lower[row], self.band_upper[row]])
            lines = ax.plot(x[order], limits[order], color=curve.get_color(), lw=0.8, ls="--")
        return [(lines[0], f"{percent(self.confidence)} simultaneous band")]


def describe_order(order: Any, automatic: bool, fitted: Any) -> str:
    if np.ndim(order) and fitted.any():
        order = order[fitted]
    low, high = np.min(order), np.max(order)
    orders = f"order {low}" if low == high else f"orders {low} to {high}"
    return f"{orders} (chosen by backward elimination)" if automatic else orders


def evaluate_curve(
    xi: Floats, covariance: Floats, u: Floats, length: int, confidence: float
) -> Floats:
    """d, its standard error and the band's two limits, each by row of `xi` and point."""
    basis = cosine_basis(u, len(covariance) - 1, length)
    d = np.einsum("rv,pv->rp", xi, basis)
    stderr = np.broadcast_to(np.sqrt(((basis @ covariance) * basis).sum(axis=1)), d.shape)
    margin = _band_factor(covariance, length, confidence) * stderr
    return np.array([d, stderr, d - margin, d + margin])


def evaluate_chosen_curve(xi: Floats, design: Design, u: Floats, confidence: float) -> Floats:
    """`evaluate_curve` for coefficients that elimination has left, padded with zeros.

    A dropped term may have been real, and a kept one may be luck, so the error is nearly that
    of the highest order tried, whichever order was chosen.
    """
    highest = design.highest_automatic_order
    covariance = design.covariance(highest) * few_ordinates_factor(design, highest)
    basis = cosine_basis(u, highest, design.length)
    d = np.einsum("rv,pv->rp", xi, basis[:, : xi.shape[1]])
    leaked = leakage(design, d)
    stderr = np.sqrt(((basis @ covariance) * basis).sum(axis=1) * leaked.factor + leaked.bias**2)
    margin = _band_factor(covariance, design.length, confidence) * stderr
    return np.array([d, stderr, d - margin, d + margin])


def _band_factor(covariance: Floats, length: int, confidence: float) -> float:
    """How many standard errors hold the whole curve, by Hotelling's tube formula.

    The standardised error at u is a fixed unit vector times standard normals. If that vector
    traces an arc of length a, the chance that the error anywhere exceeds c is at most
    a exp(-c^2 / 2) / pi + 2 Phi(-c), and nearly that.
    """
    from scipy.optimize import brentq

    u = np.linspace(0, 1, _ARC_POINTS_A_TERM * len(covariance))
    variances, axes = np.linalg.eigh(covariance)
    path = cosine_basis(u, len(covariance) - 1, length) @ (axes * np.sqrt(np.abs(variances)))
    path /= np.linalg.norm(path, axis=1, keepdims=True)
    arc = 2 * np.arcsin(np.linalg.norm(np.diff(path, axis=0), axis=1) / 2).sum()

    def excess(c: float) -> float:
        return float(arc / np.pi * np.exp(-c * c / 2) + 2 * special.ndtr(-c) - (1 - confidence))

    tube = brentq(excess, 0, 10, xtol=1e-13)
    # Scheffe's factor holds for every direction, and is the smaller at low confidence.
    return min(tube, math.sqrt(special.chdtri(len(covariance), 1 - confidence)))
