"""One robust estimate of d for each row of a screened block."""

from libc.math cimport log, sqrt
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.model_average cimport quantile
from lsm_core.robust_checks cimport note_fit
from lsm_core.robust_fit cimport GRID_POINTS, Candidate, Fit, average_candidates, fit_series
from lsm_core.screened_rows cimport Row, ScreenedRows


def estimate(ScreenedRows rows, double tail, double[:, ::1] numbers, double[:, :, ::1] law,
             double[:, :, ::1] spectrum, double[:, ::1] levelled):
    """Returns the bytes of the findings. A row that cannot be estimated is left as it was.

    By field and row, `numbers` gets d, its standard error, its limits with that `tail` beyond
    each and the slowest memory; and of the likeliest candidate, d, the probability of no short
    memory, the number of shifts, and the length of its row in `levelled`. That gets the series
    without shifts and gaps, unless it was summed or differenced. `law` gets a grid of d and the
    density there. `spectrum` gets the bands' frequencies, log powers, errors and fitted values.
    """
    cdef Py_ssize_t number, k
    cdef Row row
    cdef Fit fit
    cdef const Candidate* candidate
    cdef double unit
    require(numbers.shape[0] == 9 and law.shape[0] == 2 and law.shape[2] == GRID_POINTS
            and spectrum.shape[0] == 4 and levelled.shape[1] == rows.samples.shape[1], "all fields")
    require(rows.count == numbers.shape[1] == law.shape[1] == spectrum.shape[1]
            == levelled.shape[0], "room for each row")
    with nogil:
        for number in range(rows.count):
            if not rows.prepare(number, 1, &row):
                continue
            fit_series(rows.space, &row, &fit)
            average_candidates(rows.space, &row, &fit)
            note_fit(rows.space, &row, &fit, rows.findings)
            candidate, unit = fit.likeliest, 2 * log(row.scale)
            numbers[0, number], numbers[1, number] = fit.law.estimate, fit.law.deviation
            numbers[2, number] = quantile(rows.space, &fit.law, tail)
            numbers[3, number] = quantile(rows.space, &fit.law, 1 - tail)
            numbers[4, number] = row.bands.slowest_memory
            numbers[5, number] = candidate.posterior.law.estimate
            numbers[6, number] = candidate.posterior.law.weight[0]
            numbers[7, number] = candidate.shifts.count
            numbers[8, number] = 0 if candidate.cosines.differences else row.length
            memcpy(&levelled[number, 0], candidate.cosines.filled.values,
                   row.length * sizeof(double))
            for k in range(GRID_POINTS):
                law[0, number, k] = fit.grid_start + fit.grid_step * k
                law[1, number, k] = fit.density[k]
            for k in range(min(row.bands.count, spectrum.shape[2])):
                spectrum[0, number, k] = row.bands.frequencies[k]
                spectrum[1, number, k] = candidate.powers.logs[k] - unit
                spectrum[2, number, k] = sqrt(candidate.powers.variance[k])
                spectrum[3, number, k] = candidate.posterior.fitted[k] - unit
    return rows.findings.to_bytes()
