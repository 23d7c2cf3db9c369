"""What is said of an adjustment."""

import numpy as np

from equivalens.adjustment.equations import sides_of
from equivalens.adjustment.result import Adjustment
from equivalens.adjustment.views import adjustment_view, observation_rows
from equivalens.montecarlo.validation import coverage_factor
from equivalens.reports.cells import (
    Interval,
    Measured,
    Notation,
    Phrase,
    Rounded,
    Significant,
    counted,
)
from equivalens.reports.contents.fits import statistic
from equivalens.reports.contents.matrices import correlation_table, covariance_table
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Equation,
    Fact,
    Facts,
    Picture,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
    own_equation,
)
from equivalens.reports.rounding import significant
from equivalens.results import provenance_of

_METHOD = "least squares, weighted by the whole covariance of the observations"
_MOST_CORRELATED, _MOST_CORRELATED_IN_FULL = 10, 40
_LARGE_DEVIATION = 2
_MOST_EQUATIONS = 200


def describe_adjustment(result: Adjustment, is_full: bool) -> Document:
    unknowns, observations = _unknowns_table(result), _observations_table(result)
    blocks: list[Block] = [*[unknowns] * bool(result.names), Facts(_facts(result))]
    if 1 < len(result.names) <= (_MOST_CORRELATED_IN_FULL if is_full else _MOST_CORRELATED):
        blocks.append(correlation_table("Correlations of the unknowns", result.names, result.cov))
    if is_full and result.names:
        blocks.append(covariance_table("Covariance of the unknowns", result.names, result.cov))
    of_observations: list[Block] = [observations]
    if is_full and result.dof:
        caption = (
            "The normalised deviations. About one in twenty lies beyond the lines at ±2 by chance."
        )
        of_observations.insert(0, Picture(caption, result, "deviations"))
    sections = [Section("Adjustment", blocks), Section("Observations", of_observations)]
    if is_full:
        sections.insert(0, Section("Method", _derivation(result)))
    return Document(
        f"Adjustment of {counted(len(result.names), 'unknown')} to "
        + counted(len(observations.rows), "observation"),
        [_verdict(result)],
        sections,
        unknowns if result.names else observations,
        _METHOD,
    )


def _derivation(result: Adjustment) -> list[Block]:
    measurand, formulas = provenance_of(result).front.measurand, adjustment_view(result).formulas
    subject = f"The measurand is {measurand.removesuffix('.')}. " if measurand else ""
    blocks: list[Block] = [
        Phrase(
            subject,
            Notation(
                "The observations z, with the covariance matrix V, are moved to values y that "
                "satisfy "
                "all the equations. The unknowns are those for which the moves are least:"
            ),
        ),
        own_equation("chi**2 = (z - y)**T*V**-1*(z - y)"),
    ]
    if formulas:
        blocks += [
            "The equations are",
            *(Equation(sides_of(each)) for each in formulas[:_MOST_EQUATIONS]),
        ]
    if len(formulas) > _MOST_EQUATIONS:
        blocks.append(f"Abridged: {counted(len(formulas) - _MOST_EQUATIONS, 'equation')} left out.")
    return blocks


def _verdict(result: Adjustment) -> Verdict:
    if adjustment_view(result).is_scaled:
        return Verdict(
            "The adjustment is not tested: its uncertainties are scaled to the scatter. A 95 % "
            f"interval then needs Student's factor, {coverage_factor(0.95, result.dof):.2f}."
        )
    if (p := result.p_value) is None:
        return Verdict("The adjustment is not tested: it has no more equations than unknowns.")
    misfits = any(finding.rule == "chi2" for finding in result.findings)
    return Verdict(
        f"The observations {'do not ' * misfits}agree with the equations within their "
        f"uncertainties (chi-square test, p = {significant(p, 2)}).",
        "failed" if misfits else "passed",
    )


def _facts(result: Adjustment) -> list[Fact]:
    facts = [Fact(Notation("chi2"), statistic(result.chi2)), Fact("Degrees of freedom", result.dof)]
    if adjustment_view(result).is_scaled:
        return [
            *facts,
            Fact("Scale", Notation("the covariance is multiplied by chi2/dof")),
            Fact("Factor on each stated u", Significant(np.sqrt(result.chi2 / result.dof), 3)),
        ]
    return facts + (
        [] if result.p_value is None else [Fact("p-value", Significant(result.p_value))]
    )


def _unknowns_table(result: Adjustment) -> Table:
    columns = [Column("Unknown"), Column("Value (u)", result.unit, parts=("Value", "u"))]
    has_intervals = np.isfinite(adjustment_view(result).effective_dof).any()
    low, high = result.interval(0.95) if has_intervals else (result.value, result.value)

    def row(i: int) -> Row:
        u = result.u[i]
        interval = Interval(Rounded(low[i], u), Rounded(high[i], u))
        return [result.names[i], Measured(result.value[i], u), *[interval] * bool(has_intervals)]

    if has_intervals:
        columns.append(Column("95 % interval", result.unit, parts=("Low", "High")))
    return Table("Unknowns", columns, Rows(len(result.names), row))


def _observations_table(result: Adjustment) -> Table:
    layout, units, value, u, adjusted, deviations = observation_rows(result)
    has_one_unit = len(set(units)) == 1
    unit, by_element = units[0] if has_one_unit else None, np.repeat(np.array(units), layout.sizes)

    def row(i: int) -> Row:
        figures = [Rounded(value[i], u[i]), Significant(u[i]), Rounded(adjusted[i], u[i])]
        own_unit = [] if has_one_unit else [by_element[i] and str(by_element[i])]
        return [layout.name_of(i), *figures, *own_unit, statistic(deviations[i])]

    columns = [
        Column("Observation"),
        *(Column(heading, unit) for heading in ("Observed", Notation("u"), "Adjusted")),
        *[Column("Unit")] * (not has_one_unit),
        Column("Deviation"),
    ]
    notes = ["A deviation is observed minus adjusted, over the uncertainty of that difference."]
    if not deviations.all():
        notes.append("It is zero for an observation that no other checks.")
    if adjustment_view(result).is_scaled:
        notes.append("Each u is scaled to the scatter.")
    marked = set(np.flatnonzero(np.abs(deviations) > _LARGE_DEVIATION).tolist())
    return Table("Observations", columns, Rows(layout.size, row), notes, marked=marked)
