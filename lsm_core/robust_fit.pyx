"""The law of d for one series: an average over shapes of short memory, level shifts and curves."""

from libc.math cimport INFINITY, M_PI, exp, fabs, isfinite, pow
from libc.string cimport memcpy

from lsm_core.algebra cimport take_off_polynomial
from lsm_core.band_powers cimport History, band_powers
from lsm_core.bands cimport FIRST
from lsm_core.cosines cimport Cosines, cosines_of
from lsm_core.level_shifts cimport MOST_SHIFTS, Jump, Shifts, add_shift, best_step
from lsm_core.model_average cimport Law, Posterior, density, new_law, summarise, weigh
from lsm_core.numerics cimport argmax, square, total
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace

cdef enum:
    CUBIC = 3
    QUINTIC = 5
    FIRST_COSINES = 2
    NEXT_COSINES = 9
    CURVE_COSINES = 192  # beyond these, a curve's gain is lost in that of a changed whitening

cdef double GRID_REACH = 4.0  # standard deviations
cdef double GRID_LEAST_WEIGHT = 5e-4
# The gain in log likelihood at which a level shift is as likely as not. Series without one reach
# it in 1 to 2% of runs.
cdef double EVEN_ODDS = 7.5
# A smaller gain hardly ever makes a step likely, and is not pursued: first the gain if each band
# may have any power, and then that with the plausibility of the powers.
cdef double LEAST_GAIN = 5.0, LEAST_FULL_GAIN = 3.5
# The same for a curve, and the least ratio of powers at which one is tried.
cdef double EVEN_CURVE_ODDS = 2.0, CURVED = 3.0
cdef double MODE_DISTANCE = 0.25, MODE_SHARE = 0.03, MODE_DIP = 0.6


cdef int new_candidate(Workspace space, const Row* row, const double* x, int degree,
                       Candidate* candidate) except -1 nogil:
    """Of values from which a trend of that degree has been taken."""
    cdef History history = row.history
    history.degree, candidate.degree, candidate.values = degree, degree, x
    cosines_of(space, row.bands, row.runs, x, &candidate.cosines)
    band_powers(space, &candidate.cosines, &history, &candidate.powers)
    new_law(space, row.prior.count, &candidate.posterior.law)
    candidate.is_weighed = False
    return 0


cdef Posterior* posterior_of(Workspace space, const Row* row,
                             Candidate* candidate) except NULL nogil:
    if not candidate.is_weighed:
        weigh(space, row.prior, row.bands.count, candidate.powers.logs, candidate.powers.variance,
              candidate.cosines.skewness, &candidate.posterior)
    candidate.is_weighed = True
    return &candidate.posterior


cdef double plausibility(Workspace space, const Row* row, Candidate* candidate,
                         const double* logs) except? -1 nogil:
    """The log of how much likelier other log powers are than the candidate's.

    A true step leaves a plausible spectrum behind, and a false one leaves a hole in it.
    """
    cdef int mark = space.used
    cdef Posterior other
    new_law(space, row.prior.count, &other.law)
    weigh(space, row.prior, row.bands.count, logs, candidate.powers.variance,
          candidate.cosines.skewness, &other)
    space.release(mark)
    return other.log_evidence - posterior_of(space, row, candidate).log_evidence


cdef int fit_series(Workspace space, const Row* row, Fit* fit) except -1 nogil:
    """Fit the series as it is, without its possible shifts, and without a possible curve."""
    cdef Candidate* plain = &fit.candidates[0]
    cdef Py_ssize_t k
    new_candidate(space, row, row.values, row.history.degree, plain)
    plain.shifts.count, plain.log_odds, fit.count, fit.likeliest = 0, 0, 1, plain
    add_shifts(space, row, plain, fit)
    fit.uncurved = fit.count
    for k in range(row.history.removed_count):
        # A cycle this slow and a curve would leave a hole in the spectrum between them.
        if row.history.removed[k] * row.length < M_PI * row.bands.edges[1]:
            return 0
    if fit.likeliest != plain and looks_curved(&fit.likeliest.cosines):
        add_curve(space, row, fit.likeliest, CUBIC, fit)
    if not looks_curved(&plain.cosines):
        return 0
    if add_curve(space, row, plain, CUBIC, fit):
        add_shifts(space, row, fit.likeliest, fit)
        add_curve(space, row, fit.likeliest, QUINTIC, fit)
    return 0


cdef double* without(Workspace space, const Row* row, const Shifts* shifts,
                     int degree) except NULL nogil:
    """The row's values less those shifts, and then less a polynomial."""
    cdef double* rest = space.copy(row.values, row.length)
    cdef Py_ssize_t i, t
    for i in range(shifts.count):
        for t in range(shifts.samples[i], row.length):
            rest[t] -= shifts.sizes[i]
    take_off_polynomial(space, rest, row.length, degree)
    return rest


cdef bint looks_curved(const Cosines* cosines) noexcept nogil:
    """A cubic is nearly all in the first two cosines beyond the line's."""
    # A curve raises the pilot itself, so that counts only up to 1/2.
    cdef double tilt = max(min(cosines.pilot, 0.5) - cosines.differences, 0.0)
    cdef double first = 0, others = 0, power
    cdef int k, start = FIRST - cosines.differences
    for k in range(start, start + FIRST_COSINES + NEXT_COSINES):
        power = square(cosines.coefficients[k]) * pow(<double>k, 2 * tilt)
        if k < start + FIRST_COSINES:
            first += power / FIRST_COSINES
        else:
            others += power / NEXT_COSINES
    return first > CURVED * others


cdef int add_curve(Workspace space, const Row* row, Candidate* base, int degree,
                   Fit* fit) except -1 nogil:
    """The base without a polynomial of that degree. Returns whether that is now the likeliest."""
    if degree <= base.degree:
        return False
    cdef Candidate* candidate = &fit.candidates[fit.count]
    cdef double gain = 0
    cdef int j = 0
    candidate.shifts = base.shifts
    new_candidate(space, row, without(space, row, &base.shifts, degree), degree, candidate)
    while j < row.bands.count and row.bands.edges[j + 1] <= CURVE_COSINES:
        gain += (base.powers.logs[j] - candidate.powers.logs[j]) / candidate.powers.variance[j]
        j += 1
    gain += (posterior_of(space, row, candidate).log_evidence
             - posterior_of(space, row, base).log_evidence)
    candidate.log_odds = base.log_odds + gain - EVEN_CURVE_ODDS
    if not isfinite(candidate.log_odds):
        return False
    fit.count += 1
    if candidate.log_odds > fit.likeliest.log_odds:
        fit.likeliest = candidate
    return fit.likeliest == candidate


cdef int add_shifts(Workspace space, const Row* row, Candidate* last, Fit* fit) except -1 nogil:
    """Candidates without one more possible shift each, starting from one that has none."""
    cdef Candidate* candidate
    cdef Jump step
    cdef double gain
    while last.shifts.count < MOST_SHIFTS and not last.cosines.differences:
        best_step(space, &last.cosines, &last.powers, last.degree, &step)
        if (not step.gain >= LEAST_GAIN
                or step.gain + plausibility(space, row, last, step.logs) < LEAST_FULL_GAIN):
            break
        candidate = &fit.candidates[fit.count]
        candidate.shifts = last.shifts
        gain = add_shift(space, last.values, &last.cosines, &last.powers, &step, &candidate.shifts)
        new_candidate(space, row, without(space, row, &candidate.shifts, last.degree), last.degree,
                      candidate)
        gain += plausibility(space, row, last, candidate.powers.logs)
        candidate.log_odds = last.log_odds + gain - EVEN_ODDS
        if not isfinite(candidate.log_odds):  # the steps were all that there was
            break
        if candidate.log_odds > fit.likeliest.log_odds:
            fit.likeliest = candidate
        last, fit.count = candidate, fit.count + 1
    return 0


cdef int average_candidates(Workspace space, const Row* row, Fit* fit) except -1 nogil:
    cdef Py_ssize_t models = row.prior.count, k
    cdef Law* law = &fit.law
    cdef const Law* own
    for k in range(fit.count):
        fit.chances[k] = exp(fit.candidates[k].log_odds - fit.likeliest.log_odds)
    space.loops.rescale(fit.chances, fit.count, 0, 1 / total(fit.chances, fit.count), fit.chances)
    new_law(space, fit.count * models, law)
    for k in range(fit.count):
        own = &posterior_of(space, row, &fit.candidates[k]).law
        space.loops.rescale(own.weight, models, 0, fit.chances[k], law.weight + k * models)
        memcpy(law.d + k * models, own.d, models * sizeof(double))
        memcpy(law.sharpness + k * models, own.sharpness, models * sizeof(double))
    summarise(space, law)

    cdef double least = GRID_LEAST_WEIGHT * law.weight[argmax(law.weight, law.count)]
    cdef double low = INFINITY, high = -INFINITY
    for k in range(law.count):
        if law.weight[k] > least:
            low = min(low, law.d[k] - GRID_REACH / law.sharpness[k])
            high = max(high, law.d[k] + GRID_REACH / law.sharpness[k])
    fit.grid_start, fit.grid_step = low, (high - low) / (GRID_POINTS - 1)
    density(space, law, fit.grid_start, fit.grid_step, GRID_POINTS, fit.density)
    find_modes(fit)
    if fit.second_share:  # the mean may lie between the two, where d is unlikely to be
        law.estimate = fit.modes[1 if fit.second_share > 0.5 else 0]
    return 0


cdef void find_modes(Fit* fit) noexcept nogil:
    """The highest peak, and the heaviest part of the law that a clear dip parts from it."""
    cdef const double* heights = &fit.density[0]
    cdef Py_ssize_t top = argmax(heights, GRID_POINTS), peak, dip, k, second = -1
    cdef double share, heaviest = MODE_SHARE
    for peak in range(1, GRID_POINTS - 1):
        if not (heights[peak - 1] < heights[peak] >= heights[peak + 1]
                and fabs(<double>(peak - top)) * fit.grid_step > MODE_DISTANCE):
            continue
        dip = min(peak, top)
        for k in range(min(peak, top), max(peak, top)):
            dip = k if heights[k] < heights[dip] else dip
        share = total(heights + dip, GRID_POINTS - dip) if peak > top else total(heights, dip)
        share = min(share * fit.grid_step, 0.99)
        if heights[dip] < MODE_DIP * heights[peak] and (
                share > heaviest
                or (second >= 0 and share == heaviest and heights[peak] > heights[second])):
            heaviest, second = share, peak
    fit.modes[0] = fit.grid_start + top * fit.grid_step
    fit.modes[1] = fit.grid_start + second * fit.grid_step
    fit.second_share = 0 if second < 0 else heaviest
