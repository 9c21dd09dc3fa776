"""A model as a tree of JSON values, and back."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

from . import _labels, _values
from ._catalog import FORECASTER, class_of, tag_of
from ._consistency import check_consistent
from ._estimators import params_of, rebuild, settings_of, state_of
from ._values import Convert, Node, refusal

_CODECS = _values.CODECS | _labels.CODECS


def _each(convert: Convert, members: dict[str, Any]) -> dict[str, Any]:
    return {name: convert(value) for name, value in members.items()}


def encode(value: Any) -> Any:
    """JSON's own values stand for themselves; any other is an object with a "type"."""
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) is list:
        return [encode(item) for item in value]
    for name, codec in _CODECS.items():
        if codec.matches(value):
            return {"type": name, **codec.write(value, encode)}
    tag = tag_of(value)
    if tag is None:
        raise refusal(f"an object of type {type(value).__name__}")
    return {"type": tag, **_encode_members(tag, value)}


def _encode_members(tag: str, value: Any) -> Node:
    if is_dataclass(value):
        state = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"state": _each(encode, state)}
    # Arguments go first: a foreign estimator is refused before any band is calibrated.
    params = _each(encode, params_of(value))
    if tag == FORECASTER:
        from ..forecasting._snapshot import obstacle, snapshot

        if what := obstacle(value):
            raise refusal(what)
        return {"params": params, "state": _each(encode, snapshot(value))}
    state = _each(encode, state_of(value))
    return {"params": params, "state": state, **settings_of(value)}


def decode(node: Any) -> Any:
    if isinstance(node, list):
        return [decode(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node["type"] in _CODECS:
        return _CODECS[node["type"]].read(node, decode)
    cls, state = class_of(node["type"]), _each(decode, node["state"])
    if is_dataclass(cls):
        return cls(**state)
    params = _each(decode, node["params"])
    if node["type"] == FORECASTER:
        from ..forecasting._snapshot import restore

        return restore(cls(**params), state)
    model = rebuild(cls, params, state, node)
    if state:
        check_consistent(model)
    return model
