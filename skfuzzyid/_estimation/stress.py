"""Inputs unlike the training record, under which a sound model stays bounded."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.protocols import Tunable
from .._utils.typing import FloatArray, IntArray
from .free_run_error import FreeRunError
from .problem import Problem
from .sensitivities import CONTINUE, RESTART, SKIP
from .simulation import CompiledSimulator, Simulator

#: How much larger than the training range the stress inputs and starting states are.
STRETCH = 1.5
# The mean holds of the random steps, and 0 for pieces of the training input.
_HOLDS = (2, 0, 8, 30, 100, 0)
#: (runs, rows a run) in the pool of any fit, and in those of a search, which have sine waves
#: too: for a candidate, and for its choice.
POOL, TRIAL_POOL, FINAL_POOL = (96, 150), (144, 300), (720, 300)
_N_FIRST_RUNS = 8
# How far a run may stray, in spans, past what the data and a linear model reach.
_MARGIN, _MAX_LINEAR_REACH = 0.5, 2.0


def stress_runs(
    table: FloatArray,
    n_outputs: int,
    n_runs: int,
    length: int,
    seed: int,
    hidden: bool = False,
) -> FloatArray:
    """(runs, length, signals) of new inputs, beside outputs held at random levels.

    The inputs are random steps, or pieces of the record's, which may be reversed,
    mirrored or shifted. If some outputs are `hidden` states, all come from random rows.
    """
    rng = np.random.default_rng(seed)
    low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    middle, half = (low + high) / 2, (high - low) / 2
    seen = np.nan_to_num((table - middle) / np.where(half > 0, half, 1.0))
    # Draws follow each signal's own orientation, so that its sign does not matter.
    signs = np.sign(seen[(np.abs(seen) > 1e-6).argmax(axis=0), np.arange(len(half))])
    runs = np.empty((n_runs, length, len(half)))
    for run, hold in zip(runs, np.resize(_HOLDS, n_runs), strict=True):
        if hold:
            levels = np.clip(rng.uniform(-1.4, 1.4, (length + 1, len(half))), -1, 1)
            steps = np.cumsum(rng.random(run.shape) < 1 / hold, axis=0)
            run[:] = signs * np.take_along_axis(levels, steps, axis=0)
        else:
            rows = rng.integers(len(seen)) + rng.choice([-1, 1]) * np.arange(length)
            gains = rng.choice([-1, -0.6, 0.6, 1], len(half))
            shifts = signs * (1 - np.abs(gains)) * rng.choice([-1, 1], len(half))
            run[:] = gains * seen[rows % len(seen)] + shifts
        run[:, :n_outputs] = signs[:n_outputs] * rng.uniform(-1, 1, n_outputs)
        if hidden:
            run[:, :n_outputs] = seen[rng.integers(len(seen)), :n_outputs]
    return middle + STRETCH * half * runs


def simulate_runs(simulator: Simulator, runs: FloatArray) -> FloatArray:
    """(runs, steps, outputs) free runs, each seeded by the first rows of its own table."""
    n_runs, n_rows, n_signals = runs.shape
    memory = simulator.columns.max_lag
    origins, n = np.arange(n_runs) * n_rows + memory, n_rows - memory
    return simulator.advance(runs.reshape(-1, n_signals), origins, n, n, False)


def run_actions(n_runs: int, memory: int, length: int) -> IntArray:
    """The schedule of such runs, laid end to end."""
    actions = np.repeat([SKIP, RESTART, CONTINUE], [memory, 1, length - 1])
    return np.tile(actions, n_runs).astype(np.int64)


def _add_waves(runs: FloatArray, table: FloatArray, n_outputs: int) -> None:
    """Give each run sine waves of its own frequency as inputs, to find resonances."""
    low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    phases = np.outer(
        np.geomspace(0.02, np.pi / 2, len(runs)), np.arange(runs.shape[1])
    )
    # A wave starts on the side where the run did, so that an input's sign does not matter.
    signs = np.sign(runs[:, :1] - (low + high) / 2)
    waves = (low + high) / 2 + STRETCH * (high - low) / 2 * signs * np.cos(phases)[
        ..., None
    ]
    runs[..., n_outputs:] = waves[..., n_outputs:]


@dataclass(frozen=True, eq=False)
class Stress:
    """A pool of stress runs, charged for leaving a corridor round the training range.

    The first few are run at each step of the optimiser, and repairs draw on them all.
    """

    pool: FreeRunError
    n_runs: int

    @classmethod
    def around(
        cls, problem: Problem, linear: Tunable, size: tuple[int, int] = POOL
    ) -> Self:
        """The corridor leaves room for whatever `linear` does under the same inputs."""
        columns, m = problem.columns, len(problem.sizes)
        n_runs, length = size
        n_rows, n_fed = columns.max_lag + length, columns.n_outputs
        runs = stress_runs(problem.table, n_fed, n_runs, n_rows, 0, problem.has_hidden)
        runs[..., :n_fed] = np.clip(runs[..., :n_fed], *problem.box)
        if size != POOL:
            _add_waves(runs[::6], problem.table, columns.n_outputs)
        simulator = problem.simulator(linear.step)
        low, high = np.nanmin(problem.targets, 0), np.nanmax(problem.targets, 0)
        span = np.maximum(high - low, 1e-9)
        reached = simulate_runs(simulator, runs)[..., :m]
        # Where a linear model goes far, the plant may too: as when it integrates, or when
        # inputs that always moved together part. Such runs are made gentler.
        for _ in range(2):
            beyond = (np.maximum(reached - high, low - reached) / span).max(axis=(1, 2))
            wild = beyond > _MAX_LINEAR_REACH
            if wild.any():
                runs[wild] /= beyond[wild, None, None]
                reached[wild] = simulate_runs(simulator, runs[wild])[..., :m]
        low = np.clip(reached.min(axis=(0, 1)), low - _MAX_LINEAR_REACH * span, low)
        high = np.clip(reached.max(axis=(0, 1)), high, high + _MAX_LINEAR_REACH * span)
        pool = FreeRunError(
            runs.reshape(-1, runs.shape[2]),
            np.tile((low + high) / 2, (n_runs * runs.shape[1], 1)),
            run_actions(n_runs, columns.max_lag, length),
            columns,
            np.array(problem.box, order="C"),
            slack=(high - low) / 2 + _MARGIN * span,
            n_errors=int(_N_FIRST_RUNS * length * max(np.mean(span**2), 1)),
        )
        return cls(pool, n_runs)

    @property
    def runs(self) -> FloatArray:
        return self.pool.table.reshape(self.n_runs, -1, self.pool.table.shape[1])

    def charge(self, runs: FloatArray, weight: float = 1.0) -> FreeRunError:
        """The cost of these runs leaving the corridor."""
        pool, (n_runs, n_rows, width) = self.pool, runs.shape
        memory = pool.columns.max_lag
        return replace(
            pool,
            table=runs.reshape(-1, width),
            targets=np.tile(pool.targets[0], (n_runs * n_rows, 1)),
            actions=run_actions(n_runs, memory, n_rows - memory),
            n_errors=max(int(pool.n_errors / weight), 1),
        )

    @cached_property
    def error(self) -> FreeRunError:
        return self.charge(self.runs[:_N_FIRST_RUNS])

    def excess(self, model: Tunable) -> tuple[FloatArray, FloatArray]:
        """Every run's channels, and how far out each step is; the corridor ends at 1."""
        pool = self.pool
        simulator = CompiledSimulator(model.step, pool.columns, pool.box)
        channels = simulate_runs(simulator, self.runs)
        distances = np.abs(channels[..., : len(pool.slack)] - pool.targets[0])
        return channels, (distances / pool.slack).max(axis=2)
