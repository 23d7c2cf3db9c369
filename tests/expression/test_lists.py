"""NumPy's functions of lists compile, however a model comes to call them."""

import functools
import math
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy import amin

import equivalens as eq

INPUTS = {"a": eq.Normal(1, u=0.1), "b": eq.Normal(2, u=0.1)}


def nested(depth, a, b):
    return nested(depth - 1, a, b) if depth else np.max([a, b])


class Instrument:
    largest = staticmethod(np.max)

    def __call__(self, a, b):
        return self.largest((a, b))


def imports_its_own(a, b):
    import numpy

    return numpy.max([a, b], axis=0)


def swallows_the_error(a, b):
    try:
        return np.interp(5, [0, 5], [a, b])
    except TypeError:
        return a


ELSEWHERE = types.SimpleNamespace(helpers={"larger": lambda *both: np.max(both)})
WAYS = {
    **{f"{depth} deep": functools.partial(nested, depth) for depth in (0, 3, 4, 40)},
    "a method": Instrument(),
    "a dict of an object": lambda a, b: ELSEWHERE.helpers["larger"](a, b),
    "a default": lambda a, b, f=np.max: f([a, b]),
    "another name": lambda a, b: -amin([-a, -b]),
    "a local import": imports_its_own,
    "an array": lambda a, b: np.max(np.array([a, b])),
    "a swallowed error": swallows_the_error,
    "in solve": lambda a, b: eq.solve(lambda t: t - nested(5, a, b), 0),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_way_to_the_call_does_not_matter(way):
    budget = eq.Budget(WAYS[way], INPUTS)
    assert budget.monte_carlo(100, seed=1).evaluation == "compiled"
    assert budget.gum().sensitivities == {"a": 0, "b": 1}


def test_numpy_is_as_ever_meanwhile_and_afterwards():
    def plain_calls():
        table = np.arange(6.0).reshape(2, 3)
        return np.max(table, 1, keepdims=True).tolist(), np.interp(7, [0, 2], [0, 4], period=6)

    def model(a, b):
        assert plain_calls() == ([[2], [5]], 2)
        return np.max([a, b])

    with ThreadPoolExecutor(4) as pool:
        budgets = list(pool.map(lambda _: eq.Budget(model, INPUTS), range(50)))
    assert {each.monte_carlo(10, seed=1).evaluation for each in budgets} == {"compiled"}
    assert np.max.__wrapped__.__code__.co_name == "max"
    assert plain_calls() == ([[2], [5]], 2)


FALLING = {"x": eq.Normal(1.5, u=0.1), "p": eq.Normal(2, u=0.01), "q": eq.Normal(1, u=0.01)}


@pytest.mark.parametrize(
    "model",
    [
        "interp(x, [p, q], [5, 0])",
        "interp(x, [0, p, q], [1, 5, 0])",
        "interp(1.5, [2, 1], [5, 0]) + x",
        "where(interp(1.5, [2, 1], [5, 0]) > 1, x, p)",
        "where(interp(x, [p, q], [5, 0]) > 1, x, p)",
        lambda x, p, q: np.interp(x, [p, q], [5, 0]),
        lambda p, q: np.interp(1.5, [p, q], [5, 0]),
        lambda x: np.interp(x, [2, 1], [5, 0]),
    ],
)
def test_abscissae_that_fall_are_refused(model):
    with pytest.raises(eq.InputError, match="abscissae of interp must rise"):
        eq.Budget(model, FALLING)


def test_where_can_guard_the_order_of_the_abscissae():
    model = "where(p < q, interp(x, [p, q], [5, 0]), interp(x, [q, p], [0, 5]))"
    assert eq.Budget(model, FALLING).gum().value == pytest.approx(2.5)


def test_abscissae_are_compared_in_one_unit():
    def budget(p, q):
        inputs = {"x": eq.Normal(1, u=0.01, unit="m"), "low": 0, "high": 3}
        inputs |= {"p": eq.Normal(*p[:1], u=0, unit=p[1]), "q": eq.Normal(*q[:1], u=0, unit=q[1])}
        return eq.Budget("interp(x, [p, q], [low, high])", inputs, convert=True)

    assert budget((500, "mm"), (2, "m")).gum().value == pytest.approx(1)
    with pytest.raises(eq.InputError, match="must rise"):
        budget((2, "m"), (500, "mm"))


def test_a_trial_or_a_row_whose_abscissae_cross_has_no_value():
    inputs = {"p": eq.Normal(1, u=0.5**0.5), "q": eq.Normal(2, u=0.5**0.5)}
    budget = eq.Budget("interp(1.5, [p, q], [0, 5])", inputs)
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        failed = budget.monte_carlo(100_000, seed=1).failed
    assert failed / 100_000 == pytest.approx(math.erfc(0.5**0.5) / 2, abs=0.004)
    with pytest.warns(eq.EquivalensWarning, match=r"1 of 2 rows \(2\): there is no finite value"):
        sweep = budget.sweep({"p": [1, 3]}, {"p": [0.01, 0.01], "q": [0.01, 0.01]})
    assert sweep.value == pytest.approx([2.5, math.nan], nan_ok=True)
