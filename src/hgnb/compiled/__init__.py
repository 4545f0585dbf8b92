"""The decorators that compile hgnb's kernels, and the vector arithmetic they share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
from numba.extending import overload

from hgnb.compiled.cache import attach_cache

Function = Callable[..., Any]
njit: Function = numba.njit  # its annotations list only some of its options
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    attach_cache(dispatcher, function)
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


def implements(generic: Function, owner: type) -> Callable[[Function], Function]:
    """Give `generic` an inlined body, for calls whose first argument is an `owner` named tuple."""

    def register(body: Function) -> Function:
        @wraps(body)
        def choose(first: Any, *_: Any) -> Function | None:
            return body if getattr(first, "instance_class", None) is owner else None

        options: Any = {"_nrt": False, "forceinline": True, **_OPTIONS}
        overload(generic, jit_options=options)(choose)
        return body

    return register
