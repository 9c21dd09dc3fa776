"""The paper's two reactors, with 5 % noise and 1,000 samples."""

import numpy as np
import pytest

from skfuzzyid import QuadraticODERegressor
from skfuzzyid.datasets import make_isothermal_reactor, make_polymer_reactor
from tests.fitting import without_refits

METHODS = ["continuous", "integral", "velocity", "modulating"]
PHI2 = -1.5033


@pytest.fixture(scope="module")
def isothermal():
    return [make_isothermal_reactor(noise=0.05, random_state=s) for s in range(40)]


@pytest.fixture(scope="module")
@without_refits
def polymer():
    records = [make_polymer_reactor(noise=0.05, random_state=s) for s in range(15)]
    return [(r, QuadraticODERegressor(dt=0.1).fit(r.data, r.target)) for r in records]


@without_refits
def three_terms(records, **params):
    params |= {"dt": 0.1, "terms": ["phi2", "gamma0", "gamma1"]}
    return [QuadraticODERegressor(**params).fit(r.data, r.target) for r in records]


def test_isothermal_reactor_by_default(isothermal):
    models, test = three_terms(isothermal), make_isothermal_reactor(random_state=1000)
    errors = np.array(
        [m.predict(test.data, test.target[:1]) - test.target for m in models]
    )
    assert np.median([abs(m.coef_[2] / PHI2 - 1) for m in models]) < 0.04
    assert np.median(errors.var(axis=1)) / np.mean(test.target**2) < 1e-5


def test_isothermal_reactor_by_the_velocity_form(isothermal):
    models = three_terms(isothermal, method="velocity", refine=False)
    assert np.median([abs(m.coef_[2] / PHI2 - 1) for m in models]) < 0.1


@pytest.fixture(scope="module")
def repeated():
    inputs = make_isothermal_reactor(random_state=0).data
    return [
        make_isothermal_reactor(inputs=inputs, noise=0.02, random_state=s)
        for s in range(40)
    ]


@pytest.mark.parametrize(
    "params", [{}, *({"method": m, "refine": False} for m in METHODS)]
)
def test_standard_errors_match_the_scatter_over_noise(repeated, params):
    models = three_terms(repeated, window=20, **params)
    stated = np.mean([m.standard_errors_[2:5] for m in models], axis=0)
    scatter = np.std([m.coef_[2:5] for m in models], axis=0, ddof=1)
    assert stated == pytest.approx(scatter, rel=0.35)


@pytest.mark.parametrize("flow", [0.1164, 0.0046])
def test_polymer_steps_settle_near_the_plant(polymer, flow):
    step = np.full((60, 1), flow)
    plant = make_polymer_reactor(inputs=step).target
    ends = np.array([model.predict(step, plant[:1])[-1] for _, model in polymer])
    assert np.median(np.abs(ends / plant[-1] - 1)) < 0.05
    assert ends == pytest.approx(plant[-1], rel=0.15)


def test_polymer_models_are_stable_over_the_recorded_inputs(polymer):
    for record, model in polymer:
        low, high = model.input_range()
        assert low < record.data.min() < record.data.max() < high


@pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::skfuzzyid.DivergenceWarning"
)
@pytest.mark.parametrize("method", METHODS)
@without_refits
def test_refinement_beats_each_estimator_on_the_polymer_reactor(polymer, method):
    test, errors = make_polymer_reactor(random_state=1000), []
    for record, refined in polymer:
        plain = QuadraticODERegressor(0.1, method, refine=False).fit(
            record.data, record.target
        )
        runs = [m.predict(test.data, test.target[:1]) for m in (refined, plain)]
        errors.append(np.sqrt(np.mean((runs - test.target) ** 2, axis=1)))
    refined, plain = np.median(errors, axis=0)
    assert refined < plain < 0.05 * test.target.mean()
