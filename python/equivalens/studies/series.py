"""A comparison for each measurand of some tables, with their links."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from equivalens.equivalence.participants import require_excluded_among
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.series import Series
from equivalens.equivalence.shared_errors import checked_pairs
from equivalens.equivalence.views import series_of
from equivalens.errors import InputError, suggestion
from equivalens.studies.measurands import Measurand, are_equal, split, title_of, title_with_units
from equivalens.studies.results import IN_THE_UNIT, Options, comparison_of_table, read_results
from equivalens.tables.comparisons import listed_columns
from equivalens.tables.sources import File
from equivalens.tables.table import Table
from equivalens.tables.units import SharedUnit


class Measurands(NamedTuple):
    """A table with its options, and its rows by the title of their measurand."""

    whole: Table
    by: list[str]
    parts: dict[str, Table]
    measurands: dict[str, Measurand]
    options: Options

    def series(self, results: list[Comparison]) -> Series:
        shown = list(map(title_with_units, self.measurands.values()))
        return series_of(", ".join(self.by), results, list(self.parts), shown)

    def titled_as(self, key: "Measurands") -> "Measurands":
        """Its 1 kHz is the key comparison's 1000 Hz, and not its 1 Hz."""
        parts: dict[str, Table] = {}
        for title, own in self.measurands.items():
            among = [title] if title in key.parts and are_equal(own, key.measurands[title]) else []
            among = among or [t for t, other in key.measurands.items() if are_equal(own, other)]
            table = self.parts[title]
            if len(among) != 1:
                known = list(map(title_with_units, key.measurands.values()))
                raise InputError(
                    f"{table.name}: {key.whole.name} has no such measurand to link it to; "
                    + suggestion(title_with_units(own), known)
                )
            if parts.setdefault(among[0], table) is not table:
                raise InputError(f"{table.name}: this measurand is written in two ways")
        return self._replace(parts=parts)

    def comparison(self, title: str, unit: SharedUnit, name: str) -> Comparison:
        """A laboratory that an option names may have left this measurand out."""
        table = self.parts[title]
        own: Options = self.options | {"name": name}
        labs = table.texts("lab")
        own["exclude"] = [lab for lab in own["exclude"] if lab in labs]
        pairs = own.get("correlations") or {}
        own["correlations"] = {pair: r for pair, r in pairs.items() if set(pair) <= set(labs)}
        return comparison_of_table(table, unit, own)


def read_measurands(file: File, by: Sequence[str], options: Options) -> Measurands:
    whole = read_results(file, options, by)
    by = [column for name in by for column in ([name] if name in whole else listed_columns(name))]
    whole.require(*by)
    labs, found = whole.texts("lab"), split(whole, by)
    require_excluded_among(labs, options["exclude"])
    with whole.naming_errors():
        options = options | {"correlations": checked_pairs(options.get("correlations") or {}, labs)}
    for measurand, table in found.items():
        table.name = f"{whole.name}, {', '.join(by)} {title_with_units(measurand)}"
    measurands = {title_of(each): each for each in found}
    parts = {title: found[each] for title, each in measurands.items()}
    return Measurands(whole, by, parts, measurands, options)


def units_of(tables: Sequence[Measurands], stated: str | None) -> dict[str, SharedUnit]:
    """Brings the rows of each measurand to one unit. The first table is the key comparison."""
    key = tables[0]
    units = {title: SharedUnit(stated) for title in key.parts}
    for each in tables:
        for title, table in each.parts.items():
            table.check_unit(units[title], *IN_THE_UNIT)
    for each in tables:
        for option in ("u_transfer", "cutoff"):
            require_one_unit(option, each.options.get(option), [units[t] for t in each.parts])
    return units


def require_one_unit(option: str, given: Any, units: Sequence[SharedUnit]) -> None:
    labels = list(dict.fromkeys(each.unit for each in units))
    if isinstance(given, int | float) and given and len(labels) > 1:
        raise InputError(
            f"{option} is one number, but the measurands are in {labels[0]} and in {labels[1]}; "
            "give the study a unit, or each measurand a study"
        )
