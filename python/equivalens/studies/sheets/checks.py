"""Checks of the figures that only restate others: variances, shares and totals."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equivalens.montecarlo.validation import coverage_factor
from equivalens.propagation.composite import effective_dof
from equivalens.studies.sheets.figures import SLACK, Figure, ratio, share_in, with_unit
from equivalens.studies.sheets.rows import Row
from equivalens.studies.sheets.sensitivities import Output
from equivalens.studies.sheets.terms import Check, Term
from equivalens.studies.sheets.totals import Total

_USUAL_PROBABILITIES = 0.95, 0.9545
_MANY_DOF = 100  # beyond which k hardly changes, and sheets write any large number
_DOF_SLACK = 0.25  # they go with the fourth power of rounded figures
_SHARE_SLACK = 0.05
_FORMS_OF = {
    "combined": ("u",),
    "variance": ("contribution²", "u²"),
    "share": ("share", "linear share", "share of u", "contribution", "contribution²", "u/y"),
    "contribution": ("share", "linear share", "share of u", "contribution²", "u/y"),
    "u_rel": ("u/x", "u/y"),
}


@dataclass(frozen=True)
class Sums:
    """The figures of a whole budget, in the unit of its contributions."""

    terms: list[Term]
    output: Output
    u: float
    dof: float

    @classmethod
    def of(cls, terms: list[Term], output: Output) -> "Sums":
        parts = [abs(t.slope or 0) * s.u for t in terms for s in t.sources]
        u = math.hypot(*parts)
        # Figures that are not possible are refused later, when the budget is made.
        dof = [s.row.dof if s.row.dof > 0 else math.inf for t in terms for s in t.sources]
        with np.errstate(over="ignore"):
            effective = effective_dof(np.array(parts), dof) if math.isfinite(u) else math.inf
        return cls(terms, output, u, effective)

    @cached_property
    def slack(self) -> float:
        parts = [(term.contribution, term.slack) for term in self.terms]
        whole = math.hypot(*(part for part, _ in parts))
        return sum((part / whole) ** 2 * slack for part, slack in parts if part)

    def of_rows(self, is_included: Callable[[Row], bool]) -> float:
        pairs = ((term, source) for term in self.terms for source in term.sources)
        return math.hypot(*((t.slope or 0) * s.u for t, s in pairs if is_included(s.row)))


def column_checks(column: str, sums: Sums) -> tuple[str, list[Check]]:
    """What such a column holds, by the form that most of its rows agree with."""
    cells = [(term, *part) for term in sums.terms for part in term.parts(column)]
    forms = _forms(sums, cells)
    best: tuple[int, str, list[Check]] | None = None
    for name in _FORMS_OF.get(column, forms):
        form, power = forms[name]
        for scale in (1, 100) if "share" in name or "/" in name else (1,):
            checks = []
            for term, row, figure, u in cells:
                ours = form(term, row, figure, u) * (1 if share_in(figure.unit) else scale)
                slack = _of_power(term.slack, power) + _SHARE_SLACK * ("share" in name)
                message = (
                    f"the sheet's {name} is {figure}, and ours is {with_unit(ours, figure.unit)}"
                )
                if figure.value or ours:
                    holds = figure.agrees(ours, slack) or (
                        "share" in name and _is_small(figure, ours)
                    )
                    checks.append(Check(row, "column", holds, message))
            if best is None or sum(check.holds for check in checks) > best[0]:
                best = sum(check.holds for check in checks), name, checks
    assert best
    return best[1:]


def _of_power(slack: float, power: int) -> float:
    """The slack of a power of a figure, beyond that which every figure has."""
    return power * (slack + SLACK) - SLACK


def _root_of(squared_unit: str) -> str:
    return squared_unit.rstrip("²2^").strip("()")


def _is_small(figure: Figure, ours: float) -> bool:
    return figure.unit == "%" and abs(figure.value - ours) < min(figure.last_digit, 1)


_Form = Callable[[Term, Row, Figure, float], float]


def _forms(
    sums: Sums, cells: list[tuple[Term, Row, Figure, float]]
) -> dict[str, tuple[_Form, int]]:
    """How each is found from a row's u, in the unit of its figure, and the power of u in it."""
    linear = sum(abs(term.slope or 0) * u for term, _, _, u in cells) or math.nan
    whole = sums.u or math.nan

    def part(term: Term, u: float) -> float:
        return math.nan if term.slope is None else abs(term.slope) * u

    def as_share(share: float, figure: Figure) -> float:
        return share / (share_in(figure.unit) or 1)

    def own_u(term: Term, row: Row, figure: Figure, u: float) -> float:
        written = next((s.written_unit for s in term.sources if s.row is row), "")
        unit = figure.unit or written or term.unit
        if (factor := ratio(term.unit, unit)) is not None:
            return u * factor
        return u / (abs(term.value) * (share_in(unit) or 0) or math.nan)

    def contribution(term: Term, row: Row, figure: Figure, u: float) -> float:
        return part(term, u) / (sums.output.factor_for(figure) or math.nan)

    def squared(form: _Form) -> _Form:
        def square(term: Term, row: Row, figure: Figure, u: float) -> float:
            root = form(term, row, Figure("1", _root_of(figure.unit)), u)
            return root * root

        return square

    def of_y(term: Term, row: Row, figure: Figure, u: float) -> float:
        """Where the sheet gives no y, the column's largest figure sets the scale."""
        if sums.output.value and (factor := sums.output.factor_from_value):
            return as_share(part(term, u) / factor / abs(sums.output.value), figure)
        is_scalable = len(cells) > 1 and share_in(figure.unit) and largest_part
        return part(term, u) / largest_part * abs(largest.value) if is_scalable else math.nan

    def welch(term: Term, row: Row, figure: Figure, u: float) -> float:
        variance = squared(contribution)(term, row, figure, u)
        return variance * variance / row.dof if row.dof else math.nan

    largest, largest_part = max(
        ((figure, part(term, u)) for term, _, figure, u in cells),
        key=lambda pair: abs(pair[0].value),
        default=(Figure("0"), 0),
    )
    return {
        "contribution": (contribution, 1),
        "u": (own_u, 1),
        "contribution²": (squared(contribution), 2),
        "u²": (squared(own_u), 2),
        "share": (lambda t, _, f, u: as_share(part(t, u) / whole * (part(t, u) / whole), f), 2),
        "linear share": (lambda t, _, f, u: as_share(part(t, u) / linear, f), 1),
        "share of u": (lambda t, _, f, u: as_share(part(t, u) / whole, f), 1),
        "u/x": (lambda t, _, f, u: as_share(u / (abs(t.value) or math.nan), f), 1),
        "u/y": (of_y, 1),
        "contribution⁴/dof": (welch, 4),
    }


def total_checks(totals: list[Total], sums: Sums) -> Iterator[Check]:
    """The kind of a check is `unchecked` where we have no figure to set beside the sheet's."""
    for total in totals:
        if total.kind == "dof":
            yield _dof_check(total.figures[0], sums.dof)
        elif total.kind in ("combined", "expanded", "variance"):
            yield from _uncertainty_checks(total, totals, sums)


def _dof_check(figure: Figure, ours: float) -> Check:
    holds = min(figure.value, ours) >= _MANY_DOF or figure.agrees(ours, _DOF_SLACK)
    message = f"the sheet's effective degrees of freedom are {figure}, and ours are {ours:.4g}"
    return Check(None, "dof", holds, message)


def _uncertainty_checks(total: Total, totals: list[Total], sums: Sums) -> Iterator[Check]:
    parts, is_whole = _combined(total, totals, sums)
    factors = [1.0]
    if total.kind == "expanded":
        usual = [2.0, *(coverage_factor(p, max(sums.dof, 1)) for p in _USUAL_PROBABILITIES)]
        factors = [total.k] if total.k else usual
    words = {"combined": "combined standard uncertainty", "expanded": "expanded uncertainty"}
    what = (
        words.get(total.kind, "sum of variances") if is_whole else f"subtotal in row {total.number}"
    )
    found = []
    for figure in total.figures:
        ours = [
            k * u / scale for scale in _scales(total, figure, sums) for u in parts for k in factors
        ]
        power = 2 if total.kind == "variance" else 1
        ours = [each * each if power == 2 else each for each in ours]
        if not ours:
            found.append(Check(None, "unchecked", False, f"the sheet's {what}, {figure},"))
            continue
        holds = any(figure.agrees(each, _of_power(sums.slack, power)) for each in ours)
        message = f"the sheet's {what} is {figure}, and ours is {with_unit(ours[0], figure.unit)}"
        found.append(Check(None, "total" if is_whole else "subtotal", holds, message))
    # Other figures of the row may be the sums of their own columns.
    first = next((check for check in found if check.holds), found[0])
    yield first
    for check, figure in zip(found, total.figures, strict=True):
        if check is not first and not check.holds and not _restates(figure, sums):
            yield Check(None, "unchecked", False, f"{figure} in row {total.number}")


def _restates(figure: Figure, sums: Sums) -> bool:
    fourth = sums.u * sums.u * sums.u * sums.u / sums.dof
    others = (100.0, 1.0, sums.u * sums.u, fourth, sums.output.value or math.nan)
    return any(figure.agrees(each, 4 * sums.slack) for each in others)


def _combined(total: Total, totals: list[Total], sums: Sums) -> tuple[list[float], bool]:
    """What the total may be the root sum of squares of, and whether that is the whole budget."""
    numbers = [source.row.number for term in sums.terms for source in term.sources]
    label = total.label.casefold()
    is_inside = min(numbers) < total.number < max(numbers)
    kind = next((letter for letter in "AB" if f"type {letter.lower()}" in label), None)
    if not (is_inside or kind or label.startswith("sub")):
        return [sums.u], True
    start = max((each.number for each in totals if each.number < total.number), default=0)
    parts = [
        sums.of_rows(lambda row: start < row.number < total.number),
        sums.of_rows(lambda row: row.number < total.number),
    ]
    return [sums.of_rows(lambda row: row.type == kind)] * bool(kind) + parts, False


def _scales(total: Total, figure: Figure, sums: Sums) -> list[float]:
    """What 1 in the figure's unit may be in that of the contributions."""
    output = sums.output
    unit = _root_of(figure.unit) if total.kind == "variance" else figure.unit
    if unit:
        factors = [output.factor_from(unit)]
    elif total.is_relative and not output.share:
        factors = [output.factor_from(each) for each in ("1", "%")]
    else:
        factors = [1.0, output.factor_from_value]
    return [factor for factor in factors if factor]
