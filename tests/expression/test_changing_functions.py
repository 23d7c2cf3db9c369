"""A function that is not compiled must stay what it was when it was first used."""

import functools
import math
import pickle
import types

import numpy as np
import pytest

import equivalens as eq

INPUTS = {"a": eq.Normal(2, u=0.01)}
GAIN = 3


def test_the_budgets_of_a_loop_need_their_own_values():
    late = [eq.Budget(lambda a: k * math.log(a), INPUTS) for k in (1, 2, 3)]  # noqa: B023
    with pytest.raises(eq.InputError, match="Give it its own copy"):
        late[0].gum()
    budgets = [eq.Budget(lambda a, k=k: k * math.log(a), INPUTS) for k in (1, 2, 3)]
    for copied in (budgets, pickle.loads(pickle.dumps(budgets))):
        assert [each.gum().u for each in copied] == pytest.approx([0.005, 0.01, 0.015])


def test_a_change_that_only_some_trials_would_meet_is_an_error():
    settings = types.SimpleNamespace(step=0.0)
    budget = eq.Budget(lambda a: a + (settings.step if a > 2.015 else 0), INPUTS)
    settings.step = 1.0
    with pytest.raises(eq.InputError, match="has changed"):
        budget.monte_carlo(10)


def amplified(a):
    return GAIN * a


@pytest.mark.parametrize("name", ["limit", "table", "terms", "GAIN"])
def test_a_change_that_shows_only_far_away_is_named(name, monkeypatch):
    limit, table, terms = 10, np.array([1.0, 2.0]), {"offset": 5}

    def model(a):
        return a if a < limit else amplified(a) * table[1] + terms["offset"]

    budget = eq.Budget(model, INPUTS)
    assert budget.sweep({"a": [2, 20]}).value.tolist() == [2, 125]
    limit += name == "limit"
    table[1] += name == "table"
    terms["offset"] += name == "terms"
    monkeypatch.setitem(globals(), "GAIN", 3 + (name == "GAIN"))
    for _ in range(2):
        with pytest.warns(eq.EquivalensWarning, match=f"'{name}' has changed"):
            budget.sweep({"a": [2, 20]})


def test_a_function_may_have_variables_that_it_sets_itself():
    gain, filled = 1, {}

    class Meter:
        def select(self, a):
            nonlocal gain
            gain = 10 if a > 4 else 1
            filled.setdefault(int(a), 0.5 * int(a))

    def model(a, meter=Meter()):  # noqa: B008
        meter.select(a)
        return a * gain + filled[int(a)]

    budget = eq.Budget(model, {"a": eq.Normal(2.5, u=0.01)})
    for _ in range(2):
        assert budget.sweep({"a": [2.5, 5.5]}).value.tolist() == [3.5, 57.5]


USES = {
    "gum": lambda budget: budget.gum(),
    "monte_carlo": lambda budget: budget.monte_carlo(10),
    "validate": lambda budget: budget.validate(),
    "coverage_test": lambda budget: budget.coverage_test(10),
    "sweep": lambda budget: budget.sweep({"a": [1, 2]}),
    "a chain": lambda budget: eq.Budget("2*y", {"y": budget}).gum(),
    "covariance": lambda budget: eq.covariance([budget]),
}


@pytest.mark.parametrize("use", USES)
def test_every_use_checks_the_function(use):
    settings = types.SimpleNamespace(gain=1.0)
    budget = eq.Budget(lambda a: settings.gain * math.log(a), INPUTS)
    settings.gain += 1e-6
    with pytest.raises(eq.InputError, match="something that it reads has changed"):
        USES[use](budget)


def test_a_result_keeps_its_figures():
    settings = types.SimpleNamespace(gain=1.0)
    earlier = eq.Budget("x", {"x": INPUTS["a"]})
    result = eq.Budget(lambda a: settings.gain * math.log(a), {"a": earlier}).gum()
    settings.gain = 2
    assert result.sensitivities == pytest.approx({"a": 0.5})
    assert "0.6931(50)" in repr(result)


def test_the_same_holds_for_a_curve():
    x, power = np.arange(1.0, 6), 2
    fit = eq.fit(x, 3 * x**2, uy=0.1, model=lambda x, a: a * math.pow(x, power), start=[1])
    assert fit.predict(2).value == pytest.approx(12)
    power = 3
    for use in (lambda: fit.predict(2), lambda: fit.monte_carlo(10)):
        with pytest.raises(eq.InputError, match="has changed"):
            use()


def test_a_function_may_count_and_remember():
    calls, logarithm = [], functools.cache(math.log)

    def model(a):
        calls.append(a)
        return logarithm(a)

    budget = eq.Budget(model, INPUTS)
    made = len(calls)
    assert budget.gum().u == pytest.approx(0.005)
    assert len(calls) > made


def test_making_a_budget_calls_its_function_no_more_often_for_more_inputs():
    def calls_to_make(count):
        calls = []

        def model(**x):
            calls.append(None)
            return math.fsum(x.values())

        eq.Budget(model, {f"x{index}": eq.Normal(1, u=0.1) for index in range(count)})
        return len(calls)

    assert calls_to_make(400) == calls_to_make(4)
