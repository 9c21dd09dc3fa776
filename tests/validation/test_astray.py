from dataclasses import replace

import numpy as np
import pytest

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, ProcessRegressor
from skfuzzyid._validation.held_out import Validation
from tests.plants import linear_record


def narx(criterion):
    rule = GaussianMixtureRegressor(1)
    return NARXRegressor(rule, 2, 2, criterion=criterion, disturbance=False)


def is_a_refit(model, X):
    run, refits = model.predict(X), model._uncertainty().refits
    return any(np.array_equal(run, each.predict(X)) for each in refits)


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
    assert is_a_refit(model.fit(X, y), X) == (may_yield and factor > 1)


def test_refits_that_stray_over_the_whole_record_never_stand_in(monkeypatch):
    monkeypatch.setattr("skfuzzyid._dynamic.validated_fit._WORSE", -np.inf)
    X, y = linear_record(400, noise=0.1)
    assert is_a_refit(narx("tempered").fit(X, y), X)
    monkeypatch.setattr(Validation, "run_errors", lambda *_: [np.inf] * 3)
    assert not is_a_refit(narx("tempered").fit(X, y), X)
