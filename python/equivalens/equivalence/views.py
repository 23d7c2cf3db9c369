"""What reports, studies and commands read of comparisons."""

from dataclasses import replace

from equivalens.equivalence.hierarchical import Posterior
from equivalens.equivalence.part import Part, Reference
from equivalens.equivalence.result import Comparison


def key_part(comparison: Comparison) -> Part:
    """The key comparison of a link, or else the only one."""
    return comparison._network.parts[0]


def current_labs(comparison: Comparison) -> list[str]:
    return comparison._current_labs()


def posterior_of(reference: Reference) -> Posterior | None:
    return reference._spread if isinstance(reference._spread, Posterior) else None


def showing_alternatives(comparison: Comparison) -> Comparison:
    """A copy whose report compares the estimators."""
    return replace(comparison, _shown_alternatives=alternatives_of(comparison))


def shown_alternatives(comparison: Comparison) -> dict[str, Comparison]:
    return comparison._shown_alternatives or {}


def alternatives_of(comparison: Comparison) -> dict[str, Comparison]:
    return shown_alternatives(comparison) or comparison._alternatives()
