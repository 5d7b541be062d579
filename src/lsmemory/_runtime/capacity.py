"""Refusing at once what could never fit in memory."""

import contextlib
import os
import sys

_ASSUMED_BYTES = 1 << 40  # where the system does not say
_ALWAYS_FITS = 1 << 27


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """A system that overcommits would grant such an array, and then swap or kill the process."""
    if 8 * numbers > _ALWAYS_FITS and 8 * numbers > (available := _memory()):
        raise ValueError(
            f"{what} would take {min(8 * numbers, 10**30) / 1e9:.3g} GB, above the limit of "
            f"{available / 1e9:.3g} GB, which is all the memory there is. {remedy}."
        )


def _memory() -> int:
    limits = [_ASSUMED_BYTES]
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):
            limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
