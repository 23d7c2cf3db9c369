"""What reports, studies and ozone photometers read of budgets, sweeps and distributions."""

from typing import Any, NamedTuple

from equivalens.propagation.chain import Chain
from equivalens.propagation.distributions import Distribution
from equivalens.propagation.operating_points import OperatingPoints
from equivalens.propagation.result import Propagation
from equivalens.propagation.sweep import Sweep
from equivalens.propagation.sweep_validation import SweepValidation


class SweepView(NamedTuple):
    points: OperatingPoints
    k: float  # unless the sweep has a p
    blind_spots: Any  # rows of (row, output, cause, input)


def chain_of(budget: Propagation) -> Chain:
    """Of a budget or its result."""
    return budget._chain


def sweep_view(sweep: Sweep) -> SweepView:
    return SweepView(sweep._points, sweep._k, sweep._blind_spots)


def sweep_of(check: SweepValidation) -> Sweep:
    return check._sweep


def shape_of(distribution: Distribution) -> str:
    """Its name in a budget table."""
    return distribution._shape
