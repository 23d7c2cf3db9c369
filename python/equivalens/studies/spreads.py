"""The standard uncertainties of a table, from a column u, or from U and k."""

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import warn
from equivalens.tables.table import Table

_ROUNDING = 0.1  # of two uncertainties that are printed with two digits


def standard_uncertainties(table: Table) -> Floats:
    if "u" not in table:
        if "U" not in table or "k" not in table:
            raise table.lacking("needs a column u, or both U and k, or one headed U (k = 2)", "u")
        return divided_by_k(table, optional=False)
    u = table.numbers("u")
    if "U" in table and "k" in table:
        differs = np.abs(divided_by_k(table, optional=True) - u) > _ROUNDING * u
        for index in np.flatnonzero(differs)[:1]:
            warn(f"{table.where(index, 'U')}: U / k is not u; the column u is used")
    elif "U" in table:
        _check_expanded(table, u)
    elif "k" in table and (table.numbers("k", optional=True) > 1).any():
        warn(f"{table.name}: the column k is not used, since u is a standard uncertainty")
    return u


def _check_expanded(table: Table, u: Floats) -> None:
    """With no k, a column U beside u can only be checked against the usual factor."""
    if (np.abs(table.numbers("U", optional=True) / 2 - u) > _ROUNDING * u).any():
        warn(f"{table.name}: the numbers under U are not used; they have no k, and are not 2u")


def divided_by_k(table: Table, optional: bool) -> Floats:
    k = table.numbers("k", optional=optional)
    table.refuse("k", (k < 1) | (k > 100), "is not a coverage factor")
    return table.numbers("U", optional=optional) / k
