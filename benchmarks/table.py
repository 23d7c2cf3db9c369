"""The rows of the comparison, and their Markdown table."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from equivalens import _core

SUBJECTS = {
    "Trials": ("A", "B", "H", "G", "C", "complex"),
    "Verdicts": ("verdict", "many"),
    "Fits and batches": ("D", "E", "dense", "F", "points", "batch"),
    "Budgets, sweeps and coverage tests": ("small",),
    "Arrays": ("array",),
    "Adjustments": ("adjust",),
    "Consensus values": ("median", "DL", "subset", "JAGS"),
    "What an option costs": ("cliff",),
    "Threads, memory and imports": ("threads", "memory", "import"),
}


@dataclass(frozen=True)
class Target:
    must_reach: float
    aim: float | None = None
    is_ceiling: bool = False
    unit: str = "×"

    def is_met(self, figure: float, bound: float) -> bool:
        return figure < bound if self.is_ceiling else figure >= bound

    def show(self, bound: float | None) -> str:
        return "" if bound is None else f"{'<' if self.is_ceiling else '≥'} {bound:g}{self.unit}"

    def verdict(self, figure: float | None) -> str:
        if figure is None:
            return "not measured"
        if not self.is_met(figure, self.must_reach):
            return "**missed**"
        return "met, with the aim" if self.aim and self.is_met(figure, self.aim) else "met"


@dataclass(frozen=True)
class Row:
    key: str
    title: str
    ours: str
    baseline: str
    theirs: str
    figure: float | None  # a ratio, unless the target has another unit
    target: Target | None  # None for a row that is there for information
    sense: str = "fast"  # ours is so many times as fast, as long or as large
    is_speedup: bool = False  # over another program
    ratio: float | None = None  # where the figure is none


def three_digits(number: float) -> str:
    return np.format_float_positional(number, 3, unique=False, fractional=False, trim="-")


def seconds(time: float, per: str | None = None) -> str:
    units = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
    unit = next((name for name, size in units.items() if time >= size), "ns")
    return f"{three_digits(time / units[unit])} {unit}" + (f"/{per}" if per else "")


def megabytes(size: float) -> str:
    return f"{three_digits(size / 1e6)} MB"


def machine() -> str:
    try:
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0]
    except (OSError, IndexError):
        processor = platform.processor() or platform.machine()
    return processor.strip(": \t") + f", {_core.default_instruction_set()}"


def markdown(rows: Sequence[Row]) -> str:
    lines = [
        "| Row | Workload | Ours | Against | Theirs | Ratio | Must reach | Aim | Verdict |",
        "|---|---|--:|---|--:|--:|--:|--:|---|",
    ]
    for previous, row in zip([None, *rows], rows, strict=False):
        is_repeat = previous is not None and previous.title == row.title
        cells = ["", "", ""] if is_repeat else [row.key, row.title, row.ours]
        unit = row.target.unit if row.target else "×"
        cells += [
            row.baseline,
            row.theirs,
            "" if row.figure is None else three_digits(row.figure) + unit,
        ]
        if target := row.target:
            cells += [
                target.show(target.must_reach),
                target.show(target.aim),
                target.verdict(row.figure),
            ]
        else:
            cells += ["", "", ""]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join([*lines, "", _conditions()])


def for_the_manual(rows: Sequence[Row]) -> str:
    """A table for each subject, with no keys and no targets."""
    lines = []
    for heading, keys in SUBJECTS.items():
        own = [r for key in keys for r in rows if r.key == key and r.baseline and r.ours]
        if own:
            lines += [f"### {heading}", "", "| Job | Ours | Against | Theirs | Ours is |"]
            lines += ["|---|--:|---|--:|--:|", *map(_manual_row, [None, *own], own), ""]
    return "\n".join([*lines, _conditions()])


def _manual_row(previous: Row | None, row: Row) -> str:
    is_repeat = previous is not None and row.title in (previous.title, "The same")
    ratio = row.ratio or row.figure
    cells = ["", ""] if is_repeat else [row.title, row.ours]
    shown = "" if ratio is None else f"{three_digits(ratio)}× as {row.sense}"
    return f"| {' | '.join([*cells, row.baseline, row.theirs, shown])} |"


def _conditions() -> str:
    versions = (
        f"equivalens {_core.version}, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    return f"{machine()}; one thread unless stated; {versions}."
