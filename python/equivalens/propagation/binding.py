"""From the inputs that a user gives a budget to the arguments of its model."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from equivalens.arguments import MOST_CORRELATED
from equivalens.errors import InputError, warn
from equivalens.expression.formula import as_parsed
from equivalens.propagation.composite import Joint, Quantity, mixed_sources
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.foreign import foreign_number, is_foreign
from equivalens.propagation.inputs import names_of, require_few_enough, stated_inputs
from equivalens.propagation.measurement import Arguments, Operand, ResultGraph
from equivalens.results import Chainable, graph_of


class Shared(Chainable):
    """Makes a distribution one quantity in every budget that has it.

    Without this, each use of a distribution is a fresh draw. The sources of a `Quantity` are
    brought to its unit, since all those budgets must see the same quantity.
    """

    def __init__(self, distribution: Distribution | Joint) -> None:
        if not isinstance(distribution, Distribution | Joint):
            raise InputError(
                f"Shared needs a distribution, such as Normal(1, u=0.1), not "
                f"{type(distribution).__name__}; a result is one quantity already"
            )
        if isinstance(distribution, Quantity) and any(mixed_sources(distribution)):
            with suppress(InputError):  # a budget that has it then warns, or refuses to convert
                distribution = distribution._in_one_unit()
        columns = distribution._columns if isinstance(distribution, Joint) else ()
        count = columns[0] if len(columns) == 1 and columns[0] <= MOST_CORRELATED else 1
        if isinstance(distribution, Joint) and np.isnan(distribution._means).any():
            count = 1  # only an array may have an element with no value
        self._inputs = stated_inputs({tuple(map(str, range(count))): distribution})

    def _graph(self) -> ResultGraph:
        return ResultGraph(self._inputs, [each.unit for each in self._inputs.members], is_list=True)

    def __repr__(self) -> str:
        return f"<Shared {', '.join(map(repr, self._inputs.members))}>"


def offered_by(given: Any, name: str) -> ResultGraph | None:
    """None if `given` is no earlier result."""
    if isinstance(given, ResultGraph):
        return given
    if not isinstance(given, Chainable):
        return ResultGraph(foreign_number(given), [None]) if is_foreign(given) else None
    try:
        return graph_of(given)
    except InputError as error:
        raise InputError(f"input '{name}' {error}") from None


def arguments_for(inputs: Any, correlations: Any) -> Arguments:
    if not (type(inputs) is dict or isinstance(inputs, Mapping)) or not inputs:
        raise InputError("inputs must be a dict of names and distributions")
    names, stated = [], {}
    earlier: dict[str, Operand] = {}
    for key, given in inputs.items():
        own = [key] if type(key) is str else names_of(key)
        names += own
        if isinstance(given, Distribution) or not (graph := offered_by(given, ", ".join(own[:1]))):
            stated[key] = given
        else:
            earlier |= zip(own, _operands(key, graph), strict=True)
    _check_names(names)
    if earlier and isinstance(correlations, Mapping):
        _refuse_correlations(correlations, earlier)
    return Arguments(names, stated_inputs(stated, correlations), earlier)


def _operands(key: Any, graph: ResultGraph) -> Iterator[Operand]:
    names, values = names_of(key), graph.origin.by_place
    if graph.is_list and len(values) > 1 and isinstance(key, str):
        from equivalens.propagation.arrays.model import stacked

        graph = ResultGraph(stacked(graph.origin, graph.units), graph.units[:1])
        values = graph.origin.by_place
    if len(values) != len(names):
        raise InputError(
            f"input {key!r} has {len(names)} name(s) for {len(values)} value(s); each value needs "
            "a name in a tuple of names"
        )
    for name, place in zip(names, _places(names, graph.names), strict=True):
        if not isinstance(values[place], np.ndarray) and not math.isfinite(values[place]):
            raise InputError(f"input '{name}' is {values[place]} at its own inputs' values")
        yield Operand(graph.origin, place, values[place], graph.units[place])


def _check_names(names: list[str]) -> None:
    require_few_enough(len(names))
    if len(set(names)) < len(names):
        raise InputError(f"input '{Counter(names).most_common(1)[0][0]}' is given twice")
    spelled: dict[str, str] = {}
    for name in () if "".join(names).isascii() else names:
        if (other := spelled.setdefault(as_parsed(name), name)) != name:
            raise InputError(f"inputs '{other}' and '{name}' are the same name to a model")


def _refuse_correlations(pairs: Iterable[Any], earlier: Iterable[str]) -> None:
    correlated = {name for pair in pairs if isinstance(pair, tuple) for name in pair}
    if name := next(filter(correlated.__contains__, earlier), None):
        raise InputError(
            f"correlations: '{name}' is shared or an earlier result, so what it is made of fixes "
            "its correlations"
        )


def _places(key: list[str], names: Sequence[str]) -> Sequence[int]:
    """Which of a result's values each name of a key takes: by name if it has just those names."""
    own = {as_parsed(name): place for place, name in enumerate(names)}
    places = [own.get(as_parsed(name), -1) for name in key]
    if -1 not in places:
        return places
    if misplaced := [i for i, place in enumerate(places) if place not in (-1, i)]:
        warn(
            f"input {tuple(key)!r} takes the values {', '.join(names)} by position, so "
            f"'{key[misplaced[0]]}' stands for the result's '{names[misplaced[0]]}'. To take them "
            f'by name, use all their own names, or pick each, as in result["{names[0]}"]'
        )
    return range(len(key))
