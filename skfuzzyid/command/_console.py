"""Warnings and mistakes, each as one line on standard error."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from numba.core import event
from tqdm import tqdm

from .._utils.exceptions import DivergenceWarning
from .._utils.jit import jit
from ._flags import in_flags
from ._interrupt import quiet_interrupt


class _CompilationNotice(event.Listener):
    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            tqdm.write("The first run compiles; later ones start sooner.", sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@jit
def tell_if_first_run() -> None:
    """Compiled with the rest, so that the notice comes though only workers compile."""


def _whole_output() -> Any:
    """Standard output, such that a write gives all of its bytes or raises."""
    out = sys.stdout
    if out is None:
        sys.exit("Error: Standard output is closed.")
    if isinstance(out, io.TextIOWrapper):
        # Unbuffered, as under `python -u`, it drops what the system does not take at once.
        if isinstance(out.buffer, io.RawIOBase):
            out = open(out.fileno(), "w", 1, out.encoding, closefd=False)  # noqa: SIM115
        # A pipe on Windows has an encoding that lacks most letters.
        out.reconfigure(errors="backslashreplace")
    return out


def _give_up_unwritten(out: Any) -> None:
    """Python would try again at exit, and print a second error."""
    try:
        out.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())


@contextmanager
def _diverted(show: Callable[[Any, type[Warning]], None]) -> Iterator[None]:
    previous = warnings.showwarning
    warnings.showwarning = lambda message, category, *_: show(message, category)  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = previous


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass warnings and mistakes through `reword`. A warning left empty is dropped."""
    outer = warnings.showwarning
    try:
        with _diverted(lambda text, kind: outer(reword(str(text)), kind, "", 0)):
            yield
    except ValueError as error:
        raise ValueError(reword(str(error))) from error


@contextmanager
def plain_speech() -> Iterator[list[str]]:
    """Tell each warning once, and end on a mistake with one line. Yields the warnings."""
    told: list[str] = []

    def tell(message: Any, _: type[Warning]) -> None:
        if (text := in_flags(message)) and text not in told:
            told.append(text)
            tqdm.write(f"Warning: {text}", file=sys.stderr)

    with (
        quiet_interrupt(),
        warnings.catch_warnings(),
        _diverted(tell),
        event.install_listener("numba:compile", _CompilationNotice()),
        redirect_stdout(_whole_output()) as out,
    ):
        for category in (UserWarning, DivergenceWarning):
            warnings.simplefilter("always", category)
        try:
            yield told
            out.flush()
        except OSError as error:
            _give_up_unwritten(out)
            # The reader, such as `head`, has had enough.
            if isinstance(error, BrokenPipeError):
                sys.exit(1)
            where = f"{error.filename}: " if error.filename else ""
            sys.exit(f"Error: {where}{error.strerror or error}")
        except (ValueError, ImportError) as error:
            sys.exit(f"Error: {in_flags(error)}")
        except MemoryError:
            sys.exit("Error: There is not enough memory. Use fewer rows or columns.")
