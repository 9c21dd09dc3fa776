"""Files of every released format version must open, whole, for good."""

import json
from dataclasses import is_dataclass

import numpy as np
import pytest
from sklearn.base import BaseEstimator

import skfuzzyid
from skfuzzyid import load, save
from tests.persistence import cases

KEPT = [
    pytest.param(file, id=f"{file.parent.name}-{file.stem}")
    for file in sorted(cases.FOLDER.glob("version_*/*.json"))
    if file.stem != "expected"
]


def attributes(value):
    """The (class, attribute) pairs of everything of ours within `value`."""
    if isinstance(value, list | tuple):
        return set().union(*map(attributes, value))
    if isinstance(value, cases.NARXForecaster):
        return attributes([value.estimator_, value._grid, value._history])
    if not (is_dataclass(value) or isinstance(value, BaseEstimator)):
        return set()
    ours = type(value).__module__.startswith("skfuzzyid")
    own = {(type(value).__name__, name) for name in vars(value) if ours}
    return own | attributes(list(vars(value).values()))


@pytest.mark.parametrize("file", KEPT)
def test_kept_file_gives_its_recorded_answers(file):
    kept = json.loads(file.with_name("expected.json").read_text())
    found = cases.answers(load(file), *cases.hourly(kept["rows"], cases.N_TRAIN))
    for key, expected in kept["answers"][file.stem].items():
        # Another processor or BLAS may round differently.
        np.testing.assert_allclose(found[key], expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("file", KEPT)
def test_kept_file_has_every_attribute_of_a_new_fit(file):
    old, new = attributes(load(file)), attributes(cases.fitted(file.stem))
    # A part may be absent, and a cached value not yet worked out.
    parts = {part for part, _ in old}
    assert {each for each in new - old if each[0] in parts} <= {
        ("LaggedColumns", "past")
    }


@pytest.mark.parametrize(
    "name", ["narx", "narx_online", "narx_cv", "quadratic", "monitor", "forecaster"]
)
def test_version_1_models_neither_screen_readings_nor_gain_a_disturbance(name):
    model = load(cases.FOLDER / "version_1" / f"{name}.json")
    model = model.estimator_ if name in ("monitor", "forecaster") else model
    for params in (model.get_params(), model._calibration.template.get_params()):
        assert params["robust"] is False
        assert params.get("disturbance", False) is False


@pytest.mark.parametrize("name", cases.NAMES)
def test_every_fitted_attribute_is_declared_or_derived(name, path):
    """If this fails, add the attribute to the _saved.py of its folder."""
    extras = []
    save(cases.fitted(name), path)
    json.loads(
        path.read_text(), object_hook=lambda n: extras.extend(n.get("extra", ()))
    )
    assert extras == []


def test_every_estimator_has_a_case():
    kept = {type(cases.fitted(name)) for name in cases.NAMES}
    public = [getattr(skfuzzyid, name) for name in skfuzzyid.__all__]
    assert {cls for cls in public if hasattr(cls, "fit")} <= kept
