"""Finds the elements whose first-order u cannot be trusted, by trying the model nearby.

All the elements of a variable move at once, by 2 u and with random signs. An output that then
departs from its linear model is marked, by the same limits as a single value is.
"""

import functools
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.array_callback import ArrayCallback
from equivalens.expression.arrays import constant, symbol
from equivalens.expression.tracing import writing_into
from equivalens.propagation.arrays.chain import ArrayChain
from equivalens.propagation.arrays.correlation import Variable
from equivalens.propagation.first_order import BENT, HIDDEN, ROUGH, spot_finding
from equivalens.propagation.measurement import complex_steps
from equivalens.results import Finding

# Departures at 2 u, as shares of u.
_BENT, _NEGLIGIBLE, _TOGETHER = _core.bent_share, _core.negligible_share, 0.5
_SLIGHT = 0.25  # for a complex model, whose parts have no slope whenever it lies on an axis
_WORTH_A_SEARCH = 0.2  # when all move at once
_MOST_SEARCHES = 24
_FEW_OUTPUTS = 100  # elements, in all of which the signs of one step may cancel
_PATTERNS, _PATTERNS_IF_LARGE = 12, 4  # of signs, for a variable that is an array
_QUICK_SEARCH = 200_000  # elements times variables


def _steps(chain: ArrayChain, sizes: Mapping[int, float], pattern: int | None) -> _core.Calculation:
    """For some of the variables, by their numbers. The others stay."""
    graph = _core.Graph()
    variables = [each for origin in chain.origins for each, _, _ in origin.variables]
    nodes = [graph.constant(0)] * len(variables)
    with writing_into(graph, has_arrays=True):
        for number, size in sizes.items():
            nodes[number] = _probe(
                graph, variables[number], size, None if pattern is None else [pattern, number]
            ).index
    return _core.Calculation(graph, nodes)


def _all_at_once(chain: ArrayChain, size: float, pattern: int | None) -> _core.Calculation:
    """The variables differ a little in their steps, or their effects could cancel."""
    count = sum(len(origin.variables) for origin in chain.origins)
    waves = np.sin(np.arange(1, count + 1) ** 2 * math.sqrt((pattern or 0) + 2))
    return _steps(chain, dict(enumerate((size * (np.sign(waves) + waves / 10)).tolist())), pattern)


def passes_screen(chain: ArrayChain) -> bool:
    """Finds first order. True if the arrays are large, and one step of all variables shows that a
    search by each is not worth its time."""
    count = sum(len(origin.variables) for origin in chain.origins)
    if count * chain.size <= _QUICK_SEARCH or min(chain.layout.sizes) < _FEW_OUTPUTS:
        return False
    return chain.screened(_all_at_once(chain, 2.2, None), _WORTH_A_SEARCH)[1]


class _Search:
    def __init__(self, chain: ArrayChain) -> None:
        self.chain, self.u, self.equation = chain, chain.first_order.u, chain.equation()
        self.origins = [origin for origin in chain.origins for _ in origin.variables]
        self.sizes = [each.size for origin in chain.origins for each, _, _ in origin.variables]

    @functools.cached_property
    def rounding(self) -> Floats:
        return 1e3 * self.chain.rounding()

    def exceeds(self, departure: Floats, share: float) -> Any:
        found = ~(departure <= share * self.u)
        if found.any():
            found &= ~(departure <= self.rounding) & ~np.isnan(self.u)
        return found

    def typical(self, sizes: Mapping[int, float]) -> Floats:
        """The departure and the size of the linear effect, as means over some patterns of signs."""
        largest = max(self.sizes[number] for number in sizes)
        count = (
            1
            if largest == 1
            else _PATTERNS
            if self.chain.size * _PATTERNS < _QUICK_SEARCH
            else _PATTERNS_IF_LARGE
        )
        found = (
            np.abs(self.equation.departures(_steps(self.chain, sizes, each)))
            for each in range(count)
        )
        return np.asarray(functools.reduce(np.add, found) / count)

    def findings(self) -> list[Finding]:
        count = len(self.origins)
        is_complex = bool(complex_steps(self.chain.measurement))
        least = _SLIGHT if is_complex else _NEGLIGIBLE
        marks = {cause: np.zeros(len(self.u), bool) for cause in (HIDDEN, BENT)}
        names: dict[int, dict[str, None]] = {HIDDEN: {}, BENT: {}}
        for group in np.array_split(np.arange(count), min(count, _MOST_SEARCHES)):
            departure, effect = self.typical({n: 2.0 * (-1) ** n for n in group.tolist()})
            origins = [self.origins[number] for number in group]
            is_hidden = np.abs(effect) < _core.hidden_share * departure
            is_hidden &= not origins[0].is_curve  # one of its parameters is idle in its middle
            found = {
                HIDDEN: is_hidden & self.exceeds(departure, least),
                BENT: ~is_hidden & self.exceeds(departure, _BENT),
            }
            for cause, is_marked in found.items():
                marks[cause] |= is_marked
                names[cause] |= dict.fromkeys(
                    n for e in origins for n in e.names if is_marked.any()
                )
        findings = [
            self._finding(marks[cause], cause, names[cause]) for cause in marks if names[cause]
        ]
        if count > 1 and not findings:  # products of two inputs
            # The two products in a part of a complex one cancel under every other pattern.
            patterns, share = (_PATTERNS, _SLIGHT) if is_complex else (2, _TOGETHER)
            squares = (
                self.equation.departures(_all_at_once(self.chain, 1, pattern))[0] ** 2
                for pattern in range(patterns)
            )
            typical = np.sqrt(functools.reduce(np.add, squares) / patterns)
            if (is_marked := self.exceeds(np.nan_to_num(typical), share)).any():
                return [self._finding(is_marked, BENT, ())]
        return findings

    def _finding(self, is_marked: Any, cause: int, names: Collection[str]) -> Finding:
        listed = ", ".join([f"'{name}'" for name in names][:5] + ["..."] * (len(names) > 5))
        return spot_finding(_subject(self.chain, is_marked), cause, listed or "its inputs together")


def _subject(chain: ArrayChain, is_marked: Any) -> str:
    first, others = chain.layout.name_of(int(np.argmax(is_marked))), np.count_nonzero(is_marked) - 1
    return first + (f", like {others} more of the {chain.layout.size} elements," if others else "")


def _probe(graph: _core.Graph, variable: Variable, step: float, seed: list[int] | None) -> Any:
    """With no `seed` the core draws the signs, which takes no memory but is always the same."""
    if variable.size == 1:
        return symbol(graph, graph.constant(step), variable.shape)

    def signs(drawn: Any) -> Any:
        if seed is None:
            return np.where(drawn < 0.5, -step, step)
        # The sizes differ a little, so that two steps of one sign do not cancel altogether.
        centred = np.random.default_rng(seed).uniform(-0.05, 0.05, drawn.shape)
        return constant(graph, step * (np.sign(centred) * 0.975 + centred))

    found = variable.draws(graph, "uniform", signs)
    return np.clip(found, -1.05 * abs(step), 1.05 * abs(step)) if variable.matrices else found


def blind_spots(chain: ArrayChain) -> list[Finding]:
    with np.errstate(all="ignore"):
        return _Search(chain).findings() if chain.origins else []


def rough_slopes(chain: ArrayChain) -> list[Finding]:
    is_rough = any(isinstance(each, ArrayCallback) and each.is_rough for each in chain.callbacks)
    return [spot_finding("the model", ROUGH, "its inputs")] if is_rough else []
