"""Naming columns, and finding them by the names that people type."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from ._table import Table, listed

#: Folded names, with or without a unit, that mark the time column.
TIME_NAME = re.compile(
    r"(?:time|date|date.?time|time.?stamp|zeit|datum|last.changed) ?(?:[(\[].*)?"
)
TIME_UNIT = (
    r"(?:(?:milli|micro|nano|[mµμun])?s(?:ec(?:ond)?s?|ek)?|millis|micros|min(?:ute)?s?"
    r"|h(?:(?:ou)?rs?)?|d(?:ays?)?)"
)
#: The folded names of the long form's columns.
TAG_NAME = re.compile(
    r"(?:tag|point|signal|var(?:iable)?|sensor|channel|item|entity|metric|parameter)?"
    r".?(?:name|id)?|tag.?index|_field"
)
VALUE_NAME = re.compile(r"(?:_|var)?(?:value|val|reading|wert)")


class UnknownName(ValueError):
    """The file has nothing of this `name`."""

    name: str


def folded(name: object) -> str:
    """A name without its case, its spacing or its way to store accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def match_names(
    wanted: Iterable[str], names: Iterable[str], noun: str = "column"
) -> list[str]:
    """Each wanted name as `names` spells it. An exact spelling comes first."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(folded(name), []).append(name)
    found: dict[str, None] = {}
    for name in wanted:
        alike = spellings.get(folded(name), [])
        alike = [other for other in alike if other == str(name).strip()] or alike
        if not alike:
            near = get_close_matches(folded(name), spellings, n=5, cutoff=0.4)
            others = [other for key in near or spellings for other in spellings[key]]
            error = UnknownName(
                f"There is no {noun} {name!r}. The {'nearest' if near else noun + 's'} "
                f"are {listed(others, 20) or 'none'}."
            )
            error.name = name
            raise error
        if len(alike) > 1:
            raise ValueError(
                f"The {noun} {name!r} may be any of {listed(alike)}. Spell it exactly."
            )
        if alike[0] in found:
            raise ValueError(f"The {noun} {name!r} is named twice.")
        found[alike[0]] = None
    return list(found)


def distinct_names(header: Sequence[str]) -> list[str]:
    """The header, with the column's number added where a name is absent or repeats."""
    names = [unicodedata.normalize("NFC", name).strip() for name in header]
    counts = Counter(names)
    for place, name in enumerate(names):
        if not name or counts[name] > 1:
            names[place] = f"{name or 'column'}_{place + 1}"
            while names[place] in counts:
                names[place] += "_"
    if repeated := [name for name, count in counts.items() if name and count > 1]:
        warn(
            f"The header repeats {listed(repeated)}, so each of those names now ends "
            "in its column's number.",
            DataWarning,
        )
    return names


def from_columns(names: Sequence[str], columns: Sequence[pd.Series]) -> Table:
    if not len(columns) or not len(columns[0]):
        raise ValueError("There are no rows in the file.")
    named = {n: [c] for n, c in zip(distinct_names(names), columns, strict=True)}
    return Table(named, np.arange(1, len(columns[0]) + 1))
