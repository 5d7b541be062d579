"""The import and the first use of a name, beside the import of the packages that it needs."""

import subprocess
import sys

from measures import duration, median_times

# Names are imported on first use, so the bare import alone would flatter.
OURS = {
    "import lsmemory": "import lsmemory",
    "and use local_memory": "import lsmemory; lsmemory.local_memory",
    "and use every name": "from lsmemory import *",
}
NEEDED = "import numpy, scipy.fft, scipy.special, pywt"


def test_import(record):
    def running(code):
        # -P keeps the working directory off the path.
        return lambda: subprocess.run([sys.executable, "-P", "-c", code], check=True)

    *times, theirs, start = median_times(list(map(running, [*OURS.values(), NEEDED, "pass"])), 60)
    for case, ours in zip(OURS, times, strict=True):
        ratio = (ours - start) / (theirs - start)
        record(
            {
                "case": case,
                "time": duration(ours - start),
                "NumPy, scipy.fft, scipy.special and PyWavelets": duration(theirs - start),
                "ratio": f"{ratio:.2f}x as long",
                "target": f"<= 1.3, {'met' if ratio <= 1.3 else 'MISSED'}",
            }
        )
