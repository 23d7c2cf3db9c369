"""Times several calls in turn, so that a slow spell of the machine falls on all of them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

_ROUNDS = 7
_SHORTEST_SAMPLE = 0.05  # seconds: a quicker call is repeated for this long
_BUDGET = 4.0  # seconds: a call that has had this long sits out the remaining rounds


def best_seconds(
    calls: Mapping[Any, Callable[[], Any]], check: Callable[[dict], None] | None = None
) -> dict[Any, float]:
    """The shortest time of each call. `check` is given the results of a first run."""
    results, samples = {}, {}
    for name, call in calls.items():
        started = time.perf_counter()
        results[name] = call()
        samples[name] = [time.perf_counter() - started]
    if check:
        check(results)
    for _ in range(_ROUNDS):
        for name, call in calls.items():
            first, *later = samples[name]  # the first may include a compilation
            if sum(later) < _BUDGET and first < 2 * _BUDGET:
                samples[name].append(_sample(call))
    return {name: min(times) for name, times in samples.items()}


def _sample(call: Callable[[], Any]) -> float:
    count, started = 0, time.perf_counter()
    while True:
        batch = 1 + count // 2  # so that reading the clock adds nothing to a call of microseconds
        for _ in range(batch):
            call()
        count += batch
        if (elapsed := time.perf_counter() - started) >= _SHORTEST_SAMPLE:
            return elapsed / count
