"""Each kind of quantity in each use. A pair gives the closed-form u, or is refused with its reason.

Every quantity is one real value, and every use gives it back with its own u.
"""

import json
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import equivalens as eq

U = 0.01
X, Y = np.array([1.0, 2, 3, 4]), np.array([2.0, 4, 6, 8])
SCATTER = np.resize([1.0, -1.0], 400)


def mean_of(values, **options):
    observed = {"x": eq.Normal(values, u=2 * U)}
    return eq.adjust("m - x", observed, start={"m": 1}, **options)["m"]


def off_a_fit_of_results():
    y = eq.Budget("y", {"y": eq.Normal(Y, u=2 * U)}).gum()
    return eq.fit(X, y).predict(2.5)


QUANTITIES = {
    "unknown": lambda: mean_of(np.full(4, 5.0)),
    "nonlinear unknown": lambda: eq.adjust(
        "m * m - x", {"x": eq.Normal([25] * 4, u=20 * U)}, start={"m": 4}
    )["m"],
    "scaled unknown": lambda: mean_of(5 + SCATTER * U * 399**0.5, scale=True),
    "off a fit of results": off_a_fit_of_results,
    "element": lambda: eq.Budget("x", {"x": eq.Normal([4, 5], u=U)}).gum()[1],
    "part": lambda: eq.Budget("z", {"z": eq.ComplexNormal(5 + 1j, u=U)}).gum()["y.real"],
    "magnitude": lambda: eq.Budget("abs(z)", {"z": eq.ComplexNormal(3 + 4j, u=U)}).gum(),
    "scipy": lambda: eq.Shared(stats.logistic(5, U * 3**0.5 / math.pi)),
}


def same(q, **options):
    return eq.Budget("q", {"q": q}, **options)


def on_an_executor(q):
    with ThreadPoolExecutor(2) as pool:
        found = same(q).monte_carlo(40_000, seed=1, executor=pool).u
    assert found == same(q).monte_carlo(40_000, seed=1, threads=2).u
    return found


def in_a_sweep(q):
    return eq.Budget("q * f", {"q": q, "f": 1.0}).sweep({"f": [1, 2]}).u[0]


def as_points(q):
    points = [eq.Budget("q * f", {"q": q, "f": each}).gum() for each in (1.0, 2.0)]
    points = [eq.Budget("p + d", {"p": p, "d": eq.Normal(0, u=1e-6)}).gum() for p in points]
    return eq.fit([1, 2], points, model="proportional").u[0]


def in_a_region(q):
    pair = eq.Budget({"a": "q", "b": "q + d"}, {"q": q, "d": eq.Normal(0, u=U)})
    assert pair.validate(1, region=True, seed=1, trials=20_000).region.contains([5, 5])
    return pair.region().cov[0, 1] ** 0.5


def covered(q):
    return U * np.ravel(same(q).coverage_test(20_000, k=1, seed=1).k_needed)[0] / 1.96


def after_a_pickle(q):
    copy = pickle.loads(pickle.dumps(q))
    return eq.Budget("2 * a - b", {"a": q, "b": copy}).gum().u


def after_saving(q):
    eq.save("q.json", same(q))
    return eq.Budget("2 * a - b", {"a": q, "b": eq.load("q.json")}).gum().u


def in_a_study(q):
    eq.save("q.json", same(q).gum())
    with open("s.toml", "w") as file:
        file.write('format = 1\nkind = "budget"\nmodel = "q"\ninputs.q = { saved = "q.json" }')
    return eq.evaluate("s.toml").u


def in_reports(q):
    result = same(q).gum()
    for extension in ("html", "xlsx", "json"):
        eq.reports.write_report(f"r.{extension}", result)
    assert len(result.to_frame())
    with open("r.json") as file:
        return json.load(file)["outputs"][0]["u"]


EXACT = {
    "array": lambda q: eq.Budget("mean(q * w)", {"q": q, "w": np.ones(3)}).gum().u,
    "complex": lambda q: eq.Budget("1j * q", {"q": q}).gum().u.imag,
    "convert": lambda q: (
        eq.Budget("q * L", {"q": q, "L": eq.Quantity(1000, unit="mm")}, unit="m", convert=True)
        .gum()
        .u
    ),
    "sweep": in_a_sweep,
    "observation": lambda q: eq.adjust("m - q", {"q": q}, start={"m": 1}).u[0],
    "points": as_points,
    "region": in_a_region,
    "pickle": after_a_pickle,
    "saved": after_saving,
    "study": in_a_study,
    "reports": in_reports,
}
BY_TRIALS = {
    "executor": on_an_executor,
    "validate": lambda q: (lambda c: (c.high - c.low) / 3.92)(same(q).validate(1, seed=1)),
    "coverage": covered,
}
REFUSED = {
    (name, "sweep"): "also behind an earlier result, has no sweep"
    for name in ("unknown", "nonlinear unknown", "off a fit of results", "element")
}


@pytest.mark.parametrize("is_loaded", [False, True], ids=["made", "loaded"])
@pytest.mark.parametrize("use", [*EXACT, *BY_TRIALS])
@pytest.mark.parametrize("name", QUANTITIES)
def test_each_pair(name, use, is_loaded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quantity = QUANTITIES[name]()
    if is_loaded:
        eq.save("first.json", same(quantity) if isinstance(quantity, eq.Shared) else quantity)
        quantity = eq.load("first.json")
    if reason := REFUSED.get((name, use)):
        with pytest.raises(eq.InputError, match=reason):
            EXACT[use](quantity)
    elif use in EXACT:
        assert EXACT[use](quantity) == pytest.approx(U, rel=1e-4)
    else:  # a logistic interval is 3 % wider than a normal one
        assert BY_TRIALS[use](quantity) == pytest.approx(U, rel=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_a_mean_with_a_value_off_a_bent_fit_of_results(seed):
    random, x = np.random.default_rng(seed), np.arange(1.0, 7)
    inputs = {"v": eq.Normal(random.normal(1 + 2 * x, 0.3), u=0.3), "f": eq.Normal(1, u=0.02)}
    with warnings.catch_warnings(action="ignore"):  # of a poor chi2 by chance
        curve = eq.fit(x, eq.Budget("v * f", inputs).gum(), ux=0.1, model="quadratic")
        read, other = curve.invert(8.0, uy=0.1), eq.Normal(random.normal(3.5, 0.1), u=0.1)
        mean = eq.adjust(["t = a", "t = b"], {"a": read, "b": other}, start={"t": 0})
    weights = np.array([read.u, other.u]) ** -2
    assert mean.u[0] == pytest.approx(weights.sum() ** -0.5, rel=0.03)
    expected = np.average([read.value, other.value], weights=weights)
    assert mean.value[0] == pytest.approx(expected, abs=0.05 * mean.u[0])


def test_conditions_alone_have_no_region():
    angles = {"a": eq.Normal(90.1, u=0.1), "b": eq.Normal(90, u=0.1)}
    with pytest.raises(eq.InputError, match="the adjustment has no unknowns"):
        eq.adjust("a + b = 180", angles, start={}).region()


@pytest.mark.parametrize("y", [stats.norm(Y, 0.1), [stats.norm(each, 0.1) for each in Y]])
def test_scipys_points(y):
    np.testing.assert_allclose(eq.fit(X, y).cov, eq.fit(X, Y, uy=0.1).cov)


def test_complex_points_are_refused_as_such():
    with pytest.raises(eq.InputError, match="points of a fit are real"):
        eq.fit(X, eq.Budget("z", {"z": eq.ComplexNormal(Y + 1j, u=0.1)}).gum())
