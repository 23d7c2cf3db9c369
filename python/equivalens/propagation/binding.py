"""From the inputs that a user gives a budget to the arguments of its model."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED
from equivalens.errors import InputError, warn
from equivalens.expression.formula import as_parsed
from equivalens.expression.parts import grouped, has_parts, is_complex, part_names
from equivalens.propagation.complex_inputs import parts_of_numbers
from equivalens.propagation.composite import Joint, Quantity, mixed_sources
from equivalens.propagation.distributions import Distribution, Frozen, as_ours
from equivalens.propagation.foreign import foreign_number, is_foreign
from equivalens.propagation.inputs import Inputs, names_of, require_few_enough, stated_inputs
from equivalens.propagation.measurement import Arguments, Measurement, Operand, ResultGraph
from equivalens.propagation.model import Model
from equivalens.results import Chainable, graph_of


class Shared(Chainable):
    """Makes a distribution one quantity in every budget that has it.

    Without this, each use of a distribution is a fresh draw. The sources of a `Quantity` are
    brought to its unit, since all those budgets must see the same quantity.
    """

    def __init__(self, distribution: Distribution | Joint | Frozen) -> None:
        if not isinstance(distribution := as_ours(distribution), Distribution | Joint):
            raise InputError(
                f"Shared needs a distribution, such as Normal(1, u=0.1), not "
                f"{type(distribution).__name__}; a result is one quantity already"
            )
        if isinstance(distribution, Joint) and distribution._is_complex:
            self._inputs, self._offered = _of_complex(distribution)
            return
        if isinstance(distribution, Quantity) and any(mixed_sources(distribution)):
            with suppress(InputError):  # a budget that has it then warns, or refuses to convert
                distribution = distribution._in_one_unit()
        columns = distribution._columns if isinstance(distribution, Joint) else ()
        count = columns[0] if len(columns) == 1 and columns[0] <= MOST_CORRELATED else 1
        if isinstance(distribution, Joint) and np.isnan(distribution._means).any():
            count = 1  # only an array may have an element with no value
        self._inputs = stated_inputs({tuple(map(str, range(count))): distribution})
        units = [each.unit for each in self._inputs.members]
        self._offered = ResultGraph(self._inputs, units, is_list=True)

    def _graph(self) -> ResultGraph:
        return self._offered

    def __repr__(self) -> str:
        return f"<Shared {', '.join(map(repr, self._inputs.members))}>"


def _is_complex_array(given: Joint) -> bool:
    return math.prod(given._columns) > 2


def _of_complex(given: Joint) -> tuple[Inputs, ResultGraph]:
    names = part_names("z")
    if not _is_complex_array(given):
        inputs = stated_inputs({names: given})
        return inputs, ResultGraph(inputs, [each.unit for each in inputs.members], names)
    from equivalens.propagation.arrays.model import in_two_parts

    inputs = stated_inputs({"parts": given._as_array()})
    inputs.originals = [(0, given)]
    return inputs, ResultGraph(in_two_parts(inputs), [inputs.members[0].unit] * 2, names)


def _of_foreign(given: Any) -> ResultGraph:
    if type(given).__name__ != "UncertainComplex":
        return ResultGraph(foreign_number(given), [None])
    graph, names = _core.Graph(), list(part_names("z"))
    model = Model.of(names, _core.Calculation(graph, graph.inputs(2)))
    parts = arguments_for({"real": given.real, "imag": given.imag}, None)
    return ResultGraph(Measurement.of(model, parts, False), [None] * 2, names)


def offered_by(given: Any, name: str) -> ResultGraph | None:
    """None if `given` is no earlier result."""
    if isinstance(given, ResultGraph):
        return given
    if not isinstance(given, Chainable):
        return _of_foreign(given) if is_foreign(given) else None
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
        if isinstance(given, Distribution):
            stated[key] = given
        elif (
            isinstance(given, Joint)
            and given._is_complex
            and len(own) == 1
            and _is_complex_array(given)
        ):
            earlier |= (found := _complex_operands(own, _of_complex(given)[1]))
            own = list(found)
        elif graph := offered_by(given, ", ".join(own[:1])):
            if has_parts(graph.names) and len(grouped(graph.names)) < len(graph.names):
                found = _complex_operands(own, graph)
            else:
                found = dict(zip(own, _operands(key, graph), strict=True))
            earlier |= found
            own = list(found) if len(found) > len(own) else own
        else:
            stated |= (parts := _stated_parts(key, own, given))
            own = [name for each in parts for name in names_of(each)]
        names += own
    _check_names(names)
    if earlier and isinstance(correlations, Mapping):
        _refuse_correlations(correlations, earlier)
    return Arguments(names, stated_inputs(stated, correlations), earlier)


def _stated_parts(key: Any, names: list[str], given: Any) -> dict[Any, Any]:
    """A complex input is two. Any other stays as it is."""
    if isinstance(given, Joint) and given._is_complex:
        if (count := math.prod(given._columns) // 2) != len(names):
            raise InputError(f"input {key!r} has {len(names)} name(s) for {count} complex value(s)")
        return {tuple(part for name in names for part in part_names(name)): given}
    is_plain = type(given) is float or isinstance(given, Joint | tuple) or len(names) > 1
    if is_plain or not is_complex(getattr(given, "magnitude", given)):
        return {key: given}
    return dict(zip(part_names(names[0]), parts_of_numbers(given), strict=True))


def _complex_operands(key: list[str], graph: ResultGraph) -> dict[str, Operand]:
    groups, values = grouped(graph.names), graph.origin.by_place
    if len(groups) != len(key):
        raise InputError(
            f"input {', '.join(key)} has {len(key)} name(s) for {len(groups)} value(s), of which a "
            "complex one counts once; each value needs a name in a tuple of names"
        )
    operands = {}
    for name, place in zip(key, _places(key, [each.name for each in groups]), strict=True):
        parts = part_names(name) if groups[place].is_complex else [name]
        for part, own in zip(parts, groups[place].places, strict=True):
            operands[part] = _operand(name, graph, own, values[own])
    return operands


def _operand(name: str, graph: ResultGraph, place: int, value: Any) -> Operand:
    if not isinstance(value, np.ndarray) and not math.isfinite(value):
        raise InputError(f"input '{name}' is {value} at its own inputs' values")
    return Operand(graph.origin, place, value, graph.units[place])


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
        yield _operand(name, graph, place, values[place])


def _check_names(names: list[str]) -> None:
    require_few_enough(len(names))
    if has_parts(names):
        _check_names([str(each.name) for each in grouped(names)])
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
