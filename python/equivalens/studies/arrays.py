"""Arrays that a study lists, or names a table for."""

from collections.abc import Sequence

import numpy as np

from equivalens.arguments import Floats
from equivalens.studies.settings import Section
from equivalens.tables.arrays import BOTH_TRIANGLES, Orders, is_triangle, read_matrix


def read_array(
    section: Section, key: str, orders: Orders | None = None, units: Sequence[str] = ()
) -> Floats:
    """The numbers that a key lists, in one row or several, or that its table holds."""
    written = section.raw(key)
    if isinstance(written, str | dict):
        return read_matrix(section.file(key), orders, units)
    if not isinstance(written, list) or not any(isinstance(row, list) for row in written):
        return np.array(section.numbers(key))
    entries = section.entries(key)
    rows = [entries.numbers(row) for row in entries]
    if len(set(map(len, rows))) > 1:
        is_half = key.startswith("cov") and is_triangle(list(map(len, rows)))
        section.fail(key, "the rows differ in length" + f": {BOTH_TRIANGLES}" * is_half)
    return np.array(rows)
