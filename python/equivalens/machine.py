"""The cores and the memory that this process may use."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# For each version of Linux's control groups: its folder, the files of the limit and of the
# usage, and the prefix of the statistics that count a group with its children.
_GROUPS_1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_GROUPS_2 = ("sys/fs/cgroup", "memory.max", "memory.current", "")

if sys.platform == "win32":
    import ctypes

    _kernel = ctypes.WinDLL("kernel32")

    def cores() -> int:
        own, every = ctypes.c_size_t(), ctypes.c_size_t()
        this_process = ctypes.c_void_p(-1)
        _kernel.GetProcessAffinityMask(this_process, ctypes.byref(own), ctypes.byref(every))
        # A mask spans 64 cores at most, so it counts only where someone has narrowed it.
        return own.value.bit_count() if 0 < own.value != every.value else os.cpu_count() or 1

    def available_memory() -> int:
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX, which starts with its own size
        _kernel.GlobalMemoryStatusEx(status)
        return int(status[2])  # ullAvailPhys

else:

    def cores() -> int:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def available_memory() -> int:
        try:
            return linux_memory(Path("/"))
        except (OSError, KeyError):
            return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def linux_memory(root: Path) -> int:
    """A container or a batch system may leave less than the machine has."""
    return min([1024 * _counts(root / "proc/meminfo")["MemAvailable:"], *_left_in_groups(root)])


def _counts(path: Path) -> dict[str, int]:
    return {name: int(count) for name, count, *_ in map(str.split, path.read_text().splitlines())}


def _left_in_groups(root: Path) -> Iterator[int]:
    """In the group of this process, and in each one above it."""
    memberships = ["0::/", "0:memory:/"]
    with suppress(OSError):
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    for _, controllers, name in (line.split(":", 2) for line in memberships):
        if controllers and "memory" not in controllers.split(","):
            continue
        top, limit, usage, prefix = _GROUPS_1 if controllers else _GROUPS_2
        own = PurePosixPath(name.lstrip("/"))
        for folder in (root / top / group for group in (own, *own.parents)):
            try:
                left = int((folder / limit).read_text())
            except (OSError, ValueError):  # it is out of sight, or says "max"
                continue
            with suppress(OSError):
                left -= int((folder / usage).read_text())
                counts = _counts(folder / "memory.stat")  # cached files give way on demand
                left += sum(counts.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
            yield max(0, left)
