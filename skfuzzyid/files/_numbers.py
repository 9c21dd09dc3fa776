"""Turning a column into numbers or labels.

A status word becomes a mark here, and NaN only in the finished frame: on a grid it
ends the hold of the reading before it, which an empty cell does not.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from .._utils.typing import FloatArray
from ._cells import FAULT, MISSING, is_gap, is_number, to_number
from ._table import Column, Table, listed, whole

BAD, _BAD_LABEL = np.inf, "\x15"
_NOT_A_LABEL = {"", "nan", "-nan", "nat", "<na>", "#n/a"}
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_MARKS_SAMPLED = 2000


def _votes(cells: Iterable[str], separator: str | None) -> tuple[Counter[str], str]:
    """How many cells are numbers under one mark alone, and one that is under both."""
    votes: Counter[str] = Counter()
    doubtful = ""
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
            if votes.total() == _MARKS_SAMPLED:
                break
        # Between commas, only a number with a comma raises a doubt.
        elif point != comma and (separator != "," or "," in cell):
            doubtful = doubtful or cell
    return votes, doubtful


def evident_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark, if these first cells all agree on it."""
    cells = list(cells)
    votes, doubtful = _votes(cells, separator)
    if separator == "," and not votes and not doubtful:
        return "." if any("." in cell and is_number(cell) for cell in cells) else None
    return next(iter(votes)) if len(votes) == 1 else None


def texts(column: Column) -> Iterator[str]:
    """The cells that are held as text."""
    for piece in column:
        if piece.dtype.kind == "O":
            for start in range(0, len(piece), 1024):
                cells = piece.iloc[start : start + 1024].dropna().tolist()
                yield from (cell.strip() for cell in cells if isinstance(cell, str))


def settle_mark(table: Table, names: Iterable[str]) -> None:
    """Give the table the mark under which most cells of these columns are numbers.

    Where they leave doubt the other columns decide. Where they have no mark, none is set.
    """
    if table.decimal is not None:
        return
    for asked in (names, table.columns):
        cells = (cell for name in asked for cell in texts(table.columns[name]))
        votes, doubtful = _votes(cells, table.separator)
        if votes["."] != votes[","] or not doubtful:
            if votes:
                table.decimal = "," if votes[","] > votes["."] else "."
            return
    raise ValueError(
        f"The mark in {doubtful!r} may be decimal or group thousands. "
        "Give decimal='.' or decimal=','."
    )


def is_numeric(column: Column) -> bool:
    """Whether a column holds numbers, among status words or not, and not labels."""
    kinds: set[str] = set()
    n_numbers = n_labels = 0
    measured = False
    for piece in column:
        if piece.dtype.kind in "mM":
            return False
        if piece.dtype.kind != "O":
            n_numbers += piece.count()
            continue
        for cell, count in piece.value_counts(sort=False).iloc[:500].items():
            text = str(cell).strip()
            if is_number(text):
                n_numbers += count
                measured |= not text.isdecimal()
            elif not is_gap(text):
                kinds.add(text.lower())
                n_labels += count
        if n_numbers > 100 and n_numbers > n_labels:
            return True
    # A sensor may be out for most of a record, but "3A" among "1" and "2" is a label.
    wordy = measured or not any(char.isdigit() for kind in kinds for char in kind)
    return n_numbers >= n_labels or (wordy and n_numbers > 0) or kinds <= set(_SWITCHES)


def _convert(cells: list[Any], mark: str) -> FloatArray:
    """Each cell as a number: NaN if it is empty, and `BAD` if it is a word."""
    other, values = "," if mark == "." else ".", []
    for cell in cells:
        try:
            if not isinstance(cell, str):
                values.append(float(cell))
                continue
            if other not in cell and "_" not in cell:
                values.append(float(cell.replace(",", ".")))
                continue
        except (TypeError, ValueError):
            pass
        text = str(cell).strip()
        number = np.nan if text.lower() in MISSING else to_number(text, mark)
        values.append(BAD if number is None else number)
    return np.array(values, dtype=np.float64)


def _cast(piece: pd.Series, mark: str, words: list[str], out: FloatArray) -> bool:
    """The quick way, for text that holds only plain numbers and words already met."""
    if not isinstance(piece.dtype, pd.StringDtype) or len(words) > 1000:
        return False
    worded = piece.isin(words).to_numpy()
    plain = piece[~worded]
    if mark == ",":
        if plain.str.contains(".", regex=False).any():
            return False
        plain = plain.str.replace(",", ".", regex=False)
    try:
        out[~worded] = plain.astype("Float64").to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        return False
    out[worded] = BAD
    return True


def to_floats(table: Table, name: str, words: Counter[str]) -> FloatArray:
    """A column's numbers. Its status words are added to `words`."""
    mark, values, done = table.decimal or ".", np.empty(len(table.lines)), 0
    own: Counter[str] = Counter()
    for piece in table.columns[name]:
        part = values[done : done + len(piece)]
        if piece.dtype.kind != "O":
            part[:] = piece.to_numpy(dtype=np.float64, na_value=np.nan)
        elif not _cast(piece, mark, [*words, *own], part):
            codes, cells = pd.factorize(piece)
            part[:] = np.append(_convert(cells.tolist(), mark), np.nan)[codes]
        rows = np.flatnonzero(np.isinf(part))
        part[rows] = BAD
        found = (
            [str(cell).strip() for cell in piece.iloc[rows].tolist()]
            if len(rows)
            else []
        )
        for word in dict.fromkeys(found):
            if to_number(word, mark) is None and is_number(word):
                raise ValueError(
                    f"{table.cell(name, done + rows[found.index(word)])} is not a number "
                    f"with the decimal mark {mark!r}. Correct it, or give "
                    f"decimal={',' if mark == '.' else '.'!r}."
                )
        own.update(found)
        done += len(piece)
    if any(word.lower() in _SWITCHES for word in own) and not np.isfinite(values).any():
        states = whole(table.columns[name]).astype(str).str.strip().str.lower()
        known = states.map(_SWITCHES).to_numpy(dtype=np.float64)
        values = np.where(np.isnan(known), values, known)
        own = Counter({w: n for w, n in own.items() if w.lower() not in _SWITCHES})
    words.update(own)
    return values


def to_labels(column: Column) -> pd.Series:
    """A column as text without its outer spaces."""
    codes, cells = pd.factorize(whole(column))
    labels = [
        str(
            int(cell) if isinstance(cell, float) and cell.is_integer() else cell
        ).strip()
        for cell in cells.tolist()
    ]
    labels = [unicodedata.normalize("NFC", label) for label in labels]
    return pd.Series([*labels, None]).take(codes).reset_index(drop=True)


def bad_mark(signal: pd.Series) -> Any:
    return BAD if signal.dtype.kind == "f" else _BAD_LABEL


def to_signal(table: Table, name: str, words: Counter[str], numeric: bool) -> pd.Series:
    """A column's numbers or labels. Its status words are added to `words`."""
    if numeric:
        return pd.Series(to_floats(table, name, words), copy=False)
    labels = to_labels(table.columns[name])
    counts = labels.value_counts()
    # Beside "Good", "Bad" is a label like any other.
    rating = any(label.lower().startswith(("good", "ok")) for label in counts.index)
    faults = [] if rating else [*filter(FAULT.fullmatch, counts.index)]
    words.update(counts[faults].to_dict())
    empty = [label for label in counts.index if label.lower() in _NOT_A_LABEL]
    return labels.mask(labels.isin(faults), _BAD_LABEL).mask(labels.isin(empty))


def report_words(words: Counter[str], names: list[str], flagged: bool) -> None:
    if words:
        common = [f"{listed([w])} ({n})" for w, n in islice(words.most_common(), 5)]
        fault = "are flagged as bad or hold" if flagged else "hold"
        warn(
            f"{words.total()} cell(s) of {listed(names)} {fault} no reading, and were read "
            f"as missing: {', '.join(common)}{', ...' if len(words) > 5 else ''}."
            + " Give quality=False to ignore the flags."
            * flagged,
            DataWarning,
        )
