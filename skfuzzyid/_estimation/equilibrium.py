"""Steady states of a lagged model, and its linearisation about them."""

from dataclasses import replace

import numpy as np
from scipy.optimize import root

from .._utils.protocols import LaggedColumns
from .._utils.typing import FloatArray
from .simulation import Simulator

_TOLERANCE = 1e-9  # of a signal's training range
_DIFFERENCE = 1e-5
# The most columns, outputs or remembered values that a dense solver is given.
_DENSE = 1000


def _step(simulator: Simulator, rows: FloatArray) -> FloatArray:
    """(n, outputs) from (n, columns) rows, at a cost that does not grow with the lags."""
    m, places = simulator.columns.n_outputs, np.arange(rows.shape[1], dtype=np.int64)
    flat = replace(simulator, columns=LaggedColumns([], m + places, 0 * places, m))
    table = np.hstack([np.zeros((len(rows), m)), rows])
    return flat.advance(table, np.arange(len(rows)), 1, 1, False)[:, 0]


def _run_held(
    simulator: Simulator, outputs: FloatArray, inputs: FloatArray, n_steps: int
) -> FloatArray:
    memory = simulator.columns.max_lag
    table = np.tile(np.concatenate([outputs, inputs]), (memory + n_steps, 1))
    return simulator.advance(table, np.array([memory]), n_steps, n_steps, False)[0]


def slopes(
    simulator: Simulator, outputs: FloatArray, inputs: FloatArray, spans: FloatArray
) -> FloatArray:
    """(outputs, columns) derivatives of one step at a steady state."""
    signals = simulator.columns.signals
    row, nudges = np.append(outputs, inputs)[signals], _DIFFERENCE * spans[signals]
    rows = row + np.vstack([np.diag(nudges), np.diag(-nudges)])
    up, down = np.split(_step(simulator, rows), 2)
    return (up - down).T / (2 * nudges)


def state_matrices(
    columns: LaggedColumns, slope: FloatArray, n_inputs: int
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """A, B, C and D, with each signal's past values, by rising lag, as the state."""
    n_outputs = columns.n_outputs
    depths = np.zeros(n_outputs + n_inputs, dtype=np.int64)
    np.maximum.at(depths, columns.signals, columns.lags)
    firsts, n_states = np.cumsum(depths) - depths, depths.sum()
    # Every signal's present value, as a row of weights on [state, inputs].
    present = np.zeros((n_outputs + n_inputs, n_states + n_inputs))
    present[n_outputs:, n_states:] = np.eye(n_inputs)
    places = np.where(
        columns.lags > 0,
        firsts[columns.signals] + columns.lags - 1,
        n_states + columns.signals - n_outputs,
    )
    present[:n_outputs, places] = slope
    update = np.eye(n_states, n_states + n_inputs, k=-1)
    update[firsts[depths > 0]] = present[depths > 0]
    A, B = np.hsplit(update, [n_states])
    C, D = np.hsplit(present[:n_outputs], [n_states])
    return A, B, C, D


def _is_stable(
    simulator: Simulator, outputs: FloatArray, inputs: FloatArray, spans: FloatArray
) -> bool:
    columns = simulator.columns
    if max(len(columns.lags), len(columns.past)) > _DENSE:
        # Eigenvalues would take minutes, so see whether a nudge dies away.
        nudge, window = _DIFFERENCE * spans[: len(outputs)], columns.max_lag + 1
        run = _run_held(
            simulator, outputs + nudge, inputs, simulator.patience + 4 * window
        )
        return bool((np.abs(run[-window:] - outputs) < 0.999 * nudge).all())
    own = columns.is_output
    feedback = LaggedColumns([], columns.signals[own], columns.lags[own], len(outputs))
    slope = slopes(simulator, outputs, inputs, spans)[:, own]
    A = state_matrices(feedback, slope, 0)[0]
    return bool(np.abs(np.linalg.eigvals(A)).max(initial=0) < 1 - _TOLERANCE)


def settle(
    simulator: Simulator, start: FloatArray, inputs: FloatArray, spans: FloatArray
) -> FloatArray | None:
    """The steady output that a run from `start` reaches; None if it reaches none.

    `spans` gives the size of each signal, outputs first.
    """
    size = spans[: len(start)]
    window = simulator.columns.max_lag + 1
    for n_steps in (64, min(512, simulator.patience), simulator.patience):
        run = _run_held(simulator, start, inputs, n_steps + window)
        if (np.ptp(run[-window - 1 :], axis=0) <= 1e-3 * _TOLERANCE * size).all():
            return run[-1]
        if n_steps == simulator.patience:
            break
    if len(start) > _DENSE:
        return None

    # A slow plant is still on its way: solve for where it is going.
    def drift(shift: FloatArray) -> FloatArray:
        outputs = np.clip(run[-1] + np.nan_to_num(shift - 1) * size, *simulator.box)
        row = np.append(outputs, inputs)[simulator.columns.signals]
        return (_step(simulator, row[None])[0] - outputs) / size

    solution = root(drift, np.ones(len(start)), options={"eps": 1e-12, "xtol": 1e-12})
    outputs = np.clip(run[-1] + (solution.x - 1) * size, *simulator.box)
    settled = (np.abs(solution.fun) <= _TOLERANCE).all()
    return (
        outputs if settled and _is_stable(simulator, outputs, inputs, spans) else None
    )
