"""Traces a function of arrays, or has the core call it if that cannot be done."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats
from equivalens.expression.arrays import ShapeError, constant, is_constant, symbol, symbol_of
from equivalens.expression.callback import Function
from equivalens.expression.layout import Shape
from equivalens.expression.lists import exchanging, seeing_into_lists
from equivalens.expression.parts import is_complex
from equivalens.expression.symbol import (
    NeedsReal,
    Symbol,
    Untraceable,
    active_graph,
    is_tracing_arrays,
    recording,
)
from equivalens.expression.tracing import reason_for, writing_into

_AGREEMENT = 1e-8  # of a result, between NumPy and the graph
_SMALL = 100  # elements, with which a constant matrix gains little


class Argument(NamedTuple):
    name: str
    value: Any  # a number or an array
    u: Any  # or a guess of it
    is_exact: bool


class Traced(NamedTuple):
    calculation: _core.Calculation
    shapes: list[Shape]
    built_in: Sequence[str] = ()  # the exact inputs that became constants of the calculation


def input_symbols(graph: _core.Graph, arguments: Sequence[Argument]) -> list[Any]:
    found = []
    for name, value, _, _ in arguments:
        shape = np.shape(value)
        found.append(symbol(graph, graph.input(math.prod(shape)), shape, frozenset([name])))
    return found


def trace_arrays(
    function: Function, arguments: Sequence[Argument], needs_check: bool, keeps_inputs: bool
) -> Traced | Untraceable:
    """Unless it `keeps_inputs`, as a conversion of units needs, exact matrices are built in."""
    keeps_inputs |= max(np.size(each.value) for each in arguments) <= _SMALL
    for context in (nullcontext, _seeing_into_arrays):
        graph = _core.Graph.as_written()
        symbols = input_symbols(graph, arguments)
        for each, argument in zip(symbols, arguments, strict=True):
            if argument.is_exact and each.shape and not keeps_inputs:
                each.exact = np.asarray(argument.value, float)
            if each.shape and argument.value.dtype.kind in "iu":
                each.as_index = argument.value
        # A mask goes in as it is, so that the model can combine masks and index by them.
        masks = {
            place: e.value.copy()
            for place, e in enumerate(arguments)
            if np.asarray(e.value).dtype == bool
        }
        try:
            with context(), writing_into(graph, has_arrays=True):
                outputs = [
                    symbol_of(graph, each)
                    for each in function(*(masks.get(*each) for each in enumerate(symbols)))
                ]
        except (ShapeError, NeedsReal):
            raise
        except Exception as error:
            reason = reason_for(error)
            continue
        calculation = _core.Calculation(graph, [each.index for each in outputs])
        built_in = [
            given.name
            for given, each in zip(arguments, symbols, strict=True)
            if each.is_built_in or np.asarray(given.value).dtype == bool
        ]
        traced = Traced(calculation, [each.shape for each in outputs], built_in)
        if not needs_check or _reproduces(traced, function, arguments):
            return traced
        reason = Untraceable("it treats numbers differently from traced values")
    return reason


def called(function: Function, values: Sequence[Any]) -> list[Any]:
    """With copies, since it may change its arguments."""
    token = recording.set(None)  # the core may call it while another graph is being written
    try:
        with np.errstate(all="ignore"):
            found = function(*(np.array(e) if np.ndim(e) else np.float64(e) for e in values))
    finally:
        recording.reset(token)
    return [
        np.ma.filled(each.astype(float), np.nan) if np.ma.isMaskedArray(each) else np.asarray(each)
        for each in found
    ]


def irregular(shape: Shape, number: int) -> Floats:
    """Numbers between -1 and 1 in no simple pattern."""
    return np.resize(np.sin(np.arange(1.0, 1010) ** 2 * math.sqrt(number + 2)), shape)


def _reproduces(traced: Traced, function: Function, arguments: Sequence[Argument]) -> bool:
    """A function can tell a traced value from a number by its type, and then take another path."""
    values = [
        value if is_exact else value + 3 * u * irregular(np.shape(value), number)
        for number, (_, value, u, is_exact) in enumerate(arguments)
    ]
    try:
        results = called(function, values)
        expected = np.concatenate([each.ravel() for each in results]).astype(
            float, casting="same_kind"
        )
    except Exception:
        return False
    if [each.shape for each in results] != traced.shapes:
        return False
    graph, sizes = _core.Graph(), [each.size for each in results]
    outputs = traced.calculation.express(graph, [constant(graph, each).index for each in values])
    with np.errstate(all="ignore"):
        excess = np.abs(graph.evaluate_elements(outputs, sizes) - expected) - _AGREEMENT * np.abs(
            expected
        )
        if not np.any(excess > 0):  # a failure may take different forms
            return True
        return not np.any(
            excess > 1e-12 * graph.evaluate_elements(graph.rounding_bounds(outputs), sizes)
        )


def _as_array(
    plain: Callable[..., Any], given: Any = None, /, *arguments: Any, **options: Any
) -> Any:
    if (
        not is_tracing_arrays()
        or not isinstance(given, Symbol | list | tuple)
        or is_constant(given)
    ):
        return plain(
            *([given] if "object" not in options and "a" not in options else []),
            *arguments,
            **options,
        )
    found = symbol_of(active_graph(), given)
    dtype = [*arguments, options.get("dtype")][0]
    if options.keys() - {"dtype", "copy"} or np.dtype(dtype) not in (float, complex):
        found.refuse("it makes an array of another type than float or complex")
    if is_complex(found) or np.dtype(dtype).kind == "c":
        return found.astype(complex if dtype is None else dtype) if found.shape else found + 0j
    return found.like(found.index, found.is_truth) if plain.__name__ == "array" else found


_MAKERS = {name: getattr(np, name) for name in ("array", "asarray", "asanyarray")}


def _exchange_makers(is_ours: bool) -> None:
    for name, plain in _MAKERS.items():
        setattr(np, name, functools.partial(_as_array, plain) if is_ours else plain)


@contextmanager
def _seeing_into_arrays() -> Iterator[None]:
    """Meanwhile np.array and np.asarray pass traced values on. NumPy has no hook for that."""
    with seeing_into_lists(), exchanging(_exchange_makers):
        yield
