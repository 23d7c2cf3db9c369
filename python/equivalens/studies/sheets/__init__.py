"""A budget as a laboratory keeps it: a sheet with a row for each input, or for each source.

`rows` and `totals` take the figures as they are written. `readings` settles what each column holds,
by working out the `terms` under each of its possible `roles`. `budget` makes the result a `Budget`,
whose `findings` are the sheet's figures that differ from ours.
"""

from equivalens.studies.sheets.budget import BudgetSheet, sheet_result

__all__ = ["BudgetSheet", "sheet_result"]
