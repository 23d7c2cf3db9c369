"""What is said of the validation of a coverage region."""

from equivalens.montecarlo.complex_results import in_parts
from equivalens.montecarlo.region_validation import RegionCheck, RegionValidation
from equivalens.reports.cells import Cell, Notation, Number, Rounded, Significant, counted, listed
from equivalens.reports.contents.simulations import check_verdicts, how_it_ran
from equivalens.reports.document import (
    Block,
    Column,
    Document,
    Fact,
    Facts,
    Picture,
    Row,
    Section,
    Table,
    Verdict,
)
from equivalens.reports.rounding import percent


def _label(check: RegionCheck) -> str:
    if check.name is None:
        return "k" if check.figure == "k" else "correlations"
    return check.name if check.figure == "value" else f"u({check.name})"


def describe_region_validation(check: RegionValidation, is_full: bool) -> Document:
    simulation, region = in_parts(check.simulation), f"{percent(check.p)} {check.linear.shape}"
    start = f"Monte Carlo validation {check.verdict}: {counted(simulation.trials, 'trial')}"
    which = listed([_label(each) for each in check.checks if each.verdict == check.verdict])
    digits = f"to {counted(check.digits, 'digit')}"
    remark = f" {check.remark}" if check.remark else ""
    verdict = {
        "passed": Verdict(f"{start} confirm the linear {region} {digits}.", "passed"),
        "failed": Verdict(
            f"{start} do not confirm the linear {region} {digits}, in {which}.{remark}",
            "failed",
        ),
        "undecided": Verdict(f"{start} are too few to judge {which}.", "undecided"),
    }[check.verdict]

    def row(each: RegionCheck) -> Row:
        figures: list[Cell] = [Rounded(e, each.tolerance) for e in (each.linear, each.trials)]
        return [_label(each), *figures, Significant(each.u), Number(each.tolerance), each.verdict]

    headings = ("Figure", "First order", "Trials", Notation("Their u"), "Tolerance", "Verdict")
    notes = ["The correlations are compared by the largest eigenvalue of their matrix."]
    table = Table(
        f"Validation of the linear {region} (JCGM 102, clause 8)",
        list(map(Column, headings)),
        list(map(row, check.checks)),
        notes * (len(check.linear.names) > 1),
    )
    volumes = [
        Fact("Volume by first order", Significant(check.linear.volume, 3)),
        Fact("Volume by the trials", Significant(check.region.volume, 3)),
    ]
    blocks: list[Block] = [table, Facts(volumes), *how_it_ran(simulation, is_full)]
    if is_full and len(check.linear.names) == 2:
        blocks.append(Picture(f"The density of the trials, with each {region}.", check, "regions"))
    return Document(
        "Monte Carlo validation of a region",
        [verdict, *check_verdicts(simulation)[1:]],
        [Section("Monte Carlo", blocks)],
        table,
        "Monte Carlo (JCGM 102)",
    )
