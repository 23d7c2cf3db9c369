"""The effective degrees of freedom of several outputs together."""

import math

import numpy as np

from equivalens.arguments import Floats
from equivalens.montecarlo.regions import EllipsoidDof
from equivalens.propagation.composite import Columns
from equivalens.propagation.inputs import Inputs


def joint_dof(sensitivities: Floats, inputs: Inputs) -> float:
    """By Willink and Hall, Metrologia 39 (2002) 361: the summed variances of the entries of the
    covariance are matched. For one output that is Welch–Satterthwaite."""
    terms = [each[:2] for each in _terms(sensitivities, inputs)]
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


def ellipsoid_dof(sensitivities: Floats, inputs: Inputs) -> EllipsoidDof:
    """The first two moments of the squared distance are matched, which no linear map of the
    outputs changes. That is exact for one estimated matrix, and for one estimated scale."""
    terms, count = _terms(sensitivities, inputs), len(sensitivities)
    if all(math.isinf(dof) for _, dof, _ in terms):
        return EllipsoidDof(math.inf, 0)
    whole = np.hstack([part for part, _, _ in terms])
    u = np.linalg.norm(whole, axis=1, keepdims=True)
    axes = np.linalg.svd(whole / np.where(u, u, 1), full_matrices=False)[2]
    of_square = of_trace = 0.0  # of the error of the whitened covariance
    ends = np.cumsum([part.shape[1] for part, _, _ in terms])
    for own, (_, dof, is_scale) in zip(np.split(axes, ends[:-1], axis=1), terms, strict=True):
        share = own.T @ own if own.shape[1] < count else own @ own.T
        square, trace = np.square(share).sum() / dof, np.trace(share) ** 2 / dof
        of_square += 2 * square if is_scale else square + trace
        of_trace += 2 * (trace if is_scale else square)
    if of_square < 1e-30:
        return EllipsoidDof(math.inf, 0)
    dof = 2 * count * (count + 2) / (of_trace + 2 * of_square)
    return EllipsoidDof(dof, of_square * dof / count - 2)


def has_estimated_matrix(inputs: Inputs) -> bool:
    """Whether the covariance of some inputs was estimated as a whole, as from joint readings."""
    return any(
        len(each.places) > 1 and not each.is_one_scale and math.isfinite(dof)
        for each in inputs.correlated
        for _, dof in each.terms
    ) or any(
        (each._pair is not None or isinstance(each, Columns)) and np.isfinite(each.dof).any()
        for each in inputs.members
    )


def has_one_scale(inputs: Inputs) -> bool:
    """Whether all that was estimated is the scale of one fit or adjustment."""
    estimated = [e for e in inputs.sources if any(math.isfinite(dof) for _, dof in e.terms)]
    has_arrays = any(each.shape and np.isfinite(each.dof).any() for each in inputs.members)
    return len(estimated) == 1 and estimated[0].is_one_scale and not has_arrays


def _terms(sensitivities: Floats, inputs: Inputs) -> list[tuple[Floats, float, bool]]:
    """For each estimate: a factor of its covariance, its dof, and whether it is a scale."""
    return [
        (np.nan_to_num(sensitivities[:, source.places]) @ (u * factor), dof, source.is_one_scale)
        for source in inputs.sources
        for u in [np.array([[each.u] for each in source.members])]
        for factor, dof in source.terms
    ]
