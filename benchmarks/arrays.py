"""Budgets with arrays, beside NumPy, punpy and unumpy.

The spectrum is y = g c (S - d), where S and c are arrays of independent normals.
"""

import functools

import numpy as np

import equivalens as eq

from .pairs import Call, Pair, trials
from .table import Target

GAIN, U_GAIN, DARK, U_DARK = 2, 0.004, 0.1, 0.005
CHANNELS, IMAGE = 2000, (1000, 1000)


def spectrum_data(shape):
    rng = np.random.default_rng(1)
    S, c = rng.uniform(1, 2, shape), rng.uniform(0.9, 1.1, shape)
    return S, 0.01 * np.sqrt(S), c, 0.002 * c


def _model(g, c, S, d):
    return g * c * (S - d)


def _share_of_sum(g, c, S, d):
    y = _model(g, c, S, d)
    return y / y.sum()


def spectrum(S, u_S, c, u_c, distribution=eq.Normal, model=_model):
    scalars = {"g": eq.Normal(GAIN, u=U_GAIN), "d": eq.Normal(DARK, u=U_DARK)}
    return eq.Budget(model, scalars | {"S": distribution(S, u=u_S), "c": distribution(c, u=u_c)})


def element_trials(shape, count, **changes) -> Call:
    budget = spectrum(*(data := spectrum_data(shape)), **changes)
    run = trials(budget, count).run
    return Call(lambda: run().u, count * data[0].size, "element")


def _moments(blocks):
    """The standard deviations, from the sums of blocks of trials."""
    count = total = squares = 0
    for y in blocks:
        count, total = count + len(y), total + y.sum(axis=0)
        squares = squares + np.einsum("ij,ij->j", y, y)
    return np.sqrt((squares - total**2 / count) / (count - 1))


def _numpy_trials(count=10_000, block=50):
    S, u_S, c, u_c = spectrum_data(CHANNELS)

    def blocks():
        rng = np.random.default_rng(1)
        for _ in range(count // block):
            g, d = rng.normal(GAIN, U_GAIN, (block, 1)), rng.normal(DARK, U_DARK, (block, 1))
            first, second = rng.standard_normal((2, block, CHANNELS))
            yield _model(g, c + u_c * first, S + u_S * second, d)

    ours = element_trials(CHANNELS, count)
    return ours, Call(lambda: _moments(blocks()), count * CHANNELS, "element")


def _punpy_trials(count=10_000):
    import punpy

    S, u_S, c, u_c = spectrum_data(CHANNELS)
    given = [float(GAIN), c, S, DARK], [U_GAIN, u_c, u_S, U_DARK]
    theirs = functools.partial(punpy.MCPropagation(count).propagate_random, _model, *given)
    return element_trials(CHANNELS, count), Call(theirs, count * CHANNELS, "element")


def _first_order(shape):
    data = spectrum_data(shape)
    return data, Call(lambda: spectrum(*data).gum().u, data[0].size, "element")


def _by_hand():
    (S, u_S, c, u_c), ours = _first_order(IMAGE)

    def theirs():
        net, gain = S - DARK, GAIN * c
        value = gain * net
        variance = gain**2 * (u_S**2 + U_DARK**2) + (GAIN * net * u_c) ** 2
        return np.sqrt(variance + (value * (U_GAIN / GAIN)) ** 2)

    return ours, Call(theirs, S.size, "element")


def _unumpy():
    """It is timed on fewer elements, as its time for each does not fall with their number."""
    from uncertainties import ufloat, unumpy

    S, u_S, c, u_c = spectrum_data(20_000)

    def theirs():
        arrays = unumpy.uarray(c, u_c), unumpy.uarray(S, u_S)
        return unumpy.std_devs(_model(ufloat(GAIN, U_GAIN), *arrays, ufloat(DARK, U_DARK)))

    _same(spectrum(S, u_S, c, u_c).gum().u, theirs())
    return _first_order(IMAGE)[1], Call(theirs, S.size, "element")


def _normalised():
    def call(size):
        budget = functools.partial(eq.Budget, "x / sum(x)")
        x = spectrum_data(size)[0]
        return Call(lambda: budget({"x": eq.Normal(x, u=0.01)}).gum().u)

    return call(10**6), call(10**5)


def _matrix(count=4096, block=512):
    A, x = np.random.default_rng(1).normal(size=(1000, 1000)), spectrum_data(1000)[0]
    run = trials(eq.Budget(lambda x: A @ x, {"x": eq.Normal(x, u=0.01)}), count).run

    def blocks():
        rng = np.random.default_rng(2)  # not the numbers of A
        return (rng.normal(x, 0.01, (block, 1000)) @ A.T for _ in range(count // block))

    return Call(lambda: run().u, count, "trial"), Call(lambda: _moments(blocks()), count, "trial")


def _verdicts():
    budget = spectrum(*spectrum_data(CHANNELS))
    validate = functools.partial(budget.validate, seed=1, threads=1, progress=False)
    count = 81_920  # which decide every verdict
    return Call(lambda: validate().simulation.trials, count, "trial"), trials(budget, count)


def _as_many(ours, theirs):
    assert ours == theirs.trials


def _same(ours, theirs, share=1e-9):
    np.testing.assert_allclose(ours, theirs, rtol=share)


def _neighbour(title, shape=CHANNELS, count=10_000, target=None, **changes):
    def make():
        return element_trials(shape, count, **changes), element_trials(CHANNELS, 10_000)

    return Pair(title, "the spectrum", make, target or Target(4, is_ceiling=True))


_alike = functools.partial(_same, share=0.08)
PAIRS = [
    Pair("Mean and u of 2000 channels, 10⁴ trials", "NumPy", _numpy_trials, Target(5, 10), _alike),
    Pair("The same", "punpy", _punpy_trials, None, _alike),
    _neighbour(
        "The same for 10⁶ elements, 200 trials", IMAGE, 200, Target(2, 1.2, is_ceiling=True)
    ),
    _neighbour("The same for 10 channels", 10, 10**6),
    _neighbour("The same with log-normal inputs", distribution=eq.LogNormal),
    _neighbour("The same, divided by its sum", model=_share_of_sum),
    Pair(
        "Make a budget of 10⁶ elements, and read u",
        "NumPy by hand",
        _by_hand,
        Target(0.5, 1.5),
        _same,
    ),
    Pair("The same", "unumpy", _unumpy, Target(200)),
    Pair("The same for x / sum(x)", "10⁵ elements", _normalised, Target(15, 10, is_ceiling=True)),
    Pair("4096 trials of A @ x, 1000 by 1000", "NumPy", _matrix, Target(0.8, 1.5), _alike),
    Pair(
        "Verdicts on the spectrum",
        "as many plain trials",
        _verdicts,
        Target(2, 1.2, is_ceiling=True),
        _as_many,
    ),
]
