"""The errors for a sheet whose reading is not settled. Each shows a row."""

import itertools

from equivalens.errors import InputError
from equivalens.studies.sheets.figures import with_unit
from equivalens.studies.sheets.outcomes import Outcome, differing_row
from equivalens.studies.sheets.roles import WORDS, role_options
from equivalens.studies.sheets.rows import Row, Rows
from equivalens.tables.budget_headers import ESTIMATES
from equivalens.tables.choices import how_to_choose
from equivalens.tables.grids import quoted


def no_reading_fits(rows: Rows, best: Outcome) -> InputError:
    row, message = best.failures[0].row, best.failures[0].message
    assert row
    return row.error(
        f"no reading of the sheet fits this row ({_shown(rows, row)}). With "
        f"{_in_words(rows, best.reading.roles)}, {message}. Mend the row, or "
        f"{_remedy(rows, best.reading.roles)}"
    )


def two_readings_fit(rows: Rows, first: Outcome, second: Outcome, row: Row) -> InputError:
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


def unsettled(rows: Rows, outcomes: list[Outcome], errors: list[InputError]) -> InputError:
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
        return no_reading_fits(rows, max(failing, key=lambda each: each.confirmations))
    for first, second in itertools.combinations(plain, 2):
        if row := differing_row(first, second):
            return two_readings_fit(rows, first, second, row)
    return rows.table.lacking("needs a column u, U, half-width, or ± with a divisor", "u")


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
