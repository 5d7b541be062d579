"""Errors and warnings about estimates of d, and the fields that all their results have."""

from typing import Any

import numpy as np

from lsmemory._inference.limits import normal_quantile
from lsmemory._input.series import Batch
from lsmemory._runtime.warnings import MemoryRangeWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats


def estimate_fields(batch: Batch, d: Any, stderr: Any, confidence: float) -> dict[str, Any]:
    """From values in the batch's shape."""
    margin = normal_quantile(confidence) * stderr
    return {
        "d": d,
        "stderr": stderr,
        "lower": d - margin,
        "upper": d + margin,
        "confidence": confidence,
        "length": batch.length,
        "missing": batch.missing(),
        "names": batch.names,
        **batch.about,
    }


def report_silence(
    batch: Batch, silent: Bools, where: str, u: Floats | None = None, estimate: str = "d"
) -> None:
    """`silent`, by row (and point), marks variances that are only rounding error."""
    if not np.count_nonzero(silent):
        return
    cause = (
        f"x has no variance beyond rounding error at {where}: it is constant, exactly periodic "
        "or a polynomial, or an enormous value dwarfs the rest"
    )
    if silent.all() and not batch.batch_shape and not batch.missing():
        raise ValueError(f"{estimate} is undefined, as {cause}. Check the data.")
    first = np.argwhere(silent)[0]
    place = f"in series {first[0]}" if u is None else f"at u = {u[first[1]]:.4g}"
    warn(
        f"{silent.sum()} of {silent.size} estimates are NaN, the first {place}, where {cause}. "
        "Look for a stuck sensor or filled values.",
        UndefinedEstimateWarning,
    )


def warn_of_range(d: Floats, lowest: float, highest: float, method: str, remedy: str) -> None:
    outside = np.count_nonzero((d < lowest) | (d > highest))
    if outside:
        which = f"{outside} of {d.size} estimates lie" if d.size > 1 else f"d = {d.item():.3g} lies"
        warn(
            f"{which} outside [{lowest:g}, {highest:g}], the range in which {method} can be "
            f"trusted. Use {remedy}.",
            MemoryRangeWarning,
        )
