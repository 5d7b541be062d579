"""What a fit has to say against itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmemory._findings.catalogue import CATALOGUE, Finding, Subject, findings_of
from lsmemory._findings.records import NO_SAMPLE, Code, Records, joined, records_of, with_code
from lsmemory._inference.limits import normal_quantile
from lsmemory._runtime.warnings import PoorFitWarning, warn

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_WILD = 6.0  # times sigma
_WILD_SHARE = 0.2  # of the residuals' squares
_NOT_WHITE = 0.01
_WIDENED = 1.5  # times the plain interval

_WARNED = (
    Code.NOT_CONVERGED,
    Code.FLAT_LIKELIHOOD,
    Code.ON_BOUND,
    Code.ROOTS_CANCEL,
    Code.PERIODOGRAM_LEAKS,
    Code.WILD_RESIDUAL,
)
_OF_THE_FIT = (*_WARNED, Code.NOT_WHITE, Code.RIVAL_MODEL)
_OF_THE_INPUT = Code.UNDEFINED, Code.MISSING_CODE, Code.STUCK


def doubts(fit: ArfimaFit) -> Records:
    """All that follows from the result's own fields."""
    is_fitted, converged = np.isfinite(fit.d), np.asarray(fit.converged)
    is_flat = is_fitted & np.isnan(fit.covariance[..., 0, 0])
    pvalue = np.ravel(fit.residual_test().pvalue)
    plain = 2 * normal_quantile(fit.confidence) * fit.stderr
    widening = np.ravel((fit.upper - fit.lower) / np.where(plain > 0, plain, np.nan))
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


def warn_of_doubts(records: Records, shape: tuple[int, ...]) -> None:
    for code in _WARNED:
        if len(rows := with_code(records, code)["row"]):
            which = f"For {len(rows)} of {np.prod(shape)} series, first series {rows[0]}: "
            warn(f"{which if shape else ''}{CATALOGUE[code].sentence}", PoorFitWarning)


def all_findings(fit: ArfimaFit) -> tuple[Finding, ...]:
    if np.ndim(fit.d):
        return _counted_findings(fit.records, fit.d.size, fit._subject)
    return findings_of(fit.records, fit._subject)


def _counted_findings(records: Records, count: int, subject: Subject) -> tuple[Finding, ...]:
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


def _wild_residuals(fit: ArfimaFit) -> Records:
    residuals = fit.residuals.reshape(-1, fit.length)
    largest = np.fmax(np.fmax.reduce(residuals, axis=1), -np.fmin.reduce(residuals, axis=1))
    sizes, count = largest / np.ravel(fit.sigma), np.count_nonzero(~np.isnan(residuals), axis=1)
    # A strong cycle puts the fit on a bound, and makes its first residual wild too.
    is_wild = (sizes > _WILD) & (sizes**2 > _WILD_SHARE * count) & ~np.ravel(fit.on_bound)
    rows = np.flatnonzero(is_wild)
    samples = (np.abs(residuals[rows]) == largest[rows, None]).argmax(axis=1)
    return records_of(Code.WILD_RESIDUAL, rows, sizes[rows], samples=samples)
