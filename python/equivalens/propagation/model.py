"""Turns a measurement model, in any of its forms, into one calculation."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_CORRELATED, Floats, label
from equivalens.errors import InputError, suggestion
from equivalens.expression.callback import Callback
from equivalens.expression.formula import Formula, as_parsed
from equivalens.expression.layout import Layout
from equivalens.expression.parts import (
    Pairing,
    complex_from,
    grouped,
    has_parts,
    is_complex,
    keeping_imaginary_parts,
    part_names,
)
from equivalens.expression.symbol import Symbol, recording
from equivalens.expression.tracing import fingerprint, trace
from equivalens.propagation.inputs import Inputs
from equivalens.results import Finding

if TYPE_CHECKING:
    from equivalens.units.temperatures import Thermal

Part = Callable[[Sequence[Any]], Any]  # of the inputs in their order
# A program that makes many budgets mostly makes them of a few models.
_MOST_REMEMBERED = 64
_remembered: dict[tuple[Any, ...], "Model"] = {}


@dataclass(frozen=True)
class Model:
    names: list[str]  # of the outputs
    is_scalar: bool
    formulas: Sequence[str | None]  # None for a function
    calculation: _core.Calculation
    findings: tuple[Finding, ...] = ()  # that hold for any evaluation
    units: Sequence[str | None] = ()  # of the outputs, if they were converted
    thermals: Sequence["Thermal"] = ()  # and how each then depends on temperatures
    notes: Sequence[str] = ()  # of what the conversion took
    has_value: bool = True  # if not, as of some budget sheets, the output is a deviation
    has_estimates: bool = True  # if not, so are the inputs
    built_in: Sequence[str] = ()  # exact inputs by which it has no derivative
    holds_weights: bool = False  # that follow from the u of all the inputs behind it
    hides_units: bool = False  # its outputs have units, which nothing tells
    layout: Layout | None = None  # if there are arrays in it, or earlier in its chain
    has_complex_steps: bool = False
    has_complex_ends: bool = False  # among its arguments or its outputs, each as two parts
    is_one_value: bool = False  # its outputs are the parts of one that has no name

    @staticmethod
    def of(names: list[str], calculation: _core.Calculation, is_scalar: bool = False) -> "Model":
        return Model(names, is_scalar, [None] * len(names), calculation)

    def pairing(self) -> Pairing:
        shapes = self.layout.shapes if self.layout else [()] * len(self.names)
        return Pairing.of(self.names, shapes, not (self.is_scalar or self.is_one_value))

    def only(self, output: int, parts: int = 1) -> "Model":
        part = slice(output, output + parts)
        calculation = self.calculation.only(range(output, output + parts))
        own = Model(self.names[part], parts == 1, self.formulas[part], calculation, self.findings)
        layout = self.layout and Layout(own.names, self.layout.shapes[part], parts > 1)
        return replace(
            own,
            has_complex_steps=self.has_complex_steps,
            has_complex_ends=self.has_complex_ends,
            is_one_value=parts > 1,
            layout=layout,
            built_in=self.built_in,
            holds_weights=self.holds_weights,
            hides_units=self.hides_units,
            units=self.units[part],
            thermals=self.thermals[part],
            notes=self.notes,
        )

    def centred_on(self, inputs: Inputs) -> "Model":
        """With the steps of any numerical derivative chosen for these inputs."""
        if not self.calculation.is_one_call:
            return self
        return replace(self, calculation=self.calculation.centred(*_neighbourhood(inputs)))


def _neighbourhood(inputs: Inputs) -> tuple[Floats, Floats, Floats]:
    return inputs.values[:, None], inputs.u, inputs.u / 16


def parts_of(given: Any) -> tuple[bool, dict[str, Any]]:
    """Whether the outputs are named, and the function or the formula of each."""
    if isinstance(given, str | FunctionType) or not isinstance(given, Mapping):
        return False, {"y": given}
    return True, {label("an output", key): each for key, each in given.items()}


def model_for(
    given: Any, names: list[str], inputs: Callable[[], Inputs]
) -> tuple[Model, Inputs | None]:
    """`names` are those of the `inputs`, which are asked for only to try a function at them. They
    are then returned too."""
    is_named, parts = parts_of(given)
    marks = [each if isinstance(each, str) else fingerprint(each) for each in parts.values()]
    key = (is_named, tuple(parts), tuple(marks), has_parts(names), *names)
    if model := _remembered.get(key):
        return model, None
    function, direct = Outputs(parts, is_named, names), inputs() if None in marks else None
    traced = trace(function, len(names), direct.nearby() if direct else None)
    if not isinstance(traced, _core.Calculation):
        from equivalens.propagation.arrays.model import model_of_single_values

        probes = (direct := direct or inputs()).nearby()
        # The newest NumPy takes the largest of a plain array with no hook, which looks like an if.
        needs_arrays = traced.needs_arrays or traced.branches or function.has_complex_steps
        if needs_arrays and (model := model_of_single_values(function, direct, True)):
            return model, direct
        if (count := _count_of_outputs(function, probes)) is None:
            return cast(Model, model_of_single_values(function, direct, False)), direct
        callback = Callback(function, list(parts.values()), count, probes, traced)
        traced = callback.calculation(*_neighbourhood(direct))
    model = function.model(traced)
    if not direct:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[key] = model
    return model, direct


class Outputs:
    """A model as one function, from the inputs in their order to a list of the outputs."""

    def __init__(self, parts: dict[str, Any], is_named: bool, names: list[str]) -> None:
        if not parts:
            raise InputError("the model has no outputs")
        self._groups = grouped(names) if has_parts(names) else None
        names = [each.name for each in self._groups] if self._groups else names
        places = {as_parsed(name): place for place, name in enumerate(names)}
        self._parts = [_part(each, names, places) for each in parts.values()]
        self._formulas = {name: p if isinstance(p, str) else None for name, p in parts.items()}
        self._is_named = is_named
        self.has_formulas_only = all(isinstance(each, str) for each in parts.values())
        self.keys: list[Any] = []  # of the dict or the list that one function gives
        self.has_complex_steps = False
        self.are_complex: list[bool] | None = None  # by output, as tracing or a first call shows

    def __call__(self, *values: Any) -> list[Any]:
        """A complex input or output is two of these."""
        if self._groups:
            values = tuple(_whole(*values[each[0] : each.stop]) for _, each in self._groups)
        if active := recording.get():
            self.are_complex = None
        try:
            results = self._results(values)
        finally:
            self.has_complex_steps |= bool(active and active.has_complex)
        if self.are_complex is None:
            self.are_complex = list(map(is_complex, results))
        if not any(self.are_complex):
            return results
        marked = zip(results, self.are_complex, strict=True)
        return [part for each, is_pair in marked for part in (_parts(each) if is_pair else [each])]

    def _results(self, values: Sequence[Any]) -> list[Any]:
        results = [part(values) for part in self._parts]
        first = results[0]
        if self._is_named or not isinstance(first, Mapping | tuple | list) or not first:
            return results
        self.keys = self.keys or list(first if isinstance(first, Mapping) else range(len(first)))
        return [first[key] for key in self.keys]

    def model(self, calculation: _core.Calculation) -> Model:
        """Once a call has shown what the outputs are."""
        keys = [f"y{k + 1}" if isinstance(k, int) else label("an output", k) for k in self.keys]
        names, is_scalar = keys or list(self._formulas), not (keys or self._is_named)
        if len(names) > MOST_CORRELATED:
            raise InputError(f"there are {len(names)} outputs; the limit is {MOST_CORRELATED}")
        if len(set(names)) < len(names):
            raise InputError(f"the outputs' names are not unique: {', '.join(names)}")
        formulas = [self._formulas.get(name) for name in names]
        if not (self.has_complex_steps or self._groups or any(self.are_complex or ())):
            return Model(names, is_scalar, formulas, calculation)
        outputs = [
            (part, formula)
            for name, formula, is_pair in zip(names, formulas, self.are_complex or (), strict=True)
            for part in (part_names(name) if is_pair else [name])
        ]
        names, formulas = map(list, zip(*outputs, strict=True))
        return Model(
            names,
            is_scalar and len(names) == 1,
            formulas,
            calculation,
            has_complex_steps=self.has_complex_steps,
            has_complex_ends=bool(self._groups) or has_parts(names),
            is_one_value=is_scalar and len(names) > 1,
        )


def _whole(real: Any, imag: Any = None) -> Any:
    if imag is None or not isinstance(real, Symbol):
        return real if imag is None else complex_from(real, imag)
    from equivalens.expression.complex_symbol import ComplexSymbol

    return ComplexSymbol(real, imag, has_signed_zero=True)


def _parts(value: Any) -> tuple[Any, Any]:
    if not recording.get():
        return np.real(value), np.imag(value)
    from equivalens.expression.complex_symbol import as_complex

    return as_complex(value).parts


def _count_of_outputs(function: Outputs, probes: Floats) -> int | None:
    """From a call at the estimates or, if the model has a pole there, close to them. None if one is
    an array."""
    failure: Exception | None = None
    points, function.are_complex = probes[:, :5].T, None
    for point in (*points, *points.tolist()):  # as NumPy's numbers, and then as Python's
        try:
            with np.errstate(all="ignore"):
                results = keeping_imaginary_parts(partial(function, *point))
        except InputError:
            raise
        except Exception as error:
            failure = failure or error
            continue
        if any(isinstance(result, np.ndarray) and result.ndim for result in results):
            return None
        for result in results:
            single = result.item() if isinstance(result, np.ndarray) and not result.ndim else result
            if not isinstance(single, Real | np.bool_):
                kind = type(single).__name__
                raise InputError(f"the model must give one number for each output, not {kind}")
        return len(results)
    raise InputError(f"the model fails at the inputs' values: {failure!r}") from failure


def _part(model: Any, names: list[str], places: dict[str, int]) -> Part:
    if isinstance(model, str):
        formula = Formula(model)
        formula.require_inputs(places, names)
        used = {name: places[name] for name in formula.names if name in places}
        return lambda values: formula({name: values[place] for name, place in used.items()})
    try:
        parameters = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):
        raise InputError(
            f"the model must be a formula, or a function with named arguments, not {model!r}"
        ) from None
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
    code = model.__code__ if type(model) is FunctionType and not model.__dict__ else None
    if code and not by_position and tuple(by_keyword) == code.co_varnames[: code.co_argcount]:
        order = list(by_keyword.values())
        return lambda values: model(*map(values.__getitem__, order))
    return lambda values: model(
        *[default if index is None else values[index] for index, default in by_position],
        **{keyword: values[index] for keyword, index in by_keyword.items()},
    )
