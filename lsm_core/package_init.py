"""Compiled kernels of lsmemory.

They fill buffers that the caller provides and release the GIL. Their signatures are
internal and may change in any release: program against ``lsmemory``.
"""


def let_interrupts_raise() -> None:
    """Long kernels call this. Entering any Python function runs the handlers of signals, and
    raises what another thread has set for this one. The C API can only do the first."""
