"""The rows of a sweep: a budget, and the values and u that take the place of its own."""

import copy
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, floats, label, other_order, vector
from equivalens.errors import InputError, suggestion, warn
from equivalens.propagation.chain import Chain
from equivalens.propagation.distributions import Constant, Distribution, Exponential, Positive
from equivalens.propagation.inputs import Inputs
from equivalens.units.quantities import number_in

if TYPE_CHECKING:
    from equivalens.montecarlo.rows import Claims, Criteria, Progress, Tables

Columns = dict[str, Floats]


class OperatingPoints:
    def __init__(self, chain: Chain, values: Any, u: Any) -> None:
        self.chain, inner = chain, chain.inputs.of_curves()
        self.distributions: dict[str, Distribution] = {
            name: each for name, each in chain.inputs.distributions.items() if name not in inner
        }
        self.values, self.u = self._columns("values", values), self._columns("u", u)
        lengths = {
            f"{argument}['{name}']": len(column)
            for argument, columns in (("values", self.values), ("u", self.u))
            for name, column in columns.items()
            if column.ndim
        }
        if not lengths:
            raise InputError("a sweep needs a list of values or u for at least one input")
        first, self.rows = next(iter(lengths.items()))
        for name, length in lengths.items():
            if length != self.rows:
                raise InputError(f"{name} has {length} rows, but {first} has {self.rows}")
        if not self.rows:
            raise InputError(f"{first} has no rows")
        for columns in (self.values, self.u):
            columns |= {name: np.full(self.rows, c) for name, c in columns.items() if not c.ndim}
        _require_one_index([*_items(values), *_items(u)])
        for name in list(self.u):
            self._check_u(name)
        for name in self.values:
            self._check_values(name)

    def _columns(self, argument: str, given: Any) -> dict[str, Floats]:
        if given is not None and not hasattr(given, "keys"):
            raise InputError(f"{argument} must be a dict of names and arrays, or a data frame")
        columns = {}
        for key, column in _items(given):
            name = label(f"a name in {argument}", key)
            if name not in self.distributions and name in self.chain.measurement.arguments.names:
                raise InputError(
                    f"{argument}: '{name}' is an earlier result; sweep the inputs that it is made "
                    f"of, among {', '.join(self.distributions)}"
                )
            if name not in self.distributions:
                hint = suggestion(name, self.distributions)
                raise InputError(f"{argument}: '{name}' is not an input; {hint}")
            if self.chain.joined and name in self.chain.joined.weighted():
                raise InputError(
                    f"{argument}: '{name}' is behind an adjustment or a fit, whose weights would "
                    "not follow it; repeat that for each operating point instead"
                )
            where, unit = f"{argument}['{name}']", self.distributions[name].unit
            column = number_in(where, column, unit, is_difference=argument == "u")
            array = floats(where, column)
            columns[name] = vector(where, array) if array.ndim else array
        return columns

    def _check_u(self, name: str) -> None:
        distribution, u = self.distributions[name], self.u[name]
        if isinstance(distribution, Exponential):
            raise InputError(f"u['{name}']: the u of an exponential input is its value")
        if not distribution._can_stretch:
            kind = "a constant" if isinstance(distribution, Constant) else "of no width"
            raise InputError(
                f"u['{name}']: the input is {kind} in the budget, so it has no shape; give it a "
                "distribution with a u there"
            )
        if not u.min() >= 0:
            _refuse(f"u['{name}']", u, u < 0, "is negative; an uncertainty is zero or more")

    def _check_values(self, name: str) -> None:
        distribution, values = self.distributions[name], self.values[name]
        if isinstance(distribution, Positive):
            cause = f"is not above zero, as a {distribution._shape} input must be"
            _refuse(f"values['{name}']", values, values <= 0, cause)
        if isinstance(distribution, Exponential):
            self.u[name] = values
        if name not in self.u and (followed := distribution._u_at(values)) is not None:
            self.u[name] = followed
            if not followed.all():
                row = int(np.argmin(followed != 0)) + 1
                warn(f"the u of '{name}' is relative, so it is zero in row {row}, as its value is")

    def chain_at(self, row: int) -> Chain | None:
        """None where a number of the row is missing."""
        changes = {}
        for name in self.values | self.u:
            own = self.distributions[name]
            value = float(self.values[name][row]) if name in self.values else own.value
            u = float(self.u[name][row]) if name in self.u else own.u
            if not math.isfinite(value + u):
                return None
            changes[name] = value, u
        return self.chain.at(self.chain.inputs.moved(changes))

    def take_room(self) -> list[tuple[Floats, Floats]]:
        """Exchanges the caller's columns for room of its own, and returns what is to be copied."""
        copies = []
        for columns in (self.values, self.u):
            for name, column in columns.items():
                columns[name] = _core.large_array(self.rows)
                copies.append((column, columns[name]))
        return copies

    def widest(self) -> Inputs:
        """With a u for each input that any row gives one, so that it is in its source."""
        own = self.distributions
        return self.chain.inputs.moved({n: (own[n].value, 1.0) for n in self.u if not own[n].u})

    def by_place(self) -> tuple[list[Floats | None], list[Floats | None]]:
        """The columns of the values and of u, with None for what stays as it is."""
        names = self.chain.inputs.names
        return list(map(self.values.get, names)), list(map(self.u.get, names))

    def judged(
        self, claims: "Claims", criteria: "Criteria", threads: int, progress: "Progress"
    ) -> "Tables":
        inputs, graph, changing = self.widest(), _core.Graph(), {*self.values, *self.u}
        swept, drawn = [], []
        for source in inputs.sources:
            if changing.isdisjoint(source.names):
                drawn.append(source.draw(graph))
            else:  # the core draws it for each row
                swept.append(source.swept())
                drawn.append([graph.constant(0)] * len(source.names))
        return _core.judge_sweep(
            self.chain.calculation,
            inputs.estimates(),
            graph,
            inputs.placed(graph, drawn),
            swept,
            *self.by_place(),
            claims,
            criteria,
            threads,
            progress,
        )

    def with_columns(self, chain: Chain, values: Columns, u: Columns) -> "OperatingPoints":
        """Of a chain with these or other first inputs. The columns are not checked."""
        twin = copy.copy(self)
        twin.chain, twin.distributions, twin.values, twin.u = (
            chain,
            chain.inputs.distributions,
            values,
            u,
        )
        twin.rows = len(next(iter((values | u).values())))
        return twin

    def part(self, rows: slice) -> "OperatingPoints":
        values, u = ({name: c[rows] for name, c in each.items()} for each in (self.values, self.u))
        return self.with_columns(self.chain, values, u)


def _items(given: Any) -> list[tuple[Any, Any]]:
    return [] if given is None else [(key, given[key]) for key in list(given.keys())]


def _refuse(name: str, column: Floats, is_wrong: Any, cause: str) -> None:
    for row in np.flatnonzero(is_wrong)[:1]:
        raise InputError(f"{name}, row {row + 1}: {column[row]:g} {cause}")


def _require_one_index(columns: list[tuple[Any, Any]]) -> None:
    """Rows pair by position, which pandas would not do for the same labels in another order."""
    if names := other_order(columns):
        raise InputError(
            f"the rows of '{names[0]}' and '{names[1]}' have their index in different orders; "
            "align them, or pass arrays"
        )
