"""The files named on the command line: reading them, and guarding them from harm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._data.clock import usual_step
from .._utils.files import check_writable
from .._utils.text import one_line
from .._utils.typing import IntArray
from ..files._record import read_record
from ._console import reworded

# Jitter moves a file's median step by less than this share.
_SAME_STEP = 0.05


def check_targets(targets: Sequence[Path | None], sources: Sequence[Path]) -> None:
    """Refuse files that cannot be written, or that the command uses for something else."""
    used = [source.resolve() for source in sources]
    for path in filter(None, targets):
        target = check_writable(path)
        for other in used:
            if target == other or (
                target.exists() and other.exists() and target.samefile(other)
            ):
                raise ValueError(
                    f"{path} is named twice, and writing it would destroy the other. "
                    "Give another name."
                )
        used.append(target)


def read_file(
    path: Path | str, columns: list[str] | None, options: dict[str, Any]
) -> pd.DataFrame:
    """As `read_record`, with the file's name in each message."""
    with reworded(lambda text: f"{path}: {text}"):
        frame = read_record(path, columns, **options)
        for name in columns or ():
            if name not in frame:
                raise ValueError(
                    f"{name!r} is the time column, so it cannot be an input or output."
                )
    return frame


def is_timed(index: pd.Index) -> bool:
    return index.dtype.kind not in "iu"


def row_range(index: pd.Index, start: int, stop: int) -> str:
    """Rows of a file in words, counted from 1, with their times if it has any."""
    ends = sorted({start, stop - 1})
    text = "row" + "s" * (len(ends) > 1) + " " + " to ".join(f"{n + 1}" for n in ends)
    stamps = " to ".join(str(index[n]) for n in ends)
    return f"{text} ({stamps})" if is_timed(index) else text


def _sampling(index: pd.Index) -> tuple[str, float]:
    """How a file tells time, and its usual step."""
    if not is_timed(index):
        return "no time column", 1.0
    if index.dtype.kind == "f":
        kind, steps = "numbers", np.diff(index)
    else:
        zoned = getattr(index, "tz", None) is not None
        kind = (
            "durations" if index.dtype.kind == "m" else "dates" + " in a zone" * zoned
        )
        steps = (index[1:] - index[:-1]).total_seconds()
    return f"{kind} for its times", usual_step(steps) if len(steps) else np.nan


def _check_alike(paths: Sequence[Path], frames: list[pd.DataFrame]) -> None:
    kind, step = _sampling(frames[0].index)
    for path, frame in zip(paths[1:], frames[1:], strict=True):
        its_kind, its_step = _sampling(frame.index)
        if its_kind != kind:
            raise ValueError(
                f"{paths[0]} has {kind}, but {path} has {its_kind}. If their rows are "
                "equally far apart, give time=False."
            )
        if abs(its_step - step) > _SAME_STEP * step:
            unit = "" if frame.index.dtype.kind == "f" else " s"
            raise ValueError(
                f"The rows of {paths[0]} are {step:g}{unit} apart, but those of {path} "
                f"are {its_step:g}{unit}. Put them on one grid, such as with "
                f"sample_time={max(step, its_step):g}."
            )


@dataclass(frozen=True, eq=False)
class Experiments:
    """The rows of one or more files, end to end.

    Attributes
    ----------
    edges : the first row of each file, and then the number of rows
    """

    frame: pd.DataFrame
    paths: Sequence[Path]
    edges: IntArray

    @classmethod
    def read(
        cls, paths: Sequence[Path], columns: list[str], options: dict[str, Any]
    ) -> Self:
        frames = [read_file(path, columns, options) for path in paths]
        _check_alike(paths, frames)
        if zone := getattr(frames[0].index, "tz", None):
            frames = [frame.tz_convert(zone) for frame in frames]
        return cls(pd.concat(frames), paths, np.cumsum([0, *map(len, frames)]))

    def spans(self) -> list[tuple[Path, slice]]:
        return list(
            zip(self.paths, map(slice, self.edges, self.edges[1:]), strict=False)
        )

    def labels(self, rows: Any = slice(None)) -> IntArray | None:
        """The `experiment` argument for these rows."""
        if len(self.paths) == 1:
            return None
        return np.repeat(np.arange(len(self.paths)), np.diff(self.edges))[rows]

    def place(self, row: int) -> str:
        """Where the user finds a row."""
        path, rows = self.spans()[int(np.searchsorted(self.edges, row, "right")) - 1]
        own = row - rows.start
        text = row_range(self.frame.index[rows], own, own + 1)
        return text if len(self.paths) == 1 else f"{text} of {path}"

    def with_places(self, message: str) -> str:
        """A message about the whole frame, with its row numbers as the user counts."""
        return re.sub(
            r"(?<= at )row (\d+)(?=[.,])",
            lambda found: self.place(int(found[1])),
            message,
        )


def list_columns(path: Path, frame: pd.DataFrame) -> str:
    """What a file holds: its times, and the range of each column."""
    time = f", timed by {frame.index.name!r}" if is_timed(frame.index) else ""
    lines = [f"{path}: {row_range(frame.index, 0, len(frame))}{time}"]
    width = min(40, max(len(one_line(name)) for name in frame))
    for name, values in frame.items():
        if values.count() == 0:
            found = "no values"
        elif values.dtype.kind == "f":
            found = f"{values.min():.6g} to {values.max():.6g}"
        else:
            found = f"{values.nunique()} label(s), such as {values.dropna().iloc[0]!r}"
        if 0 < values.count() < len(values):
            found += f", {values.isna().sum()} missing"
        lines.append(f"  {one_line(name):{width}}  {found}")
    return "\n".join(lines)
