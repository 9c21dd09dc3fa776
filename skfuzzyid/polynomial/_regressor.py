"""The sparse polynomial regressor."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._utils.arguments import check_count, is_auto, unchanged_on_error
from .._utils.protocols import Step, Tunable
from .._utils.scaling import Scaling
from .._utils.tables import input_names, read_inputs, read_table, shape_outputs
from .._utils.text import Wording
from .._utils.threads import single_thread
from .._utils.typing import FloatArray, IntArray
from ._kernels import polynomial_step
from ._model import Polynomial, fit_polynomial
from ._printer import print_polynomial, term_names
from ._selection import MAX_AUTOMATIC
from ._terms import count_candidates
from ._tuning import tunables, tuned_polynomial

MAX_CANDIDATES, MAX_DEGREE, MAX_TERMS = 20_000, 10, 200


class PolynomialRegressor(RegressorMixin, BaseEstimator):
    """A polynomial of a few terms, found by orthogonal forward selection.

    Which terms are needed depends on where zero lies, so they are sought both round
    zero and round the columns' means, and the better set is kept. The columns' scales
    do not matter.

    Parameters
    ----------
    degree : int, default=2
        The most factors in a term, up to 10. With d columns there are
        ``comb(d + degree, degree) - 1`` candidates, and more than 20,000 are refused.
    n_terms : "auto" or int, default="auto"
        The number of terms for each output, up to 200, besides the constant. There are
        fewer only if the fit is exact or no independent candidate is left. "auto"
        chooses up to 30, by the extended Bayesian information criterion.

    Attributes
    ----------
    terms_ : list of str
        The terms that any output uses, such as ``flow * level^2``, or
        ``(level - 2.5)^2`` if the origin is the mean.
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        Their coefficients in your units; zero where an output does not use a term.
    intercept_ : float or ndarray of shape (n_outputs,)
        The constant.
    powers_ : ndarray of shape (n_terms, n_features)
        The power of each column of ``X - origin_`` in each term.
    origin_ : ndarray of shape (n_features,)
        Zeros, or the columns' means.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        Their names.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyid import PolynomialRegressor
    >>> X = np.random.default_rng(0).uniform(size=(200, 4))
    >>> y = 2 * X[:, 0] - 3 * X[:, 1] * X[:, 3] ** 2
    >>> model = PolynomialRegressor(degree=3).fit(X, y)
    >>> model.terms_, model.coef_.round(6).tolist()
    (['x0', 'x1 * x3^2'], [2.0, -3.0])
    """

    _polynomial: Polynomial

    def __init__(self, degree: int = 2, n_terms: int | str = "auto") -> None:
        self.degree = degree
        self.n_terms = n_terms

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose the terms, and fit their coefficients by least squares.

        On a long table the terms are chosen on 2,000 to 20,000 evenly spread rows,
        fewer the more candidates there are. The coefficients use every row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs. Each gets its own terms.

        Returns
        -------
        self
            The fitted estimator.
        """
        with unchanged_on_error(self), single_thread():
            rows, targets = read_table(self, X, y)
            degree, n_terms = self._checked_size(rows.shape[1])
            self._polynomial = fit_polynomial(rows, targets, degree, n_terms)
        return self

    def _checked_size(self, n_columns: int) -> tuple[int, int | None]:
        degree, n_terms = check_count(self.degree, "degree"), None
        if not is_auto(self.n_terms):
            n_terms = check_count(self.n_terms, 'n_terms, unless "auto",')
        if degree > MAX_DEGREE:
            raise ValueError(f"degree must be at most {MAX_DEGREE}, got {degree}.")
        if n_terms and n_terms > MAX_TERMS:
            raise ValueError(f"n_terms must be at most {MAX_TERMS}, got {n_terms}.")
        if (count := count_candidates(n_columns, degree)) > MAX_CANDIDATES:
            raise ValueError(
                f"degree={degree} on {n_columns} columns gives {count:,} candidate "
                f"terms, and the limit is {MAX_CANDIDATES:,}. Use a lower degree, or "
                "fewer columns or lags."
            )
        return degree, n_terms

    def predict(self, X: ArrayLike) -> FloatArray:
        """Evaluate the polynomial.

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
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = self._polynomial.predict(rows)
        finite = np.isfinite(outputs).all(axis=1)
        if not finite.all():
            raise ValueError(
                f"The polynomial overflows at row {finite.argmin()}, which lies far "
                "outside the rows that it was fitted on. Check the units of X."
            )
        return shape_outputs(self, outputs)

    @property
    def terms_(self) -> list[str]:
        model = self._polynomial
        wording = Wording(input_names(self), [], 6, model.scaling)
        return term_names(model, wording)[1:]

    @property
    def coef_(self) -> FloatArray:
        return shape_outputs(self, self._polynomial.coefficients.T[1:]).T

    @property
    def intercept_(self) -> FloatArray:
        return shape_outputs(self, self._polynomial.coefficients.T[:1])[0]

    @property
    def powers_(self) -> IntArray:
        return self._polynomial.powers[1:]

    @property
    def origin_(self) -> FloatArray:
        return self._polynomial.scaling.offset

    def _step(self) -> Step:
        return polynomial_step(self._polynomial)

    def _describe(self, wording: Wording) -> str:
        return print_polynomial(self._polynomial, wording)

    def _n_parameters(self, n_columns: int, n_outputs: int) -> int:
        degree, n_terms = self._checked_size(n_columns)
        most = min(n_terms or MAX_AUTOMATIC, count_candidates(n_columns, degree))
        return n_outputs * (most + 1)

    def _tunables(
        self,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> list[Tunable]:
        return tunables(self._polynomial, rows, x_scaling, y_scaling)

    def _adopt(
        self,
        tuned: Tunable,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> None:
        self._polynomial = tuned_polynomial(
            self._polynomial, tuned.step.floats, rows, y_scaling
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
