"""Array types, and the conventions that every numba kernel follows."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Pixels: TypeAlias = NDArray[np.uint8]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a hot loop: cached on disk, free of the GIL, and giving inf or NaN for a division by zero.

    Keep a kernel and the kernels that it calls in one file, because numba's cache watches only the caller's file.
    Scalar loops compile many times faster than array expressions and slice assignments, which matters on a first run.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inner(function: Function) -> Function:
    """Mark a function that only kernels call. With no entry from Python to build, it compiles sooner than a kernel."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def readonly(array: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return a contiguous, read-only view for a kernel's input. Numba compiles afresh for each other kind of array."""
    view = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view
