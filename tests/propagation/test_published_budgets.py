import numpy as np
import pytest

import equivalens as eq
from printed import matches
from propagation import published_budgets as published


@pytest.mark.parametrize("case", published.CASES, ids=lambda case: f"{case[0]} {case[1]}")
def test_every_printed_figure_is_reproduced(case):
    found = list(published.rows([case]))
    assert found
    assert published.differences(found) == []


def test_jcgm_101_validates_the_sum_of_normal_inputs():
    check = published.additive_budget(eq.Normal).validate(seed=1)
    assert (check.verdict, check.tolerance) == ("passed", 0.05)


def test_jcgm_101_does_not_validate_a_dominant_rectangular_input():
    check = published.additive_budget(eq.Rectangular, 10).validate(seed=1)
    assert (check.verdict, check.tolerance) == ("failed", 0.5)
    assert [check.d_low, check.d_high] == pytest.approx([19.9 - 17.0] * 2, abs=0.1)


def test_jcgm_101_does_not_validate_the_mass_calibration():
    check = published.mass_budget().validate(digits=1, shortest=True, seed=1)
    assert (check.verdict, check.tolerance) == ("failed", 0.005)


@pytest.mark.parametrize(
    ("x1", "y", "u"), [(0, "50", "50"), (0.01, "150", "112"), (0.05, "2550", "502")]
)
def test_the_analytic_comparison_loss_of_jcgm_101(x1, y, u):
    simulation = published.loss_budget(x1).monte_carlo(published.TRIALS, seed=1)
    assert matches(simulation.mean, y)
    assert matches(simulation.u, u)


def test_the_end_gauge_warns_of_the_terms_that_raise_its_u_to_34_nm():
    with pytest.warns(eq.EquivalensWarning, match="sensitivity of zero to 'alpha_S', 'theta'"):
        result = published.end_gauge_budget().gum()
    assert len(result.findings) == 1


@pytest.mark.parametrize(
    ("shared", "u", "r", "k_ellipse", "k_rectangle"),
    [
        (eq.Normal(0, u=1), 1.414, 0.5, "2.45", "2.21"),
        (eq.Rectangular(0, u=1), 1.414, 0.5, "2.38", "2.15"),
        (eq.Rectangular(0, u=3), 3.162, 0.9, "2.28", "1.87"),
    ],
)
def test_the_joint_trials_of_jcgm_102(shared, u, r, k_ellipse, k_rectangle):
    simulation = published.shared_input_budget(shared).monte_carlo(500_000, seed=1, keep=True)
    assert simulation.cov == pytest.approx(u**2 * np.array([[1, r], [r, 1]]), rel=0.01)
    y = simulation.samples
    radii = np.sqrt(np.sum(y @ np.linalg.inv(simulation.cov) * y, axis=1))
    assert matches(np.quantile(radii, 0.95), k_ellipse)
    assert matches(np.quantile(np.abs(y / simulation.u).max(axis=1), 0.95), k_rectangle)
