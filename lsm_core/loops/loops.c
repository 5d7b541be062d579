/* Compiled once per instruction set; loops.h says what each function computes. */
#include "loops.h"
#include "vector.h"

/* Independent chains of operations, enough to hide the latency of one. */
#define CHAINS 4

static void extremes(const double *x, ptrdiff_t n, double *low, double *high)
{
    /* Minima drop NaN in ways that differ between CPUs, but 0 * x is NaN for all that is
     * not finite, and a sum keeps it. */
    double least = x[0], most = x[0], poison = 0.0;
    ptrdiff_t i = 0;
    if (n >= CHAINS * WIDTH) {
        const ptrdiff_t last = n - CHAINS * WIDTH; /* the last step overlaps the one before */
        vec lows[CHAINS], highs[CHAINS], zeros[CHAINS];
        for (int c = 0; c < CHAINS; c++) {
            lows[c] = highs[c] = vset(x[0]);
            zeros[c] = vset(0.0);
        }
        for (; i < n; i += CHAINS * WIDTH) {
            for (int c = 0; c < CHAINS; c++) {
                vec a = vload_once(x + (i < last ? i : last) + c * WIDTH);
                lows[c] = vmin(lows[c], a);
                highs[c] = vmax(highs[c], a);
                zeros[c] = vmuladd(a, vset(0.0), zeros[c]);
            }
        }
        for (int c = 1; c < CHAINS; c++) {
            lows[0] = vmin(lows[0], lows[c]);
            highs[0] = vmax(highs[0], highs[c]);
            zeros[0] = vadd(zeros[0], zeros[c]);
        }
        double low_lanes[WIDTH], high_lanes[WIDTH];
        vstore(low_lanes, lows[0]);
        vstore(high_lanes, highs[0]);
        for (int lane = 0; lane < WIDTH; lane++) {
            least = low_lanes[lane] < least ? low_lanes[lane] : least;
            most = high_lanes[lane] > most ? high_lanes[lane] : most;
        }
        poison = vsum(zeros[0]);
    }
    for (; i < n; i++) {
        least = x[i] < least ? x[i] : least;
        most = x[i] > most ? x[i] : most;
        poison += 0.0 * x[i];
    }
    *low = least + poison;
    *high = most + poison;
}

static void rescale(const double *x, ptrdiff_t n, double offset, double scale, double *out)
{
    for (ptrdiff_t i = 0; i < n; i++) out[i] = (x[i] - offset) * scale;
}

static void prefetch(const double *x, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i += 8) prefetch_for_read(x + i);
}

static void deinterleave(const double *x, ptrdiff_t n, double *even, double *odd)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        even[i] = x[2 * i];
        odd[i] = x[2 * i + 1];
    }
}

/* A constant length lets the compiler unroll the taps and hold them in registers. */
#define FOR_LENGTH(call)      \
    switch (length) {         \
    case 2: call(2); break;   \
    case 4: call(4); break;   \
    case 6: call(6); break;   \
    case 8: call(8); break;   \
    default: call(length);    \
    }

INLINE void convolve_body(const double *const *taps, const double *filter, const int length,
                          ptrdiff_t n, double *out)
{
    /* Local copies, because a vector store could alias the originals and force reloads. */
    const double *x[2 * LSM_MAX_TAPS];
    vec f[2 * LSM_MAX_TAPS];
    for (int l = 0; l < length; l++) {
        x[l] = taps[l];
        f[l] = vset(filter[l]);
    }
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        vec a = vset(0.0), b = a;
        for (int l = 0; l < length; l++) {
            a = vmuladd(f[l], vload(x[l] + i), a);
            b = vmuladd(f[l], vload(x[l] + i + WIDTH), b);
        }
        vstore(out + i, a);
        vstore(out + i + WIDTH, b);
    }
    for (; i < n && n >= WIDTH; i += WIDTH) {
        const ptrdiff_t at = i + WIDTH <= n ? i : n - WIDTH;
        vec a = vset(0.0);
        for (int l = 0; l < length; l++) a = vmuladd(f[l], vload(x[l] + at), a);
        vstore(out + at, a);
    }
    for (; i < n; i++) {
        double a = 0.0;
        for (int l = 0; l < length; l++) a += filter[l] * x[l][i];
        out[i] = a;
    }
}

static void convolve(const double *const *taps, const double *filter, int length, ptrdiff_t n,
                     double *out)
{
#define CALL(L) convolve_body(taps, filter, L, n, out)
    FOR_LENGTH(CALL)
#undef CALL
}

/* The mirror filter reuses g with alternating signs, which halves the registers needed. */
INLINE void split_vector(const double *const *x, const vec *g, const int length,
                         const int monic, ptrdiff_t i, vec *smooth, vec *detail)
{
    if (monic) {
        /* Each sum starts from the input that has a tap of 1. The detail gets the wrong sign. */
        const vec first = vload_once(x[0] + i), last = vload_once(x[length - 1] + i);
        vec v = vmuladd(g[length - 1], last, first), w = vmulsub(g[length - 1], first, last);
        for (int l = 1; l < length - 1; l += 2) {
            const vec odd = vload_once(x[l] + i), even = vload_once(x[l + 1] + i);
            v = vmuladd(g[l + 1], even, vmuladd(g[l], odd, v));
            w = vmulsub(g[length - 2 - l], even, vmuladd(g[length - 1 - l], odd, w));
        }
        *smooth = v;
        *detail = w;
        return;
    }
    vec even = vload_once(x[0] + i), odd = vload_once(x[1] + i);
    vec v = vmuladd(g[1], odd, vmul(g[0], even));
    vec w = vmulsub(g[length - 2], odd, vmul(g[length - 1], even));
    for (int l = 2; l < length; l += 2) {
        even = vload_once(x[l] + i);
        odd = vload_once(x[l + 1] + i);
        v = vmuladd(g[l + 1], odd, vmuladd(g[l], even, v));
        w = vmulsub(g[length - 2 - l], odd, vmuladd(g[length - 1 - l], even, w));
    }
    *smooth = v;
    *detail = w;
}

/* The pyramid writes a little of each level in turn, a pattern that the hardware's own
 * prefetching follows badly. Doubles to look ahead, tuned on the MODWT benchmark. */
#define WRITE_AHEAD 192

INLINE double split_body(const double *const *taps, const double *g, const int length,
                         ptrdiff_t n, double *smooth, double *detail, const int keep_detail,
                         const int monic)
{
    const double *x[LSM_MAX_TAPS];
    vec f[LSM_MAX_TAPS];
    for (int l = 0; l < length; l++) {
        x[l] = taps[l];
        f[l] = vset(g[l]);
    }
    vec energy0 = vset(0.0), energy1 = energy0;
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        vec v0, w0, v1, w1;
        split_vector(x, f, length, monic, i, &v0, &w0);
        split_vector(x, f, length, monic, i + WIDTH, &v1, &w1);
        vstore(smooth + i, v0);
        vstore(smooth + i + WIDTH, v1);
        if (keep_detail) {
            for (int k = 0; k < 2 * WIDTH; k += 8) prefetch_for_write(detail + i + k, WRITE_AHEAD);
            vstore(detail + i, w0);
            vstore(detail + i + WIDTH, w1);
        } else {
            energy0 = vmuladd(w0, w0, energy0);
            energy1 = vmuladd(w1, w1, energy1);
        }
    }
    /* The last vector overlaps the one before, and only its new lanes count. */
    for (; i < n && n >= WIDTH; i += WIDTH) {
        const ptrdiff_t at = i + WIDTH <= n ? i : n - WIDTH;
        vec v, w;
        split_vector(x, f, length, monic, at, &v, &w);
        vstore(smooth + at, v);
        if (keep_detail) vstore(detail + at, w);
        else energy0 = vmuladd(vmul(w, last_lanes((int)(at + WIDTH - i))), w, energy0);
    }
    double energy = vsum(vadd(energy0, energy1));
    for (; i < n; i++) {
        double v = 0.0, w = 0.0;
        for (int l = 0; l < length; l += 2) {
            v += g[l] * x[l][i] + g[l + 1] * x[l + 1][i];
            w += g[length - 1 - l] * x[l][i] - g[length - 2 - l] * x[l + 1][i];
        }
        smooth[i] = v;
        if (keep_detail) detail[i] = w;
        else energy += w * w;
    }
    return energy;
}

static void split(const double *const *taps, const double *g, int length, ptrdiff_t n,
                  double *smooth, double *detail)
{
    if (length < 2) return;
#define CALL(L) split_body(taps, g, L, n, smooth, detail, 1, 0)
    FOR_LENGTH(CALL)
#undef CALL
}

static double split_energy(const double *const *taps, const double *g, int length, ptrdiff_t n,
                           double *smooth)
{
    double energy = 0.0;
    if (length < 2) return energy;
#define CALL(L)                                                     \
    energy = g[0] == 1.0 ? split_body(taps, g, L, n, smooth, NULL, 0, 1) \
                         : split_body(taps, g, L, n, smooth, NULL, 0, 0)
    FOR_LENGTH(CALL)
#undef CALL
    return energy;
}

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

static void widen_intervals(lsm_intervals *v, int width, int n, double noisiest)
{
    for (int i = 0; i < n; i += WIDTH) {
        const vec value = vadd(vload(v->value + i), vload(v->piece_value + i + width - 1));
        const vec variance = vadd(vload(v->variance + i), vload(v->piece_variance + i + width - 1));
        const vec inverse = vdiv(vset(1.0), vsub(vload(v->place + i + width), vload(v->place + i)));
        const vec mean = vmul(value, inverse), unused = vload(v->unused + i);
        const vec error = vmul(vsqrt(vmul(variance, vload(v->shrinkage + i))), inverse);
        const vec margin = vadd(vmul(vload(v->threshold + i), error), unused);
        const vec low = vsub(mean, margin), high = vadd(mean, margin);
        /* Entry i + 1 is still that of the last round, as the loop runs upward. */
        const vec floor = vmax(vmax(vload(v->floor + i), vload(v->floor + i + 1)), low);
        const vec ceiling = vmin(vmin(vload(v->ceiling + i), vload(v->ceiling + i + 1)), high);
        const vec least = vmin(vmin(vload(v->least + i), vload(v->least + i + 1)),
                               vadd(vadd(error, unused), vload(v->aside + i)));
        vstore(v->value + i, value);
        vstore(v->variance + i, variance);
        vstore(v->floor + i, floor);
        vstore(v->ceiling + i, ceiling);
        vstore(v->least + i, least);
        vstore(v->room + i, vmin(vmin(vsub(high, floor), vsub(ceiling, low)),
                                 vsub(vmul(vset(noisiest), least), error)));
    }
}

#define PASTE(a, b) a##b
#define TABLE(variant) PASTE(lsm_loops_, variant)
#define QUOTE(a) #a
#define NAME(variant) QUOTE(variant)

const lsm_loops TABLE(LSM_VARIANT) = {
    NAME(LSM_VARIANT), extremes, rescale, prefetch, deinterleave, convolve, split, split_energy,
    weighted_energy, energy_moments, pair_terms, add_two, dot, pair_shares, tilted_sums,
    widen_intervals,
};
