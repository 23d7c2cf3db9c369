import numpy as np
import pytest
from scipy import stats

import equivalens as eq
from propagation.shapes import SHAPES, assert_drawn_from


def draws_of(distribution, trials=100_000):
    return eq.Budget("a", {"a": distribution}).monte_carlo(trials, seed=1, keep=True).samples


@pytest.mark.parametrize("name", SHAPES)
def test_the_value_and_u(name):
    shape = SHAPES[name]
    result = eq.Budget("a", {"a": shape.distribution}).gum()
    assert (result.value, result.u) == pytest.approx((shape.value, shape.u), rel=1e-12)


@pytest.mark.parametrize("name", SHAPES)
def test_draws_follow_the_exact_distribution_function(name, instruction_set):
    assert_drawn_from(SHAPES[name].cdf, draws_of(SHAPES[name].distribution))


@pytest.mark.parametrize("dof", [0.5, 1, 2])
def test_t_without_a_variance_is_drawn_with_a_warning(dof):
    with pytest.warns(eq.EquivalensWarning, match="'a'.*no finite variance"):
        draws = draws_of(eq.StudentT(0, scale=1, dof=dof))
    assert_drawn_from(stats.t(dof).cdf, draws)


def test_a_source_without_a_variance_is_warned_of():
    sources = {"repeats": eq.Readings([1, 2, 4]), "scale": eq.Rectangular(0, u=1)}
    with pytest.warns(eq.EquivalensWarning, match="no finite variance"):
        draws_of(eq.Quantity(0, sources=sources), 100)


def test_a_rectangle_given_by_u_reaches_root_3():
    draws = draws_of(eq.Rectangular(0, u=1))
    assert draws.std() == pytest.approx(1, abs=0.005)
    assert 3**0.5 - 1e-3 < np.abs(draws).max() <= 3**0.5


@pytest.mark.parametrize(
    "exact",
    [
        2.5,
        eq.Normal(2.5, u=0, dof=1),
        eq.Arcsine(2.5, half_width=0),
        eq.Gamma(2.5, u=0),
        eq.Readings([2.5] * 3),
        eq.Quantity(2.5),
        eq.Quantity(2, sources={"correction": eq.Normal(0.5, u=0)}),
    ],
)
def test_an_input_with_no_width_is_a_constant(exact):
    assert set(draws_of(exact, 100)) == {2.5}
    assert eq.Budget("a", {"a": exact}).gum(p=0.95).U == 0


def test_one_distribution_used_twice_gives_independent_inputs():
    same = eq.Rectangular(0, u=1)
    budget = eq.Budget("a - b", {"a": same, "b": same})
    assert budget.gum().u == pytest.approx(2**0.5)
    assert budget.monte_carlo(100_000, seed=1).u == pytest.approx(2**0.5, rel=0.01)


def test_readings_keep_their_digits_beside_a_large_offset():
    with pytest.warns(eq.EquivalensWarning, match="digits may have been lost"):
        result = eq.Budget("a", {"a": eq.Readings(1e15 + np.array([1, 2, 3, 4]))}).gum()
    assert result.u == pytest.approx((5 / 12) ** 0.5, rel=1e-15)


def test_the_caller_s_array_is_neither_kept_nor_changed():
    draws = np.array([3.0, 1.0, 2.0])
    samples = eq.Samples(draws)
    assert draws.tolist() == [3, 1, 2]
    draws[:] = 0
    assert set(draws_of(samples, 100)) == {1, 2, 3}
