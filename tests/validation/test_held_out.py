from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXRegressor,
    PiecewiseAffineRegressor,
    PolynomialRegressor,
    PoorModelWarning,
    ProcessRegressor,
    QKLMSRegressor,
    QuadraticODERegressor,
    StateSpaceRegressor,
    TransformedOutputRegressor,
    summarize,
)
from skfuzzyid._data.survey.moves import find_moves, has_few_moves, repeat_period
from skfuzzyid._dynamic.reading import read_training_record
from skfuzzyid._validation import runs
from skfuzzyid._validation.held_out import Validator
from skfuzzyid._validation.splits import make_splits
from tests.plants import bent_record, linear_record, steps

ONE = {"criterion": "tempered", "disturbance": True}
FAMILIES = {
    "rules": NARXRegressor(GaussianMixtureRegressor(2, n_init=1), 1, 1, n_starts=1),
    "polynomial": NARXRegressor(PolynomialRegressor(2, 4), 1, 1, **ONE),
    "piecewise": NARXRegressor(PiecewiseAffineRegressor(2, noise=0), 1, [1]),
    "kernel": NARXRegressor(QKLMSRegressor(epsilon=0.5), 1, [1]),
    "state_space": StateSpaceRegressor(1, 2, **ONE),
    "process": ProcessRegressor(order=1),
    "equation": QuadraticODERegressor(refine=False),
    "transformed": TransformedOutputRegressor(
        NARXRegressor(LinearRegression()), func=np.arcsinh, inverse_func=np.sinh
    ),
}


def record_of(X, y):
    return read_training_record(NARXRegressor(), X, y, None, 1.5)


@pytest.mark.parametrize("n_rows", [150, 6300])
@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=1, phases=[Phase.generate])
@given(st.integers(0, 2), st.floats(1, 100))
def test_a_refit_sees_nothing_of_its_held_out_outputs(name, n_rows, fold, size):
    record, new = record_of(*bent_record(n_rows)), record_of(*bent_record(60, seed=1))
    split = make_splits(record)[(fold + len(name)) % 3]
    noise = size * np.random.default_rng(0).normal(size=record.outputs.shape)
    changed = replace(record, outputs=record.outputs + noise * split.held_out[:, None])
    before, after = (
        [
            runs.predict_ahead(refit, new, 5)
            for _, [refit] in Validator(each, [split]).refits(FAMILIES[name])
        ]
        for each in (record, changed)
    )
    assert len(before)
    assert_array_equal(before, after)


def test_a_long_record_is_also_scored_on_one_run_from_its_start():
    X, y = bent_record(6300)
    record = record_of(X, y)
    validator = Validator(record, make_splits(record))
    validation = validator.validate(
        NARXRegressor(PolynomialRegressor(1, 2), refine=False)
    )
    errors = (validation.refits[0].predict(X, y[:30]) - y) / y.std()
    by_hand = [np.mean(errors[split.held_out] ** 2) for split in validator.splits]
    assert_allclose(validation.errors[:, -1, 0], by_hand, rtol=1e-3)


def test_the_printed_score_is_that_of_refits_made_by_hand():
    (X, y), model = (
        bent_record(300),
        NARXRegressor(PolynomialRegressor(2, 3), refine=False),
    )
    true, simulated = [], []
    for training, test in KFold(3).split(X):
        refit = clone(model).fit(X[training], y[training], training > test[0])
        rows = np.arange(max(test[0] - 10, 0), test[-1] + 1)
        true += [*y[rows[10:]]]
        simulated += [*refit.predict(X[rows], y[rows[:10]])[10:]]
    assert_allclose(summarize(model.fit(X, y)).fit.item(), r2_score(true, simulated))


@pytest.mark.parametrize("n_rows", [300, 9000])
def test_many_unrelated_inputs_explain_nothing(n_rows):
    rng = np.random.default_rng(3)
    levels = np.repeat(rng.normal(size=(30, 13)), n_rows // 30, axis=0)
    y = levels[:, 0] + 0.05 * rng.normal(size=n_rows)
    with pytest.warns(PoorModelWarning):
        model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0).fit(levels[:, 1:], y)
    assert summarize(model).fit.item() < 0.15


def test_cv_follows_scikit_learn():
    X, y = linear_record(90)
    record, pairs = record_of(X, y), list(KFold(3).split(X))

    class ByOutput:
        def split(self, given_X, given_y, groups=None):
            assert_array_equal(given_X, X)
            assert_array_equal(given_y, y)
            yield from pairs

    masks = [[np.isin(np.arange(90), rows) for rows in pair] for pair in pairs]
    for cv in (3, KFold(3), ByOutput(), iter(pairs), masks):
        assert_array_equal(make_splits(record, cv), masks)


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        ([(range(50), range(50, 91))], "90 rows"),
        ([(np.ones(5, bool), np.zeros(5, bool))], "90 rows"),
        ([(range(50), range(40, 90))], "among its training rows"),
        (iter([]), "no splits"),
    ],
)
def test_bad_splits_are_refused(cv, message):
    with pytest.raises(ValueError, match=message):
        make_splits(record_of(*linear_record(90)), cv)


@pytest.mark.parametrize(("levels", "few"), [([0, 1], True), ([0, 1, 2, 3, 4], False)])
def test_a_noisy_input_has_only_its_true_moves(levels, few):
    u = np.repeat(levels, 100)
    u = u + 0.01 * np.random.default_rng(1).normal(size=u.size)
    assert has_few_moves(find_moves(u[:, None])) == few


@pytest.mark.parametrize("answered", [True, False])
def test_an_excursion_does_not_hide_small_moves_that_the_output_answers(answered):
    rng, away = np.random.default_rng(0), -40.0 * (np.arange(900) // 50 == 10)
    u = away + steps(rng, 900, 1, hold=10)[:, 0]
    y = lfilter([0, 0.2], [1, -0.8], u if answered else away)
    splits = make_splits(record_of(u[:, None], y + 0.05 * rng.normal(size=900)))
    assert len(splits) == 3 * answered
    assert all(training[500:550].all() for training, _ in splits)


def test_a_regressor_that_refuses_simulated_rows_is_reported():
    class Strict(LinearRegression):
        def predict(self, X):
            raise ValueError("not a row that was measured")

    with pytest.warns(PoorModelWarning, match="not a row that was measured"):
        NARXRegressor(Strict()).fit(*linear_record())


@given(st.integers(40, 400), st.floats(2, 5), st.integers(1, 3), st.integers(0, 99))
def test_the_period_of_inputs_that_repeat_is_found(period, times, n_inputs, seed):
    rng, n = np.random.default_rng(seed), int(times * period)
    X = steps(rng, period, n_inputs, hold=2)[np.arange(n) % period]
    X = np.column_stack([X + 0.01 * rng.normal(size=X.shape), np.ones(n)])
    assert repeat_period(X) == period
    X[:, -1] = rng.normal(size=n)
    assert repeat_period(X) is None


@pytest.mark.parametrize(("period", "times"), [(300, 3), (1000, 20), (6500, 2)])
def test_no_refit_has_met_its_held_out_inputs_in_another_period(period, times):
    X = np.tile(np.random.default_rng(0).normal(size=(period, 1)), (times, 1))
    splits = make_splits(record_of(X, X[:, 0]))
    assert len(splits) == 3
    for training, held_out in splits:
        assert min(training.sum(), 5 * held_out.sum()) > period / 2
        assert not np.isin(X[held_out], X[training]).any()
        assert held_out[-period:].any()


def test_a_model_gains_nothing_by_learning_a_repeated_record_by_heart():
    X, y = (np.tile(np.random.default_rng(k).normal(size=240), 3) for k in (0, 1))
    model = NARXRegressor(DecisionTreeRegressor(random_state=0), 1, 1)
    with pytest.warns(PoorModelWarning):
        model.fit(X[:, None], y)
    assert summarize(model).fit.item() < 0


@pytest.mark.parametrize("half_period", [20, 200])
def test_a_square_wave_is_split_into_plain_thirds(half_period):
    u = np.tile(np.repeat([0.0, 1.0], half_period), 9)
    record = record_of(u[:, None], u)
    assert_array_equal(make_splits(record), make_splits(record, 3))
