"""Work that a kernel cannot avoid, as calls to time beside it."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft

from lsm_core import simd
from lsmemory.spectrum._rules import interval_grid

_FLAGS = {"baseline": [], "avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]}
_HERE = Path(__file__).parent


@functools.cache
def _peak_loop():
    variant = simd.active()
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "peak.so")
        options = [f"-DLSM_{variant.upper()}", *_FLAGS[variant], f"-I{_HERE}/../lsm_core/loops"]
        command = ["cc", "-O2", "-shared", "-fPIC", *options, _HERE / "peak.c", "-o", library]
        subprocess.run(command, check=True)
        loop = ctypes.CDLL(str(library)).multiply_adds
    loop.argtypes, loop.restype = [ctypes.c_double] * 2, ctypes.c_double
    return loop


def multiply_adds(count):
    return "multiply-adds", functools.partial(_peak_loop(), count, 0.5)


def filtering(samples, levels, taps, extra=1):
    """Two filters for each coefficient, and `extra` for what becomes of it."""
    return multiply_adds(samples * levels * (2 * taps + extra))


def interval_tests(length, depth=4):
    """Each pair of ends takes 16 operations, and a square root that is worth about 32 more."""
    pairs = 0
    for level in range(1, depth + 1):
        grid = interval_grid(length, level, 1.0)
        ends = np.searchsorted(grid.offsets, np.arange(grid.cells)) + 1
        pairs += np.sum((ends + ends[::-1]) ** 2 / 2)
    return multiply_adds(48 * pairs)


def writing(count):
    return "writing new memory", lambda: np.empty(count).fill(1.0)


def transforms(length, count=1, rows=1):
    x = np.ones((rows, length))

    def run():
        for _ in range(count):
            fft.rfft(x)

    return "FFTs", run
