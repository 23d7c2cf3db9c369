"""Reads report files back, as a browser or a spreadsheet would."""

import base64
import csv
from html.parser import HTMLParser
from xml.etree import ElementTree

import openpyxl

from equivalens.reports import write_report


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.text, self.headings, self.rows, self.sources, self.tags = "", [], [], [], set()
        self._open = None
        self.feed(markup)
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th", "h2"):
            self._open = self.headings if tag == "h2" else self.rows[-1]
            self._open.append("")

    def handle_endtag(self, tag):
        if tag in ("td", "th", "h2"):
            self._open = None

    def handle_data(self, data):
        self.text += data
        if self._open is not None:
            self._open[-1] += data

    def figure_texts(self):
        figures = (base64.b64decode(source.partition(",")[2]) for source in self.sources)
        return [text for figure in figures for text in svg_texts(figure)]


def svg_texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def written(path, result, check=None):
    write_report(path, result, check)
    return path


def page_of(folder, result, check=None):
    return Page(written(folder / "report.html", result, check).read_text("utf-8"))


def workbook_of(folder, result, check=None):
    return openpyxl.load_workbook(written(folder / "report.xlsx", result, check))


def csv_of(folder, result):
    with written(folder / "report.csv", result).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
