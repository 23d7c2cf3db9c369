"""What a committee expects of a draft: its head, its words, its digits and its layout."""

import datetime
import itertools
import re
import warnings

import docx
import numpy as np
import pytest
from matplotlib.figure import Figure

import equivalens as eq
from equivalens.cli import main
from equivalens.reports.contents.words import REFERENCES
from reports import cases
from reports.readers import page_of, workbook_of, written

HEAD = """authors = ["Pilot laboratory", "<b>Working group"]
date = 2026-03-01
status = "Draft A"
abstract = "First paragraph.\\n\\nSecond one."
"""
ONE = 'kind = "comparison"\n[[comparisons]]\ntable = "key.csv"\n'
LABS, X, U = list("ABCDE"), [34.3, 32.9, 34.53, 32.42, 35.8], [1.03, 0.69, 0.83, 0.29, 0.38]


def example_with(folder, name, above, below=""):
    text = (folder / f"{name}.toml").read_text("utf-8")
    return above + re.sub(r"(?m)^status = .*", "", text) + below


def prose(page):
    """Without the style sheet."""
    return page.text[page.text.rindex("}") + 1 :]


@pytest.mark.parametrize("name", cases.EXAMPLES)
def test_every_study_takes_a_head_and_conditions(name, folder, evaluate):
    result = evaluate(
        example_with(folder, name, HEAD, '\n[conditions]\nroom_temperature = "23 °C"')
    )
    page, document = page_of(folder, result), docx.Document(written(folder / "a.docx", result))
    for text in (page.text, "\n".join(each.text for each in document.paragraphs)):
        for part in ("Pilot laboratory and <b>Working group", "Draft A, 2026-03-01", "Second one."):
            assert part in text
    assert ["Room temperature", "23 °C"] in page.rows
    assert result.to_dict()["provenance"]["status"] == "Draft A"


def test_a_key_of_the_study_below_its_conditions_is_refused(evaluate):
    with pytest.raises(eq.InputError, match="decimals"):
        evaluate(ONE + "[conditions]\ndecimals = 2", key="lab,x,u\nA,1,1\nB,2,1\n")


@pytest.mark.parametrize(
    "reference", [key for key in REFERENCES if key not in ("given", "published", "reference_lab")]
)
def test_no_key_of_ours_is_in_the_text(reference, tmp_path):
    against = range(5) if reference == "regression" else None
    with warnings.catch_warnings(action="ignore", category=eq.EquivalensWarning):
        result = eq.compare(LABS, X, U, reference=reference, against=against)
    text = prose(page_of(tmp_path, result))
    assert re.findall(r"\w+_\w+|\breml\b|wtls|iso6143|\+/-", text) == []
    assert result.to_dict()["references"][0]["method"] == reference
    assert ("DerSimonian–Laird" in text) == (reference == "dersimonian_laird")


def test_findings_are_sentences_and_the_seed_stands_at_the_end(tmp_path):
    result = eq.compare(LABS, X, U)
    page = page_of(tmp_path, result, result.validate(seed=987654))
    assert result.findings and "consistency:" not in page.text
    before, _, closing = page.text.rpartition("Provenance")
    assert "987654" in closing and "987654" not in before


def test_a_full_ozone_report(folder, evaluate):
    study = example_with(folder, "vniim-2007", 'history = "ozone-history.toml"\n')
    of_budget = 'budget = "srp27-budget.toml"\ncommon = ["path", "T", "P"]'
    study = study.replace("u0 = 0.28\nu_rel = 2.92e-3\nalpha = 8.5e-6", of_budget)
    study += """manufacturer = "NIST"
type = "SRP"
serial_number = 38
[conditions.BIPM]
room_temperature = "23 °C"
[conditions.VNIIM.run1]
room_temperature = "21 °C"
[conditions.VNIIM.run2]
room_temperature = "22 °C"
"""
    result = evaluate(study)
    page = page_of(folder, result)
    assert ["Room temperature", "23 °C", "21 °C", "22 °C"] in page.rows
    assert ["National (NS)", "SRP38", "NIST", "SRP", "38", "not stated"] in page.rows
    assert "2.90 × 10−3 x" in {cell for row in page.rows for cell in row}  # 0.52 / 179.6
    assert "NMISA" in page.figure_texts() and any(row[0] == "OEH" for row in page.rows)
    assert "ozone-history.csv" in result.to_dict()["provenance"]["inputs"]
    assert result.findings == [] and re.search(r"0\.28.*0\.269|0\.269.*0\.28", prose(page))
    assert ["1", "420", "410.7(12)", "412.2(13)", "−1.47", "3.50", "yes"] in page.rows


def test_a_larger_difference_of_u0_is_still_a_finding(folder, evaluate):
    result = evaluate(example_with(folder, "vniim-2007", "").replace("u0 = 0.28", "u0 = 0.25"))
    assert {each.rule for each in result.findings} == {"uncertainty"}


def test_a_history_may_list_the_study_that_shows_it(folder, evaluate):
    (folder / "all.toml").write_text('kind = "history"\nstudies = ["study.toml"]')
    result = evaluate(example_with(folder, "vniim-2007", 'history = "all.toml"\n'))
    assert page_of(folder, result).headings[-3].endswith("History")


def test_decimals_give_the_figures_of_the_key_comparison_database(folder):
    rows = page_of(folder, cases.example("k1c-100")).rows
    degrees = {row[0]: row[1:3] for row in rows if row[0].endswith("]")}
    assert [degrees[f"{lab} [1]"][0] for lab in ("BNM-LNE", "NRCCRM", "KRISS")] == [
        *("−0.03", "5.64", "0.77")
    ]
    assert degrees["VNIIM [2]"][0] == "1.55"  # 96.6 - 95.055
    sheet = workbook_of(folder, cases.example("k1c-100"))["Matrix of equivalence"]
    assert next(row[1] for row in sheet.values if row[0] == "VNIIM [2]") == 1.545


def test_decimals_and_the_pair_of_a_bilateral_in_the_terminal(tmp_path, capsys):
    (tmp_path / "two.csv").write_text("lab,x,u\nA,10,3\nB,12.5,4\n")
    assert main(["compare", str(tmp_path / "two.csv"), "--decimals", "3"]) == 0
    assert re.search(r"A +B +-2\.500 +10\.000", capsys.readouterr().out)


def test_decimals_are_refused_where_there_are_no_degrees(folder, evaluate):
    with pytest.raises(eq.InputError, match="for degrees of equivalence, and a budget has none"):
        evaluate(example_with(folder, "srp27-budget", "decimals = 2\n"))


@pytest.mark.parametrize("seed", range(20))
def test_no_column_mixes_two_notations(seed, tmp_path):
    random = np.random.default_rng(seed)
    u = 10.0 ** (random.integers(-12, 8) + random.uniform(0, 3, 5))
    with warnings.catch_warnings(action="ignore", category=eq.EquivalensWarning):
        rows = page_of(tmp_path, eq.compare(LABS, random.normal(0, u), u)).rows
    table = [row for row in rows if row[0] in LABS][:5]
    for column in list(zip(*table, strict=True))[1:5]:
        assert (
            len(
                {"×" in cell for cell in column if float(re.sub(r"[^\d.].*", "", cell.lstrip("−")))}
            )
            == 1
        ), column


def test_each_measurand_heads_and_names_its_own_results(folder, evaluate):
    table = "lab,p / kPa,x,u\nA,1,1.11,0.1\nB,1,1.21,0.1\nA,10,7.77,0.1\nB,10,7.87,0.1\n"
    result = evaluate(ONE.replace("[[", 'by = "p"\n[['), key=table)
    text = prose(page_of(folder, result))
    assert (
        text.index("p: 1 kPa") < text.index("1.11") < text.index("p: 10 kPa") < text.index("7.77")
    )
    document = docx.Document(written(folder / "a.docx", result))
    captions = [each.text for each in document.paragraphs if each.style.name == "Caption"]
    assert len(captions) == 8 and all("kPa" in each for each in captions[2:])


@pytest.mark.parametrize(
    ("value", "u"), [(1, 1e-7), (1e7, 0.01), (-123456.789, 1e-4), (3e-9, 1e-15)]
)
def test_an_axis_has_whole_numbers_that_do_not_overlap(value, u):
    simulation = eq.Budget("a", {"a": eq.Normal(value, u=u)}).monte_carlo(10_000, seed=1)
    figure = Figure(figsize=(6.4, 3), layout="constrained")
    ax = simulation.plot(figure.gca())
    figure.draw_without_rendering()
    low, high = ax.get_xlim()
    labels = [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]
    boxes = [each.get_window_extent() for each in labels]
    assert len(boxes) > 1 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))
    assert re.fullmatch("(× 10.+)?", ax.xaxis.get_offset_text().get_text())


def test_a_regression_has_units_and_refers_to_the_mean_date(tmp_path):
    dates = ["2020-07-01", "2021-07-01", "2022-07-01", "2023-07-01", "2024-07-01"]
    x = 10 + 0.5 * np.arange(-2, 3)
    result = eq.compare(LABS, x, 0.1, reference="regression", dates=dates, unit="mg")
    page = page_of(tmp_path, result)
    assert ["a0", "10.000(45)", "mg"] in page.rows  # 0.1/√5
    assert ["a1", "0.500(32)", "mg/year"] in page.rows  # 0.1/√10
    assert "since the mean date, 2022-07-01" in page.text
    x = 3 + 2 * np.exp(0.05 * np.arange(-2, 3))
    options = {"reference": "regression", "dates": dates, "model": "exponential", "unit": "mg"}
    rows = page_of(tmp_path, eq.compare(LABS, x, 1e-3, **options)).rows
    assert next(float(row[1].partition("(")[0]) for row in rows if row[0] == "a1") == pytest.approx(
        2, abs=0.1
    )


def test_the_document_is_of_today_and_of_a_current_word(tmp_path):
    before = datetime.date.today()
    document = docx.Document(written(tmp_path / "a.docx", cases.line()))
    assert abs(document.core_properties.created.date() - before).days <= 1
    modes = "//w:compatSetting[@w:name='compatibilityMode']/@w:val"
    assert document.settings.element.xpath(modes) == ["15"]


def test_the_reference_off_a_curve_has_the_uncertainty_of_repeated_fits(tmp_path):
    t, x, random = np.arange(1.0, 5), np.array([10.1, 20.2, 29.9, 40.3]), np.random.default_rng(1)
    result = eq.compare(LABS[:4], x, 0.1, reference="regression", against=t, u_against=0.02)
    ts, xs = random.normal(t, 0.02, (10**5, 4)), random.normal(x, 0.1, (10**5, 4))
    centred = ts - ts.mean(axis=1, keepdims=True)
    slopes = (centred * xs).sum(axis=1, keepdims=True) / (centred**2).sum(axis=1, keepdims=True)
    on_line = xs.mean(axis=1, keepdims=True) + slopes * centred
    assert result.u_ref == pytest.approx(on_line.std(axis=0), rel=0.01)
    assert ["A", "1.000", "0.020"] in page_of(tmp_path, result).rows


def test_names_that_look_like_figures_stay_as_they_are(evaluate, tmp_path):
    study = 'measurand = "the gain at 2e3 Hz"\n' + ONE + "[conditions]\nt_90 = 20"
    page = page_of(tmp_path, evaluate(study, key="lab,x,u\nLab 1e-5,1,0.1\nLab -3,9,0.1\nC,5,9\n"))
    assert "not for Lab 1e-5 and Lab -3." in page.text and "gain at 2e3 Hz" in page.text
    assert ["t_90", "20"] in page.rows


def test_an_axis_of_time_shows_dates(tmp_path):
    dates = [f"2024-01-{day}" for day in (10, 14, 19, 25, 31)]
    result = eq.compare(LABS, X, U, reference="regression", dates=dates, dark=True)
    ticks = [each for each in page_of(tmp_path, result).figure_texts() if "2024" in each]
    assert len(ticks) > 2 and all(re.fullmatch(r"2024-0[12]-\d\d", each) for each in ticks)


def test_a_report_says_where_an_offset_and_a_cross_section_count(folder, evaluate):
    text = page_of(folder, cases.many_labs(10)).text
    assert "The offset cancels between" in text and "R1, after the offset of its link" in text
    of_budget = """budget = "srp27-budget.toml"
common = ["path", "T", "P"]
cross_section = "hearn"
include_cross_section = true"""
    study = example_with(folder, "vniim-2007", "")
    result = evaluate(study.replace("u0 = 0.28\nu_rel = 2.92e-3", of_budget))
    assert "The cross-section adds 1.06\u202f×\u202f10−2 x" in page_of(folder, result).text
