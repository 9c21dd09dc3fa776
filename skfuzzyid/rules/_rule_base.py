"""Rules with Gaussian premises and affine consequents."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._utils.scaling import Scaling
from .._utils.typing import FloatArray, IntArray

#: Distances are cut here, in widths, so that their squares stay finite.
FAR = 1e100


class Rule(NamedTuple):
    """One rule: IF each ``axes[k] @ x[premise]`` is about ``axes[k] @ center`` THEN ...

    The rule fires with strength ``exp(log_weight)`` times the product over k of
    ``exp(-(axes[k] @ (x[premise] - center) / widths[k])**2 / 2)``, and its output is
    ``coef @ x + intercept``. Memberships are the strengths divided by their sum.

    Attributes
    ----------
    premise : ndarray of shape (n_premise,)
        The positions of the premise variables.
    center : ndarray of shape (n_premise,)
        Where the rule fires most strongly.
    axes : ndarray of shape (n_premise, n_premise)
        One direction a row; the identity where premises are axis-parallel.
    widths : ndarray of shape (n_premise,)
        The standard deviation of the fuzzy set along each direction.
    log_weight : float
        The logarithm of the rule's weight.
    coef : ndarray of shape (n_outputs, n_features)
        The slopes of the consequent.
    intercept : ndarray of shape (n_outputs,)
        The constant of the consequent.
    """

    premise: IntArray
    center: FloatArray
    axes: FloatArray
    widths: FloatArray
    log_weight: float
    coef: FloatArray
    intercept: FloatArray


@dataclass(frozen=True, eq=False)
class Premises:
    """The IF parts: the first fields of `Rule`, stacked along a first axis of rules."""

    columns: IntArray
    centers: FloatArray
    axes: FloatArray
    widths: FloatArray
    log_weights: FloatArray

    @classmethod
    def parallel(
        cls,
        columns: IntArray,
        centers: FloatArray,
        widths: FloatArray,
        log_weights: FloatArray,
    ) -> "Premises":
        """Axis-parallel sets; `widths` may be one row for all rules."""
        axes = np.tile(np.eye(len(columns)), (len(centers), 1, 1))
        return cls(columns, centers, axes, widths * np.ones_like(centers), log_weights)

    @classmethod
    def gaussian(
        cls,
        columns: IntArray,
        priors: FloatArray,
        centers: FloatArray,
        covariances: FloatArray,
    ) -> "Premises":
        """Sets that fire as prior times normal density, by eigenvector projection."""
        variances = np.einsum("rkk->rk", covariances)
        axes = np.tile(np.eye(len(columns)), (len(centers), 1, 1))
        if np.count_nonzero(covariances) > variances.size:
            variances, vectors = np.linalg.eigh(covariances)
            axes = vectors.transpose(0, 2, 1)
        log_weights = np.log(priors) - 0.5 * np.log(2 * np.pi * variances).sum(axis=1)
        return cls(columns, centers, axes, np.sqrt(variances), log_weights)

    @property
    def whiteners(self) -> FloatArray:
        """(rules, q, q) maps from deviations to distances in widths."""
        return self.axes / self.widths[:, :, None]

    def log_firing(self, rows: FloatArray) -> FloatArray:
        """(n, rules) logarithms of the firing strengths."""
        variables = rows[:, self.columns]
        result = np.empty((len(self.centers), len(rows)))
        with np.errstate(over="ignore", invalid="ignore"):
            for rule, whitener in enumerate(self.whiteners):
                distances = (variables - self.centers[rule]) @ whitener.T
                result[rule] = np.einsum("nk,nk->n", distances, distances)
        return self.log_weights - 0.5 * np.fmin(result, FAR**2).T

    def memberships(self, rows: FloatArray) -> FloatArray:
        # Far from every centre all strengths underflow to 0; their ratios do not.
        return softmax(self.log_firing(rows), axis=1)

    def before(self, scaling: Scaling) -> "Premises":
        """The same sets for rows as they are before `scaling`."""
        if len(self.columns) == 0:
            return self
        own = scaling.select(self.columns)
        axes = self.axes / own.scale
        # Each direction is written with 1 for the variable that counts most in it.
        size = np.sqrt((np.linalg.inv(self.whiteners) ** 2).sum(axis=2))
        leading = np.abs(self.axes * size[:, None, :]).argmax(axis=2)
        pivots = np.take_along_axis(axes, leading[:, :, None], axis=2)
        return replace(
            self,
            centers=own.undo(self.centers),
            axes=axes / pivots,
            widths=self.widths / np.abs(pivots[:, :, 0]),
        )


@dataclass(frozen=True, eq=False)
class RuleBase:
    """A sequence of `Rule`, held as stacked arrays."""

    premises: Premises
    coef: FloatArray
    intercept: FloatArray

    def __len__(self) -> int:
        return len(self.coef)

    def __getitem__(self, rule: int) -> Rule:
        sets = self.premises
        return Rule(
            sets.columns,
            sets.centers[rule],
            sets.axes[rule],
            sets.widths[rule],
            float(sets.log_weights[rule]),
            self.coef[rule],
            self.intercept[rule],
        )

    def __iter__(self) -> Iterator[Rule]:
        return (self[rule] for rule in range(len(self)))

    def local_outputs(self, rows: FloatArray) -> FloatArray:
        """(n, rules, outputs) what each rule says."""
        flat = rows @ self.coef.reshape(-1, rows.shape[1]).T
        return flat.reshape(len(rows), *self.intercept.shape) + self.intercept

    def predict(self, rows: FloatArray) -> FloatArray:
        return np.einsum(
            "nr,nro->no", self.premises.memberships(rows), self.local_outputs(rows)
        )

    def unscaled(self, x_scaling: Scaling, y_scaling: Scaling) -> "RuleBase":
        """The same rules in the units before the two scalings, heaviest weight 1."""
        coef = self.coef * y_scaling.scale[:, None] / x_scaling.scale
        intercept = y_scaling.undo(self.intercept) - coef @ x_scaling.offset
        sets = self.premises.before(x_scaling)
        return RuleBase(
            replace(sets, log_weights=sets.log_weights - sets.log_weights.max()),
            coef,
            intercept,
        )
