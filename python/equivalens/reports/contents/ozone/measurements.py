"""What the photometers read, and whether it follows the protocol's rules."""

from equivalens.ozone.columns import READINGS_PER_POINT
from equivalens.ozone.measurement import Measurement, Series
from equivalens.ozone.result import UNIT, OzoneResult
from equivalens.ozone.rules import rounded_u0
from equivalens.ozone.views import setup_of
from equivalens.reports.cells import Cell, Notation, Number, Phrase, Rounded, Significant, listed
from equivalens.reports.document import Column, Row, Rows, Table

_STABILITY = {
    "2007": f"s is below 1 {UNIT}",
    "2025": f"s is below 1 {UNIT}; at the participant's site, the larger of 2 {UNIT} and 1.5 %",
}


def measurement_tables(result: OzoneResult) -> list[Table]:
    return [
        _measurement_table(table, is_official=len(repeats) > 1 and table is repeats[-1])
        for repeats in _repeats_by_run(result).values()
        for table in repeats
    ]


def rounding_notes(result: OzoneResult) -> list[str]:
    """For a terminal, which shows no table of the measurements."""
    tables = [repeats[-1] for repeats in _repeats_by_run(result).values()]
    notes = (_rounding_note(series) for table in tables for series in table.series.values())
    return list(dict.fromkeys(filter(None, notes)))


def _rounding_note(series: Series) -> str:
    if (u0 := rounded_u0(series)) is None:
        return ""
    return Phrase(
        f"The tabulated uncertainties of {series.photometer.name} follow ",
        Notation(
            f"u0 = {Number(u0)} {UNIT}, where its own terms give "
            f"{Significant(series.photometer.u0, 3)}. "
            "That is a matter of rounding, and the tabulated ones are used."
        ),
    )


def rules_table(result: OzoneResult) -> Table:
    official = {run: repeats[-1] for run, repeats in _repeats_by_run(result).items()}
    rules = {
        "sequence": "the nominal values are in the protocol's order",
        "nominal": f"the reference is within 15 {UNIT} of each nominal value",
        "stability": _STABILITY[setup_of(result).stability],
        "uncertainty": "a table's u agrees with the photometer's formula",
        "readings": f"a point is the mean of {READINGS_PER_POINT} readings",
    }

    def outcome(rule: str, run: int) -> str:
        points = [f.point for f in result.findings if (f.rule, f.run) == (rule, run)]
        if not points:
            return "holds" if _can_check(rule, official[run]) else "not checked"
        numbers = [str(point) for point in dict.fromkeys(points) if point]
        noun = "point" if len(numbers) == 1 else "points"
        return f"breached at {noun} {listed(numbers)}" if numbers else "breached"

    columns = ["Rule", "Holds when", *(table.title.capitalize() for table in official.values())]
    rows = [
        [rule.capitalize(), text, *(outcome(rule, run) for run in official)]
        for rule, text in rules.items()
    ]
    notes = ["A rule is not checked where the table lacks the columns or raw readings for it."]
    if setup_of(result).transfer:
        notes.append("Stability is that of the reference or the national standard alone.")
    return Table("The rules of BIPM.QM-K1", list(map(Column, columns)), rows, notes)


def _repeats_by_run(result: OzoneResult) -> dict[int, list[Measurement]]:
    """The calibration is run 0."""
    tables = [setup_of(result).calibration, *setup_of(result).runs]
    return {run: repeats for run, repeats in enumerate(tables) if repeats}


def _can_check(rule: str, table: Measurement) -> bool:
    if rule == "stability":
        return table.series["rs" if "rs" in table.series else "ns"].s is not None
    if rule == "uncertainty":
        return any(series.stated_u is not None for series in table.series.values())
    return (table.readings if rule == "readings" else table.nominal) is not None


def _measurement_table(table: Measurement, is_official: bool) -> Table:
    nominal = table.nominal
    columns = [Column("Point"), *([] if nominal is None else [Column("Nominal", UNIT)])]
    keys, strips = len(columns), []
    for suffix, series in table.series.items():
        name = series.photometer.name
        group = f"{name} ({suffix.upper()})" if suffix in ("rs", "ts", "ns") else name
        for symbol, values in (("x", series.x), ("s", series.s), ("u", series.u)):
            if values is not None:
                columns.append(Column(Notation(symbol), UNIT, group))
                # The smallest u sets the digits of all, so that a record loses none.
                strips.append((values, float(min(series.u[series.u > 0], default=0))))

    def row(i: int) -> Row:
        level: list[Cell] = [] if nominal is None else [Number(nominal[i])]
        return [i + 1, *level, *(Rounded(values[i], u) for values, u in strips)]

    notes: list[str] = [
        Notation("x is the mean of a point's readings, and s their standard deviation.")
    ]
    for series in table.series.values():
        if series.stated_u is None:
            notes.append(f"The uncertainty of {series.photometer.name} comes from its formula.")
        if series.factor != 1:
            notes.append(f"{series.photometer.name} is rescaled to the reference's cross-section.")
    notes += filter(None, map(_rounding_note, table.series.values()))
    caption = table.title.capitalize() + (", the official one" if is_official else "")
    return Table(caption, columns, Rows(len(strips[0][0]), row), notes, keys)
