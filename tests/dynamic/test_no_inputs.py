import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    QuadraticODERegressor,
    export_text,
    load,
    save,
)

DECAY = pd.Series(1 + 4 * 0.95 ** np.arange(120), name="level")
LINEAR = NARXRegressor(LinearRegression(), y_lags=1)


@pytest.mark.parametrize(
    "model",
    [
        NARXRegressor(GaussianMixtureRegressor(1), y_lags=1),
        NARXRegressorCV(y_lags=[1], n_rules=[1, 2]),
        QuadraticODERegressor(terms=["phi0", "phi1"]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_decay_is_learned_without_inputs(model, tmp_path):
    model = clone(model).fit(None, DECAY[:96])
    assert model.n_features_in_ == 0
    assert_allclose(model.predict(120, y_init=DECAY[:2]), DECAY, atol=0.02)
    assert_allclose(model.predict_ahead(None, DECAY)[2:], DECAY[2:], atol=0.02)
    assert model.predict_interval(24, DECAY[:2]).shape == (24, 2)
    assert model.score(None, DECAY) > 0.999
    assert model.steady_state() == pytest.approx(1, abs=0.02)
    linear = model.linearize()
    assert linear.B.shape[1] == 0
    pole = linear.A.item() if linear.dt else np.exp(linear.A.item())
    assert pole == pytest.approx(0.95, abs=0.005)
    assert "level" in export_text(model)
    save(model, tmp_path / "model.json")
    assert_allclose(load(tmp_path / "model.json").predict(3), model.predict(3))


@pytest.mark.parametrize("X", [24, np.empty((24, 0)), pd.DataFrame(index=range(24))])
def test_anything_with_rows_and_no_columns_gives_the_length(X):
    model = clone(LINEAR).fit(pd.DataFrame(index=DECAY.index), DECAY)
    assert_allclose(model.predict(X, DECAY[:1]), DECAY[:24])


def test_the_index_of_y_splits_the_record():
    model = clone(LINEAR).fit(None, DECAY.drop(range(10, 30)))
    assert_allclose(model.estimator_.coef_, [0.95])


def test_a_refit_forgets_the_inputs():
    model = clone(LINEAR).fit(DECAY.to_frame("flow"), DECAY).fit(None, DECAY.to_numpy())
    assert not hasattr(model, "feature_names_in_")


def test_inputs_that_are_not_the_models_are_refused():
    X = np.random.default_rng(0).normal(size=(120, 1))
    free, driven = clone(LINEAR).fit(None, DECAY), clone(LINEAR).fit(X, DECAY)
    for call, message in [
        (lambda: free.predict(X), "without inputs"),
        (lambda: free.predict(None), "number of rows"),
        (lambda: free.predict(0), "at least 1"),
        (lambda: free.predict(True), "without inputs"),
        (lambda: free.score(5, DECAY), "inconsistent"),
        (lambda: free.steady_state(2.0), "no inputs"),
        (lambda: free.steady_state({"flow": 2.0}), "no inputs"),
        (lambda: driven.predict(24), "has the inputs"),
        (lambda: driven.steady_state(), "each of the inputs"),
        (lambda: clone(LINEAR).fit(X[:, :0], DECAY), "pass X=None"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_an_equation_that_runs_away_says_so():
    y = 1 / (1 + 9 * np.exp(-0.1 * np.arange(100)))
    model = QuadraticODERegressor(refine=False).fit(None, y)
    assert model.input_range().shape == (0, 2)
    with pytest.warns(RuntimeWarning, match="diverged"):
        model.predict(100, [-0.1])
