"""The numbers that a function reads from outside itself."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_MOST_ENTRIES = 10_000  # of a table that is compared


def variables_of(functions: Iterable[Any]) -> dict[str, Any]:
    """The present values of the numbers and tables that the functions name, or their helpers from
    the same module. The values can be compared with later ones."""
    pending = [each for each in functions if type(each) is FunctionType]
    seen, found = set(pending), dict[str, list[Any]]()
    while pending:
        function = pending.pop()
        for name, value in _named_values(function):
            if type(value) is FunctionType and value.__globals__ is function.__globals__:
                pending += [value] if value not in seen else []
                seen.add(value)
            elif isinstance(value, int | float):
                found[name] = [value]
            elif isinstance(value, np.ndarray) and value.size <= _MOST_ENTRIES:
                found[name] = [value.tobytes()]
            elif isinstance(value, list | tuple | dict) and len(value) <= _MOST_ENTRIES:
                entries = value.values() if isinstance(value, dict) else value
                found[name] = [each for each in entries if isinstance(each, int | float)]
    return found


def _named_values(function: FunctionType) -> Iterator[tuple[str, Any]]:
    module = function.__globals__
    yield from ((name, module[name]) for name in _names(function.__code__) if name in module)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that is not yet set
            yield name, cell.cell_contents


def changed(before: dict[str, Any], after: dict[str, Any]) -> set[str]:
    # Equal lists may still hold NaN, which is not equal to its copy.
    differing = (name for name, value in before.items() if after.get(name) != value)
    return {name for name in differing if repr(after.get(name)) != repr(before[name])}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
