"""The estimators of one consensus value, and those that apply to a comparison."""

from collections.abc import Iterable
from contextlib import suppress

from equivalens.equivalence.estimators import (
    Estimator,
    LargestConsistentSubset,
    Mean,
    Median,
    PowerModeratedMean,
    RandomEffects,
    ReferenceLaboratory,
    Settings,
)
from equivalens.equivalence.hierarchical import Hierarchical
from equivalens.equivalence.part import Part, Reference
from equivalens.errors import InputError

ESTIMATORS: dict[str, Estimator] = {
    each.name: each
    for each in (
        Estimator("weighted_mean"),
        Mean("mean"),
        Median("median"),
        LargestConsistentSubset("largest_consistent_subset"),
        RandomEffects("dersimonian_laird", covers_from=25),
        RandomEffects("paule_mandel"),
        RandomEffects("reml"),
        PowerModeratedMean("power_moderated_mean"),
        Hierarchical("hierarchical_gauss"),
        Hierarchical("hierarchical_laplace", is_laplace=True),
    )
}
WITH_PRIORS = tuple(name for name, each in ESTIMATORS.items() if each.has_priors)
METHODS = (*ESTIMATORS, "regression", "least_squares")
REFERENCE_LAB = ReferenceLaboratory("reference_lab")
# The arguments that only some references take.
_OWNERS = {
    **dict.fromkeys(("against", "u_against", "model", "dark"), ("regression",)),
    **dict.fromkeys(("tau_prior", "prior"), WITH_PRIORS),
    **dict.fromkeys(("artefacts", "u_common", "drift"), ("least_squares",)),
    "cutoff": ("weighted_mean", "largest_consistent_subset", "least_squares"),
}


def refuse_foreign(method: str, arguments: Iterable[str]) -> None:
    for argument in arguments:
        if method not in (owners := _OWNERS.get(argument, (method,))):
            reason = f"; {_without_cutoff(method)}" * (argument == "cutoff")
            raise InputError(f"{argument} is for the reference {' or '.join(owners)}{reason}")


def _without_cutoff(method: str) -> str:
    if method == "regression":
        return "for a line in time, least_squares with drift takes one"
    if method == "given":
        return "the results have no weight in a given reference value"
    if ESTIMATORS[method].has_weights:
        return f"{method} limits the weights by its dark uncertainty"
    return f"the {method} does not weight by u"


def estimator_of(reference: Reference) -> Estimator | None:
    """None unless the reference is one value that comes from single results."""
    return (
        REFERENCE_LAB if reference.method == "reference_lab" else ESTIMATORS.get(reference.method)
    )


def has_design(part: Part) -> bool:
    """Loops, repeats or a drift, which no other reference takes."""
    return len(part.reference.residuals or ()) > len(part.D) or len(part.stated) > 1


def alternative_parts(part: Part) -> dict[str, Part]:
    own = part.reference
    if own.method == "published":
        raise InputError("published degrees have no results, so no consensus is an alternative")
    if has_design(part):
        raise InputError(
            "only least_squares allows for loops, repeats and drift, so it has no alternative"
        )
    if own.value is None and not own.curve:
        raise InputError(
            "the laboratories have separate reference values, so no consensus is an alternative"
        )
    parts = {}
    settings = Settings(list(part.excluded), own.tau_prior, own.prior or "flat")
    for name, estimator in ESTIMATORS.items():
        with suppress(InputError):  # it does not apply
            parts[name] = (
                part if name == own.method else estimator.part(part.participants, settings)
            )
    return parts | {own.method: part}
