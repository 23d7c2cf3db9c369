"""A user's text is never markup, mathematics or a formula."""

import pytest

import equivalens as eq
from reports import cases
from reports.cases import AWKWARD_NAMES
from reports.readers import Page, csv_of, page_of, svg_texts, workbook_of, written

RESULTS = {
    "comparison": cases.awkward_comparison,
    "matrix": lambda: cases.awkward_comparison().matrix(),
    "history": lambda: cases.long_history(AWKWARD_NAMES),
    "budget": lambda: eq.Budget(
        "a",
        {"a": eq.Quantity(1, sources={name: eq.Normal(0, u=1) for name in AWKWARD_NAMES})},
        unit=r"$\frac$",
    ).gum(),
}


@pytest.fixture(params=RESULTS)
def result(request):
    return RESULTS[request.param]()


def test_in_a_terminal(result):
    assert [name for name in AWKWARD_NAMES if f"{name} " not in str(result)] == []


def test_in_a_notebook(result):
    markup = result._repr_html_()
    assert set(AWKWARD_NAMES) <= {cell for row in Page(markup).rows for cell in row}
    assert "mathjax_ignore" in markup.partition(">")[0]


def test_on_a_page_and_in_its_figures(result, tmp_path):
    page = page_of(tmp_path, result)
    assert set(AWKWARD_NAMES) <= {cell for row in page.rows for cell in row}
    assert set(AWKWARD_NAMES) <= {text.removeprefix("a: ") for text in page.figure_texts()}


def test_in_a_workbook(result, tmp_path):
    cells = [cell for sheet in workbook_of(tmp_path, result) for row in sheet.rows for cell in row]
    assert set(AWKWARD_NAMES) <= {cell.value for cell in cells if cell.data_type == "s"}
    assert all(cell.data_type != "f" for cell in cells)


def test_in_a_csv_file(tmp_path):
    labs = ["NA", "NMC, A*STAR", "=SUM(1)", "+1", "-1", "@a", "a;=b"]
    rows = csv_of(tmp_path, eq.compare(labs, range(7), 10))
    assert [row["Lab"] for row in rows] == [*labs[:2], "'=SUM(1)", "'+1", "'-1", "'@a", "a;'=b"]
    assert float(rows[0]["D"]) == pytest.approx(-3)


def test_in_a_title_and_a_legend(tmp_path):
    title = r"</title><script>$\frac$"
    (tmp_path / "t.csv").write_text("lab,x,u\nA,1,1\nB,2,1\n")
    (tmp_path / "s.toml").write_text(
        f"kind = 'comparison'\ntitle = '{title}'\n"
        "[[comparisons]]\nname = '_key'\ntable = 't.csv'\n"
        "[[comparisons]]\nname = '$x$'\ntable = 't.csv'\nlink = { method = 'direct' }\n"
    )
    result = eq.evaluate(tmp_path / "s.toml")
    assert {title, "_key", "$x$"} <= set(
        svg_texts(written(tmp_path / "f.svg", result).read_bytes())
    )
    page = page_of(tmp_path, result)
    assert title in page.text and "script" not in page.tags
