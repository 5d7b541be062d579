"""Screening a block of series: cycles are taken out, and spikes become gaps."""

from libc.math cimport NAN, ceil, floor, isnan, log, log10, pow, rint, sqrt
from libc.string cimport memcmp, memcpy

from lsm_core.checks cimport require
from lsm_core.cycle_search cimport FEWEST_OBSERVED, find_cycles
from lsm_core.findings cimport (
    CYCLE,
    CYCLE_KEPT,
    FEW_VALUES,
    SHORT_SPAN,
    SPIKES,
    TAKE_LOGS,
    Findings,
)
from lsm_core.line_search cimport SLOWEST_REPEATS, Periods, folded
from lsm_core.numerics cimport Stretch, argmax, fill, observed_stretch, square, total
from lsm_core.observed cimport Marks, Observed, without
from lsm_core.sinusoids cimport MOST_COMBS, Cycles, amplitude_of, evaluate, frequency_of
from lsm_core.spikes cimport (
    Steps,
    clear_seasonal_spikes,
    find_fill_values,
    find_spikes,
    measure_steps,
)
from lsm_core.units cimport normalise
from lsm_core.unseen_phases cimport note_unseen_phases
from lsm_core.workspace cimport Workspace

cdef enum:
    SHORTEST_BLOCK = 8
    FEWEST_BLOCKS = 12
    MOST_BLOCKS = 128

cdef double LEAST_POWER = 0.6  # counts have 1/2, and logs cure 1
cdef double MOST_POWER = 2.0  # beyond this, logs would leave more than they cure
cdef double LEAST_T = 4.5
cdef double LEAST_EFFECT = 0.15  # in the deviation of the log step size: the level's, and logs'


def screen(const double[:, ::1] samples, const double[::1] periods, bint is_auto, double evidence,
           double budget, bint drops_spikes, double precision, double[:, ::1] cleaned,
           double[:, ::1] seasonal, double[:, ::1] frequencies):
    """Set `seasonal` to each row's cycles, and `cleaned` to the rest. Returns the findings' bytes.

    The `periods` are those to remove, or with `is_auto` those that need only that much `evidence`.
    Spikes are always looked for, since they would distort the cycles. A row that is constant or
    infinite becomes NaN. `frequencies` get those of the cycles' harmonics, while there is room.
    """
    cdef Py_ssize_t n = samples.shape[1], row, k, listed
    cdef Cycles cycles
    require(samples.shape[0] == cleaned.shape[0] == seasonal.shape[0] == frequencies.shape[0]
            and n == cleaned.shape[1] == seasonal.shape[1] > 0, "two outputs like the input")
    require(periods.shape[0] <= MOST_COMBS, "at most 64 periods")
    cdef Periods wanted = Periods(NULL, periods.shape[0], is_auto, evidence, budget)
    if wanted.count:
        wanted.values = &periods[0]
    cdef Workspace space = Workspace()
    cdef Findings findings = Findings()
    with nogil:
        for row in range(samples.shape[0]):
            findings.row = row
            cycles.count = 0
            screen_row(space, &samples[row, 0], n, wanted, drops_spikes, precision,
                       &cleaned[row, 0], &seasonal[row, 0], &cycles, findings)
            listed = 0
            for k in range(cycles.term_count if cycles.count else 0):
                if listed < frequencies.shape[1] and not cycles.terms[k].degree:
                    frequencies[row, listed] = folded(frequency_of(&cycles, &cycles.terms[k]))
                    listed += 1
            space.release(0)
    return findings.to_bytes()


cdef int screen_row(Workspace space, const double* samples, Py_ssize_t n, Periods periods,
                    bint drops_spikes, double precision, double* cleaned, double* seasonal,
                    Cycles* cycles, Findings findings) except -1 nogil:
    cdef Stretch kept = observed_stretch(samples, n)
    cdef Observed whole, x, rest
    cdef Marks codes, spikes
    cdef Steps steps
    cdef int[MOST_COMBS] clear
    cdef Py_ssize_t k
    if not observe(space, samples + kept.start, kept.stop - kept.start, precision, &whole):
        fill(cleaned, n, NAN)
        fill(seasonal, n, NAN)
        return 0
    if is_too_short(&whole, &periods, findings):
        periods.count = 0

    find_fill_values(space, &whole, &codes)
    rescale_without(space, &whole, &codes)
    without(space, &whole, &codes, &x)
    measure_steps(space, &x, 0, &steps)
    find_spikes(space, &x, &steps, &spikes)
    if rescale_without(space, &x, &spikes):
        measure_steps(space, &x, 0, &steps)

    if periods.is_auto or periods.count:
        for k in range(0 if periods.is_auto else periods.count):
            clear_seasonal_spikes(space, &x, periods.values[k], &spikes)
        without(space, &x, &spikes, &rest)
        find_cycles(space, &rest, &periods, cycles, clear)
    if cycles.count and spikes_beneath(space, &x, &steps, cycles, &spikes, seasonal + kept.start):
        without(space, &x, &spikes, &rest)
        find_cycles(space, &rest, &periods, cycles, clear)
        write_cycles(space, cycles, seasonal + kept.start)

    if cycles.count:
        fill(seasonal, kept.start, NAN)
        fill(seasonal + kept.stop, n - kept.stop, NAN)
        space.loops.rescale(seasonal, n, 0, 1 / x.scale, seasonal)
        note_cycles(cycles, clear, x.scale, periods.is_auto, findings)
    else:
        fill(seasonal, n, 0)
    if periods.is_auto or cycles.count:
        note_unseen_phases(space, &rest, cycles, periods.is_auto, findings)
    for k in range(n):
        cleaned[k] = samples[k] - seasonal[k]
    if drops_spikes and codes.count + spikes.count:
        drop(&whole, &codes, cleaned + kept.start)
        drop(&x, &spikes, cleaned + kept.start)
        for k in range(kept.start, kept.stop):
            if isnan(cleaned[k]) and not isnan(samples[k]):
                findings.note_at(SPIKES, k)
    if needs_logs(space, &x, &steps, &spikes):
        findings.note(TAKE_LOGS, count_without_log(samples, n))
    return 0


cdef Py_ssize_t count_without_log(const double* samples, Py_ssize_t n) noexcept nogil:
    """Spikes and codes can be zero or negative in a series that is otherwise positive."""
    cdef Py_ssize_t t, count = 0
    for t in range(n):
        count += samples[t] <= 0
    return count


cdef int observe(Workspace space, const double* samples, Py_ssize_t n, double precision,
                 Observed* x) except -1 nogil:
    """Returns whether the samples are finite and vary."""
    cdef double low, high
    cdef Py_ssize_t t, count = 0
    cdef double* values = space.take(n)
    cdef Py_ssize_t* places = space.places(n)
    for t in range(n):
        values[count], places[count] = samples[t], t
        count += not isnan(samples[t])
    if not count:
        return False
    x[0] = Observed(values, places, count, n, 0, 1, precision)
    space.loops.extremes(values, count, &low, &high)
    if not normalise(low, high, &x.offset, &x.scale) > 0:
        return False
    space.loops.rescale(values, count, x.offset, x.scale, values)
    x.offset *= x.scale
    return True


cdef int is_too_short(const Observed* x, const Periods* periods, Findings findings) except -1 nogil:
    """Whether gaps leave too little for the periods that are given."""
    if periods.is_auto or not periods.count:
        return False
    cdef double longest = periods.values[argmax(periods.values, periods.count)]
    cdef double needed = ceil(SLOWEST_REPEATS * longest)
    if x.count < FEWEST_OBSERVED:
        findings.note(CYCLE_KEPT, FEW_VALUES, x.count, FEWEST_OBSERVED)
    elif x.length < needed:
        findings.note(CYCLE_KEPT, SHORT_SPAN, x.length, needed)
    return x.count < FEWEST_OBSERVED or x.length < needed


cdef int rescale_without(Workspace space, Observed* x, const Marks* wild) except -1 nogil:
    """A value such as 1e36 has set the units, and would leave the data too small to square."""
    cdef int mark = space.used
    cdef Observed rest
    cdef double low, high, offset, factor
    if not wild.count:
        return False
    without(space, x, wild, &rest)
    space.loops.extremes(rest.values, rest.count, &low, &high)
    space.release(mark)
    normalise(low, high, &offset, &factor)
    if factor > 1e3:
        space.loops.rescale(x.values, x.count, 0, factor, x.values)
        x.offset, x.scale = x.offset * factor, x.scale * factor
    return factor > 1e3


cdef int write_cycles(Workspace space, const Cycles* cycles, double* seasonal) except -1 nogil:
    """At every sample, gaps included."""
    cdef int mark = space.used
    cdef Py_ssize_t t
    cdef Py_ssize_t* every = space.places(cycles.length if cycles.count else 0)
    for t in range(cycles.length if cycles.count else 0):
        every[t] = t
    if cycles.count:
        evaluate(space, cycles, every, cycles.length, seasonal)
    space.release(mark)
    return 0


cdef int spikes_beneath(Workspace space, const Observed* x, const Steps* steps,
                        const Cycles* cycles, Marks* spikes, double* seasonal) except -1 nogil:
    """Judge the spikes again without the cycles, which can hide some and mimic others.

    Returns whether they have changed.
    """
    cdef int mark = space.used
    cdef Observed residual = x[0]
    cdef Steps beneath
    cdef Marks again
    cdef Py_ssize_t i
    write_cycles(space, cycles, seasonal)
    residual.values = space.take(x.count)
    for i in range(x.count):
        residual.values[i] = x.values[i] - seasonal[x.samples[i]]
    # What a perfect fit leaves is rounding, in which nothing is a spike.
    measure_steps(space, &residual, max(steps.resolution, 1e-6 * steps.scale), &beneath)
    find_spikes(space, &residual, &beneath, &again)
    cdef bint have_changed = memcmp(again.is_marked, spikes.is_marked, x.count) != 0
    memcpy(spikes.is_marked, again.is_marked, x.count)
    spikes.count = again.count
    space.release(mark)
    return have_changed


cdef int note_cycles(const Cycles* cycles, const int* clear, double scale, bint largest_first,
                     Findings findings) except -1 nogil:
    cdef double[MOST_COMBS] powers
    cdef double[MOST_COMBS] harmonics
    cdef Py_ssize_t k, comb
    fill(powers, cycles.count, 0)
    fill(harmonics, cycles.count, 0)
    for k in range(cycles.term_count):
        if not cycles.terms[k].degree:
            powers[cycles.terms[k].comb] += square(amplitude_of(cycles, &cycles.terms[k]))
            harmonics[cycles.terms[k].comb] += 1
    for k in range(cycles.count):
        comb = argmax(powers, cycles.count) if largest_first else k
        findings.note(CYCLE, period_of(cycles.combs[comb].frequency), sqrt(powers[comb]) / scale,
                      harmonics[comb], clear[comb])
        powers[comb] = -1
    return 0


cdef double period_of(double frequency) noexcept nogil:
    """To 15 digits, so that a period that was given comes back as it was."""
    cdef double period = 1 / frequency, unit = pow(10.0, 14 - floor(log10(period)))
    return rint(period * unit) / unit


cdef void drop(const Observed* x, const Marks* marks, double* cleaned) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(x.count):
        if marks.is_marked[i]:
            cleaned[x.samples[i]] = NAN


cdef int needs_logs(Workspace space, const Observed* x, const Steps* steps,
                    const Marks* spikes) except -1 nogil:
    """Whether the steps of a positive series grow with its level, as those of prices do.

    The log size of a block's steps is regressed on the log level of the blocks beside it. A
    block's own level would rise with its steps in any skewed noise. Over a narrow range of levels,
    as in most series that are logs already, logs are nearly a straight line and would not help.
    """
    cdef Observed rest
    cdef Steps own = steps[0]
    cdef double low, high
    without(space, x, spikes, &rest)
    space.loops.extremes(rest.values, rest.count, &low, &high)
    cdef Py_ssize_t width = max(<Py_ssize_t>SHORTEST_BLOCK, (rest.count - 1) // MOST_BLOCKS), k
    cdef Py_ssize_t blocks = (rest.count - 1) // width, inner = blocks - 2
    if not low + rest.offset > 0 or blocks < FEWEST_BLOCKS:
        return False
    cdef double* level = space.take(blocks)
    for k in range(blocks):
        level[k] = total(rest.values + k * width, width) + rest.offset * width
    for k in range(inner):
        level[k] = log(level[k] + level[k + 2])
    cdef double spread = centre(space, level, inner)
    if spread < inner * square(LEAST_EFFECT):
        return False

    if spikes.count:
        measure_steps(space, &rest, 0, &own)
    cdef double* size = space.take(inner)
    for k in range(inner):
        size[k] = total(own.sizes + (k + 1) * width, width)
    space.loops.extremes(size, inner, &low, &high)
    cdef double least = (1e-9 if low else 0.1) * total(size, inner) / blocks
    if not least:
        return False
    for k in range(inner):
        size[k] = log(size[k] + least)
    cdef double squares = centre(space, size, inner)
    cdef double power = space.loops.dot(level, size, inner) / spread
    cdef double explained = square(power) * spread
    return (LEAST_POWER < power < MOST_POWER and sqrt(explained / inner) > LEAST_EFFECT
            and explained > square(LEAST_T) * max(squares - explained, 0.0) / (inner - 2))


cdef double centre(Workspace space, double* x, Py_ssize_t n) noexcept nogil:
    """Take off the mean. Returns the sum of squares that is left."""
    space.loops.rescale(x, n, total(x, n) / n, 1, x)
    return space.loops.dot(x, x, n)
