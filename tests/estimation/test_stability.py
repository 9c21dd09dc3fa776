import numpy as np

from skfuzzyid import NARXRegressor
from skfuzzyid._estimation.free_run_error import Estimate, FreeRunError
from skfuzzyid._estimation.optimizer import Objective
from skfuzzyid._estimation.stability import Stress
from skfuzzyid.rules._tuning import tunable
from tests.derivatives import problem_of
from tests.plants import steps


def two_rules(outer_pole):
    """y[t] = 0.5 y[t-1] + 0.5 u[t], with another pole from about y = 1.3 upwards."""
    consequents = np.array([[[0.5, 0.5, 0]], [[outer_pole, 0.5, 0]]])
    gates = np.array([[0.0, 0, 0], [12, 0, -15.6]])
    return tunable(consequents, gates, np.arange(2), np.ones(2, dtype=bool))


def settles_at(model, u):
    consequents, gates = model.step.floats.reshape(2, 2, 3)
    y = 0.0
    for _ in range(200):
        row = np.array([y, u, 1])
        shares = np.exp(gates @ row - max(gates @ row))
        y = min(shares @ consequents @ row / shares.sum(), 100)
    return y


def test_a_rule_that_runs_away_beyond_the_data_is_repaired():
    rng = np.random.default_rng(0)
    u, y = steps(rng, 400), np.zeros(400)
    for t in range(1, 400):
        y[t] = 0.5 * y[t - 1] + 0.5 * u[t, 0]
    fitted = NARXRegressor(None, 1, 0, False).fit(u, y + 0.05 * rng.normal(size=400))
    problem = problem_of(fitted, bound=12)
    data, sound, unsound = FreeRunError.on(problem), two_rules(0.5), two_rules(1.2)
    stress = Stress.around(problem, sound)
    goal = Objective(data, stress.penalty, 1e-3, 0.0)

    repaired = stress.repaired(Estimate(unsound), goal)
    assert settles_at(unsound, 1.5) == 100
    assert settles_at(repaired.model, 1.5) < 4
    assert data.total(repaired) < 1.2 * data.total(Estimate(sound))
    assert stress.repaired(Estimate(sound), goal).model is sound
