"""How a table lies in a text file or a sheet, and which rows are its data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._cells import (
    STATUS,
    TOTALS,
    is_gap,
    is_number,
    is_reading,
)
from ._names import distinct_names
from ._table import Column, Table, listed, whole

#: The header and the first data must lie within this many rows.
HEAD = 1000
COMMENT = re.compile(r"#+|%+(?= |$)|//|```")

#: A line's number, and its cells without their outer spaces.
Row = tuple[int, list[str]]


def n_filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def is_comment(cells: list[str]) -> bool:
    first = cells[0]
    # A label such as "#3" may begin a row of data.
    if re.fullmatch(r"#\w+", first) and sum(map(is_reading, [first[1:], *cells])) > 1:
        return False
    # A spreadsheet's errors, such as #REF!, begin with the same mark.
    is_error = first.lower() == "#n/a" or STATUS.fullmatch(first)
    if is_error and (first.strip("#") or any(map(is_reading, cells))):
        return False
    return bool(COMMENT.match(first)) or (first[:1] == "%" and n_filled(cells) == 1)


@dataclass
class Layout:
    """How a table lies in its rows.

    Attributes
    ----------
    names : one for each column; empty where the header gives none
    start : the line of the first data
    numeric : the columns of numbers, dates or times
    sample : some rows of data
    n_needed : the cells that a row must have
    noun : what the format calls a row
    widths : the fewer cells with which rows often end; None if no row may be short
    timed : whether the first column's unit is one of time
    timebase : the first time and the step, if the header states them
    left_out : the rows above the data, and those of words or totals that `admits` has
        turned away
    short : by their number of cells, the lines of other short rows that it has met
    first_empty : the first row of empty cells that it has
    """

    names: list[str]
    header: Row | None
    start: int
    numeric: list[int]
    sample: list[list[str]]
    n_needed: int
    noun: str
    widths: list[int] | None
    timed: bool
    timebase: list[float] | None
    left_out: list[Row]
    short: dict[int, list[int]] = field(default_factory=dict)
    first_empty: int | None = None

    def admits(self, line: int, cells: list[str]) -> bool:
        """Whether a row under the header is data. Raises if it is damaged data."""
        if not any(cells) and len(cells) == len(self.names):
            self.first_empty = self.first_empty or line
        if not any(cells) or (self.header and cells == self.header[1]):
            return False
        # WinCC notes its own starts and stops among the readings.
        if cells[0].startswith("$RT_"):
            return False
        fits = len(cells) >= self.n_needed and n_filled(cells) <= len(self.names)
        # A label such as "#B" may begin a row of data.
        if is_comment(cells) and (
            0 in self.numeric or not fits or not any(map(is_reading, cells[1:]))
        ):
            return False
        place, first = next(item for item in enumerate(cells) if item[1])
        if fits and not (place in self.numeric and TOTALS.fullmatch(first)):
            return True
        worded = place in self.numeric and not (is_reading(first) or is_gap(first))
        if worded or TOTALS.fullmatch(first) or not any(map(is_reading, cells)):
            self.left_out.append((line, cells))
            return False
        if self.widths is None or not 1 < len(cells) < self.n_needed:
            raise self._misfit(line, len(cells))
        if len(cells) not in self.widths:
            self.short.setdefault(len(cells), []).append(line)
        return True

    def _misfit(self, line: int, n_cells: int) -> ValueError:
        return ValueError(
            f"At {self.noun} {line} there are {n_cells} cell(s), but the table has "
            f"{self.n_needed} columns. Correct or delete that {self.noun}."
        )

    def _report(self, last: int) -> None:
        """Tell of rows that were left out or filled up. `last` is the last of the data."""
        for n_cells, lines in self.short.items():
            if len(lines) == 1:
                raise self._misfit(lines[0], n_cells)
            warn(
                f"{len(lines)} {self.noun}s end after {n_cells} cells, the first at "
                f"{self.noun} {lines[0]}. Their other cells were read as empty.",
                DataWarning,
            )
        keys = Counter(cells[0] for _, cells in self.left_out)

        def holds_data(cells: list[str]) -> bool:
            # A detail such as "Interval,60" comes once, and is half words.
            most = 2 * sum(map(is_reading, cells)) > sum(map(bool, cells))
            many = (most or keys[cells[0]] > 1) and any(map(is_number, cells))
            return many and not any(map(TOTALS.fullmatch, cells))

        lost = [
            r for r in self.left_out if self.start < r[0] < last or holds_data(r[1])
        ]
        if lost:
            line, cells = lost[0]
            warn(
                f"Left out {len(lost)} {self.noun}(s) of words, totals or other data, the "
                f"first at {self.noun} {line}: {listed([' '.join(cells).strip()])}.",
                DataWarning,
            )

    def table(
        self,
        columns: list[Column],
        lines: list[Any],
        decimal: str | None = None,
        separator: str | None = None,
    ) -> Table:
        """The columns by name, without those that have neither a name nor a cell."""
        if not lines:
            raise ValueError("There are no rows under the header.")
        places = np.concatenate(lines)
        self._report(places[-1])
        named = zip(self.names, distinct_names(self.names), columns, strict=True)
        kept = {
            name: column
            for given, name, column in named
            if given or any(piece.notna().any() for piece in column)
        }
        if self.timebase:
            start, step = self.timebase
            counts = (
                whole(kept.pop("X")) if "X" in kept else pd.Series(range(len(places)))
            )
            kept = {"Time": [start + step * pd.to_numeric(counts)], **kept}
        hole = self.first_empty if (self.first_empty or 0) < places[-1] else None
        timed = next(iter(kept), None) if self.timed else None
        return Table(kept, places, self.noun, decimal, separator, hole, timed)
