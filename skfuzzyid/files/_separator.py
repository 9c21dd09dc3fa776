"""Telling how the lines of a text file split into cells."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ._cells import is_clock, is_number, is_reading
from ._header import HeaderMisfit, find_layout
from ._layout import Layout, Row
from ._names import folded
from ._table import check_limit

#: In the order in which they are believed. A space stands for any run of spaces.
_SEPARATORS = "\t;|, "
#: The separator of a file with one column.
_NONE = "\x1f"


def split(lines: Iterable[str], separator: str) -> tuple[list[str], int]:
    """The cells of the first row, and the number of lines that it takes."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    ended = (line + "\n" for line in lines)
    reader: Any = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader)], reader.line_num
    except csv.Error as error:
        raise ValueError(f"A line cannot be split into cells: {error}.") from error


def _rows(head: list[str], separator: str) -> list[Row]:
    rows, done = [], 0
    while done < len(head):
        cells, n_lines = split(head[done : done + 6], separator)
        if n_lines > 5:
            # A title's stray quote must not swallow the lines under it.
            cells, n_lines = split([head[done]], separator)
        check_limit("columns", len(cells))
        rows.append((done + 1, cells))
        done += n_lines
    return _with_spaced_names(rows, head) if separator == " " else rows


def _with_spaced_names(rows: list[Row], head: list[str]) -> list[Row]:
    """In aligned columns, a single space may lie within a name."""
    data = max((cells for _, cells in rows[-9:]), key=lambda c: sum(map(is_reading, c)))
    # A date and its time of day may share one name.
    widths = {len(data), len(data) - any(map(is_clock, data[1:]))}
    joined = []
    for number, cells in rows:
        line = head[number - 1]
        names = re.split(r"\s{2,}|\t", line.strip())
        aligned = (
            1 < len(names) < len(cells) and len(names) in widths and '"' not in line
        )
        is_header = aligned and not any(map(is_reading, names))
        joined.append((number, names if is_header else cells))
    return joined


def _splits_well(layout: Layout) -> bool:
    """False where cells such as "5;2" show that another separator is the real one."""

    def is_several(cell: str) -> bool:
        parts = re.split(f"[{_SEPARATORS}]+", cell)
        most = sum(map(is_reading, parts)) > max(1, len(parts) / 2)
        return most and not is_reading(cell)

    rows = layout.sample[:10]
    return 2 * sum(any(map(is_several, cells)) for cells in rows) < len(rows)


def find_separator(
    head: list[str],
    stated: str | None,
    decimal: str | None,
    header: int | bool | None,
    wanted: Sequence[str],
) -> tuple[str, Layout]:
    """The separator of a file with these first lines, and the table's layout."""
    if excel := re.fullmatch(r'"?sep=(.)"?[,; ]*', head[0], re.IGNORECASE):
        stated, head = stated or excel[1], ["", *head[1:]]
    text = "".join(head)
    found, errors = {}, []
    for separator in stated or [*(s for s in _SEPARATORS if s in text), _NONE]:
        rows = _rows(head, separator)
        try:
            layout = find_layout(rows, header, wanted, "line", separator == " ")
        except ValueError as error:
            errors.append(error)
            continue
        if len(wanted) > 1 and set(map(folded, wanted)) <= set(
            map(folded, layout.names)
        ):
            return separator, layout
        if stated or separator == _NONE or len(layout.names) > 1:
            found[separator] = layout
            if separator != " " and any(layout.names) and _splits_well(layout):
                break
    misfits = [error for error in errors if isinstance(error, HeaderMisfit)]
    if not found:
        raise (misfits or errors)[0]
    pairs = [",".join(cells) for cells in found[","].sample] if "," in found else []
    if _NONE in found and pairs and all(map(is_number, pairs)):
        if decimal is None:
            raise ValueError(
                f"{pairs[0]!r} may be one number or two. "
                "Give decimal=',' for one, or separator=',' for two."
            )
        del found["," if decimal == "," else _NONE]
    ranks = {
        key: (_splits_well(layout), any(layout.names) and key != _NONE)
        for key, layout in found.items()
    }
    separator = max(ranks, key=ranks.__getitem__)
    # A header that misfits the true separator is no reason to take a false one.
    commas = "," in found[separator].sample[0][0] and decimal != ","
    if misfits and (not any(ranks[separator]) or (separator == _NONE and commas)):
        raise misfits[0]
    return separator, found[separator]
