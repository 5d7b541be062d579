/* What polynomials leave unexplained in windows. Part of loops.c.
 *
 * The residuals are formed and then squared. Taking the fit's squares from the window's own would
 * be cheaper, but loses all digits under a steep trend.
 */

/* Below this width, a vector holds one sample of each of several windows. */
#define NARROW_WINDOW 24

INLINE double narrow_residuals(const double *y, ptrdiff_t step, ptrdiff_t width,
                               const double *basis, const int terms, int lanes, double *out)
{
    vec samples[NARROW_WINDOW], sizes[LSM_MAX_TERMS], total = vset(0.0);
    const double *starts[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) starts[lane] = y + (lane < lanes ? lane * step : 0);
    for (int j = 0; j < terms; j++) sizes[j] = vset(0.0);
    for (ptrdiff_t i = 0; i < width; i++) {
        samples[i] = vfrom_each(starts, i);
        for (int j = 0; j < terms; j++)
            sizes[j] = vmuladd(samples[i], vset(basis[j * width + i]), sizes[j]);
    }
    for (ptrdiff_t i = 0; i < width; i++) {
        vec rest = samples[i];
        for (int j = 0; j < terms; j++) rest = vmulsub(sizes[j], vset(basis[j * width + i]), rest);
        total = vmuladd(rest, rest, total);
    }
    if (lanes == WIDTH) {
        if (out) vstore(out, total);
        return vsum(total);
    }
    double each[WIDTH], sum = 0.0;
    vstore(each, total);
    for (int lane = 0; lane < lanes; lane++) sum += each[lane];
    for (int lane = 0; out && lane < lanes; lane++) out[lane] = each[lane];
    return sum;
}

/* `together` windows share each load of the basis. The last vector overlaps the one before. */
INLINE double wide_residuals(const double *y, ptrdiff_t step, ptrdiff_t width, const double *basis,
                             const int terms, const int together, double *out)
{
    const ptrdiff_t last = width - WIDTH, whole = (width - 1) / WIDTH * WIDTH;
    const vec fresh = last_lanes((int)(width - whole));
    vec sizes[CHAINS][LSM_MAX_TERMS], totals[CHAINS];
    for (int w = 0; w < together; w++)
        for (int j = 0; j < terms; j++)
            sizes[w][j] = vmul(vmul(fresh, vload(y + w * step + last)), vload(basis + j * width + last));
    for (ptrdiff_t i = 0; i < whole; i += WIDTH)
        for (int w = 0; w < together; w++) {
            const vec sample = vload_once(y + w * step + i);
            for (int j = 0; j < terms; j++)
                sizes[w][j] = vmuladd(sample, vload(basis + j * width + i), sizes[w][j]);
        }
    for (int w = 0; w < together; w++) {
        vec rest = vload(y + w * step + last);
        for (int j = 0; j < terms; j++) {
            sizes[w][j] = vset(vsum(sizes[w][j]));
            rest = vmulsub(sizes[w][j], vload(basis + j * width + last), rest);
        }
        totals[w] = vmul(vmul(rest, rest), fresh);
    }
    for (ptrdiff_t i = 0; i < whole; i += WIDTH)
        for (int w = 0; w < together; w++) {
            vec rest = vload(y + w * step + i);
            for (int j = 0; j < terms; j++)
                rest = vmulsub(sizes[w][j], vload(basis + j * width + i), rest);
            totals[w] = vmuladd(rest, rest, totals[w]);
        }
    for (int w = 0; out && w < together; w++) out[w] = vsum(totals[w]);
    for (int w = 1; w < together; w++) totals[0] = vadd(totals[0], totals[w]);
    return vsum(totals[0]);
}

#define FROM(w) (out ? out + (w) : NULL)

INLINE double residuals_of_all(const double *y, ptrdiff_t count, ptrdiff_t step, ptrdiff_t width,
                               const double *basis, const int terms, double *out)
{
    double total = 0.0;
    ptrdiff_t w = 0;
    if (width < NARROW_WINDOW) {
        for (; w + WIDTH <= count; w += WIDTH)
            total += narrow_residuals(y + w * step, step, width, basis, terms, WIDTH, FROM(w));
        if (w < count)
            total += narrow_residuals(y + w * step, step, width, basis, terms, (int)(count - w),
                                      FROM(w));
        return total;
    }
    for (; w + CHAINS <= count; w += CHAINS)
        total += wide_residuals(y + w * step, step, width, basis, terms, CHAINS, FROM(w));
    for (; w < count; w++) total += wide_residuals(y + w * step, step, width, basis, terms, 1, FROM(w));
    return total;
}

static double window_residuals(const double *y, ptrdiff_t count, ptrdiff_t step, ptrdiff_t width,
                               const double *basis, int terms, double *out)
{
    switch (terms) {
    case 2: return residuals_of_all(y, count, step, width, basis, 2, out);
    case 3: return residuals_of_all(y, count, step, width, basis, 3, out);
    default: return residuals_of_all(y, count, step, width, basis, terms, out);
    }
}
