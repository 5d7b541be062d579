# Exponentially weighted sums of squares, a block at a time.

from libc.math cimport exp

from lsm_core.pyramid cimport BLOCK, Step


cdef inline void fill_factors(double decay, double* factors) noexcept nogil:
    """factors[BLOCK - k] = exp(-k decay), the weight that is left after k coefficients."""
    cdef Py_ssize_t k
    for k in range(BLOCK + 1):
        # Subnormal factors would slow every product down and change no sum.
        factors[BLOCK - k] = exp(-k * decay) if k * decay < 600 else 0.0


cdef inline double forget_and_add(Step* step, const double* factors, double total,
                                  const double* w, Py_ssize_t count) noexcept nogil:
    factors += BLOCK - count
    return total * factors[0] + step.loops.weighted_energy(w, factors + 1, count)
