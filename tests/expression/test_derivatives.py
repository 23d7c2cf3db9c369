import mpmath as mp
import numpy as np
import pytest

from expression.calculations import gradient
from expression.references import BINARY, UNARY


def exact_gradient(function, *point):
    with mp.workprec(200):
        orders = np.eye(len(point), dtype=int).tolist()
        return [float(mp.diff(function, point, order)) for order in orders]


@pytest.mark.parametrize("name", UNARY)
def test_each_function(name):
    points = [1e-9, 0.3, 0.999999, 1.000001, 7.5, 30, -0.6, -12]
    with np.errstate(invalid="ignore"):
        inside = [x for x in points if np.isfinite(getattr(np, name)(x))]
    assert len(inside) >= 3
    for x in inside:
        expected = exact_gradient(UNARY[name], x)
        assert gradient(getattr(np, name), x) == pytest.approx(expected, rel=4e-15, abs=0), x


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("point", [(0.3, 2.5), (40, -1.5), (1e-5, 3)])
def test_each_function_of_two(name, point):
    expected = exact_gradient(BINARY[name], *point)
    assert gradient(getattr(np, name), *point) == pytest.approx(expected, rel=4e-15, abs=0)


def test_the_chain_rule():
    def model(maths):
        return lambda a, b, c: maths.exp(-a / b) * maths.sin(a * c) ** 2 - maths.log(b + c**3) / a

    expected = exact_gradient(model(mp), 0.7, 1.9, 2.3)
    assert gradient(model(np), 0.7, 1.9, 2.3) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("function", "point", "expected"),
    [
        (abs, [-2], [-1]),
        (np.minimum, [1, 2], [1, 0]),
        (np.maximum, [1, 2], [0, 1]),
        (np.maximum, [1, 1], [0.5, 0.5]),
        (lambda a: a**3, [-2], [12]),
        (lambda a: a**5, [0], [0]),
        (np.power, [0, 2], [0, 0]),
        (lambda a: np.where(a > 0, np.sqrt(a), 3 * a), [-1], [3]),
        (lambda a, b: np.sqrt(a) + b, [0, 1], [np.inf, 1]),
        (lambda a: np.floor(a) + (a > 1), [2.5], [0]),
        (lambda a: np.polyval([2, 0, 1, 5], a), [3], [55]),
    ],
)
def test_corners_and_edges(function, point, expected):
    assert gradient(function, *point).tolist() == expected
