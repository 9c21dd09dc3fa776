"""Totals and footers that look like data until the whole table is known."""

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._cells import TOTALS, is_gap, is_reading
from ._table import Table, whole


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and TOTALS.fullmatch(cell.strip()) is not None


def _n_labelled(table: Table) -> int:
    """How many last rows begin with a word such as "Total" that no other row has."""
    ends = (
        column for column in table.columns.values() if pd.notna(column[-1].iloc[-1])
    )
    column = next(ends, None)
    if column is None or not _is_total(column[-1].iloc[-1]):
        return 0
    labels = whole(column)
    marked = labels.isin([*filter(_is_total, labels.unique())])
    count = int(marked.sum())
    once = marked.iloc[-count:].all() and labels.iloc[-count:].is_unique
    return count if once and count < len(labels) else 0


def _ends_in_sums(table: Table) -> bool:
    sums = [
        np.isclose(
            2 * column[-1].iloc[-1], sum(piece.sum() for piece in column), 1e-6, 0
        )
        for column in table.columns.values()
        if all(piece.dtype.kind in "if" for piece in column)
        and abs(column[-1].iloc[-1]) > 0
        # A few small numbers may add up by chance.
        and np.count_nonzero(column[0].iloc[:-1].fillna(0)) > 3
    ]
    return sum(sums) > max(1, len(sums) / 2)


def _ends_in_words(table: Table) -> bool:
    """Whether the last row is a footer that happens to have a word for each column."""
    cells = (column[-1].iloc[-1] for column in table.columns.values())
    return len(table.lines) > 1 and all(
        isinstance(cell, str) and not (is_reading(cell.strip()) or is_gap(cell.strip()))
        for cell in cells
    )


def drop_totals(table: Table) -> None:
    if _ends_in_words(table):
        table.drop_last_row()
    if count := _n_labelled(table):
        for _ in range(count):
            table.drop_last_row()
    elif _ends_in_sums(table):
        warn(
            f"Left out {table.noun} {table.lines[-1]}, which holds the sums of the others.",
            DataWarning,
        )
        table.drop_last_row()
