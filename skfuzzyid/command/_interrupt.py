"""Ending on Ctrl-C with one line. This file imports nothing slow."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_STATUS, _LINE = 130, "Interrupted.\n"
#: Native code called from these turns an exception into a traceback of its own or into
#: another error, or swallows it.
_FRAGILE = ("importlib._bootstrap", "_frozen_importlib", "numba.", "llvmlite.")
_workers = threading.Event()


def _interrupt(_: int, frame: FrameType | None) -> None:
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(_FRAGILE):
            # Workers must be shut down in order, so wait for a safer moment.
            if _workers.is_set():
                threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
                return
            os.write(2, _LINE.encode())
            os._exit(_STATUS)
        frame = frame.f_back
    # A second Ctrl-C must not break into the cleaning up.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    raise KeyboardInterrupt


def start_workers(n_jobs: int | None, load: Callable[[], object]) -> None:
    """Start joblib's processes deaf to Ctrl-C, at which each would print a traceback.

    `load` imports what they need: joblib takes growth after the first task for a leak.
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if effective_n_jobs(n_jobs) > 1 and signal.getsignal(signal.SIGINT) is _interrupt:
        _workers.set()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            started = Parallel(n_jobs, return_as="generator")([delayed(load)()])
        finally:
            signal.signal(signal.SIGINT, _interrupt)
        list(started)


@contextmanager
def quiet_interrupt() -> Iterator[None]:
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    except KeyboardInterrupt:
        sys.stderr.write(_LINE)
        sys.exit(_STATUS)
    finally:
        if ours and signal.getsignal(signal.SIGINT) is _interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)
