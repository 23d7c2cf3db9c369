"""Evaluates a study file of any kind."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, overload

from equivalens.arguments import of_kind
from equivalens.errors import InputError, Note, recording_warnings
from equivalens.results import provenance_of, with_provenance
from equivalens.studies import adjustments, budgets, comparisons, fits, histories, ozone
from equivalens.studies.front_matter import read_decimals, read_front_matter
from equivalens.studies.settings import open_study
from equivalens.tables.sources import Inputs

_LOADERS = {
    "ozone": ozone.ozone_study,
    "comparison": comparisons.comparison_study,
    "fit": fits.fit_study,
    "budget": budgets.budget_study,
    "adjustment": adjustments.adjustment_study,
    "history": histories.history_study,
}
_Wanted = TypeVar("_Wanted")
_KINDS_WITH_A_METHOD = ("ozone", "fit")


@overload
def evaluate(path: str | os.PathLike[str]) -> Any: ...
@overload
def evaluate(path: str | os.PathLike[str], kind: type[_Wanted]) -> _Wanted: ...
def evaluate(path: str | os.PathLike[str], kind: Any = object) -> Any:
    """The result of a study file, as the Python call for its kind would give it.

    The result also records the study's title, the SHA-256 of each file that was read, and the
    warnings that were issued. With a `kind`, such as `Comparison`, any other result is an error.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a study file, not {path!r}")
    with recording_warnings() as issued, (inputs := Inputs()).marking():
        result = evaluate_study(Path(path), inputs)
    return of_kind(kind, with_warnings(result, issued), path)


def evaluate_study(path: Path, inputs: Inputs, method: str | None = None) -> Any:
    """`method` takes the place of the study's own."""
    study = open_study(path, inputs)
    kind = study.choice("kind", _LOADERS)
    if method is not None:
        if kind not in _KINDS_WITH_A_METHOD:
            raise InputError(f"--method is for fits and ozone, and {study.name} is a {kind}")
        study.override("method", method)
    title = study.text("title", default=None)
    result, history = _LOADERS[kind](study), None
    if "history" in study:  # which may list this very study
        history = histories.history_study(study.study("history", "history"))
    front, decimals = read_front_matter(study, kind), read_decimals(study, kind)
    result = with_provenance(result, front=front, decimals=decimals, history=history)
    return with_source(result, inputs, title)


def with_source(result: Any, inputs: Inputs, title: str | None = None) -> Any:
    inputs.account_for_columns()
    first = min(inputs.abscissae, key=lambda each: each.is_read, default=None)
    abscissa = (first.header, first.column) if first else None
    return with_provenance(result, title=title, inputs=dict(inputs.hashes), abscissa=abscissa)


def with_warnings(result: Any, messages: Iterable[str]) -> Any:
    source = provenance_of(result)
    recorded = dict.fromkeys([*source.warnings, *map(Note, source.notes), *messages])
    notes = tuple(str(each) for each in recorded if isinstance(each, Note))
    warnings = tuple(each for each in recorded if not isinstance(each, Note))
    return with_provenance(result, warnings=warnings, notes=notes)
