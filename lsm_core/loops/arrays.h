/* Single passes over an array. Part of loops.c. */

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

static void add_two(double a, const double *x, double b, const double *y, ptrdiff_t n, double *out)
{
    const vec va = vset(a), vb = vset(b);
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH)
        vstore(out + i, vmuladd(va, vload(x + i), vmuladd(vb, vload(y + i), vload(out + i))));
    for (; i < n; i++) out[i] += a * x[i] + b * y[i];
}
