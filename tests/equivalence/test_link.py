import numpy as np
import pytest
from numpy.testing import assert_allclose

import equivalens as eq

KEY_LABS, KEY_U = ["NPL", "PTB", "NRLM", "LNE"], np.array([0.1, 0.2, 0.15, 0.3])
REGIONAL_LABS, REGIONAL_U = ["PTB", "GUM", "NPL", "NMIJ"], np.array([0.25, 0.3, 0.12, 0.2])


def key(x=(10.1, 9.8, 10.0, 10.7), **options):
    return eq.compare(KEY_LABS, x, KEY_U, name="key", **options)


def regional(x=(20.3, 20.9, 20.4, 20.2), name="regional", **options):
    return eq.compare(REGIONAL_LABS, x, REGIONAL_U, name=name, **options)


def test_a_direct_link_keeps_the_degrees_and_checks_the_linking_laboratories():
    first, second = key(x_ref=10, u_ref=0.01), regional(x_ref=20, u_ref=0.05)
    both = eq.link(first, second, via=["PTB", "NPL"])
    assert both.labs == KEY_LABS + REGIONAL_LABS
    assert both.comparisons == ["key"] * 4 + ["regional"] * 4
    assert_allclose(both.U, np.append(first.U, second.U))
    assert [row.agrees for row in both.links[0].labs] == [True, False]
    assert [finding.rule for finding in both.findings] == ["link"]
    assert "NPL" in both.findings[0].message
    assert both.matrix().U[3, 5] == pytest.approx(np.hypot(first.U[3], second.U[1]))
    assert eq.link(first, second).findings == []


@pytest.mark.parametrize("reference", [{"x_ref": 20, "u_ref": 0.05}, {"reference": "mean"}])
def test_u_ref_replaces_the_regional_one(reference):
    both = eq.link(key(), regional(**reference), u_ref=0.4)
    assert_allclose(both.D[4:], regional(**reference).D)
    assert_allclose(both.u_D[4:], np.hypot(REGIONAL_U, 0.4))
    assert both.matrix().U[4, 5] == pytest.approx(2 * np.hypot(0.25, 0.3))


@pytest.mark.parametrize("name", ["NRLM", "NMIJ"])
def test_a_renamed_laboratory_links_under_either_name_and_has_no_pair_with_itself(name):
    both = eq.link(key(), regional(), via=[name], renamed={"NRLM": "AIST", "AIST": "NMIJ"})
    blanks = {(i, j) for i, j in np.argwhere(np.isnan(both.matrix().U)).tolist() if i < j}
    assert blanks == {(0, 6), (1, 4), (2, 7)}
    assert both.labs[2] == "NRLM" and both.renamed["NRLM"] == "NMIJ"


def test_no_pairs_where_a_link_says_so():
    matrix = eq.link(key(), regional(), pairwise=False).matrix()
    assert np.isfinite(matrix.D).sum() == np.isfinite(matrix.U[:4, :4]).sum() == 12


@pytest.mark.parametrize("r", [0, 0.5, 1])
def test_one_linking_laboratory_in_closed_form(r):
    first, second = key(x_ref=10, u_ref=0.05), regional(x_ref=20, u_ref=5)
    both = eq.link(first, second, method="offset", via=["NPL"], correlation=r)
    assert both.D[5] == pytest.approx(20.9 - 20.4 + 0.1)
    variance = 0.3**2 + 0.05**2 + 0.1**2 + 0.12**2 - 2 * r * 0.1 * 0.12
    assert both.u_D[5] ** 2 == pytest.approx(variance)
    assert (both.D[6], both.u_D[6]) == pytest.approx((both.D[0], both.u_D[0]))


def linked(x, r=0.6):
    both = eq.link(
        key(x[:4], exclude=["LNE"]),
        regional(x[4:8]),
        method="offset",
        via=["NPL", "PTB"],
        correlation=r,
    )
    return eq.link(both, regional(x[8:], "third"), method="offset", via=["NPL"], correlation=r)


def covariance_of_results(r=0.6):
    correlation = np.eye(12)
    for i, j in [(0, 6), (1, 4), (0, 10), (6, 10)]:
        correlation[i, j] = correlation[j, i] = r
    u = np.concatenate([KEY_U, REGIONAL_U, REGIONAL_U])
    return correlation * np.outer(u, u)


def test_the_offset_is_the_generalised_mean_of_the_differences():
    x, cov = np.random.default_rng(1).normal(0, 0.2, 12), covariance_of_results()
    slopes = np.eye(12)
    slopes[:4, :3] -= KEY_U[:3] ** -2 / (KEY_U[:3] ** -2).sum()
    slopes[4:8, 4:8] -= REGIONAL_U**-2 / (REGIONAL_U**-2).sum()
    differences = slopes[[0, 1]] - slopes[[6, 4]]
    inverse = np.linalg.inv(differences @ cov @ differences.T)
    link = linked(x).links[0]
    assert link.offset == pytest.approx(inverse.sum(0) @ differences @ x / inverse.sum())
    assert link.u_offset == pytest.approx(inverse.sum() ** -0.5)


def test_u_covers_the_truth_in_whole_comparisons():
    """In and out of the mean, in pairs, and across offset links. Every true degree is zero."""
    truth, count = np.repeat([10, 20, 35], 4), 1500
    drawn = np.random.default_rng(2).multivariate_normal(truth, covariance_of_results(), count)
    results = [linked(x) for x in drawn]
    degrees, matrix = np.array([result.D for result in results]), results[0].matrix()
    allowed = 4 * (0.9545 * 0.0455 / count) ** 0.5
    assert_allclose((np.abs(degrees) <= results[0].U).mean(0), 0.9545, atol=allowed)
    covered = (np.abs(degrees[:, :, None] - degrees[:, None, :]) <= matrix.U).mean(0)
    assert_allclose(covered[~np.isnan(matrix.U)], 0.9545, atol=allowed)


def test_the_linked_covariance_is_exact_and_the_trials_have_it():
    result = linked(np.zeros(12))
    slopes = np.array([linked(step).D for step in np.eye(12)]).T
    assert_allclose(result.cov, slopes @ covariance_of_results() @ slopes.T, atol=1e-14)
    simulation = result.monte_carlo(400_000, seed=1)
    assert len(set(simulation.names)) == 13
    scale = np.outer(result.u_D, result.u_D)
    assert_allclose(simulation.cov[1:, 1:] / scale, result.cov / scale, atol=0.01)


def test_an_offset_from_a_median_has_the_spread_of_its_trials():
    first, second = key(reference="median"), regional(x_ref=[20] * 4, u_ref=0.1, ref_id=range(4))
    both = eq.link(first, second, method="offset", via=["NPL", "PTB"], correlation=0.8)
    assert_allclose(both.monte_carlo(400_000, seed=5).u[1:], both.u_D, rtol=0.01)


def test_linking_laboratories_that_disagree_are_a_finding():
    second = regional([20, 20, 22, 20], x_ref=20, u_ref=0)
    both = eq.link(key(x_ref=10, u_ref=0), second, method="offset", via=["NPL", "PTB"])
    assert both.links[0].chi2 == pytest.approx(1.7**2 / (0.1**2 + 0.12**2 + 0.2**2 + 0.25**2))
    assert "disagree" in both.findings[0].message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"via": ["NLP"]}, "did you mean 'NPL'"),
        ({"via": ["LNE"]}, "'LNE' did not take part in regional"),
        ({"via": ["NPL", "NPL"]}, "twice"),
        ({"method": "offset"}, "needs via"),
        ({"via": ["NPL"], "correlation": 1.5}, "between -1 and 1"),
        ({"renamed": {"NPL": "PTB"}}, "one laboratory of 'NPL' and 'PTB'"),
        ({"renamed": {"a": "b", "b": "a"}}, "circle"),
        ({"regional": regional(name="key")}, "two comparisons have the name"),
        ({"regional": regional(unit="g")}, "key is in kg, but regional is in g"),
        ({"regional": None}, "result of compare"),
    ],
)
def test_bad_links_name_their_cause(options, message):
    with pytest.raises(eq.InputError, match=message):
        eq.link(**{"key": key(unit="kg"), "regional": regional()} | options)


@pytest.mark.parametrize(("second", "rules"), [(6.0, ["link"]), (5.1, [])])
def test_fully_correlated_linking_laboratories_must_agree_exactly(second, rules):
    first = eq.compare(["A", "B"], [10, 10.1], 0.1, x_ref=10, u_ref=0.05, name="key")
    later = eq.compare(["A", "B"], [5, second], 0.1, x_ref=5, u_ref=0.05, name="regional")
    both = eq.link(first, later, method="offset", via=["A", "B"], correlation=1)
    assert [finding["rule"] for finding in both.to_dict()["findings"]] == rules
    assert ("disagree" in str(both)) == bool(rules)
