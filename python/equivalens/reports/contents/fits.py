"""What is said of a fit, and of values read off it."""

import re

import numpy as np

from equivalens.montecarlo.validation import coverage_factor
from equivalens.regression.estimate import Estimate, is_extrapolated
from equivalens.regression.result import Fit
from equivalens.regression.views import (
    effective_dof,
    estimate_view,
    fit_view,
    shares_scale,
    solution_of,
)
from equivalens.reports.cells import (
    Fixed,
    Interval,
    Measured,
    Notation,
    Number,
    Rounded,
    Significant,
    counted,
)
from equivalens.reports.contents.coverage import few_dof_caution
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

METHODS = {
    "wtls": "ISO/TS 28037, which weights by the whole covariance",
    "iso6143": "ISO 6143, which weights by the variances and propagates the whole covariance",
}
_FORMULAS = {
    "line": "a0 + a1*x",
    "proportional": "a1*x",
    "quadratic": "a0 + a1*x + a2*x**2",
    "cubic": "a0 + a1*x + a2*x**2 + a3*x**3",
    "power": "a0 + a1*x**(1 + a2)",
    "exponential": "a0 + a1*exp(a2*x)",
}
_MOST_CORRELATED = 40


def _parameters_table(fit: Fit) -> Table:
    return Table(
        "Parameters",
        [Column("Parameter"), Column("Value (u)", parts=("Value", "u"))],
        [[name, Measured(*each)] for name, *each in zip(fit.names, fit.params, fit.u, strict=True)],
    )


def describe_fit(fit: Fit, is_full: bool) -> Document:
    parameters = _parameters_table(fit)
    blocks: list[Block] = [parameters, Facts(_fit_facts(fit, is_full))]
    if len(free := solution_of(fit).curve.free) > 1:
        names, cov = [fit.names[place] for place in free], fit.cov[np.ix_(free, free)]
        blocks.append(correlation_table("Correlations of the parameters", names, cov))
    if is_full:
        blocks.append(covariance_table("Covariance of the parameters", fit.names, fit.cov))
        caption = "The points and the curve, with the residuals below. Bars and band are for k = 2."
        blocks.append(Picture(caption, fit, "curve"))
    sections, main = [Section("Fit", blocks)], parameters
    if (estimate := fit_view(fit).predictions) is not None:
        main = _estimate_table(estimate, provenance_of(fit).axes, fit.unit)
        sections.append(Section("Predictions", [main, *_estimate_details(estimate, is_full)]))
    if is_full:
        sections = [
            Section("Method", _derivation(fit)),
            *sections,
            Section("Points", [_points_table(fit)]),
        ]
    return Document(
        f"Fit of {counted(len(fit.x_adjusted), 'point')}"
        + f": {fit.model}" * (fit.model.isalpha() or not is_full),
        [_fit_verdict(fit)],
        sections,
        main,
        METHODS[fit.method],
        output_units=[None] * len(fit.names),
    )


def _fit_verdict(fit: Fit) -> Verdict:
    if solution_of(fit).scale:
        k = coverage_factor(0.95, fit.dof)
        return Verdict(
            "The fit is not tested: its uncertainties are scaled to the scatter. A 95 % interval "
            f"then needs Student's factor, {k:.2f}."
        )
    if fit.dof == 0:
        return Verdict("The fit is not tested: with no degrees of freedom it meets every point.")
    tests = [f"GoF {fit.gof:.2f}"] if fit.method == "iso6143" else []
    if (p := fit.p_value) is not None:
        tests.append(f"chi-square test, p = {significant(p, 2)}")
    misfits = any(finding.rule in ("gof", "chi2") for finding in fit.findings)
    does = "does not fit" if misfits else "fits"
    text = f"The curve {does} the points within their uncertainties ({'; '.join(tests)})."
    return Verdict(text, "failed" if misfits else "passed")


def _fit_facts(fit: Fit, is_full: bool) -> list[Fact]:
    x, y = provenance_of(fit).axes
    facts = (
        []
        if is_full
        else [
            Fact(
                "Curve",
                curve_formula(fit).replace("**", "^")
                if fit.model in _FORMULAS or solution_of(fit).curve.powers
                else curve_formula(fit),
            )
        ]
    )
    if fit.fixed:
        facts.append(Fact("Held fixed", ", ".join(fit.fixed)))
    if (x, y) != ("x", "y"):
        facts.append(Fact("Axes", f"x is the {x}, and y the {y}"))
    if fit.unit:
        facts.append(Fact("Unit of y", fit.unit))
    facts.append(Fact("Method", METHODS[fit.method]))
    if solution_of(fit).scale:
        facts.append(Fact("Scale", Notation("the covariance is multiplied by chi2/dof")))
    if not fit_view(fit).has_uncertainties:  # the unit weights make a chi2 in units of y squared
        spread = Significant(np.sqrt(fit.chi2 / fit.dof), 3)
        facts.append(Fact("Residual standard deviation", spread, fit.unit))
        return [*facts, Fact("Degrees of freedom", fit.dof)]
    facts += [Fact(Notation("chi2"), statistic(fit.chi2)), Fact("Degrees of freedom", fit.dof)]
    if (p := fit.p_value) is not None:
        facts.append(Fact("p-value", Significant(p)))
    return [*facts, Fact("SSD", statistic(fit.ssd)), Fact("GoF", statistic(fit.gof))]


def statistic(value: float) -> Number:
    """A figure such as chi2, whose natural size is one."""
    return Fixed(value, 2) if abs(value) < 1e5 else Significant(value, 3)


def _derivation(fit: Fit) -> list[Block]:
    measurand = provenance_of(fit).front.measurand
    curve = curve_formula(fit)
    blocks: list[Block] = [f"The measurand is {measurand.removesuffix('.')}."] if measurand else []
    blocks += [
        "This curve is fitted to the points:",
        curve if fit.model == "function" else Equation((curve.removeprefix("y = "),), "y"),
    ]
    if fit.method == "wtls" and solution_of(fit).core.is_correlated:
        words = "d lists the moves of all x and y, and V is their covariance matrix"
        criterion = "chi**2 = d**T*V**-1*d"
    else:
        words = "d_i is a move of one coordinate, and u_i its standard uncertainty"
        criterion = "chi**2 = sum_i(d_i**2/u_i**2)"
    blocks += [
        Notation(
            f"The method is that of {METHODS[fit.method]}. The points are moved onto the curve, "
            "and "
            f"the parameters are those for which the moves are least. Here {words}:"
        ),
        own_equation(criterion),
    ]
    return blocks


def curve_formula(fit: Fit, variable: str = "x") -> str:
    """Another `variable` is for the built-in curves."""
    if powers := solution_of(fit).curve.powers:
        terms = zip(fit.names, powers, strict=True)
        return "y = " + " + ".join(f"{name}*{variable}**{power:.15g}" for name, power in terms)
    if fit.model == "function":
        return f"y = f(x, {', '.join(fit.names)})"
    return "y = " + re.sub(r"\bx\b", variable, _FORMULAS.get(fit.model, fit.model))


def _points_table(fit: Fit) -> Table:
    x, y, ux, uy = solution_of(fit).core.points()
    if not fit_view(fit).has_uncertainties:
        uy = np.full(len(y), np.sqrt(fit.chi2 / fit.dof))

    def deviation(observed: float, adjusted: float, u: float) -> Number | None:
        return statistic((observed - adjusted) / u) if u else None

    def row(i: int) -> Row:
        return [
            i + 1,
            *(Rounded(x[i], ux[i]), Significant(ux[i])),
            *(Rounded(y[i], uy[i]), Significant(uy[i])),
            *(Rounded(fit.x_adjusted[i], ux[i]), Rounded(fit.y_adjusted[i], uy[i])),
            deviation(x[i], fit.x_adjusted[i], ux[i]),
            deviation(y[i], fit.y_adjusted[i], uy[i]),
        ]

    columns = [Column("Point")] + [
        Column(Notation(heading), fit.unit if "y" in heading and has_unit else None, group)
        for group, headings, has_unit in (
            ("Observed", ("x", "u(x)", "y", "u(y)"), True),
            ("Adjusted", ("x", "y"), True),
            ("Deviation", ("x", "y"), False),
        )
        for heading in headings
    ]
    notes = [Notation("A deviation is (observed - adjusted) / u.")]
    if not fit_view(fit).has_uncertainties:
        notes.append(Notation("u(y) is the residual standard deviation."))
    return Table("Points", columns, Rows(len(x), row), notes)


def describe_estimate(estimate: Estimate, is_full: bool) -> Document:
    table = _estimate_table(estimate, ("x", "y"), None)
    blocks: list[Block] = [table, *_estimate_details(estimate, is_full)]
    if is_full:
        caption = "The values on the curve. Bars and band are for k = 2."
        blocks.append(Picture(caption, estimate, "curve"))
    title = f"Values of {'x' if estimate_view(estimate).is_inverse else 'y'} from a fitted curve"
    verdicts = []
    if isinstance(estimate.value, float):
        letter = "x" if estimate_view(estimate).is_inverse else "y"
        verdicts.append(Verdict(f"{letter} = {Measured(estimate.value, estimate.u)}"))
    method = METHODS[solution_of(estimate).method]
    return Document(title, verdicts, [Section("Predictions", blocks)], table, method)


def _estimate_table(estimate: Estimate, axes: tuple[str, str], y_unit: str | None) -> Table:
    is_inverse, given, given_u = estimate_view(estimate)
    value, u = np.atleast_1d(estimate.value, estimate.u)
    x, calibrated = value if is_inverse else given, solution_of(estimate).core.points()[0]
    is_outside = is_extrapolated(x, calibrated.min(), calibrated.max())
    remarks = [Column("Remark")] if is_outside.any() else []

    def row(i: int) -> Row:
        remark = ["outside the calibrated range" if is_outside[i] else None] if remarks else []
        known = Measured(given[i], given_u[i]) if has_u else Number(given[i])
        return [i + 1, known, Measured(value[i], u[i]), *remark]

    def column(name: str, unit: str | None, is_measured: bool) -> Column:
        if not is_measured:
            return Column(name, unit)
        return Column(f"{name} (u)", unit, parts=(name, f"u({name})"))

    has_u = bool(given_u.any())
    first, second = [(axes[0], None), (axes[1], y_unit)][:: -1 if is_inverse else 1]
    columns = [Column("Point"), column(*first, has_u), column(*second, True), *remarks]
    return Table(f"Values of {second[0]} at the given {first[0]}", columns, Rows(len(u), row))


def _estimate_details(estimate: Estimate, is_full: bool) -> list[Block]:
    blocks, dof = _estimate_correlations(estimate, is_full), solution_of(estimate).dof
    if np.isinf(effective_dof(estimate)).all():
        return blocks
    (low, high), u = np.atleast_1d(*estimate.interval(0.95)), np.atleast_1d(estimate.u)

    def row(i: int) -> Row:
        return [i + 1, Interval(Rounded(low[i], u[i]), Rounded(high[i], u[i]))]

    columns = [Column("Point"), Column("95 % interval", parts=("Low", "High"))]
    blocks.append(Table("Intervals, with Student's factor", columns, Rows(len(u), row)))
    has_two_terms = estimate_view(estimate).u_given.any() and not shares_scale(estimate)
    return blocks + (few_dof_caution(dof) if has_two_terms else [])


def _estimate_correlations(estimate: Estimate, is_full: bool) -> list[Block]:
    count = len(estimate_view(estimate).given)
    if count == 1:
        return []
    if not is_full or count > _MOST_CORRELATED:
        return ["The values share the uncertainty of the curve, so they are correlated."]
    names = [str(i + 1) for i in range(count)]
    return [correlation_table("Correlations of the values", names, estimate.cov)]
