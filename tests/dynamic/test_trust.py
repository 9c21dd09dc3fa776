import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from skfuzzyid import (
    DynamicRegressorCV,
    ExtrapolationWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    PoorModelWarning,
    StateSpaceRegressor,
    TransformedOutputRegressor,
    load,
    save,
    summarize,
)
from tests.plants import bent_record, linear_record, steps

pytestmark = pytest.mark.filterwarnings(
    "error::skfuzzyid.PoorModelWarning", "error::skfuzzyid.ExtrapolationWarning"
)


def coloured(pole, n=300):
    return lfilter([1], [1, -pole], np.random.default_rng(7).normal(size=n))


def line(**options):
    return NARXRegressor(GaussianMixtureRegressor(1), **options)


@pytest.mark.parametrize(
    ("model", "pole"),
    [
        (line(), 0.0),
        (line(), 1.0),
        (NARXRegressor(KNeighborsRegressor(1)), 0.9),
        (TransformedOutputRegressor(StateSpaceRegressor(1)), 0.9),
        (DynamicRegressorCV([], effort=0.3), 0.9),
    ],
)
def test_an_unrelated_input_gets_one_warning(model, pole):
    with pytest.warns(PoorModelWarning, match="inputs explain next to") as caught:
        model.fit(linear_record()[0], coloured(pole))
    [message] = [str(w.message) for w in caught if w.category is PoorModelWarning]
    assert model._fit_faults == [message]


class Eager(LinearRegression):
    def predict(self, X):
        return 1.5 * super().predict(X)


@pytest.mark.parametrize(
    ("static", "cause"), [(Eager(), "no better than"), (DummyRegressor(), "next to")]
)
def test_a_useless_model_of_a_good_record(static, cause):
    with pytest.warns(PoorModelWarning, match=cause):
        NARXRegressor(static).fit(*linear_record())


def test_only_the_poor_output_is_named_in_the_summary():
    X, y = linear_record(noise=0.05)
    with pytest.warns(PoorModelWarning):
        [doubt] = summarize(line().fit(X, np.c_[y, coloured(0)])).doubts
    assert "'y1'" in doubt
    assert "'y0'" not in doubt


def test_an_integrator_is_not_blamed_for_drifting_off():
    X = linear_record()[0]
    assert line(y_lags=1).fit(X, np.cumsum(X) + 0.2 * coloured(1))._fit_faults == []


def test_a_drift_is_blamed_only_once_it_swamps_the_inputs():
    X, y = linear_record(noise=0.02)
    assert StateSpaceRegressor().fit(X, y + 0.4 * coloured(1))._fit_faults == []
    with pytest.warns(PoorModelWarning):
        StateSpaceRegressor().fit(X, y + 2 * coloured(1))


def test_an_effect_that_no_linear_model_sees_is_not_blamed():
    X = steps(np.random.default_rng(0), 600, 2, hold=1)
    model = NARXRegressor(KNeighborsRegressor(3), y_lags=[], x_lags=[0])
    assert model.fit(X, X.prod(axis=1))._fit_faults == []


def test_a_forecaster_is_judged_one_step_ahead():
    assert line().fit(None, coloured(0.5))._fit_faults == []
    with pytest.warns(PoorModelWarning, match="no better than"):
        NARXRegressor(DummyRegressor()).fit(None, coloured(0.5))


@pytest.mark.parametrize("static", [GaussianMixtureRegressor(1), KNeighborsRegressor()])
def test_far_input_warns_once_and_widens_the_band_until_it_has_passed(static):
    model = NARXRegressor(static, 1, [1]).fit(*bent_record(120))
    near, far = np.full((2, 60, 1), 0.5)
    far[10:20] = 4
    inside = np.ptp(model.predict_interval(near, [0.0]), axis=1)
    with pytest.warns(ExtrapolationWarning, match="is 4 at row 10") as caught:
        outside = np.ptp(model.predict_interval(far, [0.0]), axis=1)
    assert len(caught) == 1
    np.testing.assert_array_equal(outside[:10], inside[:10])
    assert (outside[12:21] > 3 * inside[12:21]).all()
    assert outside[-1] < 1.5 * inside[-1]


def test_every_way_in_warns_and_a_saved_band_still_widens(tmp_path):
    model, far = line().fit(*linear_record(noise=0.05)), np.full((5, 1), 3.0)
    save(model, tmp_path / "model.json")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.predict_ahead(far, np.full(5, 3.0))
        model.steady_state(3.0)
        model.linearize(3.0)
        bands = [
            m.predict_interval(far) for m in (model, load(tmp_path / "model.json"))
        ]
    assert [w.category for w in caught].count(ExtrapolationWarning) == 5
    np.testing.assert_array_equal(*bands)
