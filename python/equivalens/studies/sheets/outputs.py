"""The unit of a sheet's contributions, and the value and the unit of its output."""

import math
from collections.abc import Iterable

from equivalens.studies.sheets.arrangements import Arrangement, Entry
from equivalens.studies.sheets.figures import FRACTION, Figure, ratio, share_in
from equivalens.studies.sheets.sensitivities import Output, product_unit
from equivalens.studies.sheets.sizes import is_in_parts
from equivalens.studies.sheets.terms import SIZE_ROLES
from equivalens.studies.sheets.totals import Total, value_in
from equivalens.tables.scales import conversion

_EXPONENTS = 1 / 3, 0.5, 1, 1.5, 2, 3, 4
_MOST_UNITS = 4  # that are tried for contributions with none


def outputs_of(
    arrangement: Arrangement, roles: dict[str, str], totals: list[Total], study_unit: str
) -> list[Output]:
    """The first is what the sheet states or implies. Any other needs a figure to confirm it."""
    columns = {role: column for column, role in roles.items()}
    entries, estimate = arrangement.entries, columns.get("estimate")
    rows = [row for entry in entries for row in entry.rows]
    sizes = [
        row.figures[column].unit or row.unit
        for row in rows
        for column, role in roles.items()
        if role in SIZE_ROLES and column in row.figures
    ]
    inputs = [(entry, *_estimate_and_unit(entry, roles, estimate)) for entry in entries]
    value = _stated_value(arrangement, estimate, totals)
    parts = [f.unit for row in rows if (f := row.figures.get(columns.get("contribution", "")))]
    of_totals = [t.figures[0].unit for t in totals if t.kind in ("combined", "expanded")]
    if result := arrangement.result:
        of_totals += [f.unit for column, f in result.figures.items() if column != estimate]
    absolute = [unit for unit in of_totals if not share_in(unit)]
    implied = _implied_unit(inputs, sizes)
    has_estimates = any(size for _, size, _ in inputs)
    if share_in(implied) and not has_estimates:
        absolute = of_totals
    if study_unit and not share_in(implied) and not _is_certain(inputs, implied):
        # The study says of what kind y is. A bare sensitivity is still in the sheet's own units.
        own = [unit for _, _, unit in sorted(inputs, key=lambda each: -each[1])]
        implied = _first([*(unit for unit in own if unit and ratio(unit, study_unit)), study_unit])
    is_relative = share_in(implied) and not any(
        conversion(u, implied) for _, x, u in inputs if x and u
    )
    of_value = "" if is_relative or not value else value.unit
    unit = _first([*parts, *absolute, of_value, implied])

    def output(unit: str) -> Output:
        if value:
            value_unit = value.unit or _value_unit(inputs, unit, implied)
            return Output(unit, value_unit, value.value, _bare_scale(inputs, value))
        return Output(unit, _value_unit(inputs, unit, implied) if has_estimates else "")

    if any(parts):
        return [output(unit)]
    others = [u for u in (*sizes, *of_totals) if u and (share_in(u) or ratio(u, unit) is not None)]
    if value and has_estimates and not any(entry.figure("sensitivity") for entry in entries):
        others.insert(0, FRACTION)  # a product, whose relative uncertainties add
    return list(map(output, list(dict.fromkeys([unit, *others]))[:_MOST_UNITS]))


def _bare_scale(inputs: list[tuple[Entry, float, str]], y: Figure) -> float:
    """In a product, sensitivity × estimate is y times an exponent. If that holds for each factor
    but for a prefix, the sensitivities give y without it: watts, where y is in kW."""
    scales = set()
    for entry, estimate, unit in inputs:
        c = entry.figure("sensitivity")
        if estimate and (not c or not y.unit or (unit and ratio(unit, y.unit))):
            return 1.0
        if (
            estimate
            and c
            and not c.unit
            and 1e-20 < abs(c.value * estimate / (y.value or math.inf)) < 1e20
        ):
            exponent = abs(c.value * estimate / y.value)
            steps = round(math.log(exponent, 1000))
            is_simple = any(abs(exponent / 1000.0**steps / each - 1) < 0.1 for each in _EXPONENTS)
            scales.add(float(f"1e{-3 * steps}") if is_simple else 1.0)
    return scales.pop() if len(scales) == 1 else 1.0


def _is_certain(inputs: list[tuple[Entry, float, str]], implied: str) -> bool:
    """Whether a sensitivity's unit gave it, or a row that is simply added."""
    figures = [entry.figure("sensitivity") for entry, _, _ in inputs]
    return bool(implied) and any(c is None or c.unit or abs(c.value) == 1 for c in figures)


def _first(units: Iterable[str]) -> str:
    return next(filter(None, units), "")


def _stated_value(
    arrangement: Arrangement, column: str | None, totals: list[Total]
) -> Figure | None:
    if (row := arrangement.result) and column in row.figures:
        return row.figures[column].in_unit_or(row.unit)
    return value_in(totals)


def _estimate_and_unit(
    entry: Entry, roles: dict[str, str], column: str | None
) -> tuple[float, str]:
    """The size of its estimate, and its unit. A relative uncertainty does not give one."""
    estimate, row = entry.figure(column), entry.sources[0]
    sizes = [figure for c, figure in row.figures.items() if roles.get(c) in SIZE_ROLES]
    if estimate is None:
        return 0.0, _first([*(size.unit for size in sizes), row.unit])
    units = [s.unit for s in sizes if not share_in(s.unit) or is_in_parts(estimate, s)]
    return abs(estimate.value), _first([estimate.unit, entry.rows[0].unit, *units])


def _implied_unit(inputs: list[tuple[Entry, float, str]], sizes: list[str]) -> str:
    """From a sensitivity's unit, or from the inputs that are simply added."""
    has_sensitivities = any(entry.figure("sensitivity") for entry, _, _ in inputs)
    added = []
    for entry, _, unit in sorted(inputs, key=lambda each: -each[1]):
        c = entry.figure("sensitivity")
        if not has_sensitivities or (c and not c.unit and abs(c.value) == 1):
            added += [unit] * bool(unit)
    if added and all(ratio(unit, added[0]) is not None for unit in added):
        return added[0]
    for entry, _, unit in inputs:
        c = entry.figure("sensitivity")
        if c and c.unit and (found := product_unit(c.unit, unit)) and found[1] != FRACTION:
            return found[1]
    if added and sizes and all(map(share_in, sizes)):
        return sizes[0]  # quantities of different kinds are not added, but multiplied
    units = [unit for _, _, unit in inputs]
    if all(unit and ratio(unit, units[0]) is not None for unit in units):
        return units[0]
    return "" if has_sensitivities else _first(added)


def _value_unit(inputs: list[tuple[Entry, float, str]], unit: str, implied: str) -> str:
    """That of the estimates which are of the contributions' kind."""
    alike = [own for _, size, own in inputs if size and own and unit and conversion(own, unit)]
    return implied if implied in alike else _first(alike)
