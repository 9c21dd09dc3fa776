"""A model as a tree of JSON values, and back."""

import math
from typing import Any

from .._utils.members import refusal
from .._utils.schema import find_schema
from . import _labels, _values
from ._parts import read_part, write_part

_CODECS = _values.CODECS | _labels.CODECS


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
    if (schema := find_schema(type(value))) is None:
        raise refusal(f"an object of type {type(value).__name__}")
    return write_part(schema, value, encode)


def decode(node: Any) -> Any:
    if isinstance(node, list):
        return [decode(item) for item in node]
    if not isinstance(node, dict):
        return node
    tag = str(node["type"])
    if tag in _CODECS:
        return _CODECS[tag].read(node, decode)
    if (schema := find_schema(tag)) is None:
        raise ValueError(f"{tag!r} is not a type that a model file may hold")
    return read_part(schema, node, decode)
