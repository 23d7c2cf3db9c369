"""Measurements that need processes of their own: peak memory, parallel throughput and imports."""

import compileall
import multiprocessing
import resource
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import equivalens

from . import arrays, ours, problems
from .timing import best_seconds
from .workloads import OURS, WORKLOADS


def _printed_by(code: str) -> float:
    root = Path(__file__).parents[1]
    return float(subprocess.check_output([sys.executable, "-c", code], cwd=root))


def peak_bytes(workload: str, size: int) -> float:
    """The peak resident memory of a new process that runs our side of a workload once."""
    return _printed_by(f"import {__name__} as s; print(s._own_peak_bytes({workload!r}, {size}))")


def _own_peak_bytes(workload: str, size: int) -> int:
    WORKLOADS[workload].job(OURS, size).run()
    return _peak_so_far()


def image_bytes() -> list[float]:
    """The peak of a process that holds the data of an image, and of one that runs its trials."""
    return [
        _printed_by(f"import {__name__} as s; print(s._own_image_bytes({n}))") for n in (0, 200)
    ]


def _own_image_bytes(trials: int) -> int:
    data = arrays.spectrum_data(arrays.IMAGE)
    if trials:
        arrays.spectrum(*data).monte_carlo(trials, seed=1, threads=1, progress=False)
    return _peak_so_far()


def _peak_so_far() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Here getrusage would include the peak of the parent.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def fit_bytes(*points: int) -> list[float]:
    """What an uncorrelated fit of each size, with its data, adds to the peak of a tiny one."""
    tiny = peak_bytes("D", 13)
    return [peak_bytes("D", count) - tiny for count in points]


def fit_seconds(*points: int, rounds: int = 3) -> list[float]:
    """The shortest time of an uncorrelated fit of each size, each in processes of its own."""
    code = f"import {__name__} as s; print(s._own_fit_seconds({{}}))"
    times = [[_printed_by(code.format(count)) for count in points] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def _own_fit_seconds(points: int) -> float:
    run = WORKLOADS["D"].job(OURS, points).run
    return best_seconds({OURS: run})[OURS]


def import_seconds(*statements: str, rounds: int = 7) -> list[float]:
    """The shortest time of each statement, in a new interpreter each time."""
    compileall.compile_dir(Path(equivalens.__file__).parent, quiet=1)  # as pip does on installing
    timed = "from time import perf_counter as now; start = now(); {}; print(now() - start)"
    times = [[_printed_by(timed.format(each)) for each in statements] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def _line_trials(trials: int, threads: int = 1) -> None:
    fit = ours.chmi_fit("iso6143")
    fit.monte_carlo(trials, seed=problems.SEED, threads=threads, progress=False).interval(0.95)


def two_processes() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"))


def parallel_calls(pool: ProcessPoolExecutor, trials: int) -> dict[str, Callable[[], object]]:
    """Three ways to run the same number of trials of workload A."""
    return {
        "two processes": lambda: list(pool.map(_line_trials, [trials // 2] * 2)),
        "two threads": lambda: _line_trials(trials, threads=2),
        "one thread": lambda: _line_trials(trials),
    }
