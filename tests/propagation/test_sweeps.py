import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from propagation.shapes import SHAPES

INPUTS = {
    "a": eq.Normal(10, u=0.1),
    "b": eq.Normal(2, u=0.02, dof=5),
    "c": eq.Normal(4, u=0.01),
    "d": 1.5,
    "e": eq.Rectangular(0, half_width=0.03),
}
BUDGET = eq.Budget("a*b/c + d - e", INPUTS, unit="V")


def test_the_figures_are_those_worked_out_by_hand(instruction_set):
    a, d, u_c = (
        np.linspace(1, 20, 20_001),
        np.linspace(0, 1, 20_001),
        np.geomspace(1e-3, 0.1, 20_001),
    )
    sweep = BUDGET.sweep({"a": a, "d": d}, {"c": u_c}, p=0.95)
    parts = {
        "a": 0.05 + 0 * a,
        "b": a * 0.005,
        "c": a * u_c / 8,
        "d": 0 * a,
        "e": 0.03 / 3**0.5 + 0 * a,
    }
    u = np.sqrt(sum(part**2 for part in parts.values()))
    dof = 5 * (u / parts["b"]) ** 4
    np.testing.assert_allclose([sweep.value, sweep.u, sweep.dof], [a / 2 + d, u, dof], rtol=1e-13)
    np.testing.assert_allclose(sweep.U, u * stats.t.isf(0.025, np.floor(dof)), rtol=1e-9)
    np.testing.assert_allclose(list(sweep.contributions.values()), list(parts.values()), rtol=1e-13)
    assert (sweep.findings, sweep.unit, sweep.names) == ([], "V", ["y"])


def test_named_outputs_are_columns_and_correlations_hold():
    inputs = {"a": eq.Normal(1, u=0.3), "b": eq.Normal(1, u=0)}
    budget = eq.Budget({"sum": "a + b", "gap": "a - b"}, inputs, correlations={("a", "b"): 1})
    sweep = budget.sweep({}, {"b": [0, 0.1, 0.3]}, k=3)
    np.testing.assert_allclose(sweep.U, [[0.9, 0.9], [1.2, 0.6], [1.8, 0]], rtol=1e-12)
    assert sweep.contributions["b"].shape == sweep.k.shape == sweep.dof.shape == (3, 2)


def test_an_exact_member_of_a_group_leaves_its_dof_out():
    inputs = {"a": eq.Normal(1, u=1, dof=9), "b": eq.Normal(1, u=1, dof=3)}
    budget = eq.Budget("a + b", inputs, correlations={("a", "b"): 0.5})
    with pytest.warns(eq.EquivalensWarning, match="differ in their degrees of freedom"):
        assert budget.sweep({}, {"b": [0, 1]}).dof.tolist() == [9, 3]


def test_later_changes_to_the_arrays_change_nothing():
    a = np.array([4.0, 8.0])
    sweep = BUDGET.sweep({"a": a})
    a[:] = 0
    assert sweep.contributions["b"] == pytest.approx([0.02, 0.04])
    assert pickle.loads(pickle.dumps(sweep)).to_dict() == sweep.to_dict()


def test_a_data_frame_serves():
    import pandas

    frame = pandas.DataFrame({"a": [2, 4], "c": [1.0, 2.0]})
    assert BUDGET.sweep(frame, frame[["a"]] / 100).value.tolist() == [5.5, 5.5]
    with pytest.raises(eq.InputError, match="different orders"):
        BUDGET.sweep(frame, frame[::-1] / 100)


def test_rows_with_no_value_are_counted_in_one_warning():
    budget = eq.Budget("log(a) + sqrt(b)", {"a": eq.Normal(1, u=0.01), "b": eq.Normal(1, u=0.01)})
    with pytest.warns(eq.EquivalensWarning, match=r"3 of 4 rows \(1, 3, 4\)") as caught:
        sweep = budget.sweep({"a": [-1, 1, math.nan, 1], "b": [1, 4, 1, 0]})
    assert len(caught) == 1
    for figure in (sweep.value, sweep.u, sweep.dof, sweep.k, sweep.U, sweep.contributions["b"]):
        assert np.isnan(figure).tolist() == [True, False, True, True]
    check = sweep.validate(seed=1)
    assert check.verdicts == ["undecided", "passed", "undecided", "undecided"] and not check.passed


@pytest.mark.parametrize(
    "formula",
    [
        *("a*b", "a*a + b", "b/a", "sqrt(a) + b", "abs(a) + b/9", "cos(40*a) + b/99", "a**3 + b"),
        *("where(a > 0.5, b, 2*b)", "max(a, b)", "hypot(a, b)", "exp(9*a)*b", "sign(a) + b"),
        *("tan(a)*b", "arctan2(a, -b)", "b**a", "where(a > 0, log(a) + 1, 0) + b", "a + 0*b"),
    ],
)
def test_each_row_has_the_blind_spots_of_its_own_budget(formula):
    rng = np.random.default_rng(1)
    a, b = np.round(rng.uniform(-2, 2, (2, 300)), 1)
    u = 10 ** rng.uniform(-3, 0, 300)
    with warnings.catch_warnings(action="ignore"):
        budget = eq.Budget(formula, {"a": eq.Normal(1, u=1), "b": eq.Normal(1, u=0.05)})
        sweep, expected = budget.sweep({"a": a, "b": b}, {"a": u}), []
        for row in range(300):
            inputs = {"a": eq.Normal(a[row], u=u[row]), "b": eq.Normal(b[row], u=0.05)}
            if np.isnan(sweep.u[row]):
                with pytest.raises(eq.InputError):
                    eq.Budget(formula, inputs).gum()
                continue
            alone = eq.Budget(formula, inputs).gum()
            assert sweep.u[row] == pytest.approx(alone.u, rel=1e-12)
            expected += [(row + 1, f"row {row + 1}: {f.message}") for f in alone.findings]
    assert [(finding.point, finding.message) for finding in sweep.findings] == expected


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("instruction_set")
def test_the_search_in_lanes_finds_what_each_budget_does(seed):
    rng = np.random.default_rng(seed)
    steps = [
        "a/b",
        "a*c",
        "b*c",
        "abs(a - c)",
        "sin(b)*c",
        "exp(a)",
        "sqrt(b)",
        "c**2",
        "max(a, b)",
    ]
    model = {name: " + ".join(rng.choice(steps, 2, replace=False)) for name in "yz"}
    values = dict(zip("abc", np.round(rng.uniform(-1, 2, (3, 200)), 1), strict=True))
    u = dict(zip("abc", 10 ** rng.uniform(-2, -0.3, (3, 200)), strict=True))
    u["c"][::9] = 0
    options = {"correlations": {("a", "b"): 0.6}} if seed % 2 else {}

    def budget_at(row):
        return eq.Budget(
            model, {n: eq.Normal(values[n][row], u=u[n][row]) for n in "abc"}, **options
        )

    with warnings.catch_warnings(action="ignore"):
        sweep = budget_at(1).sweep(values, u)
        rows = np.flatnonzero(~np.isnan(sweep.u).any(axis=1))
        expected = [f"row {i + 1}: {f.message}" for i in rows for f in budget_at(i).gum().findings]
    assert len(expected) > 10
    assert [each.message for each in sweep.findings if each.point - 1 in rows] == expected


@pytest.mark.parametrize("r", [0, 0.3, 0.6, 0.9, -0.7])
def test_a_step_within_2_u_is_found_at_any_correlation(r):
    inputs = {"y": eq.Normal(1, u=0.01), "a": eq.Normal(1, u=0.1)}
    budget = eq.Budget("where(a > 1.18, a + 5, a) + y", inputs, correlations={("y", "a"): r})
    with pytest.warns(eq.EquivalensWarning, match="far from linear"):
        budget.gum()
    with pytest.warns(eq.EquivalensWarning, match="100 of 100 rows"):
        budget.sweep({"y": np.ones(100)})


def test_one_number_holds_for_all_rows():
    budget = eq.Budget("a * b", {"a": eq.Normal(1, u=0.01), "b": eq.Normal(2, u=0.02)})
    sweep = budget.sweep({"a": [1, 2, 3], "b": 5}, {"a": 0.04})
    np.testing.assert_allclose(sweep.u, np.hypot(5 * 0.04, 0.02 * np.array([1, 2, 3])))
    with pytest.raises(eq.InputError, match="needs a list"):
        budget.sweep({"a": 1}, {"a": 0.04})


def test_a_blind_row_is_named():
    with pytest.warns(eq.EquivalensWarning, match=r"1 of 3 rows \(2\).*sensitivity of zero to 'a'"):
        sweep = eq.Budget("a*a", {"a": eq.Normal(1, u=0.01)}).sweep({"a": [-1, 0, 1]})
    assert [finding.point for finding in sweep.findings] == [2]


def test_a_function_that_cannot_be_traced_gets_steps_for_each_row():
    a = np.array([1e-6, 1, 1e6])
    sweep = eq.Budget(lambda a: math.log(a), {"a": eq.Normal(1, u=0.01)}).sweep(
        {"a": a}, {"a": a / 100}
    )
    np.testing.assert_allclose([sweep.value, sweep.u], [np.log(a), [0.01] * 3], rtol=1e-8)


@pytest.mark.parametrize("name", [name for name in SHAPES if name != "exponential"])
def test_an_input_keeps_its_shape(name):
    shape = SHAPES[name]
    budget = eq.Budget("a", {"a": shape.distribution})
    check = budget.sweep({"a": [3 * shape.value]}, {"a": [3 * shape.u]}).validate(
        trials=10**6, seed=1
    )
    assert shape.cdf(np.append(check.low, check.high) / 3) == pytest.approx(
        [0.025, 0.975], abs=7e-4
    )


def test_an_exponential_input_takes_its_u_from_its_value():
    budget = eq.Budget("a", {"a": eq.Exponential(1)})
    assert budget.sweep({"a": [2, 5]}).u.tolist() == [2, 5]
    with pytest.raises(eq.InputError, match="exponential input is its value"):
        budget.sweep({"a": [2]}, {"a": [1]})
    with pytest.raises(eq.InputError, match=r"values\['a'\], row 2: 0 is not above zero"):
        budget.sweep({"a": [2, 0]})


def test_each_row_is_validated_as_its_own_budget_on_any_threads():
    half_widths = np.array([0.001, 0.01, 0.3, 1])
    inputs = {"a": eq.Normal(0, u=0.1), "e": eq.Rectangular(0, u=1)}
    sweep = eq.Budget("a + e", inputs).sweep({}, {"e": half_widths / 3**0.5})
    check = sweep.validate(seed=5, threads=1)
    assert (check.verdict, check.verdicts) == ("failed", ["passed", "passed", "failed", "failed"])
    assert check.to_dict() == sweep.validate(seed=5, threads=3).to_dict()
    alone = eq.Budget("a + e", inputs | {"e": eq.Rectangular(0, u=1 / 3**0.5)}).validate(seed=5)
    assert check.d_high[3] == pytest.approx(alone.d_high, abs=4 * alone.u_high)
    counted = sweep.validate(trials=alone.simulation.trials, seed=5)
    assert (counted.d_high[3], counted.u_low[3]) == pytest.approx(
        (alone.d_high, alone.u_low), rel=1e-9
    )


@pytest.mark.parametrize(
    ("values", "u", "message"),
    [
        ({"a": [1, 2], "b": [1]}, None, r"values\['b'\] has 1 rows, but values\['a'\] has 2"),
        ({"a": [1, 2]}, {"a": [1]}, r"u\['a'\] has 1 rows"),
        ({"aa": [1]}, None, "'aa' is not an input; did you mean 'a'"),
        ({"a": [1]}, {"z": [1]}, "u: 'z' is not an input"),
        ({}, {"a": [1, math.nan, -2]}, r"u\['a'\], row 3: -2 is negative"),
        ({}, {"d": [1]}, "a constant"),
        ({"a": [[1, 2]]}, None, "list of numbers"),
        ({"a": ["1"]}, None, "real numbers"),
        ({"a": []}, None, "no rows"),
        ([1, 2], None, "dict of names and arrays"),
        ({}, None, "at least one input"),
    ],
)
def test_bad_columns(values, u, message):
    with pytest.raises(eq.InputError, match=message):
        BUDGET.sweep(values, u)


def test_a_sweep_of_a_chain_has_its_reports(tmp_path):
    earlier = eq.Budget("x*x", {"x": eq.Normal(2, u=0.01)})
    sweep = eq.Budget("a*b", {"a": earlier, "b": eq.Normal(1, u=0.01)}).sweep({"b": [1, 2]})
    for name in ("sweep.html", "sweep.xlsx"):
        eq.reports.write_report(tmp_path / name, sweep)
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "0.080" in page.partition("Contribution of")[2]
