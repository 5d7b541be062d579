"""Palma and Olea's estimator of ARFIMA models that change with time."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault, records_of
from lsmemory._inference.arfima_whittle import D_BOUNDS, has_cancelling_roots, is_on_bound
from lsmemory._input.options import as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._missing.filling import Filling, widening
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.warnings import POOR_SHARE, UnreliableIntervalWarning
from lsmemory._typing import Bools, DurationLike, Floats, Ints
from lsmemory.diagnostics.stuck import note_stuck_windows
from lsmemory.memory.time_varying._common import blank_silent_rows, note_silent_blocks
from lsmemory.models.time_varying._along_d import widened_along_d
from lsmemory.models.time_varying._contrast import errors_of, find_rival, search
from lsmemory.models.time_varying._fit import Diagnostic, TimeVaryingArfimaFit, diagnose
from lsmemory.models.time_varying._model import Model, TaperedBlocks, as_model, as_start
from lsmemory.transforms._periodogram import block_power

_SHORTEST_SERIES = 64
_SHORTEST_BLOCK = 16
_SAMPLES_A_PARAMETER = 4  # in a block
_STEPS_A_BLOCK = 5
_LEAST_REACH = 0.01  # of the highest power of u; with less, the ends are wild extrapolation
_HIGHEST_TRUSTED_D = 1.0
_POOR_FIT = 0.001


def fit_tv_arfima(
    x: ArrayLike,
    order: tuple[int, int] = (0, 0),
    *,
    d_degree: int = 1,
    sigma_degree: int = 0,
    arma_degree: int = 0,
    start: ArrayLike | None = None,
    block_length: int | None = None,
    step: int | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TimeVaryingArfimaFit:
    r"""Fit an ARFIMA model whose d, sigma and ARMA coefficients are polynomials in time.

    It uses all frequencies, so it is more precise than `tv_local_whittle` if the order is right,
    and biased if the order is too low.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    order : (int, int)
        The numbers p and q of AR and MA coefficients, with the signs of `simulate.arfima`.
    d_degree, sigma_degree, arma_degree : int
        The degrees, from 0 to 6, of the polynomials in u = t / n for d, for the innovations'
        standard deviation, and for each ARMA coefficient.
    start : array_like, optional
        Constant values of d, the AR and the MA coefficients. The fit is then the minimum that
        they lead to, even if another is lower.
    block_length : int, optional
        The samples in a block, N; int(n**0.8) by default.
    step : int, optional
        From one block's start to the next; N // 5 by default. The first block starts with the
        series, so any samples left over are the newest.
    confidence : float
        The intervals' nominal coverage.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    TimeVaryingArfimaFit
        With ``terms``, ``coefficients``, ``stderr``, ``covariance``, ``curve()``,
        ``constancy_test()``, ``fit_test()``, ``summary()`` and ``plot()``.

    Warns
    -----
    UnreliableIntervalWarning
        If a fit has not converged, sits on a bound, has AR and MA roots that nearly cancel, or
        has a rival with quite another d.
    PoorFitWarning
        If the model leaves autocorrelation.
    MemoryRangeWarning
        If d averages more than 1.

    See Also
    --------
    tv_local_whittle : A smooth d(u), with no model for the short memory.
    simulate.tv_arfima : Series whose d changes.

    Notes
    -----
    Each block is centred and tapered by a cosine bell. With :math:`I_{jk}` its periodogram at the
    Fourier frequencies in :math:`(0, \pi]` and :math:`u_j` its middle, the coefficients minimise

    .. math:: \sum_j \sum_k \log f(u_j, \lambda_k) + I_{jk} / f(u_j, \lambda_k), \qquad
              f = \frac{\sigma^2}{2 \pi} |1 - z|^{-2d}
              \frac{|1 + \sum_l \theta_l z^l|^2}{|1 - \sum_l \phi_l z^l|^2},
              \quad z = e^{i \lambda}.

    Newton's method starts from each minimum of the constant model. One with a root so near 1 that
    it stands in for a unit of d is taken only if it is clearly best. The covariance allows for the
    taper and the overlap; that of sigma's terms takes the innovations as normal. With an ARMA part
    it is widened until the interval for the mean d holds all that a likelihood ratio test admits,
    by a factor of 3 at most. The cost is O(n log n + n (p + q)^2).

    References
    ----------
    .. [1] Palma, W. and Olea, R. (2010). An efficient estimator for locally stationary Gaussian
           long-memory processes. Annals of Statistics 38, 2958-2997.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(20_000, d=lambda u: 0.1 + 0.3 * u, rng=1)
    >>> fit = lsm.fit_tv_arfima(x)
    >>> fit.d_coefficients.round(1), bool(fit.constancy_test().pvalue < 0.001)
    (array([0.1, 0.3]), True)
    """
    model = as_model(order, d_degree=d_degree, arma_degree=arma_degree, sigma_degree=sigma_degree)
    options = model, as_start(start, model), as_confidence(confidence), block_length, step
    return run(_TV_ARFIMA, (x,), options, dt, axis, workers, progress)


class PolynomialPlan(NamedTuple):
    model: Model
    start: Floats | None
    confidence: float
    blocks: TaperedBlocks

    @property
    def admitted(self) -> float:
        """The level of the likelihood ratio test whose d the errors must take in. Narrow limits
        must not shrink the errors, on which the p-values rest too."""
        return max(self.confidence, 0.95)

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "order": (self.model.p, self.model.q),
            "d_degree": self.model.d_degree,
            "arma_degree": self.model.arma_degree,
            "sigma_degree": self.model.sigma_degree,
            "block_length": self.blocks.size,
            "step": self.blocks.step,
            "confidence": self.confidence,
        }


def _plan(
    series: Series,
    model: Model,
    start: Floats | None,
    confidence: float,
    block_length: object,
    step: object,
) -> PolynomialPlan:
    if series.length < _SHORTEST_SERIES:
        raise series.too_short(_SHORTEST_SERIES, "a model that changes", "local_whittle")
    if block_length is None:
        size = int(series.length**0.8 + 1e-9)
    elif (size := as_integer("block_length", block_length, _SHORTEST_BLOCK)) > series.length:
        raise series.too_short(size, f"a block of {size}", "a shorter block")
    stride = size // _STEPS_A_BLOCK if step is None else as_integer("step", step, 1)
    blocks = TaperedBlocks(size, min(stride, series.length), series.length)
    if size < (needed := _SAMPLES_A_PARAMETER * len(model.degrees)):
        raise ValueError(
            f"order={(model.p, model.q)} needs blocks of {needed} samples, and these have {size}. "
            "Use a lower order or a longer block_length."
        )
    if (count := len(blocks.starts)) <= (degree := max(model.degrees)):
        raise ValueError(
            f"{count} block{'s' * (count > 1)} cannot identify a polynomial of degree {degree}. "
            "Use a lower degree or a shorter block_length."
        )
    first, last = blocks.u[[0, -1]]
    if (last - first) ** degree < _LEAST_REACH:
        raise ValueError(
            f"The blocks cannot identify a polynomial of degree {degree}, as their middles "
            f"only span u = {first:.3g} to {last:.3g}. Use a lower degree or a shorter "
            "block_length."
        )
    # The errors need a few arrays by block and frequency, or by term too if the ARMA part changes.
    working = 8 * (len(model.owner) if model.arma_degree else 1)
    require_memory(
        (series.count + working) * count * (size // 2), "The periodograms", "Use a longer step"
    )
    return PolynomialPlan(model, start, confidence, blocks)


class PolynomialFit(NamedTuple):
    coefficients: Floats
    stderr: Floats
    correlation: Floats
    misfit: Floats
    converged: Bools
    on_bound: Bools
    roots_cancel: Bools
    rival_d: Floats
    rival_widening: Floats
    d_by_block: Floats
    silent_block: Ints


def _fit(series: Series, plan: PolynomialPlan) -> PolynomialFit:
    model, start, _, blocks = plan
    source, count = series.block(slice(None)), blocks.size // 2
    power = block_power(source, blocks.starts, blocks.size, count, blocks.taper, series.workers)
    power *= 2 * np.pi  # white noise then has the level of its variance
    silent = blank_silent_rows(series, blocks.spans, power)
    solution = search(power, model, blocks, start, series.workers)
    errors = errors_of(power, solution.coefficients, model, blocks, series.workers)
    rival = find_rival(solution, errors.covariance, model, blocks, plan.admitted)
    covariance = errors.covariance + rival.covariance
    covariance = widened_along_d(
        power, solution.coefficients, covariance, model, blocks, plan.admitted, series.workers
    )
    stderr = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = covariance / (stderr[:, :, None] * stderr[:, None])
    if series.invented:
        stderr *= widening(series, blocks.frequencies)[:, None]
    units = np.ones(stderr.shape)
    units[:, model.terms_of("sigma")] = series.scale[:, None]
    local = model.at(solution.coefficients, blocks.u)
    return PolynomialFit(
        coefficients=solution.coefficients / units,
        stderr=stderr / units,
        correlation=correlation,
        misfit=errors.misfit,
        converged=solution.converged,
        on_bound=is_on_bound(local.d, local.ar, local.ma, D_BOUNDS).max(axis=1),
        roots_cancel=has_cancelling_roots(local.ar, local.ma).max(axis=1),
        rival_d=rival.mean_d,
        rival_widening=rival.widening,
        d_by_block=local.d,
        silent_block=silent,
    )


def _check_blocks(series: Series, plan: PolynomialPlan, fit: PolynomialFit, notes: Notes) -> None:
    note_silent_blocks(series, notes, plan.blocks.spans, fit.silent_block)
    note_stuck_windows(series, notes, fit.d_by_block, *plan.blocks.spans, plan.blocks.u)


def _check_search(series: Series, plan: PolynomialPlan, fit: PolynomialFit, notes: Notes) -> None:
    def failure(affected: Affected) -> str:
        return (
            f"The fit has failed{_which(affected)} and is NaN. Look for a cycle or a trend that "
            "dwarfs the rest."
        )

    def distrust(found: Diagnostic, affected: Affected) -> str:
        return f"The fit {found.finding}{_which(affected)}, and cannot be trusted. {found.remedy}"

    failed = _usable(series, fit) & np.isnan(fit.d_by_block[:, 0])
    notes.add(Code.UNDEFINED, np.flatnonzero(failed), Fault.NO_MINIMUM, warning=failure)
    for found, flags in diagnose(fit):
        rows, warning = np.flatnonzero(flags), partial(distrust, found)
        values = [fit.rival_widening[rows]] if found.code is Code.RIVAL_MODEL else []
        notes.add(found.code, rows, *values, warning=warning, category=UnreliableIntervalWarning)


def _check_range(series: Series, plan: PolynomialPlan, fit: PolynomialFit, notes: Notes) -> None:
    def warning(affected: Affected) -> str:
        return (
            f"d averages up to {affected.records['values'][:, 0].max():.2f}{_which(affected)}. "
            f"Above {_HIGHEST_TRUSTED_D:g} the fit is biased upward: fit the differences of x "
            "over time, and add 1 to d."
        )

    d = fit.d_by_block.mean(axis=1)
    rows = np.flatnonzero(d > _HIGHEST_TRUSTED_D)
    notes.add(Code.OUT_OF_RANGE, rows, d[rows], D_BOUNDS[0], _HIGHEST_TRUSTED_D, warning=warning)


def _check_misfit(series: Series, plan: PolynomialPlan, fit: PolynomialFit, notes: Notes) -> None:
    def warning(affected: Affected) -> str:
        return (
            f"order={plan.settings['order']} leaves autocorrelation{_which(affected)} (fit_test() "
            f"has p < {_POOR_FIT}), which biases d. Raise the order, take out cycles with "
            "remove_cycles, or use robust_local_memory."
        )

    pvalues = special.chdtrc(plan.model.misfit_lags(plan.blocks.size), fit.misfit)
    rows = np.flatnonzero(pvalues < _POOR_FIT)
    if len(rows) > POOR_SHARE * _usable(series, fit).sum():
        notes.add(Code.POOR_FIT, rows, pvalues[rows], warning=warning)
    elif len(rows):  # a large batch has a few by chance
        notes.keep(records_of(Code.POOR_FIT, rows, pvalues[rows]))


def _usable(series: Series, fit: PolynomialFit) -> Bools:
    return np.asarray(~series.unusable & (fit.silent_block < 0))


def _which(affected: Affected) -> str:
    if affected.batch_size == 1:
        return ""
    count = f"{len(affected.rows)} of {affected.batch_size}"
    return f" for {count} series (the first is {affected.first})"


_CHECKS = _check_blocks, _check_search, _check_range, _check_misfit
_TV_ARFIMA = Estimator(_plan, _fit, TimeVaryingArfimaFit, _CHECKS, gaps=Filling("local_memory", 0))
