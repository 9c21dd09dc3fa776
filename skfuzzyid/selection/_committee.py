"""The mean of models that validate about as well as each other, and better together."""

from typing import Any, Self

import numpy as np
from sklearn.base import clone

from .._data.record import Record
from .._dynamic.validated_fit import keep_validation
from .._utils.text import Wording
from .._utils.threads import muted, single_thread
from .._validation.held_out import Validation, Validator
from .._validation.splits import make_splits
from .._validation.uncertainty import Uncertainty
from ._composite import CompositeRegressor


class CommitteeRegressor(CompositeRegressor):
    """What a search returns where the mean of its best models beats the best alone.

    Parameters
    ----------
    estimators : list of dynamic regressors
        Each models all the outputs, within the same bounds.

    Attributes
    ----------
    estimators_ : list of dynamic regressors
        The fitted ones. A search puts its best single model first.
    """

    def _outputs(self, n_outputs: int) -> list[list[int]]:
        return [list(range(n_outputs))] * len(self.estimators)

    @property
    def _labels(self) -> list[str]:
        return [f"model {number + 1}" for number in range(len(self.estimators))]

    def validation(self, refits: list[list[Any]], validator: Validator) -> Validation:
        """From each member's refit for each split."""
        folds, joined = list(zip(*refits, strict=True)), {}
        for fold in dict.fromkeys(folds):
            joined[fold] = clone(self).holding(fold, validator.record)
            # Not even the guard has seen the held-out outputs.
            joined[fold]._limits = fold[0]._limits
        own = [joined[fold] for fold in folds]
        with muted(), single_thread():
            return Validation({}, own, validator.errors(own))

    def _fit_validated(self, record: Record) -> None:
        memory = max(each._longest_lag(record) for each in self.estimators)
        validator = Validator(record, make_splits(record, None, memory), (memory,))
        fitted = self._validated_members(record)
        refits = [[m for m, _ in each._calibration.refits or ()] for each in fitted]
        n_splits = len(validator.splits)
        whole = n_splits and all(len(each) == n_splits for each in refits)
        validation = self.validation(refits, validator) if whole else None
        self.join(fitted, validator, validation)

    def join(
        self, fitted: list[Any], validator: Validator, validation: Validation | None
    ) -> None:
        """As `holding`, for models that were validated together."""
        self.holding(fitted, validator.record)
        template = type(self)([each._calibration.template for each in fitted])
        keep_validation(self, template, validator, validation)
        # The members keep them.
        self._refits = []

    def _uncertainty(self) -> Uncertainty:
        parts = [each._uncertainty() for each in self.estimators_]
        draws: list[Self] = []
        reaches: list[float] = []
        for part in parts:
            draws += self.side_by_side([p.draws if p is part else [] for p in parts])
            # The members saw the same noise, so their mean is no surer than they are.
            reaches += [part.reach / np.sqrt(len(parts))] * len(part.draws)
        refits = self.side_by_side([part.refits for part in parts])
        return Uncertainty(self, refits, draws, [], np.array(reaches))

    @property
    def _stated_bounds(self) -> Any:
        return self.estimators[0].output_bounds

    def _describe(self, wording: Wording) -> str:
        texts = (
            f"{label.capitalize()}\n{each._describe(wording)}"
            for label, each in zip(self._labels, self.estimators_, strict=True)
        )
        lead = (
            f"The mean of {len(self.estimators)} models, each of which runs by itself."
        )
        return "\n\n".join([lead, *texts])
