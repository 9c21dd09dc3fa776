"""Keeping the text of a searched model to one screen."""

import re
from typing import Any

from .._utils.text import WIDTH, export_text

_MAX_LINES = 80
_INDENT = " " * 9


def wrapped(text: str) -> str:
    """`text`, with each long sum broken before a sign."""
    lines = []
    for line in text.split("\n"):
        first, *terms = re.split(r"(?= [+-] \d)", line)
        lines.append(first)
        for term in terms:
            if len(lines[-1]) + len(term) > WIDTH:
                lines.append(_INDENT)
            lines[-1] += term
    return "\n".join(lines)


def is_readable(model: Any) -> bool:
    lines = wrapped(export_text(model)).count("\n") + 1
    return lines <= _MAX_LINES * model.n_outputs_
