"""Coverage of an ARFIMA fit's intervals, and of its forecasts'."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

import lsmemory as lsm
from lsmemory.reference._arfima_likelihood import autocovariance
from tables.shared import covered, share

HORIZONS = np.array([1, 10, 50])


class Case(NamedTuple):
    d: float
    ar: tuple = ()
    ma: tuple = ()
    n: int = 600
    is_auto: bool = False
    method: str = "exact"
    gaps: int = 0

    @property
    def runs(self):
        return 100 if self.is_auto else 200

    @property
    def labels(self):
        parts = [f"d {self.d}"]
        for name, values in ("AR", self.ar), ("MA", self.ma):
            parts += [f"{name} {', '.join(map(str, values))}"] if values else []
        options = ["order by BIC" if self.is_auto else "true order"]
        options += ["Whittle"] if self.method == "whittle" else []
        options += [f"{self.gaps} missing"] if self.gaps else []
        return ["; ".join(parts), self.n, ", ".join(options)]


# These models and seeds are not those that the rules were tuned on. The case with gaps set how many
# the profile of d takes.
CASES = [
    Case(-0.2),
    Case(0.35, n=200),
    Case(0.47),
    Case(1.4),
    Case(0.25, (0.6,)),
    Case(0.9, (), (-0.3,)),
    Case(0.15, (-0.4,), (0.7,)),
    Case(0.35, (0.4,), n=300, gaps=15),
    Case(0.35, (0.7,), (0.2,), n=2000, method="whittle"),
    Case(0.35, is_auto=True),
    Case(0.25, (0.2,), is_auto=True),
    Case(0.1, (0.7,), is_auto=True),
    Case(0.75, (), (0.4,), is_auto=True),
]


def simulated(case):
    rng = np.random.default_rng([100, CASES.index(case)])
    x = lsm.simulate.arfima(case.n, case.d, case.ar, case.ma, size=case.runs, rng=rng)
    x[:, rng.choice(np.arange(1, case.n - 1), case.gaps, replace=False)] = np.nan
    order = "auto" if case.is_auto else (len(case.ar), len(case.ma))
    return x, lsm.fit_arfima(x, order, method=case.method)


def true_future(case, x):
    """The mean by row and horizon, and the standard deviation, under the true model."""
    total, m, seen = case.n + HORIZONS[-1], round(case.d), np.flatnonzero(~np.isnan(x[0]))
    lags = autocovariance(case.d - m, np.array(case.ar), np.array(case.ma), total - m)
    factor = np.linalg.cholesky(linalg.toeplitz(lags))
    whitening = linalg.solve_triangular(factor, np.diff(np.eye(total), m, axis=0), lower=True)
    solver = np.linalg.pinv(np.delete(whitening, seen, axis=1))[case.gaps + HORIZONS - 1]
    return -x[:, seen] @ (solver @ whitening[:, seen]).T, np.linalg.norm(solver, axis=1)


def forecast_coverage(case, x, fit):
    """Each interval's probability is worked out, which leaves far less noise than a count."""
    forecast, (mean, spread) = fit.forecast(HORIZONS[-1]), true_future(case, x)
    margin = special.ndtri(0.975) * forecast.stderr

    def inside(lower, upper):
        low, high = (special.ndtr((v[:, HORIZONS - 1] - mean) / spread) for v in (lower, upper))
        return [share(column) for column in (high - low).T]

    plain = inside(forecast.mean - margin, forecast.mean + margin)
    return [*inside(forecast.lower, forecast.upper), plain[-1]]


def coverage_beside_plain(fit, name, truth):
    """Of the mean or a first coefficient, with that of 1.96 standard errors in brackets."""
    value, error, lower, upper = (
        getattr(fit, name + part).reshape(len(fit.d), -1)[:, 0]
        for part in ("", "_stderr", "_lower", "_upper")
    )
    plain = share(np.abs(value - truth) < 1.96 * error)
    return f"{share((lower <= truth) & (truth <= upper))} ({plain})"


def arfima_coverage():
    yield [
        *("model", "n", "fit", "bias of d", "RMSE", "d", "d ± 1.96 stderr", "AR or MA", "mean"),
        *(f"step {h}" for h in HORIZONS),
        f"step {HORIZONS[-1]}, plain",
    ]
    for case in CASES:
        x, fit = simulated(case)
        error, first = fit.d - case.d, "-"
        if (case.ar or case.ma) and not case.is_auto:
            name, truth = "ar" if case.ar else "ma", (case.ar or case.ma)[0]
            first = coverage_beside_plain(fit, name, truth)
        yield [
            *case.labels,
            f"{error.mean():+.3f}",
            f"{np.sqrt(np.mean(error**2)):.3f}",
            *covered(fit, case.d),
            share(np.abs(error) < 1.96 * fit.stderr),
            first,
            coverage_beside_plain(fit, "mean", 0.0),
            *forecast_coverage(case, x, fit),
        ]


TABLES = [arfima_coverage]
