"""An adjustment in the core, and the measurement that it makes of its sources."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment import weights
from equivalens.adjustment.observed import Observed, parts_of
from equivalens.adjustment.scaled import scaled_unknowns
from equivalens.arguments import MOST_CORRELATED, Floats
from equivalens.errors import ConvergenceError, InputError
from equivalens.expression.arrays import constant, joined, symbol
from equivalens.expression.layout import Layout
from equivalens.expression.tracing import writing_into
from equivalens.propagation.arrays.model import written
from equivalens.propagation.measurement import Arguments, Measurement
from equivalens.propagation.model import Model
from equivalens.results import Finding

# From a graph, the unknowns and the observations, to all the equations as one array.
Writer = Callable[[_core.Graph, list[Any], list[Any]], Any]
MOST_STEPS = 4_000_000  # of single values, each of which takes about a kilobyte
MOST_ENTRIES = 5 * 10**7  # equations times unknowns


@dataclass(frozen=True, eq=False)
class Solved:
    """If it is scaled, the core's operands are errors of the variables. Otherwise they are the
    uncertain first inputs."""

    core: _core.Adjustment
    observed: Observed
    unknowns: Layout
    is_scaled: bool

    def adjusted(self, places: Sequence[int]) -> _core.AdjustedValues:
        """For the elements of some observations in turn."""

        def chosen(graph: _core.Graph, _: Any, observations: list[Any]) -> Any:
            return joined([observations[place] for place in places])

        return self.core.adjusted(_calculation(chosen, [], self.observed, self.is_scaled))

    def measurement(self, title: str, is_truth: bool = False) -> Measurement:
        """The unknowns, from the first inputs. A scale is no part of those, so a scaled adjustment
        is a source of its own, which is known by the `title`."""
        observed = self.observed
        if self.is_scaled:
            own = Arguments.of(scaled_unknowns(self.core, observed, title))
            return self._measurement(own, joined, is_budget=False)
        shift = self._shift() if is_truth else np.zeros(1)
        return self._measurement(
            observed.joined.first_arguments(),
            lambda first: self.repeated(observed.operands_among(first) + shift),
        )

    def of_arguments(self, arguments: Arguments, values: Callable[[list[Any]], Any]) -> Measurement:
        """The unknowns, from other arguments that give the `values` of its observations."""
        return self._measurement(
            arguments, lambda given: self.repeated(self.observed.operands_among(values(given)))
        )

    def repeated(self, operands: Any) -> Any:
        node = self.core.repeated_array(operands.graph, operands.index)
        return symbol(operands.graph, node, (self.unknowns.size,))

    def experiment_cautions(self) -> list[str]:
        dof, estimates = self.observed.estimates()
        if self.is_scaled or np.isinf(dof).all():
            return []
        shares = self._redundancies()
        # A common estimate scales all weights alike.
        if len(np.unique(estimates[shares > 0])) < 2:
            return []
        if (
            4 * np.sum(shares * (1 - shares) / dof)
            < weights.NOTABLE_CORRECTION * self.unknowns.size
        ):  # Meier
            return []
        return [
            "the experiments keep the observed weights, though these come from uncertainties with "
            "few degrees of freedom. The true coverage is lower than the test shows"
        ]

    def weight_findings(self) -> list[Finding]:
        """It raises where the weights are worthless."""
        observed = self.observed
        estimated = list(weights.estimated_covariances(observed))
        may_be_unchecked = self.is_scaled and len(observed.origins) > 1 and self.unknowns.size
        if not estimated and not may_be_unchecked:
            return []
        shares = self._redundancies()
        findings = weights.poorly_estimated(estimated, shares, self.core.dof)
        if may_be_unchecked:
            findings += weights.scaled_unchecked(observed, shares, self.core.sensitivities)
        return findings

    def adjusted_inputs(self, places: Sequence[int]) -> Floats:
        """The elements of some first inputs in turn."""
        return self._at_adjusted(lambda first: joined([first[place] for place in places]))

    def _redundancies(self) -> Floats:
        """The share of each variable's variance that is in the residuals."""
        graph, count = _core.Graph(), self.observed.count
        operands = count if self.is_scaled else len(self.observed.operands)
        variables = graph.inputs(count + operands)[:count]
        return self.core.adjusted(_core.Calculation(graph, variables)).redundancies

    def _shift(self) -> Floats:
        """From the observed operands to the adjusted ones."""
        return self._at_adjusted(self.observed.operands_among) - self.observed.operands

    def _at_adjusted(self, chosen: Callable[[list[Any]], Any]) -> Floats:
        graph = _core.Graph()
        with writing_into(graph, has_arrays=True):
            first = self.observed.first_inputs(graph, constant(graph, self.core.variables))
            array = chosen(first)
        return graph.evaluate_elements([array.index], [array.size])

    def _measurement(
        self, arguments: Arguments, unknowns: Callable[[list[Any]], Any], is_budget: bool = True
    ) -> Measurement:
        names, shapes = self.unknowns.names, self.unknowns.shapes
        model = written(
            names,
            list(map(np.shape, arguments.values())),
            lambda given: parts_of(unknowns(given), shapes),
        )
        layout: Layout | None = self.unknowns
        if not arguments.has_arrays and not any(shapes):
            single = _unrolled(model.calculation, [1] * len(names), self.observed)
            model, layout = Model.of(names, single), None
        earlier = self.observed.joined
        model = replace(
            model,
            is_scalar=False,
            layout=layout,
            findings=self._earlier_findings,
            notes=earlier.notes,
            holds_weights=is_budget,
        )
        return Measurement.of(model, arguments, is_budget)

    @functools.cached_property
    def _earlier_findings(self) -> tuple[Finding, ...]:
        """A later chain finds again those that are about the first inputs."""
        found = self.observed.joined.findings
        return tuple(each for each in found if self.is_scaled or each.rule != "shared")


def solve(
    equations: Writer,
    equation_names: list[str],
    unknowns: Layout,
    start: Floats,
    observed: Observed,
    *,
    is_scaled: bool = False,
    has_exact_slopes: bool = False,
) -> Solved:
    if unknowns.size > MOST_CORRELATED or unknowns.size * len(equation_names) > MOST_ENTRIES:
        raise InputError(
            f"there are {unknowns.size} unknowns and {len(equation_names)} equations; the limits "
            f"are {MOST_CORRELATED} unknowns, and {MOST_ENTRIES:.0e} for their product"
        )
    problem = (
        _calculation(equations, unknowns.shapes, observed, is_scaled),
        unknowns.element_names(),
        equation_names,
        list(observed.blocks()),
        np.zeros(observed.count) if is_scaled else observed.operands,
        is_scaled,
        has_exact_slopes,
    )
    try:
        return Solved(_core.Adjustment(problem, start), observed, unknowns, is_scaled)
    except (InputError, ConvergenceError):
        for each in weights.estimated_covariances(observed):
            if each.is_too_poor_for(len(equation_names) - unknowns.size):
                raise each.refusal() from None
        raise


def _calculation(
    write: Writer, shapes: Sequence[Any], observed: Observed, is_scaled: bool
) -> _core.Calculation:
    """In single values, of the unknowns, the variables and the operands."""
    if observed.count > MOST_STEPS:
        raise _too_large()
    graph = _core.Graph()
    unknowns = [symbol(graph, graph.input(int(np.prod(each))), each) for each in shapes]
    variables, operands = (
        symbol(graph, graph.input(size), (size,))
        for size in (observed.count, observed.count if is_scaled else len(observed.operands))
    )
    with writing_into(graph, has_arrays=True):
        if is_scaled:
            first = observed.first_inputs(graph, variables + operands)
        else:
            first = observed.first_inputs(graph, variables, operands)
        outputs = write(graph, unknowns, observed.observations(graph, first))
    return _unrolled(_core.Calculation(graph, [outputs.index]), [outputs.size], observed)


def _unrolled(
    calculation: _core.Calculation, sizes: list[int], observed: Observed
) -> _core.Calculation:
    if single := calculation.unrolled(sizes, MOST_STEPS, True):
        return single
    if uncompiled := [each for each in observed.joined.callbacks if not hasattr(each, "outputs")]:
        raise InputError(
            f"an earlier result has a model of arrays that is not compiled, because "
            f"{uncompiled[0].reason}. Give its figures instead, as MultivariateNormal(value, cov)"
        )
    raise _too_large()


def _too_large() -> InputError:
    return InputError(
        f"the equations and the earlier results behind them have over {MOST_STEPS} steps. Write a "
        "design as a product with @, and give a large earlier result by its value and u"
    )
