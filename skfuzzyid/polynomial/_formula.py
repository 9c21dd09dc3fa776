"""The step of a fitted polynomial in symbols, from the layout of `_kernels.py`."""

from math import prod
from typing import Any

import numpy as np

from .._utils.protocols import Step


def formula(ca: Any, step: Step, row: Any, m: int) -> Any:
    """Only a step under refinement has mixing matrices, and none of those is exported."""
    degree, n_terms = step.integers[0], len(step.floats)
    counts, factors, constants = np.split(step.integers[2:], [m, m + n_terms * degree])
    gain, shift = constants.view(np.float64).reshape(2, -1)
    values = [*ca.vertsplit(row * gain + shift), 1]
    terms = [
        prod((values[column] for column in columns), start=weight)
        for weight, columns in zip(
            step.floats.tolist(), factors.reshape(n_terms, degree), strict=True
        )
    ]
    ends = np.cumsum(counts)
    return ca.vertcat(
        *(sum(terms[a:b]) for a, b in zip(ends - counts, ends, strict=True))
    )
