from lsm_core.bands cimport MOST_BANDS, Powers
from lsm_core.cosines cimport Cosines
from lsm_core.workspace cimport Workspace


cdef enum:
    MOST_SHIFTS = 4


cdef struct Shifts:
    int count
    Py_ssize_t[MOST_SHIFTS] samples  # the first at each new level
    double[MOST_SHIFTS] sizes


cdef struct Jump:
    Py_ssize_t place  # roughly
    double size
    double gain  # in log likelihood, if each band may have any power
    int degree  # of the trend beside it
    int bands  # that it was judged by
    double[MOST_BANDS] rest  # their sums of squares without it
    double[MOST_BANDS] logs  # the log powers of all bands without it


cdef int best_step(Workspace space, const Cosines* cosines, const Powers* powers, int degree,
                   Jump* step) except -1 nogil
cdef double add_shift(Workspace space, const double* x, const Cosines* cosines,
                      const Powers* powers, const Jump* step, Shifts* shifts) except? -1 nogil
