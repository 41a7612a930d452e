"""This module finds the cores and memory that we may use. Dask knows, but takes long to import."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_GROUPS = Path("/sys/fs/cgroup")


@cache
def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = _limits("cpu.max") + [
        quota + period
        for quota, period in zip(
            _limits("cpu/cpu.cfs_quota_us"), _limits("cpu/cpu.cfs_period_us"), strict=False
        )
    ]
    return min([count or 1, *(math.ceil(quota / period) for quota, period in quotas)])


@cache
def memory() -> int:
    names = ("memory.max", "memory.high", "memory/memory.limit_in_bytes")
    limits = [limit for name in names for (limit,) in _limits(name)]
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_RSS)[1])
    return min([psutil.virtual_memory().total, *(limit for limit in limits if limit > 0)])


def _limits(name: str) -> list[list[int]]:
    """Return what a container or a job has set in this file, at the root or for our group."""
    folders = {_GROUPS}
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            if line.startswith("0::/"):
                own = Path(line.removeprefix("0::/"))
                folders.update(_GROUPS / folder for folder in (own, *own.parents))
    found = []
    for folder in folders:
        with suppress(OSError, ValueError):  # absent, or "max"
            numbers = [int(word) for word in (folder / name).read_text().split()]
            if numbers and min(numbers) > 0:
                found.append(numbers)
    return found
