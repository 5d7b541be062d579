/* The sums of Whittle's contrast for an ARFIMA model. Part of loops.c. */

/* exp(x) for x up to 96 in size, to a relative 1e-13. */
INLINE vec wide_exp(vec x)
{
    static const double taylor[] = {
        1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
        1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1.0, 1.0,
    };
    const vec small = vmul(x, vset(1.0 / 256));
    vec e = vset(taylor[0]);
    for (size_t k = 1; k < sizeof taylor / sizeof *taylor; k++)
        e = vmuladd(e, small, vset(taylor[k]));
    for (int k = 0; k < 8; k++) e = vmul(e, e);
    return e;
}

/* Returns |P|^2 for P = 1 - sum c[j] z^(j+1). Fills `first` with 2 Re(z^(j+1) / P), and `second`
 * with 2 Re(z^(j+2) / P^2): the derivatives of -log |P|^2. Both obey the cosine's recurrence. */
INLINE vec polynomial_scores(const double *c, int order, vec cosine, vec sine, vec *first,
                             vec *second)
{
    if (!order) return vset(1.0);
    vec re = vset(-c[order - 1]), im = vset(0.0);
    for (int j = order - 2; j >= -1; j--) {
        const vec next = vmuladd(re, cosine, vmulsub(im, sine, vset(j < 0 ? 1.0 : -c[j])));
        im = vmuladd(re, sine, vmul(im, cosine));
        re = next;
    }
    const vec gain = vmuladd(re, re, vmul(im, im)), inverse = vdiv(vset(2.0), gain);
    const vec twice = vadd(cosine, cosine);
    const vec a = vmul(inverse, vmuladd(cosine, re, vmul(sine, im))); /* a + i b = 2 z / P */
    const vec b = vmul(inverse, vmulsub(cosine, im, vmul(sine, re)));
    first[0] = a;
    second[0] = vmul(vset(0.5), vmulsub(b, b, vmul(a, a)));
    if (order > 1) {
        first[1] = vmulsub(b, sine, vmul(a, cosine));
        second[1] = vmulsub(vmul(a, b), sine, vmul(second[0], cosine));
    }
    for (int j = 2; j < order; j++) first[j] = vsub(vmul(twice, first[j - 1]), first[j - 2]);
    for (int j = 2; j < 2 * order - 1; j++)
        second[j] = vsub(vmul(twice, second[j - 1]), second[j - 2]);
    return gain;
}

#define SCORE_BLOCK 64

INLINE void arma_scores_of(const lsm_arma_spectrum *s, const int p, const int q,
                           lsm_arma_sums *out)
{
    const int k = 1 + p + q, ar_bends = p ? 2 * p - 1 : 0;
    const int terms = k + ar_bends + (q ? 2 * q - 1 : 0);
    vec level = vset(0.0), term[LSM_ARMA_TERMS], plain[LSM_ARMA_TERMS], tilted[LSM_ARMA_TERMS];
    vec products[LSM_ARMA_PRODUCTS];
    double logs = 0.0, product = 1.0, power = 1.0;
    for (int j = 0; j < terms; j++) plain[j] = tilted[j] = level;
    for (int j = 0; j < k * (k + 1) / 2; j++) products[j] = level;
    for (ptrdiff_t start = 0; start < s->count; start += SCORE_BLOCK) {
        const int size = s->count - start < SCORE_BLOCK ? (int)(s->count - start) : SCORE_BLOCK;
        double ratio[SCORE_BLOCK], shape[SCORE_BLOCK];
        for (int i = 0; i < size; i += WIDTH)
            vstore(ratio + i, wide_exp(vmul(vset(-s->d), vload(s->slope + start + i))));
        for (int i = 0; i < size; i++) ratio[i] *= s->power[start + i]; /* spares weigh 0 */
        for (int i = 0; i < size; i += WIDTH) {
            const vec cosine = vload(s->cosine + start + i), sine = vload(s->sine + start + i);
            const vec weight = vload(s->weight + start + i);
            const vec ar = polynomial_scores(s->ar, p, cosine, sine, term + 1, term + k);
            const vec ma =
                polynomial_scores(s->ma, q, cosine, sine, term + 1 + p, term + k + ar_bends);
            const vec whitening = q ? vdiv(ar, ma) : ar;
            const vec r = vmul(vmul(weight, whitening), vload(ratio + i));
            vstore(shape + i, whitening);
            term[0] = vload(s->slope + start + i);
            level = vadd(level, r);
            for (int j = 0; j < terms; j++) {
                plain[j] = vmuladd(weight, term[j], plain[j]);
                tilted[j] = vmuladd(r, term[j], tilted[j]);
            }
            for (int j = 0, at = 0; j < k; j++) {
                const vec scaled = vmul(r, term[j]);
                for (int l = 0; l <= j; l++, at++)
                    products[at] = vmuladd(scaled, term[l], products[at]);
            }
        }
        /* Neighbours of equal weight share one logarithm. */
        for (int i = 0; i < size && k > 1; i++) {
            if (s->weight[start + i] != power || product > 1e100 || product < 1e-100) {
                logs += power * log(product);
                power = s->weight[start + i];
                product = 1.0;
            }
            product *= shape[i];
        }
    }
    out->level = vsum(level);
    out->log_whitening = logs + power * log(product);
    for (int j = 0; j < terms; j++) {
        out->plain[j] = vsum(plain[j]);
        out->tilted[j] = vsum(tilted[j]);
    }
    for (int j = 0; j < k * (k + 1) / 2; j++) out->products[j] = vsum(products[j]);
}

static void arma_scores(const lsm_arma_spectrum *s, lsm_arma_sums *out)
{
    /* With constant orders the sums stay in registers. */
#define ORDER(P, Q) if (s->p == P && s->q == Q) arma_scores_of(s, P, Q, out); else
    ORDER(0, 0) ORDER(0, 1) ORDER(0, 2)
    ORDER(1, 0) ORDER(1, 1) ORDER(1, 2)
    ORDER(2, 0) ORDER(2, 1) ORDER(2, 2)
    arma_scores_of(s, s->p, s->q, out);
#undef ORDER
}
