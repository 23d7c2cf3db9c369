"""The commands' arguments and help."""

import argparse
from pathlib import Path
from typing import NoReturn

from equivalens._core import version
from equivalens.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def parser() -> argparse.ArgumentParser:
    root = _Parser(
        prog="equivalens",
        description="Compare measurement standards: fits, uncertainty budgets, degrees of "
        "equivalence and Monte Carlo.",
        epilog="To start: equivalens example vniim-2007, then equivalens run vniim-2007.toml",
    )
    root.add_argument("--version", action="version", version=f"equivalens {version}")
    commands = root.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    run = command("run", "evaluate a study file")
    run.add_argument("study", type=Path, metavar="STUDY.toml")
    _add_evaluation_options(run)

    fit = command("fit", "fit a curve to a table with columns x, ux, y, uy")
    _add_table(fit)
    fit.add_argument(
        "--model",
        default="line",
        metavar="M",
        help="line (the default), proportional, quadratic, cubic, power, exponential, "
        "or a formula in x",
    )
    for name, purpose in (("start", "a formula's starting value"), ("fixed", "hold a parameter")):
        fit.add_argument(
            f"--{name}",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help=f"{purpose}; may be repeated",
        )
    fit.add_argument("--scale", action="store_true", help="take the uncertainty from the scatter")
    fit.add_argument(
        "--b-least",
        action="store_true",
        help="read B_LEAST's tables, and fit amount against response by iso6143",
    )
    fit.add_argument(
        "--predict", type=Path, metavar="TABLE", help="columns x, ux predict y; y, uy give x"
    )
    _add_evaluation_options(fit)

    compare = command("compare", "give degrees of equivalence for a table with columns lab, x, u")
    _add_table(compare)
    compare.add_argument(
        "--reference",
        metavar="R",
        help="for a table with no x_ref: weighted_mean, mean, median, largest_consistent_subset, "
        "dersimonian_laird, paule_mandel, reml, power_moderated_mean, hierarchical_gauss, "
        "hierarchical_laplace, regression, or least_squares for repeats and loops",
    )
    compare.add_argument("--reference-lab", metavar="LAB", help="take its result as the reference")
    compare.add_argument(
        "--drift", action="store_true", help="give each artefact of least_squares a slope in time"
    )
    compare.add_argument(
        "--u-transfer",
        type=number_or_text,
        metavar="U",
        help="the instability of the travelling standard: a number, or a column",
    )
    compare.add_argument(
        "--correlation",
        action="append",
        nargs=3,
        default=[],
        metavar=("LAB", "LAB", "R"),
        help="of two laboratories; may be repeated",
    )
    compare.add_argument(
        "--cutoff", type=number_or_text, metavar="C", help="the least u in the weights, or median"
    )
    compare.add_argument(
        "--prior", metavar="P", help="of a hierarchical model: flat (the default) or decision_tree"
    )
    compare.add_argument("--tau-prior", type=float, metavar="T", help="of a hierarchical model")
    compare.add_argument("--model", metavar="M", help="of a regression; a line by default")
    compare.add_argument("--dark", action="store_true", help="give a regression a dark uncertainty")
    compare.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="one comparison for each of its values; may be repeated",
    )
    compare.add_argument(
        "--include", metavar="COLUMN", help="of yes and no, for the results in the consensus"
    )
    for each in (run, compare):
        each.add_argument(
            "--decimals", type=int, metavar="N", help="of the degrees and the pairs in tables"
        )
        each.add_argument(
            "--alternatives", action="store_true", help="show every estimator's reference value"
        )
    compare.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="LAB",
        help="leave a laboratory out of the consensus; may be repeated",
    )
    _add_evaluation_options(compare, has_method=False)

    budget = command("budget", "evaluate a budget sheet, with a row for each input")
    _add_table(budget)
    budget.add_argument(
        "--model", metavar="FORMULA", help="by default, linear in the sheet's sensitivities"
    )
    _add_evaluation_options(budget, has_method=False)

    adjust = command("adjust", "adjust a design by least squares, from columns equation, value, u")
    _add_table(adjust)
    adjust.add_argument(
        "--start",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="where an unknown of a nonlinear equation starts, if not at 1; may be repeated",
    )
    adjust.add_argument(
        "--scale", action="store_true", help="take the uncertainty from the scatter"
    )
    _add_evaluation_options(adjust, has_method=False)

    example = command("example", "list the examples, or write one out to start from")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER")

    command("info", "show the version, the instruction set and the threads")
    return root


def _add_table(command: argparse.ArgumentParser) -> None:
    command.add_argument("table", type=Path, metavar="TABLE", help="CSV, other text, or a workbook")
    command.add_argument("--sheet", metavar="NAME", help="the sheet of TABLE to read")


def _add_evaluation_options(command: argparse.ArgumentParser, has_method: bool = True) -> None:
    # Where it does not apply it is still parsed, so that the refusal can name the right option.
    purpose = "wtls or iso6143, for fits and ozone" if has_method else argparse.SUPPRESS
    command.add_argument("--method", metavar="M", help=purpose)
    command.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="read the column with this header as ROLE, such as x=Temperature, or leave it out "
        "with ignore=HEADER; may be repeated",
    )
    simulation = command.add_argument_group("Monte Carlo")
    length = simulation.add_mutually_exclusive_group()
    length.add_argument(
        "--trials", type=count, metavar="N", help="run N trials, and give the verdict so far"
    )
    length.add_argument("--validate", action="store_true", help="run until the verdict is decided")
    simulation.add_argument(
        "--region",
        nargs="?",
        const="ellipsoid",
        choices=("ellipsoid", "box"),
        help="validate the region of all the values together (JCGM 102)",
    )
    simulation.add_argument(
        "--plain", action="store_true", help="validate by JCGM 101 alone, with no control variate"
    )
    simulation.add_argument(
        "--coverage", type=count, metavar="N", help="test the 95 %% intervals in N experiments"
    )
    simulation.add_argument("--seed", type=int, metavar="S", help="by default one is drawn")
    simulation.add_argument("--threads", type=int, metavar="T", help="by default one per core")
    simulation.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    output = command.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    output.add_argument(
        "--report",
        action="append",
        type=Path,
        default=[],
        metavar="FILE",
        help="write .html, .docx, .xlsx, .csv, .json, .png, .svg or .pdf; may be repeated",
    )
    output.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="keep a budget, a fit or an adjustment with its sources, as an input of later studies",
    )


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def count(text: str) -> int:
    """A whole number, which may be written as 1e7."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))
