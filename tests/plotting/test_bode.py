import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz, lfilter

from skfuzzyid.plotting import BodeDisplay
from tests.dynamic_models import fitted
from tests.summary.plants import arx, noise, output_error, steps


@pytest.mark.parametrize(
    ("b", "a", "start"),
    [
        ([0, 0.2], [1, -1.6, 0.8], 0),
        ([0] * 9 + [-0.1], [1, -0.9], 180),
        ([0, 0, 0.05], [1, -1.5, 0.5], -90),
        ([0, 0.001], [1, -0.999], 0),
    ],
)
def test_agrees_with_the_plants_filter(b, a, start):
    X = pd.DataFrame({"u": steps()}, pd.date_range("2020", periods=400, freq="10s"))
    model = arx(len(a) - 1, [len(b) - 1]).fit(X, lfilter(b, a, X.u))
    display = BodeDisplay.from_estimator(model, coverage=None)
    expected = freqz(b, a, 10 * display.frequencies)[1]
    phase = display.phase[0, 0]
    found = display.magnitude[0, 0] * np.exp(1j * np.radians(phase))
    assert_allclose(found, expected, rtol=0.01)
    assert phase[0] == pytest.approx(start, abs=15)
    assert_allclose(
        np.diff(phase), np.diff(np.degrees(np.unwrap(np.angle(expected)))), atol=1
    )
    assert display.ax_[-1].get_xlabel() == "rad per second"


def test_agrees_with_the_linearised_model():
    model, X, _ = fitted("state_space")
    omega, point = np.array([0.01, 0.3, 2]), X.mean(axis=0)
    display = BodeDisplay.from_estimator(
        model, operating_point=point, frequencies=omega, coverage=None
    )
    s = model.linearize(point)
    z = np.exp(1j * omega)[:, None, None] * np.eye(len(s.A))
    expected = np.abs(s.C @ np.linalg.solve(z - s.A, s.B) + s.D).T
    sizes = expected.max(axis=2, keepdims=True)
    assert_allclose(display.magnitude / sizes, expected / sizes, atol=0.05)


def test_limits_mostly_hold_the_plant_and_are_drawn():
    b, a, inside = [0, 0.4], [1, -0.8], []
    for seed in range(4):
        u = steps(seed=seed)
        model = output_error().fit(u[:, None], lfilter(b, a, u) + noise(400, 0.2, seed))
        display = BodeDisplay.from_estimator(model, frequencies=[0.01, 0.2, 1])
        true = freqz(b, a, display.frequencies)[1]
        for value, (low, high) in (
            (np.abs(true), display.magnitude_limits[0, 0].T),
            (np.degrees(np.angle(true)), display.phase_limits[0, 0].T),
        ):
            inside += list((low < value) & (value < high))
            assert (high - low < 0.4 * np.abs(value)).all()
    assert np.mean(inside) > 0.6
    assert all(len(ax.collections) == 1 for ax in display.ax_)


def test_refusals(exact):
    for frequencies in (0, [0.1, 4], [], [np.nan]):
        with pytest.raises(ValueError, match="Nyquist"):
            BodeDisplay.from_estimator(exact, frequencies=frequencies)
    u = steps(40)
    unstable = arx(1, [1]).fit(u[:, None], lfilter([0, 1], [1, -1.1], u))
    with pytest.raises(ValueError, match="unstable"):
        BodeDisplay.from_estimator(unstable)
