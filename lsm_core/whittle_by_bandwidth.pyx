"""The local Whittle estimate for every number of frequencies at once."""

from libc.math cimport exp, fabs, isfinite

from lsm_core.checks cimport require
from lsm_core.newton cimport Search, advance_within, start_search

# The exponential is expanded where its argument is at most 1, and 1 / 18! is below rounding.
cdef enum:
    TERMS = 18


cdef struct Expansion:
    double centre  # the d around which exp(2 d c) is expanded
    double moments[TERMS + 2]  # the sums of ordinate * exp(2 centre c) * c^j


def estimates(const double[::1] periodogram, const double[::1] log_frequencies, double low,
              double high, double[::1] d):
    """Minimise the contrast between the bounds on the first m ordinates, for the last len(d) m.

    The frequencies ascend. Neighbouring m have nearly the same estimate, so running moments
    give the contrast's derivatives at a cost that does not grow with m.
    """
    cdef Py_ssize_t count = periodogram.shape[0], skipped = count - d.shape[0], m, k
    cdef double middle, reach, log_sum = 0.0, x = min(max(0.0, low), high)
    cdef double sums[3]
    cdef Expansion expansion
    cdef Search search
    require(log_frequencies.shape[0] == count and 0 < skipped <= count,
            "a frequency for each ordinate, and at least two ordinates for each estimate")
    require(isfinite(low) and isfinite(high) and low <= high, "finite bounds in order")
    middle = (log_frequencies[0] + log_frequencies[count - 1]) / 2
    reach = 0.5 / (log_frequencies[count - 1] - middle)
    with nogil:
        restart(&expansion, x)
        for m in range(count):
            add_ordinate(&expansion, periodogram[m], log_frequencies[m] - middle)
            log_sum += log_frequencies[m] - middle
            if m < skipped:
                continue
            start_search(&search, x, 0.5)
            while search.is_open:
                if fabs(search.x - expansion.centre) > reach:
                    restart(&expansion, search.x)
                    for k in range(m + 1):
                        add_ordinate(&expansion, periodogram[k], log_frequencies[k] - middle)
                evaluate(&expansion, search.x, sums)
                sums[1] /= sums[0]
                advance_within(&search, 2 * (sums[1] - log_sum / (m + 1)),
                               4 * (sums[2] / sums[0] - sums[1] * sums[1]), low, high)
            d[m - skipped] = search.x
            if isfinite(search.x):
                x = search.x


cdef inline void restart(Expansion* expansion, double centre) noexcept nogil:
    cdef int j
    expansion.centre = centre
    for j in range(TERMS + 2):
        expansion.moments[j] = 0.0


cdef inline void add_ordinate(Expansion* expansion, double ordinate, double c) noexcept nogil:
    cdef double term = ordinate * exp(2 * expansion.centre * c)
    cdef int j
    for j in range(TERMS + 2):
        expansion.moments[j] += term
        term *= c


cdef inline void evaluate(const Expansion* expansion, double d, double* sums) noexcept nogil:
    """The sums of ordinate * exp(2 d c) * c^j, for j = 0, 1 and 2."""
    cdef double step = 2 * (d - expansion.centre), term = 1.0
    cdef double total = 0.0, first = 0.0, second = 0.0
    cdef int j
    for j in range(TERMS):
        total += term * expansion.moments[j]
        first += term * expansion.moments[j + 1]
        second += term * expansion.moments[j + 2]
        term *= step / (j + 1)
    sums[0], sums[1], sums[2] = total, first, second
