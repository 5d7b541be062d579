"""Calls on 1024 samples, where the fixed cost counts: an array, and a Series with dates."""

import numpy as np
import pandas as pd
import pyelw
import pytest
from peers import swt_local_memory, swt_variance

import lsmemory as lsm

N, DEPTH, CALLS = 1024, 7, 1000
VALUES = lsm.simulate.arfima(N, 0.3, rng=0)
FORMS = {"array": VALUES, "dated Series": pd.Series(VALUES, pd.date_range("2000", periods=N))}

pytestmark = pytest.mark.parametrize("form", FORMS)


@pytest.fixture(params=[1, 10], ids=["single", "loop"])
def short_race(request, race):
    """Turns of one call, which follows other work, and turns of several, as in a user's loop."""
    calls = request.param

    def run(case, ours, peer_name, peer, **options):
        race(
            f"{case}, {calls} call{'s' if calls > 1 else ''}",
            lambda: [ours() for _ in range(calls)],
            peer_name,
            lambda: [peer() for _ in range(calls)],
            rounds=CALLS // calls,
            **options,
        )

    return run


def as_array(x):
    """The peers get a writeable array, which PyWavelets needs, and pay for making it."""
    return x if isinstance(x, np.ndarray) else x.to_numpy(copy=True)


def test_wavelet_variance(short_race, form):
    def ours():
        return lsm.wavelet_variance(FORMS[form], "d4", DEPTH)

    def peer():
        return swt_variance(as_array(FORMS[form]), "d4", DEPTH)

    difference = np.abs(ours().variance / peer() - 1).max()
    assert difference < 1e-10
    short_race(
        f"wavelet_variance, {form}",
        ours,
        "swt + sums of squares",
        peer,
        target=(">=", 1.5),
        difference=difference,
    )


@pytest.mark.parametrize(
    ("estimator", "target"), [(lsm.wavelet_whittle, 12), (lsm.local_whittle, 10)]
)
def test_whittle(short_race, form, estimator, target):
    """`wavelet_whittle` is another estimator than pyelw's, and agrees within sampling error."""

    def ours():
        return estimator(FORMS[form])

    def peer():
        return pyelw.LW().fit(as_array(FORMS[form]))

    difference = abs(ours().d - peer().d_hat_)
    assert difference < (1e-5 if estimator is lsm.local_whittle else 2 * ours().stderr)
    short_race(
        f"{estimator.__name__}, {form}",
        ours,
        "pyelw LW",
        peer,
        target=(">=", target),
        difference=difference,
    )


def test_local_memory(short_race, form):
    """The peer gives the plain estimate alone, without intervals or checks."""

    def ours():
        return lsm.local_memory(FORMS[form], "d4", range(2, 8), bandwidth=0.25, correct_bias=False)

    like = ours()

    def peer():
        return swt_local_memory(as_array(FORMS[form]), like)

    difference = np.abs(ours().d - peer()).max()
    assert difference < 1e-9
    short_race(
        f"local_memory, {form}", ours, "swt + slopes", peer, target=(">=", 3), difference=difference
    )
