"""Simulators of long-memory series.

Each takes the length first, then ``size`` for a batch (its axes come before time) and ``rng``,
a seed or a ``numpy.random.Generator``.
"""

from lsmemory.simulate._lsw import lsw
from lsmemory.simulate._multifractal import mrw
from lsmemory.simulate._stationary import arfima, fbm, fgn
from lsmemory.simulate._varying import tv_arfima, tv_fbm, tv_fgn

__all__ = ["arfima", "fbm", "fgn", "lsw", "mrw", "tv_arfima", "tv_fbm", "tv_fgn"]
