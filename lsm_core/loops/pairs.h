/* The terms of the estimators with gaps. Part of loops.c. */

static void pair_terms(const double *y, const double *mask, ptrdiff_t n, int variogram,
                       double *terms, double *pairs)
{
    const double first = y[0], observed = mask[0];
    for (ptrdiff_t i = 0; i < n; i++) pairs[i] = observed * mask[i];
    if (variogram) {
        for (ptrdiff_t i = 0; i < n; i++)
            terms[i] = -0.5 * pairs[i] * (y[i] - first) * (y[i] - first);
    } else {
        for (ptrdiff_t i = 0; i < n; i++) terms[i] = first * y[i];
    }
}

static void add_two(double a, const double *x, double b, const double *y, ptrdiff_t n, double *out)
{
    const vec va = vset(a), vb = vset(b);
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH)
        vstore(out + i, vmuladd(va, vload(x + i), vmuladd(vb, vload(y + i), vload(out + i))));
    for (; i < n; i++) out[i] += a * x[i] + b * y[i];
}

static double dot(const double *a, const double *x, ptrdiff_t n)
{
    vec even = vset(0.0), odd = even;
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        even = vmuladd(vload(a + i), vload(x + i), even);
        odd = vmuladd(vload(a + i + WIDTH), vload(x + i + WIDTH), odd);
    }
    double total = vsum(vadd(even, odd));
    for (; i < n; i++) total += a[i] * x[i];
    return total;
}

static int pair_shares(const double *taps, const double *terms, const double *pairs, ptrdiff_t n,
                       double fewest, double *share, double *excess)
{
    /* The shortfall is a sum of terms that are zero or positive, so it needs no branch. */
    const vec floor = vset(fewest), minus = vset(-1.0), one = vset(1.0);
    vec shortfalls = vset(0.0);
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) {
        const vec count = vload(pairs + i), enough = vmax(count, floor), tap = vload(taps + i);
        const vec inverse = vdiv(one, enough), part = vmul(tap, inverse);
        shortfalls = vmuladd(vmuladd(minus, count, enough), vmul(tap, tap), shortfalls);
        vstore(share + i, part);
        vstore(excess + i, vmul(vmul(part, inverse), vload(terms + i)));
    }
    double shortfall = vsum(shortfalls);
    for (; i < n; i++) {
        const double enough = pairs[i] > fewest ? pairs[i] : fewest;
        shortfall += (enough - pairs[i]) * taps[i] * taps[i];
        share[i] = taps[i] / enough;
        excess[i] = share[i] * terms[i] / enough;
    }
    return shortfall > 0;
}
