"""The memory and the cores that this process may use, and the alignment of large outputs."""

import contextlib
import math
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ASSUMED_BYTES = 1 << 40  # where the system does not say
_ALWAYS_FITS = 1 << 27
CACHE_LINE = 64  # from its start, vector stores do not straddle two
_HUGE_PAGE = 2**21
_SMALLEST_ON_HUGE_PAGES = 2**22  # NumPy's own threshold


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """A system that overcommits would grant such an array, and then swap or kill the process."""
    if 8 * numbers > _ALWAYS_FITS and 8 * numbers > (available := _memory()):
        raise ValueError(
            f"{what} would take {min(8 * numbers, 10**30) / 1e9:.3g} GB, above the limit of "
            f"{available / 1e9:.3g} GB, which is all that this process may use. {remedy}."
        )


def _memory() -> int:
    """The least of the machine's memory and the limits that are set on this process."""
    limits = [*_system_limits(), *_group_limits(Path("/"))]
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_BYTES)


def _system_limits() -> list[int]:
    if sys.platform == "win32":
        import ctypes

        # A MEMORYSTATUSEX. Its first field is its own size, and its second word the total memory.
        status = (ctypes.c_uint64 * 8)(64)
        return [status[1]] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else []
    import resource

    limits = [resource.getrlimit(resource.RLIMIT_AS)[0]]
    with contextlib.suppress(ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return limits


def _group_limits(root: Path) -> Iterator[int]:
    for folder in _control_groups(root, "memory"):
        limit = _text(folder / "memory.max") or _text(folder / "memory.limit_in_bytes")
        if limit.strip().isdigit():
            yield int(limit)


@cache  # reading the files would take longer than a short call
def _cores_by_quota(root: Path) -> tuple[int, ...]:
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quotas = (
        " ".join(_text(folder / name) for name in names).split()
        for folder in _control_groups(root, "cpu")
    )
    # A group without a quota has "max" or -1.
    return tuple(math.ceil(int(q[0]) / int(q[1])) for q in quotas if len(q) == 2 and q[0].isdigit())


def usable_cores(root: Path = Path("/")) -> int:
    """Those that this process may run on, or as many as its quota of CPU time can keep busy."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min([cores, *_cores_by_quota(root)])


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of Linux's, as containers and Slurm set them. A group's parents bind too."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount, own = (
                root / "sys/fs/cgroup" / (controllers and controller),
                Path(group.lstrip("/")),
            )
            yield from (mount / folder for folder in (own, *own.parents))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def allocator(like: NDArray[Any]) -> Callable[[tuple[int, ...], np.dtype[Any]], NDArray[Any]]:
    """For outputs of that size, so that large ones lie on huge pages from end to end.

    With a short filter, the first touch of new memory takes most of a transform's time. On Linux
    NumPy asks for huge pages, but an array that starts anywhere gets 512 small ones at its ends.
    """
    return np.empty if like.nbytes < _SMALLEST_ON_HUGE_PAGES else aligned_empty


def aligned_empty(
    shape: tuple[int, ...], dtype: np.dtype[Any], boundary: int = _HUGE_PAGE
) -> NDArray[Any]:
    padded = np.empty(math.prod(shape) * dtype.itemsize + boundary, np.uint8)
    return np.ndarray(shape, dtype, padded, -padded.ctypes.data % boundary)
