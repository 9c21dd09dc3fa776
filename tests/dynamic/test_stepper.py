import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError

from skfuzzyid import (
    DivergenceWarning,
    NARXRegressor,
    QKLMSRegressor,
)
from tests.dynamic_models import (
    EXPORTED,
    FOREIGN,
    assert_agree,
    fitted,
    narx,
    quick,
    rows,
    single,
)
from tests.plants import seeds

every_model = pytest.mark.parametrize("name", [*EXPORTED, *FOREIGN])


@every_model
@quick
@given(n_seen=st.integers(1, 12), seed=seeds)
def test_steps_agree_with_predict_and_predict_ahead(name, n_seen, seed):
    model, X, y = fitted(name)
    X, y = X[:40], np.array(y[:40])
    y[np.random.default_rng(seed).random(y.shape) < 0.2] = np.nan
    spread = fitted(name)[2]
    free = model.stepper(X[:n_seen], y[:n_seen])
    corrected = copy.copy(free)
    run = [free.step(x) for x in rows(X)[n_seen:]]
    assert_agree(run, model.predict(X, y[:n_seen])[n_seen:], spread)
    ahead = list(map(corrected.step, rows(X)[n_seen:], y[n_seen:]))
    assert np.shape(ahead) == y[n_seen:].shape
    assert_agree(ahead, model.predict_ahead(X, y)[n_seen:], spread)


@every_model
def test_the_state_is_all_that_a_free_run_depends_on(name):
    model, X, y = fitted(name)
    first, second = model.stepper(X[:30], y[:30]), model.stepper(X[:1])
    second.state = first.state
    assert first.state.shape == (len(set(first.state_names)),)
    for x in rows(X)[30:40]:
        np.testing.assert_array_equal(first.step(x), second.step(x))


@pytest.mark.parametrize(
    "name", ["disturbed", "per_output", "equation", "logarithm", "ridge"]
)
def test_copies_go_on_alone_and_leave_the_model_as_it_was(name):
    model, X, y = fitted(name)
    before, stepper = pickle.dumps(model), model.stepper(X[:2], y[:2])
    copies = (
        copy.copy(stepper),
        copy.deepcopy(stepper),
        pickle.loads(pickle.dumps(stepper)),
    )
    expected = list(map(stepper.step, X[2:20], y[2:20]))
    for each in copies:
        np.testing.assert_array_equal(list(map(each.step, X[2:20], y[2:20])), expected)
    assert pickle.dumps(model) == before


def test_later_learning_does_not_reach_a_stepper():
    X, y = single(0)
    model = narx(QKLMSRegressor()).fit(X[:100], y[:100])
    stepper, expected = model.stepper(X[:5], y[:5]), model.predict(X[:6], y[:5])[-1]
    model.partial_fit(X[100:], y[100:])
    assert copy.copy(stepper).step(X.iloc[5]) == pytest.approx(expected)


def test_it_goes_on_from_the_last_experiment():
    model, X, y = fitted("disturbed")
    both = model.stepper(X[:20], y[:20], experiment=[0] * 18 + [1] * 2)
    np.testing.assert_array_equal(both.state, model.stepper(X[18:20], y[18:20]).state)


def test_the_state_is_named():
    model, X, y = fitted("takagi_sugeno")
    stepper = model.stepper(X[:20], y[:20])
    state = dict(zip(stepper.state_names, stepper.state, strict=True))
    assert (state["level[t-3]"], state["valve[t-4]"]) == (y[17], X["valve"][16])


def test_every_form_of_a_row_is_read_alike():
    model, X, y = fitted("labelled")
    row = {"grade": "C", "valve": 41.0}
    forms = [41.0, "C"], row, pd.Series(row), pd.Series(row)[::-1], pd.DataFrame([row])
    results = {model.stepper(X[:5], y[:5]).step(form) for form in forms}
    assert len(results) == 1
    assert model.stepper(X[:5], y[:5]).step([41.0, "A"]) not in results


@pytest.mark.parametrize(
    ("name", "x", "y", "message"),
    [
        ("disturbed", [20.0], None, "1 value"),
        ("disturbed", [20.0, np.nan], None, "NaN"),
        ("disturbed", [20.0, np.inf], None, "inf"),
        ("disturbed", [20.0, 1.0], [4.0], "1 value"),
        ("disturbed", [20.0, 1.0], [4.0, np.inf], "inf"),
        ("disturbed", [[20.0, 1.0]] * 2, None, "one row"),
        ("bounded", None, None, "a value for each"),
        ("bounded", [40.0, 41.0], None, "one row"),
        ("bounded", {"pump": 40.0}, None, "pump"),
        ("labelled", [40.0, "D"], None, "'D'"),
        ("labelled", [40.0, None], None, "NaN"),
        ("no_inputs", 3.0, None, "no inputs"),
        ("logarithm", [20.0, 1.0], [np.nan, -1.0], "cannot take"),
    ],
)
def test_a_bad_row_is_refused_and_changes_nothing(name, x, y, message):
    model, X, Y = fitted(name)
    stepper = model.stepper(X[:9], Y[:9])
    before = pickle.dumps(stepper)
    with pytest.raises(ValueError, match=message):
        stepper.step(x, y)
    assert pickle.dumps(stepper) == before


def test_a_bad_state_is_refused():
    model, X, y = fitted("bounded")
    stepper = model.stepper(X[:9], y[:9])
    with pytest.raises(ValueError, match="shape"):
        stepper.state = stepper.state[1:]
    with pytest.raises(ValueError, match="NaN"):
        stepper.state = stepper.state * np.nan
    with pytest.raises(NotFittedError):
        NARXRegressor().stepper(X, y)


@pytest.mark.parametrize("name", ["takagi_sugeno", "ridge", "logarithm"])
def test_divergence_is_held_and_warned_of_once(name):
    model, X, y = fitted(name)
    stepper = model.stepper(X[:9], y[:9])
    with pytest.warns(DivergenceWarning) as caught:
        run = [stepper.step(1e6 * rows(X)[0]) for _ in range(20)]
    assert len(caught) == 1
    assert np.isfinite(run).all()
