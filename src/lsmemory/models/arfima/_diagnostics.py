"""What an ARFIMA fit has to say against itself.

A `fit` is a result, or the same fields by row.
"""

from typing import Any

import numpy as np
from scipy import fft, special

from lsmemory._findings.catalogue import Finding, Subject, findings_of
from lsmemory._findings.notes import Notes, Wording
from lsmemory._findings.records import NO_SAMPLE, Code, Records, joined, records_of, with_code
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._missing.rules import bridged
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks
from lsmemory._runtime.warnings import BiasedEstimateWarning
from lsmemory._typing import Floats
from lsmemory.models.arfima._likelihood import periodogram
from lsmemory.screening._screen import SCREENING_WORK, screen

DEFAULT_LAGS = 20
_WILD = 6.0  # times sigma
_WILD_SHARE = 0.2  # of the residuals' squares
_NOT_WHITE = 0.01
_WIDENED = 1.5  # times the plain interval
# A clear cycle. The search for cycles finds one in a few percent of series that have none.
_LEAST_AMPLITUDE = 0.3  # times sigma
_LEAST_REPEATS = 3
_LEAST_POWER, _NEIGHBOURS = 30.0, 16  # times the mean at so many frequencies, which noise hardly is
_LONGEST_SEARCHED = 1 << 15  # the last samples, for a cycle
# Signs of a level shift.
_NEARLY_CANCELLED = 0.55  # the MA polynomial at frequency zero
_HARDLY_WHITE = 0.05

_OF_THE_FIT = (
    Code.NOT_CONVERGED,
    Code.FLAT_LIKELIHOOD,
    Code.ON_BOUND,
    Code.ROOTS_CANCEL,
    Code.PERIODOGRAM_LEAKS,
    Code.WILD_RESIDUAL,
    Code.NOT_WHITE,
    Code.RIVAL_MODEL,
)
_OF_THE_INPUT = (
    Code.UNDEFINED,
    Code.MISSING_CODE,
    Code.STUCK,
    Code.LEVEL_SHIFT,
    Code.CYCLE,
    Code.CYCLE_KEPT,
    Code.UNSEEN_PHASES,
    Code.COLLINEAR,
    Code.D_CONTRADICTED,
    Code.LARGER_ERRORS,
)


def diagnose(fit: Any, white_pvalue: Floats, confidence: float) -> Records:
    """All that follows from the result's own fields."""
    is_fitted, converged = np.isfinite(fit.d), np.asarray(fit.converged)
    is_flat = is_fitted & np.isnan(fit.covariance[..., 0, 0])
    pvalue, widening = np.ravel(white_pvalue), _widening(fit, confidence)
    not_white, widened = np.flatnonzero(pvalue < _NOT_WHITE), np.flatnonzero(widening > _WIDENED)
    return joined(
        [
            records_of(Code.NOT_CONVERGED, np.flatnonzero(is_fitted & ~converged)),
            records_of(Code.FLAT_LIKELIHOOD, np.flatnonzero(is_flat & converged)),
            records_of(Code.ON_BOUND, np.flatnonzero(fit.on_bound)),
            records_of(Code.ROOTS_CANCEL, np.flatnonzero(fit.roots_cancel)),
            records_of(Code.PERIODOGRAM_LEAKS, np.flatnonzero(fit.has_leakage)),
            _wild_residuals(fit),
            records_of(Code.NOT_WHITE, not_white, pvalue[not_white]),
            records_of(Code.RIVAL_MODEL, widened, widening[widened]),
        ]
    )


def suspicion_of_shifts(fit: Any, white_pvalue: Floats, confidence: float) -> Floats:
    """By row, and above 1 if it is worth a look. A small shift is fitted as a high d or an AR root
    near 1, which an MA root all but cancels. A large one is a wild residual."""
    usual_largest = np.sqrt(2 * np.log(fit.residuals.shape[-1]) + 4)
    with np.errstate(divide="ignore"):
        signs = [
            _NEARLY_CANCELLED / np.abs(1 + fit.ma.sum(axis=1)),
            (_largest_residuals(fit) / fit.sigma / usual_largest) ** 2,
            np.log(white_pvalue) / np.log(_HARDLY_WHITE),
            _widening(fit, confidence) / _WIDENED,
            2.0 * fit.on_bound,
        ]
    return np.asarray(np.fmax.reduce(signs))


def note_cycles(series: Series, notes: Notes, fit: Any, wording: Wording) -> None:
    """Those that are left in the series, and are large enough to spoil forecasts.

    White residuals do not rule one out, since a pair of roots on the bound can mimic it.
    """
    from lsmemory.diagnostics.causes import plan_examination

    plan, found = plan_examination(series, "auto"), list[Records]()

    def task(rows: slice) -> None:
        screened = screen(plain(series.samples[rows, -_LONGEST_SEARCHED:]), plan)
        cycles = with_code(screened.records, Code.CYCLE)
        cycles = cycles[cycles["values"][:, 1] > _LEAST_AMPLITUDE * fit.sigma[rows][cycles["row"]]]
        clear = [_stands_out(screened.cleaned[row], *values[:2]) for row, *_, values in cycles]
        cycles["row"] += rows.start
        # Beside a harmonic that was fitted, a line only shows that the season changes.
        apart = np.abs(fit.frequencies[cycles["row"]] - 1 / cycles["values"][:, :1]) * series.length
        found.append(cycles[np.array(clear, bool) & ~(apart < _NEIGHBOURS / 2).any(axis=1)])

    for_row_blocks(task, series.count, SCREENING_WORK * series.length, series.workers)
    notes.warn_of(notes.keep(joined(found)), wording, BiasedEstimateWarning)


def _stands_out(rest: Floats, period: float, amplitude: float) -> bool:
    """Against the periodogram of the rest, taken from its differences so that it does not leak."""
    seen = np.flatnonzero(~np.isnan(rest))
    steps = np.diff(bridged(rest[seen[0] : seen[-1] + 1] / amplitude))
    power, frequencies = periodogram(steps)
    near = np.abs(frequencies - 2 * np.pi / period).argsort()[:_NEIGHBOURS]
    background = np.mean(power[near] / (2 * np.sin(frequencies[near] / 2)) ** 2)
    return bool(len(steps) > _LEAST_REPEATS * period and len(seen) / 4 > _LEAST_POWER * background)


def _widening(fit: Any, confidence: float) -> Floats:
    usual = 2 * normal_quantile(confidence) * fit.stderr
    return np.ravel((fit.upper - fit.lower) / np.where(usual > 0, usual, np.nan))


def _largest_residuals(fit: Any) -> Floats:
    return np.ravel(np.fmax(np.fmax.reduce(fit.residuals, -1), -np.fmin.reduce(fit.residuals, -1)))


def _wild_residuals(fit: Any) -> Records:
    residuals, largest = fit.residuals.reshape(np.size(fit.d), -1), _largest_residuals(fit)
    sizes, count = largest / np.ravel(fit.sigma), np.count_nonzero(~np.isnan(residuals), axis=1)
    # A strong cycle puts the fit on a bound, and makes its first residual wild too.
    is_wild = (sizes > _WILD) & (sizes**2 > _WILD_SHARE * count) & ~np.ravel(fit.on_bound)
    rows = np.flatnonzero(is_wild)
    samples = (np.abs(residuals[rows]) == largest[rows, None]).argmax(axis=1)
    return records_of(Code.WILD_RESIDUAL, rows, sizes[rows], samples=samples)


def counted_findings(records: Records, count: int, subject: Subject) -> tuple[Finding, ...]:
    """Of a batch, one for each code. Its values are tuples, and "series" has their rows."""
    found = []
    for code in (*_OF_THE_FIT, *_OF_THE_INPUT):
        if not len(own := with_code(records, code)):
            continue
        rows = own["row"]
        (first,) = findings_of(own[rows == rows[0]], subject)
        # A sentence about the input has the numbers of one series.
        which = "" if code in _OF_THE_FIT else f", first series {rows[0]}"
        columns = zip(["series", *first.values], [rows, *own["values"].T], strict=False)
        state = {
            "sentence": f"For {len(np.unique(rows))} of {count} series{which}: {first}",
            "code": first.code,
            "samples": tuple(own["sample"][own["sample"] != NO_SAMPLE].tolist()),
            "values": {name: tuple(column.tolist()) for name, column in columns},
        }
        found.append(Finding._from_state(state))
    return tuple(found)


def default_lags(order: Any, length: int) -> int:
    return max(min(DEFAULT_LAGS, length // 5), int(np.sum(order, axis=-1).max()) + 4)


def ljung_box(residuals: Floats, order: Any, lags: int, holds_d: bool) -> tuple[Any, Any, Any]:
    """Along the last axis: n (n + 2) times the sum of squared correlations over their pairs. Then
    its degrees of freedom and its p-value."""
    rows = residuals.reshape(-1, residuals.shape[-1])
    blocks = np.array_split(rows, min(rows.size // TASK_SIZE + 1, len(rows)))
    sums = [(standardised_correlations(block, lags) ** 2).sum(axis=-1) for block in blocks]
    statistic = np.concatenate(sums).reshape(residuals.shape[:-1])[()]
    df = lags - (not holds_d) - np.sum(order, axis=-1)
    return statistic, df, special.chdtrc(df, statistic)


def standardised_correlations(residuals: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`, each over its standard error for white noise."""
    is_seen = ~np.isnan(residuals)
    count = is_seen.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.where(is_seen, residuals, 0.0)
        values /= np.abs(values).max(axis=-1, keepdims=True)
        values -= is_seen * (values.sum(axis=-1) / count)[..., None]
        products, pairs = _lagged(values, lags), np.rint(_lagged(is_seen.astype(float), lags))
        precision = (count * (count + 2.0))[..., None] / np.maximum(pairs[..., 1:], 1)
        return np.asarray(products[..., 1:] / products[..., :1] * np.sqrt(precision))


def _lagged(values: Floats, lags: int) -> Floats:
    width = fft.next_fast_len(values.shape[-1] + lags, real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(values, width)) ** 2, width)[..., : lags + 1])
