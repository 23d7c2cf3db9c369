"""Tables that hold several measurands."""

import re
from collections.abc import Sequence

from equivalens.errors import InputError, warn
from equivalens.tables.grids import quoted
from equivalens.tables.table import Table

_MEASURANDS = re.compile(r"(?:measurand|analyte|component|compound|substance|(?:radio)?nuclide)s?")
_ARTEFACTS = re.compile(r"(?:art[ei]fact|loop)s?")


def check_one_measurand(table: Table) -> None:
    """Before a consensus is taken over all its rows."""
    for header, cells in table.written(unread_only=True):
        values = list(dict.fromkeys(" ".join(cell.split()) for cell in cells if cell.strip()))
        name = re.sub(r"[\s_.-]*(?:name|no|number|id)?\.?$", "", header.casefold())
        if len(values) < 2:
            continue
        message = (
            f"{table.name}: the consensus would run across {len(values)} values of "
            f"{quoted(header)} ({', '.join(values[:3])}); for one comparison each, give --by "
            f'{header}, or by = "{header}" in a study'
        )
        if _MEASURANDS.fullmatch(name):
            raise InputError(message)
        if _ARTEFACTS.fullmatch(name):
            joined = ". For loops that laboratories join, choose the reference least_squares"
            warn(message.replace("would run", "runs", 1) + joined)


def split(table: Table, columns: Sequence[str]) -> dict[str, Table]:
    """In the order of their first rows, by their values with commas between."""
    rows: dict[str, list[int]] = {}
    first: dict[str, tuple[str, ...]] = {}
    for index, values in enumerate(zip(*map(table.texts, columns), strict=True)):
        title = ", ".join(values)
        if first.setdefault(title, values) != values:
            raise InputError(f"{table.name}: two measurands would both be '{title}'; rename one")
        rows.setdefault(title, []).append(index)
    return {value: table.of_rows(own) for value, own in rows.items()}
