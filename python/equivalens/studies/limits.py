"""The key `limits` of a budget study."""

import math
from typing import TypeVar

from equivalens.errors import suggestion
from equivalens.propagation.budget import Budget
from equivalens.propagation.limits import conformities
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.sweep import Sweep
from equivalens.propagation.views import chain_of
from equivalens.results import with_provenance
from equivalens.studies.settings import Section

_Result = TypeVar("_Result", BudgetResult, Sweep)
_FORM = "expected [low, high], with -inf or inf for a side that has no limit"


def with_limits(result: _Result, budget: Budget, study: Section) -> _Result:
    """One pair for the one output, or a table of pairs by the names of outputs."""
    if "limits" not in study:
        return result
    names = chain_of(budget).model.names
    if isinstance(study.raw("limits"), dict):
        table = study.section("limits")
        for name in table:
            if name not in names:
                table.fail(name, f"this is not an output; {suggestion(name, names)}")
        limits = {name: _pair(table, name) for name in table}
    elif len(names) > 1:
        key = names[0] if names[0].isidentifier() else f'"{names[0]}"'
        example = f"limits = {{ {key} = [low, high] }}"
        study.fail("limits", f"there are several outputs; say which, as in {example}")
    else:
        limits = {names[0]: _pair(study, "limits")}
    limited = with_provenance(result, limits=limits)
    with study.naming_errors("limits"):
        conformities(limited)  # refuses a budget that has no value
    return limited


def _pair(section: Section, key: str) -> tuple[float, float]:
    written = section.raw(key)
    if not isinstance(written, list) or len(written) != 2:
        section.fail(key, _FORM)
    if not all(type(each) in (int, float) and not math.isnan(each) for each in written):
        section.fail(key, _FORM)
    low, high = map(float, written)
    if not low < high:
        section.fail(key, f"the low limit, {low:g}, must lie below the high one, {high:g}")
    if math.isinf(low) and math.isinf(high):
        section.fail(key, "at least one limit must be finite")
    return low, high
