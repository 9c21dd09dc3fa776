"""The list of bad readings, and how it is put to the user."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..._utils.typing import FloatArray, IntArray
from ..record import Record, Signals
from .series import stretches

KINDS = ("sentinel", "spike", "frozen", "shutdown")
SENTINEL, SPIKE, FROZEN, SHUTDOWN = range(4)

_ROWS_NAMED, _GROUPS_NAMED = 5, 8


def _first_few(places: list[str]) -> str:
    return ", ".join(places[:_ROWS_NAMED]) + ", ..." * (len(places) > _ROWS_NAMED)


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
        table = self.frame(signals)
        stopped = table["kind"] == KINDS[SHUTDOWN]
        parts = [
            f"{column!r} has {len(rows)} {kind} reading(s), at row(s) "
            + _first_few(list(map(str, rows.iloc[: _ROWS_NAMED + 1])))
            for (column, kind), rows in table[~stopped].groupby(
                ["column", "kind"], sort=False
            )["row"]
        ]
        if stopped.any():
            starts, stops = stretches(np.bincount(table["row"][stopped]) > 0)
            spans = [f"{a} to {b - 1}" for a, b in zip(starts, stops, strict=True)]
            parts.insert(
                0, f"a shutdown or trip, with its recovery, at rows {_first_few(spans)}"
            )
        if len(parts) > _GROUPS_NAMED:
            parts[_GROUPS_NAMED:] = ["and there are more"]
        return "; ".join(parts)
