"""Instability, shared traceability, cut-offs, reference laboratories and priors."""

import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from equivalence.by_matrices import by_matrices

LABS = list("ABCDE")
X, U = np.array([10, 10.4, 9.7, 10.1, 10.9]), np.array([0.02, 0.2, 0.1, 0.3, 0.4])
INDEPENDENT = ("power_moderated_mean", "hierarchical_gauss", "hierarchical_laplace")
CORRELATED = [
    *(
        {"reference": each}
        for each in ("weighted_mean", "mean", "median", "largest_consistent_subset")
    ),
    *({"reference": each} for each in ("dersimonian_laird", "paule_mandel", "reml")),
    {"reference": "least_squares"},
    {"reference": "regression", "against": [1, 2, 3, 4, 5]},
    {"reference_lab": "B"},
    {"x_ref": 10, "u_ref": 0.01},
]
PCB = list("ABCDEF"), [34.3, 32.9, 34.53, 32.42, 31.9, 35.8], [1.03, 0.69, 0.83, 0.29, 0.4, 0.38]


def assert_same_degrees(first, second):
    np.testing.assert_allclose(first.D, second.D, atol=1e-9)
    np.testing.assert_allclose(first.cov, second.cov, atol=1e-9)
    np.testing.assert_allclose(first.matrix().U, second.matrix().U, atol=1e-9)


@pytest.mark.parametrize("options", CORRELATED + [{"reference": each} for each in INDEPENDENT])
def test_u_transfer_adds_to_each_variance(options):
    transfer = [0.05, None, 0.1, 0.05, 0.2]
    found = eq.compare(LABS, X, U, u_transfer=transfer, **options)
    assert_same_degrees(
        found, eq.compare(LABS, X, np.hypot(U, [0.05, 0, 0.1, 0.05, 0.2]), **options)
    )
    assert found.u == pytest.approx(U)
    assert found.to_dict()["degrees"][2]["u_transfer"] == pytest.approx(0.1)


def test_u_transfer_raises_the_degrees_of_freedom():
    options = {"reference": "hierarchical_gauss"}
    found = eq.compare(LABS, X, U, u_transfer=U, dof=3, **options)
    assert_same_degrees(found, eq.compare(LABS, X, U * 2**0.5, dof=12, **options))


@pytest.mark.parametrize("options", CORRELATED)
def test_correlations_are_a_covariance_matrix(options):
    cov = np.diag(U**2 + 0.03**2)
    cov[1, 3] = cov[3, 1] = 0.7 * U[1] * U[3]
    found = eq.compare(LABS, X, U, correlations={("D", "B"): 0.7}, u_transfer=0.03, **options)
    assert_same_degrees(found, eq.compare(LABS, X, cov=cov, **options))
    assert found.to_dict()["references"][0]["correlations"] == [["B", "D", 0.7]]


def test_a_correlation_is_a_common_factor_only_if_the_u_are_relative():
    pairs = {("A", "B"): 0.5, ("A", "C"): 0.5, ("B", "C"): 0.5}
    assert not eq.compare(
        list("ABC"), [0.29, 0.39, 0.52], [0.1, 0.15, 0.2], correlations=pairs
    ).findings
    with pytest.warns(eq.EquivalensWarning, match="Peelle"):
        eq.compare(list("AB"), [1.5, 1], [0.335, 0.224], correlations={("A", "B"): 0.8})


def test_a_links_correlation_leaves_out_the_instability():
    key, regional = (
        eq.compare(list("AB"), [1, 2], 0.3, x_ref=0, u_ref=0, u_transfer=0.4) for _ in range(2)
    )
    linked = eq.link(key, regional, method="offset", via=["A"], correlation=1)
    assert linked.links[0].u_offset == pytest.approx(0.4 * 2**0.5)


def test_the_median_cutoff():
    found = eq.compare(LABS, X, U, cutoff="median")
    figures = found.reference.cutoff, found.reference.value, found.reference.u, found.U[0]
    assert figures == pytest.approx((0.10667, 9.95585, 0.05078, 0.10308), abs=5e-6)
    assert found.monte_carlo(200_000, seed=1).u[0] == pytest.approx(0.05078, rel=0.01)
    assert found.coverage_test(100_000, seed=1).coverage == pytest.approx(0.95, abs=0.004)
    assert "Cut-off" in repr(found)


@pytest.mark.parametrize("cutoff", ["median", 0.15, 1e-3])
def test_a_cutoff_with_the_other_options(cutoff):
    options = {"u_transfer": 0.03, "correlations": {("A", "B"): 0.4}, "exclude": ["C"]}
    found = eq.compare(LABS, X, U, cutoff=cutoff, **options)
    expected = by_matrices(LABS, X, U, cutoff=cutoff, **options)
    np.testing.assert_allclose(found.D, expected.D, atol=1e-12)
    np.testing.assert_allclose(found.cov, expected.cov, atol=1e-14)
    assert found.reference.chi2 == pytest.approx(expected.chi2)


def test_a_cutoff_weights_the_subset_that_the_stated_u_choose():
    found = eq.compare(LABS, X, U, reference="largest_consistent_subset", cutoff="median")
    stated = eq.compare(LABS, X, U, reference="largest_consistent_subset").reference.included
    assert found.reference.included == stated
    expected = by_matrices(LABS, X, U, cutoff="median", exclude=set(LABS) - set(stated))
    np.testing.assert_allclose(found.cov, expected.cov)
    with pytest.raises(eq.InputError, match="keeps the weights"):
        found.coverage_test(1000)


@pytest.mark.parametrize("dof", [None, 30])
def test_a_reference_laboratory(dof):
    found = eq.compare(LABS, X, U, reference_lab="C", dof=dof)
    assert (found.D[2], found.U[2], found.reference.value, found.reference.u) == (0, 0, 9.7, 0.1)
    np.testing.assert_allclose(np.delete(found.U, 2), np.delete(2 * np.hypot(U, 0.1), 2))
    np.testing.assert_allclose(found.matrix().U[0, 1:], 2 * np.hypot(U[0], U[1:]))
    assert found.validate(seed=1).passed
    coverage = found.coverage_test(100_000, seed=1).coverage
    assert coverage[3] == 1
    assert np.delete(coverage, 3) == pytest.approx(0.95 if dof is None else 0.943, abs=0.006)
    assert "result of C" in repr(found) and "of 4 degrees" in repr(found)
    with pytest.raises(eq.InputError, match="u_ref cannot replace"):
        eq.link(eq.compare(LABS, X, U), found, u_ref=0.1)
    assert found.alternatives()["mean"].value == pytest.approx(X.mean())


@pytest.mark.parametrize("x_ref", [[5, 5, 5, 5], [5, 5, 7, 7]])
def test_equal_reference_values_stay_separate_with_a_warning(x_ref):
    given = list("ABCD"), [5.0, 5.1, 7, 7], 0.3
    with pytest.warns(eq.EquivalensWarning, match="same ref_id"):
        assert eq.compare(*given, x_ref=x_ref, u_ref=0.4).matrix().U[0, 1] == pytest.approx(2**0.5)
    for ids in (x_ref, list("abcd")):
        assert not eq.compare(*given, x_ref=x_ref, u_ref=0.4, ref_id=ids).findings
    assert not eq.compare(*given, x_ref=x_ref, u_ref=0).findings


def test_a_regional_comparison_is_linked_to_published_degrees():
    key = eq.compare(list("ABC"), D=[0.1, -0.2, 0.3], U=[0.6, 0.9, 1.2], k=3)
    assert key.u_D == pytest.approx([0.2, 0.3, 0.4])
    assert np.isnan(key.x).all()
    linked = eq.link(key, eq.compare(list("AZ"), [5, 5.5], [0.1, 0.2]), method="offset", via=["A"])
    assert (linked.D[-1], linked.u_D[-1]) == pytest.approx((0.6, 0.3))
    assert "correlations are not known" in linked.findings[0].message
    assert linked.validate(seed=1).passed
    assert "nan" not in repr(linked).lower()


def test_the_prior_of_the_decision_tree():
    """The figures of its user's manual come from Markov chains."""
    options = {"dof": [60, 4, 18, 2, 13, 60], "reference": "hierarchical_gauss"}
    found = eq.compare(*PCB, prior="decision_tree", **options)
    reference = found.reference
    assert (reference.value, reference.u, reference.tau) == pytest.approx(
        (33.62, 0.55, 1.48), abs=0.02
    )
    assert "NIST's Decision Tree" in " ".join(repr(found).split())
    assert found.alternatives()["hierarchical_laplace"].prior == "decision_tree"
    assert eq.compare(*PCB, **options).reference.prior == "flat"


@pytest.mark.parametrize(
    "x", [PCB[1], [33, 33.1, 32.9, 33.05, 33, 33.02], [33, 33, 34, 32, 33, 60]]
)
def test_that_prior_against_a_grid(x):
    x, u = np.array(x), np.array(PCB[2])
    found = eq.compare(
        PCB[0], x, u, reference="hierarchical_gauss", prior="decision_tree", tau_prior=1
    )
    angles = (np.arange(1500) + 0.5) / 1500  # even steps in the rank of each prior
    mu = stats.t.ppf(angles, 3, x.mean(), x.std(ddof=1) / 3**0.5)[:, None, None]
    tau = stats.halfcauchy.ppf(angles)[:, None]
    weights = stats.norm.pdf(x, mu, np.hypot(u, tau)).prod(axis=2).sum(axis=1)
    mean = np.average(mu.ravel(), weights=weights)
    deviation = np.average((mu.ravel() - mean) ** 2, weights=weights) ** 0.5
    assert found.reference.value == pytest.approx(mean, abs=0.003 * deviation)
    assert found.reference.u == pytest.approx(deviation, rel=0.005)
    assert bool(found.findings) == (np.ptp(x) < 1)


def test_a_regression_takes_the_dates():
    dates = ["2024-01-10", "2024-02-20", "2024-04-02", "2024-05-15", "2024-07-01"]
    found = eq.compare(LABS, X, U, reference="regression", dates=dates)
    assert_same_degrees(found, eq.compare(LABS, X, U, reference="regression", against=dates))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"reference": each, "correlations": {("A", "B"): 0.5}}, "needs independent results")
            for each in INDEPENDENT
        ),
        ({"correlations": {("A", "Z"): 0.5}}, "'Z' is not a laboratory"),
        ({"correlations": {("A", "A"): 0.5}}, "paired with itself"),
        ({"correlations": {("A", "B"): 0.5, ("B", "A"): 0.4}}, "two different"),
        ({"correlations": {("A", "B"): 1.5}}, "correlation of 'A' and 'B'"),
        ({"correlations": {("A", "B"): 0.9, ("B", "C"): 0.9}}, "impossible"),
        ({"correlations": {"AB": 0.5}}, "no pair of laboratories"),
        ({"u_transfer": -1}, "u_transfer of 'A': -1 is negative"),
        ({"u_transfer": [1, None]}, "2 values for 5"),
        ({"cutoff": "mean"}, 'a number or "median"'),
        ({"cutoff": 0.1, "reference": "mean"}, "does not weight by u"),
        ({"cutoff": 0.1, "reference": "reml"}, "by its dark uncertainty"),
        ({"cutoff": 0.1, "x_ref": 1, "u_ref": 0}, "no weight in a given"),
        ({"reference_lab": "Z"}, "'Z' is not a laboratory"),
        ({"reference_lab": "A", "reference": "mean"}, "two references"),
        ({"reference_lab": "A", "exclude": ["B"]}, "exclude is for a consensus"),
        ({"reference_lab": "A", "x_ref": 1, "u_ref": 0}, "leave out one"),
        ({"prior": "decision_tree"}, "prior is for the reference hierarchical_gauss"),
        ({"prior": "nist", "reference": "hierarchical_gauss"}, "decision_tree"),
        ({"D": X, "U": U}, "published degrees need only D and U"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(eq.InputError, match=message):
        eq.compare(LABS, X, U, **options)
