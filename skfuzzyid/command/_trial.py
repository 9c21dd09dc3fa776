"""Fitting on the first rows of each file, and judging the model on the others."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.clock import JUMP
from .._data.outliers import BadReadings, find_outliers
from .._dynamic.points import read_inputs_before
from .._dynamic.reading import read_measured_record, read_training_record
from .._utils.exceptions import DataWarning, PoorModelWarning, quietly, warn
from .._utils.text import one_line
from .._utils.typing import BoolArray, FloatArray
from .._validation.runs import split_seed
from ..selection._estimator import DynamicRegressorCV
from ..summary._summary import summarize
from ..summary._text import Table
from ._console import reworded
from ._files import Experiments
from ._flags import in_flags
from ._moves import reason_to_fit_all

COVERAGE = 0.95
# The fewest readings of an output on which a model is judged.
_LEAST_READINGS = 5
POOR_R2, _POOR_COVERAGE = 0.5, 0.8
_HOLD_BACK = 0.3
# An output is at rest in rows that show under this share of its standard deviation.
_AT_REST = 1 / 3
# An exact model may miss its band by this share of the range.
_ROUNDING = 1e-9


@dataclass(eq=False)
class Trial:
    """A model, the record that it is fitted on and judged on, and how it did.

    Attributes
    ----------
    hold_back : the share of each file that judges the model; None leaves it to the record
    held : marks the rows that the fit does not see
    X, y : the record without its bad readings
    bad : the `row`, `column`, `kind` and `value` of each of those
    measured : (n, outputs) the readings that the run is judged on; NaN elsewhere
    run, band : (n, outputs) and (n, outputs, 2), over the whole record; the run is NaN
        where it is given the measurement
    """

    model: DynamicRegressorCV
    data: Experiments
    inputs: list[str]
    outputs: list[str]
    hold_back: float | None
    doubts: list[str] = field(init=False)
    bad: pd.DataFrame = field(init=False)
    measured: FloatArray = field(init=False)
    run: FloatArray = field(init=False)
    band: FloatArray = field(init=False)

    def __post_init__(self) -> None:
        frame, automatic = self.data.frame, self.hold_back is None
        self.hold_back = _HOLD_BACK if self.hold_back is None else self.hold_back
        self.held = np.zeros(len(frame), dtype=bool)
        for _, rows in self.data.spans():
            n_held = int(self.hold_back * (rows.stop - rows.start) + 1e-9)
            self.held[rows.stop - n_held : rows.stop] = True
        self.X, self.y = frame[self.inputs].copy(), frame[self.outputs].copy()
        for name in self.y.select_dtypes(exclude="number"):
            raise ValueError(f"{name!r} holds labels, and an output must hold numbers.")
        self.record = read_training_record(
            DynamicRegressorCV(), self.X, self.y, self.data.labels(), JUMP
        )
        self._cleaned = self.record, BadReadings.none()
        if self.model.robust:
            self._cleaned = find_outliers(self.record)
        self._reason = (
            reason_to_fit_all(self._cleaned[0], self.held) if automatic else ""
        )
        if self._reason:
            self.hold_back, self.held[:] = 0.0, False
        if self.hold_back:
            self._check_held_rows(self.hold_back)

    @property
    def judged(self) -> BoolArray:
        return self.held if self.hold_back else ~self.held

    def _check_held_rows(self, hold_back: float) -> None:
        """What would otherwise come to light only after the search."""
        share = f"the last {100 * hold_back:g} % of the rows"
        for name, count in self.y[self.held].count().items():
            if count < _LEAST_READINGS:
                raise ValueError(
                    f"{name!r} has {count} value(s) in {share}, too few to judge a model "
                    "on. Use a longer record, or another --hold-back."
                )
        for name, labels in self.X.select_dtypes(exclude="number").items():
            for label in sorted(set(labels.dropna()) - set(labels[~self.held])):
                raise ValueError(
                    f"{name!r} is {label!r} only in {share}, so the model could not learn "
                    "what that does. Give a smaller --hold-back, or 0."
                )

    def rows_used(self) -> list[str]:
        """For each file, which rows the model is fitted on."""
        lines = list(self.data.notes)
        for path, rows in self.data.spans():
            split = rows.start + int((~self.held[rows]).sum())
            line = f"{path}: the model is fitted on {self.data.rows(rows.start, split)}"
            if split < rows.stop:
                line += f" only, and judged on {self.data.rows(split, rows.stop)}"
            lines.append(f"{line}.")
        if self._reason:
            lines.append(f"Every row is fitted, since {self._reason}.")
        return lines

    def fit(self, **fit_params: Any) -> None:
        fitted = ~self.held
        y = self.y[fitted].squeeze(axis="columns")
        # Its row numbers are not the files'; `_leave_out_bad` tells of these readings.
        with reworded(lambda text: "" if "bad_readings_" in text else text):
            self.model.fit(self.X[fitted], y, self.data.labels(fitted), **fit_params)
        notes = self._leave_out_bad()
        faults = notes + list(self.model._input_faults)
        self.summary = replace(summarize(self.model), faults=[*map(in_flags, faults)])
        self._run_free(fit_params.get("x_before"))
        self.doubts = list(self._doubts())
        for doubt in self.doubts:
            warn(doubt, PoorModelWarning)

    def _leave_out_bad(self) -> list[str]:
        """Clean `X` and `y`, and say how. One held-back -9999 would decide the score."""
        record, own = self.record, self.model.bad_readings_
        good, found = self._cleaned
        own["row"] = np.flatnonzero(~self.held)[own["row"]]
        later = found.frame(record.signals)[self.held[found.rows]]
        self.bad = pd.concat([own, later]).sort_values("row", ignore_index=True)
        for name, readings in self.bad.groupby("column", sort=False):
            rows = readings["row"].to_numpy()
            if name in self.y:
                self.y.iloc[rows, self.outputs.index(name)] = np.nan
            elif name in self.X:
                inputs = good.held(good.inputs, self.model._input_mean)
                mended = inputs[rows, record.signals.inputs.index(name)]
                self.X.iloc[rows, self.inputs.index(name)] = mended
        # A shutdown takes every column, and is told of once.
        subjects = self.bad["column"].map("bad reading(s) of {!r}".format)
        subjects = subjects.mask(self.bad["kind"] == "shutdown", "row(s)")
        notes = [
            f"Left {readings['row'].nunique()} {subject} "
            f"({', '.join(readings['kind'].unique())}) out of the fit and the score, "
            f"the first at {self.data.place(readings['row'].iloc[0])}."
            for subject, readings in self.bad.groupby(subjects, sort=False)
        ]
        for note in notes:
            warn(f"{note} If they are real, give robust=False.", DataWarning)
        return notes

    def _run_free(self, x_before: Any) -> None:
        """From the last fitted row; after a break or lost inputs, from a few readings."""
        model, values = self.model, self.y.to_numpy(dtype=np.float64)
        record = read_measured_record(model, self.X, self.y, self.data.labels())
        lost = np.isnan(self._cleaned[0].inputs) & ~np.isnan(self.record.inputs)
        resumed = np.diff(lost.any(axis=1).astype(int), prepend=0) < 0
        record = replace(record, first=record.first | resumed)
        seeded, _ = split_seed(record, model._memory)
        seed = np.where(self.judged[:, None], seeded.outputs, values)
        self.measured = np.where(np.isnan(seed), values, np.nan)
        record, told = replace(record, outputs=seed), reworded(self.data.with_places)
        before = read_inputs_before(record, x_before)
        if before is not None and not self.hold_back:
            # The rows of rest would shift a warning's row, and the fit has told of these.
            record, told = record.after_rest(before), quietly()
        own = record.position >= record.n_before
        with told:
            self.run = np.where(np.isnan(seed), model._free_run(record)[own], np.nan)
            self.band = model._band(record, COVERAGE, ahead=False)[own]

    def scores(self) -> pd.DataFrame:
        """A row for each output. A figure that the readings cannot give is NaN."""
        measured = pd.DataFrame(self.measured, columns=self.outputs)
        error, spread = ((measured - self.run) ** 2).mean() ** 0.5, measured.std(ddof=0)
        low, high = np.moveaxis(self.band, -1, 0)
        slack = _ROUNDING * self.model._limits.spans
        inside = (measured >= low - slack) & (measured <= high + slack)
        # Where an output has settled, no model explains the noise that is left.
        at_rest = spread < _AT_REST * self.y.std(ddof=0)
        spread = spread.mask(at_rest, self.y.std(ddof=0))
        moves = self.y.max() > self.y.min()
        return pd.DataFrame(
            {
                "error": error,
                "spread": spread,
                "r2": 1 - (error / spread.where(moves)) ** 2,
                "inside": inside.sum() / measured.count(),
                "at_rest": at_rest,
            }
        )

    def _doubts(self) -> Iterator[str]:
        rows = "held-back" if self.hold_back else "fitted"
        score: Any
        for score in self.scores().itertuples():
            # A series with no inputs is expected to fall back to its mean.
            if score.r2 < POOR_R2 and self.inputs:
                share = f"only {int(100 * score.r2)} %" if score.r2 > 0 else "none"
                yield (
                    f"The free run explains {share} of the variance of {score.Index!r} in "
                    f"the {rows} rows. An input may be missing, the plant may have "
                    "changed, or it may have moved little there."
                )
            if score.inside < _POOR_COVERAGE:
                yield (
                    f"The {100 * COVERAGE:g} % band of {score.Index!r} holds only "
                    f"{100 * score.inside:.0f} % of the {rows} readings. Expect larger "
                    "errors than it shows."
                )

    def heading(self) -> str:
        if self.hold_back:
            return f"Free run over the {self.held.sum()} rows that the search never saw"
        return "Free run over the fitted rows, which flatters the model"

    def score_parts(self) -> list[Table | str]:
        """The scores as text, and notes on them."""
        scores = self.scores()
        at_rest = scores.index[scores.pop("at_rest")]
        band = f"inside the {100 * COVERAGE:g} % band"
        table = [["output", "RMS error", "standard deviation", "R²", band]]
        forms = "{:.4g}", "{:.4g}", "{:.4f}", "{:.0f} %"
        for name, values in (scores * [1, 1, 1, 100]).iterrows():
            pairs = zip(forms, values, strict=True)
            cells = [
                "-" if np.isnan(value) else form.format(value) for form, value in pairs
            ]
            table.append([one_line(name), *cells])
        notes = [
            f"{one_line(name)} hardly moves in these rows, so its standard deviation and "
            "R² are set against the whole record."
            for name in at_rest
        ]
        return [table, *notes]
