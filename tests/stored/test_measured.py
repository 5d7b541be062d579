"""On awkward series, every public function returns, warns and refuses as commit 40fde78 does."""

import json
import lzma
import re
import sys
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from stored.measured_calls import CALLS, outcome

from lsmemory._driver import estimator
from lsmemory.memory.robust import _prior
from lsmemory.models.arfima import _rows

# As shares of an array's largest value; the first match counts. In brackets is the most that was
# seen between SIMD variants, OpenBLAS's kernels, NumPy 1.26 and 2.4, and inputs moved by 1e-10.
# No stored text or count changes when the inputs move by 3e-6, so those are compared exactly.
TOLERANCES = {
    # The release kept its cosines in float32, so its last digits are rounding (7e-7).
    "*robust_*": 1e-5,
    "*fit_trend*": 1e-5,
    # The curvature is a second difference (3e-7).
    "fit_arfima*": 1e-5,
    # A search by values alone finds half the digits, and some of these d are near 0 (2e-6, 8e-7).
    "level_shift_test*.d_apart": 1e-4,
    "*ELW.*": 1e-5,
    # SciPy's quantiles differ between its versions (4e-10), and so do hurst's iterations (1e-9).
    "*": 1e-8,
}
WITH_GAPS = "*gappy", "*_gap", "ragged", "dated", "all_at_once", "long", "frame", "co2"
WARNED_OF = {"undefined", "missing_code", "stuck", "undefined_points", "points_in_ends"}
TAILS = "pvalue", "probability", "undefined"


def close(tolerance, path, actual, stored):
    actual, stored = np.array(actual), np.array(stored)
    if (actual.shape, actual.dtype.kind) != (stored.shape, stored.dtype.kind):
        return False
    if stored.dtype.kind != "f":
        return np.array_equal(actual, stored)
    size = np.abs(stored[np.isfinite(stored)]).max(initial=0)
    if size and path.endswith(TAILS):  # the error is in the exponent
        tolerance *= 1 - np.log(size)
    return np.allclose(actual, stored, 0, tolerance * size, equal_nan=True)


def followed_by(codes, path, actual, stored):
    if path.endswith(".count"):
        return actual == stored
    later = {getattr(finding, "code", None) for finding in actual[len(stored) :]}
    return actual[: len(stored)] == stored and later <= codes


def same_classes(path, actual, stored):
    return {text.partition(":")[0] for text in actual} == {
        text.partition(":")[0] for text in stored
    }


def then_of_a_cause(path, actual, stored):
    causes = "reads as memory|bends F|of the variance at level"
    return [text for text in actual if not re.search(causes, text)] == stored


def near_h(path, actual, stored):
    """H and its limits to 5e-4, which is a fortieth of a typical standard error here."""
    if path.endswith(("hurst", "stderr", "lower", "upper")):
        return np.allclose(actual, stored, 0, 5e-4, equal_nan=True)
    return close(3e-3, path, actual, stored)


def but_the_first(path, actual, stored):
    return close(1e-5, path, actual[1:], stored[1:])


def with_remedies_of_now(path, actual, stored):
    """A level shift can now be fitted, a curve is named, and the advice on logs is longer."""
    if path.endswith(".count"):
        return actual == stored
    added = r" To fit it, give .*| Fit the stretches .*| If the values are logs .*"
    kept = [each for each in actual if getattr(each, "code", None) != "curved_trend"]
    now, then = ([re.sub(added, "", text) for text in texts] for texts in (kept, stored))
    later = {each.code for each in kept[len(stored) :]}
    return now[: len(then)] == then and later <= WARNED_OF


def but_for_seasons(path, actual, stored):
    """A cycle is now named, and so is the option that takes it."""
    if path.endswith(".count"):
        return actual == stored
    now, then = "Raise the order, or pass period for a season.", "Take a season out with "
    kept = [
        text.replace(now, then + "remove_cycles, or raise the order.")
        for text in actual
        if "Found a cycle" not in text and "reads as memory" not in text
    ]
    codes = {getattr(each, "code", None) for each in actual[len(stored) :]}
    is_same = kept[: len(stored)] == stored
    return is_same and (len(kept) == len(stored) or codes <= WARNED_OF | {"level_shift", "cycle"})


def with_cure_of_now(path, actual, stored):
    old, new = r", or pass np.where\((.*), np.nan, x\)", r", or pass x + np.where(\1, np.nan, 0)"
    return actual == [re.sub(old, new if ": x holds" in text else "", text) for text in stored]


def near_d(path, actual, stored):
    """The search with gaps has five digits of the likelihood, and the limits of d come from a
    periodogram that has draws in the gaps and not lines."""
    if path.endswith(("fit.lower", "fit.upper", "tested.lower", "tested.upper")):
        return np.allclose(actual, stored, 0, 0.03, equal_nan=True)
    return close(2e-3, path, actual, stored)


# All that may differ from the release, each with its reason. A pattern over paths gives a rule on
# (path, actual, stored), such as `partial(close, 1e-3)`, or None if the release was wrong there.
DIFFERENCES = {
    # The release gave a stream up at a dropout. Now it goes on, and flags its estimates.
    **{f"OnlineMemory.{part}*": None for part in ("gappy.", "ragged.", "faulty.warnings")},
    # The release's code for a missing value dropped labels and masks, and cut into other series.
    **{f"*.{series}.warnings": with_cure_of_now for series in ("coded", "faulty")},
    # The release read a curved trend as memory. In the last two series one is only possible.
    **{
        f"robust_*.{series}.result.*{name}*": None
        for series in ("co2", "curved", "growing", "noisy_walk", "short")
        for name in ("d", "hurst", "lower", "upper", "log_", "statistic", "pvalue")
    },
    # Beside a parabola, the release sized a shift as if its own parabola were still in the series.
    **{
        f"fit_trend-parabola.{series}.*.findings*": lambda _, *both: (
            np.size(both[0]) >= np.size(both[1])
        )
        for series in ("shifted", "ragged", "dated")
    },
    "fit_trend*.findings*": with_remedies_of_now,
    # This series' slow cycle is now fitted over all frequencies, and not on the slowest alone.
    "fit_trend.long.result.*": partial(close, 0.25),
    # With an ARMA part, the release took the errors from the likelihood's curvature alone.
    **{
        f"fit_tv_arfima-ar.gappy.*.{name}": lambda _, *both: np.all(np.greater_equal(*both))
        for name in ("stderr", "upper", "band_upper")
    },
    **{
        f"fit_tv_arfima-ar.gappy.*.{name}": None for name in ("lower", "band_lower", "correlation*")
    },
    "fit_tv_arfima-ar.gappy.result.constancy.[sp]*": partial(close, 1e-5),
    # The release's np.diff(x) takes the wrong axis of a DataFrame.
    "fit_tv_arfima.walk.warnings": same_classes,
    # The release took spikes as data without a word.
    **{f"wavelet_variance.{x}.warnings": then_of_a_cause for x in ("spiked", "ragged")},
    # The last series of this batch has a level shift, of which the release did not warn.
    "dfa*.ragged.warnings": then_of_a_cause,
    **{f"fit_arfima*.{part}": but_for_seasons for part in ("warnings", "findings")},
    **{f"fit_arfima*.{series}.result.*": near_d for series in WITH_GAPS},
    "dfa.frame.warnings": then_of_a_cause,
    # In a batch whose series differ in their ends, the release numbered them within each group.
    **{f"*.{series}.warnings": same_classes for series in ("ragged", "frame")},
    # The law of d has two modes here, and the release gave its mean, not the likelier mode. In the
    # ragged batch that is the first series, and `parts` holds the others' values once more.
    "robust_memory*.clean.result.d": None,
    "robust_memory.differenced.result.d": None,
    "robust_memory*.ragged.result.parts.0.1.d": None,
    **{f"*robust_memory*.ragged.result.{name}": but_the_first for name in ("d", "hurst")},
    **{
        f"robust_local_memory{call}.result.{curve}.{name}{part}": None
        for call in (".clean", ".differenced", ".ragged", "-gaussian.clean", "-gaussian.ragged")
        for curve in ("fit", "fit.parts.0.1", "constancy.tested", "constancy.tested.parts.0.1")
        for name in ("d", "lower", "upper", "band_lower", "band_upper")
        for part in ("", ".some", ".total")
    },
    # These series have level shifts, which the release's models read as memory without a word.
    **{
        f"{call}.{series}.{part}": rule
        for call in ("hurst*", "dfa*")
        for series in ("shifted", "two_shifts", "all_at_once", "dated")
        for part, rule in [
            ("warnings", then_of_a_cause),
            ("*.findings", partial(followed_by, {"level_shift"})),
        ]
    },
    # DFA now names a cycle that bends its line.
    **{
        f"dfa*.{series}.{part}": rule
        for series in ("seasonal*", "co2", "ragged", "frame")
        for part, rule in [
            ("warnings", then_of_a_cause),
            ("*.findings*", partial(followed_by, {"cycle", *WARNED_OF})),
        ]
    },
    # The release only warned of these.
    "*.findings*": partial(followed_by, WARNED_OF),
    # The release left out of this probability each model's density below 1e-12.
    "fit_trend.differenced.*.undefined": lambda _, *both: np.allclose(*both, 0, 1e-12),
    # The release's search for this limit stopped at H itself: its tolerance was too wide.
    "hurst.differenced_gappy.result.upper": None,
    # With gaps, the release's search for H stopped within about 5e-4, and H is now read off a grid.
    **{f"*hurst*.{series}.result.*": near_h for series in WITH_GAPS},
}
RULES = [*DIFFERENCES.items(), *((k, partial(close, value)) for k, value in TOLERANCES.items())]


# The robust prior has been tuned again. Under the release's, all else must give what it gave.
SHARES = [
    0.19,
    0.055,
    0.09,
    0.035,
    0.003,
    0.047,
    0.065,
    0.009,
    0.015,
    0.02,
    0.02,
    0.017,
    0.1,
    0.063,
    0.015,
    0.017,
    0.037,
    0.043,
    0.075,
    0.068,
    0.003,
    0.013,
]
DECAYS = [
    0.0,
    0.0,
    0.0,
    0.0,
    0.0,
    0.0,
    0.0,
    0.0,
    0.0,
    1.5,
    0.9,
    0.9,
    0.9,
    1.3,
    0.0,
    0.0,
    0.0,
    0.35,
    0.35,
    0.35,
    0.35,
    0.0,
]


@pytest.fixture(scope="module", autouse=True)
def with_released_prior():
    pairs = zip(_prior.FAMILIES, SHARES, DECAYS, strict=False)
    families = [family._replace(share=share, decay=decay) for family, share, decay in pairs]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_prior, "FAMILIES", families)
        patch.setattr(_prior, "WIDENING", 1.0)
        patch.setattr(_prior, "Prior", partial(_prior.Prior, skewed_gain=0.0))
        # Forecasts now average the orders that fit well, and the best alone gives the release's.
        patch.setattr(_rows, "_alternatives", lambda plan, found: found.rivals[:, :0])
        forget_tables()
        yield
    forget_tables()


def forget_tables():
    estimator._KEPT_PLANS.clear()
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("lsmemory.memory.robust.") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


@pytest.fixture(scope="module")
def released():
    with lzma.open(Path(__file__).with_name("release_40fde78.json.xz")) as file:
        return json.load(file)


def departures(actual, expected):
    for path, stored in expected.items():
        rule = next(rule for pattern, rule in RULES if fnmatchcase(path, pattern))
        if rule and not (path in actual and rule(path, actual[path], stored)):
            yield f"{path}\n  is  {actual.get(path, 'absent')}\n  was {stored}"


@pytest.mark.parametrize("name", CALLS)
def test_gives_what_the_release_did(released, name):
    found = []
    for series, expected in zip(CALLS[name][1], released[name], strict=True):
        found += departures(outcome(name, series), expected)
    if found:
        pytest.fail("\n".join([f"{len(found)} values differ", *found[:20]]), pytrace=False)


def test_no_stored_call_is_left_out(released):
    assert released.keys() == CALLS.keys()
