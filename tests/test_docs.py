"""The manual's examples run, its links lead somewhere, and its validation page is true."""

import re
import shlex
import tomllib
from pathlib import Path

import matplotlib
import pytest

import validation_page
from equivalens.cli import main
from montecarlo import true_coverage
from printed import matches

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|sh|toml|csv \S+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "toml":
            assert tomllib.loads(code)
        elif language.startswith("csv"):
            Path(language.split()[1]).write_text(code, "utf-8")
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "equivalens":
                assert main(arguments) == 0, capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_validation_page_is_current():
    saved, fresh = validation_page.PAGE.read_text("utf-8"), validation_page.page()
    saved, heading, _ = saved.partition("\n" + validation_page.ERROR_RATES)  # which takes minutes
    assert heading
    for old, new in zip(saved.splitlines(), fresh.splitlines(), strict=True):
        if old != new:  # another processor may round the last digit the other way
            before, after = old.split("|"), new.split("|")
            assert len(before) == 7 and matches(float(after.pop(4)), before.pop(4).strip()), new
            assert before == after


def test_each_interval_that_covers_too_seldom_has_a_caution():
    table = validation_page.PAGE.read_text("utf-8").partition("## True coverage")[2]
    rows = [line.split("|")[1:-1] for line in table.splitlines() if line.startswith("| ")][1:]
    assert [name.strip() for name, *_ in rows] == list(true_coverage.KINDS)
    for (name, *cells), (_, find) in zip(rows, true_coverage.KINDS.values(), strict=True):
        for size, cell in zip(true_coverage.SIZES, cells, strict=True):
            if cell.strip() and (saved := float(cell.strip(" *"))) < 94:
                found = find(size, 50_000)
                assert found.is_flagged and "*" in cell, (name, size)
                assert 100 * found.coverage == pytest.approx(
                    saved, abs=6 if "hierarchical" in name else 0.6
                )
