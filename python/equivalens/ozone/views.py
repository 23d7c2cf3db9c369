"""What reports and studies read of ozone results and photometers."""

from typing import TYPE_CHECKING, NamedTuple

from equivalens.ozone.photometer import Photometer
from equivalens.ozone.result import OzoneResult, Run
from equivalens.ozone.setup import Setup

if TYPE_CHECKING:
    from equivalens.propagation.result import BudgetResult


class PhotometerView(NamedTuple):
    budget: "BudgetResult | None"  # from which its terms come
    includes_cross_section: bool
    common: tuple[str, ...]  # the inputs of the budget that all readings share


def setup_of(result: OzoneResult) -> Setup:
    """The photometers, the tables and the options that it was evaluated from."""
    return result._setup


def photometer_view(photometer: Photometer) -> PhotometerView:
    return PhotometerView(
        photometer._budget, photometer._includes_cross_section, photometer._common
    )


def official_points(run: Run) -> set[int]:
    """Their places among the run's points."""
    return set(run._official_indices().values())
