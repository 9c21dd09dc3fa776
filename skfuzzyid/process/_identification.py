"""From a record to a plant, its disturbance and its uncertainty, one output at a time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.known import PathBounds
from .._data.limits import Limits
from .._data.record import Record
from .._data.survey import fed_back
from .._utils.typing import BoolArray, FloatArray
from ._covariance import draws
from ._estimation import baseline_of, estimate, residuals
from ._path import Path
from ._plant import Plant
from ._problem import Problem, Weighting
from ._structure import StructureSearch

# An input is held through a gap of at most this many times its usual spacing.
_LONGEST_GAP = 5


class Settings(NamedTuple):
    """The estimator's arguments, checked; `n_rules` has a count for each input."""

    order: int | None
    n_rules: list[int]
    known: dict[tuple[int, int], PathBounds]
    whiten: bool


class Identified(NamedTuple):
    """`residuals` are (n, outputs) in the plant's spans, and `first` marks their segments."""

    plant: Plant
    draws: list[list[list[Path]]]
    residuals: FloatArray
    first: BoolArray
    contradictions: list[tuple[int, int, Path | None]]


def _with_whole_inputs(record: Record) -> tuple[Record, BoolArray]:
    """The record without long gaps in its inputs, and its segments known to be at rest."""
    # Where only some segments begin with unmeasured rows, the rest follow a jump in time.
    begun = record.first & np.isnan(record.outputs).all(axis=1)
    resting = record.at_rest & (begun if begun.any() else record.first)
    missing, kept = np.isnan(record.inputs), np.ones(len(record), dtype=bool)
    if missing.any():
        for gaps in missing.T:
            spacing = np.diff(np.flatnonzero(~gaps))
            usual = np.median(spacing) if len(spacing) else len(record)
            kept &= record.streaks(gaps) <= _LONGEST_GAP * usual
        if np.isnan(record.outputs[kept]).all(axis=0).any():
            kept[:] = True
        record = record.take(kept)
        inputs = record.held(record.inputs, np.array(np.nan))
        # What is missing at a segment's start takes the first value that follows.
        backwards = replace(record, first=np.roll(record.first[::-1], 1))
        means = np.nan_to_num(
            np.nansum(inputs, axis=0) / (~np.isnan(inputs)).sum(0).clip(1)
        )
        record = replace(record, inputs=backwards.held(inputs[::-1], means)[::-1])
    return record, resting[kept][record.first]


def _in_units(path: Path, span: float, ranges: FloatArray) -> Path:
    size = float(ranges[path.input])
    return path._replace(
        gains=path.gains * span / size, knots=path.knots * size, width=path.width * size
    )


def identify(record: Record, limits: Limits, settings: Settings) -> Identified:
    closed = fed_back(record)
    record, resting = _with_whole_inputs(record)
    reference, ranges = record.inputs[0], Limits.around(record.inputs).spans
    inputs = np.ascontiguousarray(((record.inputs - reference) / ranges).T)
    spans, m = limits.spans, record.outputs.shape[1]
    offsets, slopes, left = np.zeros(m), np.zeros(m), np.empty((len(record), m))
    paths, moved, contradictions = [], [], []
    for o, (values, span) in enumerate(zip(record.outputs.T, spans, strict=True)):
        # A reading at a stated bound says only that the plant would have gone that far.
        inside = (limits.stated[0, o] < values) & (values < limits.stated[1, o])
        values = np.where(inside, values, np.nan) if inside.sum() > 2 else values
        mean = np.nanmean(values)
        known = [settings.known.get((i, o), PathBounds()) for i in range(len(ranges))]
        known = [
            each._replace(gain=(each.gain[0] * size / span, each.gain[1] * size / span))
            for each, size in zip(known, ranges, strict=True)
        ]
        problem = Problem(
            *(inputs, (values - mean) / span, record.first, resting, closed, known),
            *(settings.n_rules, settings.order),
        )
        search = StructureSearch(problem)
        best = search.run()
        found = best.found
        if not settings.whiten:
            plain = Weighting(problem, best.weighting.disturbance.whitened())
            found = estimate(
                plain, found.target, found.paths, found.baseline, n_steps=40
            )
            best = replace(best, found=found)
        used = [path.input for path in found.paths]
        absent = [i for i in search.places if i not in used]
        paths.append([_in_units(path, span, ranges) for path in found.paths])
        moved.append(
            [
                [_in_units(path, span, ranges) for path in draw]
                for draw in draws(best, search.rivals, absent)
            ]
        )
        left[:, o], offsets[o] = (
            np.where(problem.measured, residuals(problem, found), np.nan),
            mean,
        )
        if any(path.integrates for path in found.paths):
            slopes[o] = span * found.slope
        else:
            # A trend, or a segment's own level, is part of the disturbance.
            baseline = baseline_of(problem, found)
            level = baseline[problem.measured].mean()
            left[:, o] += baseline - level
            offsets[o] += span * level
    plant = Plant(paths, reference.copy(), offsets, slopes, spans)
    return Identified(plant, moved, left, record.first, contradictions)
