"""Finds what each column of a sheet holds, from the sheet's own arithmetic.

A sheet says the same thing twice: limit / divisor × sensitivity is the contribution, and their root
sum of squares is the total. Each way to read its headers is worked through, and the one that most
figures confirm is taken. A reading that the headers do not state needs such confirmation.
"""

import itertools
import re
from collections.abc import Iterator

from equivalens.errors import InputError
from equivalens.studies.sheets.arrangements import Arrangement
from equivalens.studies.sheets.checks import total_checks
from equivalens.studies.sheets.outcomes import Outcome, differing_row, worked_through
from equivalens.studies.sheets.outputs import outputs_of
from equivalens.studies.sheets.refusals import no_reading_fits, two_readings_fit, unsettled
from equivalens.studies.sheets.roles import role_options
from equivalens.studies.sheets.rows import Rows
from equivalens.studies.sheets.terms import Reading
from equivalens.studies.sheets.totals import Total


def settled(rows: Rows, arrangements: list[Arrangement], totals: list[Total], unit: str) -> Outcome:
    """The reading that fits. An error shows the row where none does, or where two differ."""
    outcomes, errors = [], []
    for reading, departures in _readings(rows, arrangements, totals, unit):
        try:
            outcomes += worked_through(reading, rows, totals, departures)
        except InputError as error:
            errors.append(error)
    credible = [each for each in outcomes if _is_credible(each, rows)]
    if not credible:
        raise unsettled(rows, outcomes, errors)
    earned = [each for each in credible if not any(_does_without(o, each) for o in credible)]
    best = max(earned, key=lambda each: each.support)
    if best.failures:
        stated = next((each for each in credible if not each.departures), None)
        if stated is None or any(differing_row(each, stated) for each in _rivals(credible, stated)):
            raise no_reading_fits(rows, best)
        return best
    for rival in credible:  # one that a slip has spoilt must not give way to one that says less
        if rival.failures and _says_more(rival, best) and differing_row(best, rival):
            raise no_reading_fits(rows, rival)
    _refuse_coincidence(best, credible)
    for other in earned:
        if other.support == best.support and (row := differing_row(best, other)):
            raise two_readings_fit(rows, best, other, row)
    return best


def _refuse_coincidence(best: Outcome, credible: list[Outcome]) -> None:
    """An input may be as large as all the others together. With nothing else to show that it is
    the total, and where it would do as an input, the sheet is open."""
    arrangement = best.reading.arrangement
    is_shown = arrangement.is_plain or arrangement.expanded or best.reading.output.value is not None
    would_do = any(each.reading.arrangement.is_plain and not each.failures for each in credible)
    if arrangement.result and would_do and not is_shown:
        raise arrangement.result.error(
            "the row may be an input, or the total of the others. If it is the total, label it "
            "'Combined standard uncertainty'; if not, add that row, or a column Type with A or B"
        )


def _does_without(plainer: Outcome, other: Outcome) -> bool:
    """Whether it fits as well, without some of the other's departures."""
    return plainer.departures < other.departures and plainer.support >= other.support


def _rivals(outcomes: list[Outcome], stated: Outcome) -> list[Outcome]:
    """Those that give the columns other roles which some row confirms, or that fit better."""
    return [
        each
        for each in outcomes
        if each.support > stated.support
        or (each.reading.roles != stated.reading.roles and each.confirmed_rows)
    ]


def _readings(
    rows: Rows, arrangements: list[Arrangement], totals: list[Total], unit: str
) -> Iterator[tuple[Reading, frozenset[str]]]:
    """Each with its departures from the headers."""
    options, has_model = role_options(rows), rows.model_names is not None
    for arrangement, choice in itertools.product(
        arrangements, itertools.product(*options.values())
    ):
        chosen = dict(zip(options, choice, strict=True))
        roles = {column: role.name for column, role in chosen.items() if role.name}
        if len(set(roles.values())) < len(roles) or not set(roles.values()) - {"estimate"}:
            continue
        departures = [f"{c} as {role.name}" for c, role in chosen.items() if role.needs_evidence]
        if arrangement.result and not arrangement.is_plain:
            departures.append(f"result in row {arrangement.result.number}")
        for index, output in enumerate(outputs_of(arrangement, roles, totals, unit)):
            reading = Reading(arrangement, roles, output, "", has_model, "sensitivity" in rows)
            yield reading, frozenset(departures + [f"unit {output.unit}"] * bool(index))


def _is_credible(outcome: Outcome, rows: Rows) -> bool:
    if not outcome.departures:
        return True
    if not outcome.reading.arrangement.is_plain and not _confirms_its_result(outcome):
        return False
    # A total that leaves the sensitivities out is a known mistake, and cannot outweigh u(xi).
    is_named_input = re.search(r"\( ?[xX]_?i? ?\)", rows.header("u"))
    if (
        is_named_input
        and outcome.reading.roles.get("u") == "contribution"
        and not outcome.confirmed
    ):
        return False
    failed = {check.row for check in outcome.failures}
    if not failed:
        return outcome.confirmations > 0
    # A column of divisors is itself a sign that some column holds limits.
    has_divisors = any(row.divisor for row in rows.all)
    is_near = "estimate" not in rows and all(check.is_near for check in outcome.failures)
    may_be_slips = has_divisors or is_near
    may_be_slips &= not any(map(str.isdigit, outcome.reading.roles))  # a header that is not known
    return len(outcome.confirmed_rows) > (0 if may_be_slips else len(failed))


def _confirms_its_result(outcome: Outcome) -> bool:
    checks = [c for c in total_checks(outcome.totals, outcome.sums) if c.kind == "total"]
    return outcome.has_total and all(check.holds for check in checks)


def _says_more(rival: Outcome, best: Outcome) -> bool:
    """Whether it confirms more figures, or limits that the other takes for something else."""
    limits = rival.reading.column("limit")
    is_new = best.reading.column("limit") is None
    divided = {s.row for term in rival.terms for s in term.sources if s.has_divisor}
    has_limits = any(limits in row.figures for row in divided if row in rival.confirmed_rows)
    return len(rival.confirmed) > len(best.confirmed) or (is_new and has_limits)
