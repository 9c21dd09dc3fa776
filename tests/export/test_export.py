import ctypes
import shutil
import subprocess
import sys
from functools import cache

import casadi
import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from skfuzzyid import NARXRegressor, QuadraticODERegressor, TransformedOutputRegressor
from skfuzzyid.export import to_c, to_casadi, to_control, to_fmu
from skfuzzyid.transformed._engine import _FORMULAS, _UNDONE_BY
from tests.dynamic_models import (
    EXPORTED,
    assert_agree,
    coupled,
    fitted,
    numbers,
    quick,
    rows,
    rules,
    single,
)
from tests.plants import seeds

every_model = pytest.mark.parametrize("name", EXPORTED)
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
GCC = ["gcc", "-std=c99", "-Wall", "-Werror", "-pedantic"]


def pointer(array):
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))


def build(folder, *sources):
    target = folder / f"{sources[0].stem}.so"
    subprocess.run(
        [*GCC, "-shared", "-fPIC", *sources, "-o", target, "-lm"], check=True
    )
    return ctypes.CDLL(str(target))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """All the models in one library, which shows that their names do not clash."""
    folder = tmp_path_factory.mktemp("c")
    files = [to_c(fitted(name)[0], folder / name, primed(name)) for name in EXPORTED]
    return build(folder, *(source for source, _ in files))


def primed(name):
    model, X, y = fitted(name)
    return model.stepper(X[:10], y[:10])


@cache
def function(name):
    return to_casadi(fitted(name)[0])


def run_casadi(step, state, inputs):
    outputs = []
    for x in inputs:
        state, y = step(state, x)
        outputs.append(y.full())
    return outputs


def case(name, n_seen, seed):
    """A state after some measurements, shuffled inputs, and their free run."""
    model, X, y = fitted(name)
    order = np.r_[:n_seen, np.random.default_rng(seed).choice(len(y), 20)]
    X = (
        X.iloc[order].reset_index(drop=True)
        if isinstance(X, pd.DataFrame)
        else X[order]
    )
    state = model.stepper(X[:n_seen], y[:n_seen]).state
    return state, numbers(X)[n_seen:], model.predict(X, y[:n_seen])[n_seen:], y


@every_model
@quick
@given(n_seen=st.integers(1, 12), seed=seeds)
def test_casadi_and_python_control_agree_with_predict(name, n_seen, seed):
    state, inputs, expected, y = case(name, n_seen, seed)
    assert_agree(run_casadi(function(name), state, inputs), expected, y)
    system = to_control(fitted(name)[0])
    times = system.dt * np.arange(len(inputs))
    response = control.input_output_response(
        system, times, inputs.T, state, squeeze=False
    )
    assert_agree(np.asarray(response.outputs).T, expected, y)


@needs_gcc
@every_model
@quick
@given(n_seen=st.integers(1, 12), seed=seeds)
def test_c_agrees_with_predict(compiled, name, n_seen, seed):
    state, inputs, expected, y = case(name, n_seen, seed)
    outputs = np.empty(expected.shape).reshape(len(inputs), -1)
    for x, out in zip(inputs, outputs, strict=True):
        assert compiled[f"{name}_step"](*map(pointer, (state, x, out))) == 0
    assert_agree(outputs, expected, y)


@needs_gcc
@every_model
def test_c_takes_in_measurements_as_a_stepper_does(compiled, name):
    _, X, y = fitted(name)
    stepper, y = primed(name), np.array(y, float).reshape(len(y), -1)
    gaps = np.random.default_rng(0).random(y.shape) < 0.3
    memory, out = np.zeros(1000), np.zeros(y.shape[1])
    compiled[f"{name}_reset_filter"](pointer(memory))
    samples = zip(rows(X), numbers(X), np.where(gaps, np.nan, y).tolist(), strict=True)
    for row, x, measured in list(samples)[10:70]:
        arguments = memory, x, np.array(measured), out
        assert compiled[f"{name}_update"](*map(pointer, arguments)) == 0
        # The stepper's filter takes finite differences, and the C exact ones.
        assert (abs(out - stepper.step(row, measured)) < 1e-5 * y.std(axis=0)).all()
    assert_allclose(memory[: len(stepper.state)], stepper.state, rtol=1e-4, atol=1e-4)
    before = memory.copy()
    arguments = memory, x, np.full_like(out, np.inf), out
    assert compiled[f"{name}_update"](*map(pointer, arguments)) == 1
    np.testing.assert_array_equal(memory, before)


def pulse_response(A, B, C, D):
    return np.array([D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(8))])


@pytest.mark.parametrize("name", [name for name in EXPORTED if name != "no_inputs"])
def test_the_jacobian_agrees_with_linearize(name):
    model, X, y = fitted(name)
    X = X[3:4]
    state, x = (
        casadi.SX.sym("state", function(name).size1_in(0)),
        casadi.SX.sym("x", numbers(X).size),
    )
    blocks = [
        casadi.jacobian(a, b) for a in function(name)(state, x) for b in (state, x)
    ]
    exact = casadi.Function("slopes", [state, x], blocks)(
        model.stepper(X).state, numbers(X)[0]
    )
    linear = model.linearize(X)
    if linear.dt is None:
        linear = linear.to_discrete(model.dt_)
    sizes = np.std(numbers(fitted(name)[1]), axis=0) / np.reshape(
        np.std(y, axis=0), (-1, 1)
    )
    assert_allclose(
        pulse_response(*(block.full() for block in exact)) * sizes,
        pulse_response(linear.A, linear.B, linear.C, linear.D) * sizes,
        atol=1e-6,
    )


@pytest.mark.filterwarnings("ignore::skfuzzyid.DivergenceWarning")
@pytest.mark.parametrize(
    "name",
    ["mixture", "piecewise", "polynomial", "state_space", "equation", "logarithm"],
)
@pytest.mark.parametrize("reach", [-1e4, -30, 30, 1e4])
def test_far_inputs_meet_the_same_guard_and_have_finite_slopes(name, reach):
    model, X, y = fitted(name)
    stepper, step = model.stepper(X[:5], y[:5]), function(name)
    inputs = X.mean(axis=0) + reach * (X[5:20] - X.mean(axis=0))
    run = run_casadi(step, stepper.state, inputs)
    assert_allclose(np.squeeze(run), [stepper.step(x) for x in inputs], rtol=1e-7)
    slopes = step.jacobian()(stepper.state, inputs[0], 0, 0)
    assert all(np.isfinite(block.full()).all() for block in slopes)


@pytest.mark.parametrize("inverse", _FORMULAS)
def test_named_functions_equal_their_formulas(inverse):
    assert float(_FORMULAS[inverse](casadi, casadi.DM(0.3))) == pytest.approx(
        inverse(0.3)
    )
    assert _UNDONE_BY[inverse](inverse(0.3)) == pytest.approx(0.3)


@pytest.mark.parametrize("name", ["refined", "state_space", "equation"])
def test_python_control_finds_the_operating_point_and_its_gain(name):
    model, X, y = fitted(name)
    system, x = to_control(model), numbers(X)[3]
    point = control.find_operating_point(system, model.stepper(X[:4], y[:4]).state, x)
    assert_allclose(point.outputs, model.steady_state(x), rtol=1e-6)
    linear = model.linearize(x)
    expected = control.ss(
        linear.A, linear.B, linear.C, linear.D, linear.dt or 0
    ).dcgain()
    assert_allclose(control.linearize(system, point).dcgain(), expected, rtol=1e-3)


def test_python_control_closes_a_loop_by_name():
    X, y = single(0)
    X.index = y.index = pd.date_range("2024", periods=len(y), freq="2s")
    model = rules(x_lags=[1]).fit(X.rename(columns={"valve": "FC1.OP"}), y)
    plant = to_control(model, name="plant")
    assert (plant.dt, plant.input_labels, plant.output_labels) == (
        2,
        ["FC1_OP"],
        ["level"],
    )
    integral = control.ss(1, 0.5, 1, 0, 2, inputs="error", outputs="FC1_OP")
    error = control.summing_junction(["target", "-level"], "error", dt=2)
    loop = control.interconnect(
        [plant, integral, error], inputs="target", outputs="level"
    )
    start = [model.stepper(X[:3].set_axis(["FC1.OP"], axis=1), y[:3]).state, 40]
    response = control.input_output_response(loop, 2 * np.arange(100), 3.4, start)
    assert response.outputs[-1] == pytest.approx(3.4, abs=1e-3)


def test_python_control_closes_a_loop_round_the_default_model():
    X, y = single(0)
    model = NARXRegressor().fit(X, y)
    plant = to_control(model, feedthrough=False)
    pi = control.ss(1, 0.5, 1, 1, 1, inputs="error", outputs="valve")
    error = control.summing_junction(["target", "-level"], "error", dt=1)
    loop = control.interconnect(
        [plant, pi, error], inputs="target", outputs=["valve", "level"]
    )
    start = [model.stepper(pd.DataFrame({"valve": [40.0]})).state, 40, 40]
    valve, level = control.input_output_response(
        loop, np.arange(150), 3.4, start
    ).outputs
    assert level[-1] == pytest.approx(3.4, abs=1e-3)
    # Each reading is the row that would have followed had the valve stayed put.
    for t in (0, 1, 5):
        stayed = np.r_[40, valve[:t]]
        run = model.predict(pd.DataFrame({"valve": np.r_[stayed, stayed[-1]]}))
        assert level[t] == pytest.approx(run[-1])


def test_names_that_differ_by_a_dot_stay_apart():
    X, y = coupled(0)
    model = rules().fit(pd.DataFrame(X, columns=["a.b", "a_b"]), y)
    assert to_control(model).input_labels == ["a_b_", "a_b"]


@needs_gcc
def test_names_stay_text_in_c(tmp_path):
    X, y = coupled(0)
    names = ['*/ "; int x; \\\n#error ??/', "$name %s °C\r7"]
    model = QuadraticODERegressor(window=4).fit(
        pd.DataFrame(X, columns=names), pd.Series(y[:, 0], name=names[0] * 2)
    )
    source, header = to_c(model, tmp_path / '2 "tanks".c')
    assert header == tmp_path / '2 "tanks".h'
    found = (ctypes.c_char_p * 3).in_dll(
        build(tmp_path, source), "model_2_tanks_input_names"
    )
    assert list(found) == [*map(str.encode, names), None]


@needs_gcc
def test_c_starts_where_told_and_refuses_nan(tmp_path):
    model, X, y = fitted("bounded")
    start = model.stepper(X[:5], y[:5]).state
    source, _ = to_c(model, tmp_path / "plant.c", start)
    (tmp_path / "user.c").write_text(
        '#include "plant.h"\nint n_states = PLANT_N_STATES;\n'
    )
    library, state, out = (
        build(tmp_path, source, tmp_path / "user.c"),
        0 * start,
        np.zeros(1),
    )
    assert ctypes.c_int.in_dll(library, "n_states").value == len(start)
    library.plant_reset(pointer(state))
    assert library.plant_step(*map(pointer, (state, np.array([np.nan]), out))) == 1
    np.testing.assert_array_equal(state, start)
    build(tmp_path, to_c(model, tmp_path / "rest")[0]).rest_reset(pointer(state))
    assert state[0] == pytest.approx(model.steady_state(single(0)[0].mean()))
    with pytest.raises(ValueError, match="another model"):
        to_c(model, tmp_path / "plant.c", primed("state_space"))


@pytest.mark.parametrize("export", [to_casadi, to_control, to_c, to_fmu])
def test_what_cannot_be_exported_is_named(export, tmp_path, monkeypatch):
    path = [tmp_path / "plant.c"] if export in (to_c, to_fmu) else []
    cubed = TransformedOutputRegressor(rules(), None, np.cbrt, lambda v: v**3)
    for model, message in [
        (fitted("ridge")[0], "Ridge"),
        (fitted("power")[0], "PowerTransformer"),
        (cubed.fit(*single(0)), "lambda"),
        (Ridge(), "Ridge"),
    ]:
        with pytest.raises(TypeError, match=message):
            export(model, *path)
    with pytest.raises(NotFittedError):
        export(NARXRegressor(), *path)
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(ImportError, match=r"pip install 'skfuzzyid\[(control|fmu)\]'"):
        export(fitted("bounded")[0], *path)
    assert not list(tmp_path.iterdir())
