"""What reports and commands read of results that have trials, and of coverage tests."""

from typing import NamedTuple

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.layout import Layout
from equivalens.montecarlo.coverage import CoverageTest, Experiments
from equivalens.montecarlo.region_validation import RegionValidation
from equivalens.montecarlo.simulable import Simulable


class CoverageView(NamedTuple):
    least: float  # the coverage from which an interval passes
    experiments: Experiments


def output_names(result: Simulable) -> list[str]:
    return result._outputs().names


def array_layout(result: Simulable) -> Layout | None:
    """Of its outputs, if its trials are those of arrays."""
    return subject.layout if (subject := result._arrays()) else None


def validation_obstacle(result: Simulable) -> str | None:
    """Why there is nothing to validate, if so."""
    return result._validation_obstacle()


def some_trials(check: RegionValidation) -> Floats:
    """Enough for a figure. A copy has none, unless it kept its samples."""
    try:
        return next(check.simulation._in_parts()[0]._pieces(check._places))
    except InputError:
        return np.empty((0, len(check._places)))


def coverage_view(test: CoverageTest) -> CoverageView:
    return CoverageView(test._least, test._experiments)
