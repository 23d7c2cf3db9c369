"""The photometers of an ozone comparison, and the conditions that they worked in."""

from collections.abc import Sequence

from equivalens import ozone
from equivalens.ozone.measurement import rescaling
from equivalens.ozone.photometer import IDENTITY, Photometer
from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.views import photometer_view, setup_of
from equivalens.propagation.views import chain_of
from equivalens.reports.cells import Cell, Fixed, Notation, Number, Proportional, Significant
from equivalens.reports.contents.budgets import budget_blocks, model_equations
from equivalens.reports.contents.words import CROSS_SECTIONS, label_of_key
from equivalens.reports.document import Block, Column, Picture, Row, Table, table_of

_ROLES = {"reference": "Reference (RS)", "transfer": "Transfer (TS)", "national": "National (NS)"}
_MOST_DIGITS = 3  # of a term that a budget gave


def instrument_blocks(result: OzoneResult) -> list[Block]:
    roles, photometers = zip(*_photometers(result), strict=True)
    strips: dict[Column, Sequence[Cell]] = {
        Column("Standard"): roles,
        Column("Photometer"): [each.name for each in photometers],
        **{Column(label_of_key(key)): [getattr(p, key) for p in photometers] for key in IDENTITY},
        Column("Cross-section"): list(map(_cross_section, photometers)),
    }
    return [table_of("Photometers", strips), *cross_section_notes(result)]


def _cross_section(photometer: Photometer) -> str:
    return CROSS_SECTIONS.get(photometer.cross_section or "", "not stated")


def cross_section_notes(result: OzoneResult) -> list[str]:
    reference, notes = setup_of(result).reference, []
    for _, photometer in _photometers(result):
        if (factor := rescaling(photometer, reference)) != 1:
            notes.append(
                f"The readings of {photometer.name} are multiplied by {Fixed(factor, 6)}, to bring "
                f"them from the cross-section {_cross_section(photometer)} to the reference's, "
                f"{_cross_section(reference)}."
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
        Column(Notation("alpha")),
    ]
    rows = [row(photometer) for _, photometer in _photometers(result)]
    blocks: list[Block] = [Table("Uncertainty of the readings", columns, rows)]
    for _, photometer in _photometers(result):
        if (budget := photometer_view(photometer).budget) is not None:
            caption = f"Contributions to the standard uncertainty of {photometer.name}."
            if equations := model_equations(chain_of(budget).model):
                blocks += [
                    f"The reading of {photometer.name} is the result of this model:",
                    *equations,
                ]
            blocks += budget_blocks(budget, photometer.name, photometer_view(photometer).common)
            if photometer_view(photometer).includes_cross_section:
                section = ozone.CROSS_SECTIONS[str(photometer.cross_section)]
                share = Proportional(section.u / section.sigma)
                blocks.append(
                    f"The cross-section adds {share} to this budget, in quadrature. That is in "
                    f"the uncertainty of the readings of {photometer.name}."
                )
            blocks.append(Picture(caption, budget, budget.names[0]))
    return blocks


def _photometers(result: OzoneResult) -> list[tuple[str, Photometer]]:
    main = [(_ROLES[role], photometer) for role, photometer in result.photometers.items()]
    return main + [("Check", photometer) for photometer in setup_of(result).checks]
