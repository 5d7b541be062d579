/* Vectors that run across the rows of a batch. Part of loops.c, after filters.h. */

#define VECTORS_ABREAST (LSM_ABREAST / WIDTH)
/* When time is the slow axis each sample lies in a page of its own, where the hardware does not
 * look ahead. */
#define SAMPLES_AHEAD 6

INLINE double sample_at(const char *place, const int single)
{
    return single ? *(const float *)place : *(const double *)place;
}

INLINE void widen_body(const char *x, const ptrdiff_t step, const int single, ptrdiff_t n,
                       double *low, double *high)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const double value = sample_at(x + i * step, single);
        low[i] = (value < low[i] ? value : low[i]) + 0.0 * value;
        high[i] = value > high[i] ? value : high[i];
    }
}

static void widen_each(lsm_samples x, ptrdiff_t n, double *low, double *high)
{
    if (x.single && x.step == 4) widen_body(x.first, 4, 1, n, low, high);
    else if (!x.single && x.step == 8) widen_body(x.first, 8, 0, n, low, high);
    else widen_body(x.first, x.step, x.single, n, low, high);
}

INLINE void lay_one(const char *x, const ptrdiff_t row_step, const int single,
                    const double *offset, const double *scale, double *out)
{
    for (int r = 0; r < LSM_ABREAST; r += WIDTH) {
        const vec a = vgather(x + r * row_step, row_step, single);
        vstore(out + r, vmul(vsub(a, vload(offset + r)), vload(scale + r)));
    }
}

/* Whole groups, in the order of their memory. */
INLINE void lay_body(lsm_samples x, const ptrdiff_t row_step, const int single, ptrdiff_t groups,
                     ptrdiff_t n, const double *offset, const double *scale, double *out,
                     ptrdiff_t group, const int by_time)
{
    for (ptrdiff_t outer = 0; outer < (by_time ? n : groups); outer++) {
        for (ptrdiff_t inner = 0; inner < (by_time ? groups : n); inner++) {
            const ptrdiff_t t = by_time ? outer : inner, k = by_time ? inner : outer;
            const ptrdiff_t r = k * LSM_ABREAST;
            const char *first = x.first + t * x.step + r * row_step;
            if (by_time && t + SAMPLES_AHEAD < n) prefetch_for_read(first + SAMPLES_AHEAD * x.step);
            lay_one(first, row_step, single, offset + r, scale + r,
                    out + k * group + t * LSM_ABREAST);
        }
    }
}

static void lay_abreast(lsm_samples x, ptrdiff_t row_step, ptrdiff_t rows, ptrdiff_t n,
                        const double *offset, const double *scale, double *out, ptrdiff_t group)
{
    const ptrdiff_t groups = rows / LSM_ABREAST, whole = groups * LSM_ABREAST;
#define CALL(step, single, by_time) \
    lay_body(x, step, single, groups, n, offset, scale, out, group, by_time)
    if (x.single && row_step == 4) CALL(4, 1, 1);
    else if (x.single) CALL(row_step, 1, 0);
    else if (row_step == 8) CALL(8, 0, 1);
    else CALL(row_step, 0, 0);
#undef CALL
    for (ptrdiff_t t = 0; whole < rows && t < n; t++) {
        double *last = out + groups * group + t * LSM_ABREAST;
        for (ptrdiff_t r = whole; r < rows; r++)
            last[r - whole] =
                (sample_at(x.first + t * x.step + r * row_step, x.single) - offset[r]) * scale[r];
        for (ptrdiff_t r = rows - whole; r < LSM_ABREAST; r++) last[r] = 0.0;
    }
}

INLINE void abreast_body(const double *x, ptrdiff_t advance, ptrdiff_t spacing, const double *g,
                         const int length, const int monic, const ptrdiff_t *stops,
                         ptrdiff_t cells, double *smooth, double *sums, double *squares)
{
    const double *taps[LSM_MAX_TAPS];
    vec f[LSM_MAX_TAPS];
    for (int l = 0; l < length; l++) {
        taps[l] = x + (length - 1 - l) * spacing * LSM_ABREAST;
        f[l] = vset(g[l]);
    }
    ptrdiff_t i = 0, from = 0;
    for (ptrdiff_t cell = 0; cell < cells; cell++) {
        const ptrdiff_t stop = stops[cell] * LSM_ABREAST;
        vec energy[VECTORS_ABREAST];
        for (int c = 0; c < VECTORS_ABREAST; c++) energy[c] = vset(0.0);
        for (; i < stop; i += LSM_ABREAST, from += advance * LSM_ABREAST) {
            for (int c = 0; c < VECTORS_ABREAST; c++) {
                vec v, w;
                split_vector(taps, f, length, monic, from + c * WIDTH, &v, &w);
                vstore(smooth + i + c * WIDTH, v);
                energy[c] = vmuladd(w, w, energy[c]);
                if (squares) vstore(squares + i + c * WIDTH, vmul(w, w));
            }
        }
        for (int c = 0; c < VECTORS_ABREAST; c++)
            vstore(sums + cell * LSM_ABREAST + c * WIDTH, energy[c]);
    }
}

static void split_abreast(const double *x, ptrdiff_t advance, ptrdiff_t spacing, const double *g,
                          int length, const ptrdiff_t *stops, ptrdiff_t cells, double *smooth,
                          double *sums, double *squares)
{
    if (length < 2) return;
#define BODY(L, monic) \
    abreast_body(x, advance, spacing, g, L, monic, stops, cells, smooth, sums, squares)
#define CALL(L) BODY(L, 1)
    if (g[0] != 1.0) BODY(length, 0);
    else FOR_LENGTH(CALL)
#undef CALL
#undef BODY
}
