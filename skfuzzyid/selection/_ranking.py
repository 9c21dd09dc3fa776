"""The one score by which candidates are compared, and what their size and straying cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._utils.typing import FloatArray
from .._validation.held_out import Validation, Validator
from .._validation.losses import NEGLIGIBLE, fold_losses, mean_loss
from ._checks import REPLAYS, runaways
from ._space import Point

# What doubling the parameters must gain in log error, up to this many rows. With more rows
# smaller gains can be told from chance.
_PENALTY, _PENALTY_ROWS, _LEAST_PENALTY = 0.12, 700, 0.01
# The log error that it costs to stray in any of the stress runs, and in all the replays.
_STRAY, _STRAYS = 0.2, 3.0


class Entry(NamedTuple):
    validation: Validation
    n_parameters: int
    linear: bool
    overshoots: FloatArray


def instability(own: FloatArray, linear: FloatArray) -> float:
    """What a nonlinear model pays for its `overshoots`, given those of a linear one.

    Made-up inputs, such as a downpour that never ends, may take the plant itself far.
    """
    if not (len(own) and (strays := runaways(own, linear)).any()):
        return 0.0
    return _STRAY + _STRAYS * float(strays[REPLAYS].mean())


def _complexity_penalty(errors: list[FloatArray], n_rows: float) -> float:
    """It is less where the best candidates keep their order from one run to the next."""
    penalty = _PENALTY * min(_PENALTY_ROWS / n_rows, 1) ** 0.5
    logs = np.ma.log(np.ma.masked_invalid(errors).mean(axis=3) + NEGLIGIBLE) / 2
    logs = logs.reshape(len(errors), -1)
    best = logs[np.argsort(logs.mean(axis=1))[:5]]
    if len(best) < 2 or best.shape[1] < 3:
        return float(penalty)
    scatter = np.ma.median((best - best.mean(axis=0)).std(axis=1))
    return float(max(min(penalty, scatter), _LEAST_PENALTY))


@dataclass(frozen=True, eq=False)
class Ranking:
    """The candidates' held-out errors at one horizon.

    Attributes
    ----------
    horizon : the rows ahead by which candidates are compared; None for the free run
    errors : the held-out mean squares at that horizon
    complexity_penalty : for doubling the parameters
    """

    entries: dict[Point, Entry]
    horizon: int | None
    errors: dict[Point, FloatArray]
    complexity_penalty: float

    @classmethod
    def of(cls, entries: dict[Point, Entry], validator: Validator) -> Self:
        free = cls.at(None, entries, validator)
        plain = entries[free.best_linear].validation if free.best_linear else None
        integrates = bool(plain and plain.unexplained <= 1 and plain.integrates)
        validations = [entry.validation for entry in entries.values()]
        horizon = validator.horizon(validations, integrates)
        return cls.at(horizon, entries, validator) if horizon else free

    @classmethod
    def at(
        cls, horizon: int | None, entries: dict[Point, Entry], validator: Validator
    ) -> Self:
        errors = {
            p: validator.judged(e.validation, horizon) for p, e in entries.items()
        }
        n_rows = np.sum(~np.isnan(validator.record.outputs), axis=0).mean()
        return cls(
            entries, horizon, errors, _complexity_penalty(list(errors.values()), n_rows)
        )

    @cached_property
    def best_linear(self) -> Point | None:
        linear = [point for point, entry in self.entries.items() if entry.linear]
        return min(linear, key=self.score, default=None)

    def score(self, point: Point) -> float:
        """The mean log error, with the penalty on its parameters."""
        return self.score_side_by_side([(self, point)])

    def score_side_by_side(self, parts: list[tuple["Ranking", Point]]) -> float:
        """That of a model which is made of candidates for different outputs."""
        errors = np.dstack([ranking.errors[point] for ranking, point in parts])
        count = sum(ranking.entries[point].n_parameters for ranking, point in parts)
        return mean_loss(errors) + self.complexity_penalty * float(np.log2(count))

    def cost(self, point: Point) -> float:
        """The score, with the `instability` of its most accurate refit."""
        entry, plain = self.entries[point], self.best_linear
        if entry.linear:
            return self.score(point)
        linear = self.entries[plain].overshoots if plain else np.zeros(1)
        return self.score(point) + instability(entry.overshoots, linear)

    def as_good(
        self, point: Point, rival: Point, margin: float = _LEAST_PENALTY
    ) -> bool:
        """Whether its score falls short by no more than the folds' standard error, or `margin`."""
        gaps = fold_losses(self.errors[point]) - fold_losses(self.errors[rival])
        standard_error = np.nanstd(gaps) / np.sqrt(max(len(gaps) - 1, 1))
        return bool(
            self.score(point) <= self.score(rival) + max(standard_error, margin)
        )
