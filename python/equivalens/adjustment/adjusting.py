"""`adjust`: least squares for any equations."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.adjustment.equations import Equations, equations_for
from equivalens.adjustment.observed import Observed
from equivalens.adjustment.pull import pull_of
from equivalens.adjustment.result import Adjustment, adjustment_of
from equivalens.adjustment.solving import MOST_STEPS, Solved, solve
from equivalens.arguments import Floats, flag, floats, label, refuse_elements, subscript
from equivalens.errors import InputError, warn
from equivalens.expression.formula import as_parsed
from equivalens.expression.layout import Layout
from equivalens.expression.parts import grouped
from equivalens.propagation.binding import arguments_for
from equivalens.propagation.budget import budget_of, quiet_result
from equivalens.propagation.measurement import Arguments
from equivalens.propagation.units import unit_findings
from equivalens.results import Finding, pull_findings
from equivalens.units.mistakes import mistakes_through_unknowns

Equation = str | Callable[..., Any]
_MOST_PROBED = 400  # unknowns times observations, of which each pair is probed for a blind spot


def adjust(
    equations: Equation | Sequence[Equation] | Mapping[str, Equation],
    observations: Mapping[Any, Any],
    *,
    start: Mapping[str, ArrayLike],
    correlations: Mapping[tuple[str, str], float] | None = None,
    scale: bool = False,
) -> Adjustment:
    """Find the unknowns that satisfy the equations with the least change of the observations.

    `equations` is a function whose arguments are named after the unknowns and the observations, or
    a formula, or a list or a dict of those. Each gives a value, an array or a list of them, which
    must be zero. A formula may also have two sides. An equation with no observation in it is an
    exact restraint.

    `observations` and `correlations` are as the inputs of a `Budget`, earlier results included.
    `start` names the unknowns, each with a number or an array to start from.

    `scale=True` multiplies the covariance by chi2/dof, for uncertainties that are only relative.
    """
    scale = flag("scale", scale)
    if not isinstance(observations, Mapping) or not observations:
        raise InputError("observations must be a dict of names and distributions")
    arguments = arguments_for(observations, correlations)
    if pairs := [each.name for each in grouped(arguments.names) if each.is_complex]:
        raise InputError(
            f"observation '{pairs[0]}' is complex, and an adjustment is real; give its parts "
            'under two names, as a MultivariateNormal, or as result["y.real"] and result["y.imag"]'
        )
    starts = _checked_start(start, arguments.names)
    _require_values(arguments)
    observed = Observed(arguments)
    if not observed.count:
        raise InputError(
            "no observation has an uncertainty; give distributions, such as Normal(y, u=0.1). To "
            "take u from the scatter, give Normal(y, u=1) and scale=True"
        )
    written = equations_for(equations, starts, arguments)
    unknowns = Layout(list(starts), list(map(np.shape, starts.values())), True)
    solved = _solved(
        written, unknowns, np.concatenate([[], *map(np.ravel, starts.values())]), observed, scale
    )
    findings = [
        *observed.joined.findings,
        *_unit_findings(written, starts, arguments),
        *solved.weight_findings(),
    ]
    result = adjustment_of(solved, written.formulas, list(dict.fromkeys(findings)))
    added = [
        *_unused(written, result, observed),
        *_pulled(written, solved, result),
        *_blind_spots(solved, result),
    ]
    for finding in dict.fromkeys(findings + added):
        warn(finding.message)
    result.findings.extend(added)
    return result


def _checked_start(start: Any, observations: Sequence[str]) -> dict[str, Any]:
    if not isinstance(start, Mapping):
        raise InputError('start must be a dict of the unknowns, such as {"m": np.zeros(4), "f": 1}')
    checked, taken = {}, set(map(as_parsed, observations))
    for key, given in start.items():
        name = label("the name of an unknown", key)
        if as_parsed(name) in taken:
            raise InputError(
                f"'{name}' is both an unknown and an observation. To observe an unknown, give the "
                f"observation a name of its own and add an equation, as in {name} - {name}_observed"
            )
        taken.add(as_parsed(name))
        values = floats(f"start['{name}']", given).copy()
        if not values.size:
            raise InputError(f"start['{name}'] is empty")
        refuse_elements(f"start['{name}']", values, ~np.isfinite(values), "it must be finite")
        checked[name] = values if values.ndim else float(values)
    return checked


def _require_values(arguments: Arguments) -> None:
    for name, value in zip(arguments.names, arguments.values(), strict=True):
        if (is_empty := np.isnan(value)).any():
            index = np.unravel_index(np.argmax(is_empty), is_empty.shape)
            raise InputError(f"observation '{name}{subscript(index)}' has no value; leave it out")


def _solved(
    equations: Equations, unknowns: Layout, start: Floats, observed: Observed, scale: bool
) -> Solved:
    names = equations.layout.element_names()
    solved = solve(equations.express, names, unknowns, start, observed, is_scaled=scale)
    if not equations.uncompiled:
        return solved
    # The steps of its derivatives were chosen at the starting values.
    value, u = solved.core.unknowns, np.linalg.norm(solved.core.factor, axis=1)
    return solve(
        equations.centred_at(value, u).express, names, unknowns, value, observed, is_scaled=scale
    )


def _unused(equations: Equations, result: Adjustment, observed: Observed) -> Iterator[Finding]:
    """One that is in no equation may still be adjusted through its correlations."""
    names = observed.arguments.names
    is_used = equations.calculation.used_inputs[-len(names) :]
    for name, own in zip(names, is_used, strict=True):
        if not own and name in result._stated and not np.any(result.deviations[name]):
            yield Finding("unused", f"observation '{name}' is in no equation, so it was not used")


def _pulled(equations: Equations, solved: Solved, result: Adjustment) -> list[Finding]:
    def again(observed: Observed) -> Solved:
        return _solved(equations, solved.unknowns, result.value, observed, solved.is_scaled)

    if not (
        pulls := np.abs(pull_of(solved, again)) / np.where(result.u > 0, result.u, np.inf)
    ).any():
        return []
    remedy = "Give the factor as an observation of its own, and multiply by it in the equations"
    return pull_findings(pulls.max(), result.names[pulls.argmax()], remedy)


def _blind_spots(solved: Solved, result: Adjustment) -> list[Finding]:
    """Where a budget would say that first order misses an input."""
    size = solved.observed.count * solved.unknowns.size
    if solved.core.is_linear or solved.is_scaled or not 0 < size <= _MOST_PROBED:
        return []
    if solved.core.equations.callbacks:
        return []
    found = quiet_result(budget_of(solved.measurement("adjustment"), None)).findings
    return [each for each in found if each.rule == "first_order"]


def _unit_findings(
    equations: Equations, starts: Mapping[str, Any], arguments: Arguments
) -> list[Finding]:
    units = [
        *((name, None) for name in starts),
        *zip(arguments.names, arguments.units(), strict=True),
    ]
    findings = unit_findings(equations.calculation, units, arguments)
    if findings or len(set(filter(None, arguments.units()))) < 2:
        return findings
    sizes = [*map(np.size, starts.values()), *map(np.size, arguments.values())]
    if not (single := equations.calculation.unrolled(equations.layout.sizes, MOST_STEPS, True)):
        return []
    by_element = [each for each, size in zip(units, sizes, strict=True) for _ in range(size)]
    return [Finding("units", each) for each in mistakes_through_unknowns(single, by_element)]
