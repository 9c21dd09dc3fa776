"""LabVIEW's measurement files, rewritten as a plain table with the same line numbers."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import pandas as pd

MARK = "LabVIEW Measurement"


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """The names and the rows of data, with their times; and no cells for other lines."""
    stated: dict[str, list[str]] = {}
    names: list[str] = []
    began, time, step = None, -np.inf, 0.0
    for line in lines:
        key, *cells = line.rstrip("\n").split(separator)
        if key == "X_Value":
            if names and cells != names:
                raise ValueError(
                    "The segments of this LabVIEW file differ in channels."
                )
            # A channel's own times stand before it.
            pairs = zip(cells, [*cells[1:], ""], strict=True)
            yield (
                []
                if names
                else [key, *(f"{a} {b}" if a == key else a for a, b in pairs)]
            )
            names = cells
        elif not (names and any(cells)) or re.match(r"[A-Za-z*]", key):
            stated[key] = [cell.replace(",", ".") for cell in cells if cell]
            yield []
        else:
            steps = stated.pop("Delta_X", None)
            if steps and stated.get("X_Columns") == ["No"]:
                if len(set(steps)) > 1:
                    raise ValueError(
                        "The channels differ in Delta_X. Save their times too."
                    )
                date, clock, x0 = (
                    (stated.get(k) or ["0"])[0] for k in ("Date", "Time", "X0")
                )
                stamp = pd.to_datetime(f"{date} {clock}", errors="coerce")
                began, step = began or stamp, float(steps[0])
                # X0 counts from the start of the file, or else from that of its segment.
                starts = float(x0), float(x0) + (stamp - began).total_seconds()
                time = next((start for start in starts if start > time), time + step)
            else:
                time += step
            key = key or (f"{time:.12g}" if step else "")
            width = len(names) - (names[-1] == "Comment")
            yield [cell.replace(",", ".") for cell in [key, *cells[:width]]] + cells[
                width:
            ]


def as_plain_table(text: IO[str]) -> IO[str]:
    """Separated by tabs, with decimal points."""
    separator = "\t" if "\t" in text.read(200) else ","
    text.seek(0)
    rows = ["\t".join(cells).rstrip("\t") for cells in _rows(text, separator)]
    top = next((n for n, row in enumerate(rows) if row), 0)
    if all(row.count("\t") < rows[top].count("\t") for row in rows[top + 1 :]):
        rows[top] = rows[top].removesuffix("\tComment")
    return io.StringIO("\n".join([*rows, ""]))
