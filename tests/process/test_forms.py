"""Every form comes back from a plant that was simulated another way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import dlsim

from skfuzzyid import ProcessRegressor
from skfuzzyid._data.known import PathBounds
from skfuzzyid.process._parameters import Baseline, Parameters
from skfuzzyid.process._path import Path
from skfuzzyid.process._problem import Problem
from skfuzzyid.process._responses import response
from tests.process.continuous import denominator, moves, simulate, step

# The numerator and denominator, and the time constants, lead and dead time that they have.
FORMS = {
    "gain": ([2], [1], [0, 0, 0, 3]),
    "one lag": ([2], [10, 1], [10, 0, 0, 3.4]),
    "one lag + zero": ([8, 2], [10, 1], [10, 0, 4, 3]),
    "two lags": ([2], denominator(12, 4), [12, 4, 0, 0.3]),
    "two lags + zero": ([-10, 2], denominator(12, 4), [12, 4, -5, 3.4]),
    "damped pair": ([2], [25, 3, 1], [5, 0, 0, 7.75]),
    "damped pair + zero": ([8, 2], [25, 3, 1], [5, 0, 4, 3.4]),
    "integrator": ([2], [1, 0], [0, 0, 0, 3.4]),
    "integrator + one lag": ([2], [6, 1, 0], [6, 0, 0, 3.4]),
    "integrator + one lag + zero": ([-20, 2], [6, 1, 0], [6, 0, -10, 3.4]),
    "integrator + two lags": ([2], [12, 8, 1, 0], [6, 2, 0, 3.4]),
    "integrator + damped pair": ([2], [25, 3, 1, 0], [5, 0, 0, 3.4]),
}
TIMES = ["time_constant", "second_time_constant", "lead", "dead_time"]


@pytest.mark.parametrize("form", FORMS)
def test_one_clean_step_gives_the_plant_exactly(form):
    *polynomials, times = FORMS[form]
    u = step(20, 150)
    model = ProcessRegressor().fit(u[:, None], simulate(u, *polynomials, times[-1]))
    path = model.paths_.iloc[0]
    assert path.form == form
    assert path.gain == pytest.approx(2, rel=1e-4)
    np.testing.assert_allclose(path[TIMES].astype(float), times, atol=2e-3)

    new = 0.02 * moves(np.random.default_rng(0), 100, 9)
    new -= new[0]
    expected = simulate(new, *polynomials, times[-1])
    run = model.predict(new[:, None])
    np.testing.assert_allclose(run - run[0], expected, atol=1e-4)
    np.testing.assert_allclose(
        dlsim(model.linearize(0), new)[1][:, 0], expected, atol=1e-4
    )


def test_a_record_cut_from_a_longer_run_gives_the_plant_exactly():
    u = moves(np.random.default_rng(1), 400, 12)
    y = simulate(u, [2], denominator(12, 4), 9.3)
    path = ProcessRegressor().fit(u[100:, None], y[100:]).paths_.iloc[0]
    found = path[["gain", *TIMES]].astype(float)
    np.testing.assert_allclose(found, [2, 12, 4, 0, 9.3], atol=2e-3)


@pytest.mark.parametrize(("order", "form"), [(1, "one lag"), (2, "two lags")])
def test_order_fixes_the_number_of_lags(order, form):
    u = step(20, 150)
    y = simulate(u, [-10, 2], denominator(12, 4), 3)
    assert ProcessRegressor(order).fit(u[:, None], y).paths_.form[0] in (
        form,
        "damped pair" * (order == 2),
    )


@settings(max_examples=60)
@given(
    st.sampled_from([0.7, 8.0, 300.0]),
    st.sampled_from([0.0, 0.1, 0.2495, 3.0]),
    st.sampled_from([0.0, -4.0]),
    *[st.booleans()] * 3,
)
def test_sensitivities_match_finite_differences(
    lag, ratio, lead, integrates, curved, timed
):
    rng, n = np.random.default_rng(0), 80
    known = PathBounds(time_constant=(0.01, 1e4)) if timed else PathBounds()
    problem = Problem(
        *(moves(rng, n, 4)[None], np.zeros(n), np.arange(n) % 50 == 0),
        *(np.zeros(2, bool), np.zeros(1, bool), [known], [3], None),
    )
    path = Path(0, np.array([1.5]), 2.3, lag, ratio, lead, integrates)
    if curved:
        knots = np.array([-0.3, 0.4])
        path = path._replace(gains=np.array([1.5, 0.2, 3]), knots=knots, width=0.25)
    free = Parameters(problem, [path], Baseline())
    # One lag's initial state has one meaning whatever the lag; those of two are mixed.
    states = rng.normal(size=(2, int(not ratio)))
    table = np.zeros((n, len(free.values)))
    free.write_sensitivities(free.paths(free.values)[0], states, table, 0)
    for column in np.flatnonzero(free.low < free.high)[:-1]:
        nudge = 1e-5 * np.eye(len(free.values))[column]
        up, down = (
            response(problem, free.paths(free.values + each)[0], states)
            for each in (nudge, -nudge)
        )
        slope = (up - down) / 2e-5
        tolerance = 1e-4 * np.abs(slope).max() + 1e-5 * np.abs(up).max()
        np.testing.assert_allclose(table[:, column], slope, atol=tolerance)
