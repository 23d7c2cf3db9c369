"""The effective degrees of freedom of several outputs together."""

import math

import numpy as np

from equivalens.arguments import Floats
from equivalens.propagation.inputs import Inputs


def joint_dof(sensitivities: Floats, inputs: Inputs) -> float:
    """By Willink and Hall, Metrologia 39 (2002) 361: the summed variances of the entries of the
    covariance are matched. For one output that is Welch–Satterthwaite."""
    terms = [
        (np.nan_to_num(sensitivities[:, source.places]) @ (u * factor), dof)
        for source in inputs.sources
        for u in [np.array([[each.u] for each in source.members])]
        for factor, dof in source.terms
    ]
    if not (largest := max((np.abs(part).max() for part, _ in terms), default=0)):
        return math.inf
    spread = sum(_spread(part / largest) / dof for part, dof in terms if math.isfinite(dof))
    whole = np.hstack([part for part, _ in terms]) / largest
    return _spread(whole) / spread if spread else math.inf


def _spread(factor: Floats) -> float:
    """The sum of v_jj v_kk + v_jk² over j ≤ k, for v = F Fᵀ."""
    cov = factor @ factor.T
    return float(np.trace(cov) ** 2 + np.square(cov).sum()) / 2 + float(
        np.square(cov.diagonal()).sum()
    )
