"""A budget evaluated to first order."""

import functools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.callback import Callback
from equivalens.expression.layout import Layout, Pick
from equivalens.expression.parts import grouped, has_parts, part_names
from equivalens.expression.symbol import Symbol
from equivalens.montecarlo.conformity import conformity
from equivalens.montecarlo.coverage import CoverageTest, Outcome, outcome_of
from equivalens.montecarlo.run import Outputs
from equivalens.montecarlo.simulable import Simulable
from equivalens.montecarlo.simulation import Figure, Simulation, figure
from equivalens.montecarlo.validation import coverage_factor, coverage_factors
from equivalens.propagation.chain import Chain
from equivalens.propagation.composite import Quantity
from equivalens.propagation.first_order import (
    blind_spots,
    covariance_of,
    lost_in_rounding,
    nearly_singular,
    spot_findings,
    unequal_dof,
    without_slight_ones,
    without_variance,
)
from equivalens.propagation.limits import limits_figures
from equivalens.propagation.measurement import Measurement, ResultGraph, complex_steps
from equivalens.propagation.units import with_mistakes
from equivalens.results import Chainable, Finding, Provenance, Result, place_of

if TYPE_CHECKING:
    from equivalens.montecarlo.regions import JointFigures

LEAST_SHARE = 1e-12  # of the correlations; any less is the rounding of the other shares


class Propagation(Simulable, Chainable):
    """The trials and the graph of a chain, for a budget and for its result alike."""

    unit: str | None
    _chain: Chain
    __iter__ = None  # an output is picked by its name, so this is no sequence

    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    @property
    def _measurement(self) -> Measurement:
        return self._chain.measurement

    def _arrays(self) -> Any:
        return self._chain if self._measurement.model.layout else None

    def _coverage_of(self, subject: Any, *arguments: Any, **options: Any) -> CoverageTest:
        if not (chain := self._arrays()):
            return super()._coverage_of(subject, *arguments, **options)
        from equivalens.montecarlo.arrays.coverage import ArrayCoverageTest
        from equivalens.propagation.arrays.experiments import unrolled

        single, has_value = unrolled(chain)
        return ArrayCoverageTest(
            single._coverage_of(single, *arguments, fails_by_output=True), chain.layout, has_value
        )

    def _graph(self) -> ResultGraph:
        model = self._measurement.model
        if model.has_estimates and not model.has_value:
            raise InputError(
                "has no value, though its inputs have; give its sheet a row with the result, "
                "or a model"
            )
        return ResultGraph(
            self._measurement, model.units or [self.unit] * len(model.names), model.names
        )

    def _only(self, name: str) -> tuple[Measurement, str | None]:
        chosen = self._measurement.only(place_of(name, self._measurement.model.names))
        if not chosen.model.units and any(each.rule == "units" for each in chosen.model.findings):
            chosen = replace(chosen, model=with_mistakes(chosen.model, chosen.arguments))
        return chosen, self.unit or next(iter(chosen.model.units), None)

    def _complex_part(self, key: Any) -> tuple[Measurement, str | None]:
        """What `[key]` stands for: an output, one part of it, or some elements."""
        whole = self._measurement
        outputs: dict[str, range] = dict(grouped(whole.model.names))
        if isinstance(key, str) or not whole.model.layout:
            outputs = {e: range(n, n + 1) for n, e in enumerate(whole.model.names)} | outputs
            places = list(outputs.values())[place_of(key, list(outputs))]
            chosen = whole.only(places[0], len(places))
        else:
            from equivalens.propagation.arrays.model import picked

            pairing, parts = whole.model.pairing().pick(key)
            if pairing.is_complex.any() != pairing.is_complex.all():
                raise InputError(
                    "some of those elements are real; pick an output by its name first"
                )
            (name,), (shape,) = pairing.layout.names, pairing.layout.shapes
            names = list(part_names(name)) if pairing.is_complex.any() else [name]
            layout = Layout(names, [shape] * len(names), len(names) > 1)
            chosen = picked(whole, Pick(layout, parts.astype(np.int32), None))
        return chosen, self.unit or next(iter(chosen.model.units), None)

    def _presented(self, check: Any) -> Any:
        whole = self._measurement
        if whole.model.has_complex_steps or whole.arguments.earlier:
            self._warn_of_cuts(getattr(check, "simulation", check))
        self._note_joint_readings(getattr(check, "simulation", check))
        if (
            not has_parts(whole.model.names)
            or not (pairing := whole.model.pairing()).is_complex.any()
        ):
            return check
        from equivalens.montecarlo.complex_results import ComplexSimulation, ComplexValidation

        if isinstance(check, Simulation):
            return ComplexSimulation(check, pairing)
        return ComplexValidation(check, pairing)

    def _note_joint_readings(self, simulation: Simulation) -> None:
        if not self._measurement.model.is_scalar or self._arrays():
            from equivalens.propagation.joint_dof import has_estimated_matrix

            with suppress(InputError):  # it may have no first order
                if has_estimated_matrix(self._chain.inputs):
                    chain = self._arrays()
                    dof = (chain.first_order if chain else self._chain.first_order()).dof
                    vars(simulation)["_joint_dof"] = float(np.fmin.reduce(dof))

    def _warn_of_cuts(self, simulation: Simulation) -> None:
        for each in complex_steps(self._measurement):
            from equivalens.propagation.branch_cuts import warn_of_cuts

            warn_of_cuts(each, simulation.trials, simulation.seed)

    def _joint(self) -> "JointFigures":
        from equivalens.montecarlo.regions import EllipsoidDof, JointFigures, require_few_values
        from equivalens.propagation.joint_dof import ellipsoid_dof, has_one_scale, joint_dof

        pairing, chain = self._measurement.model.pairing(), self._arrays()
        require_few_values(len(places := pairing.in_turn))
        cov, found = self._covariance(), chain.first_order if chain else self._chain.first_order()
        inputs, least, published = self._chain.inputs, float(found.dof.min()), None
        is_scaled = has_one_scale(inputs)
        is_one_complex = pairing.layout.size == 1 and len(places) == 2 and not is_scaled
        if chain:
            of_ellipsoid = EllipsoidDof(least, 0 if is_scaled else len(places) - 1)
            if is_one_complex:
                published = float(chain.equation().complex_dof(0, 1)[0, 0])
                # With no more than each part's own figure, a warning would be a guess.
                is_unequal = found.u.max() > 2 * found.u.min()
                of_ellipsoid = of_ellipsoid if is_unequal else EllipsoidDof(published, 1)
        else:
            of_ellipsoid = ellipsoid_dof(found.sensitivities[places], inputs)
            published = joint_dof(found.sensitivities, inputs) if is_one_complex else None
        return JointFigures(
            found.value[places], cov, least, pairing, places, of_ellipsoid, published
        )

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        inputs = self._chain.inputs
        drawn = inputs.placed(graph, [source.draw(graph) for source in inputs.sources])
        return self._chain.calculation.express(graph, drawn)

    def _express_experiment(self, graph: _core.Graph, p: float) -> list[Outcome | Symbol]:
        chain, sources = self._chain, self._chain.inputs.sources
        repeats = [source.repeat(graph) for source in sources]
        drawn = chain.inputs.placed(graph, [nodes for nodes, _ in repeats])
        values, slopes = _core.express_with_slopes(chain.calculation, graph, drawn)
        zero, outcomes = graph.constant(0), []
        for value, by_input, true in zip(values, slopes, chain.first_order().value, strict=True):
            terms = [
                term
                for source, (_, variances) in zip(sources, repeats, strict=True)
                if not by_input.keys().isdisjoint(source.places)
                for term in variances(value, [by_input.get(place, zero) for place in source.places])
            ]
            outcomes.append(outcome_of(graph, Symbol(graph, value) - true, terms, p))
        return [*outcomes]

    def _outputs(self) -> Outputs:
        return Outputs(list(self._measurement.model.names), self._measurement.model.is_scalar)

    def _first_order(self) -> _core.FirstOrder:
        return self._chain.first_order()

    def _callbacks(self) -> Sequence[Callback]:
        return self._chain.callbacks

    def _cautions(self) -> list[str]:
        chain, findings = self._chain, list(self._chain.findings)
        if nearly_singular(chain.inputs):
            with suppress(InputError):  # trials need no derivatives
                findings += lost_in_rounding(chain.model.names, chain.inputs, chain.first_order())
        return [finding.message for finding in findings] + [
            without_variance(name)
            for source in chain.inputs.sources
            for name in source.without_variance()
        ]


@dataclass(frozen=True, eq=False, repr=False)
class BudgetResult(Result, Propagation):
    """What `Budget.gum` gives. Figures are floats for one unnamed output, and otherwise arrays in
    the order of `names`. `p` is None where `k` was given. `result["m"]` is one output alone."""

    _kind = "budget"

    names: list[str]
    value: Figure
    u: Figure
    dof: Figure
    k: Figure
    U: Figure
    p: float | None
    findings: list[Finding]
    unit: str | None
    _chain: Chain
    _found: _core.FirstOrder  # by the first inputs
    _provenance: Provenance = Result._provenance

    def __getitem__(self, name: Any) -> "BudgetResult":
        (measurement, unit), k = self._only(name), float(np.ravel(self.k)[0])
        chosen = budget_result(Chain(measurement), self.p, k, unit)
        return replace(chosen, _provenance=self._provenance)

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Figure:
        """The probability that each output lies from `low` to `high` (JCGM 106), by a normal or t
        distribution with `dof`. Either limit may be left out, and they may be arrays."""
        model = self._measurement.model
        names = () if model.is_scalar or model.layout else self.names
        return conformity(self.value, self.u, self.dof, low, high, self.unit, names)

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance matrix of the outputs."""
        return covariance_of(self._found)

    def _covariance(self) -> Floats:
        return self.cov

    @functools.cached_property
    def sensitivities(self) -> dict[str, Figure]:
        """The derivatives of the outputs, by input."""
        return self._by_input(self._direct.sensitivities)

    @functools.cached_property
    def contributions(self) -> dict[str, Figure]:
        """|sensitivity|·u, by input."""
        return self._by_input(self._direct.contributions)

    @functools.cached_property
    def source_contributions(self) -> dict[str, dict[str, Figure]]:
        """The contribution of each `Quantity`, divided among its sources."""
        return {
            name: {
                title: self.contributions[name] * (source.u / (each.u or 1))
                for title, source in each.sources.items()
            }
            for name, each in self._chain.direct.distributions.items()
            if isinstance(each, Quantity) and each.sources
        }

    @functools.cached_property
    def shares(self) -> dict[str, Figure]:
        """The share of each input in the variance. It is NaN where u is zero."""
        return self._by_input(self._shares())

    @functools.cached_property
    def correlation_share(self) -> Figure:
        """What the correlations add to the `shares`, to make 1. It may be negative."""
        rest = 1 - self._shares().sum(axis=1)
        return figure(np.where(np.abs(rest) < LEAST_SHARE, 0, rest), self._chain.model.is_scalar)

    @property
    def first_contributions(self) -> dict[str, Figure]:
        """The contributions of the inputs at the start of a chain. A fitted curve counts as one."""
        found, inputs = self._found, self._chain.inputs
        parts = dict(zip(inputs.names, found.contributions.T, strict=True))
        for curve in (source.inner() for source in inputs.correlated if source.is_curve):
            for name in curve.names:
                del parts[name]
            whole = np.linalg.norm(found.sensitivities[:, curve.places] @ curve.factor, axis=1)
            parts[curve.names[0].replace("[0]", "")] = whole
        return {name: figure(part, self._chain.model.is_scalar) for name, part in parts.items()}

    @functools.cached_property
    def _direct(self) -> _core.FirstOrder:
        return self._chain.by_direct_inputs() if self._chain.joined else self._found

    def _by_output(self) -> dict[str, tuple[Any, Any, Any]]:
        figures = zip(*np.atleast_1d(self.value, self.u, self.dof), strict=True)
        return dict(zip(self.names, figures, strict=True))

    def _by_input(self, table: Floats) -> dict[str, Figure]:
        columns = table[0].tolist() if self._chain.model.is_scalar else table.T.copy()
        return dict(zip(self._measurement.arguments.names, columns, strict=True))

    def _shares(self) -> Floats:
        u = self._found.u[:, None]
        with np.errstate(all="ignore"):
            return np.where(u > 0, np.square(self._direct.contributions / u), np.nan)

    def _figures(self) -> dict[str, Any]:
        def of_output(figures: Any, index: int) -> Any:
            if isinstance(figures, dict):
                return {key: of_output(item, index) for key, item in figures.items()}
            return np.atleast_1d(figures)[index]

        keys = ("value", "u", "dof", "k", "U", "sensitivities", "contributions")
        figures = {key: getattr(self, key) for key in (*keys, "source_contributions")}
        if self._chain.joined:
            figures["first_contributions"] = self.first_contributions
        outputs = [{"name": name} | of_output(figures, i) for i, name in enumerate(self.names)]
        return {"method": "gum", "cov": self.cov, "p": self.p, "outputs": outputs} | limits_figures(
            self
        )


def budget_result(chain: Chain, p: float | None, k: float, unit: str | None) -> BudgetResult:
    model, inputs, found = chain.model, chain.inputs, chain.first_order(with_blind_spots=True)
    findings = list(chain.findings)
    if (chain.callbacks or found.blind_spots) and (
        spots := blind_spots(chain.calculation, inputs, found)
    ):
        if complex_steps(chain.measurement):
            spots = without_slight_ones(spots, chain.calculation, inputs, found)
        findings += spot_findings(model.names, inputs.names, spots)
    if inputs.correlated:
        findings += unequal_dof(inputs) + lost_in_rounding(model.names, inputs, found)
    figures: list[Figure] = [found.value, found.u, found.dof]
    value, u, dof = [each.item() for each in figures] if model.is_scalar else figures
    if p is None:
        factor: Figure = k if model.is_scalar else np.full(len(u), k)
    else:
        factor = coverage_factor(p, dof) if model.is_scalar else coverage_factors(p, dof)
    value = value if model.has_value else math.nan
    result = BudgetResult(
        list(model.names),
        value,
        u,
        dof,
        factor,
        factor * u,
        p,
        findings,
        unit,
        chain,
        found,
        chain.provenance(),
    )
    if chain.callbacks:
        _ = result._direct  # now, while the functions are known to be unchanged
    return result
