"""A loop's settings, and the sections in which they print."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils.text import one_line
from .._utils.typing import FloatArray
from ..summary._text import Sections, Table, number, singular
from ._plants import COVERAGE

# Scheduling is worth it if it cuts the load error at some point by this share.
_WORTHWHILE = 1 / 3


def _short(value: float) -> str:
    return "none" if np.isinf(value) else number(float(f"{value:.3g}"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PIDTuning(Sections):
    """What `tune_pid` returns.

    The controller is ``kp * (e + integral(e) / ti + td * derivative(e))``, where `e` is
    the set point less the output. The margins are the fitted model's, at the worst point.

    Attributes
    ----------
    input, output : str
        The names of what the controller moves and measures.
    kp, ti, td : float
        The settings. `kp` is negative if the output falls as the input rises.
    tf : float
        The time constant of the derivative's filter; 0 for PI.
    time_unit : str
        That of the times, as in `summarize`.
    sample_time : float
        The controller's, which is the record's.
    max_sensitivity, gain_margin, phase_margin : float
        The last is in degrees, and the others are ratios.
    max_sensitivity_high : float
        The peak across the model's uncertainty; NaN if that is not known.
    load_error : float
        The integrated absolute error after a unit load step, as a mean over the points.
    relative_gain : float
        Of this pairing; NaN for a single loop.
    schedule : DataFrame
        For each operating point: its inputs and steady output, and the settings, margins
        and load error of a controller that is tuned for that point alone.
    notes : list of str
        What to beware of.
    """

    input: str
    output: str
    kp: float
    ti: float
    td: float
    tf: float
    time_unit: str
    sample_time: float
    max_sensitivity: float
    gain_margin: float
    phase_margin: float
    max_sensitivity_high: float
    load_error: float
    relative_gain: float
    schedule: pd.DataFrame
    notes: list[str]
    #: At each point, the load error of the fixed settings.
    _fixed_errors: FloatArray
    #: The rows in which the slowest load response all but ends.
    _settling: int

    def _time(self, time: float) -> str:
        text = f"{_short(time)} {self.time_unit}"
        if self.time_unit == "seconds" and time >= 60:
            return f"{text}, or {_short(time / 60)} min"
        return text if time != 1 else f"1 {singular(self.time_unit)}"

    def _settings(self) -> list[Any]:
        moved, measured = one_line(self.input), one_line(self.output)
        unit, ratio = (
            singular(self.time_unit),
            f"{moved} per {measured}",
        )
        table: Table = [
            ["form", "setting", "value"],
            ["ideal", "gain, kp", f"{_short(self.kp)} {ratio}"],
            ["", "integral time, ti", self._time(self.ti)],
            ["", "derivative time, td", self._time(self.td)],
            ["parallel", "kp", f"{_short(self.kp)} {ratio}"],
            ["", "ki", f"{_short(self.kp / self.ti)} {ratio}, per {unit}"],
            ["", "kd", f"{_short(self.kp * self.td)} {ratio}, times {self.time_unit}"],
            ["either", "derivative's filter", self._time(self.tf)],
            ["", "proportional band", f"{_short(100 / abs(self.kp))} %"],
            ["", "sample time", self._time(self.sample_time)],
        ]
        if not self.td:
            table = [row for row in table if row[1] != "kd" and "deriv" not in row[1]]
            table[-2][0] = "either"
        way, action = ("falls", "reverse") if self.kp > 0 else ("rises", "direct")
        return [
            table,
            f"The error is the set point less {measured}. As {measured} rises, {moved} "
            f"{way}: {action} action. The band is for equal spans; multiply it by the "
            f"span of {moved} over that of {measured}.",
        ]

    def _margins(self) -> list[Any]:
        peak = f"{self.max_sensitivity:.2f}"
        if not np.isnan(self.max_sensitivity_high):
            peak += (
                f", and at most {self.max_sensitivity_high:.2f} within the model's "
                f"{100 * COVERAGE:g} % limits"
            )
        phase = _short(self.phase_margin) + " degrees" * (self.phase_margin < np.inf)
        return [
            [
                ["peak sensitivity", peak],
                ["gain margin", _short(self.gain_margin)],
                ["phase margin", phase],
            ]
        ]

    def _scheduling(self) -> list[Any]:
        table = self.schedule
        cuts = 1 - table["load_error"].to_numpy() / self._fixed_errors
        if len(table) == 1:
            return []
        if cuts.max() < 0.01:
            return [
                "Scheduling is not worth it: these settings suit every operating point."
            ]
        shown = table.loc[:, : "td" if self.td else "ti"]
        rows: Table = [["point", *map(one_line, shown), "load error cut by"]]
        for (point, *values), cut in zip(shown.itertuples(), cuts, strict=True):
            levels, settings = np.split(values, [shown.columns.get_loc("kp")])
            cells = [*map(number, levels), *map(_short, settings)]
            rows.append([str(point), *cells, f"{100 * cut:.0f} %"])
        verdict = "is" if cuts.max() >= _WORTHWHILE else "is not"
        return [
            f"Scheduling {verdict} worth it: it cuts the load error by up to "
            f"{100 * cuts.max():.0f} %. Times are in {self.time_unit}.",
            rows,
        ]

    def _sections(self) -> dict[str, list[Any]]:
        sections = {
            f"{'PID' if self.td else 'PI'} settings": self._settings(),
            "Margins, at the worst operating point": self._margins(),
            "Beware": self.notes,
            "Gain scheduling": self._scheduling(),
        }
        return {title: parts for title, parts in sections.items() if parts}
