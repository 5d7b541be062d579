"""For each code, the names of its numbers, its sentence and the class of its warning."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple, Self

from lsmemory._findings.records import NO_SAMPLE, Code, Fault, Records
from lsmemory._findings.wording import (
    MOST_LISTED,
    describe_period,
    describe_place,
    describe_places,
    describe_spikes_at,
    listed,
    term_name,
)
from lsmemory._result import FORMAT, describe_levels, restore
from lsmemory._runtime.warnings import (
    BiasedEstimateWarning,
    LsmemoryWarning,
    MemoryRangeWarning,
    NegativeVarianceWarning,
    PoorFitWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
)

NOTABLE = 0.05  # a difference in d
LIKELY_NOISE = 0.5  # the probability from which added noise is named as the cause of a bend


class Finding(str):
    """A sentence about one series, with what it says as data.

    Attributes
    ----------
    code : str
        Its kind, which is also its key in the result's ``flags``.
    samples : tuple of int
        The samples of the input that it concerns, if any.
    values : dict
        Its numbers by name. If it lists several things, such as level shifts, each is a tuple.
    """

    code: str
    samples: tuple[int, ...]
    values: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("Finding", FORMAT, {"sentence": str(self), **vars(self)})

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        finding = cls(state["sentence"])
        finding.code, finding.samples = state["code"], state["samples"]
        finding.values = state["values"]
        return finding


class Subject(NamedTuple):
    """What a sentence needs beside its numbers."""

    index: Any = None  # a label for each sample of the input
    step: float | None = None  # seconds from one sample to the next
    samples: tuple[int, ...] = ()
    is_screened: bool = False  # whether cycles and spikes are taken out, and not only found
    takes_period: bool = False  # whether the function would model a cycle if it were told of it
    days_a_year: float = 365.25


class Entry(NamedTuple):
    names: str  # of a record's values, in order
    # A text to format with those values, or a function of the `Subject` and of them by name.
    sentence: str | Callable[..., str]
    # So many of a series' records get a sentence each. The rest share one, with tuples as values.
    alone: int = 1 << 30
    category: type[LsmemoryWarning] | None = None  # None for a finding that needs no warning


def findings_of(records: Records, subject: Subject) -> tuple[Finding, ...]:
    """From the records of one series."""
    return tuple(
        _finding(code, group, is_list, subject) for code, group, is_list in _groups(records)
    )


def describe_fault(fault: float, has: float = 0, needs: float = 0) -> str:
    """With the series as its subject."""
    return {
        Fault.UNUSABLE: "is missing, constant, infinite or too short, and has no estimate.",
        Fault.FEW_VALUES: f"has only {has:.0f} values, and needs {needs:.0f}. Use a longer series.",
        Fault.MANY_GAPS: f"lacks {has:.0%} of its samples, and can lack at most {needs:.0%}. Use a "
        "coarser time step, or a fuller stretch.",
        Fault.NO_VARIATION: "has no variation beyond rounding error, once its trend, cycles and "
        "spikes are taken out, so its d is undefined. Check the data.",
        Fault.NO_WINDOW: "has no window in which a quarter of the samples vary. Check the data.",
        Fault.NO_NOISE: "has no noise to fit a model to: it is a polynomial or exactly periodic, "
        "or one value dwarfs the rest. Check the data.",
        Fault.LONG_GAP: f"has a gap of {has:.0f} samples, and at most {needs:.0f} in a row are "
        "filled. Use a stretch without it.",
        Fault.GAPS_FOR_METHOD: f"lacks {has:.0f} samples between its ends, and the method takes "
        f"at most {needs:.0f}. Use a fuller stretch, or robust_memory for d.",
        Fault.NO_ESTIMATE: "has no estimate. Its other findings, or those of its fit, say why.",
        Fault.ONLY_ROUNDING: "has no variance beyond rounding error: it is constant, exactly "
        "periodic or a polynomial, or an enormous value dwarfs the rest. Check the data.",
        Fault.NO_MINIMUM: "gives the contrast no minimum. Look for a cycle or a trend that dwarfs "
        "the rest, or use wavelet_whittle.",
        Fault.GAPS_IN_STREAM: "lacks most of the stream's window, or started later than the other "
        "channels. Wait for more samples, or give a late channel a stream of its own.",
        Fault.CONSTANT_SPAN: "is constant over the span, so there is no variance to test against. "
        "Look for a stuck sensor, or choose another span.",
        Fault.NO_STRETCH: "has no stretch without gaps that holds two cycles at the band's low "
        "end, and in which it is not constant. If it has gaps, raise that end.",
        Fault.FEW_SCALES: "has fewer than three scales with enough values that vary and are clear "
        "of gaps. Check the data, or use a fuller stretch.",
    }[Fault(int(fault))]


def describe_collinearity(has_variation: float) -> str:
    """With a regressor or a step as its subject."""
    alike = "the trend and the columns before it" if has_variation else "a constant or the trend"
    return f"cannot be told from {alike} where the series has values"


def describe_shortfall(fault: float, has: float, needs: float) -> str:
    """Of a series that is too short for the periods given."""
    lack = "has only {:.0f} values" if fault == Fault.FEW_VALUES else "spans only {:.0f} samples"
    return f"{lack.format(has)}, and needs {needs:.0f}"


def _groups(records: Records) -> Iterator[tuple[Code, Records, bool]]:
    start = 0
    for number, run in groupby(records["code"].tolist()):
        code, stop = Code(number), start + len(list(run))
        shared = min(start + CATALOGUE[code].alone, stop)
        yield from ((code, records[k : k + 1], False) for k in range(start, shared))
        if shared < stop:
            yield code, records[shared:stop], True
        start = stop


def _finding(code: Code, records: Records, is_list: bool, subject: Subject) -> Finding:
    names, sentence, *_ = CATALOGUE[code]
    columns = zip(names.split(), records["values"].T.tolist(), strict=False)
    values = {name: tuple(column) if is_list else column[0] for name, column in columns}
    samples = tuple(sample for sample in records["sample"].tolist() if sample != NO_SAMPLE)
    if isinstance(sentence, str):
        text = sentence.format(**values)
    else:
        text = sentence(subject._replace(samples=samples), **values)
    state = {"sentence": text, "code": code.name.lower(), "samples": samples, "values": values}
    return Finding._from_state(state)


def _slowest_memory(subject: Subject, time_constant: float) -> str:
    return (
        f"Allowed for short memory that fades within about {float(f'{time_constant:.2g}'):.0f} "
        "samples; anything slower counts towards d."
    )


def _missing_code(subject: Subject, value: tuple[float, ...], times: tuple[float, ...]) -> str:
    return (
        f"The series holds {listed([f'{code:.7g}' for code in value])}, far from its other values. "
        "If that is a code for a missing sample, make it NaN."
    )


def _stuck(subject: Subject, count: float) -> str:
    if not count:
        return (
            "Over a fifth of the series stays at one value, so neither the estimate nor its "
            "interval can be trusted. Analyse the stretches that vary."
        )
    return (
        f"{count:.0f} samples lie in long runs of one value. Windows that hold little else are "
        "NaN, and those beside them are doubtful."
    )


def _cycle(subject: Subject, period: Any, amplitude: Any, harmonics: Any, clear: Any) -> str:
    if isinstance(period, tuple):
        periods = listed([f"{one:.5g}" for one in period])
        done = "removed" if subject.is_screened else "found"
        return f"Also {done} cycles with periods of {periods} samples."
    shape = f", made of {clear:.0f} harmonics" if clear > 1 else ""
    cycle = (
        f"a cycle with a period of {describe_period(period, subject.step, subject.days_a_year)} "
        "and an amplitude of "
        f"{amplitude:.3g}{shape}"
    )
    if subject.is_screened:
        return f"Removed {cycle}."
    if subject.takes_period:
        return (
            f"Found {cycle}, which the model lacks. Forecasts miss it, and d is biased. Add "
            f"{period:.7g} to the option period, or pass period='auto'."
        )
    return f"Found {cycle}. This function leaves it in; remove_cycles takes it out."


def _smoothed(subject: Subject, period: float, is_left_in: float) -> str:
    if not is_left_in:
        return (
            f"The spectrum plunges at periods below {period:.1f} samples, as after smoothing, so "
            "those were left out."
        )
    return (
        f"The spectrum falls steeply at periods below about {period:.0f} samples, as an envelope's "
        "or a smoothed signal's does. That counts as short memory, and widens the interval. For "
        "the slope at longer periods alone, use spectral_slope."
    )


def _bursts(subject: Subject) -> str:
    which = "a burst" if len(subject.samples) == 1 else f"{len(subject.samples)} bursts"
    places = describe_places(subject.samples, subject.index)
    return f"Left out {which} of power, as from a glitch or a step, near {places}."


def _bursts_kept(subject: Subject) -> str:
    return (
        f"Much of the band's power comes in bursts, near "
        f"{describe_places(subject.samples, subject.index)}, and too little would be left without "
        "them. If they are faults, the exponent is biased: raise the band's low end, so that "
        "shorter stretches count. If they belong to the signal, pass spikes=None."
    )


def _narrow_lines(subject: Subject, frequency: tuple[float, ...]) -> str:
    lines = "narrow lines" if len(frequency) > 1 else "a narrow line"
    return f"Left out {lines} at a frequency of {listed([f'{one:.4g}' for one in frequency])}."


def _filter_edge(subject: Subject, frequency: float, share: float, is_high_end: float) -> str:
    side, move = ("above", "Lower") if is_high_end else ("below", "Raise")
    return (
        f"Just {side} the band's end, at a frequency of {frequency:.4g}, the power is only "
        f"{share:.0%} of what the spectrum inside the band suggests, as at a filter's edge or on "
        f"the flank of a peak. Either can bias the exponent. {move} that end."
    )


def _cycle_kept(subject: Subject, **shortfall: float) -> str:
    return f"The series {describe_shortfall(**shortfall)} for the periods given. Its cycles stay."


def _spikes(subject: Subject) -> str:
    if not subject.is_screened:
        spikes = describe_spikes_at(subject.samples, subject.index)
        return f"Found {spikes}. This function takes spikes as data; set them to NaN."
    count = len(subject.samples)
    which = "a spike as a gap" if count == 1 else f"{count} spikes as gaps"
    return f"Treated {which}, at {describe_places(subject.samples, subject.index)}."


def _take_logs(subject: Subject, not_positive: float) -> str:
    if not not_positive:
        return (
            "The variance follows the level: take logs, and estimate again. If the values are logs "
            "already, leave them as they are."
        )
    which = "one value is" if not_positive == 1 else f"{not_positive:.0f} values are"
    return (
        f"The variance follows the level, but {which} zero or negative: take logs with NaN there, "
        "as in np.log(x + np.where(x > 0, 0, np.nan)), and estimate again."
    )


def _list_shifts(subject: Subject, sizes: tuple[float, ...]) -> str:
    shifts = [
        f"{size:.3g} near {describe_place(sample, subject.index)}"
        for sample, size in sorted(zip(subject.samples, sizes, strict=True))
    ]
    return f"{'level shifts' if len(shifts) > 1 else 'a level shift'} of {listed(shifts)}"


def _level_shift(subject: Subject, size: Any, d_as_memory: Any, is_removed: Any) -> str:
    shifts = _list_shifts(subject, size)
    if not subject.is_screened:
        return (
            f"Found {shifts}. This function reads a shift as memory. Use robust_memory, or "
            "analyse the stretches on each side by themselves."
        )
    if is_removed[0]:
        return f"Removed {shifts}. Read as memory, that would give d = {d_as_memory[0]:.2f}."
    return (
        f"Found {shifts}. A shift stays in the series and counts as memory, which widens the "
        "limits. To fit it, give fit_trend its date in steps."
    )


def _fitted_steps(subject: Subject, size: Any, unsure_samples: Any) -> str:
    found, unsure = f"Fitted {_list_shifts(subject, size)}.", sum(unsure_samples)
    return found + f" Left out {unsure:.0f} samples whose level is in doubt." * (unsure > 0)


def _possible_shift(subject: Subject, size: Any, d_apart: Any) -> str:
    return (
        f"There may be {_list_shifts(subject, size)}. Apart from that, d would be {d_apart[0]:.2f}."
    )


def _curved_trend(
    subject: Subject, d_apart: float, degree: float, d_as_memory: float, pvalue: float
) -> str:
    if not degree:  # as stored when a curve was only named
        return (
            "There may be a curved trend, which counts towards d. Apart from a parabola, d would "
            f"be about {d_apart:.2f}."
        )
    if math.isnan(pvalue):
        return (
            f"Removed a curved trend, as a polynomial of degree {degree:.0f}. Read as memory, it "
            f"would give d = {d_as_memory:.2f}."
        )
    return (
        f"The trend is curved, and the curve counts as memory here. With degree={degree:.0f}, "
        f"d = {d_apart:.2f} and p = {pvalue:.2g} for no trend."
    )


def _short_memory(
    subject: Subject, d: float, plain_d: float, shortest_period: float, noise_probability: float
) -> str:
    cause = "Short memory or added noise"
    if noise_probability >= LIKELY_NOISE:
        cause = "Added noise"
    elif noise_probability < 0.2 and plain_d > d - NOTABLE:
        cause = "Short memory"
    distance, side = abs(plain_d - d), "higher" if plain_d > d else "lower"
    effect = "about the same" if distance < 0.02 else f"{distance:.2f} {side}"
    return (
        f"{cause} bends the spectrum. A plain fit to periods above {shortest_period:.0f} samples "
        f"gives d = {plain_d:.2f}, which is {effect}."
    )


def _spurious_memory(subject: Subject, pvalue: float, d_apart: float, shifts: float) -> str:
    return (
        f"Qu's test rejects true long memory (p = {pvalue:.1g}). There may be "
        f"{'more ' * bool(shifts)}level shifts or a smooth trend, apart from which d would be "
        f"about {d_apart:z.2f}; strong added noise looks the same. See level_shift_test."
    )


def _undefined_term(subject: Subject, term: float, degree: float, probability: float) -> str:
    name = term_name(int(term), int(degree)) + " term" * (term > 1)
    cause = f"d is {2 * term + 1:.0f}/2 or more with probability {probability:.0%}"
    if probability > 0.5:
        return f"The {name} is not defined, as {cause}. Its limits are infinite."
    return f"The {name} may not be defined, as {cause}. Its limits hold only if d is less."


def _undefined_by_noise(subject: Subject, term: float, degree: float, probability: float) -> str:
    name = term_name(int(term), int(degree)) + " term" * (term > 1)
    limits = "are infinite" if probability > 0.5 else "hold only if there is none"
    return (
        f"The noise may hold a part with a d of {2 * term + 1:.0f}/2 or more, however small, under "
        f"which the {name} is not defined. Its limits {limits}. A term without this finding is "
        "not affected. If you know that there is no such part, list components without flicker "
        "and random_walk, and bound a power law's d."
    )


def _d_at_bound(subject: Subject, d: float, bound: float) -> str:
    effect = "wide" if d < 0 else "narrow"
    return f"d = {d:.2f} counts as its bound of {bound:.2f}, so the limits may be too {effect}."


def _poor_fit(subject: Subject, pvalue: float, is_band_chosen: float) -> str:
    if is_band_chosen:
        return (
            f"The spectrum bends within the range chosen (p = {pvalue:.2g}), so d is its average "
            "slope there. Narrow the range, or use robust_memory for the memory in the long run."
        )
    return (
        f"The model does not fit (p = {pvalue:.2g}), so neither the estimate nor its interval can "
        "be trusted. robust_memory allows for short memory, noise, cycles and spikes."
    )


def _biased(subject: Subject, d: float, robust_d: float, is_band_chosen: float) -> str:
    if is_band_chosen:
        return (
            f"d = {d:.2f} is the slope over the range chosen, where the spectrum is bent. The "
            f"memory in the long run is about {robust_d:.2f}, by robust_memory."
        )
    return (
        f"d is {d:.2f}, but {robust_d:.2f} once cycles, spikes, level shifts and short memory are "
        "allowed for. Use robust_memory."
    )


def _moved_by_spikes(subject: Subject, hurst_apart: Any, is_motion_apart: Any) -> str:
    kind = "motion" if is_motion_apart[0] else "noise"
    return (
        f"The series has {describe_spikes_at(subject.samples, subject.index)}, so this estimate is "
        f"likely wrong: with NaN there, it reads as a {kind} with H = {hurst_apart[0]:.2f}. Make "
        "spikes NaN, or use robust_memory."
    )


def _spiked_variance(subject: Subject, share: Any, level: Any) -> str:
    return (
        f"The series has {describe_spikes_at(subject.samples, subject.index)}, with about "
        f"{share[0]:.0%} of the variance at level {level[0]:.0f}. If spikes are faults, pass "
        "spikes='auto' to treat them as gaps."
    )


def _interpolated(subject: Subject, spacing: float, is_exact: float) -> str:
    step = max(round(spacing), 2)
    which = f": x[{subject.samples[0] % step}::{step}]" if is_exact else " alone"
    return (
        f"The series runs straight between points about {spacing:.3g} samples apart, as after "
        "linear interpolation. That adds no information, and feigns spikes, smoothness and memory. "
        f"Analyse the original samples{which}."
    )


def _at_levels(text: str, category: type[LsmemoryWarning]) -> Entry:
    """One sentence for all of a series' levels, which take the place of {} in the text."""
    return Entry(
        "level", lambda _, level: text.format(describe_levels(list(map(int, level)))), 0, category
    )


# The stationarity test's warnings give these another subject.
A_NARROW_PEAK = (
    "a cycle or a very narrow spectral peak, which hides changes from this test or feigns them. "
    "Remove it first, as by subtracting seasonal means."
)
INTEGRATED = (
    "integrated or trending. This is no test for a unit root or a moving mean: it sees only the "
    "variance of differences, so a large p-value does not make x stationary. Test the "
    "differences, or remove the trend; exact_local_whittle estimates the order of integration."
)

CATALOGUE = {
    Code.SLOWEST_MEMORY: Entry("time_constant", _slowest_memory),
    Code.UNDEFINED: Entry(
        "fault has needs",
        lambda _, **why: f"The series {describe_fault(**why)}",
        category=UndefinedEstimateWarning,
    ),
    Code.MISSING_CODE: Entry("value times", _missing_code, alone=0),
    Code.OUT_OF_RANGE: Entry(
        "d lowest highest",
        "d = {d:.2f} lies outside {lowest:g} to {highest:g}, where this estimate can be trusted.",
        category=MemoryRangeWarning,
    ),
    Code.STUCK: Entry("count", _stuck, category=UnreliableIntervalWarning),
    Code.CYCLE: Entry("period amplitude harmonics clear", _cycle, alone=MOST_LISTED),
    Code.CYCLE_KEPT: Entry("fault has needs", _cycle_kept),
    Code.SPIKES: Entry("", _spikes, alone=0),
    Code.TAKE_LOGS: Entry("not_positive", _take_logs),
    Code.LEVEL_SHIFT: Entry("size d_as_memory is_removed", _level_shift, alone=0),
    Code.POSSIBLE_SHIFT: Entry("size d_apart", _possible_shift, alone=0),
    Code.CURVED_TREND: Entry("d_apart degree d_as_memory pvalue", _curved_trend),
    Code.COARSE_ROUNDING: Entry(
        "hold",
        "The values change only once in {hold:.0f} samples, as if coarsely rounded, so the high "
        "frequencies were discounted.",
    ),
    Code.SMOOTHED: Entry("period is_left_in", _smoothed),
    Code.DROWNED_BY_GAPS: Entry(
        "", "The low frequencies are weak, and the gaps drown them: d may be much lower."
    ),
    Code.SHORT_MEMORY: Entry("d plain_d shortest_period noise_probability", _short_memory),
    Code.TWO_MODES: Entry(
        "first second probability",
        "The law of d has two modes, near {first:.2f} and {second:.2f}. The second has a "
        "probability of {probability:.0%}.",
    ),
    Code.SPURIOUS_MEMORY: Entry("pvalue d_apart shifts", _spurious_memory),
    Code.SHORT_MEMORY_CHANGES: Entry(
        "",
        "The short memory changes over time, so part of the curve's movement may be its doing. "
        'Compare with short_memory="local".',
    ),
    Code.LEAKAGE: Entry(
        "",
        "The variance changes more than ten-thousandfold. Loud stretches leak into the quiet ones, "
        "whose d cannot be trusted: estimate those by themselves.",
    ),
    Code.UNDEFINED_POINTS: Entry(
        "count first_point",
        "The curve is NaN at {count:.0f} of its points, where three quarters of the window are "
        "missing, constant or beyond the series. A wider window would bridge them.",
        category=UndefinedEstimateWarning,
    ),
    Code.UNDEFINED_TERM: Entry("term degree probability", _undefined_term),
    Code.D_AT_BOUND: Entry("d bound", _d_at_bound),
    Code.POOR_FIT: Entry("pvalue is_band_chosen", _poor_fit, category=PoorFitWarning),
    Code.UNSURE_KIND: Entry(
        "as_noise as_motion noise_probability",
        "It cannot be told whether this is a noise with H = {as_noise:.2f}, which has a "
        "probability of {noise_probability:.0%}, or a motion with H = {as_motion:.2f}. If you know "
        "which it is, pass kind=.",
        category=UnreliableIntervalWarning,
    ),
    Code.H_AT_BOUND: Entry(
        "bound",
        "H sits on its bound of {bound:.0f}, which usually means the wrong kind, or short memory. "
        "robust_memory gives d, which has no such bound.",
        category=MemoryRangeWarning,
    ),
    Code.MOVED_BY_SPIKES: Entry(
        "hurst_apart is_motion_apart", _moved_by_spikes, alone=0, category=BiasedEstimateWarning
    ),
    Code.NEAR_CEILING: Entry(
        "exponent ceiling",
        "The exponent of {exponent:.2f} lies near {ceiling:.0f}, the most that DFA of this order "
        "can give. That may be a trend, and the interval is too narrow. Use order={ceiling:.0f}.",
        category=MemoryRangeWarning,
    ),
    Code.SMALL_SCALES: Entry(
        "bias",
        "The smallest windows bias the exponent by about {bias:+.2f}, which is beyond its error. "
        "The interval allows for that, and so ends at the estimate. Use larger scales, or hurst.",
    ),
    Code.INTERPOLATED: Entry("spacing is_exact", _interpolated, category=BiasedEstimateWarning),
    Code.SPIKED_VARIANCE: Entry(
        "share level", _spiked_variance, alone=0, category=BiasedEstimateWarning
    ),
    Code.CHANGING_VARIANCE: Entry(
        "",
        "The variance differs between windows. Each interval is for the variance within its own, "
        "and may well miss the long-run one. For that, use wavelet_variance.",
    ),
    Code.NOT_CONVERGED: Entry(
        "",
        "The search has not converged, so the estimates may not be the best. Lower the order, or "
        "take cycles out with remove_cycles.",
        category=PoorFitWarning,
    ),
    Code.FLAT_LIKELIHOOD: Entry(
        "",
        "The likelihood is flat along some direction, so there are no standard errors. Lower the "
        "order.",
        category=PoorFitWarning,
    ),
    Code.ON_BOUND: Entry(
        "",
        "The fit sits on a bound, of d or of a root's modulus, where standard errors do not hold. "
        "Look for a cycle or a trend, or change order or differences.",
        category=PoorFitWarning,
    ),
    Code.ROOTS_CANCEL: Entry(
        "",
        "An AR and an MA root nearly cancel, so the coefficients are poorly determined. Lower p "
        "and q, and compare bic.",
        category=PoorFitWarning,
    ),
    Code.PERIODOGRAM_LEAKS: Entry(
        "",
        "The spectrum is so uneven that the periodogram leaks, which biases Whittle's estimates. "
        "Use method='exact'.",
        category=PoorFitWarning,
    ),
    Code.WILD_RESIDUAL: Entry(
        "sigmas",
        "One residual holds over a fifth of the variance, so a spike or a jump has moved d and "
        "sigma. Set a spike to NaN, fit one side of a jump, or use robust_memory.",
        category=PoorFitWarning,
    ),
    Code.NOT_WHITE: Entry(
        "pvalue",
        "The residuals are not white (p < 0.01), so the model misses something. Raise the order, "
        "or pass period for a season.",
    ),
    Code.RIVAL_MODEL: Entry(
        "widening",
        "Another model fits nearly as well with a different d, and the interval covers both.",
    ),
    Code.ENDS_KEPT: Entry(
        "",
        "Without its missing ends the series is too short for the options given, so the ends were "
        "kept as gaps. Some estimates may be NaN.",
        category=UndefinedEstimateWarning,
    ),
    Code.SILENT_POINTS: Entry(
        "count first_u",
        "{count:.0f} estimates are NaN, where the series has no variance beyond rounding error. "
        "Look for a stuck sensor or filled values.",
        category=UndefinedEstimateWarning,
    ),
    Code.POINTS_IN_ENDS: Entry(
        "count",
        "{count:.0f} of the points lie in a missing end, so the estimates there are NaN.",
        category=UndefinedEstimateWarning,
    ),
    Code.UNDEFINED_LEVELS: _at_levels(
        "The estimate is NaN at {}, where some two taps of the filter never both meet an observed "
        "sample. Use fewer levels, a shorter wavelet or fewer differences.",
        UndefinedEstimateWarning,
    ),
    Code.NEGATIVE_VARIANCE: _at_levels(
        "A variance is negative at {}, as an unbiased estimate with gaps can be. It has no "
        "logarithm, and gives no correlation. Use fewer levels, or a stretch with fewer gaps.",
        NegativeVarianceWarning,
    ),
    Code.NO_INTERVAL: _at_levels(
        "There are too few coefficients for the tapers at {}, so the interval there is NaN. Use "
        "fewer levels.",
        UndefinedEstimateWarning,
    ),
    Code.FEW_COEFFICIENTS: _at_levels(
        "The interval is too narrow at {}, where there are too few coefficients to estimate its "
        "width. Use fewer levels or, for a wavelet's variance, interval='eta3'.",
        UnreliableIntervalWarning,
    ),
    Code.EMPTY_WINDOWS: Entry(
        "count",
        "At {count:.0f} of the points the window holds too little of some level, so the estimate "
        "is NaN. Use a wider window, fewer levels, or points further from the ends and the gaps.",
        category=UndefinedEstimateWarning,
    ),
    Code.FEW_FREQUENCIES: Entry(
        "used length fewest",
        "The estimate rests on only {used:.0f} frequencies of {length:.0f} samples. With fewer "
        "than {fewest:.0f}, its interval covers less than it claims. Use a longer series, or "
        "log_periodogram, whose wider interval holds with few frequencies.",
        category=UnreliableIntervalWarning,
    ),
    Code.SUSPECT: Entry(
        "",
        "The spectrum is not one power law, or the range is too wide for one. A cycle, spikes, a "
        "level shift or short memory may have moved this estimate: compare it with robust_memory.",
    ),
    Code.BIASED: Entry("d robust_d is_band_chosen", _biased, category=BiasedEstimateWarning),
    Code.MANY_FREQUENCIES: Entry(
        "used length bias",
        "{used:.0f} frequencies are too many for {length:.0f} samples: they raise this estimate by "
        "about {bias:.2g} standard errors even for white noise, and its interval covers less than "
        "it claims. Use fewer frequencies.",
        category=UnreliableIntervalWarning,
    ),
    Code.UNSETTLED_FILTER: Entry(
        "",
        "The filter or d_apart has not converged or sits on a bound, and cannot be trusted. "
        "Compare with robust_memory, and with prewhiten=False.",
        category=PoorFitWarning,
    ),
    Code.SILENT_BLOCK: Entry(
        "length",
        lambda subject, length: (
            f"The block of {length:.0f} samples from "
            f"{describe_place(subject.samples[0], subject.index)} is constant, exactly periodic or "
            "dwarfed by one enormous value, so there is no fit. Analyse the stretches on each side."
        ),
        category=UndefinedEstimateWarning,
    ),
    Code.NEGATIVE_POWER: Entry(
        "level standard_errors",
        lambda _, level, standard_errors: (
            f"The power is negative at {describe_levels([int(j) for j in level])}, by up to "
            f"{max(standard_errors):.0f} standard errors. The wavelet cannot represent this "
            "spectrum, so the levels nearby are too high. Use a longer wavelet, or more levels."
        ),
        alone=0,
        category=NegativeVarianceWarning,
    ),
    Code.POWERLESS_BOUND: _at_levels(
        "The bound could not have rejected {} at 5%, so a large p-value says nothing. Use "
        "calibration='normal'.",
        UnreliableIntervalWarning,
    ),
    Code.NARROW_PEAK: Entry(
        "bandwidth", f"The series has {A_NARROW_PEAK}", category=UnreliableIntervalWarning
    ),
    Code.TRENDING: Entry("", f"The series looks {INTEGRATED}", category=UnreliableIntervalWarning),
    Code.UNSEEN_PHASES: Entry(
        "period share",
        "{share:.0%} of the cycle of {period:.5g} samples is never observed, so the mean level is "
        "not identified by the data. It holds only if the fit is right for that part too.",
    ),
    Code.COLLINEAR: Entry(
        "column has_variation",
        lambda _, column, has_variation: (
            f"Effect {column:.0f} {describe_collinearity(has_variation)}, so it is NaN."
        ),
        category=UndefinedEstimateWarning,
    ),
    Code.FITTED_STEP: Entry("size unsure_samples", _fitted_steps, alone=0),
    Code.D_CONTRADICTED: Entry(
        "d",
        "The data give d = {d:.2f}, far from the d that was given. The limits hold only if that "
        "is right; leave d out to let the data decide.",
        category=UnreliableIntervalWarning,
    ),
    Code.COMPONENTS_MISFIT: Entry(
        "pvalue",
        "The components do not explain the spectrum (p = {pvalue:.1g}), so the limits may be too "
        "narrow. Compare the noise's plot() with that of other components.",
        category=PoorFitWarning,
    ),
    Code.LARGER_ERRORS: Entry(
        "ratio",
        "The model's errors are {ratio:.1f} times as large here as in the series that it was "
        "fitted to, so its limits are too narrow. Check the units, and that any season is in step "
        "with that series; or fit again.",
        category=PoorFitWarning,
    ),
    Code.HIGH_PASS: Entry(
        "period",
        "The power falls away at periods above about {period:.0f} samples, as after a high-pass "
        "filter. The estimate then describes the filter and not the signal. Use spectral_slope, "
        "with a band of shorter periods.",
        category=BiasedEstimateWarning,
    ),
    Code.SMOOTHED_SCALES: Entry(
        "scale first_scale",
        "The series is smooth below a scale of about {scale:.0f} samples, as an envelope or a "
        "low-passed signal is, and that raises the exponent. Start the scales at "
        "{first_scale:.0f}, or use spectral_slope with a band of longer periods.",
        category=BiasedEstimateWarning,
    ),
    Code.BURSTS: Entry("", _bursts, alone=0),
    Code.BURSTS_KEPT: Entry("", _bursts_kept, alone=0, category=BiasedEstimateWarning),
    Code.NARROW_LINE: Entry("frequency", _narrow_lines, alone=0),
    Code.FILTER_EDGE: Entry(
        "frequency share is_high_end", _filter_edge, category=BiasedEstimateWarning
    ),
    Code.NOISE_FLOOR: Entry(
        "times",
        "Above the band the power is {times:.1f} times what the slope suggests, as over a floor of "
        "noise or from muscles. If that reaches into the band, the exponent is too low. Lower the "
        "band's high end.",
        category=BiasedEstimateWarning,
    ),
    Code.BAND_MISFIT: Entry(
        "times",
        "The spectrum scatters about the fit {times:.1f} times as much as a steady signal's would, "
        "and the interval is widened for that. Look at the plot for a bend or a notch, and try "
        "knee=True or a narrower band.",
        category=PoorFitWarning,
    ),
    Code.UNDEFINED_BY_NOISE: Entry("term degree probability", _undefined_by_noise),
    Code.REGRESSOR_CYCLE: Entry(
        "column period",
        "Effect {column:.0f} has a cycle of {period:.5g} samples, and takes up any such cycle that "
        "the series has of its own. Give that period to fit the two apart, or period=None if the "
        "series has no cycle of its own.",
        category=UnreliableIntervalWarning,
    ),
    Code.NO_OVERLAP: Entry(
        "count",
        "The series is too seldom observed together with {count:.0f} of the others for a long-run "
        "correlation, which is NaN. Their d's are compared as if they were independent. If they "
        "should overlap, check that their times are given alike.",
        category=UndefinedEstimateWarning,
    ),
    Code.UNEQUAL_MEMORY: Entry(
        "lowest_d highest_d pvalue",
        "The series differ in memory, with d from {lowest_d:.2f} to {highest_d:.2f} "
        "(p = {pvalue:.1g}). They cannot all share a persistent part, so the question of "
        "cointegration does not arise. Test only those whose d's are alike.",
        category=PoorFitWarning,
    ),
    Code.MAY_BE_NOISE: Entry(
        "",
        "The interval of the sum's d reaches that of the series. Noise in the measurements may "
        "hide the sum's memory, so that plain correlation looks like cointegration. A longer "
        "record would tell the two apart.",
    ),
    Code.UNSURE_RANK: Entry(
        "lower upper",
        "The next sum has a d between {lower:.2f} and {upper:.2f}, so the record cannot rule out "
        "that it is a relation too. Fewer series or a longer record would tell. On a few hundred "
        "samples without short memory, method='fourier' has more power.",
    ),
    Code.DELAYED: Entry(
        "count",
        "The series leads or lags {count:.0f} of the others, which lowers their correlation. Shift "
        "it by the delay, or use a smaller n_frequencies.",
        category=BiasedEstimateWarning,
    ),
    Code.RULED_BY_SPIKES: Entry(
        "count",
        "At {count:.0f} of the points a few wild values rule the window, so the coherence there is "
        "theirs, and its limits are -1 and 1. Set them to NaN; the findings of remove_cycles "
        "list spikes.",
        category=UnreliableIntervalWarning,
    ),
    Code.SUMMED: Entry(
        "",
        "The series was summed first, so the exponents are those of its running sums. Its own are "
        "lower by 1, and c2 is the same.",
    ),
    Code.NOT_STRAIGHT: Entry(
        "scale",
        "The scaling is not straight, and is furthest off at a scale of {scale:.0f} samples. The "
        "exponents then depend on the levels. Look at the plot, and choose levels that leave out "
        "the bend; take a cycle out first with remove_cycles.",
        category=PoorFitWarning,
    ),
    Code.UNSUPPORTED_ORDERS: Entry(
        "order",
        "Some moments, the first of order {order:g} in size, are more than the data support. There "
        "zeta runs on in a straight line whatever the truth. Use a smaller q; is_supported marks "
        "the orders that hold.",
        category=UnreliableIntervalWarning,
    ),
    Code.FLAT_STRETCHES: Entry(
        "share",
        "{share:.0%} of the series is constant or straight at the finest scale, and was left out. "
        "Its edges can move c2 far either way. Set stuck or filled values to NaN. For dry spells, "
        "use levels that are longer than those.",
        category=BiasedEstimateWarning,
    ),
    Code.TOO_ROUGH: Entry(
        "",
        "c1 is negative, which these sizes cannot measure. Pass summed=True, and take 1 off c1.",
        category=MemoryRangeWarning,
    ),
    Code.TOO_SMOOTH: Entry(
        "ceiling",
        "c1 is near {ceiling:.0f}, the most that this wavelet or order can measure. Use a longer "
        "wavelet or a higher order, or the differences of the series.",
        category=MemoryRangeWarning,
    ),
    Code.DROPOUT: Entry(
        "samples_left",
        "The stream has had more gaps than it can fill well, so d may be biased and its interval "
        "too narrow. They fade from the window in another {samples_left:.0f} samples. For an "
        "estimate before then, use local_memory(kernel='exponential') on the samples.",
        category=UnreliableIntervalWarning,
    ),
    Code.EMPTY_TAUS: Entry(
        "count first_tau",
        "The deviation is NaN at {count:.0f} of the taus, first at {first_tau:.0f} samples, where "
        "gaps or missing ends leave no term. Use other taus, or a fuller stretch.",
        category=UndefinedEstimateWarning,
    ),
}
