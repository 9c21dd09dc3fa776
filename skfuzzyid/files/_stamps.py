"""Turning the columns of time into an index."""

import re
from bisect import bisect
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from .._utils.typing import IntArray
from ._cells import (
    STOPWATCH,
    ZONE_NAME,
    is_clock,
    is_date,
    is_gap,
    to_date,
    to_minutes,
    with_colons,
)
from ._names import TIME_UNIT, folded
from ._numbers import is_numeric, settle_mark, texts, to_floats, to_labels
from ._options import Options
from ._table import Column, Table, whole

#: Each count of time: its value at the start of 1970, and its unit in seconds.
COUNTS = {"excel": (25569, 86400), "matlab": (719529, 86400), "unix": (0, 1)}
_HOUR, _DAY, _NONE = 3600 * 10**6, 86400 * 10**6, np.iinfo(np.int64).min
_EPOCH = date(1970, 1, 1).toordinal()
_DURATION = re.compile(
    rf"-?(?:\d[\d.,e+-]*\s?{TIME_UNIT},?\s?)+(?:\+?\d+:[\d:.]+)?"
    r"|P[\dT][\dTDHMS.]+"
)
_ZONES = {"MEZ": "CET", "MESZ": "CEST"}


def stamp_kind(column: Column) -> str | None:
    """Whether most of the column's first cells are a "date" or a "clock" time."""
    if (kind := column[0].dtype.kind) in "mM":
        return "date" if kind == "M" else "clock"
    if kind != "O":
        return None
    cells = [cell for cell in islice(texts(column), 20) if not is_gap(cell)]
    for name, test in (("date", is_date), ("clock", is_clock)):
        if 2 * sum(map(test, cells)) > len(cells):
            return name
    return None


def to_durations(column: Column) -> pd.Index | None:
    """For text such as "0.5 sec" or "1 days 02:00:00", the durations; NaT for others."""
    first = list(islice(texts(column), 5))
    if not first or not all(map(_DURATION.fullmatch, first)):
        return None
    cells = (
        whole(column)
        .astype(str)
        .str.replace(r"(?<=\d),(?=\d)", ".", regex=True)
        .str.normalize("NFKC")
    )
    return pd.TimedeltaIndex(pd.to_timedelta(cells, errors="coerce")).as_unit("us")


def _with_offsets(tails: list[str], zone: Any, year: int) -> list[str]:
    """The ends of stamps, with offsets for the names that this zone goes by."""
    offsets: dict[Any, str] = {str(zone): "", "UTC": "Z", "GMT": "Z"}
    for month in (1, 7) if zone else ():
        time = pd.Timestamp(year, month, 15, tz=zone)
        offsets[time.tzname()] = f"{time:%z}"
    offsets |= {own: offsets[name] for own, name in _ZONES.items() if name in offsets}

    def offset(found: re.Match[str]) -> str:
        stated = re.search(r"[-+]\d\d:?\d\d$", found.string[: found.start()])
        return "" if stated else offsets.get(found[1], found[0])

    return [ZONE_NAME.sub(offset, tail) for tail in tails]


def _halves(cells: pd.Series) -> tuple[list[str], IntArray, list[str], IntArray]:
    """The distinct texts before and after each stamp's first colon, and their codes.

    A million stamps have only thousands of each, so that each is parsed once.
    """
    heads: dict[str, int] = {}
    tails: dict[str, int] = {}
    codes = np.empty((2, len(cells)), dtype=np.int32)
    for start in range(0, len(cells), 2**14):
        stamps = map(str, cells.iloc[start : start + 2**14].tolist())
        parts = [
            (s if ":" in s else with_colons(s.strip())).partition(":") for s in stamps
        ]
        rows = slice(start, start + len(parts))
        codes[0, rows] = [heads.setdefault(part[0], len(heads)) for part in parts]
        codes[1, rows] = [tails.setdefault(part[2], len(tails)) for part in parts]
    return [*map(str.strip, heads)], codes[0], [*map(str.strip, tails)], codes[1]


def _days(
    table: Table, name: str, heads: list[str], codes: IntArray, order: str | None
) -> IntArray:
    """The day since 1970 and the hour (-1 for none) of each head, in the one order."""
    # A short year does not come first in dates with dots or with the month's name.
    day_first = re.match(r"\d\d?(\.|[-/ ][^\d ])", heads[0])
    readings = {}
    for each in [order] if order else ["dmy", "mdy", "ymd"][: 2 if day_first else 3]:
        dates = (to_date(head, each) for head in heads)
        readings[each] = np.array(
            [
                (d[0].toordinal() - _EPOCH, -1 if d[1] is None else d[1])
                if d
                else (_NONE, -1)
                for d in dates
            ]
        )
    best = max(readings, key=lambda each: (readings[each][codes, 0] != _NONE).sum())
    days = readings[best]
    table.refuse(
        name,
        days[codes, 0] == _NONE,
        "is not a date like 2024-01-31 or 31 Jan 2024 in the order of the others.",
    )
    for each, other in readings.items():
        if (other[:, 0] != _NONE).all():
            table.refuse(
                name,
                (other[:, 0] != days[:, 0])[codes],
                f"can be read in two ways. Give date_order={best!r} or "
                f"date_order={each!r}.",
            )
    return days


def _from_iso(cells: pd.Series) -> pd.Index | None:
    """The quick way, where pyarrow is installed and every stamp follows ISO 8601."""
    with suppress(ImportError):
        import pyarrow as pa

        for zone in (None, "UTC"):
            kind = pa.timestamp("us", zone)
            with suppress(pa.ArrowException):
                # A cast goes on to the end before it fails.
                pa.array(cells.iloc[:1], pa.large_string()).cast(kind)
                dates = pa.array(cells, pa.large_string()).cast(kind)
                return pd.DatetimeIndex(dates.to_numpy(), tz=zone)
    return None


def _parse(table: Table, name: str, kind: str, options: Options) -> pd.Index:
    cells = whole(table.columns[name])
    table.refuse(name, cells.isna(), "is not a time. Fill it in or delete the row.")
    if cells.dtype.kind in "mM":
        return pd.Index(cells).as_unit("us")
    if (dates := _from_iso(cells)) is not None:
        return dates
    heads, by_head, tails, by_tail = _halves(cells)
    if kind == "date":
        day, hour = _days(table, name, heads, by_head, options.date_order)[by_head].T
        tails = _with_offsets(tails, options.timezone, 1970 + int(day[0] // 365.25))
    else:
        hours = [int(h) if h.isdecimal() and len(h) < 9 else -1 for h in heads]
        day, hour = np.zeros(len(cells), dtype=np.int64), np.array(hours)[by_head]
    minutes = [to_minutes(tail) or (-1, "", None) for tail in tails]
    micro = np.array([m[0] for m in minutes])[by_tail]
    half = np.array([m[1] for m in minutes])[by_tail]
    # A spreadsheet leaves out the time at midnight.
    bare = (
        (hour < 0) & np.array([not tail for tail in tails])[by_tail] & (kind == "date")
    )
    late = (hour > 12) & (half != "")
    if kind == "date":
        late |= (hour > 24) | ((hour == 24) & (micro > 0))
    table.refuse(
        name,
        ~bare & ((hour < 0) | (micro < 0) | late),
        "has no time of day like 14:05:30, with Z, UTC or an offset for any zone. For a "
        "zone's name, give that zone, such as timezone='Europe/Berlin'.",
    )
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    ticks = day * _DAY + np.where(bare, 0, hour * _HOUR + micro)
    zoned = np.array([m[2] is not None for m in minutes])[by_tail]
    table.refuse(
        name, zoned != zoned[0], "and the first row do not both state a time zone."
    )
    ticks -= np.array([m[2] or 0 for m in minutes])[by_tail] * 60 * 10**6
    if kind == "clock":
        return pd.TimedeltaIndex(ticks.view("m8[us]"))
    return pd.DatetimeIndex(ticks.view("M8[us]"), tz="UTC" if zoned[0] else None)


def _from_numbers(table: Table, name: str, unit: str | None) -> pd.Index:
    values = to_floats(table, name, Counter())
    table.refuse(
        name, ~np.isfinite(values), "is not a time. Fill it in or delete the row."
    )
    if unit in COUNTS:
        origin, scale = COUNTS[unit]
        seconds = (
            values - origin + 1462 * (unit == "excel" and table.from_1904)
        ) * scale
        # Unix time is also counted in milliseconds, microseconds and nanoseconds.
        for _ in range(3 * (unit == "unix")):
            seconds /= 1000 if abs(seconds).min() > 9e9 else 1
        table.refuse(name, abs(seconds) > 9e9, f"is no date with time_unit={unit!r}.")
        # A count of days holds no more than milliseconds.
        ticks = np.rint(seconds * 1e6) if scale == 1 else np.rint(seconds * 1e3) * 1e3
        dates = pd.DatetimeIndex(ticks.astype(np.int64).view("M8[us]"))
        return dates.tz_localize("UTC") if unit == "unix" else dates
    if unit is None:
        digits = f"{values[0]:.0f}"
        if re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", digits):
            form = "%Y%m%d%H%M%S"[: len(digits) - 2]
            cells = to_labels([pd.Series(values)])
            dates = pd.to_datetime(cells, format=form, errors="coerce")
            if not dates.hasnans:
                return pd.DatetimeIndex(dates).as_unit("us")
        for each, (origin, scale) in COUNTS.items():
            years = 1970 + (values[[0, -1]] - origin) * scale / (365.25 * 86400)
            if each != "unix" and (years > 1980).all() and (years < 2080).all():
                warn(
                    f"The times in {name!r} were read as plain numbers, but look like "
                    f"serial dates. Give time_unit={each!r} for dates, or "
                    "time_unit='number'.",
                    DataWarning,
                )
    return pd.Index(values)


def _in_minutes(table: Table, name: str, unit: str | None) -> bool:
    """Whether times such as 12:30 are minutes and seconds. Warns if that is in doubt."""
    first = list(islice(texts(table.columns[name]), 20))
    if (
        unit == "hh:mm"
        or not first
        or not all(re.fullmatch(r"\d+:[\d.,]+", c) for c in first)
    ):
        return False
    if unit == "mm:ss" or re.search(r"(?<!h:)(?:mm?|min):s", folded(name)):
        return True
    if any(map(STOPWATCH.fullmatch, first)):
        return True
    leading = pd.to_numeric(whole(table.columns[name]).str.extract(r"(\d+)")[0])
    # A stopwatch starts at 0 or passes 24; a clock that shows 0 has mostly shown 23.
    if leading.max() > 24 or (leading.min() == 0 and leading.max() < 23):
        warn(
            f"The times in {name!r} were read as hours and minutes. Give "
            "time_unit='mm:ss' if they are minutes and seconds, or time_unit='hh:mm'.",
            DataWarning,
        )
    return False


def _from_clock(table: Table, name: str, options: Options) -> pd.Index:
    """Times with no date, which may start again at midnight or on the hour."""
    period = _DAY
    if _in_minutes(table, name, options.time_unit):
        parts = whole(table.columns[name]).str.extract(
            r"^\s*(\d+):([0-5]\d(?:[.,]\d+)?)\s*$"
        )
        table.refuse(name, parts[0].isna(), "is not minutes and seconds like 05:30.")
        seconds = 60 * parts[0].astype(float) + parts[1].str.replace(",", ".").astype(
            float
        )
        ticks, period = np.rint(seconds.to_numpy() * 1e6).astype(np.int64), _HOUR
    else:
        ticks = _parse(table, name, "clock", options).asi8
    steps = np.diff(ticks)
    if (steps < 0).any() and (steps > 0).any() and ticks.max() < period:
        ticks = np.unwrap(ticks, period=period)
        ticks -= ticks.min() // period * period
    return pd.TimedeltaIndex(ticks.view("m8[us]"))


def read_time(clock: Table, options: Options) -> pd.Index:
    """Dates, durations or floats, one for each row in the file's order.

    The first column may be completed by a time of day, AM or PM and milliseconds; or
    it is the year, and the others are the month, the day and so on.
    """
    table, fraction = replace(clock, columns=dict(clock.columns)), None
    name, *others = table.columns
    kind = stamp_kind(table.columns[name])
    if kind is None and others:
        parts = {folded(n): to_floats(table, n, Counter()) for n in table.columns}
        dates = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
        table.refuse(name, dates.isna(), "begins no date with the columns after it.")
        return pd.DatetimeIndex(dates, name="time").as_unit("us")
    if others and not stamp_kind(last := table.columns[others[-1]]):
        others.pop()
        if is_numeric(last):
            fraction = pd.to_timedelta(
                pd.to_numeric(whole(last)).fillna(0).to_numpy(), "ms"
            )
        else:
            timed = [name, *others][-1]
            table.columns[timed] = [
                to_labels(table.columns[timed]) + " " + to_labels(last)
            ]
    if kind == "clock":
        index = _from_clock(table, name, options)
    elif kind is None and (index := to_durations(table.columns[name])) is not None:
        table.refuse(name, index.isna(), "is not a duration like those before it.")
    elif kind is None and is_numeric(table.columns[name]):
        settle_mark(table, [name])
        index, clock.decimal = (
            _from_numbers(table, name, options.time_unit),
            table.decimal,
        )
    else:
        index = _parse(table, name, "date", options)
    if others:
        index = index + _parse(table, others[0], "clock", options)
    return (index if fraction is None else index + fraction.as_unit("us")).rename(name)


def stated_offsets(column: Column, index: Any) -> pd.Series | None:
    """The offsets from UTC that text stamps end in, by the times at which they change."""
    if getattr(index, "tz", None) is None or column[0].dtype.kind != "O":
        return None
    cells, order = whole(column), np.argsort(index.asi8, kind="stable")

    def offset(place: int) -> int:
        stamp = (
            with_colons(text)
            if ":" not in (text := cells[order[place]].strip())
            else text
        )
        return (to_minutes(stamp.partition(":")[2]) or (0, "", 0))[2] or 0

    # Offsets change twice a year, so each change is found by halving.
    places, ends = [0], np.linspace(0, len(order) - 1, 200).astype(int).tolist()
    for low, high in pairwise(ends):
        if (before := offset(low)) != offset(high):
            places.append(
                bisect(range(high), False, low, key=lambda n: offset(n) != before)
            )
    minutes = np.array([*map(offset, places)], dtype="m8[m]")
    return pd.Series(minutes, index[order[places]])
