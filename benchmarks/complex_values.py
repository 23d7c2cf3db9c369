"""Complex budgets, beside NumPy. The first is the correction of a one-port reflectometer."""

import functools

import numpy as np

import equivalens as eq

from .pairs import Call, Pair, trials
from .table import Target

ESTIMATES = {"G": 0.3 + 0.2j, "e00": 0.02 - 0.01j, "e10": 0.95 + 0.1j, "e11": 0.05 + 0.03j}
U, BLOCK = 0.002, 8192  # NumPy's quickest block, whose arrays stay in the cache


def _one_port(G, e00, e10, e11):
    net = G - e00
    return net / (e10 + e11 * net)


def _propagation(G, e00, e10, e11):
    return np.sqrt(np.log(G / e10) ** 2 + e00) * np.exp(-e11)


def _system(G, e00, e10, e11):
    rows = [np.stack([e10, e11], -1), np.stack([e00, G], -1)]
    return np.linalg.solve(np.stack(rows, -2), np.stack([G, e10], -1)[..., None])[..., 0, 0]


def _normal(rng, shape):
    return U * rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def _on_a_disk(rng, shape):
    return 0.05 * np.sqrt(rng.random(shape)) * np.exp(2j * np.pi * rng.random(shape))


def budget(model=_one_port, shape=(), has_disk=False):
    inputs = {n: eq.ComplexNormal(np.full(shape, z)[()], u=U) for n, z in ESTIMATES.items()}
    return eq.Budget(model, inputs | ({"e11": eq.Disk(0.05)} if has_disk else {}))


def _against_numpy(model=_one_port, points=0, has_disk=False, count=2**19):
    shape, size = (points,) if points else (), points or 1
    block = max(BLOCK // size, 1)
    count = count // size // block * block
    run = trials(budget(model, shape, has_disk), count).run

    def theirs():
        rng, sums = np.random.default_rng(1), np.zeros((2, size, 2))
        for _ in range(count // block):
            drawn = {
                n: z + _normal(rng, (block, size))
                for n, z in ESTIMATES.items()
                if not (has_disk and n == "e11")
            }
            if has_disk:
                drawn["e11"] = _on_a_disk(rng, (block, size))
            parts = np.ascontiguousarray(model(**drawn)).view(float).reshape(block, -1)
            sums += np.reshape(
                [np.ones(block) @ parts, np.einsum("ij,ij->j", parts, parts)], sums.shape
            )
        return np.sqrt((sums[1] - sums[0] ** 2 / count) / (count - 1)) @ [1, 1j]

    unit = "element" if points else "trial"
    return Call(lambda: run().u, count * size, unit), Call(theirs, count * size, unit)


def _region(count=10**6):
    plain = trials(budget(), count)
    return Call(lambda: plain.run().region(), count, "trial"), plain


def _alike(ours, theirs):
    np.testing.assert_allclose(np.mean(ours), np.mean(theirs), rtol=0.02)


def _neighbour(title, **changes):
    return Pair(title, "NumPy", functools.partial(_against_numpy, **changes), None, _alike)


PAIRS = [
    Pair("A trial of the one-port correction", "NumPy", _against_numpy, Target(5, 10), _alike),
    _neighbour("The same at 401 frequencies", points=401, count=2**21),
    _neighbour("The same with a disk", has_disk=True),
    _neighbour("A trial of a complex root, logarithm and exponential", model=_propagation),
    _neighbour("A trial of a complex system of two equations", model=_system, count=2**17),
    Pair(
        "Trials of the one-port correction with their region",
        "the trials",
        _region,
        None,
        is_cost=True,
    ),
]
