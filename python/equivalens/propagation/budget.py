"""An uncertainty budget."""

import math
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens.arguments import flag, label, positive, probability
from equivalens.errors import InputError, warn
from equivalens.montecarlo.simulation import Figure
from equivalens.montecarlo.validation import coverage_factor, coverage_factors
from equivalens.propagation import units
from equivalens.propagation.blind_spots import blind_spots
from equivalens.propagation.composite import Quantity
from equivalens.propagation.equation import equation_for
from equivalens.propagation.first_order import first_order, lost_in_rounding, unequal_dof
from equivalens.propagation.inputs import HasLinks, Inputs
from equivalens.propagation.result import BudgetResult, Propagation

if TYPE_CHECKING:
    from equivalens.propagation.sweep import Sweep

Model = str | Callable[..., Any]
_unit_of = attrgetter("unit")


class Budget(Propagation):
    """A measurement equation with its inputs, for `gum`, `monte_carlo` and `validate`.

    `model` is a function whose arguments are named after inputs, or a formula. A dict of them, or
    a function that returns a dict, names several outputs. `inputs` gives each name a distribution,
    or a number for a constant. `correlations` is keyed by pairs of names.

    An input may also be another budget or its result, a fit, a value read off a curve, or a number
    of GTC or uncertainties. Units are labels, unless `convert` asks to check and convert them.
    """

    def __init__(
        self,
        model: Model | Mapping[str, Model],
        inputs: Mapping[Any, Any],
        *,
        correlations: Mapping[tuple[str, str], float] | None = None,
        unit: str | None = None,
        convert: bool = False,
    ) -> None:
        self.unit = None if unit is None else label("unit", unit)
        if convert is not False and flag("convert", convert):
            inputs = units.with_converted_sources(inputs)
        try:
            self._inputs = direct = Inputs(inputs, correlations)
        except HasLinks:
            from equivalens.propagation.chain import Chain

            self._chain = Chain(inputs, correlations)
            self._inputs, direct = self._chain.first, self._chain.direct
        equation = equation_for(model, direct)
        if convert:
            equation, self.unit = units.with_conversions(equation, direct, self.unit)
        elif any(map(_unit_of, direct.distributions.values())):
            equation = units.with_slips(equation, direct)
        self._equation = self._chain.ending_in(equation) if self._chain else equation

    def __repr__(self) -> str:
        return f"<Budget of {', '.join(self._equation.names)} from {', '.join(self._direct.names)}>"

    def gum(self, *, p: float | None = None, k: float | None = None) -> BudgetResult:
        """The first-order budget of JCGM 100. U is for the probability `p`, or for `k` (2)."""
        p, k = _coverage(p, k)
        equation, inputs = self._equation, self._inputs
        found = first_order(equation, inputs, with_blind_spots=True)
        findings = [*equation.findings, *blind_spots(equation, inputs, found)]
        if inputs.correlated:
            findings += unequal_dof(inputs) + lost_in_rounding(equation.names, inputs, found)
        for finding in findings:
            warn(finding.message)
        if self._chain:
            found, inputs = self._chain.by_direct_inputs(self._chain.settled(found)), self._direct
        figures: list[Figure]
        if equation.is_scalar:
            figures = found.table.tolist()[0]
            factor: Figure = k if p is None else coverage_factor(p, figures[2])
        else:
            figures = list(found.table.T)
            factor = np.full(len(found.table), k) if p is None else coverage_factors(p, figures[2])
        names, count = inputs.names, len(inputs.names)
        contributions = dict(zip(names, figures[5 + count :], strict=False))
        return BudgetResult(
            names=list(equation.names),
            value=figures[0] if equation.has_value else math.nan,
            u=figures[1],
            cov=found.cov,
            dof=figures[2],
            k=factor,
            U=factor * figures[1],
            p=p,
            sensitivities=dict(zip(names, figures[5:], strict=False)),
            contributions=contributions,
            source_contributions={
                name: {
                    title: contributions[name] * (source.u / (each.u or 1))
                    for title, source in each.sources.items()
                }
                for name, each in inputs.distributions.items()
                if isinstance(each, Quantity) and each.sources
            },
            shares=dict(zip(names, figures[5 + 2 * count :], strict=True)),
            correlation_share=figures[4],
            findings=findings,
            unit=self.unit,
            _equation=equation,
            _inputs=self._inputs,
            _chain=self._chain,
        )

    def sweep(
        self, values: Any, u: Any = None, *, k: float | None = None, p: float | None = None
    ) -> "Sweep":
        """The first-order budget at many operating points.

        `values` and `u` map names of inputs to arrays of one length; data frames serve too. An
        input keeps its shape, and what is not given stays as in the budget. `k` and `p` are those
        of `gum`.
        """
        from equivalens.propagation.operating_points import OperatingPoints
        from equivalens.propagation.sweep import swept

        p, k = _coverage(p, k)
        points = OperatingPoints(self._equation, self._inputs, values, u, self._chain)
        return swept(points, p, k, self.unit)


def _coverage(p: float | None, k: float | None) -> tuple[float | None, float]:
    if p is not None and k is not None:
        raise InputError("give p or k, not both")
    return None if p is None else probability("p", p), 2.0 if k is None else positive("k", k)
