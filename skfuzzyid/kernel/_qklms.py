"""Quantised kernel least mean squares."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._utils.arguments import (
    check_count,
    check_number,
    check_option,
    unchanged_on_error,
)
from .._utils.protocols import Step, Tunable
from .._utils.scaling import Scaling
from .._utils.tables import read_inputs, read_table, shape_outputs
from .._utils.typing import FloatArray
from ._expansion import KERNELS, Kernel, evaluate_rows, expansion_step
from ._learning import Codebook, Learner
from ._tuning import MAX_SHAPES, Basis


class QKLMSRegressor(RegressorMixin, BaseEstimator):
    """A sum of kernels that learns from one row at a time, in the order given.

    Each row's error, times `learning_rate`, is added to the coefficient of the
    nearest centre if that lies within `epsilon`. Otherwise the row becomes a centre.
    Distances are in the units of `X`, so put a scaler in front; the defaults suit
    columns in [0, 1].

    Parameters
    ----------
    kernel : {"gaussian", "polynomial", "sigmoid"}, default="gaussian"
        ``exp(-|x - c|² / (2 sigma²))``, ``(x·c + 1)^degree`` or
        ``tanh(gamma x·c + coef0)``.
    sigma : float, default=1.0
        The width of the Gaussian kernel.
    epsilon : float, default=0.1
        The distance within which a row joins a centre. 0 is plain KLMS, which keeps
        every distinct row.
    learning_rate : float, default=0.5
        The step size. ``learning_rate * k(x, x)`` must stay below 2; k(x, x) is 1
        for the Gaussian kernel, and often far more for the polynomial one.
    max_centers : int, default=None
        The most centres to keep, which bounds the time a row and the memory. At the
        limit, either the new centre or the longest idle one is merged into its
        neighbour, so that learning goes on. None sets no limit.
    degree : int, default=2
        The degree of the polynomial kernel.
    gamma : float, default=0.8
        The slope of the sigmoid kernel.
    coef0 : float, default=1.0
        The offset of the sigmoid kernel.
    baseline : {"zero", "first"}, default="zero"
        The constant that the kernels are added to. "first" takes the first row of
        `y`; use it for outputs far from zero, such as a temperature in kelvin.

    Attributes
    ----------
    centers_ : ndarray of shape (n_centers, n_features)
        The centres, more than `epsilon` apart.
    dual_coef_ : ndarray of shape (n_centers,) or (n_centers, n_outputs)
        Their coefficients.
    intercept_ : ndarray of shape (n_outputs,)
        The constant that `baseline` chose, or refinement tuned.
    trend_ : ndarray of shape (n_features,) or (n_features, n_outputs)
        The slopes of a plane that is added to the kernels; zero unless refined.
    learning_curve_ : ndarray of shape (n_samples,) or (n_samples, n_outputs)
        The squared error on each row of the last call, before it was learned.
    n_samples_seen_ : int
        The number of rows learned.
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
    "Model identification of continuous stirred tank reactor based on QKLMS
    algorithm", equations 11 to 15.

    Notes
    -----
    The paper has no `max_centers` or `baseline`; it scales the output. Under
    `max_centers`, moving to a new operating region takes some tens of rows a centre.

    Examples
    --------
    >>> import numpy as np
    >>> from skfuzzyid import QKLMSRegressor
    >>> X = np.random.default_rng(0).uniform(size=(2000, 1))
    >>> y = np.sin(6 * X[:, 0])
    >>> model = QKLMSRegressor(sigma=0.2, epsilon=0.05).fit(X, y)
    >>> model.predict([[0.25]]).round(1).tolist()
    [1.0]
    >>> model.partial_fit(X, -y).predict([[0.25]]).round(1).tolist()
    [-1.0]
    """

    _refined_by_default = False
    _codebook: Codebook
    _trend: FloatArray | None
    intercept_: FloatArray

    def __init__(
        self,
        kernel: str = "gaussian",
        sigma: float = 1.0,
        epsilon: float = 0.1,
        learning_rate: float = 0.5,
        max_centers: int | None = None,
        *,
        degree: int = 2,
        gamma: float = 0.8,
        coef0: float = 1.0,
        baseline: str = "zero",
    ) -> None:
        self.kernel = kernel
        self.sigma = sigma
        self.epsilon = epsilon
        self.learning_rate = learning_rate
        self.max_centers = max_centers
        self.degree = degree
        self.gamma = gamma
        self.coef0 = coef0
        self.baseline = baseline

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Start afresh, and learn the rows in one pass.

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
        return self._learn(X, y, afresh=True)

    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Go on learning. A call that fails leaves the model as it was.

        Between calls `learning_rate` and `epsilon` may change, and `max_centers`
        down to the number of centres held. The kernel may not.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The next rows. One is enough.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The next outputs.

        Returns
        -------
        self
            The updated estimator.
        """
        return self._learn(X, y, afresh=not hasattr(self, "_codebook"))

    def _learn(self, X: ArrayLike, y: ArrayLike, *, afresh: bool) -> Self:
        with unchanged_on_error(self):
            learner = self._learner()
            rows, targets = read_table(self, X, y, reset=afresh)
            if afresh:
                self._start(learner.kernel, targets[0])
            self._check_can_go_on(learner)
            targets = targets - self.intercept_
            if self._trend is not None:
                targets -= rows @ self._trend
            self._codebook, errors = learner.learn(self._codebook, rows, targets)
            self.learning_curve_ = shape_outputs(self, np.square(errors, out=errors))
        return self

    def _start(self, kernel: Kernel, first: FloatArray) -> None:
        check_option(self.baseline, "baseline", ("zero", "first"))
        self._kernel = kernel
        self._codebook = Codebook.empty(self.n_features_in_, len(first))
        self._trend = None
        self.intercept_ = (
            first.copy() if self.baseline == "first" else np.zeros_like(first)
        )

    def _learner(self) -> Learner:
        check_option(self.kernel, "kernel", KERNELS)
        sigma = check_number(self.sigma, "sigma", above=0)
        degree = check_count(self.degree, "degree")
        gamma = check_number(self.gamma, "gamma", above=0)
        coef0 = check_number(self.coef0, "coef0")
        constants: dict[str, dict] = {
            # An infinite gain would give NaN at a distance of zero.
            "gaussian": {"gain": min(0.5 / sigma / sigma, 1e300)},
            "polynomial": {"degree": degree},
            "sigmoid": {"gain": gamma, "offset": coef0},
        }
        budget = self.max_centers
        return Learner(
            Kernel(str(self.kernel), **constants[self.kernel]),
            check_number(self.epsilon, "epsilon", at_least=0),
            check_number(self.learning_rate, "learning_rate", above=0),
            None if budget is None else check_count(budget, "max_centers"),
        )

    def _check_can_go_on(self, learner: Learner) -> None:
        if learner.kernel != self._kernel:
            raise ValueError(
                "The kernel or its constants changed since the last call, and the "
                "coefficients hold only for the old ones. Set them back, or call fit."
            )
        if learner.max_centers and learner.max_centers < len(self.centers_):
            raise ValueError(
                f"max_centers={learner.max_centers} is below the {len(self.centers_)} "
                "centres already held. Raise it, or call fit."
            )

    @property
    def centers_(self) -> FloatArray:
        return self._codebook.centers

    @property
    def dual_coef_(self) -> FloatArray:
        return shape_outputs(self, self._codebook.coef)

    @property
    def trend_(self) -> FloatArray:
        return shape_outputs(self, self._slopes())

    def _slopes(self) -> FloatArray:
        flat = np.zeros((self.n_features_in_, self.n_outputs_))
        return flat if self._trend is None else self._trend

    @property
    def n_samples_seen_(self) -> int:
        return self._codebook.n_seen

    def predict(self, X: ArrayLike) -> FloatArray:
        """Evaluate the sum of kernels, without learning.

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
        outputs = evaluate_rows(self._step(), rows, self.n_outputs_)
        finite = np.isfinite(outputs).all(axis=1)
        if not finite.all():
            raise ValueError(
                f"The {self._kernel.name} kernel overflows at row {finite.argmin()}. "
                "Scale X as it was scaled for fit."
            )
        return shape_outputs(self, outputs)

    def _step(self) -> Step:
        book = self._codebook
        return expansion_step(
            self._kernel, book.centers, book.coef, self._slopes(), self.intercept_
        )

    def _n_parameters(self, n_columns: int, n_outputs: int) -> int:
        return n_outputs * (1 + n_columns + MAX_SHAPES)

    def _tunables(
        self,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> list[Tunable]:
        basis = Basis.of(
            self._kernel, self.centers_, rows, targets, x_scaling, y_scaling
        )
        return [basis.start(rows, x_scaling)]

    def _adopt(
        self,
        tuned: Tunable,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> None:
        basis = Basis.of(
            self._kernel, self.centers_, rows, targets, x_scaling, y_scaling
        )
        coef, self._trend, self.intercept_ = basis.expansion(
            tuned.step.floats, x_scaling, y_scaling
        )
        self._codebook = self._codebook.refined(basis.centers, coef)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
