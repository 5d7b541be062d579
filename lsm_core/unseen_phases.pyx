"""Cycles of which a part is never observed, as when each winter is missing.

On the observed phases, a harmonic is then nearly a sum of lower ones and a constant. Each true
harmonic shows as lines at all the others, and least squares would fit them all, with huge
amplitudes that cancel but for a constant.
"""

from libc.math cimport INFINITY, floor, sqrt

from lsm_core.algebra cimport solve_upper
from lsm_core.findings cimport UNSEEN_PHASES, Findings
from lsm_core.fourier cimport fast_length, real_transform
from lsm_core.line_search cimport Spectrum, background_at, gain_at
from lsm_core.numerics cimport argmax, fill, square, total
from lsm_core.observed cimport Observed
from lsm_core.sinusoids cimport (
    MOST_COMBS,
    Cycles,
    Term,
    evaluate,
    frequency_of,
    has_term,
    wave_products,
)
from lsm_core.workspace cimport Workspace

cdef enum:
    PHASES = 256
    REPEATS = 4  # fewer gaps are outages, and no season

# Shares of a cycle. The second is more than a weekend's share of a week.
cdef double ENTANGLING = 0.05, NOTABLE = 0.3
cdef double RIDGE = 1e-10  # for a series without noise


cdef double unseen_share(const Observed* x, double frequency) noexcept nogil:
    """The longest stretch of the cycle that no sample meets, beyond one sample's own."""
    cdef double[PHASES] is_seen
    cdef Py_ssize_t i, run = 0, longest = 0
    cdef double phase
    if x.count > (1 - ENTANGLING) * x.length:
        return 0
    fill(is_seen, PHASES, 0)
    for i in range(x.count):
        phase = x.samples[i] * frequency + 0.3 / PHASES  # whole periods stay off the edges
        is_seen[<int>((phase - floor(phase)) * PHASES) % PHASES] = True
    for i in range(2 * PHASES):
        run = 0 if is_seen[i % PHASES] else run + 1
        longest = max(longest, run)
    return (longest + 1.0) / PHASES - frequency


cdef double frequency_of_gaps(Workspace space, const Observed* x) except -1 nogil:
    """Of the highest peak in their periodogram, or 0 if that is too slow to be a cycle."""
    cdef Py_ssize_t size = fast_length(4 * x.length), half = size // 2, k
    cdef int mark = space.used
    cdef double* mask = space.take(x.length)
    cdef double* power = space.take(half + 1)
    cdef double* im = space.take(half + 1)
    fill(mask, x.length, -<double>x.count / x.length)
    for k in range(x.count):
        mask[x.samples[k]] += 1
    real_transform(space, mask, x.length, size, power, im)
    for k in range(half + 1):
        power[k] = square(power[k]) + square(im[k])
    k = argmax(power, half + 1)
    cdef double place = k
    if 0 < k < half:
        place += (power[k + 1] - power[k - 1]) / (4 * power[k] - 2 * (power[k - 1] + power[k + 1]))
    space.release(mark)
    return place / size if place / size * x.length >= REPEATS else 0


cdef int note_unseen_phases(Workspace space, const Observed* x, const Cycles* cycles,
                            bint is_auto, Findings findings) except -1 nogil:
    """Of the cycle that is seen least, or of the gaps' own: a crest alone shows no cycle."""
    cdef double frequency, share, largest = NOTABLE, period = 0
    cdef int comb
    for comb in range(cycles.count):
        share = unseen_share(x, cycles.combs[comb].frequency)
        if share > largest:
            largest, period = share, 1 / cycles.combs[comb].frequency
    if is_auto and not period and x.count < (1 - NOTABLE) * x.length:
        frequency = frequency_of_gaps(space, x)
        share = unseen_share(x, frequency) if frequency else 0
        if share > largest:
            largest, period = share, 1 / frequency
    return findings.note(UNSEEN_PHASES, period, largest) if period else 0


cdef int restrain_harmonics(Workspace space, const Observed* x, const Spectrum* spectrum,
                            double clear, Cycles* cycles) except -1 nogil:
    """Fit the terms again from the lowest harmonic up, with a prior on those of such cycles.

    A higher harmonic stays only if it adds `clear` times its background to the lower ones.
    """
    cdef bint[MOST_COMBS] is_entangled
    cdef int mark = space.used, k, entangled = 0, kept = 0
    for k in range(cycles.count):
        is_entangled[k] = unseen_share(x, cycles.combs[k].frequency) > ENTANGLING
        entangled += is_entangled[k]
    cdef double variance = observed_variance(space, x, cycles) if entangled else 0
    if not variance:
        return 0
    sort_and_clear(cycles)
    cdef Py_ssize_t size = 2 * cycles.term_count, width, i
    cdef double* products = wave_products(space, x, spectrum, cycles, &width)
    cdef double* factor = space.take(size * size)
    cdef double* white = space.take(size)
    cdef double noise, reach
    cdef Term term
    for k in range(cycles.term_count):
        term = cycles.terms[k]
        reach = amplitude_reach(term.harmonic)
        noise = background_at(space, spectrum, frequency_of(cycles, &term), 2).levels[2] / x.count
        for i in range(2 * k, 2 * k + 2):
            products[i * width + i] += (
                noise / variance / square(reach) * is_entangled[term.comb]
                + RIDGE * x.count * gain_at(spectrum, frequency_of(cycles, &term)))
            extend_factor(space, products, width, size, i, factor, white)
        if (is_entangled[term.comb] and term.harmonic > 1
                and not has_term(cycles, term.comb, term.harmonic, 1)
                and not square(white[2 * k]) + square(white[2 * k + 1]) > 2 * clear * noise):
            leave_out(size, 2 * k, factor, white)
            cycles.terms[k].harmonic = 0
    solve_upper(factor, size, white)
    for k in range(cycles.term_count):
        term = cycles.terms[k]
        term.cosine, term.sine = white[2 * k], white[2 * k + 1]
        cycles.terms[kept], kept = term, kept + (term.harmonic > 0)
    cycles.term_count = kept
    space.release(mark)
    return 0


cdef double observed_variance(Workspace space, const Observed* x,
                              const Cycles* cycles) except -1 nogil:
    cdef double* values = space.take(x.count)
    evaluate(space, cycles, x.samples, x.count, values)
    space.loops.rescale(values, x.count, total(values, x.count) / x.count, 1, values)
    return space.loops.dot(values, values, x.count) / x.count


cdef void sort_and_clear(Cycles* cycles) noexcept nogil:
    """By harmonic, and with no amplitudes, so that the residual is the series."""
    cdef Term term
    cdef int k, place
    for k in range(cycles.term_count):
        term, place = cycles.terms[k], k
        while place and cycles.terms[place - 1].harmonic > term.harmonic:
            cycles.terms[place], place = cycles.terms[place - 1], place - 1
        term.cosine = term.sine = 0
        cycles.terms[place] = term


cdef int extend_factor(Workspace space, const double* products, Py_ssize_t width, Py_ssize_t size,
                       Py_ssize_t i, double* factor, double* white) except -1 nogil:
    """Row i of Cholesky's factor, and the series' part along it."""
    cdef double* row = factor + i * size
    cdef Py_ssize_t j
    for j in range(i):
        row[j] = ((products[i * width + j] - space.loops.dot(row, factor + j * size, j))
                  / factor[j * size + j])
    row[i] = sqrt(max(products[i * width + i] - space.loops.dot(row, row, i), 1e-300))
    white[i] = (products[size * width + i] - space.loops.dot(row, white, i)) / row[i]
    return space.spend(i * i)


cdef void leave_out(Py_ssize_t size, Py_ssize_t first, double* factor,
                    double* white) noexcept nogil:
    """An infinite pivot gives a term's two columns no part in any later row, nor in the fit."""
    cdef Py_ssize_t i
    for i in range(first, first + 2):
        factor[i * size + i], white[i] = INFINITY, 0
