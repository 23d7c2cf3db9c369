"""A Bayesian consensus with normal or Laplace laboratory effects."""

from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.equivalence.consensus import consistency, eligible_for, require_independent
from equivalens.equivalence.estimators import Estimator
from equivalens.equivalence.part import Part, Reference
from equivalens.equivalence.participants import Participants
from equivalens.errors import InputError

_MAD_TO_DEVIATION = 1.4826
_FEWEST_DOF = 0.1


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

    def part(self, entrants: Participants, exclude: list[str], tau_prior: float | None) -> Part:
        included = eligible_for(entrants, self.name, exclude, fewest=3)
        require_independent(entrants, self.name)
        for index in np.flatnonzero(entrants.dof < _FEWEST_DOF)[:1]:
            raise InputError(
                f"dof of '{entrants.labs[index]}' is below {_FEWEST_DOF}, too few for {self.name}"
            )
        centre = float(np.median(entrants.x[included]))
        x, u = entrants.x[included] - centre, entrants.u[included]
        sigma_prior = float(np.median(u))
        tau_prior = tau_prior or _MAD_TO_DEVIATION * float(np.median(np.abs(x))) or sigma_prior
        offset, u_ref, tau, tau_square, sigma_squares, of_value, of_tau = (
            _core.hierarchical_posterior(
                x, u, entrants.dof[included], self.is_laplace, tau_prior, sigma_prior, 0, np.inf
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
            _spread=Posterior(Marginal(*of_value), Marginal(*of_tau), sigma_prior),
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
            findings=[],
        )
