import numpy as np
import pytest
from scipy.signal import lfilter

from skfuzzyid._data.survey import fed_back, input_faults
from skfuzzyid._data.survey.relays import is_relay
from tests.data.survey.records import lag, levels, loop, record

N = 1500
RNG = np.random.default_rng(0)
WHITE, NOISE = RNG.normal(size=(2, N))
STEPS = np.repeat(RNG.uniform(-0.3, 0.3, N // 100), 100)
SMOOTH = lag(WHITE, 0, 0.9)


def verdict(X, y):
    """Which inputs are fed back, and whether their set point is said to be still."""
    given = record(X, y)
    faults = "".join(f for f in input_faults(given) if "set point" in f)
    still = [repr(name) in faults for name in given.signals.inputs]
    return [fed_back(given).tolist(), still]


@pytest.mark.parametrize(
    ("set_point", "late"),
    [(STEPS, 0), (STEPS, 1), (SMOOTH, 1)],
    ids=["0", "1", "smooth"],
)
def test_only_the_controlled_input_is_in_a_loop(set_point, late):
    X, y = loop(set_point, late=late, seed=1)
    spare = levels(np.random.default_rng(1), len(y))
    assert verdict(np.c_[spare, X], y) == [[False, True], [False, False]]


@pytest.mark.parametrize(
    "law",
    [
        {},
        {"reset": 0},
        {"rate": 0.5},
        {"late": 1},
        {"late": 1, "reset": 0},
        {"limit": 0.2},
    ],
    ids=str,
)
def test_still_set_point_is_found_in_any_units(law):
    X, y = loop(np.zeros(N), **law)
    y[::97] = np.nan
    assert verdict(1e-6 * X + 1, np.c_[NOISE[10:], 300 - 1e5 * y]) == [[True], [True]]


@pytest.mark.parametrize(("input_digits", "output_digits"), [(2, 9), (9, 2), (3, 3)])
def test_still_set_point_is_found_in_a_rounded_log(input_digits, output_digits):
    X, y = loop(np.zeros(N))
    assert verdict(X.round(input_digits), y.round(output_digits)) == [[True], [True]]


@pytest.mark.parametrize("n", [1500, 9000])
def test_one_short_move_of_the_set_point_counts(n):
    set_point = np.zeros(n)
    set_point[400:700] = 0.3
    assert verdict(*loop(set_point))[1] == [False]


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("dead_time", [0, 1])
@pytest.mark.parametrize(
    "u",
    [
        WHITE,
        SMOOTH,
        np.repeat(np.sign(WHITE[:150]), 10),
        np.sin(np.arange(N) ** 2 / 3e3),
    ],
    ids=["white", "smooth", "clocked", "chirp"],
)
def test_open_loop_is_not_taken_for_a_closed_one(u, dead_time, noise):
    swinging = lfilter([0] * dead_time + [0.1, 0.1], [1, -1.7, 0.9], u)
    for y in (lag(u, dead_time), swinging):
        assert verdict(u[:, None], y + noise * NOISE) == [[False], [False]]


def test_thermostat_is_a_loop():
    load, (u, y) = lag(NOISE, 0, 0.98), np.zeros((2, N))
    for t in range(1, N):
        y[t] = 0.95 * y[t - 1] + 0.05 * (u[t - 1] + load[t]) + 0.003 * WHITE[t]
        u[t] = 1 if y[t] < 0.4 else 0 if y[t] > 0.6 else u[t - 1]
    assert verdict(u[:, None], y) == [[True], [False]]


@pytest.mark.parametrize("dead_time", [0, 1, 15])
@pytest.mark.parametrize(
    "u",
    [
        np.sin(np.arange(N) / 4) + 2 * SMOOTH,
        np.maximum(np.sin(np.arange(N) / 15), 0) * (1 + SMOOTH),
        np.resize(SMOOTH[:128], N),
        np.arange(N) // 800.0,
    ],
    ids=["weather", "sun", "periodic", "step"],
)
def test_output_that_foretells_a_noisy_input_is_no_loop(u, dead_time):
    measured = u + 0.1 * u.std() * NOISE
    assert not fed_back(record(measured[:, None], lag(u, dead_time))).any()


def test_loop_is_found_through_gaps_and_segments():
    X, y = loop(STEPS)
    y[400:700], X[900:930] = np.nan, np.nan
    assert fed_back(record(X, y, np.arange(len(y)) // 500)).all()


@pytest.mark.parametrize(("gain", "late"), [(2, 0), (2, 1), (-2, 0)])
def test_a_thermostat_is_in_a_loop(gain, late):
    u, y, x = np.zeros(N), 0.3 * SMOOTH + 0.03 * NOISE, 0.0
    for t in range(4, N):
        x = 0.93 * x + 0.07 * gain * u[t - 4]
        y[t] += x
        error = -np.sign(gain) * y[t - late]
        u[t] = np.sign(error) if abs(error) > 0.2 else u[t - 1]
    assert fed_back(record(np.c_[u, STEPS], y)).tolist() == [True, False]


@pytest.mark.parametrize("holds", [(1, 3), (2, 12), (30, 31), (28, 33), (40, 120)])
@pytest.mark.parametrize(("wait", "pole"), [(0, 0), (1, 0), (0, 0.5), (1, 0.9)])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_an_on_off_test_in_open_loop_is_no_relay(holds, wait, pole, noise):
    u = np.resize([1.0, -1.0], N).repeat(np.random.default_rng(0).integers(*holds, N))[
        :N
    ]
    y = lfilter([0] * wait + [1 - pole], [1, -pole], u) + noise * NOISE
    assert not is_relay(record(u[:, None], y), 0)
