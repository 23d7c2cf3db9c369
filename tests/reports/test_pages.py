"""The HTML report."""

import hashlib
import warnings

import pytest

import equivalens as eq
import shipped
from reports import cases
from reports.readers import Page, page_of


@pytest.mark.parametrize("name", cases.EXAMPLES)
def test_every_example_gives_a_self_contained_page_with_its_provenance(name, tmp_path):
    page = page_of(tmp_path, cases.example(name))
    assert page.sources
    assert all(source.startswith("data:image/svg+xml;base64,") for source in page.sources)
    assert not page.tags & {"script", "link"}
    digest = hashlib.sha256((shipped.EXAMPLES / f"{name}.toml").read_bytes()).hexdigest()
    assert [f"{name}.toml", f"SHA-256 {digest}"] in page.rows
    assert ["Software", f"equivalens {eq.__version__}"] in page.rows
    assert any(row[0] == "Method" for row in page.rows)


@pytest.mark.parametrize("kind", ["matrix", "estimate", "fit_batch", "simulation", "validation"])
def test_the_other_kinds_give_a_page(kind, tmp_path):
    assert page_of(tmp_path, cases.KINDS[kind]()).headings[-1].endswith("Provenance")


@pytest.mark.parametrize("kind", cases.KINDS)
def test_a_notebook_shows_tables_and_no_figure(kind):
    fragment = Page(cases.KINDS[kind]()._repr_html_())
    assert fragment.rows and not fragment.sources


@pytest.mark.parametrize(("formula", "figures"), [("1 / a**8", 1), ("log(-a**2)", 0)])
def test_a_heavy_tail_or_no_good_trial_still_gives_a_page(formula, figures, tmp_path):
    with warnings.catch_warnings(action="ignore", category=eq.EquivalensWarning):
        simulation = eq.Budget(formula, {"a": eq.Normal(0.01, u=1)}).monte_carlo(10**5, seed=1)
    assert len(page_of(tmp_path, simulation).sources) == figures


def test_the_vniim_page_follows_the_order_of_a_bipm_report(tmp_path):
    result = cases.example("vniim-2007")
    page = page_of(tmp_path, result, result.validate(trials=20_000, seed=12))
    assert [heading.split(maxsplit=1)[1] for heading in page.headings] == [
        *("Result", "Method", "Instruments", "Uncertainty budgets", "Measurements", "Rule checks"),
        *("Regression", "Degrees of equivalence", "Drift", "Monte Carlo", "Conclusion"),
        "Provenance",
    ]
    assert ["4", "420", "417.21", "0.28", "1.25", "413.46", "0.21", "0.27"] in page.rows
    assert any(
        row[:3] == ["4", "420", "410.70"] and row[6::2] == ["−1.47", "3.50"] for row in page.rows
    )
    # By iso6143 as published, and by wtls from an independent calculation.
    assert ["Run 1", "Slope a1", "", "0.9954(43)", "0.9958(42)"] in page.rows
    assert ["", "Intercept a0", "nmol/mol", "0.20(21)", "0.14(19)"] in page.rows
    assert "−0.05(10) %" in page.text
    assert ["Seed", "12"] in page.rows and ["Trials", "20000"] in page.rows


def test_an_ozone_page_with_repeats_checks_and_a_budget(tmp_path):
    page = page_of(tmp_path, cases.full_ozone())
    outcomes = {row[0]: row[-1] for row in page.rows}
    assert outcomes["Sequence"] == outcomes["Nominal"] == "holds"
    assert outcomes["Stability"] == "breached at point 4"
    assert outcomes["Uncertainty"] == outcomes["Readings"] == "not checked"
    assert ["Standard deviation", "0.0010", "0.10", "", ""] in page.rows
    assert ["Check", "SRP28", "Hearn (1961)"] in page.rows
    assert ["Operator", "=SUM(1)"] in page.rows
    assert ["National (NS)", "<b>$x$", "CCQM.O3.2019"] in page.rows
    assert "Budget of SRP27" in page.text
    assert "path: Correction factor" in page.figure_texts()
