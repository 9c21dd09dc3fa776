"""`read_record`: from a file to a data frame."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._binary import read_matlab, read_parquet, read_workbook
from ._delimited import read_delimited
from ._grid import on_grid, warn_if_scattered
from ._long_form import find_long_form, names_tags_and_values, split_tags
from ._names import folded, match_names
from ._numbers import is_numeric, report_words, settle_mark, to_floats, to_labels
from ._options import Options
from ._source import format_of, opened
from ._stamps import find_time, read_time, stated_offsets
from ._table import Table, check_shape, listed
from ._timeline import Timeline
from ._totals import drop_totals


@dataclass(frozen=True, eq=False)
class Readings:
    """A file's signals in time order, before they are put on one index.

    Attributes
    ----------
    signals : a frame, or a series for each signal that has stamps of its own
    offsets : the zone's offset that the file states, from each time at which it changes
    """

    signals: Any
    offsets: pd.Series | None = None

    def times(self) -> pd.Index:
        """Every time at which something was logged."""
        first, *others = (signal.index for _, signal in self.signals.items())
        if isinstance(self.signals, pd.DataFrame):
            return first
        return first.append(others).unique().sort_values()

    def local(self, index: Any) -> pd.Index:
        """These times as the file's clock shows them."""
        if getattr(index, "tz", None) is None:
            return index
        if self.offsets is None:
            return index.tz_localize(None)
        latest = self.offsets.index.searchsorted(index, "right").clip(1) - 1
        return index.tz_convert(None) + self.offsets.to_numpy()[latest]

    def frame(self, sample_time: Any, max_hold: Any) -> pd.DataFrame:
        frame = self.signals
        if sample_time is not None:
            return _without_bad(on_grid(dict(frame.items()), sample_time, max_hold))
        if not isinstance(frame, pd.DataFrame):
            check_shape(len(self.times()), len(frame))
            frame = pd.concat(frame, axis=1, sort=True)
        if frame.index.dtype.kind != "i":
            warn_if_scattered(frame)
        return _without_bad(frame)


def _wide(table: Table, names: list[str], wanted: list[str] | None) -> pd.DataFrame:
    chosen = names if wanted is None else match_names(wanted, names)
    if not chosen:
        raise ValueError("The file has no column besides its time.")
    numeric = [name for name in chosen if is_numeric(table.columns[name])]
    settle_mark(table, numeric)
    columns: dict[str, Any] = {}
    words: Counter[str] = Counter()
    worded, empty = [], []
    for name, key in zip(chosen, wanted or chosen, strict=True):
        if name in numeric:
            before = words.total()
            columns[key] = to_floats(table, name, words)
            worded += [key] * (words.total() > before)
            empty += [key] * int(np.isnan(columns[key]).all())
        else:
            columns[key] = to_labels(table.columns[name])
        del table.columns[name]
    report_words(words, worded)
    if empty:
        warn(f"There are no values in {listed(empty)}.", DataWarning)
    return pd.DataFrame(columns, copy=False)


def _without_bad(frame: pd.DataFrame) -> pd.DataFrame:
    for name in list(frame.columns[frame.dtypes == np.float64]):
        if (bad := np.isinf(frame[name].to_numpy())).any():
            frame[name] = frame[name].mask(bad)
    return frame


def _untimed(table: Table, wanted: list[str] | None, header: Any) -> pd.DataFrame:
    frame = _without_bad(_wide(table, list(table.columns), wanted))
    if table.hole:
        warn(
            f"Left out the empty {table.noun} {table.hole}, and any like it. If it is a "
            "lost sample, write NaN in its cells or give a time column with time=.",
            DataWarning,
        )
    first = frame.iloc[0].to_dict()
    counted = {f"column_{n + 1}": n for n in range(max(3, len(first)))}
    if header is None and first == counted:
        warn(
            f"The first {table.noun} counts the columns from 0, and was read as data. "
            f"Give header={table.lines[0]} if it names them, or header=False.",
            DataWarning,
        )
    return frame


def read_record(
    path: str | os.PathLike[str],
    columns: Sequence[str] | str | None = None,
    *,
    time: str | Literal[False] | None = None,
    sample_time: float | str | timedelta | None = None,
    max_hold: float | str | timedelta | None = None,
    tag: str | Literal[False] | None = None,
    value: str | None = None,
    sheet: str | int | None = None,
    header: int | Literal[False] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    repeats: str | None = None,
) -> pd.DataFrame:
    """Read a plant's record from delimited text, .xlsx, .mat or Parquet.

    Options left at None are found from the file. Where it leaves doubt, a message
    names the option that settles it.

    Parameters
    ----------
    path : str or path
        The file. Text may be packed with gzip.
    columns : list of str, default=None
        The columns or tags to read, in any letter case. The frame spells them as given.
    time : str or False, default=None
        The column that becomes the index. By default the one of dates or times, or one
        called "time", "date" or "timestamp". False takes the rows as they come.
    sample_time : float, str or timedelta, default=None
        The step of a grid, on which each signal has its latest reading: such as
        ``"10s"`` or a number of seconds, or a number if the times are plain numbers.
    max_hold : float, str or timedelta, default=None
        How long a reading lasts on that grid. By default, until the next.
    tag, value : str, default=None
        The columns of the long form. ``tag=False`` says that the file is not in it.
    sheet : str or int, default=None
        A workbook's sheet, by name or by position from 0.
    header : int or False, default=None
        The line of the names, counted from 1. With False they are "column_1" and so on.
    separator : str, default=None
        One character. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, default=None
        The decimal mark.
    encoding : str, default=None
        Of text that has no byte-order mark.
    date_order : {"dmy", "mdy", "ymd"}, default=None
        For dates such as 01/02/2024.
    time_unit : {"number", "excel", "matlab", "unix"}, default=None
        What a time column of numbers counts.
    timezone : str, default=None
        The zone of local stamps, such as "Europe/Berlin".
    repeats : {"first", "last", "mean"}, default=None
        What to keep of rows with one stamp and different values.

    Returns
    -------
    pandas.DataFrame
        Floats, with NaN for bad readings, and any columns of labels as text. The index
        rises: dates, durations, floats, or row numbers if there is no time.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or past a limit.
    """
    given = locals()
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    return read_signals(path, columns, options).frame(sample_time, max_hold)


def read_signals(path: Any, columns: Any, options: Options) -> Readings:
    time, sample_time, _, tag, value, sheet, header, separator, decimal = astuple(
        options
    )[:9]
    encoding, date_order, time_unit, timezone, repeats = astuple(options)[9:]
    wanted = None
    if columns is not None:
        wanted = [columns] if isinstance(columns, str) else [*map(str, columns)]
        if not wanted:
            raise ValueError("columns must name at least one column.")
    timed = [] if time is None or time is False else [str(time)]
    hints = [*(wanted or []), *timed]

    with opened(path := Path(path).expanduser()) as file:
        kind = format_of(file, path)
        if sheet is not None and kind != "workbook":
            raise ValueError(f"sheet={sheet!r} is given, but this is not a workbook.")
        if kind == "workbook":
            table = read_workbook(file, sheet, header, hints)
        elif kind == "matlab":
            table = read_matlab(file, wanted or [], timed)
        elif kind == "parquet":
            table = read_parquet(file)
        else:
            table = read_delimited(
                file,
                encoding=encoding,
                separator=separator,
                decimal=decimal,
                header=header,
                wanted=hints,
            )
    table.decimal = decimal or table.decimal
    if kind in ("text", "workbook"):
        drop_totals(table)

    named = match_names(timed, table.columns)[0] if timed else None
    stamps = [] if time is False else find_time(table, named, wanted or [])
    if not stamps:
        needing = {"sample_time": sample_time, "timezone": timezone, "tag": tag or None}
        for option, given in (
            needing | {"value": value, "time_unit": time_unit}
        ).items():
            if given is not None:
                raise ValueError(
                    f"{option} needs a time column. Name it, such as "
                    f"time={next(iter(table.columns))!r}."
                )
        if time is None and tag is None and not wanted and names_tags_and_values(table):
            raise ValueError(
                "The file has tags and values, but no clear time column. Name it, such as "
                f"time={next(iter(table.columns))!r}, or give tag=False."
            )
        return Readings(_untimed(table, wanted, header))

    if wanted:
        # The time is the index, though a signal may be "T" beside a time "t".
        others = set(table.columns) - set(stamps)
        keys = set(map(folded, stamps))
        wanted = [name for name in wanted if name in others or folded(name) not in keys]
    index = read_time(table, stamps, date_order, time_unit)
    offsets = stated_offsets(table.columns[stamps[0]], index)
    clock = Table({n: table.columns.pop(n) for n in stamps}, table.lines, table.noun)
    timeline = Timeline(lambda row: clock.cell(stamps[0], row), timezone, repeats)
    wide = wanted and set(map(folded, wanted)) <= set(map(folded, table.columns))
    may_be_long = tag or value or (tag is None and not wide)
    long = find_long_form(table, index, tag or None, value) if may_be_long else None
    if long:
        signals = split_tags(table, index, long, wanted, timeline)
    else:
        frame = _wide(table, list(table.columns), wanted).set_axis(index)
        frame = timeline.order(frame, np.arange(len(frame)), alone=True)
    timeline.report()
    return Readings(signals if long else frame, None if timezone else offsets)
