"""What the rows of a sheet come to, under one reading of its columns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from equivalens.studies.sheets.arrangements import Arrangement, Entry
from equivalens.studies.sheets.figures import SLACK, Figure, ratio, share_in, with_unit
from equivalens.studies.sheets.rows import Row
from equivalens.studies.sheets.sensitivities import Doubt, Output, slopes_of
from equivalens.units.labels import is_celsius

SIZE_ROLES = ("u", "U", "half_width", "limit")
# Far from these, a normal row's figure is no multiple of its u.
_USUAL_FACTORS = 0.95, 4.5
_LARGEST_SLIP = 12  # a digit that is wrong, or a decimal mark that is one place off


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read a sheet."""

    arrangement: Arrangement
    roles: dict[str, str]  # by column: estimate, contribution, or one of SIZE_ROLES
    output: Output
    convention: str = ""  # for a sensitivity with no unit; by default each row's first
    has_model: bool = False
    has_sensitivities: bool = True

    def column(self, role: str) -> str | None:
        return next((column for column, own in self.roles.items() if own == role), None)


class Check(NamedTuple):
    """A figure of the sheet, beside what its other figures give."""

    row: Row | None  # None for a total
    kind: str
    holds: bool
    message: str  # for when it does not
    is_near: bool = False  # so that a slip of the hand could explain it


@dataclass(eq=False)
class Source:
    """The standard uncertainty of one row, in the unit of its input."""

    row: Row
    u: float
    slack: float = 0.0
    relative: float = 0.0  # u as a share of the estimate, if it was written so
    written_unit: str = ""
    has_divisor: bool = False
    is_from_contribution: bool = False


@dataclass(eq=False)
class Term:
    """An input. `slope` is in the unit of the contributions for each of its own."""

    entry: Entry
    estimate: Figure | None
    unit: str
    sources: list[Source] = field(default_factory=list)
    slope: float | None = None
    slope_slack: float = 0.0
    convention: str = ""
    doubt: Doubt | None = None  # what was assumed, if no figure of the row confirms it
    has_choice: bool = False  # whether another convention would change it
    checks: list[Check] = field(default_factory=list)

    @property
    def value(self) -> float:
        return self.estimate.value if self.estimate else 0.0

    @property
    def u(self) -> float:
        return math.hypot(*(source.u for source in self.sources))

    @property
    def contribution(self) -> float:
        return abs(self.slope or 0) * self.u

    @property
    def slack(self) -> float:
        return max((source.slack for source in self.sources), default=0) + self.slope_slack

    @property
    def is_added(self) -> bool:
        """Whether it enters y as it stands, with either sign."""
        c = self.entry.figure("sensitivity")
        return (c is None or (abs(c.value) == 1 and not c.unit)) and self.convention != "relative"

    def parts(self, column: str | None) -> Iterator[tuple[Row, Figure, float]]:
        """Each figure of a column, with the u that it is of: a source's, or all of them."""
        rows = [row for row in self.entry.rows if column in row.figures]
        own = {source.row: source for source in self.sources}
        for row in rows:
            assert column
            is_of_all = row not in own or rows == self.entry.rows[:1]
            yield row, row.figures[column], self.u if is_of_all else own[row].u


class _Size(NamedTuple):
    """A figure that gives u when multiplied by `factor`. `share` is 0 unless it is relative."""

    role: str
    figure: Figure
    factor: float
    share: float


def term_of(entry: Entry, reading: Reading) -> Term:
    """An InputError if a row has no uncertainty under this reading."""
    estimate = _estimate(entry, reading)
    term = Term(entry, estimate, _input_unit(entry, estimate, reading))
    sources = {row: _source(term, row, reading) for row in entry.sources}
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
    is_needed = any(size.unit == row.unit for _, _, size in _sizes(row, reading))
    if figure.unit and not is_needed and ratio(row.unit, figure.unit) not in (None, 1):
        raise row.error(f"its estimate is in {figure.unit}, but its unit is {row.unit}")
    is_of_size = row.unit and share_in(row.unit) and not figure.unit and not figure.value
    return figure if is_of_size else figure.in_unit_or(row.unit)


def _sizes(row: Row, reading: Reading) -> list[tuple[str, str, Figure]]:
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


def _input_unit(entry: Entry, estimate: Figure | None, reading: Reading) -> str:
    if estimate and estimate.unit:
        return estimate.unit
    sizes = [figure for row in entry.sources for _, _, figure in _sizes(row, reading)]
    units = [figure.unit for figure in sizes if figure.unit]
    if estimate and (estimate.value or reading.has_model):
        in_parts = [figure for figure in sizes if _is_in_parts(estimate, figure)]
        if any(figure.has_own_unit for figure in in_parts):
            unit = in_parts[0].unit
            raise entry.rows[0].error(
                f"{unit} may be relative or absolute; head the column 'u_rel / {unit}', or give "
                "the estimate its unit"
            )
        units = [unit for unit in units if in_parts or not share_in(unit)]
    return next(iter(units), "")


def _is_in_parts(estimate: Figure, size: Figure) -> bool:
    """Beside a bare number, ppm may be its unit. Only beside 1 does that make no difference."""
    is_about_one = abs(abs(estimate.value) - 1) < 1e-3
    return size.unit.startswith("pp") and not size.is_relative and not is_about_one


def _in_input_unit(term: Term, row: Row, figure: Figure) -> tuple[float, float]:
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
    if is_celsius(term.unit):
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


def _source(term: Term, row: Row, reading: Reading) -> Source | None:
    """From the first size that the row gives. Any other must agree with it."""
    found, undivided = _divided(term, row, reading)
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
    term.checks += _undivided_checks(source, undivided)
    return source


def _divided(term: Term, row: Row, reading: Reading) -> tuple[list[_Size], list[_Size]]:
    """The row's sizes, and apart from them those that have no divisor."""
    found: list[_Size] = []
    undivided: list[_Size] = []
    for column, role, figure in _sizes(row, reading):
        if figure.value < 0:
            raise row.error(f"{figure} is negative; an uncertainty is zero or more")
        if role == "half_width" and not row.shape.is_stated and not row.divisor:
            raise row.error("a half-width needs its distribution")
        factor, share = _in_input_unit(term, row, figure)
        divisor = _divisor(row, role, column)
        size = _Size(role, figure, factor / (divisor or 1), share)
        (found if divisor or not figure.value else undivided).append(size)
    return found, undivided


def _size_check(source: Source, first: _Size, other: _Size) -> Check:
    """Whichever was worked out from the other has been rounded, and a u perhaps to zero."""
    u = other.figure.value * other.factor
    holds = False
    if other.role in ("u", "U") and other.factor:
        holds = other.figure.agrees(source.u / other.factor, source.slack)
    if u and other.role != "u":
        holds |= first.figure.agrees(u / first.factor)
    message = f"its {other.role} gives u = {u:.3g}, but its {first.role} gives {source.u:.3g}"
    return Check(source.row, "size", holds, message.replace("f_w", "f-w"), _is_near(u, source.u))


def _undivided_checks(source: Source, sizes: list[_Size]) -> list[Check]:
    """These can contradict a u, but not confirm it."""
    low, high = (each * source.u for each in _USUAL_FACTORS)
    cause = f"has no divisor, and is no usual multiple of u = {source.u:.3g}"
    return [
        Check(source.row, "size", False, f"{size.figure} {cause}")
        for size in sizes
        if not low <= size.figure.value * size.factor <= high
    ]


def _is_coarse(u: _Size, limit: _Size) -> bool:
    """Whether u is that of the limit, but rounded to too few digits."""
    if not u.factor or not limit.figure.value:
        return False
    exact = limit.figure.value * limit.factor / u.factor
    return u.figure.agrees(exact) and abs(u.figure.value - exact) > SLACK * exact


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
    column, sizes = reading.column("contribution"), _sizes(row, reading)
    figure = row.figures.get(column or "")
    factor = reading.output.factor_for(figure) if figure else None
    if figure and factor and (term.slope or not (figure.value or sizes)):
        u = abs(figure.value * factor / (term.slope or 1))
        share = u / abs(term.value) if term.value and share_in(figure.unit) else 0.0
        source = Source(row, u, figure.slack, share, is_from_contribution=True)
        term.checks += _undivided_checks(source, _divided(term, row, reading)[1])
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
    head = [] if entry.sources is entry.rows else _sizes(entry.rows[0], reading)
    subtotals = [(entry.rows[0], figure, term.u) for _, role, figure in head if role == "u"]
    if len(subtotals) < len(head):
        raise entry.rows[0].error("the row has a limit of its own, so it needs a source")
    for row, figure, u in subtotals:
        ours = u / (_in_input_unit(term, row, figure)[0] or math.nan)
        if not figure.agrees(ours, term.slack):
            raise row.error(
                f"{figure} is not the {with_unit(ours, figure.unit)} of the sources below; if it "
                "is a source too, name it"
            )


def contribution_check(row: Row, figure: Figure, ours: float, slack: float) -> Check:
    message = f"the sheet's contribution is {figure}, and ours is {with_unit(ours, figure.unit)}"
    holds, is_near = figure.agrees(ours, slack), _is_near(figure.value, ours)
    return Check(row, "contribution", holds, message, is_near)


def _is_near(first: float, second: float) -> bool:
    small, large = sorted((abs(first), abs(second)))
    return large <= _LARGEST_SLIP * small
