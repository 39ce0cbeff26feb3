"""How much memory this process may still take, and keeping what it has."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By controller, in versions 2 and 1 of Linux's control groups: the limit, the use,
# and the line of memory.stat with the cached files that would give way.
_FILES = {
    "": ("memory.max", "memory.current", "{}_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_{}_file"),
}


def _left_in_groups() -> Iterator[int]:
    """Yield what is left in the container or batch job, and in those around it."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controllers, own in (line.split(":", 2) for line in lines):
        for controller in set(controllers.split(",")) & set(_FILES):
            limit, use, cached = _FILES[controller]
            # A container sees its own group as the root.
            for group in (Path(own.lstrip("/")), *Path(own.lstrip("/")).parents):
                folder = _GROUPS / controller / group
                with suppress(OSError, ValueError):  # No such group, or "max".
                    left = int((folder / limit).read_text())
                    left -= int((folder / use).read_text())
                    yield left + _cached(folder / "memory.stat", cached)


def _cached(path: Path, key: str) -> int:
    lines = path.read_text().splitlines() if path.exists() else []
    keys = key.format("active"), key.format("inactive")
    return sum(int(size) for name, size in map(str.split, lines) if name in keys)


def _left_in_process() -> Iterator[int]:
    """Yield what is left under ``ulimit -v`` and ``ulimit -d``."""
    if sys.platform == "linux":
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for kind, size in (
            (resource.RLIMIT_AS, used.vms),
            (resource.RLIMIT_DATA, used.data),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - size


def available_memory() -> tuple[int, str]:
    """Return the bytes that are available, and where, for a message."""
    import psutil

    options = [(psutil.virtual_memory().available, "on this machine")]
    options += [
        (n, "within the limit of this container or job") for n in _left_in_groups()
    ]
    options += [
        (n, "within the limit of this process (ulimit)") for n in _left_in_process()
    ]
    n_bytes, where = min(options)
    return max(n_bytes, 0), where


@cache
def reuse_freed_memory() -> None:
    """Keep Linux's C library from returning each large temporary array to the system.

    Getting it back costs up to a tenth of a simulation. The library keeps blocks up to
    the size of the largest that was ever freed, if that was under 32 MiB.
    """
    np.empty(31 * 2**20, np.uint8)
