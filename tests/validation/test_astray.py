from dataclasses import replace

import numpy as np
import pytest

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, ProcessRegressor
from tests.plants import linear_record


def narx(criterion):
    rule = GaussianMixtureRegressor(1)
    return NARXRegressor(rule, 2, 2, criterion=criterion, disturbance=False)


@pytest.mark.parametrize("factor", [1, 1.1, 3])
@pytest.mark.parametrize(
    ("model", "may_yield"),
    [
        (ProcessRegressor(disturbance=False), True),
        (narx("tempered"), True),
        (narx("equation_error"), False),
    ],
    ids=["process", "refined", "unrefined"],
)
def test_a_refit_stands_in_for_a_fit_that_went_astray(
    monkeypatch, model, may_yield, factor
):
    identify = type(model)._identify_as

    def with_a_wrong_gain(self, record, settings, start):
        wrong = replace(record, outputs=factor * record.outputs)
        identify(self, wrong, settings, start)

    monkeypatch.setattr(type(model), "_identify_as", with_a_wrong_gain)
    X, y = linear_record(400, noise=0.1)
    run = model.fit(X, y).predict(X)
    refits = [each.predict(X) for each in model._uncertainty().refits]
    yielded = any(np.array_equal(run, each) for each in refits)
    assert yielded == (may_yield and factor > 1)
