"""How far any figure that is worked out from a model may be from the plant's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import norm

from .._utils.typing import FloatArray

#: Works out a number, or an array of one shape, from a model; NaN where it has none.
Figure = Callable[[Any], ArrayLike]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A model, and others with the same signals that its record cannot rule out.

    Attributes
    ----------
    refits : each was fitted without one of as many stretches, for the block jackknife
    draws : each is its `reach` in standard deviations away, along one axis of the covariance
    rivals : of other structures, which validate about as well
    """

    model: Any
    refits: list[Any]
    draws: list[Any]
    rivals: list[Any]
    reach: Any = 1.0

    def __bool__(self) -> bool:
        # One hold-out gives one refit, which says nothing of the scatter.
        return bool(self.refits[1:] or self.draws or self.rivals)

    def deviations(self, figure: Figure) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For the refits, the draws and the rivals: (k, ...) departures of a figure.

        The squares of each set add up to the variance that it shows. A model that
        does not have the figure adds nothing.
        """
        own = np.asarray(figure(self.model))

        def departures(models: list[Any]) -> FloatArray:
            values = np.reshape([figure(each) for each in models], (-1, *own.shape))
            with np.errstate(invalid="ignore"):
                return np.where(np.isfinite(values - own), values - own, 0)

        k, n_rivals = max(len(self.refits), 1), len(self.rivals)
        return (
            departures(self.refits) * np.sqrt((k - 1) / k),
            (departures(self.draws).T / self.reach).T,
            departures(self.rivals) / np.sqrt(n_rivals + 1),
        )

    def standard_error(self, figure: Figure) -> FloatArray:
        """NaN if nothing is known. All three sets show the noise, so the widest counts."""
        squares = [(np.abs(each) ** 2).sum(axis=0) for each in self.deviations(figure)]
        variance = np.max(squares, axis=0)
        return np.sqrt(variance) if self else variance * np.nan

    def half_width(self, figure: Figure, coverage: float) -> FloatArray:
        return norm.isf((1 - coverage) / 2) * self.standard_error(figure)
