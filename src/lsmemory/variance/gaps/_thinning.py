"""Copies of a series with more gaps, which show how much noise its gaps add to an estimate.

Each copy also lacks the samples at which a shifted version of the series has its short gaps. The
change in the estimate is then a draw from about the law of the error that the real gaps caused,
whatever the spectrum, the trend or the cycles are. Long gaps just leave fewer coefficients.
Where that leaves a copy too few pairs, the copies lose only some of the gaps' images.
"""

from typing import NamedTuple

import numpy as np

from lsm_core.gap_runs import thin
from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance.gaps._bridging import Runs

# In lengths of the longest short gap; uneven, so as not to follow any period of the gaps.
# The first copy is the series itself.
_SHIFTS = np.array([0, 1.09, -1.31, 1.83, -2.11, 2.57, -2.93])
_SHIFTS_FROM_THE_PAST = np.array([0, 1.09, 1.63, 2.27, 2.83, 3.41, 3.97])
COPIES = len(_SHIFTS)
_LONG_GAP = 1 / 10  # of a window
_LEAST_SHIFT = 1 / 64
_ALWAYS_SHORT = 8
_LIGHT_SHARE = 0.25  # of the runs
NO_CHANGE = 1e-12  # a noise this far below another is rounding error
_PRIME = 65537  # modulo which cubes shuffle the numbers


class Thinning(NamedTuple):
    short: Runs
    shifts: Ints  # by row and copy
    is_mirrored: bool  # whether images of the gaps move in from beyond the ends
    outside_long: Floats  # by row, level and point: the share of coefficients that long gaps leave
    observed: Floats  # by row and point: the share of samples that the short gaps leave
    share: float = 1.0  # of the short gaps, that `short` holds

    @property
    def noise_ratio(self) -> Floats:
        """By row and point: the noise that the real gaps add, over that which the shifted ones do.

        Keeping a share p adds noise as 1 / p - 1 for long runs, and as 1 / p^2 - 1 for scattered
        samples. This is the geometric mean of the two ratios, for a series that is already thin.
        """
        kept = 1 - self.share * (1 - self.observed)
        ratio = kept**1.5 / self.share * np.sqrt((1 + self.observed) / (1 + kept))
        return np.where(self.observed < 1, ratio, 0.0)

    def lighter(self) -> "Thinning":
        """With some of the runs, chosen by their places alone and so as to follow no period."""
        start = self.short.by_row()[1]
        chosen = (start % _PRIME + _PRIME // 3) ** 3 % _PRIME < _LIGHT_SHARE * _PRIME
        return self._replace(short=self.short.only(chosen), share=_LIGHT_SHARE)

    def copies(self, y: Floats, which: slice) -> Floats:
        """By row, copy and sample."""
        shifts = np.ascontiguousarray(self.shifts[:, which])
        out = np.empty((*shifts.shape, y.shape[1]))
        thin(y, *self.short.by_row(), shifts, self.is_mirrored, out)
        return out


def plan_thinning(runs: Runs, plan: LocalPlan, points: Ints) -> Thinning:
    width, is_causal = min(plan.window.width, plan.length), plan.window.is_causal
    longest = max(_LONG_GAP * width, _ALWAYS_SHORT)
    short, long = runs.only(runs.lengths <= longest), runs.only(runs.lengths > longest)
    start, stop = (ends[points] for ends in plan.main_stretches)
    short_gaps, outside = short.missing(start, stop), stop - start
    left = np.ones((runs.shape[0], len(plan.levels), len(points)))
    # Only the future says whether a gap that is still open stays short, so each counts as long.
    is_open = plan.window.kernel == "trailing" and short.missing(stop - 1, stop).any()
    open_gaps = short.open_at(stop) if is_open else np.zeros_like(short_gaps)
    if len(long.start) or is_open:
        short_gaps = short_gaps - open_gaps
        outside = outside - long.missing(start, stop) - open_gaps
        left = _left_by(long, open_gaps, plan, start, stop)
    observed = 1 - short_gaps / np.maximum(outside, 1)

    # A one-sided window may take neither its gaps nor their lengths from the future.
    unit = np.full(
        runs.shape[0], float(longest if is_causal else max(_LEAST_SHIFT * width, _ALWAYS_SHORT))
    )
    np.maximum.at(unit, short.by_row()[0], short.lengths.astype(float))
    shifts = np.rint(unit[:, None] * (_SHIFTS_FROM_THE_PAST if is_causal else _SHIFTS)).astype(
        np.int64
    )
    copies = COPIES if plan.noisy_from is not None and short_gaps.any() else 1
    return Thinning(short, shifts[:, :copies], not is_causal, left, observed)


def _left_by(long: Runs, open_gaps: Ints, plan: LocalPlan, start: Ints, stop: Ints) -> Floats:
    """The coefficients inside a gap are lost, and those that straddle its edges count for less."""
    first, last = plan.first[:, None], (plan.first + plan.count)[:, None]
    start, stop = (np.clip(end, first, last).ravel() for end in (start, stop))
    shape = -1, len(first), len(start) // len(first)
    inside = long.missing(start, stop).reshape(shape) + open_gaps[:, None]
    edges = long.total(np.ones(len(long.start)), start, stop).reshape(shape)
    edges = edges + (open_gaps[:, None] > 0)
    straddling = edges * np.minimum(2.0 ** np.array(plan.levels)[:, None], inside)
    total = np.maximum(stop - start, 1).reshape(shape)
    outside = np.maximum(total - inside, 1)
    return np.asarray(outside / total * outside / (outside + straddling))
