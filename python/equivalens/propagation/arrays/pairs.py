"""A complex array as an origin of uncertainty."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.expression.arrays import compact, symbol
from equivalens.propagation.arrays.correlation import Variable
from equivalens.propagation.arrays.draws import student_stretch
from equivalens.propagation.arrays.origins import BY_PAIR, Deviation, Elements, as_t
from equivalens.propagation.complex_inputs import CircularPart
from equivalens.propagation.distributions import Distribution


@dataclass(eq=False)
class PairedElements(Elements):
    """`given` is the real part. Each variable of its pattern is there once for each part."""

    imaginary: Distribution

    @property
    def variables(self) -> list[tuple[Variable, int | None, Any]]:
        own = super().variables
        is_estimated = self.pattern.is_plain and np.isfinite(self.given.dof).any()
        return [(each, BY_PAIR if is_estimated else term, dof) for each, term, dof in own] * 2

    def deviations(self, variables: Any) -> list[Deviation]:
        half, shape, r = len(variables) // 2, self.given.shape, self.given._pair
        first, second = (
            self.pattern.combined(e, shape) for e in (variables[:half], variables[half:])
        )
        if np.any(r):
            second = first * r + second * np.sqrt(1 - r**2)
        return [(compact(self.given.u), first), (compact(self.imaginary.u), second)]

    def drawn(self, graph: _core.Graph) -> list[Deviation]:
        variable, _, dof = self.variables[0]
        if isinstance(self.given, CircularPart):
            return self.deviations(
                self.given.standard_draws(
                    lambda: symbol(graph, graph.draws("uniform", variable.size, 0), variable.shape)
                )
            )
        normal = [each.draws(graph, "normal") for each, _, _ in self.variables]
        if not self.pattern.is_plain or np.all(dof == math.inf):
            return self.deviations(as_t(graph, normal, dof))
        stretch = student_stretch(graph, dof, variable.shape)
        return self.deviations([each * stretch for each in normal])

    def standard_shape(self) -> None:
        return None
