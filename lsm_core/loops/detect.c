/* Which instruction sets the CPU has and the OS saves the registers of. */
#include "loops.h"

extern const lsm_loops lsm_loops_baseline;

#if defined(LSM_HAS_WIDE_LOOPS)
extern const lsm_loops lsm_loops_avx2, lsm_loops_avx512;

#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
static void cpuid(unsigned leaf, unsigned *r) { __cpuidex((int *)r, (int)leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(unsigned leaf, unsigned *r) { __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3]); }
static unsigned saved_registers(void)
{
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

enum { EAX, EBX, ECX, EDX };
enum { FMA = 1 << 12, OSXSAVE = 1 << 27, AVX = 1 << 28 }; /* leaf 1, ECX */
enum { BMI1 = 1 << 3, AVX2 = 1 << 5, BMI2 = 1 << 8 };     /* leaf 7, EBX */
/* MSVC's /arch:AVX512 may use any of F, DQ, CD, BW and VL, and its /arch:AVX2 the two BMI. */
#define AVX512 (1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31)
enum { YMM_STATE = 0x06, ZMM_STATE = 0xe6 };

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int add_wide_loops(const lsm_loops **tables)
{
    unsigned r[4];
    cpuid(0, r);
    if (r[EAX] < 7) return 0;
    cpuid(1, r);
    if (!has_all(r[ECX], FMA | OSXSAVE | AVX)) return 0;
    const unsigned saved = saved_registers();
    cpuid(7, r);
    if (!has_all(saved, YMM_STATE) || !has_all(r[EBX], BMI1 | AVX2 | BMI2)) return 0;
    tables[0] = &lsm_loops_avx2;
    if (!has_all(saved, ZMM_STATE) || !has_all(r[EBX], AVX512)) return 1;
    tables[1] = &lsm_loops_avx512;
    return 2;
}
#else
static int add_wide_loops(const lsm_loops **tables)
{
    (void)tables;
    return 0;
}
#endif

int lsm_usable_loops(const lsm_loops **tables)
{
    tables[0] = &lsm_loops_baseline;
    return 1 + add_wide_loops(tables + 1);
}
