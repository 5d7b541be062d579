cdef inline int require(bint holds, str what) except -1:
    """Kernels index without bounds checks, so each verifies its shapes before it starts."""
    if not holds:
        raise ValueError(f"lsm_core needs {what}")
    return 0
