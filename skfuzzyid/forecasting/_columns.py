"""Tables as the numbers that a history holds, with codes for labels, and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.categories import Column, learn_columns, with_codes
from .._utils.tables import read_outputs
from .._utils.typing import FloatArray

Kinds = tuple[Column, ...]


def select(table: pd.DataFrame, columns: list[Any], argument: str) -> pd.DataFrame:
    """The fitted columns, in the fitted order."""
    absent = [column for column in columns if column not in table.columns]
    if absent:
        raise ValueError(
            f"{argument} lacks the column(s) {absent}, which the forecaster was fitted "
            f"on. It has {list(table.columns)}."
        )
    return table[columns]


def with_new_labels(kinds: Kinds, table: pd.DataFrame) -> Kinds:
    """`kinds` with the labels that `table` adds, which go last to keep the codes."""
    grown = list(kinds)
    for place, kind in enumerate(kinds):
        if kind.labels:
            found = learn_columns(table.iloc[:, [place]].astype("category"), False)
            labels = kind.labels + (found[0].labels if found else ())
            grown[place] = replace(kind, labels=tuple(dict.fromkeys(labels)))
    return tuple(grown)


def as_numbers(table: pd.DataFrame, kinds: Kinds, argument: str) -> FloatArray:
    """A copy of the values."""
    if table.shape[1] == 0:
        return np.empty(table.shape)
    coded = with_codes(table, kinds, argument)
    return read_outputs(coded, argument, allow_nan=True).copy()


def with_labels(table: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    """Put labels in place of the codes in `table` itself."""
    for place, kind in enumerate(kinds):
        values = table.iloc[:, place]
        if kind.labels:
            codes = values.fillna(-1).astype(int)
            table.isetitem(place, pd.Categorical.from_codes(codes, kind.labels))
        elif kind.boolean and values.dropna().isin([0, 1]).all():
            table.isetitem(place, values.astype("boolean"))
    return table
