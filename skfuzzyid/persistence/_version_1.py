"""The migration from format version 1, which named members by their attributes."""

from typing import Any

from .._utils.schema import find_schema
from ._migration import rewritten
from ._values import Node

# Every other saved name is the attribute of that time, less its outer underscores.
_RENAMED = {("GustafsonKessel", "_covariances"): "scaled_covariances"}


def _failed_calibration(state: Node) -> Node:
    """Version 1 left a calibration unfinished only if finishing it had failed."""
    n_rows = state["record"]["state"]["time"]["shape"][0]
    reason = (
        f"The training record of {n_rows} rows is too short or too plain to calibrate "
        "a band."
    )
    kept = {name: state[name] for name in ("template", "record")}
    return {"type": "failed_calibration", "state": kept | {"reason": reason}}


def _upgraded(_: Node, node: Node) -> Node:
    tag = node["type"]
    if "state" not in node or (schema := find_schema(str(tag))) is None:
        return node
    if tag == "calibration" and node["state"]["horizons"] is None:
        return _failed_calibration(node["state"])
    state, extra = {}, {}
    for attribute, value in node["state"].items():
        name = _RENAMED.get((tag, attribute), attribute.strip("_"))
        # Users may have hung attributes of their own on an estimator.
        ours = name != attribute or schema.is_plain or schema.snapshot
        if ours and name in (*schema.members, *schema.retired):
            state[name] = value
        elif attribute not in schema.derived:
            extra[attribute] = value
    return node | {"state": state, "extra": extra}


def upgrade(tree: Any) -> Any:
    return rewritten(tree, _upgraded)
