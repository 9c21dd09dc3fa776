"""The long form, in which each row holds a time, a tag and its value."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._names import folded, match_names
from ._numbers import BAD, is_numeric, report_words, settle_mark, to_floats, to_labels
from ._table import Table, check_limit, listed, whole
from ._timeline import Timeline

_TAG = re.compile(r"(?:tag|point|signal|variable|sensor|channel|item)?.?(?:name|id)?")
_VALUE = re.compile(r"_?(?:value|val|reading|wert)")
_QUALITY = re.compile(r"(?:data.?)?quality|status")


def _named(pattern: re.Pattern[str], names: list[str]) -> list[str]:
    return [n for n in names if len(n) > 1 and pattern.fullmatch(folded(n))]


def names_tags_and_values(table: Table) -> bool:
    names = list(table.columns)
    return bool(_named(_TAG, names) and _named(_VALUE, names))


def find_long_form(
    table: Table, index: pd.Index, tag: str | None, value: str | None
) -> tuple[str, str] | None:
    """The columns of tags and of values, if the table is in the long form."""
    names = list(table.columns)
    stated = tag is not None or value is not None
    tags = _named(_TAG, names) if tag is None else match_names([tag], names)
    values = _named(_VALUE, names) if value is None else match_names([value], names)
    if not (stated or (tags and values) or len(names) <= 4):
        return None
    numeric = [name for name in names if is_numeric(table.columns[name])]
    others = [
        name for name in names if name not in {*tags, *values, *_named(_QUALITY, names)}
    ]
    if tag is None:
        # Tags may be numbers, but then they come again and again.
        tags = [
            name
            for name in tags
            if name not in numeric
            or 2 * whole(table.columns[name]).nunique() <= len(index)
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
        if not (restarts or (changes.mean() > 0.3 and tags == _named(_TAG, tags))):
            return None
    for option, found in (("tag", tags), ("value", values)):
        if len(found) != 1:
            raise ValueError(
                f"In the long form, the {option}s may be in any of {listed(found or names)}. "
                f"Give one, such as {option}={(found or names)[0]!r}, or tag=False."
            )
    return tags[0], values[0]


def split_tags(
    table: Table,
    index: pd.Index,
    names: tuple[str, str],
    wanted: list[str] | None,
    timeline: Timeline,
) -> dict[str, pd.Series]:
    """The readings of each wanted tag, in time order."""
    tag, value = names
    labels = to_labels(table.columns[tag])
    table.refuse(tag, labels.isna() | (labels == ""), "is not a tag.")
    rows_of = labels.groupby(labels, sort=False).indices
    check_limit("columns", len(rows_of))
    tags = sorted(rows_of, key=lambda each: rows_of[each][0])
    tags = tags if wanted is None else match_names(wanted, tags, "tag")
    if not tags:
        raise ValueError("columns must name at least one tag.")
    settle_mark(table, [value])
    values = to_floats(table, value, Counter())
    used = labels.isin(tags).to_numpy()
    bad = np.isinf(values) & used
    words = Counter(to_labels(table.columns[value])[bad] if bad.any() else ())
    for name in _named(_QUALITY, [n for n in table.columns if n not in names]):
        quality = to_labels(table.columns[name]).fillna("")
        marked = quality.str.match("(?i)bad").to_numpy(dtype=bool)
        words.update(quality[marked & used & ~bad])
        bad |= marked & used
        if len(kinds := quality[used & ~marked].unique()) > 1:
            warn(
                f"Readings were kept whatever their {name!r}, which is {listed(kinds)}.",
                DataWarning,
            )
    report_words(words, list(labels[bad].unique()))
    # Here a row with no value is a reading that failed.
    values[bad | np.isnan(values)] = BAD
    signals = {}
    for each, name in zip(tags, wanted or tags, strict=True):
        rows = rows_of[each]
        frame = pd.DataFrame({name: values[rows]}, index[rows])
        signals[name] = timeline.order(frame, rows, alone=len(tags) == 1)[name]
    return signals
