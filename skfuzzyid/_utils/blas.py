"""The one BLAS routine that the compiled loops need and Numba does not offer."""

from ctypes import CFUNCTYPE, c_void_p
from typing import Any

import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from .jit import jit
from .typing import FloatArray

SYRK_TYPE = types.FunctionType(types.void(*[types.uintp] * 10))


class _Syrk(types.WrapperAddressProtocol):
    """SciPy's dsyrk as an argument; a global would keep its caller out of the cache."""

    _numba_type_ = SYRK_TYPE
    address = get_cython_function_address("scipy.linalg.cython_blas", "dsyrk")

    def __wrapper_address__(self) -> int:
        return self.address

    def signature(self) -> Any:
        return SYRK_TYPE.signature

    def __call__(self, *addresses: int) -> None:  # when NUMBA_DISABLE_JIT is set
        CFUNCTYPE(None, *[c_void_p] * 10)(self.address)(*addresses)


SYRK = _Syrk()


@jit
def add_gram(syrk: Any, block: FloatArray, n_rows: int, gram: FloatArray) -> float:
    """Add BᵀB to the lower triangle of `gram`, where B is the first rows of `block`."""
    letters = np.array([ord("U"), ord("N")], dtype=np.uint8)
    sizes, one = np.array([len(gram), n_rows], dtype=np.int32), np.ones(1)
    upper, width, unit = letters.ctypes.data, sizes.ctypes.data, one.ctypes.data
    syrk(
        *(upper, letters[1:].ctypes.data, width, sizes[1:].ctypes.data),
        *(unit, block.ctypes.data, width, unit, gram.ctypes.data, width),
    )
    # Numba frees an array after its last use, and does not count a use of its address.
    return one[0] + sizes[0] + letters[0]
