"""ODRPACK95, started close to the answer. Giving it the derivatives halves its time."""

import numpy as np
import odrpack

from .. import problems
from ..answers import Job, fitted


def _line(x, beta):
    return beta[0] + beta[1] * x


def one_fit(points):
    p, start, ones = problems.line(points), np.array([0.0, 1.0]), np.ones(points)
    options = {
        "weight_x": p.ux**-2,
        "weight_y": p.uy**-2,
        "jac_beta": lambda x, _: np.array([ones, x]),
        "jac_x": lambda _, beta: beta[1] * ones,
    }
    return Job(
        lambda: odrpack.odr_fit(_line, p.x, p.y, start, **options),
        lambda fit: fitted(fit.beta, np.sqrt(fit.cov_beta.diagonal())),
    )
