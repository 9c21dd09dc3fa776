"""In a closed loop, against SciPy's fit of the plant and the disturbance together."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, ProcessRegressor
from tests.plants import steps, under_control

# Like SciPy's fit, they are given the dead time and have no ridge.
PROCESS = ProcessRegressor(1, known={(0, 0): {"dead_time": 0}})
NARX = NARXRegressor(
    GaussianMixtureRegressor(1), 1, [1], criterion="prediction_error", penalty=1e-3
)


def box_jenkins(u, y):
    """The gain, its standard error, and what that would be for a known disturbance."""

    def innovations(values):
        gain, pole, level, *noise = values
        left = y - level - lfilter([0, gain * (1 - pole)], [1, -pole], u)
        return lfilter([1, -noise[0]], [1, noise[1]], left)[20:]

    fit = least_squares(innovations, [2, 0.9, 0, 0.98, 0])
    both = (np.linalg.inv(J.T @ J)[0, 0] for J in (fit.jac, fit.jac[:, :3]))
    return fit.x[0], *(np.sqrt(each * np.var(fit.fun)) for each in both)


def gain_of(model):
    return np.diff(model.steady_state([0, 1]))[0]


@pytest.mark.filterwarnings("ignore::skfuzzyid.PoorModelWarning")
@pytest.mark.filterwarnings("ignore::skfuzzyid.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("model", "widest"), [(PROCESS, 1.6), (NARX, 1.1)], ids=["process", "narx"]
)
@pytest.mark.parametrize("seed", range(3))
def test_gain_and_its_error_are_those_of_the_joint_fit(model, widest, seed):
    """A process model's error allows for an unseen drift too."""
    rng, n = np.random.default_rng(seed), 3000
    load = lfilter([0.05], [1, -0.98], rng.normal(size=n)) + 0.02 * rng.normal(size=n)
    u, y = under_control(0.3 * steps(rng, n, hold=100)[:, 0], load)
    gain, error, too_small = box_jenkins(u, y)
    assert too_small < 0.8 * error

    model.fit(u[:, None], y)
    assert gain_of(model) == pytest.approx(gain, abs=error / 2)
    covariance_alone = replace(model._uncertainty(), refits=[])
    assert 0.9 <= covariance_alone.standard_error(gain_of) / error <= widest
