"""Takagi–Sugeno rules on a hidden state."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._data.lags import Lags, lagged_name, lags_by_signal
from .._data.record import Record
from .._data.survey import find_paths
from .._dynamic.reading import hold_missing_inputs, read_seeded_record
from .._dynamic.refined import UNREFINED, Estimated, RefinedRegressor
from .._estimation.estimate import check_size
from .._estimation.simulation import CompiledSimulator
from .._utils.arguments import check_count, check_number, is_auto
from .._utils.protocols import LaggedColumns
from .._utils.scaling import Scaling
from .._utils.text import Wording
from .._utils.typing import FloatArray, Seed
from ..rules._kernels import rule_step
from ..rules._rule_base import RuleBase
from ._identification import Identification, with_states
from ._printer import print_state_rules

MAX_STATES = 60
DEFAULT_PENALTY = 30.0


def n_parameters(n_states: int, n_rules: int, n_lagged: int, n_outputs: int) -> int:
    return (n_states + n_lagged + 1) * n_rules * (n_outputs + n_states + (n_rules > 1))


class StateSpaceRegressor(RefinedRegressor):
    """Rules on a hidden state; with one rule, a linear state-space model.

    Each rule gives the outputs and the next state as an affine function of the state and
    the inputs. The fit starts from a subspace model, which is valid under feedback. The
    state of a new run is filtered from `y_init`.

    Parameters
    ----------
    n_states : int, default=2
        The order of the model, at most 60. Read it from `singular_values_`.
    n_rules : int, default=1
        The number of local linear models.
    refine : "auto" or bool, default="auto"
        Whether to minimise the free-run error, and keep the result if it does better on
        held-out rows. "auto" does.
    output_bounds : (low, high), default=None
        Physical limits of the outputs, as in `NARXRegressor`.
    random_state : int, RandomState or None, default=0
        Seeds one of the starts of several rules.
    x_lags : "auto", list of int or dict, default="auto"
        The lags at which each input enters, as in `NARXRegressor`. One is enough: ``[5]``
        is a dead time of five rows. "auto" finds the dead times in the record.
    penalty : float, default=30
        How hard refinement pulls the rules towards one linear model.
    disturbance : "auto" or bool, default="auto"
        As in `NARXRegressor`.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values, frozen readings and shutdowns.
    criterion : str, default="auto"
        As in `NARXRegressor`; "equation_error" keeps the subspace estimate.
    max_clauses : int, default=None
        The most variables that the premises of refined rules may have.

    Attributes
    ----------
    rules_ : sequence of Rule
        Their rows are `lagged_names_`, and their outputs are the model's, followed by the
        next state.
    lagged_names_ : list of str
        The states, and the inputs at their lags.
    singular_values_ : ndarray
        How much each further state adds to the prediction of the standardised outputs,
        largest first. The order is where they fall to a floor.
    disturbance_ : ndarray of shape (n_outputs, 2) or None
        The weights of each disturbance's last two values in its next one.
    bad_readings_ : DataFrame
        The `row`, `column`, `kind` and `value` of each reading that was left out.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        The names of the inputs, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        The names of the outputs.

    Examples
    --------
    >>> from skfuzzyid import StateSpaceRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> X, y = make_ph_reactor(2000, random_state=0, return_X_y=True)
    >>> model = StateSpaceRegressor(n_states=1, n_rules=4).fit(X[:1000], y[:1000])
    >>> model.score(X[1000:], y[1000:]) > 0.98
    True
    """

    rules_: RuleBase
    singular_values_: FloatArray

    def __init__(
        self,
        n_states: int = 2,
        n_rules: int = 1,
        refine: str | bool = "auto",
        output_bounds: Any = None,
        random_state: Seed = 0,
        *,
        x_lags: Lags | str = "auto",
        penalty: float = DEFAULT_PENALTY,
        disturbance: str | bool = "auto",
        robust: bool = True,
        criterion: str = "auto",
        max_clauses: int | None = None,
    ) -> None:
        self.n_states = n_states
        self.n_rules = n_rules
        self.refine = refine
        self.output_bounds = output_bounds
        self.random_state = random_state
        self.x_lags = x_lags
        self.penalty = penalty
        self.disturbance = disturbance
        self.robust = robust
        self.criterion = criterion
        self.max_clauses = max_clauses

    def _estimates(
        self, record: Record, criteria: list[str], start: Any
    ) -> Iterator[Estimated]:
        n_states = check_count(self.n_states, "n_states")
        n_rules = check_count(self.n_rules, "n_rules")
        penalty = check_number(self.penalty, "penalty", at_least=0)
        if n_states > MAX_STATES:
            raise ValueError(f"n_states must be at most {MAX_STATES}, got {n_states}.")
        record = record.rested()
        self._lay_out(record, n_states)
        if criteria != [UNREFINED]:
            n_lagged = len(self.lagged_names_) - n_states
            check_size(n_parameters(n_states, n_rules, n_lagged, self.n_outputs_))
        steps = Identification(self, record, penalty)
        if start is not None and start.lagged_names_ == self.lagged_names_:
            self.singular_values_ = start.singular_values_
            return steps.resumed(start, criteria)
        if n_rules == 1:
            return steps.linear(criteria)
        return steps.split(n_rules, criteria, check_random_state(self.random_state))

    def _longest_lag(self, record: Record) -> int:
        if is_auto(self.x_lags):
            return 0
        signals = record.signals
        each = lags_by_signal(
            signals.by_input(self.x_lags), signals.inputs, "x_lags", 0
        )
        return max((lag for lags in each for lag in lags), default=0)

    def _lay_out(self, record: Record, n_states: int) -> None:
        signals = record.signals
        if is_auto(self.x_lags):
            paths = find_paths(record)
            waits = np.where(paths.used, paths.dead_times, -1)
            each = [
                sorted(set(column[column >= 0].tolist())) or [int(floor)]
                for column, floor in zip(waits.T, paths.closed, strict=True)
            ]
        else:
            each = lags_by_signal(
                signals.by_input(self.x_lags), signals.inputs, "x_lags", 0
            )
        m, names = self.n_outputs_, signals.inputs
        pairs = [(m + j, 1) for j in range(n_states)]
        pairs += [(m + n_states + i, lag) for i, own in enumerate(each) for lag in own]
        sources, lags = np.array(pairs, dtype=np.int64).T.copy()
        columns = LaggedColumns([], sources, lags, m + n_states)
        self._columns = replace(columns, names=self._row_names(columns, names))
        self.lagged_names_ = self._columns.names

    def _row_names(self, columns: LaggedColumns, inputs: list[str]) -> list[str]:
        n = columns.n_outputs - self.n_outputs_
        return [f"state{j + 1}[t]" for j in range(n)] + [
            lagged_name(inputs[signal - columns.n_outputs], lag)
            for signal, lag in zip(columns.signals[n:], columns.lags[n:], strict=True)
        ]

    @property
    def _n_hidden(self) -> int:
        return self._columns.n_outputs - self.n_outputs_

    @property
    def _memory(self) -> int:
        # Enough rows to seed a run: the filter needs several for each state.
        return self._columns.max_lag + 2 * self._n_hidden

    def _own_simulator(self) -> CompiledSimulator:
        box = with_states(self._limits.box, self._n_hidden)
        return CompiledSimulator(rule_step(self.rules_), self._columns, box)

    def _rows(self, record: Record) -> FloatArray:
        """What the rules see in each row, given the measurements before it."""
        m, n, columns = self.n_outputs_, self._n_hidden, self._columns
        record = hold_missing_inputs(record, self._input_mean)
        states = self._observe(record, keep_states=True).states[:, m : m + n]
        return np.hstack(
            [states, columns.lagged_inputs(record.inputs, record.position)]
        )

    def states(
        self,
        X: ArrayLike,
        y_init: ArrayLike | None = None,
        experiment: ArrayLike | None = None,
    ) -> FloatArray:
        """Give the hidden state in each row of a free run.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y_init : array-like of shape (n_first,) or (n_first, n_outputs), default=None
            As in `predict`. A row's state rests on the measurements before it.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples, n_states)
            The states, which have about unit spread on the training record.
        """
        record = read_seeded_record(self, X, y_init, experiment)
        return self._rows(record)[:, : self._n_hidden]

    def memberships(
        self,
        X: ArrayLike,
        y_init: ArrayLike | None = None,
        experiment: ArrayLike | None = None,
    ) -> FloatArray:
        """Give the degree to which each rule applies in each row of a free run.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The inputs in time order.
        y_init : array-like of shape (n_first,) or (n_first, n_outputs), default=None
            As in `predict`.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        ndarray of shape (n_samples, n_rules)
            Each row sums to one.
        """
        record = read_seeded_record(self, X, y_init, experiment)
        return self.rules_.premises.memberships(self._rows(record))

    def _describe(self, wording: Wording) -> str:
        columns, n = self._columns, self._n_hidden
        scaling = Scaling.identity(columns.n_outputs).joined(wording.scaling)
        lagged = replace(
            wording,
            inputs=self._row_names(columns, wording.inputs),
            outputs=[lagged_name(name, 0) for name in wording.outputs],
            scaling=scaling.select(columns.signals),
        )
        text = print_state_rules(self.rules_, lagged, n)
        return "\n\n".join([text, *self._notes(lagged)])
