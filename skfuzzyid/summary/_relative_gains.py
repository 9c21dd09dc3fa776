"""Bristol's relative gain array."""

import numpy as np

from .._utils.typing import BoolArray, FloatArray


def relative_gains(gains: FloatArray, integrates: BoolArray) -> FloatArray:
    """From (outputs, inputs) gains, or rates, each per range of its input.

    NaN if a gain is, or if the matrix is singular. One that is not square has the
    pseudo-inverse, for which each row is scaled to unit length.
    """
    # In the long run an integrator outweighs the other paths to its output.
    gains = np.where(integrates == integrates.any(axis=1, keepdims=True), gains, 0)
    if not (gains.size and np.isfinite(gains).all()):
        return gains * np.nan
    sizes = np.linalg.norm(gains, axis=1, keepdims=True)
    gains = gains / np.where(sizes > 0, sizes, 1)
    left, singular, right = np.linalg.svd(gains, full_matrices=False)
    if singular[-1] <= 1e-9 * singular[0]:
        return gains * np.nan
    return gains * (left / singular @ right) + 0.0
