"""What a column may hold, to judge by its header alone."""

import re
from typing import NamedTuple

from equivalens.studies.sheets.figures import share_in
from equivalens.studies.sheets.rows import Rows

WORDS = {
    "estimate": "the estimate",
    "u": "the input's standard uncertainty",
    "U": "the input's expanded uncertainty",
    "half_width": "a half-width",
    "limit": "a limit",
    "contribution": "the contribution, with the sensitivity in it",
}
_MOST_UNKNOWN = 3  # columns that are tried as limits


class Role(NamedTuple):
    name: str  # a key of WORDS, or empty for a column that can only be checked
    needs_evidence: bool = False


def role_options(rows: Rows) -> dict[str, list[Role]]:
    """By column."""
    has_divisors = rows.has_divisors
    has_limits = any(column in rows for column in ("U", "half_width", "limit", "size"))
    has_sizes = has_limits or any(column in rows for column in ("u", "open_u", "u_rel"))
    # With divisors and nothing else to divide, a column of values must hold the limits.
    limit = Role("limit", needs_evidence=has_sizes or not has_divisors)
    as_size = [] if has_limits else [limit]
    is_expanded = any(row.shape.factor not in (None, 1) for row in rows.all)
    is_open = rows.model_names is None and not re.match(r"u\b", rows.header("u") * ("u" in rows))
    if is_open and len(rows.all) > 1 and not (has_divisors or has_limits or is_expanded):
        as_size.append(Role("u", needs_evidence=True))
    options = {
        "estimate": [Role("estimate"), *as_size[:1]],
        "value": [Role("" if "estimate" in rows else "estimate"), *as_size],
        "magnitude": [Role(""), *as_size],
        "U": [Role("U")],
        "half_width": [Role("half_width")],
        "limit": [Role("limit"), *[Role("u", needs_evidence=True)] * (not has_divisors)],
        "size": [Role("limit", not has_divisors), *[Role("u", True)] * (not has_divisors)],
        "u": [Role("u"), Role("contribution", needs_evidence=True)],
        "open_u": [Role("contribution"), Role("u")],
        "contribution": _of_contribution(rows, has_sizes or has_divisors),
    }
    if has_divisors and not has_limits:
        unknown = [column for column in rows.others if column.isdigit()][:_MOST_UNKNOWN]
        options |= {column: [Role(""), Role("limit", needs_evidence=True)] for column in unknown}
    if "u" in rows and "contribution" not in rows:
        options["open_u"] = [Role("contribution"), Role("u", needs_evidence=True)]
    if not has_divisors and "dev" in rows.header("magnitude").casefold():  # a standard deviation
        options["magnitude"] = [Role("" if has_sizes else "u")]
    if _has_signs(rows):
        options["value"] = [Role("limit")]
    for column in filter(rows.is_chosen, options):
        options[column] = [Role(options[column][0].name or "limit")]
    return {column: roles for column, roles in options.items() if column in rows}


def _of_contribution(rows: Rows, has_sizes: bool) -> list[Role]:
    """Such a column may hold shares or variances, and then it is no size."""
    units = {figure.unit for row in rows.all if (figure := row.figures.get("contribution"))}
    may_restate = has_sizes and all(not unit or share_in(unit) or "²" in unit for unit in units)
    has_other = has_sizes or any(column in rows for column in ("value", "magnitude"))
    return [Role("contribution", not has_other), *[Role("", needs_evidence=True)] * may_restate]


def _has_signs(rows: Rows) -> bool:
    cells = rows.texts("value")
    return any(cells) and all(re.match(r"±|\+/?[-−]", cell) for cell in cells if cell)
