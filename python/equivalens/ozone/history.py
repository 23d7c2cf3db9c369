"""Results of many ozone comparisons, published or newly evaluated."""

from dataclasses import asdict, dataclass
from typing import Any

from equivalens.ozone.lines import Line
from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.results import Provenance, Result


@dataclass(frozen=True)
class HistoryRow:
    """One line against the reference, with any degrees at 80 and 420 nmol/mol (k = 2).

    `date` is a year, a year and month, or a day, written as in ISO 8601.
    """

    lab: str
    instrument: str | None = None
    date: str | None = None
    key_comparison: bool = False
    slope: float | None = None
    u_slope: float | None = None
    intercept: float | None = None
    u_intercept: float | None = None
    D_80: float | None = None
    U_80: float | None = None
    D_420: float | None = None
    U_420: float | None = None
    note: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class History(Result):
    """What a study of kind `history` gives: `rows`, with the columns of its table.

    Only rows marked `key_comparison` enter the graph of equivalence.
    """

    _kind = "history"

    rows: list[HistoryRow]
    unit: str = UNIT
    _provenance: Provenance = Result._provenance

    def _figures(self) -> dict[str, Any]:
        return {"rows": [asdict(row) for row in self.rows]}


def rows_of(
    result: OzoneResult, lab: str, dates: list[str | None], key_comparison: bool | None
) -> list[HistoryRow]:
    """A row for each run, which has one of the `dates`, and then for each check.

    Unless `key_comparison` decides, a run belongs to it if it has both official degrees.
    """
    instrument, rows = result.photometers["national"].name, []
    for run, date in zip(result.runs, dates, strict=True):
        degrees: dict[str, Any] = {}
        for level, point in run.official.items():
            degrees |= {f"D_{level}": point.D, f"U_{level}": point.U}
        is_key = len(run.official) == 2 if key_comparison is None else key_comparison
        rows.append(HistoryRow(lab, instrument, date, is_key, **_terms(run.line), **degrees))
    note = f"check, read during the comparison with {lab}"
    return rows + [
        HistoryRow(name, name, dates[0], note=note, **_terms(line))
        for name, line in result.checks.items()
    ]


def _terms(line: Line) -> dict[str, Any]:
    return {key: getattr(line, key) for key in ("slope", "u_slope", "intercept", "u_intercept")}
