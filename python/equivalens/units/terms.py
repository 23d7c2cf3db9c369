"""A value of a calculation whose units are being converted, and the graph that it is written to."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.units.angles import Angular
from equivalens.units.registry import Unit, coherent_label
from equivalens.units.temperatures import PLAIN, Thermal

_NOT_IN_NUMPY = {"erf": math.erf, "erfc": math.erfc}


class Basis(enum.IntEnum):
    """The most that is known of what a value is made from."""

    NUMBERS = 0  # plain ones only
    RATIOS = 1  # inputs with units, but none with a dimension
    DIMENSIONS = 2


@dataclass(frozen=True)
class Term:
    node: int
    text: str
    unit: Unit = Unit()  # noqa: RUF009
    label: str | None = None  # as the user wrote it
    constant: float | None = None
    basis: Basis = Basis.NUMBERS
    thermal: Thermal = PLAIN
    angular: Angular = Angular()  # noqa: RUF009
    is_sum: bool = False
    # Of the product that it is. They are judged together, once it is whole, so in any order.
    numbers: tuple[float, ...] = ()  # its plain factors
    # The weight and the text of each sum of temperatures in it, and whether that weight is sure.
    multiples: tuple[tuple[float, str, bool], ...] = ()

    def __str__(self) -> str:
        label = self.label or coherent_label(self.unit.dimension)
        return f"{self.text} ({f'in {label}' if label else 'a plain number'})"


class Writer:
    """Writes the converted calculation, and knows each node's number near the inputs' values."""

    def __init__(self) -> None:
        self.graph = _core.Graph.as_written()
        self.numbers: dict[int, float] = {}
        self._inputs: list[float] = []
        self.notes: list[str] = []  # of what was taken, where the units leave a choice
        self.warnings: list[str] = []

    def input(self, number: float, size: int) -> int:
        self._inputs.append(number)
        return self.known(self.graph.input(size), number)

    def constant(self, number: float) -> int:
        return self.known(self.graph.constant(number), number)

    def known(self, node: int, number: float) -> int:
        self.numbers[node] = number
        return node

    def apply(self, name: str, nodes: Sequence[int]) -> int:
        function: Any = _NOT_IN_NUMPY.get(name) or getattr(np, name)
        number = float(function(*(self.numbers[node] for node in nodes)))
        return self.known(self.graph.apply(name, nodes), number)

    def evaluated(self, node: int, otherwise: float) -> int:
        """For a node that is no elementwise operation. One inside an equation has no number."""
        try:
            number = float(
                _core.Calculation(self.graph, [node]).evaluate(np.array(self._inputs)[:, None])[
                    0, 0
                ]
            )
        except InputError:
            number = math.nan
        return self.known(node, number if math.isfinite(number) else otherwise)

    def size(self, term: Term) -> float:
        """In the coherent unit."""
        return self.numbers[term.node] * term.unit.scale + term.unit.offset

    def in_unit(self, term: Term, unit: Unit, turns: float = 1) -> int:
        factor = turns * term.unit.scale / unit.scale
        node, shift = term.node, (term.unit.offset - unit.offset) / unit.scale
        if not math.isclose(factor, 1, rel_tol=1e-15):
            node = self.apply("multiply", [node, self.constant(factor)])
        return self.apply("add", [node, self.constant(shift)]) if shift else node
