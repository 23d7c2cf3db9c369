"""Complex inputs, their results, and those with the other features."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pint
import pytest
from scipy import stats

import equivalens as eq
from complex_values import published_complex
from equivalens import reports
from equivalens.cli import main
from reports.readers import page_of

COV = np.array([[4.0, 1.2], [1.2, 1.0]]) * 1e-4
READINGS = np.random.default_rng(1).normal(0, 0.01, (6, 2, 2)) @ [1, 1j] + [1 + 1j, 2 - 1j]


def parts(values):
    return np.stack([np.real(values), np.imag(values)], -1).reshape(len(values), -1)


def alone(given):
    return eq.Budget("z", {"z": given})


def product():
    inputs = {"z": eq.ComplexNormal(1 + 2j, cov=COV), "x": eq.Normal(2, u=0.01), "c": 1j}
    return eq.Budget("c * z * x", inputs, unit="Ω")


@pytest.mark.parametrize("u", [(0.1, 0.2), [0.1, 0.2], np.array([0.1, 0.2]), 0.1 + 0.2j])
@pytest.mark.parametrize("z", [1j, np.full(3, 1j)])
def test_a_pair_of_u(u, z):
    assert alone(eq.ComplexNormal(z, u=u)).gum().u == pytest.approx(0.1 + 0.2j + 0 * z)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eq.ComplexNormal([1, 2j], u=[0.1, 0.2]), "two parts, or of the two elements"),
        (lambda: eq.ComplexNormal(1j), "either u or cov"),
        (lambda: eq.ComplexNormal(1j, u=(1, -1)), "zero or more"),
        (lambda: eq.ComplexNormal(1j, cov=[[1, 2], [2, 1]]), "exceeds the product"),
        (lambda: eq.ComplexNormal(1j, cov=[[1, 0.5], [0, 1]]), "mirror image"),
        (lambda: eq.ComplexNormal(1j, cov=np.eye(3)), "2 × 2"),
        (lambda: eq.Normal(1j, u=1), "ComplexNormal"),
        (lambda: eq.Ring(-1), "radius is -1"),
        (lambda: eq.Disk(1j), "give its abs"),
        (lambda: eq.Quantity(1, sources={"s": eq.Ring(1)}), "add it in the model"),
        (lambda: product().sweep({"x": [1, 2]}), "one more axis"),
        (lambda: product().gum().probability(0, 1), "no meaning for a complex"),
        (lambda: product().monte_carlo(100).probability(0, 1), "no meaning for a complex"),
        (lambda: eq.adjust("a - z", {"z": product()}, start={"a": 1}), "'z' is complex"),
        (lambda: eq.fit([1, 2, 3], [product()] * 3), "points of a fit are real"),
        (
            lambda: eq.Budget(
                "z", {"z": eq.Ring(1), "w": eq.Normal(0, u=1)}, correlations={("z.real", "w"): 0.5}
            ),
            "unknown phase",
        ),
        (lambda: eq.Budget("a", {("a", "b"): eq.Ring(1)}), "2 name"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(eq.InputError, match=message):
        make()


@pytest.mark.parametrize("radius", [0.3, np.array([0.3, 0.6])])
@pytest.mark.parametrize(("kind", "share"), [(eq.Ring, 0.5**0.5), (eq.Disk, 0.5)])
def test_an_unknown_phase(kind, share, radius, instruction_set):
    budget = alone(kind(radius))
    assert (budget.gum().value, budget.gum().u) == (
        pytest.approx(0 * radius),
        pytest.approx(radius * share * (1 + 1j)),
    )
    samples = (budget.monte_carlo(20_000, seed=1, keep=True).samples / radius).ravel()
    assert stats.kstest(np.angle(samples), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    if kind is eq.Ring:
        np.testing.assert_allclose(abs(samples), 1)
    else:
        assert stats.kstest(abs(samples) ** 2, "uniform").pvalue > 1e-3
    check = budget.validate(seed=1)
    end = np.sin(0.475 * np.pi) if kind is eq.Ring else stats.semicircular.ppf(0.975)
    assert check.verdict == "failed" and check.high == pytest.approx(
        end * radius * (1 + 1j), rel=0.01
    )
    assert budget.coverage_test(10_000, k=2.01, seed=1).coverage == pytest.approx(1)


def test_a_mismatch_factor():
    budget = eq.Budget("abs(1 - g * l)**2", {"g": eq.Ring(0.2), "l": eq.Ring(0.1)})
    with pytest.warns(eq.EquivalensWarning, match="sensitivity of zero"):
        assert budget.gum().u == 0
    trials = budget.monte_carlo(seed=1)
    assert (trials.mean, trials.u) == pytest.approx((1.0004, 0.02 * 2**0.5), abs=1e-4)


@pytest.mark.parametrize("as_array", [False, True])
def test_simultaneous_readings(as_array):
    inputs = {"z" if as_array else ("a", "b"): eq.Readings(READINGS)}
    result = eq.Budget("z[0] - 2 * z[1]" if as_array else "a - 2 * b", inputs).gum()
    each = READINGS @ [1, -2]
    assert (result.value, result.dof) == pytest.approx((each.mean(), 5))
    np.testing.assert_allclose(result.cov, np.cov(parts(each).T) / 6)
    np.testing.assert_allclose(result.monte_carlo(seed=1).cov, result.cov * 5 / 3, rtol=0.06)


@pytest.mark.parametrize("z", [1j, np.full(2, 1j)])
def test_the_parts_share_their_estimate_of_u(z):
    budget = eq.Budget("real(z) + imag(z)", {"z": eq.ComplexNormal(z, u=0.1, dof=4)})
    assert budget.gum().dof == pytest.approx(4) and budget.validate(1, seed=1).passed
    assert budget.coverage_test(100_000, seed=1).coverage == pytest.approx(0.95, abs=0.003)


def test_the_figures_of_a_result():
    result = product().gum(p=0.95)
    turned = np.array([[1.0, -1.2], [-1.2, 4.0]]) * 4e-4 + np.outer([-2, 1], [-2, 1]) * 1e-4
    assert (result.value, result.names, result.dof) == (-4 + 2j, ["y"], np.inf)
    np.testing.assert_allclose(result.cov, turned)
    assert pytest.approx(1.959964 * np.sqrt(turned.diagonal()) @ [1, 1j]) == result.U
    assert result.contributions == pytest.approx({"z": 0.02 + 0.04j, "x": 0.02 + 0.01j, "c": 0})
    assert result.shares == pytest.approx({"z": 0.8, "x": 0.2, "c": 0})
    assert result.sensitivities["x"] == -2 + 1j and list(result.sensitivities["z"]) == [2j, -2]
    assert (result["y.imag"].value, result["y"].u) == (2, result.u)
    (output,) = result.to_dict()["outputs"]
    assert output["value"] == {"real": -4, "imag": 2}


def test_a_real_output_among_complex_ones():
    inputs = {"z": eq.ComplexNormal(3 + 4j, cov=COV)}
    result = eq.Budget({"size": "abs(z)", "z2": "2 * z"}, inputs).gum()
    slopes = np.array([[0.6, 0.8], [2, 0], [0, 2]])
    assert list(result.value) == [5, 6 + 8j] and result["size"].probability(5) == 0.5
    np.testing.assert_allclose(result.cov, slopes @ COV @ slopes.T)
    later = eq.Budget("z2 / size", {("z2", "size"): result}).gum()
    assert later.value == pytest.approx(1.2 + 1.6j)


@pytest.mark.parametrize("z", [1 + 2j, np.array([1 + 2j, 3j])])
def test_a_result_and_a_shared_input_stay_one_quantity(z):
    shared = eq.Shared(eq.ComplexNormal(z, cov=COV))
    square = pickle.loads(pickle.dumps(eq.Budget("z * z", {"z": shared}).gum()))
    later = eq.Budget("s / z", {"s": square, "z": shared})
    expected = np.kron(np.eye(np.size(z)), COV)
    np.testing.assert_allclose(later.gum().cov, expected, atol=1e-15)
    np.testing.assert_allclose(later.monte_carlo(seed=1).cov, expected, atol=2e-6)
    np.testing.assert_allclose(eq.covariance([later])[0, 0], COV[0, 0])


def test_parts_of_an_array():
    z = np.array([[1, 2j, 3], [4j, 5, 6j]])
    budget = eq.Budget(
        "z * g", {"z": eq.ComplexNormal(z, u=(0.1, 0.2), correlation=(0, 1)), "g": 1j}
    )
    result, trials = budget.gum(), budget.monte_carlo(20_000, seed=1, keep=True)
    assert (result[1, 2].value, budget[1, 2].gum().u) == (-6, pytest.approx(0.2 + 0.1j))
    np.testing.assert_allclose(result[0].cov, np.kron(np.ones((3, 3)), np.diag([0.04, 0.01])))
    assert trials.samples.shape == (20_000, 2, 3) and trials[1, 2].mean == trials.mean[1, 2]
    np.testing.assert_allclose(trials.cov, np.cov(parts(trials.samples).T), atol=1e-12)
    check = budget.validate(1, seed=1)
    assert check.verdicts.shape == (2, 3) and check[0].passed
    assert result.sensitivities["z"].shape == (2, 3, 2, 3, 2)


def test_threads_and_executors_change_no_trial():
    budget = eq.Budget("z / (1 - r)", {"z": eq.ComplexNormal(1j, cov=COV), "r": eq.Disk(0.1)})
    own = budget.monte_carlo(100_000, seed=1, threads=1)
    with ThreadPoolExecutor(2) as pool:
        other = pickle.loads(pickle.dumps(budget)).monte_carlo(100_000, seed=1, executor=pool)
    assert own.mean == other.mean == pickle.loads(pickle.dumps(own)).mean


def test_units_are_converted_and_mistakes_are_seen():
    inputs = {
        "R": eq.ComplexNormal(1 + 1j, u=0.01, unit="kΩ"),
        "L": eq.Normal(2, u=0.01, unit="mH"),
    }
    inputs["f"] = eq.Normal(1, u=0, unit="MHz")
    result = eq.Budget("R + 1j * f * L", inputs, unit="Ω", convert=True).gum()
    assert result.value == pytest.approx(1000 + 3000j)
    root = eq.Budget("sqrt(R * R) / exp(1j * f * L / R)", inputs, unit="Ω", convert=True).gum()
    assert root.value == pytest.approx(1000 * (1 + 1j) / np.exp(2j / (1 + 1j)))
    assert eq.Budget("sqrt(R * conj(R)) * angle(R)", inputs).gum().findings == []
    with pytest.warns(eq.EquivalensWarning, match="kΩ"):
        eq.Budget("R + r", inputs | {"r": eq.ComplexNormal(1j, u=1, unit="Ω")}).gum()


STUDY = 'kind = "budget"\nmodel = "1j * z"\n[inputs]\nz = '


@pytest.mark.parametrize(
    ("written", "given"),
    [
        ('"1 + 2j"', 1 + 2j),
        ('{ value = "1+2j", u = 0.1, dof = 4 }', eq.ComplexNormal(1 + 2j, u=0.1, dof=4)),
        (
            "{ real = 1, imag = 2, u_real = 0.02, u_imag = 0.01, r = 0.6 }",
            eq.ComplexNormal(1 + 2j, cov=COV),
        ),
        (f"{{ real = 1, imag = 2, cov = {COV.tolist()} }}", eq.ComplexNormal(1 + 2j, cov=COV)),
        ('{ distribution = "ring", radius = 0.1 }', eq.Ring(0.1)),
        ('{ distribution = "disk", table = "t.csv", radius = "u" }', eq.Disk([0.1, 0.2, 0.1])),
        (
            '{ table = "t.csv", real = "z_real", imag = "z_imag", u = "u" }',
            eq.ComplexNormal([1 + 2j, 3 + 5j, 2j], u=[0.1, 0.2, 0.1]),
        ),
        ('{ observations = ["1+2j", "3+5j", "2j"] }', eq.Readings([1 + 2j, 3 + 5j, 2j])),
        (
            '{ distribution = "complex_readings", observations = "t.csv" }',
            eq.Readings([1 + 2j, 3 + 5j, 2j]),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*are not used")
def test_a_study_states_each_input(evaluate, folder, written, given):
    found = evaluate(STUDY + written, t="f,z_real,z_imag,u\n1,1,2,0.1\n2,3,5,0.2\n4,0,2,0.1\n")
    expected = eq.Budget("1j * z", {"z": given}).gum()
    for key in ("value", "cov", "dof"):
        np.testing.assert_allclose(getattr(found, key), getattr(expected, key))
    for ending in ("html", "docx", "xlsx", "csv", "json"):
        reports.write_report(folder / f"report.{ending}", found)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("{ real = 1, u = 0.1 }", "imag"),
        ("{ real = 1, imag = 1, u_real = 0.1 }", "u_imag"),
        ("{ real = 1, imag = 1, u = 0.1, u_imag = 0.1 }", "give u, or u_real"),
        ("{ real = 1, imag = 1, u = 0.1, r = 2 }", "from -1 to 1"),
        ('{ value = "1+2j", U = 0.1, k = 2 }', "a complex input takes u"),
        ('{ observations = ["1+2j", "3+5i"] }', "no complex number"),
    ],
)
def test_what_a_study_may_not_state(evaluate, written, message):
    with pytest.raises(eq.InputError, match=message):
        evaluate(STUDY + written)


def test_a_complex_study_is_an_input_of_another_and_runs_by_command(evaluate, folder, capsys):
    (folder / "first.toml").write_text(STUDY + '{ value = "1+2j", u = 0.1 }')
    assert evaluate(STUDY + '{ study = "first.toml" }').value == -1 - 2j
    assert evaluate(STUDY + '{ study = "first.toml", output = "y.imag" }').value == 1j
    assert main(["run", str(folder / "first.toml"), "--validate", "--json", "--seed", "1"]) == 0
    assert json.loads(capsys.readouterr().out)["monte_carlo"]["names"] == ["y.real", "y.imag"]


def test_the_budget_table_has_one_row_for_each_input(tmp_path):
    result = product().gum()
    page = page_of(tmp_path, result, [result.validate(seed=1), result.coverage_test(1000, seed=1)])
    assert "y = (−4.000(28) + 2.000(41) j) Ω" in page.text
    assert [
        "z",
        "1.000(20)",
        "2.000(10)",
        "0.600",
        "",
        "normal",
        "0.020",
        "0.040",
        "80.0",
    ] in page.rows
    assert "z.real" not in page.text + repr(result)
    assert "y.imag" in repr(result.monte_carlo(1000, seed=1))


def test_the_published_cases():
    assert published_complex.differences() == []


@pytest.mark.parametrize("z", [0.3, np.full(2, 0.3j)])
def test_a_value_on_an_axis_is_no_blind_spot_unless_it_is_near_zero(z):
    inputs = {"z": eq.ComplexNormal(z, u=0.01), "phase": eq.Normal(0, u=0.03)}
    for model in ("abs(z)", "angle(z)", "z * exp(1j * phase)"):
        assert eq.Budget(model, inputs).gum().findings == []
    with pytest.warns(eq.EquivalensWarning, match="first-order u may be wrong"):
        eq.Budget("abs(z / 20 + w)", {"z": z, "w": eq.ComplexNormal(0, u=0.01)}).gum()


def test_quantities_of_pint():
    ohm = pint.get_application_registry().ohm
    for given in (
        eq.ComplexNormal((50 + 1j) * ohm, u=0.1),
        eq.ComplexNormal((50 + 1j) * ohm, u=(0.1 + 0.1j) * ohm),
        eq.Readings(np.array([49.9 + 0.9j, 50.1 + 1.1j]) * ohm),
    ):
        result = eq.Budget("z + w", {"z": given, "w": 1j * ohm}).gum()
        assert (result.value, result.u) == pytest.approx((50 + 2j, 0.1 + 0.1j))


@pytest.mark.parametrize("z", [1 + 2j, np.array([1 + 2j, 3 - 1j, 0.5j])])
def test_the_correlation_of_the_parts(z):
    inputs = {"z": eq.ComplexNormal(z, u=(1e-4, 1e-3)), "w": eq.ComplexNormal(1j, u=(1e-3, 2e-4))}
    result = eq.Budget("z * z * w", inputs).gum()
    u = np.sqrt(result.cov.diagonal())
    expected = (result.cov / np.outer(u, u)).diagonal(1)[::2]
    np.testing.assert_allclose(np.ravel(result.part_correlation), expected, atol=1e-12)
    assert abs(expected).max() > 0.1
