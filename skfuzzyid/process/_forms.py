"""The forms that a path may take, and the ways from one to the next."""

from collections.abc import Iterator

import numpy as np

from ._path import Form, Path
from ._problem import Problem


def is_allowed(problem: Problem, path: Path) -> bool:
    """Whether the form agrees with the order, and with what is known."""
    form, known = path.form, problem.known[path.input]
    shortest, longest = known.time_constant
    if known.integrates not in (None, form.integrates):
        return False
    if (shortest > 0 and not form.n_lags) or (longest == 0 and form.n_lags):
        return False
    # Under feedback, a jump with no dead time would be the controller's inverse.
    at_once = form.jumps and known.dead_time[1] == 0
    if at_once and problem.closed[path.input] and longest > 0:
        return False
    if problem.order is None or longest == 0 or form == Form(0):
        return True
    n_lags = max(problem.order - form.integrates, shortest > 0)
    return not form.zero and form.n_lags == n_lags


def _with_other_lags(path: Path) -> Iterator[Path]:
    lag, dead_time = path.lag, path.dead_time
    if path.oscillates:
        yield path._replace(lag=2 * path.time_constants[0], ratio=0.24)
    elif path.ratio:
        longer, shorter = path.time_constants
        yield path._replace(lag=longer, ratio=0.0, dead_time=dead_time + shorter)
        if path.ratio > 0.22:
            yield path._replace(ratio=0.35)
    elif lag:
        yield path._replace(ratio=0.15, dead_time=max(dead_time - 0.2 * lag, 0))
        if path.integrates or lag < 1:
            yield path._replace(lag=0.0, lead=0.0, dead_time=dead_time + lag)
    else:
        lag = 1 + dead_time / 2 * path.integrates
        yield path._replace(lag=lag, dead_time=max(dead_time - lag, 0))


def _with_other_zero(path: Path) -> Iterator[Path]:
    lag, dead_time = path.lag, path.dead_time
    if path.lead:
        yield path._replace(lead=0.0, dead_time=dead_time + max(-path.lead, 0))
    elif lag and (path.ratio or path.integrates):
        # A lead hides dead time, and an inverse response passes for it.
        for lead in (0.1 * lag, -0.3 * lag, -0.6 * lag - 0.4 * dead_time):
            yield path._replace(lead=lead, dead_time=max(dead_time + lead, 0))


def neighbours(problem: Problem, path: Path) -> Iterator[Path]:
    """The path with one term more, less or exchanged, and much the same response."""
    yield from _with_other_lags(path)
    yield from _with_other_zero(path)
    longer, shorter = path.time_constants
    if path.integrates:
        lag = problem.longest / 3 + longer
        ratio, gains = longer * (lag - longer) / lag**2, path.gains * (lag - longer)
        yield path._replace(gains=gains, lag=lag, ratio=ratio, integrates=False)
    elif longer > problem.longest / 8:
        gains, lead = path.gains / longer, path.lead * bool(shorter)
        yield path._replace(
            gains=gains, lag=shorter, ratio=0.0, lead=lead, integrates=True
        )


def shifted(path: Path) -> list[Path]:
    """The path a row sooner and later, if its errors may have a minimum in every row."""
    if not path.lead and path.lag > 2:
        return []
    # A lead makes up for as much dead time.
    return [
        path._replace(
            dead_time=path.dead_time + rows,
            lead=path.lead and (path.lead + rows or 1e-3),
        )
        for rows in (1, -1)
        if path.dead_time + rows >= 0
    ]


def on_input(path: Path, place: int) -> Path:
    """The same transfer function with a small gain, from another input."""
    gain = 0.1 * np.mean(path.gains, keepdims=True)
    return path.straightened()._replace(input=place, gains=gain)
