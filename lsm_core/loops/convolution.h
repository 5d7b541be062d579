/* Convolution by the FFT, for kernels that need one inside a search. Part of loops.c.
 *
 * Two real polynomials of n terms are multiplied modulo z^n - i, which leaves the first n terms of
 * their product in the real part. A modulus z^2m - w splits into z^m - r and z^m + r, with r the
 * root of w. So each split needs one root of unity, and nothing is ever reordered.
 */

/* From the remainder by z^2m - r^2 to those by z^m - r and z^m + r. */
INLINE void halve_modulus(double *re, double *im, ptrdiff_t m, vec c, vec s)
{
    for (ptrdiff_t i = 0; i < m; i += WIDTH) {
        const vec x = vload(re + m + i), y = vload(im + m + i);
        const vec a = vload(re + i), b = vload(im + i);
        const vec u = vmulsub(y, s, vmul(x, c)), v = vmuladd(x, s, vmul(y, c));
        vstore(re + i, vadd(a, u));
        vstore(im + i, vadd(b, v));
        vstore(re + m + i, vsub(a, u));
        vstore(im + m + i, vsub(b, v));
    }
}

/* Twice the inverse of that. */
INLINE void join_moduli(double *re, double *im, ptrdiff_t m, vec c, vec s)
{
    for (ptrdiff_t i = 0; i < m; i += WIDTH) {
        const vec x = vload(re + m + i), y = vload(im + m + i);
        const vec a = vload(re + i), b = vload(im + i), u = vsub(a, x), v = vsub(b, y);
        vstore(re + i, vadd(a, x));
        vstore(im + i, vadd(b, y));
        vstore(re + m + i, vmuladd(v, s, vmul(u, c)));
        vstore(im + m + i, vmulsub(u, s, vmul(v, c)));
    }
}

/* a = scale a b, modulo z^LSM_LEAF - w. Imaginary parts lie `apart` after the real ones. */
INLINE void multiply_leaves(double *a, const double *b, ptrdiff_t apart, const double *w,
                            double scale)
{
    double re[2 * LSM_LEAF], im[2 * LSM_LEAF]; /* w a, then a: a shift wraps around with w */
    for (int i = 0; i < LSM_LEAF; i += WIDTH) {
        const vec x = vmul(vset(scale), vload(a + i)), y = vmul(vset(scale), vload(a + apart + i));
        vstore(re + i, vmulsub(y, vset(w[1]), vmul(x, vset(w[0]))));
        vstore(im + i, vmuladd(x, vset(w[1]), vmul(y, vset(w[0]))));
        vstore(re + LSM_LEAF + i, x);
        vstore(im + LSM_LEAF + i, y);
    }
    for (int i = 0; i < LSM_LEAF; i += WIDTH) {
        vec xc = vset(0.0), xs = xc, yc = xc, ys = xc;
        for (int j = 0; j < LSM_LEAF; j++) {
            const vec x = vload(re + LSM_LEAF + i - j), y = vload(im + LSM_LEAF + i - j);
            const vec c = vset(b[j]), s = vset(b[apart + j]);
            xc = vmuladd(x, c, xc);
            xs = vmuladd(x, s, xs);
            yc = vmuladd(y, c, yc);
            ys = vmuladd(y, s, ys);
        }
        vstore(a + i, vsub(xc, ys));
        vstore(a + apart + i, vadd(xs, yc));
    }
}

static void multiply_remainders(double *a, double *b, ptrdiff_t n, const double *roots,
                                ptrdiff_t node, ptrdiff_t terms)
{
    if (terms == LSM_LEAF) {
        multiply_leaves(a, b, n, roots + 2 * node, (double)LSM_LEAF / (double)n);
        return;
    }
    const ptrdiff_t m = terms / 2;
    const vec c = vset(roots[4 * node]), s = vset(roots[4 * node + 1]);
    halve_modulus(a, a + n, m, c, s);
    halve_modulus(b, b + n, m, c, s);
    multiply_remainders(a, b, n, roots, 2 * node, m);
    multiply_remainders(a + m, b + m, n, roots, 2 * node + 1, m);
    join_moduli(a, a + n, m, c, s);
}

static void long_convolution(double *a, double *b, ptrdiff_t n, const double *roots)
{
    for (ptrdiff_t i = n; i < 2 * n; i++) a[i] = b[i] = 0.0;
    multiply_remainders(a, b, n, roots, 1, n);
}
