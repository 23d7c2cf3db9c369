"""What a terminal and a notebook show."""

import re

import numpy as np
import pytest

import equivalens as eq
import shipped
from equivalens.ozone.history import History, HistoryRow
from equivalens.reports import as_text
from reports import cases


def flowing(text):
    """With one space for any gap or line break."""
    return " ".join(str(text).split())


@pytest.mark.parametrize("kind", cases.KINDS)
def test_every_kind_prints_within_80_columns(kind):
    result = cases.KINDS[kind]()
    assert result.to_dict()["kind"] == kind
    assert max(map(len, repr(result).splitlines())) <= 80


@pytest.mark.parametrize("name", cases.EXAMPLES)
def test_only_the_users_own_text_goes_beyond_ascii(name):
    """So that print() works on a stream in any encoding."""
    assert str(cases.example(name)).replace("µmol", "").replace("m²", "").isascii()


def test_vniim_gives_the_verdict_and_then_the_published_figures():
    text = str(cases.example("vniim-2007"))
    assert text.startswith("SRP38 agrees with SRP27 in both runs")
    for published in (
        "Calibration 1.0090(31) 0.10(16)",
        "Run 1 0.9954(43) 0.20(21)",
        "Run 2 0.9949(43) 0.18(21)",
        "run 2 - run 1 -0.0005(",
    ):
        assert published in flowing(text)
    official = [row.split() for row in text.splitlines() if re.match(r" +\d.*yes$", row)]
    assert [row[1] for row in official] == ["80", "420"]
    assert official[1][3:5] + official[1][6:8] == ["-1.5", "3.5", "-1.8", "3.6"]


def test_a_validation_names_its_verdict_and_how_it_ran():
    result = cases.example("vniim-2007")
    check = result.validate(digits=1, trials=100_000, seed=7, threads=1)
    text = as_text(result, check)
    assert "Monte Carlo validation passed: 100 000 trials" in text.split("\n\n")[0]
    assert f"seed 7, instruction set {check.simulation.instruction_set}, 1 thread." in text
    assert re.search(r"run 1 intercept +nmol/mol", text)
    assert not re.search(r"slope +nmol/mol", text)
    assert max(map(len, text.splitlines())) <= 80


def test_a_failed_validation_shows_both_intervals_and_the_coverage():
    result = cases.example("srp27-budget")
    text = flowing(as_text(result, result.validate(trials=400_000, seed=1)))
    assert text.startswith("y = 420.0(13) nmol/mol; U = 2.5 nmol/mol with k = 2 Monte Carlo")
    assert "validation failed" in text
    assert re.search(r"\[417\.8\d, 422\.1\d\]", text)
    assert re.search(r"\[417\.54, 422\.47\] \S+ 0\.05 (98\.9|99\.0)\d failed", text)


def test_the_shortest_interval_of_a_square_starts_at_zero():
    """Chi-square with one degree of freedom has the quantiles 3.841 and 5.024."""
    result = cases.square_of_a_normal()
    text = as_text(result, result.monte_carlo(10_000_000, seed=1))
    symmetric, shortest = re.findall(r"\[(\S+), (\S+)\]", text)
    assert shortest[0] == "0.000"
    assert float(shortest[1]) == pytest.approx(3.841, abs=0.01)  # 4 standard errors
    assert float(symmetric[1]) == pytest.approx(5.024, abs=0.02)


def test_failed_trials_are_part_of_the_verdict():
    budget = eq.Budget("log(a)", {"a": eq.Normal(1.645, u=1)})
    with pytest.warns(eq.EquivalensWarning):
        simulation = budget.monte_carlo(20_000, seed=1)
    assert f"{simulation.failed} trials failed" in str(simulation).split("\n\n")[0]


def test_ozone_shows_repeats_checks_cross_sections_conditions_and_findings():
    text = flowing(cases.full_ozone())
    assert "Standard deviation 0.0010 0.10" in text
    assert "Check SRP28 0.9990(" in text
    assert f"multiplied by {304.39 / 308.32:.6f}, to bring them from the cross-section CCQM" in text
    assert "Dates 2025-03-04, 2025-03-05 Room temperature 22.5" in text
    assert "Generator" in text and "Model Environics 6100 Purged yes" in text
    assert text.index("stability: ") < text.index("Ozone comparison of")


def test_ozone_standards_that_disagree():
    x = shipped.columns("vniim-2007-calibration")
    srp = eq.ozone.Photometer("RS", 0.28, 2.92e-3, 8.5e-6)
    run = {"nominal": x["nominal"], "x_rs": x["x_rs"], "x_ns": 1.01 * x["x_rs"]}
    result = eq.ozone.protocol_a(run, reference=srp, national=eq.ozone.Photometer("NS", 0.28, 3e-3))
    assert str(result).splitlines()[:2] == [
        "NS does not agree with RS: the slope is not within 2u of 1.",
        "|D| exceeds U at 420 nmol/mol.",  # 4.17 against 3.59; at 80, 0.80 against 1.04
    ]


def test_a_linked_comparison_names_who_is_beyond_and_who_was_renamed():
    text = flowing(cases.example("k1c-100"))
    assert text.startswith(
        "|D| is within U (k = 2) for 17 of 21 degrees of equivalence, and not for "
        "KRISS (CCQM-K1.c), NRCCRM, VNIIM (CCQM-K1.c) and VNIIM (EUROMET.QM-K1.c)."
    )
    assert "NRLM NMIJ 100.39(25) 100.1500(70) 0.24 0.50" in text
    assert "No pairs are stated for it" in text


@pytest.mark.parametrize(
    ("x", "reference", "verdict"),
    [
        ([1, 1, 1, 1], "weighted_mean", "are consistent (chi-square test, p = 1.0)"),
        ([1, 1, 1, 9], "weighted_mean", "are inconsistent"),
        ([1, 1, 1, 9], "largest_consistent_subset", "inconsistent; the reference value rests on 3"),
        # tau² is the sample variance, 16, less u²; u of the mean is √(16/4)
        ([1, 1, 1, 9], "dersimonian_laird", "of 3.9 g, the DerSimonian-Laird mean is 3.0(20) g"),
    ],
)
def test_the_verdict_on_a_consensus(x, reference, verdict):
    comparison = eq.compare(list("ABCD"), x, 1, reference=reference, unit="g")
    assert verdict in flowing(str(comparison).split("\n\n")[0])


def test_a_degree_equal_to_its_uncertainty_is_within_it():
    comparison = eq.compare(["A"], [100.4], [0.2], x_ref=100, u_ref=0)
    assert comparison.D[0] > comparison.U[0]  # in binary
    assert "for 1 of 1" in str(comparison)


def test_a_history_keeps_published_digits_and_judges_key_comparisons_only():
    text = flowing(cases.example("ozone-history"))
    assert "OEH 2019 no -0.15 1.35 0.32 3.73" in text
    assert "|D| is within U for 6 of 6 degrees" in text
    row = HistoryRow("A", None, "2020", True, 1.006, 0.003, 0, 1, 1.1, 1.0, 1.1, 3.0)
    assert flowing(History([row])).startswith(
        "Agreement with the reference holds for 0 of 1 line, and not for A 2020. "
        "In the key comparison, |D| is within U for 1 of 2 degrees, and not for A 2020 at 80."
    )


@pytest.mark.parametrize(
    ("y", "options", "verdict"),
    [
        ([1, 2, 3, 4], {}, "The curve fits"),
        ([1, 3, 2, 4], {}, "The curve does not fit"),
        ([1, 3, 2, 4], {"scale": True}, "The fit is not tested"),
    ],
)
def test_the_verdict_on_a_fit(y, options, verdict):
    assert str(eq.fit([1, 2, 3, 4], y, uy=0.1, **options)).startswith(verdict)


def test_a_batch_says_which_fit_failed():
    text = flowing(cases.batch())
    assert text.startswith("1 of 3 fits failed, first in row 2.")
    assert "1 1.00(27) 2.00(10)" in text


def test_an_extrapolated_value_is_marked():
    with pytest.warns(eq.EquivalensWarning):
        rows = str(cases.line().predict([2, 9])).splitlines()
    assert [row.split()[0] for row in rows if "outside the calibrated range" in row] == ["2"]


def test_a_long_table_says_what_it_leaves_out():
    text = str(cases.line().predict(np.linspace(1, 4, 100_000)))
    assert "Abridged: 99 940 rows left out." in text
    assert len(text.splitlines()) < 80


def test_a_folded_matrix_loses_no_pair():
    matrix = eq.compare(list("ABCDEFGHIJ"), 2.0 ** np.arange(10), 10, unit="µmol/mol").matrix()
    rows = [row.split() for row in str(matrix).splitlines() if row.startswith("J ")]
    assert len(rows) > 1
    assert [int(D) for row in rows for D in row[1::2]] == [512 - 2**j for j in range(9)]


def test_control_codes_in_a_name_are_spelt_out():
    text = str(eq.compare(["\x1b[2Jx", "a\u202eb"], [1, 2], 1))
    assert r"\x1b[2Jx" in text and r"a\u202eb" in text
    assert "\x1b" not in text and "\u202e" not in text


def test_a_check_of_another_result_is_refused():
    with pytest.raises(eq.InputError, match="not a simulation of it"):
        as_text(cases.resistance(), cases.line().monte_carlo(100, seed=1))
