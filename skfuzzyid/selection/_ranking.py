"""The one score by which candidates are compared, and the price of their parameters."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._utils.typing import FloatArray
from .._validation.held_out import (
    FEEDBACK_HORIZON,
    NEGLIGIBLE,
    Validation,
    Validator,
    fold_losses,
)
from ._space import Point

# What doubling the parameters must gain in log error, up to this many rows. With more rows
# smaller gains can be told from chance.
_PRICE, _PRICE_ROWS, _LEAST_PRICE = 0.12, 700, 0.01
_FITTED_SHARE = 0.368


class Entry(NamedTuple):
    validation: Validation
    n_parameters: int
    linear: bool


def _price(errors: list[FloatArray], n_rows: float) -> float:
    """It is less where the best candidates keep their order from one run to the next."""
    price = _PRICE * min(_PRICE_ROWS / n_rows, 1) ** 0.5
    logs = np.ma.log(np.ma.masked_invalid(errors).mean(axis=3) + NEGLIGIBLE) / 2
    logs = logs.reshape(len(errors), -1)
    best = logs[np.argsort(logs.mean(axis=1))[:5]]
    if len(best) < 2 or best.shape[1] < 3:
        return float(price)
    scatter = np.ma.median((best - best.mean(axis=0)).std(axis=1))
    return float(max(min(price, scatter), _LEAST_PRICE))


@dataclass(frozen=True, eq=False)
class Ranking:
    """The log error to expect of each candidate, once it is fitted on all rows.

    A refit lacks a third of the record, and a curved one may meet there what it never saw.
    So its held-out error overstates that of the final model. As in Efron's (1983) .632
    rule, the error on its training rows makes up for that. Linear models all get the same
    allowance, so that held-out rows alone decide among them.

    Attributes
    ----------
    horizon : the rows ahead by which candidates are compared; None for the free run
    errors : the held-out mean squares at that horizon
    allowances : what is taken off their logarithm
    price : of doubling the parameters
    """

    entries: dict[Point, Entry]
    horizon: int | None
    errors: dict[Point, FloatArray]
    allowances: dict[Point, float]
    price: float

    @classmethod
    def of(cls, entries: dict[Point, Entry], validator: Validator) -> Self:
        free = cls.at(None, entries, validator)
        linear = [point for point, entry in entries.items() if entry.linear]
        best = sorted((p for p in linear if not free.useless(p)), key=free.cost)[:1]
        integrates = any(entries[point].validation.integrates for point in best)
        horizon = validator.horizon(
            [e.validation for e in entries.values()], integrates
        )
        return cls.at(horizon, entries, validator) if horizon else free

    @classmethod
    def at(
        cls, horizon: int | None, entries: dict[Point, Entry], validator: Validator
    ) -> Self:
        errors, held_out, allowances = {}, {}, {}
        for point, (validation, *_) in entries.items():
            own = validator.judged(validation, horizon)
            errors[point], held_out[point] = own, np.nanmean(fold_losses(own))
            fitted = own if horizon or validation.fitted is None else validation.fitted
            optimism = np.nan_to_num(fold_losses(own) - fold_losses(fitted)).mean()
            allowances[point] = _FITTED_SHARE * float(optimism)
        if linear := [point for point, entry in entries.items() if entry.linear]:
            best = min(linear, key=held_out.__getitem__)
            allowances |= dict.fromkeys(linear, allowances[best])
        n_rows = np.sum(~np.isnan(validator.record.outputs), axis=0).mean()
        price = _price(list(errors.values()), n_rows)
        return cls(entries, horizon, errors, allowances, price)

    def losses(self, point: Point) -> FloatArray:
        """(folds,) with NaN for one that had nothing to score."""
        return fold_losses(self.errors[point]) - self.allowances[point]

    def useless(self, point: Point) -> bool:
        """Whether the free run judges, and its longest runs do worse than the mean."""
        judges = self.horizon != FEEDBACK_HORIZON
        return judges and self.entries[point].validation.unexplained > 1

    def cost(self, point: Point) -> float:
        count = self.entries[point].n_parameters
        return float(np.nanmean(self.losses(point)) + self.price * np.log2(count))

    def as_good(self, point: Point, rival: Point) -> bool:
        """Whether it falls short by no more than the standard error over the folds."""
        gaps = self.losses(point) - self.losses(rival)
        doubt = np.nanstd(gaps) / np.sqrt(max(len(gaps) - 1, 1))
        return bool(self.cost(point) <= self.cost(rival) + max(doubt, _LEAST_PRICE))


def cost_side_by_side(parts: list[tuple[Ranking, Point]], price: float) -> float:
    """The cost of a model made of these candidates, from held-out rows alone.

    With allowances, one model of all outputs would gain by how much more it overfits.
    """
    errors = [ranking.errors[point] for ranking, point in parts]
    count = sum(ranking.entries[point].n_parameters for ranking, point in parts)
    return float(np.nanmean(fold_losses(np.dstack(errors))) + price * np.log2(count))
