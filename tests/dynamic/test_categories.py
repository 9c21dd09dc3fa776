import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    BandMonitor,
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    QKLMSRegressor,
    QuadraticODERegressor,
    export_text,
    load,
    save,
)
from skfuzzyid.forecasting import NARXForecaster

N = 240
LINEAR = NARXRegressor(LinearRegression(), y_lags=1, x_lags=0)
_random = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "grade": np.resize(np.repeat(list("BACABC"), 5), N),
        "flow": _random.normal(size=N),
        "pump": _random.random(N) < 0.5,
    }
)
_drive = X["grade"].map({"A": 1, "B": 3, "C": -2}) + 0.7 * X["flow"] + 4 * X["pump"]
Y = pd.Series(lfilter([1], [1, -0.5], _drive.astype(float)), name="level")
BY_HAND = pd.get_dummies(X["grade"], drop_first=True).join(X[["flow", "pump"]]) * 1.0

FORMS = {
    "text": lambda X: X,
    "objects": lambda X: X.astype(object),
    "nullable": lambda X: X.convert_dtypes(),
    "categorical": lambda X: X.astype({"grade": "category", "pump": "category"}),
    "reordered": lambda X: X.astype({"grade": pd.CategoricalDtype(list("ZCAB"))}),
    "numbered": lambda X: X.assign(grade=pd.Categorical(X["grade"].map(ord))),
    "polars": lambda X: pl.DataFrame(X.to_dict("list")).cast({"grade": pl.Categorical}),
    "array": lambda X: X.to_numpy(),
    "lists": lambda X: X.to_numpy().tolist(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_true_run(form):
    model = clone(LINEAR).fit(form(X), Y)
    assert model.n_features_in_ == 3
    # These rows hold grade C alone.
    assert_allclose(model.predict(form(X[10:15]), Y.to_numpy()[10:11]), Y[10:15])


@pytest.mark.parametrize(
    "model",
    [
        NARXRegressor(GaussianMixtureRegressor(2, random_state=0), 1, 0, refine=False),
        NARXRegressorCV([1], [0], [1], penalty=[100], cv=2),
        QuadraticODERegressor(terms=["phi0", "phi1", "gamma0"], window=1, refine=False),
    ],
)
def test_labels_are_indicators_in_every_family_and_in_files(model, tmp_path):
    # The equation responds to an input one row later.
    y = Y.shift(fill_value=0) if isinstance(model, QuadraticODERegressor) else Y
    labelled, plain = clone(model).fit(X, y), clone(model).fit(BY_HAND, y)
    save(labelled, tmp_path / "model.json")
    for each in (labelled, load(tmp_path / "model.json")):
        assert list(each.feature_names_in_) == list(X)
        assert_allclose(each.predict_interval(X), plain.predict_interval(BY_HAND))
        assert "grade=C" in export_text(each)


def test_points_are_given_by_label():
    model = clone(LINEAR).fit(X, Y)
    assert_allclose(model.steady_state({"flow": 1, "grade": "B", "pump": True}), 15.4)
    assert_allclose(model.steady_state([["A", 0, False], ["C", 0, False]]), [2, -4])
    assert_allclose(model.linearize(X.iloc[0]).D, [[2, -3, 0.7, 4]])
    alone = clone(LINEAR).fit(X[["grade"]], 2.0 * (X["grade"] == "B").rename("y"))
    assert_allclose(alone.steady_state("B"), 2)


def test_the_text_names_the_labels():
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0).fit(X, Y)
    text = export_text(model, feature_names=["kind", "q", "on"], digits=3)
    assert "2 * kind=B[t] - 3 * kind=C[t] + 0.7 * q[t] + 4 * on=True[t] + 1" in text
    assert "The reference is kind=A" in text


def test_lags_are_given_by_column():
    lags = {"grade": [2], 1: 0, -1: []}
    expected = ["level[t-1]", "grade=B[t-2]", "grade=C[t-2]", "flow[t]"]
    assert clone(LINEAR).set_params(x_lags=lags).fit(X, Y).lagged_names_ == expected
    search = NARXRegressorCV([1], [lags], [1], penalty=[100], cv=2).fit(X, Y)
    assert search.best_estimator_.lagged_names_ == expected


def test_a_new_value_is_named():
    declared = X.astype({"grade": pd.CategoricalDtype(list("ABCD"))})
    model = clone(LINEAR).fit(declared, Y)
    with pytest.raises(ValueError, match="'grade' of X has the value 'D'"):
        model.predict(X.replace({"C": "D"}))
    with pytest.raises(ValueError, match="'grade' of x has the value '1'"):
        model.steady_state([1, 0, True])
    with pytest.raises(ValueError, match=r"'pump' of X.*'maybe'"):
        model.predict(X.assign(pump="maybe"))
    with pytest.raises(ValueError, match="same order"):
        model.predict(X[["flow", "grade", "pump"]])


def test_a_missing_label_is_a_missing_input():
    holed = X.assign(grade=X["grade"].mask(X.index == 12))
    before = holed.copy()
    model = clone(LINEAR).fit(holed, Y)
    with pytest.warns(UserWarning, match="missing value.*grade"):
        assert_allclose(model.predict(holed, Y[:1]), Y)
    pd.testing.assert_frame_equal(holed, before)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.date_range("2025", periods=N).astype(str), "240 different values"),
        (np.resize(["1.5", "Bad"], N), "such as 'Bad'"),
    ],
)
def test_stamps_and_spoilt_numbers_are_not_labels(column, message):
    with pytest.raises(ValueError, match=f"'odd' of X.*{message}"):
        clone(LINEAR).fit(X.assign(odd=column), Y)


def test_a_stream_knows_the_declared_categories():
    declared = X.astype({"grade": "category"})
    labelled, plain = (NARXRegressor(QKLMSRegressor(), 1, 0) for _ in range(2))
    for rows in (slice(3), slice(3, None)):
        labelled.partial_fit(declared[rows], Y[rows])
        plain.partial_fit(BY_HAND[rows], Y[rows])
    assert_allclose(labelled.predict(X, Y[:1]), plain.predict(BY_HAND, Y[:1]))


def test_the_monitor_takes_labels(tmp_path):
    y = Y + 0.1 * np.random.default_rng(1).normal(size=N)
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0)
    save(BandMonitor(model).fit(X, y), tmp_path / "monitor.json")
    monitor, y = load(tmp_path / "monitor.json"), y + 5 * (y.index >= 20)
    alarms = [monitor.update(X.iloc[row].to_dict(), y[row]) for row in range(30)]
    assert_array_equal(alarms, monitor.detect(X[:30], y[:30]))
    assert any(alarms[20:]) and not any(alarms[:20])


def test_the_forecaster_takes_labels_and_learns_new_ones(tmp_path):
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0, refine=False)
    inputs = X.assign(
        grade=X["grade"].mask((X.index > 100) & (X["grade"] == "C"), "AA")
    )
    save(NARXForecaster(model).fit(Y[:100], inputs), tmp_path / "model.json")
    forecaster = load(tmp_path / "model.json")
    assert_allclose(forecaster.predict([-1, 1], inputs), Y[[98, 100]], atol=1e-3)
    with pytest.raises(ValueError, match="'grade' of X has the value 'AA'"):
        forecaster.predict([2], inputs)
    forecaster.update(Y[100:200], inputs)
    assert_allclose(forecaster.predict(range(1, 41), inputs), Y[200:], atol=1e-3)
    assert "- 3 * grade=AA[t]" in export_text(forecaster.estimator_, digits=3)
    assert "pump=True[t]" in export_text(forecaster.estimator_)
