"""What the two searches share: the course of a fit, and the dynamic interface."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import StateSpace
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel
from tqdm import tqdm

from .._data.record import Record
from .._dynamic.base import DynamicRegressor
from .._utils.arguments import check_count, check_number, is_integer
from .._utils.exceptions import warn
from .._utils.text import Wording
from .._utils.typing import FloatArray, IntArray
from .._validation.held_out import Validator
from .._validation.uncertainty import Uncertainty
from ._checks import MAX_OVERSHOOT
from ._choice import Choice
from ._search import Search
from ._space import saturation
from ._survey import Survey
from ._text import wrapped
from ._trials import Progress

# The work at an effort of 1: on no rows, and for each thousand that the refits see.
_BUDGET, _BUDGET_GROWTH = 5.6, 1.65
# Each candidate costs more with more inputs, so beyond these the work grows with their root.
_FEW_INPUTS = 3


def budget(validator: Validator, effort: float) -> float:
    rows = _BUDGET + _BUDGET_GROWTH * sum(validator.training_sizes) / 1000
    return effort * rows * max(validator.record.inputs.shape[1] / _FEW_INPUTS, 1) ** 0.5


class SearchRegressor(DynamicRegressor):
    """A dynamic regressor that answers through the model that it chose."""

    best_estimator_: Any
    best_score_: float
    output_bounds: Any
    cv: Any
    effort: float
    n_jobs: int | None
    verbose: bool | int
    random_state: Any
    #: Models of other structures that did about as well.
    _rivals: list[Any]

    @abstractmethod
    def _search(
        self, survey: Survey, parallel: Parallel, progress: Progress
    ) -> list[Choice]:
        """Set the fitted attributes, and return the choices that they rest on."""

    @property
    def _stated_bounds(self) -> Any:
        automatic = isinstance(self.output_bounds, str) and self.output_bounds == "auto"
        return None if automatic else self.output_bounds

    def _bounds(self, record: Record, output: int | None = None) -> list[Any]:
        """The choices of bounds for all outputs, or for the one that `record` holds."""
        if self._stated_bounds is not self.output_bounds:
            return [None, *saturation(record)]
        if output is None or self.output_bounds is None:
            return [self.output_bounds]
        sides = self._limits.stated[:, output]
        return [tuple(float(side) if np.isfinite(side) else None for side in sides)]

    def _fit_validated(self, record: Record) -> None:
        self._fit_record(record)

    def _identify(self, record: Record) -> None:
        seed = self.random_state
        if not is_integer(seed):
            seed = check_random_state(seed).randint(2**31 - 1)
        check_number(self.effort, "effort", at_least=0)
        if (latest := getattr(self, "max_dead_time", None)) is not None:
            check_count(latest, "max_dead_time", 0)
        survey = Survey(record, int(seed), latest, getattr(self, "known", None))
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        with (
            Parallel(self.n_jobs) as parallel,
            tqdm(total=1e-9, bar_format=layout, disable=not self.verbose) as bar,
        ):
            choices = self._search(survey, parallel, Progress(bar))
            bar.update(bar.total - bar.n)
        best = self.best_estimator_
        if self.cv is not None:
            # So that it is the model that `best_params_` gives, on the usual folds.
            best._fit_validated(record)
        self.criterion_ = "bic" if choices[0].bic else "held_out"
        self._warn_of(choices)
        self._limits, self._calibration = best._limits, best._calibration
        self._fit_faults = best._fit_faults

    def _uncertainty(self) -> Uncertainty:
        return replace(self.best_estimator_._uncertainty(), rivals=self._rivals)

    @staticmethod
    def _refuse(search: Search) -> ValueError:
        failure = max((trial.failure for trial in search.trials.values()), default="")
        return ValueError(
            f"The record (n_samples={len(search.validator.record)}) is too short to fit and "
            f"judge any of the candidates, for which at least 20 rows are needed: {failure}"
        )

    def _warn_of(self, choices: list[Choice]) -> None:
        stable = all(choice.stability[choice.point] for choice in choices)
        # With no inputs, it is a trend that takes a forecast out of the recorded range.
        if self._signals.inputs and not stable:
            warn(
                f"Under inputs half as large again as those recorded, the chosen model goes "
                f"more than {MAX_OVERSHOOT:g} spans past the outputs' range. The plant may "
                "integrate or run away there, or else the model is wrong there. Trust it only "
                "for inputs like those recorded, or give output_bounds."
            )

    @property
    def _memory(self) -> int:
        return self.best_estimator_._memory

    @property
    def _filters(self) -> bool:
        return self.best_estimator_._filters

    def _track(self, record: Record) -> FloatArray:
        return self.best_estimator_._track(record)

    def _advance(
        self, record: Record, origins: IntArray, horizon: int, keep: int, follow: bool
    ) -> FloatArray:
        return self.best_estimator_._advance(record, origins, horizon, keep, follow)

    def _engine(self) -> Any:
        return self.best_estimator_._engine()

    def _settle(self, inputs: FloatArray) -> FloatArray | None:
        return self.best_estimator_._settle(inputs)

    def _state_space(self, inputs: FloatArray, outputs: FloatArray) -> StateSpace:
        return self.best_estimator_._state_space(inputs, outputs)

    def _describe(self, wording: Wording) -> str:
        return wrapped(self.best_estimator_._describe(wording))
