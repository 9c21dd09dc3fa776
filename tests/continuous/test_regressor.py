import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyid import (
    DataWarning,
    DivergenceWarning,
    ExtrapolationWarning,
    QuadraticODERegressor,
    export_text,
)
from skfuzzyid.datasets import make_isothermal_reactor, random_steps
from skfuzzyid.datasets._plant import integrate
from tests.fitting import without_refits

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:The input:skfuzzyid.ExtrapolationWarning"
)

METHODS = ["continuous", "integral", "velocity", "modulating"]
TERMS = ["phi2", "gamma0", "gamma1"]
REACTOR = np.array([0, 0, -1.5033, 0.3333, -0.0951, 0])


def solve(coef, X, dt, start=0.0):
    table = np.reshape(coef, (-1, 3))

    def rate(y, _time, *u):
        return np.polyval((np.append(1, u) @ table)[::-1], y)

    return integrate(rate, [start], X, dt)[:, 0]


def reactor_model(dt=0.1, **params):
    return QuadraticODERegressor(dt, terms=TERMS, **params)


def papers_model(alpha):
    """dy/dt = -y + u + alpha y² u, fitted well inside its critical input."""
    X = random_steps(200, random_state=0)[:, None] * 0.3 / np.sqrt(alpha)
    model = QuadraticODERegressor(0.2, terms=["phi1", "gamma0", "gamma2"])
    return model.fit(X, solve([0, -1, 0, 1, 0, alpha], X, 0.2))


@pytest.fixture(scope="module")
def clean():
    return make_isothermal_reactor(random_state=0, return_X_y=True)


@pytest.fixture(scope="module")
def noisy():
    return make_isothermal_reactor(noise=0.02, random_state=0, return_X_y=True)


@without_refits
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5)
@given(st.lists(st.floats(-0.15, 0.15), min_size=6, max_size=6))
def test_estimators_converge_as_sampling_gets_finer(method, departures):
    coef = np.array([0, -1.5, 0, 1, 0, 0]) + departures
    levels, errors = np.random.default_rng(0).uniform(-1, 1, 12), []
    for n in (5, 50):
        X = np.repeat(levels, n)[:, None]
        model = QuadraticODERegressor(1 / n, method, window=n, refine=False)
        errors.append(np.abs(model.fit(X, solve(coef, X, 1 / n)).coef_ - coef).max())
    assert errors[1] < min(errors[0] / 30, 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_refinement_is_exact_however_coarse_the_sampling(method):
    coef = [0.2, -1.5, -0.2, 1, 0.2, 0.1]
    X = random_steps(200, probability=0.5, random_state=0)[:, None]
    model = QuadraticODERegressor(1.0, method).fit(X, solve(coef, X, 1.0))
    assert_allclose(model.coef_, coef, atol=1e-6)


@settings(max_examples=10)
@given(st.floats(0.1, 10), st.floats(0.05, 0.98), st.sampled_from([-1, 1]))
def test_papers_critical_input_and_steady_state(alpha, ratio, sign):
    model, critical = papers_model(alpha), 1 / (2 * np.sqrt(alpha))
    u = sign * ratio * critical
    assert_allclose(model.input_range(), [-critical, critical], rtol=1e-5)
    assert model.steady_state(u) == pytest.approx(
        2 * u * (1 - np.sqrt(1 - ratio**2)) / ratio**2, 1e-4
    )
    assert model.escape_time(u, 0.0) == np.inf
    sooner, later = model.escape_time(sign * critical * np.array([2, 1.1]), 0.0)
    assert sooner < later < np.inf


def test_equilibria_and_linearization():
    model = papers_model(1.0)
    table, system = model.equilibria(0.4), model.linearize(0.4)
    assert_allclose(table[["value", "pole"]], [[0.5, -0.6], [2, 0.6]], rtol=1e-5)
    assert table.stable.tolist() == [True, False]
    assert system.dt is None
    assert_allclose([system.A.item(), system.B.item()], [-0.6, 1.25], rtol=1e-5)
    assert model.escape_time(0.4, 1.9) == np.inf > model.escape_time(0.4, 2.1)
    assert model.equilibria(0.6).empty
    for call in (model.steady_state, model.input_range):
        with pytest.raises(ValueError, match="no stable steady state"):
            call(0.6)


def test_escape_warns_with_the_time_and_the_valid_inputs():
    # From 0 under u = 1, dy/dt = 1 - y + y² escapes at 4π / (3√3).
    with pytest.warns(
        DivergenceWarning, match=r"time 2\.418.*from -0\.5 to 0\.5"
    ) as caught:
        run = papers_model(1.0).predict(np.ones((50, 1)), [0.0])
    assert [w.category for w in caught] == [ExtrapolationWarning, DivergenceWarning]
    assert np.isfinite(run).all()


def test_a_pulse_past_the_valid_inputs_warns_although_the_run_recovers():
    model, X = papers_model(1.0), np.zeros((50, 1))
    X[5:8] = 0.49
    model.predict(X, [0.0])
    X[5:8] = 1.0
    with pytest.warns(ExtrapolationWarning, match=r"row 5.* 2\.418.*-0\.5 to 0\.5"):
        assert model.predict(X, [0.0]).max() < 1


def test_a_start_beyond_the_unstable_state_warns_if_the_run_outlasts_its_escape():
    # Under u = 0.4 the unstable state is 2, and 2.5 escapes at ln(4) / 0.6.
    model, X = papers_model(1.0), np.zeros((500, 1))
    X[0] = 0.4
    with pytest.warns(ExtrapolationWarning) as short:
        model.predict(X[:5], [2.5])
    with pytest.warns(ExtrapolationWarning) as long:
        model.predict(X, [2.5])
    assert len(short) == 1
    assert "y_init lies far outside" in str(short[0].message)
    assert any(re.search(r"from 2\.5.*time is 2\.31", str(w.message)) for w in long)


def test_fit_warns_if_the_record_passes_the_unstable_state():
    X = random_steps(200, -0.4, 0.4, probability=0.2, random_state=0)[:, None]
    X[:2], X[2:20] = 0.4, 0.0
    y = solve([0, -1, 0, 1, 0, 1], X, 0.1, 2.5)
    model = QuadraticODERegressor(0.1, terms=["phi1", "gamma0", "gamma2"], refine=False)
    with pytest.warns(UserWarning, match="cannot return from .* escape time"):
        model.fit(X, y)


def test_an_unstable_plant_is_reported_and_not_forced_to_be_stable():
    X = random_steps(60, probability=0.3, random_state=0)[:, None]
    model = QuadraticODERegressor(0.1, terms=["phi1", "gamma0"])
    with pytest.warns(UserWarning, match="no stable steady state"):
        model.fit(X, solve([0, 0.5, 0, 1, 0, 0], X, 0.1, 1.0))
    assert_allclose(model.coef_[[1, 3]], [0.5, 1], rtol=1e-6)


def test_output_bounds_hold_in_refinement_and_simulation():
    X = random_steps(300, 0, 2, random_state=0)[:, None]
    y = np.zeros(300)
    for t in range(299):
        y[t + 1] = min(X[t, 0] + (y[t] - X[t, 0]) * np.exp(-0.2), 1.2)
    model = QuadraticODERegressor(
        0.2, terms=["phi1", "gamma0"], output_bounds=(None, 1.2)
    )
    assert_allclose(model.fit(X, y).coef_, [0, -1, 0, 1, 0, 0], atol=1e-7)
    assert model.predict(X).max() == model.steady_state(2.0) == 1.2
    assert model.linearize(2.0).B == 0


def test_terms_left_out_are_exactly_zero_and_not_printed(clean):
    X, y = pd.DataFrame(clean[0], columns=["flow"]), pd.Series(clean[1], name="conc")
    model = reactor_model().fit(X, y)
    assert_allclose(model.coef_, REACTOR, rtol=1e-6, atol=0)
    assert_array_equal(model.standard_errors_ > 0, REACTOR != 0)
    assert (
        export_text(model)
        == "d(conc)/dt = -1.5033 * conc^2 + (0.3333 - 0.0951 * conc) * flow"
    )


def test_export_text_undoes_a_scaler():
    X = random_steps(200, 1, 2, random_state=0)[:, None]
    model = make_pipeline(
        StandardScaler(), QuadraticODERegressor(terms=["phi0", "phi1", "gamma0"])
    )
    model.fit(X, solve([1, -0.5, 0, 2, 0, 0], X, 1.0))
    assert export_text(model) == "dy/dt = 1 - 0.5 * y + 2 * x0"


@without_refits
@settings(max_examples=8)
@given(
    *[st.sampled_from([1e-9, -3.0, 1e9])] * 2, st.sampled_from([0, 1e5]), st.booleans()
)
def test_free_run_does_not_depend_on_units(noisy, x_unit, y_unit, offset, refine):
    X, y = noisy
    model = QuadraticODERegressor(refine=refine)
    moved = clone(model).fit((X + offset) * x_unit, (y - offset) * y_unit)
    run = moved.predict((X + offset) * x_unit) / y_unit + offset
    assert_allclose(run, model.fit(X, y).predict(X), atol=1e-6)


def test_several_inputs_and_outputs():
    X = pd.DataFrame(
        {name: random_steps(300, random_state=s) for s, name in enumerate("ab")}
    )
    coef = np.array(
        [[0, -1, 0, 1, 0, 0, 0.5, 0.2, 0], [0, -2, 0, -1, 0, 0, 3, -0.5, 0]]
    )
    Y = np.column_stack([solve(row, X.to_numpy(), 0.2) for row in coef])
    model = QuadraticODERegressor(0.2, terms=["phi1", "gamma0", "gamma1[b]"]).fit(X, Y)
    assert model.term_names_[7] == "gamma1[b]"
    assert_allclose(model.coef_, coef, rtol=1e-6, atol=0)
    assert_allclose(model.predict(X, Y[:1]), Y, atol=1e-6)
    assert_allclose(model.input_range([0, 0]), [[-np.inf, np.inf], [-4, 5]], rtol=1e-5)
    assert_allclose(model.linearize([0, 0]).B, [[1, 0.5], [-1, 3]], rtol=1e-6)
    assert len(export_text(model).splitlines()) == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("refine", [True, False])
def test_nothing_is_carried_between_experiments(clean, method, refine):
    parts = np.split(clean[0], 4)
    y = np.concatenate(
        [solve(REACTOR, part, 0.1, 0.3 + i / 5) for i, part in enumerate(parts)]
    )
    model = reactor_model(method=method, refine=refine)
    assert_allclose(
        model.fit(clean[0], y, np.arange(1000) // 250).coef_, REACTOR, rtol=0.01
    )


def test_prediction_ahead_and_band(noisy):
    X, y = noisy
    model = reactor_model().fit(X, y)
    ahead = model.predict_ahead(X, y, steps=3)
    assert ahead[50] == pytest.approx(solve(model.coef_, X[47:51], 0.1, y[47])[-1])
    X, y = make_isothermal_reactor(noise=0.02, random_state=1, return_X_y=True)
    low, high = model.predict_interval(X, y[:1], coverage=0.9).T
    assert 0.83 < np.mean((low <= y) & (y <= high)) < 0.97


def test_uneven_steps_are_read_from_a_float_index():
    fine = np.repeat(random_steps(100, 1, 3, probability=0.3, random_state=0), 50)[
        :, None
    ]
    rows = np.union1d(
        np.arange(0, 5000, 50), np.random.default_rng(0).choice(5000, 400)
    )
    X, y = pd.DataFrame(fine[rows], rows * 0.01), solve(REACTOR, fine, 0.01, 0.5)[rows]
    for dt in (None, 0.1):
        model = reactor_model(dt).fit(X, y)
        assert_allclose(model.coef_, REACTOR, rtol=1e-6)
        assert_allclose(model.predict(X, y[:1]), y, atol=1e-7)
    with pytest.raises(ValueError, match="disagrees with the index"):
        reactor_model(60).fit(X, y)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("jitter", ["none", "late stamps", "loose timer"])
def test_time_stamps_give_the_model_of_a_plain_array(noisy, dt, jitter):
    X, y = noisy
    errors = np.random.default_rng(0).uniform(-1, 1, 1000)
    seconds = {
        "none": 0 * errors,
        "late stamps": 60 * errors,
        "loose timer": np.cumsum(9 * errors),
    }
    index = pd.date_range("2024-03-29", periods=1000, freq="6min", tz="Europe/Berlin")
    frame = pd.DataFrame(X, index + pd.to_timedelta(seconds[jitter], "s"))
    plain, stamped = reactor_model(dt).fit(X, y), reactor_model(dt).fit(frame, y)
    assert_array_equal(stamped.coef_, plain.coef_)
    for model, inputs in [(stamped, frame), (stamped, X), (plain, frame)]:
        assert_allclose(model.predict(inputs), plain.predict(X), rtol=1e-12)


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_dropped_rows_and_outages_cost_no_accuracy(share):
    steps = random_steps(1000, 1, 3, probability=0.05, random_state=1)
    clean = make_isothermal_reactor(inputs=steps, return_X_y=True)
    kept = np.random.default_rng(0).random(1000) > share
    kept[400:470] = False
    frame = pd.DataFrame(clean[0], pd.date_range("2024", periods=1000, freq="6min"))
    assert_allclose(
        reactor_model().fit(frame[kept], clean[1][kept]).coef_, REACTOR, rtol=1e-6
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("refine", [True, False])
def test_scattered_nan_and_outages_cost_no_accuracy(clean, method, refine):
    X, y = clean[0].copy(), clean[1].copy()
    holes = np.random.default_rng(0).random((2, 1000)) < 0.05
    X[holes[0]] = y[holes[1]] = X[100:160] = y[600:700] = y[:3] = np.nan
    model = reactor_model(method=method, refine=refine).fit(X, y)
    assert_allclose(model.coef_, REACTOR, rtol=1e-6 if refine else 0.02)
    assert np.isnan(X[holes[0]]).all()


def test_rare_laboratory_samples_are_enough(clean):
    y = np.where(np.arange(1000) % 15 == 0, clean[1], np.nan)
    assert_allclose(reactor_model().fit(clean[0], y).coef_, REACTOR, rtol=1e-5)


def test_missing_outputs_barely_change_the_free_run(noisy):
    X, y = noisy
    holed = np.where(np.random.default_rng(0).random(1000) < 0.05, np.nan, y)
    full, partial = (QuadraticODERegressor().fit(X, t).predict(X) for t in (y, holed))
    assert np.sqrt(np.mean((full - partial) ** 2)) < 0.01 * full.std()


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, "Int64"])
def test_column_types_give_the_same_model(dtype):
    X = pd.DataFrame({"valve": (random_steps(200, random_state=0) > 0) * 1.0})
    y = solve([0, -1, 0, 1, 0, 0], X.to_numpy(), 0.2)
    model = QuadraticODERegressor(terms=["phi1", "gamma0"], window=np.int64(4))
    assert_array_equal(
        clone(model).fit(X.astype(dtype), y).coef_, model.fit(X, y).coef_
    )


@pytest.mark.parametrize("level", [0.0, 2.0])
def test_an_input_that_never_moves_loses_its_terms(level):
    X = np.full((50, 1), level)
    with (
        pytest.warns(DataWarning, match="never moved"),
        pytest.warns(UserWarning, match="cannot determine gamma0, gamma1, gamma2 "),
    ):
        model = QuadraticODERegressor(0.1).fit(
            X, solve([0, 1, -1, 0, 0, 0], X, 0.1, 0.1)
        )
    assert_allclose(model.coef_, [0, 1, -1, 0, 0, 0], atol=1e-6)
    assert np.isinf(model.standard_errors_[3:]).all()


def test_a_still_input_is_named_even_where_its_terms_can_be_solved_for():
    X, y = make_isothermal_reactor(inputs=[3] * 50, return_X_y=True)
    with (
        pytest.warns(DataWarning, match="never moved"),
        pytest.warns(UserWarning, match="gamma0, gamma1 never moves"),
    ):
        reactor_model().fit(X, y)


def test_a_window_that_leaves_too_few_equations_is_reported(clean):
    with pytest.warns(UserWarning) as caught:
        reactor_model(window=998, refine=False).fit(*clean)
    assert "hardly determines phi2, gamma0, gamma1" in str(caught[0].message)


def test_a_copied_input_is_named(clean):
    with (
        pytest.warns(DataWarning, match="moved together"),
        pytest.warns(
            UserWarning, match=r"cannot determine gamma0\[x1\], gamma1\[x1\] "
        ),
    ):
        reactor_model().fit(np.hstack([clean[0], 2 * clean[0]]), clean[1])


def test_one_noisy_step_hardly_determines_six_terms():
    X, y = make_isothermal_reactor(
        inputs=[1.3] * 100 + [1.5] * 100, noise=0.05, random_state=0, return_X_y=True
    )
    with pytest.warns(UserWarning, match="hardly determines .*gamma2"):
        QuadraticODERegressor().fit(X, y)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"terms": ["phi3"]}, "phi3"),
        ({"terms": ["gamma0[level]"]}, "level"),
        ({"terms": []}, "empty"),
        ({"terms": 3}, "terms"),
        ({"dt": 0}, "dt"),
        ({"dt": -1.0}, "dt"),
        ({"dt": np.nan}, "dt"),
        ({"window": 1000}, "longer than the record"),
        ({"window": 0}, "window"),
        ({"method": "vint"}, "method"),
        ({"refine": "yes"}, "refine"),
    ],
)
def test_bad_arguments_are_refused_and_leave_the_model_alone(clean, params, message):
    model = reactor_model().fit(*clean)
    before = model.predict(clean[0])
    with pytest.raises(ValueError, match=message):
        model.set_params(**params).fit(*clean)
    assert_array_equal(model.predict(clean[0]), before)
