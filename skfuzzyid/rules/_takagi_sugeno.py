"""Takagi–Sugeno rules with a confidence band (Škrjanc, 2009)."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.arguments import (
    check_count,
    check_coverage,
    check_option,
    find_columns,
    unchanged_on_error,
)
from .._utils.protocols import LaggedColumns
from .._utils.scaling import Scaling, varying_columns
from .._utils.tables import input_names, read_inputs, read_table, shape_outputs
from .._utils.threads import single_thread
from .._utils.typing import FloatArray, IntArray, Seed
from ._bands import fit_band
from ._base import RuleRegressor, check_rows_for_rules
from ._consequents import global_fit, local_fits, with_ones
from ._partition import clustered_premises, grid_premises
from ._rule_base import Premises, RuleBase

MAX_GRID_RULES = 1000


class TakagiSugenoRegressor(RuleRegressor):
    """Takagi–Sugeno rules on chosen premise variables, with a confidence band.

    The premises come from clusters or a grid. Each consequent is its own least-squares
    fit on the rows multiplied by their memberships.

    Parameters
    ----------
    n_rules : int or list of int, default=3
        The number of rules. For a grid, the number of sets on each premise variable,
        or a list with one number a variable; the rules are all their combinations,
        at most 1,000.
    premise : list of str or int, default=None
        The columns that decide which rule applies, by name or position. None means
        all. Consequents use every column.
    partition : {"cluster", "grid"}, default="cluster"
        Gustafson–Kessel clusters, or evenly spaced sets. Refinement moves clusters,
        but leaves a grid where it is.
    band : {"local", "paper", "conformal"}, default="local"
        "local" follows the noise from rule to rule. "conformal" rescales that by
        held-out errors, for noise that is not Gaussian. "paper" is the published
        band, whose width is nearly constant.
    random_state : int, RandomState or None, default=0
        Seeds the clustering.

    Attributes
    ----------
    rules_ : sequence of Rule
        The rules, in the units of `X` and `y`.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        Their names.

    References
    ----------
    I. Škrjanc, "Confidence interval of fuzzy models: An example using a waste-water
    treatment plant", 2009.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyid import TakagiSugenoRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0.1, 1, (1000, 1))
    >>> y = X[:, 0] * (1 + 0.1 * rng.normal(size=1000))
    >>> band = TakagiSugenoRegressor().fit(X, y).predict_interval([[0.25], [0.75]])
    >>> (band[:, 1] - band[:, 0]).round(1).tolist()
    [0.1, 0.3]
    """

    def __init__(
        self,
        n_rules: Any = 3,
        premise: Any = None,
        partition: str = "cluster",
        band: str = "local",
        *,
        random_state: Seed = 0,
    ) -> None:
        self.n_rules = n_rules
        self.premise = premise
        self.partition = partition
        self.band = band
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Partition the premise variables, then fit the consequents and the band.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs.

        Returns
        -------
        self
            The fitted estimator.
        """
        with unchanged_on_error(self), single_thread():
            check_option(self.partition, "partition", ("cluster", "grid"))
            check_option(self.band, "band", ("local", "paper", "conformal"))
            rows, targets = read_table(self, X, y)
            x_scaling, y_scaling = Scaling.standard(rows), Scaling.standard(targets)
            design, outputs = with_ones(x_scaling.apply(rows)), y_scaling.apply(targets)
            premises = self._partition(
                design[:, :-1], self._premise_columns(input_names(self))
            )
            weights = premises.memberships(design) ** 2
            fits = local_fits(
                design, outputs, weights, global_fit(design, outputs), 1e-8
            )
            self.rules_ = RuleBase(premises, fits[:, :, :-1], fits[:, :, -1]).unscaled(
                x_scaling, y_scaling
            )
            self._band = fit_band(self.band, self.rules_, rows, targets, refined=False)
        return self

    def _premise_columns(self, names: list[str]) -> IntArray:
        if self.premise is None:
            return np.arange(len(names))
        columns = find_columns(self.premise, names, "premise")
        if len(columns) == 0:
            raise ValueError(
                "premise must name at least one column, or be None for all."
            )
        return columns

    def _set_counts(self, n_variables: int) -> list[int]:
        """The numbers whose product is the number of rules."""
        if self.partition != "grid":
            return [check_count(self.n_rules, "n_rules")]
        counts = self.n_rules if np.ndim(self.n_rules) else [self.n_rules] * n_variables
        if len(counts) != n_variables:
            raise ValueError(
                f"n_rules lists {len(counts)} counts for {n_variables} premise variable(s)."
            )
        return [check_count(count, "n_rules") for count in counts]

    def _partition(self, rows: FloatArray, columns: IntArray) -> Premises:
        counts, varies = self._set_counts(len(columns)), varying_columns(rows)[columns]
        if self.partition == "cluster":
            check_rows_for_rules(len(rows), counts[0])
            return clustered_premises(
                rows, columns[varies], counts[0], self.random_state
            )
        counts = [count for count, kept in zip(counts, varies, strict=True) if kept]
        supported = min(len(rows) // (rows.shape[1] + 2), MAX_GRID_RULES)
        if math.prod(counts) > supported:
            raise ValueError(
                f"The grid has {math.prod(counts)} rules, but n_samples={len(rows)} with "
                f"{rows.shape[1]} column(s) can support at most {supported} (and never more "
                f"than {MAX_GRID_RULES}). Choose fewer variables with premise=, or lower n_rules."
            )
        return grid_premises(rows, columns[varies], counts)

    def predict_interval(self, X: ArrayLike, coverage: float = 0.95) -> FloatArray:
        """Give a band that should hold a new measurement at each row.

        On lagged rows this is a one-step band. For a free run, use
        `NARXRegressor.predict_interval`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        coverage : float, default=0.95
            The share of measurements that the band should hold.

        Returns
        -------
        ndarray of shape (n_samples, 2) or (n_samples, n_outputs, 2)
            The lower and upper limits, along the last axis.
        """
        coverage = check_coverage(coverage)
        rows = read_inputs(self, X, reset=False)
        middle = self.rules_.predict(rows)
        half = self._band.half_widths(
            rows, self.rules_.premises.memberships(rows), coverage
        )
        return shape_outputs(self, np.stack([middle - half, middle + half], axis=-1))

    def _lag_params(self, columns: LaggedColumns) -> dict[str, Any]:
        return (
            {}
            if self.premise is None
            else {"premise": self._premise_columns(columns.names).tolist()}
        )

    def _n_parameters(self, n_columns: int, n_outputs: int) -> int:
        n_variables = n_columns if self.premise is None else np.size(self.premise)
        n_rules = math.prod(self._set_counts(n_variables))
        return n_rules * (n_outputs * (n_columns + 1) + n_variables + 1)

    @property
    def _moves_premises(self) -> bool:
        return self.partition != "grid"

    def _fit_spread(self, rows: FloatArray, targets: FloatArray) -> None:
        self._band = fit_band(self.band, self.rules_, rows, targets, refined=True)
