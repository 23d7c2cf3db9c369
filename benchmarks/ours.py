"""Each workload through the public interface of equivalens, on one thread."""

import numpy as np

import equivalens as eq

from . import problems
from .answers import Figures, Job, fitted, simulated


def _trials(subject, trials, observed=None):
    def run():
        simulation = subject.monte_carlo(trials, seed=problems.SEED, threads=1, progress=False)
        assert not simulation.failed
        return simulation.mean, simulation.u, *simulation.interval(0.95)

    return simulated(run, trials, observed)


def _read_fit(fit):
    return fitted(fit.params, fit.u)


def chmi_fit(method):
    p = problems.chmi()
    return eq.fit(p.x, p.y, cov_x=p.covariances()[0], uy=p.uy, method=method)


def line_trials(trials):
    fit = chmi_fit("iso6143")
    return _trials(fit, trials, fit.params)


def correlated_line_trials(trials):
    fit = chmi_fit("wtls")
    return _trials(fit, trials, fit.params)


def photometer_trials(trials):
    shapes = {"D": eq.Triangular, "sigma": eq.Normal}
    inputs = {
        name: shapes.get(name, eq.Rectangular)(value, u=u)
        for name, (value, u) in problems.PHOTOMETER.items()
    }
    return _trials(eq.Budget(problems.photometer_equation, inputs), trials)


def one_fit(points):
    p = problems.line(points)
    return Job(lambda: eq.fit(p.x, p.y, ux=p.ux, uy=p.uy), _read_fit)


def full_covariance_fit(points, drift=0):
    p = problems.line(points)
    cov_x, cov_y = p.covariances(drift)
    return Job(lambda: eq.fit(p.x, p.y, cov_x=cov_x, cov_y=cov_y), _read_fit)


def dense_covariance_fit(points):
    return full_covariance_fit(points, problems.DRIFT)


def many_fits(rows):
    p = problems.chmi()
    X, Y = p.drawn(rows)
    return Job(
        lambda: eq.fit_many(X, Y, ux=p.ux, uy=p.uy, threads=1),
        lambda fits: _read_fit(fits) | {"chi2": Figures(fits.chi2, 1e-6)},
    )


def protocol_b_trials(trials):
    result = eq.ozone.protocol_b(
        *problems.vniim(),
        reference=eq.ozone.Photometer("SRP27", **problems.SRP27),
        transfer=eq.ozone.Photometer("TEI 49i", **problems.TEI_49I),
        national=eq.ozone.Photometer("SRP38", **problems.SRP38),
    )
    return _trials(result, trials)


def quadratic_fit():
    p = problems.eight_gases()
    return eq.fit(p.x, p.y, ux=p.ux, uy=p.uy, model="quadratic", method="iso6143")


def quadratic_trials(trials):
    fit = quadratic_fit()
    return _trials(fit, trials, fit.params)


def _comparison(count, reference):
    labs = [f"Lab {number}" for number in range(count)]
    return eq.compare(labs, *problems.laboratories(count), reference=reference)


def median_trials(trials):
    return _trials(_comparison(20, "median"), trials)


def dersimonian_laird_trials(trials):
    return _trials(_comparison(20, "dersimonian_laird"), trials)


def largest_subset(count):
    def read(comparison):
        reference = comparison.reference
        kept = np.count_nonzero(reference.included)
        return {"size": Figures(kept, 0)} | fitted(reference.value, reference.u)

    return Job(lambda: _comparison(count, "largest_consistent_subset"), read)
