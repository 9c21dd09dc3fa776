import control
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from skfuzzyid import PolynomialRegressor
from skfuzzyid.export import step_table, to_mat
from tests.dynamic_models import (
    EXPORTED,
    FOREIGN,
    coupled,
    fitted,
    narx,
    numbers,
    rules,
)

NAMES = [name for name in EXPORTED | FOREIGN if name not in ("no_inputs", "labelled")]


@pytest.mark.parametrize("name", NAMES)
def test_the_table_and_the_mat_file_give_the_response_to_a_small_step(name, tmp_path):
    model, X, y = fitted(name)
    x, size = numbers(X)[3], 1e-6 * np.ptp(numbers(X), axis=0)
    table = step_table(model, 12, x)
    saved = loadmat(to_mat(model, tmp_path / "plant", x))
    assert_allclose(saved["u0"][:, 0], x)
    assert_allclose(saved["y0"][:, 0], model.steady_state(x))
    system = control.ss(*(saved[part] for part in "ABCD"), saved["Ts"].item())
    times = np.arange(13) * (system.dt or model.dt_)
    responses = control.step_response(system, times, squeeze=False).outputs[..., 1:]
    for place, (cell,) in enumerate(saved["InputName"]):
        stepper, moved = model.stepper(X[3:4]), x + np.diag(size)[place]
        run = np.reshape([stepper.step(moved) for _ in times], (13, -1))[1:]
        expected = (run - model.steady_state(x)) / size[place]
        margin = 1e-3 * np.std(y, axis=0).max() * 1e-6 / size[place]
        assert_allclose(table.xs(cell[0], axis=1, level="input"), expected, atol=margin)
        assert_allclose(responses[:, place].T, expected, atol=margin)


def test_an_integrator_ramps(tmp_path):
    flow = np.random.default_rng(0).normal(size=(100, 1))
    level = 5 + 0.3 * np.r_[0, flow[:-1, 0].cumsum()]
    model = narx(PolynomialRegressor(1), 1, [1]).fit(flow, level)
    assert_allclose(step_table(model, 4).iloc[:, 0], [0.3, 0.6, 0.9, 1.2])
    saved = loadmat(to_mat(model, tmp_path / "tank.mat"))
    assert np.linalg.eigvals(saved["A"]).max() == pytest.approx(1)


def test_names_stay_text(tmp_path):
    X, y = coupled(0)
    inputs, outputs = ["=1+1", 'a,"b"\n°C'], ["2024", "'); quit; %"]
    model = rules().fit(
        pd.DataFrame(X, columns=inputs), pd.DataFrame(y, columns=outputs)
    )
    saved = loadmat(to_mat(model, tmp_path / "plant.mat"), simplify_cells=True)
    assert (list(saved["InputName"]), list(saved["OutputName"])) == (inputs, outputs)
    table = step_table(model, 5, path=tmp_path / "steps.csv")
    assert list(table["2024"]) == inputs
    back = pd.read_csv(tmp_path / "steps.csv", header=[0, 1], index_col=0)
    assert list(back["'2024"]) == ["'=1+1", inputs[1]]
    assert list(back.index) == [1, 2, 3, 4, 5]
    assert_allclose(back, table)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("bounded", [0], "n_steps"),
        ("bounded", [10**9], "at most"),
        ("bounded", [5, [38, 42]], "one held input"),
        ("no_inputs", [5], "no inputs"),
    ],
)
def test_bad_arguments_are_named(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        step_table(fitted(name)[0], *arguments)
