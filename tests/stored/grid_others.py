"""Functions without a series, tuned rules, the bounds of options, and each finding's sentence."""

from functools import partial
from itertools import groupby

import numpy as np
from stored.grid_calls import FUNCTIONS, PARAMETERS, label
from stored.grid_series import MONTHS, SERIES, noise
from stored.measured_calls import attempt

import lsmemory as lsm
from lsmemory import simulate
from lsmemory._findings.catalogue import CATALOGUE, Subject, findings_of
from lsmemory._findings.records import Code, Fault, records_of
from lsmemory._inference.arfima_whittle import starting_points
from lsmemory.spectrum import _rules


def rising(u):
    return 0.55 + 0.4 * u


def both_lags(u):
    return [0.5 * u, -0.3 + 0 * u]


RAMP = np.linspace(0.1, 0.6, 60)
SIMULATED = {
    simulate.arfima: [
        {"d": d, **more}
        for d in (-1.2, -0.5, 0, 0.45, 0.5, 1.7)
        for more in ({}, {"ar": [0.9, -0.2], "sigma": 2}, {"ma": 0.5, "size": 2}, {"ar": 0.995})
    ]
    + [{"d": 0, "ar": [0.5, second, -0.6]} for second in (-0.4, -0.3, 0.8, 0.9, 1)],
    simulate.fgn: [{"hurst": h, "sigma": 3, "size": (2, 1)} for h in (0, 0.02, 0.5, 0.98, 1)],
    simulate.fbm: [{"hurst": h, "sigma": 3} for h in (0.1, 0.8)],
    simulate.tv_arfima: [
        {"d": rising, "sigma": RAMP, "size": 2},
        {"d": RAMP, "ar": both_lags, "ma": [rising, 0.2]},
        {"d": -0.3, "ar": np.array([RAMP, -RAMP]), "ma": np.array([RAMP, -RAMP]).T},
        {"d": 0, "ar": RAMP, "ma": [0.3, 0.1]},
        {"d": 0, "ma": 0.4},
        {"d": RAMP, "ar": 0.5, "innovations": noise(0, 0, 75, (2,)), "rng": None},
    ],
    **{
        function: [{"hurst": rising, "sigma": RAMP, "causal": causal} for causal in (False, True)]
        + [{"hurst": RAMP, "size": 2}, {"hurst": RAMP, "causal": True}]
        for function in (simulate.tv_fgn, simulate.tv_fbm)
    },
    simulate.lsw: [
        {"spectrum": {3: rising, 1: 2}, "wavelet": "d4"},
        {"spectrum": [1, 0, rising], "size": 2},
        {"spectrum": np.array([RAMP, RAMP[::-1]])},
        {"spectrum": np.array([RAMP, 0.3 - RAMP])},
    ],
}


def without_series():
    for function, choices in SIMULATED.items():
        for k, options in enumerate(choices):
            yield f"{function.__name__} {k}", partial(function, n=60, **{"rng": k} | options)
    for wavelet in "haar", "d4", "la8":
        for d in -0.6, -0.2, 0.4, 1.2, 2.4:
            for options in {}, {"n_levels": 2}, {"n_levels": 6, "weights": "ols"}:
                call = partial(lsm.wavelet_asymptotics, d, wavelet, **options)
                yield f"asymptotics {wavelet} {d} {label(options)}", call
        yield f"gram {wavelet}", partial(lsm.gram_matrix, wavelet, [1, 3, 4])
        for lag in None, 2, 70:
            call = partial(lsm.autocorrelation_wavelet, wavelet, 3, max_lag=lag)
            yield f"autocorrelation {wavelet} {lag}", call


def rules():
    """Most series give the same result if one of these is slightly off."""
    for p, q in np.ndindex(4, 4):
        yield f"starts of order {p}, {q}", partial(starting_points, p, q)
    for n in 50, 300, 1024, 1025, 5000, 100_000:
        yield f"swing at {n}", lambda n=n: [_rules.swing_pilot_window(n), *_rules.swing_windows(n)]
        for j in 1, 3, 5:
            yield f"intervals at {n}, {j}", partial(_rules.interval_grid, n, j, 0.9)
            yield f"stride at {n}, {j}", partial(_rules.level_stride, n, 2**j)
            for window in None, 1, 40, 700:
                yield f"pilot at {n}, {j}, {window}", partial(_rules.pilot_rule, n, j, window)


COUNTS = -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 13, 15, 16, 17, 31, 32, 33, 79, 80, 81, 159, 160, 161
SHARES = -0.01, 0, 0.01, 0.1, 0.5, 0.9, 0.91, 1, 1.01
LENGTHS = *range(1, 36), 39, 40, 47, 48, 49, 63, 64, 65, 95, 96, 127, 128, 129
TRIED = {
    **dict.fromkeys(["arma_degree", "d_degree", "sigma_degree", "degree", "differences"], COUNTS),
    **dict.fromkeys(["block_length", "step", "n_frequencies", "smoothing", "window"], COUNTS),
    **dict.fromkeys(["level", "levels", "order", "period"], COUNTS),
    **dict.fromkeys(["at", "bandwidth", "confidence", "threshold", "trim"], SHARES),
}


def taken(call, values):
    """For each run of values that are taken or refused, its first, and any error of its last."""
    errors = {value: attempt(lambda value=value: call(value) and {}) for value in values}
    lines = []
    for _, run in groupby(values, lambda value: bool(errors[value])):
        run = list(run)
        lines.append(f"from {run[0]}: {errors[run[-1]].get('error', 'taken')}")
    return "\n".join(lines)


def bounds():
    def call(function, length=160, **options):
        function(SERIES["clean"][:length], **options)
        return True

    for name, function in FUNCTIONS.items():
        yield name, partial(taken, partial(call, function), LENGTHS)
        for key in sorted(TRIED.keys() & PARAMETERS[name].keys()):
            given = partial(lambda f, key, value: call(f, **{key: value}), function, key)
            yield f"{name} {key}", partial(taken, given, TRIED[key])
    for name in "wavelet_whittle", "wavelet_regression", "local_memory":
        yield (
            f"{name} by dwt",
            partial(taken, partial(call, FUNCTIONS[name], transform="dwt"), LENGTHS),
        )


# For the values of a record. Each meets each other in some place, on both sides of the wording's
# thresholds.
NUMBERS = 0, 1, 2, -0.26, 0.012, 0.17, 0.21, 0.24, 0.47, 0.53, 0.79, 0.83, 123.456
SUBJECTS = (
    Subject(),
    Subject(MONTHS, 86_400, is_screened=True),
    Subject(np.arange(400) + 1600, 0.02),
)
FAULTS = {
    Code.UNDEFINED: [fault for fault in Fault if fault != Fault.SHORT_SPAN],
    Code.CYCLE_KEPT: [Fault.FEW_VALUES, Fault.SHORT_SPAN],
}


def sentences_of(code):
    rng, found = np.random.default_rng(code), []
    faults = FAULTS.get(code, ())
    for k in range(len(faults) or (120 if code == Code.SHORT_MEMORY else 18)):
        count = (1, 1, 2, 5, 6, 7)[k % 6] if CATALOGUE[code].alone < 10 else 1
        values = np.take(NUMBERS, rng.integers(len(NUMBERS), size=(4, count)))
        values[0] = faults[k] if faults else values[0]
        records = records_of(code, [0] * count, *values, samples=40 - 3 * np.arange(count))
        found += findings_of(records, SUBJECTS[k // 6 % 3])
    return "\n".join([*dict.fromkeys(found), f"{found[-1].samples} {found[-1].values}"])


def sentences():
    return ((code.name.lower(), partial(sentences_of, code)) for code in Code)
