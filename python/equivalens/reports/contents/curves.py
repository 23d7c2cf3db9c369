"""The parameters of a reference curve, as a reader can use them."""

from collections.abc import Sequence

import numpy as np

from equivalens.arguments import Floats
from equivalens.equivalence.curve import ReferenceCurve
from equivalens.equivalence.dates import moment_of
from equivalens.equivalence.part import Reference
from equivalens.equivalence.result import Comparison
from equivalens.equivalence.views import parts_of
from equivalens.regression.result import Fit
from equivalens.regression.views import solution_of
from equivalens.reports.cells import Cell, Fixed, Measured, Notation, Rounded, Significant
from equivalens.reports.contents.fits import curve_formula
from equivalens.reports.document import Block, Column, Equation, Row, Table, table_of
from equivalens.results import provenance_of

_POLYNOMIALS = ("line", "quadratic", "cubic")
_RESTATED = (*_POLYNOMIALS, "exponential")  # the others change their form with the origin
_RAISED: dict[float, str] = {1: "", 2: "²", 3: "³"}


def curve_blocks(curve: Fit, unit: str | None) -> list[Block]:
    """A curve in time is stated about the mean date, since the year zero means nothing."""
    source, core = provenance_of(curve), solution_of(curve).core
    is_dated, values, u = source.axes[0] == "year", curve.params, curve.u
    axis = "year" if is_dated else source.x_unit
    note = (
        "t is the calendar year, since this form depends on its origin."
        if is_dated
        else "t is the second coordinate of a result."
    )
    if is_dated and curve.model in _RESTATED:
        centre = core.points()[0].mean()
        values, u = (_polynomial if curve.model in _POLYNOMIALS else _exponential)(curve, centre)
        note = f"t is the time in years since the mean date, {moment_of(centre)[:10]}."
    units = _units(curve, unit or "1", axis or "unit of t")
    rows: list[Row] = [
        [Notation(name), Measured(value, own), each]
        for name, value, own, each in zip(curve.names, values, u, units, strict=True)
    ]
    columns = [Column("Parameter"), Column("Value (u)", parts=("Value", "u")), Column("Unit")]
    formula = curve_formula(curve, "t").partition(" = ")[2]
    return [
        Equation((formula,), "x_ref", "Curve"),
        Table("Parameters of the reference curve", columns, rows, [Notation(note)]),
    ]


def coordinate_tables(comparison: Comparison, reference: Reference) -> list[Block]:
    (part,) = (each for each in parts_of(comparison) if each.reference is reference)
    if not isinstance(rule := part.rule, ReferenceCurve):
        return []
    source, pairs = provenance_of(rule.fit), list(zip(rule.against, rule.u_against, strict=True))
    is_dated = source.axes[0] == "year"
    unit = "year" if is_dated else source.x_unit
    strips: dict[Column, Sequence[Cell]] = {
        Column("Lab"): part.participants.labs,
        Column(Notation("t"), unit): [
            Fixed(at - rule.against[rule.included].mean(), 4) if is_dated else Rounded(at, u)
            for at, u in pairs
        ],
        Column(Notation("u(t)"), unit): [Significant(u) if u else None for _, u in pairs],
    }
    if is_dated and rule.fit.model not in _RESTATED:
        strips[Column(Notation("t"), unit)] = [Fixed(at, 4) for at, _ in pairs]
    return [table_of("The second coordinate of each result", strips)]


def _polynomial(curve: Fit, centre: float) -> tuple[Floats, Floats]:
    """Through the curve's own values, which have kept their digits."""
    core, steps = solution_of(curve).core, np.linspace(-1, 1, len(curve.params))
    reach = np.ptp(core.points()[0]) / 2
    at_steps, _, factor = core.predict(centre + reach * steps)
    inverse = np.linalg.inv(np.vander(steps, increasing=True))
    inverse /= reach ** np.arange(len(steps))[:, None]
    return inverse @ at_steps, np.linalg.norm(inverse @ factor, axis=1)


def _exponential(curve: Fit, centre: float) -> tuple[Floats, Floats]:
    offset, amplitude, rate = curve.params
    growth = np.exp(rate * centre)
    slopes = np.array([[1, 0, 0], [0, growth, centre * amplitude * growth], [0, 0, 1]])
    u = np.sqrt((slopes @ curve.cov @ slopes.T).diagonal())
    return np.array([offset, amplitude * growth, rate]), u


def _units(curve: Fit, unit: str, axis: str) -> list[str]:
    def over(power: float, above: str = unit) -> str:
        top, bottom = (each if each.isalnum() else f"({each})" for each in (above, axis))
        return f"{top}/{bottom}" + _RAISED.get(power, f"^{power:g}") if power else above

    if curve.model == "exponential":
        return [unit, unit, over(1, "1")]
    if curve.model == "power":
        return [unit, f"{over(1)}^(1 + a2)", "1"]
    powers = solution_of(curve).curve.powers or [int(name[1:]) for name in curve.names]
    return list(map(over, powers))
