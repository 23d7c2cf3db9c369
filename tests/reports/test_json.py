"""The keys of format 1. Later versions may add keys, and must never remove one of these."""

import json

import pytest

import equivalens as eq
from equivalens.reports import as_json
from reports import cases
from reports.readers import written

LINE = "slope u_slope intercept u_intercept cov ssd gof"
TRIALS = "trials failed seed verdict names mean u low high coverage"
COMMON = {"": "format kind unit findings provenance", "provenance": "version inputs warnings"}
# By kind, the keys at each path. A path leads through every item of a list.
FORMAT_1 = {
    "ozone": {
        "": "protocol method calibration drift runs",
        "calibration": LINE,
        "drift": "value u",
        "runs": "line slope_agrees intercept_agrees points",
        "runs.line": LINE,
        "runs.points": "nominal x u x_ref u_ref D u_D U",
    },
    "history": {
        "rows": "lab instrument date key_comparison slope u_slope intercept u_intercept "
        "D_80 U_80 D_420 U_420 note"
    },
    "comparison": {
        "": "k references links degrees pairs",
        "references": "comparison method value u tau chi2 included",
        "degrees": "comparison lab D U",
        "pairs": "comparison_i lab_i comparison_j lab_j D_ij U_ij",
    },
    "matrix": {"": "k labs comparisons D U"},
    "fit": {
        "": "method model params u cov chi2 dof p_value ssd gof predictions",
        "predictions": "value u cov",
    },
    "adjustment": {"": "names value u cov chi2 dof p_value adjusted deviations scale observations"},
    "estimate": {"": "value u cov"},
    "fit_batch": {"": "method model params u chi2 converged"},
    "budget": {"": "cov outputs", "outputs": "name value u dof k U sensitivities contributions"},
    "simulation": {"": TRIALS},
    "validation": {"": f"{TRIALS} d_low d_high tolerance"},
}


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def missing(data, path, keys):
    found = [data]
    for step in filter(None, path.split(".")):
        values = [each[step] for each in found]
        found = [item for v in values for item in (v if isinstance(v, list) else [v])]
    assert found
    return {key for each in found for key in keys.split() if key not in each}


@pytest.mark.parametrize("kind", cases.KINDS)
def test_no_key_is_lost(kind):
    result = cases.KINDS[kind]()
    data = strict(as_json(result))
    assert data == result.to_dict()
    assert (data["format"], data["kind"]) == (1, kind)
    for path, keys in [*COMMON.items(), *FORMAT_1[kind].items()]:
        assert missing(data, path, keys) == set(), path


def test_the_keys_of_a_finding():
    (finding,) = strict(as_json(cases.full_ozone()))["findings"]
    assert (finding["rule"], finding["run"], finding["point"]) == ("stability", 1, 4)
    assert finding["message"]


@pytest.mark.parametrize("run", ["monte_carlo", "validate"])
def test_a_simulation_is_recorded_beside_the_result(run, tmp_path):
    result = cases.resistance()
    check = getattr(result, run)(trials=1000, seed=3)
    data = strict(written(tmp_path / "r.json", result, check).read_text())
    assert missing(data, "monte_carlo", TRIALS) == set()
    recorded = data["monte_carlo"]
    assert (recorded["trials"], recorded["seed"], recorded["names"]) == (1000, 3, ["y"])
    assert recorded["verdict"] == getattr(check, "verdict", None)
    assert data["provenance"]["version"] == eq.__version__
    assert data["outputs"][0]["dof"] is None  # infinite
