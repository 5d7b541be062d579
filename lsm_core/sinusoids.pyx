"""Least squares for cycles: sinusoids at multiples of a frequency, which is fitted too."""

from libc.math cimport M_PI, cos, fabs, hypot, pow, sin, sqrt
from libc.string cimport memcpy

from lsm_core.algebra cimport least_norm_solve
from lsm_core.line_search cimport (
    SLOWEST_REPEATS,
    Spectrum,
    background_at,
    folded,
    gain_at,
    taper_ramp,
)
from lsm_core.numerics cimport argmax, clip, fill, square, whole_vectors
from lsm_core.observed cimport Observed
from lsm_core.workspace cimport Workspace

cdef enum:
    CHUNK = 192  # samples whose design is held at once
    ROW = CHUNK + 16  # room for the sample after them, and for whole vectors
    FINE = 256  # samples in the table of each wave, which is then turned as a whole
    MOST_STEPS = 8
    TREND_TERMS = 3


cdef bint has_term(const Cycles* cycles, int comb, int harmonic, int degree) noexcept nogil:
    cdef int k
    for k in range(cycles.term_count):
        if (cycles.terms[k].comb == comb and cycles.terms[k].harmonic == harmonic
                and cycles.terms[k].degree == degree):
            return True
    return False


cdef double amplitude_of(const Cycles* cycles, const Term* term) noexcept nogil:
    """Near the Nyquist frequency the samples hardly show a sine, however large it is."""
    cdef double angle = M_PI * cycles.length * folded(2 * frequency_of(cycles, term))
    cdef double shown = 1 if angle >= M_PI else 1 - sin(angle) / angle if angle else 0
    return hypot(term.cosine, term.sine * sqrt(max(shown, 0.0)))


cdef double* wave_tables(Workspace space, const Cycles* cycles) except NULL nogil:
    """By term: the cosines and then the sines of its phase over FINE samples."""
    cdef double* tables = space.take(2 * FINE * cycles.term_count)
    cdef double* table
    cdef double angle, cosine, sine
    cdef int k, i, done
    for k in range(cycles.term_count):
        table, angle = tables + 2 * FINE * k, 2 * M_PI * frequency_of(cycles, &cycles.terms[k])
        table[0], table[FINE], done = 1, 0, 1
        cosine, sine = cos(angle), sin(angle)
        while done < FINE:
            for i in range(done):
                table[done + i] = cosine * table[i] - sine * table[FINE + i]
                table[FINE + done + i] = cosine * table[FINE + i] + sine * table[i]
            cosine, sine, done = square(cosine) - square(sine), 2 * cosine * sine, 2 * done
    return tables


cdef void write_wave(Workspace space, const Cycles* cycles, int k, const double* tables,
                     const Py_ssize_t* samples, Py_ssize_t count, double* out) noexcept nogil:
    """Term k's cosine at the samples, and its sine a ROW further on."""
    cdef const Term* term = &cycles.terms[k]
    cdef const double* table = tables + 2 * FINE * k
    cdef double frequency = frequency_of(cycles, term), angle, cosine, sine
    cdef Py_ssize_t i = 0, first, lag, stop
    while i < count:
        first = samples[i]
        angle = 2 * M_PI * frequency * (first - cycles.length // 2)
        cosine, sine, stop = cos(angle), sin(angle), min(count, i + FINE)
        if samples[stop - 1] - first == stop - 1 - i:  # no gaps, so the table is read in order
            fill(out + i, stop - i, 0)
            fill(out + ROW + i, stop - i, 0)
            space.loops.add_two(cosine, table, -sine, table + FINE, stop - i, out + i)
            space.loops.add_two(sine, table, cosine, table + FINE, stop - i, out + ROW + i)
            i = stop
        while i < count and samples[i] - first < FINE:
            lag = samples[i] - first
            out[i] = cosine * table[lag] - sine * table[FINE + lag]
            out[ROW + i] = sine * table[lag] + cosine * table[FINE + lag]
            i += 1
    for i in range(count if term.degree else 0):
        cosine = legendre(term.degree, 2.0 * samples[i] / cycles.length - 1)
        out[i] *= cosine
        out[ROW + i] *= cosine


cdef inline double legendre(int degree, double z) noexcept nogil:
    cdef double before = 1, value = z
    cdef int k
    for k in range(1, degree):
        before, value = value, ((2 * k + 1) * z * value - k * before) / (k + 1)
    return value


cdef int evaluate(Workspace space, const Cycles* cycles, const Py_ssize_t* samples,
                  Py_ssize_t count, double* out) except -1 nogil:
    """The sum of the cycles at some samples."""
    cdef int mark = space.used, k
    cdef double* tables = wave_tables(space, cycles)
    cdef double* wave = space.take(2 * ROW)
    cdef Py_ssize_t chunk, start, size
    fill(out, count, 0)
    for chunk in range((count + CHUNK - 1) // CHUNK):
        start = chunk * CHUNK
        size = min(count - start, <Py_ssize_t>CHUNK)
        space.spend(8 * size * cycles.term_count)
        for k in range(cycles.term_count):
            write_wave(space, cycles, k, tables, samples + start, size, wave)
            space.loops.add_two(cycles.terms[k].cosine, wave, cycles.terms[k].sine, wave + ROW,
                                size, out + start)
    space.release(mark)
    return 0


cdef struct Whitening:
    # Of a series y, step i is weights[i] y[i + 1] - carried[i] y[i]. Zeros follow the last.
    double* weights
    double* carried


cdef int new_whitening(Workspace space, const Observed* x, const Spectrum* spectrum,
                       Whitening* white) except -1 nogil:
    """As for an AR(1) series with gaps, and tapered, so that neither a trend nor the power of the
    lowest frequencies leaks into the cycles."""
    cdef double phi = min(spectrum.phi, 1 - 1e-9), weight, carried
    cdef Py_ssize_t i, edge, inside, gap
    cdef const double* ramp = taper_ramp(space, spectrum.span, &edge)
    white.weights, white.carried = space.take(x.count - 1), space.take(x.count - 1)
    for i in range(x.count - 1):
        inside, gap = x.samples[i + 1] - x.samples[0] - 1, x.samples[i + 1] - x.samples[i]
        inside = min(inside, spectrum.span - 2 - inside)
        weight, carried = sqrt(ramp[inside]) if inside < edge else 1, phi
        if gap > 1:
            carried = pow(phi, <double>gap)
            weight *= sqrt((1 - square(phi)) / (1 - square(carried)))
        white.weights[i], white.carried[i] = weight, weight * carried
    return 0


cdef int fit_cycles(Workspace space, const Observed* x, const Spectrum* spectrum,
                    Cycles* cycles) except -1 nogil:
    """Gauss-Newton steps on the whitened series, beside a quadratic trend."""
    cdef int mark = space.used, k, free = 0
    cdef int[MOST_COMBS] columns  # of each comb among those whose frequency is fitted, or -1
    cdef Whitening white
    cdef const Term* term
    new_whitening(space, x, spectrum, &white)
    for k in range(cycles.count):
        columns[k] = -1
    # A term that is new has no phase yet, and so says nothing about its frequency.
    for k in range(cycles.term_count):
        term = &cycles.terms[k]
        if not cycles.combs[term.comb].is_fixed and term.cosine == 0 and term.sine == 0:
            improve(space, x, spectrum, &white, columns, 0, cycles)
            break
    for k in range(cycles.count):
        # A changing amplitude and phase can stand in for any small change of frequency.
        if not cycles.combs[k].is_fixed and not has_term(cycles, k, 1, 1):
            columns[k] = free
            free += 1
    for _ in range(MOST_STEPS):
        if improve(space, x, spectrum, &white, columns, free, cycles):
            break
    space.release(mark)
    return 0


cdef int improve(Workspace space, const Observed* x, const Spectrum* spectrum,
                 const Whitening* white, const int* columns, int free,
                 Cycles* cycles) except -1 nogil:
    """Better coefficients and free frequencies. Returns whether the latter have settled."""
    cdef int mark = space.used, k, waves = 2 * cycles.term_count, unknowns = waves + free
    cdef int width = TREND_TERMS + unknowns + 1
    cdef double* products = design_products(space, x, white, columns, free, cycles)
    cdef double squares = products[<Py_ssize_t>width * width - 1]
    cdef Term* term
    # What the columns would measure without gaps.
    cdef double* sizes = space.zeros(unknowns)
    for k in range(cycles.term_count):
        term = &cycles.terms[k]
        sizes[2 * k] = sqrt(gain_at(spectrum, frequency_of(cycles, term))) + 1.0 / x.length
        sizes[2 * k + 1] = sizes[2 * k]
        if columns[term.comb] >= 0:
            sizes[waves + columns[term.comb]] += (
                square(sizes[2 * k] * term.harmonic) * (square(term.cosine) + square(term.sine)))
    for k in range(waves, unknowns):
        sizes[k] = sqrt(sizes[k]) + 1e-300
    cdef double* change = space.take(unknowns)
    cdef double explained = solve_beside_trend(space, products, sizes, unknowns, x.count, change)
    for k in range(cycles.term_count):
        cycles.terms[k].cosine += change[2 * k]
        cycles.terms[k].sine += change[2 * k + 1]

    cdef double largest = 0, noise = squares - explained
    for k in range(cycles.count):
        if columns[k] >= 0:
            shift_frequency(cycles, k, change[waves + columns[k]] / (2 * M_PI))
            largest = max(largest, fabs(change[waves + columns[k]]) / (2 * M_PI))
    for k in range(cycles.count if free else 0):
        noise = min(noise, background_at(space, spectrum, cycles.combs[k].frequency, 2).levels[2])
    space.release(mark)
    return explained < 0.05 * noise / x.length or largest < 1e-9


cdef void shift_frequency(Cycles* cycles, int comb, double repeats) noexcept nogil:
    """By so many repeats over the series, but at most half a repeat of its main harmonics."""
    cdef double power, mass = 0, moment = 0
    cdef int k
    for k in range(cycles.term_count):
        if is_harmonic_of(&cycles.terms[k], comb):
            power = square(amplitude_of(cycles, &cycles.terms[k])) + 1e-300
            mass, moment = mass + power, moment + power * cycles.terms[k].harmonic
    repeats = clip(repeats, -0.5 * mass / moment, 0.5 * mass / moment)
    cycles.combs[comb].frequency = clip(cycles.combs[comb].frequency + repeats / cycles.length,
                                        0.9 * SLOWEST_REPEATS / cycles.length, 0.5)


cdef double* design_products(Workspace space, const Observed* x, const Whitening* white,
                             const int* columns, int free, const Cycles* cycles) except NULL nogil:
    """The sums of products of the whitened trend, waves, changes of frequency and residual."""
    cdef Py_ssize_t width = TREND_TERMS + 2 * cycles.term_count + free + 1
    cdef Py_ssize_t chunk, start, size, padded, i
    cdef double* products = space.zeros(width * width)
    cdef int mark = space.used, k
    cdef double* tables = wave_tables(space, cycles)
    cdef double* rows = space.zeros(width * ROW)
    cdef double* whitened = space.take(width * CHUNK)
    cdef double* time = rows + ROW
    cdef double* residual = rows + (width - 1) * ROW
    cdef double* turns = residual - free * ROW  # the change of each free cycle with its phase
    cdef double* wave
    cdef double per_sample = 1.0 / x.length
    cdef const Term* term
    fill(rows, ROW, 1)
    for chunk in range((x.count + CHUNK - 2) // CHUNK):
        start = chunk * CHUNK
        size = min(x.count - start, <Py_ssize_t>CHUNK + 1)
        for i in range(size):
            time[i] = (x.samples[start + i] - x.length // 2) * per_sample
            time[ROW + i] = square(time[i])
        memcpy(residual, x.values + start, size * sizeof(double))
        fill(turns, free * ROW, 0)
        for k in range(cycles.term_count):
            term, wave = &cycles.terms[k], rows + (TREND_TERMS + 2 * k) * ROW
            write_wave(space, cycles, k, tables, x.samples + start, size, wave)
            space.loops.add_two(-term.cosine, wave, -term.sine, wave + ROW, size, residual)
            if columns[term.comb] >= 0:
                space.loops.add_two(term.harmonic * term.sine, wave, -term.harmonic * term.cosine,
                                    wave + ROW, size, turns + columns[term.comb] * ROW)
        for k in range(free):
            for i in range(size):
                turns[k * ROW + i] *= time[i]
        padded = whole_vectors(size - 1)
        for i in range(width):
            space.loops.whiten_steps(rows + i * ROW, white.weights + start, white.carried + start,
                                     padded, whitened + i * padded)
        space.loops.add_products(whitened, width, whitened, width, padded, products)
        space.spend(width * (width + 8) * size // 2)
    space.release(mark)
    return products


cdef double* wave_products(Workspace space, const Observed* x, const Spectrum* spectrum,
                           const Cycles* cycles, Py_ssize_t* width) except NULL nogil:
    """Those of the waves and the residual, beside the trend. Their rows are `width` apart."""
    cdef int[MOST_COMBS] columns
    cdef Whitening white
    cdef int k
    for k in range(cycles.count):
        columns[k] = -1
    new_whitening(space, x, spectrum, &white)
    cdef double* products = design_products(space, x, &white, columns, 0, cycles)
    width[0] = TREND_TERMS + 2 * cycles.term_count + 1
    eliminate_trend(space, products, width[0])
    return products + TREND_TERMS * (width[0] + 1)


cdef int eliminate_trend(Workspace space, double* products, Py_ssize_t width) except -1 nogil:
    """Whitening by nearly whole differences makes its terms alike, so the distinct go first."""
    cdef double* column = space.take(width)
    cdef double[TREND_TERMS] whole
    cdef double[TREND_TERMS] left
    cdef Py_ssize_t i, j, k
    for k in range(TREND_TERMS):
        whole[k] = products[k * width + k] + 1e-300
    for _ in range(TREND_TERMS):
        for k in range(TREND_TERMS):
            left[k] = products[k * width + k] / whole[k]
        k = argmax(left, TREND_TERMS)
        if not left[k] > 4e-10:
            break
        for i in range(width):
            column[i] = products[max(i, k) * width + min(i, k)]
        for i in range(width):
            for j in range(i + 1):
                products[i * width + j] -= column[i] / column[k] * column[j]
    return 0


cdef double solve_beside_trend(Workspace space, double* products, const double* sizes,
                               Py_ssize_t unknowns, Py_ssize_t count,
                               double* change) except? -1 nogil:
    """The least change that fits the residual. Returns the sum of squares that it explains.

    Combinations that gaps hide, such as the weekend's part in a weekly cycle, are far smaller than
    the `sizes` of their columns, and are left alone.
    """
    cdef Py_ssize_t width = TREND_TERMS + unknowns + 1, i, j
    eliminate_trend(space, products, width)
    cdef const double* rest = products + TREND_TERMS * (width + 1)
    cdef double* scaled = space.take(unknowns * unknowns)
    cdef double* target = space.take(unknowns)
    cdef double largest = 1e-3 * count  # gaps may hide every column
    for i in range(unknowns):
        change[i] = target[i] = rest[unknowns * width + i] / sizes[i]
        for j in range(i + 1):
            scaled[i * unknowns + j] = rest[i * width + j] / sizes[i] / sizes[j]
        largest = max(largest, scaled[i * unknowns + i])
    least_norm_solve(space, scaled, unknowns, 1e-7 * largest, change)
    cdef double explained = space.loops.dot(change, target, unknowns)
    for i in range(unknowns):
        change[i] /= sizes[i]
    return explained
