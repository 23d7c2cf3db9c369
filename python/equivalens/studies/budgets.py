"""Study files of kind `budget`."""

from equivalens.errors import warn
from equivalens.expression.formula import Formula
from equivalens.propagation.budget import Budget
from equivalens.propagation.result import BudgetResult
from equivalens.propagation.sweep import Sweep
from equivalens.propagation.views import sweep_view
from equivalens.studies.complex_inputs import is_complex_input
from equivalens.studies.inputs import read_correlations, read_inputs
from equivalens.studies.limits import with_limits
from equivalens.studies.settings import COMMON_KEYS, MISPLACED, Section
from equivalens.studies.sheets import BudgetSheet
from equivalens.studies.sweeps import sweep_table

_KEYS = ("model", "inputs", "correlations", "k", "p", "convert", "limits")


def budget_study(study: Section) -> BudgetResult | Sweep:
    budget, sheet = _budget_and_sheet(study, "sweep")
    p, k = study.number("p", default=None), study.number("k", default=None)
    if "sweep" in study:
        sweep = sweep_table(budget, study.file("sweep"), p, k)
        if sheet and sheet.is_tangent and sweep_view(sweep).points.values:
            warn(
                f"{study.name}: the sheet's sensitivities hold at its own estimates, and are kept "
                "in every row of the sweep; give a model"
            )
        return with_limits(sweep, budget, study)
    with study.naming_errors():
        result = budget.gum(p=p, k=k)
    return with_limits(result, budget, study)


def read_budget(study: Section) -> Budget:
    return _budget_and_sheet(study)[0]


def _budget_and_sheet(study: Section, *other_keys: str) -> tuple[Budget, BudgetSheet | None]:
    study.allow(*COMMON_KEYS, *_KEYS, *other_keys)
    written = study.raw("inputs")
    unit, converts = study.text("unit", default=None), study.flag("convert", default=False)
    if isinstance(written.get("file") if isinstance(written, dict) else written, str):
        stated = _model(study) if "model" in study else None
        sheet = BudgetSheet(study.file("inputs"), stated, unit, read_correlations(study))
        with study.naming_errors():
            return sheet.budget(converts), sheet
    listed = study.section("inputs")
    for key in (*COMMON_KEYS, *_KEYS, *other_keys):
        if (
            key in listed
            and isinstance(listed.raw(key), str | list)
            and not is_complex_input(listed.raw(key))
        ):
            listed.fail(key, MISPLACED)
    model, inputs, correlations = (
        _model(study),
        read_inputs(listed, converts),
        read_correlations(study),
    )
    with study.naming_errors():
        budget = Budget(
            model, inputs, correlations=correlations, unit=unit or None, convert=converts
        )
    formulas = model.values() if isinstance(model, dict) else [model]
    for key in ("k", "p"):  # below [inputs], these would pass for constants
        is_constant = isinstance(inputs.get(key), float)
        if is_constant and not any(key in Formula(text).names for text in formulas):
            listed.fail(key, f"no formula uses it; {MISPLACED}")
    return budget, None


def _model(study: Section) -> str | dict[str, str]:
    if not isinstance(study.raw("model"), dict):
        return study.text("model")
    outputs = study.section("model")
    return {name: outputs.text(name) for name in outputs}
