import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from skfuzzyid import DataWarning, NARXRegressor, datasets
from skfuzzyid._data.survey import input_faults
from tests.data.survey.records import lag, levels, loop, record


def inputs(n=500):
    return pd.DataFrame(levels(np.random.default_rng(0), n, 3), columns=list("abc"))


def faults(X):
    messages = input_faults(record(X, lag(X["a"].fillna(0), 1)))
    return [message.split(", so")[0] for message in messages]


def test_input_that_never_moved():
    X = inputs().assign(b=np.where(np.arange(500) % 2, 0.3, 0.1 + 0.2))
    assert faults(X) == ["The input 'b' never moved"]


def test_only_the_tied_inputs_are_named():
    X = inputs()
    twin = 1e6 * (5 - X["b"] + 0.001 * np.random.default_rng(1).normal(size=500))
    assert faults(X.assign(d=twin.mask(X.index % 9 == 0))) == [
        "The inputs 'b' and 'd' always moved together"
    ]
    assert faults(X.assign(d=1 - X["a"] - X["c"])) == [
        "The inputs 'a', 'c' and 'd' always moved together"
    ]


def test_inputs_that_are_only_alike_pass():
    X = inputs()
    assert faults(X.assign(b=X["a"] + 0.1 * X["b"])) == []
    X.loc[77, ["b", "c"]] = -9999
    assert faults(X) == []
    assert faults(pd.DataFrame({"a": [1.0, 2], "b": [3, 5]})) == []


def test_brief_move_in_a_long_record_counts():
    X = inputs(10_000)
    X["b"], X["c"] = X["a"], 0.0
    X.loc[5001:5008, "b"] += 5
    X.loc[7001, "c"] = 1.0
    assert faults(X) == []


def test_fit_warns_once_at_the_callers_line():
    X, y = loop(np.zeros(400))
    model = NARXRegressor(LinearRegression())
    with pytest.warns(DataWarning, match="'valve'.*set point never moved") as caught:
        model.fit(pd.DataFrame(X, columns=["valve"]), y)
    assert [w.filename for w in caught if w.category is DataWarning] == [__file__]


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("name", [n for n in datasets.__all__ if n.startswith("make_")])
def test_simulated_plants_have_no_faults(name, noise):
    X, y = getattr(datasets, name)(400, noise=noise, random_state=0, return_X_y=True)
    assert input_faults(record(X, y)) == []
