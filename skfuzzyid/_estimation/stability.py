"""Keeping a curved model bounded under inputs that are unlike its record's.

The penalty here and the search's test run it on the same kind of input, from different seeds.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.protocols import Tunable
from .._utils.typing import FloatArray
from .free_run_error import Estimate, FreeRunError
from .optimizer import Objective, minimize
from .problem import Problem
from .sensitivities import CONTINUE, RESTART, SKIP
from .simulation import Simulator

#: How much larger than the training range the stress inputs and starting states are.
STRETCH = 1.5
# The mean holds of the random steps; 0 stands for pieces of the record, and -1 for sines.
_HOLDS = (2, 0, 8, 30, 100, 0, 15, -1)
_N_RUNS, _LENGTH = 320, 250
# How far a run may stray, in spans, past what the data and a linear model reach.
_MARGIN, _MAX_LINEAR_REACH = 0.5, 2.0
# A run has escaped when it is this many half-widths from the middle of its corridor.
_ESCAPED = 1.5
# The rounds of a repair, and the factor by which it may raise the record's squared error.
_ROUNDS, _MAX_LOSS = 8, 1.2


def stress_runs(
    table: FloatArray, n_fed: int, n_runs: int, length: int, seed: int
) -> FloatArray:
    """(runs, length, signals) of new inputs, beside `n_fed` channels held as in a row.

    The inputs are random steps, sines, or pieces of the record's, which may be reversed,
    mirrored or shifted.
    """
    rng = np.random.default_rng(seed)
    low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    middle, half = (low + high) / 2, (high - low) / 2
    seen = np.nan_to_num((table - middle) / np.where(half > 0, half, 1.0))
    # Draws follow each signal's own orientation, so that its sign does not matter.
    signs = np.sign(seen[(np.abs(seen) > 1e-6).argmax(axis=0), np.arange(len(half))])
    runs, rows = np.empty((n_runs, length, len(half))), np.arange(length)
    for place, hold in enumerate(_HOLDS):
        part = runs[place :: len(_HOLDS)]
        each = len(part), 1, len(half)
        if hold > 0:
            levels = np.clip(rng.uniform(-1.4, 1.4, part.shape), -1, 1)
            steps = np.cumsum(rng.random(part.shape) < 1 / hold, axis=1) % length
            part[:] = signs * np.take_along_axis(levels, steps, axis=1)
        elif hold:
            rates = np.geomspace(0.02, np.pi / 2, len(part))[:, None, None]
            part[:] = signs * np.cos(rates * rows[:, None] + rng.uniform(0, 7, each))
        else:
            firsts = rng.integers(len(seen), size=each[:2])
            taken = (firsts + rng.choice([-1, 1], each[:2]) * rows) % len(seen)
            gains = rng.choice([-1, -0.6, 0.6, 1], each)
            shifts = signs * (1 - np.abs(gains)) * rng.choice([-1, 1], each)
            part[:] = gains * seen[taken] + shifts
    runs[..., :n_fed] = seen[rng.integers(len(seen), size=(n_runs, 1)), :n_fed]
    return middle + STRETCH * half * runs


def _simulate(simulator: Simulator, runs: FloatArray) -> FloatArray:
    """(runs, steps, channels) free runs, each seeded by the first rows of its own table."""
    n_runs, n_rows, n_signals = runs.shape
    memory = simulator.columns.max_lag
    origins, n = np.arange(n_runs) * n_rows + memory, n_rows - memory
    return simulator.advance(runs.reshape(-1, n_signals), origins, n, n, False)


@dataclass(frozen=True, eq=False)
class Stress:
    """Runs that are charged for leaving a corridor round the training range.

    The first few are run at each step of the optimiser, and repairs draw on them all.

    Attributes
    ----------
    middle, slack : (outputs,) the corridor's middle and its half-width
    size : the squared range of the outputs, in which the charge is reckoned
    """

    problem: Problem
    runs: FloatArray
    middle: FloatArray
    slack: FloatArray
    size: float

    @classmethod
    def around(cls, problem: Problem, linear: Tunable) -> Self:
        """The corridor leaves room for whatever `linear` does under the same inputs."""
        n_fed, m = problem.columns.n_outputs, len(problem.sizes)
        length = problem.columns.max_lag + _LENGTH
        runs = stress_runs(problem.table, n_fed, _N_RUNS, length, seed=0)
        runs[..., :n_fed] = np.clip(runs[..., :n_fed], *problem.box)
        simulator = problem.simulator(linear.step)
        low, high = np.nanmin(problem.targets, 0), np.nanmax(problem.targets, 0)
        span = np.maximum(high - low, 1e-9)
        reached = _simulate(simulator, runs)[..., :m]
        # Where a linear model goes far, the plant may too: as when it integrates, or when
        # inputs that always moved together part. Such runs are made gentler.
        for _ in range(2):
            beyond = (np.maximum(reached - high, low - reached) / span).max(axis=(1, 2))
            if (wild := beyond > _MAX_LINEAR_REACH).any():
                runs[wild] /= beyond[wild, None, None]
                reached[wild] = _simulate(simulator, runs[wild])[..., :m]
        low = np.clip(reached.min(axis=(0, 1)), low - _MAX_LINEAR_REACH * span, low)
        high = np.clip(reached.max(axis=(0, 1)), high, high + _MAX_LINEAR_REACH * span)
        slack = (high - low) / 2 + _MARGIN * span
        return cls(problem, runs, (low + high) / 2, slack, max(np.mean(span**2), 1))

    def _charge(self, runs: FloatArray, weight: float = 1.0) -> FreeRunError:
        n_runs, n_rows, width = runs.shape
        columns, memory = self.problem.columns, self.problem.columns.max_lag
        actions = np.repeat([SKIP, RESTART, CONTINUE], [memory, 1, n_rows - memory - 1])
        return FreeRunError(
            runs.reshape(-1, width),
            np.tile(self.middle, (n_runs * n_rows, 1)),
            np.tile(actions, n_runs).astype(np.int64),
            columns,
            np.array(self.problem.box, order="C"),
            self.slack,
            max(int(len(_HOLDS) * _LENGTH * self.size / weight), 1),
        )

    @cached_property
    def penalty(self) -> FreeRunError:
        """The charge on one short run of each kind."""
        length = self.problem.columns.max_lag + _LENGTH // 2
        return self._charge(np.ascontiguousarray(self.runs[: len(_HOLDS), :length]), 2)

    def _escapes(self, model: Tunable, among: list[int]) -> dict[int, FloatArray]:
        """Each escape of these runs, cut down to the few steps in which it leaves the corridor.

        A run that has blown up is chaotic, and its derivatives point nowhere. In those
        steps they still show what to change.
        """
        channels = _simulate(self.problem.simulator(model.step), self.runs[among])
        distances = np.abs(channels[..., : len(self.slack)] - self.middle)
        excess, tables = (distances / self.slack).max(axis=2), {}
        memory, n_fed, n_steps = self.problem.columns.max_lag, channels.shape[2], 30
        for run in np.flatnonzero(excess.max(axis=1) > _ESCAPED):
            start = np.clip(np.argmax(excess[run] > 1) - 5, 0, _LENGTH - n_steps)
            whole = self.runs[among[run]]
            table = whole[start : start + memory + n_steps].copy()
            history = np.vstack([whole[:memory, :n_fed], channels[run]])
            table[:memory, :n_fed] = history[start : start + memory]
            tables[among[run]] = table
        return tables

    def repaired(self, estimate: Estimate, goal: Objective) -> Estimate:
        """The first model, in a series of ever harder repairs, with the fewest escapes."""
        tables: list[FloatArray] = []
        ceiling = _MAX_LOSS * goal.data.total(estimate)
        pool = list(range(len(self.runs)))
        escapes = self._escapes(estimate.model, pool)
        best, fewest = estimate, len(escapes)
        for number in range(1, _ROUNDS + 1):
            if not escapes:
                break
            tables += list(escapes.values())[:8]
            charged = replace(goal, stress=self._charge(np.array(tables), 4**number))
            estimate = minimize(charged, estimate, 5)
            if goal.data.total(estimate) > ceiling:
                break
            escapes = self._escapes(estimate.model, list(escapes)[:40])
            if len(escapes) > fewest / 4 and number % 4:
                continue
            escapes = self._escapes(estimate.model, pool)
            if len(escapes) < fewest:
                best, fewest = estimate, len(escapes)
        return best
