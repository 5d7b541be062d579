"""From a screened block to series that are ready to fit, one at a time."""

from libc.math cimport INFINITY, M_PI, fabs, isnan

from lsm_core.algebra cimport take_off_polynomial
from lsm_core.band_powers cimport History
from lsm_core.bands cimport BandTable
from lsm_core.checks cimport require
from lsm_core.findings cimport (
    CYCLE,
    FEW_VALUES,
    MANY_GAPS,
    NO_VARIATION,
    UNDEFINED,
    Findings,
    Record,
)
from lsm_core.numerics cimport Stretch, observed_stretch
from lsm_core.units cimport normalise
from lsm_core.unseen_phases cimport amplitude_reach
from lsm_core.workspace cimport Workspace

cdef double LEAST_OBSERVED_SHARE = 0.2
cdef double ROUNDING_MARGIN = 8
cdef double CYCLE_ROUNDING = 1e-7  # what the fit of an exact cycle leaves of it


cdef class ScreenedRows:
    """A block's samples, what `screen` made of them, and the bytes of its findings.

    A row needs the `fewest` values. `band_tables` gives the `BandTable` for a length, and
    `History` explains `spent`.
    """

    def __init__(self, const double[:, ::1] samples, const double[:, ::1] cleaned,
                 const unsigned char[::1] records, double precision, Py_ssize_t fewest,
                 band_tables, Py_ssize_t spent=0):
        require(samples.shape[0] == cleaned.shape[0] and samples.shape[1] == cleaned.shape[1] > 0,
                "cleaned rows like the samples")
        require(records.shape[0] % sizeof(Record) == 0 and fewest >= 32,
                "whole records, and rows of 32 values")
        self.samples, self.cleaned, self.records = samples, cleaned, records
        self.count, self.precision, self.fewest = samples.shape[0], precision, fewest
        self.spent = spent
        self.band_tables, self.space, self.findings = band_tables, Workspace(), Findings()

    cdef int prepare(self, Py_ssize_t number, int degree, Row* row) except -1 nogil:
        """Rows come in order. Returns whether this one can be estimated, or notes why not."""
        cdef Py_ssize_t n = self.samples.shape[1], t, count = 0
        cdef Stretch kept = observed_stretch(&self.cleaned[number, 0], n)
        cdef double low, high
        self.space.release(0)
        self.findings.row = number
        row.start, row.length = kept.start, kept.stop - kept.start
        if not row.length:
            return False
        row.samples = &self.samples[number, kept.start]
        row.cleaned = &self.cleaned[number, kept.start]
        row.extent = observed_stretch(&self.samples[number, 0], n)
        row.values = self.space.take(row.length)
        for t in range(row.length):
            row.values[count] = row.cleaned[t]
            count += not isnan(row.cleaned[t])
        if count < self.fewest:
            return self.findings.note(UNDEFINED, FEW_VALUES, count, self.fewest)
        if count < LEAST_OBSERVED_SHARE * row.length:
            return self.findings.note(UNDEFINED, MANY_GAPS, 1 - <double>count / row.length,
                                      1 - LEAST_OBSERVED_SHARE)

        self.space.loops.extremes(row.values, count, &low, &high)
        normalise(low, high, &row.offset, &row.scale)
        self.space.loops.rescale(row.cleaned, row.length, row.offset, row.scale, row.values)
        take_off_polynomial(self.space, row.values, row.length, degree)
        row.history = History(NULL, NULL, 0, hold_of(&self.samples[number, 0], n), degree, NULL,
                              self.spent)
        cdef double rounding = (
            CYCLE_ROUNDING * row.scale * read_cycles(self, number, &row.history)
            + ROUNDING_MARGIN * self.precision * (fabs(row.offset * row.scale) + 1))
        for t in range(row.length):
            if row.values[t] > rounding:
                break
        else:
            return self.findings.note(UNDEFINED, NO_VARIATION)
        cdef void* table = self.space.table(<void*>self.band_tables, row.length)
        row.bands, row.runs = &(<BandTable>table).bands, &(<BandTable>table).runs
        row.prior = &(<BandTable>table).prior
        return True


cdef double read_cycles(ScreenedRows rows, Py_ssize_t number, History* history) except -1 nogil:
    """List the frequencies of a row's sinusoids. Returns the largest amplitude of a cycle."""
    cdef Py_ssize_t count = rows.records.shape[0] // sizeof(Record), stop, k, harmonic, room = 0
    cdef const Record* records = <const Record*>&rows.records[0] if count else NULL
    cdef double largest = 0
    while rows.next_record < count and records[rows.next_record].row < number:
        rows.next_record += 1
    stop = rows.next_record
    while stop < count and records[stop].row == number:
        room += <Py_ssize_t>records[stop].values[2] if records[stop].code == CYCLE else 0
        stop += 1
    history.removed, history.reaches = rows.space.take(room), rows.space.take(room)
    for k in range(rows.next_record, stop):
        if records[k].code == CYCLE:
            largest = max(largest, records[k].values[1])
            for harmonic in range(1, <Py_ssize_t>records[k].values[2] + 1):
                history.removed[history.removed_count] = harmonic * 2 * M_PI / records[k].values[0]
                history.reaches[history.removed_count] = (
                    amplitude_reach(harmonic) * records[k].values[1])
                history.removed_count += 1
    return largest


cdef double hold_of(const double* samples, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t, count = 0, changes = 0
    cdef double last = INFINITY
    for t in range(n):
        if not isnan(samples[t]):
            count, changes, last = count + 1, changes + (samples[t] != last), samples[t]
    return <double>count / changes
