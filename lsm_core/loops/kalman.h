/* Kalman's filter for the model of arfima_states.pyx. Part of loops.c.
 *
 * A mean is updated as a covariance is, so the two share one matrix and one loop.
 */

/* Some vectors of each fractional state's row, and their weighted sum over those rows. */
INLINE void kalman_fractional(const lsm_kalman *f, ptrdiff_t first, const int count, double shock,
                              double precision)
{
    vec decay[CHAINS], added[CHAINS], gain[CHAINS], sum[CHAINS];
    const double *decays = f->decay, *weights = f->weight, *cross = f->cross;
    const ptrdiff_t width = f->width, states = f->states;
    double *row = f->matrix + first;
    for (int v = 0; v < count; v++) {
        const ptrdiff_t j = first + v * WIDTH;
        decay[v] = vload(decays + j);
        added[v] = vmul(vset(shock), vload(f->is_driven + j));
        gain[v] = vmul(vset(precision), vload(cross + j));
        sum[v] = vset(0.0);
    }
    for (ptrdiff_t k = 0; k < states; k++, row += width) {
        const vec own = vset(decays[k]), with_x = vset(cross[k]), weight = vset(weights[k]);
        for (int v = 0; v < count; v++) {
            const vec moved = vmuladd(own, vmul(decay[v], vload(row + v * WIDTH)), added[v]);
            const vec value = vmulsub(with_x, gain[v], moved);
            vstore(row + v * WIDTH, value);
            sum[v] = vmuladd(weight, value, sum[v]);
        }
    }
    for (int v = 0; v < count; v++) vstore(f->with_u + first + v * WIDTH, sum[v]);
}

/* The rows of the ARMA states. */
INLINE void kalman_arma(const lsm_kalman *f, double shock, double precision)
{
    double *rows = f->matrix + f->states * f->width;
    for (ptrdiff_t j = 0; j < f->width; j += WIDTH) {
        const vec decay = vload(f->decay + j), cross = vload(f->cross + j);
        const vec added = vmul(vset(shock), vload(f->is_driven + j));
        const vec with_u = vmuladd(decay, vload(f->with_u + j), added);
        const vec with_x = vmuladd(decay, vload(rows + j), with_u);
        for (int i = 0; i < f->order; i++) {
            vec value = vmul(decay, vload(rows + (i + 1) * f->width + j));
            value = vmuladd(vset(f->ma[i]), with_u, vmuladd(vset(f->ar[i]), with_x, value));
            vstore(rows + i * f->width + j, vmulsub(vset(precision * f->arma_cross[i]), cross, value));
        }
    }
}

INLINE double kalman_weighted(const lsm_kalman *f, const double *row)
{
    vec sum = vset(0.0);
    for (ptrdiff_t j = 0; j < f->states; j += WIDTH)
        sum = vmuladd(vload(f->weight + j), vload(row + j), sum);
    return vsum(sum);
}

static void kalman_steps(lsm_kalman *f, const double *observed, ptrdiff_t start, ptrdiff_t stop)
{
    const double *arma_rows = f->matrix + f->states * f->width, *ar = f->ar, *ma = f->ma;
    const int order = f->order;
    double zu[LSM_KALMAN_ORDER + 1] = {0}, zx[LSM_KALMAN_ORDER + 1] = {0};
    for (ptrdiff_t t = start; t < stop; t++) {
        /* The covariances of u, x and the ARMA states z. */
        const double shock = f->shocks ? f->shocks[t] : 1.0;
        const double uu = shock + kalman_weighted(f, f->with_u);
        for (int i = 0; i < order; i++) {
            zu[i] = kalman_weighted(f, arma_rows + i * f->width);
            zx[i] = zu[i] + f->inner[i][0];
        }
        const double ux = uu + zu[0], xx = f->variances[t] = ux + zx[0];
        const double precision = observed && observed[t] == observed[t] ? 1 / xx : 0.0;

        for (ptrdiff_t j = 0; j < f->width; j += WIDTH) {
            const vec with_x = vadd(vload(f->with_u + j), vload(arma_rows + j));
            const vec added = vmul(vset(shock), vload(f->is_driven + j));
            vstore(f->cross + j, vmuladd(vload(f->decay + j), with_x, added));
        }
        for (ptrdiff_t c = 0; c < f->count; c++)
            f->rows[c * f->stride + t] = -(f->cross[f->states + c] -= f->rows[c * f->stride + t]);
        for (int i = 0; i < order; i++) f->arma_cross[i] = zx[i + 1] + ar[i] * xx + ma[i] * ux;

        for (int i = 0; i < order; i++) {
            const double with_x = f->arma_cross[i], with_u = zu[i + 1] + ar[i] * ux + ma[i] * uu;
            for (int j = i; j < order; j++)
                f->inner[i][j] = f->inner[j][i] =
                    f->inner[i + 1][j + 1] + ar[i] * zx[j + 1] + ma[i] * zu[j + 1] +
                    ma[j] * with_u + (ar[j] - precision * f->arma_cross[j]) * with_x;
        }
        if (order) kalman_arma(f, shock, precision);
        ptrdiff_t j = 0;
        for (; j + CHAINS * WIDTH <= f->width; j += CHAINS * WIDTH)
            kalman_fractional(f, j, CHAINS, shock, precision);
        /* With a constant count the vectors stay in registers. */
        if (f->width - j == 3 * WIDTH) kalman_fractional(f, j, 3, shock, precision);
        else if (f->width - j == 2 * WIDTH) kalman_fractional(f, j, 2, shock, precision);
        else if (f->width > j) kalman_fractional(f, j, 1, shock, precision);
    }
}
