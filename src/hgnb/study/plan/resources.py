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


def _stored(samples: Any) -> tuple[float, float]:
    """The cells in these folders of `read_sample`, and the megabytes of their counts."""
    folders = [Path(path) for path in ([samples] if isinstance(samples, str) else samples)]
    totals, values = (
        sum(file.stat().st_size for folder in folders for file in folder.glob(f"*.X.{name}.npy"))
        for name in ("totals", "data")
    )
    return totals / 8, 2 * values / 1e6


def threads_for_cells(wildcards: Any, input: Any) -> int:
    return min(16, 1 + int(_stored(input.samples)[0] / 2000))


def memory_for_cells(
    kilobytes: float, loaded: int = 0, copies: float = 0, per_sample_mb: float = 0
) -> Callable[..., int]:
    """So many `kilobytes` for each cell, and `copies` of the counts of the `loaded` ones."""

    def megabytes_needed(wildcards: Any, input: Any, attempt: int) -> int:
        cells, counts = _stored(input.samples)
        needed = kilobytes * cells / 1000 + copies * counts * min(1, loaded / max(cells, 1))
        return int(BASE_MB + needed + per_sample_mb * len(input.samples)) * 2 ** (attempt - 1)

    return megabytes_needed


def minutes_for_cells(per_million: float, base: float = 10) -> Callable[..., int]:
    def minutes_needed(wildcards: Any, input: Any, attempt: int) -> int:
        return int(base + per_million * _stored(input.samples)[0] / 1e6) * 2 ** (attempt - 1)

    return minutes_needed
