"""What both rule-based estimators promise."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures, StandardScaler

from skfuzzyid import (
    GaussianMixtureRegressor,
    NARXLags,
    NARXRegressor,
    TakagiSugenoRegressor,
    export_text,
)
from tests.plants import bent_record, curved_table, named, offsets, scales, seeds

MODELS = [
    GaussianMixtureRegressor(3),
    GaussianMixtureRegressor(3, "diag"),
    TakagiSugenoRegressor(3),
    TakagiSugenoRegressor(2, partition="grid"),
]
models = st.sampled_from(MODELS).map(clone)


def apply_rules(rules, x):
    strengths = [
        np.exp(rule.log_weight)
        * np.prod(
            np.exp(
                -0.5 * (rule.axes @ (x[rule.premise] - rule.center) / rule.widths) ** 2
            )
        )
        for rule in rules
    ]
    return np.average([rule.coef @ x + rule.intercept for rule in rules], 0, strengths)


def apply_text(text, values):
    """Read printed rules as a person with a calculator would."""

    def number(expression):
        for name, value in values.items():
            expression = expression.replace(name, f"({float(value)!r})")
        return eval(expression, {"exp": np.exp})

    strengths, outputs = [], []
    for block in text.split("Rule ")[1:]:
        strength = number(re.search(r"\(weight (.*)\)\n", block)[1])
        for variable, center, width in re.findall(
            r"(?:IF|AND) +(.*) is about (\S+) \(width (\S+)\)", block
        ):
            strength *= np.exp(
                -0.5 * ((number(variable) - float(center)) / float(width)) ** 2
            )
        strengths.append(strength)
        outputs.append(number(re.search(r"THEN \S+ = (.*)", block)[1]))
    return np.average(outputs, weights=strengths)


@given(models, seeds, st.sampled_from([1, 1e3, 1e30, 1e200]))
def test_memberships_sum_to_one_however_far_the_point(model, seed, distance):
    X, y = curved_table(seed=seed)
    memberships = model.fit(X, y).memberships(X * distance)
    assert_allclose(memberships.sum(axis=1), 1)
    assert (memberships >= 0).all()
    assert np.isfinite(model.predict(X * distance)).all()


@given(models, seeds)
def test_rules_reproduce_predict(model, seed):
    X, y = curved_table(seed=seed)
    X = X * [100, 0.01] + 5
    model.fit(X, np.column_stack([y, y**2]))
    assert_allclose(
        [apply_rules(model.rules_, x) for x in X[:10]], model.predict(X[:10]), atol=1e-8
    )


@given(st.sampled_from([GaussianMixtureRegressor, TakagiSugenoRegressor]), seeds)
def test_one_rule_equals_least_squares(kind, seed):
    X, y = curved_table(50, seed, columns=3)
    assert_allclose(
        kind(1).fit(X, y).predict(X), LinearRegression().fit(X, y).predict(X), atol=1e-9
    )


@given(models, seeds, scales, scales, offsets)
def test_results_do_not_depend_on_units(model, seed, x_scale, y_scale, offset):
    X, y = curved_table(seed=seed)
    other = (X + offset) * [x_scale, 1]
    scaled = clone(model).fit(other, (y - offset) * y_scale).predict(other)
    assert_allclose(scaled / y_scale + offset, model.fit(X, y).predict(X), atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("extra", ["constant", "duplicate", "two levels", "held"])
def test_degenerate_columns_do_no_harm(model, extra):
    X, y = curved_table(600, columns=1)
    column = {
        "constant": np.full(600, 0.1),
        "duplicate": X[:, 0],
        "two levels": np.arange(600) % 2,
        "held": np.arange(600) > 590,
    }[extra]
    table = np.column_stack([X, column])
    assert clone(model).fit(table, y).score(table, y) >= LinearRegression().fit(
        X, y
    ).score(X, y)


@pytest.mark.parametrize("model", MODELS)
def test_constant_table_predicts_the_mean(model):
    model = clone(model).fit(np.ones((20, 2)), np.arange(20))
    assert_allclose(model.predict([[1, 1], [9, -9]]), 9.5)
    assert "always" in export_text(model)
    assert_allclose(
        clone(model).fit(*curved_table(40)[:1], np.full(40, 3.0)).predict([[0, 5]]), 3
    )


@pytest.mark.parametrize("kind", [GaussianMixtureRegressor, TakagiSugenoRegressor])
def test_too_few_rows_for_the_rules(kind):
    with pytest.raises(ValueError, match=r"n_samples=7.*n_rules=4"):
        kind(4).fit(*curved_table(7))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("scalers", [[], [StandardScaler(), MinMaxScaler()]])
def test_printed_rules_reproduce_predict_in_the_users_units(model, scalers):
    X, y = curved_table()
    X = pd.DataFrame(X * [100, 0.01] + 5, columns=["feed", "valve"])
    pipeline = clone(make_pipeline(*scalers, model)).fit(X, y)
    text = export_text(pipeline, digits=13)
    assert_allclose(
        [apply_text(text, X.iloc[row]) for row in range(5)],
        pipeline.predict(X[:5]),
        atol=1e-6,
    )


@pytest.mark.parametrize("model", MODELS)
def test_refined_rules_print_what_they_simulate(model):
    X, y = named(*bent_record())
    y = 50 + 10 * y
    narx = NARXRegressor(make_pipeline(MinMaxScaler(), model), 1, [1]).fit(X, y)
    values = {"level[t-1]": y[40], "valve[t-1]": X.valve[40]}
    assert_allclose(
        apply_text(export_text(narx, digits=13), values), narx.predict_ahead(X, y)[41]
    )


def test_pipeline_with_lags_prints_lagged_names():
    X, y = named(*bent_record())
    pipeline = make_pipeline(
        NARXLags(1, [1], "level"), StandardScaler(), GaussianMixtureRegressor(1)
    )
    assert "* level[t-1] + 0." in export_text(pipeline.fit(X.join(y), y))


def test_names_stay_text_and_on_one_line():
    X, y = curved_table()
    model = GaussianMixtureRegressor(1).fit(
        pd.DataFrame(X, columns=["a\nRule 9", "{b} %s"]), y
    )
    lines = export_text(model).splitlines()
    assert len(lines) == 3
    assert "{b} %s" in lines[2]


def test_what_cannot_be_printed_is_refused():
    X, y = bent_record()
    with pytest.raises(TypeError, match="LinearRegression"):
        export_text(NARXRegressor(LinearRegression()).fit(X, y))
    curved = make_pipeline(PolynomialFeatures(), GaussianMixtureRegressor(1))
    with pytest.raises(TypeError, match="PolynomialFeatures"):
        export_text(NARXRegressor(curved).fit(X, y))
    with pytest.raises(ValueError, match="feature_names needs 1"):
        export_text(GaussianMixtureRegressor().fit(X, y), feature_names=["a", "b"])
