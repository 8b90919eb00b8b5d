"""What this machine, or the container on it, has to give."""

import math
import os

import psutil

from arena.system import cgroups


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([usable or 1, *map(math.ceil, cgroups.core_limits())])


def memory() -> int:
    """The bytes of memory in all."""
    return min([int(psutil.virtual_memory().total), *cgroups.memory_limits()])


def size_text(size: float) -> str:
    for unit in ("KiB", "MiB", "GiB"):
        size /= 1024
        if size < 1024:
            return f"{size:.1f} {unit}"
    return f"{size / 1024:,.1f} TiB"
