"""Several rules on a hidden state, and what the model shows of them."""

import numpy as np
import pytest
from scipy.signal import dlsim, lfilter

from skfuzzyid import StateSpaceRegressor, export_text
from tests.fitting import without_refits
from tests.plants import bent_record, linear_record, named, rms, steps


def saturating(n, seed, noise=0.0):
    """Second-order dynamics behind a sensor that saturates: it settles at tanh(1.5 u)."""
    rng = np.random.default_rng(seed)
    u = steps(rng, n, hold=8)
    level = np.tanh(lfilter([0, 0.45], [1, -1.2, 0.5], u[:, 0]))
    return named(u, level + noise * rng.normal(size=n))


X_NEW, Y_NEW = saturating(150, 1)


@pytest.fixture(scope="module")
def model():
    return StateSpaceRegressor(2, 3).fit(*saturating(600, 0, 0.01))


def test_rules_follow_a_bend_that_one_rule_cannot(model):
    linear = StateSpaceRegressor(2).fit(*saturating(600, 0, 0.01))
    errors = [rms(each.predict(X_NEW, Y_NEW[:8]), Y_NEW) for each in (model, linear)]
    assert errors[0] < 0.2 * errors[1]


def test_steady_state_follows_the_plant(model):
    held = np.linspace(-0.8, 0.8, 5)
    np.testing.assert_allclose(model.steady_state(held), np.tanh(1.5 * held), atol=0.03)


def test_linearize_gives_the_response_to_a_small_step(model):
    step = np.r_[0, np.ones(30)][:, None]
    run = model.predict(named(0.5 + 1e-5 * step, None)[0])
    expected = dlsim(model.linearize(0.5), step)[1][:, 0]
    np.testing.assert_allclose((run - run[0]) / 1e-5, expected, atol=1e-3)


def test_printed_tables_and_memberships_give_the_run(model):
    lines = export_text(model, digits=12).replace("THEN", "").splitlines()
    tables = {"level[t] =": [], "state1[t] +=": [], "state2[t] +=": []}
    for line in map(str.strip, lines):
        for label, numbers in tables.items():
            if line.startswith(label):
                numbers += map(float, line.removeprefix(label).split())
    weights = np.reshape(list(tables.values()), (3, len(model.rules_), -1))
    states, shares = model.states(X_NEW), model.memberships(X_NEW)
    lag = int(model.lagged_names_[2].removeprefix("valve[t")[:-1] or 0)
    valve = X_NEW.valve.shift(-lag).bfill()
    rows = np.column_stack([states, valve, np.ones(len(states))])
    found = np.einsum("tr,orc,tc->to", shares, weights, rows)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(found[:, 0], model.predict(X_NEW), atol=1e-8)
    np.testing.assert_allclose(found[:-1, 1:], np.diff(states, axis=0), atol=1e-8)


def test_states_have_about_unit_spread_and_rest_on_earlier_rows(model):
    assert (np.abs(np.log(model.states(X_NEW).std(axis=0))) < 1).all()
    upset = Y_NEW + 0.1 * (Y_NEW.index == 20)
    moved = model.states(X_NEW, upset) != model.states(X_NEW, Y_NEW)
    assert moved.any(axis=1).argmax() == 21


@pytest.mark.parametrize("n_rules", [1, 2])
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 3e-3), (1e7, -2e9)])
@without_refits
def test_units_and_offsets_do_not_matter(n_rules, scale, offset):
    def run(u, y):
        return StateSpaceRegressor(1, n_rules).fit(u, y).predict(u, y[:5])

    u, y = bent_record(200)
    other = run(u / scale + 5 / scale, y * scale + offset)
    np.testing.assert_allclose((other - offset) / scale, run(u, y), atol=1e-4)


def test_output_bounds_hold():
    u, y = linear_record(200, noise=0.01)
    model = StateSpaceRegressor(output_bounds=(None, 5)).fit(u, np.minimum(y, 5))
    assert model.predict(np.ones((20, 1))).max() == model.steady_state(1) == 5


@pytest.mark.parametrize(
    "params",
    [
        {"n_states": 0},
        {"n_states": 1.5},
        {"n_states": 61},
        {"n_rules": 0},
        {"n_rules": "many"},
        {"refine": "yes"},
        {"x_lags": [-1]},
        {"x_lags": "all"},
        {"x_lags": {"pump": [1]}},
        {"penalty": -1},
        {"disturbance": None},
        {"robust": "auto"},
        {"output_bounds": (2, 1)},
    ],
    ids=str,
)
def test_bad_argument_is_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        StateSpaceRegressor(**params).fit(X_NEW, Y_NEW)


def test_model_too_large_to_refine_is_refused():
    with pytest.raises(ValueError, match="parameters, but refinement takes at most"):
        StateSpaceRegressor(30, 10).fit(X_NEW, Y_NEW)


@pytest.mark.parametrize("n_rules", [1, 2])
@pytest.mark.parametrize("n_rows", [1, 2, 5, 9, 12])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tiny_record_is_refused_or_gives_a_finite_run(n_rows, n_rules):
    u, y = np.random.default_rng(0).normal(size=(2, n_rows))
    try:
        model = StateSpaceRegressor(2, n_rules).fit(u[:, None], y)
    except ValueError as error:
        assert f"n_samples={n_rows}" in str(error) and n_rows < 12
    else:
        assert np.isfinite(model.predict(u[:, None])).all()


@pytest.mark.parametrize("n_rules", [1, 2])
@pytest.mark.parametrize("moving", [0, 1])
@pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")
def test_constant_output_stays_constant(moving, n_rules):
    u = 1 + moving * linear_record(80)[0]
    model = StateSpaceRegressor(2, n_rules).fit(u, np.full(80, 7.0))
    np.testing.assert_allclose(model.predict(u), 7, atol=1e-6)
    np.testing.assert_allclose(model.steady_state(1), 7, atol=1e-6)


def test_the_filter_is_built_on_the_states_of_the_refined_model():
    """Refinement changes the basis, so the subspace estimate's states say nothing of them."""
    X, y = saturating(600, 0, 0.1)
    model = StateSpaceRegressor(2, criterion="tempered").fit(X, y)
    fit = next(model._estimates(model._calibration.record, ["tempered"], None)).fit
    following = model.states(X)[101:]
    np.testing.assert_allclose(
        fit.sample.record.outputs[100:-1, 1:], following, atol=0.02
    )
