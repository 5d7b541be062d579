"""Kernels index without bounds checks, so they must refuse arrays that do not fit."""

import numpy as np
import pytest

from lsm_core import (
    adaptive_intervals,
    allan,
    arfima_fit,
    arfima_forecast,
    arfima_likelihood,
    arfima_whittle,
    autoregression,
    band_fit,
    band_spectra,
    block_arfima,
    block_whittle,
    detrended,
    exact_contrast,
    gap_blocks,
    gap_draws,
    gap_lines,
    gap_pairs,
    gap_runs,
    gap_windows,
    hurst_fit,
    hurst_grid,
    hurst_law,
    joint_whittle,
    leaders,
    level_sums,
    local_whittle,
    long_run,
    noise_fit,
    noise_moments,
    periodogram,
    ranges,
    robust_curve,
    robust_whole,
    screening,
    shift_contrast,
    spectrum_means,
    trend_fit,
    variance_limits,
    volatility,
    wavelet_energy,
    wavelet_fit,
    wavelet_periodogram,
    wavelet_products,
    wavelet_transform,
    window_fluctuations,
    window_sums,
)
from lsm_core.online_energy import Stream
from lsm_core.pyramid import Pyramid
from lsm_core.scaling import Scaling
from lsm_core.screened_rows import ScreenedRows
from lsm_core.short_rows import Abreast
from lsmemory.memory.band import _spectra
from lsmemory.memory.band._plan import PRIOR
from lsmemory.models.arfima._likelihood import Rows
from lsmemory.models.arfima._search import RULES, ArfimaPlan, Estimates

G = np.array([0.5, 0.5])
ROWS = np.ones((2, 50)), np.zeros(2), np.ones(2)
ONE = np.ones(1, dtype=np.int64)
Z = np.zeros
ESTIMATES = Estimates.blank(2, 20, ArfimaPlan(((0, 0),), (0,), "auto", 0.95, (0, 1), (), None))
BAND_RULES = _spectra.RULES._asdict()
SERIES = Rows(0, Z((1, 20)), Z((1, 20)))


def request(columns=None):
    columns = Z((1, 1, 40)) if columns is None else columns
    return trend_fit.Request(1, 0, columns, Z((len(columns), 1)), Z((2, 1)), 0, 0, 1, 0.1, Z(64))


def allan_estimate(widths, octaves):
    rows = Z((2, 40)), Z(2), Z(2), Z((0, 0))
    allan.estimate(*rows, False, 2, False, widths, octaves, 99, Z((2, 1, 3)), Z((2, 5)))


def screened(cleaned=40):
    return ScreenedRows(Z((2, 40)), Z((2, cleaned)), Z(0, np.uint8), 0, 32, None)


def scaling(last, fields=12):
    outputs = Z((fields, 1)), Z((3, 1, 1)), Z((2, 1, 2)), Z((1, 1, 2))
    return Scaling(np.array([4, last], np.int64), Z(1), True, 2, *outputs)


def two_bands():
    return hurst_fit.Likelihood(G, G, Z((2, 2)), 0.1, 1, 0.1)


def one_kind():
    return hurst_fit.Kinds(two_bands(), None, None, None, np.arange(3, dtype="i8"), 0, 0, 0)


def pyramid():
    return Pyramid(G, [1], False)


def cells(rows):
    return wavelet_energy.Cells(ONE, ONE, np.int64([0, 50]), 0, rows)


def products(pairs, out, *limits, table=None, last=1):
    kernel = wavelet_products.Covariances(G, [1], 50, Z(1), Z((1, 4)), Z((1, 1, 4)), table, 2.0)
    kernel.estimate(*ROWS, *ROWS, np.array(pairs, np.intp), 0, last, out, *limits)


def abreast(stops):
    return Abreast(G, [1], False, 50, np.array(stops, np.intp))


def changing_model(blocks, owner):
    found = Z((1, 1, 1)), Z((1, 1)), Z((1, 1), np.uint8)
    problem = Z((1, 2, 4)), Z((4, 20)), 0, 0, Z((blocks, 1)), owner * ONE, Z((2, 1))
    block_arfima.minimise(*problem, 1.0, 1.0, True, *found)


def table():
    return noise_moments.Model(np.arange(2.0), Z((1, 3, 2)), Z((1, 3, 3)))


def mixture():
    return exact_contrast.Mixture(9, *np.zeros((2, 3), complex), *np.zeros((2, 8)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: Pyramid(np.ones(3), [1], False),
        lambda: Pyramid(G, [2, 1], False),
        lambda: Pyramid(G, [99], False),
        lambda: Pyramid(G, [], False),
        lambda: changing_model(blocks=3, owner=1),
        lambda: changing_model(blocks=2, owner=2),
        lambda: ranges.normalisation(ROWS[0], Z((3, 1))),
        lambda: ranges.row_extremes(ROWS[0], Z((1, 2))),
        lambda: ranges.convert(ROWS[0], Z((2, 49))),
        lambda: variance_limits.covariances(Z((3, 1, 2, 6)), 2.0, Z((9, 1, 1))),
        lambda: variance_limits.chi_square(Z((2, 3)), Z((4, 4))),
        lambda: products([[0, 1]], Z(9), table=Z((1, 1, 2, 50))),
        lambda: products([[0, 2]], Z(9)),
        lambda: products([[0, 1]], Z(8)),
        lambda: products([[0, 1]], Z(9), last=2),
        lambda: products([[0, 1]], Z(9), Z((2, 2))),
        lambda: wavelet_energy.by_cell(Pyramid(G, [1], False, Z((1, 2))), *ROWS, cells(2)),
        lambda: abreast([[50]]),
        lambda: abreast([[60, 49]]),
        lambda: abreast([[49]]).energies(*ROWS, Z((1, 1))),
        lambda: abreast([[49]]).energies(*ROWS, Z((2, 1)), Z((2, 2, 1))),
        lambda: abreast([[49]]).energies(*ROWS, Z((2, 1)), None, 2),
        lambda: abreast([[49]]).energies(Z((2, 50), int), *ROWS[1:], Z((2, 1))),
        lambda: ranges.unscale_products((Z((2, 3)),), Z(1), Z(1)),
        lambda: ranges.survey(Z((2, 0))),
        lambda: wavelet_energy.by_cell(pyramid(), ROWS[0], Z(1), Z(2), cells(2)),
        lambda: wavelet_energy.by_cell(pyramid(), *ROWS, cells(1)),
        lambda: wavelet_energy.Cells(ONE, ONE, ONE[:0], 0, 1),
        lambda: cells(2).fresh(-1),
        lambda: cells(2).means(Z(1), Z(1)),
        lambda: cells(2).means(Z(1, "f4"), Z(2)),
        lambda: cells(2).measured(volatility.Scatter(Z((1, 4, 1)), Z(1), False)),
        lambda: volatility.Scatter(Z((1, 6, 2)), G, False),
        lambda: volatility.Scatter(Z((1, 4, 2)), G, False).of(Z((1, 4, 1)), Z((1, 4))),
        lambda: volatility.Scatter(Z((2, 4, 2)), G, False).of(Z((3, 4, 2)), Z((3, 4))),
        lambda: volatility.Dispersion(Z((1, 99, 1)), 2, ONE, 99 * ONE),
        lambda: volatility.Clustering(Z((1, 1, 1)), Z((1, 1)), 2, 1, ONE, 2 * ONE),
        lambda: wavelet_energy.forgetting(pyramid(), *ROWS, ONE, ONE, ONE, 5.0, Z((2, 1, 0))),
        lambda: wavelet_energy.weighted(pyramid(), *ROWS, ONE, 0 * ONE, ONE, G, Z((2, 1, 1))),
        lambda: wavelet_energy.moments(
            pyramid(), *ROWS, ONE, ONE, ONE, G, G, Z((1, 1)), Z((2, 2, 1, 1))
        ),
        lambda: wavelet_transform.boundary_free(pyramid(), *ROWS, Z((2, 48))),
        lambda: wavelet_transform.modwt(G, *ROWS[:2], Z((2, 1, 50)), Z((2, 49)), Z(50)),
        lambda: wavelet_transform.imodwt(G, 1, Z((2, 2, 50)), None, Z((2, 50)), Z(50)),
        lambda: window_sums.WindowSums(Z(1), ONE, ONE, 2 * ONE, ONE, 1, False, 0),
        lambda: window_sums.WindowSums(Z(1), ONE, ONE, ONE, ONE, 1, False, 0).add(
            Z((1, 2, 1, 1)), Z((1, 1, 1))
        ),
        lambda: noise_moments.Model(np.arange(2.0), Z((1, 3, 2)), Z((1, 3, 2))),
        lambda: wavelet_fit.Fitter(table(), (2, 1), G, G, False, True, 2, 1),
        lambda: wavelet_fit.Fitter(table(), (1, 2), G, G, False, True, 2, 1).fit(
            Z((1, 2, 3)),
            Z((1, 2, 2)),
            Z((2, 3)),
            None,
            None,
            Z((6, 1, 3)),
            *[None] * 3,
            [],
            slice(0, 1),
        ),
        lambda: Stream(G, 2, False, 9.0, 3).update(ROWS[0]),
        lambda: Stream(G, 1, False, 9.0, 1).load(5, Z((1, 2)), Z((1, 2)), Z((1, 1)), [Z((1, 7))]),
        lambda: level_sums.split_and_sum(G, 9, Z(9), 0, np.int64([0, 0]), Z(1)),
        lambda: level_sums.split_and_sum(G, 1, Z(9), 1, np.int64([0, 8]), Z(1)),
        lambda: level_sums.split_and_sum(G, 1, Z(9), 0, np.int64([0, 99, 8]), Z(2)),
        lambda: periodogram.Reader(*ROWS, 40 * ONE, 11),
        lambda: periodogram.Reader(*ROWS, 100 * ONE, 1),
        lambda: periodogram.Reader(*ROWS, -ONE, 1),
        lambda: periodogram.Reader(*ROWS, ONE, 9, Z(2)),
        lambda: periodogram.Reader(*ROWS, ONE, 9, None, 0, Z(8)),
        lambda: periodogram.Reader(*ROWS, ONE, 9).copy(Z((1, 8))),
        lambda: periodogram.Reader(*ROWS, ONE, 9).means(Z(2)),
        lambda: periodogram.Reader(*ROWS, ONE, 9).decimate(Z(12), 3, Z((1, 3))),
        lambda: periodogram.Reader(*ROWS, ONE, 9).decimate(Z(24), 3, Z((1, 0))),
        lambda: periodogram.amplify(Z((1, 3), complex), Z(4, complex), 0.0, Z((1, 4), complex)),
        lambda: periodogram.ordinates(Z((1, 5), complex), 1j, 1.0, Z((1, 4))),
        lambda: local_whittle.minimise(Z((2, 5)), Z(4), Z(2)),
        lambda: periodogram.log_sums(Z((2, 5)), Z(4), Z(2)),
        lambda: exact_contrast.Mixture(9, Z(3, complex), Z(2, complex), Z(8), Z(8)),
        lambda: exact_contrast.Mixture(9, *Z((2, 3), complex), Z(7), Z(7)),
        lambda: exact_contrast.Mixture(9, *Z((2, 3), complex), Z(200), Z(200)),
        lambda: mixture().ends(periodogram.Reader(*ROWS, ONE, 10), Z((1, 8))),
        lambda: mixture().power(Z(2, complex), Z(8), 0.3),
        lambda: mixture().power(Z(3, complex), Z(7), 0.3),
        lambda: exact_contrast.Descent(mixture(), Z(1), 0.1, 0.0).advance(
            ONE, 0, Z((1, 4), complex), Z((1, 8)), Z(1), Z(1), Z((1, 3))
        ),
        lambda: gap_pairs.quadratic_form(Z(30), Z(30), G, True, 0.5, Z((2, 1, 2)), *Z((2, 0, 4))),
        lambda: gap_runs.thin(ROWS[0], 2 * ONE, ONE, ONE, Z((2, 1), np.int64), True, Z((2, 1, 50))),
        lambda: gap_windows.halve(ROWS[0], None, None, Z((3, 2, 24))),
        lambda: gap_windows.window_variances(
            ROWS[0], None, None, G, ONE, 50 * ONE, Z(1), Z((2, 1))
        ),
        lambda: block_whittle.fit(Z((1, 4, 5)), Z(5), Z((3, 2)), Z(0), Z((1, 2)), Z(1, np.int64)),
        lambda: adaptive_intervals.Intervals(Z(2), Z(2), Z(2), 0 * ONE, 1, Z(2), Z(2), 2.0, True),
        lambda: adaptive_intervals.Intervals(*Z((3, 2)), 0 * ONE, 1, *Z((2, 3)), 2.0, True).choose(
            0, 3, 1, 0.5, Z((2, 2), np.int64), Z((3, 2))
        ),
        lambda: spectrum_means.cell_sums(Z((1, 9)), 4, Z((1, 2))),
        lambda: spectrum_means.quadratic_forms(Z((2, 2, 2)), Z((3, 5)), Z((2, 5))),
        lambda: spectrum_means.regroup(Z(3), 4, Z(8), 5, 9, Z(2)),
        lambda: spectrum_means.smooth_twice(Z(5), Z(5), 3, Z((2, 5)), Z(5), Z(5)),
        lambda: spectrum_means.spread_choices(
            Z((2, 2)), Z((2, 2), np.int64), 3, *Z((2, 8)), *Z((2, 8), np.int32)
        ),
        lambda: spectrum_means.apply_swing(
            Z(2), Z(1), Z((2, 2), np.int64), 4, *Z((2, 8)), *Z((2, 8), np.int32)
        ),
        lambda: spectrum_means.smooth_levels(Z((1, 1, 8)), 5, Z((1, 1, 8)), 4, Z((1, 1, 2)), 0, 2),
        lambda: spectrum_means.window_errors(Z((1, 1, 2)), 4, 5, Z((1, 2)), 0, Z((1, 1, 8))),
        lambda: spectrum_means.window_errors(Z((1, 1, 2)), 4, 5, Z((1, 3)), 1, Z((1, 1, 8))),
        lambda: spectrum_means.pilot_densities(
            Z((1, 1, 5)), Z(4), ONE, Z((1, 1, 1)), Z(1), Z((1, 1)), Z((1, 1, 5))
        ),
        lambda: spectrum_means.window_means(Z(5), 2, Z(4)),
        lambda: spectrum_means.window_ratios(Z((1, 5)), Z(4), ONE, Z(5), Z((1, 5))),
        lambda: wavelet_periodogram.correct(Z((2, 2)), Z((2, 8)), 0, 9),
        lambda: wavelet_periodogram.squares(
            Z(2), ONE, None, True, Z((1, 8)), Z(1), Z(2), Z((1, 1, 8)), 0, 8
        ),
        lambda: shift_contrast.running_scores(Z((2, 5)), Z(4), Z(2), Z((2, 5))),
        lambda: shift_contrast.minimise(Z((2, 5)), Z(4), *Z((3, 2, 2)), Z(2), Z(2, np.uint8)),
        lambda: arfima_likelihood.values(SERIES, Z((1, 1)), 0, Z((3, 1)), Z((1, 3, 3))),
        lambda: arfima_likelihood.values(SERIES, Z((1, 14)), 0, Z((3, 1)), Z((1, 2, 2))),
        lambda: arfima_fit.fit(
            None, 4, 1, Z(2, "u1"), Z((1, 4)), 0, RULES._asdict(), 3.8, *ESTIMATES[:5]
        ),
        lambda: arfima_forecast.one_step(SERIES, Z(1), 0, Z(20), Z(19)),
        lambda: arfima_forecast.one_step(SERIES._replace(columns=Z((1, 19))), Z(1), 0, *Z((2, 20))),
        lambda: arfima_forecast.predict(SERIES, Z(1), 0, *Z((3, 15, 6))),
        lambda: arfima_forecast.colour(SERIES, Z(1), 0, Z((20, 1))),
        lambda: band_fit.fit(
            Z((3, 9)),
            *Z((2, 1, 9)),
            Z((0, 9)),
            Z((0, 3)),
            PRIOR._asdict(),
            False,
            Z((1, 4)),
            Z((1, 2)),
        ),
        lambda: band_fit.fit(
            Z((3, 8)),
            *Z((2, 1, 8)),
            Z((0, 8)),
            Z((0, 3)),
            PRIOR._asdict(),
            False,
            Z((1, 4)),
            Z((1, 38)),
        ),
        lambda: band_spectra.clean(Z((1, 2, 9)), 0.1, BAND_RULES, Z((1, 2, 8), "u1"), Z((1, 2))),
        lambda: band_spectra.taper(Z((1, 9)), 0.1, BAND_RULES, Z((1, 8)), Z((1, 2))),
        lambda: band_spectra.bins(
            Z((1, 1, 20)),
            18,
            Z((1, 1, 2)),
            Z(1, "i8"),
            np.array([[2, 9]], "i8"),
            2,
            Z(5),
            1,
            BAND_RULES,
            *Z((2, 1, 1)),
            Z((1, 5), "u1"),
        ),
        lambda: arfima_whittle.curvature(Z(9), Z((4, 9)), 0, 0.9, Z(1), Z(1), Z((1, 1))),
        lambda: arfima_whittle.coefficients(Z((1, 2)), 1, 0.9, Z((1, 1)), Z((1, 1))),
        lambda: gap_blocks.Blocks(8 * ONE, Z((1, 16)), 0 * ONE, 0, Z, Z(1)),
        lambda: gap_blocks.Blocks(ONE.repeat(2), Z((1, 16)), 0 * ONE, 0, Z, Z(1)),
        lambda: gap_blocks.Blocks(ONE, Z((1, 16)), ONE, 0, Z, Z(1)),
        lambda: gap_blocks.Blocks(ONE, Z((1, 16)), 0 * ONE, 0, lambda size: Z(1), Z(1)),
        lambda: gap_blocks.Blocks(ONE, Z((1, 16)), 0 * ONE, 0, Z, Z(1)).add_covariances(Z((1, 8))),
        lambda: gap_blocks.lags_from_sums(Z(1), Z((1, 8)), Z((1, 15))),
        lambda: gap_draws.precision(Z((1, 5)), Z(5), Z(1), np.int64([0, 6]), Z((1, 6))),
        lambda: gap_draws.seeds(Z((1, 9)), 4, 2, Z((1, 5), np.uint32), ONE.copy(), Z(1)),
        lambda: gap_draws.make_as_loud(Z((1, 9)), Z((1, 9)), 4, Z((1, 8))),
        lambda: gap_lines.flatten_ends(Z((1, 9)), Z((1, 8)), Z((1, 5))),
        lambda: gap_lines.remove_polynomial(Z((1, 9)), 4),
        lambda: ranges.rescale(Z((2, 3)), Z(2), Z(2), Z((2, 2))),
        lambda: detrended.slopes(Z((1, 3)), Z(1), 0, Z((3, 2)), Z((2, 1))),
        lambda: hurst_fit.Likelihood(G, G, Z((3, 2)), 0.1, 1, 0.1),
        lambda: hurst_fit.conclude(Z((12, 1)), Z((2, 1)), 0),
        lambda: two_bands().refit(Z((1, 2)), [1], 2, Z((13, 1))),
        lambda: hurst_fit.Kinds(two_bands(), two_bands(), None, None, ONE, 0, 0, 0),
        lambda: one_kind().fit(Z((1, 9)), Z((1, 9)), Z((13, 1)), Z((2, 1, 2))),
        lambda: one_kind().limits(Z((1, 2)), Z(1), 2, Z((13, 1)), Z((2, 1, 2))),
        lambda: one_kind().favour_noise(Z((1, 2)), Z(1), Z(1)),
        lambda: hurst_grid.fit(Z((1, 3)), 0.1, 1, Z(1), ONE, 0.1, Z((3, 1)), ONE.copy()),
        lambda: hurst_grid.limits(Z((2, 9)), 0.1, 1, Z(2), Z(2), Z((2, 2)), ONE.copy()),
        lambda: hurst_law.variances(-ONE, Z((3, 1)), Z(1), Z((1, 4)), Z((1, 9)), Z((1, 1))),
        lambda: screening.screen(Z((2, 40)), Z(0), True, 6, 1, True, 0, *Z((2, 2, 39)), Z((2, 0))),
        lambda: screened(cleaned=39),
        lambda: robust_whole.estimate(screened(), 0.1, Z((9, 1)), *Z((2, 2, 2, 128)), Z((2, 40))),
        lambda: robust_curve.estimate(
            screened(), None, ONE, 1, 0.1, 1, 1, Z((6, 2, 2)), Z((3, 2)), Z((2, 2), np.int64)
        ),
        lambda: request(columns=Z((3, 1, 40))),
        lambda: trend_fit.improve_sizes(screened(), request(columns=Z((1, 1, 39)))),
        lambda: trend_fit.estimate(
            screened(), request(), None, Z((5, 2, 2)), Z((8, 2, 0)), Z((5, 2)), *Z((2, 5, 2, 9))
        ),
        lambda: noise_fit.NoiseFits([1, 6], False, 0, 1, 2, Z((2, 2, 2, 3)), Z((2, 3)), Z((2, 4))),
        lambda: noise_fit.NoiseFits([1], False, 0, 1, 2, Z((2, 2, 2, 3)), Z((2, 3)), Z((2, 4))),
        lambda: joint_whittle.minimise(Z((2, 9, 2)), Z((8, 2)), Z(2), Z((2, 2))),
        lambda: long_run.whitened_coefficients(Z((1, 9)), Z((1, 9)), Z(1), Z(1), Z((1, 5, 2))),
        lambda: level_sums.split_and_multiply(G, 1, Z((1, 2, 9)), 10, ONE.repeat(2), Z((1, 1, 8))),
        lambda: scaling(8, fields=11),
        lambda: leaders.estimate(Z((1, 50)), G, 2, None, False, scaling(12)),
        lambda: leaders.estimate(Z((1, 50)), G, 2, None, False, scaling(64)),
        lambda: window_fluctuations.estimate(Z((1, 50)), 1, True, scaling(51)),
        lambda: allan_estimate(ONE + 20, Z((5, 4))),
        lambda: allan_estimate(ONE + 1, Z((5, 6))),
        lambda: autoregression.autoregress(Z((49, 1)), Z((2, 50))),
    ],
)
def test_mismatched_arrays_are_refused(call):
    with pytest.raises(ValueError, match="lsm_core needs"):
        call()
