"""A file whose checksum matches may hold anything."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import PredefinedSplit

from skfuzzyid import GaussianMixtureRegressor, NARXRegressor, load
from skfuzzyid.persistence._file import UPGRADES
from skfuzzyid.persistence._tree import encode
from tests.persistence.forging import as_json, forge, outcome, write


def replaced(path, tree, where, value):
    """Write `tree` with a member replaced; "/" stands for ".state."."""
    node = tree
    keys = where.replace("/", ".state.").strip(".").split(".")
    *parents, last = [int(key) if key.isdigit() else key for key in keys]
    for key in parents:
        node = node[key]
    node[last] = value
    return write(path, tree, len(UPGRADES) + 1)


def test_altered_model_answers_or_raises_value_error(path):
    found = []
    for seed in range(300):
        print(seed, forge(path, seed))
        found.append(outcome(path))
    assert min(found.count("answered"), found.count("refused")) > 50


@pytest.mark.parametrize(
    ("name", "where", "value", "cause"),
    [
        ("state_space", "/observer", None, "filter"),
        ("state_space", "/observer/noise", encode(np.ones(2)), "outputs"),
        ("state_space", "/columns/lags.data.2", 10**12, "lags"),
        ("state_space", "/columns/signals.data.2", 4, "signals"),
        ("state_space", "/columns/signals.data.2", 0, "row is the states"),
        ("narx", "/columns/n_outputs", 10**7, "channels|signals"),
        ("polynomial", "/polynomial/powers.data.2", 10**6, "powers"),
        ("per_output", "/estimators", [], "outputs"),
        ("per_output", "/signals/columns.items.1/labels", encode(("A",)), "columns"),
        ("transformed", "/reach", encode(np.ones((2, 2))), "outputs"),
        ("search", "/best_estimator", None, "best_estimator"),
        ("forecaster", "/fh", encode(pd.Index([10**9])), "horizon"),
        ("forecaster", "/grid/number", 10**9, "anchored"),
        (
            "narx_cv",
            "params.cv",
            encode(PredefinedSplit([0]))
            | {"params": {"test_fold": encode(range(10**7))}},
            "test_fold",
        ),
        ("narx", "params.x_lags", encode(np.array(["a" * 999] + [""] * 999)), "pad"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsafe_member_is_refused_at_once(name, where, value, cause, path):
    with pytest.raises(ValueError, match=f"is damaged: .*({cause})"):
        load(replaced(path, json.loads(as_json(name)), where, value))


@pytest.mark.parametrize("pole", [0.9, 1.001])
def test_longest_lag_takes_little_memory(pole, path):
    """A matrix of the state's size, to see whether it settles, would take 800 MB."""
    u, y = np.random.default_rng(0).normal(size=(200, 1)), np.zeros(200)
    for t in range(1, 200):
        y[t] = pole * y[t - 1] + u[t, 0]
    model = NARXRegressor(GaussianMixtureRegressor(1), 1, 0, False).fit(u, y)
    model = load(replaced(path, encode(model), "/columns/lags.data.0", 10_000))
    tracemalloc.start()
    try:
        run = model.predict(np.full((5, 1), 0.001))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10e6
    start = 0.001 / (1 - pole) if pole < 1 else pole * y.mean() + 0.001
    np.testing.assert_allclose(run, start, atol=1e-3)
