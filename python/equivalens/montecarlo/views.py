"""What reports and commands read of results that have trials, and of coverage tests."""

from typing import NamedTuple

from equivalens.expression.layout import Layout
from equivalens.montecarlo.coverage import CoverageTest, Experiments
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


def coverage_view(test: CoverageTest) -> CoverageView:
    return CoverageView(test._least, test._experiments)
