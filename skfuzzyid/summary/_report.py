"""A summary, as text and as HTML."""

from dataclasses import dataclass
from html import escape
from itertools import groupby
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from .._utils.text import WIDTH, one_line, time_unit

#: Rows of cells, the header first.
Table = list[list[str]]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else f"{value + 0.0:.4g}"
    return one_line(value)


def _table(frame: pd.DataFrame) -> Table:
    rows = [frame.columns, *frame.itertuples(index=False, name=None)]
    return [[_cell(value) for value in row] for row in rows]


def _merged(paths: Table) -> Table:
    """One row for a path that reads the same at every point."""
    merged = paths[:1]
    for names, group in groupby(paths[1:], key=lambda row: row[:2]):
        first, *others = rows = list(group)
        alike = others and all(row[3:] == first[3:] for row in others)
        merged += [[*names, "all", *first[3:]]] if alike else rows
    return merged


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


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `summarize` returns.

    Attributes
    ----------
    structure : the kind of model, its size and its lags, in sentences
    fit : the R² of each output's free run on held-out rows; NaN if it is not known
    doubts : what a `PoorModelWarning` said of the fit
    faults : what was wrong with the record, in sentences
    points : the inputs and the steady outputs at each operating point
    responses : one row for each point, input and output
    time_unit : that of the times in `responses`
    """

    structure: list[str]
    fit: pd.Series
    doubts: list[str]
    faults: list[str]
    points: pd.DataFrame
    responses: pd.DataFrame
    time_unit: str

    def _paths(self) -> list[Any]:
        paths, unit, length = self.responses, self.time_unit, 1.0
        if unit == "seconds":
            unit, length = time_unit(paths["time_constant"].median())
        idle = paths["remark"].eq("no effect")
        idle = idle.groupby([paths["input"], paths["output"]]).transform("all")
        shown = pd.concat(
            part for _, part in paths.groupby(["input", "output"], sort=False)
        ).loc[lambda part: ~idle[part.index]]
        table = shown[["input", "output", "point", "gain"]].assign(
            **{
                "time constant": shown["time_constant"] / length,
                "dead time": shown["dead_time"] / length,
            },
            remark=[
                remark
                if np.isnan(rate)
                else f"{remark}, at a rate of {rate * length:.4g}"
                for remark, rate in zip(shown["remark"], shown["rate"], strict=True)
            ],
        )
        parts = [f"Times are in {unit}.", _merged(_table(table))] if len(table) else []
        return parts + [
            f"No effect on {output}: {', '.join(names.unique())}."
            for output, names in paths[idle].groupby("output", sort=False)["input"]
        ]

    def _sections(self) -> dict[str, list[Any]]:
        fits = [
            [one_line(name), "not known" if np.isnan(r2) else f"{r2:.4f}"]
            for name, r2 in self.fit.items()
        ]
        sections: dict[str, list[Any]] = {
            "Structure": self.structure,
            "Held-out fit": [[["output", "R² of the free run"], *fits], *self.doubts],
            "Record": self.faults or ["No fault was found."],
        }
        if len(self.responses):
            levels = [[one_line(n), *map(_cell, c)] for n, c in self.points.items()]
            header = ["point", *map(str, self.points.index)]
            sections["Operating points"] = [[header, *levels]]
            sections["Step responses"] = self._paths()
        return sections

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
