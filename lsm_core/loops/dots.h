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

static double dot(const double *a, const double *b, ptrdiff_t n)
{
    vec sums[CHAINS];
    ptrdiff_t i = 0;
    for (int v = 0; v < CHAINS; v++) sums[v] = vset(0.0);
    for (; i + CHAINS * WIDTH <= n; i += CHAINS * WIDTH)
        for (int v = 0; v < CHAINS; v++)
            sums[v] = vmuladd(vload(a + i + v * WIDTH), vload(b + i + v * WIDTH), sums[v]);
    for (; i + WIDTH <= n; i += WIDTH) sums[0] = vmuladd(vload(a + i), vload(b + i), sums[0]);
    for (int v = 1; v < CHAINS; v++) sums[0] = vadd(sums[0], sums[v]);
    double total = vsum(sums[0]);
    for (; i < n; i++) total += a[i] * b[i];
    return total;
}

#define TILE 3 /* rows of each matrix at a time, whose sums just fit in sixteen registers */

static void add_products(const double *a, ptrdiff_t a_rows, const double *b, ptrdiff_t b_rows,
                         ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < a_rows; i += TILE) {
        for (ptrdiff_t j = 0; j < b_rows && (a != b || j <= i); j += TILE) {
            const double *left[TILE], *right[TILE];
            vec sums[TILE][TILE];
            for (int r = 0; r < TILE; r++) {
                left[r] = a + (i + r < a_rows ? i + r : i) * n;
                right[r] = b + (j + r < b_rows ? j + r : j) * n;
                for (int c = 0; c < TILE; c++) sums[r][c] = vset(0.0);
            }
            for (ptrdiff_t t = 0; t < n; t += WIDTH) {
                vec across[TILE];
                for (int c = 0; c < TILE; c++) across[c] = vload_once(right[c] + t);
                for (int r = 0; r < TILE; r++) {
                    const vec down = vload_once(left[r] + t);
                    for (int c = 0; c < TILE; c++) sums[r][c] = vmuladd(down, across[c], sums[r][c]);
                }
            }
            for (int r = 0; r < TILE; r++)
                for (int c = 0; c < TILE; c++)
                    if (i + r < a_rows && j + c < b_rows)
                        out[(i + r) * b_rows + j + c] += vsum(sums[r][c]);
        }
    }
}
