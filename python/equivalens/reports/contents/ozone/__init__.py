"""What is said of an ozone comparison, in the order of a BIPM report."""

from dataclasses import replace

from equivalens.montecarlo.views import output_names
from equivalens.ozone.history import History
from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.views import setup_of
from equivalens.reports.cells import Measured, counted, listed
from equivalens.reports.contents.conditions import condition_blocks
from equivalens.reports.contents.degrees import is_within
from equivalens.reports.contents.fits import METHODS
from equivalens.reports.contents.ozone import instruments, lines, measurements, points
from equivalens.reports.contents.ozone.derivation import derivation
from equivalens.reports.contents.words import STANDARDS
from equivalens.reports.document import Block, Document, Picture, Section, Table, Verdict
from equivalens.results import provenance_of


def describe_ozone(result: OzoneResult, is_full: bool) -> Document:
    setup = setup_of(result)
    return Document(
        f"Ozone comparison of {setup.national.name} with {setup.reference.name}",
        [_agreement(result), *_degrees_beyond(result), *lines.poor_fits(result)],
        _report_sections(result) if is_full else [Section("Result", _summary(result))],
        points.points_table(result),
        METHODS[result.method],
        conclusion=_conclusion(result),
        output_units=[
            None if name.endswith(("slope", "drift")) else UNIT for name in output_names(result)
        ],
    )


def _summary(result: OzoneResult) -> list[Block]:
    return [
        " ".join([_procedure(result), *instruments.cross_section_notes(result)]),
        *measurements.rounding_notes(result),
        *condition_blocks(result.conditions, len(result.runs)),
        lines.summary_table(result),
        *lines.repeatability_tables(result),
        *points.side_by_side_tables(result),
    ]


def _report_sections(result: OzoneResult) -> list[Section]:
    outcome: list[Block] = [_procedure(result), lines.summary_table(result)]
    if any(run.official for run in result.runs):
        caption = "The official degrees of equivalence. Bars are for k = 2."
        outcome += [points.official_table(result), Picture(caption, result, "degrees")]
    caption = "The degrees of equivalence against the amount fraction, with each run's line."
    degrees: list[Block] = [*points.run_tables(result), Picture(caption, result, "differences")]
    return [
        Section("Result", outcome),
        Section("Method", derivation(result, provenance_of(result).front.measurand)),
        Section("Conditions", condition_blocks(result.conditions, len(result.runs))),
        Section("Instruments", instruments.instrument_blocks(result)),
        Section("Uncertainty budgets", instruments.photometer_budgets(result)),
        Section("Measurements", measurements.measurement_tables(result)),
        Section("Rule checks", [measurements.rules_table(result)]),
        Section("Regression", lines.regression_blocks(result)),
        Section("Degrees of equivalence", degrees),
        Section("Drift", lines.drift_blocks(result)),
        Section("History", _history_blocks(result)),
    ]


def _history_blocks(result: OzoneResult) -> list[Block]:
    # Imported here, since that module builds on this package.
    from equivalens.reports.contents.histories import describe_history

    if not isinstance(history := provenance_of(result).history, History):
        return []
    document = describe_history(history, is_full=False)
    blocks = [block for section in document.sections for block in section.blocks]
    return [
        "These are the comparisons of all participants with the reference, as the history lists "
        "them.",
        *(b.with_decimals(2) if isinstance(b, Table) else b for b in blocks),
    ]


def _procedure(result: OzoneResult) -> str:
    transfer = setup_of(result).transfer
    route = f"through {transfer.name}" if transfer else "side by side"
    rules = counted(len(result.findings), "finding") if result.findings else "no findings"
    if warnings := provenance_of(result).warnings:
        rules += f"; {counted(len(warnings), 'warning')}"
    return f"Protocol {result.protocol}, {route}; lines by {STANDARDS[result.method]}; {rules}."


def _agreement(result: OzoneResult) -> Verdict:
    national, reference = setup_of(result).national.name, setup_of(result).reference.name
    is_single = len(result.runs) == 1
    misses = [
        f"the {term}{'' if is_single else f' of run {number}'} is not within 2u of {ideal}"
        for number, run in enumerate(result.runs, start=1)
        for term, ideal, agrees in (
            ("slope", 1, run.slope_agrees),
            ("intercept", 0, run.intercept_agrees),
        )
        if not agrees
    ]
    if misses:
        return Verdict(f"{national} does not agree with {reference}: {listed(misses)}.", "failed")
    where = "" if is_single else " in both runs"
    return Verdict(
        f"{national} agrees with {reference}{where}, in slope and in intercept.", "passed"
    )


def _degrees_beyond(result: OzoneResult) -> list[Verdict]:
    beyond = [
        f"{level} {UNIT}{'' if len(result.runs) == 1 else f' in run {number}'}"
        for number, run in enumerate(result.runs, start=1)
        for level, point in run.official.items()
        if not is_within(point.D, point.U)
    ]
    return [Verdict(f"|D| exceeds U at {listed(beyond)}.", "failed")] if beyond else []


def _conclusion(result: OzoneResult) -> list[str]:
    sentences, decimals = [], provenance_of(result).decimals
    for number, run in enumerate(result.runs, start=1):
        line = run.line
        degrees = [
            f" At {level} {UNIT}, D = {D} {UNIT} with U = {U} {UNIT} (k = 2)."
            for level, point in run.official.items()
            for D, U in [(replace(e, decimals=decimals) for e in points.degree_of(run, point))]
        ]
        sentences.append(
            f"Run {number} gives a slope of {Measured(line.slope, line.u_slope)} and an intercept "
            f"of {Measured(line.intercept, line.u_intercept)} {UNIT}.{''.join(degrees)}"
        )
    rules = list(dict.fromkeys(finding.rule for finding in result.findings))
    if of_protocol := [rule for rule in rules if rule != "sheet"]:
        sentences.append(
            f"The findings concern these rules of the protocol: {listed(of_protocol)}."
        )
    if "sheet" in rules:
        sentences.append("Some figures of a photometer's budget sheet differ from ours.")
    return sentences
