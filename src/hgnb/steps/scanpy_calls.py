"""Call scanpy, within the job's threads."""

import atexit
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from threadpoolctl import threadpool_limits

from hgnb.threads import thread_count


def _can_write(folder: str | os.PathLike[str]) -> bool:
    try:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=Path(folder).expanduser()).close()
    except (OSError, RuntimeError):  # the second is for a user with no home
        return False
    return True


def _find_room_for_cache(config: Any) -> None:
    """scanpy's import fails unless numba has a folder to write to, as in some containers."""
    package = find_spec("scanpy")
    beside_the_code = package.submodule_search_locations if package else None
    at_home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "numba")
    if not any(
        map(_can_write, filter(None, [config.CACHE_DIR, *(beside_the_code or []), at_home]))
    ):
        config.CACHE_DIR = tempfile.mkdtemp(prefix="hgnb-")
        atexit.register(shutil.rmtree, config.CACHE_DIR, ignore_errors=True)


@contextmanager
def using_scanpy(n_threads: int | None) -> Iterator[ModuleType]:
    """scanpy, which is slow to import, held to the job's threads. Its warnings are for coders."""
    with warnings.catch_warnings(action="ignore"):
        import numba

        _find_room_for_cache(numba.config)
        import scanpy

        threads = min(thread_count(n_threads), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
        before = numba.get_num_threads(), scanpy.settings.n_jobs
        numba.set_num_threads(threads)
        scanpy.settings.n_jobs = threads
        try:
            with threadpool_limits(threads):
                yield scanpy
        finally:
            numba.set_num_threads(before[0])
            scanpy.settings.n_jobs = before[1]
