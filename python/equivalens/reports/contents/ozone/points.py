"""The degrees of equivalence at the points of an ozone comparison."""

from collections.abc import Sequence

from equivalens.ozone.result import UNIT, OzoneResult, Point, Run
from equivalens.ozone.views import official_points
from equivalens.reports.cells import Cell, Measured, Notation, Number, OfDegree, yes_or_no
from equivalens.reports.contents.degrees import WITHIN, degree_cells, is_within
from equivalens.reports.document import Column, Row, Table

_DEFINITION = Notation("D = x_NS - x_RS, and U = 2 u(D).")
_FIGURES = [
    Column(Notation(symbol), UNIT)
    for symbol in ("x_NS", "u(x_NS)", "x_RS", "u(x_RS)", "D", "u(D)", "U")
]


def points_table(result: OzoneResult) -> Table:
    """Every point of every run."""
    rows = [
        [number, index + 1, _nominal(point), *_figures(run, point), yes_or_no(index in official)]
        for number, run in enumerate(result.runs, start=1)
        for official in [_official(run)]
        for index, point in enumerate(run.points)
    ]
    keys = [Column("Run"), Column("Point"), Column("Nominal", UNIT)]
    return Table("Degrees of equivalence", [*keys, *_FIGURES, Column("Official")], rows, keys=2)


def run_tables(result: OzoneResult) -> list[Table]:
    tables = []
    for number, run in enumerate(result.runs, start=1):
        columns, keys = _keys(run, UNIT)
        rows = [[*key, *_figures(run, p)] for key, p in zip(keys, run.points, strict=True)]
        notes = [_DEFINITION]
        if result.calibration:
            notes.append(Notation("x_RS is predicted from the transfer standard."))
        if run.official:
            notes.append(Notation("The official points are in bold."))
        caption = f"Degrees of equivalence of run {number}"
        tables.append(Table(caption, columns + _FIGURES, rows, notes, len(columns), _official(run)))
    return tables


def official_table(result: OzoneResult) -> Table:
    rows: list[Row] = [
        [
            *(number, level, Measured(point.x, point.u), Measured(point.x_ref, point.u_ref)),
            *(*degree_of(run, point), yes_or_no(is_within(point.D, point.U))),
        ]
        for number, run in enumerate(result.runs, start=1)
        for level, point in run.official.items()
    ]
    columns = [Column("Run"), Column("Nominal", UNIT), *_degree_columns(["NS", "RS"], UNIT), WITHIN]
    return Table("Official degrees of equivalence", columns, rows, [_DEFINITION], keys=2)


def side_by_side_tables(result: OzoneResult) -> list[Table]:
    """For a terminal. Runs with the same nominal values share a table."""
    alike: dict[tuple[float | None, ...], dict[int, Run]] = {}
    for number, run in enumerate(result.runs, start=1):
        alike.setdefault(tuple(point.nominal for point in run.points), {})[number] = run
    return [_side_by_side(runs, is_named=len(result.runs) > 1) for runs in alike.values()]


def _side_by_side(runs: dict[int, Run], is_named: bool) -> Table:
    first = next(iter(runs.values()))
    columns, rows = _keys(first, None)
    keys, standards = len(columns), ["NS", "RS"] if len(runs) == 1 else ["RS"]
    for number, run in runs.items():
        columns += _degree_columns(standards, None, f"Run {number}" if is_named else "")
        for row, point in zip(rows, run.points, strict=True):
            values = {"NS": Measured(point.x, point.u), "RS": Measured(point.x_ref, point.u_ref)}
            row += [*(values[each] for each in standards), *degree_cells(point.D, point.U)]
    if official := _official(first):
        columns.append(Column("Official"))
        for index, row in enumerate(rows):
            row.append("yes" if index in official else None)
    caption = Notation(f"Degrees of equivalence D = x_NS - x_RS, with U for k = 2, in {UNIT}")
    return Table(caption, columns, rows, keys=keys, marked=official)


def _degree_columns(standards: Sequence[str], unit: str | None, group: str = "") -> list[Column]:
    values = [
        Column(Notation(f"x_{each} (u)"), unit, group, (f"x_{each}", f"u(x_{each})"))
        for each in standards
    ]
    return values + [Column(Notation(symbol), unit, group) for symbol in "DU"]


def _keys(run: Run, unit: str | None) -> tuple[list[Column], list[list[Cell]]]:
    if run.points[0].nominal is None:
        return [Column("Point")], [[index + 1] for index in range(len(run.points))]
    rows: list[list[Cell]] = [[i + 1, _nominal(point)] for i, point in enumerate(run.points)]
    return [Column("Point"), Column("Nominal", unit)], rows


def _nominal(point: Point) -> Number | None:
    return None if point.nominal is None else Number(point.nominal)


def _official(run: Run) -> set[int]:
    return official_points(run)


def degree_of(run: Run, point: Point) -> tuple[OfDegree, OfDegree]:
    *_, D, _, U = _figures(run, point)
    return D, U


def _figures(run: Run, point: Point) -> list[OfDegree]:
    """All to the digits of the run's smallest uncertainty, as in the BIPM's reports."""
    finest = min(each.u_D for each in run.points)
    figures = (point.x, point.u, point.x_ref, point.u_ref, point.D, point.u_D, point.U)
    return [OfDegree(figure, finest) for figure in figures]
