"""The result of an ozone comparison."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.literals import Method
from equivalens.montecarlo.run import Outputs
from equivalens.montecarlo.simulable import Simulable
from equivalens.ozone.lines import Line, Repeatability
from equivalens.ozone.measurement import Measurement
from equivalens.ozone.photometer import IDENTITY, Photometer
from equivalens.ozone.rules import OFFICIAL
from equivalens.ozone.setup import Setup
from equivalens.ozone.trials import trial_of_protocol_a, trial_of_protocol_b
from equivalens.results import Finding, Provenance, Result

if TYPE_CHECKING:
    from equivalens.expression.symbol import Symbol
    from equivalens.montecarlo.coverage import Outcome

UNIT = "nmol/mol"


@dataclass(frozen=True)
class Point:
    """The national standard's `x` and the reference's `x_ref`; `D` = x − x_ref, and U = 2 u_D."""

    nominal: float | None
    x: float
    u: float
    x_ref: float
    u_ref: float
    D: float
    u_D: float
    U: float


@dataclass(frozen=True)
class Drift:
    """The second run's slope minus the first's."""

    value: float
    u: float


@dataclass(frozen=True, eq=False)
class Run:
    """The official repeat of a run. `repeats` is None unless there were several."""

    line: Line
    points: list[Point]
    repeats: Repeatability | None
    _table: Measurement = field(repr=False)

    @property
    def slope_agrees(self) -> bool:
        """|1 − slope| < 2 u."""
        return self.line.slope_agrees

    @property
    def intercept_agrees(self) -> bool:
        """|intercept| < 2 u."""
        return self.line.intercept_agrees

    @property
    def official(self) -> dict[int, Point]:
        """The points at the nominal values 80 and 420, as far as the run has them."""
        return {level: self.points[index] for level, index in self._official_indices().items()}

    def _official_indices(self) -> dict[int, int]:
        last = {point.nominal: index for index, point in enumerate(self.points)}
        return {level: last[level] for level in OFFICIAL if level in last}

    def _figures(self) -> dict[str, Any]:
        official = self._official_indices().values()
        return {
            "line": self.line._figures(),
            "slope_agrees": self.slope_agrees,
            "intercept_agrees": self.intercept_agrees,
            "points": [asdict(p) | {"official": i in official} for i, p in enumerate(self.points)],
            "repeats": self.repeats and self.repeats._figures(),
        }


@dataclass(frozen=True, eq=False, repr=False)
class OzoneResult(Result, Simulable):
    """An ozone comparison by `protocol` "A" or "B", with a line and points in each of its `runs`.

    Protocol B has the transfer standard's `calibration` and, with two runs, its `drift`. `checks`
    has the line of each other reference against the first. `rescaled` has the factor for each
    photometer that was brought to the reference's cross-section. What does not apply is None.
    """

    _kind = "ozone"

    protocol: str
    method: Method
    calibration: Line | None
    calibration_repeats: Repeatability | None
    runs: list[Run]
    drift: Drift | None
    checks: dict[str, Line]
    rescaled: dict[str, float]
    conditions: dict[str, Any]
    findings: list[Finding]
    _setup: Setup  # `evaluation.evaluated` gives the other method's result from it
    unit: str = UNIT
    _provenance: Provenance = Result._provenance

    @property
    def photometers(self) -> dict[str, Photometer]:
        """The "reference", any "transfer" standard, and the "national" standard."""
        roles = ("reference", "transfer", "national")
        return {role: found for role in roles if (found := getattr(self._setup, role))}

    def _figures(self) -> dict[str, Any]:
        def described(photometer: Photometer) -> dict[str, Any]:
            terms = ("name", "u0", "u_rel", "alpha", "cross_section", *IDENTITY)
            return {term: getattr(photometer, term) for term in terms}

        return {
            "protocol": self.protocol,
            "method": self.method,
            "stability": self._setup.stability,
            "photometers": {role: described(each) for role, each in self.photometers.items()},
            "rescaled": self.rescaled,
            "conditions": self.conditions,
            "calibration": self.calibration and self.calibration._figures(),
            "calibration_repeats": self.calibration_repeats and self.calibration_repeats._figures(),
            "drift": self.drift and asdict(self.drift),
            "runs": [run._figures() for run in self.runs],
            "checks": [
                described(check) | {"line": self.checks[check.name]._figures()}
                for check in self._setup.checks
            ],
        }

    def _prefixes(self) -> list[str]:
        return ["run 1 ", "run 2 "] if len(self.runs) > 1 else [""]

    def _tests(self) -> tuple[str, ...]:
        tests = ("intercept", "slope", "either")
        return tuple(prefix + test for prefix in self._prefixes() for test in tests)

    def _express_experiment(self, graph: _core.Graph, p: float) -> "list[Outcome | Symbol]":
        from equivalens.ozone.experiments import ozone_outcomes

        return ozone_outcomes(graph, self, p)

    def _estimates(self) -> dict[str, tuple[float, float]]:
        """Each Monte Carlo output with its value and u."""
        estimates = {}
        for prefix, run in zip(self._prefixes(), self.runs, strict=True):
            estimates[f"{prefix}intercept"] = (run.line.intercept, run.line.u_intercept)
            estimates[f"{prefix}slope"] = (run.line.slope, run.line.u_slope)
            for level, point in run.official.items():
                estimates[f"{prefix}D({level})"] = (point.D, point.u_D)
        return estimates | ({"drift": (self.drift.value, self.drift.u)} if self.drift else {})

    def _outputs(self) -> Outputs:
        return Outputs(list(self._estimates()))

    def _joint(self) -> NoReturn:
        raise InputError(
            "an ozone comparison has no one region; that of a slope and an intercept is "
            "result.runs[0].line.fit.region()"
        )

    def _first_order(self) -> _core.FirstOrder:
        value, u = np.array(list(self._estimates().values())).T
        return _core.FirstOrder(value, u)

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        if self.calibration is None:
            (run,) = self.runs
            trials = [trial_of_protocol_a(graph, run.line, with_points=bool(run.official))]
        else:
            lines, tables = [run.line for run in self.runs], [run._table for run in self.runs]
            trials = trial_of_protocol_b(graph, self.calibration, lines, tables)
        outputs = []
        for run, trial in zip(self.runs, trials, strict=True):
            outputs += [trial.intercept, trial.slope]
            outputs += [
                graph.linear(run.points[i].D, [1, -1], [trial.national[i], trial.reference[i]])
                for i in run._official_indices().values()
            ]
        if self.drift:
            outputs.append(graph.apply("subtract", [trials[1].slope, trials[0].slope]))
        return outputs
