"""`read_record`: from a file to a data frame."""

import os
from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta
from typing import Literal

import pandas as pd

from ._options import Options
from ._signals import read_signals


def read_record(
    path: str | os.PathLike[str],
    columns: Sequence[str] | str | None = None,
    *,
    time: str | Literal[False] | None = None,
    sample_time: float | str | timedelta | None = None,
    max_hold: float | str | timedelta | None = None,
    tag: str | Literal[False] | None = None,
    value: str | None = None,
    sheet: str | int | None = None,
    header: int | Literal[False] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    repeats: str | None = None,
    quality: str | int | Literal[False] | None = None,
) -> pd.DataFrame:
    """Read a plant's record from delimited text, a workbook, .mat or Parquet.

    Options left at None are found from the file. Where it leaves doubt, a message
    names the option that settles it.

    Parameters
    ----------
    path : str or path
        The file. Text may be packed with gzip.
    columns : list of str, default=None
        The columns or tags to read, in any letter case. The frame spells them as given.
    time : str or False, default=None
        The column that becomes the index. By default the one of dates or times, or one
        with a name such as "time" or "t [s]". False takes the rows as they come.
    sample_time : float, str or timedelta, default=None
        The step of a grid, on which each signal has its latest reading: such as
        ``"10s"`` or a number of seconds, or a number if the times are plain numbers.
    max_hold : float, str or timedelta, default=None
        How long a reading lasts on that grid. By default, until the next.
    tag, value : str, default=None
        The columns of the long form. ``tag=False`` says that the file is not in it.
    sheet : str or int, default=None
        A workbook's sheet, by name or by position from 0.
    header : int or False, default=None
        The line of the names, counted from 1. With False they are "column_1" and so on.
    separator : str, default=None
        One character. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, default=None
        The decimal mark.
    encoding : str, default=None
        Of text that has no byte-order mark.
    date_order : {"dmy", "mdy", "ymd"}, default=None
        For dates such as 01/02/2024.
    time_unit : {"number", "excel", "matlab", "unix", "hh:mm", "mm:ss"}, default=None
        What a time column of numbers counts, or what times such as 12:30 are. Unix
        times may be in seconds or in thousandths, millionths or billionths of one.
    timezone : str, default=None
        The zone of local stamps, such as "Europe/Berlin".
    repeats : {"first", "last", "mean"}, default=None
        What to keep of rows with one stamp and different values.
    quality : str, int or False, default=None
        The flag of good readings in columns such as "Quality"; others become NaN. By
        default, flags that are known to be bad do. False ignores the flags.

    Returns
    -------
    pandas.DataFrame
        Floats, with NaN for bad readings, and any columns of labels as text. The index
        rises: dates, durations, floats, or row numbers if there is no time.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or past a limit.
    """
    given = locals()
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    return read_signals(path, columns, options).frame(sample_time, max_hold)
