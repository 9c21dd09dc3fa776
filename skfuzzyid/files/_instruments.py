"""Text whose header says how to read its rows, rewritten as a plain table.

Each line keeps its number, so that messages can name it.
"""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

import pandas as pd

from ._cells import to_number

_LABVIEW = "LabVIEW Measurement"
_INCREMENT = re.compile(r"(X,|,)?(.+),Start,Increment,?\s*", re.IGNORECASE)


def _number(text: str, what: str) -> float:
    if (number := to_number(text, "," if "," in text else ".")) is None:
        raise ValueError(f"The header gives {text!r} as {what}, which is not a number.")
    return number


def _labview(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Segments of rows, each of which may have a header of its own."""
    stated: dict[str, list[str]] = {}
    names: list[str] = []
    first_stamp, start, step, count = None, 0.0, 0.0, 0
    for line in lines:
        key, *cells = line.rstrip("\n").split(separator)
        if key == "X_Value":
            if names and cells != names:
                raise ValueError(
                    "The segments of this LabVIEW file differ in channels."
                )
            # A channel's own times stand before it.
            own = [
                f"{a} {b}" if a == key else a
                for a, b in zip(cells, [*cells[1:], ""], strict=True)
            ]
            yield "" if names else separator.join([key, *own])
            names = cells
        elif not names or re.match(r"(?!NaN|Inf)[A-Za-z*]", key) or not any(cells):
            stated[key] = [cell for cell in cells if cell]
            yield ""
        else:
            if not key and stated.get("X_Columns") == ["No"]:
                if steps := stated.pop("Delta_X", None):
                    if len(set(steps)) > 1:
                        raise ValueError(
                            "The channels differ in Delta_X. Save them with a time column each."
                        )
                    when = " ".join(stated.get(k, [""])[0] for k in ("Date", "Time"))
                    stamp = pd.to_datetime(when.replace(",", "."), errors="coerce")
                    first_stamp = first_stamp or stamp
                    given = _number(stated.get("X0", ["0"])[0], "X0")
                    # X0 counts from the file's start, or else from the segment's.
                    later = (given, given + (stamp - first_stamp).total_seconds())
                    end = start + (count - 1) * step if count else -float("inf")
                    start = next((time for time in later if time > end), end + step)
                    step, count = _number(steps[0], "Delta_X"), 0
                key, count = f"{start + count * step:.12g}", count + 1
                key = key.replace(".", "," if "," in cells[0] else ".")
            yield separator.join([key, *cells])


def _with_increment(header: re.Match[str], lines: Iterator[str]) -> Iterator[str]:
    """An oscilloscope's samples, under a row that ends in their start and step."""
    stated = ["", *next(lines, "").strip().rstrip(",").split(",")]
    start, step = _number(stated[-2], "Start"), _number(stated[-1], "Increment")
    yield from (f"Time,{header[2]}", "")
    for count, line in enumerate(map(str.rstrip, lines)):
        if header[1] and line:
            counted, _, line = line.partition(",")
            count = int(counted) if counted.isdecimal() else count
        yield (
            line and f"{round(start / step + count, 6) * step:.12g},{line.rstrip(',')}"
        )


def as_plain_table(text: IO[str]) -> tuple[IO[str], str | None]:
    """The text, and the decimal mark that its form implies."""
    head = list(islice(text, 3))
    first, lines = "".join(head[:1]).lstrip("\ufeff"), chain(head[1:], text)
    if first.startswith(_LABVIEW):
        rows = list(
            _labview(chain([first], lines), "\t" if "\t" in "".join(head) else ",")
        )
        # Rows have a cell for a comment only where there is one.
        top = next((n for n, row in enumerate(rows) if row), 0)
        separator = "\t" if "\t" in rows[top] else ","
        width = rows[top].count(separator)
        if not any(
            row.rstrip(separator).count(separator) == width for row in rows[top + 1 :]
        ):
            rows[top] = rows[top].removesuffix(f"{separator}Comment")
        body = "\n".join([*rows, ""])
        commas = separator == "\t" and any(
            "," in row.split("\t")[1] for row in rows[top + 1 : top + 99] if row
        )
        return io.StringIO(body), "," if commas else "."
    if header := _INCREMENT.fullmatch(first):
        return io.StringIO("\n".join([*_with_increment(header, lines), ""])), "."
    if any(line.startswith("# name: ") for line in [first, *head]) and (
        sum(line.startswith("# type: ") for line in lines) > 1
    ):
        raise ValueError(
            "This is Octave's text format. Save the variables with save -v7."
        )
    text.seek(0)
    return text, None
