import docx
import pytest

from equivalens.reports import write_report
from reports import cases
from reports.readers import page_of


def document_of(folder, result):
    write_report(folder / "draft.docx", result)
    return docx.Document(folder / "draft.docx")


def texts(document, style):
    return [each.text for each in document.paragraphs if each.style.name == style]


@pytest.mark.parametrize("kind", cases.KINDS)
def test_it_has_the_contents_of_the_page(kind, tmp_path):
    result = cases.KINDS[kind]()
    document, page = document_of(tmp_path, result), page_of(tmp_path, result)
    assert texts(document, "Heading 1") == ["Summary", *page.headings]
    assert len(document.inline_shapes) == len(page.sources)
    cells = {
        "".join(part.text for part in cell.iter("{*}t")) for cell in document.element.iter("{*}tc")
    }
    numbers = {cell for row in page.rows for cell in row if cell.replace(".", "").isdigit()}
    assert numbers <= {cell.strip("\u2007\u2008 ") for cell in cells}


def test_a_wide_matrix_fits_the_page_and_repeats_its_header(tmp_path):
    document = document_of(tmp_path, cases.many_labs())
    page = document.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert all(sum(column.width for column in table.columns) <= room for table in document.tables)
    assert all(shape.width <= room for shape in document.inline_shapes)
    long = [table for table in document.tables if len(table.rows) > 30]
    assert len(long) > 3 and all(table.rows[0]._tr.xpath(".//w:tblHeader") for table in long)
    fields = document.element.xpath("//w:fldSimple[starts-with(@w:instr, 'SEQ Table')]//w:t/text()")
    assert fields == [str(number + 1) for number in range(len(fields))] != []
    assert document.element.xpath("//w:vertAlign[@w:val='subscript']")


def test_names_stay_text(tmp_path):
    document = document_of(tmp_path, cases.awkward_comparison())
    cells = {cell.text for table in document.tables for row in table.rows for cell in row.cells}
    assert set(cases.AWKWARD_NAMES) <= cells
