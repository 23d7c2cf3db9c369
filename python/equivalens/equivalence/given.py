"""Degrees of equivalence against reference values that are independent of the results."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, floats
from equivalens.equivalence.part import Part, Reference, StudentSpread
from equivalens.equivalence.participants import (
    Participants,
    optional_texts,
    per_lab,
    uncertainties,
)
from equivalens.errors import InputError


@dataclass(frozen=True, eq=False)
class _Given:
    D: Floats
    u_ref: Floats
    owners: list[int]

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[int | None, list[int]]:
        errors = {owner: graph.normal(0, self.u_ref[owner]) for owner in sorted(set(self.owners))}
        return None, [
            graph.linear(degree, [1, -1], [deviation, errors[owner]])
            for degree, deviation, owner in zip(self.D, deviations, self.owners, strict=True)
        ]

    def centred(self) -> "_Given":
        return replace(self, D=0 * self.D)

    def reference_covariance(self) -> Floats:
        shared: Floats = np.equal.outer(self.owners, self.owners) * np.outer(self.u_ref, self.u_ref)
        return shared


def against_given(entrants: Participants, x_ref: Any, u_ref: Any, ref_id: Any) -> Part:
    labs = entrants.labs
    if u_ref is None:
        raise InputError("x_ref needs u_ref, which is 0 for an exact reference value")
    values, u = per_lab("x_ref", x_ref, labs), uncertainties("u_ref", u_ref, labs)
    ids = optional_texts("ref_id", ref_id, labs)
    if floats("x_ref", x_ref).ndim == 0:
        if ref_id is not None and len(set(ids)) > 1:
            raise InputError("a single x_ref is common to all, but ref_id names several references")
        ids = ["common"] * len(labs)
    owners = [index if each is None else ids.index(each) for index, each in enumerate(ids)]
    _require_alike("x_ref", values, owners, labs)
    _require_alike("u_ref", u, owners, labs)
    rule = _Given(entrants.x - values, u, owners)
    common = (None, None) if any(owners) else (float(values[0]), float(u[0]))
    return Part(
        participants=entrants,
        reference=Reference("given", *common),
        x_ref=values,
        u_ref=u,
        D=rule.D,
        cov=entrants.cov + rule.reference_covariance(),
        cov_x=entrants.cov,
        weights=np.zeros(len(labs)),
        owners=owners,
        rule=rule,
        findings=[],
    )


def with_reference_uncertainty(part: Part, u_ref: Any) -> Part:
    """The same degrees. A consensus value becomes a given one, independent of the results."""
    labs = part.participants.labs
    u = uncertainties("u_ref", u_ref, labs)
    owners = part.owners
    _require_alike("u_ref", u, owners, labs)
    rule = _Given(part.D, u, owners)
    return replace(
        part,
        reference=replace(
            part.reference, u=None if any(owners) else float(u[0]), _spread=StudentSpread()
        ),
        u_ref=u,
        cov=part.cov_x + rule.reference_covariance(),
        weights=np.zeros(len(labs)),
        rule=rule,
    )


def _require_alike(argument: str, values: Floats, owners: list[int], labs: list[str]) -> None:
    for index in np.flatnonzero(values != values[owners])[:1]:
        owner = owners[index]
        raise InputError(
            f"'{labs[owner]}' and '{labs[index]}' share one reference (a single x_ref, or one "
            f"ref_id), but have {argument} = {values[owner]} and {values[index]}"
        )
