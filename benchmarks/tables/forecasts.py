"""Forecasts with seasons, regressors and gaps: in simulation, and on real series beside others."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import lsmemory as lsm
from tables.shared import share

SEED = 2601  # not that of development
HORIZONS = np.array([1, 12, 60])
ORIGINS = 60


class Seasonal(NamedTuple):
    name: str
    model: tuple  # d, ar and ma
    n: int = 480
    period: float = 12
    swing: float = 0.0  # of the log of the standard deviation
    of_innovations: bool = False
    gaps: float = 0.0
    student: int | None = None
    runs: int = 300


SEASONAL = [
    Seasonal("d 0.3", (0.3,)),
    Seasonal("d 0.3, ten years", (0.3,), n=120),
    Seasonal("d 0.2, AR 0.6", (0.2, 0.6)),
    Seasonal("d 0.9, MA -0.3", (0.9, (), -0.3)),
    Seasonal("d 0.35, seasonal variance", (0.35,), swing=0.5),
    Seasonal("d 0.1, AR 0.7, seasonal variance", (0.1, 0.7), swing=0.5),
    Seasonal("d 1, seasonal innovations", (1.0,), swing=0.5, of_innovations=True),
    Seasonal("d 0.3, Student's t(4)", (0.3,), student=4),
    Seasonal("d 0.4, 30% missing", (0.4,), gaps=0.3, runs=200),
    Seasonal("d 0.3, AR 0.4, daily, seasonal variance", (0.3, 0.4), 3650, 365.25, 0.4, runs=100),
]


def seasonal_series(case, rng):
    """With the log of its scale. The mean has three harmonics."""
    length = case.n + ORIGINS + HORIZONS[-1]
    angle = 2 * np.pi * np.arange(length) / case.period + rng.uniform(0, 7)
    scale = np.exp(case.swing * np.cos(angle + 1))
    if case.of_innovations or case.student:
        shocks = rng.standard_t(case.student or 1e9, length) * scale
        noise = lsm.simulate.tv_arfima(length, *case.model, innovations=shocks)
    else:
        noise = scale * lsm.simulate.arfima(length, *case.model, rng=rng)
    x = 3 * np.cos(angle) + np.sin(2 * angle) + 0.3 * np.cos(3 * angle) + noise
    return np.where(rng.random(length) < case.gaps, np.nan, x), np.log(scale)


def seasonal_forecasts():
    yield [
        *("model", "n", "variance found", "d"),
        *(f"step {h}" for h in HORIZONS),
        *("step 1, quiet half", "step 1, loud half"),
    ]
    for number, case in enumerate(SEASONAL):
        rng = np.random.default_rng([SEED, number])
        x, logs = np.stack([seasonal_series(case, rng) for _ in range(case.runs)], axis=1)
        fit = lsm.fit_arfima(x[:, : case.n], period=case.period)
        rolling = fit.rolling_forecast(x, HORIZONS[-1])
        own = slice(None), slice(ORIGINS), HORIZONS - 1
        actual = rolling.actual[own]
        inside = (rolling.lower[own] <= actual) & (actual <= rolling.upper[own])
        is_seen, is_loud = ~np.isnan(actual), logs[:, case.n : case.n + ORIGINS] > 0
        halves = [share(inside[..., 0][half]) for half in (~is_loud, is_loud) if case.swing]
        yield [
            *(case.name, case.n, share(fit.seasonal_variance != "none")),
            share((fit.lower <= case.model[0]) & (case.model[0] <= fit.upper)),
            *(share(inside[..., k][is_seen[..., k]]) for k in range(len(HORIZONS))),
            *(halves or "--"),
        ]


def arfima_effects():
    yield ["noise", "rough regressor", "regressor with d 0.4", "trend", "step"]
    n, runs, t = 600, 300, np.arange(600)
    for number, (name, model) in enumerate(
        {"d 0": (0.0,), "d 0.35": (0.35,), "d 0.2, AR 0.6": (0.2, 0.6), "d 0.9": (0.9,)}.items()
    ):
        rng = np.random.default_rng([SEED, 100 + number])
        regressors = {
            "rough": rng.standard_normal((runs, n)),
            "smooth": lsm.simulate.arfima(n, 0.4, size=runs, rng=rng),
            "trend": t / n,
            "step": 1.0 * (t >= 200),
        }
        x = sum(regressors.values()) + lsm.simulate.arfima(n, *model, size=runs, rng=rng)
        effects = lsm.fit_arfima(x, regressors=regressors).effects
        yield [name, *map(share, ((effects.lower <= 1) & (effects.upper >= 1)).T)]


def arfima_gaps():
    yield ["n", "missing", "RMSE of d", "d covered", "RMS move", "moves below 1"]
    t = np.arange(15_000)
    for number, (n, name, runs, pattern) in enumerate(
        [
            (15_000, "6% at random", 60, lambda u: u < 0.06),
            (15_000, "6%, in runs of 30", 60, lambda u: u[:, t // 30] < 0.06),
            (2000, "50% at random", 100, lambda u: u < 0.5),
            (2000, "80% at random", 100, lambda u: u < 0.8),
            (2000, "75%, in runs of 75", 100, lambda u: (u >= 0) & (t[:2000] % 100 >= 25)),
        ]
    ):
        rng = np.random.default_rng([SEED, 200 + number])
        x = lsm.simulate.arfima(n, 0.35, -0.4, size=runs, rng=rng)
        whole = lsm.fit_arfima(x)
        fit = lsm.fit_arfima(np.where(pattern(rng.random(x.shape)), np.nan, x))
        moves = (fit.d - whole.d) / whole.stderr
        yield [
            *(n, name, f"{np.sqrt(np.mean((fit.d - 0.35) ** 2)):.3f}"),
            share((fit.lower <= 0.35) & (fit.upper >= 0.35)),
            *(f"{np.sqrt(np.mean(moves**2)):.2f}", share(np.abs(moves) < 1)),
        ]


class Real(NamedTuple):
    name: str
    file: str
    steps: int
    period: float | None = None
    change: object = None
    differences: object = "auto"


REAL = [
    Real("Sea temperature, monthly means", "tao_sst_0n140w_daily", 12, 12, "monthly"),
    Real("Sea temperature, daily", "tao_sst_0n140w_daily", 365, 365.25),
    Real("CO2, monthly means", "co2_mauna_loa_daily", 12, 12, "monthly"),
    Real("CO2, weekly", "co2_mauna_loa_weekly", 52, 365.25 / 7),
    Real("CO2, daily", "co2_mauna_loa_daily", 365, 365.25),
    Real("Subtidal sea level, twice a day", "subtidal_sea_level", 730, 730.5),
    Real("The same, with differences=0", "subtidal_sea_level", 730, 730.5, differences=0),
    Real("US inflation, monthly", "us_cpi_monthly", 12, 12, lambda x: 100 * np.log(x).diff()[1:]),
    Real("Northern temperature, monthly", "nhemi_temp_monthly", 12, 12),
    Real("Station position, daily", "gnss_dobs_north_daily", 365, 365.25),
    Real("Log realised variance", "sp500_realized_variance_daily", 22, change=np.log),
    Real("Ten-year yield", "treasury_yields_daily", 22),
    Real("Atomic clock", "atomic_clock", 22),
    Real("Ethernet traffic", "ethernet_traffic", 22),
    Real("Ocean shear", "ocean_shear", 22),
    Real("Tree rings", "mammoth_creek", 10),
    Real("Nile minima to 1284", "nile_minima_622_1284", 10),
    Real("Nile minima to 1921", "nile_minima_622_1921", 10),
    Real("Global temperature", "global_temp_annual", 10),
]


def read(case):
    x = pd.read_csv(Path(os.environ["LSMEMORY_DATA"], f"{case.file}.csv"), index_col=0).iloc[:, -1]
    if case.change == "monthly":
        return x.set_axis(pd.to_datetime(x.index)).resample("MS").mean().to_numpy()
    return (case.change(x) if case.change else x).to_numpy(float)


def by_har(known, x, start, steps):
    """Corsi's regression on the means of the last 1, 5 and 22 samples, one for each step."""
    means = [pd.Series(known).rolling(width).mean().shift() for width in (1, 5, 22)]
    design, forecasts = np.column_stack([np.ones(len(x)), *means]), []
    for step in range(steps):
        rows = 22 + np.flatnonzero(~np.isnan(x[22 + step : start]))
        forecasts.append(design[start:] @ np.linalg.lstsq(design[rows], x[rows + step])[0])
    return np.transpose(forecasts)


def by_sarimax(x, start, case):
    """The best by AIC of four orders. A monthly season gets the airline model's terms, and a
    longer one three harmonics. KPSS's test decides on a difference."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX
    from statsmodels.tsa.stattools import kpss

    t, is_monthly = np.arange(len(x) + case.steps), case.period == 12
    season = (0, 1, 1, 12) if is_monthly else (0, 0, 0, 0)
    steady = x[12:start] - x[: start - 12] if is_monthly else x[:start]
    m = int(kpss(steady[~np.isnan(steady)])[1] < 0.05)
    columns = [] if m and is_monthly else [(t / len(t)) ** (m + is_monthly)]
    if case.period and not is_monthly:
        columns += [f(2 * np.pi * h * t / case.period) for h in (1, 2, 3) for f in (np.cos, np.sin)]
    exog = np.transpose(columns) if columns else None

    def model(stop, order):
        return SARIMAX(x[:stop], exog if exog is None else exog[:stop], order, season)

    orders = (1, m, 0), (0, m, 1), (1, m, 1), (2, m, 1)
    fits = (model(start, order).fit(disp=False, maxiter=200, cov_type="none") for order in orders)
    best = min(fits, key=lambda fit: fit.aic)
    found = model(len(x), best.model.order).filter(best.params, cov_type="none").filter_results
    regression = 0.0 * t if exog is None else exog @ best.params[: exog.shape[1]]
    states, forecasts = found.predicted_state[:, start:-1], []
    for step in range(case.steps):
        forecasts.append(found.design[0, :, 0] @ states + regression[start + step : len(x) + step])
        states = found.transition[..., 0] @ states
    return np.transpose(forecasts)


def rivals(x, start, case):
    """By origin and step. Those that need a value in a gap take the last one before it."""
    known, origins = pd.Series(x).ffill().to_numpy(), np.arange(start, len(x))[:, None]
    forecasts = {"naive": known[origins - 1] + np.zeros(case.steps), "seasonal naive": None}
    if case.period:
        forecasts["seasonal naive"] = known[origins + np.arange(case.steps) - round(case.period)]
    forecasts["HAR"] = by_har(known, x, start, case.steps)
    with warnings.catch_warnings(action="ignore"):
        return forecasts | {"SARIMAX": by_sarimax(x, start, case)}


def real_forecasts():
    names = "naive", "seasonal naive", "HAR", "SARIMAX"
    yield ["series", "steps", "RMSE", "covered", *(f"over {name}" for name in names)]
    for case in REAL:
        start = 2 * len(x := read(case)) // 3
        fit = lsm.fit_arfima(x[:start], period=case.period, differences=case.differences)
        rolling, others = fit.rolling_forecast(x, case.steps), rivals(x, start, case)
        for label, own in ("1", slice(1)), (f"1-{case.steps}", slice(None)):

            def rmse(forecasts, own=own, actual=rolling.actual):
                return np.sqrt(np.nanmean((actual - forecasts)[:, own] ** 2))

            ours = rmse(rolling.mean)
            ratios = [None if each is None else ours / rmse(each) for each in others.values()]
            yield [
                *(case.name if label == "1" else "", label, f"{ours:.3g}"),
                f"{100 * np.average(rolling.coverage[own], weights=rolling.count[own]):.0f}",
                *(
                    "-" if r is None else f"**{r:.2f}**" if r >= 1.005 else f"{r:.2f}"
                    for r in ratios
                ),
            ]


def overlapping_windows():
    yield ["series", "window", "d from", "to", "jumps of d over 0.3", "forecast moves, 99%", "most"]
    for case, width in (REAL[10], 500), (REAL[10], 1000), (REAL[8], 600), (REAL[7], 600):
        x = read(case)
        starts = np.linspace(0, len(x) - width - 2, 400).astype(int)
        windows = sliding_window_view(x, width + 1)[starts]
        earlier = lsm.fit_arfima(windows[:, :-1], period=case.period)
        later = np.where(np.arange(width + 1) > 0, windows, np.nan)
        forecast = (fit := lsm.fit_arfima(later, period=case.period)).forecast(case.steps)
        moves = np.abs(earlier.apply(later).forecast(case.steps).mean - forecast.mean)
        moves = (moves / forecast.stderr).max(axis=1)
        yield [
            *(case.name, width, f"{fit.d.min():.2f}", f"{fit.d.max():.2f}"),
            np.count_nonzero(np.abs(fit.d - earlier.d) > 0.3),
            *(f"{value:.2f}" for value in np.quantile(moves, [0.99, 1])),
        ]


TABLES = [seasonal_forecasts, arfima_effects, arfima_gaps, real_forecasts, overlapping_windows]
