"""The probability of lying within limits (JCGM 106:2012, clause 7)."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pint
import pytest
from scipy import stats

import equivalens as eq
from equivalens import reports
from printed import matches

STUDY = """
format = 1
kind = "budget"
unit = "mm²/s"
model = "eta"
limits = [12.5, 16.3]
[inputs]
eta = { value = 13.6, u = 1.8 }
"""


def budget_of(value, u, **options):
    return eq.Budget("a", {"a": eq.Normal(value, u=u, **options)})


@pytest.mark.parametrize(
    ("value", "u", "limits", "printed"),
    [
        (-5.47, 0.05, (None, -5.4), "0.92"),
        (509.7, 8.6, (490, None), "0.99"),
        (13.6, 1.8, (12.5, 16.3), "0.66"),
    ],
    ids=["7.3, Zener diode", "7.3, burst pressure", "7.4, engine oil"],
)
def test_the_examples_of_jcgm_106(value, u, limits, printed):
    budget = budget_of(value, u)
    for result in (budget.gum(), budget.monte_carlo(seed=1)):
        assert matches(result.probability(*limits), printed)


def test_every_result_uses_its_degrees_of_freedom():
    expected = stats.t.cdf(1, 4) - stats.t.cdf(-2, 4)
    budget = budget_of(10, 0.5, dof=4)
    array = budget_of([10, 20], 0.5, dof=4).gum()
    off_curve = eq.fit([1, 2, 3, 4, 5, 6], [2.1, 3.9, 6.2, 7.8, 10.1, 12], scale=True).predict(
        [2, 3]
    )
    found = [
        budget.gum().probability(9, 10.5),
        *array.probability([9, 19], [10.5, 20.5]),
        *budget.sweep({"a": [10, 20]}).probability([9, 19], [10.5, 20.5]),
        *off_curve.probability(off_curve.value - 2 * off_curve.u, off_curve.value + off_curve.u),
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_far_tails_keep_their_digits_and_one_value_takes_many_limits():
    result, z = budget_of(0, 1).gum(), np.array([[1, 10], [20, 30]])
    np.testing.assert_allclose(
        [result.probability(z), result.probability(high=-z)], [stats.norm.sf(z)] * 2, rtol=1e-12
    )


def test_an_exact_row_is_in_or_out_and_an_empty_one_is_nan():
    with pytest.warns(eq.EquivalensWarning, match="no finite value"):
        sweep = budget_of(0, 1).sweep({"a": [1, 2, 3, math.nan]}, {"a": 0})
    np.testing.assert_array_equal(sweep.probability(high=2), [1, 1, 0, math.nan])


def test_limits_with_units_are_converted():
    result = eq.Budget("a", {"a": eq.Normal(1, u=0.001)}, unit="m").gum()
    assert result.probability(high=1001 * pint.UnitRegistry().mm) == pytest.approx(
        stats.norm.cdf(1)
    )


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ((None, None), "give low, high or both"),
        ((2, 1), r"low\[0, 0\] is 2; it is above high"),
        ((math.nan, 1), "where there is no limit, give -inf"),
        (([1, 2, 3], None), r"but the result has \(3, 1\); for a limit in each row"),
        (("1", None), "real numbers"),
    ],
)
def test_bad_limits(limits, message):
    sweep = eq.Budget({"y": "a"}, {"a": eq.Normal(0, u=1)}).sweep({"a": [1, 2, 3]})
    with pytest.raises(eq.InputError, match=message):
        sweep.probability(*limits)


@pytest.mark.filterwarnings("ignore:.*trials failed")
@pytest.mark.parametrize(
    "formula",
    ["exp(a)", "max(a, 0)", "(sign(a) + sign(a - 1)) / 2 + 0.5 * (a > -1)", "sqrt(a + 2)"],
)
@pytest.mark.parametrize("shape", [(), (2,)])
def test_a_simulation_gives_the_share_of_its_trials(formula, shape):
    budget = eq.Budget(formula, {"a": eq.Normal(np.full(shape, 0.1) if shape else 0.1, u=1)})
    kept, summary = (budget.monte_carlo(100_000, seed=1, keep=keep) for keep in (True, False))
    good = np.isfinite(kept.samples).sum(axis=0)
    for low, high in [(0, 1), (-math.inf, 0), (0.5, math.inf), (0.2, 0.7), (1e-9, 1 - 1e-9)]:
        share = ((kept.samples >= low) & (kept.samples <= high)).sum(axis=0) / good
        np.testing.assert_array_equal(kept.probability(low, high), share)
        np.testing.assert_array_equal(summary.probability(low, high), share)


@pytest.mark.parametrize("shape", [(), (2,)])
@pytest.mark.parametrize("trials", [30_000, 10**6])
def test_quantiles_and_shares_from_the_summary_alone(shape, trials):
    budget = eq.Budget("exp(a / 2)", {"a": eq.Normal(np.zeros(shape), u=1)})
    kept, summary = (budget.monte_carlo(trials, seed=1, keep=keep) for keep in (True, False))
    shares, error = [0.03, 0.5, 0.9], trials**-0.5
    np.testing.assert_allclose(
        summary.quantile(shares), np.quantile(kept.samples, shares, axis=0), atol=error / 2
    )
    restored = pickle.loads(pickle.dumps(summary))
    np.testing.assert_allclose(
        restored.probability(0.9, 2), kept.probability(0.9, 2), atol=error / 5
    )


def test_the_outputs_of_a_simulation_are_judged_each_on_its_own():
    trials = eq.Budget({"y": "a", "z": "2*a"}, {"a": eq.Normal(0, u=1)}).monte_carlo(seed=1)
    np.testing.assert_allclose(trials.probability(high=[1, 1]), stats.norm.cdf([1, 0.5]), atol=2e-3)
    np.testing.assert_allclose(trials.quantile(0.975), trials.interval()[1], rtol=1e-9)
    with pytest.raises(eq.InputError, match="q is 95"):
        trials.quantile(95)


def test_without_its_model_a_simulation_does_not_guess_at_a_step():
    trials = eq.Budget(lambda a: np.floor(a), {"a": eq.Normal(0.5, u=1)}).monte_carlo(
        10_000, seed=1
    )
    with pytest.raises(eq.InputError, match="keep=True"):
        pickle.loads(pickle.dumps(trials)).probability(0, 1)


def test_a_study_states_its_limits(evaluate):
    result = evaluate(STUDY)
    expected = np.diff(stats.norm.cdf([12.5, 16.3], 13.6, 1.8))[0]
    assert result.to_dict()["conformity"] == [
        {"name": "y", "low": 12.5, "high": 16.3, "probability": pytest.approx(expected)}
    ]
    text = " ".join(reports.as_text(result, result.monte_carlo(10**7, seed=1)).split())
    assert "between 12.5 and 16.3 mm²/s is 66.3 % (JCGM 106); by Monte Carlo it is 66.3 %" in text


@pytest.mark.parametrize(
    ("limits", "stated"),
    [
        ("[-inf, 20]", "at or below 20 mm²/s is 99.981 %"),
        ("[0, inf]", "is over 99.9999 %"),
        ("{ y = [30, 40] }", "is under 0.0001 %"),
    ],
)
def test_a_probability_is_never_rounded_to_certainty(evaluate, limits, stated):
    assert stated in " ".join(str(evaluate(STUDY.replace("[12.5, 16.3]", limits))).split())


def test_the_limits_of_a_sweep_and_of_an_array(evaluate):
    sweep = evaluate('sweep = "rows.csv"' + STUDY, rows="eta\n12.5\n13.6\n")
    array = evaluate(STUDY.replace("value = 13.6", 'table = "rows.csv", value = "eta"'))
    for result, parts in ((sweep, "rows"), (array, "elements")):
        assert f"48.3 % to 66.3 %, among the {parts}" in " ".join(str(result).split())
        assert len(result.to_dict()["conformity"][0]["probability"]) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[12.5, 16.3]", "16.3", r"limits: expected \[low, high\]"),
        ("[12.5, 16.3]", '[12.5, "x"]', r"limits: expected \[low, high\]"),
        ("[12.5, 16.3]", "[16.3, 12.5]", "must lie below"),
        ("[12.5, 16.3]", "{ z = [1, 2] }", "not an output"),
        ('model = "eta"', 'model = { a = "eta", b = "2*eta" }', "several outputs; say which"),
    ],
)
def test_bad_limits_of_a_study(evaluate, old, new, message):
    with pytest.raises(eq.InputError, match=message):
        evaluate(STUDY.replace(old, new))


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_limits_with_names_go_to_their_outputs(form):
    budget = eq.Budget({"s": "a + 1", "d": "a - 1", "free": "a"}, {"a": eq.Normal(10, u=1)})
    for result in (budget.gum(), budget.sweep({"a": [10]}), budget.monte_carlo(seed=1)):
        found = np.ravel(result.probability(form({"d": 8, "s": 10})))
        np.testing.assert_allclose(found, [stats.norm.cdf(1)] * 2 + [1], atol=2e-3)
        with pytest.raises(eq.InputError, match="'t' is unknown"):
            result.probability(form({"t": 8}))


@pytest.mark.parametrize("keep", [False, True])
def test_many_limits_on_fine_steps(keep):
    budget = eq.Budget(lambda a: np.floor(a), {"a": eq.Normal(0, u=300)})
    samples, limits = budget.monte_carlo(10**5, seed=1, keep=True).samples, np.arange(-5, 5)
    found = budget.monte_carlo(10**5, seed=1, keep=keep).probability(limits, limits)
    np.testing.assert_array_equal(found, [(samples == each).mean() for each in limits])


def test_json_has_the_probability_by_the_trials_too(evaluate):
    result = evaluate(STUDY.replace("u = 1.8", 'distribution = "rectangular", half_width = 2'))
    saved = json.loads(reports.as_json(result, result.validate(seed=1)))
    assert saved["monte_carlo"]["conformity"][0]["probability"] == pytest.approx(3.1 / 4, abs=5e-3)
