"""Calls that could not finish are refused at once, and long ones can be interrupted."""

import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and timers")


def run(script):
    command = [
        sys.executable,
        "-c",
        "import numpy as np, lsmemory as lsm\n" + textwrap.dedent(script),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


BEYOND_THE_LIMITS = [
    "lsm.modwt(x, levels=31)",
    "lsm.modwt(np.broadcast_to(x, (40, len(x))), levels=18)",
    "lsm.mra(np.broadcast_to(x, (40, len(x))), boundary='reflection')",
    "lsm.wavelet_variance(x, pywt.Wavelet('long', [np.ones(130)] * 4))",
    "lsm.wavelet_variance(np.insert(x, 9, np.nan), levels=16, differences=1)",
    "lsm.block_periodogram(x, 50_000, step=1)",
    "lsm.tv_local_whittle(x, 51)",
    "lsm.tv_local_whittle(x, block_length=50_000, step=1, n_frequencies=20_000)",
    "lsm.tv_local_whittle(x[:90_000].reshape(-1, 100), 1).bootstrap(10**6)",
    "lsm.evolutionary_spectrum(np.broadcast_to(x, (40, len(x))))",
    "lsm.evolutionary_spectrum(x, levels=1, smoothing=None).local_autocovariance(10**5)",
    "lsm.autocorrelation_wavelet('la8', 30)",
    "lsm.local_memory(np.broadcast_to(x, (200, len(x))), at=np.linspace(0, 1, 10**6))",
    "lsm.OnlineMemory(window=1000, channels=10**9)",
    "lsm.OnlineMemory(window=2.0**40, levels=30).update(x)",
    "lsm.simulate.arfima(10**12, 0.3)",
    "lsm.simulate.arfima(10, 0.3, ar=1 - 1e-12)",
    "lsm.simulate.tv_fbm(1000, 0.3, size=10**9)",
    "lsm.simulate.lsw([1], 10**12)",
]


def test_refusal_is_immediate_under_a_cap_on_memory_and_time():
    """The kernel kills the process if the calls together take 20 s of CPU time."""
    messages = run(f"""
        import resource, warnings, pywt
        warnings.simplefilter("ignore")
        x = np.random.default_rng(0).standard_normal(2**19)
        resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
        for call in {BEYOND_THE_LIMITS}:
            try:
                eval(call)
                print(call, "was accepted")
            except (ValueError, MemoryError) as error:
                print(call, type(error).__name__, error)
    """)
    assert len(messages) == len(BEYOND_THE_LIMITS)
    for line in messages:
        assert "above the limit" in line or "too close" in line, line


def test_ctrl_c_reaches_into_kernels():
    """Each call would take minutes, over a series that takes no memory or very little."""
    lines = run("""
        import signal
        from lsm_core import wavelet_energy
        from lsm_core.pyramid import Pyramid
        from lsmemory import *  # or the first interrupts could land in an import
        x = np.random.default_rng(0).standard_normal(2**18)
        endless = np.broadcast_to(1.0, (1, 10**11))
        pyramid = Pyramid(np.ones(2), [9], False)
        cells = wavelet_energy.Cells(*np.ones((3, 1), np.int64), 0, 1)
        calls = [
            lambda: lsm.wavelet_variance(endless),
            lambda: wavelet_energy.by_cell(pyramid, endless, x[:1], x[:1], cells),
            lambda: lsm.wavelet_whittle(np.broadcast_to(x, (10**6, len(x))), workers=2),
            lambda: lsm.wavelet_variance(np.where(x > 1, np.nan, x), "haar", 16),
            lambda: lsm.tv_local_whittle(x, 3).bootstrap(10**6),
            lambda: lsm.block_periodogram(x, 50_000, step=1, n_frequencies=1),
        ]
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for call in calls:
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            try:
                call()
            except KeyboardInterrupt:
                print("stopped")
    """)
    assert lines == ["stopped"] * 6
