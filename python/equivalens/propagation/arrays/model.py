"""Turns a model that has arrays into one calculation."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from equivalens import _core
from equivalens.arguments import require_few_elements
from equivalens.errors import InputError
from equivalens.expression.array_callback import ArrayCallback
from equivalens.expression.array_tracing import Argument, Traced, trace_arrays
from equivalens.expression.arrays import gathered, joined, symbol
from equivalens.expression.layout import Layout, Pick
from equivalens.expression.parts import part_names
from equivalens.expression.symbol import HasLabels, Untraceable
from equivalens.expression.tracing import fingerprint, writing_into
from equivalens.propagation.arrays.inputs import warn_of_other_order
from equivalens.propagation.inputs import Inputs
from equivalens.propagation.measurement import Arguments, Measurement, Operand, Origin
from equivalens.propagation.model import Model, Outputs, parts_of

_GUESSED_U = 1e-4  # of an earlier result's value, where it only places a check
_MOST_UNROLLED = 200_000  # nodes


def array_model(given: Any, arguments: Arguments, converts: bool) -> Model:
    is_named, parts = parts_of(given)
    function, listed = Outputs(parts, is_named, arguments.names), listed_arguments(arguments)
    traced = traced_model(function, parts, listed, converts)
    if isinstance(traced, Untraceable):
        found = [
            e._replace(u=_u_of(e.name, arguments)) if e.name in arguments.earlier else e
            for e in listed
        ]
        function.are_complex = None
        traced = ArrayCallback(function, found, traced).traced()
    return _with_layout(function, traced)


def listed_arguments(arguments: Arguments) -> list[Argument]:
    values, own = arguments.values(), arguments.own.distributions
    require_few_elements("the inputs have", sum(map(np.size, values)))
    warn_of_other_order({name: each._index for name, each in own.items()})
    return [
        Argument(name, own[name]._as_given(), own[name].u, not own[name]._is_uncertain)
        if name in own
        else Argument(name, value, _GUESSED_U * np.abs(value), False)
        for name, value in zip(arguments.names, values, strict=True)
    ]


def traced_model(
    function: Outputs, parts: dict[str, Any], arguments: Sequence[Argument], keeps_inputs: bool
) -> Traced | Untraceable:
    """Or the reason why it must be called from Python, if it can be."""
    needs_check = any(not isinstance(e, str) and fingerprint(e) is None for e in parts.values())
    traced = trace_arrays(function, arguments, needs_check, keeps_inputs)
    if isinstance(traced, HasLabels):
        raise InputError(
            f"the model would lose the mask or the labels of an array, because {traced}. "
            "Give a masked array as an input, and a labelled one by its .values"
        )
    if isinstance(traced, Untraceable):
        _require_function(function, traced)
    return traced


def model_of_single_values(function: Outputs, inputs: Inputs, must_compile: bool) -> Model | None:
    """For one that makes arrays of them. If it gives single values too, it is written without
    arrays where it can be, and then does all that other such models do."""
    listed = [
        Argument(name, each.value, each.u, False) for name, each in inputs.distributions.items()
    ]
    traced = trace_arrays(function, listed, not function.has_formulas_only, True)
    if isinstance(traced, Untraceable):
        if must_compile and not function.has_formulas_only:
            return None
        _require_function(function, traced)
        function.are_complex = None
        exact = [each._replace(is_exact=not each.u) for each in listed]
        traced = ArrayCallback(function, exact, traced).traced()
    if not any(traced.shapes):
        unrolled = traced.calculation.unrolled([1] * len(traced.shapes), _MOST_UNROLLED)
        return unrolled and function.model(unrolled)
    return _with_layout(function, traced)


def _require_function(function: Outputs, cause: Untraceable) -> None:
    if function.has_formulas_only:  # which have no other way to run
        error = cause.__cause__
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"the formula cannot be evaluated, because {cause}")
        )


def _with_layout(function: Outputs, traced: Traced) -> Model:
    model = function.model(traced.calculation)
    layout = Layout(model.names, traced.shapes, not model.is_scalar)
    require_few_elements("the outputs have", layout.size)
    return replace(model, layout=layout, built_in=traced.built_in)


def written(
    names: list[str], shapes: Sequence[Any], build: Callable[[list[Any]], list[Any]]
) -> Model:
    graph = _core.Graph.as_written()
    with writing_into(graph, has_arrays=True):
        outputs = build([symbol(graph, graph.input(math.prod(each)), each) for each in shapes])
    calculation = _core.Calculation(graph, [each.index for each in outputs])
    layout = Layout(names, [each.shape for each in outputs], len(names) > 1)
    return replace(Model.of(names, calculation, len(names) == 1), layout=layout)


def identity(arguments: Arguments, names: list[str]) -> Measurement:
    """Whose outputs are some of its arguments."""
    places = list(map(arguments.names.index, names))
    shapes = list(map(np.shape, arguments.values()))
    return Measurement.of(
        written(names, shapes, lambda given: [given[p] for p in places]), arguments
    )


def _u_of(name: str, arguments: Arguments) -> Any:
    from equivalens.propagation.arrays.chain import ArrayChain

    chain = ArrayChain(identity(arguments, [name]))
    return chain.layout.shaped(chain.first_order.u)


def in_two_parts(inputs: Inputs) -> Measurement:
    """Of one input, whose last axis has a real and an imaginary part."""
    shape = inputs.members[0].shape
    model = written(
        list(part_names("y")), [shape], lambda given: [given[0][..., 0], given[0][..., 1]]
    )
    return Measurement.of(model, Arguments.of(inputs), False)


def stacked(origin: Origin, units: Sequence[str | None]) -> Measurement:
    """The single values of an earlier result, as one array."""
    names = [f"[{place}]" for place in range(len(units))]
    operands = map(Operand, [origin] * len(units), range(len(units)), origin.by_place, units)
    arguments = Arguments(
        names,
        Inputs([], [], token=origin.token + b"stack"),
        dict(zip(names, operands, strict=True)),
    )
    return Measurement.of(
        written(["y"], [()] * len(names), lambda given: [joined(given)]), arguments, False
    )


def picked(whole: Measurement, pick: Pick) -> Measurement:
    """It keeps the arguments, so that its budget is by the same inputs."""
    if pick.output is not None:
        return whole.only(pick.output)
    model, layout = whole.model, whole.model.layout
    assert layout

    def build(given: list[Any]) -> list[Any]:
        graph = given[0].graph
        nodes = model.calculation.express(graph, [each.index for each in given])
        outputs = joined([symbol(graph, *each) for each in zip(nodes, layout.shapes, strict=True)])
        return [gathered(outputs, each) for each in pick.layout.split(pick.elements)]

    part = written(pick.layout.names, list(map(np.shape, whole.arguments.values())), build)
    outputs = np.unique(np.searchsorted(layout.starts, pick.elements, "right") - 1)
    if len({model.units[each] for each in outputs if model.units}) > 1:
        raise InputError("those elements are in different units; pick an output by its name first")
    first, count = slice(outputs[0], outputs[0] + 1), len(pick.layout.names)
    part = replace(
        part,
        built_in=model.built_in,
        findings=model.findings,
        notes=model.notes,
        units=list(model.units[first]) * count,
        thermals=list(model.thermals[first]) * count,
        has_complex_steps=model.has_complex_steps,
        has_complex_ends=model.has_complex_ends,
        is_one_value=count > 1,
    )
    mark = hashlib.sha256(b"%a%b" % (pick.layout.shapes, pick.elements.tobytes())).digest()
    return replace(whole, model=part, token=whole.token + mark)
