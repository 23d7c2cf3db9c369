"""Compares a first-order region with that of the trials (JCGM 102, clause 8)."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.literals import Verdict
from equivalens.montecarlo.region_trials import Scatter, joint_t_caution, region_of_trials
from equivalens.montecarlo.regions import JointFigures, Region
from equivalens.montecarlo.simulation import Simulation
from equivalens.montecarlo.validation import VERDICTS
from equivalens.results import Result

_FIRST_TRIALS, _GROWTH = 10**5, 5
_MOST_WORK = 2 * 10**8  # trials times values
_SURE = 3.5  # standard errors, by which a verdict must clear its tolerance


@dataclass(frozen=True)
class RegionCheck:
    """One `figure`: the "value" or the "u" of the output `name`, the "correlation" or "k".

    The correlations are judged by the largest eigenvalue of their matrix. `u` is the standard error
    of what the `trials` give.
    """

    figure: str
    name: str | None
    linear: float
    trials: float
    u: float
    tolerance: float
    verdict: Verdict


@dataclass(frozen=True, eq=False, repr=False)
class RegionValidation(Result):
    """Whether Monte Carlo confirms the `linear` region. `region` is that of the trials.

    `verdict` is "passed", "failed" or "undecided", and the worst of the `checks`. `remark` gives
    the cause of a failure, where that is known.
    """

    _kind = "region_validation"

    verdict: Verdict
    checks: list[RegionCheck]
    linear: Region
    region: Region
    p: float
    digits: int
    simulation: Simulation
    remark: str | None
    _places: Any

    @property
    def passed(self) -> bool:
        """True only for the verdict "passed"."""
        return self.verdict == "passed"

    @property
    def unit(self) -> str | None:
        """The unit of the result that was validated."""
        return self.simulation.unit

    def _figures(self) -> dict[str, Any]:
        keys = ("k", "volume", "centre", "cov")
        regions = {"linear": self.linear, "trials": self.region}
        described = {
            name: {key: getattr(each, key) for key in keys} for name, each in regions.items()
        }
        region = {"shape": self.region.shape, "names": self.region.names} | described
        stated = {
            "verdict": self.verdict,
            "p": self.p,
            "digits": self.digits,
            "remark": self.remark,
        }
        checks = {"checks": list(map(asdict, self.checks))}
        return self.simulation._figures() | stated | {"region": region | checks}


def _checks(
    linear: Region, found: Region, scatter: Scatter, trials: int, digits: int
) -> list[RegionCheck]:
    def check(
        figure: str, name: str | None, ours: float, theirs: float, u: float, size: float
    ) -> RegionCheck:
        tolerance = float(_core.numerical_tolerances(np.array([size]), digits)[0])
        gap = abs(ours - theirs)
        is_sure = abs(gap - tolerance) > _SURE * u
        verdict: Verdict = "undecided" if not is_sure else "passed" if gap < tolerance else "failed"
        return RegionCheck(figure, name, float(ours), float(theirs), float(u), tolerance, verdict)

    checks = []
    for place, name in enumerate(linear.names):
        u, of_trials = linear._u[place], found._u[place]
        centres = linear.centre[place], found.centre[place]
        checks.append(check("value", name, *centres, of_trials / math.sqrt(trials), u))
        checks.append(check("u", name, u, of_trials, of_trials * scatter.of_u[place], u))
    if (count := len(linear.names)) > 1:
        ours, theirs = linear._axes[0][-1], found._axes[0][-1]
        # Of eigenvalues that are nearly equal, chance makes the largest too large.
        bias = 2 * ours * math.sqrt(np.count_nonzero(linear._axes[0] > 0.8 * ours) / trials)
        is_alone = count < 2 or linear._axes[0][-2] <= 0.8 * ours
        error = scatter.of_eigenvalue + (0 if is_alone else bias / _SURE)
        checks.append(check("correlation", None, ours, theirs, error, ours))
    return [*checks, check("k", None, linear.k, found.k, scatter.of_k, linear.k)]


def validated_region(
    figures: JointFigures,
    linear: Region,
    digits: int,
    trials: int | None,
    simulate: Callable[[int], Simulation],
) -> RegionValidation:
    """Without a number of `trials`, with more and more until the verdict is decided."""
    most = trials or min(_core.most_verdict_trials, _MOST_WORK // len(linear.names))
    count = trials or min(_FIRST_TRIALS, most)
    while True:
        simulation = simulate(count)
        parts = simulation._in_parts()[0]
        found, scatter = region_of_trials(
            parts, figures.pairing, figures.places, linear.p, linear.shape, True
        )
        checks = _checks(linear, found, scatter, count - simulation.failed, digits)
        verdict = max((each.verdict for each in checks), key=VERDICTS.index)
        if verdict != "undecided" or count == most:
            break
        count = min(_GROWTH * count, most)
    remark = (
        "An input with few degrees of freedom is drawn as t, whose standard deviation exceeds "
        "its u."
        if verdict == "failed" and figures.dof < 200
        else None
    )
    if verdict == "failed" and (caution := joint_t_caution(parts, found)):
        remark = f"{caution[0].upper()}{caution[1:]}."
    return RegionValidation(
        verdict, checks, linear, found, linear.p, digits, simulation, remark, figures.places
    )
