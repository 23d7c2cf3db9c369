"""What reports, studies and commands read of comparisons."""

from dataclasses import replace

from equivalens.equivalence.hierarchical import Posterior
from equivalens.equivalence.part import Part, Reference
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.results import with_provenance


def key_part(comparison: Comparison) -> Part:
    """The key comparison of a link, or else the only one."""
    return comparison._network.parts[0]


def parts_of(comparison: Comparison) -> list[Part]:
    return comparison._network.parts


def name_unit_of_curve(comparison: Comparison, unit: str | None) -> None:
    """Of its second coordinate, for the reports."""
    if curve := comparison.reference.curve:
        vars(curve).update(vars(with_provenance(curve, x_unit=unit)))


def series_of(by: str, results: list[Comparison], titles: list[str], shown: list[str]) -> Series:
    return Series(by, results, titles, _titles_with_units=shown)


def shown_titles(series: Series) -> list[str]:
    return series._titles_with_units or series.titles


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
