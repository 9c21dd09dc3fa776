import hashlib
import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler

from skfuzzyid import NARXRegressor, QKLMSRegressor, load, save
from skfuzzyid.forecasting import NARXForecaster
from skfuzzyid.persistence import _file
from tests.persistence.cases import FOLDER, X, answers, fitted, y


class Subclass(QKLMSRegressor):
    pass


def edited(path, name, where, value):
    """Write a kept file with one member replaced, and a checksum that matches."""
    document = json.loads((FOLDER / "version_1" / f"{name}.json").read_text())
    *parents, last = [int(key) if key.isdigit() else key for key in where.split(".")]
    node = document
    for key in parents:
        node = node[key]
    node[last] = value
    document["sha256"] = _file.checksum(document["model"])
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize(
    "model",
    [
        Ridge(),
        StandardScaler(),
        Subclass(),
        NARXRegressor(Ridge()),
        make_pipeline(Normalizer(), QKLMSRegressor()),
        make_pipeline(FunctionTransformer(np.cos), QKLMSRegressor()),
    ],
)
def test_anything_else_is_refused_with_a_pointer_to_joblib(model, path):
    with pytest.raises(TypeError, match="joblib"):
        save(model.fit(X, y), path)
    assert not any(path.parent.iterdir())


def test_panels_and_custom_calendars_are_refused(path):
    series = y.reset_index(drop=True).to_frame()
    panel = pd.concat({"a": series, "b": series})
    week = pd.offsets.CustomBusinessDay(holidays=["2024-01-03"])
    custom = series.set_axis(pd.date_range("2024-01-01", periods=len(y), freq=week))
    for data, cause in [(panel, "panel"), (custom, "frequency")]:
        model = NARXForecaster(NARXRegressor(QKLMSRegressor())).fit(data)
        with pytest.raises(TypeError, match=f"{cause}.*joblib"):
            save(model, path)


@pytest.mark.parametrize(
    "model",
    [
        NARXRegressor(),
        NARXForecaster(),
        make_pipeline(StandardScaler(), QKLMSRegressor()),
    ],
)
def test_unfitted_model_is_refused(model, path):
    with pytest.raises(NotFittedError, match="Call fit before save"):
        save(model, path)


def test_failed_write_leaves_the_old_file_and_no_other(path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        save(fitted("qklms"), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no folder .*absent"):
        save(fitted("qklms"), tmp_path / "absent" / "model.json")


@pytest.mark.parametrize("length", [0, 5, 100, -3])
def test_truncated_file(length, path):
    save(fitted("qklms"), path)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"damaged.*(truncated|empty)"):
        load(path)


def test_changed_digit_is_caught_but_reformatting_is_harmless(path):
    save(fitted("qklms"), path)
    text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True)
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert answers(load(path)) == answers(fitted("qklms"))
    path.write_text(text.replace('"epsilon": 0.3', '"epsilon": 0.4'))
    with pytest.raises(ValueError, match="checksum"):
        load(path)


@pytest.mark.parametrize(
    "content", [b"a,b\n1,2\n", b"[1]", b'{"format": "other"}', pickle.dumps(Ridge())]
)
def test_foreign_file(content, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"not a model written by skfuzzyid\.save"):
        load(path)


def test_newer_version_is_reported_whatever_else_has_changed(path):
    path.write_text('{"format": "skfuzzyid model", "version": 99}')
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        load(path)


def test_file_past_max_bytes_is_refused(path):
    save(fitted("qklms"), path)
    size = path.stat().st_size
    assert answers(load(path, max_bytes=size)) == answers(fitted("qklms"))
    with pytest.raises(ValueError, match=f"larger than max_bytes={size - 1}"):
        load(path, max_bytes=size - 1)


@pytest.mark.parametrize("depth", [101, 100_000])
def test_deep_nesting_is_refused(depth, path):
    model = "[" * depth + "]" * depth
    digest = hashlib.sha256(model.encode()).hexdigest()
    header = f'"format":"skfuzzyid model","version":1,"sha256":"{digest}"'
    path.write_text(f'{{{header},"model":{model}}}')
    with pytest.raises(ValueError, match="nested more than 100 deep"):
        load(path)


def test_older_file_is_upgraded_and_new_arguments_get_their_defaults(monkeypatch):
    def upgrade(tree):
        return tree | {"params": {"learning_rate": 0.25}}

    monkeypatch.setattr(_file, "UPGRADES", [*_file.UPGRADES, upgrade])
    model = load(FOLDER / "version_1" / "qklms.json")
    assert model.get_params() == QKLMSRegressor(learning_rate=0.25).get_params()


@pytest.mark.parametrize(
    ("name", "where", "value", "cause"),
    [
        ("qklms", "model.type", "sklearn.linear_model.Ridge", "not a type"),
        ("qklms", "model", [1], "no estimator"),
        ("qklms", "model.state.predict", 1, "not part of the state"),
        ("qklms", "model.params.unknown", 1, "unknown"),
        ("qklms", "model.state.intercept_.dtype", "V8", "not a type"),
        ("qklms", "model.state.intercept_.shape", [10**12], "shape is too large"),
        ("qklms", "model.state.n_features_in_", 3, "has size 2 where inputs is 3"),
        ("pipeline", "model.params.memory", "cache", "cache folder"),
        ("narx", "model.state._columns.state.signals.data.0", 2, "lags"),
        ("narx", "model.state._columns.state.lags.data.0", -1, "lags"),
        ("narx_cv", "model.params.random_state.position", 625, "RandomState"),
        (
            "mixture",
            "model.state.rules_.state.premises.state.columns.data.0",
            2,
            "premises",
        ),
        ("piecewise", "model.state.regions_.state._grid.state.breakpoints", [], "grid"),
        ("forecaster", "model.state.cutoff.zone", "dateutil/Europe/Oslo", "time zone"),
    ],
)
def test_content_that_save_would_not_write(name, where, value, cause, path):
    with pytest.raises(ValueError, match=f"is damaged: .*{cause}"):
        load(edited(path, name, where, value))
