import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import control
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.pid import Plant
from skfuzzyid import (
    NARXRegressor,
    PolynomialRegressor,
    ProcessRegressor,
    tune_pid,
)
from skfuzzyid.plotting import ClosedLoopDisplay
from tests.dynamic_models import fitted

PLANTS = {
    "two_lags": Plant(0.6, [14, 4], 0, 2.5),
    "reverse_acting": Plant(-3.0, [10], 0, 4.0),
    "integrator": Plant(0.05, [np.inf], 0, 3.3),
    "dead_time": Plant(2.0, [1.5], 0, 20.2),
    "wrong_way": Plant(1.0, [8, 3], 4, 1.0),
    "unstable": Plant(-1.0, [-150], 0, 2.0),
}


@pytest.fixture(scope="module", autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def arx(y_lags, x_lags):
    return NARXRegressor(
        PolynomialRegressor(1, 20), y_lags, x_lags, False, robust=False
    )


@cache
def exact(name):
    """A model that is the plant, but for rounding."""
    zeros, poles = PLANTS[name].sampled
    u = np.random.default_rng(0).normal(size=400)
    model = arx(len(poles) - 1, np.flatnonzero(zeros).tolist())
    return model.fit(pd.DataFrame({"valve": u}), lfilter(zeros, poles, u))


def step_test(noise, gain=1.0, seed=0):
    u = np.repeat([0.0, 1, -1, 0.5, -0.5, 1], 50)
    y = gain * lfilter(*PLANTS["reverse_acting"].sampled, u)
    y += np.random.default_rng(seed).normal(0, noise, len(u))
    return pd.DataFrame({"valve": 50 + u}), pd.Series(20 + y, name="level")


def controller(tuning):
    s = control.tf("s")
    ideal = 1 + 1 / (tuning.ti * s) + tuning.td * s / (tuning.tf * s + 1)
    return (tuning.kp * ideal).sample(tuning.sample_time, "tustin")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["PI", "PID"])
@pytest.mark.parametrize("name", PLANTS)
def test_the_figures_are_those_of_the_true_loop(name, kind):
    plant, tuning = PLANTS[name], tune_pid(exact(name), kind=kind)
    peak, error = plant.tried(tuning.kp, tuning.ti, tuning.td)
    assert peak == pytest.approx(1.6, abs=0.005)
    assert (tuning.max_sensitivity, tuning.load_error) == pytest.approx(
        (peak, error), 5e-3
    )
    assert (tuning.td > 0) == (kind == "PID")
    zeros, poles = plant.sampled
    loop = controller(tuning) * control.tf(
        zeros, np.pad(poles, (0, len(zeros) - len(poles))), 1
    )
    response = control.frd(loop, np.geomspace(1e-4, 3.1, 1500))
    gain, phase, distance, *_ = control.stability_margins(response)
    found = tuning.gain_margin, tuning.phase_margin, tuning.max_sensitivity
    assert found == pytest.approx((gain, phase, 1 / distance), 5e-3)


@pytest.mark.parametrize(("name", "peak"), [("two_lags", 1.3), ("dead_time", 2)])
def test_no_other_pi_at_that_peak_has_less_error(name, peak):
    plant, tuning = PLANTS[name], tune_pid(exact(name), max_sensitivity=peak)
    for ti in tuning.ti * np.array([0.6, 0.9, 1.1, 2]):
        kp = brentq(
            lambda kp, ti=ti: 1 / plant.tried(kp, ti, 0)[0] - 1 / peak,
            *(0.01 * tuning.kp, 5 * tuning.kp),
            rtol=1e-4,
        )
        assert plant.tried(kp, ti, 0)[1] > 0.999 * tuning.load_error


def test_settings_follow_the_units():
    X, y = step_test(0.05)
    plain = tune_pid(ProcessRegressor().fit(X, y))
    X.index = y.index = pd.date_range("2024", periods=len(y), freq="30s")
    scaler = StandardScaler().set_output(transform="pandas")
    other = tune_pid(make_pipeline(scaler, ProcessRegressor()).fit(100 * X, 7 - y / 5))
    expected = -500 * plain.kp, 30 * plain.ti, plain.load_error * 30 / 500
    assert (other.kp, other.ti, other.load_error) == pytest.approx(expected, 0.01)
    assert_allclose(other.schedule["valve"], 100 * plain.schedule["valve"])
    assert (other.time_unit, other.sample_time) == ("seconds", 30)
    for words in ("valve per level, per second", " min", "reverse action", "not worth"):
        assert words in str(other)
    assert "direct action" in str(plain)


def test_a_direct_effect_shows_at_the_next_reading():
    u = np.random.default_rng(0).normal(size=100)
    tuning = tune_pid(arx([], [0]).fit(u[:, None], 2 * u))
    loop = controller(tuning) * control.tf(2, [1, 0], 1)
    peak = abs(1 / (1 + loop(np.exp(1j * np.linspace(0.01, np.pi, 500))))).max()
    assert peak == pytest.approx(1.6, abs=0.005)


def test_a_needless_derivative_is_pointed_out():
    u = np.random.default_rng(0).normal(size=100)
    model = arx(1, [1]).fit(u[:, None], lfilter([0, 1], [1, -0.9], u))
    assert "PI will do" in str(tune_pid(model, kind="PID"))


def test_one_refit_that_went_astray_changes_little(monkeypatch):
    model = ProcessRegressor().fit(*step_test(0.1))
    usual, uncertainty = tune_pid(model), model._uncertainty()
    astray = ProcessRegressor().fit(*step_test(0.1, gain=-1))
    spoilt = replace(uncertainty, refits=[astray, *uncertainty.refits[1:]])
    monkeypatch.setattr(type(model), "_uncertainty", lambda _: spoilt)
    assert tune_pid(model).kp == pytest.approx(usual.kp, rel=0.05)
    spoilt = replace(spoilt, refits=[astray, *spoilt.refits[:2]])
    with pytest.raises(ValueError, match="too uncertain"):
        tune_pid(model)


def test_more_noise_gives_more_caution():
    clean, noisy = (
        tune_pid(ProcessRegressor().fit(*step_test(n))) for n in (0.02, 0.8)
    )
    assert noisy.max_sensitivity < clean.max_sensitivity - 0.02
    for tuning in (clean, noisy):
        assert tuning.max_sensitivity_high == pytest.approx(1.6, abs=1e-3)
        assert PLANTS["reverse_acting"].tried(tuning.kp, tuning.ti, 0)[0] < 1.62


def test_a_model_with_no_known_uncertainty_tunes_and_says_so(monkeypatch):
    model = exact("two_lags")
    unknown = replace(model._uncertainty(), refits=[], draws=[], rivals=[])
    monkeypatch.setattr(type(model), "_uncertainty", lambda _: unknown)
    tuning = tune_pid(model)
    assert np.isnan(tuning.max_sensitivity_high)
    assert "does not know its own uncertainty" in str(tuning)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "message"),
    [(ProcessRegressor(), "no lasting effect"), (arx(1, [1, 2]), "too uncertain")],
)
def test_a_path_that_the_record_does_not_show_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        tune_pid(model.fit(*step_test(1.0, gain=0)))


def test_a_gain_that_changes_its_sign_is_refused():
    u = np.random.default_rng(0).uniform(-1, 1, 60).repeat(5)
    y = lfilter([0, 0.3], [1, -0.7], (u - 0.2) ** 2)
    model = NARXRegressor(PolynomialRegressor(2, 4), 1, [1], False).fit(u[:, None], y)
    with pytest.raises(ValueError, match=r"positive at .* and negative at"):
        tune_pid(model)
    assert tune_pid(model, operating_points=[-0.7, -0.4]).kp < 0


@pytest.fixture(scope="module")
def reactor():
    return runpy.run_path(
        Path(__file__).parents[2] / "examples/plot_gain_scheduling.py"
    )


def test_the_schedule_beats_the_best_fixed_pi_on_the_true_reactor(reactor):
    *fixed, scheduled = map(reactor["mean_error"], reactor["runs"].values())
    assert scheduled < min(fixed)


def test_the_limit_holds_at_the_steep_part_between_the_usual_points(reactor):
    model = reactor["model"]
    tuning = tune_pid(model)
    for flow in np.linspace(517.5, 522.5, 21):
        linear = model.linearize(flow)
        loop = controller(tuning) * control.ss(
            linear.A, linear.B, linear.C, linear.D, 1
        )
        assert (
            abs(1 / (1 + loop(np.exp(1j * np.linspace(0.01, np.pi, 200))))).max() < 1.7
        )
    assert "Scheduling is worth it" in str(tuning)
    assert tuning.schedule["kp"].max() > 3 * tuning.kp
    assert (tuning.schedule["max_sensitivity"] <= 1.6).all()


def test_a_poor_pairing_warns():
    u = np.random.default_rng(0).normal(size=(300, 2))
    y = lfilter([0, 0, 0.2], [1, -0.8], u @ np.array([[1, 2], [1.5, 1]]), axis=0)
    model = arx(1, [2]).fit(pd.DataFrame(u, columns=["a", "b"]), y)
    with pytest.warns(UserWarning, match=r"relative gain is -0.5.*That of 'b' is 1.5"):
        tune_pid(model, "a", 0)
    assert tune_pid(model, "b", 0).relative_gain == pytest.approx(1.5, 0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "mixture",
        "process",
        "linear_state_space",
        "equation",
        "labelled",
        "per_output",
        "committee",
        "logarithm",
    ],
)
def test_each_family_settles_in_its_loop(name):
    model = fitted(name)[0]
    tuning = tune_pid(model, 0, 0, max_sensitivity=1.8)
    display = ClosedLoopDisplay.from_estimator(model, tuning, relative_step=0.002)
    assert_allclose(display.outputs[0, :, -1], display.steps[0], rtol=0.05)
    assert_allclose(display.moves[1, :, -1], -display.steps[1], rtol=0.05)


@pytest.mark.parametrize("name", ["two_lags", "integrator"])
def test_the_display_draws_the_loop_that_was_tuned(name):
    tuning = tune_pid(exact(name), kind="PID")
    display = ClosedLoopDisplay.from_estimator(exact(name), tuning, n_steps=400)
    error = np.abs(display.outputs[1]).sum(axis=1) / display.steps[1]
    assert_allclose(error, tuning.load_error, rtol=0.01)
    assert_allclose(display.ax_[0, 1].lines[0].get_ydata(), display.outputs[1, 0])
    with pytest.raises(ValueError, match="another sample time"):
        ClosedLoopDisplay.from_estimator(exact(name), replace(tuning, sample_time=2))


def test_names_stay_text_and_apart_from_the_settings():
    X, y = step_test(0.05)
    model = ProcessRegressor().fit(X.set_axis(["kp"], axis=1), y.rename("<b>$x$"))
    tuning = tune_pid(model)
    assert list(tuning.schedule)[:3] == ["kp_", "<b>$x$", "kp"]
    assert "<b>" not in tuning._repr_html_()


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("bounded", {"kind": "PD"}, "kind"),
        ("bounded", {"max_sensitivity": 1}, "above 1"),
        ("bounded", {"input": "steam"}, "not a column"),
        ("bounded", {"operating_points": np.linspace(35, 45, 101)}, "1 to 100"),
        ("mixture", {}, "which loop"),
        ("labelled", {"input": "grade=B"}, "is a label"),
        ("no_inputs", {}, "no input"),
    ],
)
def test_bad_arguments_are_named(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        tune_pid(fitted(name)[0], **arguments)
