"""Whether a candidate stays bounded under new inputs, and keeps to what is known."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.known import PathBounds
from .._data.record import Record
from .._estimation.stability import STRETCH, stress_runs
from .._utils.typing import BoolArray, FloatArray
from .._validation import runs

#: A model passes if it stays within this many spans of the training range.
MAX_OVERSHOOT = 3.0
#: The runs that each candidate meets, and those that the chosen model does.
FEW_RUNS, ALL_RUNS = 24, 180
#: These of them replay the record's own inputs, and the others are made up.
REPLAYS = slice(2, None, 3)
_LENGTH, _CORNERS = 1500, 6


def _replays(record: Record, n_runs: int) -> FloatArray:
    """(runs, rows, inputs) from anywhere in the record, either way, stretched about the median."""
    rng, usual = np.random.default_rng(1), np.nanmedian(record.inputs, axis=0)
    rows = rng.choice([-1, 1], (n_runs, 1)) * np.arange(_LENGTH)
    rows += rng.integers(len(record), size=(n_runs, 1))
    inputs = record.with_inputs_held(usual).inputs
    return usual + STRETCH * (inputs[rows % len(record)] - usual)


def stress_record(record: Record, n_runs: int) -> Record:
    """Inputs that are new and larger than the record's, each run from a measured level."""
    m = record.outputs.shape[1]
    # Another seed than the penalty's, whose runs the models are taught to pass.
    table = stress_runs(record.interpolated().table, m, n_runs, _LENGTH, seed=1)
    table[REPLAYS, :, m:] = _replays(record, len(table[REPLAYS]))
    table[:, 1:, :m] = np.nan
    # All begin at rest under the same inputs, so that a model need settle only once.
    table[:, 0, m:] = np.nanmean(record.inputs, axis=0)
    outputs, inputs = np.hsplit(table.reshape(-1, table.shape[2]), [m])
    rows = np.arange(len(inputs))
    return replace(
        record,
        inputs=inputs,
        outputs=np.clip(
            outputs, np.nanmin(record.outputs, 0), np.nanmax(record.outputs, 0)
        ),
        time=np.multiply(rows, record.clock.step or 1.0),
        first=rows % _LENGTH == 0,
    )


def overshoots(model: Any, stress: Record) -> FloatArray:
    """(runs,) how many spans past the training range the model goes."""
    (low, high), reached = model._limits.seen, runs.free_run(model, stress)
    beyond = np.maximum(reached - high, low - reached) / model._limits.spans
    return beyond.reshape(stress.first.sum(), -1).max(axis=1)


def runaways(own: FloatArray, linear: FloatArray) -> BoolArray:
    """The runs that stray, though a linear model, and so the plant too, stays well inside."""
    calm = (linear.max() <= MAX_OVERSHOOT) | (linear < MAX_OVERSHOOT / 2)
    return calm & (own > MAX_OVERSHOOT)


def _sweeps(model: Any, number: int) -> FloatArray:
    """(sweeps, points, inputs) with one input going over its range.

    The others are held at their means, and at some corners halfway to their ends.
    """
    mean, ends = model._input_mean, model._input_range
    sides = np.random.default_rng(0).integers(2, size=(_CORNERS, len(mean)))
    sides[:2] = [[0], [1]]
    held = np.vstack([mean, (mean + np.take_along_axis(ends, sides, axis=0)) / 2])
    sweeps, (low, high) = held[:, None].repeat(9, axis=1), ends[:, number]
    sweeps[..., number] = np.linspace(low, high, 9)
    return np.unique(sweeps, axis=0)


def keeps_to(model: Any, facts: dict[tuple[int, int], PathBounds]) -> bool:
    """Whether a model with no paths of its own has the known gains over each input's range.

    It has no one time constant or dead time, so it cannot keep to those.
    """
    for (number, output), known in facts.items():
        if known.integrates or known[1:3] != PathBounds()[1:3]:
            return False
        for points in _sweeps(model, number):
            levels = [model._settle(point) for point in points]
            if any(level is None for level in levels):
                return False
            rises, moves = (
                np.diff(levels, axis=0)[:, output],
                np.diff(points[:, number]),
            )
            gains = np.divide(rises, moves, out=0 * rises, where=moves > 0)
            if (gains < known.gain[0]).any() or (gains > known.gain[1]).any():
                return False
    return True
