"""Gustafson–Kessel fuzzy clustering."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import KMeans

from .._utils.arguments import check_count, check_number, unchanged_on_error
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling, varying_columns
from .._utils.tables import read_inputs
from .._utils.threads import muted, single_thread
from .._utils.typing import FloatArray, IntArray, Seed
from ._rule_base import FAR


def k_means_centers(
    rows: FloatArray, n_clusters: int, n_init: int, seed: Seed
) -> FloatArray:
    with muted():
        # With fewer distinct rows than clusters some centres repeat, which is harmless.
        search = KMeans(n_clusters, n_init=n_init, random_state=seed)
        return search.fit(
            spread_sample(rows, max(5000, 10 * n_clusters))
        ).cluster_centers_


def _conditioned(covariance: FloatArray, max_condition: float) -> FloatArray:
    values, vectors = np.linalg.eigh(covariance)
    return (
        vectors * np.maximum(values, max(values[-1] / max_condition, 1e-12))
    ) @ vectors.T


def _memberships(
    rows: FloatArray, centers: FloatArray, covariances: FloatArray, m: float
) -> FloatArray:
    """(n, clusters) memberships, each cluster measuring with its shape at volume one."""
    squares = np.empty((len(centers), len(rows)))
    for cluster, covariance in enumerate(covariances):
        values, vectors = np.linalg.eigh(covariance)
        shape = values / np.exp(np.log(values).mean())
        along = np.clip(rows - centers[cluster], -FAR, FAR) @ (vectors / np.sqrt(shape))
        squares[cluster] = np.einsum("nk,nk->n", along, along)
    return softmax(-np.log(squares + 1e-300) / (m - 1), axis=0).T


class GustafsonKessel(ClusterMixin, BaseEstimator):
    """Fuzzy c-means in which each cluster adapts its shape.

    A cluster with fuzzy covariance F measures distance with ``det(F)**(1/n) inv(F)``,
    so all have one volume but may be long and thin.

    Parameters
    ----------
    n_clusters : int, default=3
        The number of clusters.
    m : float, default=2.0
        The fuzziness, above 1. Near 1 the memberships are almost crisp.
    max_condition : float, default=1e4
        The bound on each covariance's condition number, on standardised columns. It
        keeps collinear columns from flattening a cluster.
    max_iter : int, default=300
        The most iterations.
    tol : float, default=1e-4
        Iteration ends when no membership changes by more than this.
    random_state : int, RandomState or None, default=0
        Seeds the k-means start.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The centres.
    covariances_ : ndarray of shape (n_clusters, n_features, n_features)
        The fuzzy covariances.
    labels_ : ndarray of shape (n_samples,)
        The cluster in which each training row has most membership.
    n_iter_ : int
        The iterations run.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if `X` had them.

    Examples
    --------
    >>> from skfuzzyid import GustafsonKessel
    >>> clusters = GustafsonKessel(2).fit([[0], [1], [10], [11]])
    >>> sorted(clusters.cluster_centers_.round(1).ravel().tolist())
    [0.5, 10.5]
    """

    def __init__(
        self,
        n_clusters: int = 3,
        m: float = 2.0,
        *,
        max_condition: float = 1e4,
        max_iter: int = 300,
        tol: float = 1e-4,
        random_state: Seed = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.m = m
        self.max_condition = max_condition
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find the clusters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Not used.

        Returns
        -------
        self
            The fitted estimator.
        """
        with unchanged_on_error(self), single_thread():
            table = read_inputs(self, X, reset=True)
            n_clusters = check_count(self.n_clusters, "n_clusters")
            if len(table) < n_clusters:
                raise ValueError(
                    f"n_samples={len(table)} is too few for n_clusters={n_clusters}."
                )
            varies = varying_columns(table)
            self._columns = np.flatnonzero(varies) if varies.any() else np.arange(1)
            scaling = Scaling.standard(table)
            self._scaling = scaling.select(self._columns)
            memberships = self._iterate(self._standardised(table), n_clusters)
            self.labels_ = memberships.argmax(axis=1)
            self.cluster_centers_ = np.tile(scaling.offset, (n_clusters, 1))
            self.cluster_centers_[:, self._columns] = self._scaling.undo(self._centers)
            self.covariances_ = np.zeros((n_clusters, len(varies), len(varies)))
            units = np.outer(self._scaling.scale, self._scaling.scale)
            self.covariances_[:, self._columns[:, None], self._columns] = (
                self._covariances * units
            )
        return self

    def _standardised(self, table: FloatArray) -> FloatArray:
        return self._scaling.apply(table[:, self._columns])

    def _iterate(self, rows: FloatArray, n_clusters: int) -> FloatArray:
        m = check_number(self.m, "m", above=1)
        max_condition = check_number(self.max_condition, "max_condition", at_least=1)
        max_iter = check_count(self.max_iter, "max_iter")
        tol = check_number(self.tol, "tol", at_least=0)
        centers = k_means_centers(rows, n_clusters, 3, self.random_state)
        covariances = np.tile(np.eye(rows.shape[1]), (n_clusters, 1, 1))
        memberships = _memberships(rows, centers, covariances, m)
        self.n_iter_, change = 0, np.inf
        while self.n_iter_ < max_iter and change > tol:
            for cluster, weights in enumerate(memberships.T**m + 1e-300):
                weights = weights / weights.sum()
                centers[cluster] = weights @ rows
                deviations = rows - centers[cluster]
                covariances[cluster] = _conditioned(
                    (deviations.T * weights) @ deviations, max_condition
                )
            before = memberships
            memberships = _memberships(rows, centers, covariances, m)
            self.n_iter_, change = self.n_iter_ + 1, np.abs(memberships - before).max()
        self._centers, self._covariances, self._m = centers, covariances, m
        return memberships

    def memberships(self, X: ArrayLike) -> FloatArray:
        """Give the degree to which each row belongs to each cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Each row sums to one.
        """
        table = read_inputs(self, X, reset=False)
        return _memberships(
            self._standardised(table), self._centers, self._covariances, self._m
        )

    def predict(self, X: ArrayLike) -> IntArray:
        """Give the cluster in which each row has most membership.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        return self.memberships(X).argmax(axis=1)
