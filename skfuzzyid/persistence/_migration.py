"""The walk through a file's tree that every migration makes."""

from collections.abc import Callable
from typing import Any


def rewritten(node: Any, change: Callable[[Any, Any], Any]) -> Any:
    """Each part becomes ``change(part as it was, part with its members rewritten)``."""
    if isinstance(node, list):
        return [rewritten(item, change) for item in node]
    if not isinstance(node, dict):
        return node
    if node["type"] == "array" and node["dtype"] != "object":
        return node

    def member(key: str, value: Any) -> Any:
        if key in ("params", "state", "extra"):
            return {name: rewritten(each, change) for name, each in value.items()}
        return value if key == "requests" else rewritten(value, change)

    return change(node, {key: member(key, value) for key, value in node.items()})
