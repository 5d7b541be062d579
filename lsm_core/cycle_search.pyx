"""The search for cycles: take the largest line, fit it with its harmonics, and look again."""

from libc.math cimport INFINITY, fabs, rint, sqrt
from libc.string cimport memcpy, memmove

from lsm_core.line_search cimport (
    FEWEST_REPEATS,
    MOST_BLOCKS,
    MOST_LINES,
    Background,
    Periods,
    Spectrum,
    background_at,
    folded,
    gain_at,
    line_power,
    measure_spectrum,
    new_spectrum,
    power_at,
    ratio_at,
    significant_lines,
    summit,
)
from lsm_core.numerics cimport argmax, clip, square
from lsm_core.observed cimport Observed, rounding_of, span_of
from lsm_core.sinusoids cimport (
    Comb,
    Cycles,
    Term,
    amplitude_of,
    evaluate,
    fit_cycles,
    frequency_of,
    has_term,
    is_harmonic_of,
)
from lsm_core.slow_lines cimport slow_line
from lsm_core.unseen_phases cimport restrain_harmonics
from lsm_core.workspace cimport Workspace

cdef enum:
    FEWEST_FOR_SEARCH = 32
    MOST_CYCLES = 16
    MOST_HARMONICS = 200
    MOST_ALIASED = 30  # the last harmonic that is followed beyond the Nyquist frequency
    MOST_ROUNDS = 40
    MOST_REFUSALS = 4
    LEAST_TERMS = 40  # that a long series may fit, summed over its fits
    HIGHEST_DEGREE = 6

cdef double SIDEBAND = 2.0  # a line within this many bins of another is a change in that one
# A harmonic's power over its background: if it is worth fitting, if noise hardly ever reaches it,
# and if its cycle may be far from steady.
cdef double WORTH_FITTING = 2.5, CLEAR = 8.0, CHANGING = 100.0
cdef double DOMINANT = 1.5  # a harmonic this many times as large as the others is a cycle itself
cdef double LIKE_A_PARABOLA = 1.8  # repeats
cdef double FREQUENCY_ERROR = 0.39  # in bins, for a line as strong as its background


cdef struct Model:
    Cycles cycles
    Spectrum spectrum  # of what they leave
    double budget  # how many more samples times terms may be fitted
    bint is_exact
    const Observed* x
    double rounding


cdef int find_cycles(Workspace space, const Observed* x, const Periods* periods, Cycles* cycles,
                     int* clear) except -1 nogil:
    """Those of the given periods, or all that can be found.

    `clear` gets how many of each one's harmonics stand out beyond doubt.
    """
    cycles.count = cycles.term_count = 0
    if x.count < (<int>FEWEST_FOR_SEARCH if periods.is_auto else <int>FEWEST_OBSERVED):
        return 0
    cdef Model model
    cdef int k
    model.cycles.terms = new_terms(space, x)
    cdef int mark = space.used
    model.cycles.count, model.cycles.term_count, model.cycles.length = 0, 0, x.length
    model.budget = max(periods.budget, <double>LEAST_TERMS * x.count)
    model.x, model.rounding, model.is_exact = x, rounding_of(space, x), False
    new_spectrum(space, span_of(x), &model.spectrum)
    measure_spectrum(space, x, x.values, &model.spectrum)
    for k in range(0 if periods.is_auto else periods.count):
        add_comb(&model.cycles, 1 / periods.values[k], True)
    cdef bint is_line = is_straight(&model, x.values)
    if periods.is_auto and not is_line:
        search(space, periods, &model)
        restrain_harmonics(space, x, &model.spectrum, CLEAR, &model.cycles)
        settle(space, periods, &model)
    elif not is_line:
        refit(space, &model)
        add_harmonics(space, &model)
    if model.cycles.count and not is_line:
        # Once more, since the first whitening filter was chosen with the cycles still in.
        fit_cycles(space, x, &model.spectrum, &model.cycles)
        restrain_harmonics(space, x, &model.spectrum, CLEAR, &model.cycles)
    for k in range(model.cycles.count):
        clear[k] = 0
    for k in range(model.cycles.term_count):
        if not model.cycles.terms[k].degree:
            clear[model.cycles.terms[k].comb] += strengths(space, &model, k, 1).levels[2] > CLEAR
    cycles[0] = model.cycles
    space.release(mark)
    return 0


cdef inline bint are_too_many(Py_ssize_t terms, const Observed* x) noexcept nogil:
    return 2 * terms > 0.6 * x.count


cdef Term* new_terms(Workspace space, const Observed* x) except NULL nogil:
    """Harmonics stop once they are too many, and each round of the search adds at most five."""
    cdef Py_ssize_t most = min(x.count, <Py_ssize_t>(64 * MOST_HARMONICS)) + 64 + 5 * MOST_ROUNDS
    return <Term*>space.take(most * sizeof(Term) // sizeof(double) + 1)


cdef void copy_model(const Model* source, Model* target) noexcept nogil:
    cdef Term* terms = target.cycles.terms
    cdef double* power = target.spectrum.power
    target[0] = source[0]
    target.cycles.terms, target.spectrum.power = terms, power
    memcpy(terms, source.cycles.terms, source.cycles.term_count * sizeof(Term))
    memcpy(power, source.spectrum.power, source.spectrum.count * sizeof(double))


cdef void add_term(Cycles* cycles, int comb, int harmonic, int degree) noexcept nogil:
    if not has_term(cycles, comb, harmonic, degree):
        cycles.terms[cycles.term_count] = Term(comb, harmonic, degree, 0, 0)
        cycles.term_count += 1


cdef void add_comb(Cycles* cycles, double frequency, bint is_fixed) noexcept nogil:
    cycles.combs[cycles.count] = Comb(frequency, is_fixed)
    add_term(cycles, cycles.count, 1, 0)
    cycles.count += 1


cdef int highest_harmonic(const Cycles* cycles, int comb) noexcept nogil:
    cdef int k, highest = 0
    for k in range(cycles.term_count):
        if is_harmonic_of(&cycles.terms[k], comb):
            highest = max(highest, cycles.terms[k].harmonic)
    return highest


cdef int main_term(const Cycles* cycles, int comb) noexcept nogil:
    """The comb's harmonic with the largest amplitude."""
    cdef double amplitude, largest = -1
    cdef int k, best = 0
    for k in range(cycles.term_count):
        if is_harmonic_of(&cycles.terms[k], comb):
            amplitude = amplitude_of(cycles, &cycles.terms[k])
            if not amplitude <= largest:
                largest, best = amplitude, k
    return best


cdef double main_amplitude(const Cycles* cycles, int comb) noexcept nogil:
    return amplitude_of(cycles, &cycles.terms[main_term(cycles, comb)])


cdef Background strengths(Workspace space, const Model* model, int k, int nearest) noexcept nogil:
    """As its `levels`: term k's fitted power over the background that is left in each window."""
    cdef const Term* term = &model.cycles.terms[k]
    cdef double frequency = frequency_of(&model.cycles, term)
    cdef double power = line_power(&model.spectrum, frequency, amplitude_of(&model.cycles, term),
                                   model.x.count)
    cdef Background found = background_at(space, &model.spectrum, frequency, nearest)
    for k in range(4):
        found.levels[k] = power / found.levels[k]
    return found


cdef bint is_straight(const Model* model, const double* values) noexcept nogil:
    """Whether they lie on a line but for rounding, in which a fit would find anything."""
    cdef const Py_ssize_t* samples = model.x.samples
    cdef double low = INFINITY, high = -INFINITY, rate
    cdef Py_ssize_t i
    for i in range(model.x.count - 1):
        rate = (values[i + 1] - values[i]) / (samples[i + 1] - samples[i])
        low, high = min(low, rate), max(high, rate)
        if high - low >= model.rounding:
            return False
    return True


cdef int refit(Workspace space, Model* model) except -1 nogil:
    cdef const Observed* x = model.x
    cdef int mark = space.used
    cdef double* residual = space.take(x.count)
    cdef Py_ssize_t i
    fit_cycles(space, x, &model.spectrum, &model.cycles)
    evaluate(space, &model.cycles, x.samples, x.count, residual)
    for i in range(x.count):
        residual[i] = x.values[i] - residual[i]
    model.is_exact = is_straight(model, residual)
    model.budget -= <double>x.count * model.cycles.term_count
    measure_spectrum(space, x, residual, &model.spectrum)
    space.release(mark)
    return 0


cdef int search(Workspace space, const Periods* expected, Model* model) except -1 nogil:
    cdef double[MOST_REFUSALS + 1] refused
    cdef int refusals = 0
    cdef double frequency
    cdef Model larger
    larger.cycles.terms = new_terms(space, model.x)
    new_spectrum(space, model.spectrum.span, &larger.spectrum)
    for _ in range(MOST_ROUNDS):
        frequency = next_line(space, model, expected, refused, refusals)
        if not frequency:
            break
        if with_line(space, model, frequency, &larger):
            copy_model(&larger, model)
        else:
            refused[refusals] = frequency
            refusals += 1
        if model.is_exact or model.budget <= 0 or refusals > MOST_REFUSALS:
            break
    return 0


cdef double next_line(Workspace space, const Model* model, const Periods* expected,
                      const double* refused, int refusals) except -1 nogil:
    """The frequency of the largest line that is worth a fit and has not been refused, or 0."""
    cdef const Spectrum* spectrum = &model.spectrum
    cdef double[MOST_LINES + 1] lines
    cdef double slowest = 1
    cdef int k, j, count = significant_lines(space, spectrum, expected, lines)
    for k in range(model.cycles.count):
        slowest = min(slowest, model.cycles.combs[k].frequency)
    cdef double slow = slow_line(space, spectrum, slowest)
    if slow and not is_explained(model, slow):
        # Means of blocks can show a fast cycle as a slow one, which goes when the fast one does.
        k = count if count and (power_at(spectrum, lines[0]) / gain_at(spectrum, lines[0])
                                > power_at(spectrum, slow) / gain_at(spectrum, slow)) else 0
        memmove(&lines[k] + 1, &lines[k], (count - k) * sizeof(double))
        lines[k], count = slow, count + 1
    for k in range(count):
        for j in range(refusals):
            if not fabs(lines[k] - refused[j]) * spectrum.span > SIDEBAND:
                break
        else:
            return lines[k]
    return 0


cdef Term term_for(const Model* model, int comb, double frequency) noexcept nogil:
    """The term by which a known cycle would explain a line. Its harmonic is 0 if there is none."""
    cdef const Cycles* cycles = &model.cycles
    cdef double own = cycles.combs[comb].frequency, nearest = SIDEBAND, bins
    cdef Term found = Term(comb, 0, 0, 0, 0)
    cdef int k
    for k in range(cycles.term_count):
        bins = fabs(folded(frequency_of(cycles, &cycles.terms[k])) - frequency)
        bins *= model.spectrum.span
        if is_harmonic_of(&cycles.terms[k], comb) and bins < nearest:
            nearest, found.harmonic = bins, cycles.terms[k].harmonic
    if found.harmonic:
        while has_term(cycles, comb, found.harmonic, found.degree):
            found.degree += 1
        return found
    cdef double harmonic = rint(frequency / own)
    if (fabs(harmonic * own - frequency) * model.spectrum.span < 0.25
            and harmonic <= highest_harmonic(cycles, comb) + 11):
        found.harmonic = <int>harmonic
    return found


cdef bint is_explained(const Model* model, double frequency) noexcept nogil:
    cdef int comb
    for comb in range(model.cycles.count):
        if term_for(model, comb, frequency).harmonic:
            return True
    return False


cdef int with_line(Workspace space, const Model* model, double frequency,
                   Model* larger) except -1 nogil:
    """The model with one more line, as part of a known cycle or as a new one. 0 if refused."""
    cdef int comb = model.cycles.count
    if is_explained(model, frequency):
        return with_term(space, model, frequency, larger)
    if comb == MOST_CYCLES:
        return False
    if (0.5 - frequency) * model.spectrum.span < 0.5:
        frequency = 0.5
    cdef int multiple = multiple_of_fundamental(space, model, frequency)
    copy_model(model, larger)
    add_comb(&larger.cycles, frequency / multiple, frequency == 0.5)
    add_term(&larger.cycles, comb, multiple, 0)
    refit(space, larger)
    frequency = larger.cycles.combs[comb].frequency
    # The fit can slide up to a known cycle, and the two then grow to cancel each other.
    if multiple == 1 and is_explained(model, frequency):
        return with_term(space, model, frequency, larger)
    # Or it fits only by cancelling a parabola, which its removal would leave.
    if (frequency * model.spectrum.span <= LIKE_A_PARABOLA
            and bend_of(space, &larger.spectrum) > bend_of(space, &model.spectrum)):
        return False
    add_harmonics(space, larger)
    if main_amplitude(&larger.cycles, comb) < model.rounding:
        return False
    return larger.is_exact or is_narrow(space, larger, comb) or add_change(space, larger, comb)


cdef double bend_of(Workspace space, const Spectrum* spectrum) noexcept nogil:
    """The sum of squares of the blocks' means about their line."""
    cdef double[MOST_BLOCKS] means
    memcpy(means, spectrum.means, sizeof(means))
    space.loops.take_off_line(means, spectrum.blocks)
    return space.loops.dot(means, means, spectrum.blocks)


cdef inline int highest_degree(const Model* model, int comb) noexcept nogil:
    """A slow cycle that changed freely could follow any wandering series."""
    cdef double repeats = model.cycles.combs[comb].frequency * model.spectrum.span
    return <int>clip(repeats / 3, 0, HIGHEST_DEGREE)


cdef int with_term(Workspace space, const Model* model, double frequency,
                   Model* larger) except -1 nogil:
    """Give the line to the first cycle that explains it, unless that can change no more."""
    cdef Term term
    cdef int comb
    for comb in range(model.cycles.count):
        term = term_for(model, comb, frequency)
        if term.harmonic and term.degree <= highest_degree(model, comb):
            copy_model(model, larger)
            add_term(&larger.cycles, comb, term.harmonic, term.degree)
            refit(space, larger)
            add_harmonics(space, larger)
            return True
    return False


cdef bint is_narrow(Workspace space, const Model* model, int comb) noexcept nogil:
    """Removing a line leaves level ground; removing the top of a broad peak leaves its slopes."""
    cdef Background found
    cdef double near
    cdef int k
    for k in range(model.cycles.term_count):
        if is_harmonic_of(&model.cycles.terms[k], comb):
            found = strengths(space, model, k, 1)
            near = min(found.levels[0], found.levels[1])
            if near > clip(7 * found.levels[3] / near, 5, 50):
                return True
    return False


cdef int add_change(Workspace space, Model* model, int comb) except -1 nogil:
    """The cycle left slopes beside its line. Accept it if a smooth change explains them."""
    cdef int main = main_term(&model.cycles, comb), degree
    cdef Background found
    for degree in range(1, min(highest_degree(model, comb), 3) + 1):
        add_term(&model.cycles, comb, model.cycles.terms[main].harmonic, degree)
        refit(space, model)
        found = strengths(space, model, main, 2)
        if min(found.levels[0], found.levels[1], found.levels[2], found.levels[3]) > CHANGING:
            add_harmonics(space, model)
            return True
    return False


cdef int multiple_of_fundamental(Workspace space, const Model* model,
                                 double frequency) noexcept nogil:
    """Which harmonic a line is: the largest line of a cycle need not be its first."""
    cdef const Spectrum* spectrum = &model.spectrum
    cdef int multiple, k, between
    cdef double lowest, ratio, miss
    for multiple in range(<int>clip(frequency * spectrum.span / FEWEST_REPEATS, 0, MOST_HARMONICS),
                          1, -1):
        lowest = frequency / multiple
        miss = fabs(summit(spectrum, <Py_ssize_t>rint(lowest * spectrum.size)) - lowest)
        miss *= spectrum.span
        if miss > 0.03 + 3 * FREQUENCY_ERROR / sqrt(CLEAR):
            continue
        ratio = ratio_at(space, spectrum, lowest)
        if (not ratio > CLEAR or miss > 0.03 + 3 * FREQUENCY_ERROR / sqrt(ratio)
                or is_explained(model, lowest)):
            continue
        between = 0
        for k in range(2, multiple):
            between += ratio_at(space, spectrum, lowest * k) > WORTH_FITTING
        if multiple <= 4 or between > 0.6 * (multiple - 2):
            return multiple
    return 1


cdef int add_harmonics(Workspace space, Model* model) except -1 nogil:
    """Each fit sharpens the frequencies and lowers the background, which can show more."""
    cdef int comb, before
    for _ in range(MOST_ROUNDS):
        before = model.cycles.term_count
        if model.is_exact or model.budget <= 0:
            break
        for comb in range(model.cycles.count):
            add_new_harmonics(space, model, comb)
        if model.cycles.term_count == before or are_too_many(model.cycles.term_count, model.x):
            model.cycles.term_count = before
            break
        refit(space, model)
    return 0


cdef int add_new_harmonics(Workspace space, Model* model, int comb) except -1 nogil:
    """Those that stand out, up to where a run of harmonics stops paying for itself."""
    cdef Cycles* cycles = &model.cycles
    cdef double[MOST_HARMONICS] ratios
    cdef double[MOST_HARMONICS] gains
    cdef double running = 0, room = model.budget / model.x.count
    cdef int k, count = min(
        <int>clip(0.5 / cycles.combs[comb].frequency + 1e-6, MOST_ALIASED, MOST_HARMONICS),
        2 * highest_harmonic(cycles, comb) + 12)
    for k in range(count):
        space.spend(5000)
        ratios[k] = harmonic_ratio(space, model, comb, k + 1)
        running += (WORTH_FITTING if has_term(cycles, comb, k + 1, 0)
                    else min(ratios[k], 12.0) - WORTH_FITTING)
        gains[k] = running
    for k in range(argmax(gains, count) + 1):
        if ratios[k] > WORTH_FITTING and room >= 1 and not are_too_many(cycles.term_count, model.x):
            add_term(cycles, comb, k + 1, 0)
            room -= 1
    return 0


cdef double harmonic_ratio(Workspace space, const Model* model, int comb,
                           int harmonic) noexcept nogil:
    """Its power over its background, or 0 if it cannot be fitted."""
    cdef const Cycles* cycles = &model.cycles
    cdef const Spectrum* spectrum = &model.spectrum
    cdef double own = cycles.combs[comb].frequency, frequency = folded(harmonic * own)
    cdef bint is_alias = harmonic * own > 0.5 + 1e-9
    # Aliases of a nearly whole period crowd round its harmonics, and would only fit noise there.
    cdef double apart = 4.0 / spectrum.span if is_alias else min(0.9 / spectrum.span, own / 2)
    cdef int k
    if frequency < min(own, FEWEST_REPEATS / spectrum.span):
        return 0
    for k in range(cycles.term_count):
        if fabs(frequency - folded(frequency_of(cycles, &cycles.terms[k]))) <= apart:
            return 0
    for k in range(1, harmonic):
        if fabs(frequency - folded(k * own)) <= apart:
            return 0
    # Only a shape whose harmonics run up to the Nyquist frequency has more, and smaller ones.
    if is_alias and not (
            highest_harmonic(cycles, comb) >= max(<int>(0.5 / own) - 1, 2)
            and power_at(spectrum, frequency)
            < line_power(spectrum, frequency, main_amplitude(cycles, comb), spectrum.span)):
        return 0
    return ratio_at(space, spectrum, frequency)


cdef void remove_comb(Cycles* cycles, int comb) noexcept nogil:
    cdef int k, kept = 0
    for k in range(cycles.term_count):
        if cycles.terms[k].comb != comb:
            cycles.terms[kept] = cycles.terms[k]
            cycles.terms[kept].comb -= cycles.terms[kept].comb > comb
            kept += 1
    cycles.term_count, cycles.count = kept, cycles.count - 1
    memmove(&cycles.combs[comb], &cycles.combs[comb] + 1, (cycles.count - comb) * sizeof(Comb))


cdef void name_parts(Cycles* cycles, double rounding) noexcept nogil:
    """A day is a harmonic of a week, but if it is the larger it should be named itself."""
    cdef int comb, k, main
    cdef double others
    cdef Term* term
    for comb in range(cycles.count - 1, -1, -1):
        main, others = cycles.terms[main_term(cycles, comb)].harmonic, 0
        for k in range(cycles.term_count):
            if is_harmonic_of(&cycles.terms[k], comb) and cycles.terms[k].harmonic % main:
                others = max(others, amplitude_of(cycles, &cycles.terms[k]))
        if main == 1 or main_amplitude(cycles, comb) < DOMINANT * others:
            continue
        for k in range(cycles.term_count):
            term = &cycles.terms[k]
            if term.comb == comb and term.harmonic % main == 0:
                term.comb, term.harmonic = cycles.count, term.harmonic // main
        cycles.combs[cycles.count] = cycles.combs[comb]
        cycles.combs[cycles.count].frequency *= main
        cycles.count += 1
        if not others > rounding:
            remove_comb(cycles, comb)


cdef int settle(Workspace space, const Periods* expected, Model* model) except -1 nogil:
    """Drop what later cycles explained, and take an expected period where the data allow it."""
    cdef Cycles* cycles = &model.cycles
    cdef Cycles unnamed = model.cycles
    cdef double strength, strongest, information, error
    cdef int comb, k
    unnamed.terms = <Term*>space.copy(<double*>cycles.terms,
                                      cycles.term_count * sizeof(Term) // sizeof(double))
    name_parts(cycles, model.rounding)
    if cycles.count > MOST_CYCLES:
        memcpy(cycles.terms, unnamed.terms, unnamed.term_count * sizeof(Term))
        unnamed.terms = cycles.terms
        cycles[0] = unnamed
    for comb in range(cycles.count - 1, -1, -1):
        strongest = information = 0
        for k in range(cycles.term_count):
            if is_harmonic_of(&cycles.terms[k], comb):
                strength = strengths(space, model, k, 1).levels[2]
                strongest = max(strongest, strength)
                information += strength * square(cycles.terms[k].harmonic)
        if strongest < 2 * WORTH_FITTING:
            remove_comb(cycles, comb)
            continue
        error = max(FREQUENCY_ERROR / sqrt(information), 0.05 * has_term(cycles, comb, 1, 1))
        for k in range(expected.count):
            if (fabs(1 / expected.values[k] - cycles.combs[comb].frequency) * model.spectrum.span
                    < 3 * error):
                cycles.combs[comb] = Comb(1 / expected.values[k], True)
                break
    return 0
