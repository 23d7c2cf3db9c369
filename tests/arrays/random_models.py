"""Random models of arrays, and inputs whose covariances are known. Nothing here uses equivalens to
find an expected value."""

import functools
import math

import numpy as np

import equivalens as eq


def correlation_matrix(rng, size):
    factor = rng.normal(size=(size, rng.choice([2, size + 2])))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor @ factor.T


def _equal_pairs(size, r):
    return np.where(np.eye(size), 1.0, r)


def random_input(rng, shape):
    """The input, its value, and its independent terms as (covariance, degrees of freedom)."""
    value, u = rng.uniform(1, 2, shape), rng.uniform(1e-5, 3e-5, shape)
    size, flat = value.size, np.ravel(u)
    outer, kind = np.outer(flat, flat), rng.integers(10) if shape else rng.integers(3)

    def each_alone(dof):
        return [(outer * np.diag(row), own) for row, own in zip(np.eye(size), dof, strict=True)]

    if kind == 0:
        return eq.Normal(value, u=u), value, [(np.diag(flat**2), math.inf)]
    if kind == 1:
        dof = rng.uniform(3, 9, shape)
        return eq.Rectangular(value, u=u, dof=dof), value, each_alone(np.ravel(dof))
    if kind == 2:
        return value, value, []
    if kind == 3:
        r = rng.choice([1, 0.4, -0.9 / max(size - 1, 1)])
        given = eq.Normal(value, u=u, dof=7, correlation=r)
        return given, value, [(outer * _equal_pairs(size, r), 7)]
    if kind == 4:
        matrix = correlation_matrix(rng, size)
        return eq.Normal(value, u=u, correlation=matrix), value, [(outer * matrix, math.inf)]
    if kind == 5:
        axes = [[0, 1, 0.3, -0.1, correlation_matrix(rng, n)][rng.integers(5)] for n in shape]
        matrices = (
            e if np.ndim(e) else _equal_pairs(n, e) for e, n in zip(axes, shape, strict=True)
        )
        given = eq.Normal(value, u=u, correlation=tuple(axes))
        return given, value, [(outer * functools.reduce(np.kron, matrices), math.inf)]
    if kind == 6:
        cov = outer * correlation_matrix(rng, size)
        return eq.MultivariateNormal(value, cov), value, [(cov, math.inf)]
    if kind in (7, 8):
        rows = rng.choice([5, 40])
        table = value + u * rng.normal(size=(rows, *shape))
        cov = np.atleast_2d(np.cov(table.reshape(rows, -1), rowvar=False))
        if kind == 7:
            return eq.Readings(table), table.mean(axis=0), [(cov / rows, rows - 1)]
        return eq.Samples(table), table.mean(axis=0), [(cov, math.inf)]
    sources = {
        "noise": eq.Normal(0, u=u, dof=5),
        "offset": eq.Rectangular(0.1, u=2e-5, dof=4),
        "scale": eq.Triangular(0, u=u, correlation=1),
    }
    terms = [*each_alone([5] * size), (np.full((size, size), 4e-10), 4), (outer, math.inf)]
    return eq.Quantity(value, sources=sources), value + 0.1, terms


def _step(rng, values):
    """A function of all the values so far. Its result stays near 1, and has no ties."""
    i, j = rng.integers(len(values), size=2)
    shape, other = np.shape(values[i]), np.shape(values[j])
    with np.errstate(all="ignore"):
        fits = all(a == b or 1 in (a, b) for a, b in zip(shape[::-1], other[::-1], strict=False))
    j = j if fits else i
    table = rng.uniform(0.5, 1.5, shape)
    steps = [
        lambda v: (v[i] + v[j] * table) / 2,
        lambda v: v[i] * np.sqrt(abs(v[j]) + 1) / 2,
        lambda v: np.exp(np.sin(v[i])) / (1 + v[j] ** 2),
        lambda v: np.where(table > 1, v[i], np.hypot(v[j], 1)),
        lambda v: eq.solve(lambda t: t**3 + t - v[i] - v[j], 1.0),
        lambda v: np.stack([v[i], v[i] * table, table], axis=-1)[..., [2, 0, 1]],
    ]
    if not shape:
        return steps[rng.integers(len(steps))]
    axis, keeps = int(rng.integers(len(shape))), bool(rng.integers(2))
    axes = [None, axis, -1, (0, len(shape) - 1)[: len(shape)]][rng.integers(4)]
    length, last = shape[axis], shape[-1]
    line, matrix = rng.uniform(0.5, 1, length), rng.uniform(0, 2 / last, (last, 3))
    order, mask = rng.integers(length, size=4), rng.permutation(table.size).reshape(shape) % 2 == 0
    kernel, mode = rng.uniform(0, 0.6, rng.integers(1, 6)), rng.choice(["full", "same", "valid"])
    knots = np.sort(rng.uniform(0, 3, table.size + 1))
    steps += [
        lambda v: v[i] / np.sum(v[i] ** 2 + 1, axis=axes, keepdims=True),
        lambda v: v[i].mean(axis=axes, keepdims=keeps),
        lambda v: np.prod(np.tanh(v[i]) + 0.3, axis=axis, keepdims=keeps),
        lambda v: np.max(v[i] + table, axis=axes, keepdims=keeps) - np.min(v[i] - table),
        lambda v: (v[i] - v[i].mean(axis, keepdims=True)) / (1 + np.var(v[i] + table)),
        lambda v: np.average(v[i], axis=axis, weights=line),
        lambda v: np.cumsum(v[i], axis=axis) / length,
        lambda v: np.cumsum(np.cumsum(v[i])[::-1]) / (1 + np.cumsum(v[i] ** 2)) / table.size,
        lambda v: np.diff(v[i], axis=axis, prepend=0.5),
        lambda v: v[i] @ matrix,
        lambda v: np.dot(matrix.T, np.swapaxes(v[i], -1, 0).reshape(last, -1)),
        lambda v: np.ravel(v[i]) @ np.ravel(v[i] * table) / table.size,
        lambda v: np.take(v[i], order, axis=axis).T,
        lambda v: v[i][mask],
        lambda v: v[i][..., ::-1][-1],
        lambda v: np.concatenate([np.ravel(v[i]), np.ravel(v[j])[:2], [1.0]])[:12],
        lambda v: np.convolve(np.ravel(v[i])[:8], kernel, mode),
        lambda v: np.convolve(np.ravel(v[i])[:5], np.ravel(v[j])[:3], mode) / 4,
        lambda v: np.interp(v[j], knots, np.append(v[i], 1.0)),
        lambda v: np.interp(table, knots + np.mean(v[j]) / 10, np.append(v[i], 1.0)),
        lambda v: np.linalg.solve(
            np.eye(2) + np.tanh(np.outer([1, 3], np.tile(np.ravel(v[i]), 2)[:2])) / 3, [1, 2]
        ),
    ]
    if length > 1:
        steps += [
            lambda v: np.std(v[i] + table, axis=axis, ddof=1, keepdims=keeps),
            lambda v: np.trapezoid(v[i], np.cumsum(line), axis=axis) / length,
        ]
    return steps[rng.integers(len(steps))]


class Problem:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        shapes = [(3, 4), (4,), (3, 1), (), (2, 3, 4), (5,)]
        drawn = [
            random_input(rng, shapes[each]) for each in (rng.integers(2), *rng.integers(6, size=2))
        ]
        self.inputs, self.values, self.terms = (
            dict(zip("abc", each, strict=True)) for each in zip(*drawn, strict=True)
        )
        values, self.steps = list(self.values.values()), []
        while len(self.steps) < 6:
            step = _step(rng, values)
            if np.size(found := step(values)) <= 72:
                self.steps.append(step)
                values.append(found)

    def model(self, a, b, c):
        values = [a, b, c]
        for step in self.steps:
            values.append(step(values))
        return {"p": values[-1], "q": values[-2], "r": values[-3]}

    def flat(self, **values):
        return np.concatenate([np.ravel(each) for each in self.model(**values).values()])

    def jacobian(self, name):
        value, columns = np.asarray(self.values[name]), []
        for change in np.eye(value.size) * 1e-6:
            up, down = (
                self.flat(**self.values | {name: value + sign * change.reshape(value.shape)})
                for sign in (1, -1)
            )
            columns.append((up - down) / 2e-6)
        return np.array(columns).T
