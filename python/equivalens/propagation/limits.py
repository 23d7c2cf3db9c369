"""The limits that a study states for its outputs, and the probability of keeping to them."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from equivalens.montecarlo.conformity import conformity
from equivalens.montecarlo.simulation import Simulation
from equivalens.results import Provenance


class Limited(Protocol):
    @property
    def _provenance(self) -> Provenance: ...

    def _by_output(self) -> dict[str, tuple[Any, Any, Any]]:
        """The value, u and degrees of freedom of each."""
        ...


class Conformity(NamedTuple):
    name: str
    low: float
    high: float
    probability: Any  # in the shape of the output


def conformities(result: Limited) -> list[Conformity]:
    limits = result._provenance.limits
    return [
        Conformity(name, *limits[name], conformity(*figures, *limits[name], None))
        for name, figures in (result._by_output().items() if limits else ())
        if name in limits
    ]


def simulated_conformities(result: Limited, trials: Simulation) -> list[Conformity]:
    from equivalens.montecarlo.arrays.results import ArraySimulation

    def share(of: Conformity) -> Any:
        if isinstance(trials, ArraySimulation):
            return trials[of.name].probability(of.low, of.high)
        return np.ravel(trials.probability(of.low, of.high))[trials.names.index(of.name)]

    return [each._replace(probability=share(each)) for each in conformities(result)]


def limits_figures(result: Limited) -> dict[str, Any]:
    return {"conformity": [each._asdict() for each in conformities(result)]}
