"""Products of columns: listing them, and working with them in little memory.

A table of terms has one row a term, holding the power of each column.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from .._utils.typing import FloatArray, IntArray

_BLOCK = 4096


def count_candidates(n_columns: int, degree: int) -> int:
    """How many terms there are to choose from, apart from the constant."""
    return comb(n_columns + degree, degree) - 1


def blocks(n_rows: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, n_rows, _BLOCK))


def term_values(rows: FloatArray, powers: IntArray) -> FloatArray:
    """(terms, n) values at (n, d) rows."""
    values = np.ones((len(powers), len(rows)))
    for term, column in zip(*np.nonzero(powers), strict=True):
        for _ in range(powers[term, column]):
            values[term] *= rows[:, column]
    return values


def triangle(rows: FloatArray, powers: IntArray, target: FloatArray) -> FloatArray:
    """R of the QR factors of [terms, target], found a block of rows at a time."""
    factor = np.zeros((len(powers) + 1, len(powers) + 1))
    for block in blocks(len(rows)):
        table = np.vstack([term_values(rows[block], powers), target[block]])
        factor = np.asarray(np.linalg.qr(np.hstack([factor.T, table]).T, mode="r"))
    return factor


def _products(n_columns: int, degree: int) -> list[tuple[int, ...]]:
    """The columns that each term multiplies, by rising degree from the constant on."""
    return [
        factors
        for size in range(degree + 1)
        for factors in combinations_with_replacement(range(n_columns), size)
    ]


class Candidates:
    """Every term up to a degree, on some rows; number 0 is the constant.

    Each is held as a pair of terms of half the degree. One matrix product then gives
    the inner products of a vector with them all, and their values are never stored.
    """

    def __init__(self, rows: FloatArray, degree: int) -> None:
        self._n_columns, half = rows.shape[1], degree // 2
        self._factors = _products(self._n_columns, degree)
        halves = self._factors[: count_candidates(self._n_columns, degree - half) + 1]
        place = {factors: number for number, factors in enumerate(halves)}
        self._second = np.ones((len(halves), len(rows)))
        for number, factors in enumerate(halves[1:], 1):
            self._second[number] = (
                self._second[place[factors[:-1]]] * rows[:, factors[-1]]
            )
        self._first = self._second[: count_candidates(self._n_columns, half) + 1]
        self._pairs = (
            np.array([place[factors[:half]] for factors in self._factors]),
            np.array([place[factors[half:]] for factors in self._factors]),
        )
        self.degrees = np.array([len(factors) for factors in self._factors])
        self.squares = (self._first**2 @ self._second.T**2)[self._pairs]

    def values(self, number: int) -> FloatArray:
        first, second = self._pairs
        return self._first[first[number]] * self._second[second[number]]

    def inner(self, vector: FloatArray) -> FloatArray:
        return ((self._first * vector) @ self._second.T)[self._pairs]

    def powers(self, numbers: list[int]) -> IntArray:
        table = np.zeros((len(numbers), self._n_columns), dtype=np.int64)
        for row, number in zip(table, numbers, strict=True):
            np.add.at(row, list(self._factors[number]), 1)
        return table
