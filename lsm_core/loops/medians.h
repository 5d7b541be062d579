/* A running median by a sorting network. Part of loops.c. */

INLINE void order(vec *a, vec *b)
{
    const vec low = vmin(*a, *b);
    *b = vmax(*a, *b);
    *a = low;
}

INLINE void sorted_four(const double *x, vec *v)
{
    for (int k = 0; k < 4; k++) v[k] = vload_once(x + k);
    order(&v[0], &v[1]);
    order(&v[2], &v[3]);
    order(&v[0], &v[2]);
    order(&v[1], &v[3]);
    order(&v[1], &v[2]);
}

static void medians_around(const double *x, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        vec a[4], b[4];
        sorted_four(x + i, a);
        sorted_four(x + i + 5, b);
        /* Pairing one run with the other's reverse parts the lower four from the upper. */
        for (int k = 0; k < 4; k++) order(&a[k], &b[3 - k]);
        const vec below = vmax(vmax(a[0], a[1]), vmax(a[2], a[3]));
        const vec above = vmin(vmin(b[0], b[1]), vmin(b[2], b[3]));
        vstore(out + i, vmul(vset(0.5), vadd(below, above)));
    }
}
