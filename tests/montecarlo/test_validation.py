import numpy as np
import pytest

import equivalens as eq

NORMAL = eq.Budget("a", {"a": eq.Normal(5, u=2)})


@pytest.mark.parametrize(
    ("u", "digits", "tolerance"),
    [(0.00035, 2, 5e-6), (0.00035, 1, 5e-5), (2, 1, 0.5), (0.0996, 2, 5e-3), (123, 2, 5)],
)
def test_the_tolerance_of_jcgm_101(u, digits, tolerance):
    assert (
        eq.Budget("a", {"a": eq.Normal(0, u=u)}).validate(digits, trials=9).tolerance == tolerance
    )


def test_an_exact_interval_passes_with_its_coverage():
    check = NORMAL.validate(p=0.9, seed=1)
    assert check.passed and check.tolerance == 0.05 and max(check.d_low, check.d_high) < 0.05
    assert check.coverage == pytest.approx(0.9, abs=0.004)


def test_a_rectangle_fails_by_its_known_distance():
    check = eq.Budget("a", {"a": eq.Rectangular(0, u=1)}).validate(seed=1)
    assert (check.verdict, check.passed, check.coverage) == ("failed", False, 1)
    assert check.d_high == pytest.approx(1.959964 - 0.95 * 3**0.5, abs=0.005)


def test_few_trials_leave_it_undecided():
    checks = [NORMAL.validate(trials=2000, seed=seed) for seed in range(20)]
    assert {(check.verdict, check.passed) for check in checks} == {("undecided", False)}


@pytest.mark.parametrize(("shift", "verdict"), [(0.8, "passed"), (1.2, "failed")])
def test_a_close_verdict_does_not_hang_on_the_seed(shift, verdict):
    budget = eq.Budget(f"a + {shift * 0.05 / 1.959964**2} * a * a", {"a": eq.Normal(0, u=1)})
    assert {budget.validate(seed=seed).verdict for seed in range(15)} == {verdict}


def test_one_failing_output_fails_all():
    inputs = {"a": eq.Normal(0, u=1), "b": eq.Rectangular(0, u=1)}
    check = eq.Budget({"p": "a", "q": "b"}, inputs).validate(seed=1)
    assert (check.verdict, check.verdicts) == ("failed", ["passed", "failed"])


def test_an_adaptive_run_grows_with_the_digits():
    runs = [NORMAL.monte_carlo(digits=digits, seed=1) for digits in (1, 2, 3)]
    assert runs[0].trials < runs[1].trials < runs[2].trials
    assert np.array(runs[2].interval()) == pytest.approx([5 - 3.91993, 5 + 3.91993], abs=0.01)
    with pytest.warns(eq.EquivalensWarning, match="not stable after 20000"):
        NORMAL.monte_carlo(20_000, digits=4, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 1}, "trials"),
        ({"trials": 2.5}, "trials"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"digits": 0}, "digits"),
        ({"executor": 4}, "executor"),
        ({"trials": 10**13, "keep": True}, "keep=True needs"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(eq.InputError, match=message):
        NORMAL.monte_carlo(**options)


def test_trials_below_the_resolution_of_a_double_decide_nothing():
    clock = eq.Budget("f * (1 + y)", {"f": 429228004229873, "y": eq.Rectangular(0, u=1e-17)})
    with pytest.warns(eq.EquivalensWarning, match="resolution of a double"):
        check = clock.validate(seed=1)
    assert check.verdict == "undecided" and check.simulation.trials < 10**6
    assert "too coarse" in str(check)


def test_digits_wait_for_a_rare_event():
    rare = eq.Budget("where(a > 4, 1, 0)", {"a": eq.Normal(0, u=1)})
    share = 3.167e-5  # of a normal distribution beyond 4 u
    assert rare.monte_carlo(digits=2, seed=1).u == pytest.approx(share**0.5, abs=1e-4)
