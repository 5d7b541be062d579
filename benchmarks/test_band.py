"""The slope over a band beside Welch's method and fooof, and several bandwidths beside one."""

import numpy as np
import pytest
from tables.recordings import BAND, as_measured, by_fooof, density_of, random_peaks, with_spectrum

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")


@pytest.mark.parametrize("is_measured", [False, True])
@pytest.mark.parametrize("rate", [250, 500])
def test_channels_beside_fooof(race, rate, is_measured):
    """Glitches ruin fooof's answer, so ours is always compared with that for the clean channels."""
    rng = np.random.default_rng(0)
    densities = (density_of(1.4, random_peaks(rng, k % 4)) for k in range(64))
    clean = np.array([with_spectrum(density, 60 * rate, rate, rng) for density in densities])
    x = np.array([as_measured(row, rate, rng) for row in clean]) if is_measured else clean
    ours = lsm.spectral_slope(x, BAND, dt=1 / rate).exponent
    difference = np.median(np.abs(ours - [by_fooof(row, rate) for row in clean]))
    assert difference < 0.06
    race(
        f"spectral_slope, 64 x 60 s at {rate} Hz{', with mains and glitches' * is_measured}",
        lambda: lsm.spectral_slope(x, BAND, dt=1 / rate),
        "Welch and fooof",
        lambda: [by_fooof(row, rate) for row in x],
        target=(">=", 20),
        difference=difference,
        rounds=7,
    )


@pytest.mark.parametrize("estimator", [lsm.local_whittle, lsm.exact_local_whittle])
def test_bandwidths_beside_one(race, estimator):
    x, counts = lsm.simulate.arfima(2**16, 0.3, rng=0), list(range(100, 2001, 100))
    each = [estimator(x, n_frequencies=count).d for count in counts]
    difference = np.abs(estimator(x, n_frequencies=counts).d - each).max()
    assert difference < 1e-9
    race(
        f"{estimator.__name__}, 65536, 20 bandwidths",
        lambda: estimator(x, n_frequencies=counts),
        "a call for each",
        lambda: [estimator(x, n_frequencies=count) for count in counts],
        difference=difference,
    )
