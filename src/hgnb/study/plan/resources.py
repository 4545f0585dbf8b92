"""Threads, memory and minutes for a job, from the size of its input. A retry asks for more.

The rates leave room over the costs in docs/performance.md, for slower nodes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

BASE_MB = 1500
_INFLATION = dict.fromkeys([".gz", ".tgz", ".bz2", ".xz", ".zip", ".h5", ".loom", ".zarr"], 12)


def megabytes(paths: Any) -> float:
    """The unpacked size of files and folders. Those not made yet count as nothing."""
    places = [Path(path) for path in ([paths] if isinstance(paths, str) else paths)]
    sizes = (
        file.stat().st_size * _INFLATION.get(file.suffix, _INFLATION.get(place.suffix, 1))
        for place in places
        for file in (place, *place.rglob("*"))
        if file.is_file()
    )
    return sum(sizes) / 1e6


def threads(wildcards: Any, input: Any) -> int:
    """Small jobs do more side by side on one thread each."""
    return min(16, 1 + int(megabytes(input) / 25))


def memory(per_megabyte: float, base: float = BASE_MB) -> Callable[..., int]:
    def megabytes_needed(wildcards: Any, input: Any, attempt: int, threads: int = 1) -> int:
        return int(base + per_megabyte * megabytes(input)) * 2 ** (attempt - 1)

    return megabytes_needed


def minutes(per_megabyte: float, base: float = 10) -> Callable[..., int]:
    """`per_megabyte` is on one thread."""

    def minutes_needed(wildcards: Any, input: Any, threads: int, attempt: int) -> int:
        return int(base + per_megabyte * megabytes(input) / threads) * 2 ** (attempt - 1)

    return minutes_needed
