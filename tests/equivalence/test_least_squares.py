"""Loops, repeats and drift."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pint
import pytest

import equivalens as eq
from equivalence.by_matrices import by_matrices, random_design

STAR = {
    "labs": ["Pilot", "A", "B", "Pilot", "C", "Pilot", "D", "Pilot"],
    "x": [1.02, 1.21, 1.18, 1.25, 1.42, 1.47, 1.60, 1.73],
    "u": [0.05, 0.08, 0.06, 0.05, 0.10, 0.05, 0.04, 0.05],
    "u_common": [0.048, None, None, 0.048, None, 0.048, None, 0.048],
    "dates": [
        *("2023-01-10", "2023-03-01", "2023-04-20", "2023-06-15"),
        *("2023-08-01", "2023-12-01", "2024-04-01", "2024-06-01"),
    ],
    "drift": True,
}
LOOPS = {
    "labs": list("ABCDABEF"),
    "x": [10, 14, 4, 22, -31, -25, -38, -12],
    "u": [5, 6, 8, 12, 5, 6, 9, 15],
    "u_common": [4, 4, 0, 0, 4, 4, 0, 0],
    "artefacts": [1, 1, 1, 1, 2, 2, 2, 2],
}


def solved(design, **changes):
    return eq.compare(**(design | changes), reference="least_squares")


def test_a_star_with_a_drift():
    found = solved(STAR, unit="mg")
    (artefact,) = found.reference.artefacts.values()
    assert (artefact.slope, artefact.u_slope) == pytest.approx((0.50185, 0.01318), abs=5e-6)
    assert (artefact.date[:10], artefact.slope_unit) == ("2023-08-21", "mg/year")
    assert found.reference.chi2 == pytest.approx(5.240, abs=5e-4)
    assert found.labs == ["Pilot", "A", "B", "C", "D"]
    np.testing.assert_allclose(found.D, [-0.0044, 0.1091, 0.0104, 0.1089, -0.0464], atol=5e-5)
    np.testing.assert_allclose(found.U, [0.0830, 0.1510, 0.1082, 0.1935, 0.0610], atol=5e-5)


def test_two_loops():
    found = solved(LOOPS)
    stated = [(each.value, each.u) for each in found.reference.artefacts.values()]
    np.testing.assert_allclose(stated, [(11.113, 3.228), (-29.241, 3.305)], atol=5e-4)
    np.testing.assert_allclose(found.D, [-1.436, 3.564, -7.113, 10.887, -8.759, 17.241], atol=5e-4)
    np.testing.assert_allclose(found.U, [7.098, 8.508, 14.640, 23.115, 16.742, 29.263], atol=5e-4)
    assert (found.reference.chi2, found.matrix().U[2, 4]) == pytest.approx((4.54, 23.146), abs=5e-4)
    assert found.reference.value is None


REPEATS_ADD_UP = pytest.mark.filterwarnings("ignore:the cut-off limits single results")


@REPEATS_ADD_UP
@pytest.mark.parametrize("seed", range(120))
def test_random_designs_against_matrix_algebra(seed):
    design = random_design(seed)
    found, expected, size = solved(design), by_matrices(**design), design["u"].min()
    reference, close = found.reference, {"rtol": 1e-9, "atol": 1e-9 * size}
    artefacts = reference.artefacts.values()
    unknowns = [(each.value, each.u) for each in artefacts]
    unknowns += [(each.slope, each.u_slope) for each in artefacts if each.date]
    np.testing.assert_allclose(
        np.transpose(unknowns), [expected.unknowns, expected.u_unknowns], **close
    )
    residuals = np.transpose([(each.residual, each.u_residual) for each in reference.residuals])
    np.testing.assert_allclose(residuals, [expected.residuals, expected.u_residuals], **close)
    assert (found.labs, reference.dof) == (expected.labs, expected.dof)
    assert reference.chi2 == pytest.approx(expected.chi2, rel=1e-9)
    np.testing.assert_allclose(found.D, expected.D, **close)
    measured = set(zip(design["labs"], design["artefacts"], strict=True))
    has_one = [sum(lab == own for own, _ in measured) == 1 for lab in found.labs]
    np.testing.assert_allclose(
        found.x - found.x_ref, np.where(has_one, expected.D, np.nan), **close
    )
    np.testing.assert_allclose(found.cov / size**2, expected.cov / size**2, atol=1e-9)
    own = expected.cov.diagonal()
    pairs = 2 * np.sqrt(np.abs(np.add.outer(own, own) - 2 * expected.cov))
    np.fill_diagonal(pairs, np.nan)
    np.testing.assert_allclose(found.matrix().U, pairs, **close)


@REPEATS_ADD_UP
@pytest.mark.parametrize("seed", range(12))
def test_trials_and_experiments_of_random_designs(seed):
    design = random_design(seed)
    found, expected = solved(design), by_matrices(**design)
    trials, first = found.monte_carlo(200_000, seed=seed), len(expected.unknowns)
    u = np.append(expected.u_unknowns, found.u_D)
    assert trials.u == pytest.approx(u, rel=0.01, abs=0)
    assert np.abs((trials.mean - np.append(expected.unknowns, expected.D)) / u).max() < 0.012
    assert (
        np.abs((trials.cov[first:, first:] - expected.cov) / np.outer(u, u)[first:, first:]).max()
        < 0.015
    )
    assert found.coverage_test(100_000, seed=seed).coverage == pytest.approx(0.95, abs=0.004)


def test_threads_executors_and_pickles_change_no_trial():
    found = solved(STAR)
    own = found.monte_carlo(100_000, seed=1, threads=1)
    with ThreadPoolExecutor(2) as pool:
        other = pickle.loads(pickle.dumps(found)).monte_carlo(100_000, seed=1, executor=pool)
    assert (own.cov == other.cov).all()
    assert own.names[:3] == ["reference", "slope", "D(Pilot)"]
    assert found.validate(seed=1).passed


def test_one_result_each_is_the_weighted_mean_with_all_its_digits():
    given = list("ABCD"), 1e12 + np.array([1, 4, -2, 3]), [1, 2, 3, 2]
    found, mean = (
        eq.compare(*given, reference=each) for each in ("least_squares", "weighted_mean")
    )
    assert found.reference.interval() == pytest.approx(mean.reference.interval(), abs=2e-4)
    np.testing.assert_allclose([found.D, found.U], [mean.D, mean.U], rtol=1e-12)
    assert "median" in found.alternatives()


@pytest.mark.parametrize("is_key", [True, False])
def test_an_offset_link_through_laboratories_with_repeats(is_key):
    single = {"labs": list("ABZ"), "x": [3, 9, 5.0], "u": [5, 7, 4.0]}
    designs = [LOOPS, single][:: 1 if is_key else -1]
    first, second = (by_matrices(**each) for each in designs)
    # The means of A and of B in the two comparisons have a correlation of 0.5.
    between = np.zeros((len(first.V), len(second.V)))
    for lab in (0, 1):
        shares = [e.V @ e.W[lab] / np.sqrt(e.W[lab] @ e.V @ e.W[lab]) for e in (first, second)]
        between += 0.5 * np.outer(*shares)
    V = np.block([[first.V, between], [between.T, second.V]])
    count, slopes = len(first.D), np.zeros((len(first.D) + len(second.D), len(V)))
    slopes[:count, : len(first.V)], slopes[count:, len(first.V) :] = first.slopes, second.slopes
    gaps = slopes[:2] - slopes[count : count + 2]
    weights = np.linalg.solve(gaps @ V @ gaps.T, np.ones(2))
    slopes[count:] += weights @ gaps / weights.sum()
    linked = eq.link(*map(solved, designs), method="offset", via=["A", "B"], correlation=0.5)
    np.testing.assert_allclose(linked.D, slopes @ np.append(*(each["x"] for each in designs)))
    np.testing.assert_allclose(linked.cov, slopes @ V @ slopes.T, atol=1e-9)
    assert linked.monte_carlo(200_000, seed=1).u[-9:] == pytest.approx(linked.u_D, rel=0.01)
    assert linked.coverage_test(100_000, seed=1).coverage == pytest.approx(0.95, abs=0.004)


def test_the_pilot_as_the_reference_of_a_star():
    found = solved(STAR, reference_lab="Pilot")
    common = [each or 0 for each in STAR["u_common"]]
    expected = by_matrices(**(STAR | {"u_common": common}), exclude=list("ABCD"))
    assert (found.D[0], found.U[0], found.reference.included) == (0, 0, ["Pilot"])
    np.testing.assert_allclose(found.D, expected.D, atol=1e-12)
    np.testing.assert_allclose(found.cov, expected.cov, atol=1e-14)
    assert found.validate(seed=1).passed
    assert found.coverage_test(100_000, seed=1).passed


@REPEATS_ADD_UP
def test_quantities_are_converted():
    unit = pint.UnitRegistry().Quantity
    changes = {
        "x": unit(LOOPS["x"], "mg"),
        "u_common": unit(np.multiply(LOOPS["u_common"], 1e3), "µg"),
    }
    found = solved(LOOPS, **changes, u_transfer=unit(0.002, "g"), cutoff=unit(7000, "µg"))
    expected = by_matrices(**LOOPS, u_transfer=2, cutoff=7)
    np.testing.assert_allclose(found.cov, expected.cov, atol=1e-10)


def test_a_covariance_matrix_serves_for_u_common():
    found = solved(LOOPS, u=None, u_common=None, cov=by_matrices(**LOOPS).V)
    np.testing.assert_allclose(found.D, by_matrices(**LOOPS).D)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"u_common": None, "artefacts": None}, "no u_common for the repeated results of 'A', 'B'"),
        ({"u_common": 0}, "joins the loops '1' and '2' by an error that its results share"),
        ({"cutoff": 5.5}, "the repeats of 'A' together still weigh more"),
        ({"labs": list("ABCDABEc")}, "'C' and 'c' are taken as two laboratories"),
        ({"u_common": [4, 4, 0, 0, 4, None, 0, 0]}, "repeated results of 'B', so"),
        ({"exclude": ["A", "B"]}, "no included laboratory joins the loops '1' and '2'"),
    ],
)
def test_doubtful_designs_get_a_warning(changes, message):
    with pytest.warns(eq.EquivalensWarning, match=message):
        solved(LOOPS, **changes)


def test_a_loop_is_the_same_as_a_whole_or_a_real_number():
    found = solved(LOOPS, artefacts=[1, 1, 1.0, 1, 2, 2.0, 2, 2])
    assert list(found.reference.artefacts) == ["1", "2"]


def test_a_degree_that_nothing_checks_is_exactly_zero():
    changes = {"artefacts": [1, 1, 1, 1, 2, 1, 2, 1], "exclude": ["A"], "u_common": 0}
    with pytest.warns(eq.EquivalensWarning) as issued:
        found = solved(LOOPS, **changes)
    assert "'E' alone fix the values" in str(issued[-1].message)
    assert (found.D[4], found.U[4]) == (0, 0)


@pytest.mark.parametrize(
    ("design", "changes", "message"),
    [
        (LOOPS, {"labs": list("ABCDWXYZ")}, "no laboratory joins the loops '1' and '2'"),
        (LOOPS, {"artefacts": list("aaaabbcc")}, r"joins the loops \('a', 'b'\) and 'c'"),
        (LOOPS, {"u_common": 5.5}, "u_common of 'A' is 5.5, which is above its u of 5"),
        (LOOPS, {"u_common": LOOPS["u"]}, "results of A, B share all their errors"),
        (LOOPS, {"artefacts": [1, 1, None, 1, 2, 2, 2, 2]}, "result of 'C' names no artefact"),
        (LOOPS, {"drift": True}, "drift needs the date of each result"),
        (LOOPS, {"drift": True, "dates": ["2024"] * 8}, "artefact '1' have one date"),
        (LOOPS, {"reference_lab": "C"}, "artefact '2' has no result that is included"),
        (LOOPS, {"u_common": 0, "correlations": {("A", "B"): 0.9}}, "impossible.*raise u_common"),
        (STAR, {"dates": [0, 30, 60, 90, 120, 150, 180, 210]}, "'0' is no date"),
        (STAR, {"dates": [*STAR["dates"][:7], None]}, "one of 'Pilot' has none"),
        (STAR, {"include": [1, 1, 0, 0, 0, 0, 0, 0]}, "at least 3 included results"),
        (STAR, {"include": ["no"] * 8}, "include needs True or False"),
        (STAR, {"labs": ["Pilot"] * 8, "u_common": 0}, "at least 2 laboratories"),
    ],
)
def test_designs_that_are_refused(design, changes, message):
    with pytest.raises(eq.InputError, match=message):
        solved(design, **changes)


def test_what_does_not_apply_is_refused_with_the_reason():
    with pytest.raises(eq.InputError, match=r"duplicate.*least_squares"):
        eq.compare(LOOPS["labs"], LOOPS["x"], LOOPS["u"])
    with pytest.raises(eq.InputError, match="drift is for the reference least_squares"):
        eq.compare(list("AB"), [1, 2], 1, drift=True)
    with pytest.raises(eq.InputError, match="has no alternative"):
        solved(STAR).alternatives()
    with pytest.raises(eq.InputError, match="keeps the weights of least_squares"):
        solved(STAR, dof=5).coverage_test(1000)
    with pytest.raises(eq.InputError, match="u_ref cannot replace"):
        eq.link(eq.compare(list("AB"), [1, 2], 1), solved(LOOPS), u_ref=1)
