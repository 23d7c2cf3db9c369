"""What the formats of workbooks share: rows, the layout of a sheet, and limits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol
from xml.etree.ElementTree import Element

_LAST_ROW = 1 << 20  # of a sheet in any spreadsheet
LAST_COLUMN = 1 << 14
_MOST_CELLS = 20_000_000  # the gaps in a row take memory, and no room in the file


class Row(NamedTuple):
    number: int
    cells: list[str]
    is_hidden: bool


class Merged(NamedTuple):
    """The numbers of its first and last row, and the positions of its first and last column."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Layout:
    """What a sheet says of its cells as a whole. It is complete once the rows have been read."""

    merged: list[Merged] = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)
    restyled: list[str] = field(default_factory=list)  # ranges with a conditional number format


class Book(Protocol):
    is_visible: dict[str, bool]  # by the title of each sheet

    def rows(self, title: str, layout: Layout) -> Iterator[Row]: ...


class TooLarge(Exception):
    pass


def require_room(last_row: int, cells: int) -> None:
    if last_row > _LAST_ROW or cells > _MOST_CELLS:
        raise TooLarge(f"spans more than {_MOST_CELLS} cells or {_LAST_ROW} rows")


def local_name(element: Element) -> str:
    """Without the namespace, in which strict and transitional files differ."""
    return element.tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
