"""The protocol through which a family of models offers its candidates to the search.

A folder's `_family.py` lists its families as `FAMILIES`, and is found by that name.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

from .._data.record import Record, Signals
from .base import DynamicRegressor

#: For each input, the dead times of its paths to the outputs; none if it is not used.
DeadTimes: TypeAlias = tuple[tuple[int, ...], ...]
Settings: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """What the families are told of the record.

    Attributes
    ----------
    length : the rows of a typical segment
    seasons : the outputs' periods, the strongest first
    known : the user's argument, for the outputs in `signals` and by their names
    criterion : the one to start with
    """

    signals: Signals
    length: int
    seasons: list[int]
    seed: int
    known: dict[tuple[Any, str], Any]
    criterion: str

    @property
    def n_periods(self) -> int:
        """How many of the longest season a model may look back."""
        return min(3, self.length // (4 * max(self.seasons))) if self.seasons else 0

    def echoes(self, n_periods: int) -> list[int]:
        """The lag of each season, and of as many periods of the longest."""
        periods = (k * max(self.seasons) for k in range(1, n_periods + 1))
        return sorted({*self.seasons, *periods}) if n_periods else []


class Size(NamedTuple):
    """What a candidate's price and its share of the effort are reckoned from.

    Attributes
    ----------
    n_parameters : those that can change a prediction
    fixed, per_row : the work of one fit, where 1 is about a second of a processor
    """

    n_parameters: int
    max_lag: int
    linear: bool
    fixed: float
    per_row: float


def refinement_work(n_floats: int, feedback: int, n_outputs: int) -> float:
    """That of a row in one step of refinement; `feedback` products carry a sensitivity."""
    return 1e-9 * (60 + n_floats * (1.5 + feedback / 5) + n_outputs * n_floats**2 / 25)


class Family(ABC):
    """Candidates on a grid; neighbours differ by one step along one of the `axes`.

    Attributes
    ----------
    axes : each setting's values, from the simplest model to the richest
    finds_paths : whether a fit chooses each path's form and dead time by an information
        criterion, and keeps to what is known of it
    """

    name: ClassVar[str]
    finds_paths: ClassVar[bool] = False
    has_linear: ClassVar[bool] = True
    axes: dict[str, list[Any]]

    def __init__(self, study: Study) -> None:
        self.study = study

    @abstractmethod
    def first_round(self) -> list[Settings]:
        """Small and large candidates, the most useful first.

        Each value stands for the nearest on its axis, and one that is left out for the
        axis's first.
        """

    @abstractmethod
    def size(self, settings: Settings, dead_times: DeadTimes) -> Size | None:
        """None where the settings make no model, or the same as other settings do."""

    @abstractmethod
    def params(self, settings: Settings, dead_times: DeadTimes) -> dict[str, Any]:
        """The candidate as a user reads it in `best_params_`."""

    @abstractmethod
    def model(self, params: dict[str, Any]) -> DynamicRegressor:
        """The unfitted model."""

    def n_parameters(self, fitted: Any) -> int | None:
        """Those of a fitted candidate, if its `size` could not tell."""
        return None

    def contradictions(self, record: Record) -> list[str]:
        """Describe where the record clearly denies what is known, if the family can tell."""
        return []

    def at(self, *values: Any) -> Settings:
        return dict(zip(self.axes, values, strict=False))

    def by_input(self, lags: list[list[int]]) -> Any:
        """Each input's lags as an `x_lags` argument."""
        if all(each == lags[0] for each in lags):
            return lags[0] if lags else []
        return dict(zip(self.study.signals.inputs, lags, strict=True))
