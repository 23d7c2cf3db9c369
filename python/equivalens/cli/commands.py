"""What each command does."""

import re
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from equivalens import _core, examples, reports
from equivalens.arguments import choice, thread_count
from equivalens.cli import cluster, terminal
from equivalens.cli.options import number_or_text
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.equivalence.views import showing_alternatives
from equivalens.errors import InputError, recording_warnings, warn
from equivalens.montecarlo.simulable import Simulable
from equivalens.montecarlo.views import validation_obstacle
from equivalens.propagation.sweep import Sweep
from equivalens.regression.models import BUILT_IN
from equivalens.regression.solution import METHODS
from equivalens.reports.contents import Check, Trials
from equivalens.results import kind_of, with_provenance
from equivalens.studies.adjustments import adjust_table
from equivalens.studies.comparisons import compare_table
from equivalens.studies.evaluation import evaluate_study, with_source, with_warnings
from equivalens.studies.fits import fit_b_least, fit_table
from equivalens.studies.front_matter import KINDS_WITH_DEGREES, checked_decimals
from equivalens.studies.sheets import sheet_result
from equivalens.tables.choices import ColumnChoice
from equivalens.tables.sources import File, Inputs
from equivalens.writing import is_same_file


def _run(options: Namespace, inputs: Inputs) -> Any:
    result = evaluate_study(options.study, inputs, **_method(options))
    return _as_asked(result, options)


def _fit(options: Namespace, inputs: Inputs) -> Any:
    start, fixed = _by_name("--start", options.start), _by_name("--fixed", options.fixed)
    model = options.model
    if model.isidentifier():
        choice("--model", model, BUILT_IN)
    elif start is None:
        raise InputError(f"--model {model!r} needs --start NAME=VALUE for each parameter")
    table = _table(options, inputs)
    predict = inputs.read(options.predict, None, inputs.choices) if options.predict else None
    fit = fit_b_least if options.b_least else fit_table
    curve = {"model": model, "start": start, "fixed": fixed}
    return with_source(
        fit(table, predict, scale=options.scale, **curve, **_method(options)), inputs
    )


def _table(options: Namespace, inputs: Inputs) -> File:
    return inputs.read(options.table, options.sheet, inputs.choices)


def _column_choices(options: Namespace) -> list[ColumnChoice]:
    is_shared = options.command == "run" or bool(getattr(options, "predict", None))
    choices = []
    for setting in options.column:
        # The role may be U (k = 2).
        if not (found := re.fullmatch(r"((?:[^=(]|\([^)]*\))+)=(.*\S.*)", setting, re.DOTALL)):
            raise InputError(
                f"--column takes a role and a header, such as x=Temperature, not {setting!r}"
            )
        role, header = found[1].strip(), found[2].strip()
        choices.append(ColumnChoice(role, header, f"--column {role}", is_shared))
    return choices


def _by_name(option: str, settings: list[str]) -> dict[str, float] | None:
    values: dict[str, float] = {}
    for setting in settings:
        name, _, value = map(str.strip, setting.partition("="))
        if name in values:
            raise InputError(f"{option} has {name} twice")
        try:
            values[name] = float(value)
        except ValueError:
            raise InputError(
                f"{option} takes one name and a number, such as a=1.5, not {setting!r}"
            ) from None
    return values or None


def _compare(options: Namespace, inputs: Inputs) -> Any:
    if options.method is not None:
        raise InputError("--method is for fits and ozone; --reference chooses a consensus")
    table = _table(options, inputs)
    keys = (
        *("reference", "reference_lab", "exclude", "include", "drift", "u_transfer", "cutoff"),
        *("prior", "tau_prior", "model", "dark"),
    )
    chosen = {key: getattr(options, key) for key in keys}
    by, pairs = list(filter(None, options.by)), _correlations(options.correlation)
    result = with_source(compare_table(table, by, correlations=pairs, **chosen), inputs)
    return _as_asked(result, options)


def _correlations(rows: list[list[str]]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for first, second, text in rows:
        r = number_or_text(text)
        if isinstance(r, str) or pairs.setdefault((first, second), r) != r:
            raise InputError(f"--correlation {first} {second} needs one number, such as 0.5")
    return pairs


def _budget(options: Namespace, inputs: Inputs) -> Any:
    if options.method is not None:
        raise InputError("--method is for fits and ozone")
    return with_source(sheet_result(_table(options, inputs), options.model), inputs)


def _adjust(options: Namespace, inputs: Inputs) -> Any:
    if options.method is not None:
        raise InputError("--method is for fits and ozone")
    start = _by_name("--start", options.start)
    return with_source(adjust_table(_table(options, inputs), start, options.scale), inputs)


def _as_asked(result: Any, options: Namespace) -> Any:
    if options.decimals is not None:
        if kind_of(result) not in (*KINDS_WITH_DEGREES, "series"):
            raise InputError(
                f"--decimals is for degrees of equivalence, and a {kind_of(result)} has none"
            )
        result = with_provenance(result, decimals=checked_decimals("--decimals", options.decimals))
    return _with_alternatives(result) if options.alternatives else result


def _with_alternatives(result: Any) -> Any:
    if isinstance(result, Series):
        return replace(result, results=list(map(_with_alternatives, result.results)))
    if not isinstance(result, Comparison):
        raise InputError(f"--alternatives is for comparisons, and this is a {kind_of(result)}")
    return showing_alternatives(result)


def _example(options: Namespace) -> None:
    if options.name is None:
        titles = examples.titles()
        width = max(map(len, titles))
        terminal.show("\n".join(f"{name:{width}}  {title}" for name, title in titles.items()))
        return
    paths = examples.write(options.name, options.folder)
    study = f'"{paths[0]}"' if " " in str(paths[0]) else paths[0]
    terminal.show("\n".join([*map(str, paths), f"\nTo evaluate it: equivalens run {study}"]))


def _info(_: Namespace) -> None:
    terminal.show(
        f"equivalens {_core.version}\n"
        f"instruction set: {_core.default_instruction_set()} "
        f"(available: {', '.join(_core.instruction_sets())})\n"
        f"threads: {thread_count()}"
    )


def _method(options: Namespace) -> dict[str, str]:
    if options.method is None:
        return {}
    return {"method": choice("--method", options.method, METHODS)}


def _present(evaluate: Callable[[Namespace, Inputs], Any], options: Namespace) -> None:
    inputs = Inputs(_column_choices(options))
    with warnings.catch_warnings(record=True) as held:  # an error stands alone
        with recording_warnings() as issued, inputs.marking():
            result = evaluate(options, inputs)
        for path in options.report:
            reports.check_report(path, inputs.paths)
        if options.save:
            _save(options, with_warnings(result, issued), inputs)
    for message in dict.fromkeys(str(warning.message) for warning in held):
        terminal.tell(f"warning: {message}")
    check, cautions = _simulate(result, options)
    result = with_warnings(result, [*issued, *cautions])
    try:
        if options.json:
            terminal.show_json(reports.as_json(result, check))
        else:
            terminal.show(reports.as_text(result, check))
    finally:  # a closed pipe must not cost the reports
        for path in options.report:
            reports.write_report(path, result, check, protected=inputs.paths)


def _save(options: Namespace, result: Any, inputs: Inputs) -> None:
    from equivalens.saving import check_saving, save

    if any(is_same_file(options.save, each) for each in options.report):
        raise InputError(f"{options.save} cannot be both a report and the saved result")
    check_saving(options.save, result, inputs.paths)
    save(options.save, result)


def _simulate(result: Any, options: Namespace) -> tuple[Check, list[str]]:
    """The trials and their warnings, without those about options, which bear on no result."""
    has_trials = options.trials is not None or options.validate or options.plain or options.region
    if not has_trials and options.coverage is None:
        for name in ("seed", "threads", "scheduler"):
            if getattr(options, name) is not None:
                warn(f"--{name} has no effect without --trials or --validate")
        return None, []
    if options.coverage is not None and not isinstance(result, Simulable):
        raise InputError(
            f"a {kind_of(result)} is no one experiment to repeat; leave out --coverage"
        )
    if isinstance(result, Series):
        raise InputError("a series has no Monte Carlo of its own; run a table of one measurand")
    if not isinstance(result, Simulable | Sweep):
        raise InputError("a history has no Monte Carlo; leave out --trials and --validate")
    with cluster.connected(options.scheduler) as client, recording_warnings() as issued:
        settings = {"seed": options.seed, "threads": options.threads, "executor": client}
        test = None
        if options.coverage is not None and isinstance(result, Simulable):
            p = getattr(result, "p", None) or 0.95
            test = result.coverage_test(options.coverage, p, **settings)
        return [_trials(result, options, settings) if has_trials else None, test], issued


def _trials(result: Simulable | Sweep, options: Namespace, settings: dict[str, Any]) -> Trials:
    if options.region:
        if not isinstance(result, Simulable):
            raise InputError("a sweep has no one region; leave out --region")
        return result.validate(region=options.region, trials=options.trials, **settings)  # type: ignore[no-any-return]
    if isinstance(result, Simulable) and (obstacle := validation_obstacle(result)):
        cause = obstacle.partition(";")[0]  # its advice is for Python
        terminal.tell(f"note: {cause}; the trials run with no verdict")
        return result.monte_carlo(options.trials, **settings)
    return result.validate(trials=options.trials, plain=options.plain, **settings)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "run": partial(_present, _run),
    "fit": partial(_present, _fit),
    "compare": partial(_present, _compare),
    "budget": partial(_present, _budget),
    "adjust": partial(_present, _adjust),
    "example": _example,
    "info": _info,
}
