"""The rows of the comparison, and their Markdown table."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from equivalens import _core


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
    is_speedup: bool = False  # over another program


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


def markdown(rows: Sequence[Row], with_targets: bool = True) -> str:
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
    if not with_targets:
        lines = ["|".join(line.split("|")[:7]) + "|" for line in lines]
    versions = (
        f"equivalens {_core.version}, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    return "\n".join([*lines, "", f"{machine()}; one thread unless stated; {versions}."])
