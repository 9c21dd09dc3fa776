"""A plane plus a sum of kernels as a parameter vector for refinement, and back.

Kernels alone cannot follow a plane as closely as a slow plant's free run needs. They are
also nearly collinear, so the parameters weigh a few combinations of them, which are
orthonormal in the kernel's own norm and bend most on the training rows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import qr

from .._utils.jit import jit
from .._utils.planes import fit_plane, room_to_bend
from .._utils.protocols import Step, Tunable
from .._utils.sampling import spread_sample
from .._utils.scaling import Scaling, varying_columns
from .._utils.typing import FloatArray, IntArray
from ._expansion import Kernel, compare, kernel_slopes, kernel_table, weigh

#: The most centres that a refined model keeps, and the most combinations of them.
MAX_CENTERS, MAX_SHAPES = 100, 20

_CANDIDATES, _ROWS = 500, 1500
# Eigenvalues and bends below this share of the kernels' size are mostly rounding.
_NEGLIGIBLE = 1e-8

# floats:   (outputs, 1 + columns + shapes) parameters
# integers: n centres, r shapes, then the bits of constant floats: the kernel, each
#           column's scale and offset, (columns, n) centres and the (r, n) mixing matrix.
#           As floats, each would cost a column of sensitivities.
# work:     the unscaled row, n squared distances, n kernel values, then what the
#           parameters weigh: a one, the row and the shapes


@jit
def _evaluate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
) -> None:
    n, r, d, constants = (
        integers[0],
        integers[1],
        len(row),
        integers[2:].view(np.float64),
    )
    table = constants[4 + 2 * d :].reshape((d + r, n))
    values, terms = work[d + n :], work[d + 2 * n :]
    terms[0] = 1.0
    for c in range(d):
        work[c] = row[c] * constants[4 + c] + constants[4 + d + c]
        terms[1 + c] = row[c]
    compare(constants[:4], table[:d], n, work[:d], work[d:], values)
    weigh(table[d:], n, values, terms[1 + d : 1 + d + r])
    weigh(floats.reshape((len(out), 1 + d + r)), 1 + d + r, terms, out)


@jit
def _differentiate(
    floats: FloatArray,
    integers: IntArray,
    row: FloatArray,
    out: FloatArray,
    work: FloatArray,
    by_row: FloatArray,
    by_floats: FloatArray,
) -> None:
    _evaluate(floats, integers, row, out, work)
    n, r, d, constants = (
        integers[0],
        integers[1],
        len(row),
        integers[2:].view(np.float64),
    )
    table, width = constants[4 + 2 * d :].reshape((d + r, n)), 1 + d + r
    coef, values, terms = work[d : d + n], work[d + n :], work[d + 2 * n :]
    by_floats[:] = 0.0
    for o in range(len(out)):
        for k in range(width):
            by_floats[o, o * width + k] = terms[k]
        coef[:] = 0.0
        for i in range(r):
            parameter, shares = floats[o * width + 1 + d + i], table[d + i]
            for j in range(n):
                coef[j] += parameter * shares[j]
        kernel_slopes(constants[:4], table[:d], work[:d], values, coef, by_row[o])
        for c in range(d):
            by_row[o, c] = by_row[o, c] * constants[4 + c] + floats[o * width + 1 + c]


def _distinct(kernel: Kernel, centers: FloatArray) -> FloatArray:
    centers = spread_sample(centers, _CANDIDATES)
    order = qr(kernel_table(kernel, centers, centers), mode="r", pivoting=True)[1]
    return centers[order[:MAX_CENTERS]]


@dataclass(frozen=True, eq=False)
class Basis:
    """The shapes that refinement may add to a plane.

    Attributes
    ----------
    centers : (n, d)
    mixing : (shapes, n) each shape's weights on the kernels
    plane : (1 + d, outputs) the least-squares fit in standard units
    room : (outputs,) the mean square of the bends that cost one unit of penalty
    """

    kernel: Kernel
    centers: FloatArray
    mixing: FloatArray
    plane: FloatArray
    room: FloatArray

    @classmethod
    def of(
        cls,
        kernel: Kernel,
        centers: FloatArray,
        rows: FloatArray,
        targets: FloatArray,
        x_scaling: Scaling,
        y_scaling: Scaling,
    ) -> Self:
        targets = y_scaling.apply(targets)
        plane, errors = fit_plane(x_scaling.apply(rows), targets)
        room = room_to_bend(targets, errors)
        centers, rows = _distinct(kernel, centers), spread_sample(rows, _ROWS)
        # The sigmoid kernel has negative eigenvalues too.
        vectors, norms, _ = np.linalg.svd(kernel_table(kernel, centers, centers))
        kept = norms > _NEGLIGIBLE * norms[0]
        whitener = vectors[:, kept] / np.sqrt(norms[kept])
        table = kernel_table(kernel, centers, rows) @ whitener / np.sqrt(len(rows))
        bends = fit_plane(x_scaling.apply(rows), table)[1]
        _, sizes, axes = np.linalg.svd(bends, full_matrices=False)
        sizes = sizes[sizes > _NEGLIGIBLE * np.linalg.norm(table)][:MAX_SHAPES]
        mixing = axes[: len(sizes)] @ whitener.T / np.linalg.norm(sizes)
        mixing *= np.sqrt(room.mean())
        return cls(kernel, centers, mixing, plane, room)

    def start(self, rows: FloatArray, x_scaling: Scaling) -> Tunable:
        """The plane, penalised for the norm of the kernels that are added to it."""
        (n, d), r, m = self.centers.shape, len(self.mixing), len(self.room)
        parts = (x_scaling.scale, x_scaling.offset, self.centers.T, self.mixing)
        constants = np.concatenate([self.kernel.packed(), *map(np.ravel, parts)])
        integers = np.append([n, r], constants.view(np.int64))
        floats = np.hstack([self.plane.T, np.zeros((m, r))]).ravel()
        is_shape = np.repeat([0.0, 1.0], [1 + d, r])
        free = np.concatenate([[True], varying_columns(rows), np.ones(r, dtype=bool)])
        return Tunable(
            Step(_evaluate, floats, integers, 2 * (d + n) + 1 + r, Scaling.identity(d)),
            _differentiate,
            np.diag(np.outer(self.room.mean() / self.room, is_shape).ravel()),
            np.tile(1 - is_shape, m),
            np.tile(free, m),
        )

    def expansion(
        self, floats: FloatArray, x_scaling: Scaling, y_scaling: Scaling
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The (n, outputs) coefficients, (d, outputs) trend and intercepts of `floats`."""
        weights = floats.reshape(len(self.room), -1).T * y_scaling.scale
        constant, slopes, shapes = np.split(weights, [1, len(self.plane)])
        trend = slopes / x_scaling.scale[:, None]
        intercept = y_scaling.offset + constant[0] - x_scaling.offset @ trend
        return self.mixing.T @ shapes, trend, intercept
