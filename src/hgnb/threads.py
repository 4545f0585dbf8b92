"""How many threads a job may use, and a pool that shares work among them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Self, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from hgnb.errors import InputError
from hgnb.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")

# Set by Snakemake or the user, then by Slurm, PBS, SGE and LSF.
_LIMITS = ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def thread_count(requested: int | None = None) -> int:
    """The number asked for, or else the cores that this job was given."""
    if requested is not None:
        if requested < 1:
            raise InputError(f"The number of threads must be at least 1, not {requested}.")
        return requested
    from joblib import cpu_count  # slow to import

    cores = cpu_count()  # within the processor affinity, and a container's CPU quota
    limits = [os.environ.get(name, "") for name in _LIMITS]
    return min([cores, *(int(limit) for limit in limits if limit.isdigit() and int(limit) > 0)])


def _native_pools() -> ThreadpoolController:
    """Looked for anew each time: R or another package may have loaded its own BLAS since."""
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)

    return ThreadpoolController()


def new_turns() -> np.ndarray:
    return np.zeros(1, np.int64)


class Workers:
    """A pool of threads. While it is open BLAS uses one, so no sum depends on their number."""

    def __init__(self, threads: int | None = None) -> None:
        self.count = thread_count(threads)

    def __enter__(self) -> Self:
        self._limit = _native_pools().limit(limits=1)
        self._pool = ThreadPoolExecutor(self.count)
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._limit.restore_original_limits()

    def share(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call `kernel(worker, workers, *arguments)` once for each thread."""
        others = [
            self._pool.submit(kernel, worker, self.count, *arguments)
            for worker in range(1, self.count)
        ]
        kernel(0, self.count, *arguments)
        for other in others:
            other.result()

    def take_turns(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call `kernel(turns, *arguments)` on each thread. A slow core then holds up no other."""
        turns = new_turns()
        self.share(lambda *_: kernel(turns, *arguments))

    def side_by_side(self, first: Callable[[], None], second: Callable[[], None]) -> None:
        """The second keeps the caller's context, and so its notes."""
        if self.count == 1:
            first()
            second()
        else:
            other = self._pool.submit(copy_context().run, second)
            first()
            other.result()

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], phase: str = ""
    ) -> list[Result]:
        """With a `phase`, a long job shows its progress under that name."""
        items = list(items)
        results = map(task, items) if self.count == 1 else self._pool.map(task, items)
        return list(tracked(phase, results, len(items)))


def blocks(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into slices of `size`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
