"""Whatever a file holds, reading it gives a sound result or an error that names the file.

Numbers that were read well may still have no fit, which is a ConvergenceError.
"""

import hashlib
import json
import math
import re
import shutil
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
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
# These hold figures that are only checked against a limit, such as the spread of a point.
NOT_ALL_IN_THE_RESULT = ("ozone-raw.csv", "ozone-calibration.csv")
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
    """The result as JSON has it, without its provenance, or None after an error."""
    (folder / name).write_bytes(content)
    try:
        saved = json.loads(json.dumps(eq.evaluate(folder / study).to_dict(), allow_nan=False))
    except (eq.InputError, eq.ConvergenceError) as error:
        assert re.match(r"[-\w]+\.(csv|toml)\b", str(error)), error
        return None
    finally:
        shutil.copy(FROZEN / name, folder)
    assert saved["provenance"]["inputs"][name] == hashlib.sha256(content).hexdigest()
    return saved


def figures_of(saved):
    return {key: value for key, value in saved.items() if key != "provenance"}


def as_number(cell):
    with suppress(ValueError):
        return float(cell)


@seeded
@given(st.sampled_from(list(STUDY_OF_TABLE)), st.lists(st.tuples(st.integers(0, 200), cells)))
def test_a_table_with_cells_replaced(frozen, name, edits):
    """A number that is replaced by another changes the result, or there is a message."""
    study, original = STUDY_OF_TABLE[name], (FROZEN / name).read_text()
    before = re.split("([,\n])", original)
    pieces = list(before)
    for place, cell in edits:
        pieces[place % len(pieces)] = cell
    saved = evaluate_with(frozen, study, name, "".join(pieces).encode())
    numbers = [(as_number(old), as_number(new)) for old, new in zip(before, pieces, strict=True)]
    is_changed = any(None not in pair and abs(pair[0] - pair[1]) > 1e-3 for pair in numbers)
    if saved and is_changed and name not in NOT_ALL_IN_THE_RESULT:
        unchanged = evaluate_with(frozen, study, name, original.encode())
        is_told = saved["provenance"]["warnings"] != unchanged["provenance"]["warnings"]
        assert is_told or figures_of(saved) != figures_of(unchanged)


@seeded
@given(st.binary(max_size=60) | st.lists(cells, max_size=30).map(lambda c: "".join(c).encode()))
def test_anything_as_a_table_with_no_header(content):
    try:
        array = read_matrix(File("t", content))
    except eq.InputError as error:
        assert str(error).startswith(("t ", "t,", "t:"))
    else:
        assert array.size and np.isfinite(array).all()
        assert array.ndim == 1 or array.shape[0] == array.shape[1]
    try:
        fit = fit_b_least(File("t", content), None)
    except (eq.InputError, eq.ConvergenceError) as error:
        assert str(error).startswith(("t ", "t,", "t:"))
    else:
        assert np.isfinite(fit.params).all()


SHEET = "quantity,value,u,half-width,distribution,divisor,c,dof,unit,contribution\n"
SHEET += "a,1,0.1,,normal,,2,9,g,0.2\nb,0,,0.3,rectangular,√3,1,,g,0.17\nCombined,,,,,,,,,0.26\n"


@seeded
@given(st.lists(st.tuples(st.integers(0, 200), cells), max_size=4), st.sampled_from([None, "a*b"]))
def test_a_budget_sheet_with_cells_replaced(edits, model):
    pieces = re.split("([,\n])", SHEET)
    for place, cell in edits:
        pieces[place % len(pieces)] = cell
    try:
        result = sheet_result(File("t", "".join(pieces).encode()), model)
    except eq.InputError as error:
        assert edits and re.match(r"t\b|formula", str(error)), error
        return
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.u == pytest.approx(math.hypot(*result.contributions.values()))
    # The total is still there, so u is that total unless the sheet is questioned.
    if "".join(pieces).endswith("\nCombined,,,,,,,,,0.26\n") and not result.findings:
        assert result.u == pytest.approx(0.26, abs=0.03)


@seeded
@given(st.sampled_from(sorted(path.name for path in FROZEN.glob("*.toml"))), st.data())
def test_a_study_with_a_value_replaced(frozen, name, data):
    text = (FROZEN / name).read_text()
    values = re.finditer(r'(?=(?<=[ \[])("[^"\n]*"|\d[-\d.e]*|\[[^][=]*]|\{[^{}]*})[,\]\s])', text)
    start, end = data.draw(st.sampled_from([match.span(1) for match in values]))
    edited = text[:start] + data.draw(st.sampled_from(VALUES)) + text[end:]
    saved = evaluate_with(frozen, name, name, edited.encode())
    assert saved is None or saved["kind"] in (tomllib.loads(edited)["kind"], "sweep", "series")


@seeded
@given(st.binary(max_size=40) | st.text("kind=\"'fit[]{}.,\n1 ", max_size=40).map(str.encode))
def test_anything_as_a_study(frozen, content):
    assert evaluate_with(frozen, "budget.toml", "budget.toml", content) is None  # it is too short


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
    saved = evaluate_with(frozen, "budget.toml", "budget.toml", study.encode())
    if saved and re.fullmatch(r"(?:[-+*/(). \de]|\b[ab]\b)+", formula, re.ASCII):
        numbers = re.sub(r"\d[\d.]*(?:e-?\d+)?", r"number('\g<0>')", formula)
        known = {"number": np.float64, "a": np.float64(1), "b": np.float64(0)}
        with np.errstate(all="ignore"):
            assert saved["outputs"][0]["value"] == pytest.approx(eval(numbers, known))
