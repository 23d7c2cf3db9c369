"""The table of a sweep: a column `name` or `u_name` for each thing that changes."""

from equivalens.propagation.budget import Budget
from equivalens.propagation.sweep import Sweep
from equivalens.propagation.views import chain_of
from equivalens.tables.headers import InputVocabulary
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File
from equivalens.tables.units import SharedUnit


def sweep_table(budget: Budget, file: File, p: float | None, k: float | None) -> Sweep:
    distributions = chain_of(budget).inputs.distributions
    vocabulary = InputVocabulary(distributions)
    table = read_table(file, vocabulary)
    values, u = {}, {}
    for name, distribution in distributions.items():
        unit = SharedUnit(distribution.unit, f"the input {name}")
        spread = f"u_{name}" if vocabulary.is_spread(f"u_{name}") else ""
        table.check_unit(unit, name, spread)
        if name in table:
            values[name] = table.numbers(name, optional=True)
        if spread in table:
            u[name] = table.numbers(spread, optional=True)
    with table.naming_errors():
        return budget.sweep(values, u, p=p, k=k)
