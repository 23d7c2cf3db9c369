"""Fits in a saved file. A curve is stored as its problem, which is solved again on loading."""

from dataclasses import replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment.solving import Solved
from equivalens.expression.records import input_sizes, restored
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.measurement import Measurement
from equivalens.propagation.records.sources import identity_fields, read_identities
from equivalens.records import (
    UNDEFINING,
    Kind,
    Record,
    Writer,
    findings_fields,
    instance_of,
    provenance_fields,
    read_findings,
    read_provenance,
)
from equivalens.regression.chained import ChainedFit, CurveSources
from equivalens.regression.curve import Curve
from equivalens.regression.estimate import Estimate, estimate_of
from equivalens.regression.graphs import FittedCurve, curve_inputs
from equivalens.regression.models import BUILT_IN, curve_for
from equivalens.regression.result import Fit
from equivalens.regression.solution import METHODS, Solution, solve
from equivalens.results import provenance_of

_UNCERTAINTIES = ("ux", "uy", "cov_x", "cov_y", "cov_xy")
_AGREEMENT = 1e-3  # of u, between the curve as it was saved and as it is found again


def _curve_fields(curve: Curve) -> dict[str, Any]:
    return {
        "name": curve.name,
        "parameters": list(curve.parameters),
        "powers": list(map(float, curve.powers)),
        "calculation": curve.calculation,
        "start": list(map(float, curve.start)),
        "fixed": [(name, float(value)) for name, value in curve.fixed.items()],
    }


def _read_curve(record: Record) -> Curve:
    names = record["parameters"].texts()
    powers, start = ([each.number() for each in record[key].items()] for key in ("powers", "start"))
    fixed = {
        name.text(): value.number() for name, value in map(Record.items, record["fixed"].items())
    }
    calculation = record["calculation"].of(_core.Calculation) if "calculation" in record else None
    if calculation:
        fits = input_sizes(calculation) == [1] * (len(start) + 1) and len(start) == len(names)
        record.require(
            fits and len(calculation.outputs) == 1 and not calculation.has_arrays, "is no curve"
        )
    elif powers:
        record.require(len(powers) == len(names), "has not one name for each power")
    else:
        record.require(
            tuple(names)
            == tuple(
                curve_for(
                    record["name"].choice({e: e for e in BUILT_IN}), None, None, np.ones(1)
                ).parameters
            ),
            "is no known curve",
        )
    record.require(fixed.keys() < set(names), "fixes other parameters than its own")
    return Curve(record["name"].text(), names, powers, calculation, start, fixed)


def _write_solution(solution: Solution, _: Writer) -> dict[str, Any]:
    (x, y, uncertainties, curve, method, scale), sources = solution._problem(), solution.sources
    return {
        "identity": solution.token,
        "curve": _curve_fields(curve),
        "x": x,
        "y": y,
        **{
            key: each
            for key, each in zip(_UNCERTAINTIES, uncertainties, strict=True)
            if each is not None
        },
        "method": method,
        "scale": scale,
        "units": solution.units,
        "made_from": identity_fields(solution.made_from),
        "findings": findings_fields(solution.findings),
        "of_results": sources
        and {
            "measurement": sources.measurement,
            "solved": sources.solved,
            "figures": sources.figures[:5],
        },
        UNDEFINING: solution.core.inner,
    }


def _read_sources(record: Record, parameters: int, points: int) -> CurveSources:
    measurement = record["measurement"].of(Measurement)
    record.require(
        list(map(np.size, measurement.by_place)) == [1] * parameters, "is of another curve"
    )
    if "solved" not in record:
        return CurveSources(measurement)
    solved, (inner, factor, x, y, chi2) = record["solved"].of(Solved), record["figures"].items()
    record.require(solved.unknowns.sizes == [1] * parameters, "is of another curve")
    figures = (
        inner.array(parameters),
        factor.array(parameters, None),
        x.array(points),
        y.array(points),
    )
    return CurveSources(measurement, solved, (*figures, chi2.number(), solved.is_scaled))


def _read_solution(record: Record) -> Solution:
    x, method = record["x"].array(None), record["method"].choice({each: each for each in METHODS})
    given: Any = tuple(record[key].array() if key in record else None for key in _UNCERTAINTIES)
    solution = solve(
        x,
        record["y"].array(len(x)),
        given,
        _read_curve(record["curve"]),
        method,
        record["scale"].flag(),
    )
    unit_x, unit_y = (each.label() for each in record["units"].items())
    solution = replace(
        solution,
        units=(unit_x, unit_y),
        token=record["identity"].token(),
        made_from=read_identities(record["made_from"]),
        findings=tuple(read_findings(record["findings"])),
    )
    count = len(solution.core.inner)
    if "of_results" in record:
        solution = _read_sources(record["of_results"], count, len(x)).applied_to(solution)
    # Later budgets are stored as calculations of the inner parameters.
    saved, u = record[UNDEFINING].array(count), np.linalg.norm(solution.core.inner_factor, axis=1)
    allowed = _AGREEMENT * u + 1e-9 * np.abs(saved).max()
    record.require(
        np.all(np.abs(saved - solution.core.inner) <= allowed), "does not give its curve again"
    )
    return solution


def _is_curve(given: Any) -> bool:
    return isinstance(given, Inputs) and any(isinstance(e, FittedCurve) for e in given.correlated)


def _write_estimate(estimate: Any, _: Writer) -> dict[str, Any]:
    variances, full, common, is_symmetric = estimate._given_covariance.__getstate__()
    return {
        "identity": estimate._token,
        "curve": estimate._solution,
        "is_inverse": estimate._is_inverse,
        "given": estimate._given[0] if isinstance(estimate.value, float) else estimate._given,
        "covariance": {
            "variances": variances,
            "full": full,
            "common": common,
            "is_symmetric": is_symmetric,
        },
        "shares_scale": estimate._shares_scale,
        "provenance": provenance_fields(provenance_of(estimate)),
    }


def _read_covariance(record: Record, count: int) -> Any:
    variances, full, common = (
        record["variances"].array(count),
        record["full"].array(None, None),
        record["common"].array(None),
    )
    fits = full.shape in ((0, 0), (count, count)) and len(common) in (0, count)
    record.require(fits and np.all((variances >= 0) & (variances < np.inf)), "is no covariance")
    return restored(_core.Covariance, (variances, full, common, record["is_symmetric"].flag()))


def _read_estimate(record: Record) -> Estimate:
    given = np.asarray(record["given"].numbers())
    record.require(given.ndim < 2 and given.size, "is at no list of points")
    solution, shares_scale = record["curve"].of(Solution), record["shares_scale"].flag()
    record.require(solution.scale or not shares_scale, "shares a scale that its curve has not")
    covariance = _read_covariance(record["covariance"], given.size)
    made = estimate_of(solution, record["is_inverse"].flag(), given, covariance, shares_scale)
    vars(made).update(
        _token=record["identity"].token(), _provenance=read_provenance(record["provenance"])
    )
    return made


def _write_fit(fit: Fit, _: Writer) -> dict[str, Any]:
    return {
        "curve": fit._solution,
        "has_uncertainties": fit._has_uncertainties,
        "unit": fit.unit,
        "predictions": fit._predictions,
        "provenance": provenance_fields(provenance_of(fit)),
    }


def _read_fit(record: Record) -> Fit:
    solution: Solution = record["curve"].of(Solution)
    return (ChainedFit if solution.sources else Fit)(
        *solution.figures(),
        solution,
        record["has_uncertainties"].flag(),
        record["unit"].label(),
        record["predictions"].of(Estimate) if "predictions" in record else None,
        read_provenance(record["provenance"]),
    )


KINDS = [
    Kind("curve", instance_of(Solution), _write_solution, _read_solution, is_source=True),
    Kind(
        "curve_parameters",
        _is_curve,
        lambda inputs, _: {"curve": inputs.correlated[0].solution},
        lambda record: curve_inputs(record["curve"].of(Solution)),
    ),
    Kind("estimate", instance_of(Estimate), _write_estimate, _read_estimate),
    Kind("fit", instance_of(Fit), _write_fit, _read_fit),
]
