import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import (
    ForecastingPipeline,
    TransformedTargetForecaster,
    make_reduction,
)
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.utils import check_estimator

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    NARXRegressorCV,
    QKLMSRegressor,
    QuadraticODERegressor,
    TakagiSugenoRegressor,
)
from skfuzzyid.forecasting import NARXForecaster

N = 200
FH = [1, 2, 3, 4, 5]
LINEAR = NARXRegressor(LinearRegression(), y_lags=2, x_lags=1)
ONLINE = NARXRegressor(QKLMSRegressor(), y_lags=2, x_lags=1)
MODELS = {
    "default": None,
    "foreign": LINEAR,
    "online": ONLINE,
    "search": NARXRegressorCV(y_lags=[1, 2], x_lags=[1], n_rules=[1]),
    "ode": QuadraticODERegressor(terms=["phi0", "phi1", "gamma0"]),
}


def plant(n=N + 30, noise=0.0, seed=0, index=None):
    """A second-order linear plant, which LINEAR can match exactly."""
    rng = np.random.default_rng(seed)
    u, y = rng.normal(size=(n, 2)), np.zeros(n)
    for t in range(2, n):
        y[t] = 1.1 * y[t - 1] - 0.3 * y[t - 2] + u[t - 1, 0] - 0.5 * u[t, 1]
        y[t] += noise * rng.normal()
    return pd.Series(y, index, name="level"), pd.DataFrame(u, index, ["pump", "valve"])


def fitted(y, X, model=LINEAR):
    return NARXForecaster(model).fit(y.iloc[:N], None if X is None else X.iloc[:N])


@pytest.mark.filterwarnings("ignore")
def test_sktime_checks():
    results = check_estimator(NARXForecaster, verbose=False)
    assert len(results) > 100
    assert {name: end for name, end in results.items() if end != "PASSED"} == {}


def test_the_rest_of_the_package_does_not_import_sktime():
    code = "import sys, skfuzzyid; sys.exit('sktime' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_fits_on_real_rows_only():
    model = NARXRegressor(LinearRegression(fit_intercept=False), y_lags=2)
    forecaster = NARXForecaster(model).fit(pd.Series([1, 2, 3, 5, 8]))
    assert_allclose(forecaster.predict([1, 2]), [13, 21])
    assert model.x_lags == 2


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_agrees_with_the_regressor_run_over_the_whole_record(model):
    y, X = plant(noise=0.1)
    forecaster, rows = fitted(y, X, model), [N, N + 3, N + 9]
    alone = clone(NARXRegressor() if model is None else model).fit(X[:N], y[:N])
    assert_allclose(forecaster.predict([1, 4, 10], X), alone.predict(X, y[:N])[rows])
    assert_allclose(
        forecaster.predict_interval([1, 4, 10], X, 0.8),
        alone.predict_interval(X, y[:N], 0.8)[rows],
    )
    assert_allclose(
        forecaster.predict(list(range(1 - N, 1))), alone.predict_ahead(X[:N], y[:N])
    )


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_forecasts_a_decay_without_inputs(model):
    y = pd.Series(1 + 4 * 0.98 ** np.arange(N + 5))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast = fitted(y, None, model).predict(FH)
    assert_allclose(forecast, y[N:], atol=0.1)
    assert not [w for w in caught if "gamma" in str(w.message)]


def test_without_inputs_the_equation_needs_a_phi():
    with pytest.raises(ValueError, match="has no phi"):
        fitted(plant()[0], None, QuadraticODERegressor(terms=["gamma0"]))


def test_several_outputs_are_one_coupled_model():
    angle = 0.3 * np.arange(N + 5)
    y = pd.DataFrame({"sin": np.sin(angle), "cos": np.cos(angle)})
    forecaster = fitted(y, None, NARXRegressor(LinearRegression(), y_lags=1))
    pd.testing.assert_frame_equal(forecaster.predict(FH), y[N:])


def test_quantiles_are_labelled_ordered_and_centred_on_the_forecast():
    y, X = plant(noise=0.1)
    y = pd.DataFrame({"a": y, "b": 100 + plant(noise=0.1, seed=1)[0]})
    forecaster = fitted(y, X)
    quantiles = forecaster.predict_quantiles(FH, X, [0.05, 0.3, 0.5, 0.95])
    band = forecaster.predict_interval(FH, X, [0.4, 0.9])
    for name in y:
        assert (np.diff(quantiles[name], axis=1) > 0).all()
        assert_allclose(quantiles[name][0.5], forecaster.predict(FH, X)[name])
        assert_allclose(quantiles[name][[0.05, 0.95]], band[name][0.9])


def test_intervals_hold_their_share_of_new_measurements():
    y, X = plant(1600, noise=0.2)
    forecaster, inside = NARXForecaster(LINEAR).fit(y[:1000], X[:1000]), []
    for t in range(1000, 1600, 5):
        low, high = forecaster.predict_interval(FH, X, 0.8).to_numpy().T
        inside.append(y[t : t + 5].between(low, high))
        forecaster.update(y[t : t + 5], X, update_params=False)
    assert 0.7 < np.mean(inside) < 0.9


def test_in_sample_bands_are_those_of_a_forecast_from_the_row_before():
    y, X = plant(noise=0.2)
    y[N - 6] = np.nan
    forecaster = fitted(y, X)
    band = forecaster.predict_interval([-5, -4, -2, 0, 2], X, 0.8)
    assert list(band.index) == [N - 6, N - 5, N - 3, N - 1, N + 1]
    for row, limits in band.iterrows():
        expected = forecaster.estimator_.predict_interval(X, y[: min(row, N)], 0.8)
        assert_allclose(limits, expected[row])
    quantiles = forecaster.predict_quantiles(
        list(range(1 - N, 1)), alpha=[0.1, 0.5, 0.9]
    )
    low, median, high = quantiles.to_numpy().T
    assert_allclose(median, forecaster.predict())
    assert 0.72 < y[:N].between(low, high).mean() < 0.88


def test_a_record_too_short_for_intervals_says_so():
    forecaster = NARXForecaster(LINEAR).fit(pd.Series([1.0, 2, 3, 5, 8]))
    with pytest.raises(ValueError, match="too short"):
        forecaster.predict_interval([1])


INDEXES = {
    "integers": pd.RangeIndex(-40, N - 10),
    "months": pd.period_range("2001-01", periods=N + 30, freq="M"),
    "pairs of days": pd.period_range("2001-01-01", periods=N + 30, freq="2D"),
    "month starts": pd.date_range("2001-01-01", periods=N + 30, freq="MS"),
    "business days": pd.date_range("2001-01-01", periods=N + 30, freq="B"),
    "days over a clock change": pd.date_range(
        "2024-04-08", periods=N + 30, freq="D", tz="Europe/Oslo"
    ),
    "hours over a clock change": pd.date_range(
        "2024-10-18 17:00", periods=N + 30, freq="h", tz="Europe/Oslo"
    ),
    "no stated frequency": pd.DatetimeIndex(
        pd.date_range("2024-01-01", periods=N + 30, freq="12s"), freq=None
    ),
    "durations": pd.timedelta_range(0, periods=N + 30, freq="5min"),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_index_gives_the_true_values_at_the_true_stamps(index):
    y, X = plant(index=index.rename("time"))
    forecaster = fitted(y, X)
    for cutoff in (N - 1, N):
        forecast = forecaster.predict([-3, 0, 2, 9], X)
        expected = y.iloc[cutoff + np.array([-3, 0, 2, 9])]
        assert forecast.index.equals(expected.index)
        assert (forecast.name, forecast.index.name) == ("level", "time")
        assert_allclose(forecast, expected)
        forecaster.update(y.iloc[[cutoff + 1]], X.iloc[[cutoff + 1]])


@pytest.mark.parametrize("kind", ["integers", "months", "month starts"])
def test_absolute_horizon(kind):
    y, X = plant(index=INDEXES[kind])
    expected = y.iloc[[N - 5, N + 1, N + 8]]
    fh = ForecastingHorizon(expected.index, is_relative=False)
    assert_allclose(fitted(y, X).predict(fh, X), expected)


@given(st.sets(st.integers(N - 20, N - 2)), st.booleans(), st.booleans())
def test_holes_in_the_outputs_are_bridged_by_the_model(holes, last_too, dated):
    y, X = plant(index=INDEXES["no stated frequency"] if dated else None)
    holed = y.copy()
    holed.iloc[[*holes, *[N - 1] * last_too]] = np.nan
    forecast = fitted(holed, X).predict([-1, 0, *FH], X)
    assert_allclose(forecast, y.iloc[N - 2 : N + 5])


@pytest.mark.parametrize("kind", ["integers", "months", "no stated frequency"])
def test_no_lag_crosses_rows_that_were_left_out(kind):
    y, X = plant(index=INDEXES[kind])
    kept = np.r_[:50, 60:120, 121:N]
    forecaster = NARXForecaster(LINEAR).fit(y.iloc[kept], X.iloc[kept])
    assert_allclose(forecaster.predict(FH, X), y.iloc[N : N + 5])


def test_a_forecast_starts_from_the_last_rows_alone(monkeypatch):
    y, X = plant(5000)
    forecaster, lengths = NARXForecaster(LINEAR).fit(y[:-5], X[:-5]), []
    predict = NARXRegressor.predict

    def counting(self, X, y_init):
        lengths.append(len(X))
        return predict(self, X, y_init)

    monkeypatch.setattr(NARXRegressor, "predict", counting)
    assert_allclose(forecaster.predict(FH, X), y[-5:])
    assert lengths == [2 + len(FH)]


@pytest.mark.filterwarnings("error:X has")
def test_a_model_that_filters_gets_a_long_but_bounded_history(monkeypatch):
    y, X = plant(2000)
    X.iloc[[1495, 1800]] = np.nan
    model = NARXRegressor(GaussianMixtureRegressor(1), disturbance=True)
    forecaster = NARXForecaster(model).fit(y[:-5], X[:-5])
    seen, band = [], NARXRegressor._band

    def watching(self, record, *args, **kwargs):
        seen.append(record.outputs[record.has_outputs, 0])
        return band(self, record, *args, **kwargs)

    monkeypatch.setattr(NARXRegressor, "_band", watching)
    assert_allclose(forecaster.predict_interval([0, 1], X).mean(axis=1), y[-6:-4])
    assert_array_equal(seen[0], y[1494:1995])
    # The first of these 500 rows has no inputs.
    assert_array_equal(seen[1], y[1496:1995])


def test_a_model_with_no_memory():
    y, X = plant()
    y = 2 * X["pump"].rename("level")
    forecaster = fitted(y, X, NARXRegressor(LinearRegression(), y_lags=[], x_lags=0))
    assert_allclose(forecaster.predict([0, 1, 2], X), y[N - 1 : N + 2])


@pytest.mark.parametrize("method", ["predict", "predict_interval", "predict_quantiles"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: None, "got none"),
        (lambda X: X[["pump"]], r"lacks the column\(s\) \['valve'\]"),
        (lambda X: X[:3], f"no row for {N + 3}"),
        (lambda X: X.drop(N + 1), f"no row for {N + 1}"),
        (lambda X: X.reset_index(drop=True), f"no row for {N}"),
        (lambda X: X.assign(valve=X["valve"].drop(N + 2)), f"'valve' at {N + 2}"),
        (lambda X: X.assign(valve=np.inf), "infinity"),
        (lambda X: X.iloc[[0, 0, 1, 2, 3, 4]], "repeats"),
        (lambda X: X.set_axis(INDEXES["months"][:30]), "same kind of index"),
    ],
)
def test_future_inputs_are_never_filled_in(method, spoil, message):
    y, X = plant()
    with pytest.raises(ValueError, match=message):
        getattr(fitted(y, X), method)([1, 5], spoil(X[N:]))


def test_future_inputs_are_read_by_name():
    y, X = plant()
    other = X[["valve", "pump"]].assign(spare=np.nan)
    assert_allclose(fitted(y, X).predict(FH, other), y[N : N + 5])


def test_arrays_are_read_by_position():
    y, X = (table.to_numpy() for table in plant())
    forecaster = NARXForecaster(LINEAR).fit(y[:N], X[:N])
    assert_allclose(forecaster.predict(FH, X[N : N + 5]).ravel(), y[N : N + 5])
    with pytest.raises(ValueError, match="has 4 rows, not 5"):
        forecaster.predict(FH, X[N : N + 4])
    with pytest.raises(ValueError, match="has 4 columns"):
        forecaster.predict(FH, np.ones((5, 4)))
    with pytest.raises(ValueError, match="pandas"):
        forecaster.update(y[N:], X[N:])


def test_other_misuse_is_named():
    y, X = plant()
    with pytest.raises(ValueError, match="Wrap a static"):
        fitted(y, X, LinearRegression())
    with pytest.raises(ValueError, match="fitted without X"):
        fitted(y, None).predict(FH, X)
    with pytest.raises(ValueError, match="before the first row"):
        fitted(y, X).predict([-N])
    with pytest.raises(ValueError, match="several steps apart"):
        fitted(y[::5], None)
    with pytest.raises(ValueError, match="y has the columns"):
        fitted(y, X).update(y[N:].rename("flow"), X)
    late = pd.to_timedelta((np.arange(len(y)) == 7).astype(int), "s")
    with pytest.raises(ValueError, match="regular index"):
        fitted(y.set_axis(INDEXES["no stated frequency"] + late), None)


def test_update_without_refitting_moves_the_seed_alone():
    y, X = plant(noise=0.3)
    forecaster = fitted(y, X).update(y[N : N + 20], X, update_params=False)
    alone = clone(LINEAR).fit(X[:N], y[:N])
    assert_allclose(forecaster.predict(FH, X), alone.predict(X, y[: N + 20])[-10:-5])


def test_update_refits_on_all_rows_with_their_latest_values():
    y, X = plant(noise=0.3)
    wrong = y.mask(y.index == N - 3, 99.0)
    forecaster = fitted(wrong, X).update(y[N - 10 : N + 20], X)
    afresh = NARXForecaster(LINEAR).fit(y[: N + 20], X[: N + 20])
    assert_allclose(forecaster.predict(FH, X), afresh.predict(FH, X))


def test_update_passes_each_row_to_partial_fit_once(monkeypatch):
    y, X = plant(noise=0.3)
    forecaster = fitted(y, X, ONLINE)
    alone = clone(ONLINE).fit(X[:N], y[:N]).partial_fit(X[N:-5], y[N:-5])
    monkeypatch.setattr(NARXRegressor, "fit", lambda *_: pytest.fail("refitted"))
    forecaster.update(y[N : N + 5], X, update_params=False)
    for stop in (N + 6, N + 6, N + 25):
        forecaster.update(y[N + 5 : stop], X)
    assert_allclose(forecaster.predict(FH, X), alone.predict(X, y[:-5])[-5:])


@pytest.mark.parametrize(
    "form", [lambda y: y, lambda y: y.rename(None), lambda y: y.to_frame()]
)
def test_updates_answer_in_the_container_of_y(form):
    y, X = plant()
    y = form(y)
    same = getattr(pd.testing, f"assert_{'series' if y.ndim == 1 else 'frame'}_equal")
    forecaster = fitted(y, X)
    same(forecaster.update_predict_single(y[N : N + 2], FH, X), y[N + 2 : N + 7])
    rolled = forecaster.update_predict(y[N + 2 : N + 5], X=X, reset_forecaster=False)
    same(rolled, y[N + 3 : N + 5], check_index_type=False)
    same(forecaster.predict([1], X), y[N + 4 : N + 5])


def test_a_cutoff_moved_back_sees_no_later_measurement():
    y, X = plant(noise=0.3)
    forecaster = fitted(y, X).update(y[90:100], X, update_params=False)
    expected = forecaster.estimator_.predict(X, y[:100])[100:105]
    assert_allclose(forecaster.predict(FH, X), expected)


@pytest.mark.parametrize("method", ["fit", "update", "update_predict_single"])
def test_a_failed_call_leaves_the_forecaster_as_it_was(method):
    y, X = plant()
    forecaster = NARXForecaster(LINEAR).fit(y[:N], X[:N], FH)
    with pytest.raises(ValueError, match="infinity"):
        getattr(forecaster, method)(y=y[N:] + np.inf, X=X[N:])
    assert_allclose(forecaster.predict(FH, X), y[N : N + 5])


def test_keeps_its_own_copy_of_the_data_and_pickles():
    y, X = plant()
    values = y.to_numpy()[:N].copy()
    forecaster = NARXForecaster(LINEAR).fit(pd.Series(values, copy=False), X[:N])
    before = forecaster.predict(FH, X)
    values[:] = 0
    assert_array_equal(pickle.loads(pickle.dumps(forecaster)).predict(FH, X), before)


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate(strategy):
    y, X = plant()
    cv = ExpandingWindowSplitter(FH, initial_window=N, step_length=10)
    table = evaluate(
        NARXForecaster(LINEAR),
        cv,
        y,
        X,
        strategy,
        MeanAbsoluteError(),
        error_score="raise",
    )
    assert_allclose(table["test_MeanAbsoluteError"], [0, 0, 0], atol=1e-9)


def test_evaluate_on_a_horizon_with_gaps():
    y, X = plant()
    table = evaluate(
        NARXForecaster(LINEAR),
        ExpandingWindowSplitter([2, 5], initial_window=N, step_length=10),
        y,
        X,
        scoring=MeanAbsoluteError(),
        error_score="raise",
        cv_X=ExpandingWindowSplitter(FH, initial_window=N, step_length=10),
    )
    assert_allclose(table["test_MeanAbsoluteError"], [0, 0, 0], atol=1e-9)


def test_grid_search_finds_the_order():
    y, X = plant()
    search = ForecastingGridSearchCV(
        NARXForecaster(LINEAR),
        ExpandingWindowSplitter(FH, initial_window=100, step_length=40),
        {"estimator__y_lags": [1, 2]},
        error_score="raise",
        backend=None,
    ).fit(y[:N], X[:N])
    assert search.best_params_ == {"estimator__y_lags": 2}
    assert_allclose(search.predict(FH, X[N:]), y[N : N + 5])


def test_pipelines_transform_inputs_and_outputs():
    y, X = plant()
    inner = TransformedTargetForecaster([LogTransformer(), NARXForecaster(LINEAR)])
    pipeline = ForecastingPipeline([TabularToSeriesAdaptor(MinMaxScaler()), inner])
    pipeline.fit(np.exp(y[:N]), X[:N])
    assert_allclose(pipeline.predict(FH, X[N:]), np.exp(y[N : N + 5]))


def test_each_series_of_a_panel_gets_its_own_model():
    (y1, X1), (y2, X2) = plant(seed=1), plant(seed=2)
    y = pd.concat({"a": y1, "b": -3 * y2}, names=["tank", "time"]).to_frame()
    X = pd.concat({"a": X1, "b": X2}, names=["tank", "time"])
    time = y.index.get_level_values("time")
    forecaster = NARXForecaster(LINEAR).fit(y[time < N], X[time < N])
    new = (time >= N) & (time < N + 25)
    forecast = forecaster.update(y[new], X[new]).predict(FH, X[time >= N + 25])
    pd.testing.assert_frame_equal(forecast, y[time >= N + 25])


STATIC = [
    GaussianMixtureRegressor(2),
    TakagiSugenoRegressor(2),
    make_pipeline(MinMaxScaler(), QKLMSRegressor(sigma=0.5)),
]


@pytest.mark.parametrize("static", STATIC)
@pytest.mark.parametrize("strategy", ["recursive", "direct"])
def test_static_regressors_serve_in_make_reduction(static, strategy):
    y = pd.Series(np.sin(0.3 * np.arange(605)))
    reduction = make_reduction(static, strategy=strategy, window_length=4)
    assert_allclose(reduction.fit(y[:600], fh=FH).predict(), y[600:], atol=0.3)


def test_lags_give_make_reduction_a_dead_time():
    X = plant()[1][["pump"]]
    y = pd.Series(lfilter([0, 0, 0, 0, 0, 0, 1], [1, -0.8], X["pump"]))
    lags = NARXLags(x_lags=[5], output=None).set_output(transform="pandas")
    delayed = lags.fit_transform(X)
    reduction = make_reduction(LinearRegression(), window_length=1)
    reduction.fit(y[10:N], delayed[10:N])
    assert_allclose(reduction.predict(FH, delayed[N : N + 5]), y[N : N + 5])


def test_lags_build_the_window_of_make_reduction():
    class Window(TabularToSeriesAdaptor):
        truncate_start = 2

    y = pd.Series(np.sin(0.3 * np.arange(N + 5)), name="level")
    reduction = make_reduction(
        LinearRegression(),
        window_length=None,
        transformers=[Window(NARXLags(y_lags=2))],
        pooling="global",
    )
    assert_allclose(reduction.fit(y[:N]).predict(FH), y[N:])


def test_lags_serve_in_a_scikit_learn_pipeline():
    y, X = plant(1000)
    record = X.join(y)
    model = make_pipeline(NARXLags(2, 1, "level"), GaussianMixtureRegressor(1))
    assert model.fit(record[:800], y[:800]).predict(record[800:])[2:] == pytest.approx(
        y[802:].to_numpy(), abs=0.05
    )
