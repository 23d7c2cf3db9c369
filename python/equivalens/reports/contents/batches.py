"""What is said of a batch of fits, of values read off it, and of its validation."""

from typing import Any

import numpy as np

from equivalens.regression.batch import BatchValidation, FitBatch
from equivalens.regression.batch_estimate import BatchEstimate
from equivalens.regression.views import batch_of, read_at
from equivalens.reports.cells import (
    NO_RESULT,
    Measured,
    Notation,
    Number,
    Significant,
    counted,
    yes_or_no,
)
from equivalens.reports.contents.fits import METHODS
from equivalens.reports.contents.row_verdicts import describe_row_verdicts
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Fact,
    Facts,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
)
from equivalens.results import rows_text


def describe_batch(batch: FitBatch, is_full: bool) -> Document:
    count, converged = len(batch.chi2), int(np.count_nonzero(batch.converged))
    fits = counted(count, "fit")
    if converged == count:
        verdict = Verdict(f"{fits} converged; none failed.", "passed")
    else:
        first = int(np.argmin(batch.converged)) + 1
        verdict = Verdict(f"{count - converged} of {fits} failed, first in row {first}.", "failed")

    def row(i: int) -> Row:
        params = map(Measured, batch.params[i].tolist(), batch.u[i].tolist())
        return [i + 1, *params, Significant(batch.chi2[i], 3), yes_or_no(batch.converged[i])]

    columns = [Column(f"{name} (u)", parts=(name, f"u({name})")) for name in batch.names]
    columns = [Column("Row"), *columns, Column(Notation("chi2")), Column("Converged")]

    def by_columns() -> list[Any]:
        params = np.stack([batch.params, batch.u], axis=-1).reshape(count, -1).T
        return [
            np.arange(1, count + 1),
            *params,
            batch.chi2,
            np.where(batch.converged, "yes", "no"),
        ]

    table = Table(
        "Parameters", columns, Rows(count, row), ["Rows count from 1."], by_columns=by_columns
    )
    blocks: list[Block] = [table, Facts([Fact("Method", METHODS[batch.method])])]
    title = f"Batch of {fits}: {batch.model}"
    return Document(title, [verdict], [Section("Fits", blocks)], table, METHODS[batch.method])


def describe_batch_validation(check: BatchValidation, is_full: bool) -> Document:
    return describe_row_verdicts(check, is_full, "a batch of fits", batch_of(check).names, None)


def describe_batch_estimate(estimate: BatchEstimate, is_full: bool) -> Document:
    (is_inverse, given), count = read_at(estimate), len(estimate.u)
    known, found = ("y", "x") if is_inverse else ("x", "y")

    def row(i: int) -> Row:
        at = None if np.isnan(given[i]) else Number(given[i])
        has_answer = not np.isnan(estimate.u[i])
        return [
            i + 1,
            at,
            Measured(estimate.value[i], estimate.u[i]) if has_answer else NO_RESULT,
        ]

    result = Column(f"{found} (u)", estimate.unit, parts=(found, f"u({found})"))
    title, columns = (
        f"Values of {found} at the given {known}",
        [Column("Row"), Column(known), result],
    )
    whole = [np.arange(1, count + 1), given, estimate.value, estimate.u]
    table = Table(
        title, columns, Rows(count, row), ["Rows count from 1."], by_columns=lambda: whole
    )
    empty = np.flatnonzero(np.isnan(estimate.u))
    verdicts = [Verdict(f"There is no result in {rows_text(empty, count)}.", "undecided")]
    return Document(
        f"Values of {found} from {counted(count, 'fitted curve')}",
        verdicts if len(empty) else [],
        [Section("Predictions", [table])],
        table,
        "",
    )
