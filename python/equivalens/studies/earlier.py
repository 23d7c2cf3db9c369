"""An input that is the result of another study file, or a saved one."""

from typing import Any

from equivalens.adjustment.result import Adjustment
from equivalens.errors import note
from equivalens.expression.parts import grouped
from equivalens.propagation.binding import offered_by
from equivalens.propagation.budget import Budget
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.views import chain_of
from equivalens.regression.result import Fit
from equivalens.regression.views import fit_view
from equivalens.studies.adjustments import adjustment_study
from equivalens.studies.budgets import read_budget
from equivalens.studies.fits import fit_study
from equivalens.studies.settings import Section


def earlier_result(entry: Section, names: list[str]) -> Any:
    if "saved" in entry:
        key, result = "saved", _saved_result(entry)
    else:
        entry.allow("study", "output")
        loaders = {"budget": _earlier_budget, "fit": fit_study, "adjustment": adjustment_study}
        key, result = "study", entry.result_of("study", loaders)
    model = chain_of(result).model if isinstance(result, Budget | BudgetResult) else None
    predictions = fit_view(result).predictions if isinstance(result, Fit) else None
    offered = [result, predictions] if predictions else [result]
    with entry.naming_errors():
        graphs = [graph for each in offered if (graph := offered_by(each, names[0]))]
    outputs = {name: (graph, places) for graph in graphs for name, places in grouped(graph.names)}
    parts = {n: (g, range(at, at + 1)) for g in graphs for at, n in enumerate(g.names)} | outputs
    if model and not model.has_value:
        note(f"{entry.where(key)}: its sheet gives y no value, so it is a correction of 0.")
    if isinstance(result, Adjustment) and entry.text("output", default="") in result.names:
        return result[entry.text("output")]  # which may be one element
    if "output" in entry:
        if model and model.is_scalar:
            parts.setdefault("y", (graphs[0], range(1)))  # whatever a sheet calls it
        graph, places = parts[entry.choice("output", parts)]
        return graph.only(places[0], len(places))
    if set(names) != {each.name for each in grouped(graphs[0].names)} and (
        len(offered) > 1 or len(outputs) != len(names)
    ):
        entry.fail("output", f"this key is missing; the choices are {', '.join(outputs)}")
    return result


def _saved_result(entry: Section) -> Any:
    from equivalens.saving import loaded

    entry.allow("saved", "name", "output")
    entry.text("saved")
    file = entry.file("saved")
    with entry.naming_errors("saved"):
        found = loaded(file.data, file.name)
    if not isinstance(found, dict):
        if "name" in entry:
            entry.fail("name", f"{file.name} holds one result, with no name; see the key output")
        return found
    if "name" not in entry and len(found) != 1:
        entry.fail("name", f"this key is missing; {file.name} holds {', '.join(found)}")
    return found[entry.choice("name", found, default=next(iter(found), ""))]


def _earlier_budget(study: Section) -> Budget:
    if "sweep" in study:
        study.fail("sweep", "a sweep has many results, so it cannot be an input")
    return read_budget(study)
