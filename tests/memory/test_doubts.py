"""The plain estimators of d say what has moved them, and keep quiet on clean series."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import OUT_OF_RANGE, with_gaps

import lsmemory as lsm
from lsm_core.wavelet_fit import departures
from lsmemory._input.series import as_series
from lsmemory.diagnostics import causes
from lsmemory.memory.wavelet._fit import noise_model
from lsmemory.reference._noise_moments import FractionalModel
from lsmemory.screening._screen import plan_screening, screen
from lsmemory.transforms._filter_bank import filter_bank

FOURIER = [lsm.local_whittle, lsm.exact_local_whittle, lsm.log_periodogram]
CONSTANT = [lsm.wavelet_whittle, lsm.wavelet_regression, *FOURIER]
ALL = [*CONSTANT, lsm.local_memory, lsm.tv_local_whittle]


def noise(n, d, **options):
    return lsm.simulate.arfima(n, d, **{"rng": 0, **options})


def cycle(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


def messages(function, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(x)
    return [str(warning.message) for warning in caught]


@OUT_OF_RANGE
@pytest.mark.parametrize("estimator", ALL)
@pytest.mark.parametrize(("n", "period"), [(480, 12), (3650, 12), (3650, 365.25)])
def test_cycle_is_named_and_the_remedy_helps(estimator, n, period):
    x = noise(n, 0.2) + 3 * cycle(n, period)
    with pytest.warns(lsm.BiasedEstimateWarning, match=f"period of {period} samples.*robust_"):
        estimator(x)
    assert lsm.robust_memory(x).d == pytest.approx(0.2, abs=0.12)


def test_a_named_cause_replaces_the_general_warning():
    x = pd.Series(
        noise(480, 0.2) + 3 * cycle(480, 12), pd.date_range("1980", periods=480, freq="MS")
    )
    (message,) = messages(lsm.wavelet_whittle, x)
    assert "12 samples (1 year), so this estimate is likely wrong" in message


def test_cycle_is_named_through_gaps():
    x = with_gaps(noise(2000, 0.3) + 2 * cycle(2000, 24), 0.1)
    assert any("period of 24" in message for message in messages(lsm.wavelet_whittle, x))


@pytest.mark.parametrize("estimator", CONSTANT)
def test_spike_is_named_with_its_time(estimator):
    x = pd.Series(15 + 3 * noise(3650, 0.3), pd.date_range("2000", periods=3650))
    x.iloc[[0, 2000]] = np.nan, 812
    with pytest.warns(lsm.BiasedEstimateWarning, match=r"spike at 2005-06-23 \(sample 2000\)"):
        estimator(x)


@pytest.mark.parametrize("estimator", FOURIER[:2])
def test_level_shift_is_named(estimator):
    with pytest.warns(lsm.BiasedEstimateWarning, match=r"level shift near sample (49|50)\d"):
        estimator(noise(1000, 0) + (np.arange(1000) >= 500))


@OUT_OF_RANGE
@pytest.mark.parametrize("estimator", ALL)
def test_short_memory_is_named(estimator):
    with pytest.warns(lsm.BiasedEstimateWarning, match="short memory"):
        estimator(noise(4000, 0, ar=[0.9]))


def test_the_disturbed_series_of_a_batch_is_named():
    frame = pd.DataFrame(noise(1000, 0.3, size=50).T).add_prefix("{x}")
    frame["{x}31"] += 2 * cycle(1000, 40)
    with pytest.warns(lsm.BiasedEstimateWarning, match=r"Series '{x}31' .* period of (39.9|40)"):
        lsm.wavelet_whittle(frame)


@pytest.mark.parametrize("estimator", [lsm.wavelet_whittle, lsm.exact_local_whittle])
def test_clean_series_seldom_warn(rng, estimator):
    clean = [*noise(512, 0.3, size=50), *noise(512, 1, size=50), *rng.standard_t(5, (50, 512))]
    assert np.mean([bool(messages(estimator, x)) for x in clean]) <= 0.03


def test_changing_memory_is_not_taken_for_short_memory():
    curves = lsm.simulate.tv_arfima(4096, lambda u: 0.45 * u, size=10, rng=1)
    assert not any(messages(lsm.local_memory, x) for x in curves)


def test_under_an_ignored_warning_the_causes_are_found_when_they_are_read(monkeypatch):
    looks, diagnose = [], causes.diagnose
    monkeypatch.setattr(causes, "diagnose", lambda *a, **k: looks.append(1) or diagnose(*a, **k))
    x = noise(480, 0.2) + 3 * cycle(480, 12)
    with pytest.warns(lsm.BiasedEstimateWarning):
        warned = lsm.local_whittle(x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm.LsmemoryWarning)
        quiet = lsm.local_whittle(x)
    assert looks == [1]
    x[:] = 0  # the user's array is theirs again
    assert quiet.findings == warned.findings
    assert [finding.code for finding in quiet.findings] == ["suspect", "cycle", "biased"]


def test_departures_from_exact_variances():
    bank, levels = filter_bank("d4"), (1, 2, 3, 4, 5, 6)
    exact = np.exp(FractionalModel(bank, levels, False).log_variance(0.2)[0])
    variance = np.array([exact, exact, exact * [1, 1, 4, 1, 1, 1]])[..., None]
    d, stderr, out = np.array([[0.2], [0.7], [0.2]]), np.full((3, 1), 0.05), np.empty((2, 3))
    model, counts = noise_model(bank, levels, False, False), np.full((1, 6, 1), 1e6)
    departures(model, variance, counts, None, d, stderr, out)
    # The second estimate is ten standard errors off. The slack biases the fit by a tenth of one.
    assert out[0, :2] == pytest.approx([0, 10], abs=0.2)
    assert out[0, 2] > 10
    assert out[1, 0] == pytest.approx(1 / exact.sum())


def test_rare_counts_are_not_a_stuck_sensor(rng):
    counts = rng.poisson(0.05, (100, 1000))
    assert np.mean([bool(messages(lsm.wavelet_whittle, x)) for x in counts]) <= 0.03
    counts[0, 300:700] = 0
    assert any("stays at one value" in m for m in messages(lsm.wavelet_whittle, counts[0]))


def test_spike_in_a_long_series_is_placed():
    x = np.append(np.nan, noise(200_000, 0.3))
    x[150_000] = 5000
    with pytest.warns(lsm.BiasedEstimateWarning, match="spike at sample 150000"):
        lsm.wavelet_whittle(x)


def test_search_among_hundreds_of_lines_keeps_to_its_budget(rng):
    x = np.tile(rng.standard_normal(500), 10) + 0.01 * rng.standard_normal(5000)
    plan = plan_screening(as_series(x, -1, 1), "auto", None)._replace(budget=0)
    assert 0 < screen(x[None], plan).records["values"][:, 2].sum() < 100  # the harmonics


def test_curved_trend_is_not_named_as_added_noise():
    x = noise(4096, 0.2) + 60 * np.linspace(-1, 1, 4096) ** 2
    assert not any("added noise" in message for message in messages(lsm.wavelet_whittle, x))


def test_cycle_in_a_long_curve_is_named():
    x = noise(70_000, 0.3) + 2 * cycle(70_000, 50)
    x[9] = np.nan
    assert "period of 50" in messages(lsm.local_memory, x)[0]
