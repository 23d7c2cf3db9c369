"""A measurement and all the earlier ones behind it, as one calculation from the first inputs."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, listed
from equivalens.errors import InputError, warn
from equivalens.expression.callback import Callback, require_unchanged
from equivalens.propagation.binding import Shared, arguments_for, offered_by
from equivalens.propagation.composite import Joint, correlation_of
from equivalens.propagation.distributions import Calculated, Distribution
from equivalens.propagation.first_order import (
    covariance_of,
    first_order,
    rough_slopes,
    spot_findings,
)
from equivalens.propagation.foreign import shared_sources
from equivalens.propagation.handed_over import Identities, remember
from equivalens.propagation.inputs import Inputs, require_few_enough
from equivalens.propagation.measurement import (
    Arguments,
    Measurement,
    Operand,
    Reached,
    ResultGraph,
    walk,
)
from equivalens.propagation.model import Model
from equivalens.propagation.sources import Block, correlated_sources, with_scales_shared
from equivalens.results import Finding, Provenance, files_behind

# A calculation and its operands. Values are numbered from the first inputs on, through the outputs
# of each step in turn.
Step = tuple[_core.Calculation, tuple[int, ...]]
_NO_PROVENANCE = Provenance()
_MOST_REMEMBERED = 100  # values of a chain whose compiled form is kept for the next like it


def _expressed(graph: _core.Graph, first: Sequence[int], steps: tuple[Step, ...]) -> list[int]:
    """The nodes of all the values, from those of the first inputs."""
    nodes = list(first)
    for calculation, operands in steps:
        nodes += calculation.express(graph, [nodes[number] for number in operands])
    return nodes


def _composed(inputs: int, steps: tuple[Step, ...], outputs: Sequence[int]) -> _core.Calculation:
    graph = _core.Graph()
    nodes = _expressed(graph, graph.inputs(inputs), steps)
    return _core.Calculation(graph, [nodes[number] for number in outputs])


_remembered = functools.lru_cache(maxsize=64)(_composed)


class Joined:
    """The arguments of a model, as a function of the first `inputs`. An origin that is reached by
    several paths is in it once."""

    def __init__(self, arguments: Arguments) -> None:
        reached = list(walk(arguments))
        firsts = [each for each in reached if not each.origin.depth]
        earlier = sorted(
            [each.origin for each in reached if each.origin.depth], key=attrgetter("depth")
        )
        starts, count, parts, steps = {}, 0, [], []
        for inputs, names, _ in firsts:
            starts[inputs.token], count = count, count + len(names)
            parts.append((inputs, range(count - len(names), count)))
        require_few_enough(count)
        self._firsts, self._earlier = firsts, earlier
        self.findings = _drawn_twice(firsts) + _forgotten(firsts) + _read_twice(firsts)
        self.notes = [note for each in earlier for note in each.model.notes]
        for each in earlier:
            starts[each.token], count = count, count + len(each.model.names)
            steps.append((each.model.calculation, each.arguments.numbered(starts)))
            self.findings += _findings_of(each) if each.is_budget else each.model.findings
        self._arguments, self._operands = arguments, arguments.numbered(starts)
        self._steps, self._count = tuple(steps), count
        self.inputs = Inputs.joined(_first_names(arguments.names, self._operands, firsts), parts)
        correlated = self.inputs.correlated + shared_sources(parts, self.inputs)
        self.inputs.correlated = with_scales_shared(correlated)

    def express(self, graph: _core.Graph, first: Sequence[int]) -> list[int]:
        """The nodes of the arguments."""
        nodes = _expressed(graph, first, self._steps)
        return [nodes[number] for number in self._operands]

    def place_of(self, argument: int) -> int | None:
        """Among the first inputs, if it is one."""
        return (
            self._operands[argument] if self._operands[argument] < len(self.inputs.names) else None
        )

    def first_arguments(self) -> Arguments:
        """The first inputs, as the arguments of another model."""
        own, names = self._arguments.own, iter(self.inputs.names)
        operands = {
            next(names): Operand(origin, place, each.value, each.unit)
            for origin, _, _ in self._firsts
            for place, each in enumerate(origin.members)
        }
        earlier = {name: each for name, each in operands.items() if each.origin is not own}
        return Arguments(self.inputs.names, own, earlier)

    def identities(self) -> Identities:
        """Of all that the arguments are made from."""
        return frozenset().union(*self._identities_by_origin())

    def _identities_by_origin(self) -> list[Identities]:
        return [each.origin.identities | each.origin.made_from for each in self._firsts]

    def weighted(self) -> set[str]:
        """The first inputs whose uncertainties are the weights of an earlier result."""
        results = [each for each in self._earlier if each.model.holds_weights]
        tokens = {behind.origin.token for each in results for behind in walk(each.arguments)}
        origins = [each.origin for each in self._firsts for _ in each.names]
        return {n for n, own in zip(self.inputs.names, origins, strict=True) if own.token in tokens}

    @property
    def callbacks(self) -> list[Callback]:
        return [each for calculation, _ in self._steps for each in calculation.callbacks]

    def calculation(self, model: Model | None = None) -> _core.Calculation:
        """Of the model's outputs, or else of its arguments."""
        compose = _remembered if self._count <= _MOST_REMEMBERED else _composed
        if model is None:
            return compose(len(self.inputs.names), self._steps, self._operands)
        steps = (*self._steps, (model.calculation, self._operands))
        return compose(
            len(self.inputs.names), steps, range(self._count, self._count + len(model.names))
        )

    @functools.cached_property
    def direct(self) -> Inputs:
        """The arguments as inputs, with the first-order figures of those that are results."""
        names, _, earlier = self._arguments
        places = [place for place, name in enumerate(names) if name in earlier]
        cov, dof = np.zeros((len(places),) * 2), [math.inf] * len(places)
        with suppress(InputError):  # the trials need no first order
            found = first_order(self.calculation().only(places), list(earlier), self.inputs)
            cov, dof = covariance_of(found), found.dof.tolist()
        figures = zip(earlier.values(), np.sqrt(cov.diagonal()).tolist(), dof, strict=True)
        results = Inputs(list(earlier), [Calculated(e.value, u, n, e.unit) for e, u, n in figures])
        if len(places) > 1:
            block = Block(list(range(len(places))), correlation_of(cov))
            results.correlated = correlated_sources(results.names, results.members, [block])
        return _with_results(self._arguments, results)


def direct_inputs(arguments: Arguments) -> Inputs:
    if not arguments.earlier:
        return arguments.own
    (origin, place, value, unit), *others = arguments.earlier.values()
    if (
        isinstance(origin, Measurement)
        and origin.direct
        and not others
        and len(origin.arguments.earlier) < 2
    ):
        # Along a line of budgets nothing is shared, so the one before tells all.
        with suppress(InputError):
            u = first_order(origin.model.calculation, origin.model.names, origin.direct).u[place]
            return _with_results(arguments, Inputs([], [Calculated(value, u, None, unit)]))
    return Joined(arguments).direct


def _with_results(arguments: Arguments, results: Inputs) -> Inputs:
    is_earlier = np.array([name in arguments.earlier for name in arguments.names])
    own_places, places = np.flatnonzero(~is_earlier).tolist(), np.flatnonzero(is_earlier).tolist()
    return Inputs.joined(arguments.names, [(arguments.own, own_places), (results, places)])


class Chain:
    """What every evaluation of a budget works on: a `calculation` of the first `inputs`.

    A budget with no earlier results is a chain of one.
    """

    def __init__(self, measurement: Measurement) -> None:
        self.measurement, self.model = measurement, measurement.model
        self.joined = Joined(measurement.arguments) if measurement.arguments.earlier else None
        self.inputs = self.joined.inputs if self.joined else measurement.arguments.own
        self.calculation, self.findings = self.model.calculation, list(self.model.findings)
        if self.joined:
            self.calculation = self.joined.calculation(self.model)
            self.findings = list(dict.fromkeys([*self.joined.findings, *_findings_of(measurement)]))
        self.callbacks = self.calculation.callbacks
        for source in self.inputs.correlated:
            self.callbacks += source.callbacks()

    def provenance(self) -> Provenance:
        notes = [*self.joined.notes, *self.model.notes] if self.joined else self.model.notes
        return Provenance(notes=tuple(dict.fromkeys(notes))) if notes else _NO_PROVENANCE

    @property
    def direct(self) -> Inputs:
        """The inputs that the model names."""
        return self.joined.direct if self.joined else self.inputs

    def at(self, inputs: Inputs) -> "Chain":
        """The same calculation, of first inputs that have been moved."""
        model = replace(self.model, calculation=self.calculation)
        return Chain(Measurement.of(model.centred_on(inputs), Arguments.of(inputs)))

    def first_order(self, with_blind_spots: bool = False) -> _core.FirstOrder:
        require_unchanged(self.callbacks)
        found = first_order(self.calculation, self.model.names, self.inputs, with_blind_spots)
        if len(self.measurement.arguments.earlier) > 1:
            # What earlier results share may cancel. The rounding that is left is no uncertainty.
            sizes = self.by_direct_inputs().contributions
            found.drop_rounding(np.where(np.isfinite(sizes), sizes, 0).sum(axis=1))
        return found

    def by_direct_inputs(self) -> _core.FirstOrder:
        """For the sensitivities and the contributions only, as it ignores the correlations."""
        alone = Inputs(self.direct.names, self.direct.members)
        return _core.first_order(self.model.calculation, alone.estimates(), False)

    def linearised(self, point: Floats) -> _core.FirstOrder:
        """The values and the sensitivities, at other values of the first inputs."""
        zeros = [0.0] * len(point)
        estimates = _core.Estimates(point.tolist(), zeros, zeros, [])
        return _core.first_order(self.calculation, estimates, False)


def _findings_of(budget: Measurement) -> list[Finding]:
    """With the rough derivatives of its model, which the whole calculation no longer shows."""
    model, spots = budget.model, rough_slopes(budget.model.calculation)
    rough = spot_findings(model.names, budget.arguments.names, spots) if spots else ()
    return [*model.findings, *rough]


def _first_names(arguments: list[str], operands: Sequence[int], firsts: list[Reached]) -> list[str]:
    """A name that is neither the model's own nor unique gets the path to its budget too."""
    direct = dict(zip(reversed(operands), reversed(arguments), strict=True))
    names = [name for each in firsts for name in each.names]
    others = [name for number, name in enumerate(names) if number not in direct]
    taken = set(arguments)
    if len(taken.union(others)) < len(taken) + len(others):
        paths, counts = [e.path for e in firsts for _ in e.names], Counter(arguments + others)
        for number in (number for number in range(len(names)) if number not in direct):
            if counts[names[number]] > 1 and paths[number]:
                names[number] = f"{paths[number]}.{names[number]}"
            while names[number] in taken:
                names[number] += "′"
            taken.add(names[number])
    return [direct.get(number, name) for number, name in enumerate(names)]


def _drawn_twice(firsts: list[Reached]) -> list[Finding]:
    """For each distribution that is an input of two budgets."""
    findings = []
    seen: dict[int, tuple[Reached, int]] = {}
    for own in firsts:
        for place, given in own.origin.originals:
            other, at = seen.setdefault(id(given), (own, place))
            if other is not own:
                other_name, name = (
                    ".".join(filter(None, (each.path, each.names[n])))
                    for each, n in ((other, at), (own, place))
                )
                message = (
                    f"'{other_name}' and '{name}' are one object, but are drawn as two independent "
                    "quantities. If they are one, wrap it once in eq.Shared; if not, make two"
                )
                findings.append(Finding("shared", message))
    return findings


def _read_twice(firsts: list[Reached]) -> list[Finding]:
    """For sources that separate evaluations have made from the same files."""
    findings: dict[bytes, Finding] = {}
    seen: dict[bytes, tuple[bytes, str]] = {}
    for inputs, names, path in firsts:
        if not (marks := files_behind(inputs.token)) or not inputs.identities:
            continue
        (files, evaluation), name = marks, path or names[0].removesuffix("[0]")
        earlier, other = seen.setdefault(files, (evaluation, name))
        if earlier != evaluation:
            message = (
                f"'{other}' and '{name}' come from separate evaluations of the same files, and are "
                "taken as independent. If they are one quantity, evaluate it once, save it, and "
                "use that result in both; if not, give each a study with a title of its own"
            )
            findings.setdefault(files, Finding("shared", message))
    return list(findings.values())


def _forgotten(firsts: list[Reached]) -> list[Finding]:
    """For each source that has kept only the covariance of something that the chain has too."""
    findings = []
    for place, (inputs, names, _) in enumerate(firsts):
        if not inputs.made_from:
            continue
        others = [
            other.names[0].removesuffix("[0]")
            for number, other in enumerate(firsts)
            if inputs.made_from & other.origin.identities
            or (number > place and inputs.made_from & other.origin.made_from)
        ]
        if others:
            message = (
                f"'{names[0].removesuffix('[0]')}' has a source in common with '{others[0]}', but "
                "is taken as independent of it, so u may be far off. A fit or an adjustment keeps "
                "its sources if it is given the results themselves, and is not scaled"
            )
            findings.append(Finding("shared", message))
    return findings


@functools.cache
def _identity() -> _core.Calculation:
    graph = _core.Graph()
    return _core.Calculation(graph, graph.inputs(1))


def alone(chosen: ResultGraph) -> Measurement:
    """One value of a result, as the budget whose only input it is."""
    arguments = arguments_for({chosen.names[0]: chosen}, None)
    if arguments.has_arrays:
        from equivalens.propagation.arrays.model import identity

        return identity(arguments, arguments.names)
    return Measurement.of(Model.of(arguments.names, _identity(), is_scalar=True), arguments)


def uncertainties_of(arguments: Arguments) -> Floats:
    """Of their elements in turn."""
    if arguments.has_arrays:
        from equivalens.propagation.arrays.chain import chain_of_arguments

        return chain_of_arguments(arguments).first_order.u
    joined = Joined(arguments)
    return first_order(joined.calculation(), arguments.names, joined.inputs).u


def covariance_of_arguments(arguments: Arguments) -> tuple[Floats, Joined, Any]:
    """With whether each element may depend on each first input."""
    if arguments.has_arrays:
        from equivalens.propagation.arrays.chain import chain_of_arguments

        cov = (chain := chain_of_arguments(arguments)).covariance()
        return cov, chain.joined, np.broadcast_to(True, (len(cov), len(chain.inputs.names)))
    joined = Joined(arguments)
    require_unchanged((calculation := joined.calculation()).callbacks)
    found = first_order(calculation, arguments.names, joined.inputs)
    return covariance_of(found), joined, found.contributions > 0


def covariance(results: Iterable[Any]) -> Floats:
    """The covariance matrix of budgets, their results, fits and values read off a curve, from the
    inputs that they share. One with several values has a row for each."""
    inputs, count = {}, 0
    for given in listed("results", results, "results"):
        given = Shared(given) if isinstance(given, Distribution | Joint) else given
        if (graph := offered_by(given, f"result {count + 1}")) is None:
            raise InputError(f"results: a {type(given).__name__} cannot be an input of a budget")
        first, count = count + 1, count + len(graph.units)
        require_few_enough(count)
        inputs[tuple(f"result {number}" for number in range(first, count + 1))] = graph._replace(
            names=()
        )
    if not inputs:
        raise InputError("results is empty")
    arguments = arguments_for(inputs, None)
    cov, joined, depends = covariance_of_arguments(arguments)
    for finding in dict.fromkeys(joined.findings):
        warn(finding.message)
    origins = zip(joined._identities_by_origin(), joined._firsts, strict=True)
    by_input = [identities for identities, each in origins for _ in each.names]
    remember(cov, np.concatenate(list(map(np.ravel, arguments.values()))), by_input, depends)
    return cov
