"""Warnings that users may want to filter, and the way to give any warning."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET = ContextVar("quiet", default=False)


class DivergenceWarning(RuntimeWarning):
    """A free run left the range in which the model can be trusted."""


class DataWarning(UserWarning):
    """Something is wrong with the record."""


class PoorModelWarning(UserWarning):
    """The fitted model explains little or nothing of the record."""


class ExtrapolationWarning(UserWarning):
    """New input lies well outside what the model was fitted on."""


class NoiseAssumptionWarning(UserWarning):
    """The data cannot tell some noise levels apart, so they were taken as zero."""


@contextmanager
def quietly() -> Iterator[None]:
    """Silence `warn` in this thread alone; a warning filter would silence them all."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into the package, however deep the cause lies."""
    if _QUIET.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("skfuzzyid."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
