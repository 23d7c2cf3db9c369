"""Two calls whose times are compared, for the rows that need no sizes and no peers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .table import Row, Target, seconds
from .timing import best_seconds


@dataclass(frozen=True)
class Call:
    run: Callable[[], Any]
    count: int = 1  # of the units that one run does
    unit: str | None = None


@dataclass(frozen=True)
class Pair:
    """The ratio is ours over theirs if the target is a ceiling or it `is_cost`, and
    otherwise the reverse."""

    title: str
    against: str
    make: Callable[[], tuple[Call, Call]]
    target: Target | None
    check: Callable[[Any, Any], None] | None = None  # of the two results
    is_cost: bool = False

    def measured(self, key: str) -> Row:
        try:
            calls = self.make()
            times = best_seconds(
                {side: call.run for side, call in enumerate(calls)},
                self.check and (lambda results: self.check(results[0], results[1])),
            )
        except ImportError:
            return Row(key, self.title, "", self.against, "not installed", None, self.target)
        own, theirs = (times[side] / call.count for side, call in enumerate(calls))
        is_cost = self.is_cost or (self.target and self.target.is_ceiling)
        ratio = own / theirs if is_cost else theirs / own
        shown = seconds(own, calls[0].unit), self.against, seconds(theirs, calls[1].unit)
        return Row(key, self.title, *shown, ratio, self.target, "long" if is_cost else "fast")


def rows(key: str, pairs: list[Pair]) -> Iterator[Row]:
    return (pair.measured(key) for pair in pairs)


def trials(subject, count: int) -> Call:
    return Call(
        lambda: subject.monte_carlo(count, seed=1, threads=1, progress=False), count, "trial"
    )
