/* Generalised least squares under LSM_LANES Gaussian models at once. Part of loops.c. */

#define VECTORS (LSM_LANES / WIDTH)
#define EACH_VECTOR for (int v = 0; v < LSM_LANES; v += WIDTH)

/* Where row i starts in a packed lower triangle of lanes. */
INLINE ptrdiff_t triangle_row(int i) { return (ptrdiff_t)i * (i + 1) / 2 * LSM_LANES; }

/* out = (start - the sum over k < n of a[k] b[k]) * factor, lane by lane. */
INLINE void eliminate(const double *start, const double *a, const double *b, int n,
                      const double *factor, double *out)
{
    vec sums[VECTORS];
    EACH_VECTOR sums[v / WIDTH] = vload(start + v);
    for (int k = 0; k < n * LSM_LANES; k += LSM_LANES)
        EACH_VECTOR sums[v / WIDTH] = vmulsub(vload(a + k + v), vload(b + k + v), sums[v / WIDTH]);
    EACH_VECTOR vstore(out + v, factor ? vmul(sums[v / WIDTH], vload(factor + v)) : sums[v / WIDTH]);
}

/* Cholesky's factor of covariance + diag(variance), with the reciprocals of its diagonal. */
INLINE void factorise(const double *covariance, const double *variance, int n, double *factor,
                      double *determinant)
{
    EACH_VECTOR vstore(determinant + v, vset(1.0));
    for (int j = 0; j < n; j++) {
        const double *row = factor + triangle_row(j);
        const ptrdiff_t diagonal = triangle_row(j) + j * LSM_LANES;
        eliminate(covariance + diagonal, row, row, j, NULL, factor + diagonal);
        EACH_VECTOR {
            const vec pivot = vadd(vload(factor + diagonal + v), vset(variance[j]));
            const vec growth = vmul(pivot, vset(1.0 / variance[j]));
            vstore(determinant + v, vmul(vload(determinant + v), growth));
            vstore(factor + diagonal + v, vdiv(vset(1.0), vsqrt(pivot)));
        }
        for (int i = j + 1; i < n; i++) {
            const ptrdiff_t at = triangle_row(i) + j * LSM_LANES;
            eliminate(covariance + at, factor + triangle_row(i), row, j, factor + diagonal,
                      factor + at);
        }
    }
}

INLINE vec lane_dot(const double *a, const double *b, int n)
{
    vec sum = vset(0.0);
    for (int k = 0; k < n * LSM_LANES; k += LSM_LANES) sum = vmuladd(vload(a + k), vload(b + k), sum);
    return sum;
}

/* a -= amount b */
INLINE void lane_subtract(double *a, vec amount, const double *b, int n)
{
    for (int k = 0; k < n * LSM_LANES; k += LSM_LANES)
        vstore(a + k, vmulsub(amount, vload(b + k), vload(a + k)));
}

static void fit_models(const lsm_models *models, const double *y, const double *variance, int n,
                       double *scratch, lsm_model_fits *fits, double *pull)
{
    double *factor = scratch, *level = scratch + triangle_row(n), *slope = level + n * LSM_LANES;
    factorise(models->covariance, variance, n, factor, fits->determinant);

    /* Whiten the two regressors and the data. */
    for (int j = 0; j < n; j++) {
        const int at = j * LSM_LANES;
        const double *row = factor + triangle_row(j);
        EACH_VECTOR {
            vstore(level + at + v, vset(1.0));
            vstore(pull + at + v, vsub(vset(y[j]), vload(models->mean + at + v)));
        }
        eliminate(level + at, row, level, j, row + at, level + at);
        eliminate(models->slope + at, row, slope, j, row + at, slope + at);
        eliminate(pull + at, row, pull, j, row + at, pull + at);
    }

    /* Project out the level and then the slope. Subtracting vectors, not sums of squares, keeps
     * the misfit accurate where the data are far more precise than they are large. */
    EACH_VECTOR {
        const vec mass = lane_dot(level + v, level + v, n), prior = vload(models->precision + v);
        lane_subtract(slope + v, vdiv(lane_dot(slope + v, level + v, n), mass), level + v, n);
        lane_subtract(pull + v, vdiv(lane_dot(pull + v, level + v, n), mass), level + v, n);
        const vec precision = vadd(lane_dot(slope + v, slope + v, n), prior);
        const vec step = vdiv(lane_dot(pull + v, slope + v, n), precision);
        lane_subtract(pull + v, step, slope + v, n);
        vstore(fits->step + v, step);
        vstore(fits->precision + v, precision);
        vstore(fits->misfit + v, vmuladd(vmul(step, step), prior, lane_dot(pull + v, pull + v, n)));
        vstore(fits->determinant + v,
               vmul(vload(fits->determinant + v), vmul(mass, vdiv(precision, prior))));
    }

    for (int j = n - 1; j >= 0; j--) {
        const double *row = factor + triangle_row(j);
        EACH_VECTOR {
            const vec solved = vmul(vload(pull + j * LSM_LANES + v), vload(row + j * LSM_LANES + v));
            vstore(pull + j * LSM_LANES + v, solved);
            lane_subtract(pull + v, solved, row + v, j);
        }
    }
}
