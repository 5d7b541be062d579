"""A series as a sum of noises."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import noise_fit
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Records
from lsmemory._input.options import as_confidence
from lsmemory._input.series import Series
from lsmemory._typing import DurationLike, Floats
from lsmemory.diagnostics.stuck import note_stuck_series
from lsmemory.memory.robust._screened import FEWEST_SAMPLES, all_records, kernel_rows
from lsmemory.models.noise._components import (
    ComponentsLike,
    NoiseArrays,
    NoisePlan,
    note_misfit,
    plan_noise,
)
from lsmemory.models.noise._result import NoiseFit
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
    ScreenPlan,
    note_faults,
    plan_screening,
    screen,
)


def fit_noise(
    x: ArrayLike,
    components: ComponentsLike = "auto",
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> NoiseFit:
    r"""Split a series into white, flicker, random-walk and other noises.

    Pass the series as it was measured: a linear drift, cycles and spikes are taken out first.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 values, or a batch of them. NaN, masked entries and
        ``pd.NA`` are gaps.
    components : "auto", or up to eight names
        Of "white", "flicker", "random_walk", "power_law", "ar1" and "quantisation". Only "ar1" may
        be repeated. With "auto", the BIC chooses among all sums with up to three of those.
    period : "auto", None, or one or more periods
        The cycles to remove, as for `remove_cycles`.
    spikes : "auto" or None
        Whether to treat isolated wild values as gaps.
    confidence : float
        The probability that each interval holds.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    NoiseFit
        With ``components``, ``sigma``, ``sigma_lower``, ``sigma_upper``, ``d``, ``ar``, ``bic``,
        ``findings`` and ``plot()``.

    Warns
    -----
    PoorFitWarning
        If the components do not explain the spectrum.
    UndefinedEstimateWarning
        If a series of a batch has too few values, or none that vary.
    UnreliableIntervalWarning
        If a fifth of a series is constant.

    See Also
    --------
    fit_trend : The same model of the noise, beside a trend, steps and regressors.
    allan_deviation : How much averages over each duration differ.

    Notes
    -----
    With :math:`s = 2 \sin(\lambda / 2)`, the cosine coefficient at the frequency :math:`\lambda`
    has the variance

    .. math:: f(\lambda) = \sum_j \sigma_j^2 s^{-2 d_j}
        + \sum_k \sigma_k^2 / ((1 - \phi_k)^2 + \phi_k s^2).

    Quantisation, white, flicker and random-walk noise have d = -1, 0, 1/2 and 1, and a power law
    any d from -0.49 to 2.49. So each sigma is the standard deviation of that noise's innovations,
    per sample. The fit maximises the restricted likelihood of the coefficients' mean squares, in
    bands of half an octave.

    The limits are those of the profile likelihood, so that of a noise which may be absent is 0.
    After a choice they still allow for white, flicker and random-walk noise that was left out.

    The cost is O(n log n). A choice adds some milliseconds, whatever the length.

    References
    ----------
    Williams, S. D. P. (2003). The effect of coloured noise on the uncertainties of rates estimated
    from geodetic time series. Journal of Geodesy 76, 483-494.

    Examples
    --------
    A random walk with steps of 0.1, under white noise of 1:

    >>> import numpy as np
    >>> import lsmemory as lsm
    >>> white, steps = np.random.default_rng(0).standard_normal((2, 20_000))
    >>> noise = lsm.fit_noise(white + 0.1 * steps.cumsum())
    >>> noise.components, noise.sigma.round(1).tolist()
    (('white', 'random_walk'), [1.0, 0.1])
    """
    options = components, period, spikes, as_confidence(confidence)
    return run(_FIT_NOISE, (x,), options, dt, axis, workers, progress)


class SumPlan(NamedTuple):
    noise: NoisePlan
    screening: ScreenPlan

    @property
    def settings(self) -> dict[str, Any]:
        noise = self.noise
        return {
            "tried": noise.components,
            "automatic": noise.is_auto,
            "confidence": noise.confidence,
        }


def _plan(
    series: Series, components: object, period: object, spikes: object, confidence: float
) -> SumPlan:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "fit_noise")
    noise = plan_noise("components", components, series.length, confidence)
    return SumPlan(noise, plan_screening(series, period, spikes))


class Sums(NamedTuple):
    bic: Floats
    misfit_pvalue: Floats
    parameters: Floats
    wavelet_deviation: Floats
    records: Records


def _fit_rows(samples: Floats, plan: SumPlan) -> Sums:
    screened, arrays = screen(samples, plan.screening), NoiseArrays(plan.noise, len(samples))
    rows = kernel_rows(screened, plan.screening.precision, FEWEST_SAMPLES)
    found = noise_fit.estimate(rows, arrays.fits)
    return Sums(*arrays.filled(), all_records(screened, found))


def _check(series: Series, plan: SumPlan, fit: Sums, notes: Notes) -> None:
    note_faults(series, fit.records, np.isnan(fit.bic), notes)
    if series.has_repeats:
        note_stuck_series(series, notes, fit.bic)
    note_misfit(notes, fit.misfit_pvalue)


_FIT_NOISE = Estimator(
    _plan,
    in_blocks(_fit_rows, Series.as_given, SCREENING_WORK),
    NoiseFit,
    (_check,),
)
