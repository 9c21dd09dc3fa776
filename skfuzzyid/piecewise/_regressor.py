"""The piecewise affine regressor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._utils.arguments import (
    check_number,
    check_option,
    find_columns,
    unchanged_on_error,
)
from .._utils.exceptions import NoiseAssumptionWarning, warn
from .._utils.protocols import LaggedColumns, Step, Tunable
from .._utils.scaling import Scaling
from .._utils.tables import input_names, read_inputs, read_table, shape_outputs
from .._utils.text import Wording
from .._utils.threads import single_thread
from .._utils.typing import BoolArray, FloatArray, IntArray
from ._frisch import MAX_SOUGHT
from ._grid import Grid
from ._joint import fit_joint
from ._kernel import piecewise_step
from ._partition import choose_grid
from ._printer import print_regions
from ._regional import fit_regional
from ._regions import Regions, evaluate
from ._sensors import Sensors, read_noise, read_sensors, stated_variances
from ._tuning import tunables, tuned_regions


class PiecewiseAffineRegressor(RegressorMixin, BaseEstimator):
    """A continuous piecewise affine map, fitted to data with noise in every column.

    A grid over the premise is cut into simplexes, and the map is affine on each. Noise
    in `X` biases least squares; the Frisch scheme estimates how much of it each sensor
    has, and removes the bias.

    Parameters
    ----------
    n_intervals : int or list of int, default=2
        Even intervals along each premise column, between its 1st and 99th percentiles.
        The grid may have at most 2,500 vertices.
    premise : list of str or int, default=None
        The columns that span the grid; the others enter linearly, and ``[]`` gives one
        affine model. None means all of up to three columns. Of more, it takes up to
        three along which the data curves most, and only one lag of any signal. It
        takes fewer if the grid would be too large.
    output_columns : list of str or int, default=None
        The columns that are earlier values of `y`, and so share its noise. With several
        outputs, one such list for each. `NARXRegressor` sets it.
    noise : "auto", float, list of float or dict, default="auto"
        The standard deviation of the noise in each column of `X`, in its units. "auto"
        estimates them, which needs rows in time order, and 0 is least squares. A dict
        states some by column, or inside `NARXRegressor` by signal, and leaves the rest
        to be estimated.
    method : {"joint", "regional"}, default="joint"
        "joint" corrects the equations of the whole map. "regional" is the estimator of
        Simani and Fantuzzi (2005), which corrects each region's and is less accurate.
    breakpoints : list of array-like or dict, default=None
        Your own grid, in place of `n_intervals`: rising values, both ends included, for
        each premise column. The keys of a dict are the premise.
    signals : list, default=None
        A label for each column; those with the same label are lags of one signal and
        share its noise. None gives each its own. `NARXRegressor` sets it.
    lags : list of int, default=None
        How many samples back each column looks. None takes the columns of a signal to
        be successive lags. `NARXRegressor` sets it.
    mismatch_weight : float, default=0.01
        For "regional", the weight of the steps between regions at shared vertices in
        the choice of noise levels (the paper's H).

    Attributes
    ----------
    regions_ : sequence
        The simplexes, in the order that `apply` numbers them. Each has `vertices` of
        shape (n_premise + 1, n_premise), `coef` of shape (n_outputs, n_features),
        `intercept` of shape (n_outputs,) and `n_samples`.
    premise_ : ndarray of shape (n_premise,)
        The positions of the columns that span the grid. A constant column is left out.
    breakpoints_ : list of ndarray
        The grid along each of them.
    noise_std_ : ndarray of shape (n_features,)
        The standard deviation of the noise in each column of `X`.
    output_noise_std_ : ndarray of shape (n_outputs,)
        The same for `y`.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their names, if `X` had them.
    n_outputs_ : int
        The number of outputs.
    output_names_ : list of str
        The names of the outputs.

    Notes
    -----
    A vertex with no data lies on the plane that best fits the others. Even with
    ``noise=0``, one with less than a row's weight is drawn towards that plane.

    Behind a scaler, `breakpoints`, `noise` and the attributes are in the scaled units.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor, PiecewiseAffineRegressor
    >>> from skfuzzyid.datasets import make_fermenter
    >>> X, y = make_fermenter(4000, random_state=0, return_X_y=True)
    >>> model = NARXRegressor(PiecewiseAffineRegressor(), y_lags=1, x_lags=[1])
    >>> noise = model.fit(X, y).estimator_.noise_std_
    >>> round(float(noise[0] / y.std()), 1)
    0.2
    """

    _refined_by_default = False

    def __init__(
        self,
        n_intervals: Any = 2,
        premise: Any = None,
        output_columns: Any = None,
        noise: Any = "auto",
        method: str = "joint",
        *,
        breakpoints: Any = None,
        signals: Any = None,
        lags: Any = None,
        mismatch_weight: float = 0.01,
    ) -> None:
        self.n_intervals = n_intervals
        self.premise = premise
        self.output_columns = output_columns
        self.noise = noise
        self.method = method
        self.breakpoints = breakpoints
        self.signals = signals
        self.lags = lags
        self.mismatch_weight = mismatch_weight

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Estimate the noise, and fit the map with its bias removed.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows; in time order, gaps allowed, unless `noise` states every level.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs.

        Returns
        -------
        self
            The fitted estimator.

        Warns
        -----
        NoiseAssumptionWarning
            If the noise of some columns cannot be estimated, and is taken as zero.
        """
        check_option(self.method, "method", ("joint", "regional"))
        weight = check_number(self.mismatch_weight, "mismatch_weight", at_least=0)
        with unchanged_on_error(self), single_thread():
            rows, targets = read_table(self, X, y)
            names = input_names(self)
            sensors = read_sensors(
                self.output_columns, self.signals, self.lags, names, self.n_outputs_
            )
            stated = read_noise(self.noise, names)
            grid = self._choose_grid(rows, targets, sensors, names)
            x_scaling, y_scaling = Scaling.standard(rows), Scaling.standard(targets)
            problem = (
                grid.scaled(x_scaling),
                x_scaling.apply(rows),
                y_scaling.apply(targets),
                sensors,
                stated_variances(stated, rows, sensors, names),
            )
            if self.method == "joint":
                parameters, noise = fit_joint(*problem)
            else:
                parameters, noise = fit_regional(*problem, weight)
            self._keep_map(grid, parameters, rows, x_scaling, y_scaling)
            levels = np.sqrt(noise.variances)
            found = levels[sensors.of_column] * x_scaling.scale
            self.noise_std_ = np.where(np.isnan(stated), found, stated)
            self.output_noise_std_ = levels[: self.n_outputs_] * y_scaling.scale
            self._warn_of_assumption(noise.assumed[sensors.of_column])
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Evaluate the map.

        Outside the grid it goes on from the nearest point of the grid, with the slopes
        of the plane that best fits the vertices, unless refinement has tuned those.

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
        return shape_outputs(self, evaluate(self.regions_, rows))

    def apply(self, X: ArrayLike) -> IntArray:
        """Give the region of each row, or the nearest for a row outside the grid.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Positions in `regions_`.
        """
        rows = read_inputs(self, X, reset=False)
        return self.regions_._grid.locate(rows).simplexes()

    def _choose_grid(
        self, rows: FloatArray, targets: FloatArray, sensors: Sensors, names: list[str]
    ) -> Grid:
        return choose_grid(
            rows,
            targets,
            sensors,
            names,
            premise=self.premise,
            n_intervals=self.n_intervals,
            breakpoints=self.breakpoints,
        )

    def _keep_map(
        self,
        grid: Grid,
        parameters: FloatArray,
        rows: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> None:
        d = rows.shape[1]
        self.regions_ = Regions(
            grid,
            x_scaling.offset,
            parameters[:d] * y_scaling.scale / x_scaling.scale[:, None],
            y_scaling.undo(parameters[d] + parameters[d + 1 :]),
            *np.unique(grid.locate(rows).simplexes(), return_counts=True),
        )
        self.premise_ = grid.columns.copy()
        self.breakpoints_ = [points.copy() for points in grid.breakpoints]

    def _warn_of_assumption(self, assumed: BoolArray) -> None:
        if not assumed.any():
            return
        # Names such as x1 would be taken for those of a NARXRegressor's inputs.
        positions = [f"column {i}" for i in range(len(assumed))]
        names = np.array(getattr(self, "feature_names_in_", positions))[
            assumed
        ].tolist()
        listed = ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)
        needs = {
            "joint": "rows in time order, and inputs that move the output and change "
            "more slowly than their noise",
            "regional": "two or more regions with enough rows",
        }
        warn(
            f"The data cannot tell the noise in {listed} from the rest, so it was assumed "
            "to be zero; any that is there counts towards the other levels. Estimating "
            f"it needs {needs[self.method]}, with at most {MAX_SOUGHT} signals. State the levels "
            "with noise=, or use noise=0 for least squares.",
            NoiseAssumptionWarning,
        )

    def _lag_params(self, columns: LaggedColumns) -> dict[str, Any]:
        names = columns.names
        params: dict[str, Any] = {
            "output_columns": [
                np.flatnonzero(columns.signals == output).tolist()
                for output in range(columns.n_outputs)
            ],
            "signals": columns.signals.tolist(),
            "lags": columns.lags.tolist(),
        }
        if self.premise is not None:
            params["premise"] = find_columns(self.premise, names, "premise").tolist()
        # All lags of a signal share its noise, so its name may stand for any of them.
        a_lag = {name.rpartition("[")[0]: name for name in names}
        for argument, aliases in (("breakpoints", {}), ("noise", a_lag)):
            given = getattr(self, argument)
            if isinstance(given, Mapping):
                keys = [aliases.get(key, key) for key in given]
                positions = find_columns(keys, names, argument).tolist()
                params[argument] = dict(zip(positions, given.values(), strict=True))
        return params

    def _step(self) -> Step:
        return piecewise_step(self.regions_)

    def _describe(self, wording: Wording) -> str:
        return print_regions(self.regions_, wording)

    def _n_parameters(self, n_columns: int, n_outputs: int) -> int:
        # The grid's size is that on any table in which every column moves.
        table = np.repeat([[0.0], [1.0]], n_columns, axis=1)
        names = list(map(str, range(n_columns)))
        try:
            sensors = read_sensors(
                self.output_columns, self.signals, self.lags, names, n_outputs
            )
            grid = self._choose_grid(table, table[:, :1], sensors, names)
        except ValueError:
            return 0  # The fit reports it, in the user's names.
        return n_outputs * (n_columns + grid.n_vertices) + sum(grid.shape)

    def _tunables(
        self,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> list[Tunable]:
        return tunables(self.regions_, rows, targets, x_scaling, y_scaling)

    def _adopt(
        self,
        tuned: Tunable,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> None:
        self.regions_ = tuned_regions(
            self.regions_, tuned.step.floats, x_scaling, y_scaling
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
