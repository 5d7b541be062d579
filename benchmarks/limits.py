"""Work that a kernel cannot avoid, as calls to time beside it."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft

from lsm_core import simd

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


def writing(count):
    return "writing new memory", lambda: np.empty(count).fill(1.0)


def transforms(length, count=1, rows=1):
    x = np.ones((rows, length))

    def run():
        for _ in range(count):
            fft.rfft(x)

    return "FFTs", run
