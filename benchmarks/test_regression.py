"""Regressions, sums of noises and Allan deviations."""

import os
from pathlib import Path

import allantools
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import lsmemory as lsm

ALLAN = {"overlapping": allantools.oadev, "modified": allantools.mdev, "hadamard": allantools.ohdev}
OFFSETS = [2526, 5529]  # of the station DOBS


def dense_velocity(x):
    """By the exact likelihood of white noise and a power law, with a yearly sinusoid and steps."""
    t, lags = np.flatnonzero(~np.isnan(x)), np.arange(1, len(x))
    turns = 2 * np.pi * t / 365.25
    steps = [t >= offset for offset in OFFSETS]
    table = np.column_stack([t**0, t / 365.25, np.cos(turns), np.sin(turns), *steps, x[t]])

    def fit(point):
        d, share = point
        correlations = share * np.cumprod([1, *((lags - 1 + d) / (lags - d))])
        correlations[0] = 1
        root = linalg.cholesky(linalg.toeplitz(correlations)[np.ix_(t, t)], lower=True)
        white = linalg.solve_triangular(root, table, lower=True)
        sizes, squares = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[:2]
        return len(t) / 2 * np.log(squares[0]) + np.log(root.diagonal()).sum(), sizes[1]

    search = {"bounds": [(0, 0.499), (0.01, 0.999)], "method": "SLSQP", "tol": 1e-5}
    return fit(optimize.minimize(lambda point: fit(point)[0] / 1000, [0.4, 0.5], **search).x)[1]


def test_station(race):
    path = Path(os.environ["LSMEMORY_DATA"]) / "gnss_dobs_north_daily.csv"
    x = pd.read_csv(path, index_col=0).iloc[:, 0].to_numpy()

    def ours():
        return lsm.fit_trend(x, steps=OFFSETS, noise=["white", "power_law"], period=365.25)

    difference = abs(365.25 * ours().coefficients[1] / dense_velocity(x) - 1)
    assert difference < 0.02
    peer = "exact likelihood on SciPy", lambda: dense_velocity(x)
    race(
        "`fit_trend`, station DOBS",
        ours,
        *peer,
        target=(">=", 100),
        difference=difference,
        rounds=1,
    )


@pytest.mark.parametrize("kind", ALLAN)
def test_allan(race, kind):
    white, steps = np.random.default_rng(0).standard_normal((2, 10**6))
    x = white + 0.01 * steps.cumsum()
    found = lsm.allan_deviation(x, kind=kind)

    def peer():
        return ALLAN[kind](x, data_type="freq", taus=found.taus.astype(float))[1]

    difference = np.abs(found.deviation / peer() - 1).max()
    assert difference < 1e-7
    race(
        f"`allan_deviation`, {kind}, 10^6 samples",
        lambda: lsm.allan_deviation(x, kind=kind),
        "allantools",
        peer,
        target=(">=", 10),
        difference=difference,
    )


@pytest.mark.parametrize(
    "case", ["3 regressors", "3 regressors, 3% missing", "steps found", "noise chosen"]
)
def test_beside_a_trend_alone(race, case):
    rng, t = np.random.default_rng(1), np.arange(900)
    columns = rng.standard_normal((900, 3))
    x = lsm.simulate.arfima(900, 0.3, size=64, rng=rng) + 3 * np.sin(t * np.pi / 6)
    x[rng.random(x.shape) < 0.03 * ("missing" in case)] = np.nan
    y, options = {
        "steps found": (x + 4 * (t > 300), {"steps": "auto"}),
        "noise chosen": (x, {"noise": "auto"}),
    }.get(case, (x + columns.sum(axis=1), {"regressors": columns}))
    race(
        f"`fit_trend`, 64 x 900, seasonal, {case}",
        lambda: lsm.fit_trend(y, **options),
        "a trend alone",
        lambda: lsm.fit_trend(x),
        target=("<=", None),
        rounds=5,
    )
