"""A measurement with arrays and all the earlier ones behind it, as a calculation of its origins."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, require_few_elements, require_memory
from equivalens.errors import InputError
from equivalens.expression.arrays import broadcast, constant, symbol
from equivalens.expression.callback import require_unchanged
from equivalens.expression.layout import Layout
from equivalens.expression.tracing import writing_into
from equivalens.montecarlo.arrays.subject import Claims, Control
from equivalens.propagation.arrays.model import identity
from equivalens.propagation.arrays.origins import BY_PAIR, Deviation, Origin, Scalars, origins_of
from equivalens.propagation.chain import Joined
from equivalens.propagation.first_order import without_variance
from equivalens.propagation.measurement import Arguments, Measurement
from equivalens.propagation.sources import Source
from equivalens.results import Provenance

_MOST_EXACT_SHAPES = 20_000  # elements, each of which takes up to a millisecond
_TAKE_A_PART = "take a part of the result first, as in result[:100]"


class FirstOrder(NamedTuple):
    """For all elements in turn. One with no value has NaN for each figure."""

    value: Floats
    u: Floats
    dof: Floats


class ArrayChain:
    """What every evaluation of such a budget works on."""

    def __init__(self, measurement: Measurement) -> None:
        assert measurement.model.layout
        self.measurement, self.model = measurement, measurement.model
        self.layout: Layout = measurement.model.layout
        self.joined = Joined(measurement.arguments)
        self.inputs = self.joined.inputs
        sizes = list(map(np.size, self.inputs.by_place))
        require_few_elements("the inputs of the chain have", sum(sizes))
        self.size = max(self.layout.size, *sizes)
        self.origins = origins_of(self.inputs)
        self.findings = list(dict.fromkeys([*self.joined.findings, *self.model.findings]))
        self.callbacks = [*self.joined.callbacks, *self.model.calculation.callbacks]
        for source in self.inputs.correlated:
            self.callbacks += source.callbacks()

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrayChain, (self.measurement,)

    def provenance(self) -> Provenance:
        return Provenance(notes=tuple(dict.fromkeys([*self.joined.notes, *self.model.notes])))

    def moved(
        self,
        graph: _core.Graph,
        deviations: Iterable[tuple[Origin, list[Deviation]]],
        from_zero: bool = False,
    ) -> list[int]:
        """The nodes of the first inputs: their values, or zero, plus the deviations."""
        found = [constant(graph, 0.0 if from_zero else each) for each in self.inputs.by_place]
        shaped = [broadcast(e, m.shape) for e, m in zip(found, self.inputs.members, strict=True)]
        return [each.index for each in with_deviations(graph, shaped, deviations)]

    def express(self, graph: _core.Graph, first: Sequence[int]) -> list[int]:
        return self.model.calculation.express(graph, self.joined.express(graph, first))

    def of_variables(
        self, origins: Sequence[Origin], arguments: Sequence[int] = ()
    ) -> _core.Calculation:
        """The outputs, from the standard variables of some origins. If some `arguments` of the
        model are given, the others stay at their values."""
        graph = _core.Graph()
        variables = [
            [symbol(graph, graph.input(each.size), each.shape) for each, _, _ in origin.variables]
            for origin in origins
        ]
        with writing_into(graph, has_arrays=True):
            deviations = [(e, e.deviations(own)) for e, own in zip(origins, variables, strict=True)]
            nodes = self.joined.express(graph, self.moved(graph, deviations))
            if arguments:
                still = self.joined.express(graph, self.moved(graph, []))
                nodes = [nodes[n] if n in arguments else each for n, each in enumerate(still)]
        return _core.Calculation(graph, self.model.calculation.express(graph, nodes))

    @functools.cached_property
    def calculation(self) -> _core.Calculation:
        return self.of_variables(self.origins)

    def equation(
        self, origins: Sequence[Origin] | None = None, arguments: Sequence[int] = ()
    ) -> _core.ArrayEquation:
        require_unchanged(self.callbacks)
        terms: dict[tuple[Origin, int], int] = {}

        def number_of(origin: Origin, term: int | None) -> int:
            if term is None or term == BY_PAIR:
                return -1 if term is None else term
            return terms.setdefault((origin, term), len(terms))

        sources = [
            (
                each.correlations(),
                number_of(origin, term),
                np.array(dof, float).ravel(),
            )
            for origin in (self.origins if origins is None else origins)
            for each, term, dof in origin.variables
        ]
        calculation = self.calculation if origins is None else self.of_variables(origins, arguments)
        return _core.ArrayEquation(calculation, self.layout.sizes, sources)

    @functools.cached_property
    def first_order(self) -> FirstOrder:
        return self.screened(None, 0)[0]

    def screened(self, steps: _core.Calculation | None, share: float) -> tuple[FirstOrder, bool]:
        """With whether all elements have a value, and at these steps of the variables stay within a
        `share` of u of their linear models. One pass over the arrays finds both."""
        has_dof = any(
            np.isfinite(dof).any() for each in self.origins for _, _, dof in each.variables
        )
        (value, u, *rest), is_linear = self.equation().first_order(has_dof, steps, share)
        dof = rest[0] if has_dof else np.broadcast_to(math.inf, u.shape)
        with np.errstate(all="ignore"):
            if not (steps and is_linear) and not math.isfinite(value.sum() + u.sum()):
                value[~np.isfinite(value)] = np.nan
                u[~np.isfinite(u + value)] = np.nan
                dof = np.where(np.isnan(u), np.nan, dof)
        self.first_order = FirstOrder(value, u, dof)
        return self.first_order, is_linear

    def part_of_u(self, origins: Sequence[Origin], arguments: Sequence[int] = ()) -> Floats:
        """What some origins give it."""
        u = self.equation(origins, arguments).first_order(False, None, 0)[0][1]
        return np.where(np.isnan(self.first_order.u), np.nan, u)

    def first_parts(self) -> dict[str, Floats]:
        """The u that each first input would give alone, or each curve."""
        found, inner = {}, self.inputs.of_curves()
        for place, (name, member) in enumerate(self.inputs.distributions.items()):
            own = [each for each in self.origins if place in each.places]
            if name in inner:
                assert isinstance(own[0], Scalars)
                if place == (curve := own[0].source.inner()).places[0]:
                    whole = Scalars(curve.places, curve.names, None, curve)
                    found[name.replace("[0]", "")] = self.part_of_u([whole])
            elif own and member.shape and len(own[0].places) > 1:
                found[own[0].names[0].removesuffix(".real")] = self.part_of_u(own)
            elif own and len(own[0].places) > 1:
                alone = Source([place], [name], [member], np.ones((1, 1)))
                found[name] = self.part_of_u([Scalars([place], [name], None, alone)])
            else:
                found[name] = self.part_of_u(own)
        return found

    def covariance(self) -> Floats:
        require_memory(
            f"the covariance of {self.layout.size} elements", 2 * self.layout.size**2, _TAKE_A_PART
        )
        cov, u = self.equation().covariance(), self.first_order.u
        cov += cov.T
        cov /= 2
        cov[u == 0], cov[:, u == 0] = 0, 0
        cov[np.isnan(u)], cov[:, np.isnan(u)] = np.nan, np.nan
        np.fill_diagonal(cov, u**2)
        return cov

    def sensitivities(self, argument: int) -> Floats:
        """A row for each element, and a column for each element of that argument."""
        arguments = self.measurement.arguments
        values, graph = arguments.values(), _core.Graph()
        size = np.size(values[argument])
        require_memory(
            f"the sensitivities to '{arguments.names[argument]}'",
            self.layout.size * size,
            _TAKE_A_PART,
        )
        change = graph.input(size)
        nodes = [constant(graph, each).index for each in values]
        nodes[argument] = graph.apply("add", [nodes[argument], change])
        calculation = _core.Calculation(graph, self.model.calculation.express(graph, nodes))
        equation = _core.ArrayEquation(
            calculation, self.layout.sizes, [([], -1, np.array([math.inf]))]
        )
        return equation.sensitivities(0)

    # What the trials need; see montecarlo.arrays.subject.

    def values(self) -> Floats:
        graph = _core.Graph()
        with writing_into(graph, has_arrays=True):
            return graph.evaluate_elements(
                self.express(graph, self.moved(graph, [])), self.layout.sizes
            )

    def rounding(self) -> Floats:
        """How far rounding alone may move each element."""
        graph = _core.Graph()
        with writing_into(graph, has_arrays=True):
            bounds = graph.rounding_bounds(self.express(graph, self.moved(graph, [])))
        return 1e-15 * graph.evaluate_elements(bounds, self.layout.sizes) + 1e-14 * np.abs(
            self.first_order.value
        )

    def claims(self) -> Claims:
        require_some_value(self)
        return Claims(*self.first_order, self.rounding())

    def express_trial(self, graph: _core.Graph, with_linear: bool) -> list[list[int]]:
        with writing_into(graph, has_arrays=True):
            drawn = [(each, each.drawn(graph)) for each in self.origins]
            outputs = self.express(graph, self.moved(graph, drawn))
            if not with_linear:
                return [[each] for each in outputs]
            plain = _core.Graph()
            first = [plain.input(np.size(each)) for each in self.inputs.by_place]
            calculation = _core.Calculation(plain, self.express(plain, first))
            changes = self.moved(graph, drawn, from_zero=True)
            linear = graph.response(calculation, self.moved(graph, []), changes)
        return list(map(list, zip(outputs, linear, strict=True)))

    def control(self, tail: float) -> Control | None:
        others = [each for each in self.origins if not each.is_normal]
        if not others:
            return Control(None)
        shapes = [shape for each in others if (shape := each.standard_shape())]
        if len(shapes) < len(others) or self.layout.size > _MOST_EXACT_SHAPES:
            return None
        equation = self.equation(others)
        weights = [equation.single_slopes(source)[:, 0] for source in range(len(others))]
        normal = _core.Distribution(_core.Kind.student, 0, 1, math.inf, np.zeros(0), [])
        table = np.column_stack(
            [self.part_of_u([each for each in self.origins if each.is_normal]), *weights]
        )
        return Control(_core.ends_of_sums([normal, *shapes], table, tail))

    def cautions(self) -> list[str]:
        lacking = itertools.chain.from_iterable(
            e.names for e in self.origins if not e.has_variance()
        )
        return [finding.message for finding in self.findings] + list(
            map(without_variance, dict.fromkeys(lacking))
        )


def with_deviations(
    graph: _core.Graph, first: Sequence[Any], deviations: Iterable[tuple[Origin, list[Deviation]]]
) -> list[Any]:
    """Symbols for the first inputs, each plus what the origins add to it."""
    found = list(first)
    for origin, own in deviations:
        for place, (factor, z) in zip(origin.places, own, strict=True):
            total = z.apply("multiply_add", [constant(graph, factor), z, found[place]])
            found[place] = broadcast(total, first[place].shape)
    return found


def require_some_value(chain: ArrayChain) -> None:
    value, u, _ = chain.first_order
    if not np.isnan(u[0]) or not np.isnan(u).all():
        return
    name = ", ".join(chain.layout.names)
    if not np.isnan(value).all():
        raise InputError(
            f"a sensitivity of {name} is not finite at the inputs' values, so there is no "
            "first-order uncertainty; use Monte Carlo"
        )
    empty = [n for n, each in chain.inputs.distributions.items() if np.isnan(each.value).any()]
    cause = (
        f". '{empty[0]}' has elements with no value; np.nansum and np.nanmean pass over those"
        if empty
        else ""
    )
    if not cause and any(node.operation == "search" for node in chain.model.calculation.nodes):
        cause = ". The abscissae of interp must rise"
    raise InputError(f"{name} has no finite value at the inputs' values{cause}")


def chain_of_arguments(arguments: Arguments) -> ArrayChain:
    return ArrayChain(identity(arguments, arguments.names))
