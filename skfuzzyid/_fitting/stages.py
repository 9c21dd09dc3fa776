"""The order in which refinement minimises: short runs, long runs, more rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._dynamic.record import Record
from .._utils.protocols import Tunable
from .._utils.typing import FloatArray
from .containment import contain
from .free_run_error import FreeRunError
from .optimizer import Objective, minimize
from .stress import Stress

_RIDGE = 25.0
_MAX_COLOUR = 0.85
# (horizon, iterations): short runs first, whose error has fewer poor minima.
_WARM_UP = ((1, 8), (20, 10), (None, 12))
_MAX_ITER, _FINE_TOLERANCE, _STRESS_ROUNDS = 40, 5e-4, 3
# Starts are compared on this many rows. The best goes on to stretches that grow by a
# factor, and takes fewer steps on each as they cost more.
_SEARCH_ROWS, _GROWTH, _ROW_STEPS = 3000, 5, 300_000


@dataclass(frozen=True)
class Hints:
    """What a search for the structure can tell the refinement of one candidate.

    Attributes
    ----------
    inherit : takes the arguments of `_tunables`, and gives starts from other fitted
        models. If it gives any, they stand in for up to two fresh ones.
    noisy : false for a record that models produced for the most part
    thorough : whether to end by repairing the escapes of a much larger pool of stress runs
    """

    inherit: Callable[..., list[Tunable]] = lambda *data: []
    noisy: bool = True
    thorough: bool = False


def _colour(error: FreeRunError, models: list[Tunable]) -> FloatArray:
    """How much of each output's error carries over to the next row, at the least."""
    shares = []
    for model in models:
        errors = error.errors(model)
        shares.append(
            (errors[1:] * errors[:-1]).sum(axis=0) / ((errors**2).sum(axis=0) + 1e-300)
        )
    return np.clip(np.min(shares, axis=0), 0, _MAX_COLOUR)


def _steps_on(error: FreeRunError) -> int:
    return min(max(_ROW_STEPS // len(error.table), 2), _MAX_ITER)


def _error_on(
    record: Record, whole: FreeRunError, max_rows: int, horizon: int | None = None
) -> FreeRunError:
    if max_rows >= len(record) and horizon is None:
        return whole
    part = FreeRunError.on(record.thinned(max_rows), whole.columns, whole.box, horizon)
    # With lags longer than its stretches, a thinned record has nothing to run on.
    return part if part.n_errors else whole


def _withstand(
    model: Tunable, goal: Objective, stress: Stress
) -> tuple[Tunable, Stress]:
    """Add the stress runs that the model fails, and minimise again."""
    for _ in range(_STRESS_ROUNDS):
        tighter = stress.tightened(model)
        if tighter is None:
            break
        stress = tighter
        model = minimize(
            replace(goal, stress=stress.error), model, _steps_on(goal.data) // 2
        )
    return model, stress


def tune(
    linear: Tunable,
    fresh: list[Tunable],
    warm: list[Tunable],
    record: Record,
    whole: FreeRunError,
    weight: float,
    hints: Hints,
) -> Tunable:
    """The best start after minimising `whole`, the error on a standardised record.

    `warm` starts come from a model that is already tuned, and skip the warm-up.
    """
    stress = Stress.around(whole, linear)
    penalty = weight * linear.penalty + min(weight, _RIDGE) * np.diag(linear.shrunk)
    for horizon, max_iter in _WARM_UP if fresh else _WARM_UP[-1:]:
        error = _error_on(record, whole, _SEARCH_ROWS, horizon)
        goal = Objective(error, stress.error, penalty)
        fresh = [minimize(goal, start, max_iter) for start in fresh]
    starts = fresh + [minimize(goal, start, 3) for start in warm]

    # Left coloured, a slow disturbance counts as many independent errors, and the
    # rules bend to follow it.
    colour = _colour(error, starts) if hints.noisy else error.colour
    goal = replace(goal, data=replace(error, colour=colour))
    model = min((minimize(goal, start, _MAX_ITER) for start in starts), key=goal.value)
    model, stress = _withstand(
        minimize(goal, model, _MAX_ITER, _FINE_TOLERANCE), goal, stress
    )

    n_rows = _SEARCH_ROWS
    while n_rows < len(record):
        n_rows *= _GROWTH
        error = replace(_error_on(record, whole, n_rows), colour=colour)
        goal = Objective(error, stress.error, penalty)
        model = minimize(goal, model, _steps_on(error))
        if n_rows < _ROW_STEPS:
            model, stress = _withstand(model, goal, stress)
    if hints.thorough:
        return contain(model, goal, Stress.around(whole, linear, thorough=True))
    return model
