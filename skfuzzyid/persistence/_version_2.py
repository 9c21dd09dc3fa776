"""The migration from format version 2, whose refined models held their folds' errors."""

from typing import Any

import numpy as np

from .._utils.typing import FloatArray
from ._migration import rewritten
from ._tree import decode, encode


def _unexplained(node: Any) -> FloatArray | None:
    """What a model's summary took from those errors, or from the models that it chose."""
    state = node.get("state") or {}
    if "best_estimator" in state:
        return _unexplained(state["best_estimator"])
    if node["type"] == "PerOutputRegressor" and state:
        parts = [_unexplained(each) for each in state["estimators"]]
        known = [part for part in parts if part is not None]
        return np.concatenate(known) if len(known) == len(parts) else None
    if state.get("verdict") is None:
        return None
    errors = decode(state["verdict"]["state"]["run"])
    return errors.sum(axis=0) / np.maximum(np.count_nonzero(errors, axis=0), 1)


def _upgraded(old: Any, node: Any) -> Any:
    shares = _unexplained(old)
    if node["type"] in ("NARXRegressor", "StateSpaceRegressor"):
        node["state"].pop("verdict", None)
    if shares is not None:
        node["state"]["calibration"]["state"]["unexplained"] = encode(shares)
    return node


def upgrade(tree: Any) -> Any:
    return rewritten(tree, _upgraded)
