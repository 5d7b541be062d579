"""Remake the two constants by which `tv_local_whittle` allows for short blocks.

Criterion: the root mean square, over designs, of the log of the simulated 95% point of Wald's
statistic for a constant d over the corrected chi-square one. The cost of a term is fitted on white
noise, whose ordinates are independent exponentials, and the damping on fractional noise, which
leaks. Each is fitted with the other as stored, and judged on other designs and other values of d.
"""

import warnings
from functools import partial
from itertools import product

import common
import numpy as np
from scipy import stats

import lsmemory as lsm
from lsmemory.memory.time_varying import _short_blocks
from lsmemory.memory.time_varying._design import Design


def white(frequencies, blocks):
    """Cases as a design and its d."""
    return [(Design(b, 4 * m, 4 * m, m), 0) for m, b in product(frequencies, blocks)]


def leaking(lengths, ds):
    """With about the default numbers of blocks and frequencies."""
    return [(Design(int(n**0.5), n, n, int(n**0.6)), d) for n, d in product(lengths, ds)]


# The constant, the cases to tune on, the held-out ones, and a wrong value.
TABLES = [
    ("_COST_OF_A_TERM", white([3, 6, 15, 40], [4, 10, 30]), white([4, 9, 25], [6, 16, 24]), 0.0),
    (
        "_DAMPING",
        leaking([48, 128, 400], [-0.45, -0.3, 0.5, 0.6, 0.7]),
        leaking([64, 256], [-0.4, 0.55, 0.65, 0.74]),
        2.0,  # no correction at all costs only about the tolerance
    ),
]


def simulate(cases, runs, seed):
    """For a low, a middle and the highest order: the statistic over chi-square's 95% point."""
    rng, found = np.random.default_rng(seed), []
    for design, d in cases:
        x = lsm.simulate.arfima(design.length, d, size=runs, rng=rng)
        highest = design.highest_automatic_order
        for order in sorted({1, (1 + highest) // 2, highest}):
            with warnings.catch_warnings(action="ignore"):  # these designs are poor on purpose
                fit = lsm.tv_local_whittle(
                    x, order, block_length=design.block_length, n_frequencies=design.frequencies
                )
                ratio = fit.constancy_test().statistic / stats.chi2.ppf(0.95, order)
            found.append((design, order, fit.coefficients[:, 0], ratio))
    return found


def corrected(simulated, table):
    with common.patched(_short_blocks, table):
        return np.array(
            [
                ratio
                / _short_blocks.few_ordinates_factor(design, order)
                / _short_blocks.leakage(design, d).factor
                for design, order, d, ratio in simulated
            ]
        )


def tail_error(ratios):
    return np.sqrt(np.mean(np.log(np.nanquantile(ratios, 0.95, axis=-1)) ** 2))


def main(runs, quick):
    some = slice(1) if quick else slice(None)
    for name, tuning, held_out, wrong in TABLES:
        outcomes = partial(corrected, simulate(tuning[some], runs, 7201))
        yield common.judge(
            f"The tail of Wald's statistic, by {name}",
            partial(corrected, simulate(held_out[some], runs, 7202)),
            tail_error,
            remade=common.search(outcomes, tail_error, {name: 1.0}, 30),
            stored=common.stored(_short_blocks, [name]),
            wrong={name: wrong},
        )


if __name__ == "__main__":
    common.run(main, __doc__, runs=4000, quick_runs=200)
