/* Inner products of one array with several. Part of loops.c. */

INLINE void some_dots(const double *shared, const double *rows, ptrdiff_t stride, ptrdiff_t n,
                      int count, double *out)
{
    vec sums[2 * CHAINS];
    for (int j = 0; j < count; j++) sums[j] = vset(0.0);
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        const vec a = vload_once(shared + i);
        for (int j = 0; j < count; j++) sums[j] = vmuladd(a, vload(rows + j * stride + i), sums[j]);
    }
    int j = 0;
#if defined(LSM_AVX2)
    /* Short products would spend most of their time on adding up each vector alone. */
    for (; j + 2 <= count; j += 2) {
        const vec both = vadd(_mm256_unpacklo_pd(sums[j], sums[j + 1]),
                              _mm256_unpackhi_pd(sums[j], sums[j + 1]));
        const __m128d high = _mm256_extractf128_pd(both, 1);
        _mm_storeu_pd(out + j, _mm_add_pd(_mm256_castpd256_pd128(both), high));
    }
#endif
    for (; j < count; j++) out[j] = vsum(sums[j]);
}

static void dots(const double *shared, const double *rows, ptrdiff_t stride, ptrdiff_t n,
                 ptrdiff_t count, double *out)
{
    ptrdiff_t j = 0;
    for (; j + 2 * CHAINS <= count; j += 2 * CHAINS)
        some_dots(shared, rows + j * stride, stride, n, 2 * CHAINS, out + j);
    if (count - j >= 6) {
        some_dots(shared, rows + j * stride, stride, n, 6, out + j);
        j += 6;
    }
    for (; j + 2 <= count; j += 2) some_dots(shared, rows + j * stride, stride, n, 2, out + j);
    if (j < count) some_dots(shared, rows + j * stride, stride, n, 1, out + j);
}
