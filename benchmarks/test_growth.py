"""What ten times the samples cost, at fixed levels."""

from functools import partial

import pytest
from helpers import with_gaps
from measures import duration, median_times, megabytes, peak_bytes

import lsmemory as lsm

N = 100_000
WAVELETS = {"levels": range(2, 9)}
CALLS = {
    "wavelet_variance": partial(lsm.wavelet_variance, **WAVELETS),
    "wavelet_covariance": lambda x: lsm.wavelet_covariance(x, x[::-1], **WAVELETS),
    "local_wavelet_variance": partial(lsm.local_wavelet_variance, **WAVELETS),
    "local_memory": partial(lsm.local_memory, **WAVELETS),
    "wavelet_whittle": partial(lsm.wavelet_whittle, **WAVELETS),
    "wavelet_regression": partial(lsm.wavelet_regression, **WAVELETS),
    "OnlineMemory": lambda x: lsm.OnlineMemory(window=5000, **WAVELETS).update(x).estimate(),
    "local_whittle": lsm.local_whittle,
    "exact_local_whittle": lsm.exact_local_whittle,
    "log_periodogram": lsm.log_periodogram,
    "tv_local_whittle": lsm.tv_local_whittle,
    "evolutionary_spectrum, window": partial(lsm.evolutionary_spectrum, levels=8, smoothing=500),
    "evolutionary_spectrum, adaptive": partial(lsm.evolutionary_spectrum, levels=8),
    "sparsity_test": partial(lsm.sparsity_test, level=3),
    "stationarity_test": partial(lsm.stationarity_test, levels=8),
    "wavelet_variance, gaps": partial(lsm.wavelet_variance, **WAVELETS),
    "wavelet_whittle, gaps": partial(lsm.wavelet_whittle, **WAVELETS),
    "local_memory, gaps": partial(lsm.local_memory, at=[0.2, 0.5, 0.8], **WAVELETS),
}


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize("name", CALLS)
def test_ten_times_the_samples(record, name):
    x = with_gaps(lsm.simulate.arfima(10 * N, 0.3, rng=0), 0.1 * name.endswith("gaps"))
    calls = [partial(CALLS[name], part) for part in (x[:N], x)]
    (short, long), (small, large) = median_times(calls, 2), map(peak_bytes, calls)
    record(
        {
            "estimator": name,
            "time at 10^6": duration(long),
            "over 10^5": f"{long / short:.1f}",
            "memory at 10^6": megabytes(large),
            "over 10^5 ": f"{large / small:.1f}",
            "within 13 and 11": "yes" if long <= 13 * short and large <= 11 * small else "no",
        }
    )
