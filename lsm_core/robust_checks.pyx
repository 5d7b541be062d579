"""The findings of a robust fit."""

from libc.math cimport INFINITY, M_PI, NAN, fabs, log, pow

from lsm_core.band_powers cimport drowning, is_coarse
from lsm_core.bands cimport MOST_BANDS, Bands
from lsm_core.cosines cimport Cosines, weighted_slope
from lsm_core.findings cimport (
    COARSE_ROUNDING,
    CURVED_TREND,
    DROWNED_BY_GAPS,
    LEVEL_SHIFT,
    POSSIBLE_SHIFT,
    SHORT_MEMORY,
    SMOOTHED,
    TWO_MODES,
    Findings,
)
from lsm_core.level_shifts cimport Shifts
from lsm_core.numerics cimport argmax
from lsm_core.robust_fit cimport Candidate, Fit
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace

cdef double DOUBTED = 0.05, RULED_OUT = 0.005  # the probability of a model or a candidate
cdef double NOTABLE = 0.05  # a difference in d


cdef int note_fit(Workspace space, const Row* row, Fit* fit, Findings findings) except -1 nogil:
    """Of a fit whose candidates have been averaged."""
    note_shifts(row, fit, True, findings)
    note_possible_shifts(row, fit, findings)
    note_curved_trend(fit, findings)
    note_doubtful_bands(row, fit, findings)
    note_short_memory(space, row, fit, findings)
    if fit.second_share:
        findings.note(TWO_MODES, fit.modes[0], fit.modes[1], fit.second_share)
    return 0


cdef int note_shifts(const Row* row, const Fit* fit, bint are_removed,
                     Findings findings) except -1 nogil:
    cdef const Shifts* shifts = &fit.likeliest.shifts
    cdef int k
    for k in range(shifts.count):
        findings.note_at(LEVEL_SHIFT, row.start + shifts.samples[k], shifts.sizes[k] / row.scale,
                         fit.candidates[0].posterior.law.estimate, are_removed)
    return 0


cdef int note_possible_shifts(const Row* row, const Fit* fit, Findings findings) except -1 nogil:
    cdef Py_ssize_t removed = fit.likeliest.shifts.count, other, k
    if removed + 1 == fit.uncurved or fit.likeliest >= &fit.candidates[fit.uncurved]:
        return 0
    other = removed + 1 + argmax(&fit.chances[removed + 1], fit.uncurved - removed - 1)
    cdef const Shifts* shifts = &fit.candidates[other].shifts
    cdef double d = fit.candidates[other].posterior.law.estimate
    if fit.chances[other] > DOUBTED and fabs(d - fit.likeliest.posterior.law.estimate) > NOTABLE:
        for k in range(removed, other):
            findings.note_at(POSSIBLE_SHIFT, row.start + shifts.samples[k],
                             shifts.sizes[k] / row.scale, d)
    return 0


cdef int note_curved_trend(const Fit* fit, Findings findings) except -1 nogil:
    if fit.likeliest < &fit.candidates[fit.uncurved]:
        return 0
    cdef double apart = fit.likeliest.posterior.law.estimate
    cdef double as_memory = fit.candidates[0].posterior.law.estimate
    if not as_memory - apart > NOTABLE:
        return 0
    return findings.note(CURVED_TREND, apart, fit.likeliest.degree, as_memory, NAN)


cdef int note_doubtful_bands(const Row* row, const Fit* fit, Findings findings) except -1 nogil:
    cdef const Cosines* cosines = &fit.likeliest.cosines
    cdef double[MOST_BANDS] error
    if is_coarse(cosines, &row.history):
        findings.note(COARSE_ROUNDING, row.history.hold)
    if cosines.cliff < INFINITY:
        findings.note(SMOOTHED, 2 * M_PI / cosines.cliff)
    drowning(cosines, fit.likeliest.powers.logs, error)
    return findings.note(DROWNED_BY_GAPS) if error[0] > 1 else 0


cdef int note_short_memory(Workspace space, const Row* row, const Fit* fit,
                           Findings findings) except -1 nogil:
    """With a power law over the usual n^0.65 Fourier frequencies, or the nearest whole bands."""
    cdef const Candidate* candidate = fit.likeliest
    cdef const double* weight = candidate.posterior.law.weight  # the first is of no short memory
    cdef const Bands* bands = row.bands
    if weight[0] > DOUBTED:
        return 0
    cdef double usual = 2 * pow(<double>bands.length, 0.65)
    cdef int count = 3
    while count < bands.count and (fabs(log(bands.edges[count + 1] / usual))
                                   < fabs(log(bands.edges[count] / usual))):
        count += 1
    cdef double d = weighted_slope(bands.slope, candidate.powers.logs, candidate.powers.variance,
                                   count)
    if weight[0] > RULED_OUT and fabs(d - fit.law.estimate) < NOTABLE:
        return 0
    return findings.note(SHORT_MEMORY, fit.law.estimate, d, 2.0 * bands.length / bands.edges[count],
                         space.loops.dot(weight, row.prior.is_noise, row.prior.count))
