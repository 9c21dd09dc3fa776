"""What the reader of each format hands on, and how large it may be."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._utils.typing import BoolArray, IntArray

LIMITS = {
    "rows": 20_000_000,
    "columns": 10_000,
    "cells": 250_000_000,
    "bytes unpacked": 2_000_000_000,
    "bytes in a line": 2_000_000,
}

#: Consecutive pieces, so that one word among a million numbers keeps only its own
#: piece as text.
Column = list[pd.Series]


class PastLimit(ValueError):
    """The file is larger than is read."""


def check_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise PastLimit(
            f"The file is past the limit of {LIMITS[what]:,} {what}. "
            "Export a shorter period or fewer tags."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    check_limit("rows", n_rows)
    check_limit("columns", n_columns)
    check_limit("cells", n_rows * n_columns)


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items for a message, each quoted, on one line and cut short."""
    texts = [str(item) for item in items]
    shown = [repr(text if len(text) <= 60 else text[:57] + "...") for text in texts]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(shown[:most]) + more


def whole(column: Column) -> pd.Series:
    """The column in one piece."""
    # An empty piece is read as floats, and would turn text into objects.
    kind = next((piece.dtype for piece in column if piece.dtype.kind == "O"), None)
    pieces = [
        piece.astype(kind) if kind is not None and piece.isna().all() else piece
        for piece in column
    ]
    return pd.concat(pieces, ignore_index=True)


@dataclass
class Table:
    """A file's cells, not yet interpreted.

    Attributes
    ----------
    columns : by name
    lines : where each row stands in the file, counted from 1
    noun : what the format calls such a place
    decimal : the decimal mark of numbers held as text; None while unknown
    separator : of a text file
    hole : the first row of empty cells among the data, which was left out
    timed : a column whose unit is one of time
    from_1904 : whether a workbook counts its days from that year
    """

    columns: dict[str, Column]
    lines: IntArray
    noun: str = "row"
    decimal: str | None = None
    separator: str | None = None
    hole: int | None = None
    timed: str | None = None
    from_1904: bool = False

    def split_off(self, names: Iterable[str]) -> Self:
        """Take these columns out, as a table of their own."""
        return replace(self, columns={name: self.columns.pop(name) for name in names})

    def rows(self, kept: BoolArray) -> Self:
        columns = {
            name: [whole(column)[kept].reset_index(drop=True)]
            for name, column in self.columns.items()
        }
        return replace(self, columns=columns, lines=self.lines[kept])

    def cell(self, name: str, row: int) -> str:
        """Where a cell is and what it holds, to begin a message."""
        pieces, rest = iter(self.columns[name]), row
        while rest >= len(piece := next(pieces)):
            rest -= len(piece)
        value = piece.iloc[rest]
        text = listed(["" if pd.isna(value) else value])
        return f"At {self.noun} {self.lines[row]}, column {name!r}: {text}"

    def refuse(self, name: str, bad: BoolArray, problem: str) -> None:
        """Raise at the first bad cell of a column, if there is one."""
        if bad.any():
            raise ValueError(f"{self.cell(name, int(np.argmax(bad)))} {problem}")

    def drop_last_row(self) -> None:
        self.lines = self.lines[:-1]
        for column in self.columns.values():
            if len(last := column.pop().iloc[:-1]):
                column.append(last)
