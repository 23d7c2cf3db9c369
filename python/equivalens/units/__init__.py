"""Units as labels, as Pint reads them, and on the quantities that users pass."""
