"""The equations of both protocols."""

import math

import numpy as np

from equivalens.arguments import Floats, choice
from equivalens.literals import Method
from equivalens.ozone.lines import Line, line_between, line_of, repeatability
from equivalens.ozone.measurement import Measurement, rescaling
from equivalens.ozone.result import Drift, OzoneResult, Point, Run
from equivalens.ozone.rules import findings_of
from equivalens.ozone.setup import Setup
from equivalens.ozone.trials import national_covariance
from equivalens.regression.estimate import read_off
from equivalens.regression.solution import METHODS
from equivalens.regression.views import solution_of

_COVERAGE_FACTOR = 2


def evaluated(setup: Setup, method: Method) -> OzoneResult:
    method = choice("method", method, METHODS)
    # x_RS = b + a·x_TS
    calibrations = [line_between(table, "rs", "ts", method) for table in setup.calibration]
    calibration = calibrations[-1] if calibrations else None
    runs = [_run(repeats, calibration, method) for repeats in setup.runs]

    beside_reference = (setup.calibration or setup.runs[0])[-1]
    findings = []
    if calibration:
        x_rs = beside_reference.series["rs"].x
        findings += findings_of(beside_reference, x_rs, 0, setup.stability)
    for number, run in enumerate(runs, start=1):
        x_rs = np.array([point.x_ref for point in run.points])
        findings += findings_of(run._table, x_rs, number, setup.stability)

    others = [each for each in (setup.transfer, setup.national, *setup.checks) if each]
    factors = {each.name: rescaling(each, setup.reference) for each in others}
    return OzoneResult(
        protocol="B" if calibration else "A",
        method=method,
        calibration=calibration,
        calibration_repeats=repeatability(calibrations),
        runs=runs,
        drift=_drift(calibration, runs) if calibration and len(runs) == 2 else None,
        checks={
            c.name: line_between(beside_reference, c.column, "rs", method) for c in setup.checks
        },
        rescaled={name: factor for name, factor in factors.items() if factor != 1},
        conditions=setup.conditions,
        findings=findings,
        _setup=setup,
    )


def _reference_values(tables: list[Measurement], calibration: Line | None) -> tuple[Floats, Floats]:
    """RS at the points of these tables, with its covariance."""
    if calibration is None:
        (table,) = tables
        return table.series["rs"].x, table.covariance("rs")
    # x̂_RS = b + a·x_TS, with covariance X V Xᵀ + a²·diag(u_TS²)
    x_ts = np.concatenate([table.series["ts"].x for table in tables])
    u_ts = np.concatenate([table.series["ts"].u for table in tables])
    predicted = read_off(solution_of(calibration.fit), False, x_ts, u_ts, None)
    return predicted.value, predicted.cov


def _run(repeats: list[Measurement], calibration: Line | None, method: Method) -> Run:
    references = [_reference_values([table], calibration) for table in repeats]
    # x_NS = a0 + a1·x_RS
    lines = [
        line_of(table, "ns", x_rs, cov_rs, method)
        for table, (x_rs, cov_rs) in zip(repeats, references, strict=True)
    ]
    table, (x_rs, cov_rs) = repeats[-1], references[-1]
    national = table.series["ns"]
    nominal = [None] * len(x_rs) if table.nominal is None else table.nominal.tolist()
    columns = (national.x, national.u, x_rs, np.sqrt(cov_rs.diagonal()))
    points = list(map(_point, nominal, *(column.tolist() for column in columns)))
    return Run(lines[-1], points, repeatability(lines), table)


def _point(nominal: float | None, x: float, u: float, x_ref: float, u_ref: float) -> Point:
    # D = x_NS − x_RS, and u(D)² = u_NS² + u_RS²
    u_degree = math.hypot(u, u_ref)
    return Point(nominal, x, u, x_ref, u_ref, x - x_ref, u_degree, _COVERAGE_FACTOR * u_degree)


def _drift(calibration: Line, runs: list[Run]) -> Drift:
    """The second slope minus the first. The calibration and NS's alpha term nearly cancel."""
    first, second = (solution_of(run.line.fit).derivatives() for run in runs)
    by_reference, by_national = (
        np.concatenate([-before[1], after[1]]) for before, after in zip(first, second, strict=True)
    )
    tables = [run._table for run in runs]
    _, cov_reference = _reference_values(tables, calibration)
    variance = by_reference @ cov_reference @ by_reference
    variance += by_national @ national_covariance(tables) @ by_national
    return Drift(runs[1].line.slope - runs[0].line.slope, math.sqrt(max(variance, 0)))
