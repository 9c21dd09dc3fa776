"""Finding the columns that tell the time."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from .._data.clock import JUMP, usual_step
from .._utils.exceptions import DataWarning, warn
from .._utils.typing import FloatArray
from ._names import TIME_NAME, TIME_UNIT, folded
from ._numbers import is_numeric, settle_mark, to_floats
from ._stamps import stamp_kind, to_durations
from ._table import Table, listed, whole

_TIME = (
    r"time(?:.?stamp)?|t.?stamp|zeit|temps|tiempo|tempo|tijd|elapsed|x.(?:value|axis)"
)
#: Names that mark the time only if their column rises, since they may name a signal.
_LIKELY = re.compile(
    r"(?i:(?:.*\.|(?:elapsed|rel(?:ative)?|abs(?:olute)?|test|log|sim\w*|unix|epoch)[\W_]*)?"
    rf"(?:{_TIME})(?:[\W_]*(?:in )?(?:{TIME_UNIT}|elapsed|utc|\d+)[)\]]?)?)"
    # Without a unit of time, "T" and "Tout" are temperatures.
    rf"|t|tout|[tT][\W_]+{TIME_UNIT}[)\]]?"
)
#: These are left as columns unless the rows need a time.
_POSSIBLE = re.compile(rf"ts|epoch|unix|(?=...){TIME_UNIT}")
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def _steps(table: Table, name: str) -> FloatArray:
    """Between the cells that are not empty; none if they are not numbers or durations."""
    column = table.columns[name]
    if (durations := to_durations(column)) is not None:
        return np.diff(durations.dropna().total_seconds())
    if not is_numeric(column):
        return np.empty(0)
    settle_mark(table, [name])
    values = to_floats(table, name, Counter())
    return np.diff(values[np.isfinite(values)])


def _rises(steps: FloatArray) -> bool:
    """Or falls throughout, as when the newest row comes first."""
    one_way = (steps > 0).any() != (steps < 0).any()
    return bool(one_way and (steps == 0).sum() <= max(1, len(steps) / 10))


def _has_gaps(steps: FloatArray) -> bool:
    usual = usual_step(abs(steps))
    return (
        np.isclose(abs(steps), usual).mean() >= 0.75 and abs(steps).max() > JUMP * usual
    )


def _stamps(table: Table) -> list[list[str]]:
    """Each column of dates or times, with those that complete it."""
    kinds = {name: stamp_kind(column) for name, column in table.columns.items()}
    found = {name: [name] for name in kinds if kinds[name]}
    owners = {name: name for name in found}
    for before, name in pairwise(kinds):
        day, clock = (name, before) if kinds[before] == "clock" else (before, name)
        if (kinds[day], kinds[clock]) == ("date", "clock") and day in found:
            first = whole(table.columns[day]).iloc[:200].dropna().astype(str)
            if clock in found and not first.str.contains(r":(?!00)|[1-9]0?:").any():
                found[day] += found.pop(clock)
                owners[clock] = day
        elif before in owners and not kinds[name]:
            first = table.columns[name][0].iloc[:200].dropna().astype(str)
            halves = len(first) and first.str.fullmatch(r"(?i)\s*[ap]\.?m\.?\s*").all()
            if halves or (
                re.fullmatch(r"milli(?:tm|s|sec\w*)|ms(?:ec)?", folded(name))
                and first.str.fullmatch(r"\s*\d{1,3}").all()
            ):
                found[owners[before]].append(name)
    dates = [group for day, group in found.items() if kinds[day] == "date"]
    return dates + [group for group in found.values() if group not in dates]


def _own_times(table: Table, stamps: list[list[str]]) -> list[list[str]]:
    """The time columns, if there are several and each has signals after it."""
    names = list(table.columns)
    groups = stamps or [[name] for name in names if re.search(_TIME, folded(name))]
    ends = [max(map(names.index, group)) + 1 for group in groups]
    taken = {name for group in groups for name in group}
    if len(groups) < 2 or any(end == len(names) or names[end] in taken for end in ends):
        return []
    for group in groups:
        cells = whole(table.columns[group[-1]]).dropna()
        distinct = 1 < cells.nunique() > len(cells) / 2 or len(group) > 1
        if not (distinct if stamps else _rises(_steps(table, group[0]))):
            return []
    return groups


def _by_name(table: Table, signals: Sequence[str], needed: bool) -> list[str]:
    names = [name for name in table.columns if name not in signals]
    taken = set(map(folded, signals))
    for name in names:
        if TIME_NAME.fullmatch(folded(name)) and folded(name) not in taken:
            return [name]
    spelt = {folded(name): name for name in names if folded(name) not in taken}
    if needed and set(_CALENDAR[:3]) <= set(spelt):
        return [spelt[part] for part in _CALENDAR if part in spelt]
    for name in names:
        likely = _LIKELY.fullmatch(name) or name == table.timed
        free = name == "t" or folded(name) in spelt
        if free and (likely or _POSSIBLE.fullmatch(folded(name))):
            steps = _steps(table, name)
            whole_column = len(steps) == len(table.lines) - 1
            if (
                whole_column
                and _rises(steps)
                and (likely or needed or _has_gaps(steps))
            ):
                return [name]
    first = next(iter(table.columns))
    if first in names and table.columns[first][0].dtype.kind in "if":
        steps = _steps(table, first)
        if len(steps) > 5 and (steps > 0).all() and _has_gaps(steps):
            warn(
                f"{first!r} counts evenly but for gaps, and the rows were taken as "
                f"consecutive. Give time={first!r} if it tells the time, or time=False.",
                DataWarning,
            )
    return []


def find_time(
    table: Table, named: str | None, signals: Sequence[str], needed: bool
) -> list[list[str]]:
    """The columns that together tell the time; several groups if signals have their own.

    `needed` tells that the caller has no use for a time among the columns.
    """
    stamps = _stamps(table)
    own = _own_times(table, stamps)
    if own and (named is None or any(named in group for group in own)):
        places = sorted(list(table.columns).index(group[0]) for group in own)
        if len(set(np.diff([*places, len(table.columns)]))) == 1:
            return own
        # Unless the columns repeat a pattern, the later times may stamp nothing.
        last = {str(table.columns[group[-1]][-1].iloc[-1]) for group in own}
        if stamps and len(last) > 1:
            choice = (
                f"All columns were stamped by {named!r}; without time=, each is by its own"
                if named
                else f"Each stamps the columns after it; time={own[0][0]!r} uses one for all"
            )
            warn(
                f"There are times in {listed(group[0] for group in own)}. {choice}.",
                DataWarning,
            )
            if not named:
                return own
    if named:
        return [next((group for group in stamps if named in group), [named])]
    if not stamps:
        return [*filter(None, [_by_name(table, signals, needed)])]
    kind = stamp_kind(table.columns[stamps[0][0]])
    stamps = [group for group in stamps if stamp_kind(table.columns[group[0]]) == kind]
    if len(stamps) > 1:
        cells: list[pd.Series] = [whole(table.columns[group[0]]) for group in stamps]
        # Not the times of some event, nor the start of the export in each row.
        full = [
            n for n, c in enumerate(cells) if not c.hasnans and c.iloc[0] != c.iloc[-1]
        ]
        full = full or [*range(len(cells))]
        if any(not cells[n].equals(cells[full[0]]) for n in full):
            raise ValueError(
                f"Time may be any of {listed(stamps[n][0] for n in full)}. Give one, such "
                f"as time={stamps[full[0]][0]!r}, and read only the columns that it stamps."
            )
        return [stamps[full[0]]]
    return stamps
