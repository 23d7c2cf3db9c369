"""A budget as a laboratory keeps it: a sheet with a row for each input."""

import math
import re
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError, note, warn
from equivalens.expression.formula import Formula, as_parsed
from equivalens.propagation import distributions
from equivalens.propagation.budget import Budget
from equivalens.propagation.result import BudgetResult
from equivalens.results import Finding
from equivalens.studies.shapes import shape_named
from equivalens.tables.budget_headers import SIZES, BudgetVocabulary
from equivalens.tables.grids import quoted
from equivalens.tables.reader import read_table
from equivalens.tables.scales import conversion
from equivalens.tables.sources import File
from equivalens.tables.units import SharedUnit, is_relative
from equivalens.units.labels import same_unit

_DIVISORS: dict[Any, float] = {
    distributions.Rectangular: math.sqrt(3),
    distributions.Triangular: math.sqrt(6),
    distributions.Arcsine: math.sqrt(2),
}
_ROOT = re.compile(r"(\d*) ?[*·×]? ?(?:√|sqrt|root) ?\(?(\d+)\)?", re.IGNORECASE)
_COMBINED = re.compile(r"combined|total|rss|u_?c\b", re.IGNORECASE)
_ROUNDING = 0.02  # of a figure that the sheet worked out from rounded ones


class BudgetSheet:
    def __init__(self, file: File, model: Any) -> None:
        """Without a `model`, the sensitivity coefficients make a linear one."""
        whole = read_table(file, BudgetVocabulary())
        whole.require("quantity", *(["value"] if model else []))
        if not model and "sensitivity" not in whole:
            raise InputError(
                f"{whole.name} has no column of sensitivity coefficients, so it needs a model"
            )
        if not any(column in whole for column in SIZES):
            raise InputError(
                f"{whole.name} needs a column u, U, half-width, or ± with a divisor; its headers "
                f"are {whole.headers}"
            )
        self._header_unit, self._whole = SharedUnit(), whole
        whole.check_unit(self._header_unit, "value", *SIZES)
        self._has_result_row = self._ends_in_its_result(model)
        self._table = table = whole.of_rows(list(range(len(whole) - self._has_result_row)))
        self._names = table.names("quantity")
        self._findings: list[Finding] = []
        self.inputs, self.model = self._inputs(), model or self._linear_model()
        units = {each.unit for each in self.inputs.values()}
        is_a_sum = not model and len(units) == 1 and not is_relative(whole.unit_of("contribution"))
        self.unit = (units.pop() if is_a_sum and not whole.unit_of("sensitivity") else None) or None

    def _ends_in_its_result(self, model: Any) -> bool:
        """As in EA-4/02, the last row may be the output, with no sensitivity and no shape."""
        last = self._whole.of_rows([len(self._whole) - 1])
        stated = [c for c in ("sensitivity", "distribution") if c in last]
        if (
            len(self._whole) < 2
            or not stated
            or any(last.texts(c, optional=True)[0] for c in stated)
        ):
            return False
        formulas = list(model.values()) if isinstance(model, dict) else [model] * bool(model)
        name = last.texts("quantity", optional=True)[0]
        if any(as_parsed(name) in Formula(text).names for text in formulas):
            return False
        where = last.where(0, "quantity")
        warn(f"{where}: {quoted(name)} has no {stated[0]}, and is taken as the result")
        return True

    def _column(self, column: str) -> Floats:
        table = self._table
        return (
            table.numbers(column, optional=True) if column in table else np.full(len(table), np.nan)
        )

    def _texts(self, column: str) -> list[str]:
        table = self._table
        return table.texts(column, optional=True) if column in table else [""] * len(table)

    def _divisors(self) -> Floats:
        roots = [_ROOT.fullmatch(text) for text in self._texts("divisor")]
        plain = [row for row, root in enumerate(roots) if not root]
        found = np.array(
            [float(r[1] or 1) * math.sqrt(float(r[2])) if r else np.nan for r in roots]
        )
        if "divisor" in self._table and plain:
            found[plain] = self._table.of_rows(plain).numbers("divisor", optional=True)
            self._table.refuse("divisor", found <= 0, "must be above zero")
        return found

    def _inputs(self) -> dict[str, Any]:
        table, inputs = self._table, {}
        values = table.numbers("value") if "value" in table else np.zeros(len(table))
        dof = table.degrees_of_freedom("dof") if "dof" in table else np.full(len(table), np.inf)
        sizes, k, divisors = (
            {c: self._column(c) for c in SIZES},
            self._column("k"),
            self._divisors(),
        )
        units, shapes = self._texts("unit"), self._texts("distribution")
        for row, name in enumerate(self._names):
            stated = {column: own[row] for column, own in sizes.items() if not np.isnan(own[row])}
            try:
                shape = self._shape(shapes[row], stated)
                u = self._standard(row, shape, stated, k[row], divisors[row])
                unit = units[row] or self._header_unit.unit
                inputs[name] = shape(values[row], u=u, dof=dof[row], unit=unit)
            except InputError as error:
                raise InputError(
                    f"{table.where(row, 'quantity')}: {quoted(name)}: {error}"
                ) from None
        table.require_digits("value", np.array([each.u for each in inputs.values()]))
        return inputs

    def _shape(self, written: str, stated: dict[str, float]) -> Any:
        if written.casefold() == "t":
            raise InputError("T may be triangular or Student's t; write it out")
        if written.casefold() in ("constant", "exact", "-", "–"):
            stated.setdefault("u", 0)
            return distributions.Normal
        if not written and "half_width" in stated:
            raise InputError("a half-width needs its distribution")
        shape = shape_named(written or "normal")
        if shape not in (distributions.Normal, distributions.StudentT, *_DIVISORS):
            raise InputError(f"a {written} input needs more than a row can say; use a study file")
        return distributions.Normal if shape is distributions.StudentT else shape

    def _standard(
        self, row: int, shape: Any, stated: dict[str, float], k: float, divisor: float
    ) -> float:
        """From the first size that the row gives. Any other must agree with it."""
        usual = {"u": 1, "U": k, "half_width": _DIVISORS.get(shape, k), "limit": k}
        found = {}
        for column, size in stated.items():
            own = 1 if column == "u" else usual[column] if math.isnan(divisor) else divisor
            if not math.isnan(own):
                found[column] = size / own
                if abs(own / usual[column] - 1) > _ROUNDING:
                    self._disagree(
                        row, f"its divisor is {own:.4g}, but its {column} needs {usual[column]:.4g}"
                    )
        if not found:
            lacking = "a divisor or a coverage factor k" if stated else "an uncertainty, or a 0"
            raise InputError(f"the row needs {lacking}")
        (first, u), *others = found.items()
        for column, other in others:
            if abs(other - u) > 0.1 * u:
                self._disagree(
                    row, f"its {column} gives u = {other:.3g}, but its {first} gives {u:.3g}"
                )
        return u

    def _disagree(self, row: int, cause: str) -> None:
        self._findings.append(Finding("sheet", f"{self._names[row]}: {cause}", point=row + 1))

    def _linear_model(self) -> Any:
        names = map(as_parsed, self._names)
        factors = dict(zip(names, self._table.numbers("sensitivity").tolist(), strict=True))
        note("The model is the sum of each estimate times the sheet's sensitivity coefficient.")
        return lambda **x: sum(
            x[n] if c == 1 else -x[n] if c == -1 else c * x[n] for n, c in factors.items()
        )

    def checked(self, result: BudgetResult) -> BudgetResult:
        """With a finding for each figure of the sheet that is not ours."""
        if len(result.names) == 1:
            self._check_column("sensitivity", result.sensitivities, 1)
            stated = self._whole.unit_of("contribution")
            is_alike = not stated or not result.unit or same_unit(stated, result.unit)
            factor = 1.0 if is_alike else (conversion(result.unit or "", stated) or [math.nan])[0]
            if not is_relative(stated):
                self._check_column("contribution", result.contributions, factor)
            self._check_combined(float(np.ravel(result.u)[0]), factor)
        for finding in self._findings:
            warn(finding.message)
        return replace(result, findings=[*result.findings, *self._findings])

    def _check_column(self, column: str, ours: dict[str, Any], factor: float) -> None:
        for row, numeral in enumerate(
            self._table.numerals(column) if column in self._table else ()
        ):
            own = float(np.ravel(ours[self._names[row]])[0]) * factor
            if numeral and _differs(
                numeral.lstrip("-") if column == "contribution" else numeral, own
            ):
                self._disagree(row, f"the sheet's {column} is {numeral}, and ours is {own:.4g}")

    def _check_combined(self, u: float, factor: float) -> None:
        whole = self._whole
        rows = whole.summaries + [whole.raw_row(len(whole) - 1)] * self._has_result_row
        for row in rows:
            label = " ".join(row)
            k = re.search(r"k ?= ?(\d+(?:[.,]\d+)?)", label) if "xpanded" in label else None
            is_combined = row not in whole.summaries or (
                _COMBINED.search(label) and "xpanded" not in label
            )
            if (k or is_combined) and (found := whole.figure_in(row, "contribution", "u")):
                own = (
                    u
                    * (float(k[1].replace(",", ".")) if k else 1)
                    * (factor if found[0] != "u" else 1)
                )
                if _differs(found[1], own):
                    kind = "expanded" if k else "combined standard"
                    message = f"the sheet's {kind} uncertainty is {found[1]}, and ours is {own:.4g}"
                    self._findings.append(Finding("sheet", message))


def _differs(numeral: str, ours: float) -> bool:
    """By more than its rounding, which may have been upwards."""
    written = Decimal(numeral)
    unit = 10.0 ** int(written.as_tuple().exponent)
    rounding = min(unit, abs(ours) / 2) if written else unit / 2 * ("." in numeral)
    return abs(float(written) - ours) > rounding + _ROUNDING * abs(ours)


def sheet_result(file: File, model: str | None) -> BudgetResult:
    sheet = BudgetSheet(file, model)
    return sheet.checked(Budget(sheet.model, sheet.inputs, unit=sheet.unit).gum())
