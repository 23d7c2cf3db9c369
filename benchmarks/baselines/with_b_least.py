"""METAS B LEAST, whose columns are amount, u, response, u. It finds its own starting values."""

import metas_b_least
import numpy as np

from .. import problems
from .one_by_one import refits


def _trials(p, curve, trials):
    def fit(x, y, _):
        return metas_b_least.b_least(np.column_stack([y, p.uy, x, p.ux]), curve)[0]

    return refits(p, fit, trials)


def line_trials(trials):
    return _trials(problems.chmi(), metas_b_least.b_linear_func, trials)


def quadratic_trials(trials):
    return _trials(problems.eight_gases(), metas_b_least.b_second_order_poly, trials)
