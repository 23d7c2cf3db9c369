"""A budget evaluated to first order."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.montecarlo.run import Outputs
from equivalens.montecarlo.simulable import Simulable
from equivalens.montecarlo.simulation import Figure, figure
from equivalens.montecarlo.validation import Linear
from equivalens.propagation.equation import Equation
from equivalens.propagation.first_order import first_order, lost_in_rounding, nearly_singular
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding, Result, Source

if TYPE_CHECKING:
    from equivalens.expression.symbol import Symbol
    from equivalens.montecarlo.coverage import Outcome
    from equivalens.propagation.chain import Chain


class Propagation(Simulable):
    """Trials of an equation, for a budget and for its result alike."""

    _is_linked = True
    _equation: Equation  # of the first inputs, if it ends a chain
    _inputs: Inputs
    _chain: "Chain | None" = None

    @property
    def _direct(self) -> Inputs:
        return self._chain.direct if self._chain else self._inputs

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        return self._equation.calculation.express(graph, self._inputs.draw(graph))

    def _express_experiment(self, graph: _core.Graph, p: float) -> "list[Outcome | Symbol]":
        from equivalens.propagation.experiments import budget_outcomes

        return [*budget_outcomes(graph, self._equation, self._inputs, p)]

    def _outputs(self) -> Outputs:
        equation = self._equation
        return Outputs(list(equation.names), equation.is_scalar, equation.calculation.evaluation)

    def _linear(self) -> Linear:
        found = first_order(self._equation, self._inputs)
        return (self._chain.settled(found) if self._chain else found).linear

    def _cautions(self) -> list[str]:
        calculation = self._equation.calculation
        cautions = [finding.message for finding in self._equation.findings] + [
            f"input '{name}' is drawn as t with 2 or fewer degrees of freedom, which has no finite "
            "variance: the Monte Carlo u will not settle, though the intervals hold"
            for name, distribution in self._inputs.distributions.items()
            if not distribution._has_variance
        ]
        if nearly_singular(self._inputs):
            with suppress(InputError):  # trials need no derivatives
                found = first_order(self._equation, self._inputs)
                lost = lost_in_rounding(self._equation.names, self._inputs, found)
                cautions += [finding.message for finding in lost]
        return cautions + calculation.cautions()


@dataclass(frozen=True, eq=False, repr=False)
class BudgetResult(Result, Propagation):
    """What `Budget.gum` gives. Figures are floats for one unnamed output, and otherwise arrays in
    the order of `names`. `p` is None where `k` was given.

    `sensitivities`, `contributions` (|sensitivity|·u) and `shares` (of the variance) are keyed by
    input. `source_contributions[input][source]` divides those of each `Quantity`. The shares and
    `correlation_share`, which may be negative, add up to 1; all are NaN where u is zero.
    """

    _kind = "budget"

    names: list[str]
    value: Figure
    u: Figure
    cov: Floats
    dof: Figure
    k: Figure
    U: Figure
    p: float | None
    sensitivities: dict[str, Figure]
    contributions: dict[str, Figure]
    source_contributions: dict[str, dict[str, Figure]]
    shares: dict[str, Figure]
    correlation_share: Figure
    findings: list[Finding]
    unit: str | None
    _equation: Equation
    _inputs: Inputs
    _chain: "Chain | None" = None
    _source: Source = Result._source

    @property
    def first_contributions(self) -> dict[str, Figure]:
        """The contributions of the inputs at the start of a chain. A fitted curve counts as one."""
        found, inputs = first_order(self._equation, self._inputs), self._inputs
        parts = dict(zip(inputs.names, found.contributions.T, strict=True))
        for names, solution in inputs.curves:
            slopes = found.sensitivities[:, list(map(inputs.names.index, names))]
            for name in names:
                del parts[name]
            whole = np.linalg.norm(slopes @ solution.core.inner_factor, axis=1)
            parts[names[0].replace("[0]", "")] = whole
        return {name: figure(part, self._equation.is_scalar) for name, part in parts.items()}

    def _figures(self) -> dict[str, Any]:
        def of_output(figures: Any, index: int) -> Any:
            if isinstance(figures, dict):
                return {key: of_output(item, index) for key, item in figures.items()}
            return np.atleast_1d(figures)[index]

        keys = ("value", "u", "dof", "k", "U", "sensitivities", "contributions")
        figures = {key: getattr(self, key) for key in (*keys, "source_contributions")}
        if self._chain:
            figures["first_contributions"] = self.first_contributions
        outputs = [{"name": name} | of_output(figures, i) for i, name in enumerate(self.names)]
        return {"method": "gum", "cov": self.cov, "p": self.p, "outputs": outputs}
