"""The Sandia uncertainty calculator."""

import numpy as np
import suncal

from .. import problems
from ..answers import simulated


def photometer_trials(trials):
    model = suncal.Model(f"x = {problems.PHOTOMETER_FACTOR} * T * log(D) / (sigma * path * P)")
    for name, (value, width) in problems.photometer_widths().items():
        measured = model.var(name).measure(value)
        if name == "sigma":
            measured.typeb(dist="normal", std=width)
        else:
            measured.typeb(dist="triangular" if name == "D" else "uniform", a=width)

    def run():
        np.random.seed(problems.SEED)  # noqa: NPY002  (it draws from the global generator)
        result = model.monte_carlo(trials)
        interval = result.expand("x", conf=0.95)
        return result.expected["x"], result.uncertainty["x"], interval.low, interval.high

    return simulated(run, trials)
