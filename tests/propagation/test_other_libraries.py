"""Numbers of GTC and uncertainties as inputs, against those libraries' own results."""

import copy
import gc
import math
import pickle

import GTC
import numpy as np
import pytest
import uncertainties

import equivalens as eq


def test_independent_numbers_are_separate_terms():
    budget = eq.Budget("a + b + c + d", {name: GTC.ureal(1, 0.1, 4) for name in "abcd"})
    assert budget.gum().dof == pytest.approx(16)


def test_a_shared_variable_that_cancels_leaves_the_dof_of_the_rest():
    shared = GTC.ureal(0, 1)
    budget = eq.Budget("p - q", {name: GTC.ureal(1, 0.1, 2) + shared for name in "pq"})
    found = budget.gum(p=0.95)
    assert (found.u, found.dof, found.k) == pytest.approx((0.02**0.5, 4, 2.776445))
    assert found.findings == []
    flat = eq.Budget("p - q", {name: eq.Normal(1, u=0.1, dof=2) for name in "pq"})
    ends = []
    for each in (budget, flat):
        with pytest.warns(eq.EquivalensWarning, match="2 or fewer degrees of freedom"):
            ends.append(each.monte_carlo(400_000, seed=1).interval())
    assert ends[0] == pytest.approx(ends[1], rel=0.02)
    covered = [each.coverage_test(400_000, seed=1).coverage for each in (budget, flat)]
    assert covered[0] == pytest.approx(covered[1], abs=0.002)


@pytest.mark.parametrize("seed", range(40))
def test_random_sums_of_variables_agree_with_gtc(seed):
    rng = np.random.default_rng(seed)
    variables = [GTC.ureal(1, rng.uniform(0.1, 1), rng.choice([3, 7, math.inf])) for _ in range(5)]
    ensemble = GTC.multiple_ureal([1, 2, 3], rng.uniform(0.1, 1, 3).tolist(), 9)
    GTC.set_correlation(rng.uniform(-0.9, 0.9), *ensemble[:2])
    known = [GTC.ureal(0, 0.3, independent=False) for _ in range(2)]
    GTC.set_correlation(rng.uniform(-0.9, 0.9), *known)
    variables += [*ensemble, *known]
    numbers = {
        name: sum(rng.normal() * variables[i] for i in rng.choice(10, rng.integers(1, 5), False))
        for name in "abcd"
    }
    expected = numbers["a"] - 2 * numbers["b"] + numbers["c"] + 3 * numbers["d"]
    first = pickle.loads(pickle.dumps(eq.Budget("a - 2*b", {n: numbers[n] for n in "ab"})))
    chain = eq.Budget("first + c + 3*d", {"first": first} | {n: numbers[n] for n in "cd"})
    for budget in (eq.Budget("a - 2*b + c + 3*d", numbers), chain):
        found = budget.gum()
        assert (found.value, found.u) == pytest.approx((expected.x, expected.u))
        assert 1 / found.dof == pytest.approx(1 / expected.df, abs=1e-9)


def pickled(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("copied", [pickled, copy.deepcopy])
@pytest.mark.parametrize("make", [uncertainties.ufloat, GTC.ureal])
def test_copies_of_results_of_one_number_stay_correlated(make, copied):
    x = make(1, 0.1)
    p, q = (copied(eq.Budget(f"{k}*x", {"x": x}).gum()) for k in (2, 3))
    later = eq.Budget("x", {"x": 5 * x})
    assert eq.covariance([p, q, later]) == pytest.approx(0.01 * np.outer([2, 3, 5], [2, 3, 5]))
    x_again, p_again = copied((x, eq.Budget("2*x", {"x": x})))
    assert eq.Budget("p - 2*x", {"p": p_again, "x": x_again}).gum().u == 0


def test_a_ufloat_keeps_its_identity_only_while_it_lives():
    kept = uncertainties.ufloat(1, 0.1)
    saved = pickle.dumps(eq.Budget("x", {"x": kept}))
    others = [pickle.dumps(eq.Budget("x", {"x": uncertainties.ufloat(1, 0.1)})) for _ in range(3)]
    for _ in range(5000):
        eq.Budget("x", {"x": uncertainties.ufloat(1, 0.1)})
    gc.collect()
    assert sum(type(each) is type(kept) for each in gc.get_objects()) < 3000
    found = eq.covariance([kept, *map(pickle.loads, [saved, *others])])
    assert found[0] == pytest.approx([0.01, 0.01, 0, 0, 0])
    assert found[2:, 2:] == pytest.approx(0.01 * np.eye(3))


def difference(a, b):
    return eq.Budget("a - b", {"a": a, "b": b}).gum()


@pytest.mark.parametrize("copied", [pickled, lambda result: result])
def test_a_correlation_that_is_set_after_a_result_counts_in_either_order(copied):
    a, b = (GTC.ureal(1, 0.1, independent=False) for _ in range(2))
    first = copied(eq.Budget("a", {"a": a}).gum())
    GTC.set_correlation(0.9, a, b)
    assert [difference(first, b).u, difference(b, first).u] == pytest.approx([(a - b).u] * 2)


def test_a_number_is_drawn_alike_beside_its_multiples():
    s = sum(GTC.ureal(1, 0.1, 3) for _ in range(10))
    for model, inputs in [("s", {}), ("s", {"t": 2 * s}), ("(s - t)/2", {"t": -s})]:
        found = eq.Budget(model, {"s": s} | inputs).monte_carlo(200_000, seed=1)
        assert found.u == pytest.approx(s.u * math.sqrt(30 / 28), rel=0.01)


@pytest.mark.parametrize("make", [uncertainties.ufloat, GTC.ureal])
@pytest.mark.parametrize("count", [1, 50])
def test_a_small_variable_is_not_lost_beside_large_ones_that_cancel(make, count):
    shared, rng = [make(0, 1) for _ in range(count)], np.random.default_rng(1)
    p, q = (make(0, 1e-8) + sum(shared) for _ in range(2))
    other = sum(rng.normal() * each for each in shared)
    found = eq.Budget("p - q", {"p": p, "q": q, "other": other}).gum()
    assert found.u == pytest.approx(2**0.5 * 1e-8, rel=1e-6)


def test_two_variables_of_one_identity_are_refused():
    a, b = GTC.ureal(1, 0.1), GTC.ureal(2, 0.2)
    b._node.uid = a._node.uid  # as after a fork
    with pytest.raises(eq.InputError, match="have one identity"):
        difference(a, b)
