"""Palma and Olea's estimator beside Arteche and Martins' Table III, and its coverage."""

import numpy as np
from scipy import signal

import lsmemory as lsm
from tables import arteche_martins as paper
from tables.shared import beside, share

RUNS = 1000
COVERAGE_RUNS = 1000
PAST = 200


def tv_paper_parametric():
    names = "mean", "mean abs. error", "coverage"
    yield [
        "T",
        "blocks",
        "p, q",
        *(f"{name}, two models" for name in names),
    ]
    for length, overlap in paper.PARAMETRIC:
        cells = list(paper.parametric_cells(length, overlap, RUNS))
        for two in zip(cells[::2], cells[1::2], strict=True):
            order = two[0][0].order
            texts = [
                ", ".join(beside(*ours[k], printed[k] / 1000) for _, printed, ours in two)
                for k in range(3)
            ]
            blocks = "overlap" if overlap else "apart"
            yield [length, blocks, f"{order[0]}, {order[1]}", *texts]


def tv_arfima_coverage():
    t3 = {"innovations": lambda rng, shape: rng.standard_t(3, shape)}
    models = [  # the name, d, the ARMA part, and what else is unusual
        ("-0.4", -0.4, [], [], {}),
        ("0.3", 0.3, [], [], {}),
        ("0.9", 0.9, [], [], {}),
        ("0.3, t(3) noise", 0.3, [], [], t3),
        ("0.3, sigma from 1 to 3, not in the model", 0.3, [], [], {"swing": 2}),
        ("0.3, a spare AR term", 0.3, [0.0], [], {}),
        ("0.3, AR -0.4", 0.3, [-0.4], [], {}),
        ("0.3, AR 0.5", 0.3, [0.5], [], {}),
        ("0.3, MA -0.5", 0.3, [], [-0.5], {}),
        ("0.2, AR 0.6, MA 0.3", 0.2, [0.6], [0.3], {}),
        ("0.1 + 0.3 u", lambda u: 0.1 + 0.3 * u, [], [], {}),
        ("0.4 - 1.2 (u - 1/2)^2", lambda u: 0.4 - 1.2 * (u - 0.5) ** 2, [], [], {"degree": 2}),
    ]
    yield [
        "n",
        "d(u)",
        "pointwise",
        "band",
        "constancy rejected",
        "fit rejected",
        "flagged",
        "pointwise, unflagged",
    ]
    for n in 256, 1024, 4096:
        for seed, (name, d, ar, ma, extra) in enumerate(models, n):
            x = _simulate(n, d, ar, ma, extra, np.random.default_rng(seed))
            fit = lsm.fit_tv_arfima(x, (len(ar), len(ma)), d_degree=extra.get("degree", 1))
            curve = fit.curve(np.linspace(0, 1, 65))
            truth = d(curve.u) if callable(d) else d
            inside = (curve.lower <= truth) & (truth <= curve.upper)
            held = (curve.band_lower <= truth) & (truth <= curve.band_upper)
            flagged = ~fit.converged | fit.on_bound | fit.roots_cancel | ~np.isnan(fit.rival_d)
            rejected = [
                share(test.pvalue < 0.05) for test in (fit.constancy_test(), fit.fit_test())
            ]
            yield [
                n,
                name,
                share(inside),
                share(held.all(axis=1)),
                *rejected,
                share(flagged),
                share(inside[~flagged]),
            ]


def _simulate(n, d, ar, ma, extra, rng):
    draw = extra.get("innovations", lambda rng, shape: rng.standard_normal(shape))
    noise = signal.lfilter([1, *ma], [1, *np.negative(ar)], draw(rng, (COVERAGE_RUNS, PAST + n)))
    if callable(d):
        return lsm.simulate.tv_arfima(n, d, innovations=noise[:, PAST:])
    x = lsm.fractional_difference(noise, -d)[:, PAST:]
    return x * (1 + extra.get("swing", 0) * np.linspace(0, 1, n))


TABLES = [tv_paper_parametric, tv_arfima_coverage]
