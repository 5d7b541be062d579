from lsm_core.regressors cimport Regressors
from lsm_core.screened_rows cimport Row
from lsm_core.trend_design cimport Design, Nodes
from lsm_core.workspace cimport Workspace


cdef struct Mixture:
    # Student's laws, for the nodes that have any weight.
    const Nodes* nodes
    int terms, dof
    double* coefficients  # by term and node
    double* covariance  # by pair of terms and node
    # By column of the regressors, and node: the change of its size, and its variance.
    double* changes
    double* variances
    double* dofs  # by column
    double tail  # beyond each limit
    const double* quantiles  # Student's for it, by degrees of freedom


cdef struct Interval:
    double estimate, error, lower, upper


cdef int mixture_of(Workspace space, const Row* row, const Design* design, const Nodes* nodes,
                    Regressors* regressors, const double* centres,
                    Mixture* mixture) except -1 nogil
cdef double mean_of(const Mixture* mixture, const double* form, double* by_node) noexcept nogil
cdef Interval interval_of(const Mixture* mixture, const double* form, int lowest) noexcept nogil
cdef Interval effect_of(const Mixture* mixture, int column, double size,
                        double* pvalue) noexcept nogil
