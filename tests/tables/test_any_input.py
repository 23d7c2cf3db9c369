"""Whatever a file holds, reading it gives a result or an InputError.

Numbers that were read well may still have no fit, which is a ConvergenceError.
"""

import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import equivalens as eq
from equivalens.studies.fits import fit_b_least
from equivalens.studies.sheets import sheet_result
from equivalens.tables.arrays import read_matrix
from equivalens.tables.sources import File

pytestmark = pytest.mark.filterwarnings("ignore::equivalens.EquivalensWarning")
seeded = settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

FROZEN = Path(__file__).parents[1] / "studies" / "format_1"
STUDY_OF_TABLE = {
    "ozone-raw.csv": "ozone-a.toml",
    "ozone-calibration.csv": "ozone-b.toml",
    "history.csv": "history.toml",
    "comparison-key.csv": "comparison.toml",
    "comparison-regional.csv": "comparison.toml",
    "fit-points.csv": "fit-line.toml",
    "fit-covariance.csv": "fit-line.toml",
    "fit-new.csv": "fit-line.toml",
    "budget-readings.csv": "budget.toml",
}
NUMBERS = ["0", "-1", "1", "0.5", "1e-320", "1e-150", "1e150", "1e308", "nan", "inf", "9" * 400]
CELLS = [*NUMBERS, *',;\t|"# \n-%', "", "\n\n", "1,002", "1.002", "x", "U", "g", "Note: a", "#N/A"]
CELLS += [
    "1.2(3)",
    "1(2)e999",
    "1 ± 2",
    "x ± U",
    "10^3",
    "5 %",
    "u_rel",
    "x / mg",
    "<1",
    "withdrawn",
]
VALUES = [*NUMBERS, '""', '"a"', '"."', '"\\u0000"', "true", "[]", "[[]]", "[1]", '["a"]', "{}"]
VALUES += ["[{}]", "[[1, 2], [3]]", "{ file = 1 }", "2007-11-09", "07:30:00", '"history.toml"']
cells = st.sampled_from(CELLS) | st.text(max_size=4)


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any") / "format_1"
    return shutil.copytree(FROZEN, folder, copy_function=shutil.copy)  # Wine has no CopyFile2


def evaluate_with(folder, study, name, content):
    (folder / name).write_bytes(content)
    try:
        with suppress(eq.InputError, eq.ConvergenceError):
            json.dumps(eq.evaluate(folder / study).to_dict(), allow_nan=False)
    finally:
        shutil.copy(FROZEN / name, folder)


@seeded
@given(st.sampled_from(list(STUDY_OF_TABLE)), st.lists(st.tuples(st.integers(0, 200), cells)))
def test_a_table_with_cells_replaced(frozen, name, edits):
    pieces = re.split("([,\n])", (FROZEN / name).read_text())
    for place, cell in edits:
        pieces[place % len(pieces)] = cell
    evaluate_with(frozen, STUDY_OF_TABLE[name], name, "".join(pieces).encode())


@seeded
@given(st.binary(max_size=60) | st.lists(cells, max_size=30).map(lambda c: "".join(c).encode()))
def test_anything_as_a_table_with_no_header(content):
    with suppress(eq.InputError):
        read_matrix(File("t", content))
    with suppress(eq.InputError, eq.ConvergenceError):
        fit_b_least(File("t", content), None)


SHEET = "quantity,value,u,half-width,distribution,divisor,c,dof,unit,contribution\n"
SHEET += "a,1,0.1,,normal,,2,9,g,0.2\nb,0,,0.3,rectangular,√3,1,,g,0.17\nCombined,,,,,,,,,0.26\n"


@seeded
@given(st.lists(st.tuples(st.integers(0, 200), cells), max_size=4), st.sampled_from([None, "a*b"]))
def test_a_budget_sheet_with_cells_replaced(edits, model):
    pieces = re.split("([,\n])", SHEET)
    for place, cell in edits:
        pieces[place % len(pieces)] = cell
    with suppress(eq.InputError):
        result = sheet_result(File("t", "".join(pieces).encode()), model)
        json.dumps(result.to_dict(), allow_nan=False)


@seeded
@given(st.sampled_from(sorted(path.name for path in FROZEN.glob("*.toml"))), st.data())
def test_a_study_with_a_value_replaced(frozen, name, data):
    text = (FROZEN / name).read_text()
    values = re.finditer(r'(?=(?<=[ \[])("[^"\n]*"|\d[-\d.e]*|\[[^][=]*]|\{[^{}]*})[,\]\s])', text)
    start, end = data.draw(st.sampled_from([match.span(1) for match in values]))
    edited = text[:start] + data.draw(st.sampled_from(VALUES)) + text[end:]
    evaluate_with(frozen, name, name, edited.encode())


@seeded
@given(st.binary(max_size=40) | st.text("kind=\"'fit[]{}.,\n1 ", max_size=40).map(str.encode))
def test_anything_as_a_study(frozen, content):
    evaluate_with(frozen, "budget.toml", "budget.toml", content)


formulas = st.recursive(
    st.sampled_from(["a", "b", "pi", *NUMBERS]) | st.text(max_size=3),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/<,.^", "**", "if"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["log", "sqrt", "abs", "max", "-"]), inner)
    ),
    max_leaves=6,
)


@seeded
@given(formulas)
def test_anything_as_a_formula(frozen, formula):
    model = "".join(f"\\U{ord(char):08x}" for char in formula)
    study = f'kind = "budget"\nmodel = "{model}"\ninputs = {{ a = {{ value = 1, u = 1 }}, b = 0 }}'
    evaluate_with(frozen, "budget.toml", "budget.toml", study.encode())
