"""Compiled loops: one trial after another, with nothing allocated inside the loop.

Refits start from the observed fit, and stop sooner than ours do.
"""

import numba
import numpy as np

from .. import problems
from ..answers import Figures, Job, fitted, simulated, summarise

_OPTIONS = {"cache": True, "fastmath": True, "error_model": "numpy"}
_compiled = numba.njit(**_OPTIONS)
_inlined = numba.njit(**_OPTIONS, inline="always")

_LAST_STEP = 1e-4**2  # the squared length, in units of u, of a step that ends an iteration
_MOST_STEPS = 50


@_inlined
def _draw(rng, centre, u, out):
    for i in range(len(centre)):
        out[i] = centre[i] + u[i] * rng.standard_normal()


@_inlined
def _draw_correlated(rng, centre, lower, normals, out):
    for i in range(len(centre)):
        normals[i] = rng.standard_normal()
        total = centre[i]
        for j in range(i + 1):
            total += lower[i, j] * normals[j]
        out[i] = total


@_inlined
def _fit_line(x, y, vx, vy, a, b):
    """Gauss–Newton with the adjusted x eliminated. Gives a, b, their variances and chi2."""
    for _ in range(_MOST_STEPS):
        s0 = s1 = s2 = g0 = g1 = chi2 = 0.0
        for i in range(len(x)):
            weight = 1 / (vy[i] + b * b * vx[i])
            residual = y[i] - a - b * x[i]
            pull = weight * residual
            adjusted = x[i] + b * vx[i] * pull
            s0 += weight
            s1 += weight * adjusted
            s2 += weight * adjusted * adjusted
            g0 += pull
            g1 += pull * adjusted
            chi2 += pull * residual
        inverse = 1 / (s0 * s2 - s1 * s1)
        da, db = (s2 * g0 - s1 * g1) * inverse, (s0 * g1 - s1 * g0) * inverse
        a, b = a + da, b + db
        if da * g0 + db * g1 < _LAST_STEP:
            break
    return a, b, s2 * inverse, s0 * inverse, chi2


@_compiled
def _observed_line(x, y, vx, vy):
    return _fit_line(x, y, vx, vy, 0.0, 1.0)


@_compiled
def _line_trials(rng, x, y, lower, vx, uy, a, b, trials):
    out, vy = np.empty((2, trials)), uy * uy
    normals, xs, ys = np.empty_like(x), np.empty_like(x), np.empty_like(x)
    for trial in range(trials):
        _draw_correlated(rng, x, lower, normals, xs)
        _draw(rng, y, uy, ys)
        out[0, trial], out[1, trial], _, _, _ = _fit_line(xs, ys, vx, vy, a, b)
    return out


def line_trials(trials):
    p = problems.chmi()
    lower, observed = (
        np.linalg.cholesky(p.covariances()[0]),
        _observed_line(p.x, p.y, p.ux**2, p.uy**2)[:2],
    )

    def run():
        rng = problems.generator()
        return summarise(_line_trials(rng, p.x, p.y, lower, p.ux**2, p.uy, *observed, trials))

    return simulated(run, trials, observed)


@_compiled
def _fit_correlated_line(x, y, cov_x, vy, a, b, lower, work):
    """M = Uy + b² Ux is factorised at each step, by hand: LAPACK is slower at this size."""
    n = len(x)
    ones, slopes, pulls, adjusted, inverse = work[0], work[1], work[2], work[3], work[4]
    for _ in range(_MOST_STEPS):
        for i in range(n):
            for j in range(i + 1):
                total = b * b * cov_x[i, j]
                for k in range(j):
                    total -= lower[i, k] * lower[j, k]
                if j < i:
                    lower[i, j] = total * inverse[j]
                else:
                    inverse[i] = 1 / np.sqrt(total + vy[i])
        for i in range(n):
            one, residual = 1.0, y[i] - a - b * x[i]
            for k in range(i):
                one -= lower[i, k] * ones[k]
                residual -= lower[i, k] * pulls[k]
            ones[i], pulls[i] = one * inverse[i], residual * inverse[i]
        for i in range(n - 1, -1, -1):
            pulls[i] *= inverse[i]
            for k in range(i):
                pulls[k] -= lower[i, k] * pulls[i]
        s0 = s1 = s2 = g0 = g1 = 0.0
        for i in range(n):
            shift = 0.0
            for k in range(n):
                shift += cov_x[i, k] * pulls[k]
            total = adjusted[i] = x[i] + b * shift
            for k in range(i):
                total -= lower[i, k] * slopes[k]
            slopes[i] = total * inverse[i]
            s0 += ones[i] * ones[i]
            s1 += ones[i] * slopes[i]
            s2 += slopes[i] * slopes[i]
            g0 += pulls[i]
            g1 += pulls[i] * adjusted[i]
        determinant = s0 * s2 - s1 * s1
        da, db = (s2 * g0 - s1 * g1) / determinant, (s0 * g1 - s1 * g0) / determinant
        a, b = a + da, b + db
        if da * g0 + db * g1 < _LAST_STEP:
            break
    return a, b


@_compiled
def _correlated_line_trials(rng, x, y, cov_x, lower, uy, a, b, trials):
    out, vy = np.empty((2, trials)), uy * uy
    normals, xs, ys = np.empty_like(x), np.empty_like(x), np.empty_like(x)
    factor, work = np.empty_like(cov_x), np.empty((5, len(x)))
    for trial in range(trials):
        _draw_correlated(rng, x, lower, normals, xs)
        _draw(rng, y, uy, ys)
        out[0, trial], out[1, trial] = _fit_correlated_line(xs, ys, cov_x, vy, a, b, factor, work)
    return out


def correlated_line_trials(trials):
    p = problems.chmi()
    cov_x = p.covariances()[0]
    lower, room = np.linalg.cholesky(cov_x), (np.empty_like(cov_x), np.empty((5, len(p.x))))
    observed = _fit_correlated_line(p.x, p.y, cov_x, p.uy**2, 0.0, 1.0, *room)

    def run():
        rng = problems.generator()
        return summarise(
            _correlated_line_trials(rng, p.x, p.y, cov_x, lower, p.uy, *observed, trials)
        )

    return simulated(run, trials, observed)


@_compiled
def _photometer_trials(rng, factor, D, T, P, path, sigma, trials):
    out = np.empty(trials)
    for trial in range(trials):
        transmittance = D[0] + D[1] * (rng.random() - rng.random())
        temperature = T[0] + T[1] * (2 * rng.random() - 1)
        pressure = P[0] + P[1] * (2 * rng.random() - 1)
        length = path[0] + path[1] * (2 * rng.random() - 1)
        section = sigma[0] + sigma[1] * rng.standard_normal()
        out[trial] = factor * temperature * np.log(transmittance) / (section * length * pressure)
    return out


def photometer_trials(trials):
    inputs = problems.PHOTOMETER_FACTOR, *problems.photometer_widths().values()
    return simulated(
        lambda: summarise(_photometer_trials(problems.generator(), *inputs, trials)), trials
    )


@_compiled
def _many_fits(X, Y, vx, vy):
    params, u, chi2 = np.empty((len(X), 2)), np.empty((len(X), 2)), np.empty(len(X))
    a, b = 0.0, 1.0
    for row in range(len(X)):  # each starts from the one before
        a, b, va, vb, chi2[row] = _fit_line(X[row], Y[row], vx, vy, a, b)
        params[row, 0], params[row, 1], u[row, 0], u[row, 1] = a, b, np.sqrt(va), np.sqrt(vb)
    return params, u, chi2


def many_fits(rows):
    p = problems.chmi()
    X, Y = p.drawn(rows)
    return Job(
        lambda: _many_fits(X, Y, p.ux**2, p.uy**2),
        lambda fits: fitted(*fits[:2]) | {"chi2": Figures(fits[2], 1e-6)},
    )


@_compiled
def _protocol_b_trials(
    rng, ts, u_ts, rs, lower_rs, v_rs, ns, lower_ns, v_ns, v_ref, start, official, trials
):
    """The rows of ts and start are the calibration and the runs. ns has both runs, end to end."""
    n, out, v_ts = len(rs), np.empty((9, trials)), u_ts[0] ** 2
    normals, x_ns, x_ts, x_rs = np.empty(2 * n), np.empty(2 * n), np.empty(n), np.empty(n)
    for trial in range(trials):
        _draw(rng, ts[0], u_ts[0], x_ts)
        _draw_correlated(rng, rs, lower_rs, normals, x_rs)
        _draw_correlated(rng, ns, lower_ns, normals, x_ns)
        offset, gain, _, _, _ = _fit_line(x_ts, x_rs, v_ts, v_rs, start[0, 0], start[0, 1])
        for run in range(2):
            _draw(rng, ts[1 + run], u_ts[1 + run], x_ts)
            for i in range(n):
                x_rs[i] = offset + gain * x_ts[i]
            read, (a, b) = x_ns[run * n : (run + 1) * n], start[1 + run]
            a, b, _, _, _ = _fit_line(x_rs, read, v_ref[run], v_ns[run], a, b)
            out[4 * run, trial], out[4 * run + 1, trial] = a, b
            for k, point in enumerate(official):
                out[4 * run + 2 + k, trial] = read[point] - x_rs[point]
        out[8, trial] = out[5, trial] - out[1, trial]
    return out


def protocol_b_trials(trials):
    calibration, runs = problems.vniim()
    ts, u_ts = (np.array([t[key] for t in (calibration, *runs)]) for key in ("x_ts", "u_ts"))
    ns, u_ns = (np.array([run[key] for run in runs]) for key in ("x_ns", "u_ns"))
    rs, u_rs = calibration["x_rs"], calibration["u_rs"]
    cov_rs = problems.covariance(rs, u_rs, problems.SRP27["alpha"])
    cov_ns = problems.covariance(ns.ravel(), u_ns.ravel(), problems.SRP38["alpha"])

    # The runs are weighted by the variances of the predictions, which hold the calibration's.
    offset, gain, *_ = _observed_line(ts[0], rs, u_ts[0] ** 2, u_rs**2)
    design = np.column_stack([np.ones_like(rs), ts[0]])
    weighted = design.T / (u_rs**2 + (gain * u_ts[0]) ** 2)
    estimator = np.linalg.solve(weighted @ design, weighted)
    V = estimator @ (cov_rs + np.diag(gain * u_ts[0]) ** 2) @ estimator.T
    v_ref = V[0, 0] + 2 * V[0, 1] * ts[1:] + V[1, 1] * ts[1:] ** 2 + (gain * u_ts[1:]) ** 2
    lines = map(_observed_line, offset + gain * ts[1:], ns, v_ref, u_ns**2)
    arguments = (
        *(ts, u_ts, rs, np.linalg.cholesky(cov_rs), u_rs**2),
        *(ns.ravel(), np.linalg.cholesky(cov_ns), u_ns**2, v_ref),
        np.array([(offset, gain), *(line[:2] for line in lines)]),
        np.flatnonzero(np.isin(calibration["nominal"], (80, 420))),
    )
    return simulated(
        lambda: summarise(_protocol_b_trials(problems.generator(), *arguments, trials)), trials
    )
