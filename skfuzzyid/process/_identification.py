"""From a record to a plant, its disturbance and its uncertainty, one output at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.known import PathBounds
from .._data.limits import Limits
from .._data.record import Record
from .._data.survey import fed_back
from .._estimation.disturbance import Disturbance
from .._utils.typing import FloatArray
from ._contradictions import contradictions
from ._covariance import draws
from ._estimation import baseline_of, estimate, residuals
from ._long_records import best_structure
from ._path import Path, Plant
from ._problem import Problem
from ._weighting import Weighting

# An input is filled in through a gap of at most this many times its usual spacing.
_LONGEST_GAP = 5


class Settings(NamedTuple):
    """The estimator's arguments, checked; `n_rules` has a count for each input."""

    order: int | None
    n_rules: list[int]
    known: dict[tuple[int, int], PathBounds]
    whiten: bool
    robust: bool


class Identified(NamedTuple):
    """`draws` are each output's paths in each draw. The disturbance is in outputs' spans."""

    plant: Plant
    draws: list[list[list[Path]]]
    disturbance: Disturbance


def _with_whole_inputs(record: Record) -> Record:
    """The record with its inputs' short gaps filled, and cut at long ones.

    An input that is logged rarely is held. Any other may have moved anywhere in a gap,
    which a straight line allows for.
    """
    if record.has_inputs.all():
        return record
    kept, means = np.ones(len(record), dtype=bool), np.nanmean(record.inputs, axis=0)
    usual = np.empty(len(means))
    for place, gaps in enumerate(np.isnan(record.inputs).T):
        spacing = np.diff(np.flatnonzero(~gaps))
        usual[place] = np.median(spacing) if len(spacing) else len(record)
        kept &= record.streaks(gaps) <= _LONGEST_GAP * usual[place]
    if not np.isnan(record.outputs[kept]).all(axis=0).any():
        record = record.take(kept)
    lines = replace(record, outputs=record.inputs).interpolated().outputs
    lines = np.where(np.isnan(lines), means, lines)
    held = record.held(record.inputs, lines)
    return replace(record, inputs=np.where(usual > 1, held, lines))


class Identification:
    """A record in standard units, and the way back to the user's."""

    def __init__(self, record: Record, limits: Limits, settings: Settings) -> None:
        self.limits, self.settings, self.closed = limits, settings, fed_back(record)
        record = self.record = _with_whole_inputs(record)
        self.reference = record.inputs[0].copy()
        self.ranges, self.means = (
            Limits.around(record.inputs).spans,
            np.nanmean(record.outputs, 0),
        )
        self.inputs = np.ascontiguousarray(
            ((record.inputs - self.reference) / self.ranges).T
        )

    def _problem(self, output: int) -> Problem:
        record, settings, span = self.record, self.settings, self.limits.spans[output]
        values, (low, high) = record.outputs[:, output], self.limits.stated[:, output]
        # A reading at a stated bound says only that the plant would have gone that far.
        inside = (low < values) & (values < high)
        values = np.where(inside, values, np.nan) if inside.sum() > 2 else values
        known = []
        for place, size in enumerate(self.ranges / span):
            each = settings.known.get((place, output), PathBounds())
            known.append(each._replace(gain=(each.gain[0] * size, each.gain[1] * size)))
        resting = record.at_rest & np.isnan(record.outputs[record.first]).all(axis=1)
        problem = Problem(
            inputs=self.inputs,
            output=(values - self.means[output]) / span,
            first=record.first,
            resting=np.asarray(resting),
            closed=self.closed,
            known=known,
            n_rules=settings.n_rules,
            order=settings.order,
        )
        return problem.without_blips() if settings.robust else problem

    def _in_units(self, path: Path, output: int) -> Path:
        size = float(self.ranges[path.input])
        gains = path.gains * self.limits.spans[output] / size
        return path._replace(
            gains=gains, knots=path.knots * size, width=path.width * size
        )

    def _within_bounds(self, path: Path, output: int) -> Path:
        """As `_in_units`, with no gain rounded to beyond what is known."""
        path = self._in_units(path, output)
        known = self.settings.known.get((path.input, output))
        return path._replace(gains=path.gains.clip(*known.gain)) if known else path

    def _one_output(self, o: int) -> tuple[list[list[Path]], float, float, FloatArray]:
        """Its paths followed by those of each draw, its offset, slope and residuals."""
        best, rivals = best_structure(self._problem(o))
        found, problem = best.found, best.weighting.problem
        plain = estimate(
            Weighting.white_noise(problem, residuals(problem, found)),
            found.target,
            found.paths,
            found.baseline,
        )
        if not self.settings.whiten:
            found, plain = plain, found
        each = [found.paths, *draws(best.weighting, found, plain, rivals)]
        paths = [[self._within_bounds(path, o) for path in own] for own in each]
        left = np.where(problem.measured, residuals(problem, found), np.nan)
        if any(path.integrates for path in found.paths):
            return paths, 0.0, found.slope, left
        # A trend, or a segment's own level, is part of the disturbance.
        baseline = baseline_of(problem, found)
        offset = baseline[problem.measured].mean()
        return paths, offset, 0.0, left + baseline - offset

    def fit(self) -> Identified:
        spans = self.limits.spans
        paths, offsets, slopes, left = zip(
            *map(self._one_output, range(len(spans))), strict=True
        )
        plant = Plant(
            *([own[0] for own in paths], self.reference),
            *(self.means + spans * offsets, spans * slopes, spans),
        )
        disturbance = Disturbance.fitted(np.column_stack(left), self.record.first)
        if not self.settings.whiten:
            disturbance = disturbance.whitened()
        return Identified(plant, [own[1:] for own in paths], disturbance)

    def contradictions(self) -> Iterator[tuple[int, int, Path | None]]:
        """Each input and output of which the record denies what is known, and its path."""
        for output in sorted({output for _, output in self.settings.known}):
            for place, path in contradictions(best_structure(self._problem(output))[0]):
                yield place, output, path and self._in_units(path, output)
