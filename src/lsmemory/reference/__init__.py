"""Slow twins of the transforms and estimators, written to read like their formulas.

Each has the signature and the result type of the function of the same name in ``lsmemory``.
They share its input checks, defaults and filter tables, but none of the computation that
follows, so that agreement between the two means something. Nothing falls back on them.
"""

from lsmemory.reference._memory import local_memory
from lsmemory.reference._transforms import dwt, imodwt, modwt, mra
from lsmemory.reference._variance import local_wavelet_variance, wavelet_variance

__all__ = [
    "dwt",
    "imodwt",
    "local_memory",
    "local_wavelet_variance",
    "modwt",
    "mra",
    "wavelet_variance",
]
