"""The robust estimate of d(u) for each row of a screened block."""

from libc.math cimport INFINITY, M_PI, NAN, acos, erfc, exp, hypot, isnan, log, sqrt
from libc.stdint cimport int64_t

from lsm_core.bands cimport Powers
from lsm_core.checks cimport require
from lsm_core.contrasts cimport Baseline, Lines, fit_baseline, fit_lines, measure_bend
from lsm_core.findings cimport (
    LEAKAGE,
    NO_WINDOW,
    SHORT_MEMORY_CHANGES,
    STUCK,
    UNDEFINED,
    Findings,
)
from lsm_core.local_powers cimport CurveTable, LocalPowers, Tiles, local_powers, tiles_of
from lsm_core.model_average cimport Posterior, new_law, quantile, weigh
from lsm_core.numerics cimport clip, fill, square
from lsm_core.robust_checks cimport note_fit
from lsm_core.robust_fit cimport Fit, average_candidates, fit_series
from lsm_core.screened_rows cimport Row, ScreenedRows
from lsm_core.workspace cimport Workspace

cdef enum:
    FIELDS = 6  # d, its standard error, its limits and those of its band

cdef double WIDEST_RANGE = 1e4  # of the windows' variances
cdef double WIDEST_BAND = 7.941345326170998  # in standard errors, for a tail of 1e-15


cdef struct Request:
    const int64_t* samples  # at which the curve is wanted
    Py_ssize_t points
    bint is_shared  # whether the windows share their short memory
    double tail
    double margin, band_margin  # the normal quantiles beyond that tail, and at most 0.49


cdef struct Curve:
    LocalPowers windows, blocks
    double* estimates  # by window and field; NaN where unusable or not wanted
    double statistic  # Cochran's, of the blocks' estimates
    bint drifts  # whether the short memory was seen to change


def estimate(ScreenedRows rows, curve_tables, const int64_t[::1] samples, bint is_shared,
             double tail, double margin, double band_margin, double[:, :, ::1] estimates,
             double[:, ::1] numbers, int64_t[:, ::1] counts):
    """Returns the bytes of the findings. A row that cannot be estimated is left as it was.

    `curve_tables` gives the `CurveTable` for a length. By field, row and sample, `estimates` gets
    d, its standard error, its limits and those of its band. By field and row, `numbers` gets the
    slowest memory and the statistic of the test of constancy, and `counts` its degrees of freedom,
    how many points have windows that hold too little, and the first of those.
    """
    require(estimates.shape[0] == FIELDS and numbers.shape[0] == 2 and counts.shape[0] == 3
            and estimates.shape[1] == numbers.shape[1] == counts.shape[1] == rows.count
            and estimates.shape[2] == samples.shape[0] > 0, "room for each field, row and sample")
    cdef Request request = Request(&samples[0], samples.shape[0], is_shared, tail, margin,
                                   band_margin)
    cdef Py_ssize_t number
    cdef Row row
    cdef Curve curve
    cdef void* table
    with nogil:
        for number in range(rows.count):
            if not rows.prepare(number, 1, &row):
                continue
            table = rows.space.table(<void*>curve_tables, row.length)
            if not fit_curve(rows.space, &row, <CurveTable>table, &request, &curve, rows.findings):
                continue
            write_points(rows.space, &row, (<CurveTable>table).sliding.cells, &request, &curve,
                         &estimates[0, number, 0], estimates.strides[0] // sizeof(double),
                         &counts[1, number], &counts[2, number])
            numbers[0, number] = (row.bands.slowest_memory if is_shared
                                  else (<CurveTable>table).bands.slowest_memory)
            numbers[1, number], counts[0, number] = curve.statistic, curve.blocks.count - 1
    return rows.findings.to_bytes()


cdef int fit_curve(Workspace space, const Row* row, CurveTable table, const Request* request,
                   Curve* curve, Findings findings) except -1 nogil:
    cdef Fit fit
    cdef Tiles tiles
    cdef double* informative = space.take(row.length)
    cdef Py_ssize_t stuck = mark_informative(row, table.span / 2, informative)
    fit_series(space, row, &fit)
    tiles_of(space, &fit.likeliest.cosines, &table.soft, informative, table.sliding.cells, &tiles)
    local_powers(space, &tiles, &table.sliding, &curve.windows)
    local_powers(space, &tiles, &table.blocks, &curve.blocks)
    if not (curve.windows.count and curve.blocks.count):
        return findings.note(UNDEFINED, NO_WINDOW)

    curve.estimates, curve.drifts = space.take(FIELDS * table.sliding.count), False
    fill(curve.estimates, FIELDS * table.sliding.count, NAN)
    if request.is_shared:
        fit_shared(space, row, table, request, &fit, curve)
    else:
        average_candidates(space, row, &fit)
        fit_separately(space, row, table, request, curve)
    note_fit(space, row, &fit, findings)
    if curve.drifts:
        findings.note(SHORT_MEMORY_CHANGES)
    if leaks(space, &curve.windows, table.bands.count):
        findings.note(LEAKAGE)
    if stuck:
        findings.note(STUCK, stuck)
    return True


cdef Py_ssize_t mark_informative(const Row* row, double shortest, double* marks) noexcept nogil:
    """0 in gaps and in runs of at least `shortest` equal samples. Returns how many are in those."""
    cdef Py_ssize_t t, start = 0, stuck = 0
    for t in range(row.length):
        marks[t] = not isnan(row.values[t])
        if t + 1 == row.length or row.samples[t + 1] != row.samples[t]:
            if t + 1 - start >= shortest:
                fill(marks + start, t + 1 - start, 0)
                stuck += t + 1 - start
            start = t + 1
    return stuck


cdef int fit_shared(Workspace space, const Row* row, CurveTable table, const Request* request,
                    Fit* fit, Curve* curve) except -1 nogil:
    """d(u) is the baseline's d, known from the whole series, plus each window's change from it."""
    cdef Baseline baseline
    cdef Lines lines
    cdef Powers bend
    cdef Py_ssize_t i, j
    fit_baseline(space, &table.bands, &curve.blocks, table.drifts, table.drift_count, &baseline)
    fit_lines(space, &table.bands, &curve.blocks, &baseline, 1, &lines)
    curve.statistic = constancy(lines.change, lines.variance, lines.count)
    curve.drifts = baseline.drift != NULL

    # The whole series' powers, as they would be with the baseline's d throughout.
    fit_lines(space, &table.bands, &curve.windows, &baseline, 1, &lines)
    measure_bend(space, row.bands, &lines, curve.windows.present, &bend)
    for i in range(fit.count):
        fit.candidates[i].is_weighed = False
        for j in range(row.bands.count):
            fit.candidates[i].powers.logs[j] -= bend.logs[j]
            fit.candidates[i].powers.variance[j] *= bend.variance[j]
    average_candidates(space, row, fit)

    cdef double shared = square(fit.law.deviation), centre = fit.law.estimate, arc = 0
    for i in range(1, lines.count):
        arc += acos(1 - (1 - table.overlap) * lines.variance[i] / (shared + lines.variance[i]))
    cdef double widening = band_width(arc, request.tail) / request.band_margin
    cdef double lower = quantile(space, &fit.law, request.tail)
    cdef double upper = quantile(space, &fit.law, 1 - request.tail), d, below, above
    cdef double* out
    for i in range(lines.count):
        # The two errors are independent. Adding their squares on each side keeps the law's skew.
        below = hypot(centre - lower, request.margin * sqrt(lines.variance[i]))
        above = hypot(upper - centre, request.margin * sqrt(lines.variance[i]))
        d, out = centre + lines.change[i], curve.estimates + FIELDS * curve.windows.places[i]
        out[0], out[1], out[2], out[3] = d, sqrt(shared + lines.variance[i]), d - below, d + above
        out[4], out[5] = d - widening * below, d + widening * above
    return 0


cdef int fit_separately(Workspace space, const Row* row, CurveTable table, const Request* request,
                        Curve* curve) except -1 nogil:
    """Each window that a point needs is a short series with a short memory of its own."""
    cdef int bands = table.bands.count
    cdef Py_ssize_t cells = table.sliding.cells, i, before
    cdef double* is_wanted = space.zeros(cells + 1)
    cdef double arc = (curve.windows.count - 1) * acos(table.overlap)
    cdef double band_tail = erfc(band_width(arc, request.tail) / sqrt(2.0)) / 2
    cdef Posterior own
    cdef double* out
    new_law(space, table.prior.count, &own.law)
    for i in range(request.points):
        before = min(<Py_ssize_t>place_of(row, cells, request.samples[i]), cells - 1)
        is_wanted[before] = is_wanted[before + 1] = True
    for i in range(curve.windows.count):
        if is_wanted[curve.windows.places[i]]:
            weigh(space, &table.prior, bands, curve.windows.logs + i * bands,
                  curve.windows.variance + i * bands, 0, &own)
            out = curve.estimates + FIELDS * curve.windows.places[i]
            out[0], out[1] = own.law.estimate, own.law.deviation
            out[2] = quantile(space, &own.law, request.tail)
            out[3] = quantile(space, &own.law, 1 - request.tail)
            out[4] = quantile(space, &own.law, band_tail)
            out[5] = quantile(space, &own.law, 1 - band_tail)

    cdef double* means = space.take(curve.blocks.count)
    cdef double* variances = space.take(curve.blocks.count)
    for i in range(curve.blocks.count):
        weigh(space, &table.prior, bands, curve.blocks.logs + i * bands,
              curve.blocks.variance + i * bands, 0, &own)
        means[i], variances[i] = own.law.mean, square(own.law.deviation)
    curve.statistic = constancy(means, variances, curve.blocks.count)
    return 0


cdef double constancy(const double* d, const double* variance, Py_ssize_t count) noexcept nogil:
    """Cochran's statistic, of independent estimates."""
    cdef double mass = 0, mean = 0, statistic = 0
    cdef Py_ssize_t i
    for i in range(count):
        mass, mean = mass + 1 / variance[i], mean + d[i] / variance[i]
    for i in range(count):
        statistic += square(d[i] - mean / mass) / variance[i]
    return statistic if count > 1 else NAN


cdef double band_width(double arc, double tail) noexcept nogil:
    """In standard errors, for a band that a curve leaves on one side with chance `tail`.

    By Hotelling's tube formula, the chance of passing c standard errors is at most
    Phi(-c) + arc exp(-c^2 / 2) / (2 pi), where the arc adds up the angles between the errors of
    neighbouring windows.
    """
    cdef double low = 0, high = WIDEST_BAND, c
    while high - low > 1e-12:
        c = (low + high) / 2
        if erfc(c / sqrt(2.0)) / 2 + arc / (2 * M_PI) * exp(-c * c / 2) > tail:
            low = c
        else:
            high = c
    return high


cdef int leaks(Workspace space, const LocalPowers* windows, int bands) except -1 nogil:
    """Whether some windows are so quiet that what leaks from loud ones would show."""
    cdef double* weights = space.zeros(bands)
    cdef double low = INFINITY, high = -INFINITY, mass = 0, level
    cdef Py_ssize_t i, j
    for i in range(windows.count):
        for j in range(bands):
            weights[j] += 1 / windows.variance[i * bands + j]
            mass += 1 / windows.variance[i * bands + j]
    for i in range(windows.count):
        level = space.loops.dot(windows.logs + i * bands, weights, bands) / mass
        low, high = min(low, level), max(high, level)
    return high - low > log(WIDEST_RANGE)


cdef inline double place_of(const Row* row, Py_ssize_t cells, int64_t sample) noexcept nogil:
    """Among the windows, which lie at the edges of the cells."""
    return clip((sample - row.start + 0.5) / row.length, 0, 1) * cells


cdef int write_points(Workspace space, const Row* row, Py_ssize_t cells, const Request* request,
                      const Curve* curve, double* out, Py_ssize_t stride, int64_t* undefined,
                      int64_t* first) except -1 nogil:
    """Along straight lines between the windows."""
    cdef Py_ssize_t i, field, before
    cdef const double* left
    cdef double place
    undefined[0] = first[0] = 0
    for i in range(request.points):
        if row.extent.start <= request.samples[i] < row.extent.stop:
            place = place_of(row, cells, request.samples[i])
            before = min(<Py_ssize_t>place, cells - 1)
            left = curve.estimates + FIELDS * before
            for field in range(FIELDS):
                out[field * stride + i] = (
                    left[field] + (place - before) * (left[FIELDS + field] - left[field]))
            if isnan(out[i]):
                undefined[0], first[0] = undefined[0] + 1, first[0] if undefined[0] else i
        if i % 4096 == 0:
            space.spend(50 * 4096)
    return 0
