"""Works out one input of a sheet under a reading: its u, its slope, and the checks of both."""

import math

from equivalens.studies.sheets.arrangements import Entry
from equivalens.studies.sheets.figures import Figure, ratio, share_in, with_unit
from equivalens.studies.sheets.rows import Row
from equivalens.studies.sheets.sensitivities import Doubt, slopes_of
from equivalens.studies.sheets.sizes import (
    divided,
    in_input_unit,
    input_unit,
    sizes_of,
    source_of,
    undivided_checks,
)
from equivalens.studies.sheets.terms import (
    Reading,
    Source,
    Term,
    contribution_check,
)

_MAY_BE_A_TOTAL = (
    "the row has no sensitivity and no distribution, and is not the total of the others; give it a "
    "sensitivity, or label it 'Combined standard uncertainty' or 'Expanded uncertainty'"
)


def term_of(entry: Entry, reading: Reading) -> Term:
    """An InputError if a row has no uncertainty under this reading."""
    estimate = _estimate(entry, reading)
    term = Term(entry, estimate, input_unit(entry, estimate, reading))
    sources = {row: source_of(term, row, reading) for row in entry.sources}
    term.sources = [source for source in sources.values() if source]
    _choose_slope(term, reading, is_complete=all(sources.values()))
    term.sources = [
        source or _from_contribution(term, row, reading) for row, source in sources.items()
    ]
    _check_sums(term, reading)
    return term


def _estimate(entry: Entry, reading: Reading) -> Figure | None:
    column = reading.column("estimate")
    stated = [(row, row.figures[column]) for row in entry.rows if column in row.figures]
    if len({figure.value for _, figure in stated} - {0}) > 1:
        raise stated[-1][0].error("the sources of one input have different estimates")
    if not stated:
        return None
    row, figure = max(stated, key=lambda each: bool(each[1].value))
    is_needed = any(size.unit == row.unit for _, _, size in sizes_of(row, reading))
    if figure.unit and not is_needed and ratio(row.unit, figure.unit) not in (None, 1):
        raise row.error(f"its estimate is in {figure.unit}, but its unit is {row.unit}")
    is_of_size = row.unit and share_in(row.unit) and not figure.unit and not figure.value
    return figure if is_of_size else figure.in_unit_or(row.unit)


def _choose_slope(term: Term, reading: Reading, is_complete: bool) -> None:
    """A sensitivity with no unit may mean several things. The row's contribution says which."""
    entry, column = term.entry, reading.column("contribution")
    sensitivity = entry.figure("sensitivity")
    stated = [
        (figure, u, in_output)
        for _, figure, u in (term.parts(column) if is_complete else ())
        if (in_output := reading.output.factor_for(figure)) and u
    ]
    if sensitivity is None and (reading.has_model or reading.has_sensitivities):
        if stated and not reading.has_model and not term.value:
            term.slope = abs(stated[0][0].value) * stated[0][2] / stated[0][1]
            term.convention = "contribution"
        elif not term.sources and not (reading.has_model or term.estimate or term.unit):
            term.slope, term.unit = 1.0, reading.output.unit  # a contribution alone, or nothing
        row = entry.rows[0]
        if term.slope is not None and not (row.shape.is_stated or row.type):
            term.doubt = Doubt(_MAY_BE_A_TOTAL, is_error=True)
        return
    written = next((source.written_unit for source in term.sources if source.u), "")
    options = slopes_of(sensitivity, term.value, term.unit, written, reading.output, entry.rows[0])
    term.slope_slack = sensitivity.slack if sensitivity else 0.0
    fitting = [
        option
        for option in options
        if stated and all(f.agrees(option.slope * u / scale, term.slack) for f, u, scale in stated)
    ]
    preferred = [option for option in options if option.convention == reading.convention]
    term.slope, term.convention, doubt = (fitting or preferred or options)[0]
    term.doubt = None if fitting else doubt
    term.has_choice = not stated and len({option.slope for option in options}) > 1
    if sensitivity is None and stated and not fitting and column == "contribution":
        term.slope = abs(stated[0][0].value) * stated[0][2] / stated[0][1]
        term.convention, term.doubt = "contribution", None
    if term.doubt and term.doubt.needs_contribution and term.u:
        raise entry.rows[0].error(term.doubt.text)


def _from_contribution(term: Term, row: Row, reading: Reading) -> Source:
    """For a row that gives no other figure of its uncertainty."""
    column, sizes = reading.column("contribution"), sizes_of(row, reading)
    figure = row.figures.get(column or "")
    factor = reading.output.factor_for(figure) if figure else None
    if figure and factor and (term.slope or not (figure.value or sizes)):
        u = abs(figure.value * factor / (term.slope or 1))
        share = u / abs(term.value) if term.value and share_in(figure.unit) else 0.0
        source = Source(row, u, figure.slack, share, is_from_contribution=True)
        term.checks += undivided_checks(source, figure, divided(term, row, reading)[1])
        return source
    if not sizes and not figure and (row.shape.is_exact or row.has_dash):
        return Source(row, 0.0)
    if figure and not sizes:
        raise row.error("the row needs a sensitivity, to give u from its contribution")
    lacking = "a divisor or a coverage factor k" if sizes else "an uncertainty, or a 0"
    raise row.error(f"the row needs {lacking}")


def _check_sums(term: Term, reading: Reading) -> None:
    entry = term.entry
    if term.slope is None and term.u and not reading.has_model:
        raise entry.rows[0].error("the row needs a sensitivity")
    derived = {source.row for source in term.sources if source.is_from_contribution}
    for row, figure, u in term.parts(reading.column("contribution")):
        factor = reading.output.factor_for(figure)
        is_own_source = row in derived or term.convention == "contribution"
        if term.slope is not None and factor and not is_own_source and (u or figure.value):
            ours = abs(term.slope) * u / factor
            term.checks.append(contribution_check(row, figure, ours, term.slack))
    head = [] if entry.sources is entry.rows else sizes_of(entry.rows[0], reading)
    subtotals = [(entry.rows[0], figure, term.u) for _, role, figure in head if role == "u"]
    if len(subtotals) < len(head):
        raise entry.rows[0].error("the row has a limit of its own, so it needs a source")
    for row, figure, u in subtotals:
        ours = u / (in_input_unit(term, row, figure)[0] or math.nan)
        if not figure.agrees(ours, term.slack):
            raise row.error(
                f"{figure} is not the {with_unit(ours, figure.unit)} of the sources below; if it "
                "is a source too, name it"
            )
