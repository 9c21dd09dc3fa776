"""Delimited text. pandas parses the cells, once each line has been checked here.

Left alone, pandas would fill a row that is cut short, and could name no line.
"""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO

import numpy as np
import pandas as pd

from ._cells import TOTALS
from ._layout import HEAD, Layout
from ._numbers import evident_mark
from ._separator import find_separator, split
from ._source import as_text
from ._table import Column, Table, check_shape

#: A decimal mark that no number has. With it, pandas leaves any real mark as text.
_NO_MARK = "\x01"
_BLOCK = 2**18
_CELLS_IN_A_PIECE = 2**18
_LINES_IN_A_ROW = 100
_DIGITS = frozenset("0123456789")


def _blocks(text: IO[str]) -> Iterator[list[str]]:
    block = text.read(_BLOCK).lstrip("\ufeff")
    while block:
        # Old programs end a file with Ctrl-Z, or pad it with zeros.
        block = (block + text.readline()).replace("\0", " ").replace("\x1a", " ")
        yield block.removesuffix("\n").split("\n")
        block = text.read(_BLOCK)


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, HEAD):
        head.append(line)
        size += len(line)
        if size > _BLOCK and len(head) > 50:
            break
    return head or [""]


def _tidied(
    number: int, lines: Iterator[str], layout: Layout, separator: str
) -> str | None:
    """An unusual line with one cell for each column, or None if it is not data."""
    cells, n_lines = split(islice(lines, _LINES_IN_A_ROW), separator)
    if n_lines == _LINES_IN_A_ROW or (n_lines > 1 and len(cells) < layout.n_needed):
        raise ValueError(f"At line {number} a quote opens and does not close.")
    if not layout.admits(number, cells):
        return None
    cells = [*cells, *[""] * len(layout.names)][: len(layout.names)]
    return separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)


def _pieces(
    lines: Iterator[str], layout: Layout, separator: str, header: str | None
) -> Iterator[tuple[list[str], list[int]]]:
    """The lines of data and their numbers, some thousands at a time."""
    width, spaced = len(layout.names), separator == " "
    size = max(_CELLS_IN_A_PIECE // width, 1000)
    is_odd = re.compile(
        rf'[\s"{re.escape(separator)}]*(?:$|[#%/`]|{TOTALS.pattern}(?!\w))', re.I
    ).match
    numbered = enumerate(lines, layout.start)
    kept: list[str] = []
    numbers: list[int] = []
    for number, line in numbered:
        if (
            (len(line.split()) if spaced else line.count(separator) + 1) != width
            or (line[:1] not in _DIGITS and is_odd(line))
            or ('"' in line and line.count('"') % 2)
            or line == header
        ):
            if not line:
                continue
            onward = chain([line], (text for _, text in numbered))
            if not (line := _tidied(number, onward, layout, separator) or ""):
                continue
        kept.append(line)
        numbers.append(number)
        if len(kept) == size:
            yield kept, numbers
            kept, numbers = [], []
    if kept:
        yield kept, numbers


def read_delimited(
    file: IO[bytes],
    *,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    header: int | bool | None,
    wanted: Sequence[str],
) -> Table:
    with as_text(file, encoding) as (text, n_lines):
        lines = chain.from_iterable(_blocks(text))
        head = _head(lines)
        separator, layout = find_separator(head, separator, decimal, header, wanted)
        width = len(layout.names)
        check_shape(n_lines - HEAD, width)
        decimal = decimal or evident_mark(chain(*layout.sample), separator)
        body = chain(head[layout.start - 1 :], lines)
        again = head[layout.header[0] - 1] if layout.header else None
        columns: list[Column] = [[] for _ in range(width)]
        places = []
        for kept, numbers in _pieces(body, layout, separator, again):
            piece = pd.read_csv(
                io.BytesIO("\n".join(kept).encode()),
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                decimal=decimal or _NO_MARK,
                skipinitialspace=True,
                low_memory=False,
            )
            if len(piece) != len(kept):
                raise ValueError(
                    f"Between lines {numbers[0]} and {numbers[-1]} the quotes do not pair."
                )
            places.append(np.array(numbers, dtype=np.int32))
            for place, column in enumerate(columns):
                column.append(piece[place])
    return layout.table(columns, places, decimal, separator)
