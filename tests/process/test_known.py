"""What the engineer already knows."""

import numpy as np
import pandas as pd
import pytest

from skfuzzyid import DataWarning, ProcessRegressor
from tests.process.continuous import lagged, moves, simulate, step

pytestmark = pytest.mark.filterwarnings("error::skfuzzyid.DataWarning")

# A gain of 2, a time constant of 100 and a dead time of 34, in rows that are 10 apart.
U = step(20, 130)
X = pd.DataFrame({"steam": U}, index=10.0 * np.arange(150))
NOISE = 0.02 * np.random.default_rng(0).normal(size=150)
Y = pd.Series(lagged(U, 2, 10, 3.4) + NOISE, X.index, name="heat")


def fit(facts, y=Y):
    return ProcessRegressor(known={("steam", "heat"): facts}).fit(X, y)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("gain", 2.05, 2.05),
        ("gain", (None, 1.95), 1.95),
        ("gain", (0, None), pytest.approx(2, rel=0.01)),
        ("time_constant", 110, 110),
        ("time_constant", [50, 90], 90),
        ("dead_time", 37, 37),
        ("dead_time", (37, None), 37),
    ],
)
def test_values_are_kept_in_the_records_time_unit(name, value, expected):
    assert fit({name: value}).paths_[name][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "facts",
    [
        {"gain": 0},
        {"gain": (None, 0)},
        {"gain": 3},
        {"dead_time": 150},
        {"integrates": True},
    ],
)
def test_a_contradiction_is_told_with_what_the_record_shows(facts):
    with pytest.warns(DataWarning, match="contradicts.*'steam' to 'heat'.*gain of 2"):
        path = fit(facts).paths_.iloc[0]
    for name, value in facts.items():
        assert path[name] <= 0 if isinstance(value, tuple) else path[name] == value


def test_an_integrators_gain_is_its_rate_in_the_records_time_unit():
    y = pd.Series(simulate(U, [0.1], [1, 0], 2) + NOISE, X.index, name="heat")
    path = fit({"integrates": True, "gain": 0.01}, y).paths_.iloc[0]
    assert (path.form, path.gain) == ("integrator", pytest.approx(0.01))
    with pytest.warns(DataWarning, match="an integrator with a rate of 0.01"):
        assert not fit({"integrates": False}, y).paths_.integrates[0]


def test_one_known_gain_parts_two_inputs_that_moved_together():
    rng = np.random.default_rng(0)
    a = moves(rng, 400, 40)
    b = a + 0.01 * rng.normal(size=400)
    y = lagged(a, 2, 12, 3) + lagged(b, -0.5, 12, 3) + 0.05 * rng.normal(size=400)
    with pytest.warns(DataWarning):
        model = ProcessRegressor(known={(-1, 0): {"gain": -0.5}}).fit(np.c_[a, b], y)
    np.testing.assert_allclose(model.paths_.gain, [2, -0.5], atol=0.05)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({("stem", "heat"): {}}, "'stem', which is not a column"),
        ({("steam", 1): {}}, "output of known"),
        ({"steam": {"gain": 1}}, r"must be \(input, output\)"),
        ({(0, 0): {}, ("steam", "heat"): {}}, "twice"),
        ({(0, 0): {"lag": 1}}, "a dict of any of"),
        ({(0, 0): {"gain": (2, 1)}}, "low <= high"),
        ({(0, 0): {"gain": "high"}}, "must be a number"),
        ({(0, 0): {"gain": np.nan}}, "must be a number"),
        ({(0, 0): {"dead_time": -1}}, "cannot be negative"),
        ({(0, 0): {"dead_time": 1e6}}, "Check its unit"),
        ({(0, 0): {"time_constant": np.inf}}, "must be finite"),
        ({(0, 0): {"gain": 0, "integrates": True}}, "contradicts itself"),
        ({(0, 0): {"integrates": "yes"}}, "True or False"),
        ([(0, 0)], "must be a dict"),
    ],
)
def test_bad_entries_are_refused_before_any_work(known, message, monkeypatch):
    monkeypatch.setattr("skfuzzyid._dynamic.base.checked_fit", None)
    with pytest.raises(ValueError, match=message):
        ProcessRegressor(known=known).fit(X, Y)


@pytest.mark.parametrize(
    "arguments",
    [{"order": 3}, {"n_rules": 0}, {"n_rules": 11}, {"n_rules": {"stem": 2}}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        ProcessRegressor(**arguments).fit(X, Y)
