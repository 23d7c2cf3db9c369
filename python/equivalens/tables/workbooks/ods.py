"""OpenDocument spreadsheets. A cell has its value, and the text that was shown."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring

from equivalens.tables.grids import UnsavedFormula
from equivalens.tables.workbooks.archives import Archive
from equivalens.tables.workbooks.cells import (
    LAST_COLUMN,
    Layout,
    Merged,
    Row,
    attributes,
    local_name,
    require_room,
)
from equivalens.tables.workbooks.ods_numbers import NumberStyles, number_text

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CONTENT = {"value-type", "formula"}
_GROUPS = re.compile(r"table-(?:header-)?(?:rows|columns)|table-(?:row|column)-group")


class Ods:
    def __init__(self, archive: Archive) -> None:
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
        common = [fromstring(archive.read("styles.xml"))] if "styles.xml" in archive else []
        self._styles = NumberStyles([*common, content])

    def rows(self, title: str, layout: Layout) -> Iterator[Row]:
        column_styles = _column_styles(self._sheets[title], layout)
        number, spanned = 1, 0
        for row in _parts(self._sheets[title], "table-row"):
            settings, column = attributes(row), 0
            cells: list[str] = []
            for cell in row:
                own = attributes(cell)
                count = _count(own, "number-columns-repeated")
                style = own.get("style-name") or settings.get("default-cell-style-name")
                if local_name(cell) == "table-cell" and (len(cell) or own.keys() & _CONTENT):
                    require_room(number, spanned + column + count)
                    cells += [""] * (column - len(cells))
                    styles = [style or column_styles.get(column + at) for at in range(count)]
                    texts = {each: self._cell_text(cell, each) for each in set(styles)}
                    cells += map(texts.__getitem__, styles)
                    height, width = (
                        _count(own, f"number-{s}-spanned") for s in ("rows", "columns")
                    )
                    if height * width > 1:
                        last = number + height - 1
                        layout.merged.append(Merged(number, last, column, column + width - 1))
                column += count
            count = _count(settings, "number-rows-repeated")
            if any(cells):
                require_room(number + count - 1, spanned := spanned + count * len(cells))
                is_hidden = settings.get("visibility", "visible") != "visible"
                yield from (Row(number + copy, cells, is_hidden) for copy in range(count))
            number += count

    def _cell_text(self, cell: Element, style: str | None) -> str:
        shown = "\n".join(map(_shown, cell.iterfind("{*}p")))
        kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
        if any(k.endswith("}value-type") and v == "error" for k, v in cell.attrib.items()):
            return shown
        if kind is None and not shown and "formula" in attributes(cell):
            return UnsavedFormula("=")
        if kind in ("float", "currency", "percentage") and value:
            exponent = self._styles.exponent(style, float(value))
            return number_text(float(value), shown, exponent, kind == "percentage")
        if kind == "date":
            fields = len(re.findall(r"\d+|[^\W\d]+", shown)) or 3
            return cell.get(f"{_OFFICE}date-value", "")[: (4, 7, 10)[min(fields, 3) - 1]]
        return cell.get(f"{_OFFICE}boolean-value", shown)


def _count(settings: dict[str, str], key: str) -> int:
    return max(1, int(settings.get(key) or 1))


def _parts(group: Element, kind: str) -> Iterator[Element]:
    for child in group:
        if local_name(child) == kind:
            yield child
        elif _GROUPS.fullmatch(local_name(child)):
            yield from _parts(child, kind)


def _column_styles(sheet: Element, layout: Layout) -> dict[int, str | None]:
    """The style of each column's cells, by position. Hidden columns are added to the layout."""
    styles: dict[int, str | None] = {}
    for settings in map(attributes, _parts(sheet, "table-column")):
        end = min(len(styles) + _count(settings, "number-columns-repeated"), LAST_COLUMN)
        positions = range(len(styles), end)
        styles |= dict.fromkeys(positions, settings.get("default-cell-style-name"))
        if settings.get("visibility", "visible") != "visible":
            layout.hidden_columns.update(positions)
    return styles


def _shown(element: Element) -> str:
    own = " " if local_name(element) in ("s", "tab", "line-break") else element.text or ""
    return own + "".join(_shown(child) + (child.tail or "") for child in element)
