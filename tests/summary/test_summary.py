import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from skfuzzyid import (
    DataWarning,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    NARXRegressor,
    ProcessRegressor,
    QuadraticODERegressor,
    TransformedOutputRegressor,
    load,
    save,
    summarize,
)
from skfuzzyid.summary._shape import read_shape
from tests.summary.plants import arx, lag, middle, noise, output_error, steps


def test_recovers_each_path_of_a_known_plant():
    X = pd.DataFrame({"a": steps(800), "b": steps(800, 1)})
    y = np.c_[lag(X.a, 3, 5, 2) + lag(X.b, 9, 12, -1), lag(X.b, 2, 3, 0.5)]
    y += 0.01 * np.random.default_rng(2).normal(size=y.shape)
    summary = summarize(
        NARXRegressor(
            GaussianMixtureRegressor(1), 2, {"a": [3, 4], "b": [2, 3, 9, 10]}
        ).fit(X, y)
    )
    paths = summary.responses.query("point == 1 and abs(gain) > 0.02")
    assert paths["input"].tolist() == ["a", "b", "b"]
    np.testing.assert_allclose(paths["gain"], [2, -1, 0.5], rtol=0.05)
    np.testing.assert_allclose(paths["time_constant"], [5, 12, 3], rtol=0.15)
    assert paths["dead_time"].tolist() == [3, 9, 2]
    assert (summary.fit > 0.99).all()


@pytest.mark.parametrize("rows", [0.5, 4, 60])
def test_tiny_first_weights_do_not_shorten_the_dead_time(rows):
    u = steps()
    y = lag(u, 4, rows) + lag(u, 0, rows, 0.02) - lag(u, 2, rows, 0.01)
    path = middle(arx().fit(u[:, None], y)).iloc[0]
    assert path.dead_time == 4
    assert (path.gain, path.time_constant) == pytest.approx((1.01, rows), rel=0.03)


def test_a_flat_start_is_not_dead_time():
    u = steps()
    model = arx(2).fit(u[:, None], lag(lag(u, 3, 40), 0, 20))
    assert middle(model)["dead_time"].item() == 3


@pytest.mark.parametrize(
    ("b", "a", "remark"),
    [
        ([0, 0.1], [1, -1], "integrates"),
        ([0, 0.2], [1, -1.6, 0.8], "oscillates"),
        ([0, -0.2, 0.26], [1, -1.5, 0.56], "first moves the wrong way"),
        ([0, 1, -0.9], [1, -0.8], "overshoots"),
        ([0, 1, -1], [1, -0.8], "moves, then returns"),
        ([0, 0.2], [1, -0.8], ""),
    ],
)
def test_remarks(b, a, remark):
    u = steps()
    summary = summarize(arx(len(a) - 1, 2).fit(u[:, None], lfilter(b, a, u)))
    paths = summary.responses
    assert set(paths["remark"]) == {remark}
    assert set(paths["dead_time"]) == {1}
    assert remark in str(summary)
    rate = 0.1 if remark == "integrates" else np.nan
    np.testing.assert_allclose(paths["rate"], rate, rtol=1e-6)


@pytest.mark.parametrize(
    ("index", "step"),
    [
        (pd.date_range("2020", periods=400, freq="2min"), 120),
        (np.arange(400) * 0.25, 0.25),
        (np.arange(400) * 5, 5),
    ],
)
@pytest.mark.parametrize("model", [arx(), QuadraticODERegressor(refine=False)])
def test_times_are_in_the_units_of_the_index(model, index, step):
    X = pd.DataFrame({"u": steps()}, index=index)
    path = middle(model.fit(X, lag(X.u, 1, 10))).iloc[0]
    assert (path.time_constant, path.dead_time) == pytest.approx(
        (10 * step, step), 0.02
    )


def test_gains_of_a_wrapper_are_in_the_users_units():
    u = steps()
    model = TransformedOutputRegressor(arx(), func=np.log, inverse_func=np.exp)
    summary = summarize(model.fit(u[:, None], np.exp(lag(u, 1, 3))), [-0.5, 0.5])
    np.testing.assert_allclose(summary.responses["gain"], np.exp([-0.5, 0.5]), 1e-3)
    np.testing.assert_allclose(summary.points["y"], np.exp([-0.5, 0.5]), 1e-6)


def test_a_label_is_switched_from_the_reference():
    grade = pd.cut(steps(), 3, labels=list("ABC"))
    y = lag(2.0 * (grade == "B") - (grade == "C"), 1, 3)
    paths = summarize(arx().fit(pd.DataFrame({"grade": grade}), y)).responses
    assert dict(zip(paths["input"], paths["gain"].round(3), strict=True)) == {
        "grade=B": 2,
        "grade=C": -1,
    }


def test_held_out_fit_of_a_foreign_estimator_is_near_its_test_score():
    u = steps(2000)
    y = lag(u, 1, 3) + 0.1 * np.random.default_rng(1).normal(size=2000)
    model = arx(4).fit(u[:1000, None], y[:1000])
    tested = model.score(u[1000:, None], y[1000:])
    assert summarize(model).fit.item() == pytest.approx(tested, abs=0.02)


def test_faults_are_told_and_saved_and_names_stay_text(tmp_path):
    X = pd.DataFrame({"<b>$u$</b>": steps(), "<i>\nstuck": 1.0})
    y = pd.Series(lag(steps(), 1, 3), name="<script>")
    y[50] = -9999
    with pytest.warns(DataWarning):
        model = NARXRegressor(y_lags=1, x_lags=[1], refine=False).fit(X, y)
    summary = summarize(model)
    assert "row(s) 50" in summary.faults[0]
    assert "never moved" in summary.faults[1]
    html = summary._repr_html_()
    assert "&lt;script&gt;" in html
    assert not any(mark in html for mark in ("<b>", "<i>", "<script>", "$u$"))
    assert "\nstuck" not in str(summary)
    save(model, tmp_path / "model.json")
    assert str(summarize(load(tmp_path / "model.json"))) == str(summary)


@pytest.mark.parametrize("searched", [False, True])
def test_scalers_are_undone(searched):
    X = pd.DataFrame({"a": 300 + 20 * steps(), "b": steps(seed=1) / 50})
    y = lag(X.a - 300, 1, 3, 0.1) + lag(X.b, 1, 3, -40) + noise(400, 0.01)
    model = make_pipeline(StandardScaler(), "passthrough", MinMaxScaler(), arx(1, [1]))
    if searched:
        model = GridSearchCV(model, {}, cv=TimeSeriesSplit(2))
    point = {"b": 0.01, "a": 305}
    found, plain = (summarize(each.fit(X, y), point) for each in (model, arx(1, [1])))
    pd.testing.assert_frame_equal(found.responses, plain.responses, rtol=1e-4)
    pd.testing.assert_frame_equal(found.points, plain.points, rtol=1e-4)
    assert "a[t-1], b[t-1]" in found.structure[0]


def test_what_stands_before_the_scalers_defines_the_inputs():
    X = pd.DataFrame({"drop": 2 + steps()})
    root = FunctionTransformer(np.sqrt, feature_names_out=lambda *_: ["flow"])
    model = make_pipeline(root, StandardScaler(), arx())
    path = middle(model.fit(X, lag(np.sqrt(X["drop"]), 1, 3, 5))).iloc[0]
    assert (path.input, path.gain) == ("flow", pytest.approx(5))
    assert "columns that FunctionTransformer gives" in summarize(model).structure[-1]


def test_times_and_rates_are_printed_with_their_unit():
    X = pd.DataFrame({"u": steps()}, pd.date_range("2020", periods=400, freq="2min"))
    y = np.c_[lag(X.u, 4, 10), lfilter([0, 0, 0, 0.1], [1, -1], X.u)]
    text = str(summarize(arx().fit(X, y)))
    assert re.search(r"y0 .* 20\.0* min +6\.0* min", text)
    assert re.search(r"y1 +all +0\.050* per min .* 4\.0* min +integrates", text)


@pytest.mark.parametrize("size", [0, 0.01])
def test_an_integrator_leaves_the_other_outputs_their_gain_and_level(size):
    u = steps(800)
    y = np.c_[5 + lag(u, 1, 4, 2), lfilter([0, 0.1], [1, -1], u)] + noise(
        (800, 2), size
    )
    summary = summarize(arx(1, [1]).fit(u[:, None], y), [-0.2, 0.3])
    np.testing.assert_allclose(summary.points["y0"], [4.6, 5.6], rtol=0.01)
    paths = summary.responses
    np.testing.assert_allclose(paths["gain"][::2], 2, rtol=0.02)
    np.testing.assert_allclose(paths["rate"][1::2], 0.1, rtol=0.02)
    assert summary.points["y1"].isna().all()


def test_bounds_leave_a_level_its_rate_and_a_saturated_output_no_gain():
    u = steps()
    level = arx(1, [1]).set_params(output_bounds=(0, 100))
    level.fit(u[:, None], 50 + lfilter([0, 1], [1, -1], u))
    np.testing.assert_allclose(summarize(level).responses["rate"], 1)
    valve = (
        arx(1, [1]).set_params(output_bounds=(None, 1)).fit(u[:, None], lag(u, 1, 3))
    )
    gains = summarize(valve, [0, 1.2]).responses["gain"]
    np.testing.assert_allclose(gains, [1, 0], atol=1e-6)


@pytest.mark.parametrize("rows", [200, 800, 4000])
@pytest.mark.parametrize(
    "model",
    [output_error(), ProcessRegressor(1, known={(0, 0): {"integrates": False}})],
)
def test_a_slow_lag_is_no_integrator(model, rows):
    u = np.r_[0, steps()]
    path = summarize(model.fit(u[:, None], lag(u, 1, rows, 3))).responses.iloc[0]
    found = path[["gain", "time_constant", "fopdt_time_constant"]].tolist()
    assert found == pytest.approx([3, rows, rows], rel=0.002)
    assert path.remark == "outlasts the record" * (rows > 400)


def test_a_choice_by_an_information_criterion_is_told():
    u = np.repeat([0.0, 1], [20, 100])
    search = DynamicRegressorCV(["state_space"])
    search.fit(u[:, None], lag(u, 2, 10) + noise(120, 0.01))
    assert "too few input moves" in str(summarize(search))


def test_a_forecaster_has_no_responses():
    summary = summarize(arx(2).fit(None, np.sin(np.arange(100) / 3)))
    assert summary.responses.empty
    assert "Step responses" not in str(summary)


def test_refuses_what_is_not_a_fitted_dynamic_regressor():
    with pytest.raises(NotFittedError):
        summarize(arx())
    with pytest.raises(TypeError, match="NARXRegressor"):
        summarize(LinearRegression().fit([[0], [1]], [0, 1]))


@pytest.mark.parametrize("rows", [6, 200])
def test_a_process_models_own_figures_are_read_back(rows):
    X = pd.DataFrame({"a": steps(), "b": steps(seed=1)}, np.arange(400) * 0.5)
    X.iloc[:8] = 0
    fine = lag(X.a.to_numpy().repeat(10), 24, 10 * rows, 3)[::10]
    level = 50 + lfilter([0, 0, 0.3, 0.7], [1, -1], X.b)
    model = ProcessRegressor(output_bounds=(0, 100), robust=False)
    model.fit(X, np.c_[10 + fine, level] + noise((400, 2), 0.003))
    found, own = middle(model).iloc[[0, 3]], model.paths_.query("gain != 0")
    np.testing.assert_allclose(found["fopdt_dead_time"], [1.15, 0.85], atol=0.01)
    np.testing.assert_allclose(found["fopdt_dead_time"], own["dead_time"], atol=0.002)
    assert found["fopdt_time_constant"].iloc[0] == pytest.approx(rows / 2, rel=0.01)
    assert (found.gain.iloc[0], found.rate.iloc[1]) == pytest.approx((3, 2), rel=0.01)


@pytest.mark.parametrize(("ripple", "gain"), [(0.003, 1.0), (0.2, np.nan)])
def test_the_faint_ripple_of_seasonal_lags_leaves_a_gain(ripple, gain):
    t = np.arange(4000)
    response = 1 - np.exp(-t / 3) + ripple * np.sin(2 * np.pi * t / 24) - 5e-5 * t
    found = read_shape(response, 0.001, 1000).gain
    assert found == pytest.approx(gain, rel=0.02, nan_ok=True)
