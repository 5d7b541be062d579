"""The drop-ins against the packages that they replace."""

import numpy as np
import pyelw
import pytest
import pywt

import lsmemory as lsm
from lsmemory.compat import _local_whittle
from lsmemory.compat import pyelw as our_pyelw
from lsmemory.compat import pywt as our_pywt

TYPES = ["float64", "float32", "complex128"]
WAVELETS = ["haar", "db2", "sym4", "db20"]


def signal(n, dtype):
    x = lsm.simulate.arfima(n, 0.3, size=2, rng=0)
    return (x[0] + 1j * x[1] if np.dtype(dtype).kind == "c" else x[0]).astype(dtype)


def relative_difference(ours, theirs, dtype):
    difference = max(abs(a - b).max() / abs(b).max() for a, b in zip(ours, theirs, strict=True))
    assert difference < (1e-5 if dtype == "float32" else 1e-10)
    return difference


@pytest.mark.parametrize(
    ("wavelet", "dtype"),
    [*((name, TYPES[0]) for name in WAVELETS), *(("db2", t) for t in TYPES[1:])],
)
@pytest.mark.parametrize("level", [1, 8])
@pytest.mark.parametrize(("power", "target"), [(8, 1), (16, 1), (20, 3)])
def test_swt(race, power, target, level, wavelet, dtype):
    x = signal(2**power, dtype)
    ours, theirs = (
        [part for pair in module.swt(x, wavelet, level) for part in pair]
        for module in (our_pywt, pywt)
    )
    difference = relative_difference(ours, theirs, dtype)
    del ours, theirs
    race(
        f"swt, 2^{power}, {wavelet}, level {level}, {dtype}",
        lambda: our_pywt.swt(x, wavelet, level),
        "pywt.swt",
        lambda: pywt.swt(x, wavelet, level),
        target=(">=", target),
        difference=difference,
        rounds=max(3, min(300, 2 ** (24 - power) // level)),
    )


@pytest.mark.parametrize("dtype", TYPES)
def test_swt_with_a_wavelet_object(race, dtype):
    """The smallest job, with taps that are read on every call."""
    x, wavelet = signal(256, dtype), pywt.Wavelet("haar")
    race(
        f"swt, 2^8, Wavelet('haar'), level 1, {dtype}",
        lambda: our_pywt.swt(x, wavelet, 1),
        "pywt.swt",
        lambda: pywt.swt(x, wavelet, 1),
        target=(">=", 1),
        difference=relative_difference(
            our_pywt.swt(x, wavelet, 1)[0], pywt.swt(x, wavelet, 1)[0], dtype
        ),
        rounds=1000,
    )


@pytest.mark.parametrize(("power", "level"), [(8, 1), (8, 8), (20, 1), (20, 8)])
def test_iswt(race, power, level):
    coeffs = our_pywt.swt(signal(2**power, "float64"), "db2", level)
    ours, theirs = our_pywt.iswt(coeffs, "db2"), pywt.iswt(coeffs, "db2")
    race(
        f"iswt, 2^{power}, db2, level {level}",
        lambda: our_pywt.iswt(coeffs, "db2"),
        "pywt.iswt",
        lambda: pywt.iswt(coeffs, "db2"),
        difference=relative_difference([ours], [theirs], "float64"),
        rounds=100 if power == 8 else 5,
    )


@pytest.mark.parametrize(
    ("name", "options", "n", "d", "m", "target", "rounds"),
    [
        *[
            ("LW", {"taper": taper}, 2**14, 0.3, None, 3, 200)
            for taper in ["none", "hc", "bartlett", "cosine", "kolmogorov"]
        ],
        ("LW", {}, 2**9, 0.3, None, 3, 200),
        ("LW", {}, 2**6, 0.3, "auto", 3, 1),
        ("ELW", {}, 2**14, 0.3, None, 5, 11),
        ("ELW", {"mean_est": "init", "n_grid": 0}, 2**14, 1.3, None, 5, 11),
        ("ELW", {}, 2**9, 0.3, None, None, 31),
        ("ELW", {}, 2**14, 0.3, 2**13, None, 5),
        ("TwoStepELW", {}, 2**14, 0.3, None, 5, 11),
        ("TwoStepELW", {"trend_order": 1}, 2**14, 0.65, None, 5, 11),
        ("TwoStepELW", {}, 2**9, 0.3, None, None, 31),
    ],
)
def test_whittle(race, name, options, n, d, m, target, rounds):
    x = lsm.simulate.arfima(n, d, rng=0)
    ours, theirs = getattr(our_pyelw, name), getattr(pyelw, name)
    difference = abs(ours(**options).fit(x, m).d_hat_ - theirs(**options).fit(x, m).d_hat_)
    assert difference < 1e-5
    race(
        f"{ours(**options)}, {n}, d = {d}" + (f", m = {m}" if m else ""),
        lambda: ours(**options).fit(x, m),
        f"pyelw {name}",
        lambda: theirs(**options).fit(x, m),
        target=(">=", target),
        difference=difference,
        rounds=rounds,
    )


@pytest.mark.parametrize("taper", ["bartlett", "cosine", "kolmogorov"])
def test_first_fit_with_a_taper(race, taper):
    """Later fits of the same length reuse the taper, so here it is forgotten each time."""
    x = lsm.simulate.arfima(2**14, 0.3, rng=0)

    def ours():
        _local_whittle._recent_taper.cache_clear()
        return our_pyelw.LW(taper=taper).fit(x).d_hat_

    def theirs():
        return pyelw.LW(taper=taper).fit(x).d_hat_

    difference = abs(ours() - theirs())
    assert difference < 1e-5
    case = f"LW(taper={taper!r}), 16384, first fit"
    race(case, ours, "pyelw LW", theirs, target=(">=", 3), difference=difference, rounds=200)
