"""The displays, the metrics and the forecaster, with each kind of dynamic model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skfuzzyid import PolynomialRegressor, plotting
from skfuzzyid.forecasting import NARXForecaster
from skfuzzyid.metrics import (
    interval_coverage,
    residual_autocorrelation,
    simulation_scorer,
)
from skfuzzyid.selection._per_output import PerOutputRegressor
from tests.dynamic_models import drifting, fitted, narx, rules

KINDS = ["state_space", "polynomial", "disturbed", "search", "per_output", "committee"]
every_kind = pytest.mark.parametrize("name", KINDS)


def table(values):
    return np.asarray(values).reshape(len(values), -1)


@every_kind
def test_free_run_agrees_with_the_metrics(name):
    model, X, y = fitted(name)
    display = plotting.FreeRunDisplay.from_estimator(model, X, y, n_seed=10)
    errors = (display.simulated - table(y))[10:]
    score = simulation_scorer(model, X, y, n_seed=10)
    assert_allclose(-score, np.sqrt(np.mean(errors**2, axis=0)).mean())
    assert np.all(interval_coverage(table(y)[10:], display.band[10:]) > 0.7)


@every_kind
def test_residuals_are_those_of_predict_ahead(name):
    model, X, y = fitted(name)
    display = plotting.ResidualCorrelationDisplay.from_estimator(model, X, y)
    errors = table(y - model.predict_ahead(X, y))[model._memory :, -1]
    expected = residual_autocorrelation(errors).correlation
    assert_allclose(display.tests[-1][0].correlation, expected, atol=1e-9)


@every_kind
def test_steps_end_on_the_steady_state_curve(name):
    model, X, _ = fitted(name)
    before = table(X).mean(axis=0)
    steps = plotting.StepResponseDisplay.from_estimator(
        model, features=[0], operating_points=[before], n_steps=400
    )
    after = before + steps.steps[0] * (np.arange(len(before)) == 0)
    ends = table(model.steady_state([before, after]))
    assert_allclose(steps.responses[0, 0, -1], ends[1] - ends[0], rtol=1e-3)
    curve = plotting.SteadyStateDisplay.from_estimator(model, features=[0])
    at, drawn = np.ravel(curve.ax_)[0].lines[0].get_data()
    point = np.append(at[len(at) // 2], model._input_mean[1:])
    assert_allclose(drawn[len(at) // 2], table(model.steady_state([point]))[0, 0])


@every_kind
def test_forecasts_carry_on_from_all_that_was_measured(name):
    model, X, y = fitted(name)
    X, y = pd.DataFrame(X), pd.DataFrame(y)
    forecaster = NARXForecaster(clone(model)).fit(y[:60], X[:60])
    forecaster.update(y[60:180], X[60:180], update_params=False)
    own = forecaster.estimator_
    past = table(own.predict_ahead(X[:180], y[:180]))[[177]]
    future = table(own.predict(X, y[:180]))[[180, 184]]
    assert_allclose(forecaster.predict([-2, 1, 5], X), np.vstack([past, future]))


@pytest.mark.parametrize("kind", ["map", "membership", "timeline"])
def test_state_space_regimes_are_the_strongest_memberships(kind):
    model, X, y = fitted("state_space")
    display = plotting.RegimeDisplay.from_estimator(model, X, y, kind=kind)
    assert_array_equal(display.active, model.memberships(X, y).argmax(axis=1) + 1)
    assert set(display.active) == {1, 2}


def test_regimes_of_a_disturbed_model_rest_on_the_plants_own_outputs():
    model, X, y = fitted("disturbed")
    display = plotting.RegimeDisplay.from_estimator(model, X, y * np.nan)
    assert_array_equal(np.flatnonzero(display.active < 0), [0, 1, 2])
    found = display._occupancy
    assert_allclose(
        found.rows[:, found.names.index("y0[t-1]")], model.predict(X)[2:-1, 0]
    )


def test_regimes_of_a_model_for_each_output():
    X, y = drifting(0)
    model = PerOutputRegressor([narx(PolynomialRegressor(2, 4)), rules()]).fit(X, y)
    display = plotting.RegimeDisplay.from_estimator(model, X, y)
    alone = plotting.RegimeDisplay.from_estimator(model.estimators_[1], X, y[:, 1])
    assert_array_equal(display.active, alone.active)
    assert display.ax_.get_title().strip() == "Model of y1"
    with pytest.raises(TypeError, match="PolynomialRegressor has no rules"):
        plotting.RegimeDisplay.from_estimator(model, X, y, output="y0")
    with pytest.raises(ValueError, match="output"):
        plotting.RegimeDisplay.from_estimator(model, X, y, output="y2")


def test_regimes_of_transformed_outputs_say_so():
    model, X, y = fitted("logarithm")
    display = plotting.RegimeDisplay.from_estimator(model, X, y, kind="timeline")
    inner = plotting.RegimeDisplay.from_estimator(model.regressor_, X, np.log(y))
    assert_array_equal(display.active, inner.active)
    assert display.ax_[0].get_ylabel() == "transformed y0[t]"


@every_kind
def test_singularity_curves_are_refused(name):
    with pytest.raises(TypeError, match="PiecewiseAffineRegressor"):
        plotting.SingularityCurveDisplay.from_estimator(*fitted(name))
