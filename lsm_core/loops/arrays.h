/* Single passes over an array. Part of loops.c. */

/* Widens `range` to x. With `out`, which may be x, also rescales it. */
INLINE void survey_body(const double *x, ptrdiff_t n, double *range, const int rescaled,
                        double offset, double scale, double *out)
{
    /* Minima drop NaN in ways that differ between CPUs, but 0 * x is NaN for all that is
     * not finite, and a sum keeps it. */
    double least = range[0], most = range[1], poison = least != least ? least : 0.0;
    ptrdiff_t i = 0;
    if (n >= CHAINS * WIDTH) {
        vec lows[CHAINS], highs[CHAINS], zeros[CHAINS];
        for (int c = 0; c < CHAINS; c++) {
            lows[c] = vset(least);
            highs[c] = vset(most);
            zeros[c] = vset(0.0);
        }
        for (; i + CHAINS * WIDTH <= n; i += CHAINS * WIDTH) {
            for (int c = 0; c < CHAINS; c++) {
                const vec a = vload_once(x + i + c * WIDTH);
                lows[c] = vmin(lows[c], a);
                highs[c] = vmax(highs[c], a);
                zeros[c] = vmuladd(a, vset(0.0), zeros[c]);
                if (rescaled) vstore(out + i + c * WIDTH, vmul(vsub(a, vset(offset)), vset(scale)));
            }
        }
        for (; i + WIDTH <= n; i += WIDTH) {
            const vec a = vload_once(x + i);
            lows[0] = vmin(lows[0], a);
            highs[0] = vmax(highs[0], a);
            zeros[0] = vmuladd(a, vset(0.0), zeros[0]);
            if (rescaled) vstore(out + i, vmul(vsub(a, vset(offset)), vset(scale)));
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
        poison += vsum(zeros[0]);
    }
    for (; i < n; i++) {
        least = x[i] < least ? x[i] : least;
        most = x[i] > most ? x[i] : most;
        poison += 0.0 * x[i];
        if (rescaled) out[i] = (x[i] - offset) * scale;
    }
    range[0] = least + poison;
    range[1] = most + poison;
}

static void extremes(const double *x, ptrdiff_t n, double *low, double *high)
{
    double range[2] = {x[0], x[0]};
    survey_body(x, n, range, 0, 0.0, 1.0, NULL);
    *low = range[0];
    *high = range[1];
}

static void rescale(const double *x, ptrdiff_t n, double offset, double scale, double *out)
{
    for (ptrdiff_t i = 0; i < n; i++) out[i] = (x[i] - offset) * scale;
}

/* Constant steps let the compiler use vectors. */
#define READ(type, step) \
    for (ptrdiff_t i = 0; i < n; i++) out[i] = (((const type *)x.first)[i * (step)] - offset) * scale

static void read_rescaled(lsm_samples x, ptrdiff_t n, double offset, double scale, double *out)
{
    if (x.single && x.step == 4) READ(float, 1);
    else if (x.single) READ(float, x.step / 4);
    else if (x.step == 8) READ(double, 1);
    else if (x.step == -8) READ(double, -1);
    else for (ptrdiff_t i = 0; i < n; i++)
        out[i] = (*(const double *)(x.first + i * x.step) - offset) * scale;
}
#undef READ

static void take_in(lsm_samples x, ptrdiff_t n, double offset, double scale, double *out,
                    double *range)
{
    const int is_plain = !x.single && x.step == 8;
    if (!range) {
        read_rescaled(x, n, offset, scale, out);
        return;
    }
    if (!is_plain) read_rescaled(x, n, 0.0, 1.0, out);
    survey_body(is_plain ? (const double *)x.first : out, n, range, 1, offset, scale, out);
}

static void prefetch(lsm_samples x, ptrdiff_t n)
{
    const ptrdiff_t in_line = x.step == 4 ? 16 : x.step == 8 || x.step == -8 ? 8 : 0;
    for (ptrdiff_t i = 0; in_line && i < n; i += in_line) prefetch_for_read(x.first + i * x.step);
}

static void deinterleave(const double *x, ptrdiff_t n, double *even, double *odd)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        even[i] = x[2 * i];
        odd[i] = x[2 * i + 1];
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

static void take_off_line(double *x, ptrdiff_t n)
{
    const double count = (double)n, middle = (count - 1) / 2;
    const ptrdiff_t whole = n / WIDTH * WIDTH;
    const vec first = vsub(lane_numbers(), vset(middle));
    vec sums = vset(0.0), moments = sums, time = first;
    for (ptrdiff_t i = 0; i < whole; i += WIDTH, time = vadd(time, vset(WIDTH))) {
        sums = vadd(sums, vload(x + i));
        moments = vmuladd(time, vload(x + i), moments);
    }
    double mean = vsum(sums), slope = vsum(moments);
    for (ptrdiff_t i = whole; i < n; i++) {
        mean += x[i];
        slope += ((double)i - middle) * x[i];
    }
    mean /= count;
    slope /= count * (count * count - 1) / 12;
    time = first;
    for (ptrdiff_t i = 0; i < whole; i += WIDTH, time = vadd(time, vset(WIDTH)))
        vstore(x + i, vsub(vload(x + i), vmuladd(time, vset(slope), vset(mean))));
    for (ptrdiff_t i = whole; i < n; i++) x[i] -= ((double)i - middle) * slope + mean;
}

static void whiten_steps(const double *x, const double *weights, const double *carried, ptrdiff_t n,
                         double *out)
{
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec next = vmul(vload(weights + i), vload(x + i + 1));
        vstore(out + i, vmulsub(vload(carried + i), vload(x + i), next));
    }
}

static void less_products(const double *a, const double *b, ptrdiff_t n, double *out)
{
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH)
        vstore(out + i, vmulsub(vload(a + i), vload(b + i), vload(out + i)));
    for (; i < n; i++) out[i] -= a[i] * b[i];
}
