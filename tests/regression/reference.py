"""Fits by plain NumPy and SciPy, along other routes than the core's."""

import numpy as np
from scipy import linalg, optimize


def derivative(function, at):
    """The Jacobian by a complex step, which is exact to rounding."""
    at = np.asarray(at, dtype=float)
    return np.column_stack([function(at + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(at))])


def joint_covariance(n, ux=0, uy=0, cov_x=None, cov_y=None, cov_xy=0):
    """The covariance of x followed by y, from the keywords of `fit`."""
    xx = np.diag(np.square(ux) * np.ones(n)) if cov_x is None else np.asarray(cov_x)
    yy = np.diag(np.square(uy) * np.ones(n)) if cov_y is None else np.asarray(cov_y)
    xy = np.asarray(cov_xy) if np.ndim(cov_xy) == 2 else np.diag(cov_xy * np.ones(n))
    return np.block([[xx, xy], [xy.T, yy]])


def joint_fit(curve, x, y, covariance, start, tolerance=1e-11):
    """Minimises over the parameters and the adjusted x together, under an invertible covariance.

    Gives the parameters, their linearised covariance, chi2 and the adjusted x.
    """
    p, observed = len(start), np.append(x, y)
    whiten = linalg.inv(linalg.cholesky(covariance, lower=True))

    def residuals(z):
        return whiten @ (np.append(z[p:], curve(z[p:], *z[:p])) - observed)

    z = optimize.least_squares(residuals, np.append(start, x), method="lm", x_scale="jac").x
    for _ in range(100):  # on to where the gradient vanishes, beyond what chi2 can resolve
        inverse = linalg.pinv(jacobian := derivative(residuals, z))
        z = z - (step := inverse @ residuals(z))
        if linalg.norm(jacobian @ step) < tolerance:
            return z[:p], (inverse @ inverse.T)[:p, :p], residuals(z) @ residuals(z), z[p:]
    raise AssertionError("the reference did not converge")


def line_chi2(x, y, covariance, slopes, has_intercept=True):
    """The least chi2 at each slope. The covariance may be singular."""
    n, b = len(x), np.reshape(slopes, (-1, 1, 1))
    xx, xy, yy = covariance[:n, :n], covariance[:n, n:], covariance[n:, n:]
    weights = np.linalg.inv(yy + b * b * xx - b * (xy + xy.T))
    r = y - b[:, 0] * x
    if has_intercept:
        r = r - (np.einsum("kij,kj->k", weights, r) / weights.sum(axis=(1, 2)))[:, None]
    return np.einsum("ki,kij,kj->k", r, weights, r)


def generalised_least_squares(design, y, cov_y):
    """The parameters and their covariance for exact x."""
    cov = linalg.inv(design.T @ linalg.solve(cov_y, design))
    return cov @ design.T @ linalg.solve(cov_y, y), cov


def assert_same(values, cov, expected_values, expected_cov, tolerance=1e-7):
    """Values and covariances agree to `tolerance`, in units of the expected uncertainties."""
    u = np.sqrt(np.diag(expected_cov))
    np.testing.assert_allclose((values - np.asarray(expected_values)) / u, 0, atol=tolerance)
    np.testing.assert_allclose((cov - expected_cov) / np.outer(u, u), 0, atol=tolerance)
