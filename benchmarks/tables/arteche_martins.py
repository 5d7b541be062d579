"""The simulations in Arteche and Martins, Local Whittle estimation in time-varying long memory
series, and their printed results."""

import numpy as np
from scipy import signal

import lsmemory as lsm

PAPER_RUNS = 1000
ORDERS = 1, 2, 5
PAST = 100
# By T and overlap: the block length and the step.
BLOCKS = {
    (512, False): (64, 64),
    (1024, False): (128, 128),
    (512, True): (105, 35),
    (1024, True): (200, 45),
}
# By table: the true coefficients, the AR part, and the exponents of N that give m.
MODELS = {
    "I": ((0.4,), 0, (0.6, 0.7, 0.8)),
    "II": ((0.4,), 0.5, (0.3, 0.4, 0.5)),
    "IV": ((0.6, 0.1), 0, (0.6, 0.7, 0.8)),
}
# fmt: off
# By table, T and overlap: the first coefficient's mean, mean absolute error and coverage, in
# thousandths, for each order and exponent.
FIRST_COEFFICIENT = {
    ("I", 512, True): [(398, 63, 819), (391, 46, 805), (374, 39, 755), (395, 63, 856),
        (389, 47, 856), (372, 41, 791), (386, 66, 919), (384, 50, 914), (368, 43, 887)],
    ("I", 1024, True): [(402, 44, 746), (398, 32, 732), (383, 28, 657), (400, 45, 784),
        (396, 33, 759), (382, 28, 689), (396, 45, 841), (394, 33, 838), (380, 29, 760)],
    ("I", 512, False): [(394, 60, 933), (385, 46, 923), (364, 44, 841), (390, 61, 932),
        (382, 46, 924), (362, 46, 824), (379, 63, 913), (374, 49, 904), (357, 49, 786)],
    ("I", 1024, False): [(401, 44, 934), (396, 31, 939), (378, 29, 865), (398, 44, 934),
        (394, 32, 936), (377, 30, 853), (391, 45, 930), (389, 33, 935), (374, 32, 829)],
    ("II", 512, True): [(431, 179, 839), (462, 136, 793), (508, 126, 613), (423, 180, 875),
        (455, 135, 849), (506, 124, 692), (401, 197, 929), (436, 142, 903), (495, 121, 829)],
    ("II", 1024, True): [(408, 139, 735), (424, 95, 729), (461, 82, 606), (399, 142, 764),
        (418, 95, 771), (458, 81, 648), (386, 148, 826), (408, 98, 843), (452, 80, 760)],
    ("II", 512, False): [(452, 214, 897), (497, 147, 866), (566, 172, 568), (445, 215, 896),
        (491, 146, 872), (562, 169, 585), (408, 217, 892), (469, 143, 889), (549, 158, 638)],
    ("II", 1024, False): [(420, 151, 910), (450, 99, 904), (491, 102, 749), (414, 151, 914),
        (445, 99, 908), (488, 100, 757), (388, 156, 916), (429, 97, 909), (478, 94, 787)],
    ("IV", 512, True): [(574, 61, 820), (564, 53, 774), (540, 62, 589), (573, 63, 865),
        (564, 53, 790), (541, 62, 578), (565, 68, 913), (558, 58, 855), (537, 65, 687)],
    ("IV", 1024, True): [(593, 45, 726), (586, 34, 709), (565, 38, 481), (592, 46, 768),
        (586, 34, 748), (566, 34, 535), (587, 46, 831), (583, 35, 804), (564, 39, 594)],
    ("IV", 512, False): [(573, 65, 914), (560, 55, 868), (528, 72, 569), (570, 66, 906),
        (558, 57, 854), (526, 74, 559), (559, 71, 871), (550, 61, 811), (521, 79, 505)],
    ("IV", 1024, False): [(595, 45, 947), (586, 34, 919), (560, 42, 694), (592, 46, 939),
        (584, 35, 913), (559, 43, 682), (585, 47, 930), (579, 36, 897), (555, 46, 651)],
}
# Table VI by T, coefficients and AR part: rejections at 5% in thousandths, in the same order.
REJECTIONS = {
    (512, (0.4,), 0): [70, 56, 74, 79, 79, 77, 128, 78, 97],
    (512, (0.4,), 0.5): [96, 68, 71, 120, 93, 81, 202, 168, 124],
    (1024, (0.4,), 0): [69, 65, 62, 80, 61, 69, 93, 81, 83],
    (1024, (0.4,), 0.5): [77, 76, 61, 99, 95, 78, 166, 133, 97],
    (512, (0.6, 0.1), 0): [288, 393, 541, 233, 332, 460, 196, 269, 357],
    (512, (0.2, 0.2), 0): [713, 896, 979, 616, 831, 961, 516, 711, 883],
    (512, (0.3, 0.3), 0): [971, 997, 999, 939, 990, 999, 862, 977, 999],
    (1024, (0.6, 0.1), 0): [473, 711, 883, 371, 625, 827, 308, 485, 704],
    (1024, (0.2, 0.2), 0): [936, 994, 1000, 892, 990, 1000, 808, 974, 1000],
    (1024, (0.3, 0.3), 0): [1000, 1000, 1000, 999, 1000, 1000, 990, 1000, 1000],
    (512, (0.6, 0.1), 0.5): [110, 116, 164, 131, 121, 145, 192, 182, 185],
    (512, (0.2, 0.2), 0.5): [159, 264, 457, 170, 234, 388, 209, 275, 356],
    (512, (0.3, 0.3), 0.5): [254, 481, 769, 243, 404, 712, 248, 395, 616],
    (1024, (0.6, 0.1), 0.5): [137, 170, 276, 139, 152, 231, 221, 175, 204],
    (1024, (0.2, 0.2), 0.5): [259, 485, 716, 249, 423, 655, 286, 361, 527],
    (1024, (0.3, 0.3), 0.5): [437, 760, 959, 397, 696, 937, 391, 583, 871],
}
# Table III by T, overlap and ARMA order: the mean, mean absolute error and coverage of d(0), in
# thousandths, when only d is linear in u and when all parameters are.
PARAMETRIC = {
    (512, True): {
        (1, 0): [(325, 157, 801), (329, 222, 878)], (1, 1): [(265, 219, 791), (285, 298, 851)],
        (0, 1): [(649, 251, 118), (640, 245, 607)], (0, 0): [(856, 456, 1), (856, 456, 17)]},
    (1024, True): {
        (1, 0): [(336, 116, 811), (324, 199, 831)], (1, 1): [(310, 143, 859), (306, 238, 829)],
        (0, 1): [(638, 238, 14), (636, 236, 284)], (0, 0): [(842, 442, 0), (842, 442, 0)]},
    (512, False): {
        (1, 0): [(318, 177, 754), (328, 229, 829)], (1, 1): [(229, 253, 754), (248, 328, 790)],
        (0, 1): [(662, 267, 162), (658, 269, 521)], (0, 0): [(880, 480, 1), (879, 479, 16)]},
    (1024, False): {
        (1, 0): [(327, 144, 708), (325, 202, 770)], (1, 1): [(282, 188, 745), (291, 263, 757)],
        (0, 1): [(647, 247, 28), (645, 245, 247)], (0, 0): [(854, 454, 0), (853, 453, 0)]},
}
# fmt: on


def basis(u, order, length):
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(u - 0.5 / length, range(order + 1)))
    return np.where(np.arange(order + 1) == 0, 1.0, cosines)


def simulate(length, xi, ar, runs, seed=0):
    """The curve spans the discarded past too. The text says otherwise, but the tables need it."""
    total = length + PAST
    d = basis(np.arange(1, total + 1) / total, len(xi) - 1, total) @ xi
    noise = signal.lfilter(
        [1], [1, -ar], np.random.default_rng(seed).standard_normal((runs, total))
    )
    return lsm.simulate.tv_arfima(total, d, innovations=noise)[:, PAST:]


def fits(length, overlap, xi, ar, runs):
    """For each order and exponent in the tables' order, a batch of fits."""
    size, step = BLOCKS[length, overlap]
    x = simulate(length, xi, ar, runs)[:, : length - (length - size) % step]
    for order in ORDERS:
        for exponent in MODELS["II" if ar else "I"][2]:
            count = round(size**exponent)
            yield lsm.tv_local_whittle(x, order, block_length=size, step=step, n_frequencies=count)


def paper_stderr(fit):
    """The paper's, which takes overlapping blocks as independent."""
    length = fit.length - fit.dropped
    u = (fit.step * np.arange(fit.n_blocks) + fit.block_length / 2) / length
    b, logs = basis(u, fit.order, length), np.log(np.arange(1, fit.n_frequencies + 1))
    return np.sqrt(np.diag(np.linalg.inv(4 * len(logs) * logs.var() * b.T @ b)))


def compare(draws, printed):
    """The mean of the draws, and its distance from a printed one in Monte Carlo errors."""
    spread = np.std(draws)
    if draws.dtype == bool:
        pooled = (draws.sum() + PAPER_RUNS * printed / 1000) / (len(draws) + PAPER_RUNS)
        spread = max(np.sqrt(pooled * (1 - pooled)), 1e-9)
    error = spread * np.sqrt(1 / len(draws) + 1 / PAPER_RUNS)
    return np.mean(draws), (np.mean(draws) - printed / 1000) / error


def first_coefficient(table, length, overlap, runs):
    """For each cell: the fit, the printed values, and what `compare` gives for each."""
    xi, ar, _ = MODELS[table]
    printed = FIRST_COEFFICIENT[table, length, overlap]
    for fit, cell in zip(fits(length, overlap, xi, ar, runs), printed, strict=True):
        error = np.abs(fit.coefficients[:, 0] - xi[0])
        draws = fit.coefficients[:, 0], error, error < 1.96 * paper_stderr(fit)[0]
        yield fit, cell, [compare(*pair) for pair in zip(draws, cell, strict=True)]


def rejections(length, xi, ar, runs):
    printed = REJECTIONS[length, xi, ar]
    for fit, cell in zip(fits(length, False, xi, ar, runs), printed, strict=True):
        yield fit, cell, compare(fit.constancy_test().pvalue < 0.05, cell)


def parametric_cells(length, overlap, runs, orders=((1, 0), (1, 1), (0, 1), (0, 0))):
    """Table III, as `first_coefficient` gives the others.

    The search starts from the true values. The text does not say so, but the table needs it.
    """
    x = simulate(length, (0.4,), 0.5, runs)
    for p, q in orders:
        for degree, cell in enumerate(PARAMETRIC[length, overlap][p, q]):
            fit = parametric_fit(x, overlap, (p, q), degree, [0.4] + [0.5] * p + [0.0] * q)
            error = np.abs(fit.coefficients[:, 0] - 0.4)
            draws = fit.coefficients[:, 0], error, error < 1.96 * curvature_stderr(fit, x)[:, 0]
            yield fit, cell, [compare(*pair) for pair in zip(draws, cell, strict=True)]


def parametric_fit(x, overlap, order, degree, start=None):
    size, step = BLOCKS[x.shape[-1], overlap]
    degrees = {"sigma_degree": degree, "arma_degree": degree if any(order) else 0}
    return lsm.fit_tv_arfima(x, order, start=start, block_length=size, step=step, **degrees)


def curvature_stderr(fit, x):
    """The errors of R's LSTS, sqrt(diag(H^-1) / T) with H the curvature of the mean contrast.

    They ignore the taper and the overlap. For p and q up to 1.
    """
    size, (p, q) = fit.block_length, fit.order
    u = (fit.step * np.arange(fit.n_blocks) + size / 2) / fit.length
    z, curve = np.exp(2j * np.pi * np.arange(1, size // 2 + 1) / size), fit.curve(u)
    ar, ma = (1 + sign * c.sum(-1)[..., None] * z for sign, c in ((-1, curve.ar), (1, curve.ma)))
    sigma, slope = curve.sigma[..., None], -2 * np.log(np.abs(1 - z))
    spectrum = sigma**2 * np.exp(curve.d[..., None] * slope) * np.abs(ma / ar) ** 2 / (2 * np.pi)
    bell = np.sin(np.pi * np.arange(size) / size) ** 2
    used = x[..., : fit.length - fit.dropped]
    ratio = lsm.block_periodogram(used, size, step=fit.step, taper=bell).power / spectrum
    # By parameter: its degree, and the first and second derivatives of the log spectrum.
    parameters = [(fit.d_degree, slope, 0.0)]
    parameters += [(fit.arma_degree, 2 * (z / ar).real, 2 * ((z / ar) ** 2).real)] * p
    parameters += [(fit.arma_degree, 2 * (z / ma).real, -2 * ((z / ma) ** 2).real)] * q
    parameters += [(fit.sigma_degree, 2 / sigma, -2 / sigma**2)]
    terms = [(k, v, *rest) for k, (top, *rest) in enumerate(parameters) for v in range(top + 1)]
    curvature = np.empty((*ratio.shape[:-2], len(terms), len(terms)))
    for a, (k, v, first, second) in enumerate(terms):
        for b, (other, w, other_first, _) in enumerate(terms):
            bend = ratio * first * other_first + (k == other) * (1 - ratio) * second
            curvature[..., a, b] = bend.sum(axis=-1) @ u ** (v + w) / (size * fit.n_blocks)
    return np.sqrt(np.abs(np.diagonal(np.linalg.inv(curvature), 0, -2, -1)) / fit.length)
