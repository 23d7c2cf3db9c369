"""A budget with arrays, evaluated to first order."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.expression.layout import Layout, Pick
from equivalens.montecarlo.arrays.results import by_output
from equivalens.montecarlo.simulation import Figure
from equivalens.montecarlo.validation import coverage_factors
from equivalens.propagation.arrays.blind_spots import blind_spots, passes_screen, rough_slopes
from equivalens.propagation.arrays.chain import ArrayChain, FirstOrder, require_some_value
from equivalens.propagation.arrays.model import picked
from equivalens.propagation.composite import Quantity
from equivalens.propagation.first_order import unequal_dof
from equivalens.propagation.limits import limits_figures
from equivalens.propagation.result import LEAST_SHARE, BudgetResult
from equivalens.results import Finding, Provenance


class _Sensitivities(Mapping[str, Figure]):
    """Each is found when it is asked for, since that to an array may be large."""

    def __init__(self, chain: ArrayChain) -> None:
        self._chain, self._arguments = chain, chain.measurement.arguments
        self._names = [name for name in self._arguments.names if name not in chain.model.built_in]
        self._found: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        if name in self._chain.model.built_in:
            raise KeyError(f"'{name}' is exact, and was built into the model as a constant")
        if name not in self._names:
            raise KeyError(name)
        if name not in self._found:
            place = self._arguments.names.index(name)
            shape = self._chain.layout.shape + np.shape(self._arguments.values()[place])
            matrix = self._chain.sensitivities(place)
            matrix[np.isnan(self._chain.first_order.value)] = np.nan
            self._found[name] = matrix.reshape(shape) if shape else matrix.item()
        return self._found[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<sensitivities to {', '.join(self)}>"


class ArrayBudgetResult(BudgetResult):
    """The figures have the shape of the one output, or list the elements of named outputs in
    turn."""

    _kind = "array_budget"
    _chain: ArrayChain  # type: ignore[assignment]
    _factor: float  # unless there is a p

    def __init__(
        self,
        chain: ArrayChain,
        p: float | None,
        k: float,
        unit: str | None,
        findings: list[Finding],
        provenance: Provenance,
    ) -> None:
        value, u, dof = chain.first_order
        factor = (
            np.broadcast_to(k, u.shape)
            if p is None
            else coverage_factors(p, dof if dof.strides[0] else dof[:1])
        )
        figures = {"value": value, "u": u, "dof": dof, "k": np.broadcast_to(factor, u.shape)}
        vars(self).update({name: chain.layout.shaped(each) for name, each in figures.items()})
        vars(self).update(
            p=p, findings=findings, unit=unit, _chain=chain, _factor=k, _provenance=provenance
        )

    @property
    def _layout(self) -> Layout:
        return self._chain.layout

    @functools.cached_property
    def U(self) -> Figure:
        return self.k * self.u

    @functools.cached_property
    def names(self) -> list[str]:
        return self._layout.element_names()

    def __getitem__(self, key: Any) -> "ArrayBudgetResult":
        pick = self._layout.pick(key)
        chain = ArrayChain(picked(self._measurement, pick))
        chain.first_order = FirstOrder(*(each[pick.elements] for each in self._chain.first_order))
        unit = self.unit or next(iter(chain.model.units), None)
        findings = _findings(chain) if self.findings else []
        provenance = (
            self._provenance if isinstance(key, str) else replace(self._provenance, abscissa=None)
        )
        return ArrayBudgetResult(chain, self.p, self._factor, unit, findings, provenance)

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance matrix of all the elements."""
        return self._chain.covariance()

    @functools.cached_property
    def sensitivities(self) -> Mapping[str, Figure]:  # type: ignore[override]
        """The derivatives by input, with the axes of the result and then those of the input."""
        return _Sensitivities(self._chain)

    def _correlations_of(self, elements: Any) -> Floats:
        pick = Pick(Layout(["y"], [elements.shape], False), elements.astype(np.int32), None)
        chain = ArrayChain(picked(self._measurement, pick))
        chain.first_order = FirstOrder(*(each[elements] for each in self._chain.first_order))
        u = np.where(chain.first_order.u > 0, chain.first_order.u, np.nan)
        return np.asarray(chain.covariance() / np.outer(u, u))

    def _part(self, name: str, title: str | None = None) -> Figure:
        """The u that one argument gives, through one of its sources or all."""
        chain, arguments = self._chain, self._measurement.arguments
        argument = arguments.names.index(name)
        place = chain.joined.place_of(argument)
        origins = [each for each in chain.origins if place is None or place in each.places]
        chosen = [each for each in origins if title in (None, each.title)]
        return self._layout.shaped(chain.part_of_u(chosen, [argument]))

    @functools.cached_property
    def contributions(self) -> dict[str, Figure]:
        """The u that each input would give alone, with the correlations of its elements."""
        return {name: self._part(name) for name in self._measurement.arguments.names}

    @functools.cached_property
    def source_contributions(self) -> dict[str, dict[str, Figure]]:
        """The contribution of each source of a `Quantity`."""
        found = {}
        for argument, name in enumerate(self._measurement.arguments.names):
            place = self._chain.joined.place_of(argument)
            whole = None if place is None else self._chain.inputs.members[place]
            if isinstance(whole, Quantity) and whole.sources:
                found[name] = {
                    title: self._part(name, title)
                    if whole.shape
                    else self.contributions[name] * (each.u / (whole.u or 1))
                    for title, each in whole.sources.items()
                }
        return found

    @functools.cached_property
    def shares(self) -> dict[str, Figure]:
        """The share of each input in the variance. It is NaN where u is zero."""
        u = np.where(np.ravel(self.u) > 0, np.ravel(self.u), np.nan)
        return {
            name: self._layout.shaped((np.ravel(each) / u) ** 2)
            for name, each in self.contributions.items()
        }

    @functools.cached_property
    def correlation_share(self) -> Figure:
        """What the correlations between inputs add to the `shares`, to make 1."""
        rest = np.ravel(1 - sum(self.shares.values()))
        return self._layout.shaped(np.where(np.abs(rest) < LEAST_SHARE, 0, rest))

    @functools.cached_property
    def first_contributions(self) -> dict[str, Figure]:
        """The contributions of the inputs at the start of a chain. A fitted curve counts as one."""
        return {name: self._layout.shaped(u) for name, u in self._chain.first_parts().items()}

    def _by_output(self) -> dict[str, tuple[Any, Any, Any]]:
        figures = zip(*map(self._layout.split, self._chain.first_order), strict=True)
        return dict(zip(self._layout.names, figures, strict=True))

    def _figures(self) -> dict[str, Any]:
        keys = ["value", "u", "dof", "k", "U", "contributions", "source_contributions"]
        keys += ["first_contributions"] * bool(self._measurement.arguments.earlier)
        outputs = by_output(self._layout, {key: getattr(self, key) for key in keys})
        return {"method": "gum", "p": self.p, "outputs": outputs} | limits_figures(self)


def _findings(chain: ArrayChain, is_linear: bool = False) -> list[Finding]:
    value, u, _ = chain.first_order
    findings = [*chain.findings, *unequal_dof(chain.inputs)]
    if is_linear:
        return findings + rough_slopes(chain)
    findings += blind_spots(chain) or rough_slopes(chain)
    if (is_empty := np.isnan(u)).any():
        cause = "value" if np.array_equal(is_empty, np.isnan(value)) else "value or sensitivity"
        message = (
            f"there is no finite {cause} for {chain.layout.described(is_empty)}, so the figures "
            "there are NaN"
        )
        findings.append(Finding("no_value", message))
    return findings


def array_result(
    chain: ArrayChain, p: float | None, k: float, unit: str | None, is_searched: bool
) -> ArrayBudgetResult:
    is_linear = is_searched or passes_screen(chain)
    require_some_value(chain)
    return ArrayBudgetResult(chain, p, k, unit, _findings(chain, is_linear), chain.provenance())
