/* The laws of wavelet variances under a model, for LSM_ABREAST fits at once. Part of loops.c. */

#define PER_GROUP (LSM_ABREAST / WIDTH)
#define EACH_ABREAST(lane) for (int lane = 0; lane < LSM_ABREAST; lane += WIDTH)

/* 1 where a > b by more than 1e-300, and 0 where it is not greater. */
INLINE vec vabove(vec a, vec b)
{
    return vmin(vmax(vmul(vsub(a, b), vset(1e300)), vset(0.0)), vset(1.0));
}

/* Horner's rule on `width` neighbouring columns, whose chains hide each other's latency. */
INLINE void some_polynomials(const double *powers, int terms, int columns, const int width,
                             const vec *z, const vec *inside, lsm_lanes *out)
{
    vec sums[CHAINS][PER_GROUP];
    for (int c = 0; c < width; c++)
        for (int v = 0; v < PER_GROUP; v++) sums[c][v] = vset(powers[(terms - 1) * columns + c]);
    for (int power = terms - 2; power >= 0; power--)
        for (int c = 0; c < width; c++)
            for (int v = 0; v < PER_GROUP; v++)
                sums[c][v] = vmuladd(sums[c][v], z[v], vset(powers[power * columns + c]));
    for (int c = 0; c < width; c++)
        for (int v = 0; v < PER_GROUP; v++) {
            double *place = out[c] + v * WIDTH;
            if (inside) { /* exact, since each factor is 0 or 1 */
                const vec others = vmul(vsub(vset(1.0), inside[v]), vload(place));
                sums[c][v] = vmuladd(inside[v], sums[c][v], others);
            }
            vstore(place, sums[c][v]);
        }
}

static void piecewise(const lsm_pieces *table, const double *x, lsm_lanes *out)
{
    const double *edges = table->edges;
    const int terms = table->terms, columns = table->columns;
    double lowest = x[0], highest = x[0];
    for (int lane = 1; lane < LSM_ABREAST; lane++) {
        lowest = x[lane] < lowest ? x[lane] : lowest;
        highest = x[lane] > highest ? x[lane] : highest;
    }
    int first = 0;
    while (first + 1 < table->pieces && lowest >= edges[first + 1]) first++;
    /* The lowest piece fills all lanes, and each later one takes over those that reach it. */
    for (int piece = first; piece == first || (piece < table->pieces && highest >= edges[piece]);
         piece++) {
        const double *powers = table->powers + piece * terms * columns;
        const vec start = vset(edges[piece]), stretch = vset(2 / (edges[piece + 1] - edges[piece]));
        vec z[PER_GROUP], reached[PER_GROUP];
        for (int v = 0; v < PER_GROUP; v++) {
            const vec at = vload(x + v * WIDTH);
            z[v] = vmin(vmulless(vsub(at, start), stretch, vset(1.0)), vset(1.0));
            z[v] = vmax(z[v], vset(-1.0));
            reached[v] = vsub(vset(1.0), vabove(start, at));
        }
        const vec *inside = piece == first ? NULL : reached;
        int c = 0;
        for (; c + CHAINS <= columns; c += CHAINS)
            some_polynomials(powers + c, terms, columns, CHAINS, z, inside, out + c);
        for (; c + 2 <= columns; c += 2)
            some_polynomials(powers + c, terms, columns, 2, z, inside, out + c);
        if (c < columns) some_polynomials(powers + c, terms, columns, 1, z, inside, out + c);
    }
}

/* digamma(a) - log(a) and trigamma(a): the mean and the variance of log(G / a) for G ~ Gamma(a).
 * SciPy's versions would make SciPy a build dependency and tie the wheel to its ABI. */
INLINE void log_gamma_moments(const double *dof, double *mean, double *variance)
{
    double least = 24;
    for (int lane = 0; lane < LSM_ABREAST; lane++) least = dof[lane] < least ? dof[lane] : least;
    EACH_ABREAST(lane) {
        const vec a = vmul(vload(dof + lane), vset(0.5));
        vec x = a, first = vset(0.0), second = vset(0.0);
        /* The series below needs x >= 12. Each round takes two steps of the recurrences. */
        for (double smallest = least / 2; smallest < 12; smallest += 2) {
            const vec is_small = vabove(vset(12.0), x), r = vdiv(is_small, vmuladd(x, x, x));
            const vec s = vmul(vmuladd(x, vset(2.0), vset(1.0)), r);
            first = vadd(first, s);
            second = vadd(second, vmulless(s, s, vadd(r, r)));
            x = vmuladd(is_small, vset(2.0), x);
        }
        if (least < 24) first = vsub(first, vlog(vdiv(x, a)));
        static const double of_mean[] = {1. / 132, 1. / 240, 1. / 252, 1. / 120, 1. / 12};
        static const double of_variance[] = {5. / 66, 1. / 30, 1. / 42, 1. / 30, 1. / 6};
        const vec r = vdiv(vset(1.0), x), s = vmul(r, r);
        vec m = vset(of_mean[0]), v = vset(of_variance[0]);
        for (int k = 1; k < 5; k++) {
            m = vmulsub(s, m, vset(of_mean[k]));
            v = vmulsub(s, v, vset(of_variance[k]));
        }
        vstore(mean + lane, vmulsub(s, m, vmulless(r, vset(-0.5), first)));
        vstore(variance + lane, vmuladd(s, vmuladd(r, v, vset(0.5)), vadd(second, r)));
    }
}

static void level_laws(lsm_levels *f)
{
    const int n = f->levels;
    const vec zero = vset(0.0), half = vset(0.5), one = vset(1.0);
    lsm_lanes finer[LSM_MAX_LEVELS], unused;
    for (int j = 0, pair = 0; j < n; pair += n - j++) {
        EACH_ABREAST(lane) {
            const vec others = vmax(vsub(vload(f->counts[j] + lane), one), zero);
            const vec own = vload(f->correlation[pair] + lane);
            vstore(f->dof[j] + lane, vadd(one, vdiv(others, own)));
            vstore(finer[j] + lane, vmul(own, vload(f->square_mass[j] + lane)));
        }
        log_gamma_moments(f->dof[j], f->bias[j], f->spread[j]);
        if (!f->has_excess) continue;
        /* The noise is symmetric, and a level that it makes negative is left out. So it first
         * lowers the mean log, and then raises it again. */
        lsm_lanes at_least_one;
        EACH_ABREAST(lane) {
            const vec excess = vload(f->excess[j] + lane), dof = vload(f->dof[j] + lane);
            const vec growth = vmuladd(vmul(half, excess), dof, one), fewer = vdiv(dof, growth);
            const vec fall = vmul(vmul(half, excess), vmax(vsub(one, excess), zero));
            vstore(f->bias[j] + lane, vsub(vload(f->bias[j] + lane), fall));
            vstore(f->dof[j] + lane, fewer);
            vstore(at_least_one + lane, vmax(fewer, one));
            vstore(finer[j] + lane, vmul(vload(finer[j] + lane), growth));
        }
        log_gamma_moments(at_least_one, unused, f->spread[j]);
    }
    EACH_ABREAST(lane) {
        vec coarser[LSM_MAX_LEVELS];
        /* From the last level down, so that the coarser levels' factors are known. */
        for (int j = n - 1, pair = n * (n + 1) / 2 - 1; j >= 0; pair -= n - --j) {
            const vec own = vdiv(one, vsqrt(vload(finer[j] + lane)));
            coarser[j] = vmul(own, vload(f->square_mass[j] + lane));
            vstore(f->spread[j] + lane, vsqrt(vload(f->spread[j] + lane)));
            vstore(f->correlation[pair] + lane, one);
            for (int k = j + 1; k < n; k++) {
                double *place = f->correlation[pair + k - j] + lane;
                vstore(place, vmul(vmul(own, vload(place)), coarser[k]));
            }
        }
    }
}

/* The residuals are cube roots, in which a chi-square is nearly normal even with few degrees of
 * freedom (Wilson and Hilferty); logs would make a low variance look too surprising. */
static void level_misfit(lsm_levels *f, double *out)
{
    const int n = f->levels;
    const vec one = vset(1.0);
    lsm_lanes least_pivot;
    EACH_ABREAST(lane) {
        vec columns[LSM_MAX_LEVELS][3]; /* the intercept's, the slope's, and the residuals */
        vec products[3][3], least = one;
        for (int j = 0; j < n; j++) {
            /* 1 over the cube root's standard deviation */
            const vec precision = vsqrt(vmul(vset(4.5), vload(f->dof[j] + lane)));
            const vec fitted = vadd(vload(f->log_variance[j] + lane), vload(f->intercept + lane));
            const vec ratio = vexp(vmul(vsub(vload(f->logs[j] + lane), fitted), vset(1. / 3)));
            const vec slope = vsub(vload(f->slope[j] + lane), vload(f->slope[0] + lane));
            columns[j][0] = precision;
            columns[j][1] = vmul(slope, precision);
            columns[j][2] = vmuladd(vsub(ratio, one), precision, vdiv(one, precision));
        }
        for (int c = 0; c < 3; c++)
            for (int i = 0; i <= c; i++) products[c][i] = vset(0.0);
        /* Gaussian elimination: each level adds what is left of it, and leaves the later ones. */
        lsm_lanes *row = f->correlation;
        for (int j = 0; j < n; row += n - j++) {
            const vec pivot = vload(row[0] + lane), inverse = vdiv(one, pivot);
            vec scaled[3];
            least = vmin(least, pivot);
            for (int c = 0; c < 3; c++) {
                scaled[c] = vmul(columns[j][c], inverse);
                for (int i = 0; i <= c; i++)
                    products[c][i] = vmuladd(scaled[c], columns[j][i], products[c][i]);
            }
            lsm_lanes *later = row + n - j;
            for (int k = j + 1; k < n; later += n - k++) {
                const vec shared = vload(row[k - j] + lane), factor = vmul(shared, inverse);
                for (int c = 0; c < 3; c++)
                    columns[k][c] = vmulsub(shared, scaled[c], columns[k][c]);
                for (int i = k; i < n; i++) {
                    double *place = later[i - k] + lane;
                    vstore(place, vmulsub(factor, vload(row[i - j] + lane), vload(place)));
                }
            }
        }
        for (int c = 0; c < 2; c++)
            for (int j = c + 1; j < 3; j++) {
                const vec factor = vdiv(products[j][c], products[c][c]);
                for (int k = c + 1; k <= j; k++)
                    products[j][k] = vmulsub(factor, products[k][c], products[j][k]);
            }
        vstore(out + lane, products[2][2]);
        vstore(least_pivot + lane, least);
    }
    for (int lane = 0; lane < LSM_ABREAST; lane++)
        out[lane] = least_pivot[lane] > 0 ? fabs(out[lane]) : NAN;
}
