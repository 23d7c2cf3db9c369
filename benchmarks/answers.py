"""What a timed call has to deliver, in a form that any two contenders can compare."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

ENDS = (0.025, 0.975)
_STANDARD_ERRORS = 5
_END_ERROR = 2.7  # the standard error of a 2.5 % point of normal trials, in units of u/√n
_FIT_ERROR = 1e-3  # of u: the peers stop their iterations sooner than we do


class Figures(NamedTuple):
    values: Any
    allowed: Any  # how far from the truth they may lie


Answer = dict[str, Figures]


@dataclass(frozen=True)
class Job:
    """Only `run` is timed. `read` turns what it returns into an answer."""

    run: Callable[[], Any]
    read: Callable[[Any], Answer]


class Disagreement(Exception):
    pass


def summarise(samples):
    """The mean, u and ends of the 95 % interval, from a row of trials for each output."""
    return samples.mean(axis=-1), samples.std(axis=-1, ddof=1), *np.quantile(samples, ENDS, axis=-1)


def fitted(params, u=None, *, scale=None) -> Answer:
    """The answer of a fit. One that gives no `u` of its own needs another's as its `scale`."""
    allowed = _FIT_ERROR * np.asarray(u if scale is None else scale)
    return {"params": Figures(params, allowed)} | ({} if u is None else {"u": Figures(u, allowed)})


def simulated(run, trials, observed=None) -> Job:
    """A job for a `run` that returns what `summarise` does.

    `observed` is the same calculation on the data themselves. It is free of sampling noise, and so
    checks a peer that is too slow for many trials.
    """

    def read(summary):
        mean, u, low, high = map(np.asarray, summary)
        error = _STANDARD_ERRORS * u / np.sqrt(trials)
        return {
            "mean": Figures(mean, error),
            "u": Figures(u, error),
            "low": Figures(low, _END_ERROR * error),
            "high": Figures(high, _END_ERROR * error),
        } | ({} if observed is None else fitted(observed, scale=u))

    return Job(run, read)


def require_agreement(what: str, ours: Answer, theirs: Answer) -> None:
    """Raise unless we have each of their figures, within what the two allow."""
    for name, other in theirs.items():
        own = ours[name]
        is_close = np.shape(own.values) == np.shape(other.values) and np.all(
            np.abs(np.subtract(own.values, other.values)) <= np.hypot(own.allowed, other.allowed)
        )
        if not is_close:
            raise Disagreement(
                f"{what} disagrees on {name}\n  ours:   {own.values}\n  theirs: {other.values}"
            )
