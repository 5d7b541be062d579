"""Level shifts in series whose fit shows a sign of one. A model reads a shift as memory."""

import math
from functools import partial

import numpy as np

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Records, joined, with_code
from lsmemory._findings.wording import describe_place, listed
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import BiasedEstimateWarning
from lsmemory._typing import Bools, Floats
from lsmemory.diagnostics.examining import examined_at_once, most_kept

_LONGEST = 1 << 14  # a longer series is examined as means of blocks, which keep its shifts
# A large batch has suspects by chance, so a warning takes this much more for each factor of e.
_FOR_A_BATCH = 0.15
# In d. A shift that moves it less is let pass, as is a jump in a walk with heavy tails.
_LEAST_EFFECT = 0.1
_NEAR_AN_END = 0.03  # of the length. A few loud samples there sway the robust estimate alone


def note_level_shifts(
    series: Series,
    notes: Notes,
    suspicion: Floats,
    d: Floats,
    may_hide: Bools | bool = False,
    own_remedy: str = "",
) -> None:
    """Examine the rows whose `suspicion` is above 1, which should be rare without a shift.

    The first that has one gets a warning, which compares the estimator's `d` with the robust one.
    Rows that show no sign but `may_hide` one are examined when the findings are read.
    """
    if not len(rows := np.flatnonzero(((suspicion > 1) | may_hide) & np.isfinite(d))):
        return
    from lsmemory.diagnostics import causes  # most programs never need it

    block, plan = -(-series.length // _LONGEST), causes.plan_examination(series, "auto")
    rows = rows[np.argsort(-suspicion[rows], kind="stable")]
    rows = rows[: most_kept(series.length // block)]
    suspects = [(row, _block_means(series.samples[row], block), d[row]) for row in rows.tolist()]

    def examine(suspect: tuple[int, Floats, float]) -> tuple[Records, float]:
        row, means, own_d = suspect
        if (found := causes.diagnose(means[None], plan)) is None:
            return joined([]), math.nan
        shifts = with_code(found.records, Code.LEVEL_SHIFT)
        shifts["row"], shifts["sample"] = row, block * shifts["sample"]
        # On the robust estimate, or on the estimator's, which other faults move as well.
        is_inside = np.abs(shifts["sample"] / (block * len(means)) - 0.5) < 0.5 - _NEAR_AN_END
        effect = np.maximum((shifts["values"][:, 1] - found.d) * is_inside, (own_d - found.d) / 2)
        return shifts[effect > _LEAST_EFFECT], found.d

    clear = np.count_nonzero(suspicion[rows] > 1 + _FOR_A_BATCH * math.log(series.count))
    for shifts, robust_d in examined_at_once(notes, suspects, int(clear), examine):
        if len(shifts):
            places = [describe_place(t, series.index) for t in sorted(shifts["sample"].tolist())]
            has = (
                f"{'level shifts' if len(places) > 1 else 'a level shift'} near {listed(places)}, "
                "which this function reads as memory. Its estimate amounts to "
                f"d = {d[shifts['row'][0]]:z.2f}, and robust_memory, which allows for shifts, "
                f"gives {robust_d:z.2f}. Use that, or analyse the stretches on each side by "
                "themselves."
            )
            has = f"{has} {own_remedy}".rstrip()
            notes.warn_of(shifts, partial(causes.has_warning, has), BiasedEstimateWarning)
            return


def _block_means(x: Floats, block: int) -> Floats:
    """Of the samples that each block has. This is always a copy."""
    if block == 1:
        return x.astype(np.float64)
    blocks = x[: len(x) // block * block].reshape(-1, block)
    means = blocks @ np.full(block, 1 / block)
    has_gaps = np.isnan(means)
    is_seen = ~np.isnan(blocks[has_gaps])
    sums = np.sum(blocks[has_gaps] / block, axis=1, dtype=np.float64, where=is_seen)
    means[has_gaps] = sums / np.where(is_seen.any(axis=1), is_seen.mean(axis=1), np.nan)
    return np.asarray(means, np.float64)
