/* Nothing but multiply-adds on registers: the rate that no filter can beat. */
#include "vector.h"

#define EACH(step) step(0) step(1) step(2) step(3) step(4) step(5) step(6) step(7) step(8) step(9)

double multiply_adds(double count, double factor)
{
    const vec b = vset(factor), c = vset(1e-9);
    vec total = c;
#define START(i) vec a##i = vset(i);
    EACH(START)
    for (long k = (long)(count / (10 * WIDTH)); k > 0; k--) {
#define ADVANCE(i) a##i = vmuladd(a##i, b, c);
        EACH(ADVANCE)
    }
#define COLLECT(i) total = vadd(total, a##i);
    EACH(COLLECT)
    return vsum(total);
}
