"""A Gaussian mixture of the joint rows, fitted by EM and conditioned on the inputs.

EM has poor local maxima, so where the paper starts once from random rows, this takes the
likeliest of several k-means starts. A fuzzy set's variance is the covariance's eigenvalue:
the paper's equation 14 squares it, and its rules then do not reproduce the mixture.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp
from sklearn.mixture import GaussianMixture

from .._utils.sampling import spread_sample
from .._utils.threads import muted
from .._utils.typing import FloatArray, IntArray, Seed
from ._consequents import global_fit, local_fits, with_ones
from ._rule_base import Premises, RuleBase

#: Starts are compared on at most this many rows a rule; the best goes on with all.
_SEARCH_ROWS = 600
_TOLERANCE = 1e-3
# The floor that suits premises would blur the consequents and overstate their noise.
_LEAST_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Mixture:
    """Rules that fire as prior times density, and their (rules, m, m) noise covariances."""

    rules: RuleBase
    noise: FloatArray

    def log_joint(self, rows: FloatArray, targets: FloatArray) -> FloatArray:
        """(n, rules) the log density of each row and its target under each rule."""
        errors = (targets[:, None] - self.rules.local_outputs(rows)).transpose(1, 0, 2)
        distances = np.einsum("rno,rno->nr", errors @ np.linalg.inv(self.noise), errors)
        volumes = np.linalg.slogdet(2 * np.pi * self.noise)[1]
        return self.rules.premises.log_firing(rows) - 0.5 * (distances + volumes)


def weighted_covariance(
    deviations: FloatArray, weights: FloatArray, floor: float
) -> FloatArray:
    covariance = (deviations.T * weights) @ deviations / weights.sum()
    return covariance + floor * np.eye(len(covariance))


@dataclass(frozen=True)
class MixtureFitter:
    """The settings of EM on standardised rows; `columns` are those that vary."""

    n_rules: int
    columns: IntArray
    diagonal: bool
    floor: float
    max_iter: int

    def fit(
        self, rows: FloatArray, targets: FloatArray, n_init: int, seed: Seed
    ) -> tuple[Mixture, int]:
        """The mixture, and the iterations that it took."""
        shares, n_search = self._search(rows, targets, n_init, seed)
        design = with_ones(rows)
        overall = global_fit(design, targets)
        if self.n_rules == 1:
            return self._maximise(design, targets, shares, overall), 1
        best, n_iter = -np.inf, 0
        # From thousands of rows a rule, further passes move little and cost much.
        passes = max(2, min(self.max_iter, self.max_iter * 2000 // len(rows)))
        while n_iter < passes:
            n_iter += 1
            mixture = self._maximise(design, targets, shares, overall)
            log_joint = mixture.log_joint(rows, targets)
            totals = logsumexp(log_joint, axis=1, keepdims=True)
            if totals.mean() < best + _TOLERANCE:
                break
            best, shares = totals.mean(), np.exp(log_joint - totals)
        return mixture, n_search + n_iter

    def _search(
        self, rows: FloatArray, targets: FloatArray, n_init: int, seed: Seed
    ) -> tuple[FloatArray, int]:
        """(n, rules) responsibilities from the best of several starts."""
        if self.n_rules == 1:
            return np.ones((len(rows), 1)), 0
        joint = np.hstack([rows[:, self.columns], targets])
        search = GaussianMixture(
            self.n_rules,
            covariance_type="diag" if self.diagonal else "full",
            reg_covar=self.floor,
            tol=_TOLERANCE,
            max_iter=self.max_iter,
            n_init=n_init,
            random_state=seed,
        )
        with muted():
            # EM goes on in `fit`, and fewer distinct rows than rules do no harm.
            search.fit(spread_sample(joint, _SEARCH_ROWS * self.n_rules))
        return search.predict_proba(joint), search.n_iter_

    def _maximise(
        self,
        design: FloatArray,
        targets: FloatArray,
        shares: FloatArray,
        overall: FloatArray,
    ) -> Mixture:
        # A rule that has lost all its rows becomes the overall fit, with no weight.
        shares = shares + 1e-12 / len(shares)
        variables = design[:, self.columns]
        centers = shares.T @ variables / shares.sum(axis=0)[:, None]
        least = min(self.floor, _LEAST_NOISE)
        fits = local_fits(design, targets, shares, overall, least)
        spreads, noise = [], []
        for center, fit, share in zip(centers, fits, shares.T, strict=True):
            spread = weighted_covariance(variables - center, share, self.floor)
            spreads.append(np.diag(np.diag(spread)) if self.diagonal else spread)
            noise.append(weighted_covariance(targets - design @ fit.T, share, least))
        premises = Premises.gaussian(
            self.columns, shares.mean(axis=0), centers, np.array(spreads)
        )
        return Mixture(
            RuleBase(premises, fits[:, :, :-1], fits[:, :, -1]), np.array(noise)
        )
