from lsm_core.line_search cimport Spectrum
from lsm_core.observed cimport Observed
from lsm_core.workspace cimport Workspace


cdef enum:
    MOST_COMBS = 64


cdef struct Term:
    # cosine cos + sine sin at a multiple of a comb's frequency, with phase 0 in the middle.
    int comb, harmonic
    int degree  # of the Legendre polynomial that multiplies it, for a cycle that changes
    double cosine, sine


cdef struct Comb:
    double frequency
    bint is_fixed  # whether that is known


cdef struct Cycles:
    # Each is a comb of harmonics, and the sum of its terms.
    Comb[MOST_COMBS] combs
    Term* terms
    int count, term_count
    Py_ssize_t length  # of the series


cdef inline double frequency_of(const Cycles* cycles, const Term* term) noexcept nogil:
    return cycles.combs[term.comb].frequency * term.harmonic


cdef inline bint is_harmonic_of(const Term* term, int comb) noexcept nogil:
    """Whether the term is the steady part of one of the comb's harmonics."""
    return term.comb == comb and term.degree == 0


cdef bint has_term(const Cycles* cycles, int comb, int harmonic, int degree) noexcept nogil
cdef double amplitude_of(const Cycles* cycles, const Term* term) noexcept nogil
cdef int evaluate(Workspace space, const Cycles* cycles, const Py_ssize_t* samples,
                  Py_ssize_t count, double* out) except -1 nogil
cdef double* wave_products(Workspace space, const Observed* x, const Spectrum* spectrum,
                           const Cycles* cycles, Py_ssize_t* width) except NULL nogil
cdef int fit_cycles(Workspace space, const Observed* x, const Spectrum* spectrum,
                    Cycles* cycles) except -1 nogil
