"""Coverage and bias with missing values."""

import numpy as np

import lsmemory as lsm
from tables.shared import covered, paper_curve


def with_gaps(x, rate, rng, run=1):
    """Samples go missing at random, `run` at a time."""
    lost = rng.random((len(x), -(-x.shape[1] // run))).repeat(run, axis=1)[:, : x.shape[1]] < rate
    return np.where(lost, np.nan, x)


def gap_variance_coverage():
    rng, runs = np.random.default_rng(6), 4000
    x = lsm.simulate.arfima(1024, 0, 0.9, sigma=0.19**0.5, size=runs, rng=rng)
    truth = np.array([0.0500, 0.0689, 0.1079, 0.1585, 0.1907, 0.1710])
    yield ["missing", "estimator", *(f"level {j}" for j in range(1, 7))]
    for rate, run in (0.1, 1), (0.2, 1), (0.2, 32):
        gappy = with_gaps(x, rate, rng, run)
        for estimator in "variogram", "covariance":
            variance = lsm.wavelet_variance(gappy, "haar", 6, estimator=estimator)
            yield [
                f"{rate:.0%}" + f" in runs of {run}" * (run > 1),
                estimator,
                *covered(variance, truth),
            ]


def _memory_rows(gaps, names, result, truth):
    columns = np.mean(result.d - truth, 0), result.d.std(axis=0), result.stderr.mean(axis=0)
    for name, *values, share in zip(
        names, *map(np.ravel, columns), covered(result, truth), strict=True
    ):
        yield [gaps, name, f"{values[0]:+.3f}", f"{values[1]:.3f}", f"{values[2]:.3f}", share]


def gap_memory():
    n, runs, rng = 4096, 1000, np.random.default_rng(7)
    x = with_gaps(lsm.simulate.arfima(n, 0.35, size=runs, rng=rng), 0.25, rng)
    x[:, 1500:2000] = np.nan
    yield ["gaps", "estimator", "bias", "spread", "standard error", "coverage"]
    for estimator in lsm.wavelet_regression, lsm.wavelet_whittle:
        for wavelet, levels in ("d4", None), ("haar", 7):
            name = f"{estimator.__name__}, {'Haar, levels 1-7' if levels else 'defaults'}"
            result = estimator(x, wavelet, levels)
            yield from _memory_rows("25% and 500 in a row", [name], result, 0.35)
    at = np.array([0.1, 0.5, 0.9])
    x = lsm.simulate.tv_arfima(n, paper_curve, size=runs, rng=rng)
    curve = lsm.local_memory(with_gaps(x, np.linspace(0, 0.4, n), rng), at=at)
    names = [f"local_memory, u = {u}" for u in at]
    yield from _memory_rows("rising from 0 to 40%", names, curve, paper_curve(at))


def gap_range():
    n, runs, rng, memories = 4096, 1000, np.random.default_rng(2027), (-0.3, 0, 0.4, 1.2)
    yield ["missing", *(f"d = {d}" for d in memories)]
    for rate, run in (0, 1), (0.002, 1), (0.01, 1), (0.1, 1), (0.1, 24), (0.4, 1):
        row = [f"{100 * rate:g}%" + (f" in runs of {run}" if run > 1 else "")]
        for d in memories:
            x = with_gaps(lsm.simulate.arfima(n, d, size=runs, rng=rng), rate, rng, run)
            fit = lsm.wavelet_whittle(x)
            bias, stderr = np.nanmean(fit.d) - d, np.nanmedian(fit.stderr)
            row.append(f"{bias:+.3f} / {stderr:.3f} / {covered(fit, d)[0]}")
        yield row


def one_gap():
    n, runs, rng = 4096, 300, np.random.default_rng(2028)
    yield ["estimator", "d", "median move", "largest move", "widest interval"]
    for estimator in lsm.wavelet_whittle, lsm.wavelet_regression, lsm.local_memory:
        for d in -0.3, 0.3, 1.3:
            x = lsm.simulate.arfima(n, d, size=runs, rng=rng)
            whole = estimator(x)
            x[np.arange(runs), rng.integers(n, size=runs)] = np.nan
            gappy = estimator(x)
            move = (np.abs(gappy.d - whole.d) / whole.stderr).reshape(runs, -1).max(axis=1)
            widest = np.max(gappy.stderr / whole.stderr) - 1
            yield [
                estimator.__name__,
                str(d),
                f"{np.median(move):.3f}",
                f"{move.max():.2f}",
                f"{widest:+.1%}",
            ]


def interpolation_bias():
    n, rng = 4096, np.random.default_rng(8)
    x, t = lsm.simulate.arfima(n, 0.35, size=200, rng=rng), np.arange(n)
    remedies = {
        "gaps kept": lambda row, seen: row,
        "interpolated": lambda row, seen: np.interp(t, t[seen], row[seen]),
        "filled with the mean": lambda row, seen: np.where(seen, row, row[seen].mean()),
        "dropped": lambda row, seen: row[seen],
    }
    whole = lsm.wavelet_variance(x, "haar", 1).variance.mean()
    yield ["missing", "treatment", "level 1 variance", "bias of d", "coverage of d"]
    for rate in 0.1, 0.3:
        gappy = with_gaps(x, rate, rng)
        for name, remedy in remedies.items():
            treated = [remedy(row, ~np.isnan(row)) for row in gappy]
            variance = np.mean(
                [lsm.wavelet_variance(y, "haar", 1, interval=None).variance for y in treated]
            )
            fits = [lsm.wavelet_regression(y, "haar", 7) for y in treated]
            bias, hits = np.mean([(f.d - 0.35, f.lower <= 0.35 <= f.upper) for f in fits], axis=0)
            yield [
                f"{rate:.0%}",
                name,
                f"{variance / whole - 1:+.1%}",
                f"{bias:+.3f}",
                f"{100 * hits:.1f}",
            ]


TABLES = [one_gap, gap_variance_coverage, gap_memory, gap_range, interpolation_bias]
