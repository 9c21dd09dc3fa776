import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from skfuzzyid import NARXRegressor, QKLMSRegressor
from skfuzzyid.datasets import random_steps
from skfuzzyid.narx._online import MAX_WARM_UP_ROWS, WARM_UP_ROWS
from tests.fitting import without_refits


def plant(n, seed=0):
    u = random_steps(n, 0, 1, probability=0.3, random_state=seed)
    y = np.zeros(n)
    for t in range(1, n):
        y[t] = 0.6 * y[t - 1] + 0.4 * np.tanh(2 * u[t - 1])
    return u[:, None], y + np.random.default_rng(seed).normal(0, 0.005, n)


def framed(index):
    X, y = plant(len(index))
    return pd.DataFrame({"flow": X[:, 0]}, index), pd.Series(y, index, name="level")


def narx(*before, **params):
    final = QKLMSRegressor(**params)
    return NARXRegressor(make_pipeline(*before, final) if before else final)


def stream(model, X, y, cuts, experiment=None):
    for start, stop in pairwise(sorted({0, *cuts, len(X)})):
        part = slice(start, stop)
        labels = None if experiment is None else experiment[part]
        model.partial_fit(
            getattr(X, "iloc", X)[part], getattr(y, "iloc", y)[part], labels
        )
    return model


def assert_same_kernels(one, other):
    one, other = (
        m.estimator_[-1] if isinstance(m.estimator_, Pipeline) else m.estimator_
        for m in (one, other)
    )
    assert one.n_samples_seen_ == other.n_samples_seen_
    assert_allclose(one.centers_, other.centers_, atol=1e-12)
    assert_allclose(one.dual_coef_, other.dual_coef_, atol=1e-12)


@without_refits
def assert_stream_equals_fit(model, X, y, cuts, experiment=None):
    streamed = stream(clone(model), X, y, cuts, experiment)
    assert_same_kernels(streamed, clone(model).fit(X, y, experiment))
    return streamed


splits = st.sets(st.integers(1, 59), max_size=8)


@given(splits, st.integers(0, 3), st.sampled_from([0, 2, [4, 6]]), st.booleans())
def test_any_split_equals_one_fit(cuts, y_lags, x_lags, scaled):
    model = narx(*[MinMaxScaler()] * scaled, max_centers=12)
    model.set_params(y_lags=y_lags, x_lags=x_lags)
    X, y = plant(60)
    streamed = assert_stream_equals_fit(model, X, y, cuts)
    assert_allclose(streamed.predict(X, y[:6]), model.fit(X, y).predict(X, y[:6]))


@given(
    splits,
    st.sets(st.integers(0, 59), max_size=5),
    st.sets(st.integers(0, 59), max_size=5),
)
def test_any_split_equals_one_fit_with_missing_values(cuts, no_input, no_output):
    X, y = plant(60)
    X[list(no_input)], y[list(no_output)] = np.nan, np.nan
    assert_stream_equals_fit(narx(), X, y, cuts)


@given(splits, st.sets(st.integers(1, 59), max_size=4))
def test_any_split_equals_one_fit_with_experiments(cuts, changes):
    labels = np.cumsum(np.isin(np.arange(60), list(changes)))
    assert_stream_equals_fit(narx(), *plant(60), cuts, labels)


def test_a_stream_may_open_with_missing_values():
    X, y = plant(40)
    X[:2], y[:4] = np.nan, np.nan
    streamed = assert_stream_equals_fit(narx(), X, y, range(40))
    assert_allclose(streamed.predict(X[2:]), narx().fit(X, y).predict(X[2:]))


def test_a_stream_may_open_outside_the_output_bounds():
    X, y = plant(40)
    y[0] = -0.01
    model = narx().set_params(output_bounds=(0, 1))
    assert assert_stream_equals_fit(model, X, y, range(40)).predict(X).min() >= 0


def test_a_dead_sensor_or_wrong_bounds_are_refused_by_the_end_of_the_warm_up():
    X, y = plant(WARM_UP_ROWS)
    with pytest.raises(ValueError, match="NaN in every row"):
        stream(narx(), X * np.nan, y, [100, 200])
    with pytest.raises(ValueError, match="leaves out every"):
        stream(narx().set_params(output_bounds=(5, 6)), X, y, [100, 200])


TICKS = np.r_[0:20, 25:40, 41:66]
INDEXES = {
    "dates": pd.Timestamp("2024-03-31", tz="Europe/Paris")
    + pd.to_timedelta(TICKS * 5, "min"),
    "durations": pd.to_timedelta(TICKS, "ms"),
    "integers": pd.Index(TICKS),
    "tens": pd.Index(TICKS * 10 + 7),
    "floats": pd.Index(TICKS * 0.1),
    "periods": pd.period_range("2020-01", periods=66, freq="M")[TICKS],
    "levels": pd.MultiIndex.from_arrays(
        [np.repeat(list("abc"), 20), np.tile(np.arange(20), 3)]
    ),
}


@pytest.mark.parametrize("cuts", [range(60), [20, 35], [19, 21, 34, 36]], ids=len)
@pytest.mark.parametrize("kind", INDEXES)
def test_no_lag_crosses_a_jump_in_the_index(kind, cuts):
    model = assert_stream_equals_fit(narx(), *framed(INDEXES[kind]), cuts)
    assert model.estimator_.n_samples_seen_ == 60 - 3 * 2


@pytest.mark.parametrize("cuts", [range(30), range(0, 30, 5)], ids=len)
def test_a_weekend_between_calls_is_no_jump_in_business_days(cuts):
    X, y = framed(pd.bdate_range("2024-01-01", periods=30))
    assert_stream_equals_fit(narx(), X, y, cuts)


def test_a_missing_business_day_between_calls_is_a_jump():
    X, y = framed(pd.bdate_range("2024-01-01", periods=30))
    model = narx().partial_fit(X[:10], y[:10]).partial_fit(X[11:], y[11:])
    assert model.estimator_.n_samples_seen_ == 29 - 2 * 2


def test_a_short_call_full_of_gaps_does_not_set_the_step():
    X, y = framed(pd.Index(np.r_[0:20, 22, 25, 28, 31, 34:50]))
    assert_stream_equals_fit(narx(), X, y, [20, 24])


@pytest.mark.parametrize("first_step", [0.1, 30])
def test_an_odd_first_step_does_not_set_the_step_for_ever(first_step):
    X, y = framed(pd.Index(np.r_[-first_step, 0:20, 25:45], dtype=float))
    model = stream(narx(), X.iloc[:21], y.iloc[:21], range(21))
    learned = model.estimator_.n_samples_seen_
    assert learned >= 15
    stream(model, X.iloc[21:], y.iloc[21:], range(20))
    assert model.estimator_.n_samples_seen_ == learned + 18


def test_frames_that_each_count_from_zero_follow_one_another():
    X, y = framed(pd.RangeIndex(30))
    model = narx()
    for t in range(30):
        model.partial_fit(*(a[t : t + 1].reset_index(drop=True) for a in (X, y)))
    assert_same_kernels(model, narx().fit(X, y))


@pytest.mark.parametrize("online", [QKLMSRegressor(), SGDRegressor(shuffle=False)])
@pytest.mark.parametrize("named", [False, True])
def test_several_outputs_a_row_at_a_time(online, named):
    X, y = framed(pd.RangeIndex(40))
    Y = pd.DataFrame({"level": y, "square": y**2})
    if not named:
        X, Y = X.to_numpy(), Y.to_numpy()
    model = NARXRegressor(make_pipeline(MinMaxScaler(), online))
    by_row = stream(clone(model), X, Y, range(40)).predict_ahead(X, Y)
    assert by_row.shape == (40, 2)
    assert_allclose(by_row, model.partial_fit(X, Y).predict_ahead(X, Y))


def test_sgd_learns_the_rows_that_lagging_by_hand_gives():
    X, y = plant(80)
    sgd = SGDRegressor(shuffle=False)
    model = stream(NARXRegressor(sgd, y_lags=2, x_lags=[1]), X, y, [1, 2, 3, 50])
    by_hand = clone(sgd).partial_fit(np.c_[y[1:-1], y[:-2], X[1:-1]], y[2:])
    assert_allclose(model.estimator_.coef_, by_hand.coef_)
    assert not hasattr(sgd, "coef_")


def test_partial_fit_goes_on_from_fit_and_fit_starts_afresh():
    X, y = plant(100)
    model = narx().fit(X[:50], y[:50]).partial_fit(X[50:], y[50:])
    assert_same_kernels(model, narx().fit(X, y))
    assert_same_kernels(model.fit(X[:30], y[:30]), narx().fit(X[:30], y[:30]))


def test_a_scaler_from_fit_holds_still():
    X, y = plant(100)
    model = narx(StandardScaler()).fit(X[:50], y[:50])
    mean = model.estimator_[0].mean_.copy()
    model.partial_fit(X[50:] + 3, y[50:])
    assert_array_equal(model.estimator_[0].mean_, mean)
    assert model.estimator_[-1].n_samples_seen_ == 98


@given(st.sets(st.integers(1, 999), max_size=6))
def test_a_scaler_is_frozen_by_the_call_that_ends_the_warm_up(cuts):
    X, y = plant(1000)
    end = min(cut for cut in {*cuts, 1000} if cut - 2 >= WARM_UP_ROWS)
    expected = stream(narx(MinMaxScaler()), X[:end], y[:end], [])
    assert_same_kernels(expected, narx(MinMaxScaler()).fit(X[:end], y[:end]))
    if end < 1000:
        expected.partial_fit(X[end:], y[end:])
    assert_same_kernels(stream(narx(MinMaxScaler()), X, y, cuts), expected)


def test_the_warm_up_waits_for_an_input_that_has_not_moved():
    X, y = plant(1500)
    X[:800] = 0.5
    model = stream(narx(MinMaxScaler()), X, y, [600, 800])
    assert_same_kernels(model, narx(MinMaxScaler()).fit(X, y))


def test_a_row_at_a_time_behind_a_scaler_learns_the_plant():
    X, y = plant(900)
    X = 300 + 50 * X
    model = stream(narx(MinMaxScaler()), X[:550], y[:550], range(550))
    assert model.score(X[550:], y[550:]) > 0.9


def test_skipped_steps_and_a_cached_pipeline(tmp_path):
    X, y = plant(60)
    assert_stream_equals_fit(narx("passthrough"), X, y, [9, 30])
    cached = narx(MinMaxScaler(), "passthrough")
    cached.set_params(estimator__memory=str(tmp_path))
    assert_stream_equals_fit(cached, X, y, [9, 30])


@pytest.mark.parametrize("scaler", [MinMaxScaler(), StandardScaler(), RobustScaler()])
def test_the_run_behind_a_scaler_is_compiled_and_equals_predict(scaler, monkeypatch):
    X, y = plant(700)
    X = 300 + 50 * X
    fast, slow = (
        stream(narx(*steps, sigma=2), X, y, [100, 600])
        for steps in ([scaler], [scaler, FunctionTransformer()])
    )
    expected = slow.predict(X[:50], y[:2])
    monkeypatch.delattr(QKLMSRegressor, "predict")
    assert_allclose(fast.predict(X[:50], y[:2]), expected, atol=1e-10)


FAILURES = {
    "learning_rate": lambda X, y: (X * 1e3, y),
    "infinity": lambda X, y: (X, y * np.inf),
    "feature names": lambda X, y: (X.rename(columns={"flow": "other"}), y),
    "inconsistent": lambda X, y: (X, y[:-1]),
    "backwards": lambda X, y: (X.shift(-5, "s"), y.shift(-5, "s")),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failed_call_leaves_the_model_as_it_was(cause):
    X, y = framed(pd.date_range("2024", periods=640, freq="s"))
    model = narx(MinMaxScaler(), kernel="polynomial", learning_rate=0.01)
    expected = stream(clone(model), X, y, [600])
    before = pickle.dumps(model.partial_fit(X[:600], y[:600]))
    with pytest.raises(ValueError, match=cause):
        model.partial_fit(*FAILURES[cause](X[600:], y[600:]))
    assert pickle.dumps(model) == before
    assert_same_kernels(model.partial_fit(X[600:], y[600:]), expected)


def test_a_failed_first_call_leaves_the_model_unfitted():
    model = narx(MinMaxScaler(), learning_rate=3)
    with pytest.raises(ValueError, match="learning_rate=3"):
        model.partial_fit(*plant(20))
    assert vars(model).keys() == vars(clone(model)).keys()


@pytest.mark.parametrize("online", [QKLMSRegressor(), SGDRegressor()])
def test_no_prediction_before_the_lags_are_filled(online):
    X, y = plant(10)
    model = NARXRegressor(make_pipeline(MinMaxScaler(), online))
    with pytest.raises(NotFittedError):
        model.partial_fit(X[:2], y[:2]).predict(X)


def test_only_an_online_estimator_gives_partial_fit():
    assert not hasattr(NARXRegressor(), "partial_fit")
    assert not hasattr(
        NARXRegressor(make_pipeline(MinMaxScaler(), Ridge())), "partial_fit"
    )


def test_a_buffer_may_be_reused_between_calls():
    X, y = plant(60)
    model, inputs, outputs = narx(MinMaxScaler()), np.empty((10, 1)), np.empty(10)
    for start in range(0, 60, 10):
        inputs[:], outputs[:] = X[start : start + 10], y[start : start + 10]
        model.partial_fit(inputs, outputs)
    assert_same_kernels(model, narx(MinMaxScaler()).fit(X, y))


def test_a_pickled_model_goes_on_where_it_stopped():
    X, y = plant(60)
    model = pickle.loads(pickle.dumps(narx(MinMaxScaler()).partial_fit(X[:30], y[:30])))
    assert_same_kernels(
        model.partial_fit(X[30:], y[30:]), narx(MinMaxScaler()).fit(X, y)
    )


@pytest.mark.parametrize("stuck", [False, True])
def test_the_model_stops_growing(stuck):
    X, y = plant(MAX_WARM_UP_ROWS // 2)
    model, sizes = narx(MinMaxScaler(), epsilon=0, max_centers=30), []
    for _ in range(12):
        sizes.append(len(pickle.dumps(model.partial_fit(X * (not stuck), y))))
    assert max(sizes[3:]) < 1.01 * sizes[3]


def test_the_band_after_a_stream_holds_new_measurements():
    X, y = plant(4000)
    model = narx(MinMaxScaler(), sigma=0.7, learning_rate=0.2)
    stream(model, X[:100], y[:100], [1]).predict_interval(X[:10])
    stream(model, X[100:3000], y[100:3000], range(0, 2900, 500))
    low, high = model.predict_interval(X[3000:], y[3000:3002], coverage=0.9).T
    assert np.mean((low <= y[3000:]) & (y[3000:] <= high)) > 0.8
    assert np.mean(high - low) < y.std()


def test_the_guard_widens_with_the_stream():
    X, y = plant(1000)
    model = narx(baseline="first").set_params(y_lags=0).fit(X, y)
    assert model.partial_fit(X, y + 50).predict(X).mean() == pytest.approx(50.6, abs=1)
