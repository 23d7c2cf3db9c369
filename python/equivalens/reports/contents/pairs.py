"""The matrix of equivalence, laid out as the BIPM's key comparison database does."""

import math

import numpy as np

from equivalens.arguments import Floats
from equivalens.equivalence.matrix import Matrix
from equivalens.reports.cells import Cell, Notation, Number, counted
from equivalens.reports.contents.degrees import degree_cells, is_within
from equivalens.reports.document import (
    Column,
    Document,
    Picture,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
)


def describe_matrix(matrix: Matrix, is_full: bool) -> Document:
    is_stated = np.triu(~np.isnan(matrix.D))
    within = np.count_nonzero(is_within(matrix.D[is_stated], matrix.U[is_stated]))
    count = int(is_stated.sum())
    text = (
        f"|D_ij| is within U_ij (k = {Number(matrix.k)}) for {within} of {counted(count, 'pair')}."
    )
    table = matrix_table(matrix)
    picture = Picture("Each pair's difference over its expanded uncertainty.", matrix, "pairs")
    return Document(
        "Matrix of equivalence",
        [Verdict(text, "passed" if within == count else "undecided")],
        [Section("Matrix of equivalence", [picture, table])],
        table,
        "differences of the degrees of equivalence, with their covariance",
    )


def comparison_marks(matrix: Matrix) -> dict[str, str]:
    """Such as "[2]", to tell apart the results of one laboratory. Empty for one comparison."""
    names = dict.fromkeys(matrix.comparisons)
    return {name: f"[{n}]" for n, name in enumerate(names, start=1) if len(names) > 1}


def marked_labs(matrix: Matrix) -> list[str]:
    marks = comparison_marks(matrix)
    named = zip(matrix.labs, matrix.comparisons, strict=True)
    return [f"{lab} {marks[name]}" if marks else lab for lab, name in named]


def matrix_table(matrix: Matrix, degrees: tuple[Floats, Floats] | None = None) -> Table:
    """A row for each laboratory i: any `degrees` D_i and U_i, then D_ij and U_ij under each j."""
    labs, unit = marked_labs(matrix), matrix.unit
    paired = np.flatnonzero(~np.isnan(matrix.D).all(axis=0))

    def row(i: int) -> Row:
        cells: list[Cell] = [labs[i]]
        if degrees:
            cells += degree_cells(degrees[0][i], degrees[1][i])
        for D, U in zip(matrix.D[i, paired].tolist(), matrix.U[i, paired].tolist(), strict=True):
            cells += [None, None] if math.isnan(D) else degree_cells(D, U)
        return cells

    keys = [Column(Notation("Lab i"))]
    if degrees:
        keys += [Column(Notation("D_i"), unit), Column(Notation("U_i"), unit)]
    pairs = [Column(Notation(symbol), unit, labs[j]) for j in paired for symbol in ("D_ij", "U_ij")]
    notes: list[str] = [
        Notation("D_ij = D_i - D_j, with laboratory j above. A blank means that no pair is stated.")
    ]
    legend = "; ".join(f"{mark} {name}" for name, mark in comparison_marks(matrix).items())
    if renamed := [
        f"{old} is now {new}" for old, new in matrix.renamed.items() if old in matrix.labs
    ]:
        notes.append("; ".join(renamed) + ".")
    caption = f"Matrix of equivalence, with U for k = {Number(matrix.k)}"
    return Table(caption, keys + pairs, Rows(len(labs), row), notes, keys=len(keys), legend=legend)
