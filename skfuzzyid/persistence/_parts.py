"""Taking a registered object apart by its schema, and building it again."""

from inspect import signature
from typing import Any

from sklearn import config_context
from sklearn.pipeline import Pipeline

from .._utils.members import require
from .._utils.schema import Schema, with_old
from ._values import Convert, Node

# scikit-learn has setters for these two, but no getters. The file holds the arguments
# of the setters, so it does not depend on how they are stored.
_OUTPUT, _REQUESTS = "_sklearn_output_config", "_metadata_request"
_ROUTED_METHODS = (
    "fit",
    "partial_fit",
    "predict",
    "score",
    "split",
    "transform",
    "inverse_transform",
)


def _each(convert: Convert, members: dict[str, Any]) -> dict[str, Any]:
    return {name: convert(value) for name, value in members.items()}


def _reserved(schema: Schema) -> set[str]:
    """The attributes that a file accounts for; any other is an extra."""
    arguments = () if schema.is_plain else signature(schema.cls).parameters
    members = map(schema.attribute, schema.members)
    return {*arguments, *members, *schema.derived, _OUTPUT, _REQUESTS}


def _settings(model: Any) -> Node:
    """What `set_output` and the ``set_*_request`` methods were told, as plain JSON."""
    settings = {}
    if output := vars(model).get(_OUTPUT, {}).get("transform"):
        settings["output"] = output
    if (routing := vars(model).get(_REQUESTS)) is not None:
        settings["requests"] = {
            method: dict(requests)
            for method in _ROUTED_METHODS
            if (requests := getattr(routing, method).requests)
        }
    return settings


def _apply_settings(model: Any, node: Node) -> None:
    if "output" in node:
        model.set_output(transform=str(node["output"]))
    with config_context(enable_metadata_routing=True):
        for method in _ROUTED_METHODS:
            if requests := node.get("requests", {}).get(method):
                getattr(model, f"set_{method}_request")(**requests)


def write_part(schema: Schema, part: Any, encode: Convert) -> Node:
    node: Node = {"type": schema.tag}
    if not schema.is_plain:
        # A refit would unpickle whatever lies in a pipeline's cache folder.
        names = [
            name
            for name in signature(schema.cls).parameters
            if (schema.cls, name) != (Pipeline, "memory")
        ]
        # Arguments go first: a foreign estimator is refused before any calibration.
        node["params"] = {name: encode(getattr(part, name)) for name in names}
        node |= _settings(part)
    reserved = _reserved(schema)
    extra = {at: value for at, value in schema.held(part).items() if at not in reserved}
    if extra and schema.is_plain:
        raise TypeError(
            f"The _saved.py of {schema.cls.__name__} neither declares {list(extra)} "
            "nor marks them as derived."
        )
    node["state"] = {
        name: encode(write(part) if (write := schema.members[name].write) else value)
        for name, value in schema.state(part).items()
    }
    return node | ({"extra": _each(encode, extra)} if extra else {})


def _new_estimator(schema: Schema, node: Node, decode: Convert) -> Any:
    params = with_old(schema.params, _each(decode, node["params"]))
    cached = schema.cls is Pipeline and "memory" in params
    require(not cached, "a Pipeline may not name a cache folder")
    schema.check(schema.params, params)
    # The constructor gives its default to any other argument that the file lacks.
    model = schema.cls(**params)
    _apply_settings(model, node)
    return model


def read_part(schema: Schema, node: Node, decode: Convert) -> Any:
    part = None if schema.is_plain else _new_estimator(schema, node, decode)
    state, held = _each(decode, node["state"]), _each(decode, node.get("extra", {}))
    strays = [name for name in state if name not in (*schema.members, *schema.retired)]
    if held:
        reserved = _reserved(schema)
        strays += [at for at in held if at in reserved or hasattr(schema.cls, at)]
    require(not strays, f"{strays} is not part of the state of a {schema.tag}")
    fitted = bool(state) or schema.is_plain
    if fitted:
        state = with_old(schema.members, state)
        schema.check(schema.members, state)
        held |= {schema.attribute(n): state[n] for n in schema.members if n in state}
    if schema.is_plain:
        part = schema.cls(**held)
    elif fitted and schema.restore:
        part = schema.restore(part, held)
    else:
        vars(part).update(held)
    if fitted:
        schema.check_rules(part)
        for attribute, derive in schema.derived.items():
            if derive:
                object.__setattr__(part, attribute, derive(part))
    return part
