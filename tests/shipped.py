"""The shipped examples, read without the package's own table reader."""

import csv
from pathlib import Path

import numpy as np

import equivalens as eq

EXAMPLES = Path(eq.__file__).parent / "examples"


def records(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def columns(name):
    """Arrays where a column holds numbers, and otherwise lists of text."""
    rows = records(EXAMPLES / f"{name}.csv")

    def column(key):
        try:
            return np.array([float(row[key]) for row in rows])
        except ValueError:
            return [row[key] for row in rows]

    return {key: column(key) for key in rows[0]}
