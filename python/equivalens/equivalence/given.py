"""Degrees of equivalence against reference values that are independent of the results."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, floats, vector
from equivalens.equivalence.part import Part, Reference, StudentSpread
from equivalens.equivalence.participants import (
    Participants,
    optional_texts,
    ordered_labs,
    participants,
    per_lab,
    uncertainties,
)
from equivalens.errors import InputError
from equivalens.results import Finding


@dataclass(frozen=True, eq=False)
class _Given:
    D: Floats
    u_ref: Floats
    owners: list[int]

    def express(self, graph: _core.Graph, deviations: list[int]) -> tuple[list[int], list[int]]:
        errors = {owner: graph.normal(0, self.u_ref[owner]) for owner in sorted(set(self.owners))}
        return [], [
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
        findings=[] if any(ids) else _equal_references(values, u),
    )


def _equal_references(values: Floats, u: Floats) -> list[Finding]:
    """A few may be equal by chance. If every one has its like, they were probably copied."""
    counts = Counter(zip(values.tolist(), u.tolist(), strict=True))
    if min(counts.values()) < 2 or not u.any():
        return []
    message = (
        "the same x_ref and u_ref stand for several laboratories, and are taken as separate "
        "references, so u_ref does not cancel in their pairs. If they are one, give those rows the "
        "same ref_id; if not, give each its own"
    )
    return [Finding("ref_id", message)]


def published_degrees(labs: Any, D: Any, U: Any, k: float, dates: Any) -> Part:
    if D is None or U is None:
        raise InputError("published degrees need both D and U; results are given as x and u")
    names = ordered_labs(labs)
    degrees, u = per_lab("D", vector("D", D), names), uncertainties("U", U, names) / k
    part = against_given(participants(names, degrees, u, None, dates, None), 0, 0, None)
    unknown = np.full(len(degrees), np.nan)
    message = (
        "these degrees are as published, and their correlations are not known. They are taken as "
        "independent, so the U of a pair, and of a link, may be too large or too small"
    )
    return replace(
        part,
        participants=replace(part.participants, x=unknown),
        reference=Reference("published", None, None),
        x_ref=unknown,
        u_ref=unknown,
        findings=[Finding("published", message)],
    )


def with_reference_uncertainty(part: Part, u_ref: Any) -> Part:
    """The same degrees. A consensus value becomes a given one, independent of the results."""
    if part.reference.method in ("published", "least_squares", "reference_lab"):
        raise InputError(
            f"u_ref cannot replace the uncertainty of the reference {part.reference.method}, since "
            "its share in each degree is no single number"
        )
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
