"""From a file's cells to its signals, each in time order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._delimited import read_delimited
from ._grid import on_grid, warn_if_scattered
from ._long_form import find_long_form, names_tags_and_values, split_tags
from ._matlab import read_matlab
from ._names import folded, match_names
from ._numbers import bad_mark, is_numeric, report_words, settle_mark, to_signal
from ._options import Options
from ._parquet import read_parquet
from ._quality import flagged_rows
from ._source import format_of, opened
from ._stamps import read_time, stated_offsets
from ._table import Table, check_shape, listed, whole
from ._time_columns import find_time
from ._timeline import Timeline
from ._totals import drop_totals
from ._workbook import read_workbook

#: A frame with more cells than this is refused if nearly all of them would be empty.
_SPARSE_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class Readings:
    """A file's signals in time order, before they are put on one index.

    Attributes
    ----------
    signals : a frame, or by name a series for each signal that has stamps of its own
    offsets : the zone's offset that the file states, from each time at which it changes
    from_rest : as in `Timeline`
    """

    signals: Any
    offsets: pd.Series | None = None
    from_rest: bool = False

    def times(self) -> pd.Index:
        """Every time at which something was logged."""
        if isinstance(self.signals, pd.DataFrame):
            return self.signals.index
        first, *others = (signal.index for signal in self.signals.values())
        return first.append(others).unique().sort_values().rename(first.name)

    def local(self, index: Any) -> pd.Index:
        """These times as the file's clock shows them."""
        if getattr(index, "tz", None) is None:
            return index
        if self.offsets is None:
            return index.tz_localize(None)
        latest = self.offsets.index.searchsorted(index, "right").clip(1) - 1
        return index.tz_convert(None) + self.offsets.to_numpy()[latest]

    def frame(
        self, sample_time: Any, max_hold: Any, rare: Sequence[str] = ()
    ) -> pd.DataFrame:
        """On a grid, the readings of `rare` signals last for one row."""
        frame = self.signals
        if sample_time is not None:
            return _without_bad(
                on_grid(dict(frame.items()), sample_time, max_hold, rare)
            )
        if not isinstance(frame, pd.DataFrame):
            times, n_readings = self.times(), sum(map(len, frame.values()))
            if len(times) * len(frame) > max(_SPARSE_CELLS, 20 * n_readings):
                raise ValueError(
                    f"The {len(frame):,} tags seldom share a stamp, so a row for each of "
                    f"the {len(times):,} would be nearly empty. Put them on one grid, "
                    "such as with sample_time=60, or read fewer."
                )
            check_shape(len(times), len(frame))
            frame = pd.DataFrame(frame, times, copy=False)
        if frame.index.dtype.kind != "i":
            warn_if_scattered(frame)
        return _without_bad(frame)


def _without_bad(frame: pd.DataFrame) -> pd.DataFrame:
    for name, column in list(frame.items()):
        if (bad := column.array == bad_mark(column)).any():
            frame[name] = column.mask(bad)
    return frame


def _table(path: Path, wanted: list[str], options: Options) -> Table:
    timed = [] if options.time is None or options.time is False else [str(options.time)]
    with opened(path) as file:
        kind = format_of(file, path)
        if options.sheet is not None and kind != "workbook":
            raise ValueError(
                f"sheet={options.sheet!r} is given, but this is not a workbook."
            )
        if kind == "workbook":
            table = read_workbook(file, options.sheet, options.header, wanted + timed)
        elif kind == "matlab":
            table = read_matlab(file, wanted, timed)
        elif kind == "parquet":
            table = read_parquet(file)
        else:
            table = read_delimited(file, options, wanted + timed)
    table.decimal = options.decimal or table.decimal
    if kind in ("text", "workbook"):
        drop_totals(table)
    return table


def _wide(table: Table, wanted: list[str] | None, options: Options) -> pd.DataFrame:
    """The wanted columns, which are taken out of the table to spare memory."""
    names = list(table.columns)
    chosen = names if wanted is None else match_names(wanted, names)
    if not chosen:
        raise ValueError("The file has no column besides its time.")
    numeric = {name for name in chosen if is_numeric(table.columns[name])}
    settle_mark(table, [name for name in chosen if name in numeric])
    flagged = flagged_rows(table, names, wanted and chosen, options.quality)
    columns: dict[str, Any] = {}
    words: Counter[str] = Counter()
    worded, empty = [], []
    for name, key in zip(chosen, wanted or chosen, strict=True):
        before = words.total()
        signal = to_signal(table, name, words, name in numeric)
        if name in flagged:
            words.update(flagged[name][signal != bad_mark(signal)].dropna())
            signal = signal.mask(flagged[name].notna(), bad_mark(signal))
        worded += [key] * (words.total() > before)
        empty += [key] * int(signal.isna().all())
        columns[key] = signal
        del table.columns[name]
    report_words(words, worded, bool(flagged))
    if empty:
        warn(f"There are no values in {listed(empty)}.", DataWarning)
    return pd.DataFrame(columns, copy=False)


def _untimed(table: Table, wanted: list[str] | None, options: Options) -> pd.DataFrame:
    advice = f"Name it, such as time={next(iter(table.columns))!r}"
    for option in ("sample_time", "timezone", "tag", "value", "time_unit"):
        if (given := getattr(options, option)) is not None and given is not False:
            raise ValueError(f"{option} needs a time column. {advice}.")
    unstated = options.time is None and options.tag is None and not wanted
    if unstated and names_tags_and_values(table):
        raise ValueError(
            f"The file has tags and values, but no clear time column. {advice}, or give "
            "tag=False."
        )
    frame = _wide(table, wanted, options)
    if table.hole:
        warn(
            f"Left out the empty {table.noun} {table.hole}, and any like it. If it is a "
            "lost sample, write NaN in its cells or give a time column with time=.",
            DataWarning,
        )
    first = frame.iloc[0].to_dict()
    counted = {f"column_{n + 1}": n for n in range(max(3, len(first)))}
    if options.header is None and first == counted:
        warn(
            f"The first {table.noun} counts the columns from 0, and was read as data. "
            f"Give header={table.lines[0]} if it names them, or header=False.",
            DataWarning,
        )
    return frame


def _timeline(clock: Table, options: Options, notes: dict[str, str]) -> Timeline:
    name = next(iter(clock.columns))
    return Timeline(
        lambda row: clock.cell(name, row), options.timezone, options.repeats, notes
    )


def _by_own_times(
    table: Table, groups: list[list[str]], wanted: list[str] | None, options: Options
) -> Readings:
    """Each signal by the time columns before it, which may end sooner than others."""
    names = list(table.columns)
    places = sorted((min(map(names.index, group)), n) for n, group in enumerate(groups))
    owners = {name: n for place, n in places for name in names[place:]}
    clocks = [table.split_off(group) for group in groups]
    chosen = match_names(wanted, table.columns) if wanted else list(table.columns)
    frame, signals, notes = _wide(table, wanted, options), {}, {}  # type: ignore[var-annotated]
    owner = np.array([owners.get(name, 0) for name in chosen])
    for n in np.unique(owner):
        own, stamp = frame.loc[:, owner == n], groups[n][0]
        used = whole(clocks[n].columns[stamp]).notna() | own.notna().any(axis=1)
        clock = clocks[n].rows(used.to_numpy())
        index = read_time(clock, options).rename(groups[0][0])
        own = own[used].set_axis(index)
        timeline = _timeline(clock, options, notes)
        signals |= dict(timeline.order(own, np.arange(len(own)), alone=False).items())
    timeline.report()
    offsets = None if options.timezone else stated_offsets(clock.columns[stamp], index)
    return Readings({name: signals[name] for name in frame}, offsets)


def read_signals(path: Any, columns: Any, options: Options) -> Readings:
    wanted = None
    if columns is not None:
        wanted = [columns] if isinstance(columns, str) else [*map(str, columns)]
        if not wanted:
            raise ValueError("columns must name at least one column.")
    table = _table(Path(path).expanduser(), wanted or [], options)
    time, tag, value = options.time, options.tag, options.value
    if time is False:
        return Readings(_untimed(table, wanted, options))
    named = None if time is None else match_names([str(time)], table.columns)[0]
    needed = bool(wanted or options.sample_time or options.time_unit)
    if not (groups := find_time(table, named, wanted or [], needed)):
        return Readings(_untimed(table, wanted, options))
    if wanted:
        # The time is the index, though a signal may be "T" beside a time "t".
        stamps = {name for group in groups for name in group}
        others, keys = set(table.columns) - stamps, set(map(folded, stamps))
        wanted = [name for name in wanted if name in others or folded(name) not in keys]
    if len(groups) > 1:
        return _by_own_times(table, groups, wanted, options)

    clock = table.split_off(groups[0])
    index, timeline = read_time(clock, options), _timeline(clock, options, {})
    table.decimal = table.decimal or clock.decimal
    wide = wanted and set(map(folded, wanted)) <= set(map(folded, table.columns))
    may_be_long = tag or value or (tag is None and not wide)
    if may_be_long and (long := find_long_form(table, index, tag or None, value)):
        signals: Any = split_tags(table, index, long, wanted, timeline, options.quality)
    else:
        frame = _wide(table, wanted, options).set_axis(index)
        signals = timeline.order(frame, np.arange(len(frame)), alone=True)
    timeline.report()
    stated = stated_offsets(clock.columns[groups[0][0]], index)
    return Readings(signals, None if options.timezone else stated, timeline.from_rest)
