/* One pass of Stockham's Fourier transform. Part of loops.c. */

typedef struct {
    vec re, im;
} pair;

INLINE pair plus(pair a, pair b) { return (pair){vadd(a.re, b.re), vadd(a.im, b.im)}; }
INLINE pair minus(pair a, pair b) { return (pair){vsub(a.re, b.re), vsub(a.im, b.im)}; }
INLINE pair scaled(double c, pair a) { return (pair){vmul(vset(c), a.re), vmul(vset(c), a.im)}; }

/* a + c b */
INLINE pair plus_scaled(pair a, double c, pair b)
{
    return (pair){vmuladd(vset(c), b.re, a.re), vmuladd(vset(c), b.im, a.im)};
}

INLINE pair turned(pair a, vec re, vec im)
{
    return (pair){vmulsub(a.im, im, vmul(a.re, re)), vmuladd(a.re, im, vmul(a.im, re))};
}

/* a - i b and a + i b */
INLINE void mirror_pair(pair a, pair b, pair *low, pair *high)
{
    *low = (pair){vadd(a.re, b.im), vsub(a.im, b.re)};
    *high = (pair){vsub(a.re, b.im), vadd(a.im, b.re)};
}

/* The transform of `radix` values that lie `apart`. */
INLINE void butterfly(const double *re, const double *im, ptrdiff_t apart, const int radix,
                      pair *y)
{
    pair x[5];
    for (int j = 0; j < radix; j++) x[j] = (pair){vload(re + j * apart), vload(im + j * apart)};
    if (radix == 2) {
        y[0] = plus(x[0], x[1]);
        y[1] = minus(x[0], x[1]);
    } else if (radix == 3) {
        const pair sum = plus(x[1], x[2]), sine = scaled(0.8660254037844386, minus(x[1], x[2]));
        y[0] = plus(x[0], sum);
        mirror_pair(plus_scaled(x[0], -0.5, sum), sine, &y[1], &y[2]);
    } else if (radix == 4) {
        const pair even = plus(x[0], x[2]), odd = plus(x[1], x[3]);
        y[0] = plus(even, odd);
        y[2] = minus(even, odd);
        mirror_pair(minus(x[0], x[2]), minus(x[1], x[3]), &y[1], &y[3]);
    } else {
        const double c1 = 0.30901699437494745, c2 = -0.8090169943749475; /* of 72 and 144 degrees */
        const double s1 = 0.9510565162951535, s2 = 0.5877852522924731;
        const pair a = plus(x[1], x[4]), b = plus(x[2], x[3]);
        const pair c = minus(x[1], x[4]), d = minus(x[2], x[3]);
        y[0] = plus(x[0], plus(a, b));
        mirror_pair(plus_scaled(plus_scaled(x[0], c1, a), c2, b), plus_scaled(scaled(s1, c), s2, d),
                    &y[1], &y[4]);
        mirror_pair(plus_scaled(plus_scaled(x[0], c2, a), c1, b), plus_scaled(scaled(s2, c), -s1, d),
                    &y[2], &y[3]);
    }
}

/* Vectors run along the inputs, and their results are dealt out one by one. */
INLINE void narrow_pass(const lsm_pass *pass, const double *re, const double *im, double *out_re,
                        double *out_im, const int radix, const ptrdiff_t run)
{
    const ptrdiff_t apart = pass->length / radix;
    ptrdiff_t place = 0, within = 0;
    for (ptrdiff_t i = 0; i < apart; i += WIDTH) {
        pair y[5];
        double lanes_re[5][WIDTH], lanes_im[5][WIDTH];
        butterfly(re + i, im + i, apart, radix, y);
        for (int k = 0; k < radix; k++) {
            const double *turn = pass->turns + 2 * (k ? k - 1 : 0) * apart + i;
            if (k) y[k] = turned(y[k], vload(turn), vload(turn + apart));
            vstore(lanes_re[k], y[k].re);
            vstore(lanes_im[k], y[k].im);
        }
        if (WIDTH % run == 0 && i + WIDTH <= apart) { /* a fixed shuffle, if the run is known */
            for (int lane = 0; lane < WIDTH; lane += run)
                for (int k = 0; k < radix; k++)
                    for (int q = 0; q < run; q++)
                        out_re[place + lane * radix + k * run + q] = lanes_re[k][lane + q];
            for (int lane = 0; lane < WIDTH; lane += run)
                for (int k = 0; k < radix; k++)
                    for (int q = 0; q < run; q++)
                        out_im[place + lane * radix + k * run + q] = lanes_im[k][lane + q];
            place += WIDTH * radix;
            continue;
        }
        for (int lane = 0; lane < WIDTH && i + lane < apart; lane++) {
            for (int k = 0; k < radix; k++) {
                out_re[place + k * run] = lanes_re[k][lane];
                out_im[place + k * run] = lanes_im[k][lane];
            }
            place++;
            if (++within == run) {
                within = 0;
                place += (radix - 1) * run;
            }
        }
    }
}

/* Vectors run along each run, the last one overlapping its neighbour. */
INLINE void wide_pass(const lsm_pass *pass, const double *re, const double *im, double *out_re,
                      double *out_im, const int radix, const ptrdiff_t run)
{
    const ptrdiff_t apart = pass->length / radix, runs = apart / run;
    for (ptrdiff_t p = 0; p < runs; p++) {
        for (ptrdiff_t next = 0; next < run; next += WIDTH) {
            const ptrdiff_t q = next + WIDTH <= run ? next : run - WIDTH;
            pair y[5];
            butterfly(re + p * run + q, im + p * run + q, apart, radix, y);
            for (int k = 0; k < radix; k++) {
                const double *turn = pass->turns + 2 * (k ? k - 1 : 0) * runs + p;
                if (k) y[k] = turned(y[k], vset(turn[0]), vset(turn[runs]));
                vstore(out_re + (radix * p + k) * run + q, y[k].re);
                vstore(out_im + (radix * p + k) * run + q, y[k].im);
            }
        }
    }
}

INLINE void pass_of_radix(const lsm_pass *pass, const double *re, const double *im, double *out_re,
                          double *out_im, const int radix)
{
    if (pass->run == 1) narrow_pass(pass, re, im, out_re, out_im, radix, 1);
    else if (pass->run == 4) narrow_pass(pass, re, im, out_re, out_im, radix, 4);
    else if (pass->run < LSM_WIDE_RUN) narrow_pass(pass, re, im, out_re, out_im, radix, pass->run);
    else wide_pass(pass, re, im, out_re, out_im, radix, pass->run);
}

static void fourier_pass(const lsm_pass *pass, const double *re, const double *im, double *out_re,
                         double *out_im)
{
    const lsm_pass own = *pass; /* which no store can then be taken to change */
    if (own.radix == 2) pass_of_radix(&own, re, im, out_re, out_im, 2);
    else if (own.radix == 3) pass_of_radix(&own, re, im, out_re, out_im, 3);
    else if (own.radix == 4) pass_of_radix(&own, re, im, out_re, out_im, 4);
    else pass_of_radix(&own, re, im, out_re, out_im, 5);
}

static void turn_each(const double *turn_re, const double *turn_im, ptrdiff_t n, double *re,
                      double *im)
{
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const pair x = {vload(re + i), vload(im + i)};
        const pair y = turned(x, vload(turn_re + i), vload(turn_im + i));
        vstore(re + i, y.re);
        vstore(im + i, y.im);
    }
}
