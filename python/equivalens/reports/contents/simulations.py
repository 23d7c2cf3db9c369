"""What is said of a simulation and of a validation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from equivalens.arguments import resolution
from equivalens.errors import InputError
from equivalens.montecarlo.simulation import Simulation, quantiles_of
from equivalens.montecarlo.validation import Validation
from equivalens.reports.cells import (
    Cell,
    Fixed,
    Interval,
    Measured,
    Notation,
    Number,
    Rounded,
    counted,
    listed,
)
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Fact,
    Facts,
    Picture,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
)
from equivalens.reports.rounding import percent, significant

_MOST_PICTURES = 4
_MOST_DETAILED = 4  # outputs whose validation a terminal lists even when all pass
_VERDICT = Column("Verdict")
_EVALUATIONS = {
    "arrays": "arrays, block by block",
    "numbers": "numbers, once for each trial",
}
_ESTIMATORS = {
    "control_variate": "the linear model as a control variate",
    "plain": "plain Monte Carlo (JCGM 101)",
}


def describe_check(check: Simulation | Validation, is_full: bool) -> Document:
    """A simulation on its own knows the unit of its result, but not which outputs are in it."""
    simulation = simulation_of(check)
    is_scalar = isinstance(simulation.u, float)
    units = [simulation.unit] if is_scalar else [None] * len(simulation.names)
    section = check_section(check, units, is_full)
    if simulation.unit and not is_scalar:
        unit = Facts([Fact("Unit of the simulated result", simulation.unit)])
        section = Section(section.title, [*section.blocks, unit])
    tables = [block for block in section.blocks if isinstance(block, Table)]
    title = "Monte Carlo validation" if isinstance(check, Validation) else "Monte Carlo simulation"
    return Document(title, check_verdicts(check), [section], tables[-1], "Monte Carlo (JCGM 101)")


def simulation_of(check: Simulation | Validation) -> Simulation:
    return check.simulation if isinstance(check, Validation) else check


def check_verdicts(check: Simulation | Validation) -> list[Verdict]:
    simulation = simulation_of(check)
    trials = counted(simulation.trials, "trial")
    if isinstance(check, Validation):
        verdicts = [_validation_verdict(check, trials)]
    else:
        verdicts = [Verdict(f"Monte Carlo ran {trials}; no linear interval was validated.")]
    if simulation.failed:
        share = significant(100 * simulation.failed / simulation.trials, 3)
        text = f"{counted(simulation.failed, 'trial')} failed ({share} %)"
        verdicts.append(Verdict(f"{text}; the figures describe the other trials only.", "failed"))
    return verdicts


def _validation_verdict(check: Validation, trials: str) -> Verdict:
    named = zip(check.simulation.names, check.verdicts, strict=True)
    names = [name for name, verdict in named if verdict == check.verdict]
    intervals = f"the linear {percent(check.p)} interval{'s' if len(names) > 1 else ''}"
    accuracy = f"to {counted(check.digits, 'digit')} of u"
    start = f"Monte Carlo validation {check.verdict}: {trials}"
    if check.passed:
        return Verdict(f"{start} confirm {intervals} {accuracy}.", "passed")
    which = f"{intervals} of {listed(names)}"
    if check.verdict == "failed":
        remark = f" {check.remark}" if check.remark else ""
        return Verdict(f"{start} do not confirm {which} {accuracy}.{remark}", "failed")
    is_coarse = np.any((check.tolerance > 0) & (check.tolerance <= resolution(check.high)))
    cause = "too coarse, as doubles," if is_coarse else "too few"
    return Verdict(f"{start} are {cause} to judge {which}.", "undecided")


def check_section(
    check: Simulation | Validation, units: Sequence[str | None], is_full: bool
) -> Section:
    simulation = simulation_of(check)
    p = check.p if isinstance(check, Validation) else 0.95
    blocks: list[Block] = [_summary_table(simulation, p, units)]
    order = list(range(len(simulation.names)))
    if isinstance(check, Validation):
        is_table = is_full or not check.passed or len(order) <= _MOST_DETAILED
        blocks.append(_validation_table(check, units, is_full) if is_table else _margin(check))
        blocks.append(_estimator(check))
        order.sort(key=lambda output: check.verdicts[output] == "passed")
    blocks += how_it_ran(simulation, is_full)
    for output in order[: _MOST_PICTURES if is_full else 0]:
        if has_density(simulation, output, p):
            name = simulation.names[output]
            caption = f"Monte Carlo density of {name}, with its {percent(p)} intervals."
            blocks.append(Picture(caption, check, name, units[output]))
    return Section("Monte Carlo", blocks)


def how_it_ran(simulation: Simulation, is_full: bool) -> list[Block]:
    blocks: list[Block] = [] if is_full else [_run_sentence(simulation)]  # a report closes with it
    if how := _EVALUATIONS.get(simulation.evaluation):
        blocks.append(f"The model could not be traced, so Python called it with {how}.")
    return blocks


def _run_sentence(simulation: Simulation) -> str:
    return (
        f"{counted(simulation.trials, 'trial')}, seed {simulation.seed}, instruction set "
        f"{simulation.instruction_set}, {counted(simulation.threads, 'thread')}."
    )


def _output_table(
    caption: str,
    simulation: Simulation,
    units: Sequence[str | None],
    columns: list[Column],
    figures: Rows,
    notes: Sequence[str] = (),
) -> Table:
    """A unit that all outputs share goes into the headings of the columns that have none."""
    is_mixed = len(set(units)) > 1
    if units and not is_mixed:
        columns = [c if c.unit or c is _VERDICT else replace(c, unit=units[0]) for c in columns]

    def row(i: int) -> Row:
        return [simulation.names[i], *([units[i]] if is_mixed else []), *figures[i]]

    keys = [Column("Output"), *([Column("Unit")] if is_mixed else [])]
    return Table(caption, keys + columns, Rows(len(figures), row), notes, keys=len(keys))


def _interval_ends(
    simulation: Simulation, output: int, p: float, shortest: bool
) -> list[float] | None:
    """None where a tail is too heavy for the summary to resolve."""
    try:
        return [end[0] for end in quantiles_of(simulation, output).interval(p, shortest, 0, 0)]
    except InputError:
        return None


def has_density(simulation: Simulation, output: int, p: float) -> bool:
    intervals = (_interval_ends(simulation, output, p, shortest) for shortest in (False, True))
    return all(ends is not None and np.isfinite(ends).all() for ends in intervals)


def _summary_table(simulation: Simulation, p: float, units: Sequence[str | None]) -> Table:
    mean, u = np.atleast_1d(simulation.mean, simulation.u)

    def interval(output: int, shortest: bool) -> Cell:
        ends = _interval_ends(simulation, output, p, shortest)
        return "tail too heavy" if ends is None else _interval(ends[0], ends[1], u[output])

    def row(i: int) -> Row:
        return [Measured(mean[i], u[i]), interval(i, False), interval(i, True)]

    columns = [Column("Mean (u)", parts=("Mean", "u"))] + [
        Column(f"{kind} {percent(p)}", parts=(f"{kind} low", f"{kind} high"))
        for kind in ("Symmetric", "Shortest")
    ]
    caption = "Monte Carlo results and coverage intervals"
    return _output_table(caption, simulation, units, columns, Rows(len(u), row))


def _interval(low: float, high: float, u: float) -> Interval:
    """With a guard digit. A heavy tail can make u far wider than the interval."""
    scale = float(np.fmin(u, (high - low) / 4))
    return Interval(Rounded(low, scale, 3), Rounded(high, scale, 3))


def _margin(check: Validation) -> str:
    """How near a validation of many outputs came to failing."""
    tolerance = np.where(check.tolerance > 0, check.tolerance, np.inf)
    used = np.maximum(check.d_low, check.d_high) / tolerance
    return (
        f"The ends of the linear and {_compared(check)} intervals differ by at most "
        f"{Fixed(used.max(), 2)} of the tolerance of JCGM 101, for "
        f"{check.simulation.names[used.argmax()]}."
    )


def _estimator(check: Validation) -> str:
    errors, tolerance = np.atleast_1d(np.maximum(check.u_low, check.u_high), check.tolerance)
    shares = errors[tolerance > 0] / tolerance[tolerance > 0]
    sentence = f"Estimator: {_ESTIMATORS[check.estimator]}."
    if check.lines:
        sentence += f" The close ends come from {check.lines} lines through the draws."
    if not len(shares) or not np.isfinite(shares).all():
        return sentence
    return (
        f"{sentence} The standard errors of the Monte Carlo ends are at most "
        f"{significant(shares.max(), 2)} of the tolerance."
    )


def _compared(check: Validation) -> str:
    return "shortest" if check.shortest else "symmetric"


def _validation_table(check: Validation, units: Sequence[str | None], is_full: bool) -> Table:
    """To fit a terminal, it gives only the larger distance, and no column of units."""
    low, high, d_low, d_high, tolerance, coverage, u = np.atleast_1d(
        check.linear_low,
        check.linear_high,
        check.d_low,
        check.d_high,
        check.tolerance,
        check.coverage,
        check.simulation.u,
    )
    decimals = max(2, math.ceil(-math.log10(1 - check.p)))
    u_low, u_high = np.atleast_1d(check.u_low, check.u_high)
    named = {"d_low": d_low, "u_low": u_low, "d_high": d_high, "u_high": u_high}
    distances = {Notation(name): figures for name, figures in named.items()}
    if not is_full:
        distances = {Notation("Distance"): np.maximum(d_low, d_high)}

    def row(i: int) -> Row:
        scale, digits = (tolerance[i], 1) if tolerance[i] else (u[i], 2)
        return [
            Interval(Rounded(low[i], scale, digits), Rounded(high[i], scale, digits)),
            *(Rounded(distance[i], scale) for distance in distances.values()),
            Number(tolerance[i]),
            Fixed(100 * coverage[i], decimals),
            check.verdicts[i],
        ]

    columns = [
        Column("Linear interval", parts=("Linear low", "Linear high")),
        *map(Column, distances),
        Column("Tolerance"),
        Column("Coverage", "%"),
        _VERDICT,
    ]
    meaning = "d_low, d_high: the gaps" if is_full else "Distance: the larger gap"
    notes = [
        Notation(f"{meaning} between the ends of the linear and {_compared(check)} intervals."),
        "Coverage: the share of trials inside the linear interval.",
    ]
    if is_full:
        notes.insert(1, Notation("u_low, u_high: the Monte Carlo standard errors of those gaps."))
    shown_units = units if is_full or len(set(units)) == 1 else []
    caption = f"Validation of the linear {percent(check.p)} interval (JCGM 101, clause 8)"
    return _output_table(caption, check.simulation, shown_units, columns, Rows(len(u), row), notes)
