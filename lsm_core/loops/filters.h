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
