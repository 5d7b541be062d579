"""Kernels index without bounds checks, so they must refuse arrays that do not fit."""

import numpy as np
import pytest

from lsm_core import (
    arma,
    block_whittle,
    energy,
    gaps,
    intervals,
    model,
    periodogram,
    scaling,
    scan,
    tiles,
    transform,
    whittle,
)
from lsm_core.pyramid import Pyramid
from lsm_core.stream import Stream

G = np.array([0.5, 0.5])
ROWS = np.ones((2, 50)), np.zeros(2), np.ones(2)
ONE = np.ones(1, dtype=np.int64)
Z = np.zeros


def pyramid():
    return Pyramid(G, [1], False)


def table():
    return model.Model(np.arange(2.0), Z((1, 3, 2)), Z((1, 3, 3)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: Pyramid(np.ones(3), [1], False),
        lambda: Pyramid(G, [2, 1], False),
        lambda: Pyramid(G, [99], False),
        lambda: Pyramid(G, [], False),
        lambda: scan.normalisation(ROWS[0], Z(1), Z(2), Z(2)),
        lambda: energy.total(pyramid(), *ROWS, Z((1, 1))),
        lambda: energy.total(pyramid(), ROWS[0], Z(1), Z(2), Z((2, 1))),
        lambda: energy.forgetting(pyramid(), *ROWS, ONE, ONE, ONE, 5.0, Z((2, 1, 0))),
        lambda: energy.weighted(pyramid(), *ROWS, ONE, 0 * ONE, ONE, G, Z((2, 1, 1))),
        lambda: energy.moments(pyramid(), *ROWS, ONE, ONE, ONE, G, G, Z((1, 1)), Z((2, 2, 1, 1))),
        lambda: transform.boundary_free(pyramid(), *ROWS, Z((2, 48))),
        lambda: transform.modwt(G, *ROWS[:2], Z((2, 1, 50)), Z((2, 49)), Z(50)),
        lambda: transform.imodwt(G, 1, Z((2, 2, 50)), None, Z((2, 50)), Z(50)),
        lambda: tiles.window_sums(
            Z((1, 1, 1, 1)), Z(1), ONE, ONE, 2 * ONE, ONE, 1, False, 0, Z((1, 1, 1)), Z((1, 1, 1))
        ),
        lambda: model.Model(np.arange(2.0), Z((1, 3, 2)), Z((1, 3, 2))),
        lambda: scaling.fit(table(), G, False, True, Z((1, 2, 3)), Z((2, 4)), Z((1, 3, 3))),
        lambda: Stream(G, 2, False, 9.0, 3).update(ROWS[0]),
        lambda: Stream(G, 1, False, 9.0, 1).load(5, Z((1, 2)), Z((1, 2)), Z((1, 1)), [Z((1, 7))]),
        lambda: periodogram.cut_blocks(*ROWS, 0, 10, 5, 0, None, Z((1, 11))),
        lambda: periodogram.ordinates(Z((1, 5), complex), 1j, 1.0, Z((1, 4))),
        lambda: whittle.local(Z((2, 5)), Z(4), Z(2)),
        lambda: whittle.ExactSearch(Z(1), 0.1).weights(ONE, Z((1, 3, 5))),
        lambda: gaps.quadratic_form(Z(9), Z(9), G, 0, 9, True, 0.5, *[Z((2, 1))] * 3, Z((2, 1, 2))),
        lambda: block_whittle.fit(Z((1, 4, 5)), Z(5), Z((3, 2)), Z((1, 2)), Z(1, np.uint8)),
        lambda: intervals.window_means(Z(5), 2, Z(4)),
        lambda: intervals.quadratic_forms(Z((2, 2, 2)), Z((3, 5)), Z((2, 5))),
        lambda: intervals.choose(
            Z(2), Z(2), 4, 8, 0 * ONE, 1, Z(2), Z(2), 2.0, True, Z((2, 2), int), Z((2, 2))
        ),
        lambda: arma.autoregress(Z((49, 1)), Z((2, 50))),
    ],
)
def test_mismatched_arrays_are_refused(call):
    with pytest.raises(ValueError, match="lsm_core needs"):
        call()
