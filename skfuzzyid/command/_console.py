"""Warnings and mistakes, each as one line on standard error."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from .._utils.exceptions import DivergenceWarning
from ._flags import in_flags

_INTERRUPTED = 130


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

    # A pipe on Windows has an encoding that lacks most letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _diverted(tell):
        for category in (UserWarning, DivergenceWarning):
            warnings.simplefilter("always", category)
        try:
            yield told
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python flushes again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            sys.exit(f"Error: {where}{error.strerror or error}")
        except (ValueError, ImportError) as error:
            sys.exit(f"Error: {in_flags(error)}")
        except MemoryError:
            sys.exit("Error: There is not enough memory. Use fewer rows or columns.")
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            sys.exit(_INTERRUPTED)
