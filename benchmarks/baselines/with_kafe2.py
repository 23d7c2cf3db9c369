"""kafe2, without the log-determinant that it adds to chi2 by default, which moves the minimum."""

from kafe2 import XYFit
from kafe2.fit.xy import XYCostFunction_Chi2

from .. import problems
from ..answers import Job, fitted
from .one_by_one import refits


def _line(x, a=0.1, b=1.0):
    return a + b * x


def _fit(x, y, cov_x, cov_y, start):
    fit = XYFit([x, y], _line, XYCostFunction_Chi2(add_determinant_cost=False))
    fit.add_matrix_error("x", cov_x, "covariance")
    fit.add_matrix_error("y", cov_y, "covariance")
    fit.set_all_parameter_values(start)
    fit.do_fit()
    return fit.parameter_values, fit.parameter_errors


def correlated_line_trials(trials):
    p = problems.chmi()
    covariances = p.covariances()
    return refits(p, lambda x, y, start: _fit(x, y, *covariances, start)[0], trials)


def full_covariance_fit(points):
    p = problems.line(points)
    covariances = p.covariances()
    # Its u comes from the curvature of chi2, a different definition, and so is not compared.
    return Job(
        lambda: _fit(p.x, p.y, *covariances, (0.1, 1.0)), lambda fit: fitted(fit[0], scale=fit[1])
    )
