"""The evolutionary spectrum beside R's wavethresh, and beside an older build of this package."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from tables.spectra import JUMPS, as_array, seasons
from tables.wavethresh import ewspec

import lsmemory as lsm


@pytest.mark.skipif(not shutil.which("Rscript"), reason="the peer needs R and wavethresh")
@pytest.mark.parametrize(("smoothing", "target"), [("adaptive", 10), (256, 100)])
def test_beside_ewspec(race, smoothing, target):
    truth = as_array(JUMPS["three blocks"], 2**14)
    x = lsm.simulate.lsw(truth, size=1, rng=0)
    ours = lsm.evolutionary_spectrum(x, smoothing=smoothing).spectrum
    assert np.mean((ours - truth) ** 2) < np.mean((ewspec(x)[0] - truth) ** 2)
    raw = lsm.evolutionary_spectrum(x, smoothing=None, boundary="periodic").spectrum
    difference = np.abs((raw - ewspec(x, smooth=False)[0]).mean(axis=-1)).max()
    assert difference < 1e-7
    race(
        f"evolutionary_spectrum, 16384, smoothing {smoothing}",
        lambda: lsm.evolutionary_spectrum(x, smoothing=smoothing),
        "wavethresh ewspec",
        lambda: ewspec(np.vstack([x, x]))[1][1],  # the second, once R has its Gram matrix
        target=(">=", target),
        difference=difference,
        rounds=3,
        peer_times_itself=True,
    )


_OLDER_CALL = """
import sys, time
import numpy as np, lsmemory as lsm
assert lsm.__file__.startswith(sys.argv[2]), f"LSMEMORY_OLDER holds no lsmemory: {lsm.__file__}"
x = np.load(sys.argv[1])
lsm.evolutionary_spectrum(x, smoothing=None)  # builds the tables
start = time.perf_counter()
spectrum = lsm.evolutionary_spectrum(x).spectrum
print(time.perf_counter() - start)
np.save(sys.argv[1] + ".out.npy", spectrum[:, ::64])
"""


@pytest.mark.skipif(
    not os.environ.get("LSMEMORY_OLDER"),
    reason="LSMEMORY_OLDER does not name a folder that holds commit 5e5b7e5 (pip install --target)",
)
@pytest.mark.parametrize(("kind", "target"), [("steady", 7), ("seasonal", None)])
def test_beside_an_older_build(race, tmp_path, kind, target):
    x, folder = (
        lsm.simulate.arfima(2**18, 0.3, rng=0),
        os.path.abspath(os.environ["LSMEMORY_OLDER"]),
    )
    if kind == "seasonal":
        x *= np.sqrt(seasons(len(x) / 730, 5)(np.arange(len(x)) / len(x)))
    np.save(data := tmp_path / "x.npy", x)

    def older():
        command = [sys.executable, "-c", _OLDER_CALL, data, folder]
        environment = os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"}
        return float(subprocess.check_output(command, env=environment, cwd=tmp_path))

    # The older rule is `pool=False`. Without a swing, the default stays well within its errors.
    older()
    theirs, alone = np.load(f"{data}.out.npy"), lsm.evolutionary_spectrum(x, pool=False)
    difference = np.abs(alone.spectrum[:, ::64] - theirs).max()
    assert difference < 1e-9
    if kind == "steady":
        moved = (lsm.evolutionary_spectrum(x).spectrum - alone.spectrum) / alone.stderr
        assert np.sqrt(np.mean(moved**2)) < 0.25
    race(
        f"evolutionary_spectrum, 2^18, {kind}",
        lambda: lsm.evolutionary_spectrum(x),
        "commit 5e5b7e5",
        older,
        target=(">=", target),
        difference=difference,
        rounds=2,
        peer_times_itself=True,
    )


def test_a_million_samples(race):
    x = np.random.default_rng(0).standard_normal(2**20)
    race(
        "evolutionary_spectrum, 2^20, all levels; 503 MB of output",
        lambda: lsm.evolutionary_spectrum(x),
        "a window of 256",
        lambda: lsm.evolutionary_spectrum(x, smoothing=256),
        target=("<=", None),
        rounds=1,
    )
