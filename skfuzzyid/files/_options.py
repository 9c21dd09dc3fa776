"""The options of `read_record`, checked."""

import io
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._utils.arguments import check_count, check_option

CHOICES = {
    "decimal": [".", ","],
    "date_order": ["dmy", "mdy", "ymd"],
    "time_unit": ["number", "excel", "matlab", "unix", "hh:mm", "mm:ss"],
    "repeats": ["first", "last", "mean"],
}


@dataclass(frozen=True)
class Options:
    time: Any = None
    sample_time: Any = None
    max_hold: Any = None
    tag: Any = None
    value: str | None = None
    sheet: str | int | None = None
    header: int | bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    repeats: str | None = None
    quality: Any = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_option(getattr(self, name), name, [None, *choices])
        if self.header is not None and self.header is not False:
            check_count(self.header, "header")
        if self.max_hold is not None and self.sample_time is None:
            raise ValueError("max_hold needs a grid: give sample_time too.")
        if (mark := self.separator) is not None and not (
            isinstance(mark, str) and re.fullmatch(r"[\t -!#-~]", mark)
        ):
            raise ValueError(f"separator must be one ASCII character, got {mark!r}.")
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except (LookupError, TypeError) as error:
            raise ValueError(
                f"encoding={self.encoding!r} is not a text encoding."
            ) from error
        try:
            pd.Timestamp(0, tz=self.timezone)
        except (LookupError, TypeError, ValueError, OSError) as error:
            raise ValueError(
                f"timezone={self.timezone!r} is not a zone, as 'Europe/Berlin' or 'UTC' is."
            ) from error
