"""Control of the thread pools under NumPy and scikit-learn."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_thread() -> AbstractContextManager[Any]:
    """Keep BLAS and OpenMP to one thread.

    Our matrices are too small to gain from more, and a fixed order of summation
    makes a fit the same in a parallel worker as in the main process.
    """
    return _controller().limit(limits=1)
