"""What the latest matrices of `covariance` were made from.

A matrix is plain numbers, so a fit that is given one shares nothing with other results. With these
records it can at least say so, when a later budget has both.
"""

import weakref
from collections import deque
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from equivalens.arguments import Floats

Identities = frozenset[Hashable]


class _Record(NamedTuple):
    matrix: "weakref.ref[Floats]"
    values: Floats
    entries: Floats  # for each value: its variance, and its covariances with the first and the next
    origins: Sequence[Identities]
    depends: Any  # for each value, whether it does on each origin


_records: deque[_Record] = deque(maxlen=16)


def remember(matrix: Floats, values: Floats, origins: Sequence[Identities], depends: Any) -> None:
    entries = np.column_stack([matrix.diagonal(), matrix[0], np.append(matrix.diagonal(1), 0)])
    _records.append(_Record(weakref.ref(matrix), values, entries, origins, depends))


def _is_evidence(record: _Record, rows: Any, cov: Floats) -> bool:
    """Equal values may be chance, as nominal ones are, unless they have all their digits."""
    if any(float(f"{value:.7g}") != value for value in record.values[rows].tolist()):
        return True
    entries = record.entries[rows]
    return bool(rows.any() and np.isin(entries[entries != 0], cov).any())


def sources_behind(values: Floats, cov: Floats) -> Identities:
    """Of the points whose values are in a record. The matrix may be a copy of its own, or a part,
    or have more added to it."""
    if not _records or cov.shape != (len(values),) * 2:
        return frozenset()
    latest = list(_records)[::-1]
    own = [
        each for each in latest if (m := each.matrix()) is not None and (m is cov or m is cov.base)
    ]
    for record in own + latest:
        rows = np.isin(record.values, values)
        is_certain = _is_evidence(record, rows, cov)
        if is_certain or record.matrix() is cov:
            used = record.depends[rows if is_certain else slice(None)].any(axis=0)
            return frozenset().union(*(record.origins[k] for k in np.flatnonzero(used).tolist()))
    return frozenset()
