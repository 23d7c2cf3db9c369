"""An adjustment by the bordered system of plain NumPy, with no code of ours."""

from typing import NamedTuple

import numpy as np


class Answer(NamedTuple):
    value: np.ndarray
    cov: np.ndarray
    chi2: float
    adjusted: np.ndarray
    deviations: np.ndarray
    gain: np.ndarray


def _jacobian(function, at):
    """By complex steps, which are exact."""
    return np.array([function(at + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(at))]).T


def by_algebra(equations, z, cov, start):
    """For equations(b, z), which gives one array."""
    b, adjusted = np.array(start, float), np.array(z, float)
    for _ in range(200):
        A = _jacobian(lambda each, z=adjusted: equations(each, z + 0j), b)
        B = _jacobian(lambda each, b=b: equations(b + 0j, each), adjusted)
        w, count = equations(b, adjusted) + B @ (z - adjusted), len(A)
        inverse = np.linalg.inv(np.block([[B @ cov @ B.T, A], [A.T, np.zeros((len(b),) * 2)]]))
        multipliers, step = np.split(-inverse[:, :count] @ w, [count])
        b, adjusted = b + step, z + cov @ B.T @ multipliers
    of_moves = np.diag(cov @ B.T @ inverse[:count, :count] @ B @ cov)
    is_checked = of_moves > 1e-9 * np.diag(cov)
    deviations = np.where(
        is_checked, (z - adjusted) / np.sqrt(np.where(is_checked, of_moves, 1)), 0
    )
    gain = -inverse[count:, :count] @ B
    return Answer(b, gain @ cov @ gain.T, -multipliers @ w, adjusted, deviations, gain)


def assert_agrees(result, answer, tolerance=1e-7):
    u = np.sqrt(np.abs(np.diag(answer.cov))) + 1e-7 * np.sqrt(answer.cov.max())
    np.testing.assert_allclose((result.value - answer.value) / u, 0, atol=tolerance)
    np.testing.assert_allclose(
        result.cov / np.outer(u, u), answer.cov / np.outer(u, u), atol=tolerance
    )
    np.testing.assert_allclose(result.chi2, answer.chi2, rtol=tolerance, atol=1e-12)


def flat(by_name):
    return np.concatenate([np.ravel(each) for each in by_name.values()])
