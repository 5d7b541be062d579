"""The scripts of tools/tuning still run, and still reach the constants that they tune."""

import importlib
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

TUNING = Path(__file__).parents[1] / "tools" / "tuning"
SCRIPTS = sorted(path.stem for path in TUNING.glob("*.py") if path.stem != "common")


@pytest.fixture
def common(monkeypatch):
    monkeypatch.syspath_prepend(TUNING)
    return importlib.import_module("common")


@pytest.mark.parametrize("name", SCRIPTS)
def test_script_runs_and_a_wrong_table_changes_its_score(name, common, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--quick"])
    monkeypatch.setattr(common, "TOLERANCE", np.inf)  # so few runs can give either verdict
    runpy.run_path(str(TUNING / f"{name}.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    scores = [line.split()[-2:] for line in lines if line.startswith("held-out score")]
    assert scores
    assert all(stored != wrong for stored, wrong in scores)


@pytest.mark.parametrize(
    ("stored", "wrong", "message"),
    [(0.01, 1, None), (0.3, 1, "clearly worse"), (np.nan, 1, "clearly worse"), (0, 0, "nothing")],
)
def test_exit_follows_the_verdicts(stored, wrong, message, common, monkeypatch, rng):
    monkeypatch.setattr(sys, "argv", ["script"])
    x = rng.standard_normal((1, 4000))

    def errors(table):
        return (x - table["mean"]) ** 2

    def main(runs, quick):
        tables = {"remade": {"mean": 0}, "stored": {"mean": stored}, "wrong": {"mean": wrong}}
        yield common.judge("A mean", errors, common.mean_log, **tables)

    if message is None:
        common.run(main, "", 1, 1)
    else:
        with pytest.raises(SystemExit, match=message):
            common.run(main, "", 1, 1)


def test_reweighing_equals_fitting_again_and_has_the_right_gradient(common, rng):
    script = importlib.import_module("robust_prior")
    samples = [script.draw(script.TUNING, 512, 10)]
    objective = script.objective(samples)
    point, step = rng.standard_normal((2, 2 * len(script.LABELS)))
    (value, gradient), (logs, decays) = objective(point), point.reshape(2, -1)

    shares = np.append(0.19, 0.81 * np.exp(logs[1:]) / np.exp(logs[1:]).sum())
    penalty = script.SHRINKAGE * (decays @ decays / 2 - np.log(shares).sum()) / 10
    assert_allclose(
        value - penalty, script.losses(samples, script.weights_table(shares, decays)).mean()
    )
    above, below = (objective(point + size * step)[0] for size in (1e-5, -1e-5))
    assert_allclose(gradient @ step, (above - below) / 2e-5, rtol=1e-6)
