"""From a record to rules on a hidden state: a subspace start, refined, then split."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from .._data.lags import training_rows
from .._data.record import Record
from .._estimation.hints import Hints
from .._estimation.judge import Judge
from .._estimation.problem import Problem, sample_rows
from .._estimation.refinement import Refit, Starts, refine, sample_of
from .._utils.protocols import LaggedColumns, Step, Tunable
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import BoolArray, FloatArray
from ..rules._consequents import global_fit, local_fits, with_ones
from ..rules._growth import inherited
from ..rules._kernels import rule_step
from ..rules._rule_base import RuleBase
from ..rules._tuning import ladder, tunable, tuned_rules, wide_gates
from ._subspace import Linear, fewest_rows, pasts_for, subspace_models

_SUBSPACE_ROWS, _START_ROWS = 12_000, 3000
# A state has unit spread on the record, and is held within this much of zero.
_STATE_LIMIT = 100.0


def with_states(limits: FloatArray, n_states: int) -> FloatArray:
    """(2, channels) the outputs' limits, followed by the states'."""
    return np.hstack([limits, np.outer([-1, 1], np.full(n_states, _STATE_LIMIT))])


@dataclass(eq=False)
class Identification:
    """The steps of one fit. Each leaves its result in `model`."""

    model: Any
    record: Record
    penalty: float
    hints: Hints

    @property
    def columns(self) -> LaggedColumns:
        return self.model._columns

    @property
    def n_states(self) -> int:
        return self.columns.n_outputs - self.model.n_outputs_

    @cached_property
    def units(self) -> Scaling:
        record, states = self.record, Scaling.identity(self.n_states)
        outputs, inputs = (
            Scaling.standard(record.outputs),
            Scaling.standard(record.inputs),
        )
        return outputs.joined(states).joined(inputs)

    @cached_property
    def scalings(self) -> tuple[Scaling, Scaling]:
        """Those of the row, and of the channels."""
        channels = np.arange(self.columns.n_outputs)
        return self.units.select(self.columns.signals), self.units.select(channels)

    @cached_property
    def filled(self) -> Record:
        inputs = self.record.held(self.record.inputs, self.model._input_mean)
        return replace(self.record.interpolated(), inputs=inputs)

    def problem(self, states: FloatArray) -> Problem:
        """With each row's next states as a first guess."""
        record, guess = self.record, np.hstack([self.filled.outputs, states])
        box = with_states(self.model._limits.box, self.n_states)
        return Problem(
            replace(record, outputs=guess),
            record.outputs,
            self.columns,
            box,
            self.units,
        )

    def rules(self, tuned: Tunable, rows: FloatArray) -> RuleBase:
        sample = spread_sample(rows, _START_ROWS)
        return tuned_rules(tuned, sample, self.columns.n_outputs).unscaled(
            *self.scalings
        )

    def _signals(self, record: Record) -> FloatArray:
        """The standardised outputs, and each input at each of its lags."""
        inputs = self.columns.lagged_inputs(record.inputs, record.position)
        sources = self.columns.signals[self.n_states :]
        units = self.units.select(np.append(np.arange(self.model.n_outputs_), sources))
        return units.apply(np.hstack([record.outputs, inputs]))

    def _step(self, linear: Linear) -> Step:
        start = self.start(linear.matrix[None], np.zeros((1, 1)), np.arange(0), None)
        return rule_step(self.rules(start, np.zeros((1, len(self.columns.lags)))))

    def subspace(self) -> tuple[Problem, FloatArray, Refit]:
        """The subspace model that does best on the folds, and a problem in its states."""
        m, n, filled = self.model.n_outputs_, self.n_states, self.filled
        rows = sample_rows(self.record.outputs, _SUBSPACE_ROWS, self.columns.max_lag)
        part, needed = filled.take(rows), fewest_rows(n, m) + self.columns.max_lag
        if np.sum(part.position >= needed - 1) <= n + 2:
            raise ValueError(
                f"The record (n_samples={len(filled)}) is too short for n_states={n}, which "
                f"needs {needed + n + 2} rows without a break."
            )
        chosen = sample_of(self.problem(np.zeros((len(filled), n))), self.hints)
        sample = replace(chosen.record, outputs=chosen.record.outputs[:, :m])
        sample = replace(
            sample, inputs=sample.held(sample.inputs, self.model._input_mean)
        )
        signals, options = self._signals(sample), []
        data = self._signals(part), m, part.position, n
        for past in pasts_for(*data):
            models = subspace_models(*data, past, np.ones(len(part), dtype=bool))
            for number, linear in enumerate(models):
                guess = np.hstack(
                    [sample.outputs, linear.states(signals, sample.position)]
                )
                problem = replace(chosen, record=replace(chosen.record, outputs=guess))
                # One filter is enough to tell the good starts from the bad.
                judge = Judge(problem, True, self.hints)
                options.append((judge.first(self._step(linear)).loss, linear, number))
        _, linear, number = min(options, key=lambda option: option[0])
        self.model.singular_values_ = linear.singular_values

        def refit(training: BoolArray) -> Step:
            models = subspace_models(
                signals, m, sample.position, n, linear.past, training
            )
            return self._step(models[number])

        states = linear.states(self._signals(filled), filled.position)
        return self.problem(states), linear.matrix, refit

    def start(
        self,
        consequents: FloatArray,
        gates: FloatArray,
        premise: Any,
        rows: FloatArray | None,
    ) -> Tunable:
        """Rules that are shrunk towards their mean as it is now.

        A state's weights are measured against its change in one row, so that one penalty
        suits any sampling rate.
        """
        n, width = self.n_states, consequents.shape[2]
        varies = np.ones(width - 1, dtype=bool)
        if rows is None:
            return tunable(consequents, gates, premise, varies)
        varies[n:] = varying_columns(rows)[n:]
        mean = consequents.mean(axis=0)
        changes = with_ones(rows) @ mean[-n:].T - rows[:, :n]
        unit = np.ones_like(consequents)
        unit[:, -n:] = np.clip(np.sqrt(np.mean(changes**2, axis=0)), 1e-4, 1)[:, None]
        return replace(
            tunable(consequents, gates, premise, varies),
            anchor=np.append(np.broadcast_to(mean, unit.shape), 0 * gates),
            unit=np.append(unit, np.ones(gates.size)),
        )

    def rows(self, problem: Problem) -> tuple[FloatArray, FloatArray]:
        """Standardised rows and channels of the first guess."""
        return training_rows(
            problem.thinned(_START_ROWS).standardised().record, self.columns
        )

    def keep(
        self,
        problem: Problem,
        first: RuleBase | None,
        starts: Starts | None,
        refit: Refit | None = None,
    ) -> None:
        model, step = self.model, None if first is None else rule_step(first)
        tuned, model._observer, model._verdict = refine(
            problem, step, starts, model.disturbance, self.hints, refit
        )
        model.rules_ = self.rules(tuned, self.rows(problem)[0]) if tuned else first

    def fit_linear(self, refined: bool) -> None:
        problem, matrix, refit = self.subspace()
        rows = self.rows(problem)[0]
        start = self.start(matrix[None], np.zeros((1, 1)), np.arange(0), rows)
        starts = Starts([start], [], 1, self.penalty) if refined else None
        self.keep(problem, self.rules(start, rows), starts, refit)

    def observed(self, parent: Any) -> Problem:
        """The problem in the states that a fitted model's filter finds."""
        record, m = (
            replace(self.record, inputs=self.filled.inputs),
            self.model.n_outputs_,
        )
        states = parent._observe(record, keep_states=True).states[
            :, m : m + self.n_states
        ]
        last = np.roll(record.first, -1)[:, None]
        return self.problem(np.where(last, states, np.roll(states, -1, axis=0)))

    def fit_rules(self, parent: Any, n_rules: int, refined: bool, seed: Any) -> None:
        """Split a fitted model with the same states, which may be `model` itself."""
        m, n, columns = self.model.n_outputs_, self.n_states, self.columns
        problem = self.observed(parent)
        rows, channels = self.rows(problem)
        premise = np.flatnonzero(varying_columns(rows) | (np.arange(len(rows.T)) < n))
        x_scaling, y_scaling = self.scalings
        warm = inherited(
            *(parent.rules_, parent._columns, columns, n_rules, premise),
            *(x_scaling.undo(rows), y_scaling.undo(channels), x_scaling, y_scaling),
        )
        design = with_ones(rows)
        if warm:
            linear = global_fit(design, channels)
        else:
            plane = parent.rules_.unscaled(x_scaling.inverse(), y_scaling.inverse())
            linear = np.column_stack([plane.coef[0], plane.intercept[0]])
        alike, variables = np.tile(linear, (n_rules, 1, 1)), rows[:, premise]
        output, axes = linear[0, :n], np.eye(len(premise))
        rate = output @ (linear[m:, :n] - np.eye(n))
        directions = [output @ axes[:n], rate @ axes[:n], *axes[n : n + 2]]
        gates = [ladder(variables, direction, n_rules) for direction in directions]
        gates.insert(2, wide_gates(variables, n_rules, seed))
        fresh = [self.start(alike, each, premise, rows) for each in gates]
        if not refined:
            shares = softmax(with_ones(variables) @ gates[0].T, axis=1)
            local = local_fits(design, channels, shares, linear, 1e-3)
            first = self.start(local, gates[0], premise, rows)
            return self.keep(problem, self.rules(first, rows), None)
        starts = [self.start(*warm, premise, rows)] if warm else []
        plan = Starts(fresh, starts, 0 if warm else len(fresh), self.penalty)
        model, closed = self.model, self.hints.closed_loop
        before = parent._observer, parent._verdict
        self.keep(problem, None, plan)
        # Rules that do worse than one linear model on held-out rows stay equal to it.
        judged = not self.hints.searching and before[1] and model._verdict
        if judged and before[1].loss(closed) < model._verdict.loss(closed):
            model.rules_ = self.rules(fresh[0], rows)
            model._observer, model._verdict = before
