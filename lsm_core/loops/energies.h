/* Weighted sums of squares. Part of loops.c. */

INLINE double energy_body(const double *w, const double *weights, ptrdiff_t n, const int weighted)
{
    double energy = 0.0;
    ptrdiff_t i = 0;
    if (n >= CHAINS * WIDTH) {
        vec sums[CHAINS];
        for (int c = 0; c < CHAINS; c++) sums[c] = vset(0.0);
        for (; i + CHAINS * WIDTH <= n; i += CHAINS * WIDTH) {
            for (int c = 0; c < CHAINS; c++) {
                vec a = vload(w + i + c * WIDTH);
                vec b = weighted ? vmul(a, vload(weights + i + c * WIDTH)) : a;
                sums[c] = vmuladd(a, b, sums[c]);
            }
        }
        for (int c = 1; c < CHAINS; c++) sums[0] = vadd(sums[0], sums[c]);
        energy = vsum(sums[0]);
    }
    for (; i < n; i++) energy += w[i] * (weighted ? w[i] * weights[i] : w[i]);
    return energy;
}

static double weighted_energy(const double *w, const double *weights, ptrdiff_t n)
{
    return energy_body(w, weights, n, 1);
}

static void energy_moments(const double *w, ptrdiff_t n, double z, double dz,
                           const double *recurrence, int count, double *out)
{
    static const double lane_numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    if (count == 1) {
        out[0] += energy_body(w, NULL, n, 0);
        return;
    }
    ptrdiff_t i = 0;
    if (n >= CHAINS * WIDTH) {
        const vec lanes = vmul(vload(lane_numbers), vset(dz));
        vec sums[LSM_MAX_MOMENTS];
        for (int k = 0; k < count; k++) sums[k] = vset(0.0);
        for (; i + CHAINS * WIDTH <= n; i += CHAINS * WIDTH) {
            vec at[CHAINS], term[CHAINS], before[CHAINS];
            for (int c = 0; c < CHAINS; c++) {
                vec a = vload(w + i + c * WIDTH);
                at[c] = vadd(lanes, vset(z + (double)(i + c * WIDTH) * dz));
                term[c] = vmul(a, a);
                before[c] = vset(0.0);
            }
            for (int k = 0; k < count; k++) {
                const vec b = vset(recurrence[k]);
                vec sum = sums[k];
                for (int c = 0; c < CHAINS; c++) {
                    vec next = vmulsub(b, before[c], vmul(at[c], term[c]));
                    sum = vadd(sum, term[c]);
                    before[c] = term[c];
                    term[c] = next;
                }
                sums[k] = sum;
            }
        }
        for (int k = 0; k < count; k++) out[k] += vsum(sums[k]);
    }
    for (; i < n; i++) {
        double at = z + (double)i * dz, term = w[i] * w[i], before = 0.0;
        for (int k = 0; k < count; k++) {
            double next = at * term - recurrence[k] * before;
            out[k] += term;
            before = term;
            term = next;
        }
    }
}
