"""What the two rule-based estimators share."""

from abc import ABCMeta, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_random_state

from .._utils.protocols import Step, Tunable
from .._utils.sampling import spread_rows
from .._utils.scaling import Scaling, varying_columns
from .._utils.tables import read_inputs, shape_outputs
from .._utils.text import Wording
from .._utils.typing import FloatArray
from ._consequents import global_fit, local_fits, with_ones
from ._kernels import rule_step, shared_gates
from ._printer import print_rules
from ._rule_base import RuleBase
from ._tuning import (
    ladder_gates,
    pooled_gates,
    standard_form,
    tunable,
    tuned_rules,
    wide_gates,
)

_START_ROWS = 5000


def check_rows_for_rules(n_rows: int, n_rules: int) -> None:
    if n_rows < 2 * n_rules:
        raise ValueError(
            f"There are too few usable rows (n_samples={n_rows}) for n_rules={n_rules}, "
            f"which needs at least {2 * n_rules}. Use fewer rules or more data."
        )


class RuleRegressor(RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """Base of the regressors whose fitted model is `rules_`."""

    rules_: RuleBase
    random_state: Any

    @property
    def _moves_premises(self) -> bool:
        return True

    @abstractmethod
    def _fit_spread(self, rows: FloatArray, targets: FloatArray) -> None:
        """Describe the errors of `rules_`, which refinement has just replaced."""

    def memberships(self, X: ArrayLike) -> FloatArray:
        """Give the degree to which each rule applies to each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_rules)
            Each row sums to one.
        """
        rows = read_inputs(self, X, reset=False)
        return self.rules_.premises.memberships(rows)

    def predict(self, X: ArrayLike) -> FloatArray:
        """Blend the rules' outputs by their memberships.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions.
        """
        rows = read_inputs(self, X, reset=False)
        return shape_outputs(self, self.rules_.predict(rows))

    def _step(self) -> Step:
        return rule_step(self.rules_)

    def _describe(self, wording: Wording) -> str:
        return print_rules(self.rules_, wording)

    def _tunables(
        self,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
        max_clauses: int | None = None,
    ) -> list[Tunable]:
        varies = varying_columns(rows)
        sample = spread_rows(len(rows), _START_ROWS)
        sets = self.rules_.premises
        memberships = sets.memberships(rows[sample])
        design = with_ones(x_scaling.apply(rows[sample]))
        outputs, variables = y_scaling.apply(targets[sample]), design[:, sets.columns]
        overall, n_rules = global_fit(design, outputs), len(self.rules_)
        alike = np.tile(overall, (n_rules, 1, 1))
        if not self._moves_premises:
            gates = shared_gates(sets.before(x_scaling.inverse()))
            return [tunable(alike, gates, sets.columns, varies, move_gates=False)]
        if n_rules == 1 or len(sets.columns) == 0:
            starts = [(alike, np.zeros((n_rules, len(sets.columns) + 1)))]
        else:
            seed = check_random_state(self.random_state)
            local = local_fits(design, outputs, memberships, overall, 1e-4)
            starts = [
                (alike, wide_gates(variables, n_rules, seed)),
                *((alike, gates) for gates in ladder_gates(variables, n_rules)),
                (local, pooled_gates(variables, memberships)),
            ]
        return [
            tunable(*start, sets.columns, varies, max_clauses=max_clauses)
            for start in starts
        ]

    def _resumed(
        self, rows: FloatArray, x_scaling: Scaling, y_scaling: Scaling
    ) -> Tunable:
        """Refined rules as the start of a fit on other rows."""
        start = standard_form(self.rules_, x_scaling, y_scaling)
        return tunable(*start, varying_columns(rows), move_gates=self._moves_premises)

    def _tuned_rules(
        self, tuned: Tunable, rows: FloatArray, x_scaling: Scaling, y_scaling: Scaling
    ) -> RuleBase:
        sample = x_scaling.apply(rows[spread_rows(len(rows), _START_ROWS)])
        sets = (
            None
            if self._moves_premises
            else self.rules_.premises.before(x_scaling.inverse())
        )
        rules = tuned_rules(tuned, sample, len(y_scaling.scale), sets)
        return rules.unscaled(x_scaling, y_scaling)

    def _adopt(
        self,
        tuned: Tunable,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> None:
        self.rules_ = self._tuned_rules(tuned, rows, x_scaling, y_scaling)
        self._fit_spread(rows, targets)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
