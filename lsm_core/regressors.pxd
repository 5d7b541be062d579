from lsm_core.bands cimport MOST_BANDS
from lsm_core.cosines cimport Cosines
from lsm_core.findings cimport Findings
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace


cdef enum:
    MOST_WAVES = 32  # a cosine and a sine count as two
    MOST_FOUND = 12


cdef struct Step:
    Py_ssize_t date  # the first sample at the new level
    Py_ssize_t earliest, latest  # its limits


cdef struct Regressors:
    # All that is fitted beside the polynomial. The columns are the given ones, the sinusoids of
    # cycles that could be confused with those or with the polynomial, and then the found steps.
    int given, waves, found
    const double* values  # of the given ones, from the row's start, and `stride` apart
    Py_ssize_t stride
    double[MOST_WAVES] frequencies  # one for each pair
    Step[MOST_FOUND] steps
    double* sizes  # by column, so far
    double* precisions  # of a normal prior on each size; infinite for a column that is left out
    double* levels  # the normalised row less all that, with its trend, and NaN in its gaps
    double[MOST_BANDS] leverage
    # Of the spectrum that weights the fit. Its arrays are gone.
    Cosines cosines
    double* gain  # by cosine
    double* white  # the whitened cosines of each column, and then those of the residual
    double last_ratio  # the last column's size over its standard error


cdef inline int column_count(const Regressors* regressors) noexcept nogil:
    return regressors.given + regressors.waves + regressors.found


cdef int new_regressors(Workspace space, const Row* row, const double* values, Py_ssize_t stride,
                        int given, bint finds_steps, Regressors* regressors) except -1 nogil
cdef int leave_out_collinear(Workspace space, const Row* row, int degree, Regressors* regressors,
                             Findings findings) except -1 nogil
cdef void write_column(const Row* row, const Regressors* regressors, int column,
                       double* out) noexcept nogil
cdef int resize(Workspace space, const Row* row, Regressors* regressors, int column,
                double change) except -1 nogil
cdef int weigh_by(Workspace space, const Row* row, const Cosines* cosines, const double* fitted,
                  Regressors* regressors) except -1 nogil
cdef int whiten(Workspace space, const Row* row, Regressors* regressors,
                int skipped) except -1 nogil
cdef double* normal_equations(Workspace space, const Row* row,
                              const Regressors* regressors) except NULL nogil
cdef int solve(Workspace space, Row* row, Regressors* regressors) except -1 nogil
cdef int set_residual(Workspace space, Row* row, const Regressors* regressors) except -1 nogil
cdef int refit(Workspace space, Row* row, Regressors* regressors) except -1 nogil
cdef int join_cycles(Workspace space, const Row* row, Regressors* regressors) except -1 nogil
cdef double orthonormalise(Workspace space, double* rows, int count, Py_ssize_t n) noexcept nogil
