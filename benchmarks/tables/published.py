"""Published results on real series, and Mondal and Percival's simulations."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import lsmemory as lsm
from tables.gaps import with_gaps

# Tables 1 and 2 of Mondal and Percival, Wavelet variance analysis for gappy time series.
# By process and estimator: the true Haar variances at levels 1-6, and the printed spreads.
AR = [0.0500, 0.0689, 0.1079, 0.1585, 0.1907, 0.1710]
FD = [0.2594, 0.3078, 0.4427, 0.6831, 1.0762, 1.7050]
MONDAL_PERCIVAL = [
    ("ar", "covariance", AR, [0.0076, 0.0055, 0.0101, 0.0204, 0.0338, 0.0431]),
    ("ar", "variogram", AR, [0.0025, 0.0044, 0.0099, 0.0205, 0.0337, 0.0428]),
    ("fd", "variogram", FD, [0.0129, 0.0186, 0.0386, 0.0847, 0.1877, 0.4275]),
]
PROCESSES = {"ar": {"d": 0, "ar": 0.9, "sigma": 0.19**0.5}, "fd": {"d": 5 / 6}}


def read(name, **options):
    if "LSMEMORY_DATA" not in os.environ:
        raise RuntimeError(f"This table needs {name}. Set LSMEMORY_DATA to the folder that has it.")
    return pd.read_csv(Path(os.environ["LSMEMORY_DATA"], name), **options)


def side_by_side(ours, printed, form, printed_form=None):
    return [f"{a:{form}} ({b:{printed_form or form}})" for a, b in zip(ours, printed, strict=True)]


def inflation():
    cpi = read("us_cpi_monthly.csv", index_col=0, parse_dates=True).iloc[:, 0]
    return (100 * (cpi / cpi.shift(12) - 1))["1956-12":"2020-12"]


def tv_paper_applications():
    rings = read("mammoth_creek.csv").iloc[:, 1]
    monthly = {"x": inflation(), "block_length": 64, "differences": 1}
    cases = [
        ("inflation (VII)", monthly, 12, [0.134, 0.099, -0.105], 0.057, 6.347),
        ("inflation (VII)", monthly, 18, [0.209, 0.117, -0.043, -0.109], 0.043, 14.512),
        (
            "tree rings (VIII)",
            {"x": rings, "order": 3, "block_length": 128},
            7,
            [0.354, 0.109, -0.149, 0.15],
            0.076,
            9.618,
        ),
    ]
    yield ["series", "m", "coefficients", "standard error", "constancy statistic"]
    for name, options, count, xi, stderr, statistic in cases:
        fit = lsm.tv_local_whittle(n_frequencies=count, **options)
        ours = fit.stderr[0], fit.constancy_test().statistic
        coefficients = ", ".join(side_by_side(fit.coefficients, xi, ".4f", ".3f"))
        yield [name, count, coefficients, *side_by_side(ours, [stderr, statistic], ".4f", ".3f")]


def gap_paper_tables():
    rng = np.random.default_rng(10)
    yield ["process", "estimator", "", *(f"level {j}" for j in range(1, 7))]
    for process, estimator, truth, spread in MONDAL_PERCIVAL:
        x = with_gaps(
            lsm.simulate.arfima(1024, size=10_000, rng=rng, **PROCESSES[process]), 0.1, rng
        )
        v = lsm.wavelet_variance(x, "haar", 6, estimator=estimator, interval=None).variance
        yield [process.upper(), estimator, "mean", *side_by_side(v.mean(axis=0), truth, ".4f")]
        yield [process.upper(), estimator, "s.d.", *side_by_side(v.std(axis=0), spread, ".4f")]


def book_variances():
    table = read("wmtsa_wavelet_variances.csv").query("edof_method == 'eta3'")
    nile, shear = (
        read(f"{name}.csv").iloc[:, 1] for name in ("nile_minima_622_1284", "ocean_shear")
    )
    series = {"ocean_shear": shear, "nile_622_715": nile[:94], "nile_716_1284": nile[94:]}
    yield ["series", "wavelet", "level", "variance", "lower", "upper"]
    for (name, wavelet), rows in table.groupby(["series", "filter"]):
        ours = lsm.wavelet_variance(
            series[name], wavelet, rows["level"], interval="eta3"
        ).to_frame()
        for row in rows.itertuples():
            mine = ours.loc[row.level, ["variance", "lower", "upper"]]
            printed = row.wvar, row.lower95, row.upper95
            yield [name, wavelet, row.level, *side_by_side(mine, printed, ".4g")]


TABLES = [tv_paper_applications, gap_paper_tables, book_variances]
