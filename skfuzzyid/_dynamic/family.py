"""The protocol through which a family of models offers its candidates to the search.

A folder's `_family.py` lists its families as `FAMILIES`, and is found by that name.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

from .._data.record import Signals
from .recursive import RecursiveRegressor

#: For each input, the dead times of its paths to the outputs; none if it is not used.
Waits: TypeAlias = tuple[tuple[int, ...], ...]
Settings: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """What the families are told of the record.

    Attributes
    ----------
    length : the rows of a typical segment
    seasons : the periods of outputs that have no inputs
    """

    signals: Signals
    length: int
    seasons: list[int]
    seed: int


class Size(NamedTuple):
    """What a candidate's price, and the work of fitting it, are reckoned from.

    Attributes
    ----------
    feedback : the multiplications that carry one sensitivity over one row
    spare : the parameters that the finished model will not have or need
    extra : further work, in the multiplications a row of one refinement step
    """

    n_parameters: int
    max_lag: int
    feedback: int
    linear: bool
    spare: int = 0
    extra: float = 0.0


class Family(ABC):
    """Candidates on a grid; neighbours differ by one step along one of the `axes`.

    Attributes
    ----------
    axes : each setting's values, from the simplest model to the richest
    """

    name: ClassVar[str]
    axes: dict[str, list[Any]]

    def __init__(self, study: Study) -> None:
        self.study = study

    @abstractmethod
    def first(self) -> list[Settings]:
        """The simplest candidates. Each value stands for the nearest on its axis."""

    @abstractmethod
    def richer(self, best: Settings | None) -> list[Settings]:
        """Nonlinear candidates to start from, given the family's best linear one."""

    @abstractmethod
    def size(self, settings: Settings, waits: Waits) -> Size | None:
        """None where the settings make no model, or the same as other settings do."""

    @abstractmethod
    def params(self, settings: Settings, waits: Waits) -> dict[str, Any]:
        """The candidate as a user reads it in `best_params_`."""

    @abstractmethod
    def model(self, params: dict[str, Any], warm: bool) -> RecursiveRegressor:
        """The unfitted model; if `warm`, its `Hints` will hold a neighbour."""

    def by_input(self, lags: list[list[int]]) -> Any:
        """Each input's lags as an `x_lags` argument."""
        if all(each == lags[0] for each in lags):
            return lags[0] if lags else []
        return dict(zip(self.study.signals.inputs, lags, strict=True))
