"""Coverage tests against closed forms, and against loops that repeat the public evaluation."""

import json
import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import equivalens as eq
from equivalens import reports
from equivalens.cli import main
from regression.problems import problem
from shipped import EXAMPLES

TRIALS = 400_000
X, Y = [1, 2, 3, 4, 5], [2.1, 3.9, 6.2, 7.8, 10.1]


def example(name):
    return eq.evaluate(EXAMPLES / f"{name}.toml")


def within(k, dof):
    return 2 * stats.t.cdf(k, dof) - 1


def assert_covers(test, expected, loops=math.inf):
    expected = np.asarray(expected)
    error = np.sqrt(expected * (1 - expected) * (1 / test.trials + 1 / loops))
    assert np.all(np.abs(test.coverage - expected) <= 4 * error), (test.coverage, expected)


def test_a_scaled_line_needs_students_factor():
    fit = eq.fit(X, Y, scale=True)
    normal = fit.coverage_test(TRIALS, k=1.96, seed=1)
    assert within(1.96, 3) == pytest.approx(0.8551, abs=1e-4)
    assert_covers(normal, within(1.96, 3))
    assert normal.k_needed == pytest.approx([3.182, 3.182], abs=0.03)
    assert normal.u_coverage == pytest.approx([math.sqrt(0.8551 * 0.1449 / TRIALS)] * 2, rel=0.01)
    assert (normal.names, normal.verdict) == (["a0", "a1"], "failed")
    assert repr(normal).startswith("Coverage test failed: +/-1.96 u holds the true a")
    for subject in (fit, fit.predict([1, 4]), eq.fit(X, Y, scale=True, model="quadratic")):
        stated = subject.coverage_test(TRIALS, p=0.9, seed=2)
        assert_covers(stated, 0.9)
        assert stated.passed


def test_the_intervals_of_a_scaled_fit_and_their_validation():
    fit, plain = eq.fit(X, Y, scale=True), stats.linregress(X, Y)
    low, high = fit.interval()
    half_width = stats.t.ppf(0.975, 3) * plain.stderr
    assert (low[1], high[1]) == pytest.approx((plain.slope - half_width, plain.slope + half_width))
    trials = fit.monte_carlo(2_000_000, seed=1).interval()
    assert trials[1] - fit.params == pytest.approx(high - fit.params, rel=0.01)
    check = fit.validate(seed=1)
    assert (check.verdict, check.estimator) == ("passed", "control_variate")
    assert check.linear_high == pytest.approx(high)
    at = fit.predict(2.5)
    assert at.interval(0.99)[1] == pytest.approx(at.value + stats.t.ppf(0.995, 3) * at.u)


def test_a_known_u_of_the_new_reading_adds_degrees_of_freedom():
    fit = eq.fit(X, Y, scale=True)
    both = fit.invert(6.0, uy=1.1 * fit.predict(fit.invert(6.0).value).u)
    dof = math.floor(3 * (1 + 1.1**2) ** 2)
    assert both.interval()[1] == pytest.approx(both.value + stats.t.ppf(0.975, dof) * both.u)
    known = eq.fit(X, Y, uy=0.2)
    assert known.interval()[1] == pytest.approx(known.params + 1.959964 * known.u)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    ("curve", "covariance", "method"),
    [
        ("line", "independent", "wtls"),
        ("line", "full_x", "wtls"),
        ("line", "full_cross", "wtls"),
        ("line", "full_cross", "iso6143"),
        ("proportional", "paired", "wtls"),
        ("quadratic", "common", "wtls"),
        ("cubic", "full_x", "iso6143"),
        ("formula", "full_x", "wtls"),
        ("exponential", "independent", "iso6143"),
        ("powers", "paired", "wtls"),
    ],
)
@pytest.mark.usefixtures("instruction_set")
def test_an_experiment_is_the_whole_evaluation_of_its_data(curve, covariance, method, scale):
    data = problem(curve, covariance, u=0.1)
    options = {
        "method": method,
        "scale": scale and (method == "wtls" or covariance == "independent"),
    }
    fit, graph = data.fit(**options), eq._core.Graph()
    dx, dy = ([graph.input() for _ in data.x] for _ in "xy")
    experiment = fit._solution.core.experiment(graph, dx, dy)
    params = fit._solution.core.trial_params(graph, experiment.inner())
    variances = [experiment.variance(graph, node) for node in params]
    at = experiment.at(graph, graph.constant(4.0))[1]
    moves = data.deviations(5, seed=3)
    found = graph.evaluate([*params, *variances, at], np.hstack(moves).T.copy())
    for column, x, y in zip(found.T, *moves, strict=True):
        new = data.fit(fit.x_adjusted + x - data.x, fit.y_adjusted + y - data.y, **options)
        assert column == pytest.approx([*new.params, *new.u**2, new.predict(4).u ** 2], rel=1e-5)


@pytest.mark.filterwarnings("ignore:x = .* lies outside")
def test_values_off_a_poor_scaled_line_against_a_loop():
    given = {"ux": 1.0, "uy": 0.5, "scale": True}
    fit = eq.fit(X, [2.9, 3.1, 6.9, 7.1, 10.9], **given)
    truth, rng, hits = fit.invert(9.0).value, np.random.default_rng(1), []
    scatter = math.sqrt(fit.chi2 / fit.dof)
    for _ in range(4000):
        x, y = rng.normal(fit.x_adjusted, scatter), rng.normal(fit.y_adjusted, scatter / 2)
        low, high = eq.fit(x, y, **given).invert(rng.normal(9, 0.4), uy=0.4).interval(0.8)
        hits.append(low <= truth <= high)
    test = fit.invert(9.0, uy=0.4).coverage_test(100_000, p=0.8, seed=1)
    assert_covers(test, np.mean(hits), len(hits))


def test_a_fixed_parameter_is_always_covered():
    test = eq.fit(X, Y, uy=0.2, fixed={"a0": 0.1}).coverage_test(TRIALS, seed=1)
    assert_covers(test, [1, 0.95])
    assert test.k_needed[0] == 0


@pytest.mark.parametrize(
    ("inputs", "k", "expected"),
    [
        ({"a": eq.Readings([1.0, 1.2, 1.1])}, 2, 0.8165),
        ({"a": eq.Readings([1.0, 1.2, 1.1])}, None, 0.95),
        ({"a": eq.Quantity(1, sources={"s": eq.Normal(0, u=1, dof=4)})}, 2, within(2, 4)),
        ({"a": eq.Rectangular(1, u=1)}, 1, 3**-0.5),
        ({"a": 2.0}, None, 1),
    ],
)
def test_one_input_in_closed_form(inputs, k, expected):
    assert_covers(eq.Budget("3 * a", inputs).gum().coverage_test(TRIALS, k=k, seed=1), expected)


def test_simultaneous_readings_are_one_term():
    readings = eq.Readings([[1, 2], [1.2, 2.3], [1.1, 2.0], [0.9, 1.9]])
    budget = eq.Budget({"sum": "a + b", "gap": "a - b"}, {("a", "b"): readings})
    assert_covers(budget.coverage_test(TRIALS, k=2, seed=1), within(2, 3))


def test_sensitivities_are_taken_at_each_experiments_estimates():
    # |e^x − 1| ≤ 2·0.4·e^x
    expected = np.diff(stats.norm.cdf(-np.log([1.8, 0.2]) / 0.4))
    test = eq.Budget("exp(x)", {"x": eq.Normal(0, u=0.4)}).coverage_test(TRIALS, k=2, seed=1)
    assert_covers(test, expected)


def test_welch_satterthwaite_against_numpy():
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 2**0.5, (TRIALS, 2)), rng.normal(0, 0.5 * 9**0.5, (TRIALS, 9))
    va, vb = a.var(axis=1, ddof=1) / 2, b.var(axis=1, ddof=1) / 9
    dof = np.floor((va + vb) ** 2 / (va**2 + vb**2 / 8)).astype(int)
    half_width = stats.t.ppf(0.975, np.arange(1, 10))[np.maximum(dof, 1) - 1] * np.sqrt(va + vb)
    expected = np.mean(np.abs(a.mean(axis=1) + b.mean(axis=1)) <= half_width)
    budget = eq.Budget("a + b", {"a": eq.Normal(0, u=1, dof=1), "b": eq.Normal(0, u=0.5, dof=8)})
    assert_covers(budget.coverage_test(TRIALS, seed=1), expected, TRIALS)


def four_labs(reference="dersimonian_laird", **options):
    u = np.linspace(0.5, 1.5, 4)
    return eq.compare(["A", "B", "C", "D"], [0, 4, -3, 2], u, reference=reference, **options)


def test_dersimonian_laird_of_four_laboratories():
    """Averaged over sets of u between 0.5 and 1.5."""
    found = []
    for u in 0.5 + stats.qmc.Sobol(4, seed=1).random(64):
        labs = eq.compare(["A", "B", "C", "D"], [0, 4, -3, 2], u, reference="dersimonian_laird")
        tests = [labs.coverage_test(10_000, k=k, tau=3, seed=len(found)) for k in (2, None)]
        found.append([test.coverage[0] for test in tests])
    assert np.mean(found, axis=0) == pytest.approx([0.859, 0.955], abs=0.002)
    assert (tests[0].tau, tests[0].names) == (3, labs.monte_carlo(100, seed=1).names)
    assert four_labs().coverage_test(100, seed=1).tau == four_labs().reference.tau


@pytest.mark.parametrize("shared", [0, 0.2])
@pytest.mark.parametrize(
    "reference", ["dersimonian_laird", "paule_mandel", "reml", "largest_consistent_subset", "mean"]
)
def test_a_comparison_against_a_loop(reference, shared):
    cov, rng = np.diag(np.linspace(0.5, 1.5, 6) ** 2) + shared, np.random.default_rng(2)
    options = {"cov": cov, "reference": reference, "exclude": ["1"]}
    hits = []
    for x in rng.multivariate_normal(np.zeros(6), cov + 0.64 * np.eye(6), 700):
        found = eq.compare(range(6), x, **options)
        low, high = found.reference.interval(0.7)
        hits.append([low <= 0 <= high, *(np.abs(found.D) <= stats.norm.ppf(0.85) * found.u_D)])
    test = eq.compare(range(6), 1e9 + x, **options).coverage_test(20_000, 0.7, tau=0.8, seed=1)
    assert_covers(test, np.mean(hits, axis=0), len(hits))


def test_given_references_and_links_cover_unless_there_is_a_dark_uncertainty():
    assert_covers(example("k1c-100").coverage_test(100_000, seed=1), 0.95)
    given = eq.compare(["A", "B"], [1, 2], [3, 3], x_ref=0, u_ref=4)
    assert_covers(given.coverage_test(TRIALS, k=2, tau=12, seed=1), within(2 * 5 / 13, math.inf))


def test_the_modified_knapp_hartung_interval():
    found = four_labs()
    reference = found.reference
    weights = 1 / (found.u**2 + reference.tau**2)
    q = weights @ (found.x - reference.value) ** 2 / 3
    half_width = stats.t.ppf(0.975, 3) * reference.u * math.sqrt(max(1, q))
    assert reference.interval() == pytest.approx(reference.value + np.array([-1, 1]) * half_width)
    assert found.to_dict()["references"][0]["interval"] == list(reference.interval())
    assert [finding.rule for finding in found.findings] == ["interval"]
    assert "Knapp-Hartung" in repr(found)
    mean = four_labs("weighted_mean").reference
    assert mean.interval()[1] == pytest.approx(mean.value + 1.959964 * mean.u)
    with pytest.raises(eq.InputError, match="separate reference values"):
        example("k1c-100").reference.interval()


def test_many_laboratories_need_no_finding():
    x = np.random.default_rng(1).normal(0, 2, 60)
    assert eq.compare(range(60), x, 1, reference="paule_mandel").findings == []


def test_a_validation_names_tau_as_its_cause():
    check = four_labs().validate(seed=1)
    assert check.verdict == "failed" and "tau is estimated" in check.remark
    assert "reference.interval(0.95)" in " ".join(repr(check).split())
    assert eq.Budget("a", {"a": eq.Rectangular(0, u=1)}).validate(seed=1).remark is None


@pytest.mark.parametrize("name", ["chmi-2007", "vniim-2007"])
def test_ozone(name):
    result = example(name)
    test = result.coverage_test(100_000, seed=1)
    assert_covers(test, 0.95)
    assert test.names == result.monte_carlo(100, seed=1).names
    for prefix, run in zip(result._prefixes(), result.runs, strict=True):
        r = run.line.cov / run.line.u_slope / run.line.u_intercept
        both_hold = stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(
            [2, 2], lower_limit=[-2, -2]
        )
        found = [test.rejections[prefix + each] for each in ("intercept", "slope", "either")]
        assert found == pytest.approx([0.0455, 0.0455, 1 - both_hold], abs=0.003)


def test_the_same_bits_on_threads_and_processes():
    subject = eq.fit(X, Y, ux=0.1, uy=0.2, scale=True).invert([4, 5], uy=0.1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for each in (subject, four_labs("reml")):
            one = each.coverage_test(50_000, seed=1, threads=1).to_dict()
            assert each.coverage_test(50_000, seed=1, threads=3).to_dict() == one
            shared = each.coverage_test(50_000, seed=1, executor=pool)
            assert pickle.loads(pickle.dumps(shared)).to_dict() == one


def test_failed_experiments_are_counted_and_cannot_pass():
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        test = eq.Budget("sqrt(a)", {"a": eq.Normal(1, u=1)}).coverage_test(TRIALS, k=9, seed=1)
    assert test.failed / TRIALS == pytest.approx(stats.norm.cdf(-1), abs=0.003)
    assert not test.passed


def test_too_few_experiments_decide_nothing():
    assert eq.fit(X, Y, uy=0.2).coverage_test(200, seed=1).verdict == "undecided"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: four_labs("median").coverage_test(), "median comes from a Monte Carlo run"),
        (lambda: four_labs().coverage_test(tau=-1), "tau is -1"),
        (lambda: four_labs().coverage_test(k=0), "k is 0"),
        (lambda: four_labs().coverage_test(p=95), "p is 95"),
        (
            lambda: eq.link(four_labs(), four_labs(), via="A", method="offset").coverage_test(),
            "offset link",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(eq.InputError, match=message):
        call()


def test_the_command_and_the_reports(tmp_path, capsys):
    (tmp_path / "c.csv").write_text("lab,x,u\nA,0,0.5\nB,4,0.8\nC,-3,1.2\nD,2,1.5\n")
    files = [f"--report={tmp_path}/r.{kind}" for kind in ("html", "xlsx", "csv")]
    options = ["--reference=reml", "--coverage=2e4", "--trials=1e4", "--seed=1", "--json"]
    assert main(["compare", str(tmp_path / "c.csv"), *options, *files]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["coverage"]["trials"], found["monte_carlo"]["trials"]) == (20_000, 10_000)
    assert "Coverage against the true dark uncertainty" in (tmp_path / "r.html").read_text("utf-8")
    with pytest.raises(eq.InputError, match="other outputs"):
        reports.as_text(eq.fit(X, Y, uy=1), four_labs().coverage_test(100, seed=1))


def test_the_figure_of_coverage_against_tau():
    ax = four_labs("weighted_mean").coverage_test(40_000, seed=1).plot(Figure().gca())
    tau, coverage = ax.lines[1].get_data()
    weights = 1 / np.linspace(0.5, 1.5, 4) ** 2
    ratio = np.sqrt(1 + tau**2 * (weights @ weights) / weights.sum())
    assert coverage == pytest.approx(100 * within(2 / ratio, math.inf), abs=1)
