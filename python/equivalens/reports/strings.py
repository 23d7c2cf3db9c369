"""A result as text, HTML, JSON or a data frame. None of them needs the `report` extra."""

import json
from typing import TYPE_CHECKING

from equivalens.montecarlo.simulation import Simulation
from equivalens.montecarlo.validation import Validation
from equivalens.propagation.limits import simulated_conformities
from equivalens.propagation.result import BudgetResult
from equivalens.reports.contents import Check, document_for, matched
from equivalens.reports.contents.simulations import simulation_of
from equivalens.reports.formats.markup import render_fragment
from equivalens.reports.formats.text import render_text
from equivalens.results import Result, figures_of, plain

if TYPE_CHECKING:
    import pandas


def as_text(result: Result, check: Check = None) -> str:
    """The verdict, then the rounded values.

    `check` is a Validation, a Simulation or a CoverageTest of the result, or a list of two.
    """
    return render_text(document_for(result, check, is_full=False))


def as_html(result: Result) -> str:
    """What `as_text` says, as a fragment for a notebook."""
    return render_fragment(document_for(result, None, is_full=False))


def as_frame(result: Result) -> "pandas.DataFrame":
    from equivalens.reports.formats.frames import frame_of

    return frame_of(document_for(result, None, is_full=False).main_table)


def as_json(result: Result, check: Check = None) -> str:
    """The unrounded `result.to_dict()`, with any `check` under `monte_carlo` or `coverage`."""
    trials, test = matched(result, check)
    checks = ("monte_carlo", trials), ("coverage", test)
    simulated = {key: figures_of(each) for key, each in checks if each}
    if isinstance(result, BudgetResult) and isinstance(trials, Simulation | Validation):
        found = simulated_conformities(result, simulation_of(trials))
        simulated["monte_carlo"]["conformity"] = plain([each._asdict() for each in found])
    # Not indented: only then does the standard library use its compiled encoder.
    return json.dumps(result.to_dict() | simulated, allow_nan=False)
