"""Choice of the instruction set that the inner loops run on."""

import os


cdef extern from "loops.h":
    int lsm_usable_loops(const lsm_loops** tables)


cdef const lsm_loops* usable[3]
cdef int usable_count = lsm_usable_loops(usable)
cdef const lsm_loops* chosen = usable[usable_count - 1]


cdef const lsm_loops* active_loops() noexcept nogil:
    return chosen


def available():
    """Names of the variants that this machine can run, slowest first."""
    return tuple([usable[i].name.decode() for i in range(usable_count)])


def active():
    """Name of the variant in use."""
    return chosen.name.decode()


def select(name):
    """Use the named variant from the next kernel call on."""
    global chosen
    names = available()
    if name not in names:
        raise ValueError(
            f"The SIMD variant {name!r} is not available on this machine. Set LSMEMORY_SIMD "
            f"to one of {', '.join(names)}, or unset it to get the fastest."
        )
    chosen = usable[<int>names.index(name)]


if os.environ.get("LSMEMORY_SIMD"):
    select(os.environ["LSMEMORY_SIMD"])
