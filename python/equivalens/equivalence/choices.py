"""The estimators of one consensus value, and those that apply to a comparison."""

from contextlib import suppress

from equivalens.equivalence.estimators import (
    Estimator,
    LargestConsistentSubset,
    Mean,
    Median,
    PowerModeratedMean,
    RandomEffects,
)
from equivalens.equivalence.hierarchical import Hierarchical
from equivalens.equivalence.part import Part, Reference
from equivalens.errors import InputError

ESTIMATORS = {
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


def estimator_of(reference: Reference) -> Estimator | None:
    """None for given values and for a curve."""
    return ESTIMATORS.get(reference.method)


def alternative_parts(part: Part) -> dict[str, Part]:
    own = part.reference
    if own.value is None and not own.curve:
        raise InputError(
            "the laboratories have separate reference values, so no consensus is an alternative"
        )
    parts = {}
    for name, estimator in ESTIMATORS.items():
        with suppress(InputError):  # it does not apply
            arguments = part.participants, list(part.excluded), own.tau_prior
            parts[name] = part if name == own.method else estimator.part(*arguments)
    return parts | {own.method: part}
