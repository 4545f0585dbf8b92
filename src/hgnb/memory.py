"""Refuse a job that cannot fit in memory before it starts, and give back what is unused."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from hgnb.errors import InputError

_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _address_space() -> float:
    """What `ulimit -v` leaves, once libraries and threads have reserved their share."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return float("inf")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return float("inf")
    with suppress(OSError):
        reserved, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
        limit -= (reserved - resident) * resource.getpagesize()
    return limit


def _group_limits() -> Iterator[int]:
    """Of this process's control group and all above it, which containers and schedulers set."""
    places = {
        (_ALL_GROUPS, "memory.max"): "",
        (_ALL_GROUPS / "memory", "memory.limit_in_bytes"): "",
    }
    version_2, version_1 = places
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                places[version_1 if controllers else version_2] = group.lstrip("/")
    for (top, file), group in places.items():
        for folder in Path(group), *Path(group).parents:
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((top / folder / file).read_text())


def _slurm_limit() -> float:
    """From --mem or --mem-per-cpu, in which 0 asks for the whole node."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdigit() else 0

    cores = number("CPUS_ON_NODE") or number("CPUS_PER_TASK")
    return (number("MEM_PER_NODE") or number("MEM_PER_CPU") * cores) * 2**20 or float("inf")


def memory_limit() -> float:
    """Bytes: the least of the machine's, the container's, the Slurm job's and `ulimit -v`.

    psutil knows the first on every system, but none of the others.
    """
    return min(psutil.virtual_memory().total, *_group_limits(), _slurm_limit(), _address_space())


def require_memory(needed: float, job: str, remedy: str) -> None:
    limit = memory_limit()
    if needed > limit:
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and there are {limit / 1e9:,.1f} GB. {remedy}"
        )


def return_freed_memory() -> None:
    """glibc keeps freed blocks of up to 32 MB, which larger arrays cannot use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
