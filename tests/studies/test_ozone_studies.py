import math
import re
import statistics

import pytest

import equivalens as eq
from printed import matches

REFERENCE = 'reference = { name = "SRP27", u0 = 0.28, u_rel = 2.92e-3, alpha = 8.5e-6 }\n'
NATIONAL = 'national = { name = "SRP17", u0 = 0.28, u_rel = 2.92e-3 }\n'
OZONE = 'kind = "ozone"\n' + REFERENCE + NATIONAL
RUN = 'runs = ["run.csv"]\n'
LEVELS = (0, 220, 80, 420)


def exact_run(slope, **checks):
    header = ",".join(["x_RS", "x_NS", *(f"x_{name}" for name in checks)])
    slopes = (1, slope, *checks.values())
    return header + "".join("\n" + ",".join(f"{a * x:.6f}" for a in slopes) for x in LEVELS)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("chmi-2007", [("0.9992", "0.0032", "-0.03", "0.25")]),
        (
            "vniim-2007",
            [("0.9954", "0.0043", "0.20", "0.21"), ("0.9949", "0.0043", "0.18", "0.21")],
        ),
    ],
)
def test_the_lines_of_the_bipm_reports(name, printed, folder):
    for run, figures in zip(eq.evaluate(folder / f"{name}.toml").runs, printed, strict=True):
        line = run.line
        assert all(
            map(matches, (line.slope, line.u_slope, line.intercept, line.u_intercept), figures)
        )


@pytest.mark.parametrize("is_merged", [False, True])
def test_raw_readings_are_reduced_and_take_u_from_the_formula(is_merged, evaluate):
    rows = "".join(
        f"\n{'' if is_merged and row else x};{x + d};{x + 2 + d}"
        for x in LEVELS
        for row, d in enumerate([-1, 1] * 5)
    )
    result = evaluate(OZONE + RUN, run="Nominal value;x_RS / (nmol/mol);x_NS / ppb" + rows)
    points = result.runs[0].points
    assert [point.x_ref for point in points] == list(LEVELS)
    assert [point.D for point in points] == [2] * 4
    assert points[3].u_ref ** 2 == pytest.approx(0.28**2 + (2.92e-3 * 420) ** 2)
    assert sum(finding.rule == "stability" for finding in result.findings) == 4  # s = 1.05


def test_the_last_repeat_is_official(evaluate):
    slopes = {"a": 0.998, "b": 1.003, "c": 1.001}
    tables = {name: exact_run(slope) for name, slope in slopes.items()}
    (run,) = evaluate(OZONE + 'runs = [["a.csv", "b.csv", "c.csv"]]', **tables).runs
    assert run.line.slope == pytest.approx(1.001)
    assert run.repeats.s_slope == pytest.approx(statistics.stdev(slopes.values()))


def test_a_check_has_columns_named_after_it(evaluate):
    check = 'checks = [{ name = "SRP 28", u0 = 0.28, u_rel = 2.92e-3 }]'
    result = evaluate(OZONE + RUN + check, run=exact_run(1, SRP28=1.002))
    assert result.checks["SRP 28"].slope == pytest.approx(1.002)


def test_cross_sections_are_brought_to_the_reference(evaluate):
    study = OZONE.replace('"SRP27"', '"SRP27", cross_section = "ccqm-2019"')
    study = study.replace('"SRP17"', '"SRP17", cross_section = "Hearn"')
    (run,) = evaluate(study + RUN, run=exact_run(1)).runs
    assert run.line.slope == pytest.approx(308.32 / 304.39)


def test_a_photometer_from_a_budget_file(evaluate):
    entry = (
        'reference = { name = "R", budget = "srp27-budget.toml", common = ["path", "T", "P"] }\n'
    )
    result = evaluate(OZONE.replace(REFERENCE, entry) + RUN, run=exact_run(1))
    srp27 = result.photometers["reference"]
    assert matches(srp27.u_rel, "2.92e-3") and matches(srp27.alpha, "8.5e-6")
    by_transmittance = 1e12 * 1.380649e-23 * 295 / (1.1476e-17 * 179.6 * 100)  # at D = 1
    assert srp27.u0 == pytest.approx(by_transmittance * math.hypot(8e-6, 1.1e-5))
    assert "srp27-budget.toml" in result.to_dict()["provenance"]["inputs"]


def test_conditions_pass_to_the_result(evaluate):
    conditions = '[conditions]\nplace = "Sèvres"\ndates = [2007-11-09]\n"Room / °C" = 23.1'
    result = evaluate(OZONE + RUN + conditions, run=exact_run(1))
    assert result.conditions == {"place": "Sèvres", "dates": ["2007-11-09"], "Room / °C": 23.1}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (OZONE + 'runs = ["run.csv", "run.csv"]', "its repeats go in an inner list"),
        (OZONE + "runs = [[]]", "key runs[1]: the list is empty"),
        (OZONE + RUN + 'calibration = "run.csv"', "key transfer: this key is missing"),
        (OZONE + RUN + 'unit = "µmol/mol"', "key unit is in µmol/mol, but every ozone"),
        (OZONE + RUN + "stability = 2020", "key stability: '2020' is not known"),
        (OZONE + RUN + '[conditions]\nmethod = "wtls"', "belongs at the top of the file"),
        (OZONE + RUN + '[[checks]]\nmethod = "wtls"', "belongs at the top of the file"),
        (OZONE.replace("alpha", "alfa") + RUN, "key reference.alfa: this key is not known; did"),
        (OZONE.replace("alpha = 8.5e-6", "alpha = 8.5e-3") + RUN, "run.csv: run 1, SRP27: "),
        (OZONE.replace("alpha = 8.5e-6", 'budget = "b"') + RUN, "either the budget or those"),
        (OZONE + RUN + 'checks = { name = "S9", u0 = 1, u_rel = 0 }', "run.csv has no column x_s9"),
        (
            OZONE + RUN + 'checks = { name = "S", budget = "chmi-2007.toml" }',
            "chmi-2007.toml is of kind 'ozone', not 'budget'",
        ),
    ],
)
def test_a_faulty_study_is_refused(study, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(study, run=exact_run(1))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x_rs,x_ns / (µg/m3)\n1,1", "run.csv, column x_ns is in µg/m3"),
        ("x_rs,x_ns,u_ns\n1,1,-0.30", "run.csv, row 2, column u_ns: -0.30 is negative"),
        ("x_rs,x_ns,U(x_ns)\n1,1,1", "looks like an expanded uncertainty"),
        ("x_rs,x_ns,nomnal\n1,1,0", "did you mean 'nominal'?"),
    ],
)
def test_a_faulty_table_is_refused(table, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(OZONE + RUN, run=table)
