"""Rolling forecasts beside statsmodels, and what gaps and seasons add to an ARFIMA fit."""

import copy

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
ORIGINS = 500


def series(n, is_seasonal):
    """With a seasonal variance and 3% missing as well."""
    x, t = lsm.simulate.arfima(n, 0.3, 0.5, 0.3, rng=0), np.arange(n)
    if not is_seasonal:
        return x
    season = np.cos(2 * np.pi * t / 12)
    return np.where(t % 31 == 7, np.nan, 3 * season + np.exp(0.4 * season) * x)


def rolling_afresh(fit, x, steps):
    """A copy has none of the models that a fit keeps from its first forecast."""
    return copy.copy(fit).rolling_forecast(x, steps)


@pytest.mark.parametrize(
    ("n", "order", "steps", "period"),
    [
        (1000, (0, 0), 12, None),
        (1000, "auto", 60, None),
        (4500, (1, 1), 22, None),
        (600, "auto", 12, 12),
    ],
)
def test_rolling_beside_one_fit(race, n, order, steps, period):
    x = series(n + ORIGINS, period)
    fit = lsm.fit_arfima(x[:n], order, period=period)
    rolling = rolling_afresh(fit, x, steps)
    each = [fit.apply(x[: n + k]).forecast(steps).upper for k in range(ORIGINS)]
    difference = np.abs(rolling.upper - each).max()
    assert difference < 1e-8
    race(
        f"{ORIGINS} origins, {steps} steps, after {n}{' seasonal' * bool(period)}, order {order}",
        lambda: rolling_afresh(fit, x, steps),
        "the fit",
        lambda: lsm.fit_arfima(x[:n], order, period=period),
        target=("<=", 5),
        difference=difference,
    )


@pytest.mark.parametrize("has_gaps", [False, True])
def test_rolling_beside_statsmodels(race, has_gaps):
    """With d held at 0 the two fit the same model."""
    x = lsm.simulate.arfima(1000 + ORIGINS, 0, 0.7, 0.3, rng=0)
    x[7::31] = np.nan if has_gaps else x[7::31]
    fit, peer = lsm.fit_arfima(x[:1000], (1, 1), d=0), ARIMA(x[:1000], order=(1, 0, 1)).fit()

    def by_append():
        current, limits = peer, []
        for value in x[1000:]:
            limits.append(current.get_forecast(12).conf_int()[:, 1])
            current = current.append([value])
        return limits

    upper = fit.rolling_forecast(x, 12, estimation_error=False).upper
    difference = np.abs(upper - by_append()).max()
    assert difference < 2e-3
    race(
        f"{ORIGINS} origins, 12 steps, after 1000, ARMA(1, 1){', 3% missing' * has_gaps}",
        lambda: rolling_afresh(fit, x, 12),
        "statsmodels' append",
        by_append,
        target=(">=", 20),
        difference=difference,
        rounds=2,
    )


@pytest.mark.parametrize(
    ("share", "order"), [(0.06, (0, 0)), (0.06, (1, 1)), (0.06, "auto"), (0.5, "auto")], ids=str
)
def test_gaps_beside_none(race, share, order):
    x = lsm.simulate.arfima(15_000, 0.3, *(0.5, 0.3) * (order != (0, 0)), rng=0)
    y = np.where(np.random.default_rng(0).random(len(x)) < share, np.nan, x)
    race(
        f"fit_arfima, 15000, {share:.0%} missing, order {order}",
        lambda: lsm.fit_arfima(y, order),
        "no gaps",
        lambda: lsm.fit_arfima(x, order),
        target=("<=", 10 if share < 0.1 else None),
        difference=abs(lsm.fit_arfima(y, order).d - lsm.fit_arfima(x, order).d),
        rounds=5,
    )


def test_a_season_beside_none(race):
    x, plain = series(600, True), series(600, False)
    race(
        "fit_arfima, 600, seasonal mean and variance, 3% missing",
        lambda: lsm.fit_arfima(x, period=12),
        "the noise alone",
        lambda: lsm.fit_arfima(plain),
        target=("<=", None),
        difference=abs(lsm.fit_arfima(x, period=12).d - lsm.fit_arfima(plain).d),
    )
