"""A calculation in a saved file: a list of steps, each of which refers to earlier ones."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

from equivalens import _core
from equivalens.errors import InputError
from equivalens.expression.layout import Layout
from equivalens.expression.parts import PartName
from equivalens.records import MOST_SIZE, Kind, Record, Writer, instance_of

_T = TypeVar("_T")
_REDUCTIONS = ("sum", "product", "least", "greatest")
_LEAST_TABLES = {"lookup": 1, "interpolate": 2}  # of the numbers of these steps
_DRAWS = ("normal", "student", "uniform", "gamma")
_NONE = np.zeros(0)


def name_fields(names: Sequence[str]) -> list[Any]:
    return [{"part": each} if isinstance(each, PartName) else each for each in names]


def read_names(record: Record) -> list[str]:
    return [
        PartName(each["part"].text()) if isinstance(each.plain(), dict) else each.text()
        for each in record.items()
    ]


def layout_fields(layout: Layout | None) -> dict[str, Any] | None:
    return layout and {"shapes": layout.shapes, "is_named": layout.is_named}  # type: ignore[return-value]


def read_layout(record: Record, names: list[str]) -> Layout:
    shapes, is_named = (
        [each.shape() for each in record["shapes"].items()],
        record["is_named"].flag(),
    )
    record.require(
        len(shapes) == len(names) and (is_named or len(names) == 1), "does not fit its names"
    )
    record.require(sum(map(math.prod, shapes)) <= MOST_SIZE, "is too large")
    return Layout(names, shapes, is_named)


def restored(kind: type[_T], state: Any) -> _T:
    """An object of the core, from a state that has been checked."""
    made: Any = kind.__new__(kind)
    made.__setstate__(state)
    return cast(_T, made)


def input_sizes(calculation: _core.Calculation) -> list[int]:
    return [node.size for node in calculation.nodes if node.operation == "input"]


def _array_fields(operation: str, data: Any) -> dict[str, Any]:
    _, sizes, numbers, indices, axis, rows, _, is_convolution, is_triangular, _ = (
        data.__getstate__()
    )
    if operation == "weighted":
        weights = {"kernel": numbers} if is_convolution else {"matrix": numbers.reshape(rows, -1)}
        return {"axis": axis, "is_triangular": is_triangular} | weights
    if operation in (*_REDUCTIONS, "cumsum"):
        return {"axis": axis}
    if operation == "table":
        return {"numbers": numbers}
    return {"sizes": sizes} | ({"indices": indices} if operation == "gather" else {})


def _write(calculation: Any, _: Writer) -> dict[str, Any]:
    if callbacks := calculation.callbacks:
        raise InputError(
            f"its model is not compiled, because {callbacks[0].reason}, and a file holds no code. "
            "Write the model with the functions that are compiled. Or save its figures alone, as a "
            "budget of MultivariateNormal(value, cov), which shares nothing with other results"
        )
    (nodes, outputs), steps = calculation.__getstate__(), []
    for operation, operands, numbers, attached in nodes:
        step: dict[str, Any] = {"do": operation} | ({"on": operands} if operands else {})
        if operation == "input":
            step["size"] = attached
        elif isinstance(attached, _core.ArrayData):
            step |= _array_fields(operation, attached)
        elif attached is not None:
            step["equations" if isinstance(attached, _core.Calculation) else "adjustment"] = (
                attached
            )
        elif len(numbers):
            step["numbers"] = numbers.tolist()
        steps.append(step)
    return {"steps": steps, "outputs": outputs}


def _read_array(step: Record, operation: str) -> _core.ArrayData | None:
    """The core compares its sizes with those of the operands."""
    data = _core.ArrayData
    if operation == "table":
        numbers = step["numbers"].array(None)
        step.require(len(numbers), "is empty")
        return restored(data, (len(numbers), [], numbers, [], (1, 1, 1), 1, 0, False, False, None))
    if operation in ("gather", "concatenate", "search", "take"):
        sizes = step["sizes"].wholes(1)
        step.require(0 < sum(sizes) <= MOST_SIZE, "is empty or too large")
        if operation == "concatenate":
            return data.joining(sizes)
        if operation != "gather":
            table, size = sizes
            return data.indexing(table, size)
        (size,), indices = sizes, step["indices"].indices(sizes[0])
        return restored(
            data, (len(indices), [size], _NONE, indices, (1, 1, 1), 1, 0, False, False, None)
        )
    if operation not in (*_REDUCTIONS, "cumsum", "weighted"):
        return None
    outer, length, inner = axis = step["axis"].shape()
    if operation != "weighted":
        return data.running(axis) if operation == "cumsum" else data.reduction(axis)
    if "kernel" in step:
        kernel = step["kernel"].array(None)
        step.require(outer == inner == 1 and 0 < len(kernel) <= length, "does not fit its axis")
        return data.convolution(length, kernel)
    matrix = step["matrix"].array(None, length)
    step.require(outer * len(matrix) * inner <= MOST_SIZE, "is too large")
    return data.matrix(axis, matrix, step["is_triangular"].flag())


def _read_step(step: Record, earlier: list[Any]) -> tuple[str, list[int], Any, Any]:
    operation, attached = step["do"].text(), None
    operands = step["on"].wholes(0, len(earlier) - 1) if "on" in step else []
    is_call = [earlier[each][0] == "stage" for each in operands]
    step.require(
        is_call == [True] if operation == "result" else not any(is_call), "has a wrong operand"
    )
    step.require(operation not in _DRAWS, "is a draw, which no model has")
    if operation == "input":
        step.require(
            not operands and all(each[0] == "input" for each in earlier[-1:]), "is misplaced"
        )
        return operation, [], _NONE, step["size"].whole(1)
    if operation in ("stage", "function"):
        step.require(
            operands and (operation == "stage" or len(operands) == 1), "has a wrong operand"
        )
        if operation == "stage" and "equations" in step:
            attached = step["equations"].of(_core.Calculation)
            step.require(not attached.has_arrays, "solves arrays")
        return operation, operands, _NONE, attached or step["adjustment"].of(_core.Adjustment)
    if operation == "result":
        step.require(
            all(each[0] == "result" for each in earlier[operands[0] + 1 :]), "is misplaced"
        )
    elif attached := _read_array(step, operation):
        return operation, operands, _NONE, attached
    numbers = [each.number() for each in step["numbers"].items()] if "numbers" in step else []
    if operation in _LEAST_TABLES:
        step.require(
            len(operands) == 1 and len(numbers) >= _LEAST_TABLES[operation], "has no table"
        )
    else:
        count = {"constant": 1, "linear": len(operands) + 1}.get(operation, 0)
        step.require(
            len(numbers) == count and (operation != "constant" or not operands), "has wrong numbers"
        )
    return operation, operands, np.array(numbers, float), None


def _read(record: Record) -> Any:
    steps: list[Any] = []
    for step in record["steps"].items():
        steps.append(_read_step(step, steps))
    outputs = record["outputs"].wholes(0, len(steps) - 1)
    record.require(
        outputs and all(steps[each][0] != "stage" for each in outputs), "has wrong outputs"
    )
    return restored(_core.Calculation, (steps, outputs))


KINDS = [Kind("calculation", instance_of(_core.Calculation), _write, _read)]
