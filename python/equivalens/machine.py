"""The cores and the memory that this process may use."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# For each version of Linux's control groups: the files of the limit and of the usage, and the
# prefix of the statistics that count a group with its children.
_MEMORY_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}
_QUOTA_FILES = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}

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
            return min([len(os.sched_getaffinity(0)), *_own_quotas()])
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


def _groups(root: Path, controller: str) -> Iterator[tuple[Path, int]]:
    """The folder and the version of this process's control group, and of each one above it."""
    memberships = ["0::/", f"0:{controller}:/"]
    with suppress(OSError):
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    for _, controllers, name in (line.split(":", 2) for line in memberships):
        if not controllers or controller in controllers.split(","):
            top = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = PurePosixPath(name.lstrip("/"))
            yield from ((top / group, 1 if controllers else 2) for group in (own, *own.parents))


def _left_in_groups(root: Path) -> Iterator[int]:
    for folder, version in _groups(root, "memory"):
        limit, usage, prefix = _MEMORY_FILES[version]
        try:
            left = int((folder / limit).read_text())
        except (OSError, ValueError):  # it is out of sight, or says "max"
            continue
        with suppress(OSError):
            left -= int((folder / usage).read_text())
            counts = _counts(folder / "memory.stat")  # cached files give way on demand
            left += sum(counts.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
        yield max(0, left)


def linux_quotas(root: Path) -> Iterator[int]:
    """The cores that a container's share of the processor's time amounts to, rounded up."""
    for folder, version in _groups(root, "cpu"):
        with suppress(OSError, ValueError):
            written = " ".join((folder / name).read_text() for name in _QUOTA_FILES[version])
            quota, period = map(int, written.split())
            if quota > 0 and period > 0:
                yield -(-quota // period)


@functools.cache  # reading them takes longer than a small run
def _own_quotas() -> list[int]:
    return list(linux_quotas(Path("/")))
