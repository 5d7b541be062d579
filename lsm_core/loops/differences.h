/* Second and third differences at a lag, and their squares. Part of loops.c. */

INLINE vec difference_at(const double *x, ptrdiff_t lag, const int order)
{
    if (order == 2) return vmulsub(vset(2.0), vload(x + lag), vadd(vload(x), vload(x + 2 * lag)));
    return vmuladd(vset(3.0), vsub(vload(x + lag), vload(x + 2 * lag)),
                   vsub(vload(x + 3 * lag), vload(x)));
}

INLINE double lagged_body(const double *x, ptrdiff_t lag, const int order, const int is_summed,
                          const int is_kept, ptrdiff_t n, double *carried, double *out)
{
    enum { PARTS = LSM_CARRIED / WIDTH };
    vec squares[CHAINS], sums[PARTS];
    for (int v = 0; v < CHAINS; v++) squares[v] = vset(0.0);
    for (int v = 0; v < PARTS; v++) sums[v] = is_summed ? vload(carried + v * WIDTH) : vset(0.0);
    ptrdiff_t i = 0;
    for (; i + CHAINS * LSM_CARRIED <= n; i += CHAINS * LSM_CARRIED)
        for (int v = 0; v < CHAINS * PARTS; v++) {
            const vec difference = difference_at(x + i + v * WIDTH, lag, order);
            const vec term = is_summed ? sums[v % PARTS] : difference;
            sums[v % PARTS] = vadd(sums[v % PARTS], difference);
            squares[v % CHAINS] = vmuladd(term, term, squares[v % CHAINS]);
            if (is_kept) vstore(out + i + v * WIDTH, term);
        }
    double total = 0.0;
    for (int v = 0; v < CHAINS; v++) total += vsum(squares[v]);
    for (int v = 0; v < PARTS * is_summed; v++) vstore(carried + v * WIDTH, sums[v]);
    for (; i < n; i++) {
        double term = order == 2 ? x[i] + x[i + 2 * lag] - 2 * x[i + lag]
                                 : x[i + 3 * lag] - x[i] + 3 * (x[i + lag] - x[i + 2 * lag]);
        if (is_summed) {
            const double difference = term;
            term = carried[i % LSM_CARRIED];
            carried[i % LSM_CARRIED] += difference;
        }
        total += term * term;
        if (is_kept) out[i] = term;
    }
    return total;
}

static double lagged_squares(const double *x, ptrdiff_t lag, int order, ptrdiff_t n,
                             double *carried, double *out)
{
    if (out) return lagged_body(x, lag, carried ? 3 : order, carried != NULL, 1, n, carried, out);
    if (carried) return lagged_body(x, lag, 3, 1, 0, n, carried, out);
    return order == 2 ? lagged_body(x, lag, 2, 0, 0, n, NULL, out)
                      : lagged_body(x, lag, 3, 0, 0, n, NULL, out);
}
