"""A reading, worked through the whole sheet, with the figures that bear it out."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from equivalens.errors import InputError
from equivalens.studies.sheets.checks import Sums, column_checks, total_checks
from equivalens.studies.sheets.figures import SLACK
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.studies.sheets.sensitivities import CONVENTIONS
from equivalens.studies.sheets.terms import Check, Reading, Term
from equivalens.studies.sheets.totals import Total, of_expanded_row, of_result_row
from equivalens.studies.sheets.working import term_of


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
    def divided_rows(self) -> set[Row]:
        """Those whose limit has a divisor, or a distribution that gives one."""
        return {source.row for term in self.terms for source in term.sources if source.has_divisor}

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


def worked_through(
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


def differing_row(first: Outcome, second: Outcome) -> Row | None:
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
