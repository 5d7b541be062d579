/* Filters, and the split into smooth and detail. Part of loops.c. */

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
    /* The last vector may overlap the one before, so it is read before anything is written. */
    vec last = vset(0.0);
    if (n >= WIDTH)
        for (int l = 0; l < length; l++) last = vmuladd(f[l], vload(x[l] + n - WIDTH), last);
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
    if (i + WIDTH < n) {
        vec a = vset(0.0);
        for (int l = 0; l < length; l++) a = vmuladd(f[l], vload(x[l] + i), a);
        vstore(out + i, a);
    }
    if (n >= WIDTH) {
        vstore(out + n - WIDTH, last);
        return;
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
        /* Each sum starts from the input that has a tap of 1. */
        const vec first = vload_once(x[0] + i), last = vload_once(x[length - 1] + i);
        vec v = vmuladd(g[length - 1], last, first), w = vmulless(g[length - 1], first, last);
        for (int l = 1; l < length - 1; l += 2) {
            const vec odd = vload_once(x[l] + i), even = vload_once(x[l + 1] + i);
            v = vmuladd(g[l + 1], even, vmuladd(g[l], odd, v));
            w = vmuladd(g[length - 2 - l], even, vmulsub(g[length - 1 - l], odd, w));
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
    vec energy0 = vset(0.0), energy1 = energy0, last_v = energy0, last_w = energy0;
    /* The last vector overlaps the one before, so it is read before anything is written. */
    const int is_ragged = n > WIDTH && n % WIDTH;
    if (is_ragged) split_vector(x, f, length, monic, n - WIDTH, &last_v, &last_w);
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
    if (i + WIDTH <= n) {
        vec v, w;
        split_vector(x, f, length, monic, i, &v, &w);
        vstore(smooth + i, v);
        if (keep_detail) vstore(detail + i, w);
        else energy0 = vmuladd(w, w, energy0);
        i += WIDTH;
    }
    if (is_ragged) {
        vstore(smooth + n - WIDTH, last_v);
        if (keep_detail) vstore(detail + n - WIDTH, last_w);
        else energy1 = vmuladd(vmul(last_w, last_lanes((int)(n - i))), last_w, energy1);
        i = n;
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

/* An orthogonal filter of four taps is two rotations. With s the distance between taps, the first
 * makes a(t) = x(t) + g1 x(t - s) and b(t) = x(t - s) - g1 x(t), and the second makes the smooth
 * a(t) + g3 b(t - 2s) and the detail g3 a(t) - b(t - 2s). A walk in steps of s keeps x and b in
 * registers: one load and four multiplications an output, for four and six.
 *
 * Returns how many of the first outputs can be made so. */
static ptrdiff_t lattice_count(const double *const *taps, const double *g, int length, ptrdiff_t n,
                               const double *smooth)
{
    if (length != 4 || g[0] != 1.0 || fabs(g[2] + g[1] * g[3]) > 1e-15 * fabs(g[2])) return 0;
    const ptrdiff_t s = taps[2] - taps[3];
    if (s < WIDTH || s & (s - 1) || taps[1] - taps[2] != s || taps[0] - taps[1] != s) return 0;
    /* A walk may write over its own inputs, but not over those of the next. */
    return (taps[3] - smooth) & (s - 1) ? 0 : n & -2 * s;
}

INLINE double lattice_body(const double *oldest, ptrdiff_t s, const double *g, ptrdiff_t n,
                           double *smooth, double *detail, const int keep_detail)
{
    const vec g1 = vset(g[1]), g3 = vset(g[3]);
    const double *x = oldest + 3 * s, *next = x + s;
    vec energy0 = vset(0.0), energy1 = energy0;
    for (ptrdiff_t start = 0; start < s; start += WIDTH) {
        const vec middle = vload_once(oldest + s + start);
        vec before = vload_once(oldest + 2 * s + start);
        vec b0 = vmulsub(g1, middle, vload(oldest + start)), b1 = vmulsub(g1, before, middle);
        for (ptrdiff_t i = start; i < n; i += 2 * s) {
            const vec x0 = vload_once(x + i), x1 = vload_once(next + i);
            const vec a0 = vmuladd(g1, before, x0), a1 = vmuladd(g1, x0, x1);
            const vec w0 = vmulless(g3, a0, b0), w1 = vmulless(g3, a1, b1);
            vstore(smooth + i, vmuladd(g3, b0, a0));
            vstore(smooth + s + i, vmuladd(g3, b1, a1));
            if (keep_detail) {
                vstore(detail + i, w0);
                vstore(detail + s + i, w1);
            } else {
                energy0 = vmuladd(w0, w0, energy0);
                energy1 = vmuladd(w1, w1, energy1);
            }
            b0 = vmulsub(g1, x0, before);
            b1 = vmulsub(g1, x1, x0);
            before = x1;
        }
    }
    return vsum(vadd(energy0, energy1));
}

INLINE double split_any(const double *const *taps, const double *g, int length, ptrdiff_t n,
                        double *smooth, double *detail, const int keep_detail)
{
    const ptrdiff_t done = lattice_count(taps, g, length, n, smooth);
    const double *rest[4];
    double energy = 0.0;
    if (done) {
        energy = lattice_body(taps[3], taps[2] - taps[3], g, done, smooth, detail, keep_detail);
        for (int l = 0; l < 4; l++) rest[l] = taps[l] + done;
        taps = rest;
        n -= done;
        smooth += done;
        if (keep_detail) detail += done;
    }
    if (n == 0 || length < 2) return energy;
#define CALL(L)                                                                       \
    energy += g[0] == 1.0 ? split_body(taps, g, L, n, smooth, detail, keep_detail, 1) \
                          : split_body(taps, g, L, n, smooth, detail, keep_detail, 0)
    FOR_LENGTH(CALL)
#undef CALL
    return energy;
}

static void split(const double *const *taps, const double *g, int length, ptrdiff_t n,
                  double *smooth, double *detail)
{
    split_any(taps, g, length, n, smooth, detail, 1);
}

static double split_energy(const double *const *taps, const double *g, int length, ptrdiff_t n,
                           double *smooth)
{
    return split_any(taps, g, length, n, smooth, NULL, 0);
}
