from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
from skfuzzyid._estimation.disturbance import Disturbance
from skfuzzyid._estimation.free_run_error import Estimate, FreeRunError
from skfuzzyid._utils.protocols import LaggedColumns
from skfuzzyid._utils.scaling import Scaling
from skfuzzyid.rules._tuning import tunable
from tests.derivatives import problem_of
from tests.plants import coupled_record, seeds

COLOURED = Disturbance(
    np.array([[0.9, -0.3], [0.5, 0.2]]),
    *np.array([[1, 2], [0.1, 0.5], [1, 1], [1, 2.5]]),
)


def gappy_problem(seed, bound, hidden):
    X, y = coupled_record(120, seed)
    X[30, 0] = y[60:64, 1] = np.nan
    narx = NARXRegressor(GaussianMixtureRegressor(1), [1, 2], [0, 1], False)
    problem = problem_of(narx.fit(X, y, np.arange(120) > 80), bound)
    if not hidden:
        return problem
    signals, lags = np.array([[2, 3, 4, 5], [1, 1, 0, 2]])
    return replace(
        problem,
        record=replace(problem.record, outputs=np.tile(problem.record.outputs, 2)),
        columns=LaggedColumns([], signals, lags, 4),
        box=np.tile(problem.box, 2),
        units=Scaling.identity(6),
    )


@given(
    seeds,
    st.sampled_from([1, 7, None]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([0.3, 50]),
)
def test_sensitivities_match_finite_differences(seed, horizon, coloured, hidden, bound):
    problem, rng = gappy_problem(seed, bound, hidden), np.random.default_rng(seed)
    error, width = FreeRunError.on(problem, horizon), len(problem.columns.lags)
    if coloured:
        error = error.against(error.targets, COLOURED)
    consequents = 0.15 * rng.normal(size=(2, problem.columns.n_outputs, width + 1))
    model = tunable(
        consequents, rng.normal(size=(2, 3)), np.array([0, 3]), np.ones(width, bool)
    )
    shifts = 0.1 * rng.normal(size=error.start(model).shifts.shape)
    floats, p = model.step.floats, len(model.step.floats)

    def moved(h):
        first = np.outer(np.arange(len(shifts)) == 1, h[p:])
        return Estimate(model.at(floats + h[:p]), shifts + first)

    def slopes(function):
        nudges = 1e-7 * np.eye(p + shifts.shape[1])
        return np.array(
            [(function(moved(h)) - function(moved(-h))) / 2e-7 for h in nudges]
        )

    gram, cross = error.normal_equations(Estimate(model, shifts))
    gradient = np.append(gram[p, :p], cross[1, :, p])
    assert_allclose(-2 * gradient, slopes(error.total), rtol=1e-4, atol=1e-4)
    if not coloured:
        J = slopes(lambda each: np.nan_to_num(error.residuals(each)).ravel())[:p]
        assert_allclose(np.tril(gram[:p, :p]), np.tril(J @ J.T), rtol=1e-4, atol=1e-4)
