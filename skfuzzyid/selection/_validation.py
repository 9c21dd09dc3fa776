"""Judging a structure: its error on held-out stretches, and its stability."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._dynamic import runs
from .._dynamic.record import Record
from .._fitting.stages import Hints
from .._fitting.stress import simulate_runs, stress_runs
from .._utils.arguments import check_count, is_integer
from .._utils.protocols import Tunable
from .._utils.scaling import Scaling
from .._utils.typing import BoolArray, FloatArray
from ..narx._regressor import NARXRegressor
from ._growth import Parent, inherited_starts

#: The search sees at most this many rows; the chosen structure is fitted on all.
SEARCH_ROWS = 6000
#: A model passes the screen if it stays within this many spans of the training range.
MAX_OVERSHOOT = 3.0
_N_FOLDS, _STRETCH_ROWS = 4, 300
_SCREEN_RUNS, _SCREEN_LENGTH = 60, 600


@dataclass(frozen=True, eq=False)
class Fold:
    """Rows to fit on, rows to simulate from their seeds, and the targets of that run."""

    training: Record
    seeded: Record
    targets: FloatArray


def _fold(
    record: Record, training: BoolArray, held_out: BoolArray, n_seed: int
) -> Fold:
    # Seeds come from the rows before a stretch, so every structure is scored on all of it.
    upcoming = np.convolve(held_out, np.ones(n_seed + 1))[n_seed:] > 0
    part = record.take(upcoming).thinned(SEARCH_ROWS)
    part = replace(
        part, inputs=part.held(part.inputs, np.nanmean(record.inputs, axis=0))
    )
    seed = (part.position < n_seed)[:, None]
    seeded = replace(part, outputs=np.where(seed, part.outputs, np.nan))
    return Fold(
        record.take(training).thinned(SEARCH_ROWS),
        seeded,
        np.where(seed, np.nan, part.outputs),
    )


def whole_fold(record: Record, n_seed: int) -> Fold:
    """A fold that is scored on the rows that it is fitted on."""
    every = np.ones(len(record), dtype=bool)
    return _fold(record, every, every, n_seed)


def make_folds(record: Record, cv: Any, n_seed: int) -> list[Fold]:
    """The folds that `cv` asks for, without those that hold out no measurement."""
    if cv is None or is_integer(cv):
        n_folds = _N_FOLDS if cv is None else check_count(cv, "cv", 2)
        record = record.thinned(SEARCH_ROWS)
        # Each fold takes stretches from all over the record, so a long record needs few.
        n_stretches = n_folds * max(len(record) // (n_folds * _STRETCH_ROWS), 1)
        labels = np.arange(len(record)) * n_stretches // len(record) % n_folds
        used = n_folds if cv is not None else SEARCH_ROWS // len(record)
        masks = [(labels != k, labels == k) for k in range(n_folds - 1, -1, -1)][:used]
    else:
        splits = cv
        if hasattr(cv, "split") and not isinstance(cv, str):
            by_group = (
                "groups" in cv.get_metadata_routing().split.requests
                if hasattr(cv, "get_metadata_routing")
                else False
            )
            splits = cv.split(
                record.inputs, groups=np.cumsum(record.first) if by_group else None
            )
        elif not isinstance(cv, list | tuple):
            raise ValueError(
                f"cv must be None, an integer, a splitter or a list of splits; got {cv!r}."
            )
        rows = np.arange(len(record))
        masks = [(np.isin(rows, train), np.isin(rows, test)) for train, test in splits]
    folds = [
        _fold(record, *pair, n_seed)
        for pair in masks
        if pair[0].any() and pair[1].any()
    ]
    folds = [fold for fold in folds if not np.isnan(fold.targets).all()]
    if not folds:
        raise ValueError(
            f"The record (n_samples={len(record)}) is too short to hold out any rows "
            f"after the {n_seed} that the longest lag needs."
        )
    return folds


class Trial(NamedTuple):
    """A structure on one fold; the error is over the outputs' spread."""

    error: float
    seconds: float
    fitted: Parent | None = None
    failure: str = ""


def fit_from(
    model: NARXRegressor,
    record: Record,
    parents: list[Parent],
    *,
    noisy: bool = True,
    final: bool = False,
) -> NARXRegressor:
    """Fit `model`, with the parents' rules among the starts of its refinement."""

    def inherit(*data: Any) -> list[Tunable]:
        return inherited_starts(parents, model._columns, model.estimator.n_rules, *data)

    # What one stable rule does under a large input is resonance, and needs no repair.
    thorough = final and model.estimator.n_rules > 1
    return model._fit_record(record, hints=Hints(inherit, noisy, thorough))


def fold_error(model: NARXRegressor, fold: Fold, scaling: Scaling) -> float:
    errors = (fold.targets - runs.free_run(model, fold.seeded)) / scaling.scale
    return float(np.sqrt(np.nanmean(errors**2)))


def run_trial(
    model: NARXRegressor,
    fold: Fold,
    parents: list[Parent],
    scaling: Scaling,
    n_starts: int = 2,
) -> Trial:
    start = time.perf_counter()
    try:
        model = clone(model).set_params(n_starts=n_starts)
        if parents:
            # Refinement starts from the parents, and has no use for a converged EM.
            model.set_params(estimator__max_iter=1)
        fitted = fit_from(model, fold.training, parents)
    except ValueError as failure:
        return Trial(np.inf, time.perf_counter() - start, failure=str(failure))
    error = fold_error(fitted, fold, scaling)
    rules = Parent(fitted.estimator_.rules_, fitted._columns)
    return Trial(error, time.perf_counter() - start, rules)


def overshoot(model: NARXRegressor, record: Record) -> float:
    """How many spans past the training range the model goes under new, larger inputs."""
    memory, m = model._memory, model.n_outputs_
    # Another seed than refinement's, which the model has been taught to pass.
    stress = stress_runs(record.table, m, _SCREEN_RUNS, memory + _SCREEN_LENGTH, seed=1)
    low, high = model._limits.seen
    stress[:, :, :m] = np.clip(stress[:, :, :m], low, high)
    run = simulate_runs(model._simulator(), stress)
    return float(
        max((np.maximum(run - high, low - run) / model._limits.spans).max(), 0)
    )
