import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_same_result
from numpy.testing import assert_allclose, assert_array_equal
from tables.spectra import JUMPS, as_array

import lsmemory as lsm
from lsm_core import spectrum_means

X = lsm.simulate.lsw({1: lambda u: 4.0 * (u > 0.4), 3: 1}, 157, rng=0)


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pool": False},
        {"average": False, "threshold": 0.1, "levels": 3},
        {"smoothing": 20},
        {"smoothing": 10**20, "levels": 1},
        {"smoothing": None, "boundary": "periodic"},
    ],
)
def test_equals_reference(simd, wavelet, options):
    expected = lsm.reference.evolutionary_spectrum(X, wavelet, **options)
    assert_same_result(lsm.evolutionary_spectrum(X, wavelet, **options), expected, 1e-9)


@pytest.mark.parametrize("window", [2, 75, 150, 1000])
def test_errors_of_a_window_equal_the_reference_across_pilot_cells(simd, rng, window):
    x, options = rng.standard_normal(611), {"levels": 2, "smoothing": window}
    expected = lsm.reference.evolutionary_spectrum(x, **options)
    assert_same_result(lsm.evolutionary_spectrum(x, **options), expected, 1e-9)


@pytest.mark.parametrize("boundary", ["periodic", "reflection"])
def test_tiles_join_without_a_seam(rng, boundary):
    x = rng.standard_normal(70_001)
    s = lsm.evolutionary_spectrum(x, "d4", 3, smoothing=None, boundary=boundary)
    w = lsm.modwt(x, "d4", 3, boundary=boundary).aligned().details[:, : len(x)]
    assert_allclose(lsm.gram_matrix("d4", 3) @ s.spectrum, w**2 * [[2], [4], [8]], atol=1e-12)


@pytest.mark.parametrize("power", [-200, -50, 50, 200])
def test_units_change_no_digit_of_a_window(rng, power):
    x = rng.standard_normal(3000)
    s, scaled = (lsm.evolutionary_spectrum(v, levels=3, smoothing=50) for v in (x, x * 2.0**power))
    assert_array_equal(
        np.ldexp([s.spectrum, s.stderr], 2 * power), [scaled.spectrum, scaled.stderr]
    )


@pytest.mark.parametrize("smoothing", ["adaptive", 100])
def test_threads_on_one_long_series_change_nothing(rng, smoothing):
    x = rng.standard_normal(70_001) * np.linspace(1, 2, 70_001)
    one, three = (
        lsm.evolutionary_spectrum(x, levels=4, smoothing=smoothing, workers=k) for k in (1, 3)
    )
    assert_same_result(one, three, 0)


@pytest.mark.parametrize("n", [2, 3, 5, 8, 33])
def test_any_length(rng, n):
    x = rng.standard_normal(n)
    assert_same_result(lsm.evolutionary_spectrum(x), lsm.reference.evolutionary_spectrum(x))


def test_window_means_of_every_width_keep_a_quiet_stretch(rng):
    x, out = rng.random(37) * np.repeat([1e30, 1], [9, 28]), np.empty(37)
    for window in range(1, 80):
        spectrum_means.window_means(x, window, out)
        starts = np.arange(37) - window // 2
        assert_allclose(out, [x[max(t, 0) : t + window].mean() for t in starts], rtol=1e-14)


def test_without_averaging_it_is_the_mean_over_the_reported_interval():
    s, raw = (
        lsm.evolutionary_spectrum(X, average=False),
        lsm.evolutionary_spectrum(X, smoothing=None),
    )
    for j, t in np.ndindex(s.spectrum.shape):
        assert s.start[j, t] <= t < s.stop[j, t]
        mean = raw.spectrum[j, s.start[j, t] : s.stop[j, t]].mean()
        assert s.spectrum[j, t] == pytest.approx(mean, abs=1e-13)


def test_intervals_stop_at_a_jump_and_a_high_threshold_ignores_it():
    x = lsm.simulate.lsw({1: lambda u: 1 + 19 * (u >= 0.3)}, 4000, rng=1)
    s = lsm.evolutionary_spectrum(x)
    # The jump is at sample 1200.
    assert 700 < s.stop[0, 600] < 1300
    assert lsm.evolutionary_spectrum(x).start[0, 3000] > 1100
    assert lsm.evolutionary_spectrum(x, threshold=100).start[0, 3000] == 0


def error_over_that_of_the_best_window(spectrum):
    truth = as_array(spectrum, 1024)
    x = lsm.simulate.lsw(truth, size=12, rng=2)
    adaptive, *fixed = (
        np.mean((lsm.evolutionary_spectrum(x, smoothing=rule).spectrum - truth) ** 2)
        for rule in ("adaptive", 64, 90, 128, 181, 256, 362)
    )
    return adaptive / min(fixed)


def test_adaptive_estimate_beside_the_best_fixed_window_on_jumps():
    ratios = [error_over_that_of_the_best_window(spectrum) for spectrum in JUMPS.values()]
    # Guards on this package's own errors at release 0.1.0; no paper gives them.
    assert max(ratios) < 1.25
    assert np.mean(ratios) < 0.85


@pytest.mark.parametrize("wavelet", ["haar", "d4"])
def test_white_noise_halves_by_level_and_the_errors_match_the_spread(rng, wavelet):
    x = 1e6 + rng.standard_normal((300, 600))
    s = lsm.evolutionary_spectrum(x, wavelet, 7, smoothing=150)
    # Unit white noise has the spectrum 2^-j.
    assert_allclose(s.spectrum[:, :4].mean(axis=(0, 2)), 0.5 ** np.arange(1, 5), rtol=0.05)
    inner = np.s_[:, :4, 100:500]
    ratios = s.stderr[inner].mean(axis=(0, 2)) / s.spectrum[inner].std(axis=(0, 2))
    assert ((ratios > 0.97) & (ratios < 1.15)).all()  # the pilot's noise errs on the safe side


def test_local_autocovariance_of_a_moving_average(rng):
    noise = rng.standard_normal(40_001)
    s = lsm.evolutionary_spectrum(noise[1:] - noise[:-1], smoothing=10**6)
    covariances = s.local_autocovariance(3)
    # The autocovariance of differenced unit white noise.
    assert_allclose(covariances[:, 7], [2, -1, 0, 0], atol=0.05)
    assert_allclose(covariances[0], s.local_variance)
    with pytest.raises(ValueError, match="exceeds the series"):
        s.local_autocovariance(40_000)


def test_levels_are_centred_on_one_another():
    s = lsm.evolutionary_spectrum(np.arange(1000) == 500, "d4", 5, smoothing=None)
    raw = lsm.gram_matrix("d4", 5) @ s.spectrum
    assert_allclose(raw @ np.arange(1000) / raw.sum(axis=1), 500, atol=0.51)


def test_plot_puts_levels_up_and_time_across():
    s = lsm.evolutionary_spectrum(X)
    mesh = s.plot().collections[0]
    assert_array_equal(mesh.get_array(), np.maximum(s.spectrum, mesh.norm.vmin))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"levels": 8}, ValueError, "too short for level 8.*levels up to 7"),
        ({"levels": range(2, 5)}, ValueError, "every level from 1"),
        ({"smoothing": "kernel"}, ValueError, "'adaptive' or a window"),
        ({"smoothing": 0.2}, TypeError, "window in samples"),
        ({"smoothing": 0}, ValueError, "at least 1"),
        ({"smoothing": 50, "threshold": 1}, ValueError, "belong to"),
        ({"smoothing": 50, "pool": True}, ValueError, "pool=True needs"),
        ({"average": False, "pool": True}, ValueError, "pool=True needs"),
        ({"pool": "yes"}, TypeError, "pool"),
        ({"threshold": 0}, ValueError, "positive"),
        ({"boundary": "zero"}, ValueError, "'periodic', 'reflection'"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        lsm.evolutionary_spectrum(X, **options)


@pytest.mark.parametrize("shape", [(300,), (2, 3, 300)])
def test_errors_of_a_window_that_are_read_later_are_those_of_the_call(rng, shape):
    x = rng.standard_normal(shape)
    options = {"levels": 2, "smoothing": 30}
    expected = lsm.reference.evolutionary_spectrum(x, **options).stderr
    read, stored, replaced = (lsm.evolutionary_spectrum(x, **options) for _ in range(3))
    assert callable(vars(read)["stderr"])
    x[:], read.spectrum[:] = 0, 0
    assert_allclose(read.stderr, expected, rtol=1e-9)
    assert read.stderr is read.stderr
    assert_array_equal(vars(pickle.loads(pickle.dumps(stored)))["stderr"], read.stderr)
    assert_array_equal(dataclasses.replace(replaced, name="x").stderr, read.stderr)


def test_threads_that_read_the_errors_at_once_get_the_same(rng):
    x = rng.standard_normal(200_000)
    s, alone = (lsm.evolutionary_spectrum(x, levels=3, smoothing=50) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        for stderr in pool.map(lambda _: s.stderr.copy(), range(4)):
            assert_array_equal(stderr, alone.stderr)


@pytest.mark.parametrize("cell", [1, 3, 4])
def test_errors_of_every_window_keep_a_quiet_stretch(rng, cell):
    n, cells = 23, -(-23 // cell)
    density = rng.random(cells) * np.where(np.arange(cells) == 2, 1e30, 1)
    factors, out = rng.random((1, n)), np.empty((1, 1, n))
    for window in range(1, 50):
        spectrum_means.window_errors(density[None, None], cell, window, factors, 0, out)
        starts, by_sample = np.arange(n) - window // 2, density.repeat(cell)[:n]
        parts = [by_sample[max(t, 0) : t + window] for t in starts]
        variances = [part.sum() * factors[0, min(window, n) - len(part)] for part in parts]
        assert_allclose(out[0, 0] ** 2, variances, rtol=1e-14)


@pytest.mark.parametrize("levels", [2, None], ids=["errors deferred", "errors at once"])
def test_a_window_on_many_blocks_of_rows_with_an_empty_one(rng, levels):
    x = rng.standard_normal((150, 1000))
    x[140] = np.nan
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 150"):
        s = lsm.evolutionary_spectrum(x, levels=levels, smoothing=40, workers=2)
    last = lsm.evolutionary_spectrum(x[-1], levels=levels, smoothing=40)
    assert_array_equal([s.spectrum[-1], s.stderr[-1]], [last.spectrum, last.stderr])
    assert np.isnan([s.spectrum[140], s.stderr[140]]).all()


@pytest.mark.parametrize("smoothing", ["adaptive", 21])
def test_limits_count_from_the_inputs_start_and_keep_out_of_its_missing_ends(smoothing):
    x = np.pad(X, (30, 5), constant_values=np.nan)
    s, bare = (lsm.evolutionary_spectrum(v, levels=3, smoothing=smoothing) for v in (x, X))
    assert_array_equal([s.start, s.stop], [bare.start + 30, bare.stop + 30])
    assert_same_result(s, lsm.reference.evolutionary_spectrum(x, levels=3, smoothing=smoothing))
