"""The photometers of an ozone comparison, and the conditions that they worked in."""

from typing import Any

from equivalens.ozone.measurement import rescaling
from equivalens.ozone.photometer import Photometer
from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.views import photometer_view, setup_of
from equivalens.reports.cells import Cell, Fixed, Notation, Number, Significant, shown, yes_or_no
from equivalens.reports.contents.budgets import budget_blocks
from equivalens.reports.document import Block, Column, Fact, Facts, Picture, Row, Table

_ROLES = {"reference": "Reference (RS)", "transfer": "Transfer (TS)", "national": "National (NS)"}
_MOST_DIGITS = 3  # of a term that a budget gave


def instrument_blocks(result: OzoneResult) -> list[Block]:
    rows = [[role, p.name, p.cross_section or "not stated"] for role, p in _photometers(result)]
    columns = [Column("Standard"), Column("Photometer"), Column("Cross-section")]
    return [Table("Photometers", columns, rows), *cross_section_notes(result)]


def cross_section_notes(result: OzoneResult) -> list[str]:
    reference, notes = setup_of(result).reference, []
    for _, photometer in _photometers(result):
        if (factor := rescaling(photometer, reference)) != 1:
            notes.append(
                f"The readings of {photometer.name} are multiplied by {Fixed(factor, 6)}, to bring "
                f"them from the cross-section {photometer.cross_section} to the reference's, "
                f"{reference.cross_section}."
            )
        if photometer_view(photometer).includes_cross_section:
            notes.append(f"The uncertainty of {photometer.name} includes the cross-section's.")
    return notes


def photometer_budgets(result: OzoneResult) -> list[Block]:
    def row(photometer: Photometer) -> Row:
        terms = [photometer.u0, photometer.u_rel, photometer.alpha]
        cells = [
            Significant(t, _MOST_DIGITS) if photometer_view(photometer).budget else Number(t)
            for t in terms
        ]
        return [photometer.name, *cells]

    columns = [
        Column("Photometer"),
        Column(Notation("u0"), UNIT),
        Column(Notation("u_rel")),
        Column("alpha"),
    ]
    formula = "Readings have u(x)^2 = u0^2 + (u_rel x)^2, and cov(x_i, x_j) = alpha x_i x_j."
    rows = [row(photometer) for _, photometer in _photometers(result)]
    blocks: list[Block] = [Table("Uncertainty of the readings", columns, rows, [Notation(formula)])]
    for _, photometer in _photometers(result):
        if (budget := photometer_view(photometer).budget) is not None:
            caption = f"Contributions to the standard uncertainty of {photometer.name}."
            blocks += budget_blocks(budget, photometer.name)
            blocks.append(Picture(caption, budget, budget.names[0]))
    return blocks


def condition_blocks(result: OzoneResult) -> list[Block]:
    facts = [Fact(_label(name), _condition(value)) for name, value in result.conditions.items()]
    return [Facts(facts)] if facts else []


def _photometers(result: OzoneResult) -> list[tuple[str, Photometer]]:
    main = [(_ROLES[role], photometer) for role, photometer in result.photometers.items()]
    return main + [("Check", photometer) for photometer in setup_of(result).checks]


def _label(key: str) -> str:
    """Such as "Room temperature" for room_temperature. Any other spelling is the user's choice."""
    words = key.replace("_", " ")
    return words.capitalize() if key.isascii() and key.islower() and len(key) > 2 else key


def _condition(value: Any) -> Cell:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {shown(_condition(item))}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(shown(_condition(item)) for item in value)
    if isinstance(value, bool):
        return yes_or_no(value)
    cell: Cell = Number(value) if isinstance(value, float) else value
    return cell
