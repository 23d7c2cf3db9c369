"""Office Open XML. The libraries that read it hide what a user sees: a format, or a hidden row."""

import posixpath
import re
from collections.abc import Iterator
from functools import cached_property
from xml.etree.ElementTree import Element, fromstring, iterparse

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
from equivalens.tables.workbooks.formats import (
    BUILT_IN,
    changes_meaning,
    date_text,
    number_text,
    text_as_shown,
)

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_TRUE = ("1", "true")


def _text(string: Element) -> str:
    """Of plain or rich text, without its phonetic guides."""
    parts = [*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t")]
    return _unescaped("".join(part.text or "" for part in parts))


def _unescaped(text: str) -> str:
    text = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
    return text.replace("\r\n", "\n").encode("utf-16", "surrogatepass").decode("utf-16", "replace")


class Xlsx:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._path = next(
            path for kind, path in self._related("").values() if kind == "officeDocument"
        )
        self._parts, book = self._related(self._path), fromstring(archive.read(self._path))
        self._sheets: dict[str, str] = {}
        self.is_visible: dict[str, bool] = {}
        for sheet in map(attributes, book.iterfind("{*}sheets/{*}sheet")):
            kind, path = self._parts[sheet["id"]]
            if kind == "worksheet":
                title = _unescaped(sheet["name"])
                self._sheets[title] = path
                self.is_visible[title] = sheet.get("state", "visible") == "visible"
        settings = {key: value for child in book for key, value in child.attrib.items()}
        self._is_uncalculated = settings.get("fullCalcOnLoad") in _TRUE
        self._counts_from_1904 = settings.get("date1904") in _TRUE

    def _related(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one names."""
        folder, name = posixpath.split(path)
        links = fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return {
            link["Id"]: (
                link["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link["Target"].replace("\\", "/"))),
            )
            for link in map(attributes, links)
        }

    def _part(self, kind: str) -> Element:
        paths = [path for own, path in self._parts.values() if own == kind]
        return fromstring(self._archive.read(paths[0])) if paths else Element(kind)

    @cached_property
    def _strings(self) -> list[str]:
        return list(map(_text, self._part("sharedStrings").iterfind("{*}si")))

    @cached_property
    def _styles(self) -> Element:
        return self._part("styles")

    @cached_property
    def _formats(self) -> list[str]:
        styles = self._styles
        own = map(attributes, styles.iterfind("{*}numFmts/{*}numFmt"))
        codes = BUILT_IN | {int(each["numFmtId"]): each["formatCode"] for each in own}
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return [codes.get(int(style.get("numFmtId") or 0), "") for style in used] or [""]

    def rows(self, title: str, layout: Layout) -> Iterator[Row]:
        number = spanned = 0
        with self._archive.open(self._sheets[title]) as part:
            for _, row in iterparse(part):
                if (kind := local_name(row)) != "row":
                    if kind in ("mergeCell", "col", "conditionalFormatting"):
                        self._add_to(layout, row)
                    continue
                number, column = int(row.get("r") or number + 1), 0
                cells: list[str] = []
                for cell in row.iterfind("{*}c"):
                    column = _column_of(cell.get("r", "")) or column + 1
                    if len(cell):
                        require_room(number, spanned + column)
                        cells += [""] * (column - len(cells))
                        cells[column - 1] = self._cell_text(cell)
                spanned += len(cells)
                yield Row(number, cells, row.get("hidden") in _TRUE)
                row.clear()

    def _add_to(self, layout: Layout, element: Element) -> None:
        kind, settings = local_name(element), attributes(element)
        if kind == "mergeCell":
            corners = settings["ref"].replace("$", "").split(":")
            rows = [int(re.sub(r"\D", "", corner)) for corner in corners]
            columns = [_column_of(corner) - 1 for corner in corners]
            layout.merged.append(Merged(min(rows), max(rows), min(columns), max(columns)))
        elif kind == "col" and settings.get("hidden") in _TRUE:
            last = min(int(settings["max"]), LAST_COLUMN)
            layout.hidden_columns.update(range(max(0, int(settings["min"]) - 1), last))
        elif any(rule.get("dxfId") in self._meaningful_styles for rule in element):
            layout.restyled.append(settings.get("sqref", "some cells"))

    @cached_property
    def _meaningful_styles(self) -> set[str]:
        """Those of conditional formatting that print a unit or scale a number."""
        return {
            str(index)
            for index, style in enumerate(self._styles.iterfind("{*}dxfs/{*}dxf"))
            for each in style.iterfind("{*}numFmt")
            if changes_meaning(each.get("formatCode", ""))
        }

    def _cell_text(self, cell: Element) -> str:
        text = self._content(cell)
        if cell.get("s") and cell.get("t") in ("s", "str", "inlineStr") and type(text) is str:
            style = int(cell.get("s") or 0)
            return text_as_shown(text, "".join(self._formats[style : style + 1]))
        return text

    def _content(self, cell: Element) -> str:
        parts, kind = {local_name(part): part for part in reversed(cell)}, cell.get("t") or "n"
        if "is" in parts:
            return _text(parts["is"])
        value = parts["v"].text if "v" in parts else None
        # A program that cannot calculate saves a zero, and asks to be calculated on opening.
        if "f" in parts and (
            (not value and kind != "str") or (value == "0" and self._is_uncalculated)
        ):
            return UnsavedFormula("=")
        if not value:
            return ""
        if kind in ("n", "d"):
            number_format = self._formats[int(cell.get("s") or 0)]
            if kind == "d":
                return date_text(value, number_format)
            return number_text(float(value), number_format, self._counts_from_1904)
        if kind == "s":
            return self._strings[int(value)]
        return str(value in _TRUE) if kind == "b" else _unescaped(value)


def _column_of(reference: str) -> int:
    column = 0
    for letter in reference.rstrip("0123456789").upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return column
