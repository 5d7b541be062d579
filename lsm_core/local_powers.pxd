from libc.stdint cimport int64_t

from lsm_core.bands cimport Bands, BandTable
from lsm_core.cosines cimport Cosines
from lsm_core.workspace cimport Workspace


cdef struct SoftBands:
    # Each fades into its neighbours over `overlaps` coefficients on each side of an edge.
    const Bands* bands
    const int64_t* overlaps
    Py_ssize_t widest_overlap
    Py_ssize_t piece  # a band whose count is a multiple of this is transformed in such pieces
    # By band and node: the places among the whole series' bands over which a spectrum is averaged.
    Py_ssize_t nodes
    const double* places
    const double* weights


cdef struct Windows:
    # Weighted sums of equal cells of a series. With taps, the window at edge i gives cell
    # i + first + k the weight taps[k]. Without, they are blocks that fill the series.
    Py_ssize_t count, cells, first, tap_count
    const double* taps
    const double* effective  # how many equally weighted cells each is worth


cdef struct Tiles:
    # Means within the cells, by band if that is said.
    const SoftBands* soft
    const Cosines* cosines
    double* energy  # of the whitened coefficients, by band
    double* kept  # this and the next are the same for the trials of filling
    double* lost
    double* squares  # of the whitened series
    double* pairs  # their products within a band's time cell, by band
    double* present


cdef struct LocalPowers:
    # Of the windows that can be used.
    Py_ssize_t count
    Py_ssize_t* places  # among all windows
    double* present  # the share of each that holds data
    double* logs  # by window and band
    double* variance


cdef class CurveTable(BandTable):
    cdef SoftBands soft
    cdef Windows sliding, blocks
    cdef double span, overlap
    cdef Py_ssize_t drift_count
    cdef const double* drifts


cdef int tiles_of(Workspace space, const Cosines* cosines, const SoftBands* soft,
                  const double* informative, Py_ssize_t cells, Tiles* tiles) except -1 nogil
cdef int local_powers(Workspace space, const Tiles* tiles, const Windows* windows,
                      LocalPowers* found) except -1 nogil
