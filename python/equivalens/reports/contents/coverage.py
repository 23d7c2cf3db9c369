"""What is said of a coverage test."""

import math

import numpy as np

from equivalens.montecarlo.coverage import CoverageTest
from equivalens.montecarlo.views import coverage_view
from equivalens.reports.cells import Fixed, Measured, Notation, Number, Significant, counted, listed
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Picture,
    Row,
    Rows,
    Section,
    Table,
    Verdict,
)
from equivalens.reports.rounding import percent


def describe_coverage(test: CoverageTest, is_full: bool) -> Document:
    section = coverage_section(test, is_full)
    verdicts = coverage_verdicts(test)
    return Document("Coverage test", verdicts, [section], _table(test), "Repeated experiments")


def tested_interval(test: CoverageTest) -> str:
    return f"+/-{Number(test.k)} u" if test.k else f"the stated {percent(test.p)} interval"


def _share(test: CoverageTest, share: float) -> Fixed:
    return Fixed(100 * share, max(1, math.ceil(-math.log10(1 - test.p)) - 1))


def coverage_verdicts(test: CoverageTest) -> list[Verdict]:
    start, interval = f"Coverage test {test.verdict}: ", tested_interval(test)
    own = np.flatnonzero(np.array(test.verdicts) == test.verdict)
    worst, experiments = own[test.coverage[own].argmin()], counted(test.trials, "experiment")
    share, name = f"{_share(test, test.coverage[worst])} %", test.names[worst]
    if test.passed:
        least = "at least " if len(own) > 1 else ""
        text = f"{interval} holds the truth in {least}{share} of {experiments}."
        verdicts = [Verdict(start + text, "passed")]
    elif test.verdict == "failed":
        text = f"{interval} holds the true {name} in only {share} of {experiments}."
        if math.isfinite(needed := test.k_needed[worst]):
            text += f" For {percent(test.p)} it needs +/-{Significant(needed, 3)} u."
        if others := [test.names[index] for index in own if index != worst]:
            text += f" It also falls short for {listed(others)}."
        verdicts = [Verdict(start + text, "failed")]
    else:
        text = (
            f"{interval} holds the true {name} in {share} of {experiments}, which cannot be told "
            f"from the limit of {_share(test, coverage_view(test).least)} %."
        )
        verdicts = [Verdict(start + text, "undecided")]
    if test.failed:
        text = f"{counted(test.failed, 'experiment')} failed; the figures describe the others only."
        verdicts.append(Verdict(text, "failed"))
    return verdicts


def _table(test: CoverageTest) -> Table:
    def row(i: int) -> Row:
        coverage, needed = Measured(100 * test.coverage[i], 100 * test.u_coverage[i]), test.k_needed
        factor = Significant(needed[i], 3) if math.isfinite(needed[i]) else "no finite k"
        return [test.names[i], coverage, factor, test.verdicts[i]]

    columns = [
        Column("Output"),
        Column("Coverage (u)", "%", parts=("Coverage", "u")),
        Column(Notation("k needed")),
        Column("Verdict"),
    ]
    notes = [
        f"An interval passes from {_share(test, coverage_view(test).least)} %.",
        Notation(f"k needed: the factor on u that covers {percent(test.p)}."),
    ]
    caption = f"True coverage of {tested_interval(test)}"
    return Table(caption, columns, Rows(len(test.names), row), notes)


def coverage_section(test: CoverageTest, is_full: bool) -> Section:
    blocks: list[Block] = [_table(test)]
    if test.rejections:
        rows: list[Row] = [[name, Fixed(100 * share, 1)] for name, share in test.rejections.items()]
        caption = "How often the tests of agreement reject a perfect photometer"
        blocks.append(Table(caption, [Column("Test"), Column("Rejected", "%")], rows))
    truth = "The estimates are taken as the truth"
    if test.tau is not None:
        tau = (
            f"a dark uncertainty of {Significant(test.tau)}" if test.tau else "no dark uncertainty"
        )
        truth = f"In truth all laboratories measure one value, with {tau}"
    run = f", seed {test.seed}, instruction set {test.instruction_set}" * (not is_full)
    blocks.append(f"{truth}. {counted(test.trials, 'experiment')}{run}.")
    if is_full and test.tau is not None:
        caption = "Coverage against the true dark uncertainty, which few results hardly determine."
        blocks.append(Picture(caption, test, "tau"))
    return Section("Coverage", blocks)


def few_dof_caution(least: float) -> list[Block]:
    """For an interval that combines a term of `least` degrees of freedom with others."""
    if least >= 4:
        return []
    freedom = f"{least:.2g} degree{'s' * (least != 1)} of freedom"
    return [
        f"Caution: one term has only {freedom}. The Welch-Satterthwaite interval can then hold "
        "the truth less often than it states; a coverage test shows how often."
    ]
