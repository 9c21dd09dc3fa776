"""The long form, in which each row holds a time, a tag and its value."""

import re
from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._names import TAG_NAME, VALUE_NAME, folded, match_names
from ._numbers import (
    bad_mark,
    is_numeric,
    report_words,
    settle_mark,
    to_floats,
    to_labels,
    to_signal,
)
from ._quality import flagged_rows, is_quality
from ._table import Table, check_limit, listed, whole
from ._timeline import Timeline


def _named(pattern: re.Pattern[str], names: list[str]) -> list[str]:
    return [n for n in names if len(n) > 1 and pattern.fullmatch(folded(n))]


def names_tags_and_values(table: Table) -> bool:
    names = list(table.columns)
    return bool(_named(TAG_NAME, names) and _named(VALUE_NAME, names))


def find_long_form(
    table: Table, index: pd.Index, tag: str | None, value: str | None
) -> tuple[str, str] | None:
    """The columns of tags and of values, if the table is in the long form."""
    names = list(table.columns)
    stated = tag is not None or value is not None
    tags = _named(TAG_NAME, names) if tag is None else match_names([tag], names)
    values = _named(VALUE_NAME, names) if value is None else match_names([value], names)
    if not values and any(folded(name).startswith("entity") for name in tags):
        values = [name for name in names if folded(name) == "state"]
    if not (stated or (tags and values) or len(names) <= 4):
        return None
    numeric = [name for name in names if is_numeric(table.columns[name])]
    others = [
        name
        for name in names
        if name not in {*tags, *values, *filter(is_quality, names)}
    ]
    if tag is None:
        # Tags may be numbers, but then they come again and again.
        tags = [
            name
            for name in tags
            if name not in numeric
            or 2 * to_labels(table.columns[name]).nunique() <= len(index)
        ]
    by_name = bool(tags and values)
    tags = tags or [name for name in others if name not in numeric]
    values = values or [name for name in others if name in numeric]
    if not (stated or by_name):
        if len(tags) != 1 or len(values) != 1 or len(index) < 2:
            return None
        # A label, unlike a tag, changes seldom and has the time to itself.
        labels = to_labels(table.columns[tags[0]])
        changes = (labels != labels.shift()).to_numpy()[1:]
        rising, falling = index[1:] > index[:-1], index[1:] < index[:-1]
        onward = rising if rising.sum() >= falling.sum() else falling
        restarts = changes.any() and (changes & ~onward).sum() > changes.sum() / 2
        if not (restarts or (changes.mean() > 0.3 and tags == _named(TAG_NAME, tags))):
            return None
    for option, found in (("tag", tags), ("value", values)):
        if len(found) != 1:
            raise ValueError(
                f"In the long form, the {option}s may be in any of {listed(found or names)}. "
                f"Give one, such as {option}={(found or names)[0]!r}, or tag=False."
            )
    return tags[0], values[0]


def _attributes(
    table: Table, names: tuple[str, str], labels: pd.Series
) -> dict[str, tuple[str, str]]:
    """The data in further columns, as "tag.column": numbers, and labels that change."""
    found = {}
    for name, column in table.columns.items():
        if name not in names and not is_quality(name):
            cells = to_labels(column)
            counts = cells.mask(cells == "").groupby(labels, sort=False).nunique()
            for tag in counts.index[
                counts > (not is_numeric(column) or cells.nunique() < 2)
            ]:
                found[f"{tag}.{name}"] = tag, name
    return found


def split_tags(
    table: Table,
    index: pd.Index,
    names: tuple[str, str],
    wanted: list[str] | None,
    timeline: Timeline,
    good: Any,
) -> dict[str, pd.Series]:
    """The readings of each wanted tag, in time order."""
    tag, value = names
    labels = to_labels(table.columns[tag])
    table.refuse(tag, labels.isna() | (labels == ""), "is not a tag.")
    rows_of = labels.groupby(labels, sort=False).indices
    check_limit("columns", len(rows_of))
    tags = sorted(rows_of, key=lambda each: rows_of[each][0])
    sources = {each: (each, value) for each in tags}
    if wanted is None or not set(map(folded, wanted)) <= set(map(folded, tags)):
        further = _attributes(table, names, labels)
        sources = further | sources
        if further and wanted is None:
            left_out = dict.fromkeys(name for _, name in further.values())
            warn(
                f"Left out {listed(left_out)}, beside the values in {value!r}. To read "
                f"one, name it with its tag, such as columns={[next(iter(further))]!r}.",
                DataWarning,
            )
    chosen = [
        sources[n]
        for n in (tags if wanted is None else match_names(wanted, sources, "tag"))
    ]
    if not chosen:
        raise ValueError("columns must name at least one tag.")
    used = dict.fromkeys(name for _, name in chosen)
    settle_mark(table, used)
    numbers = {name: to_floats(table, name, Counter()) for name in used}
    cells = cache(lambda name: whole(table.columns[name]))
    flags = [value, *filter(is_quality, table.columns)]
    asked = labels.isin([each for each, _ in chosen]).to_numpy()
    flagged = flagged_rows(table, flags, [value], good, asked).get(value)
    signals, worded = {}, []
    words: Counter[str] = Counter()
    for key, (each, name) in zip(wanted or tags, chosen, strict=True):
        rows, before = rows_of[each], words.total()
        signal = pd.Series(numbers[name][rows])
        if np.isinf(signal).any():
            # One tag may be a switch or have labels, where others have numbers.
            column = [cells(name).iloc[rows].reset_index(drop=True)]
            own = replace(table, columns={name: column}, lines=table.lines[rows])
            signal = to_signal(own, name, words, is_numeric(column))
        if flagged is not None and name == value:
            words.update(
                flagged.iloc[rows][signal.to_numpy() != bad_mark(signal)].dropna()
            )
            signal = signal.mask(flagged.iloc[rows].notna().to_numpy())
        worded += [key] * (words.total() > before)
        # Here a row with no value is a reading that failed.
        frame = signal.fillna(bad_mark(signal)).to_frame(key).set_axis(index[rows])
        signals[key] = timeline.order(frame, rows, alone=len(chosen) == 1)[key]
    report_words(words, worded, flagged is not None)
    return signals
