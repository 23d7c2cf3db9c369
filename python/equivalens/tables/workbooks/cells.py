"""What the formats of workbooks share: rows, limits, and the text of a number as it is shown."""

import datetime
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol
from xml.etree.ElementTree import Element

from equivalens.tables.grids import ShownRelative, StoredNumber

_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^]]*]|[_*].')
_RELATIVE = re.compile(r"%|‰|pp[mb]")
_LAST_ROW = 1 << 20  # of a sheet in any spreadsheet
_MOST_CELLS = 20_000_000  # the gaps in a row take memory, and no room in the file


class Row(NamedTuple):
    number: int
    cells: list[str]
    is_hidden: bool


class Book(Protocol):
    is_visible: dict[str, bool]  # by the title of each sheet

    def rows(self, title: str) -> Iterator[Row]: ...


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


@functools.lru_cache(maxsize=256)
def _codes(number_format: str) -> tuple[str, str]:
    """Its codes, and any relative unit that it only prints."""
    literals = "".join(_FORMAT_LITERALS.findall(number_format)).replace("\\", "")
    printed = _RELATIVE.search(re.sub(r"[_*].", "", literals))
    codes = _FORMAT_LITERALS.sub("", number_format).lower().replace("general", "")
    return codes, printed[0] if printed else ""


def date_text(iso: str, number_format: str) -> str:
    """To the precision that is shown."""
    codes = _codes(number_format)[0]
    return iso[: 10 if "d" in codes or "y" not in codes else 7 if "m" in codes else 4]


def number_text(value: float, number_format: str, counts_from_1904: bool) -> str:
    codes, printed = _codes(number_format)
    if "%" in codes:
        return f"{100 * value:.15g}%"  # as in the sheet's CSV, so never taken for an absolute value
    if re.search("[dmyhs]", codes):
        if ("d" not in codes and "y" not in codes) or not 0 <= value < 2.9e6:
            return f"the time {value:g}"
        epoch = datetime.date(1904, 1, 1) if counts_from_1904 else datetime.date(1899, 12, 30)
        return date_text(str(epoch + datetime.timedelta(int(value + 1e-9))), number_format)
    text = repr(value).removesuffix(".0")
    return ShownRelative(text, printed) if printed else StoredNumber(text)
