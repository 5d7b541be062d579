"""The equations of the gaps, against one dense matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsmemory._missing import equations
from lsmemory._missing.equations import GapEquations
from lsmemory._runtime import capacity


def power_law(length, d):
    return np.append(0, (2 * np.sin(np.pi * np.arange(1, length) / (2 * length))) ** (2 * d))


def dense(gaps, precision):
    """The cosines of each missing sample, and the matrix."""
    length = len(precision)
    waves = np.sqrt(2 / length) * np.cos(np.pi * np.outer(np.arange(length), gaps + 0.5) / length)
    return waves, waves.T * precision @ waves


def test_rows_of_one_block_are_exact(every_simd, rng):
    precision, which = np.array([power_law(400, -0.3), power_law(400, 1.2)]), np.int64([1, 0, 1, 0])
    gaps = [np.sort(rng.choice(400, count, replace=False)) for count in (1, 8, 41, 357)]
    places = np.concatenate([400 * row + own for row, own in enumerate(gaps)], dtype=np.int64)
    target = rng.standard_normal(len(places))
    for _ in every_simd:
        found = GapEquations(places, precision, which)
        solution, power = found.solve(target), found.open_power()
        for row, own in enumerate(gaps):
            (waves, matrix), part = dense(own, precision[which[row]]), places // 400 == row
            assert_allclose(matrix @ solution[part], target[part], atol=1e-9)
            assert found.log_determinant[row] == pytest.approx(np.linalg.slogdet(matrix)[1])
            assert_allclose(
                power[row, 1:], (waves @ np.linalg.inv(matrix) * waves).sum(1)[1:], 1e-7
            )


@pytest.mark.parametrize("d", [-0.4, 0.4, 1.4])
def test_many_and_long_gaps_are_solved_in_few_steps(every_simd, monkeypatch, rng, d):
    monkeypatch.setattr(equations, "_MOST_STEPS", 30)
    gaps = np.union1d(rng.choice(5000, 500), np.r_[700:1100, 2000:3000])
    precision, values = power_law(5000, d), rng.standard_normal(len(gaps) + 1)
    target = np.append(0, dense(gaps, precision)[1] @ values[1:])
    for _ in every_simd:
        found = GapEquations(np.int64([7, *(5000 + gaps)]), precision[None], np.int64([0, 0]))
        assert_allclose(found.solve(target, 1e-11)[1:], values[1:], atol=1e-3)


@pytest.mark.parametrize("d", [0.3, 1.3])
def test_a_long_gap_has_nearly_its_determinant_and_its_power(d):
    gaps, precision = np.arange(3000, 4200, dtype=np.int64), power_law(8000, d)
    found, (waves, matrix) = GapEquations(gaps, precision[None]), dense(gaps, precision)
    assert found.log_determinant[0] == pytest.approx(np.linalg.slogdet(matrix)[1], abs=0.7 * d)
    power = (waves[2:400] @ np.linalg.inv(matrix) * waves[2:400]).sum(axis=1)
    error = (found.open_power()[0, 2:400] - power) * precision[2:400]  # as a share of all power
    assert np.abs(error[:3]).max() < 0.1
    assert np.abs(error[100:]).max() < 0.01


def test_factors_beyond_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(capacity, "_memory", lambda: 10**8)
    with pytest.raises(ValueError, match=r"so many gaps would take .* shorter stretch"):
        GapEquations(np.arange(0, 400_000, 2, np.int64), power_law(400_000, 0.2)[None])
