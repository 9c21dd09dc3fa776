"""The named terms, and how they sit among the coefficients of the scaled equation.

The scaled equation has a (1 + inputs, 3) table of coefficients: a row for the
constant and for each input, a column for each power of the output. Centring mixes
them, so a term in the user's units is a direction in that table, not an entry.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import solve_triangular

from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray, IntArray

# A term is undetermined if less than this share of the regressors is its own.
_INDEPENDENT = 1e-9


def term_names(inputs: list[str]) -> list[str]:
    suffixes = [""] if len(inputs) == 1 else [f"[{name}]" for name in inputs]
    gammas = [f"gamma{power}{suffix}" for suffix in suffixes for power in range(3)]
    return ["phi0", "phi1", "phi2", *gammas]


def choose_terms(terms: Any, inputs: list[str]) -> BoolArray:
    """Mark the terms that `terms` names; a bare gamma stands for every input's."""
    names = term_names(inputs)
    chosen = np.full(len(names), terms is None)
    if terms is None:
        return chosen
    listed = (
        list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
    )
    if not listed:
        raise ValueError(f"terms is empty. Name at least one of {names}.")
    if not inputs:
        listed = [term for term in listed if not str(term).startswith("gamma")]
        if not listed:
            raise ValueError(f"terms={terms!r} has no phi. Add one, or pass X.")
    owners = [""] * 3 + [f"[{name}]" for name in inputs for _ in range(3)]
    stems = [name.partition("[")[0] for name in names]
    for term in listed:
        matches = [
            isinstance(term, str) and term in (stem, stem + owner)
            for stem, owner in zip(stems, owners, strict=True)
        ]
        if not any(matches):
            raise ValueError(f"terms names {term!r}, but the terms are {names}.")
        chosen |= matches
    return chosen


def _directions(inputs: Scaling, output: Scaling) -> FloatArray:
    """(entries, terms) each term as a polynomial in the scaled signals, up to its unit."""
    by_input = np.eye(1 + len(inputs.scale))
    by_input[0, 1:] = inputs.offset / inputs.scale
    shift = output.offset[0] / output.scale[0]
    return np.kron(by_input, [[1, shift, shift**2], [0, 1, 2 * shift], [0, 0, 1]])


def triangular_factor(table: FloatArray) -> FloatArray:
    """R of the QR decomposition: all that least squares needs of a tall table."""
    return np.asarray(np.linalg.qr(table, "r"))


def _remainder(vector: FloatArray, basis: FloatArray) -> FloatArray:
    # The second pass removes what rounding left of the first.
    for _ in range(2):
        vector = vector - basis @ (basis.T @ vector)
    return vector


@dataclass(frozen=True, eq=False)
class Subspace:
    """The scaled equations that have only certain terms in the user's units.

    Attributes
    ----------
    terms : (k,) the positions of those terms
    basis : (entries, k) orthonormal, so that offsets cannot make a fit ill-conditioned
    to_user : (terms, k) from weights on `basis` to coefficients per usual step
    """

    terms: IntArray
    basis: FloatArray
    to_user: FloatArray

    @classmethod
    def determined_by(
        cls, regressors: FloatArray, chosen: BoolArray, inputs: Scaling, output: Scaling
    ) -> Self:
        """Keep each chosen term, simplest first, that (n, entries) `regressors` tell apart."""
        directions, factor = _directions(inputs, output), triangular_factor(regressors)
        owner, power = np.divmod(np.arange(len(chosen)), 3)
        order = np.argsort(power + (owner > 0), kind="stable")
        basis, seen, kept = directions[:, :0], factor[:, :0], []
        for term in order[chosen[order]]:
            direction = _remainder(directions[:, term], basis)
            direction /= np.linalg.norm(direction)
            own = _remainder(factor @ direction, seen)
            if np.linalg.norm(own) > _INDEPENDENT * np.linalg.norm(factor):
                basis = np.column_stack([basis, direction])
                seen = np.column_stack([seen, own / np.linalg.norm(own)])
                kept.append(term)
        to_user = np.zeros((len(chosen), len(kept)))
        if kept:
            triangle = basis.T @ directions[:, kept]
            to_user[kept] = solve_triangular(triangle, np.eye(len(kept)))
        units = output.scale ** (1.0 - power) / np.append(1.0, inputs.scale)[owner]
        return cls(np.array(kept, dtype=np.int64), basis, units[:, None] * to_user)
