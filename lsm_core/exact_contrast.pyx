"""The low Fourier coefficients of a fractional difference from a zero past, without an FFT."""

from libc.math cimport M_PI, cos, exp, sin

from lsm_core.checks cimport require

cdef enum:
    BLOCK = 256


def power(const double complex[::1] spectrum, const double complex[::1] difference,
          const double complex[::1] log_difference, const double[::1] rates,
          const double[::1] log_rates, const double[::1] ends, double d):
    """The sum over k of the squared modulus of

        difference[k]^d spectrum[k]
        + (sin(pi d) / pi) * the sum over q of rates[q]^d ends[q] / (rates[q] + difference[k]),

    where difference[k] is 1 - z for a z on the unit circle.
    """
    cdef double gain[BLOCK]
    cdef double plain[BLOCK]
    cdef double weighted[BLOCK]
    cdef Py_ssize_t first = 0, count, k, q
    cdef double total = 0.0, factor = sin(M_PI * d) / M_PI, u, share, term, size, angle, re, im
    cdef double complex x
    require(spectrum.shape[0] == difference.shape[0] == log_difference.shape[0],
            "a difference and its logarithm for each frequency")
    require(rates.shape[0] == log_rates.shape[0] == ends.shape[0],
            "a logarithm and an end for each rate")
    with nogil:
        while first < spectrum.shape[0]:
            count = min(<Py_ssize_t>BLOCK, spectrum.shape[0] - first)
            for k in range(count):
                gain[k], plain[k], weighted[k] = 2 * difference[first + k].real, 0.0, 0.0
            # |u + 1 - z|^2 = u^2 + (1 + u) |1 - z|^2, so each term takes one real division.
            for q in range(rates.shape[0]):
                u, share = rates[q], factor * ends[q] * exp(d * log_rates[q])
                for k in range(count):
                    term = share / (u * u + (1 + u) * gain[k])
                    plain[k] += term
                    weighted[k] += u * term
            for k in range(count):
                x = spectrum[first + k]
                size = exp(d * log_difference[first + k].real)
                angle = d * log_difference[first + k].imag
                re = size * (cos(angle) * x.real - sin(angle) * x.imag)
                im = size * (cos(angle) * x.imag + sin(angle) * x.real)
                re += weighted[k] + plain[k] * difference[first + k].real
                im -= plain[k] * difference[first + k].imag
                total += re * re + im * im
            first += count
    return total
