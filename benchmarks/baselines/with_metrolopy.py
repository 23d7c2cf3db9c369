"""MetroloPy."""

import metrolopy

from .. import problems
from ..answers import simulated


def photometer_trials(trials):
    def distribution(name, value, width):
        if name == "sigma":
            return metrolopy.NormalDist(value, width)
        if name == "D":
            return metrolopy.TriangularDist(value, half_width=width)
        return metrolopy.UniformDist(center=value, half_width=width)

    widths = problems.photometer_widths()
    x = problems.photometer_equation(
        **{name: metrolopy.gummy(distribution(name, *each)) for name, each in widths.items()}
    )
    x.p, x.cimethod = 0.95, "symmetric"
    metrolopy.Distribution.set_seed(problems.SEED)

    def run():
        x.sim(trials)
        return x.xsim, x.usim, *x.cisim

    return simulated(run, trials)
