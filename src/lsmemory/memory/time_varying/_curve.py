"""A fitted d(u) with its pointwise intervals and its simultaneous band."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._typing import Floats
from lsmemory.memory.time_varying._band import ARC_POINTS_A_TERM, BandedCurve, band_factor
from lsmemory.memory.time_varying._design import Design, cosine_basis
from lsmemory.memory.time_varying._short_blocks import few_ordinates_factor, leakage


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedMemoryCurve(BandedCurve):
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

    order: Any
    automatic: bool

    _BY_SERIES = "d stderr lower upper band_lower band_upper order"

    def _method(self) -> str:
        order = describe_order(self.order, False, ~np.isnan(self.d[..., 0]))
        return f"Local Whittle, {'chosen ' if self.automatic else ''}{order}"

    def _heading(self) -> str:
        order = describe_order(self.order, self.automatic, ~np.isnan(self.d[..., 0]))
        return f"Time-varying local Whittle: {order}"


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


def _band_factor(covariance: Floats, length: int, confidence: float) -> Floats:
    u = np.linspace(0, 1, ARC_POINTS_A_TERM * len(covariance))
    return band_factor(cosine_basis(u, len(covariance) - 1, length), covariance, confidence)
