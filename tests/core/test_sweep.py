"""Every kernel at awkward sizes, on every SIMD variant, in little time.

CI also runs this folder with bounds checks and sanitizers, where the point is that each loop
stays inside its arrays. The variants must agree with one another; other tests hold the twins.
"""

import pickle

import numpy as np
import pytest
from helpers import triangle, with_gaps
from numpy.testing import assert_allclose
from pywt import Wavelet
from zoo import as_batch

import lsmemory as lsm
from lsmemory._missing.conditional import conditional_draw
from lsmemory.compat import pyelw, pywt

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
# Around the widths of vectors and blocks, and past the length from which the MODWT is fused.
SHORT = [2, 3, 7, 8, 9, 15, 17, 31, 33, 65]
MEDIUM = [129, 511, 1025]
LONG = [16391, 33001]
WAVELETS = ["haar", "d4", "d6", "la8", "la20"]
LONG_FILTER = Wavelet(filter_bank=np.sin(np.arange(4 * 260)).reshape(4, -1))  # of over 256 taps


def streamed(x, wavelet, transform, depth=2):
    online = lsm.OnlineMemory(wavelet, depth, window=25 << (depth - 1), transform=transform)
    for chunk in np.split(x, [1, 2, 9, 100, 3 * x.shape[1] // 4 + 5], axis=1):
        online = pickle.loads(pickle.dumps(online.update(chunk)))
    return online.estimate().d


def with_effects(x, noise):
    column = np.random.default_rng(0).standard_normal(x.shape[1])
    return lsm.fit_trend(x, regressors=column, steps="auto", noise=noise)


def many(x, count=37):
    """Float32 columns, which do not fill their last group."""
    return np.ascontiguousarray(x[np.arange(count) % 2].T, "f4")


def local(x, wavelet):
    kernels = "rectangular", "epanechnikov", "gaussian", "exponential", triangle
    options = {"levels": 2, "window": 90, "at": [0, 0.6, 1]}
    return [lsm.local_wavelet_variance(x, wavelet, kernel=k, **options).upper for k in kernels]


def holed(x, rate, share=0):
    """With scattered gaps, and one that is a share of the length."""
    return with_gaps(x, rate, 1, slice(5, 6 + int(share * x.shape[1])))


def forecast(x):
    fit = lsm.fit_arfima(with_gaps(x.cumsum(axis=1), 0.05), (1, 1), differences=1)
    return np.hstack([fit.forecast(9).upper, fit.simulate(3, rng=0)])


def seasonal_forecast(x):
    t = np.arange(x.shape[1])
    x = holed((2 + np.sin(t)) * x + np.cos(t), 0.1)
    fit = lsm.fit_arfima(x, (2, 1), period=2 * np.pi, regressors=np.cos(t**2), d=0.2)
    return fit.rolling_forecast(x, 3, start=1, regressors=np.cos(t**2)).upper


def several(x, method):
    return lsm.multivariate_memory(np.vstack([x, x[:, ::-1]]), method=method).correlation_upper


WITH_WAVELETS = {
    "modwt": (SHORT + MEDIUM + LONG, lambda x, w: lsm.modwt(x, w).details),
    "mra": (SHORT + LONG[:1], lambda x, w: lsm.mra(x, w, boundary="reflection").details),
    "dwt": (MEDIUM + LONG, lambda x, w: lsm.dwt(x, w).smooth),
    "variance": (MEDIUM + LONG, lambda x, w: lsm.wavelet_variance(x, w).variance),
    "tapers": (MEDIUM, lambda x, w: lsm.wavelet_variance(x, w, 2, interval="multitaper").stderr),
    "products": (MEDIUM + LONG[:1], lambda x, w: lsm.wavelet_covariance(x, x[0, ::-1], w).stderr),
    "coherence": (MEDIUM + LONG[:1], lambda x, w: lsm.local_coherence(x, x[0, ::-1], w).upper),
    "abreast": (MEDIUM, lambda x, w: lsm.wavelet_variance(many(x), w, 2, axis=0).upper),
    "gaps": (MEDIUM[:2], lambda x, w: lsm.wavelet_variance(with_gaps(x, 0.1), w, 2).variance),
    "local": (MEDIUM[::2], local),
    "spectrum": ([33, 65, 511], lambda x, w: lsm.evolutionary_spectrum(x, w).stderr),
    "windows": ([33, 129], lambda x, w: lsm.evolutionary_spectrum(x, w, smoothing=40).spectrum),
    "sparsity": ([65, 1025], lambda x, w: lsm.sparsity_test(x, 1, (0.1, 1), wavelet=w).statistic),
    "stationarity": ([65, 1025], lambda x, w: lsm.stationarity_test(x**3, w).statistic),
}
OTHERS = {
    "whittle": (MEDIUM, lambda x: lsm.wavelet_whittle(x, "haar").d),
    "curve": (MEDIUM, lambda x: lsm.local_memory(x, "haar", transform="dwt", at=[0, 1]).d),
    "curve with gaps": (MEDIUM[1:2], lambda x: lsm.local_memory(with_gaps(x, 0.1), "haar", at=1).d),
    "halved gaps": (MEDIUM[1:], lambda x: lsm.wavelet_whittle(with_gaps(x, 0.1)).stderr),
    "kernels with gaps": (MEDIUM[::2], lambda x: local(with_gaps(x, 0.1), "d4")),
    "robust": ([33, 65, *MEDIUM], lambda x: lsm.robust_memory(x).density),
    "robust curve": (MEDIUM[::2], lambda x: lsm.robust_local_memory(with_gaps(x, 0.1), at=1).upper),
    "several": ([33, 65, 511], lambda x: several(x, "robust") + several(x, "fourier")),
    "leaders": ([511, 1025, 2049], lambda x: lsm.multifractal(holed(x, 0.1)).c2_upper),
    "mfdfa": ([513, 1025], lambda x: lsm.multifractal(x, method="mfdfa", order=2).zeta),
    "trend": ([33, 257, 511], lambda x: lsm.fit_trend(x, 2).upper),
    "model": ([53, 65], forecast),
    "hurst": ([33, 257, 511], lambda x: lsm.hurst(x).upper),
    "hurst with gaps": ([71, 257, 1025], lambda x: lsm.hurst(holed(x, 0.4), degree=3).upper),
    "hurst, long gaps": ([911, 1033, 1500], lambda x: lsm.hurst(holed(x, 0, 0.497), "noise").upper),
    "dfa with gaps": ([65, 511, 9000], lambda x: lsm.dfa(holed(x, 0.03, 0.015)).upper),
    "draws": (
        SHORT,
        lambda x: conditional_draw(with_gaps(x, 0, long_gap=slice(1, None, 4))).values,
    ),
    "orders": ([20, 31, 64, 129], lambda x: lsm.fit_arfima(x + x.cumsum(axis=1) / 4).bic),
    "Whittle's orders": ([33, 257], lambda x: lsm.fit_arfima(x.cumsum(1), method="whittle").bic),
    "seasonal forecasts": ([63, 257], seasonal_forecast),
    "high orders with gaps": (
        [300],
        lambda x: lsm.fit_arfima(holed(x, 0.1)[0], (0, 12), d=0.7, differences=2).bic,
    ),
    "slopes": (
        [200, 257, 1033],
        lambda x: lsm.spectral_slope(holed(x, 0.05, 0.1), (0.03, 0.5)).log10_power,
    ),
    "slopes with peaks": (
        [1000],
        lambda x: (
            lsm.spectral_slope(x + np.roll(x, 9), (0.01, 0.5), peaks=8, knee=True).log10_power
        ),
    ),
    "high orders": ([257], lambda x: [lsm.fit_arfima(x[0], o).bic for o in ((12, 0), (0, 12))]),
    "shifts": ([33, 65, 511], lambda x: lsm.level_shift_test(x).d_apart),
    "streams": (MEDIUM, lambda x: [streamed(x, "haar", t) for t in ("modwt", "dwt")]),
    "tiles abreast": (
        MEDIUM,
        lambda x: lsm.wavelet_whittle(many(x), transform="dwt", axis=0).upper,
    ),
    "slow axis": ([7100], lambda x: lsm.wavelet_variance(many(x), levels=1, axis=0).upper),
    "strips": ([129], lambda x: lsm.wavelet_variance(many(x, 2045), levels=1, axis=0).upper),
    "rings": (LONG, lambda x: streamed(x, "d4", "modwt", 9)),
    "segments": ([2**18 + 9], lambda x: lsm.wavelet_variance(x.astype("f4"), levels=2).variance),
    "local Whittle": (SHORT[4:] + MEDIUM, lambda x: lsm.local_whittle(x, taper="hc").d),
    "exact": (SHORT[7:], lambda x: lsm.exact_local_whittle(x.cumsum(axis=1)).d),
    "blocks": (SHORT[2:], lambda x: lsm.block_periodogram(x, 6, step=1, taper="cosine").power),
    "changing d": (MEDIUM, lambda x: lsm.tv_local_whittle(x).coefficients),
    "changing model": (MEDIUM, lambda x: lsm.fit_tv_arfima(x, (0, 1), arma_degree=1).upper),
    "filter": (SHORT, lambda x: lsm.simulate.tv_arfima(x.shape[1], 0, [0.3] * 3, innovations=x)),
    "swt": ([2, 6, 16, 520], lambda x: pywt.iswt(pywt.swt(x, "bior3.5"), "bior3.5")),
    "swt, long filter": ([6, 520], lambda x: pywt.swt(x, LONG_FILTER, 1)),
    "swt, single": ([4, 1032], lambda x: pywt.swt((x + 1j).astype("c8").T, "db3", axis=0)),
    "drop-ins": ([33, 65], lambda x: [f().fit(x[0]).d_hat_ for f in (pyelw.ELW, pyelw.TwoStepELW)]),
    "bandwidth": ([33], lambda x: pyelw.LW().fit(x[0], m="auto").d_hat_),
}


def check(every_simd, lengths, call):
    inputs = [np.random.default_rng(n).standard_normal((2, n)) for n in lengths]
    first, *others = ([call(x) for x in inputs] for _ in every_simd)
    assert np.isfinite(first[-1]).any()
    for results in others:
        for actual, expected in zip(results, first, strict=True):
            assert_allclose(actual, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize("name", WITH_WAVELETS)
def test_kernels_with_a_wavelet(every_simd, name, wavelet):
    lengths, call = WITH_WAVELETS[name]
    check(every_simd, lengths, lambda x: call(x, wavelet))


@pytest.mark.parametrize("name", OTHERS)
def test_other_kernels(every_simd, name):
    check(every_simd, *OTHERS[name])


ON_MEASURED = {
    "cycles": ([16, 17, 33, 193, 700], lambda x: lsm.remove_cycles(x).seasonal),
    "given cycles": ([19, 385], lambda x: lsm.remove_cycles(x, [2, 3.3, 12]).seasonal),
    "robust": ([32, 33, 65, 194, 700], lambda x: lsm.robust_memory(x).upper),
    "curve": ([128, 509], lambda x: lsm.robust_local_memory(x, kernel="gaussian").upper),
    "local": ([131], lambda x: lsm.robust_local_memory(x, short_memory="local", at=[0, 1]).upper),
    "pieces": ([9000], lambda x: lsm.robust_local_memory(x[-13:-11], window=5000).upper),
    "effects": ([36, 257], lambda x: with_effects(x, noise=None).effect_table),
    "noisy trends": ([36, 300], lambda x: with_effects(x, noise=["white", "ar1"]).block_trend),
    "noises": ([32, 300], lambda x: lsm.fit_noise(x).wavelet_deviation),
    "allan": (
        [33, 2051, 4103],
        lambda x: [
            lsm.allan_deviation(x[-16:], kind=kind, data=data).deviation
            for kind, data in [("modified", "frequency"), ("hadamard", "phase")]
        ],
    ),
    "trends": ([32, 257, 700], lambda x: [lsm.fit_trend(x, k).block_trend for k in (0, 1, 5)]),
}


@pytest.mark.parametrize("name", ON_MEASURED)
def test_kernels_on_series_as_measured(every_simd, name):
    lengths, call = ON_MEASURED[name]
    first, *others = ([call(as_batch(n)) for n in lengths] for _ in every_simd)
    assert np.isfinite(first[-1]).any()
    for results in others:
        for actual, expected in zip(results, first, strict=True):
            assert_allclose(actual, expected, rtol=1e-5, atol=1e-6)
