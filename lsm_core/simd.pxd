cdef extern from "loops.h":
    enum:
        LSM_MAX_TAPS
        LSM_MAX_MOMENTS
        LSM_MAX_TERMS
        LSM_NODE_GROUP
        LSM_ABREAST
        LSM_MAX_ENDS
        LSM_ENTRIES
        LSM_SPARE
        LSM_MAX_WAVES
        LSM_LANES
        LSM_LEAF
        LSM_CARRIED
        LSM_TAIL_TERMS
        LSM_TAIL_SCALE
        LSM_TAIL_REACH
        LSM_WIDE_RUN
        LSM_ARMA_ORDER
        LSM_ARMA_TERMS
        LSM_ARMA_PRODUCTS
        LSM_KALMAN_ORDER
        LSM_MAX_LEVELS

    ctypedef struct lsm_samples:
        const char* first
        Py_ssize_t step
        bint single

    ctypedef struct lsm_gappy:
        const double* y
        const double* mask
        const double* floor
        int has_floor

    ctypedef struct lsm_window:
        Py_ssize_t start, stop, width, functions, basis_row, row
        const double* taps
        const double* basis
        const double* shares
        double fewest
        double* terms
        double* pairs

    ctypedef struct lsm_form:
        const double* y
        const double* mask
        const double* taps
        Py_ssize_t stop, width, waves, row
        int variogram
        double fewest
        const double* terms
        const double* pairs
        const double* head
        const double* tail

    ctypedef struct lsm_intervals:
        double place[LSM_ENTRIES]
        double piece_value[LSM_ENTRIES]
        double piece_variance[LSM_ENTRIES]
        double shrinkage[LSM_ENTRIES]
        double threshold[LSM_ENTRIES]
        double unused[LSM_ENTRIES]
        double aside[LSM_ENTRIES]
        double value[LSM_ENTRIES]
        double variance[LSM_ENTRIES]
        double floor[LSM_ENTRIES]
        double ceiling[LSM_ENTRIES]
        double least[LSM_ENTRIES]
        double room[LSM_ENTRIES]

    ctypedef struct lsm_models:
        const double* mean
        const double* slope
        const double* covariance
        const double* precision

    ctypedef struct lsm_model_fits:
        double step[LSM_LANES]
        double precision[LSM_LANES]
        double misfit[LSM_LANES]
        double determinant[LSM_LANES]

    ctypedef struct lsm_mixture:
        const double* weight
        const double* centre
        const double* sharpness
        Py_ssize_t count

    ctypedef struct lsm_pass:
        Py_ssize_t length, radix, run
        const double* turns

    ctypedef struct lsm_arma_spectrum:
        const double* power
        const double* weight
        const double* slope
        const double* cosine
        const double* sine
        Py_ssize_t count
        int p, q
        double d
        double ar[LSM_ARMA_ORDER]
        double ma[LSM_ARMA_ORDER]

    ctypedef struct lsm_arma_sums:
        double level, log_whitening
        double plain[LSM_ARMA_TERMS]
        double tilted[LSM_ARMA_TERMS]
        double products[LSM_ARMA_PRODUCTS]

    ctypedef struct lsm_lattice:
        const double* ar
        const double* ma
        const double* partial
        const double* weight
        double* rows
        Py_ssize_t n, stride
        int order

    ctypedef struct lsm_kalman:
        Py_ssize_t states, count, width, stride
        int order
        double* decay
        double* weight
        double* is_driven
        double* matrix
        double* with_u
        double inner[LSM_KALMAN_ORDER + 1][LSM_KALMAN_ORDER + 1]
        double ar[LSM_KALMAN_ORDER]
        double ma[LSM_KALMAN_ORDER]
        double* cross
        double arma_cross[LSM_KALMAN_ORDER]
        const double* shocks
        double* rows
        double* variances

    ctypedef double lsm_lanes[LSM_ABREAST]

    ctypedef struct lsm_pieces:
        const double* edges
        const double* powers
        int pieces, terms, columns

    ctypedef struct lsm_levels:
        int levels
        bint has_excess
        lsm_lanes intercept
        lsm_lanes[LSM_MAX_LEVELS] logs, counts, square_mass, excess
        lsm_lanes[LSM_MAX_LEVELS] log_variance, slope, curvature, dof, bias, spread
        lsm_lanes* correlation

    ctypedef struct lsm_loops:
        const char* name
        void extremes(const double* x, Py_ssize_t n, double* low, double* high) noexcept nogil
        void rescale(const double* x, Py_ssize_t n, double offset, double scale,
                     double* out) noexcept nogil
        void take_in(lsm_samples x, Py_ssize_t n, double offset, double scale, double* out,
                     double* range) noexcept nogil
        void prefetch(lsm_samples x, Py_ssize_t n) noexcept nogil
        void deinterleave(const double* x, Py_ssize_t n, double* even, double* odd) noexcept nogil
        void convolve(const double** taps, const double* filter, int length, Py_ssize_t n,
                      double* out) noexcept nogil
        void split(const double** taps, const double* g, int length, Py_ssize_t n,
                   double* smooth, double* detail) noexcept nogil
        double split_energy(const double** taps, const double* g, int length, Py_ssize_t n,
                            double* smooth) noexcept nogil
        void widen_each(lsm_samples x, Py_ssize_t n, double* low, double* high) noexcept nogil
        void lay_abreast(lsm_samples x, Py_ssize_t row_step, Py_ssize_t rows, Py_ssize_t n,
                         const double* offset, const double* scale, double* out,
                         Py_ssize_t group) noexcept nogil
        void split_abreast(const double* x, Py_ssize_t advance, Py_ssize_t spacing, const double* g,
                           int length, const Py_ssize_t* stops, Py_ssize_t cells, double* smooth,
                           double* sums, double* squares) noexcept nogil
        double weighted_energy(const double* w, const double* weights,
                               Py_ssize_t n) noexcept nogil
        void energy_moments(const double* w, Py_ssize_t n, double z, double dz,
                            const double* recurrence, int count, double* out) noexcept nogil
        double window_residuals(const double* y, Py_ssize_t count, Py_ssize_t step,
                                Py_ssize_t width, const double* basis, int terms,
                                double* each) noexcept nogil
        void product_powers(const double* x, const double* y, Py_ssize_t n, int terms,
                            double* out) noexcept nogil
        void node_moments(const double* z, const double* q, Py_ssize_t row, Py_ssize_t n,
                          const double* recurrence, int count, double* out) noexcept nogil
        void add_two(double a, const double* x, double b, const double* y, Py_ssize_t n,
                     double* out) noexcept nogil
        void pair_form(const lsm_form* f, Py_ssize_t first, Py_ssize_t stop,
                       double* out) noexcept nogil
        void lag_sums(const lsm_gappy* g, Py_ssize_t start, Py_ssize_t stop, const double* weights,
                      Py_ssize_t lags, double* terms, double* pairs) noexcept nogil
        void slide_window(const lsm_gappy* g, const lsm_window* w, double* out) noexcept nogil
        void tilted_sums(const double* a, const double* c, Py_ssize_t n, double slope,
                         double reach, double* out) noexcept nogil
        void dots(const double* shared, const double* rows, Py_ssize_t stride, Py_ssize_t n,
                  Py_ssize_t count, double* out) noexcept nogil
        void widen_intervals(lsm_intervals* v, int width, int n, double noisiest) noexcept nogil
        void fit_models(const lsm_models* models, const double* y, const double* variance, int n,
                        double* scratch, lsm_model_fits* fits, double* pull) noexcept nogil
        void arma_scores(const lsm_arma_spectrum* s, lsm_arma_sums* out) noexcept nogil
        void long_convolution(double* a, double* b, Py_ssize_t n,
                              const double* roots) noexcept nogil
        void lattice_filter(const lsm_lattice* f, Py_ssize_t count) noexcept nogil
        double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil
        void add_products(const double* a, Py_ssize_t a_rows, const double* b, Py_ssize_t b_rows,
                          Py_ssize_t n, double* out) noexcept nogil
        void exps(const double* x, Py_ssize_t n, double* out) noexcept nogil
        void logs(const double* x, Py_ssize_t n, double* out) noexcept nogil
        void mixture_at(const lsm_mixture* law, const double* tail, double x,
                        double* out) noexcept nogil
        void mixture_density(const lsm_mixture* law, double start, double step, Py_ssize_t n,
                             double* out) noexcept nogil
        void fourier_pass(const lsm_pass* one, const double* re, const double* im, double* out_re,
                          double* out_im) noexcept nogil
        void turn_each(const double* turn_re, const double* turn_im, Py_ssize_t n, double* re,
                       double* im) noexcept nogil
        void medians_around(const double* x, Py_ssize_t n, double* out) noexcept nogil
        void take_off_line(double* x, Py_ssize_t n) noexcept nogil
        void whiten_steps(const double* x, const double* weights, const double* carried,
                          Py_ssize_t n, double* out) noexcept nogil
        void less_products(const double* a, const double* b, Py_ssize_t n,
                           double* out) noexcept nogil
        void piecewise(const lsm_pieces* table, const double* x, lsm_lanes* out) noexcept nogil
        void level_laws(lsm_levels* fits) noexcept nogil
        void level_misfit(lsm_levels* fits, double* out) noexcept nogil
        double lagged_squares(const double* x, Py_ssize_t lag, int order, Py_ssize_t n,
                              double* carried, double* out) noexcept nogil
        void kalman_steps(lsm_kalman* f, const double* observed, Py_ssize_t start,
                          Py_ssize_t stop) noexcept nogil


cdef const lsm_loops* active_loops() noexcept nogil
