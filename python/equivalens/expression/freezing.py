"""Copies a function together with the present values of the variables that it reads."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

_MOST_COPIED = 100_000  # numbers of one table


def frozen(function: Any) -> Any:
    """It covers the helpers from the function's own module, and tables of numbers. Other objects
    are shared with the original."""
    if type(function) is not FunctionType:
        return function
    module = function.__globals__
    cells: dict[int, CellType] = {}
    twins: dict[int, Any] = {}
    variables = {name: module.get(name) for name in ("__name__", "__package__")}

    def kept(value: Any) -> Any:
        if id(value) in twins:
            return twins[id(value)]
        if _is_table(value):
            return twins.setdefault(id(value), copy.copy(value))
        if type(value) is not FunctionType or value.__globals__ is not module:
            return value
        closure = tuple(cells.setdefault(id(cell), CellType()) for cell in value.__closure__ or ())
        twin = twins[id(value)] = FunctionType(value.__code__, variables, None, None, closure)
        twin.__defaults__ = tuple(map(kept, value.__defaults__ or ())) or None
        twin.__kwdefaults__, twin.__dict__ = value.__kwdefaults__, dict(value.__dict__)
        for old, new in zip(value.__closure__ or (), closure, strict=True):
            with suppress(ValueError):  # a variable that is not yet set
                new.cell_contents = kept(old.cell_contents)
        variables.update({n: kept(module[n]) for n in _names(value.__code__) if n in module})
        return twin

    return kept(function)


def _is_table(value: Any) -> bool:
    if type(value) is np.ndarray:
        return value.size <= _MOST_COPIED
    if type(value) not in (list, dict) or not 0 < len(value) <= _MOST_COPIED:
        return False
    entries = value.values() if type(value) is dict else value
    return all(isinstance(entry, int | float) for entry in entries)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
