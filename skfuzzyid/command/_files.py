"""The files named on the command line: reading them, and guarding them from harm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._data.clock import usual_step
from .._utils.exceptions import DataWarning, warn
from .._utils.files import check_writable
from .._utils.text import one_line
from .._utils.typing import IntArray
from ..files._options import Options
from ..files._signals import Readings, read_signals
from ..files._table import listed
from ..persistence._file import FORMAT
from ._console import reworded
from ._periods import rows_between
from ._uneven import grid_step, gridded

# Jitter moves a file's median step by less than this share.
_SAME_STEP = 0.05
#: How the files that the command writes begin.
_WRITTEN = {
    "saved model": rb'"format"\s*:\s*"%b"' % FORMAT.encode(),
    "report": rb"(?i)\A\W*<(?:!doctype )?html",
    "FMU": rb"\APK",
    "exported MAT file": rb"\AMATLAB.* by skfuzzyid",
    "exported C": rb"\A/\* A dynamic model, written by skfuzzyid",
    "step table": rb"(?s)\A\W*output,.*\ninput,",
    "free run": rb"\A.* lower [\d.e+-]+%",
}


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


def check_replaceable(path: Path | None, kind: str) -> None:
    """Refuse to write over a file that is not empty and not of this kind."""
    if path is not None and path.exists():
        with path.open("rb") as file:
            start = file.read(2**16)
        if start.strip() and not re.search(_WRITTEN[kind], start):
            raise ValueError(
                f"{path} exists and is no {kind}, so it was not replaced. Give another "
                "name, or delete it first."
            )


def _read_signals(
    path: Path | str, columns: list[str] | None, options: Options
) -> Readings:
    with _naming(path):
        readings = read_signals(path, columns, options)
        for name in columns or ():
            if name not in readings.signals:
                raise ValueError(
                    f"{name!r} is the time column, so it cannot be an input or output."
                )
    return readings


def _naming(path: Path | str) -> Any:
    return reworded(lambda text: f"{path}: {text}")


def read_file(
    path: Path | str, columns: list[str] | None, options: dict[str, Any]
) -> pd.DataFrame:
    """As `read_record`, with the file's name in each message."""
    given = Options(**options)
    readings = _read_signals(path, columns, given)
    with _naming(path):
        return readings.frame(given.sample_time, given.max_hold)


def is_timed(index: pd.Index) -> bool:
    return index.dtype.kind not in "iu"


def _row_range(index: pd.Index, numbers: Any) -> str:
    """These rows of a file in words, counted from 1, with their times if it has any."""
    ends = sorted({0, len(index) - 1})
    counted = " to ".join(f"{numbers[n] + 1}" for n in ends)
    text = f"row{'s' * (len(ends) > 1)} {counted}"
    stamps = " to ".join(str(index[n]) for n in ends)
    return f"{text} ({stamps})" if is_timed(index) else text


def _frames(
    paths: Sequence[Path],
    files: list[Readings],
    options: Options,
    outputs: Sequence[str],
    step: float | None,
) -> list[pd.DataFrame]:
    """Each file as a frame, on one grid if the rows of any are unevenly spaced."""
    steps = [] if options.sample_time else [*filter(None, map(grid_step, files))]
    frames = []
    for path, file in zip(paths, files, strict=True):
        with _naming(path):
            if not steps or not is_timed(file.times()):
                frames.append(file.frame(options.sample_time, options.max_hold))
                continue
            frame, rare = gridded(file, step := step or min(steps), outputs)
            frames.append(frame)
            warn(
                "Rows are unevenly spaced, so they were put on a grid as with "
                f"sample_time={step:g}. Each reading holds until the next or an outage"
                + f", but for the rare ones of {listed(rare)}" * bool(rare)
                + ".",
                DataWarning,
            )
    return frames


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
    numbers : each row's place in its file, from 0, counting those that were excluded
    notes : what was excluded, in words
    before : the inputs at rest, if every file begins by logging the same step from them
    """

    frame: pd.DataFrame
    paths: Sequence[Path]
    edges: IntArray
    numbers: IntArray | None = None
    notes: Sequence[str] = ()
    before: dict[str, Any] | None = None

    @classmethod
    def read(
        cls,
        paths: Sequence[Path],
        inputs: list[str],
        outputs: list[str],
        options: dict[str, Any],
        excluded: Sequence[list[str]] = (),
        step: float | None = None,
    ) -> Self:
        """`excluded` has the ends of periods, and `step` is a model's sample time."""
        given = Options(**options)
        files = [_read_signals(path, inputs + outputs, given) for path in paths]
        frames = _frames(paths, files, given, outputs, step)
        _check_alike(paths, frames)
        kept = [np.ones(len(frame), dtype=bool) for frame in frames]
        notes: list[str] = []
        for ends in excluded:
            n_notes = len(notes)
            for path, file, frame, keep in zip(paths, files, frames, kept, strict=True):
                index = frame.index
                if (rows := rows_between(index, file.local(index), ends, given)).any():
                    keep &= ~rows
                    where = _row_range(index[rows], np.flatnonzero(rows))
                    notes.append(f"{path}: left out {where}.")
            if len(notes) == n_notes:
                whole = _row_range(file.local(index), range(len(index)))
                raise ValueError(
                    f"--exclude {ends[0]!r} {ends[1]!r} holds no row. {path} has {whole}."
                )
        for path, keep in zip(paths, kept, strict=True):
            if not keep.any():
                raise ValueError(f"--exclude leaves nothing of {path}.")
        frames = [f if k.all() else f[k] for f, k in zip(frames, kept, strict=True)]
        if zone := getattr(frames[0].index, "tz", None):
            frames = [frame.tz_convert(zone) for frame in frames]
        edges = np.cumsum([0, *map(len, frames)])
        numbers = np.concatenate([*map(np.flatnonzero, kept)])
        first = [frame[inputs].iloc[0].dropna().to_dict() for frame in frames]
        rest = all(
            file.from_rest
            and keep[0]
            and own == first[0]
            and frame[inputs].iloc[:2].nunique().max() > 1
            for file, keep, own, frame in zip(files, kept, first, frames, strict=True)
        )
        before = first[0] if rest else None
        return cls(pd.concat(frames), paths, edges, numbers, notes, before)

    def rows(self, start: int, stop: int) -> str:
        """Some rows of one file, as the user counts them."""
        numbers = (
            range(start, stop) if self.numbers is None else self.numbers[start:stop]
        )
        return _row_range(self.frame.index[start:stop], numbers)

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
        path = self.paths[int(np.searchsorted(self.edges, row, "right")) - 1]
        text = self.rows(row, row + 1)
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
    lines = [f"{path}: {_row_range(frame.index, range(len(frame)))}{time}"]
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
