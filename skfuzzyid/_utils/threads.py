"""Changing settings of the whole process, from threads whose calls may overlap.

Saving a setting on the way in and restoring it on the way out fails if the calls do not
nest: the second saves what the first has set, and restores that for good.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from inspect import isfunction
from operator import attrgetter
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

from .exceptions import quietly

_P = ParamSpec("_P")
_R = TypeVar("_R")


class _Shared:
    """A context that the first thread in sets up, and the last one out takes down.

    `begin` returns the function that takes it down, which is told if threads overlapped.
    """

    def __init__(self, begin: Callable[[], Callable[[bool], None]]) -> None:
        self._begin, self._lock = begin, threading.RLock()
        self._inside: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._end, self._overlapped = self._begin(), False
            self._inside.append(threading.get_ident())
            self._overlapped |= self._inside[0] != self._inside[-1]

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside.remove(threading.get_ident())
            if not self._inside:
                self._end(self._overlapped)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _in_spare_thread(job: Callable[[], Any]) -> None:
    thread = threading.Thread(target=job)
    thread.start()
    thread.join()


def _limit_shared_pools() -> Callable[[bool], None]:
    # Some pools have one limit for the process, and others one for each thread. What a
    # spare thread sets reaches the first kind alone.
    if threading.active_count() == 1:
        return lambda overlapped: None
    limiters = []
    _in_spare_thread(lambda: limiters.append(_controller().limit(limits=1)))
    return lambda overlapped: _in_spare_thread(limiters[0].restore_original_limits)


_shared_pools = _Shared(_limit_shared_pools)


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep BLAS and OpenMP to one thread.

    Our matrices are too small to gain from more, and a fixed order of summation
    makes a fit the same in a parallel worker as in the main process.
    """
    with _shared_pools, _controller().limit(limits=1):
        yield


class _Muting(threading.local):
    matches: Callable[[Any], bool] = frozenset().__contains__


class _PerThread(type):
    # Built-ins only: Python code would let another thread replace the list of filters
    # while the interpreter walks through it.
    __subclasscheck__ = property(attrgetter("thread.matches"))  # type: ignore[assignment]


class _Muted(Warning, metaclass=_PerThread):
    """The category of every warning in a muted thread, and of none in the others."""

    thread = _Muting()


_MUTE: Any = ("ignore", None, _Muted, None, 0)


def _save_filters() -> Callable[[bool], None]:
    saved = warnings.catch_warnings()
    saved.__enter__()
    # Put in before any overlap, so that each copy of the filters has it.
    warnings.simplefilter("ignore", _Muted)

    def end(overlapped: bool) -> None:
        if overlapped:
            saved.__exit__(None, None, None)
        # After a lone call the filters stay, as the user may have changed them meanwhile.
        with suppress(ValueError):
            warnings.filters.remove(_MUTE)  # type: ignore[attr-defined]

    return end


#: Goes round calls to scikit-learn, pandas and Numba. They use `catch_warnings`, and so
#: leave their own filters behind when two threads overlap.
filters_kept = _Shared(_save_filters)


def keeps_filters(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` within `filters_kept`."""

    @wraps(function)
    def kept(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with filters_kept:
            return function(*args, **kwargs)

    return kept


def methods_keep_filters(cls: type[_R]) -> type[_R]:
    """Run each public method that `cls` defines within `filters_kept`."""
    for name, member in list(vars(cls).items()):
        if isfunction(member) and not name.startswith("_"):
            setattr(cls, name, keeps_filters(member))
    return cls


@contextmanager
def muted() -> Iterator[None]:
    """Silence all warnings, ours and other libraries', in this thread alone."""
    with filters_kept, quietly():
        if warnings.filters[:1] != [_MUTE]:
            warnings.simplefilter("ignore", _Muted)
        before, _Muted.thread.matches = _Muted.thread.matches, callable
        try:
            yield
        finally:
            _Muted.thread.matches = before
