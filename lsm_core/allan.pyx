"""Mean squares of the differences of a phase at many lags, and the noises that explain them."""

from libc.math cimport INFINITY, isnan
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.noise_model cimport (
    MOST_COMPONENTS,
    PARAMETERS,
    Measured,
    Model,
    hold,
    start_variances,
)
from lsm_core.numerics cimport fill, square, total
from lsm_core.simd cimport LSM_CARRIED
from lsm_core.workspace cimport Workspace

cdef enum:
    TILE = 2048  # terms, which all lags take in turn while the cache holds their samples


cdef struct Filter:
    int order  # of the difference
    bint is_summed  # whether a term is the sum of as many differences as the lag


cdef struct Gaps:
    const double* before  # how many samples are missing before each; NULL if none is
    bint in_phase  # whether they are samples of the phase, and not of its steps


cdef void running_sums(const double* x, Py_ssize_t n, double offset, double scale,
                       double* sums) noexcept nogil:
    """Of (x - offset) * scale, from 0. Only one addition in four waits for the last."""
    cdef double running = 0, a, b, c
    cdef Py_ssize_t t
    sums[0] = 0
    for t in range(0, n - 3, 4):
        a = (x[t] - offset) * scale
        b = a + (x[t + 1] - offset) * scale
        c = b + (x[t + 2] - offset) * scale
        sums[t + 1], sums[t + 2], sums[t + 3] = running + a, running + b, running + c
        running += c + (x[t + 3] - offset) * scale
        sums[t + 4] = running
    for t in range(n // 4 * 4, n):
        sums[t + 1] = sums[t] + (x[t] - offset) * scale


cdef inline Py_ssize_t term_count(Py_ssize_t n, Py_ssize_t width, Filter kind) noexcept nogil:
    return n - kind.order * width - (width - 1) * kind.is_summed


cdef int add_squares(Workspace space, double* phase, Py_ssize_t n, const int64_t* widths,
                     Py_ssize_t lags, Filter kind, Gaps gaps, double* sums) except -1 nogil:
    """By lag: the sum of the usable terms' squares, their number, and how many span few gaps.

    Summed terms spoil the phase.
    """
    cdef int mark = space.used
    cdef double* terms = space.take(TILE)
    cdef double* carried = start_sums(space, phase, n, widths, lags) if kind.is_summed else NULL
    cdef Py_ssize_t tile, start, lag, count
    cdef double squares
    for tile in range((n + TILE - 1) // TILE):
        start = tile * TILE
        space.spend(TILE * lags)
        for lag in range(lags):
            count = min(term_count(n, widths[lag], kind) - start, <Py_ssize_t>TILE)
            if count <= 0:
                continue
            squares = space.loops.lagged_squares(
                phase + start, widths[lag], kind.order, count,
                carried + lag * LSM_CARRIED if kind.is_summed else NULL,
                NULL if gaps.before == NULL else terms)
            sums[3 * lag + 1] += count
            sums[3 * lag + 2] += count
            if gaps.before != NULL:
                drop_terms(gaps.before + start, gaps.in_phase, widths[lag], kind, count, terms,
                           sums + 3 * lag)
                squares = space.loops.dot(terms, terms, count)
            sums[3 * lag] += squares
    space.release(mark)
    return 0


cdef double* start_sums(Workspace space, double* phase, Py_ssize_t n, const int64_t* widths,
                        Py_ssize_t lags) except NULL nogil:
    """By lag, the first eight summed terms. The phase then becomes its sums over eight samples.

    From one term to the next is a third difference of the phase, so from one to the eighth after it
    is that of those sums. Eight terms can thus advance at once.
    """
    cdef double* carried = space.zeros(lags * LSM_CARRIED)
    cdef double* terms = space.take(TILE)
    cdef const double* taps[LSM_CARRIED]
    cdef double[LSM_CARRIED] ones
    cdef double* own
    cdef Py_ssize_t lag, k, count
    for lag in range(lags):
        own = carried + lag * LSM_CARRIED
        for k in range((widths[lag] + TILE - 1) // TILE):
            count = min(widths[lag] - k * TILE, <Py_ssize_t>TILE)
            space.spend(count)
            space.loops.lagged_squares(phase + k * TILE, widths[lag], 2, count, NULL, terms)
            own[0] += total(terms, count)
        for k in range(min(n - 3 * widths[lag], LSM_CARRIED - 1)):
            own[k + 1] = own[k] + difference_at(phase + k, widths[lag], 3)
    for k in range(LSM_CARRIED):
        taps[k], ones[k] = phase + k, 1
    space.loops.convolve(taps, ones, LSM_CARRIED, max(n - LSM_CARRIED + 1, 0), phase)
    return carried


cdef void drop_terms(const double* before, bint in_phase, Py_ssize_t width, Filter kind,
                     Py_ssize_t count, double* terms, double* sums) noexcept nogil:
    """A difference of the phase needs its few samples. Any other term needs most of its span."""
    cdef Py_ssize_t span = kind.order * width + (width - 1) * kind.is_summed + in_phase, t
    cdef bint is_sparse, is_dropped
    cdef int k
    for t in range(count):
        is_dropped = is_sparse = 2 * (before[t + span] - before[t]) >= span
        if in_phase and not kind.is_summed:
            is_dropped = False
            for k in range(kind.order + 1):
                is_dropped |= before[t + k * width + 1] > before[t + k * width]
        terms[t] = 0 if is_dropped else terms[t]
        sums[1], sums[2] = sums[1] - is_dropped, sums[2] - (is_sparse and is_dropped)


cdef double mean_square_at(Workspace space, double* phase, Py_ssize_t n,
                           Py_ssize_t width) except -1 nogil:
    """Of the second differences at one lag."""
    cdef int64_t lag = width
    cdef double[3] sums = [0, 0, 0]
    add_squares(space, phase, n, &lag, 1, Filter(2, False), Gaps(NULL, False), sums)
    return sums[0] / sums[1]


cdef int identify(Workspace space, const double* phase, Py_ssize_t n, int order, Gaps gaps,
                  const double[:, ::1] octaves, Py_ssize_t most, double* variances) except -1 nogil:
    """Fit the noises to the differences at lags 1, 2, 4 and so on: about the `most` of each."""
    cdef Measured data
    cdef Model model
    cdef Py_ssize_t octave, width, terms, stride, k
    cdef double[3] sums
    cdef double term
    cdef int i
    data.count, model.count = 0, <int>octaves.shape[0]
    for octave in range(octaves.shape[1]):
        width = <Py_ssize_t>1 << octave
        terms = n - order * width
        stride, sums = (terms // most) | 1, [0, 0, 0]
        for k in range((terms + stride - 1) // stride):
            term = difference_at(phase + k * stride, width, order)
            sums[1] += 1
            if gaps.before != NULL:
                drop_terms(gaps.before + k * stride, gaps.in_phase, width, Filter(order, False), 1,
                           &term, sums)
            sums[0] += square(term)
        if sums[0] > 0:
            data.powers[data.count] = sums[0] / sums[1]
            data.halves[data.count] = sums[1] * min(<double>stride / width, 1.0) / 2
            for i in range(model.count):
                model.unit_powers[i][data.count] = octaves[i, octave]
            data.count += 1
    for i in range(PARAMETERS):
        hold(&model, i, 0)
    for i in range(model.count):
        model.high[i] = INFINITY
    if data.count:
        start_variances(space, &data, &model)
    for i in range(model.count):
        variances[i] = model.x[i]
    return 0


cdef inline double difference_at(const double* x, Py_ssize_t width, int order) noexcept nogil:
    if order == 2:
        return x[0] - 2 * x[width] + x[2 * width]
    return x[3 * width] - x[0] + 3 * (x[width] - x[2 * width])


def estimate(const double[:, ::1] samples, const double[::1] offset, const double[::1] scale,
             const double[:, ::1] missing, bint is_phase, int order, bint is_summed,
             const int64_t[::1] widths, const double[:, ::1] octaves, Py_ssize_t most,
             double[:, :, ::1] sums, double[:, ::1] noises):
    """Rows are filled, and read as (samples - offset) * scale. Those with a NaN offset are skipped.

    `missing` has the running counts, from 0, of each row's filled samples, or has no rows. By row
    and lag, `sums` gets the three numbers of `add_squares`. `octaves` has each noise's mean square
    difference at the lags 1, 2, 4 and so on, and `noises` gets their variances by row.
    """
    cdef Py_ssize_t rows = samples.shape[0], n = samples.shape[1], lags = widths.shape[0], row
    cdef Py_ssize_t points = n + (not is_phase)
    cdef Filter kind = Filter(order, is_summed)
    require(rows == offset.shape[0] == scale.shape[0] == sums.shape[0] == noises.shape[0]
            and sums.shape[1] == lags > 0 and sums.shape[2] == 3, "room for each row and lag")
    require(missing.shape[0] == 0 or (missing.shape[0] == rows and missing.shape[1] == n + 1),
            "counts for each row, or for none")
    require(2 <= order <= 3 - is_summed and most > 0, "an order of 2, or of 3 without sums")
    require(0 < noises.shape[1] == octaves.shape[0] <= MOST_COMPONENTS
            and 0 < octaves.shape[1] < 60 and order << octaves.shape[1] - 1 < points,
            "a few noises, at lags that fit")
    for row in range(lags):
        require(0 < widths[row] <= n and term_count(points, widths[row], kind) > 0, "lags that fit")
    cdef Workspace space = Workspace()
    cdef Gaps gaps = Gaps(NULL, is_phase)
    cdef double* phase = space.take(points)
    with nogil:
        for row in range(rows):
            if isnan(offset[row]):
                continue
            if is_phase:
                space.loops.rescale(&samples[row, 0], n, offset[row], scale[row], phase)
            else:
                running_sums(&samples[row, 0], n, usual_value(&samples[row, 0], n), scale[row],
                             phase)
            gaps.before = &missing[row, 0] if missing.shape[0] and missing[row, n] else NULL
            fill(&sums[row, 0, 0], 3 * lags, 0)
            identify(space, phase, points, order, gaps, octaves, most, &noises[row, 0])
            add_squares(space, phase, points, &widths[0], lags, kind, gaps, &sums[row, 0, 0])


cdef double usual_value(const double* x, Py_ssize_t n) noexcept nogil:
    """Near the mean, so that the running sums stay small and keep their digits."""
    cdef Py_ssize_t k, count = min(n, 1024)
    cdef double mean = 0
    for k in range(count):
        mean += x[k * (n // count)] / count
    return mean
