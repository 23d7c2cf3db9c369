"""Measures the rows of the comparison. No time is taken before the answers are seen to agree."""

import functools
from collections.abc import Callable, Iterator

from . import (
    adjustments,
    arrays,
    batches,
    cliffs,
    complex_values,
    jags,
    pairs,
    scaling,
    small_jobs,
    verdicts,
)
from .answers import require_agreement
from .table import Row, Target, megabytes, seconds
from .timing import best_seconds
from .workloads import OURS, WORKLOADS, is_installed


def _race(key: str, *also: str) -> dict[str, float]:
    """The time of each contender, and of our side of the workloads `also`, for one unit."""
    workload = WORKLOADS[key]
    entries = {
        name: (workload, name)
        for name in (OURS, *workload.baselines, *workload.peers)
        if is_installed(name)
    } | {other: (WORKLOADS[other], OURS) for other in also}
    sizes = {name: each.size_for(who, each.size) for name, (each, who) in entries.items()}
    jobs = {name: each.job(who, sizes[name]) for name, (each, who) in entries.items()}

    def check(results):
        answers = {name: jobs[name].read(results[name]) for name in jobs if name not in also}
        own = answers.pop(OURS)
        for name, answer in answers.items():
            require_agreement(f"{key}: {name}", own, answer)

    times = best_seconds({name: job.run for name, job in jobs.items()}, check)
    return {name: time / (sizes[name] if workload.unit else 1) for name, time in times.items()}


def _ratios(key: str, times: dict[str, float]) -> Iterator[Row]:
    workload = WORKLOADS[key]
    own = seconds(times[OURS], workload.unit)
    # A target holds against the fastest baseline, so it cannot be judged while one is missing.
    decisive = min(workload.baselines, key=lambda name: times.get(name, 0))
    for name in (decisive, *(n for n in workload.baselines | workload.peers if n != decisive)):
        is_judged = name == decisive and workload.must_reach
        target = Target(workload.must_reach, workload.aim) if is_judged else None
        if name in times:
            theirs, ratio = seconds(times[name], workload.unit), times[name] / times[OURS]
            yield Row(key, workload.title, own, name, theirs, ratio, target, is_speedup=True)
        else:
            yield Row(key, workload.title, own, name, "not installed", None, target)


def _workload(key: str) -> Iterator[Row]:
    return _ratios(key, _race(key))


def _protocol_b() -> Iterator[Row]:
    times = _race("G", "A")
    own, line = (seconds(times[name], "trial") for name in (OURS, "A"))
    target = Target(4, 3, is_ceiling=True)
    shown, ratio = (own, "our trial of one line", line), times[OURS] / times["A"]
    yield Row("G", WORKLOADS["G"].title, *shown, ratio, target, "long")
    yield from _ratios("G", times)


def _subset() -> Iterator[Row]:
    times = _race("subset")
    target = Target(1, is_ceiling=True, unit=" s")
    yield Row(
        "subset", WORKLOADS["subset"].title, seconds(times[OURS]), "", "", times[OURS], target
    )
    yield from _ratios("subset", times)


def _threads() -> Iterator[Row]:
    trials = 10**7
    with scaling.two_processes() as pool:
        times = best_seconds(scaling.parallel_calls(pool, trials))
    own = times["two threads"]
    for name, target in (("two processes", Target(0.9)), ("one thread", None)):
        shown = seconds(own / trials, "trial"), name, seconds(times[name] / trials, "trial")
        yield Row(
            "threads", "Trials through a line, on two threads", *shown, times[name] / own, target
        )


def _memory() -> Iterator[Row]:
    few, many = (scaling.peak_bytes("C", trials) for trials in (10**6, 10**9))
    shown = megabytes(many), "10⁶ trials", megabytes(few)
    target = Target(20, is_ceiling=True, unit=" MB more")
    yield Row(
        "memory",
        "Peak memory of 10⁹ trials of a budget",
        *shown,
        max(many - few, 0) / 1e6,
        target,
        "large",
        ratio=many / few,
    )


def _arrays() -> Iterator[Row]:
    yield from pairs.rows("array", arrays.PAIRS)
    inputs, peak = scaling.image_bytes()
    shown, target = (
        (megabytes(peak), "its inputs", megabytes(inputs)),
        Target(300, None, True, " MB more"),
    )
    yield Row(
        "array",
        "Peak memory of the trials of 10⁶ elements",
        *shown,
        (peak - inputs) / 1e6,
        target,
        "large",
        ratio=peak / inputs,
    )


def _points() -> Iterator[Row]:
    sizes = 10**5, 10**6
    calls = {size: WORKLOADS["D"].job(OURS, size).run for size in sizes}
    target = Target(12, is_ceiling=True)
    # In one process the allocator keeps pages for the small fit, but clears new ones for the large.
    for title, show, (few, many), judged_by in (
        (
            "An uncorrelated fit of 10⁶ points, in a new process",
            seconds,
            scaling.fit_seconds(*sizes),
            target,
        ),
        ("The same with both in one process", seconds, best_seconds(calls).values(), None),
        ("Memory of that fit", megabytes, scaling.fit_bytes(*sizes), target),
    ):
        shown, sense = (show(many), "10⁵ points", show(few)), "long" if show is seconds else "large"
        yield Row("points", title, *shown, many / few, judged_by, sense)


def _imports() -> Iterator[Row]:
    # The package loads its modules on first use, so the second row shows what a fit has to load.
    targets = {
        "import equivalens": None,
        "from equivalens import fit": Target(1.5, 1.2, is_ceiling=True),
    }
    numpy, *times = scaling.import_seconds("import numpy", *targets)
    for (statement, target), time in zip(targets.items(), times, strict=True):
        shown = seconds(time), "`import numpy`", seconds(numpy)
        yield Row("import", f"`{statement}`", *shown, time / numpy, target, "long")


MEASUREMENTS: dict[str, Callable[[], Iterator[Row]]] = {
    "verdict": verdicts.rows,
    "many": functools.partial(pairs.rows, "many", batches.VERDICTS),
    "small": functools.partial(pairs.rows, "small", small_jobs.PAIRS),
    "cliff": functools.partial(pairs.rows, "cliff", cliffs.PAIRS),
    "batch": functools.partial(pairs.rows, "batch", batches.CLIFFS),
    "adjust": functools.partial(pairs.rows, "adjust", adjustments.PAIRS),
    "array": _arrays,
    "complex": functools.partial(pairs.rows, "complex", complex_values.PAIRS),
    **{key: functools.partial(_workload, key) for key in WORKLOADS},
    "JAGS": functools.partial(pairs.rows, "JAGS", jags.PAIRS),
    "G": _protocol_b,
    "subset": _subset,
    "threads": _threads,
    "memory": _memory,
    "points": _points,
    "import": _imports,
}
