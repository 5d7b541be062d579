/* The AVX-512 loops for a CPU without it, on SIMDe's portable versions of the intrinsics.
 * This takes the place of loops/detect.c and of the two wide variants. */
#include <math.h>
#include <stdint.h>

#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_INLINE /* or compiling with a sanitizer takes minutes */
#include <simde/x86/avx512.h>

/* Two that Debian 12's SIMDe lacks. */
static inline __m512d widen(__m256 a)
{
    return _mm512_setr_pd(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7]);
}
static inline double add_lanes(__m512d a)
{
    return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]));
}
#undef _mm512_cvtps_pd
#undef _mm512_reduce_add_pd
#define _mm512_cvtps_pd widen
#define _mm512_reduce_add_pd add_lanes

#define __asm__(...) /* vload_once asks for a register of 512 bits */
#define LSM_AVX512
#define LSM_VARIANT avx512
#include "loops.c"

extern const lsm_loops lsm_loops_baseline;

int lsm_usable_loops(const lsm_loops **tables)
{
    tables[0] = &lsm_loops_baseline;
    tables[1] = &lsm_loops_avx512;
    return 2;
}
