"""R's wavethresh as a peer. It must be installed, with Rscript on the path."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

_SCRIPT = """
suppressMessages(library(wavethresh))
a <- commandArgs(TRUE); n <- as.integer(a[2]); J <- log2(n)
x <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), n)
out <- file(a[1], "wb")
for (i in seq_len(ncol(x))) {
  seconds <- system.time(s <- ewspec(x[, i], 1, "DaubExPhase", WPsmooth = as.logical(a[3]))$S)
  writeBin(c(seconds[["elapsed"]], sapply((J - 1):0, function(l) accessD(s, level = l))), out)
}
close(out)
"""


def ewspec(x, smooth=True):
    """With Haar: the spectra by row, level and sample, and the seconds that R took for each."""
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "data"), Path(folder, "ewspec.R")
        x.tofile(data)
        script.write_text(_SCRIPT)
        subprocess.run(["Rscript", script, data, str(x.shape[1]), str(smooth)], check=True)
        out = np.fromfile(data).reshape(len(x), -1)
    spectra = out[:, 1:].reshape(len(x), -1, x.shape[1])
    # It places a coefficient at its filter's first sample, and this package at its centre.
    for level in range(spectra.shape[1]):
        spectra[:, level] = np.roll(spectra[:, level], 2**level - 1, axis=1)
    return spectra, out[:, 0]
