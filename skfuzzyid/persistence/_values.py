"""Python's and NumPy's values as strict JSON, and back."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .._utils.members import MAX_LENGTH, refusal, require

Node: TypeAlias = dict[str, Any]
#: Encodes or decodes a value that lies within another.
Convert: TypeAlias = Callable[[Any], Any]

_NUMBERS = {
    "bool",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *(f"float{bits}" for bits in (16, 32, 64)),
}
_NOT_FINITE = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}
_ENTRIES = {bool, int, float, str}
_MAX_AXES, _MAX_PADDING = 32, 100
# A file can name only these functions, so that loading it imports and runs no other.
_FUNCTIONS = {
    function.__name__: function
    for pair in (
        (np.log, np.exp),
        (np.log1p, np.expm1),
        (np.log2, np.exp2),
        (np.log10, special.exp10),
        (np.sqrt, np.square),
        (np.arcsinh, np.sinh),
        (np.arctanh, np.tanh),
        (special.logit, special.expit),
        (np.reciprocal, np.negative),
    )
    for function in pair
}
_TWISTER_WORDS = 624


class Codec(NamedTuple):
    """How one kind of value becomes the members of a JSON object, and comes back."""

    matches: Callable[[Any], bool]
    write: Callable[[Any, Convert], Node]
    read: Callable[[Node, Convert], Any]


def listed(items: Any) -> list[Any]:
    """A list of the file's own: a few bytes of a range would stand for millions."""
    require(isinstance(items, list), f"a {type(items).__name__} stands for a list")
    return items


def exactly(*types: type) -> Callable[[Any], bool]:
    return lambda value: type(value) in types


def _write_array(array: Any, encode: Convert) -> Node:
    dtype = "str" if array.dtype.kind == "U" else array.dtype.name
    if dtype not in _NUMBERS | {"str", "object"}:
        raise refusal(f"an array of {array.dtype}")
    # The layout in memory decides the order of a sum, and so its last bit.
    order = sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))
    data = array.ravel().tolist()
    if dtype == "object":
        data = [encode(item) for item in data]
    elif array.dtype.kind == "f":
        data = [item if math.isfinite(item) else repr(item) for item in data]
    return {"dtype": dtype, "shape": list(array.shape), "order": order, "data": data}


def _read_array(node: Node, decode: Convert) -> Any:
    dtype, data, order = node["dtype"], listed(node["data"]), node["order"]
    shape = listed(node["shape"])
    longest = max(len(data), MAX_LENGTH)
    sized = len(shape) <= _MAX_AXES and all(
        type(n) is int and 0 <= n <= longest for n in shape
    )
    require(
        sized and math.prod(shape) == len(data),
        "an array's shape is too large, or does not match its data",
    )
    if dtype == "object":
        flat = np.fromiter(map(decode, data), dtype=object)
    elif dtype == "str" or dtype in _NUMBERS:
        if dtype.startswith("float"):
            data = [_NOT_FINITE[x] if isinstance(x, str) else x for x in data]
        require(set(map(type, data)) <= _ENTRIES, "an array's data is not flat")
        if dtype == "str":
            # NumPy pads every string to the longest.
            lengths = [len(str(x)) + 1 for x in data]
            require(
                len(data) * max(lengths, default=0) <= _MAX_PADDING * sum(lengths),
                "an array of strings is mostly padding",
            )
        flat = np.array(data, dtype=dtype)
    else:
        raise ValueError(f"{dtype!r} is not a type that an array may have")
    laid_out = flat.reshape(shape).transpose(order).copy()
    return laid_out.transpose(np.argsort(order))


def _write_scalar(value: Any, encode: Convert) -> Node:
    array = _write_array(np.array(value), encode)
    return {"dtype": array["dtype"], "value": array["data"][0]}


def _read_scalar(node: Node, decode: Convert) -> Any:
    array = node | {"shape": [1], "order": [0], "data": [node["value"]]}
    return _read_array(array, decode)[0]


def _read_range(node: Node, decode: Convert) -> range:
    values = range(node["start"], node["stop"], node["step"])
    require(not values[MAX_LENGTH:], f"a range is longer than {MAX_LENGTH}")
    return values


def _write_random_state(random: Any, encode: Convert) -> Node:
    state = random.get_state(legacy=False)
    if state["bit_generator"] != "MT19937":
        raise refusal(f"a RandomState on {state['bit_generator']}")
    return {
        "key": state["state"]["key"].tolist(),
        "position": state["state"]["pos"],
        "spare_normal": state["gauss"] if state["has_gauss"] else None,
    }


def _read_random_state(node: Node, decode: Convert) -> Any:
    key, position, spare = node["key"], node["position"], node["spare_normal"]
    if len(key) != _TWISTER_WORDS or not 0 <= position <= _TWISTER_WORDS:
        raise ValueError("a RandomState has an impossible state")
    random = np.random.RandomState(0)
    random.set_state(("MT19937", key, position, int(spare is not None), spare or 0.0))
    return random


CODECS = {
    "float": Codec(
        exactly(float),
        lambda value, _: {"value": repr(value)},
        lambda node, _: _NOT_FINITE[node["value"]],
    ),
    "tuple": Codec(
        exactly(tuple),
        lambda value, encode: {"items": encode(list(value))},
        lambda node, decode: tuple(decode(listed(node["items"]))),
    ),
    "dict": Codec(
        exactly(dict),
        lambda value, encode: {"items": encode([list(p) for p in value.items()])},
        lambda node, decode: dict(decode(listed(node["items"]))),
    ),
    "range": Codec(
        exactly(range),
        lambda value, _: {"start": value.start, "stop": value.stop, "step": value.step},
        _read_range,
    ),
    "function": Codec(
        lambda value: any(value is function for function in _FUNCTIONS.values()),
        lambda value, _: {"name": value.__name__},
        lambda node, _: _FUNCTIONS[node["name"]],
    ),
    "array": Codec(exactly(np.ndarray, np.memmap), _write_array, _read_array),
    "scalar": Codec(
        lambda value: isinstance(value, np.generic), _write_scalar, _read_scalar
    ),
    "random_state": Codec(
        exactly(np.random.RandomState), _write_random_state, _read_random_state
    ),
}
