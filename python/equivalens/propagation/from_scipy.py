"""Distributions of SciPy as inputs. One that we have too becomes ours, and any other a table."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from equivalens.arguments import floats
from equivalens.errors import InputError
from equivalens.propagation import distributions as ours
from equivalens.propagation.composite import Joint, MultivariateNormal, Quantity, SampledColumn
from equivalens.propagation.distributions import Distribution

_QUANTILES = 2**16
_KNOTS = 1025  # at which SciPy is asked, since its quantiles may each need a search
_MOST_LOSS = 2e-3  # of u, in the tails beyond the table


def from_scipy(given: Any) -> Distribution | Joint:
    if type(given).__name__ == "multivariate_normal_frozen":
        return MultivariateNormal(given.mean, given.cov)
    if hasattr(given, "icdf"):  # of the newer kind, such as stats.Normal(mu=1, sigma=2)
        name, mean, u = type(given).__name__.lower(), given.mean(), given.standard_deviation()
        if name in ("normal", "standardnormal", "uniform"):
            return (ours.Rectangular if name == "uniform" else ours.Normal)(mean, u=u)
        is_discrete = any("Discrete" in each.__name__ for each in type(given).__mro__)
        return _tabulated(name, mean, u, given.icdf, is_discrete)
    is_whole = not getattr(given, "numargs", 1) and not hasattr(given, "dist")
    if is_whole and type(given).__name__ in ("rv_histogram", "rv_sample"):
        given = given()
    if not hasattr(given, "dist"):
        raise InputError(
            f"SciPy's {type(given).__name__} is no frozen distribution of one quantity, such as "
            "stats.norm(1, 0.1); Samples takes the draws of any other"
        )
    for each in (*given.args, *given.kwds.values()):
        floats(f"a parameter of SciPy's {given.dist.name}", each)
    with np.errstate(all="ignore"):
        if np.isnan(given.support()).any():
            raise InputError(f"the parameters of SciPy's {given.dist.name} are not valid")
        return _same_shape(given) or _tabulated(
            given.dist.name, given.mean(), given.std(), given.ppf, hasattr(given.dist, "pmf")
        )


def _parameters(frozen: Any) -> dict[str, Any]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: np.asarray(each, float)[()] for name, each in given.items()}


def _same_shape(frozen: Any) -> Distribution | None:
    if not inspect.getmodule(type(frozen.dist)).__name__.startswith("scipy."):  # type: ignore[union-attr]
        return None  # a user's own may have any name
    name, own = frozen.dist.name, _parameters(frozen)
    start, scale = own["loc"], own["scale"]
    middle = start + scale / 2
    match name:
        case "norm":
            return ours.Normal(start, u=scale)
        case "t":
            return ours.StudentT(start, scale=scale, dof=own["df"])
        case "uniform":
            return ours.Rectangular(middle, half_width=scale / 2)
        case "arcsine":
            return ours.Arcsine(middle, half_width=scale / 2)
        case "triang" if np.all(own["c"] == 0.5):
            return ours.Triangular(middle, half_width=scale / 2)
        case "trapezoid" if np.allclose(own["c"] + own["d"], 1, rtol=0, atol=1e-15):
            top = (own["d"] - own["c"]) * scale / 2
            return ours.Trapezoidal(middle, half_width=scale / 2, top_half_width=top)
        case "lognorm" | "gamma" | "erlang" | "chi2" | "expon":
            at_zero = frozen.dist(**own | {"loc": 0})
            kind = ours.LogNormal if name == "lognorm" else ours.Gamma
            positive = kind(at_zero.mean(), u=at_zero.std())
            return Quantity(start, sources={name: positive}) if np.any(start) else positive
    return None


def _tabulated(
    name: str, mean: Any, u: Any, quantile: Callable[[Any], Any], is_discrete: bool
) -> Distribution:
    """Its mean and u are SciPy's, and a trial draws one of many equally likely quantiles."""
    from scipy import interpolate, special

    remedy = "give Samples of its draws, if those are what you mean"
    if np.ndim(mean):
        raise InputError(f"SciPy's {name} can be one input, but no array; {remedy}")
    if not math.isfinite(mean + u):
        raise InputError(f"SciPy's {name} has no finite mean and standard deviation here; {remedy}")
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    if is_discrete:
        table = np.asarray(quantile(shares), float)
    else:
        scores = special.ndtri(shares)
        knots = np.linspace(scores[0], scores[-1], _KNOTS)
        table = interpolate.PchipInterpolator(knots, quantile(special.ndtr(knots)))(scores)
    if not abs(table.std() - u) + abs(table.mean() - mean) <= _MOST_LOSS * u:
        raise InputError(
            f"so much of the variance of SciPy's {name} is in its far tails that a table of its "
            f"quantiles would miss it; {remedy}"
        )
    found = SampledColumn(table, float(mean), float(u), None)
    found._shape = name
    return found
