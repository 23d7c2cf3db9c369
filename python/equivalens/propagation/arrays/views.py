"""What reports read of budgets with arrays."""

from typing import Any, NamedTuple

import numpy as np

from equivalens.arguments import Floats
from equivalens.expression.layout import Layout
from equivalens.propagation.arrays.result import ArrayBudgetResult
from equivalens.propagation.composite import Columns, Quantity
from equivalens.propagation.distributions import Distribution


class Part(NamedTuple):
    """An input, or one of its sources."""

    name: str
    source: str | None
    distribution: Distribution | None  # None for an earlier result
    shape: tuple[int, ...]
    unit: str | None
    correlation: str  # of its elements, in words
    contribution: Floats  # to all the elements in turn
    is_divided: bool = False  # among the sources that follow it


def layout_of(result: ArrayBudgetResult) -> Layout:
    return result._layout


def parts_of(result: ArrayBudgetResult) -> list[Part]:
    arguments, chain, parts = result._measurement.arguments, result._chain, []
    for argument, (name, value, unit) in enumerate(
        zip(arguments.names, arguments.values(), arguments.units(), strict=True)
    ):
        place, shape = chain.joined.place_of(argument), np.shape(value)
        whole = None if place is None else chain.inputs.members[place]
        sources = whole.sources if isinstance(whole, Quantity) else {}
        contribution = np.ravel(result.contributions[name])
        parts.append(
            Part(
                name,
                None,
                whole,
                shape,
                unit,
                _correlation(whole, shape),
                contribution,
                bool(sources),
            )
        )
        for title, each in sources.items():
            contribution = np.ravel(result.source_contributions[name][title])
            parts.append(
                Part(
                    name,
                    title,
                    each,
                    each.shape,
                    each.unit,
                    _correlation(each, shape),
                    contribution,
                )
            )
    return parts


def _correlation(given: Distribution | None, shape: tuple[int, ...]) -> str:
    if given is None or not shape or isinstance(given, Quantity) or not given._is_uncertain:
        return ""
    return (
        "matrix"
        if isinstance(given, Columns)
        else str(given._pattern)
        if given.shape == shape
        else "common"
    )


def correlations_of(result: ArrayBudgetResult, elements: Any) -> Floats:
    """Among some elements, by their numbers."""
    return result._correlations_of(elements)
