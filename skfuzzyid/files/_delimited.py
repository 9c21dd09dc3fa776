"""Delimited text. pandas parses the cells, once each line has been checked here.

Left alone, pandas would fill a row that is cut short, and could name no line.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd

from .._utils.exceptions import DataWarning, warn
from .._utils.typing import IntArray
from ._cells import MISSING, TOTAL_WORDS, to_number
from ._labview import MARK, as_plain_table
from ._layout import HEAD, Layout
from ._names import TAG_NAME, VALUE_NAME, folded
from ._numbers import evident_mark
from ._options import Options
from ._separator import find_separator, split
from ._source import as_text
from ._table import Column, Table, check_shape

#: A decimal mark that no number has. With it, pandas leaves any real mark as text.
_NO_MARK = "\x01"
_CHARACTERS_IN_A_PIECE = 2**21
_CHARACTERS_IN_THE_HEAD = 2**18
_LINES_IN_A_ROW = 100
_PADDING = 100
_NO_NUMBER = sorted(
    {f(word) for word in MISSING for f in (str, str.upper, str.title)}
    | {"NaN", "-NaN", "NaT"}
)
_TOTAL_STARTS = [word[:3].encode() for word in TOTAL_WORDS]


def _cleaned(text: str) -> str:
    # Old programs end a file with Ctrl-Z, or pad it with zeros.
    return text.replace("\0", " ").replace("\x1a", " ").removesuffix("\n")


def _head(text: IO[str]) -> list[str]:
    head, size = [], 0
    for line in islice(text, HEAD):
        head.append(_cleaned(line).lstrip("\ufeff"))
        size += len(line)
        if size > _CHARACTERS_IN_THE_HEAD and len(head) > 50:
            break
    return head or [""]


def _unusual(data: bytes, separator: str, widths: list[int], header: bytes) -> Any:
    """For each line, whether it may be anything but a full row of data."""
    chars = np.frombuffer(data + b"\n  ", dtype=np.uint8)
    ends = np.flatnonzero(chars == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    if separator == " ":
        blank = chars <= ord(" ")
        cell_ends = np.flatnonzero(blank[1:] > blank[:-1])
    else:
        cell_ends = np.flatnonzero((chars == ord(separator)) | (chars == ord("\n")))
    unusual = np.zeros(len(ends), dtype=bool)
    if b'"' in data:
        quotes = np.flatnonzero(chars == ord('"'))
        counts = np.diff(np.searchsorted(quotes, ends), prepend=0)
        unusual = counts % 2 == 1
        paired = quotes[~np.repeat(unusual, counts)]
        cell_ends = cell_ends[np.searchsorted(paired, cell_ends, "right") % 2 == 0]
    unusual |= ~np.isin(
        np.diff(np.searchsorted(cell_ends, ends, "right"), prepend=0), widths
    )

    if header:
        alike = np.flatnonzero(ends - starts == len(header))
        for place, char in enumerate(header):
            alike = alike[chars[starts[alike] + place] == char]
        unusual[alike] = True
    # Empty rows, comments and totals show in the first characters of their text.
    is_padding = np.isin(np.arange(256), list(b' \t"' + separator.encode()))
    padded = np.arange(len(starts))
    for _ in range(_PADDING):
        padded = padded[is_padding[chars[starts[padded]]]]
        starts[padded] += 1
    unusual[padded] = True
    lowered = (chars[starts[:, None] + np.arange(3)] | 32).view("S3").ravel()
    unusual |= np.isin(chars[starts], list(b"\n#%/`$"))
    return unusual | np.isin(lowered, _TOTAL_STARTS)


def _tidied(
    number: int, lines: Iterator[str], layout: Layout, separator: str
) -> tuple[bytes, int]:
    """An unusual row with one cell a column, or empty if not data; and its lines."""
    cells, n_lines = split(islice(lines, _LINES_IN_A_ROW), separator)
    if n_lines == _LINES_IN_A_ROW or (n_lines > 1 and len(cells) < layout.n_needed):
        raise ValueError(f"At line {number} a quote opens and does not close.")
    if not layout.admits(number, cells):
        return b"", n_lines
    cells = [*cells, *[""] * len(layout.names)][: len(layout.names)]
    quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
    return separator.join(quoted).encode(), n_lines


def _pieces(
    text: IO[str], head: list[str], layout: Layout, separator: str
) -> Iterator[tuple[bytes, IntArray]]:
    """The rows of data and the numbers of their lines, some thousands at a time."""
    header = head[layout.header[0] - 1].encode() if layout.header else b""
    size = max(_CHARACTERS_IN_A_PIECE, 1000 * len(layout.names))
    block, first = "\n".join([*head[layout.start - 1 :], ""]), layout.start
    while block := block + text.read(size) + text.readline():
        data, block = _cleaned(block).encode(), ""
        unusual = _unusual(
            data, separator, [len(layout.names), *(layout.widths or ())], header
        )
        numbers, done = first + np.arange(len(unusual)), 0
        if unusual.any():
            lines = data.split(b"\n")
            for row in np.flatnonzero(unusual).tolist():
                if row >= done and lines[row]:
                    own = (lines[n].decode() for n in range(row, len(lines)))
                    onward = chain(own, map(_cleaned, text))
                    line, n_lines = _tidied(first + row, onward, layout, separator)
                    done = row + n_lines
                    lines[row:done] = [line] + [b""] * (len(lines[row:done]) - 1)
            numbers = numbers[np.fromiter(map(bool, lines), bool)]
            data = b"\n".join(filter(None, lines))
        first += max(len(unusual), done)
        if data:
            yield data, numbers


def _text_columns(layout: Layout, tag: Any) -> set[int]:
    """Labels and tags, which pandas must not turn from "007" into 7 or "None" into NaN."""
    keys = [*map(folded, layout.names)]
    long = any(map(VALUE_NAME.fullmatch, keys))
    return {
        place
        for place, key in enumerate(keys)
        if place not in layout.numeric
        or (key == folded(tag) if tag else long and key and TAG_NAME.fullmatch(key))
    }


def _is_cut(data: bytes, separator: str, mark: str) -> bool:
    """Whether the last value is shorter than those above it, and far from them."""
    lines = data.rsplit(b"\n", 30)[1:]
    *above, last = (
        split([line.decode()], separator)[0][-1] for line in lines or [b"0"]
    )
    values = [number for cell in above if (number := to_number(cell, mark)) is not None]
    if len(values) < 4 or not last or len(last) >= min(map(len, filter(None, above))):
        return False
    value = to_number(last, mark)
    return value is None or abs(value - values[-1]) > max(
        np.ptp(values), abs(values[-1]) / 2
    )


def read_delimited(file: IO[bytes], options: Options, wanted: Sequence[str]) -> Table:
    with as_text(file, options.encoding) as (text, n_lines):
        head, decimal = _head(text), options.decimal
        if head[0].startswith(MARK):
            text.seek(0)
            text = as_plain_table(text)
            head, decimal, options = _head(text), ".", replace(options, separator="\t")
        elif any(line.startswith("# name: ") for line in head[:3]):
            if sum(line.startswith("# type: ") for line in chain(head, text)) > 1:
                raise ValueError(
                    "This is Octave's text. Save the variables with save -v7."
                )
            text.seek(0)
            head = _head(text)
        separator, layout = find_separator(
            head, options.separator, decimal, options.header, wanted
        )
        width = len(layout.names)
        check_shape(n_lines - HEAD, width)
        decimal = decimal or evident_mark(chain(*layout.sample), separator)
        verbatim = _text_columns(layout, options.tag)
        gaps = {n: [""] if n in verbatim else _NO_NUMBER for n in range(width)}
        columns: list[Column] = [[] for _ in range(width)]
        places = []
        for data, numbers in _pieces(text, head, layout, separator):
            piece = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if separator == " " else separator,
                names=range(width),
                decimal=decimal or _NO_MARK,
                skipinitialspace=True,
                low_memory=False,
                dtype=dict.fromkeys(verbatim, str),
                keep_default_na=False,
                na_values=gaps if verbatim else _NO_NUMBER,
            )
            if len(piece) != len(numbers):
                raise ValueError(
                    f"Between lines {numbers[0]} and {numbers[-1]} the quotes do not pair."
                )
            places.append(numbers.astype(np.int32))
            for place, column in enumerate(columns):
                column.append(piece[place])
    # Only a line with no break after it has a number above their count.
    if (
        places
        and places[-1][-1] > n_lines
        and width - 1 in layout.numeric
        and _is_cut(data, separator, decimal or ".")
    ):
        warn(
            f"The file ends within line {places[-1][-1]}, whose last value is unlike those "
            "above it and was read as missing. If it is whole, add a line break.",
            DataWarning,
        )
        last = columns[-1][-1]
        columns[-1][-1] = last.where(last.index < len(last) - 1)
    return layout.table(columns, places, decimal, separator)
