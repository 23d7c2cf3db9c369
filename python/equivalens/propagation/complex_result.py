"""A budget with complex inputs or outputs, as a view of the budget of their parts."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.parts import Group, Pairing, grouped
from equivalens.montecarlo.complex_results import NO_LIMITS
from equivalens.montecarlo.simulation import Figure
from equivalens.propagation.joint_dof import joint_dof
from equivalens.propagation.limits import limits_figures
from equivalens.propagation.measurement import Measurement
from equivalens.propagation.result import LEAST_SHARE, BudgetResult
from equivalens.results import provenance_of


class _Sensitivities(Mapping[str, Figure]):
    """Each is found when it is asked for, since that to an array may be large."""

    def __init__(self, result: "ComplexBudgetResult") -> None:
        self._of_parts, self._pairing = result._parts.sensitivities, result._pairing
        names, shapes = result._measurement.arguments.names, result._measurement.arguments.values()
        self._inputs = {
            name: ([names[place] for place in places], np.shape(shapes[places[0]]))
            for name, places in result._inputs
            if names[places[0]] in self._of_parts
        }

    def __getitem__(self, name: str) -> Figure:
        parts, shape = self._inputs[name]
        rows = np.stack([np.reshape(self._of_parts[e], (-1, math.prod(shape))) for e in parts], -1)
        found = np.moveaxis(self._pairing.joined(np.moveaxis(rows, 0, -1)), (0, 1), (-2, -1))
        found = found.reshape(self._pairing.layout.shape + shape + (2,) * (len(parts) - 1))
        return found if found.ndim else found.item()

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)

    def __repr__(self) -> str:
        return f"<sensitivities to {', '.join(self)}>"


def _weighted_sums(whole: Measurement, first: Any, second: Any, weights: Floats) -> Any:
    """The first order of the sums of pairs of elements, each times its weight."""
    from equivalens.expression.arrays import joined, symbol
    from equivalens.propagation.arrays.chain import ArrayChain
    from equivalens.propagation.arrays.model import written

    def build(given: list[Any]) -> list[Any]:
        graph, layout = given[0].graph, whole.model.layout
        assert layout
        nodes = whole.model.calculation.express(graph, [each.index for each in given])
        outputs = joined([symbol(graph, *each) for each in zip(nodes, layout.shapes, strict=True)])
        return [outputs[first] * weights[first] + outputs[second] * weights[second]]

    model = written(["sum"], list(map(np.shape, whole.arguments.values())), build)
    return ArrayChain(replace(whole, model=model)).first_order


class ComplexBudgetResult(BudgetResult):
    """A figure of a complex output is complex, with that of each part in that part.

    `cov` is over the real and the imaginary part of each value in turn, and `dof` is that of
    Willink and Hall. For a `p`, each part has its own `k`. `result["y.real"]` is one part alone.
    """

    _kind = "complex_budget"
    _parts: BudgetResult
    _pairing: Pairing

    def __init__(self, parts: BudgetResult) -> None:
        pairing = parts._measurement.model.pairing()
        k = pairing.figure(parts.k)
        vars(self).update(
            {name: pairing.figure(getattr(parts, name)) for name in ("value", "u", "U")}
        )
        vars(self).update(k=k if parts.p else k.real, p=parts.p, unit=parts.unit)
        vars(self).update(findings=parts.findings, _provenance=provenance_of(parts))
        vars(self).update(_parts=parts, _pairing=pairing, _chain=parts._chain)

    @property
    def _inputs(self) -> list[Group]:
        return grouped(self._measurement.arguments.names)

    @functools.cached_property
    def names(self) -> list[str]:
        return self._pairing.layout.element_names()

    @functools.cached_property
    def dof(self) -> Figure:
        pairing, of_parts = self._pairing, np.ravel(self._parts.dof)
        dof, outputs = of_parts[pairing.real], grouped(self._measurement.model.names)
        for (_, places), own in zip(
            outputs, pairing.layout.split(np.arange(len(dof))), strict=True
        ):
            if (
                len(places) == 1
                or np.isinf(of_parts[[pairing.real[own], pairing.imaginary[own]]]).all()
            ):
                continue
            if chain := self._arrays():
                found = chain.equation().complex_dof(*places)[0, : own.size].reshape(own.shape)
                dof[own] = np.where(np.isnan(dof[own]), np.nan, found)
            else:
                slopes = self._parts._found.sensitivities[list(places)]
                dof[own] = joint_dof(slopes, self._chain.inputs)
        return pairing.layout.shaped(dof)

    @functools.cached_property
    def cov(self) -> Floats:
        """The covariance matrix of the parts."""
        return self._pairing.covariance(self._parts.cov)

    @functools.cached_property
    def part_correlation(self) -> Figure:
        """That of the real with the imaginary part of each value, which for a sweep is much quicker
        than `cov`. It is NaN where a part has no uncertainty, and for a real output."""
        pairing, u = self._pairing, np.ravel(self._parts.u)
        real, imaginary = pairing.real, np.where(pairing.is_complex, pairing.imaginary, 0)
        u = np.where(u > 0, u, np.nan)
        if self._arrays():
            weights = np.nan_to_num(1 / u)
            r = _weighted_sums(self._measurement, real, imaginary, weights).u ** 2 / 2 - 1
        else:
            r = self._parts.cov[real, imaginary] / (u[real] * u[imaginary])
        has_both = pairing.is_complex & np.isfinite(u[real] + u[imaginary])
        return pairing.layout.shaped(np.where(has_both, np.clip(r, -1, 1), np.nan))

    def __getitem__(self, key: Any) -> BudgetResult:
        from equivalens.propagation.budget import budget_of, quiet_result

        k = float(np.ravel(self._parts.k)[0])
        budget = budget_of(*self._complex_part(key))
        chosen = quiet_result(budget, self.p, k, is_searched=not self.findings)
        abscissa = self._provenance.abscissa if isinstance(key, str) else None
        vars(chosen)["_provenance"] = replace(self._provenance, abscissa=abscissa)
        return chosen

    def probability(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Figure:
        """As for any budget, if the outputs are real."""
        if self._pairing.is_complex.any():
            raise InputError(NO_LIMITS)
        return self._parts.probability(low, high)

    @functools.cached_property
    def sensitivities(self) -> Mapping[str, Figure]:  # type: ignore[override]
        """The derivatives by input. For a complex input, a last axis has those by its real and by
        its imaginary part."""
        return _Sensitivities(self)

    @functools.cached_property
    def contributions(self) -> dict[str, Figure]:
        """The u that each input would give alone, with the correlation of its own parts."""
        return {name: self._pairing.figure(self._u_from(places)) for name, places in self._inputs}

    def _u_from(self, places: range) -> Any:
        names = [self._measurement.arguments.names[place] for place in places]
        if len(places) == 1:
            return self._parts.contributions[names[0]]
        if chain := self._arrays():
            place = chain.joined.place_of(places[0])
            origins = [each for each in chain.origins if place is None or place in each.places]
            return chain.part_of_u(origins, places)
        a, b = (
            np.ravel(self._parts.sensitivities[name]) * u if u else 0 * np.ravel(self._parts.u)
            for name, u in zip(names, self._chain.direct.u[list(places)], strict=True)
        )
        r = self._chain.direct.correlation(*places)
        return np.hypot(a + r * b, math.sqrt(1 - r * r) * b)

    @functools.cached_property
    def source_contributions(self) -> dict[str, dict[str, Figure]]:
        """The contribution of each source of a `Quantity`."""
        return {
            name: {title: self._pairing.figure(each) for title, each in sources.items()}
            for name, sources in self._parts.source_contributions.items()
        }

    @property
    def first_contributions(self) -> dict[str, Figure]:
        """The contributions of the inputs at the start of a chain, or of their parts."""
        return {n: self._pairing.figure(e) for n, e in self._parts.first_contributions.items()}

    @functools.cached_property
    def shares(self) -> dict[str, Figure]:
        """The share of each input in the sum of the variances of the parts. NaN if that is zero."""
        whole, layout = np.abs(np.ravel(self.u)), self._pairing.layout
        whole = np.where(whole > 0, whole, np.nan)
        return {
            name: layout.shaped((np.abs(np.ravel(each)) / whole) ** 2)
            for name, each in self.contributions.items()
        }

    @functools.cached_property
    def correlation_share(self) -> Figure:
        """What the correlations between inputs add to the `shares`, to make 1."""
        rest = np.ravel(1 - sum(self.shares.values()))
        return self._pairing.layout.shaped(np.where(np.abs(rest) < LEAST_SHARE, 0, rest))

    def _by_output(self) -> dict[str, tuple[Any, Any, Any]]:
        return self._parts._by_output()

    def _figures(self) -> dict[str, Any]:
        from equivalens.montecarlo.arrays.results import by_output

        keys = ["value", "u", "dof", "k", "U", "contributions", "source_contributions"]
        keys += ["first_contributions"] * bool(self._measurement.arguments.earlier)
        outputs = by_output(self._pairing.layout, {key: getattr(self, key) for key in keys})
        cov = None if self._arrays() else self.cov
        return {"method": "gum", "cov": cov, "p": self.p, "outputs": outputs} | limits_figures(self)
