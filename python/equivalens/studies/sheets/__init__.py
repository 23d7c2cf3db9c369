"""A budget as a laboratory keeps it: a sheet with a row for each input, or for each source.

The steps, by module:

1. `rows` and `totals` take the figures as they are written.
2. `arrangements`, `roles` and `outputs` list what the rows, the columns and the units may mean.
3. `working` takes each input through one such reading, with `sizes` and `sensitivities`, and
   `outcomes` adds the `checks` of the whole sheet.
4. `readings` settles on the reading that fits, or raises one of the `refusals`.
5. `budget` makes the `Budget`, from the `linear` model or one of the user's `models`. Its
   `findings` are the sheet's figures that differ from ours.
"""

from equivalens.studies.sheets.budget import BudgetSheet, sheet_result

__all__ = ["BudgetSheet", "sheet_result"]
