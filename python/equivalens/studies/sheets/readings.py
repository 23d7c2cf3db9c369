"""Finds what each column of a sheet holds, from the sheet's own arithmetic.

A sheet says the same thing twice: limit / divisor × sensitivity is the contribution, and their root
sum of squares is the total. Each way to read its headers is worked through, and the one that most
figures confirm is taken. A reading that the headers do not state needs such confirmation.
"""

import itertools
import re
from collections.abc import Iterator

from equivalens.errors import InputError, warn
from equivalens.studies.sheets.arrangements import Arrangement
from equivalens.studies.sheets.checks import total_checks
from equivalens.studies.sheets.outcomes import Outcome, differing_row, worked_through
from equivalens.studies.sheets.outputs import outputs_of
from equivalens.studies.sheets.refusals import no_reading_fits, two_readings_fit, unsettled
from equivalens.studies.sheets.roles import role_options
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.studies.sheets.terms import Reading
from equivalens.studies.sheets.totals import Total
from equivalens.tables.choices import how_to_choose
from equivalens.tables.grids import quoted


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
    for other in credible:
        row = differing_row(best, other) if other.support == best.support else None
        if row and (other in earned or _fits_either_way(best, other, row)):
            raise two_readings_fit(rows, best, other, row)
    _warn_of_possible_limits(rows, best, outcomes)
    return best


def _fits_either_way(first: Outcome, second: Outcome, row: Row) -> bool:
    """A row with no divisor may fit as a u under k = 2, and as a contribution under k = 1."""
    changed = {column for column, _ in first.reading.roles.items() ^ second.reading.roles.items()}
    return changed == {"u"} and row in second.confirmed_rows - second.divided_rows


def _warn_of_possible_limits(rows: Rows, best: Outcome, outcomes: list[Outcome]) -> None:
    """Where every row would fit as a limit, but there are too few to show it."""
    column = best.reading.column("estimate") or ""
    for other in () if best.reading.has_model else outcomes:
        is_limit = other.reading.roles.get(column) == "limit" and other.divided_rows
        if is_limit and len(other.confirmed_rows) == len(other.terms) > 1:
            warn(
                f"{rows.name}: {quoted(rows.header(column))} is read as the estimate, though it "
                f"would fit as a limit; say which by {how_to_choose('limit', rows.header(column))}"
            )
            return


def _refuse_coincidence(best: Outcome, credible: list[Outcome]) -> None:
    """An input may be as large as all the others together. With nothing else to show that it is
    the total, and where it would do as an input, the sheet is open."""
    arrangement = best.reading.arrangement
    is_shown = arrangement.is_plain or arrangement.expanded or best.reading.output.value is not None
    plain = [each for each in credible if each.reading.arrangement.is_plain]
    would_do = any(not each.failures for each in plain)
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
        if arrangement.expanded:
            departures.append("expanded")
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
    # A column of divisors is itself a sign that some column holds limits.
    if not rows.has_divisors and _replaces_estimates(outcome, rows):
        return _shows_limits(outcome)
    if not failed:
        return outcome.confirmations > 0
    may_be_slips = rows.has_divisors or all(check.is_near for check in outcome.failures)
    may_be_slips &= not any(map(str.isdigit, outcome.reading.roles))  # a header that is not known
    return len(outcome.confirmed_rows) > (0 if may_be_slips else len(failed))


def _replaces_estimates(outcome: Outcome, rows: Rows) -> bool:
    """Quantities have estimates, and so has a model. A list of sources of uncertainty has none."""
    roles = outcome.reading.roles
    is_component = "component" in rows.header("quantity").casefold()
    lists_sources = ("source" in rows.table or is_component) and rows.model_names is None
    is_value = roles.get("value") in ("limit", "u") and "estimate" not in rows
    return roles.get("estimate") == "limit" or (is_value and not lists_sources)


def _shows_limits(outcome: Outcome) -> bool:
    """An estimate may be √3 or 2 times its u by chance. Several, and most of them, are not."""
    if not outcome.row_checks:
        return outcome.has_total
    count = len(outcome.terms)
    confirmed = [t for t in outcome.terms if t.checks and all(check.holds for check in t.checks)]
    rows = [source.row for term in confirmed for source in term.sources if source.has_divisor]
    # A u of 0.1 or 0.2 is the rounding of too many figures to show anything.
    by_shape = sum(not (u := row.figures.get("u")) or u.value > 2.5 * u.last_digit for row in rows)
    if len(confirmed) == count:
        return by_shape >= (1 if count > 2 else 2) or outcome.reading.roles.get("value") == "u"
    return by_shape > 1 and 2 * len(confirmed) > count + bool(outcome.failures)


def _confirms_its_result(outcome: Outcome) -> bool:
    checks = [c for c in total_checks(outcome.totals, outcome.sums) if c.kind == "total"]
    return outcome.has_total and all(check.holds for check in checks)


def _says_more(rival: Outcome, best: Outcome) -> bool:
    """Whether it confirms more figures, or limits that the other takes for something else."""
    limits = rival.reading.column("limit")
    is_new = best.reading.column("limit") is None
    has_limits = any(limits in row.figures for row in rival.divided_rows & rival.confirmed_rows)
    return len(rival.confirmed) > len(best.confirmed) or (is_new and has_limits)
