"""Records as they come from a plant, in every dynamic estimator."""

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    NARXRegressorCV,
    QuadraticODERegressor,
)
from tests.fitting import without_refits
from tests.plants import bent_record, linear_record, named, rms

MODELS = {
    "narx": NARXRegressor(GaussianMixtureRegressor(2, n_init=1), 1, [1], n_starts=1),
    "search": NARXRegressorCV([1], [[1]], [1], penalty=[300], cv=2, effort=0),
    "ode": QuadraticODERegressor(),
}
N = 300
MINUTES = pd.date_range("2026-03-29", periods=N, freq="min", tz="UTC")


@pytest.fixture(params=MODELS)
def model(request):
    return clone(MODELS[request.param])


@pytest.fixture(params=[*MODELS, "lags"])
def estimator(request):
    return clone(MODELS.get(request.param, NARXLags(output=None)))


@without_refits
def outcome(estimator, X, y):
    fitted = clone(estimator).fit(X, y)
    return fitted.transform(X) if isinstance(fitted, NARXLags) else fitted.predict(X)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """`outcome`, worked out once for the cases that share it."""
    return joblib.Memory(tmp_path_factory.mktemp("outcomes"), verbose=0).cache(outcome)


@pytest.mark.parametrize(
    "index",
    [
        MINUTES + pd.to_timedelta(np.random.default_rng(0).uniform(-5, 5, N), "s"),
        MINUTES.tz_convert("Europe/Berlin"),
        pd.DatetimeIndex(
            list(
                pd.date_range("2026-10-25", periods=N, freq="min", tz="UTC").tz_convert(
                    "Europe/Berlin"
                )
            )
        ),
        pd.period_range("2000-01", periods=N, freq="M"),
        pd.to_timedelta(np.arange(N), "ms"),
        pd.Index(7 + 2 * np.arange(N)),
        pd.Index([f"row {i}" for i in range(N)]),
    ],
    ids=[
        "jitter",
        "spring",
        "autumn",
        "periods",
        "durations",
        "even numbers",
        "labels",
    ],
)
def test_a_regular_index_gives_the_same_as_an_array(estimator, reference, index):
    X, y = bent_record(N)
    assert_allclose(
        outcome(estimator, *named(X, y, index)), reference(estimator, X, y), atol=1e-5
    )


def test_business_days_are_regular():
    X, y = bent_record(N)
    days = pd.bdate_range("2026-01-01", periods=N)
    assert_array_equal(
        outcome(MODELS["narx"], *named(X, y, days)), outcome(MODELS["narx"], X, y)
    )


@pytest.mark.parametrize(
    "rows", [np.random.default_rng(0).permutation(N), np.arange(N) // 2]
)
@pytest.mark.parametrize("index", [MINUTES, None])
def test_shuffled_or_repeated_index_is_refused(estimator, rows, index):
    X, y = named(*bent_record(N), index)
    with pytest.raises(ValueError, match=r"sort_index.*TimeSeriesSplit"):
        estimator.fit(X.iloc[rows], y.iloc[rows])


def test_different_indexes_are_refused(model):
    X, y = named(*bent_record(N))
    with pytest.raises(
        ValueError, match=r"different indexes.*sort_index.*TimeSeriesSplit"
    ):
        model.fit(X[1:], y[:-1])
    with pytest.raises(ValueError, match="X and y_init have different indexes"):
        model.fit(X, y).predict(X[100:], y[95:100])


def test_index_may_restart_in_each_experiment(model):
    X, y = bent_record(N)
    labels, index = np.arange(N) // 100, np.arange(N) % 100
    plain = clone(model).fit(X, y, labels).predict(X)
    assert_allclose(
        clone(model).fit(*named(X, y, index), labels).predict(named(X, y)[0]), plain
    )
    panel = pd.MultiIndex.from_arrays([labels, index])
    assert_allclose(model.fit(*named(X, y, panel)).predict(named(X, y)[0]), plain)


@pytest.mark.parametrize("gap", ["outputs", "inputs", "outage", "jump"])
def test_gaps_cost_only_the_rows_they_touch(model, reference, gap):
    X, y = named(*bent_record(1000))
    whole, scattered = (
        reference(model, X, y),
        np.random.default_rng(0).random(1000) < 0.05,
    )
    running = (X.index < 400) | (X.index >= 460)
    data = {
        "outputs": (X, y.mask(scattered)),
        "inputs": (X.valve.mask(scattered).to_frame(), y),
        "outage": (X.valve.where(running).to_frame(), y.where(running)),
        "jump": (X[running], y[running]),
    }[gap]
    assert rms(model.fit(*data).predict(X), whole) < 0.02 * y.std()


def test_missing_input_is_held_with_a_warning(model):
    X, y = named(*bent_record(N))
    gappy = X.copy()
    gappy.iloc[14:17] = np.nan
    with pytest.warns(UserWarning, match="column 'valve' at row 14"):
        run = model.fit(X, y).predict(gappy)
    assert_array_equal(run, model.predict(gappy.ffill()))


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_another_sampling_rate_is_pointed_out(unit):
    X, y = named(*linear_record(N), MINUTES.as_unit(unit))
    model = NARXRegressor(LinearRegression()).fit(X, y)
    assert model.linearize(0).dt == 60
    with pytest.warns(UserWarning, match="300 s apart.*60 s apart"):
        model.predict(X[::5])


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.int16),
        lambda a: a.astype(np.float32),
        lambda a: a.tolist(),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        read_only,
        lambda a: (
            pd.DataFrame(a, dtype="Int64").squeeze()
            if a.ndim == 1
            else pd.DataFrame(a, dtype="Float32")
        ),
        lambda a: (
            pl.Series("level", a)
            if a.ndim == 1
            else pl.DataFrame({"valve": a[:, 0].astype(int)})
        ),
    ],
    ids=["int", "float32", "list", "strided", "read-only", "nullable", "polars"],
)
def test_types_give_the_same_as_float64(estimator, reference, convert):
    X, y = (np.round(1000 * values) for values in bent_record(N))
    assert_array_equal(
        outcome(estimator, convert(X), convert(y)), reference(estimator, X, y)
    )


@pytest.mark.filterwarnings("ignore:X has", "ignore:The record cannot")
def test_bools_and_nullable_gaps(estimator):
    X, y = bent_record(N)
    valve = pd.Series(X[:, 0] > 0, dtype="boolean").mask(np.arange(N) == 9)
    as_float = valve.to_numpy(float, na_value=np.nan)[:, None]
    assert_array_equal(
        outcome(estimator, valve.to_frame(), y), outcome(estimator, as_float, y)
    )


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"note {row}" for row in range(N)], "text.*'note 0'"),
        (["1.5"] * (N - 1) + ["Bad"], "text.*'Bad'"),
        (["1,5"] * N, "decimal comma"),
        (MINUTES, "dates"),
        (pd.Categorical([f"note {row}" for row in range(N)]), "text"),
    ],
)
def test_columns_that_are_not_numbers_are_named(estimator, column, message):
    X, y = named(*bent_record(N))
    with pytest.raises(ValueError, match=f"'odd' of X.*{message}"):
        estimator.fit(X.assign(odd=column), y)


def test_inputs_that_are_no_table_are_explained(estimator):
    X, y = named(*bent_record(N))
    for series in (X["valve"], pl.Series(X["valve"].to_numpy())):
        with pytest.raises(ValueError, match=r"got a Series.*to_frame"):
            estimator.fit(series, y)


def test_changed_names_are_named(model):
    X, y = named(*bent_record(N))
    model.fit(X, y)
    with pytest.raises(ValueError, match="pump"):
        model.predict(X.rename(columns={"valve": "pump"}))
    with pytest.raises(ValueError, match="depth"):
        model.score(X, y.rename("depth"))
    with pytest.raises(ValueError, match="'level' names both"):
        model.fit(X.join(y), y)


def test_the_callers_arrays_are_neither_changed_nor_kept(model):
    X, y = bent_record(N)
    y[50] = np.nan
    reference = clone(model).fit(X.copy(), y.copy()).predict_interval(X)
    inputs, outputs = X.copy(), y.copy()
    model.fit(inputs, outputs).predict_ahead(inputs, outputs)
    assert_array_equal(np.column_stack([inputs, outputs]), np.column_stack([X, y]))
    inputs[:], outputs[:] = 0, 0
    assert_array_equal(model.predict_interval(X), reference)
