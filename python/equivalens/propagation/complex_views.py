"""What reports read of a budget with complex values."""

from typing import Any, NamedTuple

import numpy as np

from equivalens.expression.parts import Pairing, complex_from
from equivalens.propagation.complex_result import ComplexBudgetResult
from equivalens.propagation.result import BudgetResult


class InputRow(NamedTuple):
    name: str
    value: Any  # complex if the input is
    u: Any  # None for an earlier result in a budget with arrays
    r: float | None  # of the parts of a single complex value
    unit: str | None
    shape: str  # of its distribution
    dof: Any


def parts_of(result: ComplexBudgetResult) -> tuple[BudgetResult, Pairing]:
    return result._parts, result._pairing


def input_rows(result: ComplexBudgetResult) -> list[InputRow]:
    arguments, has_arrays = result._measurement.arguments, bool(result._arrays())
    known = (arguments.own if has_arrays else result._chain.direct).distributions
    values, units, rows = arguments.values(), arguments.units(), []
    for name, places in result._inputs:
        members = [known[n] for place in places if (n := arguments.names[place]) in known]
        value, u, r = values[places[0]], members[0].u if members else None, None
        if len(places) == 2:
            value = complex_from(value, values[places[1]])
            u = complex_from(u, members[1].u) if members else None
            r = None if has_arrays else result._chain.direct.correlation(*places)
        shape = members[0]._shape if members else "earlier result"
        dof = min((np.min(each.dof) for each in members), default=None)
        rows.append(InputRow(name, value, u, r, units[places[0]], shape, dof))
    return rows
