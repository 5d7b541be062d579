"""Wavelet leaders and p-leaders: how large a series is around each place, at each scale."""

cimport cython
from libc.math cimport INFINITY, M_LN2, expm1, fabs, log, pow

from lsm_core.checks cimport require
from lsm_core.numerics cimport total
from lsm_core.pyramid cimport MAX_DEPTH, Pyramid, Sink, Step
from lsm_core.scaling cimport Path, Scaling, Sizes, offer, rounding_of, slope_weights, sum_up

cdef enum:
    NEIGHBOURS = 2

# Exponents of the coefficients' growth with scale. Below the first the series is summed. Below the
# second the finest level is too biased to fit. Up to the third the coefficients are lifted, or the
# finest ones would be the leaders at every scale.
cdef double SUMMED_BELOW = 0.05, ROUGH_BELOW = 0.3, LIFTED_TO = 0.6
cdef double TINY = 1e-300


@cython.final
cdef class Magnitudes(Sink):
    """Keeps the sizes of each level's coefficients, to the power p unless that is infinite."""

    cdef double* levels[MAX_DEPTH]
    cdef Py_ssize_t counts[MAX_DEPTH]
    cdef double p

    cdef void take(self, Step* step) noexcept nogil:
        cdef double* out = self.levels[step.slot] + step.index
        cdef Py_ssize_t k
        step.loops.split(step.taps, step.g, step.length, step.count, step.smooth, out)
        for k in range(step.count):
            out[k] = fabs(out[k]) + TINY
        if self.p < INFINITY:
            step.loops.logs(out, step.count, out)
            step.loops.rescale(out, step.count, 0, self.p, out)
            step.loops.exps(out, step.count, out)
        self.counts[step.slot] = step.index + step.count


def estimate(const double[:, ::1] x, const double[::1] g, double p, summed, bint may_skip,
             Scaling scaling not None):
    """Of each normalised row, at the levels whose scales 2^j the `scaling` has.

    `g` sums to 1, and p is infinite for leaders. With `summed` None, rough rows are summed. If it
    `may_skip`, the fit of a rough row starts one level later.
    """
    cdef Py_ssize_t n = x.shape[1], scales = scaling.scales.shape[0], row, slot
    cdef int depth = int(scaling.scales[scales - 1]).bit_length() - 1, level
    require(x.shape[0] == scaling.numbers.shape[1] and p > 0, "a result for each row")
    require(0 < depth <= MAX_DEPTH and (n - (g.shape[0] - 1) * ((1LL << depth) - 1) - 1) >= 0,
            "a coefficient at the last level")
    for slot in range(scales):
        require(scaling.scales[slot] > (scaling.scales[slot - 1] if slot else 1)
                and not scaling.scales[slot] & (scaling.scales[slot] - 1), "rising powers of 2")
    cdef Pyramid pyramid = Pyramid(g, range(1, depth + 1), True)
    cdef Magnitudes sink = Magnitudes()
    cdef bint always = summed is True, if_rough = summed is None, is_summed
    cdef Path path
    cdef double growth = 0
    sink.p = p
    with nogil:
        for row in range(x.shape[0]):
            if not scaling.start(x, row, &path):
                continue
            for level in range(depth):
                sink.levels[level] = scaling.space.take(n >> (level + 1))
            if not always:
                growth = transform(pyramid, sink, scaling, &path)
            is_summed = always or (if_rough and growth < SUMMED_BELOW)
            if is_summed:
                sum_up(path.values, n)
                growth = transform(pyramid, sink, scaling, &path)
            add_leaders(sink, scaling, &path, row, depth, <int>g.shape[0], growth)
            scaling.conclude(row, may_skip and growth < ROUGH_BELOW, is_summed, False)


cdef double transform(Pyramid pyramid, Magnitudes sink, Scaling scaling,
                      const Path* path) except? -1 nogil:
    """Returns the exponent by which the coefficients' mean of order p, or 2, grows with scale."""
    cdef Py_ssize_t scales = scaling.scales.shape[0], slot = 0, count
    cdef double x[MAX_DEPTH]
    cdef double logs[MAX_DEPTH]
    cdef double weights[MAX_DEPTH]
    cdef double slope[MAX_DEPTH]
    cdef const double* sizes
    cdef int level
    # At this time, the first coefficient of every level starts at the first sample.
    pyramid.reset(pyramid.step.length - 2)
    pyramid.feed_long(path.values, path.length, 0, 1, sink)
    for level in range(pyramid.depth):
        if scaling.scales[slot] == 2LL << level:
            sizes, count = sink.levels[level], sink.counts[level]
            x[slot], weights[slot] = M_LN2 * level, count if scaling.is_weighted else 1
            if sink.p < INFINITY:
                logs[slot] = log(total(sizes, count) / count) / sink.p
            else:
                logs[slot] = log(pyramid.step.loops.dot(sizes, sizes, count) / count + TINY) / 2
            slot += 1
    slope_weights(x, weights, scales, NULL, slope)
    return pyramid.step.loops.dot(slope, logs, scales)


cdef int add_leaders(Magnitudes sink, Scaling scaling, const Path* path, Py_ssize_t row, int depth,
                     int taps, double growth) except -1 nogil:
    """Each coefficient takes in its children, and a leader is three neighbours together."""
    cdef bint is_largest = sink.p == INFINITY
    cdef double p = 1 if is_largest else sink.p, lift = max(LIFTED_TO - growth, 0.0)
    # Fading the children lifts each level against the one before. Their sums count half each.
    cdef double fading = pow(2, -lift * p) / (1 if is_largest else 2)
    cdef double least = pow(rounding_of(scaling.space, path), p), eta = p * (growth + lift), shift
    cdef Py_ssize_t slot = 0, k, count, stride, middle
    cdef double* own
    cdef const double* children
    cdef Sizes sizes
    cdef int level
    scaling.new_sizes(sink.counts[0], &sizes)
    for level in range(depth):
        own, count, stride = sink.levels[level], sink.counts[level], (<Py_ssize_t>2) << level
        children = sink.levels[max(level - 1, 0)] + taps // 2 - 1
        if level and is_largest:
            for k in range(count):
                own[k] = max(own[k], fading * max(children[2 * k], children[2 * k + 1]))
        elif level:
            for k in range(count):
                own[k] += fading * (children[2 * k] + children[2 * k + 1])
        if scaling.scales[slot] != stride:
            continue
        sizes.count = sizes.flat = 0
        middle = (stride - 1) * (taps // 2 - 1)  # where the first coefficient's own samples start
        for k in range(count - NEIGHBOURS):
            offer(&sizes, path, middle + k * stride, middle + (k + 1 + NEIGHBOURS) * stride,
                  max(max(own[k], own[k + 1]), own[k + 2]) if is_largest
                  else own[k] + own[k + 1] + own[k + 2], least)
        # Leonarduzzi's correction for the levels below the first, which a p-leader lacks.
        shift = 0 if is_largest else log(
            expm1(-eta * M_LN2) / expm1(-eta * M_LN2 * (level + 1))) / p
        scaling.add(row, slot, &sizes, 1 / p, shift)
        slot += 1
    return 0
