"""The spectrum from which missing samples are drawn, and the noise that goes into a draw."""

from libc.math cimport exp, isnan, log, sqrt
from libc.stdint cimport int64_t, uint32_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work


def precision(const double[:, ::1] power, const double[::1] logs, const double[::1] d,
              const int64_t[::1] edges, double[:, ::1] out):
    """The inverse of a spectrum: exp(2 d logs), over a line through the log levels of the bands.

    `out` has a 0 for the first cosine, which `power` and `logs` lack.
    """
    cdef Py_ssize_t row, band, k, n = logs.shape[0], work = 0
    cdef double level, centre, slope, last_level, last_centre
    cdef double* whitening
    require(power.shape[0] == d.shape[0] == out.shape[0] and power.shape[1] == n == out.shape[1] - 1
            and edges.shape[0] > 1 and edges[0] == 0 and edges[edges.shape[0] - 1] == n,
            "a d for each row, and bands that cover it")
    for band in range(edges.shape[0] - 1):
        require(edges[band] < edges[band + 1], "edges in order")
    with nogil:
        for row in range(out.shape[0]):
            out[row, 0], whitening, last_centre, last_level = 0.0, &out[row, 1], -1.0, 0.0
            for band in range(edges.shape[0] - 1):
                level = 0.0
                for k in range(edges[band], edges[band + 1]):
                    whitening[k] = exp(2 * d[row] * logs[k])
                    level += whitening[k] * power[row, k]
                level = log(level / (edges[band + 1] - edges[band]))
                centre = (edges[band] + edges[band + 1] - 1) / 2.0
                slope = (level - last_level) / (centre - last_centre) if band else 0.0
                for k in range(<Py_ssize_t>(last_centre + 1), <Py_ssize_t>(centre + 1)):
                    whitening[k] *= exp(slope * (centre - k) - level)
                last_level, last_centre = level, centre
            level = exp(-last_level)
            for k in range(<Py_ssize_t>(last_centre + 1), n):
                whitening[k] *= level
            count_work(&work, 40 * n)


def seeds(const double[:, ::1] values, Py_ssize_t steps, Py_ssize_t gaps, uint32_t[:, ::1] out,
          int64_t[::1] sizes, double[::1] signs):
    """By row: whether each of its first `steps` goes against (0) or with (2) the first that moves,
    or is flat (1), and then the places of its first `gaps`. `signs` gets that first move's."""
    cdef Py_ssize_t row, t, size, stop, n = values.shape[1]
    cdef double last, sign, step
    require(values.shape[0] == out.shape[0] == sizes.shape[0] == signs.shape[0]
            and steps >= 0 and gaps >= 0 and out.shape[1] == steps + gaps, "a seed for each row")
    with nogil:
        for row in range(values.shape[0]):
            size, sign, last = -1, 0.0, 0.0
            for t in range(n):
                if isnan(values[row, t]):
                    continue
                step = (values[row, t] > last) - (values[row, t] < last) if size >= 0 else 0
                last, sign = values[row, t], sign or step
                if 0 <= size < steps:
                    out[row, size] = <uint32_t>(sign * step + 1)
                size += 1
                if size >= steps and sign:
                    break
            size = min(max(size, 0), steps)
            stop = size + gaps
            for t in range(n):
                if size < stop and isnan(values[row, t]):
                    out[row, size] = <uint32_t>t
                    size += 1
            sizes[row], signs[row] = size, sign


def make_as_loud(const double[:, ::1] values, const double[:, ::1] residuals, Py_ssize_t cell,
                 double[:, ::1] noise):
    """Scale the noise by the root of a line through the residuals' mean squares in cells.

    A cell has so many observed samples of `values`. The last takes a rest of up to half as many.
    """
    cdef Py_ssize_t row, t, start, stop, seen, left, n = values.shape[1], work = 0
    cdef double variance, centre, slope, last_variance, last_centre
    require(values.shape[0] == residuals.shape[0] == noise.shape[0] and cell > 0
            and residuals.shape[1] == noise.shape[1] == n, "residuals and noise for each sample")
    with nogil:
        for row in range(values.shape[0]):
            left, stop, last_centre, last_variance = 0, 0, -1.0, 0.0
            for t in range(n):
                left += not isnan(values[row, t])
            while stop < n:
                start, seen, variance = stop, 0, 0.0
                while stop < n and (seen < cell or left - cell <= cell // 2
                                    or isnan(values[row, stop])):
                    seen += not isnan(values[row, stop])
                    variance += residuals[row, stop] * residuals[row, stop]
                    stop += 1
                left, variance, centre = left - seen, variance / seen, (start + stop - 1) / 2.0
                slope = (variance - last_variance) / (centre - last_centre) if start else 0.0
                for t in range(<Py_ssize_t>(last_centre + 1), <Py_ssize_t>(centre + 1)):
                    noise[row, t] *= sqrt(max(variance - slope * (centre - t), 0.0))
                last_variance, last_centre = variance, centre
            for t in range(<Py_ssize_t>(last_centre + 1), n):
                noise[row, t] *= sqrt(last_variance)
            count_work(&work, 20 * n)
