"""A Bayesian consensus with normal or Laplace laboratory effects."""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn, get_args

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.consensus import consistency, eligible_for, require_independent
from equivalens.equivalence.estimators import Estimator, Settings
from equivalens.equivalence.part import Part, Reference, Stated
from equivalens.equivalence.participants import Participants
from equivalens.errors import InputError
from equivalens.literals import Prior
from equivalens.results import Finding

_MAD_TO_DEVIATION = 1.4826
_FEWEST_DOF = 0.1
PRIORS: tuple[Prior, ...] = get_args(Prior)  # of the value


class Marginal(NamedTuple):
    points: Floats
    density: Floats
    share_below: Floats

    def quantile(self, share: float) -> float:
        return float(np.interp(share, np.maximum.accumulate(self.share_below), self.points))


@dataclass(frozen=True, eq=False)
class Posterior:
    deviation: Marginal  # of the value from its mean
    tau: Marginal
    sigma_prior: float
    tau_square: float  # its mean

    def interval(self, value: float, u: float, p: float) -> tuple[float, float]:
        low, high = (self.deviation.quantile((1 + side * p) / 2) for side in (-1, 1))
        return value + low, value + high


class _NoTrials:
    def express(self, graph: _core.Graph, deviations: list[int]) -> NoReturn:
        self.centred()

    def centred(self) -> NoReturn:
        raise InputError(
            "a hierarchical consensus is a whole posterior, found by quadrature, which trials "
            "cannot repeat; reference.interval() gives its interval"
        )


@dataclass(frozen=True)
class Hierarchical(Estimator):
    is_laplace: bool = False

    has_priors = True

    def part(self, entrants: Participants, settings: Settings) -> Part:
        included = eligible_for(entrants, self.name, settings.exclude, fewest=3)
        require_independent(entrants, self.name)
        for index in np.flatnonzero(entrants.dof < _FEWEST_DOF)[:1]:
            raise InputError(
                f"dof of '{entrants.labs[index]}' is below {_FEWEST_DOF}, too few for {self.name}"
            )
        centre = float(np.median(entrants.x[included]))
        x, u = entrants.x[included] - centre, entrants.u[included]
        sigma_prior = float(np.median(u))
        tau_prior = (
            settings.tau_prior or _MAD_TO_DEVIATION * float(np.median(np.abs(x))) or sigma_prior
        )
        dof, of_value_prior = entrants.effective_dof[included], _prior_of_value(x, settings.prior)
        offset, u_ref, tau, tau_square, sigma_squares, of_value, of_tau = (
            _core.hierarchical_posterior(
                x, u, dof, self.is_laplace, tau_prior, sigma_prior, *of_value_prior
            )
        )
        variances, count = entrants.cov.diagonal().copy(), len(entrants.labs)
        variances[included] = sigma_squares
        cov_x = np.diag(variances + tau_square)
        chi2, p_value = consistency(x, np.diag(u * u))
        reference = Reference(
            method=self.name,
            value=centre + offset,
            u=u_ref,
            tau=tau,
            chi2=chi2,
            dof=len(included) - 1,
            p_value=p_value,
            included=[entrants.labs[index] for index in included],
            tau_prior=tau_prior,
            prior=settings.prior,
            _spread=Posterior(Marginal(*of_value), Marginal(*of_tau), sigma_prior, tau_square),
        )
        return Part(
            participants=entrants,
            reference=reference,
            x_ref=np.full(count, reference.value),
            u_ref=np.full(count, u_ref),
            D=entrants.x - centre - offset,
            cov=cov_x + u_ref**2,
            cov_x=cov_x,
            weights=np.zeros(count),
            owners=[0] * count,
            rule=_NoTrials(),
            findings=[] if settings.prior == "flat" else _narrowed(u_ref, u),
            stated=[Stated("reference", centre + offset, u_ref)],
        )


def _prior_of_value(x: Floats, prior: str) -> tuple[float, float]:
    """The centre and the scale of a t distribution with 3 degrees of freedom."""
    if prior == "flat":
        return 0, np.inf
    if not np.ptp(x):
        raise InputError(
            "the prior decision_tree takes its width from the scatter, but all results are equal"
        )
    return float(x.mean()), float(x.std(ddof=1) / np.sqrt(3))


def _narrowed(u_ref: float, u: Floats) -> list[Finding]:
    """By a prior that is made from results which happen to agree closely."""
    least = float(np.sum(u**-2.0) ** -0.5)
    message = (
        f"u of the reference value is {u_ref:.2g}, below the {least:.2g} of the weighted mean, "
        "because the prior decision_tree is made from the scatter of these same results"
    )
    return [Finding("prior", message)] * (u_ref < 0.9 * least)
