"""The standard uncertainty of a row, from the figures that state it."""

import math
from typing import NamedTuple

from equivalens.studies.sheets.arrangements import Entry
from equivalens.studies.sheets.figures import SLACK, Figure, ratio, share_in
from equivalens.studies.sheets.rows import Row
from equivalens.studies.sheets.terms import SIZE_ROLES, Check, Reading, Source, Term, are_near
from equivalens.units.labels import is_celsius

# Divisors, for a row that states none.
_OF_A_NORMAL, _OF_OTHER_SHAPES = (1, 2), tuple(map(math.sqrt, (2, 3, 6, 12)))
_LEAST_MULTIPLE, _GREATEST_MULTIPLE = 0.95, 4.5


class Size(NamedTuple):
    """A figure that gives u when multiplied by `factor`. `share` is 0 unless it is relative."""

    role: str
    figure: Figure
    factor: float
    share: float


def sizes_of(row: Row, reading: Reading) -> list[tuple[str, str, Figure]]:
    """The column, the role and the figure of each, with the one to use first."""
    found = [
        (column, role, row.figures[column].in_unit_or(row.unit))
        for column, role in reading.roles.items()
        if role in SIZE_ROLES and column in row.figures
    ]
    if not found and "u_rel" in row.figures:
        found = [("u_rel", "u", row.figures["u_rel"])]

    def rank(size: tuple[str, str, Figure]) -> tuple[bool, bool, int]:
        """A u that a sheet works out from its column of values has lost digits, or all of them."""
        column, role, figure = size
        is_original = role == "limit" and column not in ("limit", "size")
        return not figure.value, not is_original, SIZE_ROLES.index(role)

    return sorted(found, key=rank)


def input_unit(entry: Entry, estimate: Figure | None, reading: Reading) -> str:
    if estimate and estimate.unit:
        return estimate.unit
    sizes = [figure for row in entry.sources for _, _, figure in sizes_of(row, reading)]
    units = [figure.unit for figure in sizes if figure.unit]
    if estimate and (estimate.value or reading.has_model):
        in_parts = [figure for figure in sizes if is_in_parts(estimate, figure)]
        if any(figure.has_own_unit for figure in in_parts):
            unit = in_parts[0].unit
            raise entry.rows[0].error(
                f"{unit} may be relative or absolute; head the column 'u_rel / {unit}', or give "
                "the estimate its unit"
            )
        units = [unit for unit in units if in_parts or not share_in(unit)]
    return next(iter(units), "")


def is_in_parts(estimate: Figure, size: Figure) -> bool:
    """Beside a bare number, ppm may be its unit. Only beside 1 does that make no difference."""
    is_about_one = abs(abs(estimate.value) - 1) < 1e-3
    return size.unit.startswith("pp") and not size.is_relative and not is_about_one


def in_input_unit(term: Term, row: Row, figure: Figure) -> tuple[float, float]:
    """The factor that brings a size to it, and the share of the estimate that it stands for."""
    share = share_in(figure.unit)
    is_absolute = not (figure.is_relative and term.value) and not (share and not term.unit)
    if is_absolute and (factor := ratio(figure.unit or term.unit, term.unit)) is not None:
        if share and figure.unit != term.unit and term.value and ratio(figure.unit, term.unit) != 1:
            raise row.error(
                f"beside an estimate in {term.unit}, {figure.unit} may be relative or absolute; "
                f"head the column 'u_rel / {figure.unit}', or give it in {term.unit}"
            )
        return factor, 0.0
    if not share:
        raise row.error(f"{figure} cannot be converted to {term.unit}, the unit of its input")
    if not term.unit and not figure.is_relative and "10" in figure.unit:
        return share, 0.0
    if is_celsius(term.unit) and "contribution" not in row.figures:  # which would confirm it
        raise row.error(f"a share of a temperature in {term.unit} is ambiguous; give it in K")
    if figure.value and not term.value:
        raise row.error(
            f"{figure} is relative, and its estimate is zero or missing; give it as an absolute one"
        )
    return share * abs(term.value), share


def _divisor(row: Row, role: str, header: str) -> float | None:
    if role == "u":
        return 1.0
    k, width = row.k or row.shape.coverage_factor(row.dof), row.shape.half_width_in_u
    if role == "half_width":
        return row.divisor or width or k
    is_whole_step = row.shape.is_resolution and header != "limit"
    of_shape = width and width * (2 if is_whole_step else 1)
    return row.divisor or k or (of_shape if role == "limit" else None)


def source_of(term: Term, row: Row, reading: Reading) -> Source | None:
    """From the first size that the row gives. Any other must agree with it."""
    found, undivided = divided(term, row, reading)
    if not found or (undivided and not found[0].figure.value):
        return None
    if len(found) > 1 and found[0].role == "u" and _is_coarse(found[0], found[1]):
        found[:2] = found[1], found[0]
    first, figure = found[0], found[0].figure
    slack = figure.slack if first.role == "u" else 0
    source = Source(row, figure.value * first.factor, slack, written_unit=figure.unit)
    if figure.value and not source.u:
        raise row.error(f"{figure} comes to zero; change the unit")
    # A u that was worked out from a limit is relative if that limit is.
    limits = [size for size in found if size.role != "u"]
    source.has_divisor = bool(limits)
    if (limits or found)[0].share and term.value:
        source.relative = source.u / abs(term.value)
    term.checks += [_size_check(source, first, other) for other in found[1:] if source.u]
    term.checks += undivided_checks(source, figure, undivided)
    return source


def divided(term: Term, row: Row, reading: Reading) -> tuple[list[Size], list[Size]]:
    """The row's sizes, and apart from them those that have no divisor."""
    found: list[Size] = []
    undivided: list[Size] = []
    for column, role, figure in sizes_of(row, reading):
        if figure.value < 0:
            raise row.error(f"{figure} is negative; an uncertainty is zero or more")
        if role == "half_width" and not row.shape.is_stated and not row.divisor:
            raise row.error("a half-width needs its distribution")
        factor, share = in_input_unit(term, row, figure)
        divisor = _divisor(row, role, column)
        size = Size(role, figure, factor / (divisor or 1), share)
        (found if divisor or not figure.value else undivided).append(size)
    return found, undivided


def _size_check(source: Source, first: Size, other: Size) -> Check:
    """Whichever was worked out from the other has been rounded, and a u perhaps to zero."""
    u = other.figure.value * other.factor
    holds = False
    if other.role in ("u", "U") and other.factor:
        holds = other.figure.agrees(source.u / other.factor, source.slack)
    if u and other.role != "u":
        holds |= first.figure.agrees(u / first.factor)
    message = f"its {other.role} gives u = {u:.3g}, but its {first.role} gives {source.u:.3g}"
    return Check(source.row, "size", holds, message.replace("f_w", "f-w"), are_near(u, source.u))


def undivided_checks(source: Source, worked_out: Figure, sizes: list[Size]) -> list[Check]:
    """A size with no divisor confirms a u of which it is a usual multiple, and contradicts one
    that it is far from. `worked_out` is the figure that gave u."""
    usual = _OF_A_NORMAL if source.row.shape.is_stated else (*_OF_A_NORMAL, *_OF_OTHER_SHAPES)
    checks = []
    for size in sizes:
        multiple = size.figure.value * size.factor / source.u if source.u else math.inf
        holds = any(worked_out.agrees(worked_out.value * multiple / each) for each in usual)
        if holds or not _LEAST_MULTIPLE <= multiple <= _GREATEST_MULTIPLE:
            cause = f"has no divisor, and is no usual multiple of u = {source.u:.3g}"
            checks.append(Check(source.row, "size", holds, f"{size.figure} {cause}"))
    return checks


def _is_coarse(u: Size, limit: Size) -> bool:
    """Whether u is that of the limit, but rounded to too few digits."""
    if not u.factor or not limit.figure.value:
        return False
    exact = limit.figure.value * limit.factor / u.factor
    return u.figure.agrees(exact) and abs(u.figure.value - exact) > SLACK * exact
