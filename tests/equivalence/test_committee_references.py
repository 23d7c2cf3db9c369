"""The power-moderated mean, hierarchical models, reference curves and the choice among them."""

import datetime
import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import equivalens as eq
from equivalence.published_comparisons import GAUGE, PCB, PCB_DOF, consensus
from equivalens.cli import main

HIERARCHICAL = ["hierarchical_gauss", "hierarchical_laplace"]
GAUGE_DOF = [500, 119, 94, 9, 50, 72, 205, 5, 55]


def figures(reference):
    return np.array([reference.value, reference.u, *reference.interval(), reference.tau])


@pytest.mark.parametrize("method", ["weighted_mean", "median", "dersimonian_laird", "reml"])
def test_dof_leaves_the_classical_figures_alone(method):
    assert consensus(PCB, method, dof=PCB_DOF).U.tolist() == consensus(PCB, method).U.tolist()


def test_the_power_moderated_mean_by_its_formulas():
    found, (x, u) = consensus(PCB, "power_moderated_mean", exclude=["L0"]), np.array(PCB)

    def chi2(s):
        w = 1 / (u[1:] ** 2 + s * s)
        return w @ (x[1:] - w @ x[1:] / w.sum()) ** 2 - 4

    v, alpha = u[1:] ** 2 + optimize.brentq(chi2, 0, 9) ** 2, 2 - 3 / 5
    g = v ** (-alpha / 2) * max(x[1:].var(ddof=1), 5 / (1 / v).sum()) ** (alpha / 2 - 1)
    w = np.append(0, g / g.sum())
    assert (found.reference.value, found.reference.u**2) == pytest.approx((w @ x, 1 / g.sum()))
    assert found.u_D**2 == pytest.approx((1 - 2 * w) * u**2 + 1 / g.sum())
    assert found.matrix().U[1, 2] == pytest.approx(2 * math.hypot(u[1], u[2]))


@pytest.mark.parametrize(
    ("data", "dof", "method", "expected"),
    [
        (PCB, PCB_DOF, "hierarchical_gauss", [33.612, 0.794, 32.04, 35.208, 1.54]),
        (PCB, PCB_DOF, "hierarchical_laplace", [33.44, 0.812, 31.981, 35.164, 1.695]),
        (GAUGE, GAUGE_DOF, "hierarchical_gauss", [15.586, 5.018, 5.836, 25.793, 9.691]),
        (GAUGE, GAUGE_DOF, "hierarchical_laplace", [16.469, 4.923, 6.903, 26.401, 9.802]),
    ],
)
def test_against_another_quadrature(data, dof, method, expected):
    found = figures(consensus(data, method, dof=dof).reference)
    assert found == pytest.approx(expected, abs=0.02 * expected[1])


def gauss_posterior(x, u, prior):
    """With known sigma, mu is normal for each tau. Gives its mean, u, tau's median and E[tau²]."""
    tau = np.geomspace(1e-7 * min(u), 1e9 * (np.ptp(x) + max(u)), 20_001)
    w = 1 / (tau[:, None] ** 2 + u**2)
    mean = w @ x / w.sum(1)
    log = (np.log(w) - w * (x - mean[:, None]) ** 2).sum(1) / 2 - np.log(w.sum(1)) / 2
    p = np.exp(log - log.max()) * tau / (1 + (tau / prior) ** 2)
    p /= p.sum()
    median = np.interp(0.5, np.cumsum(p) - p / 2, tau)
    return p @ mean, math.sqrt(p @ (1 / w.sum(1) + (mean - p @ mean) ** 2)), median, p @ tau**2


HARD = {
    "three": ([1, 2, 4], [0.5, 1, 0.2]),
    "equal": ([5, 5, 5, 5], [1, 2, 1, 3]),
    "an outlier": ([0.1, -0.3, 0.2, 0.5, 1e6], [0.3, 0.2, 0.4, 0.3, 0.3]),
    "one very precise": ([0.1, -0.3, 0.2, 0.5], [1e-6, 0.2, 0.4, 0.3]),
    "500": (np.random.default_rng(1).normal(0, 1.5, 500), np.linspace(0.5, 1.5, 500)),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_cases_with_known_sigma(name):
    x, u = np.array(HARD[name])
    found = consensus((x, u), "hierarchical_gauss")
    prior = 1.4826 * np.median(np.abs(x - np.median(x))) or np.median(u)
    mean, deviation, tau, tau_square = gauss_posterior(x, u, prior)
    assert found.reference.value == pytest.approx(mean, abs=1e-4 * deviation)
    assert (found.reference.u, found.reference.tau) == pytest.approx((deviation, tau), rel=1e-3)
    assert found.u_D**2 == pytest.approx(deviation**2 + tau_square + u**2, rel=1e-3)
    nearly_known = consensus((x, u), "hierarchical_gauss", dof=1e7)
    assert figures(nearly_known.reference) == pytest.approx(
        figures(found.reference), abs=1e-3 * deviation
    )


@pytest.mark.parametrize("method", HIERARCHICAL)
@pytest.mark.parametrize("x", [[0.1, -0.3, 0.2, 0.5, -0.1, 0.0, 40], [0, 0, 0.1, 0.1, 3, 3.1, 3.1]])
def test_few_degrees_of_freedom_against_a_plain_grid(method, x):
    x, u, dof = np.array(x), np.full(7, 0.3), 3
    mu = 3 * np.sinh(np.linspace(-4.5, 4.5, 700) / 2) ** 3 + 0.3 * np.linspace(-4.5, 4.5, 700)
    tau, sigma = np.geomspace(1e-4, 500, 90), np.geomspace(0.05, 1e4, 60)
    of_sigma = stats.chi2.pdf(dof * 0.09 / sigma**2, dof) / sigma / (1 + (sigma / 0.3) ** 2)
    log, squares = np.log(tau / (1 + tau**2) * np.gradient(mu)[:, None]), []
    for each in x:
        d, b = np.abs(each - mu)[:, None, None], tau[:, None] / 2**0.5
        if method == "hierarchical_gauss":
            density = stats.norm.pdf(d, scale=np.hypot(tau[:, None], sigma))
        else:
            sides = [s * d / b + special.log_ndtr(-s * d / sigma - sigma / b) for s in (-1, 1)]
            density = np.exp(np.logaddexp(*sides) + (sigma / b) ** 2 / 2) / (2 * b)
        log = log + np.log(density @ of_sigma)
        squares.append(density @ (of_sigma * sigma**2) / (density @ of_sigma))
    p = np.exp(log - log.max())
    p /= p.sum()
    mean, of_mu, of_tau = p.sum(1) @ mu, p.sum(1), p.sum(0)
    deviation = math.sqrt(of_mu @ (mu - mean) ** 2)
    ends = np.interp([0.025, 0.975], np.cumsum(of_mu) - of_mu / 2, mu)
    found = consensus((x, u), method, dof=dof, tau_prior=1)
    assert figures(found.reference)[:4] == pytest.approx(
        [mean, deviation, *ends], abs=0.01 * deviation
    )
    median = np.exp(np.interp(0.5, np.cumsum(of_tau) - of_tau / 2, np.log(tau)))
    assert found.reference.tau == pytest.approx(median, rel=0.01)
    variances = deviation**2 + of_tau @ tau**2 + (p * squares).sum(axis=(1, 2))
    assert found.u_D == pytest.approx(np.sqrt(variances), rel=0.01)


@pytest.mark.parametrize("method", [*HIERARCHICAL, "power_moderated_mean"])
def test_any_origin_and_unit(method):
    (x, u), options = np.array(PCB), {"dof": PCB_DOF}
    plain = consensus(PCB, method, **options)
    tiny, far = (
        consensus(data, method, **options) for data in ((1e-20 * x, 1e-20 * u), (1e9 + x, u))
    )
    assert figures(tiny.reference) * 1e20 == pytest.approx(figures(plain.reference), rel=1e-5)
    assert np.array([far.D, far.U]) == pytest.approx(np.array([plain.D, plain.U]), abs=1e-4)
    assert pickle.loads(pickle.dumps(plain)).reference.interval() == plain.reference.interval()


AGAINST = np.array([1.0, 2, 3, 4.2, 5, 6, 3.5])
RESULTS = np.array([10.1, 19.8, 30.3, 41.9, 49.6, 60.5, 36.0])
U = np.array([0.2, 0.3, 0.2, 0.4, 0.3, 0.3, 0.2])


def regression(x=RESULTS, against=AGAINST, **options):
    options = {"u_against": 0.01, "exclude": ["6"], "u": U} | options
    return eq.compare(range(7), x, reference="regression", against=against, **options)


@pytest.mark.parametrize("model", ["line", "quadratic"])
@pytest.mark.parametrize("shared", [0, 0.02])
def test_a_curve_carries_every_covariance(model, shared):
    cov = np.diag(U**2) + shared * np.exp(-np.abs(np.subtract.outer(AGAINST, AGAINST)))
    options = {"model": model, "u": None, "cov": cov}
    found = regression(**options)
    curve = eq.fit(AGAINST[:6], RESULTS[:6], ux=0.01, cov_y=cov[:6, :6], model=model).predict(
        AGAINST
    )
    assert found.x_ref == pytest.approx(curve.value)
    by_x, by_against = (
        np.array([regression(**{key: at + 1e-6 * e}, **options).D - found.D for e in np.eye(7)])
        * 1e6
        for key, at in (("x", RESULTS), ("against", AGAINST))
    )
    expected = by_x.T @ cov @ by_x + 1e-4 * by_against.T @ by_against
    assert found.cov == pytest.approx(expected, abs=5e-4)
    assert found.matrix().U[0, 6] == pytest.approx(
        2 * math.sqrt([1, -1] @ found.cov[::6, ::6] @ [1, -1])
    )
    assert found.monte_carlo(200_000, seed=1).cov == pytest.approx(found.cov, abs=2e-3)
    assert found.coverage_test(100_000, seed=1).coverage == pytest.approx(0.95, abs=0.004)


def test_included_and_excluded_degrees_in_closed_form():
    found = regression()
    curve = found.reference.curve
    own, of_curve = U**2 + (0.01 * curve.params[1]) ** 2, curve.predict(AGAINST).u ** 2
    assert found.u_D**2 == pytest.approx(own + of_curve * [-1, -1, -1, -1, -1, -1, 1])
    assert (found.reference.value, found.reference.dof) == (None, 4)


def test_a_dark_uncertainty_brings_chi2_to_its_dof():
    assert regression(dark=True, u=3 * U).reference.tau == 0
    found = regression(u=U / 5, dark=True)
    widened = np.hypot(U / 5, found.reference.tau)[:6]
    assert eq.fit(AGAINST[:6], RESULTS[:6], ux=0.01, uy=widened).chi2 == pytest.approx(4)
    assert [each.rule for each in regression(u=U / 5).findings] == ["consistency"]


def test_a_drift_against_dates():
    days = [0, 40, 95, 130, 200, 260, 150]
    dates = [datetime.date(2023, 11, 1) + datetime.timedelta(day) for day in days]
    expected = regression(against=days, u_against=0).D
    for given in (dates, list(map(str, dates)), np.array(dates, "datetime64[ns]")):
        assert pytest.approx(expected, abs=1e-8) == regression(against=given, u_against=0).D


@pytest.mark.parametrize(
    "key", [regression(), consensus(PCB, "hierarchical_gauss")], ids=["curve", "posterior"]
)
def test_links(key):
    regional = eq.compare([key.labs[0], "Z"], [1, 2], [0.1, 0.1], x_ref=0, u_ref=0, name="r")
    linked = eq.link(key, regional, method="offset", via=key.labs[0], correlation=0.3)
    assert linked.D[-1] == pytest.approx(key.D[0] + 1)


@pytest.mark.parametrize(
    "method",
    [
        "weighted_mean",
        "mean",
        "dersimonian_laird",
        "paule_mandel",
        "reml",
        "power_moderated_mean",
        "largest_consistent_subset",
    ],
)
def test_coverage_draws_each_u_that_has_dof(method):
    u, dof, rng = np.linspace(0.5, 1.5, 5), np.array([2, 3, 2, 1e9, 4]), np.random.default_rng(3)
    options, hits = {"reference": method, "exclude": ["1"]}, []
    for _ in range(1200):
        found = eq.compare(
            range(5), rng.normal(0, u), u * np.sqrt(rng.chisquare(dof) / dof), **options
        )
        hits.append(
            np.abs([found.reference.value, *found.D]) <= np.r_[found.reference.u, found.u_D]
        )
    test = eq.compare(range(5), 0 * u, u, dof=dof, **options).coverage_test(50_000, k=1, seed=1)
    assert test.coverage == pytest.approx(np.mean(hits, axis=0), abs=0.05)


def test_coverage_of_given_references_with_dof():
    found = eq.compare(["A", "B"], [1, 2], [1, 1], dof=[2, None], x_ref=0, u_ref=0)
    assert found.coverage_test(200_000, k=2, seed=1).coverage == pytest.approx(
        [0.8165, 0.9545], abs=0.003
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: consensus(PCB, "mean", dof=[1, 0, 1, 1, 1, 1]), "dof of 'L1': 0 must be above"),
        (lambda: consensus(PCB, "mean", dof=[1, 2]), "dof has 2 values for 6"),
        (lambda: consensus(PCB, "mean", tau_prior=1), "tau_prior is for"),
        (lambda: consensus(PCB, "mean", against=PCB[0]), "against is for"),
        (lambda: consensus(([1, 2], [1, 1]), "hierarchical_gauss"), "at least 3 results"),
        (lambda: consensus(([1, 2, 3],), "hierarchical_laplace", cov=np.eye(3) + 1), "independent"),
        (lambda: consensus(([1, 2, 3],), "power_moderated_mean", cov=np.eye(3) + 1), "independent"),
        (lambda: consensus(PCB, "hierarchical_gauss").validate(), "found by quadrature"),
        (lambda: consensus(PCB, "hierarchical_gauss").coverage_test(), "found by quadrature"),
        (lambda: consensus(PCB, "power_moderated_mean").validate(), "nothing to validate"),
        (lambda: consensus(PCB, "regression"), "needs against"),
        (lambda: regression(against=[1, 2]), "against has 2 values for 7"),
        (lambda: regression(against=["2020-01-01"] * 6 + ["soon"]), "against of '6'"),
        (lambda: regression(u_against=[0, -1, 0, 0, 0, 0, 0]), "u_against of '1'"),
        (lambda: regression(model="cubic", exclude=list("456")), "at least 5 results"),
        (lambda: regression(dark=True).coverage_test(), "dark uncertainty"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(eq.InputError, match=message):
        call()


def test_alternatives():
    options = {"dof": PCB_DOF, "exclude": ["L5"]}
    found = consensus(PCB, "mean", **options).alternatives()
    assert len(found) == 10
    for method, reference in found.items():
        assert reference == consensus(PCB, method, **options).reference
    assert set(HIERARCHICAL).isdisjoint(consensus(([1, 2], [1, 1]), "mean").alternatives())


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, *options, status=0):
        (tmp_path / "t.csv").write_text(table, "utf-8")
        start = ["compare", "t.csv"] if options[:1] != ("run",) else []
        reports = [f"--report=r.{kind}" for kind in ("html", "xlsx", "csv", "svg")]
        assert main([*start, *options, "--json", *reports]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else printed.err

    return run


def test_the_page_for_the_meeting(command, tmp_path):
    table = "lab,x,u,dof\nA,10,0.1,5\nB,10.1,0.1,\nC,9.9,0.2,∞\nD,11,0.1,9\n"
    found = command(table, "--reference=hierarchical_laplace", "--tau-prior=0.5", "--alternatives")
    assert [each["dof"] for each in found["degrees"]] == [5, None, None, 9]
    assert (len(found["alternatives"]), found["references"][0]["tau_prior"]) == (10, 0.5)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "with the median 0.500" in page and "within U for A, B, C and D" in page


def test_a_study_of_a_drifting_standard(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        'kind = "comparison"\n[[comparisons]]\ntable = "t.csv"\nreference = "regression"\n'
        'model = "line"\ndark = true\n'
    )
    table = "lab,x,u,against\nA,1,1,1.3.2020\nB,11,1,11.3.2020\nC,31,1,31.3.2020\n"
    found = command(table, "run", "s.toml", "--trials=1e4")
    assert [each["D"] for each in found["degrees"]] == pytest.approx([0, 0, 0], abs=1e-8)
    assert found["references"][0]["curve"]["params"][1] == pytest.approx(365.2425)


ANALYTES = (
    "lab,Analyte,x,u,unit\nA,Pb,100.2,0.3,g\nB,Pb,100.6,0.3,g\n"
    "A,Cd,9.9,0.2,mg\nD,Cd,9.7,0.2,mg\nE,Cd,9,0.2,mg\n"
)


def test_several_measurands(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        'kind = "comparison"\nby = "analyte"\n[[comparisons]]\ntable = "t.csv"\nexclude = "E"\n'
    )
    for options in (["--by=analyte", "--exclude=E", "--alternatives"], ["run", "s.toml"]):
        found = command(ANALYTES, *options)
        results = [(r["title"], r["unit"], r["references"][0]["value"]) for r in found["results"]]
        assert found["kind"] == "series"
        assert results == [("Pb", "g", pytest.approx(100.4)), ("Cd", "mg", pytest.approx(9.8))]
    assert "no column batch" in command(ANALYTES, "--by=batch", status=2)
    assert "no Monte Carlo" in command(ANALYTES, "--by=analyte", "--validate", status=2)


@pytest.mark.filterwarnings("default")
def test_a_consensus_across_measurands(command):
    table = "lab,analyte,x,u\nA,Pb,100.2,0.3\nB,Pb,100.5,0.4\nC,Cd,9.9,0.2\nD,Cd,9.8,0.2\n"
    assert "give --by analyte" in command(table, status=2)
    assert "--by loop" in command(table.replace("analyte", "loop"))["provenance"]["warnings"][0]
    assert command(table.replace("Cd", "Pb"))["provenance"]["warnings"] == []
