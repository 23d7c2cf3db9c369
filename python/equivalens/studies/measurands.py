"""Tables that hold several measurands."""

import re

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
            warn(message.replace("would run", "runs", 1))


def split(table: Table, column: str) -> dict[str, Table]:
    """In the order of their first rows."""
    rows: dict[str, list[int]] = {}
    for index, value in enumerate(table.texts(column)):
        rows.setdefault(value, []).append(index)
    return {value: table.of_rows(own) for value, own in rows.items()}
