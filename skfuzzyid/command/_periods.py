"""The rows between two times that are typed as the file spells them."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import BoolArray
from ..files._cells import to_date
from ..files._options import CHOICES, Options
from ..files._stamps import read_time
from ..files._table import Table

_DAY = pd.Timedelta(days=1)


def _time(text: str, like: pd.Index, options: Options, is_end: bool) -> Any:
    """What `text` stands for in an index of this kind, or None."""
    kind = like.dtype.kind
    if kind in "iu":
        return int(text) - 1 if text.isdecimal() else None
    table = Table({"": [pd.Series([text])]}, np.ones(1, dtype=np.int64))
    if kind == "f":
        table.decimal = "," if "," in text else "."
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        times = read_time(table, options)
        if (
            is_end
            and kind == "M"
            and (day := to_date(text, options.date_order))
            and day[1] is None
        ):
            return times[0] + _DAY - pd.Timedelta(microseconds=1)
        if kind + times.dtype.kind == "mf":
            return pd.Timedelta(seconds=times[0])
        if kind + times.dtype.kind in ("ff", "mm", "MM", "Mm"):
            return times[0]
    return None


def _periods(start: Any, end: Any, local: Any) -> list[tuple[Any, Any]]:
    """A time of day may be that of any day, unless the record counts on past 24 hours."""
    if not isinstance(start, pd.Timedelta):
        if isinstance(end, pd.Timedelta):
            end += start.normalize()
        return [(start, end)]
    if not isinstance(end, pd.Timedelta):
        return []
    end += _DAY * int(start - end > _DAY / 2)
    if local.dtype.kind == "m":
        days = [_DAY * int(end < local[0])]
    else:
        days = list(local.normalize().unique())
    return [(day + start, day + end) for day in days]


def rows_between(
    index: Any, local: Any, ends: list[str], options: Options
) -> BoolArray:
    """Marks the rows from one end to the other, both included.

    `local` is the index as the file's clock shows it, without a zone.
    """
    periods = []
    for order in [options.date_order] if options.date_order else CHOICES["date_order"]:
        start, end = (
            _time(text.strip(), index, replace(options, date_order=order), n == 1)
            for n, text in enumerate(ends)
        )
        if start is not None and end is not None:
            periods += _periods(start, end, local)
    given = f"--exclude {ends[0]!r} {ends[1]!r}"
    like = "rows' numbers" if index.dtype.kind in "iu" else f"times like '{local[0]}'"
    if not periods:
        raise ValueError(f"{given} is not understood. Give {like}.")

    def clock(time: Any) -> Any:
        if getattr(time, "tz", None) is None:
            return local
        return index if index.tz else index.tz_localize(time.tz)

    found = np.zeros(len(index), dtype=bool)
    for start, end in set(periods):
        rows = (clock(start) >= start) & (clock(end) <= end)
        if found.any() and rows.any() and (rows != found).any():
            raise ValueError(f"{given} can be read in several ways. Give {like}.")
        found |= rows
    return found
