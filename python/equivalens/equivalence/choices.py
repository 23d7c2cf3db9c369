"""The estimators of one consensus value, and those that apply to a comparison."""

from contextlib import suppress

from equivalens.equivalence.consensus import ESTIMATORS, against_consensus
from equivalens.equivalence.hierarchical import HIERARCHICAL, against_posterior
from equivalens.equivalence.part import Part
from equivalens.equivalence.participants import Participants
from equivalens.errors import InputError

CONSENSUS_VALUES = (*ESTIMATORS, *HIERARCHICAL)


def consensus_part(
    entrants: Participants, method: str, exclude: list[str], tau_prior: float | None
) -> Part:
    if method in HIERARCHICAL:
        return against_posterior(entrants, method, exclude, tau_prior)
    return against_consensus(entrants, method, exclude)


def alternative_parts(part: Part) -> dict[str, Part]:
    own = part.reference
    if own.value is None and not own.curve:
        raise InputError(
            "the laboratories have separate reference values, so no consensus is an alternative"
        )
    parts = {}
    for method in CONSENSUS_VALUES:
        with suppress(InputError):  # it does not apply
            arguments = part.participants, method, list(part.excluded), own.tau_prior
            parts[method] = part if method == own.method else consensus_part(*arguments)
    return parts | {own.method: part}
