"""What holds for every dynamic regressor and search. A new one takes a line in MODELS."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

from skfuzzyid import (
    BandMonitor,
    DynamicRegressorCV,
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    PiecewiseAffineRegressor,
    PolynomialRegressor,
    ProcessRegressor,
    QuadraticODERegressor,
    StateSpaceRegressor,
    TakagiSugenoRegressor,
    TransformedOutputRegressor,
    load,
    save,
    summarize,
)
from tests.plants import bent_record

ONE = {"criterion": "tempered", "disturbance": True}
MODELS = {
    "mixture": NARXRegressor(GaussianMixtureRegressor(2), 1, [1], n_starts=1, **ONE),
    "takagi_sugeno": NARXRegressor(TakagiSugenoRegressor(2), 1, [1], False),
    "piecewise": NARXRegressor(PiecewiseAffineRegressor(2, noise=0), 1, [1]),
    "polynomial": NARXRegressor(PolynomialRegressor(2, 5), 1, [1], False),
    "state_space": StateSpaceRegressor(1, **ONE),
    "process": ProcessRegressor(order=1),
    "equation": QuadraticODERegressor(refine=False, window=4),
    "transformed": TransformedOutputRegressor(
        StateSpaceRegressor(1, **ONE), StandardScaler()
    ),
    "rule_search": NARXRegressorCV([1], [[1]], [1], effort=0),
    "search": DynamicRegressorCV(effort=0.1),
}
X, y = bent_record(180)
X_NEW, Y_NEW = bent_record(60, seed=1)

pytestmark = pytest.mark.parametrize("name", MODELS)
# Each example is a fit, and shrinking a failure would take minutes.
few = settings(max_examples=2, phases=[Phase.generate])
scales = st.sampled_from([1e3, -0.01, 7.0])
offsets = st.sampled_from([50.0, -3.0])


@cache
def fitted(name):
    return clone(MODELS[name]).fit(X, y)


@few
@given(scales, offsets, scales, offsets)
def test_units_and_offsets_do_not_matter(name, a, b, c, d):
    model, other = fitted(name), clone(MODELS[name]).fit(a * (X + b), c * (y + d))
    run = other.predict(a * (X_NEW + b), c * (Y_NEW[:5] + d))
    assert_allclose(run / c - d, model.predict(X_NEW, Y_NEW[:5]), atol=2e-3)
    own, scaled = (summarize(each) for each in (model, other))
    assert_allclose(scaled.fit, own.fit, atol=2e-3)
    gains = (each.responses.query("point == 1").gain for each in (scaled, own))
    assert_allclose(next(gains) * a / c, next(gains), rtol=2e-2)


@few
@given(st.integers(10, 50), st.integers(1, 4))
def test_no_future_row_is_used(name, row, steps):
    model, later = fitted(name), np.arange(60) > row
    X_other = np.where(later[:, None], -X_NEW, X_NEW)
    y_other = np.where(np.arange(60) > row - steps, -Y_NEW, Y_NEW)
    assert_array_equal(
        model.predict_ahead(X_other, y_other, steps)[~later],
        model.predict_ahead(X_NEW, Y_NEW, steps)[~later],
    )


@few
@given(st.permutations(range(3)))
def test_experiments_are_run_apart_in_any_order(name, order):
    model, labels = fitted(name), np.arange(60) // 20
    rows = np.concatenate([np.flatnonzero(labels == k) for k in order])
    assert_allclose(
        model.predict_ahead(X_NEW[rows], Y_NEW[rows], 2, labels[rows]),
        model.predict_ahead(X_NEW, Y_NEW, 2, labels)[rows],
    )


def test_the_order_of_experiments_hardly_changes_a_fit(name):
    labels = np.arange(180) // 60
    rows = np.roll(np.arange(180), 60)
    one, other = (
        clone(MODELS[name])
        .fit(X[each], y[each], labels[each])
        .predict(X_NEW, Y_NEW[:5])
        for each in (slice(None), rows)
    )
    assert np.abs(one - other).max() < 0.1 * y.std()


@few
@given(st.integers(1, 20))
def test_the_stepper_agrees_with_predict(name, n_seen):
    model = fitted(name)
    stepper = model.stepper(X_NEW[:n_seen], Y_NEW[:n_seen])
    stepped = [stepper.step(x) for x in X_NEW[n_seen:]]
    assert_allclose(stepped, model.predict(X_NEW, Y_NEW[:n_seen])[n_seen:], atol=1e-8)


def test_a_saved_model_gives_the_same_answers_and_limits(name, tmp_path):
    save(fitted(name), tmp_path / "model.json")
    own, loaded = fitted(name), load(tmp_path / "model.json")
    assert_array_equal(*(m.predict_interval(X_NEW, Y_NEW[:5]) for m in (own, loaded)))
    assert summarize(loaded).responses.equals(summarize(own).responses)
    assert summarize(own).responses.gain_low.notna().any()


@pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")
def test_the_callers_arrays_are_not_changed(name):
    X_given, y_given = X.copy(), y.copy()
    y_given[40], y_given[90] = np.nan, 30.0
    kept = y_given.copy()
    model = clone(MODELS[name]).fit(X_given, y_given, x_before=0.1)
    model.predict_interval(X_given, y_given[:50])
    assert_array_equal(X_given, X)
    assert_array_equal(y_given, kept)


def test_a_monitor_judges_a_stream_as_it_does_a_record(name):
    monitor = BandMonitor(MODELS[name]).fit(X, y)
    faulty = Y_NEW + 50.0 * (np.arange(60) > 40)
    alarms = monitor.detect(X_NEW, faulty)
    assert alarms[41:].any()
    assert [monitor.update(*row) for row in zip(X_NEW, faulty, strict=True)] == [
        *alarms
    ]
