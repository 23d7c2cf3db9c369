"""Monte Carlo through a program that fits one set of points at a time."""

import numpy as np

from ..answers import simulated, summarise


def refits(points, fit, trials):
    """`fit(x, y, start)` gives the parameters. A trial may start from the observed ones."""
    observed = fit(points.x, points.y, (0.1, 1.0))  # kafe2 takes no step size from a zero

    def run():
        drawn = zip(*points.drawn(trials), strict=True)
        return summarise(np.array([fit(x, y, observed) for x, y in drawn]).T)

    return simulated(run, trials, observed)
