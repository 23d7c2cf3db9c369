"""A reading of a sheet's columns, and what its rows come to under it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from equivalens.studies.sheets.arrangements import Arrangement, Entry
from equivalens.studies.sheets.figures import Figure, with_unit
from equivalens.studies.sheets.rows import Row
from equivalens.studies.sheets.sensitivities import Doubt, Output

SIZE_ROLES = ("u", "U", "half_width", "limit")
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


def contribution_check(row: Row, figure: Figure, ours: float, slack: float) -> Check:
    message = f"the sheet's contribution is {figure}, and ours is {with_unit(ours, figure.unit)}"
    holds, is_near = figure.agrees(ours, slack), are_near(figure.value, ours)
    return Check(row, "contribution", holds, message, is_near)


def are_near(first: float, second: float) -> bool:
    small, large = sorted((abs(first), abs(second)))
    return large <= _LARGEST_SLIP * small
