"""Adjustments in a saved file. A minimum is stored, so that it keeps its bits."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from equivalens import _core
from equivalens.adjustment.observed import Block, Observed
from equivalens.adjustment.result import Adjustment, adjustment_of
from equivalens.adjustment.scaled import LinearUnknowns, Readjusted
from equivalens.adjustment.solving import Solved
from equivalens.arguments import MOST_CORRELATED
from equivalens.expression.records import input_sizes, layout_fields, read_layout, restored
from equivalens.propagation.inputs import Inputs, estimated_together
from equivalens.propagation.records.measurements import arguments_fields, read_arguments
from equivalens.propagation.records.sources import identity_fields, read_identities
from equivalens.records import (
    Kind,
    Record,
    Writer,
    findings_fields,
    instance_of,
    provenance_fields,
    read_findings,
    read_provenance,
)
from equivalens.results import provenance_of


def _block_fields(blocks: Iterable[Any]) -> list[dict[str, Any]]:
    return [{"places": places, "correlations": matrix} for places, matrix in blocks]


def _read_blocks(record: Record, count: int) -> list[Block]:
    """Among so many variables, of which none is in two."""
    places = [each["places"].wholes(0, count - 1) for each in record.items()]
    record.require(
        len({p for own in places for p in own}) == sum(map(len, places)) and all(places), "overlap"
    )
    return [
        Block(own, e["correlations"].correlations(len(own)))
        for own, e in zip(places, record.items(), strict=True)
    ]


def _write_minimum(core: Any, _: Writer) -> dict[str, Any]:
    (equations, unknowns, names, blocks, operands, is_scaled, has_exact_slopes), *state = (
        core.__getstate__()
    )
    return {
        "equations": equations,
        "unknown_names": unknowns,
        "equation_names": names,
        "blocks": _block_fields(blocks),
        "operands": operands,
        "is_scaled": is_scaled,
        "has_exact_slopes": has_exact_slopes,
        "unknowns": state[0],
        "variables": state[1],
    }


def _read_minimum(record: Record) -> Any:
    equations = record["equations"].of(_core.Calculation)
    unknown_names, names = record["unknown_names"].texts(), record["equation_names"].texts()
    operands, unknowns, variables = (
        record[key].array(None) for key in ("operands", "unknowns", "variables")
    )
    count = len(unknown_names) + len(variables) + len(operands)
    fits = input_sizes(equations) == [1] * count and not equations.has_arrays
    record.require(
        fits and len(unknown_names) <= min(len(names), MOST_CORRELATED),
        "does not fit its equations",
    )
    flags = record["is_scaled"].flag(), record["has_exact_slopes"].flag()
    record.require(
        not flags[0] or len(operands) == len(variables), "has not one operand for each variable"
    )
    problem = (
        equations,
        unknown_names,
        names,
        _read_blocks(record["blocks"], len(variables)),
        operands,
        *flags,
    )
    core = restored(_core.Adjustment, (problem, unknowns, variables))
    record.require(core.is_at_minimum(), "is not at the minimum of its equations")
    return core


def _write_solved(solved: Solved, writer: Writer) -> dict[str, Any]:
    return {
        "observations": arguments_fields(solved.observed.arguments, writer),
        "minimum": solved.core,
        "names": solved.unknowns.names,
        "layout": layout_fields(solved.unknowns),
    }


def _read_solved(record: Record) -> Solved:
    core, observed = (
        record["minimum"].of(_core.Adjustment),
        Observed(read_arguments(record["observations"])),
    )
    unknowns = read_layout(record["layout"], record["names"].texts())
    *_, operands, is_scaled, _ = core.__getstate__()[0]
    sizes = unknowns.size, observed.count, observed.count if is_scaled else len(observed.operands)
    record.require(
        sizes == tuple(map(len, (core.unknowns, core.variables, operands))),
        "does not fit its minimum",
    )
    return Solved(core, observed, unknowns, is_scaled)


def _is_scaled(given: Any) -> bool:
    return isinstance(given, Inputs) and any(
        isinstance(e, LinearUnknowns) for e in given.correlated
    )


def _write_scaled(inputs: Inputs, _: Writer) -> dict[str, Any]:
    (source,) = inputs.correlated
    assert isinstance(source, LinearUnknowns)
    return {
        "identity": inputs.token,
        "made_from": identity_fields(inputs.made_from),
        "title": inputs.names[0].removesuffix("[0]"),
        "values": inputs.values,
        "factor": source.given_factor,
        "dof": float(source.terms[0][1]),
    } | (
        {"minimum": source.core, "blocks": _block_fields(source.blocks)}
        if isinstance(source, Readjusted)
        else {}
    )


def _read_scaled(record: Record) -> Inputs:
    values = record["values"].array(None)
    factor = record["factor"].array(len(values), None)
    record.require(0 < len(values) <= MOST_CORRELATED and factor.size, "is empty or too large")
    figures = record["title"].text(), values, factor, record["dof"].number()
    if "minimum" in record:
        core = record["minimum"].of(_core.Adjustment)
        record.require(len(core.unknowns) == len(values) and core.dof, "does not fit its minimum")
        blocks = _read_blocks(record["blocks"], len(core.variables))
        inputs = estimated_together(
            *figures, Readjusted, given_factor=factor, core=core, blocks=blocks
        )
    else:
        inputs = estimated_together(*figures, LinearUnknowns, given_factor=factor)
    inputs.token, inputs.made_from = (
        record["identity"].token(),
        read_identities(record["made_from"]),
    )
    return inputs


def _write_result(result: Adjustment, _: Writer) -> dict[str, Any]:
    return {
        "solved": result._solved,
        "formulas": list(result._formulas),
        "unit": result.unit,
        "has_uncertainties": result._has_uncertainties,
        "findings": findings_fields(result.findings),
        "provenance": provenance_fields(provenance_of(result)),
    }


def _read_result(record: Record) -> Adjustment:
    return replace(
        adjustment_of(record["solved"].of(Solved), record["formulas"].texts(), []),
        unit=record["unit"].label(),
        findings=read_findings(record["findings"]),
        _has_uncertainties=record["has_uncertainties"].flag(),
        _provenance=read_provenance(record["provenance"]),
    )


KINDS = [
    Kind("minimum", instance_of(_core.Adjustment), _write_minimum, _read_minimum),
    Kind("solved_equations", instance_of(Solved), _write_solved, _read_solved),
    Kind("scaled_unknowns", _is_scaled, _write_scaled, _read_scaled),
    Kind("adjustment", instance_of(Adjustment), _write_result, _read_result),
]
