"""A budget whose inputs are earlier results, as one calculation from the first inputs."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, listed
from equivalens.errors import InputError, warn
from equivalens.expression.external import External
from equivalens.propagation.blind_spots import rough_derivatives
from equivalens.propagation.composite import Joint, correlation_of
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.equation import Equation
from equivalens.propagation.first_order import FirstOrder, first_order
from equivalens.propagation.inputs import Inputs, is_linked, names_of
from equivalens.propagation.links import (
    Calculated,
    First,
    Links,
    Place,
    Shared,
    as_links,
    foreign_correlations,
    last_link,
    own_links,
)
from equivalens.results import Finding


@dataclass(frozen=True, eq=False)
class Chained:
    """The calculation. Its inputs are the first inputs of the links, in turn."""

    links: Links
    outputs: list[Place]

    def express(self, graph: _core.Graph, inputs: Sequence[int]) -> list[int]:
        values: dict[bytes, list[int]] = {}
        remaining = iter(inputs)
        for token, link in self.links.items():
            if isinstance(link, First):
                values[token] = [next(remaining) for _ in link.names]
            else:
                values[token] = link.work.express(graph, [values[t][i] for t, i in link.operands])
        return [values[token][index] for token, index in self.outputs]

    def cautions(self) -> list[str]:
        return [each.caution for each in self._externals()]

    @property
    def evaluation(self) -> str:
        return max((each.evaluation for each in self._externals()), default="compiled")

    def _externals(self) -> list[External]:
        works: list[Any] = [x.work for x in self.links.values() if isinstance(x, Calculated)]
        firsts = (link.inputs for link in self.links.values() if isinstance(link, First))
        works += [fit.curve.calculation for each in firsts for _, fit in each.curves]
        return [work for work in works if isinstance(work, External)]


class _Earlier(Distribution):
    _shape, _is_stated = "earlier result", False


class Chain:
    """`first` are the inputs that all comes from, and `direct` those that the model names."""

    def __init__(self, inputs: Mapping[Any, Any], correlations: Any) -> None:
        own = {key: given for key, given in inputs.items() if not is_linked(given)}
        order = [name for key in inputs for name in names_of(key)]
        for name, count in Counter(order).items():
            if count > 1:
                raise InputError(f"input '{name}' is given twice")
        self._links: Links = {}
        places: dict[str, Place] = {}
        units: dict[str, str | None] = {}
        for key, given in inputs.items():
            if key not in own:
                names = names_of(key)
                result = as_links(given, names)
                if len(result.places) != len(names):
                    raise InputError(
                        f"input {key!r} has {len(names)} name(s) for {len(result.places)} "
                        "value(s); each value needs a name in a tuple of names"
                    )
                self._links |= {t: link for t, link in result.links.items() if t not in self._links}
                places |= zip(names, result.places, strict=True)
                units |= zip(names, result.units, strict=True)
        _refuse_correlations(correlations, places)
        parts = [Inputs(own, correlations)] if own or correlations else []
        earlier = list(places)
        for part in parts:
            result = own_links(part)
            self._links = result.links | self._links
            places |= zip(part.names, result.places, strict=True)
        self._operands = [places[name] for name in order]
        self.first = _first_inputs(self._links, self._operands, order)
        parts.append(self._stand_ins(earlier, [places[name] for name in earlier], units))
        self.direct = Inputs.joined([(part, part.names) for part in parts], order=order)

    def of_direct_inputs(self) -> Equation:
        return _equation(self.direct.names, Chained(self._links, self._operands))

    def _stand_ins(
        self, names: list[str], places: list[Place], units: dict[str, str | None]
    ) -> Inputs:
        equation, joint = _equation(names, Chained(self._links, places)), Joint()
        value, cov, dof = None, np.zeros((len(names),) * 2), np.full(len(names), math.inf)
        with suppress(InputError):  # the trials need no first order
            found = first_order(equation, self.first)
            value, cov, dof = found.linear.value, found.cov, found.table[:, 2]
        value = equation.linearise(self.first.values)[0] if value is None else value
        for index in np.flatnonzero(~np.isfinite(value))[:1]:
            raise InputError(f"input '{names[index]}' is {value[index]} at its own inputs' values")
        rows = value.tolist(), np.sqrt(cov.diagonal()).tolist(), dof.tolist(), units.values()
        joint._members, joint._correlation = list(map(_Earlier, *rows)), correlation_of(cov)
        return Inputs({tuple(names): joint}, None)

    def ending_in(self, model: Equation) -> Equation:
        """The whole calculation, given that of the direct inputs."""
        self.model = model
        findings = [*model.findings, *rough_derivatives(model, self.direct)]
        last = last_link(model.calculation, self._operands, findings, len(model.names))
        whole = Chained(self._links | last.links, last.places)
        return replace(model, calculation=whole, findings=_findings(whole.links))

    def _terms(self) -> tuple[Floats, Floats]:
        """The sensitivities and the contributions of the direct inputs."""
        slopes, u = self.model.linearise(self.direct.values)[1], self.direct.u
        with np.errstate(all="ignore"):
            return slopes, np.where(u > 0, np.abs(slopes) * u, 0)

    def settled(self, found: FirstOrder) -> FirstOrder:
        """What earlier results share may cancel. The rounding that is left is no uncertainty."""
        sizes = np.nan_to_num(self._terms()[1], posinf=0).sum(axis=1)
        is_left = found.table[:, 1] > 1e-14 * sizes
        table = found.table.copy()
        table[~is_left, 1:3] = 0, math.inf
        return found._replace(table=table, cov=found.cov * np.outer(is_left, is_left))

    def by_direct_inputs(self, found: FirstOrder) -> FirstOrder:
        (slopes, contributions), u = self._terms(), found.table[:, 1:2]
        with np.errstate(all="ignore"):
            shares = np.where(u > 0, (contributions / u) ** 2, np.nan)
        rest = 1 - shares.sum(axis=1, keepdims=True)
        rest = np.where(np.abs(rest) < 1e-12, 0, rest)
        columns = [found.table[:, :4], rest, slopes, contributions, shares]
        return found._replace(table=np.hstack(columns))


def _equation(names: list[str], calculation: Chained) -> Equation:
    return Equation(names, False, [None] * len(names), calculation)


def _refuse_correlations(correlations: Any, earlier: Iterable[str]) -> None:
    pairs = correlations if isinstance(correlations, Mapping) else ()
    for name in {name for pair in pairs if isinstance(pair, tuple) for name in pair} & {*earlier}:
        raise InputError(
            f"correlations: '{name}' is shared or an earlier result, so what it is made of fixes "
            "its correlations"
        )


def _first_inputs(links: Links, operands: list[Place], order: list[str]) -> Inputs:
    """A name that is neither the model's own nor unique gets its owner's too."""
    firsts = {token: link for token, link in links.items() if isinstance(link, First)}
    direct = dict(zip(reversed(operands), reversed(order), strict=True))
    counts = Counter(
        [
            *order,
            *(n for t, x in firsts.items() for i, n in enumerate(x.names) if (t, i) not in direct),
        ]
    )
    parts, taken = [], set(order)
    for token, link in firsts.items():
        names = []
        for index, name in enumerate(link.names):
            if (token, index) not in direct:
                name = f"{link.owner}.{name}" if counts[name] > 1 and link.owner else name
                while name in taken:
                    name += "′"
                taken.add(name)
            names.append(direct.get((token, index), name))
        parts.append((link.inputs, names))
    foreign = [
        (n[0], x.foreign)
        for (_, n), x in zip(parts, firsts.values(), strict=True)
        if x.foreign is not None
    ]
    correlation = foreign_correlations([number for _, number in foreign])
    return Inputs.joined(parts, joint=([name for name, _ in foreign], correlation))


def _findings(links: Links) -> tuple[Finding, ...]:
    """Those of every model, and of each distribution that is an input of two budgets."""
    findings = [f for link in links.values() if isinstance(link, Calculated) for f in link.findings]
    seen: dict[int, tuple[bytes, str]] = {}
    for token, link in links.items():
        for key, given in link.inputs.originals if isinstance(link, First) else ():
            members = given._members if isinstance(given, Joint) else [given]
            if isinstance(link, First) and any(getattr(each, "u", 0) for each in members):
                name = (
                    f"{link.owner}.{link.names[link.inputs.names.index(names_of(key)[0])]}".lstrip(
                        "."
                    )
                )
                if (other := seen.setdefault(id(given), (token, name)))[0] != token:
                    message = (
                        f"'{other[1]}' and '{name}' are one object, but are drawn as two "
                        "independent quantities. If they are one, wrap it once in eq.Shared; if "
                        "not, make two"
                    )
                    findings.append(Finding("shared", message))
    return tuple(dict.fromkeys(findings))


def covariance(results: Iterable[Any]) -> Floats:
    """The covariance matrix of budgets, their results, fits and values read off a curve, from the
    inputs that they share. One with several values has a row for each."""
    inputs, first = {}, 1
    for given in listed("results", results, "results"):
        if not is_linked(given):
            if not isinstance(given, Distribution | Joint):
                raise InputError(
                    f"results: a {type(given).__name__} cannot be an input of a budget"
                )
            given = Shared(given)
        count = len(as_links(given, ["result"]).places)
        inputs[tuple(f"result {first + index}" for index in range(count))] = given
        first += count
    if not inputs:
        raise InputError("results is empty")
    chain = Chain(inputs, None)
    for finding in _findings(chain._links):
        warn(finding.message)
    return first_order(chain.of_direct_inputs(), chain.first).cov
