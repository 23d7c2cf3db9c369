"""What a reader would miss in the tables is also said in words."""

import numpy as np
import pytest

import equivalens as eq
from equivalens.reports.cells import listed
from reports.readers import Page, page_of

X = np.array([0.0, 100, 200, 300, 400, 500])
STRAY = X + np.array([0, 0, 2, -2, 0, 0])
A, B, C = (eq.ozone.Photometer(name, 0.28, 0) for name in "ABC")
INPUTS = {"a": eq.Normal(1, u=0.1), "b": eq.Normal(2, u=0.1), "c": 3}


def words(result):
    return " ".join(str(result).split())


def test_a_run_that_agrees_but_fits_poorly_gets_a_caution(tmp_path):
    result = eq.ozone.protocol_a({"x_rs": X, "x_ns": STRAY}, reference=A, national=B)
    assert result.findings == []
    assert "in slope and in intercept. Caution: GoF is above 2 for run 1 (" in words(result)
    head, _, conclusion = page_of(tmp_path, result).text.partition("Conclusion")
    assert "Caution: GoF" in head and "Caution: GoF" in conclusion
    assert "Caution" not in words(
        eq.ozone.protocol_a({"x_rs": X, "x_ns": X}, reference=A, national=B)
    )


def test_a_calibration_or_a_check_that_fits_poorly_gets_a_caution():
    calibration, run = {"x_rs": X, "x_ts": STRAY}, {"x_ts": X, "x_ns": X}
    result = eq.ozone.protocol_b(calibration, [run], reference=A, transfer=C, national=B)
    assert "GoF is above 2 for calibration (" in words(result)
    run = {"x_rs": X, "x_ns": X, "x_c": STRAY}
    result = eq.ozone.protocol_a(run, reference=A, national=B, checks=[C])
    assert "GoF is above 2 for check C (" in words(result)


@pytest.mark.parametrize(
    ("model", "note"),
    [("2 * a", "does not use b."), (lambda a: 2 * a, "does not use b, or has no slope there.")],
)
def test_an_uncertain_input_that_is_not_used_gets_a_note(model, note):
    assert note in words(eq.Budget(model, INPUTS).gum())


@pytest.mark.parametrize("model", ["a + 0 * b", {"y": "a", "z": "b"}])
def test_an_input_that_some_formula_uses_gets_no_note(model):
    assert "does not use" not in words(eq.Budget(model, INPUTS).gum())


def test_a_sentence_has_the_minus_of_the_tables_and_a_name_keeps_its_hyphen():
    result = eq.Budget({"K-1": "-1e-9 * a"}, INPUTS).gum()
    assert "K-1 = −1.00(10)\u202f×\u202f10−9;" in Page(result._repr_html_()).text


@pytest.mark.parametrize(
    ("names", "text"),
    [
        (["A", "B", "C"], "A, B and C"),
        (["NMC, A*STAR"], "NMC, A*STAR"),
        (["NMC, A*STAR", "CMI"], "NMC, A*STAR; and CMI"),
        (["NMC, A*STAR", "B", "C", "D"], "NMC, A*STAR; B; and 2 more"),
    ],
)
def test_semicolons_part_names_that_have_commas(names, text):
    assert listed(names, 3) == text
