"""The trailing window holds the latest samples, and none after its point."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
N, WINDOW = 3000, 800
X = lsm.simulate.arfima(N, 0.3, rng=0)


def with_gaps(share):
    return np.where(np.random.default_rng(1).random(N) < share, np.nan, X)


def test_it_is_the_mean_of_the_latest_squares():
    found = lsm.local_wavelet_variance(X, "d4", 3, kernel="trailing", window=WINDOW, at=1)
    squares = lsm.modwt(X, "d4", 3).details[:, -WINDOW:] ** 2
    assert_allclose(found.variance[:, 0], squares.mean(axis=1))


@pytest.mark.parametrize("share", [0, 0.001, 0.2])
@pytest.mark.parametrize("open_gap", [0, 1, 30, 150])
@pytest.mark.parametrize("function", [lsm.local_memory, lsm.local_wavelet_variance])
def test_the_future_changes_nothing(function, share, open_gap):
    """Neither its values nor its gaps, nor how long a gap goes on that covers the point."""
    x, point = with_gaps(share), 1501
    x[[0, -1]] = 0
    x[point + 1 - open_gap : point + 1] = np.nan
    other = x.copy()
    other[point + 1 :] = 50 + 30 * X[::-1][point + 1 :]
    other[point + 1 : point + 300] = other[2000:2500:3] = np.nan
    options = {"kernel": "trailing", "window": WINDOW, "at": np.array([1200, point]) / (N - 1)}
    first, second = function(x, **options), function(other, **options)
    assert np.isfinite(first.upper).all()
    assert_allclose([first.lower, first.upper], [second.lower, second.upper], 1e-8, 1e-9)


@pytest.mark.parametrize("share", [0, 0.2])
def test_twin(share):
    options = {"kernel": "trailing", "window": 300, "at": [0.6, 1]}
    fast, twin = (m.local_memory(with_gaps(share)[:600], **options) for m in (lsm, lsm.reference))
    assert_allclose([fast.d, fast.stderr], [twin.d, twin.stderr], 1e-7)


def test_the_robust_curve_makes_no_such_promise():
    with pytest.raises(ValueError, match="whole series"):
        lsm.robust_local_memory(X, kernel="trailing")


def test_default_points_start_two_periods_after_the_first_coefficient():
    """At level 3 the d4 filter has 22 taps, and a period has 8 samples."""
    found = lsm.local_wavelet_variance(X, "d4", 3, kernel="trailing", window=WINDOW)
    assert found.samples[[0, -1]].tolist() == [21 + 2 * 8, N - 1]
