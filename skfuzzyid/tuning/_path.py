"""One path of a linear model, as a controller sees it. Times are in rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from .._dynamic.linear import sampled_model
from .._utils.typing import FloatArray, IntArray

#: Responses are taken this far outside the unit circle, so that an integrator has a
#: finite one, and counts as a stable pole.
SHIFT = 1e-7


def _reached(links: FloatArray) -> IntArray:
    """The nodes to which the first one leads; ``links[i, j]`` leads from i to j."""
    return breadth_first_order(csr_array(links != 0), 0, return_predecessors=False)


@dataclass(frozen=True, eq=False)
class LinearPath:
    """The states that join an input to an output. Node 0 is the input, then come these.

    Attributes
    ----------
    rows : (nodes, nodes) the output, and then each state's next value, from the nodes
    roots, lags : (nodes,) a state that only repeats another is its root, so many rows ago
    """

    rows: FloatArray
    roots: IntArray
    lags: IntArray

    @classmethod
    def of(cls, model: Any, x: FloatArray, input: int, output: int) -> Self:
        system = sampled_model(model, x)
        rows = np.block(
            [
                [system.D[[output]][:, [input]], system.C[[output]]],
                [system.B[:, [input]], system.A],
            ]
        )
        kept = np.intersect1d(_reached(rows), _reached(rows.T))
        rows = rows[np.ix_(kept, kept)]
        roots, lags = np.arange(len(rows)), np.zeros(len(rows), dtype=np.int64)
        for node, row in enumerate(rows):
            source, *others = np.flatnonzero(row).tolist() or [node]
            if source < node and row[source] == 1 and not others:
                roots[node], lags[node] = roots[source], lags[source] + 1
        return cls(rows, roots, lags)

    def poles(self) -> np.ndarray:
        own = self.roots > 0
        return np.linalg.eigvals(self.rows[np.ix_(own, own)])

    def response(self, omega: FloatArray) -> np.ndarray:
        """The complex gains at `omega`, in radians a row.

        They include the hold of the input. A controller reads the output before it moves
        the input, so a direct effect shows at its next reading.
        """
        s, core = SHIFT + 1j * omega, np.flatnonzero(self.lags == 0)
        lags = np.append(1, self.lags[1:])
        # A dead time then costs one term, however many states it has.
        matrix = np.zeros((len(omega), len(core), len(core)), dtype=complex)
        for row, node in zip(*np.nonzero(self.rows[core]), strict=True):
            lag = self.lags[node] if row else lags[node]
            column = np.searchsorted(core, self.roots[node])
            matrix[:, row, column] += self.rows[core[row], node] * np.exp(-lag * s)
        shifted = np.exp(s)[:, None, None] * np.eye(len(core) - 1) - matrix[:, 1:, 1:]
        states = np.linalg.solve(shifted, matrix[:, 1:, :1])
        return matrix[:, 0, 0] + (matrix[:, :1, 1:] @ states)[:, 0, 0]
