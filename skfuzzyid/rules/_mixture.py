"""Rules from a Gaussian mixture (Abonyi, Chován and Szeifert, 2001)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from .._utils.arguments import (
    check_count,
    check_number,
    check_option,
    unchanged_on_error,
)
from .._utils.scaling import Scaling, varying_columns
from .._utils.tables import read_inputs, read_table, shape_outputs
from .._utils.threads import single_thread
from .._utils.typing import FloatArray, Seed
from ._base import RuleRegressor, check_rows_for_rules
from ._em import MixtureFitter
from ._noise import rule_variances


class GaussianMixtureRegressor(RuleRegressor):
    """Takagi–Sugeno rules from a Gaussian mixture of the inputs and outputs.

    EM fits the mixture to the joint rows. Conditioning each component on the inputs
    gives one rule: a Gaussian premise and an affine consequent.

    Parameters
    ----------
    n_rules : int, default=3
        The number of rules. One rule is least squares.
    covariance_type : {"full", "diag"}, default="full"
        With "full", premises lie along each component's eigenvectors. With "diag"
        they are in the original variables, which reads best. Consequents use every
        column either way.
    reg_covar : float, default=0.03
        The least variance of a premise in any direction, as a share of the columns'
        own. It keeps a component from collapsing on to a held or two-level input.
    n_init : int, default=3
        The number of starts of EM.
    max_iter : int, default=100
        The most iterations of EM in each start.
    random_state : int, RandomState or None, default=0
        Seeds the starts.

    Attributes
    ----------
    rules_ : sequence of Rule
        The rules, in the units of `X` and `y`.
    n_iter_ : int
        The iterations of EM that led to the rules.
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
    J. Abonyi, T. Chován and F. Szeifert, "Identification of nonlinear systems using
    Gaussian mixture of local models", 2001.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyid import GaussianMixtureRegressor
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> model = GaussianMixtureRegressor(n_rules=2).fit(X, np.abs(X[:, 0]))
    >>> model.predict([[-0.8], [0.9]]).round(2).tolist()
    [0.8, 0.9]
    """

    def __init__(
        self,
        n_rules: int = 3,
        covariance_type: str = "full",
        *,
        reg_covar: float = 0.03,
        n_init: int = 3,
        max_iter: int = 100,
        random_state: Seed = 0,
    ) -> None:
        self.n_rules = n_rules
        self.covariance_type = covariance_type
        self.reg_covar = reg_covar
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the mixture and turn it into rules.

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
            check_option(self.covariance_type, "covariance_type", ("full", "diag"))
            rows, targets = read_table(self, X, y)
            fitter = MixtureFitter(
                check_count(self.n_rules, "n_rules"),
                np.flatnonzero(varying_columns(rows)),
                self.covariance_type == "diag",
                check_number(self.reg_covar, "reg_covar", above=0),
                check_count(self.max_iter, "max_iter"),
            )
            check_rows_for_rules(len(rows), fitter.n_rules)
            x_scaling, y_scaling = Scaling.standard(rows), Scaling.standard(targets)
            self._mixture, self.n_iter_ = fitter.fit(
                x_scaling.apply(rows),
                y_scaling.apply(targets),
                check_count(self.n_init, "n_init"),
                self.random_state,
            )
            self._x_scaling, self._y_scaling = x_scaling, y_scaling
            self.rules_ = self._mixture.rules.unscaled(x_scaling, y_scaling)
            self._variances = (
                np.einsum("roo->ro", self._mixture.noise) * y_scaling.scale**2
            )
            self._refined = False
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Blend the rules' outputs by their memberships.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        return_std : bool, default=False
            Whether to give the standard deviation of the output too. It comes from
            each rule's own variance and the disagreement between the rules. Refined
            rules are not alternatives but parts of one blend, so for them it is
            fitted to the blend's errors.

        Returns
        -------
        mean : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions.
        std : ndarray of the same shape
            Only with `return_std`.
        """
        if not return_std:
            return super().predict(X)
        rows = read_inputs(self, X, reset=False)
        memberships = self.rules_.premises.memberships(rows)
        mean = self.rules_.predict(rows)
        variance = memberships @ self._variances
        if not self._refined:
            gaps = self.rules_.local_outputs(rows) - mean[:, None]
            variance += ((np.sqrt(memberships)[:, :, None] * gaps) ** 2).sum(axis=1)
        return shape_outputs(self, mean), shape_outputs(self, np.sqrt(variance))

    def bic(self, X: ArrayLike, y: ArrayLike) -> float:
        """Give the Bayesian information criterion of the mixture that EM fitted.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs.

        Returns
        -------
        float
            Lower is better.
        """
        rows, targets = read_table(self, X, y, reset=False)
        columns = self._mixture.rules.premises.columns
        log_joint = self._mixture.log_joint(
            self._x_scaling.apply(rows), self._y_scaling.apply(targets)
        )
        log_units = np.log(
            np.append(self._x_scaling.scale[columns], self._y_scaling.scale)
        ).sum()
        log_likelihood = (logsumexp(log_joint, axis=1) - log_units).sum()
        q, m = len(columns), self.n_outputs_
        spread = q if self.covariance_type == "diag" else q * (q + 1) // 2
        per_rule = 1 + q + spread + m * (q + 1) + m * (m + 1) // 2
        return float(
            (len(self.rules_) * per_rule - 1) * np.log(len(rows)) - 2 * log_likelihood
        )

    def _n_parameters(self, n_columns: int, n_outputs: int) -> int:
        return check_count(self.n_rules, "n_rules") * (n_columns + 1) * (n_outputs + 1)

    def _fit_spread(self, rows: FloatArray, targets: FloatArray) -> None:
        errors = targets - self.rules_.predict(rows)
        self._variances = rule_variances(self.rules_.premises.memberships(rows), errors)
        self._refined = True
