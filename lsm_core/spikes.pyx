"""Spikes: a step far from the series, and within a few samples a step back."""

from libc.math cimport (
    INFINITY,
    M_PI,
    NAN,
    copysign,
    erfc,
    exp,
    fabs,
    fmax,
    fmin,
    fmod,
    isnan,
    log,
    log10,
    pow,
    sqrt,
)
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from lsm_core.numerics cimport clip, clip_place, ranked
from lsm_core.observed cimport Marks, Observed, no_marks
from lsm_core.workspace cimport Workspace

cdef enum:
    LONGEST_BURST = 5
    FEWEST_STEPS = 16
    SAMPLED_STEPS = 512
    NEARBY_STEPS = 24
    NEIGHBOURS = 7
    MOST_STATES = 8

cdef double MEDIAN_SIZE = 0.6745  # of a standard normal variable
cdef double NORMAL_90 = 1.645, NORMAL_99 = 2.576  # more points of the law of that size
cdef double LEAST_LOCAL_SIZE = 3.5  # in standard deviations of the steps nearby
cdef double WIDEST_LEAP = 4.0  # no tail excuses a value this many times the largest of the others
cdef double LARGEST_SHARE = 0.02  # if more stand out, they are how the series behaves
cdef double GROSS_SIZE = 40.0  # unless they are this many standard deviations away
cdef double LARGEST_TRACE = 2.75  # in standard deviations of a step
cdef double TRACE_SHARE = 0.15  # of a spike's height


cdef struct Burst:
    Py_ssize_t first, last  # entries among the observed values
    double height  # with its sign


cdef int measure_steps(Workspace space, const Observed* x, double resolution,
                       Steps* steps) except -1 nogil:
    """`resolution` is from before cycles were removed, which breaks the ties among counts."""
    cdef Py_ssize_t n = x.count - 1, stride = n // SAMPLED_STEPS | 1, i
    steps[0] = Steps(space.take(n), space.take(n), space.take(n), n, 0, 0)
    if n < FEWEST_STEPS:
        return 0
    cdef int mark = space.used
    cdef double* scratch = space.take(n + 8)
    cdef double* jumps = steps.jumps
    cdef bint has_gaps = x.count < x.length
    for i in range(n):
        jumps[i] = scratch[4 + i] = x.values[i + 1] - x.values[i]
    for i in range(n if has_gaps else 0):
        if x.samples[i + 1] - x.samples[i] > 1:
            scratch[4 + i] /= x.samples[i + 1] - x.samples[i]
    for i in range(1, 5):
        scratch[4 - i], scratch[n + 3 + i] = scratch[4 + i], scratch[n + 3 - i]
    space.loops.medians_around(scratch, n, steps.drift)
    if has_gaps:
        for i in range(n):
            jumps[i] -= steps.drift[i] * (x.samples[i + 1] - x.samples[i])
    else:
        for i in range(n):
            jumps[i] -= steps.drift[i]
    for i in range(n):
        steps.sizes[i] = fabs(jumps[i])

    # Rounding leaves a trace where a step equals its drift.
    cdef double rounding = 1e-14 * fabs(x.values[2 * (n // 4)])
    cdef Py_ssize_t moving = gather_above(steps.sizes, n, stride, rounding, scratch)
    cdef bint is_tied = moving < 0.75 * ((n + stride - 1) // stride)
    if is_tied:
        moving = gather_above(steps.sizes, n, 1, rounding, scratch)
    if moving >= FEWEST_STEPS // 2:
        steps.scale = max(ranked(scratch, moving, moving // 2) / MEDIAN_SIZE, resolution)
        steps.resolution = steps.scale if is_tied else resolution
    space.release(mark)
    return 0


cdef Py_ssize_t gather_above(const double* x, Py_ssize_t n, Py_ssize_t stride, double least,
                             double* out) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range((n + stride - 1) // stride):
        out[count] = x[i * stride]
        count += x[i * stride] > least
    return count


cdef inline double least_size(Py_ssize_t count) noexcept nogil:
    """In standard deviations of a step: 3.9 among 350, and 4.4 among 4096. Normal noise seldom
    has two such steps in a row."""
    return max(2.6 + 0.22 * log(<double>count), 3.8)


cdef int find_spikes(Workspace space, const Observed* x, const Steps* steps,
                     Marks* spikes) except -1 nogil:
    no_marks(space, x.count, spikes)
    if not steps.scale:
        return 0
    cdef int mark = space.used
    cdef double least = least_size(steps.count) * steps.scale
    cdef Py_ssize_t i, j, large = 1, count = 0
    # An end of the series counts as a jump of any size.
    cdef Py_ssize_t* edges = space.places(steps.count + 2)
    edges[0] = -1
    for i in range(steps.count):
        if steps.sizes[i] > least:
            edges[large] = i
            large += 1
    edges[large] = steps.count

    cdef Burst* bursts = <Burst*>space.take(3 * LONGEST_BURST * large)
    for i in range(large):
        space.spend(1000)
        for j in range(i + 1, large + 1):
            if edges[j] - edges[i] > LONGEST_BURST:
                break
            bursts[count] = between_jumps(x, steps, edges[i], edges[j])
            count += (fabs(bursts[count].height) > least and stands_apart(x, steps, bursts[count])
                      and leaves_no_trace(x, steps, bursts[count]))
    for i in range(keep_beyond_tail(space, x, steps, bursts, count) if count else 0):
        for j in range(bursts[i].first, bursts[i].last + 1):
            spikes.count += not spikes.is_marked[j]
            spikes.is_marked[j] = True
    space.release(mark)
    return 0


cdef Burst between_jumps(const Observed* x, const Steps* steps, Py_ssize_t entering,
                         Py_ssize_t leaving) noexcept nogil:
    """It has no height unless they are opposite. A jump across a gap cannot be all the evidence."""
    cdef double rise = NAN, fall = NAN, evidence = NAN
    if entering >= 0:
        rise = steps.jumps[entering]
        evidence = fabs(rise) / (x.samples[entering + 1] - x.samples[entering])
    if leaving < steps.count:
        fall = -steps.jumps[leaving]
        evidence = fmax(evidence, fabs(fall) / (x.samples[leaving + 1] - x.samples[leaving]))
    cdef double size = fmin(fmin(fabs(rise), fabs(fall)), evidence)
    if (rise > 0 and fall < 0) or (rise < 0 and fall > 0):
        size = 0
    return Burst(entering + 1, leaving, copysign(size, fall if isnan(rise) else rise))


cdef inline double height_of(const Observed* x, const Steps* steps, Burst burst,
                             Py_ssize_t entry) noexcept nogil:
    """Less the drift, and in the burst's direction."""
    cdef double drift = steps.drift[min(burst.first, steps.count - 1)]
    return ((x.values[entry] - drift * (x.samples[entry] - x.samples[burst.first]))
            * copysign(1.0, burst.height))


cdef bint stands_apart(const Observed* x, const Steps* steps, Burst burst) noexcept nogil:
    """Whether the burst is far from the values on both sides, and large for the steps there.

    The first clears a good value between two spikes, and the second a loud stretch. Near an end,
    the other side speaks alone.
    """
    cdef double[NEARBY_STEPS] nearby
    cdef double lowest = INFINITY, size = fabs(burst.height)
    cdef Py_ssize_t k, edge, side, step, last = steps.count - 1
    for k in range(burst.first, burst.last + 1):
        lowest = min(lowest, height_of(x, steps, burst, k))
    for side in range(-1, 2, 2):
        edge = burst.first if side < 0 else burst.last
        if 0 <= edge + side * NEIGHBOURS < x.count:
            for k in range(NEIGHBOURS):
                nearby[k] = height_of(x, steps, burst, edge + side * (k + 1))
            if not lowest - ranked(nearby, NEIGHBOURS, NEIGHBOURS // 2) > size / 2:
                return False
        if 0 <= edge + side * (NEARBY_STEPS // 2 + 1) < x.count:
            for k in range(NEARBY_STEPS):
                step = edge + side * (k + 1) - (side < 0)
                step = max(step, -step)  # mirrored at both ends
                nearby[k] = steps.sizes[clip_place(min(step, 2 * last - step), 0, last)]
            if not (size * MEDIAN_SIZE
                    > LEAST_LOCAL_SIZE * ranked(nearby, NEARBY_STEPS, NEARBY_STEPS // 2)):
                return False
    return True


cdef bint leaves_no_trace(const Observed* x, const Steps* steps, Burst burst) noexcept nogil:
    """Whether the series goes on from where it was before the burst.

    A large shock that dies away is part of the process, and its tail without its head would read
    as more memory. Two values on each side are tried, since one may be another spike.
    """
    cdef Py_ssize_t before, after
    cdef double elapsed, change, trace
    if burst.first == 0 or burst.last == x.count - 1:
        return True
    for before in range(max(burst.first - 2, 0), burst.first):
        for after in range(burst.last + 1, min(burst.last + 3, x.count)):
            elapsed = x.samples[after] - x.samples[before]
            change = x.values[after] - x.values[before]
            trace = min(fabs(change), fabs(change - steps.drift[burst.first] * elapsed))
            if trace <= max(LARGEST_TRACE * steps.scale * sqrt(elapsed / 2),
                            TRACE_SHARE * fabs(burst.height)):
                return True
    return False


cdef Py_ssize_t keep_above(Burst* bursts, Py_ssize_t count, double least) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(count):
        if fabs(bursts[i].height) > least:
            bursts[kept] = bursts[i]
            kept += 1
    return kept


cdef Py_ssize_t keep_beyond_tail(Workspace space, const Observed* x, const Steps* steps,
                                 Burst* bursts, Py_ssize_t count) except -1 nogil:
    """Keep those that are larger than the tail of the other jumps would lead one to expect.

    Bursts that fail join the others, and so a heavy tail climbs until it has taken them all.
    """
    cdef Py_ssize_t n = steps.count, most = max(5, <Py_ssize_t>(LARGEST_SHARE * n))
    cdef Py_ssize_t i, k, before = -1, adjacent = 0
    cdef double* sizes = space.take(max(n, count))
    if count > most:
        for i in range(count):
            sizes[i] = fabs(bursts[i].height)
        count = keep_above(bursts, count,
                           min(ranked(sizes, count, count - most - 1), GROSS_SIZE * steps.scale))
    for i in range(n):
        adjacent += x.samples[i + 1] - x.samples[i] == 1
    while count and count != before:
        space.spend(20 * n)
        memcpy(sizes, steps.sizes, n * sizeof(double))
        for i in range(n if adjacent > 0.3 * n else 0):
            sizes[i] *= x.samples[i + 1] - x.samples[i] == 1
        for i in range(count):
            for k in range(max(bursts[i].first - 1, 0), min(bursts[i].last + 1, n)):
                sizes[k] = 0
        k = gather_above(sizes, n, 1, 1e-6 * steps.scale, sizes)
        before, count = count, keep_above(bursts, count, tail_limit(sizes, k))
    return count


cdef double tail_limit(double* sizes, Py_ssize_t count) noexcept nogil:
    """The least size of a spike if these sizes are normal, and more if their tail is heavier."""
    if count < FEWEST_STEPS // 2:
        return INFINITY
    cdef Py_ssize_t start = <Py_ssize_t>(0.9 * (count - 1)), rest = count - start
    cdef double high = ranked(sizes, count, start)
    cdef double higher = ranked(sizes + start, rest, <Py_ssize_t>(0.99 * (count - 1)) - start)
    cdef double highest = ranked(sizes + start, rest, rest - 1)
    # As a Pareto law would go on, from 1 in 100 to once in 50 such series.
    cdef double heaviness = clip(higher / high * NORMAL_90 / NORMAL_99, 1, 1e3)
    cdef double decades = max(log10(count / 2.0), 2.0)
    cdef double by_quantiles = least_size(count) / NORMAL_99 * higher * pow(heaviness, decades)
    # Some tails turn heavy only beyond the 99% point, which the largest size gives away.
    cdef double normal_highest = normal_size(1.0 / count) / NORMAL_90 * high
    cdef double by_highest = highest * pow(min(highest / normal_highest, 1e3), 2.5)
    return min(max(by_quantiles, by_highest), WIDEST_LEAP * highest)


cdef double normal_size(double chance) noexcept nogil:
    """That a normal variable exceeds with this chance, by Newton's steps on its log."""
    cdef double size = sqrt(-2 * log(chance)), beyond
    for _ in range(5):
        beyond = erfc(size / sqrt(2.0))
        size += log(beyond / chance) * beyond * sqrt(M_PI / 2) * exp(size * size / 2)
    return size


cdef int find_fill_values(Workspace space, const Observed* x, Marks* codes) except -1 nogil:
    """The entries that repeat one value far from the rest, such as -999, in runs of any length."""
    cdef double[2] ends
    cdef double low, high
    cdef Py_ssize_t i, end, times
    no_marks(space, x.count, codes)
    space.loops.extremes(x.values, x.count, &ends[0], &ends[1])
    for end in range(2):
        times = 0
        for i in range(x.count):
            times += x.values[i] == ends[end]
        if not 2 <= times <= x.count - FEWEST_STEPS:
            continue
        low, high = INFINITY, -INFINITY
        for i in range(x.count):
            if x.values[i] != ends[end]:
                low, high = min(low, x.values[i]), max(high, x.values[i])
        # A few levels, one of them far off, are the states of a signal.
        if (max(low - ends[end], ends[end] - high) > WIDEST_LEAP * (high - low)
                and has_many_levels(x)):
            codes.count = times
            for i in range(x.count):
                codes.is_marked[i] = x.values[i] == ends[end]
    return 0


cdef bint has_many_levels(const Observed* x) noexcept nogil:
    """Whether there are more than MOST_STATES beside the one that is far off."""
    cdef double[MOST_STATES + 2] levels
    cdef Py_ssize_t i, k, count = 0
    for i in range(x.count):
        levels[count], k = x.values[i], 0
        while levels[k] != x.values[i]:
            k += 1
        count += k == count
        if count == MOST_STATES + 2:
            return True
    return False


cdef int ascending(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const double*>a)[0], second = (<const double*>b)[0]
    return (first > second) - (first < second)


cdef Py_ssize_t count_below(const double* rising, Py_ssize_t n, double limit,
                            bint with_equal) noexcept nogil:
    cdef Py_ssize_t low = 0, middle
    while low < n:
        middle = (low + n) // 2
        if rising[middle] < limit or (with_equal and rising[middle] == limit):
            low = middle + 1
        else:
            n = middle
    return low


cdef int clear_seasonal_spikes(Workspace space, const Observed* x, double period,
                               Marks* spikes) except -1 nogil:
    """Spikes that come at one phase in most repeats of a period are part of the cycle."""
    cdef int mark = space.used
    cdef double* around = space.take(3 * spikes.count)
    cdef Py_ssize_t i, alike, n = 0
    cdef double phase
    for i in range(x.count if spikes.count else 0):
        if spikes.is_marked[i]:
            phase = fmod(<double>x.samples[i], period)
            around[n], around[n + 1], around[n + 2] = phase - period, phase, phase + period
            n += 3
    qsort(around, n, sizeof(double), ascending)
    for i in range(x.count if spikes.count else 0):
        if spikes.is_marked[i]:
            phase = fmod(<double>x.samples[i], period)
            alike = count_below(around, n, phase + 1, False)
            alike -= count_below(around, n, phase - 1, True)
            if alike > max(0.5 * x.count / period, 1.0):
                spikes.is_marked[i] = False
                spikes.count -= 1
    space.release(mark)
    return 0
