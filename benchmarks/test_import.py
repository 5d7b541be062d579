"""The import, beside that of the packages that it needs."""

import subprocess
import sys

from measures import duration, median_times


def test_import(record):
    def importing(modules):
        return lambda: subprocess.run([sys.executable, "-I", "-c", f"import {modules}"], check=True)

    calls = map(importing, ["lsmemory", "numpy, scipy.fft, scipy.special, pywt", "sys"])
    ours, theirs, start = median_times(list(calls), 30)
    ratio = (ours - start) / (theirs - start)
    record(
        {
            "import lsmemory": duration(ours - start),
            "NumPy, scipy.fft, scipy.special and PyWavelets": duration(theirs - start),
            "ratio": f"{ratio:.2f}x as long",
            "target": f"<= 1.3, {'met' if ratio <= 1.3 else 'MISSED'}",
        }
    )
