"""Numbers, sentences and tables, as text and as HTML."""

import re
from collections.abc import Iterable
from html import escape
from textwrap import fill
from typing import Any

import numpy as np

from .._utils.text import WIDTH, one_line

#: Rows of cells, the header first.
Table = list[list[str]]

_MOST_DIGITS = 4


def number(value: float, half_width: float = np.nan) -> str:
    """Down to the first digit of `half_width`, or to its second if the first is a 1."""
    if np.isnan(value):
        return "-"
    if not (np.isfinite(value) and 0 < half_width < np.inf):
        return f"{value + 0.0:.{_MOST_DIGITS}g}"
    last = int(np.floor(np.log10(half_width / 2)))
    if value:
        last = max(last, int(np.floor(np.log10(abs(value)))) + 1 - _MOST_DIGITS)
    value = round(float(value), -last) + 0.0
    if not value:
        return "0"
    first = int(np.floor(np.log10(abs(value)) + 1e-12))
    if -5 < first < 6:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{first - last}e}"


def levels(values: Iterable[float]) -> list[str]:
    """With more digits where they lie close together, so that they can be told apart."""
    own = np.array(list(values), dtype=float)
    size, spread = np.fmax.reduce(abs(own)), np.fmax.reduce(own) - np.fmin.reduce(own)
    if not 1e-9 * size < spread < 0.01 * size:
        return [number(value) for value in own]
    digits = 2 + int(np.ceil(np.log10(size / spread)))
    return ["-" if np.isnan(value) else f"{value:.{digits}g}" for value in own]


def singular(unit: str) -> str:
    """One of a unit of time."""
    return re.sub(r"(?<=\w)s\b", "", unit, count=1)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def as_text(part: str | Table) -> str:
    if isinstance(part, str):
        return fill(
            one_line(part), WIDTH, initial_indent="  ", subsequent_indent="    "
        )
    widths = [max(map(len, column)) for column in zip(*part, strict=True)]
    return "\n".join("  ".join(["", *map(str.ljust, r, widths)]).rstrip() for r in part)


def _literal(text: str) -> str:
    # A notebook reads what lies between two dollar signs in one element as mathematics.
    return escape(text).replace("$", "<span>$</span>")


def as_html(part: str | Table) -> str:
    if isinstance(part, str):
        return f"<p>{_literal(part)}</p>"
    rows = (
        "".join(f"<{tag}>{_literal(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(part)], part, strict=False)
    )
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


class Sections:
    """Prints as text, and shows in a notebook."""

    def _sections(self) -> dict[str, list[Any]]:
        """The sentences and tables under each title."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(
            "\n".join([title, *map(as_text, parts)])
            for title, parts in self._sections().items()
        )

    def _repr_html_(self) -> str:
        body = "".join(
            f"<h4>{title}</h4>{''.join(map(as_html, parts))}"
            for title, parts in self._sections().items()
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
