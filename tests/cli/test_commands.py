import json
from pathlib import Path

import openpyxl
import pytest

import equivalens as eq
from equivalens import examples
from printed import matches


@pytest.mark.parametrize("name", examples.titles())
def test_every_example_is_written_whole_and_runs(name, run):
    assert name in run("example").out
    assert f"equivalens run {Path('new', name)}.toml" in run(f"example {name} new").out
    status, out, err = run(f"run new/{name}.toml")
    assert (status, err) == (0, "")
    assert examples.titles()[name] in out
    expected = eq.evaluate(f"{name}.toml").to_dict()
    assert run(f"run new/{name}.toml --json").json == expected


def test_an_example_never_replaces_a_file(run):
    Path("chmi-2007.csv").write_text("my readings")
    assert run("example chmi-2007").status == 2
    assert Path("chmi-2007.csv").read_text() == "my readings"


def test_info_and_version(run):
    assert run("--version") == (0, f"equivalens {eq.__version__}\n", "")
    simulation = eq.fit([0, 1], [0, 1], uy=1).monte_carlo(10, seed=1)
    assert f"instruction set: {simulation.instruction_set}" in run("info").out


def test_the_method_takes_the_place_of_the_studys(run):
    assert run("run iso-6143.toml --json").json["method"] == "iso6143"
    assert run("run iso-6143.toml --json --method wtls").json["method"] == "wtls"
    assert run("run vniim-2007.toml --json --method wtls").json["method"] == "wtls"


@pytest.mark.parametrize(
    "line",
    [
        "b-least-calibration.txt --b-least --predict b-least-measurements.txt",
        "iso-6143-calibration.csv --method iso6143 --predict iso-6143-measurements.csv",
    ],
)
def test_example_2_of_iso_6143(line, run):
    found = run(f"fit {line} --model quadratic --json").json
    assert found["method"] == "iso6143"
    assert all(map(matches, found["predictions"]["value"], ("1.7059", "8.9723")))
    assert all(map(matches, found["predictions"]["u"], ("3.2911e-3", "1.1761e-2")))


def test_a_header_that_b_least_ignores_is_pointed_out(run):
    assert "read as amount, u_amount, response" in run("fit iso-6143-calibration.csv --b-least").err


def test_ordinary_least_squares_from_a_sheet(run):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    for row in [["x", "y"], [-1, 0], [0, 3], [1, 0]]:
        sheet.append(row)
    book.save("book.xlsx")
    found = run("fit book.xlsx --sheet Data --scale --json").json
    assert found["cov"] == [pytest.approx([2, 0]), pytest.approx([0, 3])]  # s² = 6
    assert "has no sheet 'Dta'" in run("fit book.xlsx --sheet Dta").err


@pytest.mark.parametrize(
    ("options", "value"),
    [("", 14), ("--exclude C", 11), ("--reference median", 12), ("--reference mean", 14)],
)
def test_compare(options, value, run):
    (reference,) = run(f"compare results.csv {options} --json").json["references"]
    assert reference["value"] == pytest.approx(value)


def test_trials_are_those_of_the_python_call(run):
    found = run("run vniim-2007.toml --trials 2e3 --seed 7 --threads 1 --json").json["monte_carlo"]
    check = eq.evaluate("vniim-2007.toml").validate(trials=2000, seed=7)
    assert (found["trials"], found["seed"], found["verdict"]) == (2000, 7, check.verdict)
    assert found["u"] == check.simulation.u.tolist()


def test_a_failed_validation_is_still_a_result(run):
    # One rectangular source dominates this budget.
    found = run("run srp27-budget.toml --validate --seed 1 --json").json
    assert found["monte_carlo"]["verdict"] == "failed"


def test_a_median_is_simulated_with_no_verdict(run):
    outcome = run("compare results.csv --reference median --trials 1000 --json")
    assert outcome.json["monte_carlo"]["trials"] == 1000
    assert outcome.json["monte_carlo"]["verdict"] is None
    assert "nothing to validate" in outcome.err


def test_warnings_stay_out_of_the_json(run):
    Path("far.csv").write_text("x\n1e6")
    outcome = run("fit iso-6143-calibration.csv --predict far.csv --seed 1 --json")
    assert outcome.json["kind"] == "fit"
    assert [line.split()[:2] for line in outcome.err.splitlines()] == [
        ["warning:", "x"],
        ["warning:", "--seed"],
    ]


def test_reports_are_written_but_never_over_an_input(run):
    found = run("run chmi-2007.toml --json --report a.json --report a.csv").json
    assert json.loads(Path("a.json").read_text()) == found
    assert Path("a.csv").stat().st_size
    before = Path("chmi-2007.csv").read_bytes()
    assert run("run chmi-2007.toml --report chmi-2007.csv")[:2] == (2, "")
    assert Path("chmi-2007.csv").read_bytes() == before


def test_a_cluster_gives_the_same_figures(distributed, run):
    line = "run chmi-2007.toml --trials 20000 --seed 3 --json"
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        remote = run(f"{line} --scheduler {cluster.scheduler_address}").json["monte_carlo"]
        assert cluster.workers[0].state.executed_count
    local = run(line).json["monte_carlo"]
    assert (remote["u"], remote["low"]) == (local["u"], local["low"])


@pytest.mark.parametrize(
    ("command", "table"),
    [("compare", "lab,x,u,z\nA,1,1,5\nB,2,1,7"), ("fit", "x,y,uy,z\n1,1,1,5\n2,2,1,7")],
)
def test_warnings_about_the_result_are_in_the_json(command, table, run):
    Path("t.csv").write_text(table)
    outcome = run(f"{command} t.csv --json --seed 1")
    message = "t.csv, column 4: the numbers under 'z' are not used"
    assert outcome.json["provenance"]["warnings"] == [message]
    assert outcome.err.count(message) == 1 and "--seed has no effect" in outcome.err


def test_warnings_of_the_trials_are_in_the_json(run):
    Path("s.toml").write_text('kind = "budget"\nmodel = "log(a)"\ninputs.a = { value = 2, u = 1 }')
    recorded = run("run s.toml --json --trials 1000 --seed 1").json["provenance"]["warnings"]
    assert any("trials" in message for message in recorded)


def test_compare_refuses_a_method_and_does_not_offer_one(run):
    assert "--method" in run("fit --help").out
    assert "--method" not in run("compare --help").out
    assert "--reference chooses a consensus" in run("compare results.csv --method wtls").err


def test_a_fit_with_no_uncertainties_is_told_of_the_option(run):
    Path("t.csv").write_text("x,u,y,u\n1,5,1,5\n2,5,2,5\n3,5,4,5")
    assert "the two u columns must be named ux and uy, or give --scale" in run("fit t.csv").err


@pytest.mark.parametrize(
    ("options", "estimator"),
    [("--validate", "control_variate"), ("--plain", "plain"), ("--plain --trials 1e5", "plain")],
)
def test_an_auditor_can_ask_for_the_plain_procedure(run, options, estimator):
    line = f"run srp27-budget.toml {options} --seed 1"
    found = run(f"{line} --json").json["monte_carlo"]
    assert (found["estimator"], found["verdict"]) == (estimator, "failed")
    assert 0 < found["u_low"][0] < found["d_low"][0] and len(found["u_high"]) == 1
    assert ("control variate" in " ".join(run(line).out.split())) == (estimator != "plain")
