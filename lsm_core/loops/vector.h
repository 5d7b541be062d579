/* The few vector operations that loops.c needs, for each instruction set. */
#ifndef LSM_VECTOR_H
#define LSM_VECTOR_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#if defined(LSM_AVX512)
#include <immintrin.h>
typedef __m512d vec;
#define WIDTH 8
#define vload _mm512_loadu_pd
#define vstore _mm512_storeu_pd
#define vset _mm512_set1_pd
#define vadd _mm512_add_pd
#define vmul _mm512_mul_pd
#define vdiv _mm512_div_pd
#define vsqrt _mm512_sqrt_pd
#define vsub _mm512_sub_pd
#define vmin _mm512_min_pd
#define vmax _mm512_max_pd
#define vmuladd _mm512_fmadd_pd  /* c + a b */
#define vmulsub _mm512_fnmadd_pd /* c - a b */
#define vmulless _mm512_fmsub_pd /* a b - c */

#elif defined(LSM_AVX2)
#include <immintrin.h>
typedef __m256d vec;
#define WIDTH 4
#define vload _mm256_loadu_pd
#define vstore _mm256_storeu_pd
#define vset _mm256_set1_pd
#define vadd _mm256_add_pd
#define vmul _mm256_mul_pd
#define vdiv _mm256_div_pd
#define vsqrt _mm256_sqrt_pd
#define vsub _mm256_sub_pd
#define vmin _mm256_min_pd
#define vmax _mm256_max_pd
#define vmuladd _mm256_fmadd_pd
#define vmulsub _mm256_fnmadd_pd
#define vmulless _mm256_fmsub_pd

#elif defined(__x86_64__) || defined(_M_X64)
#include <emmintrin.h>
typedef __m128d vec;
#define WIDTH 2
#define vload _mm_loadu_pd
#define vstore _mm_storeu_pd
#define vset _mm_set1_pd
#define vadd _mm_add_pd
#define vmul _mm_mul_pd
#define vdiv _mm_div_pd
#define vsqrt _mm_sqrt_pd
#define vsub _mm_sub_pd
#define vmin _mm_min_pd
#define vmax _mm_max_pd
#define vmuladd(a, b, c) _mm_add_pd(c, _mm_mul_pd(a, b))
#define vmulsub(a, b, c) _mm_sub_pd(c, _mm_mul_pd(a, b))
#define vmulless(a, b, c) _mm_sub_pd(_mm_mul_pd(a, b), c)

#elif defined(__aarch64__) || defined(_M_ARM64)
#include <arm_neon.h>
typedef float64x2_t vec;
#define WIDTH 2
#define vload vld1q_f64
#define vstore vst1q_f64
#define vset vdupq_n_f64
#define vadd vaddq_f64
#define vmul vmulq_f64
#define vdiv vdivq_f64
#define vsqrt vsqrtq_f64
#define vsub vsubq_f64
#define vmin vminq_f64
#define vmax vmaxq_f64
#define vmuladd(a, b, c) vfmaq_f64(c, a, b)
#define vmulsub(a, b, c) vfmsq_f64(c, a, b)
#define vmulless(a, b, c) vfmaq_f64(vnegq_f64(c), a, b)

#else
typedef double vec;
#define WIDTH 1
#define vload(p) (*(p))
#define vstore(p, a) (*(p) = (a))
#define vset(a) (a)
#define vadd(a, b) ((a) + (b))
#define vmul(a, b) ((a) * (b))
#define vdiv(a, b) ((a) / (b))
#define vsqrt sqrt
#define vsub(a, b) ((a) - (b))
#define vmin(a, b) ((a) < (b) ? (a) : (b))
#define vmax(a, b) ((a) > (b) ? (a) : (b))
#define vmuladd(a, b, c) ((c) + (a) * (b))
#define vmulsub(a, b, c) ((c) - (a) * (b))
#define vmulless(a, b, c) ((a) * (b) - (c))
#endif

#if defined(_MSC_VER)
#define INLINE static __forceinline
#else
#define INLINE static inline __attribute__((always_inline))
#endif

/* The address may lie past the end of the array, so it is formed as an integer. */
INLINE void prefetch_for_write(const double *p, int ahead)
{
    const uintptr_t address = (uintptr_t)p + (uintptr_t)ahead * sizeof(double);
#if defined(__GNUC__)
    __builtin_prefetch((const void *)address, 1, 3);
#elif defined(_M_X64)
    _mm_prefetch((const char *)address, _MM_HINT_T0);
#else
    (void)address;
#endif
}

INLINE void prefetch_for_read(const void *p)
{
#if defined(__GNUC__)
    __builtin_prefetch(p, 0, 2);
#elif defined(_M_X64)
    _mm_prefetch((const char *)p, _MM_HINT_T1);
#else
    (void)p;
#endif
}

/* A load for a value used twice. GCC would fold it into both uses and so read memory twice,
 * which doubles the price of a load that straddles cache lines. */
INLINE vec vload_once(const double *p)
{
    vec a = vload(p);
#if defined(__GNUC__) && (defined(LSM_AVX2) || defined(LSM_AVX512))
    __asm__("" : "+v"(a));
#endif
    return a;
}

/* Lane l holds rows[l][i]. */
INLINE vec vfrom_each(const double *const *rows, ptrdiff_t i)
{
#if defined(LSM_AVX512)
    return _mm512_setr_pd(rows[0][i], rows[1][i], rows[2][i], rows[3][i], rows[4][i], rows[5][i],
                          rows[6][i], rows[7][i]);
#elif defined(LSM_AVX2)
    return _mm256_setr_pd(rows[0][i], rows[1][i], rows[2][i], rows[3][i]);
#else
    double lanes[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = rows[lane][i];
    return vload(lanes);
#endif
}

/* Floats or doubles that lie `step` bytes apart. */
INLINE vec vgather(const char *p, const ptrdiff_t step, const int single)
{
#define LANE(k) (single ? *(const float *)(p + k * step) : *(const double *)(p + k * step))
    if (!single && step == sizeof(double)) return vload((const double *)p);
#if defined(LSM_AVX512)
    if (single && step == sizeof(float)) return _mm512_cvtps_pd(_mm256_loadu_ps((const float *)p));
    return _mm512_setr_pd(LANE(0), LANE(1), LANE(2), LANE(3), LANE(4), LANE(5), LANE(6), LANE(7));
#elif defined(LSM_AVX2)
    if (single && step == sizeof(float)) return _mm256_cvtps_pd(_mm_loadu_ps((const float *)p));
    return _mm256_setr_pd(LANE(0), LANE(1), LANE(2), LANE(3));
#else
    double lanes[WIDTH];
    for (int k = 0; k < WIDTH; k++) lanes[k] = LANE(k);
    return vload(lanes);
#endif
#undef LANE
}

/* 1 in the last `count` lanes, and 0 in the others. */
INLINE vec last_lanes(int count)
{
    static const double steps[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    return vload(steps + 8 - WIDTH + count);
}

INLINE vec lane_numbers(void)
{
    static const double numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return vload(numbers);
}

INLINE double vsum(vec a)
{
#if defined(LSM_AVX512)
    return _mm512_reduce_add_pd(a);
#else
    double lanes[WIDTH], total = 0.0;
    vstore(lanes, a);
    for (int i = 0; i < WIDTH; i++) total += lanes[i];
    return total;
#endif
}

#endif
