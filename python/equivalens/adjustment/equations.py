"""Turns the equations of an adjustment, in any of their forms, into one calculation."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED, Floats, label
from equivalens.errors import InputError, warn
from equivalens.expression.array_tracing import Argument, Traced, called, input_symbols
from equivalens.expression.arrays import joined, symbol
from equivalens.expression.callback import Callback
from equivalens.expression.layout import Layout
from equivalens.expression.symbol import Symbol, Untraceable
from equivalens.expression.tracing import writing_into
from equivalens.propagation.arrays.model import listed_arguments, traced_model
from equivalens.propagation.measurement import Arguments
from equivalens.propagation.model import Outputs

_GUESSED_SHARE = 1e-4  # of a start, by which it is moved where a function is checked
_FEW_UNCOMPILED = 40  # unknowns and observations, which take about a second
_FINEST_DETAIL = 2.0**-20  # of an unknown's scale, for its numerical derivative


@dataclass(frozen=True)
class Equations:
    """The calculation takes the unknowns and then the observations."""

    calculation: _core.Calculation
    layout: Layout  # with the words by which a message names each equation
    formulas: Sequence[str] = ()  # as they were written, if all are formulas
    built_in: Sequence[str] = ()
    uncompiled: "_Uncompiled | None" = None

    def express(self, graph: _core.Graph, unknowns: list[Any], observations: list[Any]) -> Any:
        """All of them, as one array."""
        nodes = self.calculation.express(graph, [each.index for each in unknowns + observations])
        return joined(
            [symbol(graph, *each) for each in zip(nodes, self.layout.shapes, strict=True)]
        )

    def centred_at(self, value: Floats, u: Floats) -> "Equations":
        """With numerical derivatives that are tuned for these unknowns."""
        assert self.uncompiled
        return replace(self, calculation=self.uncompiled.calculation(value, u))


def equations_for(given: Any, start: Mapping[str, Any], observations: Arguments) -> Equations:
    is_named, parts = _parts_of(given)
    unknowns = [
        Argument(name, value, _GUESSED_SHARE * np.where(value, np.abs(value), 1), False)
        for name, value in start.items()
    ]
    listed = unknowns + listed_arguments(observations)
    forms = {key: _as_difference(e) if isinstance(e, str) else e for key, e in parts.items()}
    try:
        function = Outputs(forms, is_named, [each.name for each in listed])
    except InputError as error:
        raise InputError(_in_our_terms(str(error))) from None
    traced, uncompiled = traced_model(function, forms, listed, False), None
    if isinstance(traced, Untraceable):
        uncompiled = _Uncompiled(function, list(parts.values()), listed, traced)
        value = np.concatenate([[], *map(np.ravel, start.values())])
        traced = Traced(uncompiled.calculation(value, np.zeros(len(value))), uncompiled.shapes)
    if any(function.are_complex or ()):
        raise InputError("an equation is complex; give its real and its imaginary part as two")
    names = list(parts) if is_named else _labels(function.keys or [None], traced.shapes)
    formulas = list(parts.values()) if function.has_formulas_only else []
    layout = Layout(names, traced.shapes, True)
    return Equations(traced.calculation, layout, formulas, traced.built_in, uncompiled)


def _parts_of(given: Any) -> tuple[bool, dict[str, Any]]:
    """Whether there are several, and each by the words that name it."""
    if isinstance(given, Mapping):
        parts = {f"'{label('the name of an equation', key)}'": each for key, each in given.items()}
    elif isinstance(given, list | tuple):
        parts = {str(number): each for number, each in enumerate(given, 1)}
    else:
        parts = {"1": given}
    if not parts:
        raise InputError("there are no equations")
    for each in parts.values():
        if not isinstance(each, str) and not callable(each):
            raise InputError(
                "equations must be a function or a formula, or a list or a dict of those, not "
                + type(each).__name__
            )
    return isinstance(given, Mapping | list | tuple), parts


def _labels(keys: Sequence[Any], shapes: Sequence[Any]) -> list[str]:
    """For what one function gives. The elements of a lone array go by their index alone."""
    if keys == [None]:
        return ["" if shapes[0] else "1"]
    return [str(key + 1) if isinstance(key, int) else f"'{key}'" for key in keys]


def _in_our_terms(message: str) -> str:
    return (
        message.replace("is not an input", "is neither an observation nor an unknown of start")
        .replace("the model's argument", "the equations' argument")
        .replace("named after inputs", "named after the observations and the unknowns")
    )


def _as_difference(formula: str) -> str:
    left, right = sides_of(formula)
    return left if left is formula else f"{left} - ({right})"


def sides_of(formula: str) -> tuple[str, str]:
    """One with no = is zero."""
    depths = itertools.accumulate((mark in "([") - (mark in ")]") for mark in formula)
    signs = [place for place, depth in enumerate(depths) if not depth and formula[place] in "<>!="]
    if not signs:
        return formula, "0"
    left, sign, right = (
        formula[: signs[0]],
        formula[signs[0] : signs[-1] + 1],
        formula[signs[-1] + 1 :],
    )
    if sign not in ("=", "==") or not left.strip() or not right.strip():
        raise InputError(
            f"formula {formula!r}: an equation is an expression that is zero, or has two sides and "
            "one = between them"
        )
    return left.strip(), right.strip()


class _Uncompiled:
    """Equations that are called from Python, with a number for each element that can change."""

    def __init__(
        self,
        function: Outputs,
        originals: list[Any],
        arguments: Sequence[Argument],
        cause: Untraceable,
    ) -> None:
        self._arguments = arguments
        self._places = [place for place, each in enumerate(arguments) if not each.is_exact]
        self._values, self._u = (
            np.concatenate(
                [
                    np.broadcast_to(getattr(e, figure), np.shape(e.value)).ravel()
                    for e in self._varying
                ]
            )
            for figure in ("value", "u")
        )
        if len(self._values) > MOST_CORRELATED:
            raise InputError(
                f"the equations cannot be compiled, because {cause}. Such equations may have "
                f"{MOST_CORRELATED} unknowns and uncertain observations in all"
            )
        if len(self._values) > _FEW_UNCOMPILED:
            warn(
                f"the equations cannot be compiled, because {cause}, so they are very slow. Use "
                "NumPy's functions, and toarray() of a sparse matrix"
            )
        try:
            results = called(function, [each.value for each in arguments])
        except Exception as error:
            raise InputError(f"the equations fail at the starting values: {error!r}") from error
        if not all(each.size and each.dtype.kind in "fiu" for each in results):
            raise InputError(
                "the equations must give real numbers, arrays of them, or a list of those"
            )
        self.shapes = [each.shape for each in results]
        probes = _core.nearby(self._values.tolist(), self._u.tolist(), 12)
        count = sum(each.size for each in results)
        self._callback = Callback(self._of_numbers(function), originals, count, probes, cause)

    @property
    def _varying(self) -> list[Argument]:
        return [self._arguments[place] for place in self._places]

    def _of_numbers(self, function: Outputs) -> Callable[..., list[Any]]:
        values, places = [each.value for each in self._arguments], self._places
        layout = Layout([""] * len(places), [np.shape(values[place]) for place in places], True)

        def of_numbers(*numbers: Any) -> list[Any]:
            given = dict(zip(places, layout.split(np.array(numbers, float).ravel()), strict=True))
            if any(map(np.ndim, numbers)):
                raise TypeError("one trial at a time")
            results = called(function, [given.get(*each) for each in enumerate(values)])
            return [number for each in results for number in each.ravel().tolist()]

        return of_numbers

    def calculation(self, value: Floats, u: Floats) -> _core.Calculation:
        points, scales = self._values.copy(), self._u.copy()
        points[: len(value)], scales[: len(value)] = value, np.maximum(np.abs(value), u)
        details = np.append(scales[: len(value)] * _FINEST_DETAIL, scales[len(value) :] / 16)
        call = self._callback.calculation(points[:, None], scales, details)
        graph = _core.Graph()
        with writing_into(graph, has_arrays=True):
            symbols = input_symbols(graph, self._arguments)
            elements = [each.index for each in joined([symbols[place] for place in self._places])]
            results = iter([Symbol(graph, node) for node in call.express(graph, elements)])
            outputs = [joined(list(itertools.islice(results, math.prod(s)))) for s in self.shapes]
        return _core.Calculation(graph, [each.index for each in outputs])
