"""Each estimator beside its fastest peer and its limit, from 2^10 to 2^24 samples."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import limits
import numpy as np
import peers
import pyelw
import pytest
from measures import duration, median_times, megabytes, peak_bytes

import lsmemory as lsm

DEPTH, LEVELS = 7, range(2, 8)


class Job(NamedTuple):
    ours: Callable
    field: str
    peer: Callable  # of the series and our result, for its settings
    peer_name: str
    limit: Callable
    longest: int = 24  # powers of two
    longest_for_peer: int = 24
    tolerance: float = 1e-9


def filtering(n):
    return limits.filtering(n, DEPTH, 4)


def regression(x, like):
    return like.regression_weights @ np.log(peers.swt_variance(x, depth=DEPTH)[1:]) + 0.5


def local(function, **options):
    return lambda x: function(x, levels=LEVELS, bandwidth=0.25, **options)


def blocks_in_a_loop(x, like):
    return peers.minimised_contrast(x, like.block_length, like.n_frequencies, like.order)


JOBS = {
    "wavelet_variance": Job(
        lambda x: lsm.wavelet_variance(x, levels=DEPTH),
        "variance",
        lambda x, _: peers.swt_variance(x, depth=DEPTH),
        "swt",
        filtering,
    ),
    "wavelet_covariance": Job(
        lambda x: lsm.wavelet_covariance(x, x[::-1], levels=5),
        "covariance",
        lambda x, _: peers.swt_covariance(x, x[::-1], 5),
        "swt",
        lambda n: limits.filtering(2 * n, 5, 4, 6),
    ),
    "local_wavelet_variance": Job(
        local(lsm.local_wavelet_variance), "variance", peers.swt_local_variance, "swt", filtering
    ),
    "local_memory": Job(
        local(lsm.local_memory, correct_bias=False), "d", peers.swt_local_memory, "swt", filtering
    ),
    "wavelet_regression": Job(
        lambda x: lsm.wavelet_regression(x, levels=LEVELS, correct_bias=False),
        "d",
        regression,
        "swt",
        filtering,
    ),
    "wavelet_whittle": Job(
        lambda x: lsm.wavelet_whittle(x, levels=LEVELS),
        "d",
        lambda x, _: pyelw.LW().fit(x).d_hat_,
        "pyelw LW",
        filtering,
        tolerance=0.15,  # another estimator
    ),
    "local_whittle": Job(
        lsm.local_whittle,
        "d",
        lambda x, _: pyelw.LW().fit(x).d_hat_,
        "pyelw LW",
        limits.transforms,
        tolerance=1e-5,
    ),
    "log_periodogram": Job(
        lsm.log_periodogram,
        "d",
        lambda x, like: peers.log_periodogram(x, like.n_frequencies),
        "NumPy",
        limits.transforms,
    ),
    "exact_local_whittle": Job(
        lsm.exact_local_whittle,
        "d",
        lambda x, _: pyelw.TwoStepELW().fit(x).d_hat_,
        "pyelw TwoStepELW",
        lambda n: limits.transforms(n, 2),
        longest_for_peer=20,
        tolerance=1e-5,
    ),
    "robust_memory": Job(
        lsm.robust_memory,
        "d",
        lambda x, _: pyelw.TwoStepELW().fit(x).d_hat_,
        "pyelw TwoStepELW",
        limits.transforms,
        longest_for_peer=20,
        tolerance=0.15,  # another estimator
    ),
    "hurst": Job(
        lambda x: lsm.hurst(x, "noise"),
        "hurst",
        lambda x, _: pytest.importorskip("whittlehurst").whittle(x),
        "whittlehurst",
        lambda n: limits.transforms(n, 2),
        longest_for_peer=20,
        tolerance=0.01,
    ),
    "dfa": Job(
        lambda x: lsm.dfa(x, peers.antropy_scales(len(x)), windows="forward"),
        "exponent",
        lambda x, _: pytest.importorskip("antropy").detrended_fluctuation(x),
        "antropy",
        lambda n: limits.multiply_adds(5 * n * len(peers.antropy_scales(n))),
        longest_for_peer=20,
        tolerance=1e-6,
    ),
    "tv_local_whittle": Job(
        lambda x: lsm.tv_local_whittle(x, 2, block_length=len(x) // 16),
        "coefficients",
        blocks_in_a_loop,
        "minimize",
        lambda n: limits.transforms(n // 16, rows=16),
        tolerance=1e-4,
    ),
    "evolutionary_spectrum, window": Job(
        lambda x: lsm.evolutionary_spectrum(x, "haar", 4, smoothing=65, boundary="periodic"),
        "spectrum",
        lambda x, _: peers.swt_spectrum(x, 4, 65),
        "swt",
        lambda n: limits.writing(8 * n),
    ),
    "evolutionary_spectrum, adaptive": Job(
        lambda x: lsm.evolutionary_spectrum(x, "haar", 4),
        "spectrum",
        None,
        "-",
        lambda n: limits.writing(12 * n),
        longest_for_peer=0,
    ),
}


@functools.lru_cache(1)
def series(power):
    return lsm.simulate.arfima(2**power, 0.3, rng=0)


@pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
@pytest.mark.parametrize("power", [10, 14, 20, 24])
@pytest.mark.parametrize("name", JOBS)
def test_size(record, name, power):
    job = JOBS[name]
    if power > job.longest:
        pytest.skip("would take minutes")
    x, results = series(power), []
    job.ours(x[: 2**14])  # builds the tables, which are not the call's memory
    memory = peak_bytes(lambda: results.append(job.ours(x)))
    calls = [functools.partial(job.ours, x), job.limit(len(x))[1]]
    if power <= job.longest_for_peer:
        calls.append(functools.partial(job.peer, x, results[0]))
        difference = np.abs(getattr(results[0], job.field) - calls[2]())
        assert np.nanmax(difference) < job.tolerance
    ours, limit, *peer = median_times(calls)
    record(
        {
            "estimator": name,
            "n": f"2^{power}",
            "time": duration(ours),
            "memory": megabytes(memory),
            "peer": job.peer_name if peer else "-",
            "peer / ours": f"{peer[0] / ours:.3g}" if peer else "-",
            "ours / limit": f"{ours / limit:.3g}",
        }
    )
