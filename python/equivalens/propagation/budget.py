"""An uncertainty budget."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from equivalens.arguments import Floats, label, positive, probability
from equivalens.errors import InputError, warn
from equivalens.montecarlo.simulation import Figure, figure
from equivalens.montecarlo.validation import coverage_factor
from equivalens.propagation.blind_spots import blind_spots
from equivalens.propagation.composite import Quantity
from equivalens.propagation.equation import equation_for
from equivalens.propagation.first_order import first_order, lost_in_rounding, unequal_dof
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.result import BudgetResult, Propagation

Model = str | Callable[..., Any]


class Budget(Propagation):
    """A measurement equation with its inputs, for `gum`, `monte_carlo` and `validate`.

    `model` is a function whose arguments are named after inputs, or a formula. A dict of them, or
    a function that returns a dict, names several outputs. `inputs` gives each name a distribution,
    or a number for a constant. `correlations` is keyed by pairs of names.
    """

    def __init__(
        self,
        model: Model | Mapping[str, Model],
        inputs: Mapping[Any, Any],
        *,
        correlations: Mapping[tuple[str, str], float] | None = None,
        unit: str | None = None,
    ) -> None:
        self.unit = None if unit is None else label("unit", unit)
        self._inputs = Inputs(inputs, correlations)
        self._equation = equation_for(model, self._inputs)

    def __repr__(self) -> str:
        return f"<Budget of {', '.join(self._equation.names)} from {', '.join(self._inputs.names)}>"

    def gum(self, *, p: float | None = None, k: float | None = None) -> BudgetResult:
        """The first-order budget of JCGM 100. U is for the probability `p`, or for `k` (2)."""
        if p is not None and k is not None:
            raise InputError("give p or k, not both")
        p = None if p is None else probability("p", p)
        k = 2.0 if k is None else positive("k", k)
        found = first_order(self._equation, self._inputs)
        findings = blind_spots(self._equation, self._inputs, found) + unequal_dof(self._inputs)
        findings += lost_in_rounding(self._equation.names, self._inputs, found)
        for finding in findings:
            warn(finding.message)
        u, dof = found.linear.u, np.asarray(found.linear.dof)
        factors = np.array([k if p is None else coverage_factor(p, each) for each in dof])
        shares = (found.contributions / np.where(u > 0, u, np.nan)[:, None]) ** 2
        is_correlated = any(len(group.names) > 1 for group in self._inputs.groups)

        def shown(values: Floats) -> Figure:
            return figure(values, self._equation.is_scalar)

        def by_input(table: Floats) -> dict[str, Figure]:
            return dict(zip(self._inputs.names, map(shown, table.T), strict=True))

        contributions = by_input(found.contributions)
        return BudgetResult(
            names=list(self._equation.names),
            value=shown(found.linear.value),
            u=shown(u),
            cov=found.cov,
            dof=shown(dof),
            k=shown(factors),
            U=shown(factors * u),
            p=p,
            sensitivities=by_input(found.sensitivities),
            contributions=contributions,
            source_contributions={
                name: {
                    title: contributions[name] * (source.u / (each.u or 1))
                    for title, source in each.sources.items()
                }
                for name, each in self._inputs.distributions.items()
                if isinstance(each, Quantity) and each.sources
            },
            shares=by_input(shares),
            correlation_share=shown((1 - shares.sum(axis=1)) * is_correlated + 0.0),
            findings=findings,
            unit=self.unit,
            _equation=self._equation,
            _inputs=self._inputs,
        )
