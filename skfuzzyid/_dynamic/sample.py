"""Reading one row of signals in a few microseconds."""

from math import isinf
from typing import Any, Self

import numpy as np
import pandas as pd

from .._data.categories import Column, label_text
from .._data.record import Signals
from .._utils.tables import output_names
from .points import read_points

_NUMBERS = (float, int, np.floating, np.integer, np.bool_)


def _indicators(column: Column) -> dict[str, list[float]]:
    codes = np.arange(len(column.labels), dtype=np.float64)
    return dict(zip(column.labels, column.indicators(codes).tolist(), strict=True))


class SampleReader:
    """Reads the common forms of a row itself, and leaves the rest to `read_points`.

    With `gaps`, an input may be missing, and an infinite one counts as that.
    """

    def __init__(
        self,
        argument: str,
        names: list[str],
        named: bool,
        columns: tuple[Column, ...],
        gaps: bool = False,
    ) -> None:
        self.argument, self.names, self.named = argument, names, named
        self.columns, self.gaps, self.allow_nan = columns, gaps, gaps or argument == "y"
        self.keys = set(names)
        self.indicators = [_indicators(c) for c in columns or map(Column, names)]

    @classmethod
    def of_inputs(cls, signals: Signals, gaps: bool = False) -> Self:
        return cls("x", signals.given, signals.named, signals.columns, gaps)

    @classmethod
    def of_outputs(cls, signals: Signals) -> Self:
        named = signals.outputs != output_names(None, len(signals.outputs))
        return cls("y", signals.outputs, named, ())

    def __call__(self, values: Any) -> list[float]:
        cells = self._cells(values)
        if cells is None or len(cells) != len(self.names):
            return self._read_slowly(values)
        row: list[float] = []
        for place, cell in enumerate(cells):
            is_number = isinstance(cell, _NUMBERS) and not isinf(cell)
            if indicators := self.indicators[place]:
                plain = isinstance(cell, str) or (is_number and cell == cell)
                if not plain or (label := label_text(cell)) not in indicators:
                    return self._read_slowly(values)
                row += indicators[label]
            elif is_number and (self.allow_nan or cell == cell):
                row.append(float(cell))
            elif self.gaps and (cell is None or isinstance(cell, _NUMBERS)):
                row.append(np.nan)
            else:
                return self._read_slowly(values)
        return row

    def _cells(self, values: Any) -> Any:
        kind = type(values)
        if kind is np.ndarray:
            one_row = values.ndim < 2 or values.shape[:-1] == (1,)
            plain = one_row and values.dtype.kind in "fiubO"
            return values.ravel().tolist() if plain else None
        if kind is list or kind is tuple:
            return values
        if kind is dict:
            fits = self.named and values.keys() == self.keys
            return [values[name] for name in self.names] if fits else None
        if kind is pd.Series:
            return values.tolist() if values.index.tolist() == self.names else None
        return () if values is None else (values,)

    def _read_slowly(self, values: Any) -> list[float]:
        points = read_points(
            values,
            self.names,
            self.named,
            self.argument,
            allow_nan=True,
            columns=self.columns,
        )
        if len(points) != 1:
            raise ValueError(
                f"{self.argument} must be one row of {self.names}, got {len(points)} rows."
            )
        if not self.allow_nan and np.isnan(points).any():
            raise ValueError(
                f"x must give a value for each of the inputs {self.names}, and not NaN; "
                f"got {values!r}. To hold an input, give its last value again."
            )
        return points[0].tolist()
