"""Coverage regions by first order and by trials (JCGM 102)."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from equivalens import reports
from equivalens.cli import main
from reports.readers import page_of

SHAPES = ("ellipsoid", "box")


def additive(common):
    """JCGM 102, 9.2."""
    inputs = {"a": eq.Normal(0, u=1), "b": eq.Normal(0, u=1), "c": common}
    return eq.Budget({"y1": "a + c", "y2": "b + c"}, inputs)


def line():
    return eq.fit([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9], uy=0.1)


def correlated(count, as_array):
    factor = (
        np.random.default_rng(count).normal(size=(count, count + 2))
        * np.arange(1, count + 1)[:, None]
    )
    joint = eq.MultivariateNormal(np.arange(count), factor @ factor.T)
    names = tuple(f"x{n}" for n in range(count))
    return (
        eq.Budget("x", {"x": joint})
        if as_array
        else eq.Budget({n: n for n in names}, {names: joint})
    )


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize(("count", "as_array"), [(2, False), (5, False), (5, True), (45, False)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_region_of_the_trials_holds_its_share_of_them(shape, count, as_array, keep):
    budget = correlated(count, as_array)
    samples = budget.monte_carlo(50_000, seed=1, keep=True).samples
    region = budget.monte_carlo(50_000, seed=1, keep=keep).region(0.9, shape)
    deviations = samples - samples.mean(axis=0)
    squares = (deviations @ np.linalg.inv(np.cov(samples.T)) * deviations).sum(axis=1)
    distances = (
        squares**0.5
        if shape == "ellipsoid"
        else np.abs(deviations / samples.std(axis=0)).max(axis=1)
    )
    assert region.k == pytest.approx(np.quantile(distances, 0.9), rel=1e-3)
    assert region.contains(samples).mean() == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_volume_is_that_of_the_points_inside(shape):
    region = correlated(3, False).gum().region(shape=shape)
    reach = 1.1 * region.k * np.sqrt(region.cov.diagonal())
    points = region.centre + np.random.default_rng(1).uniform(-reach, reach, (400_000, 3))
    assert region.volume == pytest.approx(
        region.contains(points).mean() * (2 * reach).prod(), rel=0.01
    )
    assert region.contains(region.centre) is True


def test_the_region_of_few_readings_covers():
    random, hits = np.random.default_rng(1), 0
    for _ in range(1500):
        readings = random.normal(size=(5, 2)) @ [1 + 0.5j, 0.3j]
        region = eq.Budget("z", {"z": eq.Readings(readings)}).region()
        hits += region.contains(0j)
    assert region.k**2 == pytest.approx(4 * 2 / 3 * stats.f.ppf(0.95, 2, 3))
    assert hits / 1500 == pytest.approx(0.95, abs=0.018)


def test_k_does_not_depend_on_the_units_of_the_outputs():
    inputs = {"a": eq.Normal(0, u=1, dof=4), "b": eq.Normal(0, u=1, dof=30)}
    first, second = (
        eq.Budget({"p": "a + b", "q": f"{scale} * b"}, inputs).region() for scale in (1, 1e6)
    )
    assert first.k == pytest.approx(second.k) and first.k > 2.6


def test_every_result_with_several_values_has_a_region():
    scaled = eq.fit([1, 2, 3, 4, 5], [2.1, 3.9, 6.1, 7.9, 10.2], scale=True)
    assert scaled.region().k ** 2 == pytest.approx(2 * stats.f.ppf(0.95, 2, 3))
    observed = {"d": eq.Normal([1, 2, 3.1], u=0.1)}
    adjusted = eq.adjust(lambda m, d: [m - d[:2], m.sum() - d[2]], observed, start={"m": [0, 0]})
    given = eq.compare(list("AB"), [1, 2], 0.1, x_ref=1.5, u_ref=0.1)
    for each in (line(), line().predict([1, 3]), adjusted, given):
        assert each.region().k == pytest.approx(2.4477, abs=1e-4)
        np.testing.assert_allclose(each.region().cov, each.cov)
        assert each.validate(1, region=True, seed=1).passed


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (
            eq.Budget({"p": "a", "q": "b", "r": "2 * a"}, {n: eq.Normal(0, u=1) for n in "ab"}),
            "singular.*: p, r follow",
        ),
        (
            eq.Budget({"p": "a", "q": "b"}, {"a": eq.Normal(0, u=1), "b": 2}),
            "singular.*q has no uncertainty",
        ),
        (eq.Budget("a * (1 + 2j)", {"a": eq.Normal(0, u=1)}), "y.real, y.imag follow"),
        (eq.compare(list("ABC"), [1, 2, 3], 1), r"D\(A\), D\(B\), D\(C\) follow"),
    ],
)
def test_a_singular_covariance_names_its_outputs(result, message):
    for ask in (
        result.region,
        result.monte_carlo(1000, seed=1).region,
        lambda: result.validate(region=True),
    ):
        with pytest.raises(eq.InputError, match=message):
            ask()


@pytest.mark.parametrize(
    ("common", "verdict", "failing"),
    [
        (eq.Normal(0, u=1), "passed", []),
        (eq.Rectangular(0, u=1), "failed", ["k"]),
        (eq.Rectangular(0, u=3), "failed", ["k"]),
    ],
)
def test_the_verdicts_of_the_additive_examples(common, verdict, failing):
    check = additive(common).validate(region=True, seed=1)
    assert (check.verdict, [e.figure for e in check.checks if e.verdict == "failed"]) == (
        verdict,
        failing,
    )


def test_too_few_trials_decide_nothing_and_their_errors_are_honest():
    runs = [
        additive(eq.Rectangular(0, u=1)).validate(region=True, trials=2000, seed=n)
        for n in range(200)
    ]
    assert sum(each.verdict == "undecided" for each in runs) > 195
    found, errors = np.transpose([[(each.trials, each.u) for each in run.checks] for run in runs])
    ratios = found.std(axis=1) / errors.mean(axis=1)
    assert ratios[:-1] == pytest.approx(1, abs=0.15) and 0.5 < ratios[-1] < 1.15


def test_a_curved_model_fails_in_its_values():
    budget = eq.Budget(
        {"R": "hypot(a, b)", "T": "arctan2(b, a)"},
        {"a": eq.Normal(0.01, u=0.01), "b": eq.Normal(0, u=0.01)},
    )
    with pytest.warns(eq.EquivalensWarning, match="first-order u may be wrong"):
        check = budget.validate(region="box", seed=1)
    assert check.checks[0].verdict == "failed" and check.region.shape == "box"


def test_a_complex_point():
    region = eq.Budget("z", {"z": eq.ComplexNormal(1j, u=(0.1, 0.01))}).region()
    assert list(region.contains([0.2 + 1j, 1.2j])) == [True, False] and region.contains([0.2, 1])
    with pytest.raises(eq.InputError, match="point is complex"):
        line().region().contains([1j, 1])
    with pytest.raises(eq.InputError, match="point has the shape"):
        line().region().contains([1, 1, 1])


def test_reports_and_the_command(tmp_path, capsys):
    result = line()
    check = pickle.loads(pickle.dumps(result.validate(region=True, seed=5)))
    page = page_of(tmp_path, result, check)
    assert "confirm the linear 95 % ellipsoid" in page.text and ["Seed", "5"] in page.rows
    assert "First order, 95 %, k = 2.45" in page.figure_texts()
    reports.write_report(tmp_path / "check.docx", check)
    (tmp_path / "t.csv").write_text("x,y,uy\n1,2.1,0.1\n2,3.9,0.1\n3,6.1,0.1\n")
    assert main(["fit", str(tmp_path / "t.csv"), "--region", "--json", "--seed", "1"]) == 0
    found = json.loads(capsys.readouterr().out)["monte_carlo"]
    assert found["verdict"] == "passed" and found["region"]["trials"]["k"] == pytest.approx(
        2.45, abs=0.02
    )


@pytest.mark.parametrize(("count", "degree"), [(3, 1), (6, 1), (6, 2), (6, 3)])
def test_a_scaled_fit_has_the_ellipsoid_of_one_scale(count, degree):
    x = np.arange(count, dtype=float)
    y, design = np.sin(x), np.vander(x, degree + 1)
    fit = eq.fit(x, y, model=eq.Powers(range(degree + 1)), scale=True)
    adjusted = eq.adjust(
        lambda b, y: design @ b - y,
        {"y": eq.Normal(y, u=1)},
        start={"b": np.zeros(degree + 1)},
        scale=True,
    )
    chained = eq.Budget({n: n for n in fit.names}, {tuple(fit.names): fit})
    off_curve, of_array = fit.predict(x[: degree + 1]), eq.Budget("2 * b", {"b": adjusted["b"]})
    expected = (degree + 1) * stats.f.ppf(0.95, degree + 1, count - degree - 1)
    for each in (fit, adjusted, chained, off_curve, of_array):
        assert each.region().k ** 2 == pytest.approx(expected)


def test_an_ellipse_whose_short_axis_rests_on_few_readings():
    random, hits = np.random.default_rng(2), 0
    for _ in range(1000):
        inputs = {"R": eq.Readings(random.normal(size=4)), "X": eq.Normal(random.normal(0, 5), u=5)}
        hits += eq.Budget({"a": "R + X", "b": "R - X"}, inputs).region().contains([0, 0])
    assert hits / 1000 == pytest.approx(0.95, abs=0.025)
    inputs = {"R": eq.Normal(1, u=0.01, dof=3), "X": eq.Normal(100, u=0.1)}
    impedance = eq.Budget("R + 1j * X", inputs).gum()
    with pytest.warns(eq.EquivalensWarning, match="covers too little"):
        impedance.region()
    assert impedance.region(shape="box").k == pytest.approx(stats.t.ppf(1 - 0.025 / 2, 3))


@pytest.mark.parametrize("shape", [(5,), (5, 3)])
def test_the_trials_of_few_joint_readings_warn_of_their_ellipsoid(shape):
    readings = np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j]
    trials = eq.Budget("z", {"z": eq.Readings(readings)}).monte_carlo(10**4, seed=1)
    with pytest.warns(eq.EquivalensWarning, match="covers too little"):
        (trials[0] if shape[1:] else trials).region()
