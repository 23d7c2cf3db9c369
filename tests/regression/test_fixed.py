import itertools
import json
import pickle

import numpy as np
import pytest

import equivalens as eq
from equivalens.cli import main
from regression.problems import CURVES, problem, saturation
from regression.reference import assert_same, joint_fit

HELD = [
    (curve, held)
    for curve, (*_, truth) in CURVES.items()
    for count in range(1, len(truth))
    for held in itertools.combinations(range(len(truth)), count)
]


@pytest.mark.parametrize("covariance", ["independent", "full_cross"])
@pytest.mark.parametrize(("curve", "held"), HELD, ids=str)
def test_the_others_are_those_of_a_curve_with_constants(curve, held, covariance):
    data = problem(curve, covariance)
    names, truth = data.fit().names, np.array(data.truth, complex)
    free = [j for j in range(len(names)) if j not in held]
    fit = data.fit(fixed={names[j]: data.truth[j] for j in held})

    def with_constants(x, *params):
        every = truth.copy()
        every[free] = params
        values = data.curve(x, *every)
        return values if np.iscomplexobj(x) else values.real

    params, cov, chi2, _ = joint_fit(
        with_constants, data.x, data.y, data.covariance, truth.real[free]
    )
    assert_same(fit.params[free], fit.cov[np.ix_(free, free)], params, cov, 1e-6)
    assert (fit.names, fit.dof, fit.chi2) == (names, 9 - len(free), pytest.approx(chi2))
    assert fit.params[list(held)].tolist() == [data.truth[j] for j in held]
    assert not fit.u[list(held)].any() and not fit.cov[list(held)].any()


def test_a_line_through_a_given_intercept_in_closed_form():
    x, y = np.array([1.0, 2, 4]), np.array([2.4, 4.6, 8.4])
    fit = eq.fit(x, y, uy=0.1, fixed={"a0": 0.5})
    slope, u = x @ (y - 0.5) / 21, 0.1 / np.sqrt(21)
    assert (fit.params[1], fit.u[1]) == pytest.approx((slope, u))
    assert (fit.predict(3).value, fit.predict(3).u) == pytest.approx((0.5 + 3 * slope, 3 * u))
    assert fit.invert(6.5).value == pytest.approx(6 / slope)
    assert fit.monte_carlo(200_000, seed=1).u == pytest.approx([0, u], rel=0.01)
    assert fit.validate(seed=1).verdict == "passed"
    assert pickle.loads(pickle.dumps(fit)).params.tolist() == fit.params.tolist()
    assert fit.to_dict()["fixed"] == {"a0": 0.5} and fit.findings == []


def test_a_held_curvature_keeps_its_digits_far_from_the_origin():
    t = np.arange(6.0)
    fit = eq.fit(1e9 + t, 3 + 2 * t, uy=0.1, model="quadratic", fixed={"a2": 0})
    assert (fit.params[1], fit.u[1]) == pytest.approx((2, 0.1 / np.sqrt(17.5)), rel=1e-9)


def test_a_power_from_zero():
    x = np.arange(5.0)
    fit = eq.fit(x, 2 * x**1.5, uy=0.1, model="power", fixed={"a0": 0})
    assert fit.params == pytest.approx([0, 2, 0.5])


@pytest.mark.parametrize("curve", ["line", "quadratic", "formula", "untraceable"])
def test_many_rows(curve):
    data = problem(curve)
    fixed = {data.fit().names[0]: data.truth[0]}
    dx, dy = data.deviations(30, seed=1)
    dy[3, 0] = np.nan
    batch = eq.fit_many(data.x + dx, data.y + dy, **data.uncertainties, **data.model, fixed=fixed)
    one = data.fit(dx[7], dy[7], fixed=fixed)
    assert batch.params[7] == pytest.approx(one.params) and batch.u[7] == pytest.approx(one.u)
    assert np.isnan(batch.params[3]).all() and batch.converged.sum() == 29


@pytest.mark.parametrize("model", [saturation, "top * x / (half + x)"])
@pytest.mark.parametrize("start", [{"half": 2}, [2], {"half": 2, "top": 1}])
def test_a_start_by_name_or_without_the_fixed(model, start):
    x = np.arange(1.0, 6)
    fit = eq.fit(x, saturation(x, 20, 4), uy=0.1, model=model, start=start, fixed={"top": 20})
    assert dict(zip(fit.names, fit.params, strict=True)) == pytest.approx({"top": 20, "half": 4})


def test_an_argument_that_is_not_named_keeps_its_default():
    fit = eq.fit([1, 2], [7, 9], uy=1, model=lambda x, a, b=5: a * x + b, start={"a": 1})
    assert fit.params == pytest.approx([2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"a2": 1}}, "fixed has 'a2', which is not a parameter"),
        ({"fixed": {"a0": 1, "a1": 1}}, "nothing is left to fit"),
        ({"fixed": {"a0": np.nan}}, "fixed a0 must be one finite number"),
        ({"fixed": [0.5]}, "fixed must map names to values"),
        ({"model": "a + b*x", "start": {"a": 1}}, "start has no value for b"),
        ({"model": saturation, "start": {"top": 1}}, "start has no value for half"),
        ({"model": saturation, "start": {"top": 1, "hlaf": 1}}, "'hlaf', which is not a param"),
    ],
)
def test_faults_are_named(options, message):
    with pytest.raises(eq.InputError, match=message):
        eq.fit([1, 2, 3], [1, 2, 4], uy=1, **options)


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("x,y,uy\n1,2.5,0.1\n2,8.5,0.1\n3,18.5,0.1\n")
    return tmp_path


def test_the_command_and_the_study_file(table, capsys):
    (table / "s.toml").write_text(
        'format = 1\nkind = "fit"\ntable = "t.csv"\nmodel = "a + b*x**c"\n'
        "start = { b = 1, c = 1 }\nfixed = { a = 0.5 }\n"
    )
    formula = ["--model", "a + b*x**c", "--start", "b=1", "--start=c=1", "--fixed", "a=0.5"]
    reports = [f"--report=r.{kind}" for kind in ("html", "xlsx", "csv")]
    for command in (["fit", "t.csv", *formula], ["run", "s.toml", "--trials=1e4", *reports]):
        assert main([*command, "--json"]) == 0
        found = json.loads(capsys.readouterr().out)
        assert found["params"] == pytest.approx([0.5, 2, 2])
        assert (found["dof"], found["fixed"]) == (1, {"a": 0.5})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model=a*x"], "needs --start"),
        (["--fixed=a0"], "one name and a number"),
        (["--fixed=a0=1", "--fixed=a0=2"], "a0 twice"),
    ],
)
def test_faults_on_the_command_line(table, capsys, options, message):
    assert main(["fit", "t.csv", *options]) == 2
    assert message in capsys.readouterr().err
