import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brute
from scipy.signal import lfilter

from skfuzzyid.summary._shape import read_shape
from tests.summary.plants import arx, lag, middle, steps


@given(st.floats(0.4, 3000), st.floats(0, 200), st.sampled_from([-2.0, 1e-3]))
def test_a_continuous_lag_is_recovered(time_constant, dead_time, gain):
    since = np.maximum(np.arange(2000) - dead_time, 0)
    shape = read_shape(-gain * np.expm1(-since / time_constant), 0, 500)
    assert shape.gain == pytest.approx(gain, rel=1e-3)
    assert shape.fopdt_time_constant == pytest.approx(time_constant, rel=0.01)
    assert shape.fopdt_dead_time == pytest.approx(dead_time, abs=0.02)


@given(st.floats(0, 40), st.floats(0, 200))
def test_an_integrators_dead_time_takes_in_its_lag(time_constant, dead_time):
    since = np.maximum(np.arange(2000) - dead_time, 0)
    ramp = since + time_constant * np.expm1(-since / (time_constant + 1e-9))
    shape = read_shape(-0.3 * ramp, 0, 500)
    assert (shape.gain, shape.rate) == pytest.approx((-np.inf, -0.3))
    expected = dead_time + time_constant
    assert shape.fopdt_dead_time == pytest.approx(expected, rel=0.02, abs=0.01)


def test_two_lags_get_the_least_squares_times():
    u, rows = steps(), np.arange(400)
    path = middle(arx(2).fit(u[:, None], lag(lag(u, 3, 40), 0, 20))).iloc[0]
    response = lag(lag(np.ones(400), 3, 40), 0, 20)

    def squares(times):
        return np.sum((response + np.expm1(-(rows - times[1]).clip(0) / times[0])) ** 2)

    best = brute(squares, [(20, 80), (0, 40)])
    assert [path.fopdt_time_constant, path.fopdt_dead_time] == pytest.approx(best, 0.01)
    assert path.dead_time == 3


@pytest.mark.parametrize("wait", [0, 1, 3])
def test_a_jump_has_no_time_constant(wait):
    u = steps()
    path = middle(arx([]).fit(u[:, None], lfilter([0] * wait + [2], 1, u))).iloc[0]
    assert (path.fopdt_time_constant, path.fopdt_dead_time) == (0, max(wait - 1, 0))
