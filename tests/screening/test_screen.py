"""What the screening reports, what it leaves alone, and what that does for d."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import CODE, POOR_FIT, with_gaps
from numpy.testing import assert_array_equal
from zoo import changed

import lsmemory as lsm
from lsmemory._input.series import as_series
from lsmemory.screening._screen import plan_screening, screen

arfima = lsm.simulate.arfima
NOISE = arfima(1000, 0.3, rng=0)
CYCLE = 3 * np.sin(2 * np.pi * np.arange(1000) / 12)


def screened(x, period="auto"):
    """What is found, always as for a batch."""
    return lsm.remove_cycles(np.atleast_2d(x), period, axis=1)


def cleaned(x, period="auto", spikes="auto"):
    series = as_series(x, -1, 1, allow_gaps=True)
    return screen(series.samples, plan_screening(series, period, spikes)).cleaned


def spikes_in(x, period="auto"):
    return [sum((f.samples for f in row), ()) for row in screened(x, period).findings]


def reported(found):
    return list(found.flags["cycle"] | found.flags["spikes"])


@POOR_FIT
@pytest.mark.parametrize(
    ("n", "d", "estimator", "spoil"),
    [
        (480, 0.2, lsm.wavelet_whittle, lambda x, t: x + 3 * np.sin(2 * np.pi * t / 12)),
        (3650, 0.2, lsm.exact_local_whittle, lambda x, t: x + 3 * np.sin(2 * np.pi * t / 365.25)),
        (3650, 0.3, lsm.wavelet_whittle, lambda x, t: changed(15 + 3 * x, 2000, -999)),
        (350, 0.45, lsm.wavelet_whittle, lambda x, t: (800 + 40 * x) * (1 + (t == 170))),
    ],
    ids=["monthly", "daily", "fill value", "missed beat"],
)
@CODE
def test_screening_gives_back_the_clean_d(n, d, estimator, spoil):
    clean = arfima(n, d, size=10, rng=0)
    x = spoil(clean, np.arange(n))
    expected = estimator(clean).d.mean()
    assert abs(estimator(x).d.mean() - expected) > 0.1
    assert estimator(cleaned(x)).d.mean() == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("samples", "values"),
    [
        ([500], 15),
        ([0, 14, 999], [20, -20, 25]),
        ([300, 301, 302], [30, 50, 40]),
        ([300, 301], [30, -30]),
        ([300, 302], [30, 31]),
        ([40], 1e300),
        ([*range(100, 140)], -999),
        ([*range(0, 1000, 3)], 9.97e36),
    ],
    ids=["one", "ends", "burst", "pair", "good value between", "huge", "run", "a third"],
)
@pytest.mark.parametrize("base", [NOISE, NOISE + CYCLE], ids=["noise", "cycle"])
@CODE
def test_spikes_become_gaps(base, samples, values):
    x = changed(base, samples, values)
    assert spikes_in(x) == [tuple(samples)]
    assert_array_equal(np.flatnonzero(np.isnan(cleaned(x))), samples)
    assert screened(x).periods.tolist() == [[] if base is NOISE else [12]]


def test_spike_smaller_than_the_range_of_a_walk_or_a_cycle():
    spike = 15 * (np.arange(1000) == 400)
    for base in with_gaps(arfima(1000, 1.4, rng=0), 0.1), NOISE + 30 * CYCLE:
        assert spikes_in(base + spike) == [(400,)]


def test_steps_shocks_loud_stretches_and_states_are_no_spikes(rng):
    t = np.arange(1000)
    shock = lsm.fractional_difference(changed(rng.standard_normal(1000), 500, 100), -0.3)
    states = np.where(abs(t - 300) < 70, 50, rng.integers(2, size=1000))
    x = [NOISE + 50 * (t > 500), shock, NOISE * np.where(abs(t - 500) < 40, 10, 1), states]
    assert spikes_in(x) == [()] * 4


def test_clean_series_are_seldom_reported(rng):
    flags = []
    for n, d in (100, 0.3), (300, -0.5), (1000, 0.8), (2000, 1.5):
        for ar in [], [0.8], [1.1, -0.7]:
            x = arfima(n, d, ar=ar, size=25, rng=rng)
            flags += reported(screened(np.concatenate([x[:15], with_gaps(x[15:], 0.15)])))
    assert np.mean(flags) <= 0.05


def test_heavy_tails_and_counts_are_seldom_reported(rng):
    size = 25, 2000
    x = [rng.standard_t(3, size), rng.poisson(0.05, size), rng.lognormal(size=size)]
    assert np.mean(reported(screened(np.concatenate(x)))) < 0.1


def test_options_turn_each_part_off():
    x = changed(NOISE + CYCLE, 77, 90)
    assert_array_equal(cleaned(x, period=None)[0], changed(x, 77, np.nan))
    assert cleaned(x, spikes=None)[0, 77] > 80
    assert_array_equal(changed(cleaned(x, spikes=None), 77, np.nan), cleaned(x))
    with pytest.raises(ValueError, match="spikes"):
        cleaned(x, spikes="yes")


def test_findings_name_periods_and_times():
    x = pd.Series(
        changed(NOISE + CYCLE, [3, 77], [60, 90]),
        pd.period_range("1900-01", periods=1000, freq="M"),
    )
    cycle, spikes = lsm.remove_cycles(x).findings
    assert cycle.startswith("Removed a cycle with a period of 12 samples (1 year) and an amplitude")
    assert spikes == "Treated 2 spikes as gaps, at 1900-04 (sample 3) and 1906-06 (sample 77)."
    assert screened(changed(NOISE, 5, 60)).findings[0] == (
        "Treated a spike as a gap, at sample 5.",
    )


def test_logs_are_advised_for_prices_and_not_for_their_logs(rng):
    logs = np.cumsum(0.002 + 0.045 * rng.standard_normal((20, 2500)), axis=1)
    assert all("take logs" in findings[-1] for findings in screened(np.exp(logs)).findings)
    assert not screened(logs - logs.min() + 1).flags["take_logs"].any()


@pytest.mark.parametrize("module", [lsm, lsm.reference])
@pytest.mark.parametrize(("places", "value"), [([700], 0), ([100, 101, 900], -99999)])
def test_logs_can_be_taken_as_advised_if_spikes_have_none(module, places, value):
    walk = np.linspace(0, 2, 1000) + 0.01 * arfima(1000, 1, rng=0)
    x = changed(100 * np.exp(walk), places, value)
    with warnings.catch_warnings(action="ignore", category=lsm.MissingCodeWarning):
        (advice,) = (each for each in module.robust_memory(x).findings if each.code == "take_logs")
    assert advice.values == {"not_positive": len(places)}
    again = module.robust_memory(eval(re.search(r"np\.log\(.*\)", advice)[0]))
    assert again.lower < 1 < again.upper
    assert not again.flags["take_logs"]


@pytest.mark.parametrize("module", [lsm, lsm.reference])
@pytest.mark.parametrize(
    ("first", "last", "power", "is_advised"),
    [(5, 20, 1, True), (5, 20, 1.2, True), (5, 20, 3, False), (5, 7.5, 1.7, False)],
)
def test_logs_are_advised_only_if_they_help(rng, module, first, last, power, is_advised):
    """A series that is logs already has a narrow range of levels, or steps that grow far faster."""
    level = np.linspace(first, last, 4000)
    x = level + 0.02 * (level / first) ** power * rng.standard_normal(4000)
    assert module.remove_cycles(x, None).flags["take_logs"] == is_advised
    assert not module.remove_cycles(np.log(x), None).flags["take_logs"]


def test_logs_that_cannot_be_told_from_levels_are_told_to_stay(rng):
    level = np.linspace(5, 20, 4000)
    x = level + 0.002 * level**1.6 * rng.standard_normal(4000)
    for values in x, np.log(x):
        assert screened(values).findings[0][-1].endswith("logs already, leave them as they are.")


@pytest.mark.parametrize("period", ["auto", 12])
@pytest.mark.parametrize("rate", [0, 0.1])
def test_missing_ends_only_shorten(period, rate):
    x = changed(with_gaps(NOISE + CYCLE * np.linspace(0, 2, 1000), rate), [0, 77, -1], [1, 90, 1])
    padded = np.pad(x, (301, 45), constant_values=np.nan)
    assert screened(padded, period).findings[0][0] == screened(x, period).findings[0][0]
    assert spikes_in(padded, period) == [(301 + 77,)]
    assert_array_equal(cleaned(padded, period)[:, 301:-45], cleaned(x, period))


@CODE
def test_rows_do_not_affect_each_other_and_the_input_is_kept():
    x = np.array([NOISE + CYCLE, with_gaps(NOISE + CYCLE, 0.5), changed(NOISE, 9, 1e9), NOISE])
    x.flags.writeable = False
    batch = screened(x)
    for number, row in enumerate(x):
        alone = screened(row)
        assert batch.findings[number] == alone.findings[0]
        assert_array_equal(batch.series[number], alone.series[0])


@pytest.mark.parametrize(
    "name", ["nile_minima_622_1921", "mammoth_creek", "ocean_shear", "atomic_clock"]
)
def test_real_series_without_findings(real_series, name):
    assert screened(real_series(f"{name}.csv")).findings[0] == ()


@CODE
def test_fill_values_in_a_published_file(data_file):
    x = np.loadtxt(data_file("raw/co2_weekly_mlo.txt"), usecols=4)
    assert_array_equal(spikes_in(x)[0], np.flatnonzero(x == -999.99))
