"""What is said of the artefacts and the single results of a comparison by least squares."""

from collections.abc import Sequence

from equivalens.equivalence.artefacts import Artefact, Residual
from equivalens.equivalence.designs import UNNAMED_ARTEFACT
from equivalens.reports.cells import Cell, Measured, Notation, Rounded, Significant, yes_or_no
from equivalens.reports.contents.fits import statistic
from equivalens.reports.document import Column, Table, table_of


def day_of(artefact: Artefact) -> str | None:
    return artefact.date and artefact.date.partition("T")[0]


def artefacts_table(artefacts: Sequence[Artefact], unit: str | None) -> Table:
    slopes = [
        None if each.slope is None else Measured(each.slope, each.u_slope or 0)
        for each in artefacts
    ]
    strips: dict[Column, Sequence[Cell]] = {
        Column("Artefact"): [_name(each.name) for each in artefacts],
        Column("Mean date"): list(map(day_of, artefacts)),
        Column("Value (u)", unit, parts=("Value", "u")): [
            Measured(e.value, e.u) for e in artefacts
        ],
        Column("Slope (u)", artefacts[0].slope_unit, parts=("Slope", "u of slope")): slopes,
    }
    return table_of("Artefacts", strips)


def residuals_table(results: Sequence[Residual], unit: str | None) -> Table:
    has_excluded = not all(each.included for each in results)
    has_transfer = any(each.u_transfer for each in results)
    strips: dict[Column, Sequence[Cell]] = {
        Column("Lab"): [each.lab for each in results],
        Column("Artefact"): [_name(each.artefact) for each in results],
        Column("Date"): [each.date for each in results],
        Column(Notation("x (u)"), unit, parts=("x", "u")): [Measured(e.x, e.u) for e in results],
        Column(Notation("u_transfer"), unit): [
            Significant(each.u_transfer) if has_transfer else None for each in results
        ],
        Column(Notation("x_ref (u)"), unit, parts=("x_ref", "u_ref")): [
            Measured(each.x_ref, each.u_ref) for each in results
        ],
        Column("Included"): [yes_or_no(e.included) if has_excluded else None for e in results],
        Column("Residual", unit): [Rounded(each.residual, each.u_residual) for each in results],
        Column("Its u", unit): [Significant(each.u_residual) for each in results],
        Column("Ratio"): [
            statistic(each.residual / each.u_residual) if each.u_residual else None
            for each in results
        ],
    }
    note = "The degree of a laboratory is the weighted mean of its residuals."
    return table_of("Results and their residuals", strips, [note], keys=3)


def _name(artefact: str) -> str | None:
    return None if artefact == UNNAMED_ARTEFACT else artefact
