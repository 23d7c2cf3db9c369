"""The cores and the memory that a run may use."""

import os

import psutil
import pytest

from equivalens import machine
from equivalens.arguments import thread_count

GB = 10**9
V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"


def test_this_machine():
    assert 0 < machine.available_memory() <= psutil.virtual_memory().total
    assert 1 <= machine.cores() <= os.cpu_count()


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {}, 16 * GB),
        ("0::/", {f"{V2}/memory.max": "max", f"{V2}/memory.current": GB}, 16 * GB),
        ("0::/", {f"{V2}/memory.max": 4 * GB, f"{V2}/memory.current": 3 * GB}, GB),
        (
            "0::/job/step",
            {
                f"{V2}/job/step/memory.max": 8 * GB,
                f"{V2}/job/memory.max": 4 * GB,
                f"{V2}/job/memory.current": 3 * GB,
                f"{V2}/job/memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file {GB}",
            },
            3 * GB,
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/",
            {
                f"{V1}/other/memory.limit_in_bytes": 1,
                f"{V1}/memory.limit_in_bytes": 2 * GB,
                f"{V1}/memory.usage_in_bytes": GB,
                f"{V1}/memory.stat": "inactive_file 1\ntotal_inactive_file 500",
            },
            GB + 500,
        ),
        ("4:memory:/", {f"{V1}/memory.limit_in_bytes": 9223372036854771712}, 16 * GB),
    ],
    ids=["no group", "no limit", "v2 in use", "v2 parent", "v1 container", "v1 no limit"],
)
def test_control_groups_limit_the_memory(membership, files, expected, tmp_path):
    memory = f"MemTotal: 99999999 kB\nMemAvailable: {16 * GB // 1024} kB\nHugePages_Total: 0"
    for name, text in (files | {"proc/meminfo": memory, "proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.linux_memory(tmp_path) == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/", {"cpu.max": "150000 100000"}, [2]),
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "20000 100000"}, [1]),
        (
            "5:cpu,cpuacct:/docker/abc\n3:cpuset:/\n0::/",
            {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000},
            [4],
        ),
        ("5:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, []),
    ],
)
def test_control_groups_limit_the_cores(membership, files, expected, tmp_path):
    written = {f"{V2}/{name}": text for name, text in files.items()}
    for name, text in (written | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert list(machine.linux_quotas(tmp_path)) == expected


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux has such quotas")
def test_a_quota_sets_the_default_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(machine, "_own_quotas", lambda: [8, 3])
    assert (thread_count(), thread_count(5)) == (3, 5)
