"""Evaluates a study file of any kind."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from equivalens.errors import InputError
from equivalens.studies import budgets, comparisons, fits, histories, ozone
from equivalens.studies.settings import open_study
from equivalens.studies.sources import Inputs

_LOADERS = {
    "ozone": ozone.ozone_study,
    "comparison": comparisons.comparison_study,
    "fit": fits.fit_study,
    "budget": budgets.budget_study,
    "history": histories.history_study,
}
_KINDS_WITH_A_METHOD = ("ozone", "fit")


def evaluate(path: str | os.PathLike[str]) -> Any:
    """The result of a study file, as the Python call for its `kind` would give it.

    The result also records the study's title, and the SHA-256 of each file that was read.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a study file, not {path!r}")
    return evaluate_study(Path(path), Inputs())


def evaluate_study(path: Path, inputs: Inputs, method: str | None = None) -> Any:
    """`method` takes the place of the study's own."""
    study = open_study(path, inputs)
    kind = study.choice("kind", _LOADERS)
    if method is not None:
        if kind not in _KINDS_WITH_A_METHOD:
            raise InputError(f"--method is for fits and ozone, and {study.name} is a {kind}")
        study.override("method", method)
    title = study.text("title", default=None)
    return with_source(_LOADERS[kind](study), inputs, title)


def with_source(result: Any, inputs: Inputs, title: str | None = None) -> Any:
    return replace(result, _source=replace(result._source, title=title, inputs=dict(inputs.hashes)))
