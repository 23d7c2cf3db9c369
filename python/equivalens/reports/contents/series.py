"""What is said of comparisons of several measurands."""

from dataclasses import replace

from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.equivalence.views import shown_titles
from equivalens.reports.cells import Notation, Number, Phrase, Significant, listed
from equivalens.reports.contents.comparisons import describe_comparison, result_cells
from equivalens.reports.contents.degrees import degree_cells
from equivalens.reports.contents.derivations import derivation
from equivalens.reports.contents.fits import statistic
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Heading,
    Picture,
    Row,
    Section,
    Table,
)
from equivalens.results import provenance_of


def normalised_errors(series: Series) -> dict[str, list[float | None]]:
    """By laboratory, with an entry for each measurand."""
    each = [dict(zip(_names(own), own.En.tolist(), strict=True)) for own in series.results]
    return {lab: [own.get(lab) for own in each] for found in each for lab in found}


def _names(comparison: Comparison) -> list[str]:
    """A regional degree goes with the name of its comparison."""
    rows = zip(comparison.labs, comparison.comparisons, strict=True)
    return [lab if name == comparison.comparisons[0] else f"{lab} ({name})" for lab, name in rows]


def describe_series(series: Series, is_full: bool) -> Document:
    rows: list[Row] = [
        [lab, *(None if error is None else statistic(error) for error in errors)]
        for lab, errors in normalised_errors(series).items()
    ]
    columns = [Column("Lab"), *(Column(title, group=series.by) for title in shown_titles(series))]
    caption = f"En = D/U, with U for k = {Number(series.results[0].k)}"
    picture = Picture(f"En by laboratory and {series.by}.", series, "En")
    blocks: dict[str, list[Block]] = {"Overview": [Table(caption, columns, rows), picture]}
    blocks["Method"], verdicts = _derivations(series) if is_full else [], []
    for title, result in zip(shown_titles(series), series.results, strict=True):
        own = describe_comparison(result, is_full, is_of_series=True)
        verdicts += [replace(each, text=f"{title}: {each.text}") for each in own.verdicts]
        name = f"{series.by}: {title}"
        for section in own.sections:
            if section.title != "Method" and section.blocks:
                named = [_naming(block, name) for block in section.blocks]
                blocks.setdefault(section.title, []).extend([Heading(name), *named])
    sections = [Section(title, own) for title, own in blocks.items()]
    return Document(
        f"Comparisons by {series.by}", verdicts, sections, _all_degrees(series), own.method
    )


def _naming(block: Block, name: str) -> Block:
    if isinstance(block, Table | Picture):
        return replace(block, caption=Phrase(f"{name}. ", block.caption))
    return block


def _derivations(series: Series) -> list[Block]:
    """Once for all the measurands that were evaluated alike."""
    subject = provenance_of(series).front.measurand or "the quantity that the laboratories reported"
    measurand = f"{subject.removesuffix('.')} at each value of {series.by}"
    alike: dict[tuple[Block, ...], list[str]] = {}
    for title, result in zip(shown_titles(series), series.results, strict=True):
        alike.setdefault(tuple(derivation(result, measurand)), []).append(title)
    headings = {own: [Heading(f"{series.by}: {listed(names, 30)}")] for own, names in alike.items()}
    return [block for own in alike for block in (*headings[own] * (len(alike) > 1), *own)]


def _all_degrees(series: Series) -> Table:
    rows: list[Row] = [
        [
            *(title, name, each.unit, *cells),
            *degree_cells(each.D[i], each.U[i]),
            Significant(each.En[i]),
        ]
        for title, each in zip(shown_titles(series), series.results, strict=True)
        for i, (name, cells) in enumerate(zip(_names(each), result_cells(each), strict=True))
    ]
    columns = [
        *map(Column, (series.by, "Lab", "Unit")),
        Column(Notation("x (u)"), parts=("x", "u")),
        Column(Notation("x_ref (u)"), parts=("x_ref", "u_ref")),
        *(Column(Notation(heading)) for heading in ("D", "U", "D/U")),
    ]
    return Table("Degrees of equivalence", columns, rows, keys=2)
