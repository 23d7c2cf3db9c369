"""Results as inputs, against the same model written flat, and against closed forms."""

import json
import math
import multiprocessing
import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import GTC
import numpy as np
import pytest
import uncertainties
from scipy import stats

import equivalens as eq
from equivalens.cli import main

X, Y = np.arange(1.0, 6), [2.1, 3.9, 6.2, 7.8, 10.1]


def two_from(parent):
    return eq.Budget("2*s", {"s": parent}), eq.Budget("3*s", {"s": parent}).gum()


@pytest.mark.parametrize(
    "parent",
    [
        eq.Shared(eq.Normal(1, u=0.1)),
        eq.Shared(eq.Readings([0.9, 1.1, 1.0, 1.02, 0.98])),
        eq.Budget("a", {"a": eq.Rectangular(1, u=0.1)}),
        eq.fit(X, X + 0.01 * np.cos(X), ux=0.1, uy=0.1).invert(1.5, uy=0.1),
        uncertainties.ufloat(1, 0.1),
        GTC.ureal(1, 0.1),
    ],
    ids=lambda parent: type(parent).__name__,
)
def test_a_common_parent_cancels(parent):
    p, q = two_from(parent)
    ratio = eq.Budget("q/p", {"p": p, "q": q})
    result = ratio.gum()
    assert (result.value, result.u) == pytest.approx((1.5, 0), abs=1e-15)
    assert result.sensitivities["q"] == pytest.approx(1 / p.gum().value)
    assert ratio.monte_carlo(20_000, seed=1).u < 1e-14
    assert ratio.validate(seed=1).passed
    assert eq.covariance([p, q]) == pytest.approx(np.outer([2, 3], [2, 3]) * (q.u / 3) ** 2)


def test_a_plain_distribution_stays_a_fresh_draw_and_warns():
    p, q = two_from(eq.Normal(1, u=0.01))
    for evaluate in (eq.Budget.gum, eq.Budget.monte_carlo):
        with pytest.warns(eq.EquivalensWarning, match="'p.s' and 'q.s' are one object.*Shared"):
            assert evaluate(eq.Budget("q/p", {"p": p, "q": q})).u == pytest.approx(0.0212, rel=0.01)
    twice = eq.Normal(1, u=0.1)
    inner = eq.Budget("a - b", {"a": twice, "b": twice})
    assert eq.Budget("2*d", {"d": inner}).gum().u == pytest.approx(0.2 * 2**0.5)


def flat_and_chained():
    def leaves():
        return {
            "s": eq.Normal(2, u=0.02, dof=5),
            "a": eq.Rectangular(3, u=0.03),
            "b": eq.Normal(1, u=0.01, dof=9),
            "c": eq.Triangular(4, u=0.05),
        }

    own = leaves()
    s = eq.Shared(own["s"])
    first = eq.Budget({"p": "s*a", "r": "s + a"}, {"s": s, "a": own["a"]})
    second = eq.Budget("s*s + b", {"s": s, "b": own["b"]})
    chain = eq.Budget("p/q + r*c", {"c": own["c"], ("p", "r"): first, "q": second})
    return eq.Budget("s*a/(s*s + b) + (s + a)*c", leaves()), chain


def test_a_chain_is_its_flat_model():
    flat, chain = flat_and_chained()
    found, expected = chain.gum(p=0.95), flat.gum(p=0.95)
    for name in ("value", "u", "dof", "k", "U"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-12)
    assert found.first_contributions == pytest.approx(expected.contributions)
    assert found.sensitivities == pytest.approx({"c": 5, "p": 0.2, "r": 4, "q": -6 / 25})
    assert found.contributions["r"] == pytest.approx(4 * math.hypot(0.02, 0.03))
    assert sum(found.shares.values()) + found.correlation_share == pytest.approx(1)
    assert "The first inputs of the chain" in repr(found)
    checks = [each.validate(seed=1) for each in (chain, flat)]
    assert checks[0].high == pytest.approx(
        checks[1].high, abs=5 * checks[0].u_high + 5 * checks[1].u_high
    )
    covered = [each.coverage_test(200_000, k=2, seed=1).coverage for each in (chain, flat)]
    assert covered[0] == pytest.approx(covered[1], abs=0.003)


def test_a_sweep_goes_down_to_the_first_inputs():
    flat, chain = flat_and_chained()
    rows = {"s": [1.0, 2, 3], "c": [4.0, 4, 5]}, {"b": [0.02, 0.01, 0]}
    found, expected = chain.sweep(*rows, p=0.95), flat.sweep(*rows, p=0.95)
    assert np.array([found.value, found.U]) == pytest.approx(np.array([expected.value, expected.U]))
    middle = {name: parts[1] for name, parts in found.contributions.items()}
    assert middle == pytest.approx(chain.gum().contributions)
    assert found.validate(digits=1, seed=1).verdicts == expected.validate(digits=1, seed=1).verdicts
    with pytest.raises(eq.InputError, match="'q' is an earlier result"):
        chain.sweep({"q": [1, 2]})


@pytest.mark.parametrize("model", ["line", "quadratic", "power"])
def test_values_from_one_curve_share_it(model):
    fit = eq.fit(X, Y, ux=0.002, uy=0.005, model=model)
    for read, u_name, at in ((fit.predict, "ux", [3.0, 4.5]), (fit.invert, "uy", [4.0, 9])):
        both = read(at, **{u_name: 0.002})
        apart = [read(each, **{u_name: 0.002}) for each in at]
        assert eq.covariance(apart) == pytest.approx(both.cov, rel=1e-9)
        for inputs in (dict(zip("ab", apart, strict=True)), {("a", "b"): both}):
            budget = eq.Budget("b - a", inputs)
            assert budget.gum().u ** 2 == pytest.approx([1, -1] @ both.cov @ [1, -1])
            assert budget.monte_carlo(100_000, seed=1).u == pytest.approx(budget.gum().u, rel=0.01)


def test_a_fit_and_its_own_prediction_are_one_quantity_even_far_from_the_origin():
    fit = eq.fit(X, Y, uy=0.1)
    gap = eq.Budget("a + 2*b - y", {("a", "b"): fit, "y": fit.predict(2.0)})
    assert gap.gum().u == pytest.approx(0, abs=1e-15)
    far = eq.fit(1e9 + X, Y, uy=0.1).predict(1e9 + 3)
    assert eq.Budget("2*a", {"a": far}).gum().u == pytest.approx(0.2 / math.sqrt(5))


def test_trials_refit_the_curve():
    estimate = eq.fit(X, Y, ux=0.8, uy=0.5).predict(5.0)
    through = eq.Budget("a", {"a": estimate}).monte_carlo(400_000, seed=1)
    alone = estimate.monte_carlo(400_000, seed=2)
    assert through.interval() == pytest.approx(alone.interval(), abs=0.04)
    assert through.interval()[1] > estimate.interval()[1] + 0.3


def test_a_scaled_fit_passes_on_its_degrees_of_freedom():
    fit = eq.fit(X, Y, scale=True)
    budget = eq.Budget("2*a", {"a": fit.predict(2.0)})
    assert budget.gum(p=0.95).k == pytest.approx(stats.t.ppf(0.975, 3))
    assert budget.validate(seed=1).passed
    assert budget.coverage_test(200_000, k=1.96, seed=1).coverage == pytest.approx(
        0.8551, abs=0.003
    )
    assert list(budget.gum().first_contributions) == ["a.x", "a.curve"]
    assert budget.sweep({"a.x": [1.0, 4]}).u == pytest.approx(2 * fit.predict([1, 4]).u)


def test_other_libraries_keep_their_correlations():
    a, b = uncertainties.correlated_values([1, 2], [[0.01, 0.004], [0.004, 0.04]])
    result = eq.Budget("c - b", {"c": a * b, "b": b}).gum()
    assert result.u == pytest.approx((a * b - b).std_dev)
    a, b = GTC.multiple_ureal([1, 2], [0.1, 0.2], 7)
    GTC.set_correlation(0.3, a, b)
    result = eq.Budget("c + b", {"c": a * b, "b": b}).gum()
    assert (result.u, result.dof) == pytest.approx(((a * b + b).u, 7))


def test_identity_survives_pickles_and_processes():
    fit = eq.fit(X, Y, ux=0.02, uy=0.05)
    for parent in (eq.Shared(eq.Normal(1, u=0.1)), fit.predict(2.0, ux=0.1)):
        p, q = (pickle.loads(pickle.dumps(each)) for each in two_from(parent))
        assert eq.Budget("q/p", {"p": p, "q": q}).gum().u < 1e-15
    inputs = {"p": p, "g": GTC.ureal(1, 0.1), "f": uncertainties.ufloat(1, 0.1)}
    budget = eq.Budget("p*g*f", inputs)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        shared = budget.monte_carlo(20_000, seed=1, executor=pool)
    assert shared.u == budget.monte_carlo(20_000, seed=1).u


def test_a_long_ladder_of_shared_results():
    rung = eq.Budget("x", {"x": eq.Normal(1, u=0.1)})
    for _ in range(60):
        left, right = (eq.Budget(f"{share}*a", {"a": rung}) for share in (0.25, 0.75))
        rung = eq.Budget("a + b", {"a": left, "b": right})
    assert rung.gum().u == pytest.approx(0.1)


def test_an_earlier_model_that_is_blind_or_not_compiled():
    square = eq.Budget("x*x", {"x": eq.Normal(0, u=1)})
    with pytest.warns(eq.EquivalensWarning, match="sensitivity of zero to 'x'"):
        eq.Budget("a + 1", {"a": square}).gum()
    slow = eq.Budget("2*a", {"a": eq.Budget(lambda x: math.log(x), {"x": eq.Normal(2, u=0.01)})})
    assert slow.gum().u == pytest.approx(0.01)
    with pytest.warns(eq.EquivalensWarning, match="cannot be compiled"):
        assert slow.monte_carlo(1000, seed=1).evaluation == "numbers"


@pytest.mark.parametrize(
    ("inputs", "correlations", "message"),
    [
        ({"a": eq.fit(X, Y, uy=1)}, None, "1 name.* for 2 value"),
        ({"a": eq.compare(["B", "C"], [1, 2], 1)}, None, "is a comparison"),
        ({"a": eq.Shared(eq.Normal(1, u=1)), "b": eq.Normal(1, u=1)}, {("a", "b"): 0.5}, "fixes"),
        ({"a": eq.Budget("log(x)", {"x": eq.Normal(-1, u=1)})}, None, "'a' is nan"),
    ],
)
def test_faults(inputs, correlations, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget("a", inputs, correlations=correlations)


@pytest.fixture
def studies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()

    def write(name, model, **inputs):
        lines = "\n".join(f"{key} = {value}" for key, value in inputs.items())
        (tmp_path / name).write_text(f'kind = "budget"\nmodel = {model}\n[inputs]\n{lines}\n')

    return write


def test_one_file_is_one_quantity(studies, capsys):
    studies("s.toml", '{ s = "x", t = "5*x" }', x="{ value = 1, u = 0.1 }")
    studies("sub/p.toml", '"2*s"', s='{ study = "../s.toml", output = "s" }')
    studies("r.toml", '"q/p"', p='{ study = "sub/p.toml" }', q='{ study = "s.toml", output = "t" }')
    reports = ["--report=r.html", "--report=r.xlsx"]
    assert main(["run", "r.toml", "--json", "--validate", *reports]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["outputs"][0]["value"], found["outputs"][0]["u"]) == pytest.approx((2.5, 0))
    assert set(found["provenance"]["inputs"]) == {"r.toml", "sub/p.toml", "s.toml"}
    studies("r.toml", '"q"', q='{ study = "s.toml" }')
    with pytest.raises(eq.InputError, match="output: this key is missing; the choices are s, t"):
        eq.evaluate("r.toml")


def test_a_fit_study_as_an_input(studies, tmp_path):
    (tmp_path / "t.csv").write_text("x,y,uy\n1,2,0.1\n2,4,0.1\n3,6,0.1\n")
    (tmp_path / "new.csv").write_text("x\n2\n")
    (tmp_path / "f.toml").write_text('kind = "fit"\ntable = "t.csv"\npredict = "new.csv"\n')
    a, y = (f'{{ study = "f.toml", output = "{name}" }}' for name in ("a1", "y1"))
    studies("b.toml", '"y + a"', a=a, y=y)
    assert eq.evaluate("b.toml").u == pytest.approx(0.1 * math.sqrt(1 / 3 + 1 / 2))


def test_a_circle_of_files(studies):
    studies("a.toml", '"x"', x='{ study = "b.toml" }')
    studies("b.toml", '"x"', x='{ study = "sub/../a.toml" }')
    with pytest.raises(eq.InputError, match=r"circle: a.toml -> b.toml -> a.toml"):
        eq.evaluate("a.toml")


def test_a_very_deep_chain_evaluates_and_pickles():
    budget = eq.Budget("x", {"x": eq.Normal(0, u=1)})
    for _ in range(1500):
        budget = eq.Budget("a + g", {"a": budget, "g": eq.Normal(1, u=1)})
    again = pickle.loads(pickle.dumps(budget.gum()))
    assert (again.value, again.u) == pytest.approx((1500, 1501**0.5))
    assert eq.Budget("a - b", {"a": budget, "b": again}).gum().u == 0


@pytest.mark.parametrize("seed", range(30))
def test_a_random_chain_agrees_with_gtc(seed):
    rng = np.random.default_rng(seed)
    steps = {
        "a + b": lambda a, b: a + b,
        "a*b/3": lambda a, b: a * b / 3,
        "a/b": lambda a, b: a / b,
    }
    made = []
    for _ in range(4):
        value, u, dof = rng.uniform(1, 3), rng.uniform(1e-4, 1e-3), rng.choice([4, 9, math.inf])
        made.append((eq.Shared(eq.Normal(value, u=u, dof=dof)), GTC.ureal(value, u, dof)))
    for _ in range(10):
        (a, theirs_a), (b, theirs_b) = (made[i] for i in rng.choice(len(made), 2, replace=False))
        formula = str(rng.choice(list(steps)))
        model = steps[formula] if rng.random() < 0.5 else formula
        ours = eq.Budget({"other": "a - b", "wanted": model}, {"a": a, "b": b})
        ours = [ours["wanted"], ours.gum()["wanted"], pickle.loads(pickle.dumps(ours))["wanted"]]
        made.append((ours[rng.integers(3)], steps[formula](theirs_a, theirs_b)))
    found, expected = eq.Budget("y", {"y": made[-1][0]}).gum(), made[-1][1]
    assert (found.value, found.u) == pytest.approx((expected.x, expected.u))
    assert 1 / found.dof == pytest.approx(1 / expected.df, abs=1e-9)


def test_too_many_values_are_refused_before_their_covariance_is_made():
    fit = eq.fit(X, Y, uy=0.1)
    many, some = (fit.predict(np.linspace(1, 5, count), ux=0.1) for count in (20_000, 4000))
    names = tuple(f"y{index}" for index in range(20_000))
    tracemalloc.start()
    try:
        for call in (
            lambda: eq.Budget("y0", {names: many}),
            lambda: eq.covariance([many]),
            lambda: eq.covariance([some] * 5),
        ):
            with pytest.raises(eq.InputError, match=r"the limit .*is 5000"):
                call()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_forked_workers_share_what_they_inherit_and_nothing_that_they_make():
    program = """
import multiprocessing, equivalens as eq
fit = eq.fit([1, 2, 3, 4], [1, 2.1, 2.9, 4], uy=0.1)
def work(_):
    return fit.predict(2), eq.Budget("x", {"x": eq.Normal(1, u=1)})
with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
    first, second = pool.map(work, [0, 1], 1)
print(*(round(eq.Budget("a - b", {"a": a, "b": b}).gum().u ** 2, 9) for a, b in zip(first, second)))
"""
    found = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert found.stdout.split() == ["0.0", "2.0"]


def test_a_line_of_functions_that_are_not_compiled():
    budget = eq.Budget("x", {"x": eq.Normal(1, u=0.01)})
    for _ in range(20):
        budget = eq.Budget(lambda a, g: math.fsum([a, g]), {"a": budget, "g": eq.Normal(0, u=0.01)})
    assert budget.gum().u == pytest.approx(0.01 * 21**0.5)
