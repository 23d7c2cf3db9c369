"""OpenDocument spreadsheets. A cell has its value, and the text that was shown."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from equivalens.tables.grids import UnsavedFormula
from equivalens.tables.workbooks.cells import Row, attributes, local_name, number_text, require_room

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ROW_GROUPS = ("table-rows", "table-header-rows", "table-row-group")


class Ods:
    def __init__(self, archive: ZipFile) -> None:
        content = fromstring(archive.read("content.xml"))
        hidden = {
            attributes(style)["name"]
            for style in content.iterfind("{*}automatic-styles/{*}style")
            if any(attributes(part).get("display") == "false" for part in style)
        }
        sheets = content.findall("{*}body/{*}spreadsheet/{*}table")
        self._sheets = {attributes(sheet)["name"]: sheet for sheet in sheets}
        self.is_visible = {
            title: attributes(sheet).get("style-name") not in hidden
            for title, sheet in self._sheets.items()
        }

    def rows(self, title: str) -> Iterator[Row]:
        number, spanned = 1, 0
        for row in _rows_in(self._sheets[title]):
            settings, column = attributes(row), 0
            cells: list[str] = []
            for cell in row:
                count = max(1, int(attributes(cell).get("number-columns-repeated", 1)))
                if text := _cell_text(cell):
                    require_room(number, spanned + column + count)
                    cells += [""] * (column - len(cells)) + [text] * count
                column += count
            count = max(1, int(settings.get("number-rows-repeated", 1)))
            if cells:
                require_room(number + count - 1, spanned := spanned + count * len(cells))
                is_hidden = settings.get("visibility", "visible") != "visible"
                yield from (Row(number + copy, cells, is_hidden) for copy in range(count))
            number += count


def _rows_in(group: Element) -> Iterator[Element]:
    for child in group:
        if local_name(child) == "table-row":
            yield child
        elif local_name(child) in _ROW_GROUPS:
            yield from _rows_in(child)


def _shown(element: Element) -> str:
    own = " " if local_name(element) in ("s", "tab", "line-break") else element.text or ""
    return own + "".join(_shown(child) + (child.tail or "") for child in element)


def _cell_text(cell: Element) -> str:
    shown = "\n".join(map(_shown, cell.iterfind("{*}p")))
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if "error" in cell.attrib.values():
        return shown
    if kind is None and not shown and "formula" in attributes(cell):
        return UnsavedFormula("=")
    if kind in ("float", "currency", "percentage") and value:
        # A format may print % without meaning a hundredth.
        figure = re.search(r"\d*[.,]?\d+", shown)
        is_printed = (
            figure and 0.5 < abs(float(value)) / (float(figure[0].replace(",", ".")) or 1e300) < 2
        )
        is_hundredth = kind == "percentage" and not is_printed
        letters = re.sub('[\\d"\\\\]', "", shown)
        return number_text(float(value), "%" if is_hundredth else f'"{letters}"', False)
    if kind == "date":
        fields = len(re.findall(r"\d+|[^\W\d]+", shown)) or 3
        return cell.get(f"{_OFFICE}date-value", "")[: (4, 7, 10)[min(fields, 3) - 1]]
    return cell.get(f"{_OFFICE}boolean-value", shown)
