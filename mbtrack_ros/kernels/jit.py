"""The one way kernels are compiled: cached on disk, and free of the interpreter lock."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from mbtrack_ros.kernels.cache import KernelCache, cache_folder
from mbtrack_ros.kernels.dispatch import without_leak

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    # A callee that is not inlined exists twice, optimised differently. A first start would run one
    # copy and later starts the other, and their results would differ in the last bits.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_BARE: dict[str, Any] = _OPTIONS | {"_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` with Numba. Kernels must not rely on NaN or infinity."""
    return without_leak(_cached(function, _OPTIONS))


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing, and so is spared reference counting on its arrays."""
    return without_leak(_cached(function, _BARE))


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a `bare_kernel`, which LLVM merges into its caller. Python cannot call it."""
    options: dict[str, Any] = _BARE | {"no_cpython_wrapper": True}
    return numba.njit(function, **options)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher: Any = numba.njit(function, **options)
    if cache_folder(Path(function.__code__.co_filename)):
        dispatcher._cache = KernelCache(function)
    return dispatcher
