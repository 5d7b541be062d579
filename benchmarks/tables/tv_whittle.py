"""The time-varying local Whittle estimator beside its paper, and its coverage."""

import numpy as np

import lsmemory as lsm
from tables import arteche_martins as paper
from tables.shared import beside, covered, share

RUNS = 5000


def tv_paper_estimates():
    names = "mean", "mean abs. error", "coverage"
    yield ["table", "T", "blocks", "P", *(f"{name}, three m" for name in names)]
    for table, length, overlap in paper.FIRST_COEFFICIENT:
        cells = list(paper.first_coefficient(table, length, overlap, RUNS))
        for i, order in enumerate(paper.ORDERS):
            three = cells[3 * i : 3 * i + 3]
            texts = [
                ", ".join(beside(*ours[k], printed[k] / 1000) for _, printed, ours in three)
                for k in range(3)
            ]
            yield [table, length, "overlap" if overlap else "apart", order, *texts]


def tv_paper_rejections():
    yield ["T", "coefficients", "AR", *(f"P = {order}, three m" for order in paper.ORDERS)]
    for length, xi, ar in paper.REJECTIONS:
        cells = paper.rejections(length, xi, ar, RUNS)
        texts = [beside(*ours, printed / 1000) for _, printed, ours in cells]
        three = [", ".join(texts[i : i + 3]) for i in (0, 3, 6)]
        yield [length, ", ".join(map(str, xi)), ar, *three]


def tv_overlap_coverage():
    yield ["T", "N, S", "m", "P", "first coefficient", "the others", "the paper's covariance"]
    for length in 512, 1024:
        for fit in paper.fits(length, True, (0.4,), 0, RUNS):
            truth = np.append(0.4, np.zeros(fit.order))
            first, *others = covered(fit, truth)
            theirs = share(np.abs(fit.coefficients - truth) < 1.96 * paper.paper_stderr(fit))
            blocks = f"{fit.block_length}, {fit.step}"
            others = "-".join(dict.fromkeys([min(others), max(others)]))
            yield [length, blocks, fit.n_frequencies, fit.order, first, others, theirs]


def tv_curve_coverage():
    curves = {"0.3": lambda u: 0.3 + 0 * u, "0.4 u": lambda u: 0.4 * u}
    curves["-0.4"] = lambda u: -0.4 + 0 * u
    yield [
        *("n", "d(u)", "overlap", "pointwise", "worst point", "band", "bootstrap"),
        *("constancy rejected", "residuals rejected"),
    ]
    for n in 512, 1024, 4096:
        for name, d in curves.items():
            x = lsm.simulate.tv_arfima(n, d, size=2000, rng=n)
            size = lsm.tv_local_whittle(x[0]).block_length
            for step in size, size // 4:
                fit = lsm.tv_local_whittle(x, 3, step=step)
                curve = fit.curve()
                truth = d(curve.samples / (n - 1))
                inside = (curve.lower <= truth) & (truth <= curve.upper)
                held = (curve.band_lower <= truth) & (truth <= curve.band_upper)
                basis = paper.basis(curve.u, 3, n - fit.dropped)
                xi, boot = np.linalg.lstsq(basis, truth, rcond=None)[0], fit.bootstrap(199, 0)
                resampled = share((boot.lower <= xi) & (xi <= boot.upper))
                tests = fit.constancy_test(), fit.residual_test()
                yield [
                    *(n, name, "3/4" if step < size else "none", share(inside)),
                    *(share(inside.mean(axis=0).min()), share(held.all(axis=1)), resampled),
                    *(share(test.pvalue < 0.05) for test in tests),
                ]


def tv_low_orders():
    orders = 0, 1, 2
    yield ["n", "d", *(f"order {order}" for order in orders)]
    for n in 512, 4096, 16384:
        for seed, d in enumerate([-0.48, -0.4, 0.0, 0.4, 0.7]):
            x = lsm.simulate.arfima(n, d, size=1000, rng=[n, seed, 30])
            curves = (
                lsm.tv_local_whittle(x, order).curve(np.linspace(0, 1, 33)) for order in orders
            )
            yield [n, d, *(share((curve.lower <= d) & (d <= curve.upper)) for curve in curves)]


def tv_automatic_order():
    curves = {
        "0.4 u": lambda u: 0.4 * u,
        "0.3 - 0.7 u": lambda u: 0.3 - 0.7 * u,
        "0.45 - 1.6 (u - 1/2)^2": lambda u: 0.45 - 1.6 * (u - 0.5) ** 2,
        "0.2 + 0.2 sin(3 pi u)": lambda u: 0.2 + 0.2 * np.sin(3 * np.pi * u),
    }
    models = [(str(d), d, 0) for d in (-0.4, 0, 0.3, 0.7)] + [("0.3, AR 0.4", 0.3, 0.4)]
    models += [(name, d, 0) for name, d in curves.items()]
    yield ["n", "d(u)", "pointwise", "worst point", "band", "constancy rejected", "at order 3"]
    for n, runs in (256, 2000), (1024, 2000), (4096, 2000), (16384, 1000):
        for seed, (name, d, ar) in enumerate(models, n):
            if callable(d):
                x = lsm.simulate.tv_arfima(n, d, size=runs // 2, rng=seed)
            else:
                x = lsm.simulate.arfima(n, d, ar=[ar] if ar else [], size=runs, rng=seed)
            fit = lsm.tv_local_whittle(x)
            curve = fit.curve()
            truth = d(curve.samples / (n - 1)) if callable(d) else d
            inside = (curve.lower <= truth) & (truth <= curve.upper)
            held = (curve.band_lower <= truth) & (truth <= curve.band_upper)
            yield [
                *(
                    n,
                    name,
                    share(inside),
                    share(inside.mean(axis=0).min()),
                    share(held.all(axis=1)),
                ),
                *(share(fit.constancy_test(order).pvalue < 0.05) for order in (None, 3)),
            ]


TABLES = [
    tv_paper_estimates,
    tv_paper_rejections,
    tv_overlap_coverage,
    tv_curve_coverage,
    tv_low_orders,
    tv_automatic_order,
]
