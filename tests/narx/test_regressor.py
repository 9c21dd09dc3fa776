import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import dlsim
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import (
    ElasticNet,
    Lasso,
    LinearRegression,
    LogisticRegression,
    Ridge,
)
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)
from sklearn.svm import SVR

from skfuzzyid import (
    DivergenceWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    TakagiSugenoRegressor,
)
from skfuzzyid._estimation.simulation import CompiledSimulator, GenericSimulator
from tests.fitting import without_refits
from tests.plants import (
    bent_record,
    coupled_record,
    linear_record,
    named,
    offsets,
    scales,
    seeds,
)

LINEAR = [LinearRegression(), GaussianMixtureRegressor(1)]


@pytest.fixture(params=LINEAR, ids=["generic", "compiled"])
def exact(request):
    return NARXRegressor(request.param, 2, 1).fit(*linear_record())


def test_free_run_follows_the_plant_and_returns_the_seed(exact):
    X, y = linear_record(seed=1)
    assert_allclose(exact.predict(X, y[:2]), y, atol=1e-8)
    assert_array_equal(exact.predict(X, y[:7] + 1)[:7], y[:7] + 1)


def test_free_run_without_a_seed_starts_at_rest(exact):
    assert_allclose(exact.predict(np.full((5, 1), 0.5)), 4.5)
    assert_allclose(exact.predict(np.full((5, 1), 0.5), 4.5), 4.5)


@pytest.mark.parametrize("steps", [1, 3, 40])
def test_predict_ahead_is_a_free_run_from_each_row(exact, steps):
    X, y = linear_record(30, seed=1, noise=0.3)
    y[12] = np.nan
    by_runs = [exact.predict(X, y[: max(t - steps + 1, 0)])[t] for t in range(30)]
    assert_allclose(exact.predict_ahead(X, y, steps), by_runs)


def test_score_leaves_out_the_seed_rows(exact):
    X, y = linear_record(seed=1, noise=0.3)
    assert exact.score(X, y) == pytest.approx(
        r2_score(y[2:], exact.predict(X, y[:2])[2:])
    )


def test_steady_state_and_linearisation(exact):
    assert exact.steady_state(0.5) == pytest.approx(4.5)
    assert_allclose(exact.steady_state([-1, 0, 1]), [0, 3, 6], atol=1e-7)
    u = np.append([0, 0], np.random.default_rng(0).normal(size=30))
    assert_allclose(
        dlsim(exact.linearize(0.5), u)[1][:, 0],
        exact.predict(0.5 + u[:, None]) - 4.5,
        atol=1e-6,
    )


@pytest.mark.parametrize("estimator", LINEAR)
def test_steady_state_of_a_plant_too_slow_to_wait_for(estimator):
    u, y = np.random.default_rng(0).normal(size=200), np.zeros(200)
    for t in range(1, 200):
        y[t] = 0.9999 * y[t - 1] + u[t]
    model = NARXRegressor(estimator, 1, 0).fit(u[:, None], y)
    assert model.steady_state(0.001) == pytest.approx(10, rel=1e-4)


def test_linearisation_of_several_signals_matches_a_small_step():
    model = NARXRegressor(y_lags=2, x_lags={0: [1, 3], 1: 1}).fit(*coupled_record())
    rest, nudge = np.array([0.3, -0.2]), np.zeros((30, 2))
    nudge[3:, 0], nudge[9:, 1] = 1e-5, -2e-5
    response = model.predict(rest + nudge) - model.steady_state(rest)
    assert_allclose(dlsim(model.linearize(rest), nudge)[1], response, atol=1e-8)


def test_lagged_columns_are_ordered_and_named():
    X, y = coupled_record(noise=0)
    X, y = pd.DataFrame(X, columns=["a", "b"]), pd.DataFrame(y, columns=["p", "q"])
    model = NARXRegressor(
        LinearRegression(), {"q": 1, "p": [3, 1]}, {"b": [1], "a": np.int64(1)}
    ).fit(X, y)
    assert model.lagged_names_ == [
        "p[t-1]",
        "p[t-3]",
        "q[t-1]",
        "a[t]",
        "a[t-1]",
        "b[t-1]",
    ]
    assert list(model.estimator_.feature_names_in_) == model.lagged_names_
    assert_allclose(model.estimator_.coef_[1, [0, 2]], [0.3, 0.5])


def test_pipeline_may_pick_lagged_columns_by_name():
    X, y = named(*bent_record(noise=0))
    bend = FunctionTransformer(lambda u: np.tanh(2.5 * u))
    pick = make_column_transformer((bend, ["valve[t-1]"]), remainder="passthrough")
    model = NARXRegressor(make_pipeline(pick, LinearRegression()), 1, [1]).fit(X, y)
    assert_allclose(model.predict(X[:30], y[:1]), y[:30], atol=1e-9)


def test_single_output_regressor_serves_several_outputs():
    X, y = coupled_record()
    assert (
        NARXRegressor(make_pipeline(StandardScaler(), SVR(epsilon=0.01)), 1, 1)
        .fit(X, y)
        .score(X[:80], y[:80])
        > 0.95
    )


def test_no_lag_crosses_experiments_or_missing_rows():
    (X1, y1), (X2, y2) = linear_record(40, 1), linear_record(40, 2)
    X, y, labels = np.vstack([X1, X2]), np.append(y1, y2), np.repeat(["a", "b"], 40)
    X[10], y[55] = np.nan, np.nan
    model = NARXRegressor(LinearRegression(), 2, 1).fit(X, y, labels)
    assert_allclose(model.estimator_.coef_, [1.2, -0.5, 0.3, 0.6])
    assert model.score(np.vstack([X1, X2]), y, experiment=labels) == pytest.approx(1)


@without_refits
@given(
    st.sampled_from(
        [GaussianMixtureRegressor(2), TakagiSugenoRegressor(2, [0, 3], "grid")]
    ),
    st.sampled_from(
        [
            StandardScaler(),
            MinMaxScaler(),
            RobustScaler(),
            MaxAbsScaler(),
            "passthrough",
        ]
    ),
    st.booleans(),
    seeds,
)
def test_compiled_and_generic_simulations_agree(rules, scaler, refine, seed):
    X, y = coupled_record(120, seed)
    model = NARXRegressor(make_pipeline(scaler, rules), [1, 3], [1], refine).fit(X, y)
    compiled = model._simulator()
    assert isinstance(compiled, CompiledSimulator)
    generic = GenericSimulator(model.estimator_.predict, compiled.columns, compiled.box)
    table = np.hstack([y, X])
    table[50:60, 0] = table[55:70, 1] = np.nan
    for arguments in [
        (np.array([3, 20]), 25, 4, False),
        (np.array([45]), 30, 30, True),
    ]:
        assert_allclose(
            compiled.advance(table, *arguments),
            generic.advance(table, *arguments),
            atol=1e-8,
        )


@pytest.mark.parametrize("outputs", [0, [0], [0, 1]])
@pytest.mark.parametrize(
    "linear",
    [LinearRegression(fit_intercept=False), Ridge(), Lasso(1e-3), ElasticNet(1e-3)],
)
def test_a_linear_regressor_runs_as_through_its_own_predict(linear, outputs):
    X, y = coupled_record(60)
    y = y[:, outputs]
    bare, wrapped = (
        NARXRegressor(each).fit(X, y).predict(X, y[:2])
        for each in (linear, make_pipeline(linear))
    )
    assert_allclose(bare, wrapped, atol=1e-12)


@without_refits
@given(st.integers(1, 39), st.integers(1, 4))
def test_no_output_depends_on_a_later_sample(row, steps):
    X, y = bent_record(40)
    model = NARXRegressor(GaussianMixtureRegressor(2), refine=False).fit(*bent_record())
    X2, y2 = X.copy(), y.copy()
    X2[row + 1 :] += 0.3
    y2[max(row + 1 - steps, 0) :] += 0.3
    assert_array_equal(model.predict(X)[: row + 1], model.predict(X2)[: row + 1])
    assert_array_equal(
        model.predict_ahead(X, y, steps)[: row + 1],
        model.predict_ahead(X2, y2, steps)[: row + 1],
    )


@without_refits
@given(seeds, scales, scales, offsets)
def test_refined_free_run_does_not_depend_on_units(seed, x_scale, y_scale, offset):
    X, y = bent_record(200, seed)
    rules = GaussianMixtureRegressor(2, n_init=1)
    model = NARXRegressor(
        rules, 1, [1], criterion="tempered", disturbance=False, n_starts=2
    )
    other = (X + offset) * x_scale
    run = clone(model).fit(other, (y + offset) * y_scale).predict(other)
    assert_allclose(run / y_scale - offset, model.fit(X, y).predict(X), atol=1e-6)


def growing_record():
    u, y = np.random.default_rng(0).normal(size=30), np.ones(30)
    for t in range(1, 30):
        y[t] = 1.1 * y[t - 1] + 0.1 * u[t]
    return u[:, None], y


@pytest.mark.parametrize("estimator", LINEAR)
def test_guard_holds_a_diverging_run_and_warns_once(estimator):
    X, y = growing_record()
    model, limit = NARXRegressor(estimator, 1, 0).fit(X, y), y.max() + 5 * np.ptp(y)
    row = int(np.ceil(np.log(limit) / np.log(1.1)))
    with pytest.warns(DivergenceWarning, match=f"row {row},") as caught:
        run = model.predict(np.zeros((500, 1)), [1.0])
    assert len(caught) == 1
    assert run.max() == pytest.approx(limit)
    with pytest.raises(ValueError, match="no stable steady state"):
        model.steady_state(0)


@pytest.mark.parametrize("estimator", LINEAR)
def test_stated_bounds_hold_without_a_warning(estimator):
    model = NARXRegressor(estimator, 1, 0, output_bounds=(None, 20)).fit(
        *growing_record()
    )
    assert model.predict(np.zeros((500, 1)), [1.0]).max() == 20
    assert model.steady_state(0) == 20


@pytest.mark.parametrize("refine", [False, True])
def test_free_run_is_finite_for_any_finite_input(refine):
    model = NARXRegressor(refine=refine).fit(*bent_record())
    with pytest.warns(DivergenceWarning):
        assert np.isfinite(
            model.predict([[0.0], [1e308], [-1e308], [1e308], [0.0]])
        ).all()


@pytest.mark.parametrize(
    "kind", ["constant", "duplicate", "two levels", "held", "flat output"]
)
@pytest.mark.filterwarnings("ignore:The input:skfuzzyid.DataWarning")
def test_degenerate_records_give_sensible_runs(kind):
    X, y = bent_record()
    if kind in ("two levels", "held"):
        X = np.sign(X) if kind == "two levels" else np.ones_like(X)
        for t in range(1, len(y)):
            y[t] = 0.7 * y[t - 1] + 0.3 * X[t - 1, 0]
    elif kind == "flat output":
        y[:] = 4.0
    else:
        X = np.hstack([X, X if kind == "duplicate" else np.full_like(X, 3.3)])
    assert_allclose(NARXRegressor().fit(X, y).predict(X, y[:2]), y, atol=0.15)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"y_lags": 300}, "at most 300 usable rows in a row, but y_lags=300"),
        ({"y_lags": 10**12}, "y_lags must hold"),
        ({"y_lags": [0, 1]}, "only earlier outputs"),
        ({"x_lags": -1}, "x_lags must hold"),
        ({"x_lags": 1.5}, "x_lags must be an integer"),
        ({"x_lags": [1, 1]}, "twice"),
        ({"x_lags": {"flow": 1}}, "x_lags names 'flow'"),
        ({"x_lags": {}}, "no lags for"),
        ({"x_lags": [], "y_lags": 0}, "leave no column"),
        ({"estimator": GaussianMixtureRegressor(160)}, "n_rules=160"),
        (
            {"estimator": GaussianMixtureRegressor(10**6), "refine": True},
            "at most 2000",
        ),
        (
            {"estimator": TakagiSugenoRegressor(premise=["y[t-9]"])},
            r"premise names 'y\[t-9\]'",
        ),
        ({"estimator": LogisticRegression()}, "static regressor"),
        ({"estimator": LinearRegression(), "refine": True}, "cannot be refined"),
        ({"refine": "yes"}, "refine must be"),
        ({"penalty": -1}, "penalty"),
        ({"output_bounds": (1, 0)}, "low < high"),
        ({"output_bounds": 5}, "output_bounds must be"),
        ({"output_bounds": (50, 60)}, "leaves out every"),
    ],
)
def test_bad_arguments_name_the_cause(params, message):
    with pytest.raises(ValueError, match=message):
        NARXRegressor(**params).fit(*bent_record())


def test_bad_data_names_the_cause_and_leaves_the_model(exact):
    X, y = linear_record()
    before = exact.predict(X)
    for call, message in [
        (lambda: exact.fit(X, y[1:]), "X has 300 rows, but y has 299"),
        (lambda: exact.fit(X, y, [0, 1]), "experiment has 2"),
        (lambda: exact.fit(X + np.inf, y), "X contains infinity"),
        (lambda: exact.fit(X, y - np.inf), "y contains infinity"),
        (
            lambda: exact.fit(np.hstack([X, X * np.nan]), y),
            "'x1' contains NaN in every row",
        ),
        (lambda: exact.predict(X[:3], y), "y_init has 300 rows"),
        (lambda: exact.predict_ahead(X, y, 0), "steps"),
        (lambda: exact.score(X[:2], y[:2]), "No measured row is left"),
        (lambda: exact.steady_state([[1, 2]]), "x has 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert_array_equal(exact.predict(X), before)
