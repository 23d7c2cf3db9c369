"""What reports and studies read of an adjustment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equivalens.adjustment.result import Adjustment
from equivalens.arguments import Floats
from equivalens.expression.layout import Layout


class AdjustmentView(NamedTuple):
    is_scaled: bool
    formulas: Sequence[str]  # none if an equation is a function
    effective_dof: Floats  # of each unknown


class ObservationRows(NamedTuple):
    """The elements of the uncertain observations in turn."""

    layout: Layout
    units: list[str | None]  # of each name in the layout
    value: Floats
    u: Floats  # with any scale
    adjusted: Floats
    deviations: Floats


def adjustment_view(result: Adjustment) -> AdjustmentView:
    return AdjustmentView(result._solved.is_scaled, result._formulas, result._first_order().dof)


def observation_rows(result: Adjustment) -> ObservationRows:
    stated, arguments = result._stated, result._solved.observed.arguments
    units = dict(zip(arguments.names, arguments.units(), strict=True))
    layout = Layout(list(stated), [np.shape(value) for value, _ in stated.values()], True)
    rows = [
        (*each, result.adjusted[name], result.deviations[name]) for name, each in stated.items()
    ]
    columns = (np.concatenate([[], *(np.ravel(row[k]) for row in rows)]) for k in range(4))
    return ObservationRows(layout, [units[name] for name in stated], *columns)


def as_studied(result: Adjustment, unit: str | None, has_uncertainties: bool = True) -> Adjustment:
    return replace(result, unit=unit, _has_uncertainties=has_uncertainties)
