"""Vectorised NumPy, with LAPACK for matrices. Trials go by blocks that stay in the cache."""

import numpy as np
from scipy import linalg, special

from .. import problems
from ..answers import Figures, Job, fitted, simulated, summarise

_LAST_STEP = 1e-4**2  # the squared length, in units of u, of a step that ends an iteration
_NUMBERS_PER_BLOCK = 1 << 15


def _by_blocks(evaluate, outputs, trials):
    """`evaluate(rng, count)` gives a row of trials for each output."""
    block = _NUMBERS_PER_BLOCK // outputs

    def run():
        rng, samples = problems.generator(), np.empty((outputs, trials))
        for first in range(0, trials, block):
            samples[:, first : first + block] = evaluate(rng, min(block, trials - first))
        return summarise(samples.squeeze())

    return simulated(run, trials)


def photometer_trials(trials):
    widths = problems.photometer_widths()

    def evaluate(rng, count):
        def rectangular(value, half_width):
            return rng.uniform(value - half_width, value + half_width, count)

        (D, half_width), sigma = widths["D"], rng.normal(*widths["sigma"], count)
        return problems.photometer_equation(
            D + half_width * (rng.random(count) - rng.random(count)),
            *(rectangular(*widths[name]) for name in ("T", "P", "path")),
            sigma,
        )

    return _by_blocks(evaluate, 1, trials)


def _fit_full_line(x, y, cov_x, cov_y):
    """Gauss–Newton from the fit by the variances alone, with a Cholesky factor for each step."""
    b, a = np.polyfit(x, y, 1, w=(cov_x.diagonal() + cov_y.diagonal()) ** -0.5)
    M, ones = np.empty_like(cov_x), np.ones_like(x)
    while True:
        np.multiply(cov_x, b * b, out=M)
        M += cov_y
        factor = linalg.cho_factor(M.T, lower=True, overwrite_a=True, check_finite=False)
        pulls = linalg.cho_solve(factor, y - a - b * x, check_finite=False)
        J = np.array([ones, x + b * (cov_x @ pulls)]).T
        cov = np.linalg.inv(J.T @ linalg.cho_solve(factor, J, check_finite=False))
        step = cov @ (gradient := pulls @ J)
        a, b = a + step[0], b + step[1]
        if not step @ gradient > _LAST_STEP:
            return (a, b), np.sqrt(cov.diagonal())


def full_covariance_fit(points, drift=0):
    p = problems.line(points)
    cov_x, cov_y = p.covariances(drift)
    return Job(lambda: _fit_full_line(p.x, p.y, cov_x, cov_y), lambda fit: fitted(*fit))


def dense_covariance_fit(points):
    return full_covariance_fit(points, problems.DRIFT)


def median_trials(trials):
    x, u = problems.laboratories(20)

    def evaluate(rng, count):
        drawn = x + u * rng.standard_normal((count, len(x)))
        ordered = np.sort(drawn, axis=1)  # several times faster than np.median on short rows
        median = (ordered[:, (len(x) - 1) // 2] + ordered[:, len(x) // 2]) / 2
        return np.vstack([median, drawn.T - median])

    return _by_blocks(evaluate, 1 + len(x), trials)


def _dersimonian_laird(x, u):
    """The consensus and tau² of each column of x."""
    weights = u**-2
    total = weights.sum()
    Q = weights @ (x - weights @ x / total) ** 2
    tau2 = np.maximum((Q - (len(u) - 1)) / (total - weights @ weights / total), 0)
    widened = 1 / (u[:, None] ** 2 + tau2)
    return np.einsum("ij,ij->j", widened, x) / widened.sum(axis=0), tau2


def dersimonian_laird_trials(trials):
    """A parametric bootstrap, with each degree's spread about its observed value."""
    x, u = problems.laboratories(20)
    (value,), (tau2,) = _dersimonian_laird(x[:, None], u)
    spread, degrees = np.sqrt(u**2 + tau2)[:, None], (x - value)[:, None]

    def evaluate(rng, count):
        deviations = spread * rng.standard_normal((len(x), count))
        shift, _ = _dersimonian_laird(deviations, u)
        return np.vstack([value + shift, deviations - shift + degrees])

    return _by_blocks(evaluate, 1 + len(x), trials)


def _largest_subset(x, u):
    """The best subset of any size is the results nearest to some value, in units of their u.

    Their order changes only where two are equally near, so one value between each two such
    crossings is enough (Cox, 2007).
    """
    i, j = np.triu_indices(len(x), 1)
    crossings = np.sort(
        np.concatenate([(x[i] * u[j] + s * x[j] * u[i]) / (u[j] + s * u[i]) for s in (1, -1)])
    )
    crossings = crossings[(crossings > x.min()) & (crossings < x.max())]
    order = np.argsort(np.abs(x - (crossings[1:, None] + crossings[:-1, None]) / 2) / u, axis=1)
    weights, centred = (u**-2)[order], (x - x.mean())[order]
    s0, s1, s2 = (
        np.cumsum(terms, axis=1) for terms in (weights, weights * centred, weights * centred**2)
    )
    chi2 = s2 - s1**2 / s0
    dof = np.flatnonzero(chi2.min(axis=0) <= special.chdtri(np.arange(len(x)), 0.05))[-1]
    best = chi2[:, dof].argmin()
    return dof + 1, x.mean() + s1[best, dof] / s0[best, dof], s0[best, dof] ** -0.5


def largest_subset(count):
    x, u = problems.laboratories(count)
    return Job(
        lambda: _largest_subset(x, u),
        lambda found: {"size": Figures(found[0], 0)} | fitted(*found[1:]),
    )
