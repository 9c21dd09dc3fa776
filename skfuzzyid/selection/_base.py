"""What the two searches share: the survey, the result and the dynamic interface."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import StateSpace
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel
from tqdm import tqdm

from .._data.record import Record
from .._data.survey import find_feedback, find_paths, find_seasons
from .._dynamic.base import DynamicRegressor
from .._dynamic.family import Family, Study, Waits
from .._estimation.hints import WEIGHTINGS
from .._utils.arguments import check_count
from .._utils.exceptions import warn
from .._utils.text import Wording
from .._utils.threads import single_thread
from .._utils.typing import BoolArray, FloatArray, IntArray
from ._choice import Choice
from ._refit import Refit
from ._search import Search
from ._space import Space, saturation
from ._text import wrapped
from ._trial import MAX_OVERSHOOT

# Passing over a model this many times as accurate calls for a warning.
_MUCH_WORSE = 2.0
# An input whose path is this strong in the survey is no accident.
_SURE = 40.0


@dataclass(eq=False)
class Survey:
    """What is known of a record before any model is fitted."""

    record: Record
    seed: int
    latest: int | None
    closed: BoolArray

    def __post_init__(self) -> None:
        record = self.record
        self.length = int(2 * record.position.mean()) + 1
        with single_thread():
            self.paths = find_paths(record, self.latest)
            self.seasons = [] if record.inputs.size else find_seasons(record)
        self.seasons = [s for s in self.seasons if s < self.length / 3]
        # The rows that the longest lag of any candidate may reach back.
        longest = int(self.paths.dead_times[self.paths.used].max(initial=0))
        self.memory = max([longest, *self.seasons[:2]]) + 5

    def study(self, record: Record) -> Study:
        return Study(record.signals, self.length, self.seasons, self.seed)

    def waits(self, outputs: list[int]) -> list[Waits]:
        """The survey's dead times for these outputs, and in case it erred, none at all."""
        used, found = self.paths.used[outputs], self.paths.dead_times[outputs]
        floors = self.closed.astype(int).tolist()
        none: Waits = tuple((floor,) for floor in floors)
        own: Waits = tuple(
            tuple(np.unique(np.maximum(waits[kept], floor)).tolist())
            for waits, kept, floor in zip(found.T, used.T, floors, strict=True)
        )
        early = tuple(each and floor for each, floor in zip(own, none, strict=True))
        return list(dict.fromkeys([own, early] if any(own) else [none]))

    def space(
        self, families: list[Family], outputs: list[int], bounds: list[Any]
    ) -> Space:
        latest = self.length // 4 if self.latest is None else self.latest
        by_name = {family.name: family for family in families}
        earliest = self.closed.astype(int).tolist()
        strength = self.paths.strength[outputs].max(axis=0)
        doubtful = tuple(
            i for i in np.argsort(strength).tolist() if strength[i] < _SURE
        )
        weightings = ("whitened",) if self.closed.any() else WEIGHTINGS
        return Space(
            by_name, self.waits(outputs), earliest, latest, bounds, weightings, doubtful
        )


class SearchRegressor(DynamicRegressor):
    """A dynamic regressor that answers through the model that it chose."""

    best_estimator_: Any
    best_score_: float
    output_bounds: Any
    n_jobs: int | None
    verbose: bool | int
    random_state: Any

    @abstractmethod
    def _search(
        self, survey: Survey, parallel: Parallel, progress: Any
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

    def _identify(self, record: Record) -> None:
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        latest = getattr(self, "max_dead_time", None)
        choices: list[Choice] = []
        if latest is not None:
            check_count(latest, "max_dead_time", 0)

        def search(closed: BoolArray) -> float:
            survey = Survey(record, seed, latest, closed)
            choices[:] = self._search(survey, parallel, progress)
            refit = Refit.of(choices, bool(closed.any()))
            self.best_estimator_._calibration.refit = refit
            return self.best_score_**2

        with (
            Parallel(self.n_jobs) as parallel,
            tqdm(desc="Candidates", unit="", disable=not self.verbose) as progress,
        ):
            find_feedback(record).settle(search)
        self._warn_of(choices)
        self._limits = self.best_estimator_._limits
        self._calibration = self.best_estimator_._calibration

    @staticmethod
    def _check_found(search: Search) -> None:
        if not search.ranked():
            failure = max(
                (trial.failure for trial in search.trials.values()), default=""
            )
            raise ValueError(
                f"The record (n_samples={len(search.record)}) is too short to fit any of "
                f"the candidates. {failure}"
            )

    @staticmethod
    def _warn_of(choices: list[Choice]) -> None:
        if not all(choice.stable for choice in choices):
            warn(
                f"No good candidate stayed within {MAX_OVERSHOOT:g} spans of the training "
                "range under new inputs, so the most accurate was kept. The plant may "
                "integrate, be unstable, or respond far more to a held input than the record "
                "shows. Trust the model only for inputs like those recorded, or give "
                "output_bounds."
            )
        if (ratio := np.exp(max(choice.loss for choice in choices))) > _MUCH_WORSE:
            warn(
                "The most accurate candidates ran away under new inputs, so one with "
                f"{ratio:.1f} times their error was chosen; see cv_results_. Give "
                "output_bounds, or fit one of them by itself and keep to inputs like those "
                "recorded."
            )

    @property
    def _verdict(self) -> Any:
        return self.best_estimator_._verdict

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
