"""Finding the header and the first data among the first rows of a file."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ._cells import (
    TOTALS,
    is_clock,
    is_date,
    is_gap,
    is_number,
    is_reading,
    to_number,
)
from ._layout import COMMENT, HEAD, Layout, Row, is_comment, n_filled
from ._names import TIME_NAME, TIME_UNIT, folded

_CELLS_SAMPLED = 2000
_REMARK = re.compile(r"[ck]omment|remark|note|event|marker|annotation|alarm")
_UNIT = re.compile(
    rf"[(\[].*[)\]]|{TIME_UNIT}|volts?|amp(?:ere)?s?|watts?|[mk]?[vaw]|deg ?[cf]|°[cf]|[%k-]"
    r"|m?bar|k?pa|psi|rpm|hz|\w{1,3}/\w{1,3}|"
)


class HeaderMisfit(ValueError):
    """The row above the data names another number of columns."""


def _body(rows: list[Row]) -> list[list[str]]:
    """Rows that are surely data: the later ones of the width that holds most readings."""
    found, n_cells = [], 0
    for _, cells in reversed(rows):
        if not is_comment(cells) and (count := sum(map(is_reading, cells))):
            found.append((cells, count))
            n_cells += len(cells)
            if n_cells > _CELLS_SAMPLED and len(found) > 5:
                break
    weights: Counter[int] = Counter()
    for cells, count in reversed(found):
        weights[len(cells)] += count
    width = max(weights, key=weights.__getitem__, default=0)
    body = [cells for cells, _ in found if len(cells) == width]
    body = [cells for cells in body if not TOTALS.fullmatch(cells[0])] or body
    return body[: (len(body) + 1) // 2][::-1]


def _numeric(body: list[list[str]]) -> list[int]:
    columns = [[c for c in cells if not is_gap(c)] for cells in zip(*body, strict=True)]
    return [
        place
        for place, cells in enumerate(columns)
        if cells and 2 * sum(map(is_reading, cells)) >= len(cells)
    ]


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    """Whether the row has readings where the body has them, and no names there."""
    own = [cells[place] for place in numeric if place < len(cells)]
    readings = [is_reading(cell) for cell in own]
    if len(own) < len(numeric) or is_comment(cells):
        return False
    if not all(read or is_gap(cell) for read, cell in zip(readings, own, strict=True)):
        return False
    if any(readings):
        # Not so "Interval,60,,", a detail of the export.
        return 0 in numeric or not cells[0] or all(own) or sum(readings) > 1
    # Dashes are a rule under the header, or the units of plain numbers.
    return all(own) and any(cell.strip("-") for cell in own)


def _has_values(cells: list[str]) -> bool:
    # Rows of units and descriptions have no reading but "1", the unit of a ratio.
    return any(is_reading(cell) for cell in cells if cell != "1")


def _as_names(cells: list[str], body: list[list[str]], spaced: bool) -> list[str]:
    """A header's cells, lined up with the columns of the body."""
    names, first = list(cells), body[0]
    if is_comment(names) and (spaced or names[0][0] != "%"):
        if bare := COMMENT.sub("", names[0], count=1).strip():
            names[0] = bare
        elif spaced and len(names) != len(first):
            del names[0]
    if spaced and len(names) == len(first) - 1:
        for place in range(1, len(first)):
            if is_date(first[place - 1]) and is_clock(first[place]):
                return [*names[:place], "", *names[place:]]
        # R gives no name to its column of row numbers.
        counted = [row[0] for row in body]
        if len(body) > 1 and counted[0].isdecimal():
            start = int(counted[0])
            if counted == [str(n) for n in range(start, start + len(body))]:
                return ["", *names]
    return names


def _guess_header(
    above: list[Row],
    body: list[list[str]],
    numeric: list[int],
    spaced: bool,
    widest: int,
) -> Row | None:
    """The row that names most columns: of equals, the first of the last paragraph."""
    width = max(map(n_filled, body))
    best, best_rank, paragraph, previous = None, None, 0, -1
    for line, cells in above:
        # A detail such as "Interval,60" ends a paragraph, as a blank line does.
        paragraph += line != previous + 1
        previous = -1 if _has_values(cells) else line
        names = _as_names(cells, body, spaced)
        words = [name for name in names if name and not is_reading(name)]
        unnamed = sum(place >= len(names) or not names[place] for place in numeric)
        if (
            not words
            or unnamed > max(len(numeric) // 2, len(names) > 1)
            or len(names) < width
            or n_filled(names) > widest
            # Whole numbers may name sensors; other readings may not.
            or any(is_reading(name) and not name.isdecimal() for name in names)
        ):
            continue
        plain = not is_comment(cells), not any(w.endswith((":", "=")) for w in words)
        timed = any(TIME_NAME.fullmatch(folded(word)) for word in words)
        units = (
            all(_UNIT.fullmatch(folded(n)) for n in names) and max(map(len, words)) > 1
        )
        rank = (plain, not units, len(words), len(set(words)), timed, paragraph)
        if best_rank is None or rank > best_rank:
            best, best_rank = (line, cells), rank
    return best


def _refuse_misfit(above: Row, first: Row, noun: str) -> None:
    """Raise if the row just above the data has several words, as no title has."""
    line, cells = above
    several = sum(map(bool, cells)) > 1 and not any(map(is_reading, cells))
    if several and line == first[0] - 1 and not is_comment(cells):
        raise HeaderMisfit(
            f"At {noun} {first[0]} there are {n_filled(first[1])} cells, but {noun} "
            f"{line} names {sum(map(bool, cells))}. Correct the header, or give "
            "header=False to do without it."
        )


def _has_time(cells: list[str]) -> bool:
    return any(map(TIME_NAME.fullmatch, map(folded, cells)))


def _may_omit(names: list[str], width: int) -> bool:
    """Whether names past this width are of cells that no row need have."""
    keys = [folded(name) for name in names if name]
    optional = all(map(_REMARK.match, keys[width:])) or "entity_id" in keys
    return optional and _has_time(keys[:width])


def _without_timebase(rows: list[Row]) -> tuple[list[Row], list[float] | None]:
    """An oscilloscope's header may end in "Start" and "Increment", over their values."""
    for n, ((line, names), (_, cells)) in enumerate(pairwise(rows[:20])):
        end = n_filled(names)
        if [*map(folded, names[end - 2 : end])] == ["start", "increment"]:
            values = [
                to_number(c, "," if "," in c else ".") for c in cells[end - 2 : end]
            ]
            found = [value for value in values if value is not None]
            if len(found) == 2 and not any(map(is_number, cells[: end - 2])):
                header = line, names[: end - 2] + [""] * (len(names) - end + 2)
                return [*rows[:n], header, *rows[n + 2 :]], found
    return rows, None


def _completed(names: list[str], top: Row, rows: list[Row]) -> list[str]:
    """The names, and for columns with none those of a cell merged over two rows."""
    for line, cells in rows:
        beside = abs(line - top[0]) == 1 and len(cells) == len(names)
        # A title has one cell, which does not name the column under it.
        if (
            beside
            and not _has_values(cells)
            and (_has_time(cells) or (line < top[0] and sum(map(bool, cells)) > 1))
        ):
            names = [name or other for name, other in zip(names, cells, strict=True)]
    return names


def find_layout(
    rows: list[Row],
    header: int | bool | None,
    wanted: Sequence[str],
    noun: str,
    spaced: bool = False,
) -> Layout:
    """The layout of a table with these first rows.

    `header` is the header's line, False for none, or None to look for it. A row that
    has all the `wanted` names is the header. `spaced` tells that spaces separate cells.
    """
    rows, timebase = _without_timebase([row for row in rows if any(row[1])])
    everything = rows
    if not (body := _body(rows)):
        raise ValueError(f"There are no rows of numbers in the first {HEAD} {noun}s.")
    top = None
    if header:
        top = next((row for row in rows if row[0] == header), None)
        if top is None:
            raise ValueError(f"header={header} names a {noun} that is blank or absent.")
    elif header is None and (keys := set(map(folded, wanted))):
        wide = (row for row in rows[:100] if len(row[1]) >= n_filled(body[0]))
        top = next((row for row in wide if keys <= set(map(folded, row[1]))), None)
        # A tag's name is also found among the data of the long form.
        if top and not any(map(is_reading, keys)) and _is_data(top[1], _numeric(body)):
            top = None
    # pandas writes ",0,1,2" over columns that have no names.
    counted = ["", *map(str, range(len(body[0]) - 1))]
    if top is None and header is None and rows[0][1] == counted and len(rows) > 1:
        top = rows[0]
    if top:
        rows = [row for row in rows if row[0] > top[0]]
        if not (body := _body(rows)):
            raise ValueError("There are no rows of numbers under the header.")
    numeric = _numeric(body)
    first = next(r for r in rows if _is_data(r[1], numeric) or r[1] is body[0])
    # Rows of another width are another table, if a header follows them.
    later = (
        n
        for n, row in enumerate(rows)
        if row[0] > first[0] and len(row[1]) == len(body[0])
    )
    if len(first[1]) != len(body[0]) and (n := next(later, 0)) and top is None:
        words = all(
            cell and not (is_reading(cell) or is_gap(cell)) for cell in rows[n][1]
        )
        first = next((r for r in rows[n:] if words and _is_data(r[1], numeric)), first)
    above = [row for row in rows if row[0] < first[0]]
    if top is None and header is None and above:
        top = _guess_header(above, body, numeric, spaced, len(body[0]))
        if top is None and not spaced:
            # Most rows may leave out their empty last cells.
            full = (c for _, c in rows if _has_values(c) or _may_omit(c, len(body[0])))
            top = _guess_header(
                above, body, numeric, spaced, max(map(len, full), default=0)
            )
        if top is None:
            _refuse_misfit(above[-1], first, noun)
    early = (
        line
        for line, cells in above
        if (line > top[0] if top else len(cells) == len(body[0]) and all(cells))
        and _has_values(cells)
        and not (is_comment(cells) and (0 in numeric or len(cells) != len(body[0])))
    )
    names = _as_names(top[1], body, spaced) if top else [""] * len(body[0])
    if top and folded(top[1][0]) in map(folded, wanted) and len(names) == len(top[1]):
        names = list(top[1])
    n_needed = max(n_filled(names), min(len(names), max(map(n_filled, body))))
    names += (
        [""] * (len(body[0]) - len(names)) * (max(map(n_filled, body)) <= len(names))
    )
    names = names[: max(n_needed, len(body[0]))]
    start = next(early, first[0])
    before = [row for row in everything if row[0] < start and row != top]
    names = _completed(names, top, before) if top else names
    units = [cells[0] for line, cells in before if top and line > top[0]]
    timed = any(re.fullmatch(TIME_UNIT, folded(unit).strip("()[]")) for unit in units)
    counts = Counter(
        len(cells)
        for line, cells in rows
        if line >= start and any(map(is_reading, cells[:1] if 0 in numeric else cells))
    )
    widths = None
    # Between spaces, nothing shows which cells are absent.
    fullest = max(counts, default=0)
    if top and not spaced and (fullest >= n_needed or _may_omit(names, fullest)):
        widths = [
            n
            for n in counts
            if 1 < n < n_needed and counts[n] > max(1, counts.total() / 10)
        ]
    before = [row for row in before if not is_comment(row[1])]
    return Layout(
        names,
        top,
        start,
        numeric,
        body,
        n_needed,
        noun,
        widths,
        timed,
        timebase,
        before,
    )
