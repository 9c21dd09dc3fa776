import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyid import (
    BandMonitor,
    GaussianMixtureRegressor,
    NARXRegressor,
    NARXRegressorCV,
    PiecewiseAffineRegressor,
    QuadraticODERegressor,
    singularity_curves,
)
from skfuzzyid.datasets import make_fermenter, make_isothermal_reactor
from skfuzzyid.plotting import (
    FreeRunDisplay,
    MonitorDisplay,
    ResidualCorrelationDisplay,
    SingularityCurveDisplay,
    SteadyStateDisplay,
    StepResponseDisplay,
)
from tests.plants import bent_record, coupled_record, linear_record, named


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


def test_free_run_draws_the_public_run_and_band():
    X, y = named(*bent_record())
    model = NARXRegressor(refine=False).fit(X, y)
    top, bottom = FreeRunDisplay.from_estimator(model, X, y, coverage=0.8).ax_
    assert_allclose(line(top, "free run").get_ydata(), model.predict(X, y[:2]))
    assert_allclose(line(top, "measured").get_ydata(), y)
    assert_allclose(bottom.lines[0].get_ydata(), X["valve"])
    edge = top.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(edge), np.unique(model.predict_interval(X, y[:2], 0.8)))


@pytest.mark.parametrize("marked_by", ["labels", "index of y"])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_each_segment_is_seeded_and_drawn_apart(exact, marked_by):
    X, y = linear_record(200)
    X, y = np.delete(X, np.s_[80:120], axis=0), pd.Series(y).drop(range(80, 120))
    labels = None
    if marked_by == "labels":
        y, labels = y.to_numpy(), y.index >= 120
    shown = FreeRunDisplay.from_estimator(exact, X, y, experiment=labels, coverage=None)
    drawn = line(shown.ax_[0], "free run").get_ydata()
    assert_allclose(drawn, np.insert(np.asarray(y), 80, np.nan), atol=1e-8)
    assert shown.ax_[1].lines[0].get_xdata()[80] == 79


def test_a_lone_sample_gets_a_marker(exact):
    X, y = named(*linear_record(50))
    y[(y.index > 4) & (y.index % 10 != 0)] = np.nan
    ax = FreeRunDisplay.from_estimator(exact, X, y, coverage=None).ax_[0]
    assert np.flatnonzero(line(ax, "measured").get_markevery()).tolist() == [
        10,
        20,
        30,
        40,
    ]


@pytest.mark.parametrize("residuals", ["one-step", "free-run"])
def test_no_correlation_crosses_a_break(exact, residuals):
    X, y = named(*linear_record(200, noise=0.1))
    parts = []
    for rows in (slice(100), slice(100, 200)):
        u, z = X.iloc[rows], y.iloc[rows]
        one_step = residuals == "one-step"
        run = exact.predict_ahead(u, z) if one_step else exact.predict(u, z.iloc[:2])
        parts.append((z - run).to_numpy()[2:])
    parts = np.array(parts) - np.mean(parts)
    expected = [
        np.sum(parts[:, k:] * parts[:, :-k]) / np.sum(parts**2) for k in (1, 2, 3)
    ]
    display = ResidualCorrelationDisplay.from_estimator(
        exact, X, y, experiment=y.index // 100, residuals=residuals, max_lag=3
    )
    assert_allclose(display.ax_[0].collections[-1].get_offsets()[:, 1], expected)
    assert display.tests[0][0].limit == pytest.approx(1.96 / np.sqrt(196), rel=1e-3)


def test_a_missing_input_lag_shows_in_the_residuals():
    rng = np.random.default_rng(0)
    u = rng.normal(size=600)
    y = lfilter([0, 1, 0, 0, 0, 0, 0.5], [1, -0.5], u)
    model = NARXRegressor(LinearRegression(), 1, [1]).fit(u[:, None], y)
    test = ResidualCorrelationDisplay.from_estimator(model, u[:, None], y).tests[0][1]
    assert test.lags[test.correlation.argmax()] == 6
    assert test.p_value < 1e-6


def test_steady_state_is_the_plants_over_the_training_range(exact):
    X, y = linear_record()
    display = SteadyStateDisplay.from_estimator(exact, margin=0.5, n_points=5)
    u, level = line(display.ax_, "steady state").get_data()
    assert_allclose(level, 3 * u + 3, atol=1e-5)
    assert np.ptp(u) == pytest.approx(2 * np.ptp(X))
    box = display.ax_.collections[0].get_paths()[0].get_extents().extents
    assert_allclose(box, [X.min(), y.min(), X.max(), y.max()])


def test_inputs_without_a_steady_state_are_marked():
    X, y = make_isothermal_reactor(400, noise=0, random_state=0, return_X_y=True)
    model = QuadraticODERegressor(dt=0.1).fit(X, y)
    display = SteadyStateDisplay.from_estimator(model, margin=2)
    lost = line(display.ax_, "no stable steady state").get_xdata()
    assert_array_equal(lost, display.inputs[display.inputs < model.input_range()[0]])


@pytest.mark.parametrize("display", [SteadyStateDisplay, StepResponseDisplay])
def test_an_unstable_model_is_refused(display):
    u = np.random.default_rng(0).normal(size=40)
    model = NARXRegressor(LinearRegression(), 1, [1])
    model.fit(u[:, None], lfilter([0, 1], [1, -1.1], u))
    with pytest.raises(ValueError, match="no stable steady state"):
        display.from_estimator(model)


def test_step_responses_of_a_linear_plant_coincide_with_its_filter(exact):
    display = StepResponseDisplay.from_estimator(exact, relative_step=-0.2)
    step = -0.2 * np.ptp(linear_record()[0]) * (display.time >= 0)
    expected = lfilter([0.3, 0.6], [1, -1.2, 0.5], step)
    assert len(display.ax_.lines) == 3
    for each in display.ax_.lines:
        assert_allclose(each.get_ydata(), expected, atol=1e-5)
    assert expected[-1] == pytest.approx(3 * step[-1], rel=0.02)


def test_an_integrating_output_ramps_beside_one_that_settles():
    u = np.random.default_rng(0).normal(size=400)
    y = np.c_[lfilter([0, 0.4], [1, -0.8], u), lfilter([0, 0.1], [1, -1], u)]
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, [1]).fit(u[:, None], y)
    display = StepResponseDisplay.from_estimator(model, operating_points=0.1)
    step = display.steps[0] * (display.time >= 0)
    expected = [lfilter([0, 0.4], [1, -0.8], step), lfilter([0, 0.1], [1, -1], step)]
    assert_allclose(display.responses[0, 0].T, expected, atol=1e-3)
    assert 20 < len(step) < 200


def test_a_slow_step_response_runs_until_it_settles():
    u = np.random.default_rng(0).normal(size=400)
    index = pd.date_range("2024-01-01", periods=400, freq="30s")
    record = named(u[:, None], lfilter([0, 0.01], [1, -0.99], u), index)
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, [1]).fit(*record)
    display = StepResponseDisplay.from_estimator(model, operating_points=0)
    assert display.responses[0, 0, -1, 0] == pytest.approx(display.steps[0], rel=0.02)
    assert display.ax_.get_xlabel() == "time (h)"
    assert_allclose(np.diff(display.time), 30 / 3600)


def test_step_response_of_an_equation_is_in_its_own_time():
    X, y = make_isothermal_reactor(400, noise=0, random_state=0, return_X_y=True)
    model = QuadraticODERegressor(dt=0.1).fit(X, y)
    display = StepResponseDisplay.from_estimator(
        model, operating_points=2, relative_step=1e-3, n_steps=30
    )
    local, time = model.linearize(2), display.time[1:]
    a, b = local.A.item(), local.B.item()
    expected = display.steps[0] * b / a * np.expm1(a * time)
    assert_allclose(display.responses[0, 0, 1:, 0], expected, rtol=0.01, atol=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model",
    [
        NARXRegressor(y_lags=1, x_lags=[1], refine=False),
        NARXRegressorCV([1], [[1]], [2], penalty=[10], effort=0),
        QuadraticODERegressor(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_several_signals_with_gaps_and_experiments(model):
    X, y = coupled_record()
    X[50, 0] = y[90:95, 1] = np.nan
    X, y = pd.DataFrame(X, columns=["a", "b"]), pd.DataFrame(y, columns=["p", "q"])
    labels, before = np.arange(400) // 200, y.copy()
    model.fit(X, y, experiment=labels)
    run = FreeRunDisplay.from_estimator(model, X, y, experiment=labels)
    assert [ax.get_ylabel() for ax in run.ax_] == ["p", "q", "a", "b"]
    assert np.nanstd(run.simulated - run.measured) < 0.2
    tests = ResidualCorrelationDisplay.from_estimator(model, X, y, experiment=labels)
    assert tests.ax_.shape == (2, 3)
    held = {"a": 0.3, "b": -0.2}
    steady = SteadyStateDisplay.from_estimator(
        model, features="b", operating_point=held
    )
    point = held | {"b": steady.inputs[0, 30]}
    assert_allclose(steady.outputs[0, 30], model.steady_state(point))
    # The second input moves only the second output, with a gain of 0.2 / 0.5.
    steps = StepResponseDisplay.from_estimator(model)
    assert_allclose(steps.responses[1, 1, -1] / steps.steps[1], [0, 0.4], atol=0.15)
    pd.testing.assert_frame_equal(y, before)


def test_monitor_marks_what_it_detects():
    X, y = named(*bent_record(1500))
    monitor = BandMonitor().fit(X[:1000], y[:1000])
    X, y = X[1000:], y[1000:] + 0.3 * (y.index[1000:] >= 1300)
    top, chart = MonitorDisplay.from_estimator(monitor, X, y).ax_
    alarms = y.index[monitor.detect(X, y)]
    assert len(alarms) > 100
    assert_array_equal(line(top, "alarm").get_xdata(), alarms)
    levels = [line(chart, cause).get_ydata() for cause in ("shift", "drift", "scatter")]
    assert_allclose(np.max(levels, axis=0), monitor.alarm_level(X, y))


def test_singularity_curves_mark_the_noise_in_the_users_units():
    X, y = make_fermenter(2000, random_state=0, return_X_y=True, as_frame=True)
    plain, scaled = (
        NARXRegressor(static, 1, [1]).fit(X, y)
        for static in (
            PiecewiseAffineRegressor(),
            make_pipeline(StandardScaler(), PiecewiseAffineRegressor()),
        )
    )
    ax = SingularityCurveDisplay.from_estimator(scaled, X, y).ax_
    marked = line(ax, "model's estimate").get_xydata()[0]
    noise = plain.estimator_.noise_std_[1], plain.estimator_.output_noise_std_[0]
    assert_allclose(marked, np.square(noise), rtol=1e-3)
    curves = singularity_curves(X, y)
    assert_allclose(line(ax, "order 2").get_xdata(), curves.input_variance[1])
    regional = SingularityCurveDisplay.from_data(X, y, orders=1, n_intervals=2)
    assert len(regional.ax_.lines) == len(regional.curves.region) > 1


def test_the_wrong_kind_of_model_is_named(exact):
    X, y = named(*linear_record())
    with pytest.raises(TypeError, match="Wrap a static regressor"):
        FreeRunDisplay.from_estimator(LinearRegression().fit(X, y), X, y)
    with pytest.raises(TypeError, match="needs a BandMonitor"):
        MonitorDisplay.from_estimator(exact, X, y)
    with pytest.raises(TypeError, match="from_data"):
        SingularityCurveDisplay.from_estimator(exact, X, y)
    with pytest.raises(ValueError, match="not fitted"):
        SteadyStateDisplay.from_estimator(NARXRegressor())
    with pytest.raises(ValueError, match="longest unbroken part has 300 rows"):
        ResidualCorrelationDisplay.from_estimator(exact, X, y, max_lag=10**9)


def test_monitor_of_many_outputs_shows_the_causes_first():
    X, y = linear_record(700)
    y = y[:, None] + 0.1 * np.random.default_rng(0).normal(size=(700, 9))
    monitor = BandMonitor(NARXRegressor(LinearRegression(), [], 12))
    monitor.fit(X[:500], y[:500])
    y[600:, [7, 2]] += [1, 0.3]
    *panels, _ = MonitorDisplay.from_estimator(monitor, X[500:], y[500:]).ax_
    assert len(panels) == 6
    assert [panel.get_ylabel() for panel in panels[:2]] == ["y7", "y2"]
    assert panels[1].get_title("left").startswith("cause 2 of")
    assert len(line(panels[0], "alarm").get_xdata()) > 90
    assert len(line(panels[-1], "alarm").get_xdata()) == 0
