"""A path's response over a problem's rows, from rest and from an initial state."""

import numpy as np

from .._utils.typing import FloatArray
from ._path import Path
from ._problem import Problem
from ._sampling import relax, respond


def shape_of(path: Path) -> FloatArray:
    return np.array([path.lag, path.ratio, path.lead, path.dead_time])


def modes_of(path: Path) -> FloatArray:
    """(lags, 2) the kicks that start a slow free motion and a fast one, of about unit size."""
    if not path.ratio:
        return np.array([[1.0, 0.0]])[: int(path.lag > 0)]
    longer, shorter = path.time_constants
    if path.oscillates:
        decay = 0.5 / (path.ratio * path.lag)
        pole = np.exp(-decay) * np.cos(np.sqrt(longer**-2 - decay**2 + 1e-15))
        return np.array([[1.0, -pole], [0.0, 1 / (1 + longer)]])
    return np.array([[1.0, -np.exp(-1 / shorter)], [0.0, 1 / (1 + shorter)]])


def kicks_of(path: Path, states: FloatArray) -> FloatArray:
    return states @ modes_of(path) if states.size else np.zeros((len(states), 2))


def write_response(
    problem: Problem, path: Path, v: FloatArray, table: FloatArray, column: int
) -> None:
    """Write the response of the path's transfer function to `v`, from rest."""
    flags = path.integrates, path.form.jumps
    unused = 1.0, problem.onsets, table
    respond(v, problem.edges, shape_of(path), *flags, *unused, table, column, False)


def response(problem: Problem, path: Path, states: FloatArray) -> FloatArray:
    """What a path adds to the output."""
    table = np.zeros((len(problem), 2))
    write_response(problem, path, path.curve(problem.inputs[path.input]), table, 0)
    if states.size:
        relax(
            problem.edges,
            shape_of(path),
            problem.onsets,
            kicks_of(path, states),
            table,
            1,
        )
    return table[:, 0] + table[:, 1]
