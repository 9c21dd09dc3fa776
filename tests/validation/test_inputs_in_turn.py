"""Inputs that move in one part of a record alone must not be lost with that part."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skfuzzyid import DynamicRegressorCV, ProcessRegressor, summarize
from skfuzzyid._dynamic.reading import read_training_record
from skfuzzyid._validation.splits import make_splits
from tests.summary.plants import lag, middle, noise, steps

GAINS = np.array([2, -1, 1.5, -2])


def in_turn(n_inputs, n_moves=4, hold=30):
    own = np.repeat([0, *np.resize([1.0, -1.0], n_moves - 1), 0], hold)
    return np.kron(np.eye(n_inputs), own[:, None])


def measured(X):
    return lag(X @ GAINS[: X.shape[1]], 2, 6) + noise(len(X), 0.05)


@given(st.integers(2, 8), st.integers(4, 12), st.sampled_from([10, 40, 400]))
def test_each_refit_sees_each_input_move(n_inputs, n_moves, hold):
    X = in_turn(n_inputs, n_moves, hold)
    record = read_training_record(ProcessRegressor(), X, X.sum(axis=1), None, 1.5)
    moves = np.diff(X, axis=0, prepend=0) != 0
    for training, held_out in make_splits(record):
        assert not (training & held_out).any()
        assert held_out.sum() >= min(len(X) // 40, 1000)
        assert moves[training].sum(axis=0).min() >= 2


@pytest.mark.parametrize(
    "model", [ProcessRegressor(), DynamicRegressorCV(effort=0.3)], ids=["one", "search"]
)
def test_inputs_stepped_in_turn_all_get_their_gains(model):
    X = in_turn(4)
    paths = middle(model.fit(X, measured(X)))
    assert_allclose(paths.gain, GAINS, rtol=0.03)
    assert set(paths.grade) == {"A"}


@pytest.mark.parametrize("cv", [None, 3])
def test_an_input_that_no_held_out_run_tests_is_kept(cv):
    X = np.column_stack([steps(480), np.zeros(480)])
    X[30:90, 1] = 1
    model = DynamicRegressorCV([], cv=cv, effort=0.3).fit(X, measured(X))
    assert_allclose(middle(model).gain, GAINS[:2], rtol=0.1)


@pytest.mark.parametrize(("before", "after"), [(0, 2000), (2000, 6000), (8000, 0)])
def test_a_test_within_a_quiet_record_is_judged_as_if_it_were_cut_out(before, after):
    X = np.pad(in_turn(3), [(before, after), (0, 0)])
    summary = summarize(ProcessRegressor().fit(X, measured(X)))
    assert summary.fit.item() > 0.95
    assert set(summary.responses.grade) == {"A"}
