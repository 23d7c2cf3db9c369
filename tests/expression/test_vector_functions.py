"""The core's elementwise functions, on each instruction set that this processor has."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest

from expression.calculations import values
from expression.references import BINARY, UNARY

pytestmark = pytest.mark.usefixtures("instruction_set")

LARGEST, SMALLEST_NORMAL = np.finfo(float).max, np.finfo(float).tiny
EDGES = np.array([0, 5e-324, 1e-310, SMALLEST_NORMAL, 0.5, 1, 2, 3, 710, 1e300, LARGEST, np.inf])
SPECIAL = np.concatenate([EDGES, -EDGES, [np.nan]])
DOMAINS = {
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (0, np.inf)),
    **dict.fromkeys(("arcsin", "arccos", "arctanh"), (-1, 1)),
    **dict.fromkeys(("sinh", "cosh"), (-710.47, 710.47)),
    **dict.fromkeys(("exp", "expm1"), (-750, 709.78)),
    "tanh": (-1e4, 1e4),
    "log1p": (-1, np.inf),
    "arccosh": (1, np.inf),
}


def signed(rng, sizes):
    return sizes * rng.choice([-1, 1], len(sizes))


def unary_arguments(name):
    rng = np.random.default_rng(1)
    right_angles = np.pi / 2 * np.round(10 ** rng.uniform(0, 5, 300))
    sizes = np.concatenate([
        10 ** rng.uniform(-323, 308, 300),
        10 ** rng.uniform(-9, 7, 300),
        rng.uniform(0, 1, 300),
        rng.uniform(1, 25, 300),
        rng.uniform(695, 746, 150),  # where exp overflows and underflows
        1 + signed(rng, 10 ** rng.uniform(-16, 0, 300)),
        right_angles + signed(rng, 10 ** rng.uniform(-12, -2, 300)),
    ])  # fmt: skip
    x = rng.permutation(np.concatenate([signed(rng, sizes), SPECIAL, [709.5, 709.77, -745]]))
    low, high = DOMAINS.get(name, (-np.inf, np.inf))
    return [x[(x > low) & (x < high)]]


def binary_arguments(name):
    rng = np.random.default_rng(2)
    wide, usual = 10 ** rng.uniform(-323, 307, (2, 400)), 10 ** rng.uniform(-2, 2, (2, 800))
    if name != "power":
        alike = wide[0] * rng.uniform(0.5, 2, (2, 400))
        return [signed(rng, row) for row in np.hstack([wide, usual, alike])]
    near_one = 1 + signed(rng, 10 ** rng.uniform(-12, -1, 400))
    bases = np.concatenate([wide[0], near_one])
    pairs = [
        (bases, rng.uniform(-740, 705, 800) / np.log(bases)),  # results of every size
        (10 ** rng.uniform(-100, 100, 800), rng.uniform(-3, 3, 800)),
        (usual[0], rng.uniform(-4, 4, 800)),
        (-usual[1], rng.integers(-9, 10, 800)),
    ]
    return list(np.hstack(pairs))


def exactly(function, rows):
    """The nearest doubles, and what they leave over in units of their last place."""
    with mp.workprec(120):
        exact = [function(*map(mp.mpf, point)) for point in zip(*rows, strict=True)]
        nearest = np.array([float(each) for each in exact])
        units = np.spacing(np.minimum(np.abs(nearest), LARGEST / 2))
        rests = [float((e - n) / unit) for e, n, unit in zip(exact, nearest, units, strict=True)]
    return nearest, units, np.array(rests)


@functools.cache
def reference(name):
    rows = unary_arguments(name) if name in UNARY else binary_arguments(name)
    return rows, exactly((UNARY | BINARY)[name], rows)


def assert_within_4_ulp(found, rows, nearest, units, rests):
    errors = np.abs((found - nearest) / units - rests)
    worst = np.argmax(errors)  # NaN counts as the largest
    assert errors[worst] <= 4, [float(row[worst]) for row in rows]


@pytest.mark.parametrize("name", UNARY | BINARY)
def test_within_4_ulp_of_mpmath(name):
    rows, exact = reference(name)
    assert len(rows[0]) > 400
    assert_within_4_ulp(values(getattr(np, name), *rows), rows, *exact)


@pytest.mark.parametrize("exponent", [0, 0.5, 1, 2, 3, 4, 5, -1, -2, -0.5])
def test_constant_powers_within_4_ulp(exponent):
    rows = [10 ** np.random.default_rng(3).uniform(-60, 60, 400)]
    exact = exactly(lambda x: x**exponent, rows)
    assert_within_4_ulp(values(lambda x: x**exponent, *rows), rows, *exact)


def assert_as_numpy(name, *rows):
    function = getattr(np, name)
    with np.errstate(all="ignore"):
        expected = function(*rows)
    found = values(function, *rows)
    np.testing.assert_allclose(found, expected, rtol=2e-15, atol=0, equal_nan=True)
    return found, expected


@pytest.mark.parametrize("name", [*UNARY, "negative", "absolute", "square", "reciprocal"])
def test_zeros_subnormals_infinities_and_nan(name):
    found, expected = assert_as_numpy(name, SPECIAL)
    assert np.array_equal(np.signbit(found[expected == 0]), np.signbit(expected[expected == 0]))


@pytest.mark.parametrize("name", ["sign", "floor", "ceil"])
def test_step_functions(name):
    assert_as_numpy(name, np.append(SPECIAL, [2.5, -2.5, 2**51 + 0.5, -(2**51) - 0.5, 2**53 + 2]))


@pytest.mark.parametrize(
    "name", [*BINARY, "add", "subtract", "multiply", "divide", "minimum", "maximum"]
)
def test_every_pair_of_special_values(name):
    assert_as_numpy(name, *np.array(list(itertools.product(SPECIAL, repeat=2))).T.copy())


@pytest.mark.parametrize(
    "name", ["less", "less_equal", "greater", "greater_equal", "equal", "not_equal"]
)
def test_comparisons_give_one_or_zero_as_in_numpy(name):
    a, b = np.array(list(itertools.product(SPECIAL, repeat=2))).T
    expected = getattr(np, name)(a, b)
    np.testing.assert_array_equal(values(getattr(np, name), a, b), expected)


def test_where_ignores_the_branch_not_taken():
    found = values(lambda x: np.where(x > 0, np.sqrt(x), -1), [4, -4, np.nan])
    np.testing.assert_array_equal(found, [2, -1, -1])


def test_the_remainder_is_numpys_to_the_bit():
    rng = np.random.default_rng(1)
    special = np.array(list(itertools.product(SPECIAL, repeat=2))).T
    drawn = rng.normal(size=(2, 5000)) * 10.0 ** rng.integers(-9, 9, (2, 5000))
    a, b = np.hstack([special, drawn, [0.1 * np.arange(-50, 50), [0.1] * 100]])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(values(np.remainder, a, b), a % b)
