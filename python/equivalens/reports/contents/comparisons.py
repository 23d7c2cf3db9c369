"""What is said of a comparison: its reference, its degrees of equivalence and its links."""

import math
from collections import Counter
from collections.abc import Sequence

from equivalens.equivalence.comparing import UNNAMED
from equivalens.equivalence.links import Link
from equivalens.equivalence.part import Reference
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.views import key_part, shown_alternatives
from equivalens.reports.cells import (
    Cell,
    Measured,
    Notation,
    Number,
    OfDegree,
    Significant,
    counted,
    listed,
    with_unit,
    yes_or_no,
)
from equivalens.reports.contents.degrees import WITHIN, degree_cells, is_within
from equivalens.reports.contents.derivations import derivation
from equivalens.reports.contents.fits import statistic
from equivalens.reports.contents.pairs import matrix_table
from equivalens.reports.contents.references import (
    alternatives_section,
    included_count,
    reference_blocks,
)
from equivalens.reports.contents.words import REFERENCES
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Picture,
    Row,
    Section,
    Table,
    Verdict,
    table_of,
)
from equivalens.results import provenance_of


def describe_comparison(
    comparison: Comparison, is_full: bool, is_of_series: bool = False
) -> Document:
    degrees: list[Block] = []
    for name, reference in comparison.references.items():
        members = [i for i, each in enumerate(comparison.comparisons) if each == name]
        degrees.append(_own_table(comparison, name, members, is_full, is_of_series))
        degrees += reference_blocks(comparison, reference)
        degrees += _correlation_blocks(reference)
    caption = f"The graph of equivalence. Bars are for k = {Number(comparison.k)}."
    links = [block for link in comparison.links for block in _link_blocks(comparison, link)]
    method = derivation(comparison, provenance_of(comparison).front.measurand) if is_full else []
    sections = [
        Section("Method", method),
        Section("Degrees of equivalence", [Picture(caption, comparison, "equivalence"), *degrees]),
        Section("Links", links),
    ]
    if alternatives := shown_alternatives(comparison):
        sections.append(alternatives_section(comparison, alternatives))
    if not is_full and len(comparison.labs) == 2:
        sections.append(Section("Pair", _pair_blocks(comparison)))
    if is_full and len(comparison.labs) > 1:
        table = matrix_table(comparison.matrix(), (comparison.D, comparison.U))
        sections.append(Section("Matrix of equivalence", [table]))
    methods = dict.fromkeys(REFERENCES[each.method] for each in comparison.references.values())
    methods |= dict.fromkeys(f"{link.method} link" for link in comparison.links)
    names = [name for name in comparison.references if name != UNNAMED]
    return Document(
        listed(names) or "Comparison",
        [*_consensus_verdicts(comparison), _degrees_verdict(comparison)],
        sections,
        _degrees_table(comparison, "Degrees of equivalence", range(len(comparison.labs))),
        "; ".join(methods),
        output_units=_output_units(comparison),
    )


def _pair_blocks(comparison: Comparison) -> list[Block]:
    """Of a bilateral comparison."""
    matrix, unit = comparison.matrix(), comparison.unit
    if math.isnan(D := matrix.D[0, 1]):
        return []
    U = matrix.U[0, 1]
    columns = [
        *map(Column, ("Lab i", "Lab j")),
        Column(Notation("D_ij"), unit),
        Column(Notation("U_ij"), unit),
        WITHIN,
    ]
    row: Row = [*comparison.labs, *degree_cells(D, U), yes_or_no(is_within(D, U))]
    caption = Notation(f"The pair, D_ij = D_i - D_j, with U for k = {Number(comparison.k)}")
    return [Table(caption, columns, [row], keys=2)]


def _output_units(comparison: Comparison) -> list[str | None]:
    """Slopes follow the values of the artefacts, and the degrees come last."""
    artefacts, unit = (comparison.reference.artefacts or {}).values(), comparison.unit
    slopes = [each.slope_unit for each in artefacts if each.slope_unit]
    values = len(key_part(comparison).stated) - len(slopes)
    return [*[unit] * values, *slopes, *[unit] * len(comparison.labs)]


def _correlation_blocks(reference: Reference) -> list[Block]:
    pairs = [f"{a} and {b}, {Number(r)}" for (a, b), r in (reference.correlations or {}).items()]
    return [f"Correlations between laboratories: {'; '.join(pairs)}."] if pairs else []


def _consensus_verdicts(comparison: Comparison) -> list[Verdict]:
    reference = comparison.reference
    if (reference.curve or reference.artefacts) and reference.p_value is not None:
        results = counted(included_count(reference), "result")
        subject = "the reference curve" if reference.curve else "the least-squares reference"
        test = (
            f"within their uncertainties (chi-square test, p = {Significant(reference.p_value)})."
        )
        if reference.consistent:
            return [Verdict(f"The {results} follow {subject} {test}", "passed")]
        text = f"The {results} do not follow {subject} {test}"
        return [Verdict(text, "undecided" if reference.tau else "failed")]
    if reference.artefacts or reference.included is None:
        return []
    if reference.value is None or reference.u is None:
        return []
    value = with_unit(Measured(reference.value, reference.u), comparison.unit)
    if reference.method == "reference_lab":
        return [Verdict(f"The reference value is the result of {reference.included[0]}, {value}.")]
    statement = f"{REFERENCES[reference.method]} is {value}."
    if any(finding.rule == "subset" for finding in key_part(comparison).findings):
        size = counted(len(reference.included), "result")
        text = f"The results are inconsistent; the reference value rests on {size}."
        return [Verdict(f"{text} The {statement}", "undecided")]
    results = f"The {counted(len(reference.included), 'result')} in the reference value"
    if reference.p_value is None:
        return [Verdict(f"{results} cannot be tested for consistency. The {statement}")]
    test = f"(chi-square test, p = {Significant(reference.p_value)})"
    if reference.consistent:
        return [Verdict(f"{results} are consistent {test}. The {statement}", "passed")]
    if reference.tau:
        tau = with_unit(Significant(reference.tau), comparison.unit)
        text = f"{results} are inconsistent {test}. With a dark uncertainty of {tau}, the"
        return [Verdict(f"{text} {statement}", "undecided")]
    return [Verdict(f"{results} are inconsistent {test}. The {statement}", "failed")]


def _is_tested(D: float, U: float) -> bool:
    """Not so a laboratory that is its own reference."""
    return bool(D or U)


def _degrees_verdict(comparison: Comparison) -> Verdict:
    beyond = [
        f"{lab} ({name})" if comparison.labs.count(lab) > 1 else lab
        for lab, name, D, U in zip(
            comparison.labs, comparison.comparisons, comparison.D, comparison.U, strict=True
        )
        if not is_within(D, U)
    ]
    count = sum(map(_is_tested, comparison.D, comparison.U))
    text = f"|D| is within U (k = {Number(comparison.k)}) for {count - len(beyond)} of "
    text += counted(count, "degree of equivalence", "degrees of equivalence")
    if beyond and len(beyond) == count:
        return Verdict(f"{text}.", "undecided")
    if beyond:
        return Verdict(f"{text}, and not for {listed(beyond, 8)}.", "undecided")
    return Verdict(f"{text}.", "passed")


def _own_table(
    comparison: Comparison, name: str, members: list[int], is_full: bool, is_of_series: bool
) -> Table:
    """The degrees of one comparison, without the columns that say the same in every row."""
    reference = comparison.references[name]
    left_out = ["Comparison"]
    if reference.value is not None:
        left_out.append("x_ref (u)")
    if reference.residuals:  # which have a table of their own
        left_out += ["Date", "x (u)", "u_transfer", "x_ref (u)"]
    if reference.included is not None and len(reference.included) == len(members):
        left_out.append("Included")
    if not is_full:
        left_out += ["Date", "u(D)"]
    is_named = name != UNNAMED and (comparison.links or not is_of_series)
    caption = "Degrees of equivalence" + f" of {name}" * bool(is_named)
    if any(link.comparison == name and link.offset is not None for link in comparison.links):
        caption += ", after the offset of its link"
    return _degrees_table(comparison, caption, members, left_out)


def _degrees_table(
    comparison: Comparison, caption: str, members: Sequence[int], left_out: Sequence[str] = ()
) -> Table:
    c, unit = comparison, comparison.unit
    included = {name: set(each.included or ()) for name, each in c.references.items()}
    degrees = [degree_cells(c.D[i], c.U[i]) for i in members]

    of_all = result_cells(comparison)
    results = [of_all[i] for i in members]

    def inclusion(i: int) -> Cell:
        labs = included[c.comparisons[i]]
        return yes_or_no(c.labs[i] in labs) if labs else None

    has_transfer = c.u_transfer[list(members)].any()
    strips: dict[Column, Sequence[Cell]] = {
        Column("Lab"): [c.labs[i] for i in members],
        Column("Now"): [c.renamed.get(c.labs[i]) for i in members],
        Column("Comparison"): [c.comparisons[i] for i in members],
        Column("Date"): [c.dates[i] for i in members],
        Column(Notation("x (u)"), unit, parts=("x", "u")): [result for result, _ in results],
        Column(Notation("u_transfer"), unit): [
            Significant(c.u_transfer[i]) if has_transfer else None for i in members
        ],
        Column(Notation("x_ref (u)"), unit, parts=("x_ref", "u_ref")): [
            reference for _, reference in results
        ],
        Column("Included"): list(map(inclusion, members)),
        Column(Notation("D"), unit): [D for D, _ in degrees],
        Column(Notation("u(D)"), unit): [OfDegree(c.u_D[i], c.u_D[i]) for i in members],
        Column(Notation("U"), unit): [U for _, U in degrees],
        Column(Notation("D/U")): [statistic(c.En[i]) for i in members],
        WITHIN: [
            yes_or_no(is_within(c.D[i], c.U[i])) if _is_tested(c.D[i], c.U[i]) else None
            for i in members
        ],
    }
    kept = {column: cells for column, cells in strips.items() if column.heading not in left_out}
    return table_of(f"{caption}, with U for k = {Number(c.k)}", kept)


def result_cells(comparison: Comparison) -> list[tuple[Cell, Cell]]:
    """x and x_ref of each degree. One that is published, or of several results, has none."""
    c = comparison
    counts = Counter((name, r.lab) for name, e in c.references.items() for r in e.residuals or ())
    return [
        (None, None)
        if counts[name, lab] > 1 or math.isnan(c.x[i])
        else (Measured(c.x[i], c.u[i]), Measured(c.x_ref[i], c.u_ref[i]))
        for i, (name, lab) in enumerate(zip(c.comparisons, c.labs, strict=True))
    ]


def _link_blocks(comparison: Comparison, link: Link) -> list[Block]:
    unit = comparison.unit
    if link.offset is None or link.u_offset is None:
        sentences = [f"{link.comparison} is linked directly: its degrees are carried over."]
    else:
        offset = with_unit(Measured(link.offset, link.u_offset), unit)
        sentences = [f"{link.comparison} is linked by an offset: its degrees include {offset}."]
    if link.correlation:
        r = Number(link.correlation)
        sentences.append(f"A linking laboratory's two results have a correlation of {r}.")
    if link.p_value is not None:
        p = Significant(link.p_value)
        sentences.append(f"The chi-square test of a common offset gives p = {p}.")
    if link.u_ref is not None:
        u_ref = with_unit(Number(link.u_ref), unit)
        sentences.append(f"The standard uncertainty of its reference is taken as {u_ref}.")
    if not link.labs:
        sentences.append("No laboratory checks the link.")
    if not link.pairwise:
        sentences.append("No pairs are stated for it.")
    return [" ".join(sentences), *([_linking_table(link, unit)] if link.labs else [])]


def _linking_table(link: Link, unit: str | None) -> Table:
    is_checked = link.method == "direct"
    rows: list[Row] = [
        [
            each.lab,
            *degree_cells(each.D_key, each.U_key),
            *degree_cells(each.D_regional, each.U_regional),
            *([yes_or_no(each.agrees)] if is_checked else []),
        ]
        for each in link.labs
    ]
    groups = ("Key comparison", "Regional")
    columns = [Column("Lab"), *(Column(Notation(s), unit, group) for group in groups for s in "DU")]
    if is_checked:
        columns.append(Column(Notation("Within U in both")))
    notes = [] if is_checked else ["The regional degrees are those before the offset."]
    return Table(f"Linking laboratories of {link.comparison}", columns, rows, notes)
