/* The sums of the local Whittle contrast. Part of loops.c. */

/* exp(x) is a Taylor polynomial at x / 2^SQUARINGS, squared that often. */
#define SQUARINGS 6
#define LARGEST_EXPONENT 24.0 /* the polynomial's remainder is then below 1e-15 */

INLINE void tilt_vectors(const double *a, const double *c, vec slope, vec *sums)
{
    static const double taylor[] = {
        1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
        1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1.0, 1.0,
    };
    vec x[CHAINS], e[CHAINS];
    for (int v = 0; v < CHAINS; v++) {
        x[v] = vmul(slope, vload(c + v * WIDTH));
        e[v] = vset(taylor[0]);
    }
    for (size_t k = 1; k < sizeof taylor / sizeof *taylor; k++)
        for (int v = 0; v < CHAINS; v++) e[v] = vmuladd(e[v], x[v], vset(taylor[k]));
    for (int k = 0; k < SQUARINGS; k++)
        for (int v = 0; v < CHAINS; v++) e[v] = vmul(e[v], e[v]);
    for (int v = 0; v < CHAINS; v++) {
        const vec at = vload(c + v * WIDTH), term = vmul(e[v], vload(a + v * WIDTH));
        const vec first = vmul(term, at);
        sums[0] = vadd(sums[0], term);
        sums[1] = vadd(sums[1], first);
        sums[2] = vmuladd(first, at, sums[2]);
    }
}

static void tilted_sums(const double *a, const double *c, ptrdiff_t n, double slope, double reach,
                        double *out)
{
    if (!(fabs(slope) * reach <= LARGEST_EXPONENT)) {
        out[0] = out[1] = out[2] = 0.0;
        for (ptrdiff_t i = 0; i < n; i++) {
            const double term = a[i] * exp(slope * c[i]);
            out[0] += term;
            out[1] += term * c[i];
            out[2] += term * c[i] * c[i];
        }
        return;
    }
    const vec reduced = vset(slope / (1 << SQUARINGS));
    vec sums[3] = {vset(0.0), vset(0.0), vset(0.0)};
    ptrdiff_t i = 0;
    for (; i + CHAINS * WIDTH <= n; i += CHAINS * WIDTH) tilt_vectors(a + i, c + i, reduced, sums);
    if (i < n) {
        double last_a[CHAINS * WIDTH] = {0}, last_c[CHAINS * WIDTH] = {0};
        for (ptrdiff_t k = 0; k < n - i; k++) {
            last_a[k] = a[i + k];
            last_c[k] = c[i + k];
        }
        tilt_vectors(last_a, last_c, reduced, sums);
    }
    for (int p = 0; p < 3; p++) out[p] = vsum(sums[p]);
}
