import json
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from sklearn import config_context, model_selection
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    PiecewiseAffineRegressor,
    QKLMSRegressor,
    QuadraticODERegressor,
    TakagiSugenoRegressor,
    export_text,
    save,
)
from skfuzzyid.forecasting import NARXForecaster
from skfuzzyid.persistence._tree import decode, encode
from tests.persistence.cases import FOLDER, NAMES, X_NEW, X, answers, fitted, y
from tests.plants import bent_record, coupled_record


def through_json(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)))


def linear(**params):
    return NARXRegressor(GaussianMixtureRegressor(1), refine=False, **params)


@pytest.mark.parametrize("name", NAMES)
def test_answers_are_identical_after_load_and_after_joblib(name, reloaded, tmp_path):
    model = fitted(name)
    joblib.dump(model, tmp_path / "model.joblib")
    expected = answers(joblib.load(tmp_path / "model.joblib"))
    loaded = reloaded(reloaded(model))
    assert type(loaded) is type(model)
    assert answers(loaded) == expected
    assert answers(model) == expected


@pytest.mark.parametrize("name", ["narx", "narx_cv", "piecewise", "quadratic"])
def test_loaded_model_prints_the_same(name, reloaded):
    assert export_text(reloaded(fitted(name))) == export_text(fitted(name))


@pytest.mark.parametrize(
    "model",
    [
        linear(x_lags={0: [1], 1: np.array([1, 2])}, y_lags=np.int32(1)),
        NARXRegressor(
            make_pipeline(MinMaxScaler(), TakagiSugenoRegressor(2)), 1, 1, False
        ),
        NARXRegressor(PiecewiseAffineRegressor(premise=[0], noise=0), 1, [1]),
        QuadraticODERegressor(refine=False),
    ],
)
def test_several_outputs_are_identical(model, reloaded):
    u, outputs = coupled_record(150)
    loaded = reloaded(model.fit(u, outputs))
    assert np.array_equal(loaded.predict_interval(u), model.predict_interval(u))
    refitted = clone(loaded).fit(u, outputs)
    assert np.array_equal(refitted.predict(u), model.predict(u))


@pytest.mark.parametrize("n_first", [1, 30, 550])
def test_stream_goes_on_before_during_and_after_warm_up(n_first, reloaded):
    u, level = bent_record(620)
    model = NARXRegressor(make_pipeline(StandardScaler(), QKLMSRegressor()))
    loaded = reloaded(model.partial_fit(u[:n_first], level[:n_first]))
    for each in (model, loaded):
        each.partial_fit(u[n_first:], level[n_first:])
    assert np.array_equal(loaded.predict_interval(u), model.predict_interval(u))


def test_training_rows_stay_out_of_the_file(path):
    u, level = bent_record(3000)
    save(linear().fit(u, level), path)
    assert repr(float(level[1500])) not in path.read_text()
    size = path.stat().st_size
    save(linear().fit(u[:600], level[:600]), path)
    # Only the band's table grows, by a row for each doubling of the horizon.
    assert size < path.stat().st_size + 4000


def test_record_too_short_for_a_band_gives_the_same_error(reloaded):
    model = linear(y_lags=3).fit(X[:10], y[:10])
    loaded = reloaded(model)
    assert np.array_equal(loaded.predict(X), model.predict(X))
    with pytest.raises(ValueError, match="10 rows is too short"):
        loaded.predict_interval(X)


def test_set_output_and_metadata_requests_survive(reloaded):
    with config_context(enable_metadata_routing=True):
        lags = NARXLags().set_fit_request(experiment="batch")
    model = make_pipeline(lags, StandardScaler(), GaussianMixtureRegressor(1))
    model.set_output(transform="pandas").fit(X.join(y), y)
    loaded = reloaded(model)
    pd.testing.assert_frame_equal(
        loaded[:-1].transform(X.join(y)), model[:-1].transform(X.join(y))
    )
    assert loaded[0].get_metadata_routing().fit.requests == {"experiment": "batch"}


def test_cache_folder_of_a_pipeline_is_left_out(reloaded, tmp_path):
    model = make_pipeline(StandardScaler(), QKLMSRegressor(), memory=str(tmp_path))
    assert reloaded(model.fit(X, y)).memory is None


@pytest.mark.parametrize(
    "cv",
    [
        model_selection.KFold(3, shuffle=True, random_state=np.random.RandomState(1)),
        model_selection.TimeSeriesSplit(2, gap=1),
        model_selection.GroupKFold(2),
        model_selection.LeaveOneGroupOut(),
        model_selection.LeavePGroupsOut(2),
        model_selection.ShuffleSplit(2, random_state=0),
        model_selection.GroupShuffleSplit(2, test_size=1, random_state=0),
        model_selection.PredefinedSplit([0, 1, -1] * 4),
    ],
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_splitters_give_the_same_splits(cv):
    rows = np.arange(12)
    splits = [list(c.split(rows, groups=rows // 3)) for c in (through_json(cv), cv)]
    np.testing.assert_equal(*splits)


_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text()


@given(
    st.recursive(
        _LEAVES,
        lambda inner: (
            st.lists(inner)
            | st.tuples(inner, inner)
            | st.dictionaries(st.integers() | st.just("type"), inner)
        ),
        max_leaves=10,
    )
)
def test_python_values_keep_type_and_value(value):
    assert repr(through_json(value)) == repr(value)


@given(
    arrays.arrays(
        st.sampled_from(["f8", "f4", "i8", "u1", "?", "U3"]),
        arrays.array_shapes(min_dims=0, max_dims=3, min_side=0),
    ),
    st.randoms(),
)
def test_arrays_keep_values_and_layout(array, random):
    array = array.transpose(random.sample(range(array.ndim), array.ndim))
    found = through_json(array)
    np.testing.assert_array_equal(found, array, strict=array.dtype.kind != "U")
    assert found.flags.c_contiguous == array.flags.c_contiguous
    assert found.flags.f_contiguous == array.flags.f_contiguous


@pytest.mark.parametrize(
    "value",
    [np.float32(0.1), np.float64("-inf"), np.str_("a"), np.True_, pd.Index(["a", "b"])],
)
def test_scalars_and_labels_keep_their_type(value):
    assert repr(through_json(value)) == repr(value)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 65),
        pd.period_range("2020-01", periods=60, freq="M", name="month"),
        pd.period_range("2020-01-01", periods=60, freq="2D"),
        pd.date_range("2020-01-31", periods=60, freq="ME"),
        pd.date_range("2020-01-01", periods=61, freq="15min", tz="UTC").delete(20),
        pd.date_range("2024-01-30", periods=60, freq="D", tz="Europe/Oslo"),
        pd.timedelta_range(0, periods=60, freq="4s"),
    ],
)
@pytest.mark.parametrize("kind", ["series", "unnamed", "frame"])
def test_forecasts_keep_their_index_and_container(index, kind, reloaded):
    frame = pd.DataFrame(coupled_record(60)[1], index, ["a", "b"])
    series = {"series": frame.a, "unnamed": frame.a.rename(None), "frame": frame}[kind]
    model = NARXForecaster(linear(y_lags=1)).fit(series[:55])
    loaded = reloaded(model)
    same = getattr(
        pd.testing, f"assert_{'frame' if kind == 'frame' else 'series'}_equal"
    )
    same(loaded.predict([-2, 1, 4]), model.predict([-2, 1, 4]), check_exact=True)
    pd.testing.assert_frame_equal(loaded.predict_interval(2), model.predict_interval(2))
    loaded = reloaded(model.update(series[55:57], update_params=False))
    same(loaded.update(series[57:]).predict(), model.update(series[57:]).predict())


def test_forecaster_of_arrays_gives_arrays(reloaded):
    model = NARXForecaster(linear()).fit(y.to_numpy(), X.to_numpy())
    forecasts = [
        f.predict([1, 2], X_NEW[:2].to_numpy()) for f in (reloaded(model), model)
    ]
    np.testing.assert_array_equal(*forecasts, strict=True)


def test_absolute_horizon_survives(reloaded):
    model = NARXForecaster(linear()).fit(y, X, fh=X_NEW.index[2:4])
    pd.testing.assert_series_equal(
        reloaded(model).predict(X=X_NEW), model.predict(X=X_NEW)
    )


def test_sktime_is_imported_only_for_a_forecaster():
    script = """
import sys, skfuzzyid
skfuzzyid.load(sys.argv[1] + "/narx.json")
print("sktime" in sys.modules)
print(skfuzzyid.load(sys.argv[1] + "/forecaster.json").is_fitted)
"""
    command = [sys.executable, "-c", script, FOLDER / "version_1"]
    output = subprocess.check_output(command, text=True, cwd=FOLDER.parents[1])
    assert output.split() == ["False", "True"]
