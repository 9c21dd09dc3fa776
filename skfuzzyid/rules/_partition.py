"""Premises from clusters or from a grid, on standardised rows."""

import itertools

import numpy as np

from .._utils.sampling import spread_sample
from .._utils.typing import FloatArray, IntArray, Seed
from ._clustering import GustafsonKessel
from ._rule_base import Premises

_CLUSTER_ROWS = 20_000
# A cluster on one level of a held signal still needs a width.
_LEAST_VARIANCE = 1e-3


def clustered_premises(
    rows: FloatArray, columns: IntArray, n_rules: int, seed: Seed
) -> Premises:
    """Gaussian sets with the centres and covariances of Gustafson–Kessel clusters.

    The clusters' own memberships tend to 1/n_rules far from the data, so the outermost
    rule would lose its hold just where it is needed.
    """
    if len(columns) == 0:
        return Premises.parallel(
            columns, np.empty((n_rules, 0)), np.empty(0), np.zeros(n_rules)
        )
    variables = spread_sample(rows[:, columns], _CLUSTER_ROWS)
    clusters = GustafsonKessel(n_rules, random_state=seed).fit(variables)
    order = np.argsort(clusters.cluster_centers_[:, 0])
    priors = clusters.memberships(variables).mean(axis=0)
    covariances = clusters.covariances_ + _LEAST_VARIANCE * np.eye(len(columns))
    return Premises.gaussian(
        columns, priors[order], clusters.cluster_centers_[order], covariances[order]
    )


def grid_premises(rows: FloatArray, columns: IntArray, counts: list[int]) -> Premises:
    """Every combination of evenly spaced sets; neighbours cross at half their height."""
    axes, widths = [], []
    for variable, count in zip(rows[:, columns].T, counts, strict=True):
        low, high = np.quantile(variable, [0.01, 0.99])
        if high == low:
            low, high = variable.min(), variable.max()
        spacing = (high - low) / count
        axes.append(low + spacing * (np.arange(count) + 0.5))
        widths.append(spacing / np.sqrt(8 * np.log(2)))
    centers = np.array(list(itertools.product(*axes)))
    return Premises.parallel(columns, centers, np.array(widths), np.zeros(len(centers)))
