"""Writes a table as people and spreadsheets do, in a random notation and format.

A table is a list of rows. A cell is a text, a `Number`, or `MERGED` if the cell above covers it.
"""

import io
import zipfile
from decimal import Decimal
from typing import NamedTuple
from xml.sax.saxutils import escape

import openpyxl
import xlwt

MERGED = object()
STALE = 987.6  # what a covered cell held before it was merged
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Number(NamedTuple):
    value: float
    unit: str = ""
    digits: int = 12

    @property
    def decimal(self):
        return Decimal(f"{float(self.value):.{self.digits}g}")


def written(random, rows):
    """The name of a file, and its content."""
    kind = random.choice(["csv", "csv", "xlsx", "xlsx", "xls", "ods"])
    writer = {"csv": as_text, "xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}[kind]
    return f"t.{kind}", writer(random, rows)


def typed(number, mark=".", notation="plain"):
    value = number.decimal
    if notation in ("e", "power") and value:
        power = value.adjusted()
        suffix = f"E{power:+03}" if notation == "e" else f"×10{str(power).translate(SUPERSCRIPTS)}"
        text = f"{value.scaleb(-power):f}{suffix}"
    else:
        whole, _, fraction = f"{value:f}".partition(".")
        fraction += "0" * (len(fraction) == 3)  # 1.002 could be a thousand and two
        if notation == "grouped":
            fraction = " ".join(fraction[at : at + 3] for at in range(0, len(fraction), 3))
            whole = f"{int(whole):_}".replace("_", " ") if abs(value) >= 1000 else whole
        text = f"{whole}.{fraction}".rstrip(".")
    return f"{text.replace('.', mark)} {number.unit}".strip()


def as_text(random, rows):
    separator, mark = random.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    notation, minus = (
        random.choice(["plain", "plain", "e", "power", "grouped"]),
        random.choice("-−"),
    )
    width = max(map(len, rows))

    def text(cell):
        if isinstance(cell, Number):
            return typed(cell, mark, notation).replace("-", minus, int(cell.value < 0))
        cell = "" if cell is MERGED else cell
        return f'"{cell}"' if separator in cell else cell

    lines = [separator.join([*map(text, row), *[""] * (width - len(row))]) for row in rows]
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16"])
    return random.choice(["\n", "\r\n"]).join(lines).encode(encoding)


class Stored(NamedTuple):
    value: float
    number_format: str
    shown: str


def stored(random, number):
    """The number that a workbook holds, and a format that shows the one that is meant."""
    value, unit = number.decimal, number.unit
    printed = f'" {unit}"' * bool(unit)
    forms = [
        (value, f"0.000{printed}", value, f" {unit}"),
        (value * 1000, f"0.000,{printed}", value, f" {unit}"),
        (value * 10**5, f'0.000" ×10⁻⁵"{printed}', value * 10**5, f" ×10⁻⁵ {unit}"),
        (value, f'[<-1E+30]0.0" t";0.000{printed}', value, f" {unit}"),
        (value, f"0.000{printed};-0.000{printed};0.000{printed};@", value, f" {unit}"),
    ]
    forms += [(value / 100, "0.000%", value, "%")] * 4 * (unit == "%")
    kept, number_format, shown, after = random.choice(forms)
    return Stored(float(kept), number_format, f"{shown:.3f}{after}".strip())


def cells_of(random, rows):
    """The row, the column and the content of each cell, and how many rows it spans."""
    is_typed = random.random() < 0.2
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            below = [each[c] if c < len(each) else "" for each in rows[r + 1 :]] + [""]
            span = 1 + next(at for at, each in enumerate(below) if each is not MERGED)
            if isinstance(cell, Number):
                cell = typed(cell) if is_typed and cell.unit else stored(random, cell)
            yield r, c, cell, 1 if cell is MERGED else span


def as_xlsx(random, rows):
    book = openpyxl.Workbook()
    sheet, ranges = book.active, []
    for r, c, cell, span in cells_of(random, rows):
        own = sheet.cell(r + 1, c + 1)
        if isinstance(cell, Stored):
            own.value, own.number_format = cell[:2]
        else:
            own.value = STALE if cell is MERGED else cell or None
        ranges += [f"{own.coordinate}:{own.column_letter}{r + span}"] * (span > 1)
    for each in ranges:
        sheet.merged_cells.add(each)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xls(random, rows):
    sheet = (book := xlwt.Workbook(style_compression=2)).add_sheet("Data")
    for r, c, cell, span in cells_of(random, rows):
        if isinstance(cell, Stored):
            sheet.write(r, c, cell.value, xlwt.easyxf(num_format_str=cell.number_format))
        else:
            sheet.write(r, c, STALE if cell is MERGED else cell)
        if span > 1:
            sheet.merged_ranges.append((r, r + span - 1, c, c))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_ods(random, rows):
    lines = [""] * len(rows)
    for r, _, cell, span in cells_of(random, rows):
        tag, settings, shown = "table-cell", 'office:value-type="string"', cell
        if cell is MERGED:
            tag, shown = "covered-table-cell", str(STALE)
            settings = f'office:value-type="float" office:value="{STALE}"'
        elif isinstance(cell, Stored):
            kind = "percentage" if cell.number_format.endswith("0%") else "float"
            settings, shown = (
                f'office:value-type="{kind}" office:value="{cell.value!r}"',
                cell.shown,
            )
            settings += ' table:style-name="error"' * ("0," in cell.number_format)
        settings += f' table:number-rows-spanned="{span}"'
        lines[r] += f"<table:{tag} {settings}><text:p>{escape(shown)}</text:p></table:{tag}>"
    return ods_of("".join(f"<table:table-row>{line}</table:table-row>" for line in lines))


def ods_of(rows):
    """Its style `error` shows a number in thousands."""
    spaces = {"office": "office", "table": "table", "text": "text", "style": "style"}
    spaces |= {"number": "datastyle"}
    declared = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{own}:1.0"'
        for name, own in spaces.items()
    )
    content = f"""<office:document-content {declared}><office:automatic-styles>
        <number:number-style style:name="N1">
          <number:number number:display-factor="1000"/>
        </number:number-style>
        <style:style style:name="error" style:family="table-cell" style:data-style-name="N1"/>
      </office:automatic-styles><office:body><office:spreadsheet>
        <table:table table:name="Data">{rows}</table:table>
      </office:spreadsheet></office:body></office:document-content>"""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", content)
    return buffer.getvalue()
