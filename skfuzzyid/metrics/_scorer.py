"""Free-run error as a scikit-learn scorer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import MetadataRequest

from .._dynamic.base import DynamicRegressor
from .._utils.arguments import check_count
from .._utils.pipelines import final_step, transform_before_final


@dataclass(frozen=True)
class _SimulationScorer:
    """Score a dynamic regressor by minus the root mean squared error of its free run.

    Pass it as ``scoring=simulation_scorer``, or with options as
    ``scoring=simulation_scorer(n_seed=50)``. With metadata routing it asks for
    `experiment`.

    Parameters
    ----------
    estimator : dynamic regressor, or a pipeline that ends in one
        The fitted model.
    X : array-like of shape (n_samples, n_inputs)
        The inputs in time order.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The measured outputs.
    experiment : array-like of shape (n_samples,), default=None
        The recording that each row belongs to.
    n_seed : int, default=None
        The measured rows that start each segment and are left out of the score. None
        means the model's longest lag. Give a number to score models with different
        lags on the same rows.

    Returns
    -------
    float or scorer
        Minus the error in the units of `y`, averaged over the outputs; or, when called
        without an estimator, a scorer with these options.

    Examples
    --------
    >>> from skfuzzyid import NARXRegressor
    >>> from skfuzzyid.datasets import make_ph_reactor
    >>> from skfuzzyid.metrics import simulation_scorer
    >>> X, y = make_ph_reactor(1000, random_state=0, return_X_y=True)
    >>> simulation_scorer(NARXRegressor().fit(X, y), X, y) > -0.1
    True
    """

    n_seed: int | None = None

    def __call__(
        self,
        estimator: Any = None,
        X: Any = None,
        y: Any = None,
        *,
        experiment: Any = None,
        n_seed: int | None = None,
    ) -> Any:
        n_seed = self.n_seed if n_seed is None else check_count(n_seed, "n_seed", 0)
        if estimator is None:
            return _SimulationScorer(n_seed)
        while not isinstance(estimator, DynamicRegressor):
            if hasattr(estimator, "best_estimator_"):
                estimator = estimator.best_estimator_
            elif final_step(estimator) is not estimator:
                estimator, X = (
                    final_step(estimator),
                    transform_before_final(estimator, X),
                )
            else:
                raise TypeError(
                    f"simulation_scorer needs a dynamic regressor, but a "
                    f"{type(estimator).__name__} cannot simulate. Wrap it in NARXRegressor."
                )
        measured, run = estimator._seeded_run(X, y, experiment, n_seed)
        return -float(np.sqrt(np.nanmean((measured - run) ** 2, axis=0)).mean())

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="simulation_scorer")
        request.score.add_request(param="experiment", alias=True)
        return request


simulation_scorer = _SimulationScorer()
