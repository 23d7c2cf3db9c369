"""Writing a report: its path, its atomicity, and the optional packages."""

import contextlib
import errno
import os
import subprocess
import sys

import pytest

import equivalens as eq
import shipped
from equivalens.reports import check_report, write_report
from reports import cases
from reports.readers import written


@pytest.mark.parametrize(
    ("name", "start"), [("f.png", b"\x89PNG"), ("f.PDF", b"%PDF"), ("f.svg", b"<?xml")]
)
def test_a_figure_file_has_its_format_and_the_same_bytes_each_time(name, start, tmp_path):
    first = written(tmp_path / name, cases.resistance()).read_bytes()
    assert first.startswith(start)
    assert written(tmp_path / name, cases.resistance()).read_bytes() == first
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("report.doc", r"ends in \.html, .*\.xlsx"),
        ("absent/report.csv", "does not exist"),
        ("folder.csv", "not an ordinary file"),
    ],
)
def test_a_bad_path_is_refused(name, cause, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(eq.InputError, match=cause):
        check_report(tmp_path / name)


@pytest.mark.parametrize("alias", [None, os.symlink, os.link])
def test_an_input_is_never_replaced(alias, tmp_path):
    table = target = tmp_path / "data.csv"
    table.write_text("x,y")
    if alias:
        with contextlib.suppress(OSError):
            alias(table, target := tmp_path / "other.csv")
        if not target.exists():
            pytest.skip("Wine makes no symbolic links, and Windows does so for privileged users")
    with pytest.raises(eq.InputError, match="is an input"):
        write_report(target, cases.line(), protected=[table])
    assert target.read_text() == "x,y"


def test_a_failed_write_leaves_the_earlier_report_and_nothing_else(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    report = tmp_path / "report.json"
    report.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(eq.InputError, match="No space left"):
        write_report(report, cases.line())
    assert report.read_text() == "earlier"
    assert os.listdir(tmp_path) == ["report.json"]


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks a file that is open")
@pytest.mark.parametrize("is_opened_first", [True, False])
def test_a_report_that_is_open_elsewhere_stays_whole(is_opened_first, tmp_path, monkeypatch):
    (report := tmp_path / "report.xlsx").write_text("earlier")
    with contextlib.ExitStack() as held:
        if is_opened_first:
            held.enter_context(report.open("r+b"))
        else:
            monkeypatch.setattr(os, "fsync", lambda _: held.enter_context(report.open("r+b")))
        with pytest.raises(eq.InputError, match="is open in another program"):
            check_report(report) if is_opened_first else write_report(report, cases.line())
    assert report.read_text() == "earlier"
    assert os.listdir(tmp_path) == ["report.xlsx"]


def test_an_unevaluated_budget_is_refused(tmp_path):
    with pytest.raises(eq.InputError, match=r"gum\(\)"):
        write_report(tmp_path / "r.png", eq.Budget("a", {"a": eq.Normal(0, u=1)}))


WITHOUT_THE_EXTRA = """
import sys
sys.modules["matplotlib"] = sys.modules["jinja2"] = sys.modules["docx"] = None
import equivalens as eq
from equivalens.reports import write_report

result = eq.evaluate(sys.argv[1])
assert "0.9954(43)" in repr(result) and "0.9954(43)" in result._repr_html_()
for name in ("r.json", "r.csv", "r.xlsx", "r.html", "r.docx", "r.png", None):
    try:
        write_report(name, result) if name else result.plot()
    except eq.InputError as error:
        print(error)
"""


def test_only_pages_and_figures_need_the_extra(tmp_path):
    command = [sys.executable, "-c", WITHOUT_THE_EXTRA, shipped.EXAMPLES / "vniim-2007.toml"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert sorted(os.listdir(tmp_path)) == ["r.csv", "r.json", "r.xlsx"]
    messages = ran.stdout.splitlines()
    assert len(messages) == 4
    assert all(
        message.endswith("pip install matplotlib jinja2 python-docx") for message in messages
    )


@pytest.mark.parametrize("form", [str, lambda path: path])
def test_one_protected_path_needs_no_list(form, tmp_path):
    (table := tmp_path / "data.csv").write_text("kept")
    with pytest.raises(eq.InputError, match="is an input"):
        write_report(table, eq.fit([1, 2], [1, 2], uy=1), protected=form(table))
    assert table.read_text() == "kept"
