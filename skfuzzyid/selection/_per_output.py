"""A model of several outputs that is one model for each."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._data.record import Record
from .._utils.text import Wording
from .._validation.calibration import Calibration
from .._validation.uncertainty import Uncertainty
from ._composite import CompositeRegressor


class PerOutputRegressor(CompositeRegressor):
    """What a search returns where each output has its own inputs and dynamics.

    Parameters
    ----------
    estimators : list of dynamic regressors
        One for each output.

    Attributes
    ----------
    estimators_ : list of dynamic regressors
        The fitted ones. Each takes all the inputs.
    """

    def _outputs(self, n_outputs: int) -> list[list[int]]:
        if (count := len(self.estimators)) != n_outputs:
            raise ValueError(
                f"y has {n_outputs} outputs, but there are {count} estimators."
            )
        return [[output] for output in range(n_outputs)]

    @property
    def _labels(self) -> list[str]:
        return self.output_names_

    def _fit_validated(self, record: Record) -> None:
        self.join(self._validated_members(record), record)

    def join(self, fitted: list[Any], record: Record) -> Self:
        """As `holding`, for models that were validated."""
        self.holding(fitted, record)
        self._fit_faults = [fault for each in fitted for fault in each._fit_faults]
        template = type(self)([each._calibration.template for each in fitted])
        self._calibration = Calibration.joined(
            template, record, [each._calibration for each in fitted]
        )
        return self

    def _uncertainty(self) -> Uncertainty:
        parts = [each._uncertainty() for each in self.estimators_]
        draws: list[Self] = []
        reaches: list[float] = []
        pairs = [
            list(zip(p.draws, np.resize(p.reach, len(p.draws)), strict=True))
            for p in parts
        ]
        for reach in sorted({reach for own in pairs for _, reach in own}):
            alike = [[draw for draw, at in own if at == reach] for own in pairs]
            draws += self.side_by_side(alike)
            reaches += [reach] * (len(draws) - len(reaches))
        refits = self.side_by_side([part.refits for part in parts])
        return Uncertainty(self, refits, draws, [], np.array(reaches))

    @property
    def _stated_bounds(self) -> Any:
        pairs = [each._stated_bounds or (None, None) for each in self.estimators]
        return tuple(zip(*pairs, strict=True))

    def _describe(self, wording: Wording) -> str:
        return "\n\n".join(
            f"Model of {name}\n{each._describe(replace(wording, outputs=[name]))}"
            for name, each in zip(wording.outputs, self.estimators_, strict=True)
        )
