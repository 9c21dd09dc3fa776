"""The adaptor that makes a dynamic regressor of any static one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone, is_regressor
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from .._data.lags import Lags, lagged_columns, lagged_name, training_rows
from .._data.record import Record
from .._data.survey import fed_back
from .._dynamic.base import DynamicRegressor
from .._dynamic.refined import UNREFINED, Estimated, RefinedRegressor, measured_rarely
from .._estimation.estimate import DEFAULT_PENALTY, MAX_PARAMETERS, check_size
from .._estimation.simulation import Simulator, make_simulator
from .._utils.arguments import (
    check_count,
    check_number,
    is_auto,
    is_integer,
    unchanged_on_error,
)
from .._utils.pipelines import behind_scalers, final_step, with_final_step
from .._utils.protocols import Compiled, LagAware, LaggedColumns, Refinable
from .._utils.scaling import Scaling
from .._utils.text import Wording, describe
from .._utils.typing import FloatArray, Seed
from ..rules._mixture import GaussianMixtureRegressor
from . import _online
from ._refinement import refinements
from ._stream import Stream

# The rows of a held-out run, for a regressor whose every step is a call of `predict`.
_SLOW_RUN = 64


def _learns_online(model: "NARXRegressor") -> bool:
    return hasattr(final_step(model.estimator), "partial_fit")


class NARXRegressor(RefinedRegressor):
    """A dynamic model made of a static regressor on lagged outputs and inputs.

    Parameters
    ----------
    estimator : regressor or Pipeline, default=None
        Maps a lagged row to the outputs. None means ``GaussianMixtureRegressor()``.
        The regressors of this package simulate in a compiled loop, also behind
        scalers; any other goes through its `predict`, a row at a time.
    y_lags : int, list of int or dict, default=2
        The lags of the outputs. ``n`` means 1 to n, a list gives exact lags, and a
        dict gives either for each column, by name or position.
    x_lags : int, list of int or dict, default=2
        The lags of the inputs. ``n`` means 0 to n; ``[5, 6]`` is a dead time of five
        samples, and ``[]`` leaves an input out. In a model that is refined, ``n`` gives
        lag 0 no weight for an input that a controller moves.
    refine : "auto" or bool, default="auto"
        Whether to minimise the free-run error after the one-step fit, and keep the
        result if it does better on held-out rows. "auto" does so for a rule base or a
        polynomial of up to 2,000 parameters, and True for a piecewise affine or kernel
        model too.
    output_bounds : (low, high), default=None
        Physical limits of the outputs, each a number, None, or one of those for each
        output. They hold in refinement and simulation, and raise no warning.
    penalty : "auto" or float, default="auto"
        How hard refinement pulls the rules towards one linear model. It is weighed
        against the residual variance, so it has no units and fades on long or clean
        records. "auto" is 100.
    n_starts : int, default=4
        How many starting points refinement tries; a rule base offers up to four. Fewer
        are faster, and more often end in a poor minimum.
    random_state : int or RandomState, default=None
        If given, replaces the seeds of the estimator.
    robust : bool, default=True
        Whether `fit` leaves out spikes, sentinel values, frozen readings and shutdowns.
    disturbance : "auto" or bool, default="auto"
        Whether to filter the given measurements, and carry on the slow disturbance that
        they show. With "auto", held-out rows decide for a model that is refined.
    criterion : str, default="auto"
        What is minimised: "output_error", "prediction_error", "tempered", which lies
        between them, or the papers' "equation_error". With "auto", held-out rows decide.
    max_clauses : int, default=None
        The most variables that the premises of refined rules may have.

    Attributes
    ----------
    estimator_ : regressor
        The fitted static regressor.
    disturbance_ : ndarray of shape (n_outputs, 2) or None
        The weights of each disturbance's last two values in its next one.
    lagged_names_ : list of str
        The columns that `estimator_` takes, such as ``level[t-1]``.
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
    >>> from skfuzzyid import GaussianMixtureRegressor, NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> X, y = make_ph_reactor(2000, random_state=0, return_X_y=True)
    >>> model = NARXRegressor(GaussianMixtureRegressor(4), y_lags=1, x_lags=[1])
    >>> model.fit(X[:1000], y[:1000]).score(X[1000:], y[1000:]) > 0.98
    True
    """

    _stream: Stream | None

    def __init__(
        self,
        estimator: Any = None,
        y_lags: Lags = 2,
        x_lags: Lags = 2,
        refine: str | bool = "auto",
        output_bounds: Any = None,
        *,
        penalty: str | float = "auto",
        n_starts: int = 4,
        random_state: Seed = None,
        robust: bool = True,
        disturbance: str | bool = "auto",
        criterion: str = "auto",
        max_clauses: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.y_lags = y_lags
        self.x_lags = x_lags
        self.refine = refine
        self.output_bounds = output_bounds
        self.penalty = penalty
        self.n_starts = n_starts
        self.random_state = random_state
        self.robust = robust
        self.disturbance = disturbance
        self.criterion = criterion
        self.max_clauses = max_clauses

    def _longest_lag(self, record: Record) -> int:
        return self._lay_out(record).max_lag

    @property
    def _longest_run(self) -> int:
        compiled = isinstance(behind_scalers(self.estimator_), Compiled)
        return super()._longest_run if compiled else _SLOW_RUN

    def _estimates(
        self, record: Record, criteria: list[str], start: Any
    ) -> Iterator[Estimated]:
        record, estimator = record.rested(), self._prepare(record)
        refined = self._will_refine(estimator)
        if not refined:
            criteria = [UNREFINED]
        elif not getattr(final_step(estimator), "_refined_by_default", True):
            # Refinement was asked for by name, as the first estimate would not do.
            criteria = [each for each in criteria if each != UNREFINED] or criteria
        penalty = DEFAULT_PENALTY
        if not is_auto(self.penalty):
            penalty = check_number(self.penalty, "penalty", at_least=0)
        check_count(self.n_starts, "n_starts")
        rows, targets = training_rows(record, self._columns)
        n_measured = np.sum(~np.isnan(record.outputs), axis=0).min()
        if refined and measured_rarely(record.outputs) and 2 * len(rows) < n_measured:
            # A free run needs no measurement at most rows, but its start does.
            rows, targets = training_rows(record.interpolated(), self._columns)
        self._check_enough(record, len(rows))
        if refined and is_integer(self.x_lags) and self.x_lags:
            # A controller's present move would show the controller. Held still, it gets
            # no weight.
            columns, m = self._columns, self.n_outputs_
            closed = np.append(np.zeros(m, dtype=bool), fed_back(record))
            present = closed[columns.signals] & (columns.lags == 0)
            rows[:, present] = rows[:, present].mean(axis=0)
        estimator.fit(*self._as_given(rows, targets))
        self.estimator_, self._stream = estimator, None
        if refined or self.disturbance is True:
            yield from refinements(
                self, record, (rows, targets), criteria, penalty, start
            )
        else:
            yield Estimated(UNREFINED)

    def _identify_as(
        self, record: Record, settings: dict[str, Any], start: Any
    ) -> None:
        super()._identify_as(record, settings, start)
        if _learns_online(self):
            self._stream = Stream.after(record, self._memory)

    def _lay_out(self, record: Record) -> LaggedColumns:
        signals = record.signals
        x_lags = signals.by_input(self.x_lags)
        return lagged_columns(self.y_lags, x_lags, signals.outputs, signals.inputs)

    def _prepare(self, record: Record) -> Any:
        """Lay out the lagged row, and return an unfitted estimator for it."""
        self._columns = self._lay_out(record)
        self.lagged_names_ = self._columns.names
        estimator = (
            GaussianMixtureRegressor()
            if self.estimator is None
            else clone(self.estimator)
        )
        if isinstance(final_step(estimator), DynamicRegressor) or not is_regressor(
            estimator
        ):
            raise ValueError(
                f"estimator must be a static regressor, got {estimator!r}."
            )
        if self.random_state is not None:
            seeds = [k for k in estimator.get_params() if k.endswith("random_state")]
            estimator.set_params(**dict.fromkeys(seeds, self.random_state))
        final = behind_scalers(estimator)
        if isinstance(final, LagAware):
            final_step(estimator).set_params(**final._lag_params(self._columns))
        final = final_step(estimator)
        if self.n_outputs_ > 1 and not get_tags(final).target_tags.multi_output:
            return with_final_step(estimator, MultiOutputRegressor(final))
        return estimator

    def _will_refine(self, estimator: Any) -> bool:
        self._criteria()
        final = behind_scalers(estimator)
        if self.disturbance is True and not isinstance(final, Compiled):
            raise ValueError(
                "disturbance=True needs a regressor of this package, "
                f"alone or behind scalers; got {estimator!r}."
            )
        if is_auto(self.refine) and not getattr(final, "_refined_by_default", True):
            return False
        if self.refine and isinstance(final, Refinable):
            size = final._n_parameters(len(self.lagged_names_), self.n_outputs_)
            if is_auto(self.refine) and size > MAX_PARAMETERS:
                return False
            check_size(size)
            return True
        if self.refine not in ("auto", False):
            raise ValueError(
                "refine=True needs a regressor of skfuzzyid, alone or behind scalers; "
                f'{estimator!r} cannot be refined. Use refine="auto".'
            )
        return False

    def _check_enough(self, record: Record, n_usable: int) -> None:
        if n_usable == 0:
            longest = record.streaks(record.has_inputs & record.has_outputs).max()
            raise ValueError(
                f"The record (n_samples={len(record)}) has at most {longest} usable rows "
                f"in a row, but y_lags={self.y_lags!r} and x_lags={self.x_lags!r} need at "
                f"least {self._memory + 1}. Use fewer lags or a longer record."
            )

    def _as_given(self, rows: FloatArray, targets: FloatArray) -> tuple[Any, Any]:
        """The static regressor's data, with names if the user's had them."""
        if not self._signals.named:
            return rows, targets[:, 0] if self.n_outputs_ == 1 else targets
        y = pd.DataFrame(targets, columns=self.output_names_, copy=False)
        X = pd.DataFrame(rows, columns=self.lagged_names_, copy=False)
        return X, y.iloc[:, 0] if self.n_outputs_ == 1 else y

    @available_if(_learns_online)
    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, experiment: ArrayLike | None = None
    ) -> Self:
        """Go on learning from the rows that follow those already seen.

        The lags reach back into the previous call, unless the index jumps or the
        experiment changes. Transformers in a pipeline learn from the first 500 or so
        rows and are then frozen, so that what the regressor has learned keeps its
        meaning. A call that fails leaves the model as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_inputs)
            The next inputs. One row is enough.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The next outputs.
        experiment : array-like of shape (n_samples,), default=None
            The recording that each row belongs to.

        Returns
        -------
        self
            The updated estimator.
        """
        with unchanged_on_error(self):
            _online.learn(self, X, y, experiment)
        return self

    def _own_simulator(self) -> Simulator:
        return make_simulator(self.estimator_, self._columns, self._limits.box)

    def _divergence_advice(self, record: Record, row: int) -> str:
        return (
            "The model is unstable for this input. Try fewer rules or lags, "
            "DynamicRegressorCV, or output_bounds."
        )

    def _describe(self, wording: Wording) -> str:
        columns = self._columns
        names = wording.outputs + wording.inputs
        lagged = replace(
            wording,
            inputs=[
                lagged_name(names[s], lag)
                for s, lag in zip(columns.signals, columns.lags, strict=True)
            ],
            outputs=[lagged_name(name, 0) for name in wording.outputs],
            scaling=Scaling.identity(self.n_outputs_)
            .joined(wording.scaling)
            .select(columns.signals),
        )
        return "\n\n".join([describe(self.estimator_, lagged), *self._notes(lagged)])
