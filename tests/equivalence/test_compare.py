import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import equivalens as eq

LABS, X, U = ["A", "B", "C", "D"], np.array([10.1, 9.8, 10.0, 10.9]), np.array([0.1, 0.2, 0.2, 0.3])
PAIRS = np.where(np.eye(4), np.nan, 2 * np.hypot.outer(U, U))


def test_a_common_reference_cancels_in_pairs():
    result = eq.compare(LABS, X, U, x_ref=10, u_ref=0.5)
    assert_allclose(result.D, X - 10)
    assert_allclose(result.U, 2 * np.hypot(U, 0.5))
    assert_allclose(result.En, (X - 10) / result.U)
    assert_allclose(result.matrix().U, PAIRS)
    assert (result.reference.value, result.reference.u) == (10, 0.5)


def test_equal_values_are_separate_unless_they_share_an_id():
    with pytest.warns(eq.EquivalensWarning, match="ref_id"):
        separate = eq.compare(LABS, X, U, x_ref=[10] * 4, u_ref=0.5)
    assert_allclose(separate.matrix().U, np.hypot(PAIRS, 2 * 0.5 * 2**0.5))
    assert separate.reference.value is None
    shared = eq.compare(LABS, X, U, x_ref=[10] * 4, u_ref=0.5, ref_id=["c", "c", None, None])
    assert shared.matrix().U[0, 1] == pytest.approx(PAIRS[0, 1])
    assert shared.matrix().U[2, 3] == pytest.approx(separate.matrix().U[2, 3])


def test_the_weighted_mean_in_closed_form():
    result = eq.compare(LABS, X, U, reference="weighted_mean", exclude=["D"], k=3)
    variance = 1 / 150
    value = (1010 + 245 + 250) * variance
    assert (result.reference.value, result.reference.u**2) == pytest.approx((value, variance))
    assert result.reference.chi2 == pytest.approx((((X - value) / U)[:3] ** 2).sum())
    assert result.reference.p_value == pytest.approx(np.exp(-result.reference.chi2 / 2))
    assert_allclose((result.U / 3) ** 2, U**2 + variance * np.array([-1, -1, -1, 1]))
    assert_allclose(result.matrix().U, 1.5 * PAIRS)
    assert result.reference.included == ["A", "B", "C"]
    assert result.reference.consistent and result.findings == []


def test_inconsistent_results_get_a_verdict():
    result = eq.compare(LABS, X, U)
    assert result.reference.consistent is False
    assert [finding.rule for finding in result.findings] == ["consistency"]


def test_the_mean_in_closed_form():
    result = eq.compare(LABS, X, U, reference="mean")
    assert (result.reference.value, result.reference.u**2) == pytest.approx((10.2, 0.18 / 16))
    assert_allclose(result.u_D**2, U**2 * (1 - 2 / 4) + 0.18 / 16)


def test_correlated_results_give_the_generalised_mean():
    cov = np.diag(U**2) + 0.008 * np.outer([1, 1, 0, 1], [1, 1, 0, 1])
    result = eq.compare(LABS, X, cov=cov, exclude="D")
    inverse = np.linalg.inv(cov[:3, :3])
    weights = np.append(inverse.sum(0) / inverse.sum(), 0)
    assert result.reference.value == pytest.approx(weights @ X)
    assert_allclose(result.u_D**2, cov.diagonal() - 2 * cov @ weights + 1 / inverse.sum())


@pytest.mark.parametrize(
    "reference", ["weighted_mean", "median", "dersimonian_laird", "paule_mandel", "reml"]
)
@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1), (0, 1e-20), (0, 1e20)])
def test_origin_and_unit_do_not_matter(reference, origin, unit):
    plain = eq.compare(LABS, X, U, reference=reference)
    moved = eq.compare(LABS, origin + unit * X, unit * U, reference=reference)
    assert_allclose(moved.D / unit, plain.D, atol=1e-6)
    assert_allclose(moved.u_D / unit, plain.u_D, rtol=1e-5)


def test_one_dominant_laboratory_keeps_its_digits():
    result = eq.compare(["A", "B"], [1, 2], [1e-9, 1])
    assert result.u_D[0] == pytest.approx(1e-18, rel=1e-6, abs=0)


def test_a_pair_keeps_its_digits_under_a_dominant_reference():
    result = eq.compare(["A", "B"], [1, 1], 1e-9, x_ref=0, u_ref=1)
    assert result.matrix().U[0, 1] == pytest.approx(8**0.5 * 1e-9, rel=1e-12, abs=0)


def test_columns_of_a_data_frame_and_a_round_trip():
    frame = pd.DataFrame({"lab": LABS, "x": X, "u": U, "date": ["2001", None, "2002", "2003"]})
    result = eq.compare(frame.lab, frame.x, frame.u, dates=frame.date, unit="mg", name="K1")
    saved = json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))
    assert saved == result.to_dict() and len(saved["pairs"]) == 12
    assert [degree["date"] for degree in saved["degrees"]] == ["2001", None, "2002", "2003"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"labs": ["A", "B", "A ", "D"]}, "'A' is a duplicate"),
        ({"labs": ["A", "B", np.nan, "D"]}, "must be text"),
        ({"labs": ["NPL", "B", "C", "D"], "exclude": ["npl."]}, "did you mean 'NPL'"),
        ({"u": [0.1, 0, 0.1, 0.1]}, "'B' has an uncertainty of zero"),
        ({"u": [0.1, 0.1, -1, 0.1]}, "u of 'C': -1 is negative"),
        ({"x": [1, 2, 3, np.inf]}, "x of 'D'"),
        ({"x": [1, 2, 3]}, "3 values for 4"),
        ({"exclude": ["A", "B", "C"]}, "at least 2 results, but has 1"),
        ({"reference": "weighted mean"}, "did you mean 'weighted_mean'"),
        ({"cov": np.eye(4)}, "either as u or as cov"),
        ({"u": None, "cov": np.ones((4, 4))}, "singular"),
        ({"x_ref": 10}, "needs u_ref"),
        ({"u_ref": 1}, "x_ref, which is missing"),
        ({"x_ref": 10, "u_ref": U}, "share one reference"),
        ({"x_ref": X, "u_ref": 1, "ref_id": "one"}, "share one reference"),
        ({"x_ref": 10, "u_ref": 1, "reference": "mean"}, "leave out one"),
        ({"exclude": np.array("A")}, "must be a list of laboratories"),
        ({"k": 0}, "k is 0"),
        ({"labs": range(2001)}, "the limit is 2000"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(eq.InputError, match=message):
        eq.compare(**{"labs": LABS, "x": X, "u": U} | change)


def test_results_that_may_be_in_another_order_than_labs_are_refused():
    labs, other = ["A", "B", "C"], ["C", "B", "A"]
    with pytest.raises(eq.InputError, match="labs is a set"):
        eq.compare(set(labs), [1, 2, 3], 0.5)
    with pytest.raises(eq.InputError, match="cov is labelled"):
        eq.compare(labs, [1, 2, 3], cov=pd.DataFrame(np.eye(3), other, other))
    with pytest.raises(eq.InputError, match="u is labelled"):
        eq.compare(labs, pd.Series([1, 2, 3], labs), pd.Series([1, 2, 3], other))


def test_sorting_the_names_of_a_matrix_leaves_the_comparison_alone():
    comparison = eq.compare(["A", "B"], [1, 2], 0.5)
    comparison.matrix().labs.sort(reverse=True)
    assert comparison.labs == ["A", "B"]
