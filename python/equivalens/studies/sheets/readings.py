"""Finds what each column of a sheet holds, from the sheet's own arithmetic.

A sheet says the same thing twice: limit / divisor × sensitivity is the contribution, and their root
sum of squares is the total. Each way to read its headers is worked through, and the one that most
figures confirm is taken. A reading that the headers do not state needs such confirmation.
"""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from equivalens.errors import InputError
from equivalens.studies.sheets.arrangements import Arrangement
from equivalens.studies.sheets.checks import Sums, column_checks, total_checks
from equivalens.studies.sheets.figures import SLACK, with_unit
from equivalens.studies.sheets.outputs import outputs_of
from equivalens.studies.sheets.roles import WORDS, role_options
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.studies.sheets.sensitivities import CONVENTIONS
from equivalens.studies.sheets.terms import Check, Reading, Term, term_of
from equivalens.studies.sheets.totals import Total, of_expanded_row, of_result_row
from equivalens.tables.budget_headers import ESTIMATES
from equivalens.tables.choices import how_to_choose
from equivalens.tables.grids import quoted


@dataclass(eq=False)
class Outcome:
    """A reading, worked through."""

    reading: Reading
    terms: list[Term]
    totals: list[Total]
    sums: Sums
    other_checks: list[Check]  # of the columns that only restate, and of the totals
    departures: frozenset[str]  # from what the headers say

    @property
    def row_checks(self) -> list[Check]:
        return [check for term in self.terms for check in term.checks]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.row_checks if not check.holds]

    @property
    def confirmed(self) -> set[tuple[Row | None, str]]:
        return {(check.row, check.kind) for check in self.row_checks if check.holds}

    @property
    def confirmed_rows(self) -> set[Row | None]:
        return {check.row for check in self.row_checks} - {check.row for check in self.failures}

    @property
    def confirmations(self) -> int:
        return sum(check.holds for check in (*self.row_checks, *self.other_checks))

    @property
    def support(self) -> tuple[int, int, bool]:
        """The greater, the better the sheet bears the reading out."""
        return self.confirmations, -len(self.failures), self.has_total

    @property
    def has_total(self) -> bool:
        return any(check.holds and check.kind == "total" for check in self.other_checks)


def settled(rows: Rows, arrangements: list[Arrangement], totals: list[Total], unit: str) -> Outcome:
    """The reading that fits. An error shows the row where none does, or where two differ."""
    outcomes, errors = [], []
    for reading, departures in _readings(rows, arrangements, totals, unit):
        try:
            outcomes += _worked_through(reading, rows, totals, departures)
        except InputError as error:
            errors.append(error)
    credible = [each for each in outcomes if _is_credible(each, rows)]
    if not credible:
        raise _unsettled(rows, outcomes, errors)
    earned = [each for each in credible if not any(_does_without(o, each) for o in credible)]
    best = max(earned, key=lambda each: each.support)
    if best.failures:
        stated = next((each for each in credible if not each.departures), None)
        if stated is None or any(
            _differing_row(each, stated) for each in _rivals(credible, stated)
        ):
            raise _no_reading_fits(rows, best)
        return best
    for rival in credible:  # one that a slip has spoilt must not give way to one that says less
        if rival.failures and _says_more(rival, best) and _differing_row(best, rival):
            raise _no_reading_fits(rows, rival)
    _refuse_coincidence(best, credible)
    for other in earned:
        if other.support == best.support and (row := _differing_row(best, other)):
            raise _two_readings_fit(rows, best, other, row)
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


def _worked_through(
    reading: Reading, rows: Rows, totals: list[Total], departures: frozenset[str]
) -> list[Outcome]:
    """Also under the other conventions for a sensitivity, where only a total can tell."""
    outcomes = [_outcome(reading, rows, totals, departures)]
    for each in CONVENTIONS if any(term.has_choice for term in outcomes[0].terms) else ():
        with suppress(InputError):
            other = replace(reading, convention=each)
            outcomes.append(_outcome(other, rows, totals, departures | {each}))
    return outcomes


def _outcome(
    reading: Reading, rows: Rows, totals: list[Total], departures: frozenset[str]
) -> Outcome:
    terms = [term_of(entry, reading) for entry in reading.arrangement.entries]
    if result := reading.arrangement.result:
        totals = totals + of_result_row(result, reading.column("estimate"), reading.roles)
    if expanded := reading.arrangement.expanded:
        totals = [*totals, of_expanded_row(expanded)]
    sums = Sums.of(terms, reading.output)
    checks = []
    if all(term.slope is not None or not term.u for term in terms):
        # The totals count as one confirmation, and so does each column that only restates.
        checks += [c for c in total_checks(totals, sums) if c.holds and c.kind == "total"][:1]
        for column in restating_columns(rows, reading):
            _, own = column_checks(column, sums)
            if all(check.holds for check in own):
                checks += own[:1]
    return Outcome(reading, terms, totals, sums, checks, departures)


def restating_columns(rows: Rows, reading: Reading) -> list[str]:
    """Those that can only be checked."""
    columns = [
        *rows.others,
        *(each for each in ("contribution", "magnitude", "u_rel") if each in rows),
    ]
    return [column for column in columns if column not in reading.roles]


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


def _differing_row(first: Outcome, second: Outcome) -> Row | None:
    """Where two readings lead to different results."""
    parts = [
        {s.row: abs(1 if t.slope is None else t.slope) * s.u for t in each.terms for s in t.sources}
        for each in (first, second)
    ]
    factor = first.reading.output.factor_from(second.reading.output.unit) or 1
    gaps = {
        row: abs(parts[0].get(row, 0) - factor * parts[1].get(row, 0))
        for row in (*parts[0], *parts[1])
    }
    row = max(gaps, key=gaps.__getitem__)
    has_same_estimates = first.reading.column("estimate") == second.reading.column("estimate")
    is_alike = gaps[row] <= SLACK * math.hypot(*parts[0].values()) and has_same_estimates
    return None if is_alike else row


def _shown(rows: Rows, row: Row) -> str:
    cells = [f"{quoted(rows.header(column))} {figure}" for column, figure in row.figures.items()]
    return ", ".join(cells + [f"divisor {row.divisor or 0:.4g}"] * bool(row.divisor))


def _in_words(rows: Rows, roles: dict[str, str]) -> str:
    return " and ".join(f"{quoted(rows.header(c))} as {WORDS[role]}" for c, role in roles.items())


def _remedy(rows: Rows, roles: dict[str, str]) -> str:
    """For the column with the most open header."""
    options = role_options(rows)
    column = max(roles, key=lambda each: (len(options[each]) > 1, each in ESTIMATES))
    others = [role.name for role in options[column] if role.name not in ("", roles[column])]
    choice = how_to_choose(roles[column], rows.header(column))
    alternatives = f"; its role may also be {' or '.join(others)}" * bool(others)
    return f"say what a column holds, as by {choice}{alternatives}"


def _no_reading_fits(rows: Rows, best: Outcome) -> InputError:
    row, message = best.failures[0].row, best.failures[0].message
    assert row
    return row.error(
        f"no reading of the sheet fits this row ({_shown(rows, row)}). With "
        f"{_in_words(rows, best.reading.roles)}, {message}. Mend the row, or "
        f"{_remedy(rows, best.reading.roles)}"
    )


def _two_readings_fit(rows: Rows, first: Outcome, second: Outcome, row: Row) -> InputError:
    def described(outcome: Outcome, other: Outcome) -> str:
        roles = outcome.reading.roles
        own = {c: role for c, role in roles.items() if other.reading.roles.get(c) != role}
        u = with_unit(outcome.sums.u, outcome.reading.output.unit)
        result = outcome.reading.arrangement.result
        if not own and result is not other.reading.arrangement.result:
            return f"with {quoted(result.name) if result else 'no row'} as the result, u is {u}"
        return f"with {_in_words(rows, own or roles)}, u is {u}"

    roles = dict(first.reading.roles.items() - second.reading.roles.items()) or first.reading.roles
    return row.error(
        f"two readings fit this row ({_shown(rows, row)}): {described(first, second)}; "
        f"{described(second, first)}. Add the sheet's total, or {_remedy(rows, roles)}"
    )


def _unsettled(rows: Rows, outcomes: list[Outcome], errors: list[InputError]) -> InputError:
    """No reading is stated by the headers, or confirmed by a figure."""
    plain = [each for each in outcomes if each.reading.arrangement.is_plain]
    has_stated_size = any(
        role.name not in ("", "estimate", "contribution") and not role.needs_evidence
        for roles in role_options(rows).values()
        for role in roles
    )
    if errors and has_stated_size:
        return errors[0]
    if failing := [each for each in plain if each.failures]:
        return _no_reading_fits(rows, max(failing, key=lambda each: each.confirmations))
    for first, second in itertools.combinations(plain, 2):
        if row := _differing_row(first, second):
            return _two_readings_fit(rows, first, second, row)
    return InputError(
        f"{rows.name} needs a column u, U, half-width, or ± with a divisor; its headers are "
        f"{rows.table.headers}. If one of them is meant, give {how_to_choose('u')}"
    )
