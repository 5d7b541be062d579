"""What users of sampled signals need of the other estimators, and several bandwidths at once."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import lsmemory as lsm
from lsmemory.memory.fourier import _periodogram
from lsmemory.xarray import apply

X = lsm.simulate.arfima(2000, 0.3, size=3, rng=0)
COUNTS = [120, 40, 75]


@pytest.mark.parametrize(
    ("rate", "dt"), [("250Hz", 0.004), ("2 kHz", 5e-4), ("5mHz", 200), ("1e6hz", 1e-6)]
)
def test_a_rate_is_a_step_in_seconds(rate, dt):
    estimate = lsm.local_whittle(X[0], dt=rate)
    assert (estimate.dt, estimate.time_unit) == (pytest.approx(dt), "seconds")


def test_a_period_may_be_a_rate():
    assert lsm.remove_cycles(X[0], "50Hz", dt="250Hz").periods == [5]


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize("dt", ["250Hz", "4ms"])
def test_frequency_axes_are_in_hertz(dt):
    for estimator in lsm.local_whittle, lsm.hurst, lsm.fit_arfima:
        ax = estimator(X[0], dt=dt).plot()
        ax.figure.canvas.draw()
        assert ax.get_xlabel() == "frequency (Hz)"
        assert ax.lines[0].get_xdata()[0] == pytest.approx(250 / 2000, rel=0.01)
        plt.close(ax.figure)


def test_the_scales_of_dfa_may_be_durations():
    expected = lsm.dfa(X, [25, 50, 250]).exponent
    for scales in ["0.1s", "101ms", "0.2s", "1s"], np.array([100, 200, 1000], "m8[ms]"):
        assert_array_equal(lsm.dfa(X, scales, dt="250Hz").exponent, expected)
    with pytest.raises(TypeError, match="all durations"):
        lsm.dfa(X, ["1s", 500], dt="250Hz")


@pytest.mark.parametrize("estimator", [lsm.robust_memory, lsm.dfa])
def test_a_high_pass_filter_is_named_and_the_remedy_works(estimator):
    filters = signal.butter(4, 0.5, "high", fs=250, output="sos")
    x = signal.sosfilt(filters, lsm.simulate.arfima(15_000, 0.6, rng=1))
    with pytest.warns(lsm.LsmemoryWarning) as caught:
        found = estimator(x)
    assert "high-pass filter" in str(caught[0].message)
    assert not found.flags["short_memory"]
    (period,) = (each.values["period"] for each in found.findings if each.code == "high_pass")
    assert lsm.spectral_slope(x, (2 / period, 0.1)).d == pytest.approx(0.6, abs=0.05)


def test_an_envelope_is_named_and_the_remedy_works():
    noise = np.random.default_rng(2).standard_normal(60_000)
    x = np.abs(
        signal.hilbert(
            signal.sosfilt(signal.butter(4, (8, 12), "band", fs=250, output="sos"), noise)
        )
    )
    assert "spectral_slope" in next(
        each for each in lsm.robust_memory(x).findings if each.code == "smoothed"
    )
    with pytest.warns(lsm.BiasedEstimateWarning, match="as an envelope"):
        found = lsm.dfa(x)
    scales = np.geomspace(found.findings[0].values["first_scale"], 6000, 12).round()
    assert found.exponent > 0.85
    assert lsm.dfa(x, scales).exponent == pytest.approx(0.5, abs=0.1)


@pytest.mark.filterwarnings("ignore::lsmemory.MemoryRangeWarning")
@pytest.mark.parametrize("model", [(-0.45,), (0.3, 0.7), (1.3,)])
def test_ordinary_series_have_no_filter(model):
    x = lsm.simulate.arfima(4000, *model, size=20, rng=3)
    for flags in lsm.robust_memory(x).flags, lsm.dfa(x).flags:
        assert not (flags["high_pass"] | flags["smoothed"] | flags["smoothed_scales"]).any()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("local_whittle", {}),
        ("local_whittle", {"taper": "hc"}),
        ("local_whittle", {"taper": "cosine"}),
        ("exact_local_whittle", {}),
        ("log_periodogram", {}),
    ],
)
def test_several_bandwidths_give_what_each_would(name, options):
    x = X.copy()
    x[1, [5, 900]] = x[2, :30] = np.nan
    found = getattr(lsm, name)(x, n_frequencies=COUNTS, **options)
    for place, count in enumerate(COUNTS):
        own = getattr(lsm, name)(x, n_frequencies=count, **options)
        assert_allclose([found.d[:, place], found.upper[:, place]], [own.d, own.upper], atol=1e-10)
    twin = getattr(lsm.reference, name)(X[0, :400], n_frequencies=COUNTS[1:], **options)
    assert_allclose(
        getattr(lsm, name)(X[0, :400], n_frequencies=COUNTS[1:], **options).d, twin.d, atol=1e-7
    )


def test_several_bandwidths_take_one_transform(monkeypatch):
    calls, ordinates = [], _periodogram._ordinates
    monkeypatch.setattr(_periodogram, "_ordinates", lambda *a: calls.append(a) or ordinates(*a))
    lsm.local_whittle(X, n_frequencies=range(20, 200, 10))
    assert len(calls) == 1


def test_bandwidths_are_drawn_tabulated_and_mapped():
    found = lsm.local_whittle(X, n_frequencies=np.array(COUNTS))
    assert found.to_frame().loc[(1, 40), "d"] == found.d[1, 1]
    ax = found.plot(series=2)
    assert_array_equal(ax.lines[-1].get_xydata().T, [sorted(COUNTS), found.d[2, [1, 2, 0]]])
    plt.close(ax.figure)
    grid = apply(lsm.local_whittle, xr.DataArray(X, dims=("site", "time")), n_frequencies=COUNTS)
    assert_array_equal(grid.d.sel(n_frequencies=75), found.d[:, 2])
    with pytest.warns(lsm.UnreliableIntervalWarning):
        lsm.local_whittle(X, n_frequencies=[8, 50])
    with pytest.raises(ValueError, match="from 1 to 10000"):
        lsm.local_whittle(X, n_frequencies=[])


@pytest.mark.parametrize(("period", "amplitude"), [(24, 2), (52, 10)])
def test_dfa_does_not_take_a_cycle_for_a_filter(period, amplitude):
    noise = np.random.default_rng(0).standard_normal(5000)
    x = noise + amplitude * np.sin(2 * np.pi * np.arange(5000) / period)
    with pytest.warns(lsm.BiasedEstimateWarning, match="cycle.*remove_cycles"):
        (finding,) = lsm.dfa(x).findings
    assert finding.values["period"] == pytest.approx(period, rel=0.01)
