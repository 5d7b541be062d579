"""The slope over a band, of a whole recording and through time."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import lsmemory as lsm
from lsmemory.memory.band import _local
from lsmemory.xarray import apply

RATE, BAND, HZ = 200, (2, 40), {"dt": "200Hz"}
T = np.arange(60 * RATE) / RATE
quiet = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")


def line(f, exponent=1.5):
    return 3 * f**-exponent


def gaussian(f):
    return line(f) * 10 ** (0.8 * np.exp(-(((f - 10) / 1.5) ** 2) / 2))


def oscillator(f):
    return line(f) + 9 * line(20) * (2 * 20) ** 2 / ((f**2 - 400) ** 2 + (2 * f) ** 2)


def recorded(density, n=60 * RATE, size=(), seed=0):
    """With that one-sided density, in Hz."""
    f = np.fft.rfftfreq(2 * n, 1 / RATE)
    noise = np.fft.rfft(np.random.default_rng(seed).standard_normal((*size, 2 * n)))
    return np.fft.irfft(noise * np.append(0, np.sqrt(density(f[1:]) * RATE / 2)))[..., :n]


def filtered(x, cut, kind):
    return signal.sosfiltfilt(signal.butter(4, cut, kind, fs=RATE, output="sos"), x)


X = recorded(gaussian)
MEASURED = filtered(X, 0.5, "high") + 5 * np.sin(2 * np.pi * 50.02 * T) + 4000
MEASURED[[100, 5000, 5001, 9000]] += 900


def test_a_long_recording_gives_its_line_and_its_peak_in_the_units_of_welch():
    x = recorded(gaussian, 2**18)
    slope = lsm.spectral_slope(x, BAND, **HZ)
    assert_allclose([slope.exponent, 2 * slope.d, slope.offset], [1.5, 1.5, np.log10(3)], atol=0.03)
    assert_allclose(slope.peaks, [[10, 0.8, 3]], rtol=0.04)
    welch = np.interp(slope.frequencies, *signal.welch(x, RATE, nperseg=2000))
    assert np.abs(np.median(slope.log10_power - np.log10(welch))) < 0.005
    assert_allclose(slope.log10_fitted, np.log10(gaussian(slope.frequencies)), atol=0.04)
    assert_allclose(slope.log10_line, np.log10(line(slope.frequencies)), atol=0.03)


def test_a_knee_and_an_oscillator_are_found():
    slope = lsm.spectral_slope(
        recorded(lambda f: 5 / (4**2.5 + f**2.5), 2**17), (1, 80), knee=True, **HZ
    )
    assert_allclose([slope.exponent, slope.knee, slope.offset], [2.5, 4, np.log10(5)], rtol=0.06)
    slope = lsm.spectral_slope(recorded(oscillator, 2**17, (10,)), BAND, **HZ)
    found = np.column_stack([slope.exponent, slope.peaks[:, 0, :2]])
    assert_allclose(np.median(found, axis=0), [1.5, 20, 1], rtol=0.03)


def test_without_peaks_the_error_is_that_of_whittles_estimate():
    slope = lsm.spectral_slope(recorded(line, size=(20,)), BAND, peaks=None, **HZ)
    logs = np.log(np.arange(120, 2401))
    taper = signal.windows.tukey(len(T), 0.06)
    count = len(logs) * np.mean(taper**2) ** 2 / np.mean(taper**4)
    assert np.min(slope.stderr) == pytest.approx(1 / np.sqrt(count * logs.var()), rel=0.03)
    assert slope.peaks.shape == (20, 0, 3)


@quiet
@pytest.mark.parametrize(
    ("density", "shape", "epochs"),
    [(gaussian, (12_000,), None), (oscillator, (6000,), None), (gaussian, (30, 400), 1)],
)
def test_intervals_cover(density, shape, epochs):
    x = recorded(density, shape[-1], (120, *shape[:-1]), seed=1)
    slope = lsm.spectral_slope(x, BAND, epochs=epochs, **HZ)
    assert 0.75 < np.sqrt(np.mean(((slope.exponent - 1.5) / slope.stderr) ** 2)) < 1.1


@quiet
def test_a_broad_peak_does_not_let_the_line_sink():
    def broad(f):
        return gaussian(f) * 10 ** (0.5 * np.exp(-(((f - 30) / 6) ** 2) / 2))

    slope = lsm.spectral_slope(recorded(broad, size=(60,)), BAND, spikes=None, **HZ)
    assert np.abs(slope.exponent - 1.5).max() < 0.3


def test_a_recording_as_it_was_made_gives_the_clean_answer():
    clean, measured = (lsm.spectral_slope(x, (2, 70), **HZ) for x in (X, MEASURED))
    assert abs(measured.exponent - clean.exponent) < 0.3 * clean.stderr
    assert measured.spikes == (100, 5000, 5001, 9000)
    spikes, mains = measured.findings
    assert (spikes.code, mains.values) == (
        "spikes",
        {"frequency": (pytest.approx(50.02, abs=0.02),)},
    )


def test_two_peaks_are_not_taken_for_one_blend_of_shapes():
    def with_beta(f):
        return gaussian(f) * 10 ** (0.5 * np.exp(-(((f - 20) / 5) ** 2) / 2))

    slope = lsm.spectral_slope(recorded(with_beta, size=(40,)), BAND, **HZ)
    assert slope.exponent.mean() == pytest.approx(1.5, abs=0.03)
    assert_allclose(np.median(slope.peaks[:, :2, 0], axis=0), [10, 20], rtol=0.05)


GLITCHES = np.isin(np.arange(len(T)), [2000, 7000])


@pytest.mark.parametrize(
    ("fault", "samples"),
    [
        (80.0 * (T >= 35), [7000]),
        (filtered(GLITCHES * np.where(T < 20, 100, 3000), 70, "low"), [2000, 7000]),
        (GLITCHES * 70 + 20 * np.sin(2 * np.pi * 90.02 * T), [2000, 7000]),
    ],
    ids=["step", "filtered glitches", "glitches under a hum"],
)
def test_faults_that_are_no_spikes_are_left_out_as_bursts(fault, samples):
    slope = lsm.spectral_slope([X, X + fault], BAND, **HZ)
    assert slope.exponent[1] == pytest.approx(slope.exponent[0], abs=0.02)
    assert not slope.findings[0]
    assert_allclose(slope.findings[1][0].samples, samples, atol=12)
    curve = lsm.local_spectral_slope([X, X + fault], BAND, window="25s", **HZ)
    assert_allclose(*curve.exponent, atol=0.1)
    assert not curve.findings[0]
    assert_allclose(curve.findings[1][0].samples, samples, atol=12)
    with warnings.catch_warnings(action="ignore"):
        kept = lsm.spectral_slope(X + fault, BAND, spikes=None, **HZ)
    assert abs(kept.exponent - slope.exponent[0]) > 0.08


def test_bursts_that_cannot_be_spared_are_warned_of():
    x = recorded(line, 2000) + 200.0 * (T[:2000] > 5)
    with pytest.warns(lsm.BiasedEstimateWarning, match="bursts, near sample 99.*raise the band"):
        lsm.spectral_slope(x, (0.3, 40), peaks=None, **HZ)
    slope = lsm.spectral_slope(x, BAND, **HZ)
    assert slope.lower < 1.5 < slope.upper


@pytest.mark.parametrize("is_missing", [T % 5 > 4, np.random.default_rng(0).random(len(T)) < 0.1])
def test_gaps_widen_the_interval_and_leave_the_answer(is_missing):
    x = recorded(line, size=(40,), seed=2)
    whole, slope = (lsm.spectral_slope(v, BAND, **HZ) for v in (x, np.where(is_missing, np.nan, x)))
    assert np.abs(np.mean(slope.exponent - whole.exponent)) < 0.012
    assert np.abs(np.mean(slope.log10_power - whole.log10_power)) < 0.01
    assert 1.05 < np.mean(slope.stderr / whole.stderr) < 1.3


def test_epochs_are_pooled_along_any_axis_whatever_their_levels_and_drifts():
    x = recorded(gaussian, 400, (30, 2), seed=3)
    expected = lsm.spectral_slope(x, BAND, epochs=0, **HZ)
    x += (1e3 + 10 * T[:400]) * np.arange(30)[:, None, None]
    turned = lsm.spectral_slope(x.transpose(2, 1, 0), BAND, epochs=2, axis=0, **HZ)
    assert_allclose(turned.exponent, expected.exponent, rtol=1e-7)
    table = pd.DataFrame(np.vstack([x[:, 0], np.full((2, 400), [[7.0], [np.nan]])]).T)
    assert_allclose(lsm.spectral_slope(table, BAND, epochs=1, **HZ).exponent, expected.exponent[0])
    x[4, 1, 50] = 1e6
    assert lsm.spectral_slope(x, BAND, epochs=0, **HZ).spikes[1] == (4 * 400 + 50,)
    assert "in 30 epochs" in repr(expected)


@pytest.mark.parametrize(
    ("x", "band", "code", "remedy"),
    [
        (filtered(X, 2.5, "high"), BAND, "filter_edge", (5, 40)),
        (filtered(X, 40, "low"), BAND, "filter_edge", (2, 20)),
        (X + recorded(lambda f: line(60) + 0 * f, seed=4), (2, 60), "noise_floor", None),
    ],
)
def test_a_band_that_reaches_too_far_is_flagged(x, band, code, remedy):
    with pytest.warns((lsm.BiasedEstimateWarning, lsm.PoorFitWarning)):
        slope = lsm.spectral_slope(x, band, **HZ)
    assert slope.flags[code]
    if remedy:
        slope = lsm.spectral_slope(x, remedy, **HZ)
        assert slope.lower < 1.5 < slope.upper


def test_a_notch_is_a_misfit():
    with pytest.warns(lsm.PoorFitWarning, match="a bend or a notch"):
        lsm.spectral_slope(filtered(X, (24, 27), "stop"), BAND, peaks=1, **HZ)


@quiet
@pytest.mark.parametrize(
    ("x", "band", "options"),
    [
        (X[:3000], BAND, {"spikes": None}),
        (np.where((T % 9 > 8) | (T % 0.31 < 0.005), np.nan, MEASURED)[:6000], (2, 70), {}),
        (
            X[:4000].reshape(10, 400) + np.sin(T[:400] * 120 * np.pi),
            (1, 100),
            {"epochs": 0, "knee": True},
        ),
        (X[:2000] + 99 * (T[:2000] > 4), BAND, {"peaks": 0}),
    ],
)
def test_fast_equals_reference(every_simd, x, band, options):
    twin = lsm.reference.spectral_slope(x, band, **options, **HZ)
    for _ in every_simd:
        slope = lsm.spectral_slope(x, band, **options, **HZ)
        assert_allclose(
            [slope.log10_power, slope.log10_stderr],
            [twin.log10_power, twin.log10_stderr],
            atol=1e-8,
        )
        # The search stops within about a thirtieth of a standard error.
        assert_allclose([slope.lower, slope.upper], [twin.lower, twin.upper], atol=twin.stderr / 30)
        assert_allclose(slope.peaks, twin.peaks, rtol=0.02)
        assert [each.code for each in slope.findings] == [each.code for each in twin.findings]


def test_real_eeg_is_near_fooof_and_its_glitches_do_not_matter(data_file):
    """fooof 1.1 on Welch's spectrum of 256 samples, with the glitches bridged."""
    raw = pd.read_csv(data_file("eeg_128hz.csv"), index_col=0).iloc[:, :4]
    bridged = raw.drop([898, 10386, 11509, 13179]).reindex(raw.index).interpolate()
    with pytest.warns((lsm.BiasedEstimateWarning, lsm.PoorFitWarning)):
        slope, other = (lsm.spectral_slope(x, BAND, dt="128Hz") for x in (raw, bridged))
    assert_allclose(slope.exponent, other.exponent, atol=0.01)
    assert_allclose(slope.exponent[:3], [1.33, 1.15, 1.13], atol=0.12)
    assert slope.flags["filter_edge"].all()


@pytest.mark.parametrize(
    ("band", "options"),
    [
        (("2Hz", "0.04 kHz"), {"dt": "5ms"}),
        (("25ms", "0.5s"), {"dt": 0.005 * np.timedelta64(1000, "ms")}),
        (BAND, {"dt": "5ms"}),
        ((0.01, 0.2), {}),
        (np.array(BAND), {"dt": 0.005}),
    ],
)
def test_a_band_may_be_given_in_any_unit(band, options):
    expected = lsm.spectral_slope(X, BAND, **HZ).exponent
    assert lsm.spectral_slope(X, band, **options).exponent == pytest.approx(expected)


def test_displays_storage_and_grids():
    table = pd.DataFrame({"$a<": MEASURED, "b": recorded(line)}, pd.to_timedelta(T, "s"))
    slope = lsm.spectral_slope(table, BAND)
    assert "2 to 40 Hz" in repr(slope)
    assert "Series b" not in repr(slope)
    assert "$a&lt;" in pickle.loads(pickle.dumps(slope))._repr_html_()
    assert_array_equal(slope.to_frame()["peak1_centre"], [slope.peaks[0, 0, 0], np.nan])
    ax = slope.plot(series="$a<")
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "frequency (Hz)"
    assert_array_equal(ax.lines[-1].get_xydata().T, [slope.frequencies, slope.log10_line[0]])
    plt.close(ax.figure)
    grid = xr.DataArray(table.to_numpy(), dims=("time", "channel")).chunk(channel=1)
    found = apply(lsm.spectral_slope, grid, band=BAND, **HZ).compute()
    assert_allclose(
        [found.exponent, found.peak_width[:, 0]], [slope.exponent, slope.peaks[:, 0, 2]]
    )


def test_a_window_gives_what_its_samples_would_alone():
    curve = lsm.local_spectral_slope(X, BAND, window="10s", at=["5s", "31s", "59s"], **HZ)
    alone = [lsm.spectral_slope(X[k : k + 2000], BAND, **HZ) for k in (0, 5200)]
    assert_allclose(curve.exponent[:2], [each.exponent for each in alone])
    assert_allclose(curve.upper[:2], [each.upper for each in alone])
    assert_allclose(curve.time, [5, 31, 59])
    assert curve.stderr[2] > curve.stderr[:2].min()  # its window is cut short


@quiet
def test_the_test_compares_windows_that_do_not_overlap():
    blocks = lsm.spectral_slope(X.reshape(4, -1), BAND, **HZ)
    mean = np.average(blocks.exponent, weights=blocks.stderr**-2)
    statistic = np.sum(((blocks.exponent - mean) / blocks.stderr) ** 2)
    test = lsm.local_spectral_slope(X, BAND, window=3000, **HZ).constancy_test()
    assert_allclose(
        [test.statistic, test.df, test.pvalue], [statistic, 3, stats.chi2.sf(statistic, 3)]
    )


def test_a_change_is_followed_and_found():
    x = np.append(recorded(lambda f: line(f, 1.0)), recorded(gaussian, seed=5))
    curve = lsm.local_spectral_slope(x, BAND, window="20s", **HZ)
    truth, is_clear = np.where(curve.time < 60, 1.0, 1.5), np.abs(curve.time - 60) >= 10
    assert ((curve.band_lower < truth) & (truth < curve.band_upper))[is_clear].all()
    assert curve.constancy_test().pvalue < 1e-6
    for ax in curve.plot(), curve.constancy_test().plot():
        assert ax.get_ylabel() == "exponent"
        plt.close(ax.figure)


def test_the_band_holds_sliding_means_of_white_noise():
    class Plan:
        confidence, bins = 0.95, type("Bins", (), {"length": 8, "count": 10**9})

    quantile = _local._band_quantile(np.arange(60), Plan)
    sums = np.random.default_rng(0).standard_normal((20_000, 68)).cumsum(axis=1)
    assert (
        0.95 < np.mean(np.abs(sums[:, 8:] - sums[:, :-8]).max(axis=1) < quantile * 8**0.5) < 0.965
    )


def test_a_window_in_a_long_gap_is_nan(every_simd):
    x, options = np.where(abs(T - 30) < 6, np.nan, X), {"window": 1000, "at": [0.1, 0.5], **HZ}
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 2 estimates are NaN"):
        twin = lsm.reference.local_spectral_slope(x, BAND, peaks=1, **options)
    for _ in every_simd:
        with pytest.warns(lsm.UndefinedEstimateWarning):
            curve = lsm.local_spectral_slope(x, BAND, peaks=1, **options)
        assert_allclose(curve.band_upper, [twin.band_upper[0], np.nan], atol=0.01)
        assert_allclose(curve.constancy_statistic, twin.constancy_statistic, rtol=0.02)


@pytest.mark.parametrize(
    ("x", "band", "options", "error", "message"),
    [
        (X, BAND, {"dt": None}, ValueError, "nothing above 0.5.*dt='250Hz'"),
        (X, BAND, {"dt": "1min"}, ValueError, "cycles per minute.*with a unit"),
        (X, ("2Hz", "40Hz"), {"dt": 0.005}, ValueError, "dt='250Hz'"),
        (X, (0, 40), {}, ValueError, "above 0"),
        (X, 40, {}, TypeError, "a low and a high"),
        (X[:150], BAND, {}, ValueError, "1.5 cycles.*Use 200.*at 2.68 or above"),
        (X[:400], (10, 14), {}, ValueError, "2 bins.*Widen"),
        (X, BAND, {"peaks": 9}, ValueError, "at most 8"),
        (X, BAND, {"epochs": 0}, ValueError, "other than that of time"),
        (X.reshape(3, -1), BAND, {"epochs": -1}, ValueError, "other than that of time"),
        (np.where(T % 1 > 0.7, np.nan, X), BAND, {}, ValueError, "no stretch without gaps"),
        (T, BAND, {}, ValueError, "rounding error"),
        (X, BAND, {"dt": "0Hz"}, ValueError, "dt must be"),
    ],
)
def test_refusals(x, band, options, error, message):
    with pytest.raises(error, match=message):
        lsm.spectral_slope(x, band, **HZ | options)
