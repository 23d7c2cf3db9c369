"""Trials for a result that is a calculation of earlier sources, as a budget is."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.expression.callback import Callback
from equivalens.montecarlo.simulable import Simulable
from equivalens.propagation.budget import Budget, budget_of
from equivalens.propagation.measurement import Measurement

if TYPE_CHECKING:
    from equivalens.montecarlo.coverage import CoverageTest


class ThroughChain(Simulable):
    """The budget of its measurement runs its trials and experiments."""

    def _measured(self, is_truth: bool) -> Measurement:
        """With `is_truth`, its observations are moved to their adjusted values."""
        raise NotImplementedError

    @functools.cached_property
    def _budget(self) -> Budget:
        return budget_of(self._measured(False), None)

    def _with_dof(self, stated: _core.FirstOrder) -> _core.FirstOrder:
        """With the effective degrees of freedom of its sources."""
        chain, dof = self._budget._chain, np.array(math.inf)
        if any(np.isfinite(each.dof).any() for each in chain.inputs.members):
            dof = (chain.first_order if self._arrays() else chain.first_order()).dof
        return _core.FirstOrder(stated.value, stated.u, dof, stated.magnitude)

    def _arrays(self) -> Any:
        return self._budget._arrays()

    def _express_trial(self, graph: _core.Graph) -> list[int]:
        return self._budget._express_trial(graph)

    def _callbacks(self) -> Sequence[Callback]:
        return self._budget._callbacks()

    def _cautions(self) -> list[str]:
        return self._budget._cautions()

    def _coverage_of(self, subject: Any, *arguments: Any, **options: Any) -> "CoverageTest":
        truth = budget_of(self._measured(True), None)
        return truth._coverage_of(truth, *arguments, **options)
