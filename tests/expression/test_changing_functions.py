"""A function that is not compiled stays what it was when it was first used."""

import functools
import math
import pickle
import types

import numpy as np
import pytest

import equivalens as eq

INPUTS = {"a": eq.Normal(2, u=0.01)}
GAIN = 3


def test_each_budget_of_a_loop_keeps_its_own_value():
    budgets = [eq.Budget(lambda a: k * math.log(a), INPUTS) for k in (1, 2, 3)]  # noqa: B023
    for copied in (budgets, pickle.loads(pickle.dumps(budgets))):
        assert [each.gum().u for each in copied] == pytest.approx([0.005, 0.01, 0.015])


def amplified(a):
    return GAIN * a


def test_so_do_globals_tables_and_branches_far_from_the_inputs(monkeypatch):
    limit, table, terms = 10, np.array([1.0, 2.0]), {"offset": 5}

    def model(a):
        return amplified(a) + terms["offset"] if a < limit else table[1] * a

    budget = eq.Budget(model, INPUTS)
    limit, table[1], terms["offset"] = 100, 0, 0
    monkeypatch.setitem(globals(), "GAIN", 0)
    assert budget.sweep({"a": [2, 20]}).value.tolist() == [11, 40]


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
def test_any_other_change_is_an_error(use):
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
    x, power, settings = np.arange(1.0, 6), 2, types.SimpleNamespace(offset=0)

    def curve(x, a):
        return a * math.pow(x, power) + settings.offset

    fit = eq.fit(x, 3 * x**2, uy=0.1, model=curve, start=[1])
    power = 3
    assert fit.predict(2).value == pytest.approx(12)
    settings.offset = 1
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
