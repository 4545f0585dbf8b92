"""The decorators that compile hgnb's kernels, and the vector arithmetic they share."""

from collections.abc import Callable
from typing import Any

import numba

from hgnb.compiled.cache import KernelCache

Function = Callable[..., Any]
njit: Function = numba.njit  # its annotations list only some of its options
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def allocator(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes arrays."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, and counts no references."""
    return njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """As `routine`, for a short function that is copied into its callers."""
    return njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)
