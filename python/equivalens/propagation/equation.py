"""Turns a measurement equation, in any of its forms, into one calculation."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED, Floats, label
from equivalens.errors import InputError, suggestion
from equivalens.expression.expression import Tape
from equivalens.expression.external import External
from equivalens.expression.formula import Formula, as_parsed
from equivalens.expression.tracing import Calculation, trace
from equivalens.propagation.inputs import Inputs

Part = Callable[[Mapping[str, Any]], Any]  # of the inputs by name


@dataclass(frozen=True)
class Equation:
    names: list[str]  # of the outputs
    is_scalar: bool
    formulas: list[str | None]  # None for a function
    calculation: Calculation

    def __post_init__(self) -> None:
        if len(self.names) > MOST_CORRELATED:
            raise InputError(f"there are {len(self.names)} outputs; the limit is {MOST_CORRELATED}")
        if len(set(self.names)) < len(self.names):
            raise InputError(f"the outputs' names are not unique: {', '.join(self.names)}")

    def linearise(self, points: Floats) -> tuple[Floats, Floats]:
        """The outputs [output, point] and their derivatives [output, input, point]."""
        graph = _core.Graph()
        inputs = [graph.input() for _ in points]
        outputs = self.calculation.express(graph, inputs)
        slopes = [slope for each in inputs for slope in graph.derivatives(outputs, each)]
        rows = graph.evaluate(outputs + slopes, points).reshape(1 + len(inputs), len(outputs), -1)
        return rows[0], rows[1:].swapaxes(0, 1)


def equation_for(model: Any, inputs: Inputs) -> Equation:
    names = inputs.names
    is_named = isinstance(model, Mapping)
    given = {label("an output", key): m for key, m in model.items()} if is_named else {"y": model}
    if not given:
        raise InputError("the model has no outputs")
    parts = [_part(each, names) for each in given.values()]
    formulas = [each if isinstance(each, str) else None for each in given.values()]

    def outputs(*values: Any) -> list[Any]:
        by_name = dict(zip(names, values, strict=True))
        return [part(by_name) for part in parts]

    if None not in formulas:
        tape = Tape(len(names))
        return Equation(list(given), not is_named, formulas, tape.expression(outputs(*tape.inputs)))

    first = _first_results(outputs, inputs)
    if not is_named and isinstance(first[0], Mapping | tuple | list) and first[0]:
        keys = list(first[0]) if isinstance(first[0], Mapping) else list(range(len(first[0])))
        titles = [
            f"y{key + 1}" if isinstance(key, int) else label("an output", key) for key in keys
        ]
        _require_numbers([first[0][key] for key in keys])

        def unpacked(*values: Any) -> list[Any]:
            (results,) = outputs(*values)
            return [results[key] for key in keys]

        return Equation(titles, False, [None] * len(keys), _traced(unpacked, len(keys), inputs))
    _require_numbers(first)
    return Equation(list(given), not is_named, formulas, _traced(outputs, len(given), inputs))


def _first_results(outputs: Callable[..., list[Any]], inputs: Inputs) -> list[Any]:
    """At the estimates or, if the model has a pole there, close to them."""
    failure: Exception | None = None
    points = inputs.nearby(4).T
    for point in (*points, *points.tolist()):  # as NumPy's numbers, and then as Python's
        try:
            with np.errstate(all="ignore"):
                return outputs(*point)
        except InputError:
            raise
        except Exception as error:
            failure = failure or error
    raise InputError(f"the model fails at the inputs' values: {failure!r}") from failure


def _require_numbers(results: list[Any]) -> None:
    for result in results:
        single = result.item() if isinstance(result, np.ndarray) and not result.ndim else result
        if not isinstance(single, Real | np.bool_):
            raise InputError(
                f"the model must give one real number for each output, not {type(single).__name__}"
            )


def _traced(function: Callable[..., list[Any]], outputs: int, inputs: Inputs) -> Calculation:
    calculation = trace(function, outputs, inputs.nearby(12))
    if isinstance(calculation, External):
        return calculation.with_steps(inputs.values[:, None], inputs.u, inputs.u / 16)
    return calculation


def _part(model: Any, names: list[str]) -> Part:
    if isinstance(model, str):
        return Formula(model)
    try:
        parameters = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):
        raise InputError(
            f"the model must be a formula, or a function with named arguments, not {model!r}"
        ) from None
    spelled = {as_parsed(name): name for name in names}
    by_position: dict[str, Any] = {}  # with their defaults
    by_keyword: dict[str, str] = {}
    for each in parameters:
        if each.kind is each.VAR_KEYWORD:
            by_keyword |= {n: name for n, name in spelled.items() if name not in by_position}
        elif each.kind is each.VAR_POSITIONAL:
            raise InputError(f"the model's arguments must be named after inputs, not *{each.name}")
        elif each.name not in spelled and each.default is each.empty:
            hint = suggestion(each.name, names)
            raise InputError(f"the model's argument '{each.name}' is not an input; {hint}")
        elif each.kind is each.POSITIONAL_ONLY:
            by_position[spelled.get(each.name, each.name)] = each.default
        elif each.name in spelled:
            by_keyword[each.name] = spelled[each.name]
    return lambda values: model(
        *(values.get(name, default) for name, default in by_position.items()),
        **{keyword: values[name] for keyword, name in by_keyword.items()},
    )
