"""Turns a measurement equation, in any of its forms, into one calculation."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED, Floats, label
from equivalens.errors import InputError, suggestion
from equivalens.expression.expression import Expression, Tape
from equivalens.expression.external import External
from equivalens.expression.formula import Formula, as_parsed
from equivalens.expression.lists import seeing_into_lists
from equivalens.expression.symbol import Symbol
from equivalens.expression.tracing import Calculation, fingerprint, trace
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding

if TYPE_CHECKING:
    from equivalens.propagation.chain import Chained

Part = Callable[[Sequence[Any]], Any]  # of the inputs in their order
# A program that makes many budgets mostly makes them of a few equations.
_REMEMBERED = 64
_records: dict[tuple[Any, ...], Expression] = {}
_SMALL = 500  # steps of an equation that is worth remembering


@dataclass(frozen=True)
class Equation:
    names: list[str]  # of the outputs
    is_scalar: bool
    formulas: list[str | None]  # None for a function
    calculation: "Calculation | Chained"
    findings: tuple[Finding, ...] = ()  # that hold for any evaluation
    units: tuple[str | None, ...] = ()  # of the outputs, if they were converted
    has_value: bool = True  # if not, as of some budget sheets, the output is a deviation
    has_estimates: bool = True  # if not, so are the inputs

    def __post_init__(self) -> None:
        if len(self.names) > MOST_CORRELATED:
            raise InputError(f"there are {len(self.names)} outputs; the limit is {MOST_CORRELATED}")
        if len(set(self.names)) < len(self.names):
            raise InputError(f"the outputs' names are not unique: {', '.join(self.names)}")

    def compiled(self, inputs: int) -> _core.Equation:
        is_small = isinstance(self.calculation, Expression) and len(self.calculation.steps) < _SMALL
        return (_remembered if is_small else _compiled)(self.calculation, inputs)

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The outputs, and their derivatives [output, input]."""
        count, zeros = len(point), [0.0] * len(point)
        table = self.compiled(count).first_order((point.tolist(), zeros, zeros, []), False)[0]
        return table[:, 0], table[:, 5 : 5 + count]

    def centred_on(self, inputs: Inputs) -> "Equation":
        """With the steps of any numerical derivative chosen for these inputs."""
        if not isinstance(self.calculation, External):
            return self
        stepped = self.calculation.with_steps(inputs.values[:, None], inputs.u, inputs.u / 16)
        return replace(self, calculation=stepped)


def _compiled(calculation: "Calculation | Chained", inputs: int) -> _core.Equation:
    graph = _core.Graph()
    return _core.Equation(graph, calculation.express(graph, [graph.input() for _ in range(inputs)]))


_remembered = functools.lru_cache(maxsize=_REMEMBERED)(_compiled)


@functools.lru_cache(maxsize=_REMEMBERED)
def _of_formulas(formulas: tuple[str, ...], names: tuple[str, ...]) -> Expression:
    tape = Tape(len(names))
    by_name = dict(zip(names, tape.inputs, strict=True))
    with tape:
        return tape.expression([formula(by_name) for formula in list(map(Formula, formulas))])


def _of_bare_arithmetic(model: Any, names: list[str]) -> Expression | None:
    """The record of a function that needs no checks, if its arguments and its result are plain."""
    if (found := fingerprint(model)) is None:
        return None
    if expression := _records.get(key := (found, *names)):
        return expression
    code, tape = model.__code__, Tape(len(names))
    by_name = dict(zip(names, tape.inputs, strict=True))
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        return None
    try:
        result = model(*[by_name[name] for name in code.co_varnames[: code.co_argcount]])
    except Exception:  # the full way names the cause
        return None
    if type(result) is not Symbol or tape.refusal is not None:
        return None
    if len(_records) >= _REMEMBERED:
        _records.clear()
    expression = _records[key] = tape.expression([result])
    return expression


def equation_for(model: Any, inputs: Inputs) -> Equation:
    if isinstance(model, str):
        return Equation(["y"], True, [model], _of_formulas((model,), tuple(inputs.names)))
    if expression := _of_bare_arithmetic(model, inputs.names):
        return Equation(["y"], True, [None], expression)
    return _checked_equation(model, inputs).centred_on(inputs)


def _checked_equation(model: Any, inputs: Inputs) -> Equation:
    names = inputs.names
    is_named = isinstance(model, Mapping)
    given = {label("an output", key): m for key, m in model.items()} if is_named else {"y": model}
    if not given:
        raise InputError("the model has no outputs")
    formulas = [each if isinstance(each, str) else None for each in given.values()]
    if None not in formulas:
        return Equation(list(given), False, formulas, _of_formulas(tuple(formulas), tuple(names)))
    parts = [_part(each, names) for each in given.values()]

    def outputs(*values: Any) -> list[Any]:
        return [part(values) for part in parts]

    probes = inputs.nearby(12)
    first = _first_results(outputs, probes[:, :5].T)
    if not is_named and isinstance(first[0], Mapping | tuple | list) and first[0]:
        keys = list(first[0]) if isinstance(first[0], Mapping) else list(range(len(first[0])))
        titles = [
            f"y{key + 1}" if isinstance(key, int) else label("an output", key) for key in keys
        ]
        _require_numbers([first[0][key] for key in keys])

        def unpacked(*values: Any) -> list[Any]:
            (results,) = outputs(*values)
            return [results[key] for key in keys]

        return Equation(titles, False, [None] * len(keys), trace(unpacked, len(keys), probes))
    _require_numbers(first)
    return Equation(list(given), not is_named, formulas, trace(outputs, len(given), probes))


def _first_results(outputs: Callable[..., list[Any]], points: Floats) -> list[Any]:
    """At the estimates or, if the model has a pole there, close to them."""
    failure: Exception | None = None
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


def _part(model: Any, names: list[str]) -> Part:
    if isinstance(model, str):
        formula = Formula(model)
        return lambda values: formula(dict(zip(names, values, strict=True)))
    try:
        parameters = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):
        raise InputError(
            f"the model must be a formula, or a function with named arguments, not {model!r}"
        ) from None
    model = seeing_into_lists(model)
    places = {as_parsed(name): index for index, name in enumerate(names)}
    by_position: list[tuple[int | None, Any]] = []  # with their defaults
    by_keyword: dict[str, int] = {}
    for each in parameters:
        if each.kind is each.VAR_KEYWORD:
            taken = {index for index, _ in by_position}
            by_keyword |= {name: index for name, index in places.items() if index not in taken}
        elif each.kind is each.VAR_POSITIONAL:
            raise InputError(f"the model's arguments must be named after inputs, not *{each.name}")
        elif each.name not in places and each.default is each.empty:
            hint = suggestion(each.name, names)
            raise InputError(f"the model's argument '{each.name}' is not an input; {hint}")
        elif each.kind is each.POSITIONAL_ONLY:
            by_position.append((places.get(each.name), each.default))
        elif each.name in places:
            by_keyword[each.name] = places[each.name]
    # Python matches each keyword against all the parameters, so its time grows with their square.
    is_direct = type(model) is FunctionType and not model.__dict__ and not by_position
    if is_direct and list(by_keyword) == list(
        model.__code__.co_varnames[: model.__code__.co_argcount]
    ):
        order = list(by_keyword.values())
        return lambda values: model(*map(values.__getitem__, order))
    return lambda values: model(
        *[default if index is None else values[index] for index, default in by_position],
        **{keyword: values[index] for keyword, index in by_keyword.items()},
    )
