"""Covariances as tables."""

from collections.abc import Sequence

import numpy as np

from equivalens.arguments import Floats
from equivalens.reports.cells import Fixed, Number, Significant
from equivalens.reports.document import Column, Row, Rows, Table
from equivalens.reports.rounding import Form


def covariance_table(caption: str, names: Sequence[str], cov: Floats) -> Table:
    """All in one notation, so that the table is seen to be symmetric."""
    sizes = np.abs(cov[cov != 0])
    form: Form = "power" if ((sizes < 1e-4) | (sizes >= 1e6)).any() else None

    def row(i: int) -> Row:
        return [names[i], *(Significant(value, 4, form=form) for value in cov[i].tolist())]

    return Table(caption, [Column(""), *map(Column, names)], Rows(len(names), row))


def correlation_table(caption: str, names: Sequence[str], cov: Floats) -> Table:
    u = np.sqrt(cov.diagonal())
    u[u == 0] = np.nan

    def row(i: int) -> Row:
        return [names[i], *map(correlation_cell, (cov[i] / u[i] / u).tolist())]

    return Table(caption, [Column(""), *map(Column, names)], Rows(len(names), row))


def correlation_cell(r: float) -> Number:
    """Near ±1 it is the distance from there that matters, so two digits of that are kept."""
    gap = 1 - abs(r)
    return Fixed(r, 1 - int(np.floor(np.log10(gap))) if 1e-12 < gap < 0.01 else 3)
