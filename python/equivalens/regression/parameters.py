"""The names of a curve's parameters, and the values that a user gives them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from equivalens.arguments import finite_vector, label, number
from equivalens.errors import InputError, suggestion
from equivalens.expression.formula import as_parsed

Start = dict[str, float] | list[float]


def by_name(argument: str, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"{argument} must map names to values, as {{'a0': 0.5}}, not {given!r}")
    return {
        as_parsed(label(f"a name in {argument}", name)): number(f"{argument} {name}", value)
        for name, value in given.items()
    }


def checked_start(start: Any) -> Start:
    if isinstance(start, Mapping):
        return by_name("start", start)
    values: list[float] = finite_vector("start", start, "value").tolist()
    return values


def require_known(argument: str, given: Collection[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            hint = suggestion(name, names)
            raise InputError(f"{argument} has '{name}', which is not a parameter; {hint}")


def in_order(fixed: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    require_known("fixed", fixed, names)
    if fixed and len(fixed) == len(names):
        raise InputError("fixed holds every parameter, so nothing is left to fit")
    return {name: fixed[name] for name in names if name in fixed}


def starting_values(start: Start, fixed: Mapping[str, float], names: Sequence[str]) -> list[float]:
    """One for each parameter. A list may leave out those that are fixed."""
    free = [name for name in names if name not in fixed]
    if isinstance(start, list):
        if len(start) not in (len(names), len(free)):
            raise InputError(f"start has {len(start)} values, for the parameters {', '.join(free)}")
        start = dict(zip(names if len(start) == len(names) else free, start, strict=True))
    require_known("start", start, names)
    if missing := [name for name in free if name not in start]:
        raise InputError(f"start has no value for {', '.join(missing)}")
    return [fixed[name] if name in fixed else start[name] for name in names]


def names_in(function: Callable[..., Any], start: Start, fixed: Collection[str]) -> list[str]:
    """Of the arguments after x. Those at the end may keep their defaults."""
    import inspect

    given = {*fixed, *(start if isinstance(start, dict) else ())}
    count = len(start) if isinstance(start, list) else len(given)
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return [f"a{index}" for index in range(count)]
    arguments = list(signature.parameters.values())
    named = [each for each in arguments[1:] if each.kind < each.VAR_POSITIONAL]
    if not any(each.kind is each.VAR_POSITIONAL for each in arguments):
        wanted = [each.name in given or each.default is each.empty for each in named]
        needed = max((place + 1 for place, is_wanted in enumerate(wanted) if is_wanted), default=0)
        if isinstance(start, dict) or count < needed <= count + len(fixed):
            count = needed
    try:
        bound = signature.bind(*range(count + 1))
    except TypeError as error:
        raise InputError(f"start has {count} values, which do not fit the model: {error}") from None
    if all(isinstance(value, int) for value in bound.arguments.values()):
        return list(bound.arguments)[1:]
    return [f"a{index}" for index in range(count)]
