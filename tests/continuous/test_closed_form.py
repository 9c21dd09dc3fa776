import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

from skfuzzyid.continuous._analysis import (
    roots,
    stable_interval,
    stable_root,
    time_to_escape,
)
from skfuzzyid.continuous._closed_form import run_with_slopes, step

numbers = st.floats(-2, 2).map(lambda value: round(value, 3))
sizeable = numbers.filter(lambda value: abs(value) > 0.1)
times = st.floats(0.01, 3)


def check_against_solver(y, a, b, c, time):
    time = min(time, 0.9 * time_to_escape(y, a, b, c))
    solved = solve_ivp(
        lambda _, y: a + b * y + c * y**2,
        (0, time),
        [y],
        "DOP853",
        rtol=1e-12,
        atol=1e-13,
    )
    assert step(y, a, b, c, time)[0] == pytest.approx(
        solved.y[0, -1], rel=1e-8, abs=1e-9
    )


@pytest.mark.parametrize(
    "discriminant", [4, 1e-2, 1e-3, 1e-8, 1e-15, 0, -1e-15, -1e-8, -1e-3, -1e-2, -4]
)
@given(numbers, numbers, sizeable, times)
def test_step_agrees_with_solve_ivp_on_each_branch(discriminant, y, b, c, time):
    check_against_solver(y, (b * b - discriminant) / (4 * c), b, c, time)


@pytest.mark.parametrize("c", [0.0, 1e-300, 1e-14, -1e-14, 1e-7, -1e-7])
@given(numbers, numbers, numbers | st.just(0.0), times)
def test_step_agrees_with_solve_ivp_near_the_linear_case(c, y, a, b, time):
    check_against_solver(y, a, b, c, time)


@settings(max_examples=60)
@given(numbers, numbers, numbers, sizeable)
def test_escape_time_is_the_integral_of_one_over_the_rate(y, a, b, c):
    assume(abs(a + b * y + c * y * y) > 0.01)
    time, end = time_to_escape(y, a, b, c), math.copysign(math.inf, c)
    if time == math.inf:
        assert math.isfinite(step(y, a, b, c, 1e3)[0])
        return
    assert time == pytest.approx(
        quad(lambda y: 1 / (a + b * y + c * y * y), y, end)[0], 1e-6
    )
    assert math.isfinite(step(y, a, b, c, 0.999 * time)[0])
    # The tangent comes back from the other side; an escaped run must not.
    assert all(step(y, a, b, c, late * time)[0] == end for late in (1.001, 2, 7, 30))


@given(numbers, numbers, numbers)
def test_roots_are_zeros_with_their_slopes(a, b, c):
    assume(b * b - 4 * a * c > 1e-3)
    expected = sorted(np.roots([c, b, a]), key=lambda y: b + 2 * c * y)
    assert_allclose(roots(a, b, c), [(y, b + 2 * c * y) for y in expected], atol=1e-9)


@settings(max_examples=60)
@given(st.integers(0, 10_000))
def test_stable_interval_ends_where_the_steady_state_is_lost(seed):
    rates, per_input = np.random.default_rng(seed).normal(size=(2, 3))
    assume(stable_root(*rates) is not None)
    ends = np.array(stable_interval(rates, per_input))
    inside = np.linspace(*np.clip(ends * (1 - 1e-9), -100, 100), 50)
    assert all(stable_root(*rates + u * per_input) is not None for u in inside)
    for end in ends[np.isfinite(ends)]:
        beyond = stable_root(*rates + end * (1 + 1e-9) * per_input)
        assert beyond is None or abs(beyond) > 1e5


@pytest.mark.parametrize("time", [0.02, 0.5])
@pytest.mark.parametrize("constant", [-0.1, 0.8])
def test_slopes_match_finite_differences(time, constant):
    inputs = np.column_stack([np.ones(6), np.random.default_rng(0).normal(size=6)])
    point = np.array([0.2, constant, -1, 0.4, 0.1, 0.2, -0.1])

    def run(point):
        rates, first = inputs @ point[1:].reshape(2, 3), np.arange(6) == 0
        return run_with_slopes(
            rates, np.full(6, time), first, point[:1], inputs, -99.0, 99.0
        )

    numeric = [(run(point + d)[0] - run(point - d)[0]) / 2e-6 for d in 1e-6 * np.eye(7)]
    assert_allclose(np.column_stack(run(point)[1:]), np.transpose(numeric), 1e-6, 1e-8)
