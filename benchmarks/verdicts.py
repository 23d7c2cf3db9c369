"""The time to a verdict, against plain trials of the same result."""

import functools
import statistics
from collections.abc import Iterator
from importlib.resources import files

import numpy as np

import equivalens as eq

from . import ours
from .answers import Figures, require_agreement
from .table import Row, Target, seconds
from .timing import best_seconds

_SEEDS = range(11)
_PLAIN_TRIALS = 10**7


def _example(name):
    return eq.evaluate(files("equivalens.examples") / f"{name}.toml")


def _mixed_budget():
    inputs = {
        "a": eq.Normal(10, u=0.03),
        "b": eq.Readings([2.001, 2.003, 1.998, 2.002, 1.999, 2.0]),
        "c": eq.Rectangular(5, u=0.004),
        "d": eq.Arcsine(0, u=0.002),
    }
    return eq.Budget("a*b/c + d", inputs)


SUBJECTS = {
    "CHMI 2007": functools.partial(_example, "chmi-2007"),
    "VNIIM 2007": functools.partial(_example, "vniim-2007"),
    "a quadratic of 8 points": ours.quadratic_fit,
    "a budget of four shapes": _mixed_budget,
    "a² + b² at zero": lambda: eq.Budget("a*a + b*b", dict.fromkeys("ab", eq.Normal(0, u=1))),
}
_NO_GUIDE = "a² + b² at zero"


def validate(subject, seed, **options):
    return subject.validate(digits=2, seed=seed, threads=1, progress=False, **options)


def _ends(check):
    return {
        "low": Figures(check.low, 5 * np.asarray(check.u_low)),
        "high": Figures(check.high, 5 * np.asarray(check.u_high)),
    }


def _median_seconds(name, subject, baseline):
    """Of a verdict over the seeds, and then of the baseline."""
    plain = _ends(validate(subject, len(_SEEDS), trials=_PLAIN_TRIALS, plain=True))

    def check(results):
        for seed in _SEEDS:
            assert results[seed].verdict != "undecided"
            require_agreement(f"verdict of {name}", _ends(results[seed]), plain)

    calls = {seed: functools.partial(validate, subject, seed) for seed in _SEEDS}
    times = best_seconds(calls | {"baseline": baseline}, check)
    return statistics.median(times[seed] for seed in _SEEDS), times["baseline"]


def rows() -> Iterator[Row]:
    for name, make in SUBJECTS.items():
        subject, title = make(), f"A verdict on {name}"
        if name == _NO_GUIDE:
            own, plain = _median_seconds(
                name, subject, functools.partial(validate, subject, 1, plain=True)
            )
            against = (
                "`plain=True`",
                seconds(plain),
                own / plain,
                Target(1.3, 1, is_ceiling=True),
                "long",
            )
        else:
            trials = functools.partial(
                subject.monte_carlo, _PLAIN_TRIALS, seed=1, threads=1, progress=False
            )
            own, plain = _median_seconds(name, subject, trials)
            target = Target(20, 100) if name.endswith("2007") else None
            against = "our 10⁷ trials", seconds(plain), plain / own, target
        yield Row("verdict", title, seconds(own), *against)
