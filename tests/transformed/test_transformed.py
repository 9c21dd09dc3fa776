import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.metrics import r2_score
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    PowerTransformer,
    RobustScaler,
    StandardScaler,
)

from skfuzzyid import (
    BandMonitor,
    DataWarning,
    DivergenceWarning,
    ExtrapolationWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    QuadraticODERegressor,
    TransformedOutputRegressor,
    export_text,
    load,
    save,
)
from skfuzzyid.forecasting import NARXForecaster

pytestmark = pytest.mark.filterwarnings("error::skfuzzyid.ExtrapolationWarning")

N = 200
LINE = NARXRegressor(GaussianMixtureRegressor(1), 1, [1], refine=False)
LOG = {"func": np.log, "inverse_func": np.exp}
_random = np.random.default_rng(0)
X = pd.DataFrame({"feed": _random.uniform(-1, 1, N)})
EXACT = np.exp(pd.Series(4 + lfilter([0, 0.3], [1, -0.5], X["feed"]), name="count"))
Y = EXACT * np.exp(0.02 * _random.normal(size=N))


@pytest.mark.parametrize(
    "inner",
    [
        LINE,
        NARXRegressorCV([1], [[1]], [1], penalty=[100], cv=2),
        QuadraticODERegressor(terms=["phi0", "phi1", "gamma0"], refine=False),
    ],
)
def test_every_method_is_that_of_a_model_of_the_logarithm(inner):
    y = Y.mask(Y.index == 50)
    model = TransformedOutputRegressor(inner, **LOG).fit(X, y)
    plain = clone(inner).fit(X, np.log(y))
    run = np.exp(plain.predict(X, np.log(y[:1])))
    assert_allclose(model.predict(X, y[:1]), run)
    assert_array_equal(model.predict(X, y[:9])[:9], y[:9])
    assert_allclose(
        model.predict_ahead(X, y, 3), np.exp(plain.predict_ahead(X, np.log(y), 3))
    )
    assert_allclose(
        model.predict_interval(X, y[:2]),
        np.exp(plain.predict_interval(X, np.log(y[:2]))),
    )
    assert_allclose(model.score(X, Y), r2_score(Y[1:], run[1:]))
    assert_allclose(model.steady_state([0, 1]), np.exp(plain.steady_state([0, 1])))
    system, logged = model.linearize(1), plain.linearize(1)
    assert system.dt == logged.dt
    assert_allclose(system.C, model.steady_state(1) * logged.C)
    assert export_text(model) == export_text(plain, output_names="log(count)")


def test_the_true_plant_is_found():
    model = TransformedOutputRegressor(LINE, **LOG).fit(X, EXACT)
    assert export_text(model, digits=3).endswith(
        "log(count)[t] = 0.5 * log(count)[t-1] + 0.3 * feed[t-1] + 2"
    )
    s = model.linearize(1)
    gain = s.C @ np.linalg.solve(np.eye(len(s.A)) - s.A, s.B) + s.D
    assert_allclose(gain, 0.6 * np.exp(4.6), rtol=1e-4)


@pytest.mark.parametrize(
    "scaler",
    [None, StandardScaler(), MinMaxScaler(copy=False), MaxAbsScaler(), RobustScaler()],
)
def test_a_scaler_changes_nothing_and_is_saved(scaler, tmp_path):
    y = pd.DataFrame({"count": Y, "other": 1e6 - Y.shift(fill_value=55) ** 2})
    save(TransformedOutputRegressor(LINE, scaler).fit(X, y), tmp_path / "model.json")
    band = load(tmp_path / "model.json").predict_interval(X, y[:2])
    assert_allclose(band, clone(LINE).fit(X, y).predict_interval(X, y[:2]), rtol=1e-6)


def test_a_y_init_that_was_not_transformed_is_noticed():
    wrapped = TransformedTargetRegressor(LINE, transformer=StandardScaler()).fit(X, Y)
    with pytest.warns(ExtrapolationWarning, match="y_init lies far outside"):
        wrapped.predict(X, y_init=Y.to_numpy()[:5])


def test_a_falling_transform_keeps_the_limits_in_order():
    flip = np.reciprocal
    model = TransformedOutputRegressor(LINE, func=flip, inverse_func=flip).fit(X, Y)
    band = clone(LINE).fit(X, 1 / Y).predict_interval(X, 1 / Y[:1])
    assert_allclose(model.predict_interval(X, Y[:1]), 1 / band[:, ::-1])


def test_a_run_stops_where_the_inverse_ends():
    root = TransformedOutputRegressor(LINE, func=np.sqrt, inverse_func=np.square)
    with pytest.warns(ExtrapolationWarning):
        run = root.fit(X, Y).predict(X[:20] * 0 - 4.5, Y[:1])
    assert (np.diff(run) <= 0).all()
    assert_allclose(run[-1], 0, atol=1e-3)
    power = TransformedOutputRegressor(LINE, PowerTransformer("box-cox"))
    power.fit(X, 1 / (np.log(Y) - 3.2))
    with pytest.warns(ExtrapolationWarning), pytest.warns(DivergenceWarning):
        assert np.isfinite(power.predict(X[:20] * 0 - 4.5)).all()


def test_bad_readings_are_listed_in_the_users_units():
    with pytest.warns(DataWarning):
        model = TransformedOutputRegressor(LINE, **LOG).fit(
            X, Y.mask(Y.index == 70, 1e6)
        )
    assert model.bad_readings_[["row", "value"]].to_numpy().tolist() == [[70, 1e6]]


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        (LOG, Y.mask(Y.index == 7, 0), "'count' is 0 at row 7"),
        ({"func": np.log, "inverse_func": np.exp2}, Y, "does not give back"),
        (dict.fromkeys(LOG, np.reciprocal), Y - 55, "must rise, or fall"),
        ({"func": np.log}, Y, "both func and inverse_func"),
        ({"transformer": StandardScaler(), **LOG}, Y, "either transformer"),
        ({"transformer": PCA()}, np.column_stack([Y, EXACT]), "mixes the outputs"),
        ({"regressor": GaussianMixtureRegressor()}, Y, "regressor must be a dynamic"),
    ],
)
def test_misuse_is_named(params, y, message):
    with pytest.raises(ValueError, match=message):
        TransformedOutputRegressor(LINE).set_params(**params).fit(X, y)


def test_the_forecaster_and_the_monitor_work_in_the_users_units():
    model = TransformedOutputRegressor(LINE, **LOG)
    wrapped = NARXForecaster(model).fit(Y[:150], X)
    plain = NARXForecaster(LINE).fit(np.log(Y[:150]), X)
    for method in ("predict", "predict_interval"):
        expected = np.exp(getattr(plain, method)([-2, 1, 4], X))
        assert_allclose(getattr(wrapped, method)([-2, 1, 4], X), expected)
    alarms = BandMonitor(model).fit(X, Y).detect(X, Y.mask(Y.index >= 100, 0))
    assert alarms[105:].all() and not alarms[:100].any()
