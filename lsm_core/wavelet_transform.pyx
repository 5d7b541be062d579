"""Kernels that write wavelet coefficients out: the MODWT, its inverse, and the DWT."""

cimport cython
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.pyramid cimport MAX_DEPTH, Pyramid, Sink, Step
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops


cdef enum:
    # Below this many samples a whole level fits in cache, and fusing levels gains nothing.
    FUSE_FROM = 16384


@cython.final
cdef class Writer(Sink):
    """Appends each level's details, and the last level's smooth, at its own cursor."""

    cdef double* details[MAX_DEPTH]
    cdef double* smooth
    cdef Py_ssize_t last

    cdef void take(self, Step* step) noexcept nogil:
        step.loops.split(step.taps, step.g, step.length, step.count, step.smooth,
                         self.details[step.slot])
        self.details[step.slot] += step.count
        if step.slot == self.last and self.smooth != NULL:
            memcpy(self.smooth, step.smooth, step.count * sizeof(double))
            self.smooth += step.count


def boundary_free(Pyramid pyramid not None, const double[:, ::1] x, const double[::1] offset,
                  const double[::1] scale, double[:, ::1] details, double[:, ::1] smooth=None):
    """Write each row's wanted levels end to end into `details`, and the last smooth."""
    cdef Py_ssize_t starts[MAX_DEPTH + 1]
    cdef Py_ssize_t rows = x.shape[0], n = x.shape[1], row, slot
    cdef Writer writer = Writer()
    cdef bint with_smooth = smooth is not None
    writer.last = pyramid.wanted - 1
    starts[0] = 0
    for slot in range(pyramid.wanted):
        starts[slot + 1] = starts[slot] + pyramid.coefficient_count(slot, n)
    require(offset.shape[0] == scale.shape[0] == details.shape[0] == rows, "equal row counts")
    require(details.shape[1] == starts[pyramid.wanted], "room for exactly the details")
    if with_smooth:
        require(
            smooth.shape[0] == rows
            and smooth.shape[1] == pyramid.coefficient_count(writer.last, n),
            "room for exactly the smooth",
        )
    with nogil:
        for row in range(rows):
            for slot in range(pyramid.wanted):
                writer.details[slot] = &details[row, starts[slot]]
            writer.smooth = &smooth[row, 0] if with_smooth else NULL
            pyramid.reset(0)
            pyramid.feed_long(&x[row, 0], n, offset[row], scale[row], writer)


cdef Py_ssize_t circular_taps(const double* x, Py_ssize_t n, Py_ssize_t t, Py_ssize_t stride,
                              int length, const double** taps) noexcept nogil:
    """Point tap l at x[(t + l stride) mod n]; return how far all can go before one wraps."""
    cdef Py_ssize_t run = n
    cdef int lag
    stride = (stride % n + n) % n
    for lag in range(length):
        taps[lag] = x + t
        run = min(run, n - t)
        t += stride
        if t >= n:
            t -= n
    return run


cdef void circular_split(const lsm_loops* loops, const double* g, int length, int level,
                         const double* x, Py_ssize_t n, double* smooth,
                         double* detail) noexcept nogil:
    cdef const double* taps[LSM_MAX_TAPS]
    cdef Py_ssize_t t = 0, run
    while t < n:
        run = circular_taps(x, n, t, -((<Py_ssize_t>1) << level), length, taps)
        loops.split(taps, g, length, run, smooth + t, detail + t)
        t += run


cdef int check_modwt(const double[::1] g, Py_ssize_t depth, Py_ssize_t n,
                     double[::1] scratch) except -1:
    require(2 <= g.shape[0] <= LSM_MAX_TAPS and g.shape[0] % 2 == 0, "a filter of even length")
    require(1 <= depth <= MAX_DEPTH and n >= 1, "at least one level and one sample")
    require(scratch.shape[0] == n, "scratch as long as a row")
    return 0


def modwt(const double[::1] g, const double[:, ::1] x, const double[::1] offset,
          double[:, :, ::1] details, double[:, ::1] smooth, double[::1] scratch):
    """Periodic MODWT of each row. `offset` is taken off first and put back on the smooth."""
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t rows = x.shape[0], n = x.shape[1], row, t, lead = 0, work = 0
    cdef int depth = details.shape[1], length = g.shape[0], fused = 0, level
    cdef double* source
    cdef double* target
    cdef Pyramid pyramid = None
    cdef Writer writer = Writer()
    cdef Sink discard = Sink()
    check_modwt(g, details.shape[1], n, scratch)
    require(offset.shape[0] == details.shape[0] == smooth.shape[0] == rows, "equal row counts")
    require(details.shape[2] == smooth.shape[1] == n, "outputs as long as the input")

    # The pyramid wraps around by first reading the end of the series. Levels for which that
    # lead-in would be long are done afterwards, a whole level at a time.
    while n >= FUSE_FROM and fused < depth and 2 * lead + length - 1 <= n // 4:
        lead = 2 * lead + length - 1
        fused += 1
    if fused:
        pyramid = Pyramid(g, range(1, fused + 1), False)
        writer.last = fused - 1

    with nogil:
        for row in range(rows):
            source, target = &smooth[row, 0], &scratch[0]
            if (depth - fused) % 2:
                source, target = target, source
            if fused:
                for level in range(fused):
                    writer.details[level] = &details[row, level, 0]
                writer.smooth = source
                pyramid.reset(-lead)
                pyramid.feed_long(&x[row, n - lead], lead, offset[row], 1.0, discard)
                pyramid.feed_long(&x[row, 0], n, offset[row], 1.0, writer)
            else:
                loops.rescale(&x[row, 0], n, offset[row], 1.0, source)
            for level in range(fused, depth):
                circular_split(loops, &g[0], length, level, source, n, target,
                               &details[row, level, 0])
                count_work(&work, n * length)
                source, target = target, source
            if offset[row] != 0:
                for t in range(n):
                    source[t] += offset[row]


def imodwt(const double[::1] g, int depth, const double[:, :, :] details,
           const double[:, ::1] smooth, double[:, ::1] out, double[::1] scratch):
    """Invert a periodic MODWT of `depth` levels.

    `details` holds the deepest of those levels; the ones below them count as zero, and so
    does a `smooth` of None. That is all that a multiresolution analysis needs.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef const double* taps[2 * LSM_MAX_TAPS]
    cdef double filters[2 * LSM_MAX_TAPS]
    cdef Py_ssize_t rows = out.shape[0], n = out.shape[1], row, t, run = 0, stride, work = 0
    cdef int length = g.shape[0], absent = depth - details.shape[1], level, lag, first, stop
    cdef bint with_smooth = smooth is not None
    cdef const double* source
    cdef double* target
    check_modwt(g, depth, n, scratch)
    require(details.shape[0] == rows and details.shape[2] == n, "details that match the output")
    require(n == 1 or details.strides[2] == sizeof(double), "details contiguous in time")
    require(0 <= absent and (with_smooth or absent < depth), "something to invert")
    if with_smooth:
        require(smooth.shape[0] == rows and smooth.shape[1] == n, "a smooth like the output")
    for lag in range(length):
        filters[lag] = g[lag]
        filters[length + lag] = -g[length - 1 - lag] if lag % 2 else g[length - 1 - lag]

    with nogil:
        for row in range(rows):
            source = &smooth[row, 0] if with_smooth else NULL
            for level in range(depth - 1, -1, -1):
                target = &scratch[0] if level % 2 else &out[row, 0]
                stride = (<Py_ssize_t>1) << level
                first = 0 if source != NULL else length
                stop = 2 * length if level >= absent else length
                t = 0
                while t < n:
                    if source != NULL:
                        run = circular_taps(source, n, t, stride, length, taps)
                    if level >= absent:
                        run = circular_taps(&details[row, level - absent, 0], n, t, stride,
                                            length, &taps[length])
                    loops.convolve(&taps[first], &filters[first], stop - first, run, target + t)
                    t += run
                source = target
                count_work(&work, n * length)
