"""Workbooks, MATLAB files and Parquet, each through its own library."""

import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from importlib import import_module
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd
from scipy.io import loadmat

from .._utils.arguments import is_integer
from ._layout import HEAD, Layout, find_layout
from ._names import TIME_NAME, distinct_names, folded, match_names
from ._table import Column, PastLimit, Table, check_limit, check_shape, listed

_ROWS_IN_A_PIECE = 2**14
_ROWS_IN_A_SHEET = 2**20


def _library(name: str, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"Reading {kind} needs {name.partition('.')[0]}, which comes with the "
            "'files' extra: pip install 'skfuzzyid[files]'"
        ) from error


@contextmanager
def _undamaged(kind: str) -> Iterator[None]:
    """The libraries meet a damaged file with errors of every class."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"This {kind} is damaged or cut short: {error}") from error


def _plain(cell: Any) -> Any:
    """A sheet's cell as a number, text or None. Its dates become text, as in a CSV."""
    if isinstance(cell, timedelta):
        hours, rest = divmod(cell, timedelta(hours=1))
        return f"{hours}:{str(rest).partition(':')[2]}"
    if isinstance(cell, str | date | time | bool):
        return str(cell).strip() or None
    return cell


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    with _undamaged("workbook"):
        rows = islice(sheet.iter_rows(values_only=True), _ROWS_IN_A_SHEET)
        for number, row in enumerate(rows, 1):
            cells = [_plain(cell) for cell in row]
            while cells and cells[-1] is None:
                cells.pop()
            yield number, cells


def _as_text(cells: list[Any], width: int) -> list[str]:
    return ["" if c is None else str(c) for c in cells] + [""] * (width - len(cells))


def _sheet_layout(sheet: Any, header: Any, wanted: Sequence[str]) -> Layout:
    head = list(islice(_sheet_rows(sheet), HEAD))
    width = max((len(cells) for _, cells in head), default=0)
    check_limit("columns", width)
    rows = [(number, _as_text(cells, width)) for number, cells in head]
    return find_layout(rows, header, wanted, "row")


def _choose_sheet(book: Any, sheet: Any, header: Any, wanted: Sequence[str]) -> Any:
    sheets = {each.title: each for each in book.worksheets}
    if is_integer(sheet) and str(sheet) not in sheets and 0 <= sheet < len(sheets):
        sheet = list(sheets)[sheet]
    if sheet is not None:
        chosen = sheets[match_names([str(sheet)], sheets, "sheet")[0]]
        return chosen, _sheet_layout(chosen, header, wanted)
    found, errors = {}, []
    shown = [each for each in sheets.values() if each.sheet_state == "visible"]
    for each in shown or sheets.values():
        try:
            found[each.title] = _sheet_layout(each, header, wanted)
        except PastLimit:
            raise
        except ValueError as error:
            errors.append(ValueError(f"In the sheet {each.title!r}: {error}"))
    if not found:
        raise errors[0] if errors else ValueError("The workbook has no sheet of cells.")
    # A sheet of notes may have a date or a number, but no rows of them.
    titles = [title for title in found if len(found[title].sample) > 1] or list(found)
    keys = set(map(folded, wanted))
    titles = [t for t in titles if keys <= set(map(folded, found[t].names))] or titles
    if len(titles) > 1:
        raise ValueError(
            f"The sheets {listed(titles, 20)} each hold a table. Give one, such as "
            f"sheet={titles[0]!r}."
        )
    return sheets[titles[0]], found[titles[0]]


def read_workbook(
    file: IO[bytes], sheet: Any, header: int | bool | None, wanted: Sequence[str]
) -> Table:
    with _undamaged("workbook or zip archive"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    check_limit("bytes unpacked", sum(member.file_size for member in members))
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError(
            "This archive is no .xlsx workbook. Unpack it, or save it as one."
        )
    openpyxl = _library("openpyxl", "a workbook")
    with _undamaged("workbook"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with closing(book):
        chosen, layout = _choose_sheet(book, sheet, header, wanted)
        width = len(layout.names)
        data = (
            (number, cells[:width] + [None] * (width - len(cells)))
            for number, cells in islice(_sheet_rows(chosen), layout.start - 1, None)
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
    return layout.table(columns, lines)


def _from_columns(names: Sequence[str], columns: Sequence[pd.Series]) -> Table:
    if not len(columns) or not len(columns[0]):
        raise ValueError("There are no rows in the file.")
    named = {n: [c] for n, c in zip(distinct_names(names), columns, strict=True)}
    return Table(named, np.arange(1, len(columns[0]) + 1))


def read_parquet(file: IO[bytes]) -> Table:
    parquet = _library("pyarrow.parquet", "Parquet")
    with _undamaged("Parquet file"):
        source = parquet.ParquetFile(file)
        about = source.metadata
        groups = [about.row_group(n) for n in range(about.num_row_groups)]
    check_shape(about.num_rows, about.num_columns)
    check_limit("bytes unpacked", sum(group.total_byte_size for group in groups))
    for field in source.schema_arrow:
        if field.type.num_fields:
            raise ValueError(f"The column {field.name!r} is nested. Flatten it first.")
    with _undamaged("Parquet file"):
        frame = source.read().to_pandas(date_as_object=False)
    index = frame.index
    # Row numbers with gaps count time, as they do in `fit`.
    timed = any(
        kind.kind in "mM" or TIME_NAME.fullmatch(folded(name))
        for name, kind in frame.dtypes.items()
    )
    rising = index.dtype.kind in "iuf" and index.is_monotonic_increasing and not timed
    if index.dtype.kind in "mM" or (
        rising and not index.equals(pd.RangeIndex(len(index)))
    ):
        frame = frame.rename_axis(index.name or "time")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        column.astype(object).map(_plain)
        if column.dtype in (object, "category")
        else column
        for _, column in frame.items()
    ]
    return _from_columns([str(name) for name in frame.columns], columns)


def _check_packed_size(file: IO[bytes]) -> None:
    """Unpack a version 5 file's variables without keeping them: no header has the size."""
    start, size = file.read(128), 0
    form = "<II" if start[126:] == b"IM" else ">II"
    while start.startswith(b"MATLAB") and len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(form, tag)
        end, stream = file.tell() + length, zlib.decompressobj()
        while kind == 15 and (block := file.read(min(2**14, end - file.tell()))):
            with _undamaged("MATLAB file"):
                size += len(stream.decompress(block))
            check_limit("bytes unpacked", size)
        file.seek(end)
    file.seek(0)


def _signals(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each real vector, and each column along the longer side of a matrix."""
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _signals(value, f"{prefix}{key}.")
        elif (
            isinstance(value, np.ndarray)
            and value.dtype.kind in "biuf"
            and value.size > 1
            and not key.startswith("__")
        ):
            if value.ndim == 1:
                yield prefix + key, value
            elif value.ndim == 2:
                check_limit("columns", min(value.shape))
                columns = value.T if len(value) >= len(value.T) else value
                yield from ((f"{prefix}{key}_{n}", c) for n, c in enumerate(columns, 1))


def read_matlab(file: IO[bytes], wanted: Sequence[str], timed: Sequence[str]) -> Table:
    _check_packed_size(file)
    with _undamaged("MATLAB file"):
        variables = loadmat(file, simplify_cells=True)
    signals = dict(_signals(variables))
    if not signals:
        raise ValueError(
            "The file has no real vectors or matrices. In MATLAB, save a table or "
            "timeseries as plain arrays, or export it with writetable."
        )
    by_length: dict[int, list[str]] = {}
    for name in match_names(chain(wanted, timed), signals) if wanted else signals:
        by_length.setdefault(len(signals[name]), []).append(name)
    length = max(by_length)
    if len(by_length) > 1:
        sizes = "; ".join(f"{listed(v)}: {n} rows" for n, v in by_length.items())
        raise ValueError(
            f"The variables differ in length ({sizes}). Give some of one length, such "
            f"as columns={by_length[length][:5]!r}."
        )
    names = [name for name in signals if len(signals[name]) == length]
    check_shape(length, len(names))
    return _from_columns(names, [pd.Series(signals[n], dtype=float) for n in names])
