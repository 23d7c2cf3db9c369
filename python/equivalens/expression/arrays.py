"""A stand-in for an array, and the few operations of the core that all others are made of.

The core knows only flat lists of elements. Shapes live here, and NumPy itself works out what an
index or a transposition means, on an array of the elements' numbers.
"""

import functools
import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from equivalens import _core
from equivalens.arguments import MOST_ELEMENTS, Floats
from equivalens.errors import InputError
from equivalens.expression.layout import Shape
from equivalens.expression.parts import is_complex
from equivalens.expression.symbol import HasLabels, Symbol

_MOST_IN_A_STEP = 5 * MOST_ELEMENTS  # a step between the inputs and the outputs may be larger


class ShapeError(InputError):
    """No other way to run the model would help."""


def _method(function: Any) -> Callable[..., Any]:
    return lambda self, *arguments, **options: function(self, *arguments, **options)


class _Memory:
    """What an array would share with its views in NumPy. A change in place reaches them all."""

    def __init__(self, whole: "ArraySymbol") -> None:
        self.whole = reshaped(whole, (whole.size,))
        self.views = weakref.WeakValueDictionary({id(whole): whole})

    def change(self, view: "ArraySymbol", index: int) -> None:
        size = len(self.whole)
        numbers = _numbers((size,))
        numbers[view._places] = size + _numbers(view.shape)
        self.whole = gathered(joined([self.whole, view.like(index)]), numbers)
        for each in self.views.values():
            each.index, each.exact, each.as_index = (
                gathered(self.whole, each._places).index,
                None,
                None,
            )


class ArraySymbol(Symbol):
    """An array of a graph, with one axis or more. Its node may be one value for all elements."""

    def __init__(
        self, graph: _core.Graph, index: int, shape: Shape, names: frozenset[str], is_truth: bool
    ) -> None:
        super().__init__(graph, index, is_truth)
        self.shape, self.names = shape, names

        self._memory: _Memory | None = None

    @functools.cached_property
    def _places(self) -> Any:
        """Of its elements in its memory."""
        return _numbers(self.shape)

    _plain = np.lib.mixins.NDArrayOperatorsMixin
    __add__, __sub__, __mul__ = _plain.__add__, _plain.__sub__, _plain.__mul__
    __radd__, __rsub__, __rmul__ = _plain.__radd__, _plain.__rsub__, _plain.__rmul__
    __truediv__, __rtruediv__, __pow__ = _plain.__truediv__, _plain.__rtruediv__, _plain.__pow__
    __iadd__, __isub__, __imul__ = _plain.__iadd__, _plain.__isub__, _plain.__imul__
    __itruediv__, __ipow__ = _plain.__itruediv__, _plain.__ipow__

    sum, mean, std, var, prod = map(_method, (np.sum, np.mean, np.std, np.var, np.prod))
    min, max, cumsum, dot, clip = map(_method, (np.min, np.max, np.cumsum, np.dot, np.clip))
    ravel, squeeze, swapaxes, take = map(_method, (np.ravel, np.squeeze, np.swapaxes, np.take))
    repeat, diagonal, trace = map(_method, (np.repeat, np.diagonal, np.trace))
    any, all, copy = map(_method, (np.any, np.all, np.copy))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> Any:
        return self.transpose()

    def transpose(self, *axes: Any) -> Any:
        return rearranged(self, lambda numbers: numbers.transpose(*axes))

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return rearranged(self, lambda numbers: numbers.reshape(*shape, **options))

    def flatten(self, order: Any = "C") -> Any:
        return rearranged(self, lambda numbers: numbers.flatten(order))

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype) == complex:
            return _as_complex(self)
        if np.dtype(dtype) != np.float64 and not (self.is_truth and np.dtype(dtype).kind in "iuf"):
            self.refuse(f"it converts an array to {np.dtype(dtype)}")
        return self.like(self.index)

    def like(self, index: int, is_truth: bool = False) -> Symbol:
        return ArraySymbol(self.graph, index, self.shape, self.names, is_truth)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int and self.ndim == 1 and -len(self) <= key < len(self):  # for loops
            index = self.graph.gather(self.index, np.array([key % len(self)], np.int32))
            return Symbol(self.graph, index, self.is_truth)
        return rearranged(self, lambda numbers: numbers[self._constant(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        is_mask = isinstance(key, Symbol) and key.as_index is None and key.shape == self.shape
        if is_mask and not np.shape(value):
            return self.become(self.apply("where", [key, value, self]))
        new = symbol_of(self.graph, value)
        numbers = _numbers(self.shape)
        numbers[self._constant(key)] = self.size + _numbers(new.shape)
        self.become(gathered(joined([self, new]), numbers))

    def _constant(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return tuple(map(self._constant, key))
        if isinstance(key, Symbol) and key.as_index is None:
            self.refuse("it picks elements by an input (np.where can replace a mask)")
        return key.as_index if isinstance(key, Symbol) else key

    def become(self, other: Symbol) -> None:
        """Changes it in place."""
        if np.broadcast_shapes(other.shape, self.shape) != self.shape:
            raise ShapeError(f"{described(other)} cannot be stored in {described(self)}")
        index = broadcast(other, self.shape).index
        if self._memory and len(self._memory.views) > 1:
            self._memory.change(self, index)
        else:
            self.index, self.exact, self.as_index, self._memory = index, None, None, None
            vars(self).pop("_places", None)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        self.refuse("it puts an array into a plain one (use np.stack, or start from np.zeros_like)")

    def __bool__(self) -> NoReturn:
        self.refuse("it branches on an array (np.where can replace an if)", branches=True)


def symbol(
    graph: _core.Graph,
    index: int,
    shape: Shape,
    names: frozenset[str] = frozenset(),
    is_truth: bool = False,
) -> Any:
    return (
        ArraySymbol(graph, index, shape, names, is_truth)
        if shape
        else Symbol(graph, index, is_truth)
    )


def _numbers(shape: Shape) -> Any:
    return np.arange(math.prod(shape), dtype=np.int32).reshape(shape)


def compact(array: Floats) -> Floats:
    """With one entry along each axis over which it does not change."""
    for axis in range(array.ndim):
        bits = np.moveaxis(array.view(np.int64), axis, 0)
        corner = bits.T[(0,) * (array.ndim - 1)]
        if not bits.strides[0] or (corner[0] == corner[-1] and (bits == bits[:1]).all()):
            array = array[(*[slice(None)] * axis, slice(1))]
    return array


def constant(graph: _core.Graph, values: Any) -> Any:
    """Of an array that nobody will change."""
    array = np.asarray(values, dtype=float)
    if not array.shape:
        return Symbol(graph, graph.constant(float(array)))
    small = compact(array)
    return broadcast(symbol(graph, graph.table(small), small.shape), array.shape)


def _as_complex(given: Any) -> Any:
    from equivalens.expression.complex_symbol import as_complex

    return as_complex(given)


def is_constant(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return all(map(is_constant, given))
    return not isinstance(given, Symbol) and getattr(given, "dtype", None) != np.dtype(object)


def symbol_of(graph: _core.Graph, given: Any) -> Any:
    """For whatever NumPy takes as an array."""
    anchor = Symbol(graph, 0)
    if is_complex(given):
        return _as_complex(given)
    if isinstance(given, Symbol | Real):
        is_ours = isinstance(given, Symbol) and given.graph is graph
        return given if is_ours else Symbol(graph, anchor.index_of(given))
    if not is_constant(given):
        if not isinstance(given, list | tuple) and not given.ndim:
            return symbol_of(graph, given.item())
        return np.stack([symbol_of(graph, each) for each in given])
    array = np.asanyarray(given)
    if np.ma.is_masked(array) or hasattr(given, "dims"):
        raise HasLabels(f"it computes with a {type(given).__name__}")
    array = array.data if isinstance(array, np.ma.MaskedArray) else array
    if type(array) is not np.ndarray or array.dtype.kind not in "fiub":
        kind = array.dtype if type(given) is np.ndarray else type(given).__name__
        anchor.refuse(f"it computes with a {kind}, and not with a plain array of real numbers")
    _require_size(anchor, array.shape)
    found = constant(graph, array.astype(float))
    found.is_truth, found.as_index = (
        array.dtype.kind == "b",
        None if array.dtype.kind == "f" else array,
    )
    return found


def _require_size(anchor: Symbol, shape: Shape) -> None:
    if not (size := math.prod(shape)):
        anchor.refuse("it computes with an array that has no elements")
    if size > _MOST_IN_A_STEP:
        raise ShapeError(
            f"a step of the model has the shape {shape}; the limit is {_MOST_IN_A_STEP} elements"
        )


def described(array: Symbol) -> str:
    names = " and ".join(f"'{name}'" for name in sorted(array.names)[:3])
    return f"the shape {array.shape} " + (f"from {names}" if names else "of a constant")


def common_shape(arrays: Sequence[Symbol]) -> Shape:
    shape: Shape = ()
    for count, each in enumerate(arrays):
        try:
            shape = shape if each.shape == shape else np.broadcast_shapes(shape, each.shape)
        except ValueError:
            other = max(arrays[:count], key=lambda earlier: math.prod(earlier.shape))
            raise ShapeError(f"{described(other)} and {described(each)} do not broadcast") from None
    _require_size(arrays[0], shape)
    return shape


def names_in(arrays: Sequence[Symbol]) -> frozenset[str]:
    return frozenset().union(*(each.names for each in arrays))


def elementwise(graph: _core.Graph, name: str, operands: Sequence[Any]) -> Any:
    arrays = [symbol_of(graph, each) for each in operands]
    shape = common_shape(arrays)
    index = graph.apply(name, [broadcast(each, shape).index for each in arrays])
    return symbol(graph, index, shape, names_in(arrays))


def reshaped(array: Symbol, shape: Shape) -> Any:
    """With its elements in the same order."""
    return symbol(array.graph, array.index, shape, array.names, array.is_truth)


def broadcast(array: Symbol, shape: Shape) -> Any:
    if math.prod(array.shape) in (1, math.prod(shape)):
        return reshaped(array, shape)
    return gathered(array, np.broadcast_to(_numbers(array.shape), shape))


def gathered(array: Symbol, numbers: Any) -> Any:
    """The elements with these numbers, in their shape."""
    _require_size(array, numbers.shape)
    flat, size = numbers.ravel(), math.prod(array.shape)
    if len(flat) == size and np.array_equal(flat, _numbers((size,))):
        return reshaped(array, numbers.shape)
    index = array.graph.gather(array.index, flat)
    return symbol(array.graph, index, numbers.shape, array.names, array.is_truth)


def rearranged(array: Symbol, change: Callable[[Any], Any]) -> Any:
    """What a function that only moves elements makes of it."""
    numbers = _numbers(array.shape)
    try:
        moved = np.asarray(change(numbers))
    except (IndexError, ValueError) as error:
        raise ShapeError(f"the model does not fit {described(array)}: {error}") from None
    found = gathered(array, moved)
    if isinstance(array, ArraySymbol) and moved.shape and np.may_share_memory(moved, numbers):
        found._memory = array._memory = array._memory or _Memory(array)
        found._places = array._places.ravel()[moved] if "_places" in vars(array) else moved
        found._memory.views[id(found)] = found
    return found


def joined(arrays: Sequence[Symbol]) -> Any:
    """All their elements in turn, along one axis."""
    graph, sizes = arrays[0].graph, [math.prod(each.shape) for each in arrays]
    _require_size(arrays[0], (sum(sizes),))
    if len(arrays) == 1:
        return reshaped(arrays[0], (sizes[0],))
    index = graph.array(
        "concatenate", [each.index for each in arrays], _core.ArrayData.joining(sizes)
    )
    return symbol(graph, index, (sum(sizes),), names_in(arrays), all(e.is_truth for e in arrays))


def combined(arrays: Sequence[Symbol], join: Callable[[list[Any]], Any]) -> Any:
    """What a function that only moves the elements of several arrays makes of them."""
    starts = np.cumsum([0, *(math.prod(each.shape) for each in arrays)]).tolist()
    try:
        numbers = join(
            [start + _numbers(e.shape) for start, e in zip(starts, arrays, strict=False)]
        )
    except ValueError:
        other = next((each for each in arrays if each.shape != arrays[0].shape), arrays[-1])
        raise ShapeError(
            f"{described(arrays[0])} and {described(other)} cannot be joined so"
        ) from None
    return gathered(joined(arrays), numbers)


def around(shape: Shape, first: int, end: int) -> tuple[int, int, int]:
    """The sizes before some neighbouring axes, of those, and after them."""
    return math.prod(shape[:first]), math.prod(shape[first:end]), math.prod(shape[end:])


def along(array: Symbol, name: str, data: _core.ArrayData, shape: Shape) -> Any:
    _require_size(array, shape)
    return symbol(array.graph, array.graph.array(name, [array.index], data), shape, array.names)


def times_matrix(array: Symbol, matrix: Floats, axis: int, is_triangular: bool = False) -> Any:
    """Each line along the axis is multiplied by a matrix that nobody will change."""
    data = _core.ArrayData.matrix(around(array.shape, axis, axis + 1), matrix, is_triangular)
    return along(
        array, "weighted", data, (*array.shape[:axis], len(matrix), *array.shape[axis + 1 :])
    )


def indexed(name: str, table: Symbol, by: Symbol) -> Any:
    """For the core's `take` and `search`."""
    data = _core.ArrayData.indexing(math.prod(table.shape), math.prod(by.shape))
    return symbol(by.graph, by.graph.array(name, [table.index, by.index], data), by.shape, by.names)
