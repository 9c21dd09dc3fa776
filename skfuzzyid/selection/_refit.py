"""Fitting a search's model again on part of its record, to calibrate its band."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

from sklearn.base import clone

from .._data.record import Record
from .._estimation.hints import Hints
from .._estimation.problem import sample_rows
from ._choice import Choice
from ._folds import SEARCH_ROWS
from ._per_output import PerOutputRegressor, only_output


@dataclass(frozen=True, eq=False)
class Refit:
    """Repeats the fit as the search made it, from where that ended.

    A fit from scratch would weigh its errors and choose its filter in another way, and may
    end in a worse minimum. The search's own folds will not do either: they take only a few
    steps from a model that has seen every row, and so flatter it on a short record.

    Attributes
    ----------
    parts : the unfitted model and its hints; one for all outputs, or one for each
    """

    parts: list[tuple[Any, Hints]]

    @classmethod
    def of(cls, choices: list[Choice], closed_loop: bool) -> Self:
        common = Hints(closed_loop=closed_loop, searching=True, trial=True)
        parts = []
        for choice in choices:
            # The model will hold this object, which must not hold the model in turn.
            parent = copy(choice.model)
            del parent._calibration
            hints = replace(common, parent=parent, weighting=choice.point.weighting)
            parts.append((clone(parent), hints))
        return cls(parts)

    def __call__(self, record: Record) -> Any:
        apart, fitted = len(self.parts) > 1, []
        for output, (template, hints) in enumerate(self.parts):
            part = only_output(record, output) if apart else record
            rows = sample_rows(part.outputs, SEARCH_ROWS, hints.parent._memory)
            hints = replace(hints, rows=rows)
            fitted.append(clone(template)._fit_record(part, hints=hints))
        return PerOutputRegressor.of(fitted, record) if apart else fitted[0]
