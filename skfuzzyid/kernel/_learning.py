"""The QKLMS update, and the budget of centres."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._utils.jit import jit
from .._utils.typing import FloatArray, IntArray
from ._expansion import Kernel, compare, weigh

#: An error this many times the largest target so far shows that the update diverges.
#: Quantisation and the sigmoid kernel can do so below the limit on the learning rate.
_RUNAWAY = 100.0

#: A centre's worth falls by a factor of e in this many idle samples for each centre.
_PATIENCE = 8.0

#: The last use of a refined centre. Their large coefficients cancel, so none may leave.
_FOR_EVER = 2**52

#: Rows for each compiled call; Ctrl-C is heard between calls.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Codebook:
    """All that the update carries from one sample to the next.

    Attributes
    ----------
    centers : (n, d)
    coef : (n, outputs)
    last_used : (n,) the last sample to which each centre was the nearest
    peak : (outputs,) the largest size of a target so far
    n_seen : the number of samples so far
    """

    centers: FloatArray
    coef: FloatArray
    last_used: IntArray
    peak: FloatArray
    n_seen: int

    @classmethod
    def empty(cls, n_columns: int, n_outputs: int) -> Self:
        return cls(
            np.empty((0, n_columns)),
            np.empty((0, n_outputs)),
            np.empty(0, dtype=np.int64),
            np.zeros(n_outputs),
            0,
        )

    def refined(self, centers: FloatArray, coef: FloatArray) -> Self:
        last_used = np.full(len(centers), _FOR_EVER, dtype=np.int64)
        return replace(self, centers=centers, coef=coef, last_used=last_used)


@jit
def _lowest(values: np.ndarray, n: int) -> int:
    """The first place of the least of n 64-bit numbers, none of them negative."""
    # Such floats rank as their bits do, and a minimum of integers is vectorised.
    bits = values.view(np.int64)
    low, place = bits[0], 0
    for j in range(n):
        low = min(low, bits[j])
    while bits[place] != low:
        place += 1
    return place


@jit
def _handover(
    kernel: FloatArray,
    centers: FloatArray,
    n: int,
    leaver: int,
    squares: FloatArray,
    values: FloatArray,
) -> tuple[int, float, float]:
    """Project one of n centres on to its nearest neighbour.

    Returns the neighbour, the share of the coefficient that it should take, and the
    squared norm of what is lost for a coefficient of one.
    """
    compare(kernel, centers, n, centers[:, leaver].copy(), squares, values)
    squares[leaver] = np.inf
    heir = _lowest(squares, n)
    own, shared = values[leaver], values[heir]
    point = centers[:, heir].copy()
    compare(kernel, point.reshape((len(point), 1)), 1, point, squares, values)
    # The sigmoid kernel is no inner product, and its ratio has no bound of its own.
    share = min(max(shared / values[0], -1.0), 1.0) if values[0] > 0 else 0.0
    return heir, share, abs(own - 2 * share * shared + share * share * values[0])


@jit
def _retire(
    kernel: FloatArray,
    centers: FloatArray,
    coef: FloatArray,
    last_used: IntArray,
    peak: FloatArray,
    n: int,
    squares: FloatArray,
    values: FloatArray,
) -> None:
    """Bring n centres down by one: the newest or the longest idle, whichever costs less."""
    newest, idlest = n - 1, _lowest(last_used, n - 1)
    leaver, heir, share, least = newest, 0, 0.0, np.inf
    for j in (newest, idlest):
        neighbour, part, lost = _handover(kernel, centers, n, j, squares, values)
        size = 0.0
        for o in range(len(peak)):
            if peak[o] > 0:
                size += (coef[o, j] / peak[o]) ** 2
        idle = last_used[newest] - last_used[j]
        cost = size * lost * math.exp(-idle / (_PATIENCE * newest))
        if cost < least:
            leaver, heir, share, least = j, neighbour, part, cost
    for o in range(len(coef)):
        coef[o, heir] += share * coef[o, leaver]
        coef[o, leaver] = coef[o, newest]
    for c in range(len(centers)):
        centers[c, leaver] = centers[c, newest]
    last_used[leaver] = last_used[newest]


@jit
def _update(
    kernel: FloatArray,
    epsilon: float,
    rate: float,
    centers: FloatArray,
    coef: FloatArray,
    last_used: IntArray,
    peak: FloatArray,
    n: int,
    n_seen: int,
    rows: FloatArray,
    targets: FloatArray,
    errors: FloatArray,
) -> tuple[int, int]:
    """Learn in place; the arrays hold n centres, and their last slot stays spare.

    Returns the number of centres, and of rows learned before any divergence.
    """
    slots, m = len(last_used), len(peak)
    squares, values, out = np.empty(slots), np.empty(slots), np.empty(m)
    for t in range(len(rows)):
        compare(kernel, centers, n, rows[t], squares, values)
        weigh(coef, n, values, out)
        for o in range(m):
            errors[t, o] = targets[t, o] - out[o]
            peak[o] = max(peak[o], abs(targets[t, o]))
            if not abs(errors[t, o]) <= _RUNAWAY * peak[o]:
                return n, t
        winner = _lowest(squares, n)
        last_used[winner] = max(last_used[winner], n_seen + t)
        if n == 0 or math.sqrt(squares[winner]) > epsilon:
            winner, n = n, n + 1
            last_used[winner] = n_seen + t
            for c in range(len(centers)):
                centers[c, winner] = rows[t, c]
            for o in range(m):
                coef[o, winner] = 0.0
        for o in range(m):
            coef[o, winner] += rate * errors[t, o]
        if n == slots:
            _retire(kernel, centers, coef, last_used, peak, n, squares, values)
            n -= 1
    return n, len(rows)


def _in_slots(table: np.ndarray, slots: int) -> np.ndarray:
    """A copy with its first axis last, and padded to `slots` along it."""
    padded = np.zeros((*table.shape[1:], slots), dtype=table.dtype)
    padded[..., : len(table)] = table.T
    return padded


@dataclass(frozen=True)
class Learner:
    """The checked settings of the update."""

    kernel: Kernel
    epsilon: float
    rate: float
    max_centers: int | None

    def learn(
        self, book: Codebook, rows: FloatArray, targets: FloatArray
    ) -> tuple[Codebook, FloatArray]:
        """A new codebook, and the (n, outputs) errors made before each update."""
        self._check_stable(rows)
        errors = np.empty(targets.shape)
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            book, n_learned = self._pass(
                book, rows[block], targets[block], errors[block]
            )
            if n_learned < len(rows[block]):
                raise ValueError(
                    f"The update diverges at learning_rate={self.rate:g}: the error at "
                    f"row {start + n_learned} is over {_RUNAWAY:g} times the largest "
                    "target. Lower learning_rate or epsilon, scale X, or use the "
                    "Gaussian kernel with sigma well above epsilon."
                )
        return book, errors

    def _check_stable(self, rows: FloatArray) -> None:
        largest = self.kernel.diagonal(rows).max()
        if self.rate * largest >= 2:
            scale = ", or scale X" if self.kernel.name == "polynomial" else ""
            raise ValueError(
                f"The update diverges at learning_rate={self.rate:g}: it needs "
                f"learning_rate * k(x, x) < 2, and the {self.kernel.name} kernel reaches "
                f"{largest:.4g} on these rows. Use a learning_rate below "
                f"{2 / largest:.3g}{scale}."
            )

    def _pass(
        self, book: Codebook, rows: FloatArray, targets: FloatArray, errors: FloatArray
    ) -> tuple[Codebook, int]:
        most = len(book.centers) + len(rows)
        slots = min(most, self.max_centers or most) + 1
        centers, coef, last_used = (
            _in_slots(table, slots)
            for table in (book.centers, book.coef, book.last_used)
        )
        peak = np.array(book.peak)
        n, n_learned = _update(
            *(self.kernel.packed(), self.epsilon, self.rate),
            *(centers, coef, last_used, peak, len(book.centers), book.n_seen),
            *(np.array(rows, order="C"), np.array(targets, order="C"), errors),
        )
        centers, coef, last_used = (a.T[:n].copy() for a in (centers, coef, last_used))
        n_seen = book.n_seen + n_learned
        return Codebook(centers, coef, last_used, peak, n_seen), n_learned
