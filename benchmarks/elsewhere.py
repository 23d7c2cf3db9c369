"""Compares this Python's equivalens with another's, such as the Windows wheel under Wine.

Usage: python -m benchmarks.elsewhere wine path/to/python.exe
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import equivalens as eq
from equivalens import examples

from .table import seconds
from .timing import best_seconds
from .workloads import OURS, WORKLOADS

_ROWS, _TURNS = "ABCDFGH", 3
_ROUNDING = 1e-9


def _numbers(saved):
    if isinstance(saved, dict | list):
        parts = saved.values() if isinstance(saved, dict) else saved
        return [number for part in parts for number in _numbers(part)]
    return [saved] if isinstance(saved, float) else []


def _measure():
    jobs = {key: WORKLOADS[key].job(OURS, WORKLOADS[key].size).run for key in _ROWS}
    figures = {key: np.hstack(jobs[key]()).tolist() for key in "ABCGH"}
    with tempfile.TemporaryDirectory() as folder:
        for name in examples.titles():
            examples.write(name, Path(folder))
            figures[name] = _numbers(eq.evaluate(Path(folder, f"{name}.toml")).to_dict())
    print(json.dumps([best_seconds(jobs), figures]))


def _measured_by(*python):
    code = "from benchmarks.elsewhere import _measure; _measure()"
    return json.loads(subprocess.check_output([*python, "-c", code]))


def main():
    turns = [(_measured_by(sys.executable), _measured_by(*sys.argv[1:])) for _ in range(_TURNS)]
    (_, here), (_, there) = turns[0]
    print("| Row | Here | There | Ratio |\n|---|--:|--:|--:|")
    for key in _ROWS:
        own, other = (min(turn[side][0][key] for turn in turns) for side in (0, 1))
        print(f"| {key} | {seconds(own)} | {seconds(other)} | {other / own:.2f} |")
    worst = {
        name: np.max(np.abs(np.subtract(own, there[name])) / (np.abs(own) + np.median(np.abs(own))))
        for name, own in here.items()
    }
    count = sum(map(len, here.values()))
    print(f"\n{count} figures differ by a relative {max(worst.values()):.1g} at most.")
    if differing := [name for name, each in worst.items() if not each < _ROUNDING]:
        sys.exit(f"THE ANSWERS DIFFER in {', '.join(differing)}.")


if __name__ == "__main__":
    main()
