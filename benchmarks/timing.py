"""Times several calls in turn, so that a slow spell of the machine falls on all of them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

_ROUNDS = 7
_SHORTEST_SAMPLE = 0.05  # seconds: a quicker call is repeated for this long
_BUDGET = 4.0  # seconds: a call that has had this long sits out the remaining rounds


def best_seconds(calls: Mapping[Any, Callable[[], Any]]) -> dict[Any, float]:
    """The shortest time of each call. The caller has already run each one, to warm it up."""
    samples = {name: [] for name in calls}
    for _ in range(_ROUNDS):
        for name, call in calls.items():
            if sum(samples[name]) < _BUDGET:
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
