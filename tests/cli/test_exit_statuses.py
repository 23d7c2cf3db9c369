import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import equivalens as eq
from equivalens.cli.commands import COMMANDS


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("run absent.toml --json", "absent.toml: there is no such file"),
        ("run chmi-2007.toml --trials 1.5", "argument --trials"),
        ("run chmi-2007.toml --trials 1", "trials must be a whole number from 2"),
        ("run chmi-2007.toml --trials 10 --validate", "not allowed with"),
        ("run chmi-2007.toml --trials 10 --scheduler ''", "--scheduler needs an address"),
        ("run chmi-2007.toml --method wlts", "did you mean 'wtls'?"),
        ("run chmi-2007.toml --report a.doc", "the name of a report ends in"),
        ("run k1c-100.toml --method wtls", "--method is for fits and ozone"),
        ("run ozone-history.toml --validate", "a history has no Monte Carlo"),
        ("fit results.csv", "has no column y"),
        ("fit iso-6143-calibration.csv --model cubik", "did you mean 'cubic'?"),
        ("compare results.csv --exclude c", "did you mean 'C'?"),
        ("compare results.csv --sheet One", "is not a workbook"),
        ("example chmi", "did you mean 'chmi-2007'?"),
        ("run '\x1b[2J\n.toml'", "\\x1b[2J"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(line, message, run):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and message in err


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (eq.ConvergenceError("no minimum"), "error: no minimum\n"),
        (MemoryError(), "error: there is not enough memory\n"),
        (KeyboardInterrupt(), "interrupted\n"),
    ],
)
def test_other_failures_get_status_1(failure, message, run, monkeypatch):
    def failing(_):
        raise failure

    monkeypatch.setitem(COMMANDS, "info", failing)
    assert run("info") == (1, "", message)


@pytest.mark.parametrize("address", ["nonsense://x", "tcp://127.0.0.1:{port}"])
def test_a_scheduler_that_is_not_there(address, run, distributed):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = address.format(port=closed.getsockname()[1])
        status, _, err = run(f"run chmi-2007.toml --trials 10 --scheduler {address}")
    assert (status, err.count("\n")) == (2, 1)
    assert err.startswith(f"error: no Dask scheduler answers at {address}")


def process(*arguments, encoding="ascii", **options):
    command = [sys.executable, "-m", "equivalens", *arguments]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    return subprocess.run(command, env=environment, stderr=subprocess.PIPE, **options)


@pytest.mark.usefixtures("run")
def test_a_terminal_with_no_unicode():
    Path("t.csv").write_text("lab,x / (µmol/mol),u\nВНИИМ,1,1\nB,2,1", "utf-8")
    assert b"umol/mol" in process("compare", "t.csv", stdout=subprocess.PIPE).stdout
    found = json.loads(process("compare", "t.csv", "--json", stdout=subprocess.PIPE).stdout)
    assert (found["unit"], found["degrees"][0]["lab"]) == ("µmol/mol", "ВНИИМ")


@pytest.mark.usefixtures("run")
def test_a_western_pipe_and_a_path_in_other_scripts():
    folder = Path("Мои данные", "測定 2")
    folder.mkdir(parents=True)
    (folder / "σ.csv").write_text("lab,x / µΩ,u\nσ−1,−1,1\nB,2,1", "utf-8")
    study = "kind = 'comparison'\n[[comparisons]]\ntable = '測定 2\\σ.csv'"
    (folder.parent / "a b.toml").write_text(study, "utf-8")
    arguments = "run", folder.parent / "a b.toml", "--trials=1000", "--report", folder / "é.html"
    ended = process(*arguments, encoding="cp1252", stdout=subprocess.PIPE)
    assert ended.returncode == 0, ended.stderr
    assert {"µohm", "sigma-1"} <= set(ended.stdout.decode("cp1252").split())
    assert "σ−1" in (folder / "é.html").read_text("utf-8")


def test_a_backslash_that_toml_takes_for_an_escape(run):
    Path("s.toml").write_text('kind = "fit"\ntable = "data\\run1.csv"')
    status, _, err = run("run s.toml")
    assert status == 2 and "write paths with /" in err


@pytest.mark.usefixtures("run")
def test_a_closed_pipe_is_quiet_and_costs_no_report():
    reading, writing = os.pipe()
    os.close(reading)
    ended = process("run", "chmi-2007.toml", "--report", "a.json", stdout=writing)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (1, b"")
    assert json.loads(Path("a.json").read_text())["kind"] == "ozone"
