"""Compares linear coverage intervals with Monte Carlo ones (JCGM 101, clause 8)."""

import math
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, flag, probability, whole
from equivalens.literals import Verdict
from equivalens.montecarlo.plan import Plan
from equivalens.montecarlo.simulation import Figure, Simulation, figure
from equivalens.results import Result

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


def linear_interval(
    found: _core.FirstOrder, p: float, is_scalar: bool = False
) -> tuple[Figure, Figure]:
    half_width = coverage_factors(probability("p", p), found.dof) * found.u
    return figure(found.value - half_width, is_scalar), figure(found.value + half_width, is_scalar)


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """Whether Monte Carlo confirms the linear interval for probability `p`.

    `verdict` is "passed", "failed" or "undecided" for all outputs together, and `verdicts` has one
    for each. `d_low` and `d_high` are the distances from the linear ends (`linear_low`,
    `linear_high`) to the Monte Carlo ends (`low`, `high`), and pass within `tolerance`.
    `u_low` and `u_high` are the Monte Carlo standard errors of those ends. `estimator` is
    "control_variate" if the linear model corrected the figures of any output, and else "plain".
    `lines` counts the lines that settled a close case, and is otherwise 0.
    `coverage` is the share of trials inside the linear interval. `remark` gives the cause of a
    failure, where that is known.
    """

    _kind = "validation"

    verdict: Verdict
    verdicts: list[Verdict]
    d_low: Figure
    d_high: Figure
    tolerance: Figure
    coverage: Figure
    low: Figure
    high: Figure
    linear_low: Figure
    linear_high: Figure
    p: float
    digits: int
    shortest: bool
    simulation: Simulation
    u_low: Figure = math.nan
    u_high: Figure = math.nan
    estimator: str = "plain"
    remark: str | None = None
    lines: int = 0

    @property
    def passed(self) -> bool:
        """True only for the verdict "passed"."""
        return self.verdict == "passed"

    @property
    def unit(self) -> str | None:
        """The unit of the result that was validated."""
        return self.simulation.unit

    def _figures(self) -> dict[str, Any]:
        lists = ("low", "high", "u_low", "u_high", "coverage", "d_low", "d_high", "tolerance")
        return (
            self.simulation._figures()
            | {name: np.atleast_1d(getattr(self, name)) for name in lists}
            | {"verdict": self.verdict, "p": self.p, "digits": self.digits}
            | {"shortest": self.shortest, "estimator": self.estimator, "remark": self.remark}
            | {"lines": self.lines}
        )


def coverage_factor(p: float, dof: float) -> float:
    """Student's factor for the degrees of freedom rounded down (JCGM 100, G.4.1)."""
    if math.isinf(dof):  # SciPy takes far longer to load than a verdict does
        from statistics import NormalDist

        return -NormalDist().inv_cdf((1 - p) / 2)
    from scipy import special

    whole_dof = math.floor(dof * (1 + 1e-12)) or dof
    return float(-special.stdtrit(whole_dof, (1 - p) / 2))


def coverage_factors(p: float, dof: Floats) -> Floats:
    """For an array of any shape. NaN stays NaN."""
    kinds, places = np.unique(
        np.where(dof < 1, dof, np.floor(dof * (1 + 1e-12))), return_inverse=True
    )
    if len(kinds) < 100:
        factors = np.array(
            [math.nan if math.isnan(each) else coverage_factor(p, each) for each in kinds]
        )
    else:
        from scipy import special

        factors = -special.stdtrit(kinds, (1 - p) / 2)
    return factors[places].reshape(dof.shape)


class Judge:
    """Holds the linear intervals, and judges them by the trials so far."""

    def __init__(
        self, found: _core.FirstOrder, p: float, digits: int, shortest: bool, plain: bool
    ) -> None:
        self._probability, self._digits = p, whole("digits", digits, 1, 6)
        self._shortest = flag("shortest", shortest)
        rows = zip(found.value, found.u, found.dof, found.magnitude, strict=True)
        claims = [(value, u, coverage_factor(p, dof), size) for value, u, dof, size in rows]
        self.core = _core.Judge(claims, p, self._digits, self._shortest, flag("plain", plain))

    def trials_wanted(self, plan: Plan, summary: _core.Summary) -> int:
        """Lines may settle a close case, which then needs no more."""
        if self.core.wants_lines(summary):
            self.core.consult_lines(*plan.trial(), summary, plan.seed)
        return self.core.trials_wanted(summary)

    def validation(self, simulation: Simulation) -> Validation:
        codes, arrays, lines = read_rulings(self.core.rulings(simulation._summary))
        is_scalar = isinstance(simulation.u, float)
        if lines.any():
            by_lines = self._probability, arrays["low"].copy(), arrays["high"].copy()
            simulation = replace(simulation, _by_lines=by_lines)
        return Validation(
            verdict=VERDICTS[max(codes)],
            verdicts=[VERDICTS[code] for code in codes],
            p=self._probability,
            digits=self._digits,
            shortest=self._shortest,
            simulation=simulation,
            estimator="control_variate" if simulation._summary.is_controlled else "plain",
            lines=int(lines.max()),
            **{name: figure(values, is_scalar) for name, values in arrays.items()},
        )


def read_rulings(table: Floats) -> tuple[list[int], dict[str, Floats], Any]:
    """The core's table as the number of each verdict, the figures of a `Validation`, and the
    counts of lines."""
    names = ("linear_low", "linear_high", "tolerance", "low", "high", "u_low", "u_high", "coverage")
    arrays = dict(zip(names, np.ascontiguousarray(table[1:-1]), strict=True))
    for end in ("low", "high"):
        arrays[f"d_{end}"] = np.abs(arrays[f"linear_{end}"] - arrays[end])
    return table[0].astype(int).tolist(), arrays, table[-1].astype(np.int64)
