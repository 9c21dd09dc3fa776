"""How far one output's plant has moved from the model, as weights on a run's terms.

The weights are random walks at unknown rates. One Kalman filter follows them for each
choice of rates, and the filters count by how well they have predicted the samples: the
interacting multiple model algorithm of Blom and Bar-Shalom (1988). So a steady plant
leaves the weights still, and a fouling one moves them. Variances are in units of a
sample's own.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from .._utils.typing import FloatArray

#: The chance that the best of several estimates is another by the next sample.
SWITCH = 0.0005
#: How many samples a running mean remembers.
MEMORY = 50
# The offset's rates, for a usual gap between samples; and the others', for a move of the
# run by a quarter of its span.
_OFFSET_RATES = (0.0, 0.003, 0.05, 1.0, 20.0)
_GAIN_RATES, _PARAMETER_RATES = (0.001, 0.03, 1.0), (0.03, 1.0)
# A smaller move than this, in the same unit, may be the noise of still inputs.
_STILL = 0.1
# The offset and the gains start as well known as this many samples would make them.
_PRIOR_SAMPLES = 100


def reweighted(weights: FloatArray, errors: FloatArray, variance: float) -> FloatArray:
    """By the likelihood of each error, under Student's t with five degrees of freedom."""
    prior = (1 - SWITCH) * weights + SWITCH / len(weights)
    posterior = prior * (1 + errors**2 / (5 * variance)) ** -3
    return posterior / posterior.sum()


@cache
def _rates(gains: bool, parameters: bool) -> FloatArray:
    """(filters, 3) those of the offset, the gains and the parameters."""
    others = [(0.0, 0.0)]
    others += [(rate, 0.0) for rate in _GAIN_RATES if gains]
    others += [(0.0, rate) for rate in _PARAMETER_RATES if parameters]
    return np.array([(offset, *rest) for offset in _OFFSET_RATES for rest in others])


@dataclass(frozen=True, eq=False)
class Drift:
    """The filters after some sample. Their terms are 1, the gains, then the parameters.

    Attributes
    ----------
    means, covariances, weights : (filters, terms), (filters, terms, terms), (filters,)
    variance : the running mean square of the filters' joint error
    power : that of the length of the parameters' terms
    anchor : the gains' terms when the run last moved
    """

    means: FloatArray
    covariances: FloatArray
    weights: FloatArray
    variance: float
    power: float
    anchor: FloatArray

    @classmethod
    def none(cls, n_gains: int, n_axes: int, variance: float) -> Self:
        n_filters = len(_rates(n_gains > 0, n_axes > 0))
        # The parameters start from the fit's own covariance.
        prior = np.diag([1 / _PRIOR_SAMPLES] * (1 + n_gains) + [1.0] * n_axes)
        weights = np.full(n_filters, 0.5 / (n_filters - 1))
        weights[0] = 0.5
        # Where a rate is zero the fitted value stands, so a steady plant keeps its model.
        moves = _rates(n_gains > 0, n_axes > 0).repeat([1, n_gains, n_axes], axis=1) > 0
        return cls(
            np.zeros((n_filters, len(prior))),
            np.tile(prior, (n_filters, 1, 1)) * moves[:, :, None],
            *(weights, variance, 0.0, np.zeros(n_gains)),
        )

    @property
    def rates(self) -> FloatArray:
        n_gains = len(self.anchor)
        return _rates(n_gains > 0, self.means.shape[1] > 1 + n_gains)

    def rebased(self, lost: FloatArray) -> Self:
        """With the same estimates, after the run and its terms have fallen by `lost`."""
        means = self.means.copy()
        means[:, 0] += lost[0] + self.means @ lost[1:]
        return replace(self, means=means)

    def corrected(
        self, terms: FloatArray, residual: float, gaps: float, doubt: float, jump: float
    ) -> Self:
        """After a sample that is `residual` above the free run.

        It comes `gaps` usual gaps after the last. The offset has jumped by a variance of
        `jump`. The run has a further error of variance `doubt`, which the filters with a
        fast offset take to be lasting, and the others to be passing.
        """
        n_filters, n_gains, rates = len(self.weights), len(self.anchor), self.rates
        gains, slopes = terms[1 : 1 + n_gains], terms[1 + n_gains :]
        # The plant's response ages only while it is seen, so a still one cannot wander.
        move = float(np.max((gains - self.anchor) ** 2, initial=0))
        move *= move > _STILL**2
        power, lasting = self.power, rates[:, :1] >= 1
        if move:
            power += (float(slopes @ slopes) - power) / (MEMORY if power else 1)
        drive = np.empty_like(self.means)
        drive[:, :1] = rates[:, :1] * gaps + doubt * lasting + jump
        drive[:, 1 : 1 + n_gains] = rates[:, 1:2] * move
        drive[:, 1 + n_gains :] = rates[:, 2:] * (move / power if power > 1e-12 else 0)

        # Each filter may have just become the right one, so it starts from a mix of all.
        share = SWITCH / (SWITCH + (1 - SWITCH) * n_filters * self.weights[:, None])
        mean, flat = self.weights @ self.means, self.covariances.reshape(n_filters, -1)
        means = self.means + share * (mean - self.means)
        flat = flat + share * (self.weights @ flat - flat)
        flat[:, :: len(terms) + 1] += drive
        covariances = flat.reshape(self.covariances.shape)

        links, errors = covariances @ terms, residual - means @ terms
        spreads = np.maximum(links @ terms, 0)[:, None] + 1 + doubt * ~lasting
        scaled = links / np.sqrt(spreads)
        square = float(residual - mean @ terms) ** 2 / (1 + doubt + jump)
        variance = self.variance + (square - self.variance) / MEMORY + 1e-300
        return replace(
            self,
            means=means + links / spreads * errors[:, None],
            covariances=covariances - scaled[:, :, None] * scaled[:, None, :],
            weights=reweighted(self.weights, errors, variance * (1 + doubt + jump)),
            variance=variance,
            power=power,
            anchor=gains.copy() if move else self.anchor,
        )
