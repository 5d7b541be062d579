import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers import CODE, KERNELS, OUT_OF_RANGE, POOR_FIT, TWO_SIDED, assert_same_result, coverage
from numpy.testing import assert_allclose, assert_array_equal

import lsmemory as lsm
from lsmemory import reference

TRANSFORMS = ["modwt", "dwt"]
SIMULATORS = lsm.simulate.fgn, lsm.simulate.fbm


def paper_curve(u):
    """The d(u) of Roueff and von Sachs' simulation."""
    return (1 - np.cos(np.pi * u / 2)) / 3


@functools.cache
def varying_noise(n):
    return lsm.simulate.tv_arfima(n, paper_curve, size=3000, rng=n)


@functools.cache
def with_reference(**options):
    x = lsm.simulate.tv_arfima(2501, lambda u: 1.2 * u - 0.2, rng=4)
    return x, reference.local_memory(x, at=(1, 0.3, 0.31, 0.3, 0.7), **options)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("correct_bias", [True, False])
def test_equals_reference(simd, kernel, transform, correct_bias):
    options = {"kernel": kernel, "transform": transform, "correct_bias": correct_bias}
    x, expected = with_reference(**options)
    assert_same_result(lsm.local_memory(x, at=expected.u, **options), expected)


@OUT_OF_RANGE
@POOR_FIT
@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8", "d12"])
@pytest.mark.parametrize("d", [-1.6, -0.7, 0.2, 1.15, 2.15, 4.1, 5])
def test_equals_reference_inside_and_outside_the_modelled_range(wavelet, d):
    # AR roots mimic a large d at these levels; the real thing's range would swamp 1e-10.
    x = lsm.simulate.arfima(1500, min(d, 1), ar=[1.8, -0.81] if d > 2 else [], rng=5)
    x = lsm.simulate.tv_arfima(1500, 0, ar=[1.6, -0.64], innovations=x) if d > 4 else x
    options = {"levels": [1, 2, 4], "weights": "ols", "at": [0, 0.4, 0.8], "window": 700}
    expected = reference.local_memory(x, wavelet, **options)
    assert_same_result(lsm.local_memory(x, wavelet, **options), expected)


def test_equals_reference_at_deep_levels():
    x = lsm.simulate.arfima(40_000, -0.4, rng=6)
    options = {"levels": range(3, 11), "at": [0.5, 1]}
    assert_same_result(lsm.local_memory(x, **options), reference.local_memory(x, **options))


def test_plain_dwt_estimator_is_the_least_squares_slope(rng):
    x = rng.standard_normal(3000)
    w = lsm.dwt(x, "d4", range(2, 6))
    logs = [
        np.log2(np.mean(details[abs(centres - 1500) <= 400] ** 2))
        for details, centres in zip(w.details, w.centres, strict=True)
    ]
    options = {"window": 800, "at": 1500 / 2999, "transform": "dwt", "correct_bias": False}
    for weights, root in ("ols", None), ("wls", 2 ** (-w.levels / 2)):
        curve = lsm.local_memory(x, "d4", w.levels, weights=weights, **options)
        assert curve.d.item() == pytest.approx(np.polyfit(w.levels, logs, 1, w=root)[0] / 2)


@OUT_OF_RANGE
@pytest.mark.parametrize("kernel", TWO_SIDED)
@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("summed", [0, 1])
def test_intervals_cover_a_moving_d(kernel, transform, summed):
    x = varying_noise(4096).cumsum(axis=1) if summed else varying_noise(4096)
    curve = lsm.local_memory(x, kernel=kernel, transform=transform, at=[0, 0.1, 0.5, 0.9, 1])
    assert_allclose(coverage(curve, paper_curve(curve.u) + summed), 0.95, atol=0.025)


@OUT_OF_RANGE
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("d", [-0.3, 0.4, 1.2])
def test_defaults_cover_from_500_samples(kernel, d):
    x = lsm.simulate.arfima(500, d, size=2000, rng=7)
    first = lsm.local_memory(x[0], kernel=kernel)
    assert len(first.levels) >= 3
    assert first.u[-1] == 1
    assert first.u[0] == 0 or kernel == "exponential"
    curve = lsm.local_memory(
        x, kernel=kernel, at=first.u[np.linspace(0, len(first.u) - 1, 17, dtype=int)]
    )
    assert_allclose(coverage(curve, d), 0.95, atol=0.025)


def test_standard_errors_grow_by_root_two_at_the_ends():
    curve = lsm.local_memory(lsm.simulate.arfima(2**15, 0.3, rng=8), levels=range(2, 6))
    # At an end the window holds half as many coefficients.
    assert_allclose(curve.stderr[[0, -1]] / curve.stderr[128], np.sqrt(2), rtol=0.03)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("kernel", ["exponential", lambda z: (z >= -1) & (z <= 0)])
def test_one_sided_kernels_use_no_future(rng, kernel, transform):
    x = rng.standard_normal(3001)
    options = {"kernel": kernel, "window": 400, "transform": transform}
    whole, past = (
        lsm.local_memory(x, at=0.6, **options),
        lsm.local_memory(x[:1801], at=1, **options),
    )
    assert_allclose([whole.d, whole.stderr], [past.d, past.stderr], rtol=1e-12)


def test_estimates_ignore_units_offsets_and_trends(rng):
    x = np.round(rng.standard_normal(2000) * 1024) / 1024
    expected = lsm.local_memory(x).d
    for changed in x * 1e160, x * 1e-170, x * 1e-310 * 2**20, x + 1e11, 5 * np.arange(2000) - x:
        assert_allclose(lsm.local_memory(changed).d, expected, rtol=0, atol=1e-10)


def test_users_weights(rng):
    x = rng.standard_normal(2000)
    expected = lsm.local_memory(x, levels=4)
    for weights in [8, 4, 2, 1], expected.regression_weights:
        assert_allclose(lsm.local_memory(x, levels=4, weights=weights).d, expected.d, atol=1e-12)


def test_hurst_reads_a_noise_or_a_motion():
    noise, motion = (lsm.local_memory(f(2**16, 0.7, rng=9), at=0.5) for f in SIMULATORS)
    assert_allclose([noise.hurst, motion.hurst], 0.7, atol=0.06)
    assert "noise" in repr(noise)
    assert "motion" in repr(motion)


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8"])
@pytest.mark.parametrize("kernel", TWO_SIDED)
def test_flat_stretch_is_nan_not_a_number_made_of_rounding(rng, wavelet, kernel):
    x = rng.standard_normal(4001)
    x[1000:3000] = 0.7
    with pytest.warns(lsm.UndefinedEstimateWarning, match="1 of 3 .* stuck sensor"):
        curve = lsm.local_memory(x, wavelet, 3, window=400, kernel=kernel, at=[0.1, 0.5, 0.9])
    assert_array_equal(np.isnan(curve.d), [False, True, False])


@POOR_FIT
@pytest.mark.parametrize(("kernel", "u"), [("rectangular", 0.28), ("exponential", 0.7)])
def test_window_that_is_largely_flat_warns(rng, kernel, u):
    x = rng.standard_normal(4001)
    x[1000:3000] = 0
    with pytest.warns(
        lsm.UnreliableIntervalWarning, match=f"1 of 2 estimates, the first at u = {u}"
    ):
        lsm.local_memory(x, window=400, kernel=kernel, at=[0.18, u])


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_straight_line_is_refused(offset, dtype):
    with pytest.raises(ValueError, match="polynomial"):
        lsm.local_memory((offset + 7.1 * np.arange(2000)).astype(dtype))


@pytest.mark.parametrize("kernel", ["rectangular", "exponential"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@CODE
def test_enormous_value_spoils_only_its_own_windows(rng, kernel, dtype):
    x = rng.standard_normal(4000).astype(dtype)
    expected = lsm.local_memory(x, kernel=kernel, at=0.5)
    x[-1] = 1e20
    found = lsm.local_memory(x, kernel=kernel, at=0.5)
    assert found.flags["missing_code"]
    assert_same_result(replace(found, findings=(), records=expected.records), expected)


@OUT_OF_RANGE
@pytest.mark.parametrize("kernel", ["rectangular", "exponential"])
def test_default_window_widens_for_a_long_filter(rng, kernel):
    curve = lsm.local_memory(rng.standard_normal(500), "d76", kernel=kernel)
    assert np.isfinite(curve.stderr).all()


def test_fit_test_finds_where_a_cycle_is(rng):
    x = rng.standard_normal(8000)
    x[4000:] += np.sin(2 * np.pi * np.arange(4000) / 24)
    with pytest.warns(lsm.PoorFitWarning, match="levels 3-7 in 1 of 2"):
        test = lsm.local_memory(x, at=[0.2, 0.8]).fit_test()
    assert test.pvalue[0] > 0.01
    assert test.pvalue[1] < 1e-10


@OUT_OF_RANGE
@pytest.mark.parametrize("kernel", ["rectangular", "gaussian", "exponential"])
def test_fit_test_has_its_size(kernel):
    curve = lsm.local_memory(
        lsm.simulate.arfima(4096, 0.3, size=2000, rng=21), kernel=kernel, at=[0.3, 1]
    )
    assert_allclose(np.mean(curve.fit_test().pvalue < 0.05, axis=0), 0.05, atol=0.03)


def test_too_early_for_the_exponential_kernel_is_nan(rng):
    with pytest.warns(lsm.UndefinedEstimateWarning, match="first at u = 0"):
        curve = lsm.local_memory(rng.standard_normal(2000), kernel="exponential", at=[0, 1])
    assert_array_equal(np.isnan(curve.stderr), [True, False])


@pytest.mark.parametrize(
    ("wavelet", "d", "remedy"),
    [("haar", 1.8, "'d4'"), ("d4", 2.8, "'la8'"), ("haar", -1, "'d4'"), ("la8", -1.6, "sums")],
)
@POOR_FIT
def test_estimate_out_of_range_warns(wavelet, d, remedy):
    with pytest.warns(lsm.MemoryRangeWarning, match=remedy) as caught:
        lsm.local_memory(lsm.simulate.arfima(4000, d, rng=10), wavelet)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"levels": 1}, ValueError, "at least two"),
        ({"levels": 9}, ValueError, "needs 1534. Use levels up to 8"),
        ({"levels": 7, "window": 100}, ValueError, "too short for level 7"),
        ({"window": 20}, ValueError, "wider window"),
        ({"weights": "gls"}, ValueError, "'wls', 'ols' or one number"),
        ({"levels": 3, "weights": [1, 2]}, ValueError, "one number for each"),
        ({"levels": 3, "weights": [-1, 0, 1]}, ValueError, r"sum\(w\) = 0"),
        ({"levels": 3, "weights": np.array([1, -3, 2]) / np.log(4)}, ValueError, "running sum"),
        ({"transform": "swt"}, ValueError, "'modwt', 'dwt'"),
        ({"correct_bias": "no"}, TypeError, "True or False"),
        ({"confidence": 95}, ValueError, "0.95 for 95%"),
    ],
)
def test_bad_options(rng, options, error, message):
    with pytest.raises(error, match=message):
        lsm.local_memory(rng.standard_normal(1000), **options)


@OUT_OF_RANGE
@POOR_FIT
@pytest.mark.parametrize("estimator", [lsm.wavelet_whittle, lsm.wavelet_regression])
def test_fit_does_not_depend_on_those_that_share_its_vector(simd, estimator):
    """These lie in different pieces of the model's tables, and beyond both of their ends."""
    x = np.array([lsm.simulate.arfima(600, d, rng=1) for d in np.linspace(-1.4, 1.4, 11)])
    x[[2, 9]] = x[[10, 9]].cumsum(axis=1).cumsum(axis=1)
    batch = estimator(x)
    for name in "d", "stderr", "misfit":
        assert getattr(batch, name).tolist() == [getattr(estimator(row), name) for row in x]
