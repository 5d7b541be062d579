/* Sums over the pairs of observed samples in a window, with the lags across the lanes of a
 * vector. Part of loops.c. */

/* For sample s and the lags from `lag` up: `weight` where both are observed, and their terms. */
INLINE void weigh_pairs(const lsm_gappy *g, ptrdiff_t s, ptrdiff_t lag, double weight,
                        const int has_floor, vec *pairs, vec *terms)
{
    const vec step = vsub(vload(g->y + s + lag), vset(g->y[s]));
    vec square = vmul(step, step);
    if (has_floor) square = vsub(square, vadd(vload(g->floor + s + lag), vset(g->floor[s])));
    *pairs = vmul(vload(g->mask + s + lag), vset(weight * g->mask[s]));
    *terms = vmul(*pairs, square);
}

INLINE void lag_sums_body(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop,
                          const double *weights, const int has_floor, ptrdiff_t lags,
                          double *terms, double *pairs)
{
    for (ptrdiff_t lag = 0; lag < lags; lag += WIDTH) {
        vec term0 = vload(terms + lag), count0 = vload(pairs + lag);
        vec term1 = vset(0.0), count1 = term1, c, t;
        ptrdiff_t s = start;
        for (; s + 1 < stop; s += 2) {
            weigh_pairs(g, s, lag + 1, weights ? weights[s - start] : 1.0, has_floor, &c, &t);
            term0 = vadd(term0, t);
            count0 = vadd(count0, c);
            weigh_pairs(g, s + 1, lag + 1, weights ? weights[s + 1 - start] : 1.0, has_floor, &c,
                        &t);
            term1 = vadd(term1, t);
            count1 = vadd(count1, c);
        }
        if (s < stop) {
            weigh_pairs(g, s, lag + 1, weights ? weights[s - start] : 1.0, has_floor, &c, &t);
            term0 = vadd(term0, t);
            count0 = vadd(count0, c);
        }
        vstore(terms + lag, vadd(term0, term1));
        vstore(pairs + lag, vadd(count0, count1));
    }
}

static void lag_sums(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop, const double *weights,
                     ptrdiff_t lags, double *terms, double *pairs)
{
    if (weights) lag_sums_body(g, start, stop, weights, 1, lags, terms, pairs);
    else if (g->has_floor) lag_sums_body(g, start, stop, NULL, 1, lags, terms, pairs);
    else lag_sums_body(g, start, stop, NULL, 0, lags, terms, pairs);
}

INLINE void slide_body(const lsm_gappy *g, const lsm_window *w, const int weighted,
                       const int has_floor, double *out)
{
    const vec zero = vset(0.0), fewest = vset(w->fewest);
    vec estimate = zero, size = zero, shortfall = zero;
    for (ptrdiff_t lag = 0; lag + 1 < w->width; lag += WIDTH) {
        vec term = vload(w->terms + lag), count = vload(w->pairs + lag);
        for (ptrdiff_t i = 0; i + lag + 1 < w->width; i++) {
            vec count_out, term_out, count_in, term_in;
            weigh_pairs(g, w->start + i, lag + 1, 1.0, has_floor, &count_out, &term_out);
            weigh_pairs(g, w->stop + i, lag + 1, 1.0, has_floor, &count_in, &term_in);
            if (weighted) {
                term = count = zero;
                for (ptrdiff_t r = 0; r < w->functions; r++) {
                    double *terms = w->terms + r * w->row + lag;
                    double *pairs = w->pairs + r * w->row + lag;
                    const double *basis = w->basis + r * w->basis_row + i;
                    const vec share = vset(w->shares[i * w->functions + r]);
                    const vec old = vset(basis[0]), new = vset(basis[w->stop - w->start]);
                    const vec t = vload(terms), c = vload(pairs);
                    term = vmuladd(share, t, term);
                    count = vmuladd(share, c, count);
                    vstore(terms, vmuladd(new, term_in, vmulsub(old, term_out, t)));
                    vstore(pairs, vmuladd(new, count_in, vmulsub(old, count_out, c)));
                }
            }
            /* The shortfall is a sum of terms that are zero or positive, so it needs no branch. */
            const vec taps = vmul(vset(w->taps[i]), vload(w->taps + i + lag + 1));
            const vec enough = vmax(count, fewest), part = vdiv(vmul(taps, term), enough);
            shortfall = vmuladd(vsub(enough, count), vmul(taps, taps), shortfall);
            estimate = vsub(estimate, part);
            size = vadd(size, vmax(part, vsub(zero, part)));
            term = vadd(term, vsub(term_in, term_out));
            count = vadd(count, vsub(count_in, count_out));
        }
    }
    out[0] = vsum(shortfall) > 0 ? NAN : vsum(estimate);
    out[1] = vsum(size);
}

static void slide_window(const lsm_gappy *g, const lsm_window *w, double *out)
{
    if (w->basis) slide_body(g, w, 1, 1, out);
    else if (g->has_floor) slide_body(g, w, 0, 1, out);
    else slide_body(g, w, 0, 0, out);
}
