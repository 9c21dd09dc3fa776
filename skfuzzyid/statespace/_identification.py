"""From a record to rules on a hidden state: a subspace start, refined, then split."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from .._data.lags import training_rows
from .._data.record import Record
from .._dynamic.refined import UNREFINED, Estimated
from .._estimation.estimate import CRITERIA, estimate
from .._estimation.fit import Fit
from .._estimation.free_run_error import Estimate, FreeRunError
from .._estimation.problem import Problem, sample_rows
from .._estimation.sensitivities import RESTART
from .._utils.protocols import LaggedColumns, Step, Tunable
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import FloatArray
from ..rules._consequents import global_fit, local_fits, with_ones
from ..rules._kernels import rule_step
from ..rules._rule_base import RuleBase
from ..rules._tuning import ladder, standard_form, tunable, tuned_rules, wide_gates
from ._subspace import Linear, fewest_rows, pasts_for, subspace_models

_SUBSPACE_ROWS, _START_ROWS = 12_000, 3000
# A state has at most unit spread on the record, and is held within this much of zero.
_STATE_LIMIT = 100.0


def with_states(limits: FloatArray, n_states: int) -> FloatArray:
    """(2, channels) the outputs' limits, followed by the states'."""
    return np.hstack([limits, np.outer([-1, 1], np.full(n_states, _STATE_LIMIT))])


def _with_small_states(fit: Fit) -> Fit:
    """The same fit, in units in which no state's root mean square is above 1.

    The record does not fix the states' basis, so refinement may let them grow until a new
    input takes them to their limit.
    """
    sample, m = fit.sample, len(fit.sample.sizes)
    states = sample.filled(fit.trace)[:, m:]
    sizes = np.append(np.ones(m), np.maximum(np.sqrt(np.mean(states**2, axis=0)), 1))
    record = replace(sample.record, outputs=sample.record.outputs / sizes)
    scale = sample.units.scale / np.append(sizes, np.ones(record.inputs.shape[1]))
    sample = replace(sample, record=record, units=replace(sample.units, scale=scale))
    return replace(fit, sample=sample, trace=fit.trace / sizes)


@dataclass(eq=False)
class Identification:
    """The steps of one fit. Each leaves its result in `model`."""

    model: Any
    record: Record
    penalty: float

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

    def scalings(self, units: Scaling) -> tuple[Scaling, Scaling]:
        """Those of the row, and of the channels."""
        channels = np.arange(self.columns.n_outputs)
        return units.select(self.columns.signals), units.select(channels)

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

    def rules(self, tuned: Tunable, rows: FloatArray, units: Scaling) -> RuleBase:
        sample = spread_sample(rows, _START_ROWS)
        own = tuned_rules(tuned, sample, self.columns.n_outputs)
        return own.unscaled(*self.scalings(units))

    def _signals(self, record: Record) -> FloatArray:
        """The standardised outputs, and each input at each of its lags."""
        inputs = self.columns.lagged_inputs(record.inputs, record.position)
        sources = self.columns.signals[self.n_states :]
        units = self.units.select(np.append(np.arange(self.model.n_outputs_), sources))
        return units.apply(np.hstack([record.outputs, inputs]))

    def _log_error(self, linear: Linear, problem: Problem) -> float:
        """That of two free runs, from the guessed first states and from fitted ones.

        A wrong state makes a resonance ring, and a fitted one lets a slow pole follow a drift.
        """
        start = self.start(linear.matrix[None], np.zeros((1, 1)), np.arange(0), None)
        run = FreeRunError.on(problem.standardised())
        guessed = run.residuals(Estimate(start))
        fitted = linear.without_transients(guessed, run.actions == RESTART)
        errors = np.array([guessed, fitted])
        # The errors' changes count too, as a drift would decide alone.
        sizes = np.nansum([errors[:, 1:] ** 2, np.diff(errors, axis=1) ** 2], (2, 3))
        return float(np.log(sizes + 1e-20).sum())

    def subspace(self) -> tuple[Problem, FloatArray]:
        """The subspace model that simulates best, and a problem in its states."""
        m, n, filled = self.model.n_outputs_, self.n_states, self.filled
        rows = sample_rows(self.record.outputs, _SUBSPACE_ROWS, self.columns.max_lag)
        part, needed = filled.take(rows), fewest_rows(n, m) + self.columns.max_lag
        if np.sum(part.position >= needed - 1) <= n + 2:
            raise ValueError(
                f"The record (n_samples={len(filled)}) is too short for n_states={n}, which "
                f"needs {needed + n + 2} rows without a break."
            )
        chosen = self.problem(np.zeros((len(filled), n))).thinned(_START_ROWS)
        sample = replace(chosen.record, outputs=chosen.record.outputs[:, :m])
        sample = sample.with_inputs_held(self.model._input_mean)
        signals, options = self._signals(sample), []
        data = self._signals(part), m, part.position, n
        for past in pasts_for(*data):
            for linear in subspace_models(*data, past):
                guess = np.hstack(
                    [sample.outputs, linear.states(signals, sample.position)]
                )
                problem = replace(chosen, record=replace(chosen.record, outputs=guess))
                options.append((self._log_error(linear, problem), linear))
        linear = min(options, key=lambda option: option[0])[1]
        self.model.singular_values_ = linear.singular_values
        states = linear.states(self._signals(filled), filled.position)
        return self.problem(states), linear.matrix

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
            tunable(
                consequents, gates, premise, varies, max_clauses=self.model.max_clauses
            ),
            anchor=np.append(np.broadcast_to(mean, unit.shape), 0 * gates),
            unit=np.append(unit, np.ones(gates.size)),
        )

    def rows(self, problem: Problem) -> tuple[FloatArray, FloatArray]:
        """Standardised rows and channels of the first guess."""
        return training_rows(
            problem.thinned(_START_ROWS).standardised().record, self.columns
        )

    def _adopted(self, criterion: str, fit: Fit, rows: FloatArray) -> Estimated:
        fit = _with_small_states(fit)

        def step_of(tuned: Tunable) -> Step:
            return rule_step(self.rules(tuned, rows, fit.sample.units))

        assert fit.model is not None
        self.model.rules_ = self.rules(fit.model, rows, fit.sample.units)
        return Estimated(criterion, fit, step_of)

    def _estimates(
        self,
        problem: Problem,
        first: Tunable | None,
        starts: list[Tunable],
        criteria: list[str],
        warm: Tunable | None = None,
    ) -> Iterator[Estimated]:
        rows, refined = self.rows(problem)[0], [c for c in criteria if c != UNREFINED]
        if first is not None and UNREFINED in criteria:
            step = rule_step(self.rules(first, rows, self.units))
            yield self._adopted(UNREFINED, Fit.of_step(problem, step, first), rows)
        fits = estimate(problem, starts, self.penalty, refined, warm)
        for criterion, fit in zip(refined, fits, strict=False):
            yield self._adopted(criterion, fit, rows)

    def linear(self, criteria: list[str]) -> Iterator[Estimated]:
        problem, matrix = self.subspace()
        rows = self.rows(problem)[0]
        start = self.start(matrix[None], np.zeros((1, 1)), np.arange(0), rows)
        return self._estimates(problem, start, [start], criteria)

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

    def resumed(self, parent: Any, criteria: list[str]) -> Iterator[Estimated]:
        """From the same model as it was refined on fewer rows."""
        problem = self.observed(parent)
        rows, channels = self.rows(problem)
        own = standard_form(parent.rules_, *self.scalings(self.units))
        alike = np.broadcast_to(global_fit(with_ones(rows), channels), own[0].shape)
        cautious = self.start(alike, *own[1:], rows)
        return self._estimates(
            problem, None, [cautious], criteria, self.start(*own, rows)
        )

    def split(
        self, n_rules: int, criteria: list[str], seed: Any
    ) -> Iterator[Estimated]:
        """From a linear model, of which every rule starts as a copy."""
        model, m, n = self.model, self.model.n_outputs_, self.n_states
        refined = criteria != [UNREFINED]
        fit = next(self.linear([CRITERIA[0] if refined else UNREFINED])).fit
        model._observer = model._filter(fit, True)
        problem = self.observed(model)
        rows, channels = self.rows(problem)
        premise = np.flatnonzero(varying_columns(rows) | (np.arange(len(rows.T)) < n))
        linear = standard_form(model.rules_, *self.scalings(self.units))[0][0]
        alike, variables = np.tile(linear, (n_rules, 1, 1)), rows[:, premise]
        output, axes = linear[0, :n], np.eye(len(premise))
        rate = output @ (linear[m:, :n] - np.eye(n))
        directions = [output @ axes[:n], rate @ axes[:n], *axes[n : n + 2]]
        gates = [ladder(variables, direction, n_rules) for direction in directions]
        gates.insert(2, wide_gates(variables, n_rules, seed))
        fresh = [self.start(alike, each, premise, rows) for each in gates]
        if refined:
            return self._estimates(problem, None, fresh, criteria)
        shares = softmax(with_ones(variables) @ gates[0].T, axis=1)
        local = local_fits(with_ones(rows), channels, shares, linear, 1e-3)
        first = self.start(local, gates[0], premise, rows)
        return self._estimates(problem, first, [], criteria)
