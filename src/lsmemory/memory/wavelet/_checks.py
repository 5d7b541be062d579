"""What the wavelet estimators of d check in their fits."""

import numpy as np
from scipy import special

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, records_of
from lsmemory._input.series import Batch, Series
from lsmemory._result import describe_levels
from lsmemory._typing import Bools, Floats
from lsmemory.diagnostics.ranges import note_range
from lsmemory.diagnostics.silence import highest_floor, is_rounding_noise, note_silence
from lsmemory.memory._noise_model import HIGHEST_MODELLED
from lsmemory.memory.wavelet._fit import POOR_PVALUE, Fits, Method
from lsmemory.variance._level_checks import note_levels

# A fit is poor if this share of its estimates has a p-value below the bound. In a long curve a
# few would by chance. A large batch has a few poor fits too, so its warning takes the same share.
_POOR_SHARE = 0.1
_LEFT_OUT = "Such levels are left out; d is NaN if fewer than two remain or weights were given."
# In words, since np.diff and np.cumsum take the wrong axis of a table, and cumsum stops at a gap.
_DIFFERENCES = "the differences of x over time, adding 1 to the estimate"
_SUMS = "the running sums of a stretch without gaps, taking 1 off the estimate"


def is_sound(batch: Batch, method: Method, fits: Fits) -> bool:
    """Whether it is plain that `note_estimates` and `note_poor_fit` would find nothing."""
    (lowest, highest), poor = method.supported_range, method.poor_misfit
    floor = highest_floor(batch)
    for variance, low, high, misfit in fits.extremes:
        if not (variance > floor and lowest <= low and high <= highest and misfit < poor):
            return False
    return True


def note_constant_estimates(
    batch: Batch, notes: Notes, method: Method, fits: Fits, extent: Floats | float = 1.0
) -> None:
    """`extent` bounds the normalised values behind the variances."""
    used = fits.variances.variance[:, np.subtract(method.levels, 1)]
    silent = is_rounding_noise(used, batch, method.levels, extent)
    note_estimates(batch, notes, method, fits, silent[:, 0])


def note_estimates(
    batch: Batch, notes: Notes, method: Method, fits: Fits, silent: Bools, u: Floats | None = None
) -> None:
    """Blank the `silent` fits, which are to mere rounding error, and note any out of range."""
    note_silence(batch, notes, silent, "some level", u)
    fits.blank(silent)
    name = f"wavelet {method.bank.name!r}"
    note_range(notes, fits.d, *method.supported_range, name, _remedies(fits.d, method))


def _remedies(d: Floats, method: Method) -> str:
    (lowest, highest), bank = method.supported_range, method.bank
    remedies = []
    if (d > highest).any():
        longer = f"a longer wavelet, such as {'d4' if highest == 1 else 'la8'!r}"
        remedy = longer if highest < HIGHEST_MODELLED else _DIFFERENCES
        remedies.append(f"{remedy}, for d above {highest}")
    if (d < lowest).any():
        longer = "a longer wavelet, such as 'd4'"
        remedy = longer if bank.moments == 1 else _SUMS
        remedies.append(f"{remedy}, for d below {lowest}")
    return ", and ".join(remedies)


def note_poor_fit(
    notes: Notes, method: Method, misfit: Floats, is_chosen: bool, is_explained: bool
) -> None:
    """`is_chosen` says that the user gave the levels. There is no warning if another has named
    the cause."""
    levels, misfit = method.levels, misfit.reshape(len(misfit), -1)
    poor = np.count_nonzero(misfit > method.poor_misfit, axis=1)
    if not poor.any():
        return
    rows, tested = np.flatnonzero(poor), np.count_nonzero(misfit >= 0, axis=1)
    pvalues = special.chdtrc(len(levels) - 2, np.nanmax(misfit[rows], axis=1))
    records = records_of(Code.POOR_FIT, rows, pvalues, is_chosen, poor[rows])
    is_poor = poor[rows] >= _POOR_SHARE * tested[rows]
    notes.keep(records[is_poor])

    def warning(affected: Affected) -> str:
        count = affected.total(2) if affected.batch_size > len(misfit) else poor.sum()
        total = affected.batch_size * misfit.shape[1]
        where = f" in {count} of {total} estimates" if total > 1 else ""
        test = f"No single d fits {describe_levels(levels)}{where} (p < {POOR_PVALUE}; see "
        if is_chosen:
            return (
                f"{test}fit_test()). The spectrum bends within the range that you chose, so d is "
                "its average slope there, and other levels would give another. Narrow the levels "
                "for a single power law, or use robust_memory for the memory in the long run."
            )
        return (
            f"{test}fit_test()), so the estimate may be far off. robust_memory allows for short "
            "memory, cycles and spikes; a curved trend calls for a longer wavelet."
        )

    if not is_explained and poor.sum() >= _POOR_SHARE * tested.sum():
        notes.warn_of(records[is_poor], warning)


def note_gaps(series: Series, notes: Notes, method: Method, fits: Fits, variance: Floats) -> None:
    """`variance` is by row, level of the method and point."""
    has_gaps = np.zeros((series.count, 1, 1), bool)
    has_gaps[list(series.gappy)] = True
    levels, points = np.array(method.levels), variance.shape[2]

    unpaired = f"The gaps leave too few pairs of samples for {{}}. {_LEFT_OUT}"
    is_unpaired = np.any(np.isnan(variance) & has_gaps, axis=2)
    note_levels(notes, method.levels, Code.UNDEFINED_LEVELS, is_unpaired, unpaired)

    def not_positive(affected: Affected) -> str:
        total, found = affected.batch_size * points, np.unique(affected.records["values"][:, 0])
        where = f" in {affected.total(1)} of {total} fits" if total > 1 else ""
        return (
            f"With these gaps the variance is not positive at {describe_levels(found.astype(int))}"
            f"{where}, so it has no log. {_LEFT_OUT}"
        )

    negative = (variance <= 0) & has_gaps
    rows, slots = np.nonzero(negative.any(axis=2))
    # A fit counts once, at the finest of its negative levels.
    counts = (negative & (negative.cumsum(axis=1) == 1)).sum(axis=2)[rows, slots]
    notes.add(Code.NEGATIVE_VARIANCE, rows, levels[slots], counts, warning=not_positive)

    if method.bank.moments > 1 and (paired := fits.variances.paired) is not None:
        d = np.maximum(fits.d.reshape(paired.shape), 0) * paired
        note_range(notes, d, -1, 1.5, "an estimate with gaps", _DIFFERENCES)
