"""The list of bad readings, and how it is put to the user."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..._utils.typing import FloatArray, IntArray
from ..record import Record, Signals

KINDS = ("sentinel", "spike", "frozen")
SENTINEL, SPIKE, FROZEN = range(3)

_ROWS_NAMED, _GROUPS_NAMED = 5, 8


@dataclass(frozen=True, eq=False)
class BadReadings:
    """One entry a reading, by row. `columns` count the outputs first, then the inputs."""

    rows: IntArray
    columns: IntArray
    kinds: IntArray
    values: FloatArray

    @classmethod
    def none(cls) -> Self:
        empty = np.empty(0, dtype=np.int64)
        return cls(empty, empty, empty, np.empty(0))

    def __len__(self) -> int:
        return len(self.rows)

    def frame(self, signals: Signals) -> pd.DataFrame:
        names = np.array(signals.outputs + signals.inputs, dtype=object)
        return pd.DataFrame(
            {
                "row": self.rows,
                "column": names[self.columns],
                "kind": np.array(KINDS, dtype=object)[self.kinds],
                "value": self.values,
            }
        )

    def shortage(self, record: Record) -> str:
        """How many rows of `record` are good, and what is wrong with the others."""
        good = np.asarray(~np.isnan(record.outputs).all(axis=1))
        good[self.rows] = False
        return (
            f"Only {good.sum()} of the {len(record)} rows are good: "
            f"{self.summary(record.signals)}. Use a longer record, or robust=False if "
            "these readings are real."
        )

    def summary(self, signals: Signals) -> str:
        """The count and the first rows of each kind in each column."""
        groups = self.frame(signals).groupby(["column", "kind"], sort=False)["row"]
        parts = [
            f"{column!r} has {len(rows)} {kind} reading(s), at row(s) "
            + ", ".join(map(str, rows.iloc[:_ROWS_NAMED]))
            + (", ..." if len(rows) > _ROWS_NAMED else "")
            for (column, kind), rows in groups
        ]
        if len(parts) > _GROUPS_NAMED:
            parts[_GROUPS_NAMED:] = ["and there are more"]
        return "; ".join(parts)
