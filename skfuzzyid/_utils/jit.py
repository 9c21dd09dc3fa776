"""Compilation of the loops that cannot be vectorised."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

#: An unsigned index spares a compiled loop the test for counting from the end.
index: Any = np.uint64
#: The arrays in a compiled signature.
VECTOR, MATRIX = numba.float64[::1], numba.float64[:, ::1]
CUBE = numba.float64[:, :, ::1]
INTEGERS, INTEGER_MATRIX = numba.int64[::1], numba.int64[:, ::1]


def jit(function: Callable[..., Any], signature: Any = None, **extra: Any) -> Any:
    """Compile `function` at its first call, or at once if given a signature."""
    # Reordering a sum lets it vectorise. The other fast-math flags assume away NaN
    # and inf, which the loops must be able to see.
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"},
    } | extra
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Numba found no folder that it may write its cache to.
        compiled = numba.njit(**options)(function)
    if signature is not None and compiled is not function:
        compiled.compile(signature)
        compiled.disable_compile()
    return compiled


def jit_small(function: Callable[..., Any]) -> Any:
    """As `jit`, for a function of a few short loops that allocates nothing.

    Counting references to its arrays and setting up vector loops would cost more than
    its arithmetic.
    """
    return jit(function, _nrt=False, fastmath={"contract"})


def pointers(signature: Any) -> Callable[[Any], Any]:
    """Turn compiled functions of this signature into arguments for another.

    Numba would look up the address at every call, which costs more than a short run.
    """

    @cache
    def pointer(function: Any) -> Any:
        if not hasattr(function, "get_compile_result"):  # NUMBA_DISABLE_JIT is set
            return function
        found: Any = numba.types.CompileResultWAP(
            function.get_compile_result(signature)
        )
        found._numba_type_ = numba.types.FunctionType(signature)
        return found

    return pointer
