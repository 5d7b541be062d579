/* Exponentials and logarithms of whole vectors, to about 1e-15. Part of loops.c. */

#define LOG_2 0.6931471805599453
#define WHOLE 6755399441055744.0 /* adding this leaves a number's nearest integer in the low bits */

/* Compilers keep these loops over lanes in registers. */
typedef union {
    vec all;
    uint64_t bits[WIDTH];
} lane_bits;

/* Arguments beyond +-708 count as those. */
INLINE vec vexp(vec x)
{
    static const double taylor[] = {
        1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
        1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1.0, 1.0,
    };
    lane_bits power;
    x = vmax(vset(-708.0), vmin(vset(708.0), x));
    power.all = vmuladd(x, vset(1 / LOG_2), vset(WHOLE));
    const vec doublings = vsub(power.all, vset(WHOLE));
    /* log 2 in two parts, of which the first has an exact product. */
    x = vmulsub(doublings, vset(0.693145751953125), x);
    x = vmulsub(doublings, vset(1.4286068203094173e-06), x);
    vec sum = vset(taylor[0]);
    for (size_t k = 1; k < sizeof taylor / sizeof *taylor; k++)
        sum = vmuladd(sum, x, vset(taylor[k]));
    for (int lane = 0; lane < WIDTH; lane++) power.bits[lane] = (power.bits[lane] + 1023) << 52;
    return vmul(sum, power.all);
}

/* Of x = m 2^e with m between the roots of 1/2 and 2, by the series of 2 atanh((m - 1) / (m + 1)). */
INLINE vec vlog(vec x)
{
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    lane_bits mantissa, exponent;
    mantissa.all = x;
    for (int lane = 0; lane < WIDTH; lane++) {
        const uint64_t moved = mantissa.bits[lane] + (one - root_half);
        exponent.bits[lane] = moved >> 52 | 0x4338000000000000; /* the bits of WHOLE */
        mantissa.bits[lane] = (moved & 0x000fffffffffffff) + root_half;
    }
    const vec s = vdiv(vsub(mantissa.all, vset(1.0)), vadd(mantissa.all, vset(1.0)));
    const vec square = vmul(s, s), nan_unless_finite = vsub(x, x);
    vec sum = vset(2.0 / 19);
    for (int k = 17; k > 0; k -= 2) sum = vmuladd(sum, square, vset(2.0 / k));
    sum = vmuladd(sum, s, nan_unless_finite);
    return vmuladd(vsub(exponent.all, vset(WHOLE + 1023)), vset(LOG_2), sum);
}

#define OF_EACH(name, function)                                                \
    static void name(const double *x, ptrdiff_t n, double *out)                \
    {                                                                          \
        ptrdiff_t i = 0;                                                       \
        for (; i + WIDTH <= n; i += WIDTH) vstore(out + i, function(vload(x + i))); \
        if (i == n) return;                                                    \
        double last[WIDTH];                                                    \
        for (int k = 0; k < WIDTH; k++) last[k] = x[i + k < n ? i + k : i];    \
        vstore(last, function(vload(last)));                                   \
        for (int k = 0; k < n - i; k++) out[i + k] = last[k];                  \
    }

OF_EACH(exps, vexp)
OF_EACH(logs, vlog)
