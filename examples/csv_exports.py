"""Read the CSV files that historians and spreadsheets export, or say what is wrong."""

import csv
import io
import re
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})((?:[ T].*)?)")


def read_text(path, encoding):
    raw = Path(path).read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("this is a workbook or an archive. Export it as CSV.")
    # The mark of UTF-32 begins with that of UTF-16.
    for name in ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if raw.startswith("\ufeff".encode(name)):
            encoding = name
            break
    with suppress(UnicodeError):
        if "\0" not in (text := raw.decode(encoding)):
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise ValueError(
        f"this is not {encoding} text. Give --encoding, such as cp1252 or utf-16-le."
    )


def split_rows(text, delimiter):
    """The line number and cells of each row that is not blank."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield reader.line_num, cells


def find_header(text, names):
    """The delimiter, the first row that has all `names`, and the rows after it."""
    closest = []
    for delimiter in ",;\t|":
        rows = split_rows(text, delimiter)
        with suppress(csv.Error):
            for _, (_, header) in zip(range(100), rows, strict=False):
                if set(names) <= set(header):
                    return delimiter, header, rows
                closest = max(
                    closest, header, key=lambda r: (len({*r} & {*names}), len(r))
                )
    absent = [name for name in names if name not in closest]
    raise ValueError(
        f"there is no column {absent[0]!r}. The header seems to be {closest[:30]}."
    )


def read_cells(text, names):
    """The delimiter, and the named columns as text, indexed by line number."""
    delimiter, header, rows = find_header(text, names)
    for name in names:
        if header.count(name) > 1 or names.count(name) > 1:
            raise ValueError(f"the column {name!r} is named twice.")
    width = max(place for place, name in enumerate(header, 1) if name)
    places, table = [header.index(name) for name in names], {}
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise ValueError(
                f"line {line} has {len(cells)} cells, but the header names {width}."
            )
        table[line] = [cells[place] for place in places]
    if not table:
        raise ValueError("there are no rows under the header.")
    return delimiter, pd.DataFrame(list(table.values()), list(table), names)


def refuse_first(bad, cells, problem):
    if bad.any():
        line = cells.index[np.argmax(bad)]
        raise ValueError(
            f"line {line}, column {cells.name!r}: {cells[line]!r} {problem}"
        )


def to_numbers(cells, mark):
    """The numbers under one decimal mark; NaN for a cell that is not one."""
    group = "[ '’\xa0\u202f" + ("," if mark == "." else ".") + "]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    number = rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    cells = cells.str.replace("−", "-")
    plain = cells.str.replace(group, "", regex=True).str.replace(mark, ".")
    return plain.where(cells.str.fullmatch(number)).astype(float)


def decimal_mark(table, delimiter):
    """The mark under which most cells are numbers, if the file leaves no doubt."""
    cells = pd.Series(table.to_numpy().ravel(), dtype=str)
    point, comma = to_numbers(cells, "."), to_numbers(cells, ",")
    doubtful = cells[(point - comma).abs() > 0]
    if delimiter == ",":
        doubtful = doubtful[doubtful.str.contains(",")]
    if point.count() == comma.count() and len(doubtful):
        raise ValueError(
            f"the mark in {doubtful.iloc[0]!r} may be decimal or group thousands. "
            "Give --decimal . or --decimal ,"
        )
    return "," if comma.count() > point.count() else "."


def read_numbers(cells, mark):
    numbers = to_numbers(cells, mark)
    bad = ~np.isfinite(numbers) & ~cells.str.lower().isin(MISSING)
    refuse_first(
        bad,
        cells,
        f"is not a number with the decimal mark {mark!r}. Correct it or empty it.",
    )
    return numbers


def to_iso(stamp, order):
    """The stamp with its date as year-month-day; None if it is no date in this order."""
    with suppress(ValueError):
        if match := DATE.fullmatch(stamp):
            parts = dict(
                zip(
                    "ymd" if len(match[1]) == 4 else order,
                    match.group(1, 3, 4),
                    strict=True,
                )
            )
            year = int(parts["y"]) + (2000 if len(parts["y"]) <= 2 else 0)
            return f"{date(year, int(parts['m']), int(parts['d']))}{match[5].replace(',', '.')}"
    return None


def read_dates(cells, order):
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = [cells.map(lambda stamp, o=o: to_iso(stamp, o)) for o in orders]
    best = max(readings, key=pd.Series.count)
    refuse_first(
        best.isna(),
        cells,
        "is not a date like 2024-01-31 or 31.01.2024 in the order of the others.",
    )
    for other in readings:
        if other.notna().all():
            refuse_first(
                other != best, cells, "can be read in two ways. Give --date-order."
            )
    zoned = best.str.contains(r":.*(?:Z|UTC|[-+][0-9:]+)$")
    refuse_first(
        zoned != zoned.iloc[0],
        cells,
        "and the first row do not both state a time zone.",
    )
    dates = pd.to_datetime(best, format="mixed", utc=True, errors="coerce")
    refuse_first(dates.isna(), cells, "has a time of day that cannot be read.")
    return dates


def read_time(cells, mark, order):
    refuse_first(
        cells.str.lower().isin(MISSING),
        cells,
        "is not a time. Fill it in or delete the row.",
    )
    if to_numbers(cells, mark).notna().any():
        time = read_numbers(cells, mark)
    elif cells.str.fullmatch(r"\d+:\d\d:\d\d(?:[.,]\d+)?").all():
        time = pd.to_timedelta(cells.str.replace(",", "."))
    else:
        time = read_dates(cells, order)
    refuse_first(
        time <= time.shift(),
        cells,
        "is not later than the row before. Sort the rows and drop repeats; "
        "across a clock change, export in UTC.",
    )
    return pd.Index(time)


def read_export(path, signals, time, *, encoding, decimal, date_order):
    """The `signals` as one frame of floats, indexed by the column `time` if given."""
    names = signals + ([time] if time else [])
    delimiter, table = read_cells(read_text(path, encoding), names)
    mark = decimal or decimal_mark(table, delimiter)
    record = pd.DataFrame({name: read_numbers(table[name], mark) for name in signals})
    if time:
        return record.set_axis(read_time(table[time], mark, date_order))
    return record.reset_index(drop=True)
