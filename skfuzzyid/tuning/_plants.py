"""A path's frequency responses at each operating point, and across its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._utils.typing import BoolArray, FloatArray, IntArray
from .._validation.uncertainty import Uncertainty
from ..summary._steps import record_length
from ._frequency import Grid, is_stable, peak_sensitivity
from ._path import SHIFT, LinearPath

#: Of the limits within which the peak sensitivity must hold.
COVERAGE = 0.9
# A refit has gone astray if it is this many times as far off as any other.
_ASTRAY = 3


def _members(uncertainty: Uncertainty) -> list[Any]:
    others = [*uncertainty.refits, *uncertainty.draws, *uncertainty.rivals]
    return [uncertainty.model, *others]


@dataclass(frozen=True, eq=False)
class Plants:
    """The first of the models is the fitted one, and the rest are its `uncertainty`.

    Attributes
    ----------
    responses : (models, points, frequencies)
    n_unstable : (models, points) the poles outside the unit circle
    """

    uncertainty: Uncertainty
    grid: Grid
    responses: np.ndarray
    n_unstable: IntArray

    @classmethod
    def of(
        cls,
        uncertainty: Uncertainty,
        points: FloatArray,
        path: Callable[[Any, FloatArray], LinearPath],
    ) -> Self:
        paths = [[path(model, x) for x in points] for model in _members(uncertainty)]
        poles = [[path.poles() for path in own] for own in paths]
        grid = Grid.resolving(
            np.unique(np.concatenate(poles[0]).round(6)),
            max(path.lags.max() + 1 for own in paths for path in own),
            record_length(uncertainty.model),
        )
        return cls(
            uncertainty,
            grid,
            np.array([[path.response(grid.omega) for path in own] for own in paths]),
            np.array([[sum(abs(p) > np.exp(SHIFT)) for p in own] for own in poles]),
        )

    def at(self, points: Any) -> Self:
        """At those points alone, given as a list or a mask."""
        return replace(
            self,
            responses=self.responses[:, points],
            n_unstable=self.n_unstable[:, points],
        )

    def first_alike(self) -> IntArray:
        """For each point, the first at which every model responds the same."""
        # Rounding shows in an integrator's response at the lowest frequencies.
        shown = self.grid.omega > 1 / self.grid.length
        points = np.moveaxis(self.responses[..., shown][..., ::8], 1, 0)
        alike = [[np.allclose(a, b, 1e-4, 0) for a in points] for b in points]
        return np.argmax(alike, axis=1)

    @property
    def signs(self) -> FloatArray:
        """(points,) the sign of a kp with which integral action can be stable."""
        return np.sign(self.responses[0, :, 0].real) * (-1.0) ** self.n_unstable[0]

    def half_widths(self, figures: np.ndarray) -> FloatArray:
        """Of (models, ...) figures; 0 if the uncertainty is not known."""
        rows = dict(zip(map(id, _members(self.uncertainty)), figures, strict=True))
        widths = self.uncertainty.half_width(lambda model: rows[id(model)], COVERAGE)
        return np.nan_to_num(widths)

    def peaks(self, settings: FloatArray) -> FloatArray:
        """(..., points) the fitted model's peak sensitivities."""
        loops = self.grid.controller(settings)[..., None, :] * self.responses[0]
        return peak_sensitivity(loops, self.n_unstable[0])

    def load_errors(self, settings: FloatArray) -> FloatArray:
        """(..., points) those of the fitted model."""
        return self.grid.load_error(self.responses[0], settings[..., None, :])

    def upper_sensitivities(self, settings: FloatArray) -> FloatArray:
        """(points, frequencies) the upper limits, which no model exceeds."""
        sizes = 1 / np.abs(1 + self.grid.controller(settings) * self.responses)
        return np.maximum(sizes[0] + self.half_widths(sizes), sizes.max(axis=0))

    def upper_peak(self, settings: FloatArray) -> float:
        """The highest of those limits; infinite if any model's loop is unstable."""
        loops = self.grid.controller(settings) * self.responses
        if not is_stable(loops, self.n_unstable).all():
            return np.inf
        return float(self.upper_sensitivities(settings).max())

    def _at_crossover(self, settings: FloatArray) -> np.ndarray:
        """(models, points) responses, over the fitted one, where its loop's gain is 1."""
        nominal = self.responses[0]
        above = np.abs(self.grid.controller(settings) * nominal) > 1
        found = self.responses[:, range(len(nominal)), np.diff(above).argmax(axis=1)]
        return found / found[0]

    def is_known(self, settings: FloatArray) -> BoolArray:
        """(points,) whether the limits on the response at the crossover leave out zero."""
        return self.half_widths(self._at_crossover(settings)) < 1

    def winsorized(self, settings: FloatArray) -> Self:
        """At each point, with a refit that went astray replaced by the next farthest.

        A refit may lack the rows that show a path, which says little of the fit on all.
        """
        if (k := len(self.uncertainty.refits)) < 3:
            return self
        distances = np.abs(self._at_crossover(settings)[1 : 1 + k] - 1)
        responses, n_unstable = self.responses.copy(), self.n_unstable.copy()
        for point, own in enumerate(distances.T):
            second, first = np.argsort(own)[-2:]
            if own[first] > _ASTRAY * own[second]:
                for table in (responses, n_unstable):
                    table[1 + first, point] = table[1 + second, point]
        return replace(self, responses=responses, n_unstable=n_unstable)

    def nominal(self) -> Self:
        """The fitted model alone."""
        return replace(
            self,
            uncertainty=Uncertainty(self.uncertainty.model, [], [], []),
            responses=self.responses[:1],
            n_unstable=self.n_unstable[:1],
        )
