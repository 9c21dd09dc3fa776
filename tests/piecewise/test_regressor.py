import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from skfuzzyid import (
    NARXRegressor,
    NoiseAssumptionWarning,
    PiecewiseAffineRegressor,
    export_text,
)
from skfuzzyid._estimation.simulation import CompiledSimulator
from skfuzzyid.datasets import make_fermenter

X, y = make_fermenter(1500, random_state=0, return_X_y=True, as_frame=True)
ROWS, TARGETS = np.column_stack([y, X])[:-1], y.to_numpy()[1:]


def narx(estimator=None, **params):
    return NARXRegressor(estimator or PiecewiseAffineRegressor(**params), 1, [1])


@pytest.mark.filterwarnings("ignore::skfuzzyid.NoiseAssumptionWarning")
@parametrize_with_checks(
    [PiecewiseAffineRegressor(), PiecewiseAffineRegressor(method="regional")]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@settings(max_examples=8)
@given(
    st.lists(st.floats(-9, 9), min_size=3, max_size=3),
    st.floats(-100, 100),
    st.sampled_from(["joint", "regional"]),
)
def test_results_do_not_depend_on_units(powers, shift, method):
    *scales, unit = 10.0 ** np.array(powers)
    first, second = (
        PiecewiseAffineRegressor(3, output_columns=[0], method=method) for _ in range(2)
    )
    first.fit(ROWS, TARGETS)
    rows = (ROWS + shift) * scales
    second.fit(rows, (TARGETS + shift) * unit)
    assert_allclose(second.predict(rows) / unit - shift, first.predict(ROWS), atol=1e-5)
    assert_allclose(second.noise_std_ / scales, first.noise_std_, rtol=1e-3)
    assert_array_equal(second.apply(rows), first.apply(ROWS))


@pytest.mark.parametrize("premise", [None, [], ["valve[t-1]", "pressure[t-2]", 0]])
def test_compiled_free_run_equals_a_loop_over_predict(premise):
    model = NARXRegressor(PiecewiseAffineRegressor(3, premise), 2, [1])
    model.fit(X, y)
    assert isinstance(model._simulator(), CompiledSimulator)
    valve = pd.DataFrame({"valve": np.linspace(-30, 130, 40)})
    run = [1.0, 1.1]
    for value in valve["valve"][1:-1]:
        row = pd.DataFrame([[run[-1], run[-2], value]], columns=model.lagged_names_)
        run.append(model.estimator_.predict(row)[0])
    assert_allclose(model.predict(valve, y_init=run[:2]), run)


@pytest.mark.filterwarnings("error::skfuzzyid.NoiseAssumptionWarning")
def test_narx_tells_it_the_columns_and_does_not_refine():
    alone = PiecewiseAffineRegressor(premise=[1, 0], output_columns=[0]).fit(
        ROWS, TARGETS
    )
    model = narx(premise=["x0[t-1]", "y[t-1]"]).fit(X.to_numpy(), y.to_numpy())
    assert_allclose(model.estimator_.predict(ROWS), alone.predict(ROWS))


def test_a_scaler_changes_nothing():
    bare = narx().fit(X, y)
    scaled = narx(make_pipeline(StandardScaler(), PiecewiseAffineRegressor())).fit(X, y)
    assert_allclose(scaled.predict(X), bare.predict(X), rtol=1e-6)
    assert export_text(scaled, digits=3) == export_text(bare, digits=3)


def test_noise_and_breakpoints_by_name():
    model = NARXRegressor(
        PiecewiseAffineRegressor(
            noise={"valve": 4}, breakpoints={"valve[t-1]": [0, 60, 100]}
        ),
        1,
        [1, 2],
    )
    fitted = model.fit(X, y).estimator_
    assert fitted.premise_.tolist() == [1]
    assert_allclose(fitted.noise_std_[1:], 4, rtol=0.01)
    assert fitted.noise_std_[0] == pytest.approx(0.2 * y.std(), rel=0.15)


@pytest.mark.parametrize("method", ["joint", "regional"])
def test_two_outputs_have_their_own_noise(record, method):
    first = record(lambda y, u: 0.7 * y + 0.5 * u, 10_000, 0, levels=(0.1, 0.14))
    true = record(lambda y, u: -0.4 * y + u + 0.2 * abs(u), 10_000, 0)[0][:, 0]
    second = true + 0.15 * np.random.default_rng(1).standard_normal(len(true))
    inputs, outputs = first[1][:, 1:], np.column_stack([first[1][:, 0], second])
    model = narx(premise=["x0[t-1]"], method=method).fit(inputs, outputs)
    tolerance = {"joint": 0.15, "regional": 0.5}[method]
    assert_allclose(
        model.estimator_.output_noise_std_, [first[2][0], 0.15], rtol=tolerance
    )
    rows = np.hstack([outputs, inputs])[:-1]
    assert_allclose(
        model.predict_ahead(inputs, outputs)[1:], model.estimator_.predict(rows)
    )


def test_printed_regions_evaluate_to_the_model():
    model = PiecewiseAffineRegressor(output_columns=[0]).fit(ROWS, TARGETS)
    text = export_text(model, digits=14)
    blocks = re.findall(r"IF (.*?)THEN y = (.*?)\n", text, flags=re.DOTALL)
    assert len(blocks) == 8
    for number, region in enumerate(model.regions_):
        centre = region.vertices.mean(axis=0)
        values = {"x0": centre[0], "x1": centre[1]}
        holds = [
            eval(" ".join(c.replace("AND", "and").split()), values) for c, _ in blocks
        ]
        assert np.flatnonzero(holds).tolist() == [number]
        assert eval(blocks[number][1], values) == pytest.approx(
            model.predict([centre])[0]
        )


def test_a_large_grid_prints_its_busiest_regions():
    text = export_text(PiecewiseAffineRegressor(20, noise=0).fit(ROWS, TARGETS))
    assert text.count("Region ") == 200
    assert "600 regions with fewer training rows" in text


def test_wide_unordered_table_falls_back_on_least_squares():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((3000, 60))
    target = (
        table.sum(axis=1) + 2 * table[:, 17] * table[:, 42] + rng.standard_normal(3000)
    )
    with pytest.warns(NoiseAssumptionWarning, match="52 more .* assumed to be zero"):
        model = PiecewiseAffineRegressor().fit(table, target)
    assert {17, 42} < set(model.premise_)
    assert not model.noise_std_.any()
    assert model.score(table, target) > LinearRegression().fit(table, target).score(
        table, target
    )


def test_two_white_inputs_cannot_be_told_apart(record):
    _, measured, _ = record(
        lambda y, a, b: 0.6 * y + 0.3 * a + b, 5000, 0, 1, 2, (0.2, 0.1, 0.2)
    )
    with pytest.warns(NoiseAssumptionWarning, match="noise in column 1 from"):
        model = narx(premise=[]).fit(measured[:, 1:], measured[:, 0])
    assert (model.estimator_.noise_std_ > 0).tolist() == [True, False, True]


def test_a_constant_column_changes_nothing():
    padded = np.column_stack([ROWS, np.full(len(ROWS), 7.0)])
    model = PiecewiseAffineRegressor(premise=[0, 1, 2], output_columns=[0])
    expected = PiecewiseAffineRegressor(output_columns=[0]).fit(ROWS, TARGETS)
    assert_allclose(
        model.fit(padded, TARGETS).predict(padded), expected.predict(ROWS), rtol=1e-5
    )
    assert model.premise_.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_intervals": 0}, "n_intervals must be"),
        ({"n_intervals": [2]}, "lists 1 count"),
        ({"n_intervals": 10**12, "premise": [0]}, "fewer premise columns"),
        ({"breakpoints": [range(60)] * 2}, "limit is 2500"),
        ({"breakpoints": [0, 1, 2]}, "one list for each"),
        ({"breakpoints": {0: [2, 1]}}, "rising"),
        ({"breakpoints": {0: [1, 2]}, "premise": [1]}, "different columns"),
        ({"premise": ["flow"]}, "not a column"),
        ({"output_columns": [[0], [1]]}, "each of the 1 output"),
        ({"noise": -1}, "at least 0"),
        ({"noise": [0.1]}, "one value for each"),
        ({"noise": 5}, "whole column is only"),
        ({"noise": [0.1, 0], "signals": "aa"}, "one value for each"),
        ({"noise": [0.1, 0], "signals": [0, 0]}, "lags of one signal"),
        ({"noise": {0: 0.1}, "method": "regional"}, "State them all"),
        ({"lags": [1, -1]}, "lags must be"),
        ({"method": "local"}, "method must be"),
    ],
)
def test_bad_arguments_leave_the_model_as_it_was(params, message):
    model = PiecewiseAffineRegressor(noise=0).fit(ROWS, TARGETS)
    before = model.predict(ROWS)
    with pytest.raises(ValueError, match=message):
        model.set_params(**params).fit(ROWS, -TARGETS)
    assert_array_equal(model.predict(ROWS), before)
