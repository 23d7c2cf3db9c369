"""The result of an adjustment."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.adjustment.solving import Solved
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.layout import Layout
from equivalens.montecarlo.run import Outputs
from equivalens.montecarlo.simulable import hidden_from_experiments
from equivalens.montecarlo.simulation import Figure
from equivalens.montecarlo.validation import linear_interval
from equivalens.propagation.budget import budget_of, quiet_result
from equivalens.propagation.chain import alone
from equivalens.propagation.delegation import ThroughChain
from equivalens.propagation.measurement import Measurement, ResultGraph
from equivalens.propagation.result import BudgetResult
from equivalens.results import (
    SIGNIFICANCE,
    Chainable,
    Finding,
    Provenance,
    Result,
    place_of,
    with_provenance,
)

_NO_UNKNOWNS = "has no unknowns; add one, with an equation, for each quantity that is wanted"
_MOST_NAMED = 3  # of the largest deviations


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment(Result, ThroughChain, Chainable):
    """What `adjust` gives. `names`, `value`, `u` and `cov` list the elements of the unknowns in the
    order of `start`, and `result["m"]` is one unknown, as a `BudgetResult`.

    `adjusted` and `deviations` have a number or an array for each observation. A deviation is
    observed minus adjusted, in units of the uncertainty of that difference.
    """

    _kind = "adjustment"
    __iter__ = None  # an unknown is picked by its name, so this is no sequence

    names: list[str]
    value: Floats
    u: Floats
    cov: Floats
    chi2: float
    dof: int
    adjusted: dict[str, Figure]
    deviations: dict[str, Figure]
    findings: list[Finding]
    _solved: Solved
    _stated: dict[str, tuple[Figure, Figure]]  # the value and u of each uncertain observation
    _formulas: Sequence[str]
    unit: str | None = None
    _has_uncertainties: bool = True
    _provenance: Provenance = Result._provenance

    def __getitem__(self, name: str) -> BudgetResult:
        graph = self._graph()
        if name not in graph.names and name in self.names:
            whole, _, index = name.rpartition("[")
            return self[whole][tuple(map(int, index[:-1].split(",")))]
        if isinstance(name, str) and name in self.adjusted:
            raise InputError(f"'{name}' is an observation; its adjusted value is in `adjusted`")
        chosen = graph.only(place_of(name, list(graph.names)))
        assert isinstance(chosen.origin, Measurement)
        measurement = alone(chosen) if self._solved.is_scaled else chosen.origin
        one = quiet_result(budget_of(measurement, self.unit))
        one.findings[:] = dict.fromkeys([*self.findings, *one.findings])
        return with_provenance(one, **vars(self._provenance))

    @property
    def p_value(self) -> float | None:
        """The chance of a larger chi2. None if there are no degrees of freedom, or a table stated
        no uncertainties."""
        return _p_value(self.chi2, self.dof) if self._has_uncertainties else None

    def interval(self, p: float = 0.95) -> tuple[Floats, Floats]:
        """The low and the high ends of each unknown's interval for the probability `p`.

        It has Student's factor for the effective degrees of freedom, or for `dof` if it is scaled.
        """
        return linear_interval(self._first_order(), p)

    def _figures(self) -> dict[str, Any]:
        keys = ("names", "value", "u", "cov", "chi2", "dof", "p_value", "adjusted", "deviations")
        return {key: getattr(self, key) for key in keys} | {
            "scale": self._solved.is_scaled,
            "observations": {name: {"value": x, "u": u} for name, (x, u) in self._stated.items()},
        }

    def _graph(self) -> ResultGraph:
        if not (names := self._solved.unknowns.names):
            raise InputError(_NO_UNKNOWNS)
        return ResultGraph(self._measured(False), [self.unit] * len(names), names)

    @functools.cached_property
    def _measurement(self) -> Measurement:
        return self._solved.measurement("adjustment")

    def _measured(self, is_truth: bool) -> Measurement:
        if not self.names:
            raise InputError(f"the adjustment {_NO_UNKNOWNS}")
        return self._solved.measurement("adjustment", True) if is_truth else self._measurement

    def _experiment_cautions(self) -> list[str]:
        return hidden_from_experiments(self.findings) + self._solved.experiment_cautions()

    def _outputs(self) -> Outputs:
        return Outputs(self.names)

    def _is_scaled(self) -> bool:
        return self._solved.is_scaled

    def _covariance(self) -> Floats:
        if not self.names:
            raise InputError(f"the adjustment {_NO_UNKNOWNS}")
        return self.cov

    def _first_order(self) -> _core.FirstOrder:
        if self._solved.is_scaled or not self.names:
            return _core.FirstOrder(self.value, self.u, self.dof, self._magnitude)
        return self._with_dof(_core.FirstOrder(self.value, self.u, magnitude=self._magnitude))

    @property
    def _magnitude(self) -> Floats:
        """An unknown that restraints fix has the rounding of the others."""
        return np.where(self.u, 0, np.abs(self.value).max(initial=0))


def _p_value(chi2: float, dof: int) -> float | None:
    from scipy import special

    return float(special.chdtrc(dof, chi2)) if dof else None


def adjustment_of(solved: Solved, formulas: Sequence[str], findings: list[Finding]) -> Adjustment:
    core, arguments = solved.core, solved.observed.arguments
    values, places = arguments.values(), arguments.uncertain_places()
    layout = Layout(
        [arguments.names[place] for place in places],
        [np.shape(values[place]) for place in places],
        True,
    )
    found, factor = solved.adjusted(places), core.factor

    def by_name(flat: Floats) -> dict[str, Figure]:
        parts = [each if each.shape else float(each) for each in layout.split(flat.copy())]
        return dict(zip(layout.names, parts, strict=True))

    given, u = dict(zip(arguments.names, values, strict=True)), by_name(found.u)
    result = Adjustment(
        solved.unknowns.element_names(),
        core.unknowns,
        np.linalg.norm(factor, axis=1),
        factor @ factor.T,
        core.chi2,
        core.dof,
        given | by_name(found.adjusted),
        {name: 0 * value + 0.0 for name, value in given.items()} | by_name(found.deviations),
        findings,
        solved,
        {name: (given[name], own) for name, own in u.items() if np.any(own) or solved.is_scaled},
        formulas,
        _provenance=Provenance(notes=tuple(dict.fromkeys(solved.observed.joined.notes))),
    )
    if solved.is_scaled or not result.dof or not (p := result.p_value or 0.0) < SIGNIFICANCE:
        return result
    message = (
        f"chi2 is {core.chi2:.4g} for {core.dof} degrees of freedom (p = {p:.2g}): the "
        "observations disagree more than their u allows. The largest deviations are "
        + _largest(layout, found.deviations)
    )
    return replace(result, findings=[Finding("chi2", message), *findings])


def _largest(layout: Layout, deviations: Floats) -> str:
    """With a note of any that are as large, since the data cannot tell those apart."""
    sizes = np.abs(deviations).round(6)
    order = np.argsort(-sizes, kind="stable")[:_MOST_NAMED]
    text = ", ".join(f"{layout.name_of(k)} ({deviations[k]:+.1f})" for k in order if sizes[k])
    more = int(np.count_nonzero(sizes == sizes.max())) - _MOST_NAMED
    return text + f", and {more} more as large" * (more > 0)
