import pickle
from copy import copy, deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression

from skfuzzyid import (
    DataWarning,
    DynamicRegressorCV,
    ExtrapolationWarning,
    GaussianMixtureRegressor,
    NARXRegressor,
    ProcessRegressor,
    QuadraticODERegressor,
    SoftSensor,
    StateSpaceRegressor,
    TransformedOutputRegressor,
    load,
    save,
)
from skfuzzyid.selection._per_output import PerOutputRegressor

N, NOISE = 1000, 0.05
quiet = pytest.mark.filterwarnings("ignore::skfuzzyid.DataWarning")


def plant(n=N + 2000, final_gain=1.0, still=slice(0), drift=0.0):
    """Inputs, the true output and a reading of it. The gain changes after N rows."""
    rng = np.random.default_rng(0)
    levels = rng.uniform(-1, 1, (5000, 2))
    moves = np.where(rng.random((5000, 2)) < 0.05, np.arange(5000)[:, None], 0)
    u = np.take_along_axis(levels, np.maximum.accumulate(moves), 0)[:n]
    u[still] = 0.8
    gain = np.interp(np.arange(n), [N, n], [1, final_gain])
    true = 10 + lfilter([0, 0.2], [1, -0.8], 2 * gain * u[:, 0] - u[:, 1]) + drift
    return u, true, true + NOISE * rng.normal(size=n)


def paired(u, true, y):
    return np.column_stack([y, 3 * u[:, 1] + np.roll(y - true, 1)])


def thinned(y, every=10):
    rare = np.full_like(y, np.nan)
    rare[::every] = y[::every]
    return rare


def linear():
    return NARXRegressor(GaussianMixtureRegressor(1), 1, [1])


U, TRUE, Y = plant()
PAIR = paired(U, TRUE, Y)
MODELS = {
    "rare": (linear(), thinned(Y)),
    "dense": (linear(), Y),
    "foreign": (NARXRegressor(LinearRegression(), 2, 2), Y),
    "state space": (StateSpaceRegressor(1), PAIR),
    "ode": (QuadraticODERegressor(terms=["phi0", "phi1", "gamma0"]), Y),
    "falling transform": (
        TransformedOutputRegressor(
            linear(), func=np.negative, inverse_func=np.negative
        ),
        Y,
    ),
    "logarithm": (
        TransformedOutputRegressor(linear(), func=np.log, inverse_func=np.exp),
        Y,
    ),
    "per output": (
        PerOutputRegressor(
            [linear(), NARXRegressor(GaussianMixtureRegressor(1), [], 0)]
        ),
        PAIR,
    ),
    "process": (ProcessRegressor(order=1), thinned(Y)),
    "search": (DynamicRegressorCV([], cv=2, effort=0.2), thinned(Y)),
}


@cache
def _model(name):
    model, y = MODELS[name]
    return deepcopy(model).fit(U[:N], y[:N])


@cache
def _sensor(name, adapt, max_delay):
    y = thinned(MODELS[name][1])
    return SoftSensor(_model(name), max_delay, adapt).fit(
        U[N - 300 : N], y[N - 300 : N]
    )


def sensor(name="rare", adapt=False, max_delay=20):
    return copy(_sensor(name, adapt, max_delay))


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def advanced(own, start, stop, y=Y):
    """After these rows and their samples."""
    for row in range(start, stop):
        own.update(U[row])
        if row % 10 == 0:
            assert own.measure(y[row])
    return own


def future(own, start, n=12):
    rows = [(own.interval(), own.update(x)) for x in U[start : start + n]]
    return np.concatenate([np.ravel(part) for row in rows for part in row])


@quiet
@settings(max_examples=20, deadline=None)
@given(
    st.sampled_from(list(MODELS)),
    st.booleans(),
    st.dictionaries(
        st.integers(0, 29),
        st.tuples(st.integers(0, 20), st.sampled_from([0, 0, 0.2, 2, 2, -3])),
        max_size=8,
    ),
    st.randoms(use_true_random=False),
)
def test_late_samples_in_any_order_end_in_the_state_of_timely_ones(
    name, adapt, samples, random
):
    y = PAIR if MODELS[name][1].ndim == 2 else Y
    timely, late = sensor(name, adapt, 0), sensor(name, adapt)
    for row in range(50):
        timely.update(U[N + row])
        late.update(U[N + row])
        if row in samples:
            timely.measure(y[N + row] + samples[row][1])
        due = [drawn for drawn, (age, _) in samples.items() if drawn + age == row]
        for drawn in random.sample(due, len(due)):
            late.measure(y[N + drawn] + samples[drawn][1], age=row - drawn)
    assert_array_equal(future(late, N + 50), future(timely, N + 50))


@quiet
@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_is_followed_through_a_change_of_gain(name):
    u, true, y = (each[N:] for each in plant(N + 800, 0.5))
    y = paired(u, true, y) if MODELS[name][1].ndim == 2 else y
    errors = []
    for adapt in (False, True):
        found = sensor(name, adapt).replay(u, thinned(y), 5)
        assert found.interval.shape == (*y.shape, 2)
        assert (np.diff(found.interval) > 0).all()
        errors.append(rms(found.estimate.reshape(len(y), -1)[:, 0] - true))
    # Without a compiled step, the two inputs share one gain.
    assert errors[1] < (0.9 if name in ("foreign", "ode") else 0.6) * errors[0]


def test_on_a_steady_plant_the_band_covers_and_typos_and_adapting_cost_little():
    samples = thinned(Y[N:])
    plain = sensor().replay(U[N:], samples, 5)
    adapted = sensor(adapt=True).replay(U[N:], samples, 5)
    samples[[500, 1500]] = Y[N + 500] * 10, Y[N + 1500] + 1
    with pytest.warns(DataWarning, match="2 row.s. have a sample .* row 500"):
        mistyped = sensor().replay(U[N:], samples, 5)
    assert np.flatnonzero(mistyped.rejected).tolist() == [500, 1500]
    assert rms(plain.estimate - TRUE[N:]) < NOISE / 2
    for found in (plain, adapted, mistyped):
        assert rms(found.estimate - TRUE[N:]) < 1.1 * rms(plain.estimate - TRUE[N:])
        low, high = found.interval.T
        assert 0.85 < np.mean((low < Y[N:]) & (high > Y[N:])) < 0.95


def test_the_covariance_lets_a_time_constant_be_followed():
    true, poles = TRUE.copy(), np.linspace(0.8, 0.89, len(U) - N)
    for t, pole in enumerate(poles, N):
        true[t] = pole * true[t - 1] + (1 - pole) * (10 + U[t - 1] @ [2, -1])
    samples = thinned(true + Y - TRUE)[N:]
    fixed, adapted = (
        rms(sensor("process", adapt).replay(U[N:], samples, 5).estimate - true[N:])
        for adapt in (False, True)
    )
    assert adapted < 0.5 * fixed


@quiet
def test_an_exact_model_does_not_lock_the_samples_out_once_the_plant_changes():
    own = SoftSensor(linear(), 5, adapt=True).fit(U[:N], TRUE[:N])
    halved = 10 + (TRUE[N : N + 800] - 10) / 2
    found = own.replay(U[N : N + 800], thinned(halved), 5)
    assert found.rejected[:100].any()
    assert not found.rejected[400:].any()
    assert rms((found.estimate - halved)[400:]) < 0.01


def test_replay_is_the_live_loop_and_changes_nothing():
    own, samples = sensor(adapt=True), thinned(Y[N : N + 60])
    found = own.replay(U[N : N + 60], samples, 3, 0.8)
    for row in range(60):
        assert own.update(U[N + row]) == found.estimate[row]
        assert_array_equal(own.interval(0.8), found.interval[row])
        if row >= 3:
            assert own.measure(samples[row - 3], 3) == (row % 10 == 3)


def test_the_band_widens_until_a_sample_comes():
    own, widths = sensor(), []
    for x in U[N : N + 300]:
        own.update(x)
        widths.append(np.ptp(own.interval()))
    assert (np.diff(widths) > -1e-12).all()
    assert widths[-1] > widths[0]
    own.measure(Y[N + 295], 4)
    assert np.ptp(own.interval()) < widths[-1]


@pytest.mark.parametrize("age", [21, -1, 1.5])
def test_a_sample_that_is_too_old_changes_nothing(age):
    own = sensor()
    with pytest.raises(ValueError, match="age"):
        own.measure(Y[N - 1], age)
    assert_array_equal(future(own, N), future(sensor(), N))


def test_a_late_sample_may_belong_to_the_fitted_rows():
    rows, samples = slice(N - 300, N), thinned(Y)
    samples[N - 20] = np.nan
    own = SoftSensor(_model("rare"), 20).fit(U[rows], samples[rows])
    assert own.measure(Y[N - 20], age=19)
    assert_allclose(future(own, N), future(sensor(), N))


@pytest.mark.parametrize("name", ["rare", "foreign", "logarithm"])
@pytest.mark.parametrize("typo", [15.9, 0.0, -9999])
def test_a_mistyped_sample_is_rejected_and_can_be_corrected(name, typo):
    own, right = sensor(name), sensor(name)
    with pytest.warns(DataWarning, match="is rejected"):
        assert not own.measure(typo, age=2)
    assert_array_equal(future(own, N, 5), future(right, N, 5))
    assert own.measure(Y[N - 3], age=7)
    assert right.measure(Y[N - 3], age=7)
    assert_array_equal(future(own, N + 5), future(right, N + 5))


@quiet
@pytest.mark.parametrize("name", ["rare", "dense", "foreign", "ode"])
@pytest.mark.parametrize(
    ("shifts", "verdicts"),
    [
        ([2] * 6, [False] * 2 + [True] * 4),
        ([2, -2, 4, 2, -3, 0], [False] * 5 + [True]),
        ([-9999] * 5 + [0], [False] * 5 + [True]),
    ],
)
def test_only_samples_that_agree_are_a_shift(name, shifts, verdicts):
    own, found = sensor(name), []
    for k, shift in enumerate(shifts):
        estimates = [own.update(x) for x in U[N + 10 * k : N + 10 * k + 10]]
        found.append(own.measure(Y[N + 10 * k + 4] + shift, 5))
    assert found == verdicts
    assert_allclose(estimates, TRUE[N + 50 : N + 60] + shifts[-1], atol=0.2)


@pytest.mark.parametrize("bad", [np.nan, None, np.inf, -9999.0, 1e308])
def test_a_bad_input_is_held(bad):
    own, right = sensor(adapt=True), sensor(adapt=True)
    with pytest.warns(DataWarning, match="'x0' is .* held") as caught:
        found = [own.update([bad, 0.5]) for _ in range(30)]
    assert len(caught) == 1
    assert found == [right.update([U[N - 1, 0], 0.5]) for _ in range(30)]
    assert np.ptp(own.interval()) > 2 * np.ptp(right.interval())


def test_replay_holds_bad_inputs_as_update_does():
    u, own = U[N : N + 20].copy(), sensor()
    u[[3, 7, 11], 0] = np.nan, np.inf, -9999
    with pytest.warns(DataWarning, match="3 row.s. have a missing or wild input"):
        found = own.replay(u, np.full(20, np.nan))
    with pytest.warns(DataWarning):
        assert found.estimate.tolist() == [own.update(x) for x in u]


def test_a_foreign_regressor_on_lagged_inputs_needs_only_rare_samples():
    own = SoftSensor(NARXRegressor(LinearRegression(), [], 20), 5)
    own.fit(U[1000:2800], thinned(Y)[1000:2800])
    found = own.replay(U[2800:], thinned(Y)[2800:], 5)
    assert rms(found.estimate - TRUE[2800:]) < NOISE


def test_a_far_input_is_believed_once_it_lasts():
    own = sensor()
    with pytest.warns(DataWarning, match="held"):
        own.update([5.0, 0.0])
    with pytest.warns(ExtrapolationWarning):
        found = [own.update([5.0, 0.0]) for _ in range(60)]
    assert found[-1] == pytest.approx(20, rel=0.03)
    untried = np.ptp(own.interval())
    for _ in range(5):
        assert own.measure(20.0)
        own.update([5.0, 0.0])
    assert np.ptp(own.interval()) < untried / 5


def test_a_bias_under_still_inputs_leaves_the_gains_alone():
    rows = np.arange(N + 3100)
    drift = np.interp(rows, [N + 100, N + 2500], [0, 1.0])
    u, true, y = plant(len(rows), still=slice(N, N + 3000), drift=drift)
    samples = thinned(y)
    samples[N + 3000 :] = np.nan
    u[N : N + 3000] += 0.01 * np.random.default_rng(1).normal(size=(3000, 2))
    found = sensor(adapt=True).replay(u[N:], samples[N:])
    assert rms(found.estimate[3000:] - true[N + 3000 :]) < 2 * NOISE


@pytest.mark.parametrize("name", ["rare", "state space", "ode", "process"])
@pytest.mark.parametrize("adapt", [False, True])
def test_a_saved_sensor_goes_on_as_if_it_had_not_stopped(name, adapt, tmp_path):
    y = PAIR if name == "state space" else Y
    own = advanced(sensor(name, adapt), N, N + 45, y)
    save(own, tmp_path / "sensor.json")
    twins = [own, load(tmp_path / "sensor.json"), pickle.loads(pickle.dumps(own))]
    for twin in twins:
        assert twin.measure(y[N + 24], age=20)
    expected, *others = (future(twin, N + 45) for twin in twins)
    for other in others:
        assert_array_equal(other, expected)


def test_the_state_does_not_grow():
    own = advanced(sensor(adapt=True), N, N + 160)
    size = len(pickle.dumps(own))
    assert len(pickle.dumps(advanced(own, N + 160, N + 1760))) < size + 200


def test_the_given_estimator_is_never_changed():
    blank, fitted = linear(), deepcopy(_model("dense"))
    before = fitted.predict(U)
    for model in (blank, fitted, FrozenEstimator(fitted)):
        own = SoftSensor(model, adapt=True).fit(U[N - 200 : N], Y[N - 200 : N])
        advanced(own, N, N + 50)
    assert not hasattr(blank, "estimator_")
    assert_array_equal(fitted.predict(U), before)
    assert_array_equal(own.estimator_.predict(U), before)


def test_a_fitted_model_needs_no_fit():
    own = SoftSensor(_model("rare"), 5)
    with pytest.raises(ValueError, match="Call update first"):
        own.interval()
    assert_allclose([own.update(x) for x in U[:3]], _model("rare").predict(U[:3]))
    with pytest.raises(ValueError, match="before the start"):
        own.measure(10, age=3)
    assert own.restart().update(U[500]) == pytest.approx(
        _model("rare").steady_state(U[500])
    )
    with pytest.raises(NotFittedError):
        SoftSensor(linear()).update(U[0])


def test_names_labels_and_outputs_sampled_apart():
    X = pd.DataFrame({"feed": U[:, 0], "grade": np.where(U[:, 1] > 0, "A", "B")})
    y = pd.DataFrame({"top": Y, "bottom": X.feed + Y - TRUE})
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, 1, refine=False)
    own = SoftSensor(model, 2).fit(X[:300], y[:300])
    estimate = own.update(X.iloc[300])
    own.update({"grade": "B", "feed": 0.0})
    with pytest.warns(DataWarning, match="'bottom' is rejected"):
        assert not own.measure({"top": estimate[0], "bottom": 5.0}, 1)
    assert own.measure([np.nan, estimate[1]], 1)
    with pytest.warns(DataWarning, match="missing"):
        assert np.isfinite(own.update({"grade": None, "feed": 0.0})).all()
    assert own.interval().shape == (2, 2)


@quiet
@pytest.mark.parametrize("wander", [0.0, 0.05])
def test_an_integrating_plant_is_followed_beyond_where_its_free_run_goes(wander):
    rng = np.random.default_rng(0)
    flow = rng.normal(size=4000).reshape(-1, 20)
    flow = (flow - flow.mean(axis=1, keepdims=True)).ravel()
    level = np.cumsum(flow + wander * rng.normal(size=4000))
    level += 0.05 * rng.normal(size=4000)
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0, disturbance=wander > 0)
    own = SoftSensor(model, 2).fit(flow[:600, None], level[:600])
    found = own.replay(flow[600:, None] + 0.03, thinned(level[600:]), 2)
    assert rms((found.estimate - level[600:])[-2000:]) < 0.4
