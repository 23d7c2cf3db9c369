"""The values of a result, taken by their names."""

import itertools
import json
import pickle

import numpy as np
import pytest

import equivalens as eq
from equivalens import reports

X = np.arange(1.0, 7)
Y = 2 * X + 5 + np.array([0.02, -0.05, 0.04, 0.01, -0.03, 0.02])
LINE = eq.fit(X, Y, uy=0.05, model="m*x + c", start={"m": 1, "c": 0})
PARAMS, COV = np.polyfit(X, Y, 1, w=np.full(6, 1 / 0.05), cov="unscaled")  # m, and then c
THREE = eq.Budget(
    {"p": "a + b", "q": "a * b", "r": "a - b"},
    {"a": eq.Normal(3, u=0.03, dof=4), "b": eq.Normal(2, u=0.04)},
    unit="V",
)


@pytest.mark.parametrize("key", [("m", "c"), ("c", "m")])
def test_a_key_with_a_fits_own_names_binds_by_name(key):
    found = eq.Budget("m * 3 + c", {key: LINE}).gum()
    assert found.value == pytest.approx(3 * PARAMS[0] + PARAMS[1])
    assert found.u**2 == pytest.approx([3, 1] @ COV @ [3, 1])
    assert list(found.sensitivities) == list(key)


@pytest.mark.parametrize("key", list(itertools.permutations("pqr")))
@pytest.mark.parametrize("earlier", [THREE, THREE.gum()], ids=["budget", "result"])
def test_so_does_one_with_a_budgets(earlier, key):
    assert eq.Budget("100*p + 10*q + r", {key: earlier}).gum().value == 561


def test_any_other_key_binds_by_position_and_warns_of_a_name_out_of_place():
    assert eq.Budget("100*p + 10*s + t", {("p", "s", "t"): THREE}).gum().value == 561
    with pytest.warns(
        eq.EquivalensWarning, match="by position, so 'q' stands for the result's 'p'"
    ):
        budget = eq.Budget("100*q + 10*s + t", {("q", "s", "t"): THREE})
    assert budget.gum().value == 561


def test_a_study_binds_by_name_too(tmp_path):
    first = 'kind = "budget"\nmodel = { p = "a", q = "5*a" }\ninputs.a = { value = 1, u = 0.1 }'
    (tmp_path / "first.toml").write_text(first)
    second = 'kind = "budget"\nmodel = "q - p"\ninputs."q, p" = { study = "first.toml" }'
    (tmp_path / "second.toml").write_text(second)
    assert eq.evaluate(tmp_path / "second.toml").value == 4


def test_one_output_is_a_result_of_its_own():
    for one in (THREE["q"].gum(p=0.95), THREE.gum(p=0.95)["q"]):
        assert (one.names, one.unit, one.value, one.p) == (["q"], "V", 6, 0.95)
        assert one.u == pytest.approx(np.hypot(0.06, 0.12))
        assert one.dof == pytest.approx(4 * 5**2)
        assert one.sensitivities == {"a": 2, "b": 3}
        assert one.monte_carlo(200_000, seed=1).mean == pytest.approx(6, abs=0.002)
        assert "q = 6.00(13) V" in repr(one)
        assert json.loads(reports.as_json(one))["outputs"][0]["name"] == "q"
    assert pytest.approx(0.15) == THREE.gum(k=3)["r"].U
    assert THREE["r"].sweep({"a": [4, 5]}).value.tolist() == [2, 3]


def test_one_parameter_is_a_result_of_its_own():
    slope = LINE["m"]
    assert (slope.value, slope.u**2) == pytest.approx((PARAMS[0], COV[0, 0]))
    assert slope.validate(seed=1).passed
    assert eq.fit(X, Y, scale=True)["a1"].dof == 4
    assert eq.fit(X, Y, uy=0.05, fixed={"a0": 5})["a0"].u == 0


def test_outputs_that_are_taken_singly_stay_correlated():
    copies = [pickle.loads(pickle.dumps(each)) for each in (LINE["m"], LINE["c"])]
    assert eq.covariance(copies) == pytest.approx(COV)
    parts = {"p": THREE["p"], "r": THREE.gum()["r"], ("x", "y", "z"): THREE}
    assert eq.Budget("p + r - 2*x + z - r", parts).gum().u == pytest.approx(0.08)


def test_an_output_has_its_own_findings_unit_and_failures():
    inputs = {"a": eq.Normal(0, u=1, unit="mm"), "t": eq.Normal(2, u=0.01, unit="s")}
    both = eq.Budget({"square": "a*a", "rate": "1/t"}, inputs, convert=True)
    with pytest.warns(eq.EquivalensWarning, match="square has a sensitivity of zero"):
        result = both.gum()
    assert (len(result["square"].findings), result["rate"].findings) == (1, [])
    assert eq.Budget("r", {"r": result["rate"]}, unit="1/min", convert=True).gum().value == 30
    root = eq.Budget({"root": "sqrt(a)", "twice": "2*a"}, {"a": eq.Normal(1, u=1)})
    assert root["twice"].monte_carlo(10_000, seed=1).failed == 0


@pytest.mark.parametrize("whole", [LINE, THREE, THREE.gum()], ids=lambda each: type(each).__name__)
def test_a_wrong_name_is_an_error_and_a_result_is_no_sequence(whole):
    for name in ("slope", 0):
        with pytest.raises(eq.InputError, match=f"there is no output {name!r}"):
            whole[name]
    with pytest.raises(TypeError, match="not iterable"):
        list(whole)


def test_an_output_has_only_its_own_mistakes_of_units():
    inputs = {"L": eq.Normal(1, u=0.1, unit="m"), "d": eq.Normal(1, u=0.1, unit="mm")}
    both = eq.Budget({"sum": "L + d", "twice": "2*L"}, inputs)
    assert both["twice"].gum().findings == []
    with pytest.warns(eq.EquivalensWarning, match="summed as they stand"):
        both["sum"].gum()


def test_a_parameter_has_the_findings_of_its_fit():
    assert [each.rule for each in eq.fit(X, Y, uy=0.001)["a1"].findings] == ["chi2"]


def test_a_study_takes_the_parameters_of_a_fit_that_also_predicts(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,uy\n1,3,0.1\n2,5,0.1\n3,7,0.1\n")
    (tmp_path / "new.csv").write_text("x\n2\n")
    (tmp_path / "f.toml").write_text('kind = "fit"\ntable = "t.csv"\npredict = "new.csv"')
    study = 'kind = "budget"\nmodel = "10*a1 + a0"\ninputs."a1, a0" = { study = "f.toml" }'
    (tmp_path / "b.toml").write_text(study)
    assert eq.evaluate(tmp_path / "b.toml").value == pytest.approx(21)
