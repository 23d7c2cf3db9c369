"""An input that is the result of another study file."""

from typing import Any

from equivalens.errors import note
from equivalens.expression.parts import grouped
from equivalens.propagation.binding import offered_by
from equivalens.propagation.budget import Budget
from equivalens.propagation.views import chain_of
from equivalens.regression.result import Fit
from equivalens.regression.views import fit_view
from equivalens.studies.adjustments import adjustment_study
from equivalens.studies.budgets import read_budget
from equivalens.studies.fits import fit_study
from equivalens.studies.settings import Section


def earlier_result(entry: Section, names: list[str]) -> Any:
    entry.allow("study", "output")
    loaders = {"budget": _earlier_budget, "fit": fit_study, "adjustment": adjustment_study}
    result = entry.result_of("study", loaders)
    model = chain_of(result).model if isinstance(result, Budget) else None
    predictions = fit_view(result).predictions if isinstance(result, Fit) else None
    offered = [result, predictions] if predictions else [result]
    with entry.naming_errors():
        graphs = [graph for each in offered if (graph := offered_by(each, names[0]))]
    outputs = {name: (graph, places) for graph in graphs for name, places in grouped(graph.names)}
    parts = {n: (g, range(at, at + 1)) for g in graphs for at, n in enumerate(g.names)} | outputs
    if model and not model.has_value:
        note(f"{entry.where('study')}: its sheet gives y no value, so it is a correction of 0.")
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


def _earlier_budget(study: Section) -> Budget:
    if "sweep" in study:
        study.fail("sweep", "a sweep has many results, so it cannot be an input")
    return read_budget(study)
