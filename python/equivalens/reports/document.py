"""What a report says, apart from any format."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from equivalens.reports.cells import (
    Cell,
    Interval,
    Measured,
    OfDegree,
    SimpleCell,
    counted,
    over_unit,
)
from equivalens.results import Result

Row: TypeAlias = Sequence[Cell]


@dataclass(frozen=True)
class Rows:
    """Rows that are made when they are read, so a million cost nothing until they are shown."""

    count: int
    make: Callable[[int], Row]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Row:
        return self.make(index)

    def __iter__(self) -> Iterator[Row]:
        return map(self.make, range(self.count))


@dataclass(frozen=True)
class Column:
    heading: str
    unit: str | None = None
    group: str = ""  # a heading above the neighbours that share it
    parts: tuple[str, str] | None = None  # the two headings of Measured or Interval cells


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Row] | Rows
    notes: Sequence[str] = ()
    keys: int = 1  # the first columns, which name a row and are repeated where a table is folded
    marked: Container[int] = ()  # the rows to emphasise
    legend: str = ""  # explains its marks, and stands above every part of a folded table
    # For a table that may have millions of rows: each of its split columns at once, unrounded.
    by_columns: Callable[[], Sequence[Any]] | None = None

    def split_columns(self) -> list[Column]:
        """The columns of a spreadsheet, in which a cell holds one number."""
        return [
            replace(column, heading=heading, parts=None)
            for column in self.columns
            for heading in column.parts or [column.heading]
        ]

    def plain_headings(self) -> list[str]:
        """Of those columns, each with its group and its unit."""
        return [
            over_unit(f"{column.group} {column.heading}".strip(), column.unit)
            for column in self.split_columns()
        ]

    def with_decimals(self, decimals: int) -> "Table":
        def row(index: int) -> Row:
            cells = self.rows[index]
            return [replace(c, decimals=decimals) if isinstance(c, OfDegree) else c for c in cells]

        return replace(self, rows=Rows(len(self.rows), row))

    def split_row(self, row: Row) -> list[SimpleCell]:
        cells: list[SimpleCell] = []
        for column, cell in zip(self.columns, row, strict=True):
            if isinstance(cell, Measured | Interval):
                cells += cell.parts()
            else:
                cells += [cell, None] if column.parts else [cell]
        return cells

    def abridged(self, most_rows: int, most_columns: int) -> "Table":
        """The first and last rows and the first columns, with a note of what is left out."""
        count, width = len(self.rows), len(self.columns)
        kept_width = min(width, most_columns)
        while self.keys < kept_width < width and self.columns[kept_width].group:
            if self.columns[kept_width].group != self.columns[kept_width - 1].group:
                break
            kept_width -= 1
        left_out = [counted(width - kept_width, "column")] if kept_width < width else []
        kept: Sequence[int | None] = range(count)
        if count > most_rows:
            last = most_rows // 4
            kept = [*range(most_rows - last), None, *range(count - last, count)]
            left_out.insert(0, counted(count - most_rows, "row"))
        if not left_out:
            return self

        def make(position: int) -> Row:
            index = kept[position]
            if index is None:
                return ["...", *[None] * (kept_width - 1)]
            return self.rows[index][:kept_width]

        return replace(
            self,
            columns=self.columns[:kept_width],
            rows=Rows(len(kept), make),
            notes=[f"Abridged: {' and '.join(left_out)} left out.", *self.notes],
            marked={at for at, i in enumerate(kept) if i is not None and i in self.marked},
        )


def table_of(
    caption: str, strips: dict[Column, Sequence[Cell]], notes: Sequence[str] = (), keys: int = 1
) -> Table:
    """Without the columns that are empty. The first `keys` name a row."""
    kept = {key: cells for key, cells in strips.items() if any(c is not None for c in cells)}
    keys = max(1, sum(column in kept for column in list(strips)[:keys]))
    return Table(caption, list(kept), list(zip(*kept.values(), strict=True)), notes, keys=keys)


@dataclass(frozen=True)
class Fact:
    label: str
    cell: Cell
    unit: str | None = None


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Picture:
    """What `result.plot(kind=kind)` draws."""

    caption: str
    result: Result
    kind: str
    unit: str | None = None  # of a simulated output, which the simulation may not know


@dataclass(frozen=True)
class Equation:
    """Each side is a formula. A `name` that a user chose stands before them."""

    sides: tuple[str, ...]
    name: str = ""
    label: str = ""  # for plain text, which cannot set it apart
    is_own: bool = False  # the package wrote it

    @property
    def text(self) -> str:
        return " = ".join(filter(None, (self.name, *self.sides)))


def own_equation(text: str) -> Equation:
    return Equation(tuple(text.split(" = ")), is_own=True)


@dataclass(frozen=True)
class Heading:
    """Within a section."""

    text: str


Block: TypeAlias = str | Facts | Table | Picture | Equation | Heading


@dataclass(frozen=True)
class Section:
    title: str  # never a user's text: it also names a sheet
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Verdict:
    text: str
    status: Literal["passed", "failed", "undecided", "neutral"] = "neutral"


@dataclass(frozen=True)
class Document:
    title: str
    verdicts: Sequence[Verdict]
    sections: Sequence[Section]
    main_table: Table
    method: str = ""
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()  # those that are not findings too
    conclusion: Sequence[str] = ()  # what a report says at its end, before the verdicts again
    # The unit of each output of a simulation, where they are not all in the unit of the result.
    output_units: Sequence[str | None] | None = None
    decimals: int | None = None  # of its degrees, unless the study fixes them
    byline: Sequence[str] = ()  # the authors, and then the status and the date
    abstract: Sequence[str] = ()  # in paragraphs


def first_of(messages: Sequence[str], most: int) -> list[str]:
    more = len(messages) - most
    return [*messages[:most], *([f"and {more} more"] if more > 0 else [])]
