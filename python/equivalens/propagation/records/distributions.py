"""One input of a budget. What is read gives the same bits as what was written."""

import math
from typing import Any

import numpy as np

from equivalens.expression.arrays import compact
from equivalens.propagation import distributions as kinds
from equivalens.propagation.arrays.correlation import Matrix, Pattern
from equivalens.propagation.complex_inputs import CircularPart
from equivalens.propagation.composite import (
    Columns,
    MultivariateNormal,
    Quantity,
    Readings,
    SampledColumn,
    Samples,
)
from equivalens.propagation.distributions import Distribution
from equivalens.records import Kind, Record, Writer, instance_of

# A subclass stands before its base.
_CLASSES: dict[str, type[Distribution]] = {
    "constant": kinds.Constant,
    "t": kinds.Student,
    "rectangular": kinds.Rectangular,
    "triangular": kinds.Triangular,
    "arcsine": kinds.Arcsine,
    "trapezoidal": kinds.Trapezoidal,
    "curvilinear_trapezoid": kinds.CurvilinearTrapezoid,
    "log_normal": kinds.LogNormal,
    "exponential": kinds.Exponential,
    "gamma": kinds.Gamma,
    "samples": SampledColumn,
    "sum": Quantity,
    "circular": CircularPart,
    "columns": Columns,
}
_JOINTS = {"readings": Readings, "samples": Samples, "multivariate_normal": MultivariateNormal}


def _write(given: Any, _: Writer) -> dict[str, Any]:
    name = next(name for name, kind in _CLASSES.items() if isinstance(given, kind))
    fields = {"distribution": name, "value": given.value, "unit": given.unit}
    fields |= {key: compact(np.asarray(getattr(given, key), float)) for key in ("u", "dof")}
    if given.shape:
        axes = [
            each.entries if isinstance(each, Matrix) else float(each)
            for each in given._pattern.axes
        ]
        fields["pattern"] = {"shape": given._pattern.shape, "correlations": axes}
    if name == "columns":
        joint = next(key for key, kind in _JOINTS.items() if isinstance(given._joint, kind))
        fields |= {"joint": joint, "table": given._table}
        fields["correlations"] = given._joint._correlation if given._table is None else None
    optional = {
        "parameters": given._parameters if len(given._parameters) else None,
        "relative_u": given._relative_u or None,
        "pair": given._pair,
        "name": vars(given).get("_shape") if name == "samples" else None,
        "sources": list(given.sources.items()) if name == "sum" else None,
        "is_filled": getattr(given, "is_filled", None),
    }
    return {key: each for key, each in (fields | optional).items() if each is not None}


def _read_pattern(record: Record, size: int) -> Pattern:
    shape, axes = record["shape"].shape(), list[float | Matrix]()
    record.require(math.prod(shape) == size, "does not fit its array")
    for length, each in zip(shape, record["correlations"].items(), strict=True):
        axes.append(
            Matrix(each.correlations(length)) if isinstance(each.plain(), dict) else each.number()
        )
        each.require(isinstance(axes[-1], Matrix) or -1 <= axes[-1] <= 1, "is no correlation")
    return Pattern(shape, tuple(axes))


def _read_joint(record: Record, own: Any) -> None:
    kind, size = record["joint"].choice(_JOINTS), math.prod(own.shape)
    record.require(own.shape and not np.ndim(own.dof), "is no array of columns")
    if kind is MultivariateNormal:
        joint, table = kind.__new__(kind), None
        joint._correlation, joint._columns = record["correlations"].correlations(size), own.shape
    else:
        table = record["table"].array(None, size)
        joint = kind(table.reshape(-1, *own.shape), unit=own.unit)
    dof = None if own.dof == math.inf else own.dof
    Columns.__init__(own, joint, own.value, own.u, dof, own.unit, table)


def _read_parameters(record: Record, own: Any) -> None:
    if isinstance(own, SampledColumn):
        own._parameters = record["parameters"].array(None)
        if "name" in record:
            own._shape = record["name"].text()
        record.require(len(own._parameters) > 3 and not own.shape, "has too few samples")
    elif isinstance(own, kinds.Trapezoidal | kinds.CurvilinearTrapezoid):
        (share,) = own._parameters = record["parameters"].array()
        fits = np.broadcast_shapes(np.shape(share), own.shape) == own.shape
        record.require(fits and not np.any((share < 0) | (share > 1)), "has an impossible shape")
    elif isinstance(own, kinds.Positive):
        record.require(not np.any(own.value <= 0), "must be positive")


def _read(record: Record) -> Distribution:
    kind = record["distribution"].choice(_CLASSES)
    own: Any = kind.__new__(kind)
    own._is_stated = False  # it was warned of when it was made
    value, u, dof = (record[key].numbers() for key in ("value", "u", "dof"))
    record.require(
        np.all(u >= 0) and (kind is not kinds.Constant or not np.any(u)), "has an impossible u"
    )
    Distribution.__init__(own, value, u, dof, record["unit"].label())
    if kind is Columns:
        _read_joint(record, own)
    elif own.shape:
        own._pattern = _read_pattern(record["pattern"], math.prod(own.shape))
        record.require(own._pattern.is_plain or kind is kinds.Student, "has an impossible pattern")
    _read_parameters(record, own)
    if kind is Quantity:
        pairs = (each.items() for each in record["sources"].items())
        own.sources = {name.text(): source.of(Distribution) for name, source in pairs}
        shapes = [each.shape for each in own.sources.values()]
        record.require(
            np.broadcast_shapes(own.shape, *shapes) == own.shape, "does not fit its sources"
        )
    if kind is CircularPart:
        own.is_filled = record["is_filled"].flag()
        own._shape = "disk" if own.is_filled else "ring"
    if "pair" in record:
        own._pair = np.asarray(record["pair"].numbers())
        fits = np.broadcast_shapes(own._pair.shape, own.shape) == own.shape != ()
        record.require(fits and np.all(np.abs(own._pair) <= 1), "has an impossible pair")
    own._relative_u = record["relative_u"].number() if "relative_u" in record else 0.0
    return own  # type: ignore[no-any-return]


KINDS = [Kind("distribution", instance_of(Distribution), _write, _read)]
