"""A warning that bears on a result stays with it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import equivalens as eq
from equivalens.errors import recording_warnings, warn
from reports.readers import page_of, workbook_of

COMPARISON = 'kind = "comparison"\n[[comparisons]]\ntable = "key.csv"\n'
SPARE = "lab,x,u,<b>\nA,10,1,5\nB,11,1,7"
UNUSED = "key.csv, column 4: the numbers under '<b>' are not used"


def recorded(result):
    return result.to_dict()["provenance"]["warnings"]


def test_a_warning_is_issued_recorded_and_shown_but_is_no_finding(evaluate, tmp_path):
    with pytest.warns(eq.EquivalensWarning, match=UNUSED):
        result = evaluate(COMPARISON, key=SPARE)
    assert (recorded(result), result.findings) == ([UNUSED], [])
    page = page_of(tmp_path, result)
    assert page.text.index(UNUSED) < page.text.index(page.headings[0])
    assert (f"Warning: {UNUSED}.",) in workbook_of(tmp_path, result)["Summary"].values
    assert recorded(evaluate(COMPARISON, key="lab,x,u\nA,10,1\nB,11,1")) == []


def test_a_warning_that_is_filtered_out_is_still_recorded(evaluate):
    with warnings.catch_warnings(action="ignore"):
        assert recorded(evaluate(COMPARISON, key=SPARE)) == [UNUSED]


def test_a_warning_that_is_a_finding_is_shown_once(evaluate, tmp_path):
    with pytest.warns(eq.EquivalensWarning):
        result = evaluate('kind = "budget"\nmodel = "a**2"\ninputs.a = { value = 0, u = 1 }')
    (message,) = recorded(result)
    assert page_of(tmp_path, result).text.count(message) == 1
    assert (
        sum(message in str(row[0]) for row in workbook_of(tmp_path, result)["Summary"].values) == 1
    )


def test_an_ozone_result_counts_its_warnings_beside_its_findings(evaluate, folder):
    study = (folder / "chmi-2007.toml").read_text()
    with pytest.warns(eq.EquivalensWarning, match="only one of"):
        result = evaluate(study.replace("[national]", '[national]\ncross_section = "hearn"'))
    assert "no findings; 1 warning." in " ".join(str(result).split())


def test_threads_keep_their_warnings_apart():
    together = threading.Barrier(2, timeout=30)

    def record(message):
        with recording_warnings() as issued:
            together.wait()
            warn(message)
            together.wait()
        return issued

    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(record, "ab")) == [["a"], ["b"]]


def test_a_history_warns_with_the_findings_of_its_studies(evaluate, folder):
    study = folder / "vniim-2007.toml"
    study.write_text(study.read_text().replace("u0 = 0.28", "u0 = 0.5", 1))
    findings = eq.evaluate(study).findings
    with pytest.warns(eq.EquivalensWarning, match="vniim-2007.toml has a finding under the rule"):
        history = evaluate('kind = "history"\nstudies = ["vniim-2007.toml"]')
    assert [m.partition(": ")[2] for m in recorded(history)] == [f.message for f in findings]
