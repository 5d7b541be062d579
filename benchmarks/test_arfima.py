"""ARFIMA fits beside SciPy's Toeplitz solver, R's fracdiff and pyelw."""

import shutil
import subprocess

import numpy as np
import pyelw
import pytest
from scipy import linalg, optimize

import lsmemory as lsm
from lsmemory.reference._arfima_likelihood import autocovariance

_SCRIPT = """
suppressMessages(library(fracdiff))
a <- commandArgs(TRUE); x <- readBin(a[1], "double", file.size(a[1]) / 8)
p <- as.integer(a[2]); q <- as.integer(a[3]); calls <- as.integer(a[4])
fit <- suppressWarnings(fracdiff(x[1:200], p, q))  # so that loading is not timed
start <- Sys.time()
for (i in seq_len(calls)) fit <- suppressWarnings(fracdiff(x, p, q))
cat(as.numeric(Sys.time() - start, units = "secs") / calls, fit$d)
"""


def by_scipy(x):
    """Order (1, 1) from one start, with the sample mean: one solve for each value.

    The determinant would need a second pass. Here it is exact for the first 64 samples, and
    goes on by the partial autocorrelations of fractional noise, at next to no cost.
    """
    centred, n = x - x.mean(), len(x)

    def deviance(parameters):
        lags = autocovariance(parameters[0], parameters[1:2], parameters[2:], n)
        squares = centred @ linalg.solve_toeplitz(lags, centred)
        logs = 2 * np.log(np.diag(np.linalg.cholesky(linalg.toeplitz(lags[:64]))))
        rest = logs[-1] * 64 * np.log(n / 64)  # the log variances fall like 1 / t
        return n * np.log(2 * np.pi * squares / n) + n + logs.sum() + rest

    bounds = [(-0.49, 0.49), (-0.99, 0.99), (-0.99, 0.99)]
    return optimize.minimize(deviance, [0.2, 0.0, 0.0], bounds=bounds)


def fracdiff(x, order, folder):
    """The seconds that a fit takes in R, and its d."""
    x.tofile(folder / "data")
    (folder / "fit.R").write_text(_SCRIPT)
    arguments = [folder / "fit.R", folder / "data", *map(str, (*order, max(40_000 // len(x), 1)))]
    answer = subprocess.run(["Rscript", *arguments], check=True, capture_output=True, text=True)
    return tuple(map(float, answer.stdout.split()))


def test_exact_beside_scipy(race):
    x = lsm.simulate.arfima(4096, 0.3, 0.5, 0.3, rng=0)
    fit, peer = lsm.fit_arfima(x, (1, 1), method="exact"), by_scipy(x)
    difference = np.abs(peer.x - [fit.d, *fit.ar, *fit.ma]).max()
    assert difference < 0.1 * fit.stderr
    assert -peer.fun / 2 == pytest.approx(fit.loglik, abs=0.1)
    race(
        "fit_arfima, 4096, order (1, 1), exact",
        lambda: lsm.fit_arfima(x, (1, 1), method="exact"),
        "minimize over solve_toeplitz",
        lambda: by_scipy(x),
        target=(">=", 10),
        difference=difference,
        rounds=3,
    )


@pytest.mark.skipif(not shutil.which("Rscript"), reason="the peer needs R and fracdiff")
@pytest.mark.parametrize("order", [(0, 0), (1, 1)], ids=str)
@pytest.mark.parametrize("n", [4096, 2**17])
def test_whittle_beside_fracdiff(race, tmp_path, n, order):
    x = lsm.simulate.arfima(n, 0.3, [0.5] * order[0], [0.3] * order[1], rng=0)
    fit = lsm.fit_arfima(x, order, method="whittle")
    difference = abs(fit.d - fracdiff(x, order, tmp_path)[1])
    assert abs(fit.d - 0.3) < 3 * fit.stderr
    assert difference < 0.03  # fracdiff cuts its filter at 100 lags, so its bias does not shrink
    race(
        f"fit_arfima, {n}, order {order}, Whittle",
        lambda: lsm.fit_arfima(x, order, method="whittle"),
        "fracdiff",
        lambda: fracdiff(x, order, tmp_path)[0],
        target=(">=", 1),
        difference=difference,
        rounds=5,
        peer_times_itself=True,
    )


def test_choosing_the_order(race):
    x = lsm.simulate.arfima(4096, 0.3, 0.5, 0.3, rng=0)
    race(
        "fit_arfima, 4096, order by BIC, exact",
        lambda: lsm.fit_arfima(x),
        "order (1, 1)",
        lambda: lsm.fit_arfima(x, (1, 1)),
        target=("<=", None),
        rounds=5,
    )


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("d 0.3", (0.3,)),
        ("d 0.3, AR 0.5, MA 0.3", (0.3, 0.5, 0.3)),
        ("d 0.8, MA 0.4", (0.8, (), 0.4)),
    ],
)
def test_batch_beside_one_estimate_of_d(race, name, model):
    """The peer only estimates d, and gets fractional noise."""
    x, clean = (lsm.simulate.arfima(900, *each, size=40, rng=0) for each in (model, (0.3,)))
    assert abs(np.median(lsm.fit_arfima(x).d) - model[0]) < 0.1
    race(
        f"fit_arfima, 40 x 900, order by BIC; {name}",
        lambda: lsm.fit_arfima(x),
        "pyelw TwoStepELW",
        lambda: [pyelw.TwoStepELW().fit(row) for row in clean],
        target=(">=", 1),
        rounds=9,
    )


def test_two_workers(race):
    x = lsm.simulate.arfima(900, 0.3, size=200, rng=0)
    race(
        "fit_arfima, 200 x 900, order by BIC, two workers",
        lambda: lsm.fit_arfima(x, workers=2),
        "one worker",
        lambda: lsm.fit_arfima(x),
        target=(">=", 1.6),
        rounds=5,
    )
