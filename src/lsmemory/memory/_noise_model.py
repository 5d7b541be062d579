r"""Exact moments of the wavelet coefficients of fractional noise, at any depth.

With S(f) = |2 sin(pi f)|^(-2d) and H_j the squared gain of level j, the variance is
v_j = \int H_j S. The persistence C_jk is the sum over level j's coefficients of their squared
correlation with one coefficient of level k >= j: \int H_j H_k S^2 / (v_j v_k) for the MODWT,
and the same over the decimated grid for the DWT.

H_j oscillates 2^j times, but need never be sampled that finely. Since H_{j+1}(f) =
G(f) H_j(2f), integrating a density against H_{j+1} equals integrating its fold,

    (fold p)(f) = [G p](f / 2) / 2 + [G p](1/2 - f / 2) / 2,

against H_j. Densities are held at Gauss nodes on the octaves [1/4, 1/2], [1/8, 1/4], ..., which
resolves the pole at zero. Halving a node gives a node of the next octave, and the reflected
term is interpolated on the first octave, where all is smooth.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from lsm_core.noise_moments import Model
from lsmemory._typing import Floats
from lsmemory.transforms._filter_bank import FilterBank

# Octaves below the deepest level's. Beyond them the integrands are power laws to 4^-20.
_SPARE_OCTAVES = 20
HIGHEST_MODELLED = 4
_TERMS = 14
_WIDEST_PIECE = 0.25
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)


def supported_range(bank: FilterBank) -> tuple[float, int]:
    """Below this, leakage from high frequencies hides the slope; above, so do trends."""
    return -0.5 if bank.moments == 1 else -1.0, min(bank.moments, HIGHEST_MODELLED)


def modelled_range(bank: FilterBank) -> tuple[float, float]:
    """Where the model is exact. Outside, log variances go on as straight lines in d.

    At a quarter above the number of vanishing moments, the squared coefficients would get
    long memory themselves.
    """
    lowest, highest = supported_range(bank)
    return lowest, highest + 0.2


@lru_cache(maxsize=64)
def noise_model(
    bank: FilterBank, levels: tuple[int, ...], decimated: bool, power_law: bool
) -> Model:
    """The moments as tables in d, for the kernels.

    With `power_law`, v_j(d) is the 2^(j (2d - 1)) that the plain estimators assume.
    """
    edges, log_variance, persistence = _tables(bank, levels[-1], decimated)
    if power_law:
        rate = np.log(2) * np.arange(1, levels[-1] + 1)
        log_variance = np.zeros_like(log_variance[:, :2])
        log_variance[:, 0] = np.outer(edges[:-1] + edges[1:] - 1, rate)
        log_variance[:, 1] = np.outer(np.diff(edges), rate)
    chosen = np.array(levels) - 1
    j, k = chosen[np.array(np.triu_indices(len(levels)))]
    return Model(
        edges,
        np.ascontiguousarray(log_variance[..., chosen]),
        np.ascontiguousarray(persistence[..., j, k]),
    )


@lru_cache(maxsize=32)
def _tables(bank: FilterBank, depth: int, decimated: bool) -> tuple[Floats, Floats, Floats]:
    lowest, highest = modelled_range(bank)
    # The persistence has a pole 0.05 above the range, so the pieces shrink towards it.
    graded = highest - np.array([0.3, 0.18, 0.1, 0.04, 0.0])
    even = np.linspace(lowest, graded[0], int((graded[0] - lowest) / _WIDEST_PIECE) + 2)
    edges = np.concatenate([even, graded[1:]])
    d = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    variance, persistence = fractional_moments(bank, depth, decimated, d.ravel())
    return edges, _interpolate(np.log(variance)), _interpolate(persistence)


def _interpolate(values: Floats) -> Floats:
    """Power series by piece, through values listed by piece and then node."""
    by_piece = values.reshape(-1, _TERMS, values[0].size)
    coefficients = np.linalg.solve(np.vander(_NODES, increasing=True), by_piece)
    return np.asarray(coefficients.reshape(-1, _TERMS, *values.shape[1:]), dtype=np.float64)


def fractional_moments(
    bank: FilterBank, depth: int, decimated: bool, d: Floats
) -> tuple[Floats, Floats]:
    """v[d, j - 1] in the MODWT's scaling, and C[d, j - 1, k - 1] for j <= k <= depth."""
    grid = _OctaveGrid(bank, depth)
    spectrum = np.exp(-2 * d[:, None, None] * np.log(2 * np.sin(np.pi * grid.f)))
    return _moments(grid, spectrum, bank.moments - d, decimated)


def limit_moments(bank: FilterBank, depth: int, d: float) -> tuple[Floats, Floats]:
    """v[j - 1] and the DWT's C[0, j - 1] where the levels before the first are infinitely many.

    The smooth's spectrum is then the one that folding only multiplies by 2^(2d - 1), scaled to
    (2 pi f)^(-2d) near zero. Working up from the deepest octave expresses each octave by the
    first, which leaves a small linear system.
    """
    grid = _OctaveGrid(bank, depth)
    octaves, nodes = grid.f.shape
    reflect = grid.reflection.reshape(nodes, octaves, nodes)
    wavelet, scaling = grid.gains * 4.0**-d
    # Row 0 is a constant, and row i the response to node i - 1 of the first octave.
    affine = np.zeros((octaves, nodes + 1, nodes))
    affine[-1, 0] = (2 * np.pi * grid.f[-1]) ** (-2 * d)
    for octave in range(octaves - 2, -1, -1):
        affine[octave] = scaling[octave] * affine[octave + 1]
        affine[octave, 1:] += wavelet[octave] * reflect[:, octave]
    if np.abs(np.linalg.eigvals(affine[0, 1:])).max() >= 1:
        raise ValueError(
            f"Wavelet {bank.name!r} is too rough for a limit to exist at d = {d}. Use a longer one."
        )
    first = np.linalg.solve(np.eye(nodes) - affine[0, 1:].T, affine[0, 0])
    spectrum = np.append(1.0, first) @ affine
    variance, persistence = _moments(grid, spectrum[None], np.array([bank.moments - d]), True)
    return variance[0], persistence[0, 0]


def _moments(
    grid: "_OctaveGrid", spectrum: Floats, margin: Floats, decimated: bool
) -> tuple[Floats, Floats]:
    """`margin` is the number of vanishing moments less d, for each spectrum."""
    depth = len(grid.wavelet_rules)
    # Near zero, the integrands of v and C go like f^(power - 1) and f^(2 power - 2).
    power = 2 * margin + 1
    variance = _integrate(spectrum, grid.wavelet_rules, power)

    persistence = np.zeros((len(margin), depth, depth))
    density = spectrum if decimated else spectrum**2
    plain, squared_power = grid.plain_rule[None], 2 * power - 1
    own: list[tuple[Floats, Floats | float]]
    for j in range(depth):
        # `density` has been folded j times, so level j + 1 looks like level 1 here. Each
        # term of its own spectrum has its own power near zero, where `high` is flat.
        low, high = grid.aliases(density)
        wavelet, scaling = grid.gains[:, : low.shape[1]]
        if decimated:
            pole, flat = low * wavelet, high * scaling
            own = [(pole**2, squared_power), (2 * pole * flat, power), (flat**2, 1.0)]
            # In the cross-spectrum with the smooth, the two aliases have opposite phase.
            shared = wavelet * scaling * (low - high) ** 2
            density = low * scaling + high * wavelet
        else:
            own = [(low * wavelet**2, squared_power), (high * scaling**2, 1.0)]
            shared = wavelet * scaling * (low + high)
            density = low * scaling**2 + high * wavelet**2
        persistence[:, j, j] = sum(_integrate(term, plain, decay)[:, 0] for term, decay in own)
        deeper = grid.wavelet_rules[: depth - j - 1]
        persistence[:, j, j + 1 :] = _integrate(shared, deeper, squared_power)
    return variance, persistence / (variance[:, :, None] * variance[:, None, :])


def _integrate(density: Floats, rules: Floats, power: Floats | float) -> Floats:
    """Each density by each rule. The octaves left out shrink by 2^-power each."""
    octaves = density.shape[1]
    inside = np.tensordot(density, rules[:, :octaves], axes=([1, 2], [1, 2]))
    last = density[:, -1] @ rules[:, octaves - 1].T
    return np.asarray(inside + last / np.expm1(np.log(2) * np.reshape(power, (-1, 1))))


class _OctaveGrid:
    """Even densities of period 1, as arrays by octave and node."""

    def __init__(self, bank: FilterBank, depth: int) -> None:
        nodes, weights = legendre.leggauss(18 + 3 * len(bank.g) // 2)
        halvings = 0.5 ** np.arange(depth + _SPARE_OCTAVES)[:, None]
        self.f = (3 + nodes) / 8 * halvings
        self.plain_rule = weights / 4 * halvings  # doubled, for the negative frequencies

        # The filters' squared gains at f / 2. At 1/2 - f / 2 they swap.
        transfers = bank.wavelet_transfer(self.f / 2), bank.scaling_transfer(self.f / 2)
        self.gains = np.abs(transfers) ** 2
        reflected = legendre.legvander(1 - 4 * self.f.ravel(), len(nodes) - 1)
        self.reflection = np.linalg.solve(legendre.legvander(nodes, len(nodes) - 1).T, reflected.T)

        rules = [self.plain_rule * np.abs(bank.wavelet_transfer(self.f)) ** 2]
        for _ in range(depth - 1):
            high, low = rules[-1] * self.gains / 2
            rules.append(np.vstack([self.reflection @ high.ravel(), low[:-1]]))
        self.wavelet_rules = np.array(rules)

    def aliases(self, density: Floats) -> tuple[Floats, Floats]:
        """Half of the density at f / 2 and at 1/2 - f / 2, on one octave fewer."""
        low = density[:, 1:] / 2
        return low, (density[:, 0] / 2 @ self.reflection[:, : low[0].size]).reshape(low.shape)
