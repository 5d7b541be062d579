/* The estimators with gaps on a whole series, with the lags across the lanes of a vector. The
 * sums of those lags stay in registers while the filter's taps go by. Part of loops.c. */

#define TAPS_AT_ONCE 32

/* What one tap leaves for the waves: how much each sum counts, and how it then changes. */
typedef struct {
    vec share, excess, count_out, term_out, count_in, term_in;
} tap_step;

/* Sums of the terms and of the pairs under a wave's cosine and sine, and its residual. */
typedef struct {
    vec term_cos, term_sin, count_cos, count_sin, real, imaginary;
} wave_sums;

INLINE void pairs_from(const lsm_form *f, ptrdiff_t s, ptrdiff_t lag, const int variogram,
                       vec *count, vec *term)
{
    const vec own = vset(f->y[s]), later = vload(f->y + s + lag), step = vsub(later, own);
    *count = vmul(vload(f->mask + s + lag), vset(f->mask[s]));
    *term = variogram ? vmul(vmul(*count, step), step) : vmul(later, own);
}

/* `leaving` and `entering` point at the wave's cosine and sine for the first step. */
INLINE void follow_wave(wave_sums *sums, const tap_step *steps, ptrdiff_t count,
                        const double *leaving, const double *entering)
{
    wave_sums w = *sums;
    for (ptrdiff_t i = 0; i < count; i++) {
        const tap_step *t = steps + i;
        const vec c = vset(leaving[2 * i]), s = vset(leaving[2 * i + 1]);
        if (entering) {
            const vec even = vmulsub(t->excess, w.count_cos, vmul(t->share, w.term_cos));
            const vec odd = vmulsub(t->excess, w.count_sin, vmul(t->share, w.term_sin));
            const vec new_c = vset(entering[2 * i]), new_s = vset(entering[2 * i + 1]);
            w.real = vmuladd(c, even, vmuladd(s, odd, w.real));
            w.imaginary = vmuladd(c, odd, vmulsub(s, even, w.imaginary));
            w.term_cos = vmuladd(new_c, t->term_in, w.term_cos);
            w.term_sin = vmuladd(new_s, t->term_in, w.term_sin);
            w.count_cos = vmuladd(new_c, t->count_in, w.count_cos);
            w.count_sin = vmuladd(new_s, t->count_in, w.count_sin);
        }
        w.term_cos = vmulsub(c, t->term_out, w.term_cos);
        w.term_sin = vmulsub(s, t->term_out, w.term_sin);
        w.count_cos = vmulsub(c, t->count_out, w.count_cos);
        w.count_sin = vmulsub(s, t->count_out, w.count_sin);
    }
    *sums = w;
}

INLINE void form_of_lags(const lsm_form *f, ptrdiff_t lag, const int variogram,
                         const int has_waves, double *out)
{
    const ptrdiff_t taps = f->width - lag, stop = f->stop, waves = has_waves ? f->waves : 0;
    const double *terms = f->terms + lag, *pairs = f->pairs + lag;
    const vec zero = vset(0.0), fewest = vset(f->fewest);
    vec term = vload(terms), count = vload(pairs), estimate = zero, shortfall = zero;
    tap_step steps[TAPS_AT_ONCE];
    wave_sums sums[LSM_MAX_WAVES];
    for (ptrdiff_t q = 0; q < waves; q++) {
        const ptrdiff_t c = (1 + 2 * q) * f->row, s = c + f->row;
        sums[q] = (wave_sums){vload(terms + c), vload(terms + s), vload(pairs + c),
                              vload(pairs + s), zero, zero};
    }

    /* The totals run to the end of the series, but the first tap stops short of it. */
    for (ptrdiff_t first = 0; first < taps - 1; first += TAPS_AT_ONCE) {
        const ptrdiff_t some = taps - 1 - first < TAPS_AT_ONCE ? taps - 1 - first : TAPS_AT_ONCE;
        for (ptrdiff_t i = 0; i < some; i++) {
            tap_step t;
            pairs_from(f, stop + first + i, lag, variogram, &t.count_out, &t.term_out);
            term = vsub(term, t.term_out);
            count = vsub(count, t.count_out);
            if (has_waves) steps[i].count_out = t.count_out, steps[i].term_out = t.term_out;
        }
        for (ptrdiff_t q = 0; q < waves; q++)
            follow_wave(sums + q, steps, some, f->tail + 2 * (q * f->width + first), NULL);
    }

    for (ptrdiff_t first = 0; first < taps; first += TAPS_AT_ONCE) {
        const ptrdiff_t some = taps - first < TAPS_AT_ONCE ? taps - first : TAPS_AT_ONCE;
        for (ptrdiff_t i = first; i < first + some; i++) {
            tap_step t;
            const vec product = vmul(vset(f->taps[i]), vload(f->taps + i + lag));
            const vec enough = vmax(count, fewest);
            t.share = vdiv(product, enough);
            estimate = vmuladd(t.share, term, estimate);
            /* The shortfall is a sum of terms that are zero or positive, so it needs no branch. */
            shortfall = vmuladd(vsub(enough, count), vmul(product, product), shortfall);
            pairs_from(f, i, lag, variogram, &t.count_out, &t.term_out);
            pairs_from(f, stop + i, lag, variogram, &t.count_in, &t.term_in);
            if (has_waves) {
                t.excess = vdiv(vmul(t.share, term), enough);
                steps[i - first] = t;
            }
            term = vadd(term, vsub(t.term_in, t.term_out));
            count = vadd(count, vsub(t.count_in, t.count_out));
        }
        for (ptrdiff_t q = 0; q < waves; q++) {
            const ptrdiff_t at = 2 * (q * f->width + first);
            follow_wave(sums + q, steps, some, f->head + at, f->tail + at);
        }
    }

    /* Two different taps stand for two terms of the double sum. */
    const vec times = lag ? vset(2.0) : vadd(vset(1.0), last_lanes(WIDTH - 1));
    out[0] += vsum(shortfall) > 0 ? NAN : vsum(vmul(times, estimate));
    for (ptrdiff_t q = 0; q < waves; q++) {
        out[1 + 2 * q] += vsum(vmul(times, sums[q].real));
        out[2 + 2 * q] += vsum(vmul(times, sums[q].imaginary));
    }
}

static void pair_form(const lsm_form *f, ptrdiff_t first, ptrdiff_t stop, double *out)
{
    for (ptrdiff_t lag = first; lag < stop; lag += WIDTH) {
        if (f->waves) form_of_lags(f, lag, f->variogram, 1, out);
        else if (f->variogram) form_of_lags(f, lag, 1, 0, out);
        else form_of_lags(f, lag, 0, 0, out);
    }
}
