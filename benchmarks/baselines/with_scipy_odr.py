"""SciPy's ODRPACK, with the derivatives that its built-in line has. Its beta is slope first."""

import warnings

import numpy as np

from .. import problems
from ..answers import Job, fitted
from .one_by_one import refits

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    from scipy import odr


def _fit(x, y, weight_x, weight_y, start):
    problem = odr.ODR(odr.Data(x, y, weight_x, weight_y), odr.unilinear, start[::-1])
    problem.set_job(deriv=3)  # use the derivatives, and do not check them
    return problem.run()


def line_trials(trials):
    p = problems.chmi()
    weights = p.ux**-2, p.uy**-2
    return refits(p, lambda x, y, start: _fit(x, y, *weights, start).beta[::-1], trials)


def one_fit(points):
    p = problems.line(points)
    weights = p.ux**-2, p.uy**-2
    return Job(
        lambda: _fit(p.x, p.y, *weights, (0.0, 1.0)),
        lambda fit: fitted(fit.beta[::-1], np.sqrt(fit.cov_beta.diagonal())[::-1]),
    )
