"""Teaching the chosen structure what the best candidates agree on.

A short record leaves many models that fit it equally well and differ on new input.
Their average does better than any one of them, but cannot be read. So it labels a few
variations of the recorded input, and one rule base is fitted to those and the record.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import trim_mean
from sklearn.utils.parallel import delayed

from ..._dynamic import runs
from ..._dynamic.record import Record
from ..._typing import FloatArray
from .._regressor import NARXRegressor
from .growth import Parent
from .search import Search
from .space import Point
from .validation import MAX_OVERSHOOT, fit_from, overshoot

#: A longer record pins the model down well enough by itself.
MAX_ROWS = 2000
_N_STRUCTURES, _MAX_FOLDS = 4, 4
# A structure takes part if its error is within this factor of the best.
_NEAR = 1.3


def _variations(record: Record) -> Record:
    """Inputs with the record's levels and speeds, in other orders, and no outputs."""
    inputs = record.held(record.inputs, np.nanmean(record.inputs, axis=0))
    middle, ordered = np.median(inputs, axis=0), np.sort(inputs, axis=0)
    mirrored = np.empty_like(inputs)
    for column, (signal, levels) in enumerate(zip(inputs.T, ordered.T, strict=True)):
        # The middle of its ranks, so that a held level stays one level.
        ranks = (
            np.searchsorted(levels, signal)
            + np.searchsorted(levels, signal, "right")
            - 1
        )
        mirrored[:, column] = np.interp(ranks / 2, np.arange(len(levels)), levels[::-1])
    blended = middle + 0.75 * (
        inputs + np.roll(inputs, len(inputs) // 3, axis=0) - 2 * middle
    )
    table = np.vstack([inputs[::-1], mirrored, mirrored[::-1], blended])
    rows = np.arange(len(table))
    return replace(
        record,
        inputs=table,
        outputs=np.full((len(table), record.outputs.shape[1]), np.nan),
        time=rows.astype(np.float64),
        first=rows % len(inputs) == 0,
    )


def _opinion(
    model: NARXRegressor, record: Record, parent: Parent, new: Record
) -> FloatArray | None:
    """The run on `new` of a fold's model refitted to the whole record, if it is stable."""
    model = fit_from(model.set_params(n_starts=2), record, [parent])
    return (
        runs.free_run(model, new) if overshoot(model, record) <= MAX_OVERSHOOT else None
    )


def with_consensus(record: Record, ranked: list[Point], search: Search) -> Record:
    """The record followed by the committee's runs; the record alone if there are too few."""
    if len(record) > MAX_ROWS or search.space.n_rules(ranked[0]) == 1:
        return record
    new, limit = _variations(record), _NEAR * search.error(ranked[0])
    opinions = search.parallel(
        delayed(_opinion)(search.space.model(point), record, parent, new)
        for point in ranked[:_N_STRUCTURES]
        if search.error(point) <= limit
        for parent in search.fitted(point)[:_MAX_FOLDS]
    )
    stable = [run for run in opinions if run is not None]
    if len(stable) < 3:
        return record
    return record.followed_by(
        replace(new, outputs=trim_mean(stable, 0.25)), joined=False
    )
