"""Sets a sheet's own figures beside those of the finished budget, and says how it was read."""

import re
from collections.abc import Iterator

from equivalens.errors import InputError, note, warn
from equivalens.studies.sheets.checks import Sums, column_checks, total_checks
from equivalens.studies.sheets.figures import SLACK, ratio, with_unit
from equivalens.studies.sheets.outcomes import Outcome, restating_columns
from equivalens.studies.sheets.roles import WORDS
from equivalens.studies.sheets.rows import Rows
from equivalens.studies.sheets.terms import Check, Term, contribution_check
from equivalens.tables.grids import quoted

_OTHER_WORDS = {
    "source": "the source",
    "description": "the source",
    "unit": "the unit",
    "distribution": "the distribution",
    "divisor": "the divisor",
    "k": "the coverage factor",
    "confidence": "the coverage probability",
    "sensitivity": "the sensitivity",
    "dof": "the degrees of freedom",
    "type": "the type of evaluation",
}
_LARGEST_EXPONENT = 4  # that is usual in a product


def disagreements(rows: Rows, outcome: Outcome, sums: Sums | None) -> list[Check]:
    """`sums` are those of the finished budget, or None if it has no single first-order result."""
    checks = [*_divisor_checks(rows, outcome)]
    has_model = outcome.reading.has_model
    checks += [
        c for c in outcome.row_checks if not (has_model and sums and c.kind == "contribution")
    ]
    restating = {}
    if sums is None:
        if outcome.totals or any(c in rows for c in ("sensitivity", "contribution", *rows.others)):
            warn(f"{rows.name}: its sensitivities, contributions and totals are not checked")
    else:
        checks += _model_checks(outcome, sums) if has_model else []
        for column in restating_columns(rows, outcome.reading):
            form, own = column_checks(column, sums)
            is_unknown = column in ("magnitude", "u_rel") or column.isdigit()
            if is_unknown and not all(check.holds for check in own):
                rows.warn_of_unused(column)
                continue
            restating[column] = form
            checks += own
        checks += total_checks(outcome.totals, sums)
    if "value" in rows and "value" not in outcome.reading.roles:
        rows.warn_of_unused("value")
    for check in checks:
        if check.kind == "unchecked":
            warn(f"{rows.name}: {check.message} is not checked")
    _state_the_reading(rows, outcome, restating)
    return [check for check in checks if not check.holds and check.kind != "unchecked"]


def _state_the_reading(rows: Rows, outcome: Outcome, restating: dict[str, str]) -> None:
    words = _OTHER_WORDS | {rows.name_column: "the input's name"}
    words |= {column: f"a check of the {form}" for column, form in restating.items()}
    words |= {column: WORDS[role] for column, role in outcome.reading.roles.items()}
    positions = {
        c: at for c in words if rows.table.heading(c) and (at := rows.table.position(c)) is not None
    }
    columns = sorted(positions, key=positions.__getitem__)
    listed = "; ".join(f"{quoted(rows.header(column))} as {words[column]}" for column in columns)
    note(f"{rows.name} is read with {listed}.")


def _divisor_checks(rows: Rows, outcome: Outcome) -> Iterator[Check]:
    sources = [source for term in outcome.terms for source in term.sources]
    roles = outcome.reading.roles
    for source in sources:
        row = source.row
        own = {role for column, role in roles.items() if column in row.figures}
        is_half_width = "half_width" in own
        if row.divisor and not row.shape.admits(row.divisor, of_half_width=is_half_width):
            usual = row.shape.factor or row.shape.half_width_in_u
            message = f"its divisor is {row.divisor:.4g}, but its distribution needs {usual:.4g}"
            yield Check(row, "divisor", False, message)
        has_k = "U" in own or not row.shape.half_width_in_u
        for other in (row.divisor if has_k else None, row.shape.factor):
            if row.k and other and abs(other / row.k - 1) > SLACK:
                yield Check(
                    row, "divisor", False, f"its divisor is {other:.4g}, but its k is {row.k:.4g}"
                )
    if any(source.has_divisor for source in sources):
        return
    # Divisors that only repeat the distributions have been checked, unless limits may be at hand.
    is_bare_u = re.fullmatch(r"u\b[^(]*", rows.header("u")) is not None
    may_have_limits = is_bare_u or all(term.value > 0 for term in outcome.terms)
    for column, factors in (
        ("divisor", [s.row.divisor for s in sources]),
        ("k", [s.row.k for s in sources]),
    ):
        stated = [
            source.row for source, f in zip(sources, factors, strict=True) if f not in (None, 1)
        ]
        if stated and (may_have_limits or not all(row.shape.is_stated for row in stated)):
            warn(
                f"{rows.name}: the numbers under {quoted(rows.header(column))} are not used, since "
                "no column of limits fits them"
            )


def _model_checks(outcome: Outcome, sums: Sums) -> Iterator[Check]:
    """The terms of `sums` have the model's slopes, and those of `outcome` the sheet's."""
    output, column = sums.output, outcome.reading.column("contribution")
    for stated, term in zip(outcome.terms, sums.terms, strict=True):
        ours = term.slope or 0.0
        if c := term.entry.figure("sensitivity"):
            as_in_model = ours / (output.factor_from_value or 1)
            options = [ours * c.value / stated.slope] if stated.slope else []
            options += [] if c.unit else [as_in_model]
            if output.value and not c.unit:
                options.append(as_in_model * term.value / output.value)
            holds = any(c.agrees(each, signed=True) for each in options or [ours])
            shown = options[0] if c.unit and options else as_in_model
            message = f"the sheet's sensitivity is {c}, and ours is {with_unit(shown, c.unit)}"
            yield Check(term.entry.rows[0], "sensitivity", holds, message)
        for row, figure, u in term.parts(column):
            if factor := output.factor_for(figure):
                own = abs(ours) * u / factor
                yield contribution_check(row, figure, own, term.slack)


def voice_doubts(rows: Rows, outcome: Outcome, is_correlated: bool) -> None:
    """What the reading assumes, and no figure of the sheet confirms."""
    for term in outcome.terms:
        for row in [source.row for source in term.sources if source.row.shape.is_open]:
            warn(
                f"{row.where}: {quoted(row.label)} names no distribution, so its trials are normal"
            )
        _check_shared_unit(term, rows)
    if outcome.reading.has_model:
        return
    for term in () if outcome.has_total else outcome.terms:
        if term.u and term.doubt:
            error = term.entry.rows[0].error(term.doubt.text)
            if term.doubt.is_error:
                raise error
            warn(str(error))
    _check_added_units(rows, outcome)
    if not outcome.reading.has_sensitivities:
        _confirm_unit_sensitivities(rows, outcome, is_correlated)
    elif not outcome.confirmations and _may_be_exponents(outcome.terms):
        warn(
            f"{rows.name}: the sensitivities are taken as dy/dx. If they are relative, as the "
            "exponents of a product are, give the model, or add the sheet's total"
        )


def _check_added_units(rows: Rows, outcome: Outcome) -> None:
    """Such as % of reading and % of range, which no contribution shows to be alike."""
    unchecked = [t for t in outcome.terms if all(c.kind != "contribution" for c in t.checks)]
    added = [term.unit for term in unchecked if term.u and term.unit and term.is_added]
    other = next((unit for unit in added if ratio(unit, added[0]) is None), None)
    bare = [
        term
        for term in unchecked
        if term.u and term.is_added and not term.unit and not term.estimate
    ]
    other = other or ("a bare number" if added and bare else None)
    if other and not outcome.has_total:
        warn(f"{rows.name}: a sensitivity of 1 adds {other} to {added[0]}; give it its unit")


def _check_shared_unit(term: Term, rows: Rows) -> None:
    if term.estimate and term.value and term.unit and not term.estimate.unit:
        warn(
            f"{rows.name}: an uncertainty is in {term.unit}; its values state no unit, and are "
            "taken to share it"
        )


def _may_be_exponents(terms: list[Term]) -> bool:
    stated = [t for t in terms if t.value and any(source.relative for source in t.sources)]
    figures = [term.entry.figure("sensitivity") for term in stated]
    return (
        len(stated) > 1
        and all(term.convention != "relative" for term in stated)
        and all(
            c and not c.unit and abs(c.value) <= _LARGEST_EXPONENT and c.value % 0.5 == 0
            for c in figures
        )
    )


def _confirm_unit_sensitivities(rows: Rows, outcome: Outcome, is_correlated: bool) -> None:
    """A sheet with no sensitivities adds its rows as they stand, if its figures say so."""
    column = outcome.reading.column("contribution")
    if column == "contribution" and all(t.entry.figure(column) or not t.u for t in outcome.terms):
        note(f"{rows.name} has no sensitivities; they follow from its contributions.")
        return
    if outcome.has_total:
        note(f"{rows.name} has no sensitivities; each is 1, as its total confirms.")
        return
    missed = [c for c in total_checks(outcome.totals, outcome.sums) if c.kind == "total"]
    if missed and is_correlated:  # the total is checked once the correlations are in
        note(f"{rows.name} has no sensitivities; each is taken as 1.")
        return
    if missed or any(term.value for term in outcome.terms):
        cause = f". With each at 1, {missed[0].message}" if missed else ""
        raise InputError(
            f"{rows.name} has no column of sensitivity coefficients, so it needs a model, or a "
            f"total that confirms that each is 1{cause}"
        )
    warn(f"{rows.name} has no sensitivities, and no total to confirm that each is 1")
