"""A kernel cache that one user's machines can share.

numba's own cache keeps an index of numbered files, which concurrent writers can cross, and
misses edits to functions in other files. Here each entry is one file, written atomically, and
named by all that its machine code depends on: the sources, the types, the CPU and the versions.

Entries are pickles and machine code, so they are kept in a `PrivateFolder`.

This needs numba's private API. With a numba that has changed it, kernels are compiled in each
process, and a warning says so.
"""

import hashlib
import inspect
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from hgnb.compiled.private_folder import private_folder

_CHECKSUM_BYTES = 32
_NO_FOLDER = OSError, RuntimeError  # the second is for a user with no home


def cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(chosen).expanduser() / "hgnb"


@cache
def _source_digest(subpackage: str) -> str:
    """Kernels may use only this folder, and the files of their own subpackage that import it."""
    here = Path(__file__).parent
    own = (file.read_bytes() for file in sorted((here.parent / subpackage).rglob("*.py")))
    texts = [text for text in own if b"hgnb.compiled" in text]
    texts += [file.read_bytes() for file in sorted(here.glob("*.py"))]
    return hashlib.sha256(b"".join(texts)).hexdigest()


@cache
def _warn_once(where: str, remedy: str) -> None:
    message = (
        f"hgnb cannot cache its kernels {where}, so every run compiles them. Results are the "
        f"same. {remedy}"
    )
    warnings.warn(message, RuntimeWarning, stacklevel=2)


@contextmanager
def _using_private_api() -> Iterator[None]:
    try:
        yield
    except Exception:  # a changed API can raise anything, and compiling is always right
        _warn_once(f"with numba {numba.__version__}", "Upgrade hgnb, or install an older numba.")


class KernelCache:
    """With no usable folder or entry, a kernel is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = _source_digest(function.__module__.split(".")[1])

    def _entry(self, signature: Any, codegen: Any) -> str:
        versions = sys.version_info[:2], numba.__version__, np.__version__
        key = repr((self._sources, str(signature), codegen.magic_tuple(), versions))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _using_private_api(), suppress(*_NO_FOLDER):  # saving says what is wrong, if anything
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            rtsys.initialize(target_context)  # the rest of a `refresh` is slow, and for compiling
            with private_folder(cache_folder()) as folder:
                stored = folder.read(self._entry(sig, target_context.codegen()))
            checksum, body = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(body).digest() == checksum:
                return CompileResult._rebuild(target_context, *pickle.loads(body))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        body = b""
        with _using_private_api():
            from numba.core.serialize import dumps

            name, body = self._entry(sig, data.codegen), dumps(data._reduce())
        if not body:
            return
        try:
            with private_folder(cache_folder()) as folder:
                folder.write(name, hashlib.sha256(body).digest() + body)
        except _NO_FOLDER as error:
            where = f"on disk ({getattr(error, 'strerror', error)})"
            _warn_once(where, "Set NUMBA_CACHE_DIR to a folder that only you can write.")


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Replace the two methods of the dispatcher's idle cache, if numba still calls them so."""
    ours = KernelCache(function)
    with _using_private_api():
        for method in ours.load_overload, ours.save_overload:
            theirs = getattr(dispatcher._cache, method.__name__)
            inspect.signature(method).bind(*inspect.signature(theirs).parameters)
            setattr(dispatcher._cache, method.__name__, method)
