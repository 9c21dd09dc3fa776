"""Workbooks. calamine reads the cells, and what it passes over is taken from the XML."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any
from xml.etree import ElementTree

import pandas as pd

from .._utils.arguments import is_integer
from .._utils.exceptions import DataWarning, warn
from ._cells import plain
from ._header import find_layout
from ._layout import HEAD, Layout
from ._names import folded, match_names
from ._source import library, undamaged
from ._table import Column, PastLimit, Table, check_limit, check_shape, listed

_ROWS_IN_A_PIECE = 2**14
_UNCALCULATED = "#UNCALCULATED!"
#: A cell's column, row and other attributes; its formula's mark; and its saved value.
_CELL = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]* r="([A-Z]+)(\d+)")([^>]*)(?<!/)>\s*'
    rb"(<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?\s*(?:<(?:\w+:)?v>([^<]*))?"
)


class _Package:
    """An .xlsx file's XML. For other formats it tells nothing."""

    def __init__(self, file: IO[bytes]) -> None:
        self.paths: dict[str, str] = {}
        self.from_1904 = self.uncalculated = False
        if file.read(2) != b"PK":
            return
        with undamaged("workbook or zip archive"):
            self.archive = zipfile.ZipFile(file)
        check_limit("bytes unpacked", sum(m.file_size for m in self.archive.infolist()))
        members = set(self.archive.namelist())
        if not members & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
            raise ValueError(
                "This archive is no workbook. Unpack it, or save it as one."
            )
        if "xl/workbook.xml" not in members:
            return
        with undamaged("workbook"):
            book = ElementTree.XML(self.archive.read("xl/workbook.xml"))
            links = ElementTree.XML(self.archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.attrib["Target"] for link in links}
            for sheet in book.iterfind(".//{*}sheet"):
                key = next(v for k, v in sheet.items() if k.endswith("}id"))
                self.paths[sheet.attrib["name"]] = "xl/" + targets[key].removeprefix(
                    "/xl/"
                )
        flags = {k for part in book for k, v in part.items() if v in ("1", "true")}
        self.from_1904, self.uncalculated = (
            "date1904" in flags,
            "fullCalcOnLoad" in flags,
        )

    def errors(self, title: str) -> dict[int, dict[int, str]]:
        """By row and column, the cells of errors and of formulas never calculated."""
        found: dict[bytes, dict[int, str]] = {}
        calculated, rest = set(), b""
        pattern = rb't="e"|[<:]f[ >]' if self.uncalculated else rb't="e"'
        with undamaged("workbook"), self.archive.open(self.paths[title]) as xml:
            while block := xml.read(2**22):
                rows, _, rest = (rest + block).rpartition(b"row>")
                cells = _CELL.findall(rows) if re.search(pattern, rows) else ()
                for column, row, kind, formula, value in cells:
                    if b't="e"' in kind:
                        found.setdefault(column, {})[int(row)] = value.decode()
                    elif formula and self.uncalculated and value in (b"", b"0"):
                        found.setdefault(column, {})[int(row)] = _UNCALCULATED
                    elif formula:
                        calculated.add(column)
        by_row: dict[int, dict[int, str]] = {}
        for column, words in found.items():
            place = sum((c - 64) * 26**n for n, c in enumerate(column[::-1])) - 1
            for row, word in words.items():
                if word != _UNCALCULATED or column not in calculated:
                    by_row.setdefault(row, {})[place] = word
        return by_row


@dataclass
class _Sheet:
    cells: Any
    errors: dict[int, dict[int, str]]
    from_1904: bool

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        if self.cells.start is None:
            return
        # Past 24 hours, a cell that shows the time of day is a date just after day 0.
        zero = datetime(1904, 1, 1) if self.from_1904 else datetime(1899, 12, 31)
        clocks, margin = set(), [""] * self.cells.start[1]
        for number, row in enumerate(self.cells.iter_rows(), 1):
            cells = margin + row
            for place, word in self.errors.get(number, {}).items():
                cells += [""] * (place + 1 - len(cells))
                cells[place] = word
            for place, cell in enumerate(cells):
                if isinstance(cell, time):
                    clocks.add(place)
                elif isinstance(cell, date) and place in clocks:
                    since = pd.Timestamp(cell).to_pydatetime() - zero
                    cell = since if since < timedelta(days=60) else cell
                cells[place] = plain(cell)
            while cells and cells[-1] is None:
                cells.pop()
            yield number, cells

    def layout(self, header: Any, wanted: Sequence[str]) -> Layout:
        head = list(islice(self.rows(), HEAD))
        width = max((len(cells) for _, cells in head), default=0)
        check_limit("columns", width)
        rows = [(number, _as_text(cells, width)) for number, cells in head]
        return find_layout(rows, header, wanted, "row")


def _as_text(cells: list[Any], width: int) -> list[str]:
    return ["" if c is None else str(c) for c in cells] + [""] * (width - len(cells))


def _choose_sheet(
    file: IO[bytes], sheet: Any, header: Any, wanted: Sequence[str]
) -> tuple[_Sheet, Layout]:
    package = _Package(file)
    calamine = library("python_calamine", "a workbook")
    file.seek(0)
    with undamaged("workbook", "If it has a password, save it without"):
        book = calamine.CalamineWorkbook.from_filelike(file)
    about = [
        s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    titles = [each.name for each in about]

    def read(title: str) -> tuple[_Sheet, Layout]:
        with undamaged("workbook"):
            cells = book.get_sheet_by_name(title)
        errors = package.errors(title) if package.paths else {}
        own = _Sheet(cells, errors, package.from_1904)
        return own, own.layout(header, wanted)

    if is_integer(sheet) and str(sheet) not in titles and 0 <= sheet < len(titles):
        sheet = titles[sheet]
    if sheet is not None:
        return read(match_names([str(sheet)], titles, "sheet")[0])
    found, errors = {}, []
    shown = [s.name for s in about if s.visible == calamine.SheetVisibleEnum.Visible]
    for title in shown or titles:
        try:
            found[title] = read(title)
        except PastLimit:
            raise
        except ValueError as error:
            errors.append(ValueError(f"In the sheet {title!r}: {error}"))
    if not found:
        raise errors[0] if errors else ValueError("The workbook has no sheet of cells.")
    # A sheet of notes may have a date or a number, but no rows of them.
    titles = [title for title in found if len(found[title][1].sample) > 1] or list(
        found
    )
    keys = set(map(folded, wanted))
    titles = [
        t for t in titles if keys <= set(map(folded, found[t][1].names))
    ] or titles
    if len(titles) > 1:
        raise ValueError(
            f"The sheets {listed(titles, 20)} each hold a table. Give one, such as "
            f"sheet={titles[0]!r}."
        )
    return found[titles[0]]


def read_workbook(
    file: IO[bytes], sheet: Any, header: int | bool | None, wanted: Sequence[str]
) -> Table:
    chosen, layout = _choose_sheet(file, sheet, header, wanted)
    width = len(layout.names)
    if any(_UNCALCULATED in row.values() for row in chosen.errors.values()):
        warn(
            "The workbook has formulas that were never calculated, which were read as "
            "missing. Open it in a spreadsheet program and save it.",
            DataWarning,
        )
    data = (
        (number, cells[:width] + [None] * (width - len(cells)))
        for number, cells in islice(chosen.rows(), layout.start - 1, None)
        if layout.admits(number, _as_text(cells, width))
    )
    columns: list[Column] = [[] for _ in range(width)]
    lines = []
    while piece := list(islice(data, _ROWS_IN_A_PIECE)):
        numbers, rows = zip(*piece, strict=True)
        lines.append(numbers)
        check_shape(sum(map(len, lines)), width)
        for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
            column.append(pd.Series(cells))
    table = layout.table(columns, lines)
    table.from_1904 = chosen.from_1904
    return table
