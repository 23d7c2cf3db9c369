"""One self-contained HTML page, with its figures."""

import base64
import io
import itertools
from typing import BinaryIO

import jinja2

from equivalens.reports.cells import printable
from equivalens.reports.document import Block, Document, Picture, Table
from equivalens.reports.figures import write_figure
from equivalens.reports.formats.markup import (
    PAGE_ROWS,
    block_html,
    cell_html,
    resource,
    summary_html,
)


def write_page(document: Document, file: BinaryIO) -> None:
    tables, figures = itertools.count(1), itertools.count(1)

    def rendered(block: Block) -> str | dict[str, object]:
        if isinstance(block, Picture):
            return {
                "svg": _svg(block),
                "caption": printable(block.caption),
                "typeset": cell_html(block.caption),
                "number": next(figures),
            }
        label = f"Table {next(tables)}." if isinstance(block, Table) else ""
        return block_html(block, PAGE_ROWS, label)

    template = jinja2.Template(resource("page.html.jinja"), autoescape=True, trim_blocks=True)
    page = template.render(
        title=printable(document.title),
        byline=list(map(printable, document.byline)),
        abstract=list(map(printable, document.abstract)),
        style=resource("document.css"),
        summary=summary_html(document, PAGE_ROWS),
        sections=[(part.title, list(map(rendered, part.blocks))) for part in document.sections],
    )
    file.write(page.encode())


def _svg(picture: Picture) -> str:
    buffer = io.BytesIO()
    write_figure(buffer, "svg", picture.result, picture.kind, picture.unit)
    return base64.b64encode(buffer.getvalue()).decode()
