"""Inputs that depend on each other, and how they are drawn together."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.propagation.composite import SampledColumn, draw_row
from equivalens.propagation.copula import Marginal, normal_correlations
from equivalens.propagation.distributions import Distribution

ROUNDING_OF_CORRELATION = _core.rounding_of_correlation


def factor_of(matrix: Floats, names: list[str], impossible: str) -> Floats:
    """F with F Fᵀ = the correlation matrix, and as many columns as it has rank."""
    try:
        return _core.square_root(matrix)
    except InputError:
        raise InputError(
            f"the correlations among {', '.join(names)} {impossible} "
            f"(their matrix has the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.3g})"
        ) from None


@dataclass(frozen=True)
class Group:
    """Uncertain inputs that depend on each other, or one that depends on no other."""

    indices: list[int]
    names: list[str]
    members: list[Distribution]
    correlation: Floats
    factor: Floats
    is_sampled: bool  # as whole rows of one table
    curve: Any = None  # the solved fit whose inner parameters these are

    def draw(self, graph: _core.Graph) -> list[Symbol]:
        first = self.members[0]
        if self.curve:
            return [Symbol(graph, node) for node in self.curve.core.draw_trial(graph, False)[0]]
        if len(self.members) == 1:
            return [first._draw(graph, first.value)]
        if self.is_sampled:
            return draw_row(graph, [m for m in self.members if isinstance(m, SampledColumn)])
        dof = first._student_dof
        if dof is None or any(member._student_dof != dof for member in self.members):
            return self._draw_by_copula(graph)
        # A multivariate t: every linear function of it is t too, as the first-order budget assumes.
        standard = graph.students(dof, self.factor.shape[1])
        return [
            Symbol(graph, graph.linear(member.value, member.u * row, standard))
            for member, row in zip(self.members, self.factor, strict=True)
        ]

    def _draw_by_copula(self, graph: _core.Graph) -> list[Symbol]:
        marginals = list(map(Marginal, self.names, self.members))
        matrix = normal_correlations(marginals, self.correlation)
        factor = factor_of(matrix, self.names, "cannot be drawn together with these shapes")
        normals = graph.students(math.inf, factor.shape[1])
        return [m.draw(graph, row, normals) for m, row in zip(marginals, factor, strict=True)]
