/* The innermost loops, as one table of functions per instruction set.
 *
 * Filters take their input as one pointer per tap: output i is the sum over l of
 * filter[l] * taps[l][i]. Strides, wrap-around and decimation are then the caller's
 * choice of pointers, and one loop serves them all. A filter may write over its last
 * tap, from that pointer or from before it, if the other taps lie after it. Nothing else may
 * overlap.
 */
#ifndef LSM_LOOPS_H
#define LSM_LOOPS_H

#include <stddef.h>

#define LSM_MAX_TAPS 128
#define LSM_MAX_MOMENTS 48
#define LSM_MAX_TERMS 16
#define LSM_NODE_GROUP 32
#define LSM_ABREAST 8 /* rows that are filtered side by side */

/* Samples as the user holds them: float64 or float32, `step` bytes apart. */
typedef struct {
    const char *first;
    ptrdiff_t step;
    int single;
} lsm_samples;

#define LSM_MAX_ENDS 256
#define LSM_ENTRIES (LSM_MAX_ENDS + 16) /* whole vectors run past the last interval */

/* Intervals between the ends of a grid. Entry i is for the one from end i. */
typedef struct {
    double place[LSM_ENTRIES], piece_value[LSM_ENTRIES], piece_variance[LSM_ENTRIES];
    /* Set before each round. `unused` is infinite if the interval is too short, and `aside` if it
     * does not hold the centre; otherwise they are 0. */
    double shrinkage[LSM_ENTRIES], threshold[LSM_ENTRIES], unused[LSM_ENTRIES], aside[LSM_ENTRIES];
    /* Carried over: the sums, the tightest limits of all intervals inside, and the least error of
     * those that hold the centre. */
    double value[LSM_ENTRIES], variance[LSM_ENTRIES];
    double floor[LSM_ENTRIES], ceiling[LSM_ENTRIES], least[LSM_ENTRIES];
    double room[LSM_ENTRIES]; /* not negative if the interval is accepted */
} lsm_intervals;

/* A series with gaps, which are 0 in y and mask. Each array has LSM_SPARE zeros past its end.
 * A pair weighs the product of its masks. Its term is its squared difference, less both floors. */
#define LSM_SPARE 16
typedef struct {
    const double *y, *mask, *floor;
    int has_floor;
} lsm_gappy;

/* The coefficients start <= p < stop, of which p applies taps[i] to sample p + i. */
typedef struct {
    ptrdiff_t start, stop, width;
    const double *taps; /* with LSM_SPARE zeros past their end */
    double fewest;      /* pairs that any two taps must have */
    /* Without a basis all coefficients weigh 1. With one, the weight of p is for every i the sum
     * over r < functions of shares[i * functions + r] * basis[r * basis_row + p + i - start]. */
    const double *basis, *shares;
    ptrdiff_t functions, basis_row;
    double *terms, *pairs; /* the lag_sums of the window under each function, `row` apart */
    ptrdiff_t row;
} lsm_window;

/* All `stop` coefficients of a series with gaps. `y`, `mask` and `taps` end in LSM_SPARE zeros.
 * A pair's term is its squared difference for the variogram, and else its product. */
#define LSM_MAX_WAVES 16
typedef struct {
    const double *y, *mask, *taps;
    ptrdiff_t stop, width, waves;
    int variogram;
    double fewest;
    /* Sums over the whole series by lag, `row` apart: plain, then under each cosine and sine. */
    const double *terms, *pairs;
    ptrdiff_t row;
    /* Cosine and sine, by wave and by each of `width` samples from 0 and from `stop`. */
    const double *head, *tail;
} lsm_form;

#define LSM_LANES 16

/* Models y ~ N(level + mean + step slope, covariance + diag(variance)), with a flat prior on the
 * level and step ~ N(0, 1 / precision). Each entry is LSM_LANES numbers, one for each model;
 * the covariance is a lower triangle packed by rows. */
typedef struct {
    const double *mean, *slope, *covariance, *precision;
} lsm_models;

/* The step's posterior mean and precision. A model's evidence is in proportion to
 * exp(-misfit / 2) / sqrt(determinant). */
typedef struct {
    double step[LSM_LANES], precision[LSM_LANES], misfit[LSM_LANES], determinant[LSM_LANES];
} lsm_model_fits;

#define LSM_LEAF 8 /* so few terms are convolved directly */
#define LSM_CARRIED 8 /* running sums that `lagged_squares` keeps side by side */

/* Normal laws with deviations 1 / sharpness. `count` is a multiple of 8. */
typedef struct {
    const double *weight, *centre, *sharpness;
    ptrdiff_t count;
} lsm_mixture;

/* A normal law's tail beyond z, over exp(-z^2 / 2), is a polynomial in SCALE / (SCALE + z). */
#define LSM_TAIL_TERMS 16
#define LSM_TAIL_SCALE 5
#define LSM_TAIL_REACH 12
#define LSM_DENSITY_REACH 7.5 /* deviations, beyond which a density is below 1e-12 of its peak */
#define LSM_DENSITY_LEAST 1e-14 /* a weight that adds nothing to a density */

/* A pass of a Fourier transform of `length` values, after passes whose radices multiply to `run`.
 * For k from 1 to radix - 1, `turns` holds the real and then the imaginary parts of
 * exp(-2 pi i k p run / length), for p < length / (radix run). If the run is less than
 * LSM_WIDE_RUN, each is repeated that often. */
#define LSM_WIDE_RUN 8
typedef struct {
    ptrdiff_t length, radix, run;
    const double *turns;
} lsm_pass;

#define LSM_ARMA_ORDER 12
#define LSM_ARMA_TERMS (6 * LSM_ARMA_ORDER)
#define LSM_ARMA_PRODUCTS ((2 * LSM_ARMA_ORDER + 1) * (LSM_ARMA_ORDER + 1))

/* A periodogram, and the model exp(d slope) |M|^2 / |A|^2, where A = 1 - sum ar[j] z^(j+1) and M
 * likewise, at z = cosine + i sine. All arrays but `power` end in LSM_SPARE zeros. */
typedef struct {
    const double *power, *weight, *slope, *cosine, *sine;
    ptrdiff_t count;
    int p, q;
    double d, ar[LSM_ARMA_ORDER], ma[LSM_ARMA_ORDER];
} lsm_arma_spectrum;

/* Weighted sums over frequencies: of r = power / model, of log(|A|^2 / |M|^2), of each term, of r
 * times each term, and of r times two of the first 1 + p + q terms, as a packed lower triangle.
 * The terms are the slope, the first derivatives of -log |A|^2 and of -log |M|^2, and their second
 * derivatives by the sum of the two lags. */
typedef struct {
    double level, log_whitening;
    double plain[LSM_ARMA_TERMS], tilted[LSM_ARMA_TERMS], products[LSM_ARMA_PRODUCTS];
} lsm_arma_sums;

/* The filter F of arfima_whitening.pyx, on rows of n one-step errors that lie `stride` apart.
 * Row i < order starts with a 1 in state i. The next `order` rows are skipped, and not counted.
 * Output t is multiplied by weight[t]. */
typedef struct {
    const double *ar, *ma, *partial, *weight;
    double *rows;
    ptrdiff_t n, stride;
    int order;
} lsm_lattice;

#define LSM_KALMAN_ORDER 15 /* LSM_ARMA_ORDER, and three unit roots */

/* The filter of arfima_states.pyx, before a step. Vectors have `width` entries, a multiple of 8:
 * one for each fractional state, one for each of the `count` rows of data, and zeros. */
typedef struct {
    ptrdiff_t states, count, width, stride;
    int order;
    double *decay, *weight, *is_driven; /* for the data they are 1, 0 and 0 */
    /* A vector for each state, fractional and then ARMA, and one of zeros: its covariances with the
     * fractional states, and its means for each row. `with_u` is the same for u. */
    double *matrix, *with_u;
    double inner[LSM_KALMAN_ORDER + 1][LSM_KALMAN_ORDER + 1]; /* among the ARMA states */
    double ar[LSM_KALMAN_ORDER], ma[LSM_KALMAN_ORDER];
    /* Of the last step: the covariances of its sample with the next states, and minus its errors. */
    double *cross, arma_cross[LSM_KALMAN_ORDER];
    const double *shocks; /* the innovations' variances by sample, or NULL for ones */
    double *rows, *variances; /* a step replaces its samples by their errors, of that variance */
} lsm_kalman;

#define LSM_MAX_LEVELS 40
typedef double lsm_lanes[LSM_ABREAST];

/* Polynomials by piece, power and column, in a variable that runs from -1 to 1 over its piece. */
typedef struct {
    const double *edges, *powers;
    int pieces, terms, columns;
} lsm_pieces;

/* LSM_ABREAST fits of d to wavelet variances, by level and then fit. */
typedef struct {
    int levels, has_excess;
    /* The log variances, their effective numbers of coefficients, the sums of their squared weights
     * before those are normalised, and any excess that gaps add to their relative variances. */
    lsm_lanes logs[LSM_MAX_LEVELS], counts[LSM_MAX_LEVELS], square_mass[LSM_MAX_LEVELS];
    lsm_lanes excess[LSM_MAX_LEVELS];
    /* The model's log variances are intercept + log_variance, with these derivatives in d. */
    lsm_lanes intercept, log_variance[LSM_MAX_LEVELS];
    lsm_lanes slope[LSM_MAX_LEVELS], curvature[LSM_MAX_LEVELS];
    /* The degrees of freedom of a variance's chi-square law, and the bias and the standard
     * deviation of its log. */
    lsm_lanes dof[LSM_MAX_LEVELS], bias[LSM_MAX_LEVELS], spread[LSM_MAX_LEVELS];
    lsm_lanes correlation[LSM_MAX_LEVELS * (LSM_MAX_LEVELS + 1) / 2]; /* of j <= k, row by row */
} lsm_levels;

typedef struct {
    const char *name;

    /* The least and the greatest of n >= 1 values; both NaN unless all are finite. */
    void (*extremes)(const double *x, ptrdiff_t n, double *low, double *high);

    /* out = (x - offset) * scale */
    void (*rescale)(const double *x, ptrdiff_t n, double offset, double scale, double *out);

    /* The same from any samples. Unless `range` is NULL, its two values are widened to the least
     * and the greatest of x, and are both NaN from the first sample that is not finite. */
    void (*take_in)(lsm_samples x, ptrdiff_t n, double offset, double scale, double *out,
                    double *range);

    /* Start to fetch n samples from memory, if they lie side by side. */
    void (*prefetch)(lsm_samples x, ptrdiff_t n);

    /* even[i] = x[2i] and odd[i] = x[2i + 1] for i < n */
    void (*deinterleave)(const double *x, ptrdiff_t n, double *even, double *odd);

    /* Any filter of at most 2 * LSM_MAX_TAPS taps. */
    void (*convolve)(const double *const *taps, const double *filter, int length, ptrdiff_t n,
                     double *out);

    /* The scaling filter g, of even length, and its mirror h[l] = (-1)^l g[length - 1 - l].
     * A filter that starts with 1 saves multiplications. */
    void (*split)(const double *const *taps, const double *g, int length, ptrdiff_t n,
                  double *smooth, double *detail);

    /* As split, but the details stay in registers; returns their sum of squares. */
    double (*split_energy)(const double *const *taps, const double *g, int length, ptrdiff_t n,
                           double *smooth);

    /* Widen low[i] and high[i] to x[i]. low[i] is NaN from the first that is not finite. */
    void (*widen_each)(lsm_samples x, ptrdiff_t n, double *low, double *high);

    /* Lay n samples of each of `rows` rows, `row_step` bytes apart, side by side in groups of
     * LSM_ABREAST: out[r / LSM_ABREAST * group + t * LSM_ABREAST + r % LSM_ABREAST] is sample t of
     * row r, less offset[r] and times scale[r]. The last group is filled up with zeros. */
    void (*lay_abreast)(lsm_samples x, ptrdiff_t row_step, ptrdiff_t rows, ptrdiff_t n,
                        const double *offset, const double *scale, double *out, ptrdiff_t group);

    /* As split, on such a group: output i reads the samples i * advance + k * spacing of x, and its
     * smooth becomes sample i of `smooth`, which may be x or lie before it. sums[c] gets each
     * row's squared details over stops[c - 1] <= i < stops[c], from 0 for the first of the cells.
     * Unless `squares` is NULL it gets them one by one. */
    void (*split_abreast)(const double *x, ptrdiff_t advance, ptrdiff_t spacing, const double *g,
                          int length, const ptrdiff_t *stops, ptrdiff_t cells, double *smooth,
                          double *sums, double *squares);

    /* The sum of weights[i] * w[i]^2. */
    double (*weighted_energy)(const double *w, const double *weights, ptrdiff_t n);

    /* out[k] += the sum of P_k(z + i dz) w[i]^2 for k < count, where P_0 = 1 and
     * P_{k+1}(z) = z P_k(z) - recurrence[k] P_{k-1}(z). Zeros there give the powers of z. */
    void (*energy_moments)(const double *w, ptrdiff_t n, double z, double dz,
                           const double *recurrence, int count, double *out);

    /* Over `count` windows, `step` apart: the sum of the squares that are left by `terms`
     * orthonormal rows of `basis`, each as long as a window.
     * Unless it is NULL, `each` gets each window's own. */
    double (*window_residuals)(const double *y, ptrdiff_t count, ptrdiff_t step, ptrdiff_t width,
                               const double *basis, int terms, double *each);

    /* out[p * terms + k] = the sum of ((n - 1 - i) / n)^k q[i] for k < terms, which is 4 or 6,
     * where q is x x, y y and x y for p = 0, 1, 2. */
    void (*product_powers)(const double *x, const double *y, ptrdiff_t n, int terms, double *out);

    /* out[p * count + k] += the sum of P_k(z[i]) q[p * row + i] over i < n, for p = 0, 1, 2 and
     * with the polynomials of energy_moments. z and q are read to a multiple of LSM_NODE_GROUP. */
    void (*node_moments)(const double *z, const double *q, ptrdiff_t row, ptrdiff_t n,
                         const double *recurrence, int count, double *out);

    /* out += a x + b y */
    void (*add_two)(double a, const double *x, double b, const double *y, ptrdiff_t n,
                    double *out);

    /* Add the share of the lags from `first`, a multiple of 8, up to `stop`: to out[0] that of the
     * estimate, or NaN for want of pairs, and after it that of each wave's complex residual. */
    void (*pair_form)(const lsm_form *f, ptrdiff_t first, ptrdiff_t stop, double *out);

    /* Add to terms[k] and pairs[k] those of lag k + 1 that start at start <= s < stop, each times
     * weights[s - start] unless that is NULL. k runs to `lags`, rounded up to whole vectors. */
    void (*lag_sums)(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop, const double *weights,
                     ptrdiff_t lags, double *terms, double *pairs);

    /* out[0] = the variogram estimate, or NaN for want of pairs; out[1] = the sum of the sizes of
     * its parts. May overwrite the window's sums. */
    void (*slide_window)(const lsm_gappy *g, const lsm_window *w, double *out);

    /* out[p] = the sum of a[i] c[i]^p exp(slope c[i]) for p = 0, 1, 2, to a relative 1e-13.
     * `reach` bounds the size of every c[i]. */
    void (*tilted_sums)(const double *a, const double *c, ptrdiff_t n, double slope, double reach,
                        double *out);

    /* out[j] = the sum over i < n of shared[i] * rows[j * stride + i], for j < count.
     * n is a multiple of 8. */
    void (*dots)(const double *shared, const double *rows, ptrdiff_t stride, ptrdiff_t n,
                 ptrdiff_t count, double *out);

    /* Extend the first n intervals by a piece each, to `width` pieces, and test them. */
    void (*widen_intervals)(lsm_intervals *v, int width, int n, double noisiest);

    /* Fit n values. `pull` gets n entries: the residuals times the inverse of their covariance.
     * `scratch` holds n (n + 5) / 2 entries. */
    void (*fit_models)(const lsm_models *models, const double *y, const double *variance, int n,
                       double *scratch, lsm_model_fits *fits, double *pull);

    /* What Whittle's contrast and its two derivatives need. */
    void (*arma_scores)(const lsm_arma_spectrum *s, lsm_arma_sums *out);

    /* a[t] becomes the sum of a[k] b[t - k] for t < n, a power of two from LSM_LEAF on. Both arrays
     * hold 2 n numbers, and the rest of them is spoilt. `roots` has the real and imaginary parts of
     * w[k] for k < 2 n / LSM_LEAF, where w[1] = i, and w[2k] = -w[2k + 1] is a root of w[k]. */
    void (*long_convolution)(double *a, double *b, ptrdiff_t n, const double *roots);

    /* Filter `count` rows in place. */
    void (*lattice_filter)(const lsm_lattice *f, ptrdiff_t count);

    /* The sum of a[i] b[i]. */
    double (*dot)(const double *a, const double *b, ptrdiff_t n);

    /* out[i * b_rows + j] += the inner product of row i of a and row j of b. Rows have n entries, a
     * multiple of 8. If a is b, only the lower triangle is sure to be done. */
    void (*add_products)(const double *a, ptrdiff_t a_rows, const double *b, ptrdiff_t b_rows,
                         ptrdiff_t n, double *out);

    /* Of each x, which for a log is positive and not subnormal. `out` may be x. */
    void (*exps)(const double *x, ptrdiff_t n, double *out);
    void (*logs)(const double *x, ptrdiff_t n, double *out);

    /* out = the distribution function at x and its first two derivatives. `tail` is the polynomial
     * of LSM_TAIL_TERMS, from its highest power down. */
    void (*mixture_at)(const lsm_mixture *law, const double *tail, double x, double *out);

    /* out[i] += the density at start + i step, for i up to n, which is a multiple of 8. */
    void (*mixture_density)(const lsm_mixture *law, double start, double step, ptrdiff_t n,
                            double *out);

    /* Reads up to LSM_SPARE values past the ends of its input and of the turns. */
    void (*fourier_pass)(const lsm_pass *pass, const double *re, const double *im, double *out_re,
                         double *out_im);

    /* Multiply complex numbers by others in place. n is rounded up to whole vectors. */
    void (*turn_each)(const double *turn_re, const double *turn_im, ptrdiff_t n, double *re,
                      double *im);

    /* out[i] = the median of x[i] to x[i + 8] without the middle one. n is rounded up to whole
     * vectors. */
    void (*medians_around)(const double *x, ptrdiff_t n, double *out);

    /* Subtract from n >= 2 values their least-squares line. */
    void (*take_off_line)(double *x, ptrdiff_t n);

    /* out[i] = weights[i] x[i + 1] - carried[i] x[i]. n is rounded up to whole vectors. */
    void (*whiten_steps)(const double *x, const double *weights, const double *carried, ptrdiff_t n,
                         double *out);

    /* out[i] -= a[i] b[i] */
    void (*less_products)(const double *a, const double *b, ptrdiff_t n, double *out);

    /* out[column][lane] is the table at x[lane], which lies within its edges. */
    void (*piecewise)(const lsm_pieces *table, const double *x, lsm_lanes *out);

    /* From the persistences C in `correlation`, set dof, bias, spread and correlation.
     * A variance has 1 + (count - 1) / C_jj degrees of freedom. For j < k, the correlation is
     * C_jk sqrt(Q_k / (C_jj C_kk Q_j)), where Q is the square mass. The noise from gaps is taken as
     * independent from level to level. */
    void (*level_laws)(lsm_levels *fits);

    /* By lane, the generalised least-squares sum of the residuals. Spoils the correlations. */
    void (*level_misfit)(lsm_levels *fits, double *out);

    /* The sum of the squares of n terms, which go to `out` unless that is NULL. Term i is the
     * difference of order 2 or 3 of x[i], x[i + lag] and so on. With `carried`, it is that array's
     * entry i % LSM_CARRIED, to which the third difference is then added. */
    double (*lagged_squares)(const double *x, ptrdiff_t lag, int order, ptrdiff_t n,
                             double *carried, double *out);

    /* The filter learns nothing from a step at which `observed` is NaN, or if that is NULL. */
    void (*kalman_steps)(lsm_kalman *f, const double *observed, ptrdiff_t start, ptrdiff_t stop);
} lsm_loops;

/* The tables that this CPU and OS can run, slowest first; returns how many (at most 3). */
int lsm_usable_loops(const lsm_loops **tables);

#endif
