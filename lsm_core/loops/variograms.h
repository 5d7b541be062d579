/* Sums over the pairs of observed samples in a window, with the lags across the lanes of a
 * vector. Part of loops.c. */

/* For sample s and the lags from `lag` up: the weights of its pairs, and their terms. */
INLINE void weigh_pairs(const lsm_gappy *g, ptrdiff_t s, ptrdiff_t lag, const int has_floor,
                        vec *pairs, vec *terms)
{
    const vec step = vsub(vload(g->y + s + lag), vset(g->y[s]));
    vec square = vmul(step, step);
    if (has_floor) square = vsub(square, vadd(vload(g->floor + s + lag), vset(g->floor[s])));
    *pairs = vmul(vload(g->mask + s + lag), vset(g->mask[s]));
    *terms = vmul(*pairs, square);
}

typedef struct {
    vec y, mask, floor;
} later_samples;

typedef struct {
    vec terms, pairs;
} lag_totals;

INLINE later_samples samples_from(const lsm_gappy *g, ptrdiff_t t, const int has_floor)
{
    const vec floor = has_floor ? vload_once(g->floor + t) : vset(0.0);
    return (later_samples){vload_once(g->y + t), vload_once(g->mask + t), floor};
}

/* Add the pairs of sample s. Without a floor the masks are 0 or 1, which saves two operations. */
INLINE lag_totals add_pairs(lag_totals sums, const lsm_gappy *g, ptrdiff_t s, double weight,
                            later_samples later, const int has_floor)
{
    const vec own = vset(weight * g->mask[s]);
    if (has_floor) {
        const vec step = vsub(later.y, vset(g->y[s])), both = vmul(later.mask, own);
        const vec negative = vmulsub(step, step, vadd(later.floor, vset(g->floor[s])));
        return (lag_totals){vmulsub(both, negative, sums.terms), vadd(sums.pairs, both)};
    }
    const vec step = vmulsub(later.mask, vset(g->y[s]), later.y);
    return (lag_totals){vmuladd(vmul(step, own), step, sums.terms),
                        vmuladd(later.mask, own, sums.pairs)};
}

INLINE void add_totals(lag_totals sums, double *terms, double *pairs)
{
    vstore(terms, vadd(vload(terms), sums.terms));
    vstore(pairs, vadd(vload(pairs), sums.pairs));
}

/* The one vector of lags from `lag` + 1 up. */
INLINE void few_lags(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop, const double *weights,
                     const int has_floor, ptrdiff_t lag, double *terms, double *pairs)
{
    lag_totals even = {vset(0.0), vset(0.0)}, odd = even;
    ptrdiff_t s = start;
    for (; s + 1 < stop; s += 2) {
        even = add_pairs(even, g, s, weights ? weights[s - start] : 1.0,
                         samples_from(g, s + lag + 1, has_floor), has_floor);
        odd = add_pairs(odd, g, s + 1, weights ? weights[s + 1 - start] : 1.0,
                        samples_from(g, s + lag + 2, has_floor), has_floor);
    }
    if (s < stop)
        even = add_pairs(even, g, s, weights ? weights[s - start] : 1.0,
                         samples_from(g, s + lag + 1, has_floor), has_floor);
    add_totals((lag_totals){vadd(even.terms, odd.terms), vadd(even.pairs, odd.pairs)}, terms + lag,
               pairs + lag);
}

/* Three vectors of lags. Samples that lie a vector apart share their loads, which are unaligned
 * and would otherwise set the pace. */
INLINE void many_lags(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop, const double *weights,
                      const int has_floor, ptrdiff_t lag, double *terms, double *pairs)
{
    lag_totals sums[3];
    for (int k = 0; k < 3; k++) sums[k] = (lag_totals){vset(0.0), vset(0.0)};
    for (ptrdiff_t s = start + 2 * WIDTH; s < stop; s++) {
        const later_samples later = samples_from(g, s + lag + 1, has_floor);
        for (int k = 0; k < 3; k++) {
            const ptrdiff_t own = s - k * WIDTH;
            const double weight = weights ? weights[own - start] : 1.0;
            sums[k] = add_pairs(sums[k], g, own, weight, later, has_floor);
        }
    }
    for (int k = 0; k < 3; k++) {
        const ptrdiff_t own = lag + k * WIDTH, rest = stop - k * WIDTH;
        add_totals(sums[k], terms + own, pairs + own);
        few_lags(g, start, start + (2 - k) * WIDTH, weights, has_floor, own, terms, pairs);
        few_lags(g, rest, stop, weights ? weights + rest - start : NULL, has_floor, own, terms,
                 pairs);
    }
}

INLINE void lag_sums_body(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop,
                          const double *weights, const int has_floor, ptrdiff_t lags,
                          double *terms, double *pairs)
{
    ptrdiff_t lag = 0;
    for (; lag + 2 * WIDTH < lags && stop - start > 4 * WIDTH; lag += 3 * WIDTH)
        many_lags(g, start, stop, weights, has_floor, lag, terms, pairs);
    for (; lag < lags; lag += WIDTH)
        few_lags(g, start, stop, weights, has_floor, lag, terms, pairs);
}

static void lag_sums(const lsm_gappy *g, ptrdiff_t start, ptrdiff_t stop, const double *weights,
                     ptrdiff_t lags, double *terms, double *pairs)
{
    if (weights && g->has_floor) lag_sums_body(g, start, stop, weights, 1, lags, terms, pairs);
    else if (weights) lag_sums_body(g, start, stop, weights, 0, lags, terms, pairs);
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
            weigh_pairs(g, w->start + i, lag + 1, has_floor, &count_out, &term_out);
            weigh_pairs(g, w->stop + i, lag + 1, has_floor, &count_in, &term_in);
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
