/* Moments in time of the three products of two series. Part of loops.c. */

#define MOST_POWERS 6

/* Sums of sums need no multiplications. Level k of them weighs the vector that lies r before the
 * last by the binomial coefficient (r, k), from which the powers follow by adding alone. */
INLINE void powers_body(const double *x, const double *y, ptrdiff_t n, const int terms, double *out)
{
    static const double lane_numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    /* r^k is the sum over m of in_binomials[k][m] (r, m). */
    static const double in_binomials[MOST_POWERS][MOST_POWERS] = {
        {1}, {0, 1}, {0, 1, 2}, {0, 1, 6, 6}, {0, 1, 14, 36, 24}, {0, 1, 30, 150, 240, 120},
    };
    /* What does not fill a vector goes first, in its last lanes. */
    const ptrdiff_t odd = n % WIDTH;
    double first_x[WIDTH] = {0}, first_y[WIDTH] = {0};
    for (ptrdiff_t i = 0; i < odd; i++) {
        first_x[WIDTH - odd + i] = x[i];
        first_y[WIDTH - odd + i] = y[i];
    }
    vec sums[3][MOST_POWERS], a = vload(first_x), b = vload(first_y);
    sums[0][0] = vmul(a, a);
    sums[1][0] = vmul(b, b);
    sums[2][0] = vmul(a, b);
    for (int p = 0; p < 3; p++)
        for (int k = 1; k < terms; k++) sums[p][k] = vset(0.0);
    for (ptrdiff_t i = odd; i < n; i += WIDTH) {
        a = vload_once(x + i);
        b = vload_once(y + i);
        for (int p = 0; p < 3; p++)
            for (int k = terms - 1; k > 0; k--) sums[p][k] = vadd(sums[p][k], sums[p][k - 1]);
        sums[0][0] = vmuladd(a, a, sums[0][0]);
        sums[1][0] = vmuladd(b, b, sums[1][0]);
        sums[2][0] = vmuladd(a, b, sums[2][0]);
    }
    const double unit = 1.0 / (double)n;
    const vec shift = vmul(vsub(vset(WIDTH - 1), vload(lane_numbers)), vset(unit));
    for (int p = 0; p < 3; p++) {
        vec powers[MOST_POWERS];
        double factor = 1.0;
        for (int k = 0; k < terms; k++, factor *= WIDTH * unit) {
            vec sum = k ? sums[p][1] : sums[p][0];
            for (int m = 2; m <= k; m++) sum = vmuladd(vset(in_binomials[k][m]), sums[p][m], sum);
            powers[k] = vmul(sum, vset(factor));
        }
        /* Each lane counts from its own last sample. Pascal's triangle moves it to the tile's. */
        for (int m = 1; m < terms; m++)
            for (int k = terms - 1; k >= m; k--)
                powers[k] = vmuladd(shift, powers[k - 1], powers[k]);
        for (int k = 0; k < terms; k++) out[p * terms + k] = vsum(powers[k]);
    }
}

static void product_powers(const double *x, const double *y, ptrdiff_t n, int terms, double *out)
{
    if (terms == 4) powers_body(x, y, n, 4, out);
    else powers_body(x, y, n, MOST_POWERS, out);
}

static void node_moments(const double *z, const double *q, ptrdiff_t row, ptrdiff_t n,
                         const double *recurrence, int count, double *out)
{
    vec sums[LSM_MAX_MOMENTS][3];
    for (int k = 0; k < count; k++) sums[k][0] = sums[k][1] = sums[k][2] = vset(0.0);
    for (ptrdiff_t i = 0; i < n; i += CHAINS * WIDTH) {
        vec term[CHAINS], before[CHAINS];
        for (int c = 0; c < CHAINS; c++) {
            term[c] = vset(1.0);
            before[c] = vset(0.0);
        }
        for (int k = 0; k < count; k++) {
            const vec b = vset(recurrence[k]);
            for (int p = 0; p < 3; p++) {
                vec sum = sums[k][p];
                for (int c = 0; c < CHAINS; c++)
                    sum = vmuladd(term[c], vload(q + p * row + i + c * WIDTH), sum);
                sums[k][p] = sum;
            }
            for (int c = 0; c < CHAINS; c++) {
                const vec next = vmulsub(b, before[c], vmul(vload(z + i + c * WIDTH), term[c]));
                before[c] = term[c];
                term[c] = next;
            }
        }
    }
    for (int p = 0; p < 3; p++)
        for (int k = 0; k < count; k++) out[p * count + k] += vsum(sums[k][p]);
}
