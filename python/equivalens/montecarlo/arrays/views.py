"""What reports read of the trials of arrays."""

from equivalens.expression.layout import Layout
from equivalens.montecarlo.arrays.coverage import ArrayCoverageTest
from equivalens.montecarlo.arrays.results import ArraySimulation, ArrayValidation
from equivalens.montecarlo.coverage import CoverageTest


def layout_of_check(check: ArraySimulation | ArrayValidation | ArrayCoverageTest) -> Layout:
    return check._layout


def as_listed(test: CoverageTest) -> CoverageTest:
    """With its elements in turn, and only those that have a value."""
    return test._listed if isinstance(test, ArrayCoverageTest) else test
