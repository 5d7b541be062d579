from lsm_core.arfima_states cimport Filter
from lsm_core.arfima_whitening cimport Data, Model, Whitener


cdef struct Values:
    # With the columns' coefficients and the variance at their best. All are NaN where rounding
    # leaves no value.
    double loglik
    double restricted  # the same with the coefficients integrated out, less a constant
    double variance
    double mean, mean_variance  # of the last column's coefficient


cdef struct Evaluator:
    Whitener whitener
    Filter filter
    int accuracy  # of the filter
    double* gram
    double* factor  # Cholesky's, of the whitened columns and series, by rows that end in zeros


cdef object allocate_evaluator(Evaluator* e, Py_ssize_t length, Py_ssize_t column_count, int r)
cdef int describe(Data* data, series, Py_ssize_t row) except -1
cdef int describe_model(Model* m, const double* parameters, int p, int q) except -1 nogil
cdef void model_at(const double* point, int p, int q, double radius, Model* m) noexcept nogil
cdef int evaluate(Evaluator* e, const Data* data, const Model* m, Values* out) except -1 nogil
cdef int find_residuals(Evaluator* e, const Data* data, const Model* m,
                        double* out) except -1 nogil
