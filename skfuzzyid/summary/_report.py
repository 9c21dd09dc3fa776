"""A summary, and the sections in which it prints."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._utils.text import one_line, time_unit
from ._grades import GRADE_LIMITS
from ._shape import OUTLASTS
from ._text import Sections, Table, counted, levels, number, singular

_WIDTHS = ["gain_width", "time_constant_width", "dead_time_width"]
_IDLE = {
    "no effect": "No effect on",
    "not shown": "An effect is not shown, nor ruled out, on",
}
_HOW = (
    "Move one input at a time, and fit on both records. A step of half the size needs "
    "four times the moves."
)
_FIGURES = ["value", "fopdt_time_constant", "fopdt_dead_time"]


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Sections):
    """What `summarize` returns.

    Attributes
    ----------
    structure : the kind of model, its size and its lags, in sentences
    fit : the R² of each output's free run on held-out rows; NaN if it is not known
    doubts : what a `PoorModelWarning` said of the fit
    faults : what was wrong with the record, in sentences
    points : the inputs and the steady outputs at each operating point
    responses : one row for each point, input and output
    time_unit : that of the times in `responses` and `advice`
    relative_gains : outputs by inputs, at the middle operating point
    advice : the `step`, `hold` and `moves` that would mend each path graded C or D
    coverage : that of the limits
    _details : more of each row of `responses`: the gain or rate as `value`, whether it
        `integrates` or is `negligible`, and the half-widths that set the printed digits
    """

    structure: list[str]
    fit: pd.Series
    doubts: list[str]
    faults: list[str]
    points: pd.DataFrame
    responses: pd.DataFrame
    time_unit: str
    relative_gains: pd.DataFrame
    advice: pd.DataFrame
    coverage: float
    _details: pd.DataFrame

    @cached_property
    def _unit(self) -> tuple[str, float]:
        """The name and the length of the unit in which times are printed."""
        if self.time_unit != "seconds":
            return self.time_unit, 1.0
        times = self.responses[["fopdt_time_constant", "fopdt_dead_time"]].max(axis=1)
        return time_unit(times.dropna().median() if times.notna().any() else 0)

    def _paths(self) -> list[Any]:
        """The rows as named tuples, path by path.

        Of a path whose points differ by far less than their limits, there is only the
        least sure, at "all".
        """
        groups: dict[tuple[str, str], list[Any]] = {}
        for row in self.responses.join(self._details).itertuples(index=False):
            groups.setdefault((row.input, row.output), []).append(row)
        paths = []
        for rows in groups.values():
            values = np.array([[getattr(row, n) for n in _FIGURES] for row in rows])
            widths = np.array([[getattr(row, n) for n in _WIDTHS] for row in rows])
            slack = np.nan_to_num(widths.min(axis=0) / 4)
            alike = len({row.remark for row in rows}) == 1 and all(
                np.allclose(column, column[0], 1e-4, least, equal_nan=True)
                for column, least in zip(values.T, slack, strict=True)
            )
            if alike and len(rows) > 1:
                widest = max(rows, key=lambda row: row.gain_width)
                rows = [widest._replace(point="all")]
            paths += rows
        return paths

    def _gain(self, path: Any) -> tuple[str, str]:
        """A path's gain or rate, and its limits."""
        unit, length = self._unit
        scale = length if path.integrates else 1.0
        per = f" per {singular(unit)}" if path.integrates else ""
        width = scale * path.gain_width
        value, low, high = (
            number(scale * each, width)
            for each in (path.value, path.gain_low, path.gain_high)
        )
        return value + per, "-" if np.isnan(width) else f"{low} to {high}{per}"

    def _time(self, time: float, half_width: float) -> str:
        unit, length = self._unit
        # A time keeps its first digit, unless it is next to nothing beside its limits.
        width = min(half_width, time) if time > half_width / 10 else half_width
        text = number(time / length, width / length)
        if np.isnan(time):
            return text
        return f"{text} {singular(unit) if text == '1' else unit}"

    def _times(self, path: Any) -> tuple[str, str]:
        return (
            self._time(path.fopdt_time_constant, path.time_constant_width),
            self._time(path.fopdt_dead_time, path.dead_time_width),
        )

    def _remark(self, path: Any) -> str:
        if path.integrates or np.isnan(path.rate):
            return str(path.remark)
        unit, length = self._unit
        rate = f"{path.rate * length:.2g} per {singular(unit)}"
        return f"{path.remark}, at a rate of {rate}"

    def _step_responses(self) -> list[Any]:
        limits = f"{100 * self.coverage:g} % limits"
        header = ["input", "output", "point", "gain", limits, "grade"]
        table = [[*header, "time constant", "dead time", "remark"]]
        idle: dict[str, list[str]] = {}
        for path in self._paths():
            if path.remark in _IDLE and (path.point == "all" or len(self.points) == 1):
                limits = f" ({self._gain(path)[1]}, {path.grade})"
                idle.setdefault(f"{_IDLE[path.remark]} {path.output}", []).append(
                    path.input + limits * isinstance(path.grade, str)
                )
                continue
            table.append(
                [
                    *map(one_line, (path.input, path.output, path.point)),
                    *self._gain(path),
                    path.grade if isinstance(path.grade, str) else "-",
                    *self._times(path),
                    self._remark(path),
                ]
            )
        notes = "The times are those of the closest first-order model with dead time."
        if self.responses["grade"].notna().any():
            a, b, c = (f"{100 * share:g}" for share in GRADE_LIMITS)
            notes += f" Grades: A is within {a} %, B {b} % and C {c} %."
        else:
            notes += " There are no limits: the model has no refits and no covariance."
        lines = [f"{start}: {', '.join(names)}." for start, names in idle.items()]
        return [table, *lines, notes] if table[1:] else lines

    def _advice(self) -> list[str]:
        lines = []
        details = self.responses.join(self._details)
        poor = details[details["grade"].isin([*"CD"])]
        small = poor.groupby(["input", "output"])["negligible"].all()
        test: Any
        for test in self.advice.itertuples():
            name, output = one_line(test.input), one_line(test.output)
            text = (
                f"step {name} by {number(test.step, test.step / 10)}, up and down by "
                f"turns, {counted(test.moves, 'more time')}, and hold it for "
                f"{self._time(test.hold, test.hold / 10)} each time."
            )
            aside = ", though where its gain is unsure it hardly matters" * bool(
                small[test.input, test.output]
            )
            lines.append(f"For {output}{aside}: {text}")
        slow = self.responses["remark"].str.contains(OUTLASTS)
        for output in self.responses["output"][slow].unique() if lines else ():
            lines.append(
                f"If {one_line(output)} integrates, as a level does, it has no gain to find. "
                "Say so with known=, or go by its rate."
            )
        return lines and [*lines, _HOW]

    def _relative_gains(self) -> list[Any]:
        array = self.relative_gains
        if min(array.shape) < 2:
            return []
        if array.isna().any(axis=None):
            return ["There are none: the matrix of gains is singular, or incomplete."]
        middle = self.responses["point"] == len(self.points) // 2
        widths = self._details["relative_gain_width"][middle].to_numpy()
        widths = np.fmax(widths.reshape(array.shape[::-1]).T, 0.02)
        table: Table = [["output", *map(one_line, array.columns)]]
        for name, row, own in zip(array.index, array.to_numpy(), widths, strict=True):
            table.append([one_line(name), *map(number, row, own)])
        return [
            table,
            "Pair an output with an input near 1, and never with one below 0.",
        ]

    def _operating_points(self) -> list[Any]:
        rows = [[one_line(name), *levels(own)] for name, own in self.points.items()]
        return [[["point", *map(str, self.points.index)], *rows]]

    def _path_sections(self) -> dict[str, list[Any]]:
        if self.responses.empty:
            return {}
        sections = {
            "Step responses": self._step_responses(),
            "Tests that would mend a C or a D": self._advice(),
            "Relative gains": self._relative_gains(),
            "Operating points": self._operating_points(),
        }
        return {title: parts for title, parts in sections.items() if parts}

    def _sections(self) -> dict[str, list[Any]]:
        fits = [
            [one_line(name), "not known" if np.isnan(r2) else f"{r2:.4f}"]
            for name, r2 in self.fit.items()
        ]
        return self._path_sections() | {
            "Held-out fit": [[["output", "R² of the free run"], *fits], *self.doubts],
            "Record": self.faults or ["No fault was found."],
            "Structure": self.structure,
        }
