/* Square roots in the baseline's vectors. Compilers keep a plain loop scalar, to set errno. */
#ifndef LSM_ROOTS_H
#define LSM_ROOTS_H

#include <stddef.h>

#include "vector.h"

static inline void square_roots(double *x, ptrdiff_t n)
{
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) vstore(x + i, vsqrt(vload(x + i)));
    for (; i < n; i++) x[i] = sqrt(x[i]);
}

#endif
