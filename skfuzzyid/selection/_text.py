"""Keeping the text of a searched model to the width of a screen."""

import re

from .._utils.text import WIDTH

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
