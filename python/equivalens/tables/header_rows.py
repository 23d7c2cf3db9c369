"""From a whole row of headers to one for each column, with the user's choices first."""

import re
from collections.abc import Collection
from dataclasses import replace

from equivalens.errors import InputError, warn
from equivalens.tables.choices import IGNORE, how_to_choose
from equivalens.tables.grids import quoted
from equivalens.tables.headers import LONGEST_HEADER, PLUS_MINUS, Heading, Vocabulary, header_key
from equivalens.tables.own_headers import wording_of
from equivalens.tables.scales import without_relative_mark

# The two layouts of NIST's Decision Tree. Elsewhere these words could mean other things.
_DECISION_TREE = (
    {"include": "include", "laboratory": "lab", "result": "x", "uncertainty": "u"},
    {"laboratory": "lab", "measuredvalues": "x", "stdunc": "u"},
)
_NUMERIC = (
    "nominal",
    "against",
    "r_xy",
    "cov_xy",
    "sensitivity",
    "combined",
    "variance",
    "share",
    "D",
)


def chosen_headings(vocabulary: Vocabulary, row: list[str], table: str) -> dict[int, Heading]:
    """By position, with those to ignore. Of two choices for a column, the first counts."""
    chosen: dict[int, Heading] = {}
    makers: dict[str, str] = {}  # where each column was chosen
    for choice, role in vocabulary.choices:
        if (position := choice.position_in(row, table)) is None:
            continue
        column = role.column
        if column != IGNORE and makers.setdefault(column, choice.where) != choice.where:
            continue
        is_numeric = (
            vocabulary.is_spread(column) or vocabulary.spread_of(column) or column in _NUMERIC
        )
        heading = replace(role, text=row[position].strip(), is_chosen=True)
        if is_numeric:
            heading = _chosen_heading(
                role, row[position], row, choice.where, vocabulary.is_spread(column)
            )
        if chosen.setdefault(position, heading).column != heading.column:
            raise InputError(
                f"{choice.where}: {quoted(row[position])} of {table} is already the column "
                f"{chosen[position].column}"
            )
    return chosen


def headings_of(
    vocabulary: Vocabulary, row: list[str], where: str, chosen: dict[int, Heading]
) -> dict[int, Heading]:
    """The understood cells of the header row by position, each with a column of its own."""
    own = {at: heading for at, cell in enumerate(row) if (heading := vocabulary.own_heading(cell))}
    own |= _of_decision_tree(vocabulary, row, own)
    for position, cell in enumerate(row[:1000]):
        if position not in own and (relative := vocabulary.relative_heading(cell)):
            own[position] = relative
    candidates = sorted((own | chosen).items(), key=lambda pair: (_rank(pair[1]), pair[0]))
    found: dict[int, Heading] = {}
    first: dict[str, int] = {}
    for position, heading in candidates:
        if heading.column in first and (spare := vocabulary.spare_column(heading, first)):
            heading = replace(heading, column=spare)
        if heading.column == IGNORE:
            continue
        if (other := first.setdefault(heading.column, position)) == position:
            found[position] = heading
        elif _rank(found[other]) == _rank(heading) and not heading.is_second_choice:
            cause = (
                f"{where}: duplicate column {heading.column}, as {quoted(row[other])} (column "
                f"{other + 1}) and {quoted(heading.text)} (column {position + 1}); rename one"
            )
            if row[other].strip() != row[position].strip() and not heading.is_chosen:
                cause += f", or choose by {how_to_choose(heading.column, row[other])}"
            raise InputError(cause)
    found = dict(sorted(found.items()))
    if vocabulary.has_both_cases:
        found = _settle_u(found, where)
    for heading in found.values():
        _check_coverage(heading, found.values(), where)
    return found


def _of_decision_tree(
    vocabulary: Vocabulary, row: list[str], found: dict[int, Heading]
) -> dict[int, Heading]:
    keys, taken = list(map(header_key, row[:1000])), {each.column for each in found.values()}
    for layout in _DECISION_TREE if "ref_id" in vocabulary.known and not taken & {"u", "U"} else ():
        if layout.keys() <= set(keys):
            return {keys.index(k): Heading(c, c, "", "") for k, c in layout.items()}
    return {}


def _rank(heading: Heading) -> int:
    """Of two headers that name one column, the lower rank has it."""
    return 0 if heading.is_chosen else 2 if heading.is_second_choice else 1


def _chosen_heading(
    role: Heading, cell: str, row: list[str], where: str, is_spread: bool
) -> Heading:
    """The header keeps what it says besides its name, unless the role says otherwise."""
    text = " ".join(cell.split())[:LONGEST_HEADER]
    unit, is_relative = without_relative_mark(role.unit)
    said, both = wording_of(cell, row, where, unit), PLUS_MINUS.match(text)
    is_standard = is_spread and role.column[0] == "u"
    factor = role.coverage_factor or said.coverage_factor
    if is_standard and said.is_expanded and not factor:
        raise InputError(
            f"{where}: {quoted(cell)} looks like an expanded uncertainty; give the role its "
            f"coverage factor, as in 'U{role.column[1:]} (k = 2)', or 'u{role.column[1:]} (k = 1)'"
        )
    is_relative |= is_spread and said.is_relative
    unit = f"rel {said.unit}" if is_relative and "rel" not in said.unit else said.unit
    letter = role.plus_minus or (both[2] if both else "")
    return Heading(role.column, text, unit, factor, letter, is_chosen=True)


def _check_coverage(heading: Heading, found: Collection[Heading], where: str) -> None:
    """Taking U for u, or u for U, is wrong by a factor of two and leaves no trace."""
    stated, column = f"{where}: {quoted(heading.text)}", heading.column
    factor = float(heading.coverage_factor.replace(",", ".") or "nan")
    if column.startswith("U_"):
        case_is_kept = any(other.text.startswith("D_") for other in found)
        is_lower_case = heading.text.startswith("u") and not heading.is_chosen
        if (case_is_kept and is_lower_case) or abs(factor - 2) > 0:
            raise InputError(f"{stated}: column {column} holds expanded uncertainties with k = 2")
    if not column.startswith("u") or column == "unit":
        return
    if abs(factor - 1) > 0 and not (heading.is_chosen and column != "u"):
        raise InputError(
            f"{stated} is an expanded uncertainty, but column {column} holds standard "
            "uncertainties; divide it by k"
        )
    if not heading.text.startswith("U") or column == "u" or factor == 1 or heading.is_chosen:
        return
    has_lower_case = any(other.text[0] in "xys" for other in found)
    is_as_its_value = any(o.column == f"x{column[1:]}" and o.text[0] == "X" for o in found)
    if has_lower_case and not is_as_its_value:
        raise InputError(
            f"{stated} looks like an expanded uncertainty; give the standard uncertainty, under "
            f"the header {column}. If it is one, give {how_to_choose(column, heading.text)}"
        )
    is_doubtful = has_lower_case or re.match(r"U ?\([a-z]", heading.text)
    if is_doubtful or any(other.column == "U" for other in found):
        warn(f"{stated} is read as the standard uncertainty {column}")


def _settle_u(found: dict[int, Heading], where: str) -> dict[int, Heading]:
    """Decide between u and U in a header whose letter case has been lost."""
    positions = {heading.column: position for position, heading in found.items()}
    if ("u" in positions) == ("U" in positions):
        return found
    position = positions["u" if "u" in positions else "U"]
    heading = found[position]
    if heading.text[0] not in "uU" or heading.coverage_factor or heading.is_chosen:
        return found
    texts = [other.text for other in found.values()]
    if heading.column == "u" and "k" in positions and "".join(texts).islower():
        raise InputError(
            f"{where}: {quoted(heading.text)} beside k may be a standard or an expanded "
            "uncertainty; write U if it is expanded, or else remove the column k. Or say which by "
            + how_to_choose("U", heading.text)
        )
    in_capitals = "".join(texts).isupper() or any(text.startswith("X") for text in texts)
    if heading.column == "U" and "k" not in positions and in_capitals:
        warn(
            f"{where}: the header is in capitals and has no k, so {quoted(heading.text)} is read "
            "as the standard uncertainty u"
        )
        return {**found, position: replace(heading, column="u")}
    return found
