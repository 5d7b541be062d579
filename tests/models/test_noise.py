"""`fit_noise`."""

import numpy as np
import pytest
import xarray as xr
from helpers import with_gaps
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, optimize, stats

import lsmemory as lsm
from lsmemory.xarray import apply

arfima = lsm.simulate.arfima
PLAIN = ["white", "flicker", "random_walk"]
AS_IT_IS = {"period": None, "spikes": None}


def noises(n, sigmas, size=None, rng=0):
    rng = np.random.default_rng(rng)
    return sum(
        s * arfima(n, d, size=size, rng=rng) for s, d in zip(sigmas, (0, 0.5, 1), strict=True)
    )


def covered(fit, sigmas):
    return np.mean((fit.sigma_lower <= sigmas) & (sigmas <= fit.sigma_upper), axis=0)


def test_white_noise_has_the_textbook_estimate_interval_and_bic(rng):
    x = rng.uniform(-3, 3, 5000)  # whose tails add nothing to the limits
    fit, squares = lsm.fit_noise(x, "white"), np.polyfit(np.arange(5000), x, 1, full=True)[1][0]
    limits = np.sqrt(squares / stats.chi2.isf([0.025, 0.975], 4998))
    assert_allclose([*fit.sigma, *fit.sigma_lower, *fit.sigma_upper], [x.std(), *limits], 1e-3)
    assert fit.bic == pytest.approx(4998 * np.log(2 * np.pi * np.e * x.var()) + np.log(5000), 0.03)


def test_bands_give_nearly_the_likeliest_fit_of_all_cosines():
    x = noises(20_000, [1, 0, 0.02]) + arfima(20_000, 0, [0.9], sigma=0.3, rng=1)
    squares, s = (
        fft.dct(x, norm="ortho")[2:] ** 2,
        2 * np.sin(np.pi / 40_000 * np.arange(2, 20_000)),
    )

    def contrast(p):
        spectrum = p[0] ** 2 + p[1] ** 2 / s**2 + p[2] ** 2 / ((1 - p[3]) ** 2 + p[3] * s**2)
        return np.sum(np.log(spectrum) + squares / spectrum)

    best = optimize.minimize(contrast, [1, 0.02, 0.3, 0.9], method="Nelder-Mead").x
    fit = lsm.fit_noise(x, ["white", "random_walk", "ar1"])
    widths = np.append(fit.sigma_upper - fit.sigma_lower, fit.ar_upper - fit.ar_lower)
    assert (np.abs(np.append(fit.sigma, fit.ar) - best) < widths / 10).all()


@pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")
@pytest.mark.parametrize(
    ("sigmas", "gaps"), [([1, 0.5, 0.05], 0.15), ([1, 0.5, 0], 0), ([1, 0, 0.1], 0)]
)
def test_limits_hold_also_for_a_component_that_is_absent(sigmas, gaps):
    fit = lsm.fit_noise(with_gaps(noises(2000, sigmas, 300), gaps), PLAIN, **AS_IT_IS)
    shares = covered(fit, np.array(sigmas))
    assert (shares > 0.91).all()
    assert (shares[np.nonzero(sigmas)] < 0.985).all()
    assert fit.flags["components_misfit"].mean() < 0.01


def test_a_few_gaps_and_heavy_tails_do_not_move_a_long_series_out_of_its_limits(rng):
    x = rng.standard_normal(300_000)
    whole, gappy = (lsm.fit_noise(y, "white", **AS_IT_IS) for y in (x, with_gaps(x, 0.0045)))
    assert gappy.sigma == pytest.approx(whole.sigma, abs=6e-4)
    heavy = lsm.fit_noise(rng.laplace(size=(300, 1000)), "white", **AS_IT_IS)
    assert covered(heavy, np.sqrt(2)) > 0.91


@pytest.mark.parametrize(
    ("x", "components", "sigmas"),
    [
        (noises(8000, [1, 0, 0.1]), ("white", "random_walk"), [1, 0.1]),
        (
            arfima(8000, -1, sigma=3, rng=1) + noises(8000, [1, 0, 0]),
            ("quantisation", "white"),
            [3, 1],
        ),
        (arfima(8000, 0.8, rng=2), ("power_law",), [1]),
        (arfima(8000, 0, [0.95], rng=3) + arfima(8000, 0, [-0.6], rng=4), ("ar1", "ar1"), [1, 1]),
    ],
)
def test_choice(x, components, sigmas):
    chosen, given = lsm.fit_noise(x), lsm.fit_noise(x, components)
    assert chosen.components == components
    assert chosen.bic == pytest.approx(given.bic)
    assert_allclose(chosen.sigma, sigmas, rtol=0.1)
    assert_allclose(chosen.ar, [-0.6, 0.95][: components.count("ar1")], atol=0.04)
    assert_allclose(chosen.d, 0.8 if "power_law" in components else np.nan, atol=0.03)


def test_a_batch_shows_what_any_series_has_and_a_grid_all_that_was_tried():
    x = np.array([noises(3000, [1, 0, 0]), noises(3000, [1, 0, 0.2])])
    fit, grid = lsm.fit_noise(x), apply(lsm.fit_noise, xr.DataArray(x, dims=["site", "time"]))
    assert fit.components == ("white", "random_walk")
    assert fit.sigma[0, 1] == fit.sigma_lower[0, 1] == 0 < fit.sigma_upper[0, 1] < 0.02
    assert grid.component.values[-3:].tolist() == ["ar1", "ar1_2", "ar1_3"]
    assert_array_equal(grid.sigma.sel(component=list(fit.components)), fit.sigma)
    assert fit.to_frame().loc[(1, "random_walk"), "sigma"] == fit.sigma[1, 1]


def test_wrong_components_are_named():
    with pytest.warns(lsm.PoorFitWarning, match="do not explain the spectrum"):
        assert lsm.fit_noise(noises(3000, [1, 0, 0.2]), "flicker").flags["components_misfit"]


@pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")
@pytest.mark.parametrize(
    "components", [PLAIN[::-1], ["white", "power_law"], ["ar1", "quantisation", "ar1"], "auto"]
)
def test_twin(every_simd, components):
    x = with_gaps(noises(900, [1, 0.3, 0.2], 2) + arfima(900, 0, [-0.7], rng=1), [[0], [0.1]])
    expected = lsm.reference.fit_noise(x, components)
    for _ in every_simd:
        found = lsm.fit_noise(x, components)
        for name in found._BY_SERIES:
            assert_allclose(getattr(found, name), getattr(expected, name), 1e-3, 1e-5, err_msg=name)


def test_plot_lays_the_components_over_the_haar_wavelet_variance():
    x = noises(2**15, [1, 0, 0.05]) + arfima(2**15, 0, [0.8], rng=1)
    fit = lsm.fit_noise(x, ["white", "random_walk", "ar1"])
    measured, total, white, walk, _ = (
        line.get_ydata() for line in fit.plot(Figure().subplots()).lines
    )
    assert_allclose(measured[:8], lsm.wavelet_variance(x, "haar", 8).variance, 0.01)
    assert_allclose(total[:6], measured[:6], 0.1)
    tau = 2.0 ** np.arange(len(white))
    assert_allclose(white, fit.sigma[0] ** 2 / (2 * tau), 0.01)
    assert_allclose(walk, fit.sigma[1] ** 2 * (2 * tau**2 + 1) / (12 * tau), 0.01)


@pytest.mark.parametrize(
    ("components", "error", "message"),
    [
        (["white", "white"], ValueError, "'white' twice"),
        (["ar1"] * 9, ValueError, "from 1 to 8"),
        ([], ValueError, "from 1 to 8"),
        ("pink", ValueError, "'pink'"),
        (3, TypeError, "list components"),
    ],
)
def test_refusals(components, error, message):
    with pytest.raises(error, match=message):
        lsm.fit_noise(noises(100, [1, 0, 0]), components)


@pytest.mark.filterwarnings("ignore::lsmemory.PoorFitWarning")
def test_a_power_law_that_passes_for_flicker_leaves_the_white_noise_covered(rng):
    power_law = lsm.simulate.arfima(3650, 0.4, size=60, rng=rng)
    fit = lsm.fit_noise(0.9 * rng.standard_normal((60, 3650)) + 0.5 * power_law)
    lower, upper = fit.parameters[:, fit.tried.index("white"), 0, 1:].T
    assert np.mean((lower < 0.9) & (upper > 0.9)) > 0.85


def test_twin_where_flicker_noise_is_chosen():
    x = arfima(2000, 0, rng=0) + 0.8 * arfima(2000, 0.5, rng=10)
    found, expected = lsm.fit_noise(x), lsm.reference.fit_noise(x)
    assert found.components == ("white", "flicker")
    assert_allclose(found.parameters, expected.parameters, 1e-3, 1e-5)
