"""Compilation of the loops that cannot be vectorised."""

from collections.abc import Callable
from typing import Any

import numba

# Reordering a sum lets it vectorise. The other fast-math flags assume away NaN
# and inf, which the loops must be able to see.
_FAST_MATH = {"contract", "reassoc"}


def jit(function: Callable[..., Any], signature: Any = None) -> Any:
    """Compile `function` at its first call, or at once if given a signature."""
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH,
    }
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Numba found no folder that it may write its cache to.
        compiled = numba.njit(**options)(function)
    if signature is not None and compiled is not function:
        compiled.compile(signature)
        compiled.disable_compile()
    return compiled
