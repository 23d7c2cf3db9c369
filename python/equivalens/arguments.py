"""Converts and checks the arguments of public functions."""

import math
import operator
import os
from collections.abc import Collection, Iterable, Sized
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from equivalens import _core
from equivalens.errors import InputError, suggestion, warn
from equivalens.machine import available_memory, cores

_Word = TypeVar("_Word", bound=str)
Floats: TypeAlias = NDArray[np.float64]
LARGEST = 1e150  # of a value whose square, and sums of such squares, must stay finite
MOST_CORRELATED = _core.max_correlated_points
MOST_ELEMENTS = 10**7  # of a budget's inputs, and of its outputs
_FLOAT = np.dtype(np.float64)
_PLAIN_NUMBERS = (float, int, np.float64)
_PLAIN_TYPES = frozenset(_PLAIN_NUMBERS)


class HasUnit(InputError):
    """A Pint quantity where plain numbers are wanted. A caller that knows units can convert it."""


def has_unit(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return not _PLAIN_TYPES.issuperset(map(type, values)) and any(map(has_unit, values))
    if type(values) is np.ndarray:
        return values.dtype == object and any(map(has_unit, values.flat))
    kind = type(values)  # a data frame would take these for the names of columns
    is_quantity = hasattr(kind, "magnitude") and hasattr(kind, "units")
    return is_quantity or hasattr(getattr(values, "dtype", None), "units")


def floats(name: str, values: Any) -> Floats:
    """The values as an array of any shape. It may be the caller's own, and must not be changed."""
    if type(values) is np.ndarray and values.dtype is _FLOAT:
        return values
    if has_unit(values):
        raise HasUnit(f"{name} has a unit, which cannot be used here; give numbers, as m_as() does")
    if any(map(_is_masked, values)) if _is_nested(values) else _is_masked(values):
        raise InputError(f"{name} has masked values; leave those points out")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiuO" or values is None:
            raise TypeError(f"it holds {'text' if array.dtype.kind in 'US' else array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        items = values if isinstance(values, list | tuple) else [values]
        if any(hasattr(each, "u") or hasattr(each, "std_dev") for each in items):
            raise InputError(
                f"{name} must be real numbers, but holds a quantity with an uncertainty. To keep "
                "its sources, give it to a budget or an adjustment under a name of its own"
            ) from None
        hint = "; a complex input of a budget is a ComplexNormal" * ("complex" in str(error))
        raise InputError(f"{name} must be real numbers: {error}{hint}") from None


def _is_nested(values: Any) -> bool:
    return isinstance(values, list | tuple) and bool(values) and isinstance(values[0], Sized)


def _is_masked(values: Any) -> bool:
    return hasattr(values, "mask") and hasattr(values, "filled") and bool(np.any(values.mask))


def other_order(columns: Iterable[tuple[Any, Any]]) -> tuple[Any, Any] | None:
    """The names of two pandas objects whose index has the same labels in another order."""
    indexed = [(key, c.index) for key, c in columns if hasattr(getattr(c, "index", None), "equals")]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]) and set(index) == set(indexed[0][1]):
            return indexed[0][0], name
    return None


def optional_floats(name: str, values: Any) -> Floats | None:
    return None if values is None else floats(name, values)


def optional_matrix(name: str, values: Any) -> Floats | None:
    """A covariance. One beyond the limit is refused before it is copied."""
    if values is None:
        return None
    if (_is_nested(values) or getattr(values, "ndim", 0) > 1) and len(values) > MOST_CORRELATED:
        raise InputError(
            f"{name} has {len(values)} points; the limit for a full covariance is {MOST_CORRELATED}"
        )
    return floats(name, values)


def vector(name: str, values: Any) -> Floats:
    is_ready = type(values) is np.ndarray and values.dtype is _FLOAT
    array: Floats = values if is_ready else floats(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, but its shape is {array.shape}")
    return array


def finite_vector(name: str, values: Any, item: str = "point") -> Floats:
    """A checked copy."""
    array = vector(name, values).copy()
    for index in np.flatnonzero(~np.isfinite(array))[:1]:
        raise InputError(f"{name}, {item} {index + 1}: {array[index]} is not a finite number")
    return array


def warn_of_lost_digits(what: str) -> None:
    warn(
        f"{what}: a double resolves it no finer than a tenth of its uncertainty, so digits may "
        "have been lost; subtract a nominal value before it becomes a float"
    )


def number(name: str, value: Any) -> float:
    if type(value) in _PLAIN_NUMBERS and -LARGEST < value < LARGEST:
        return float(value)
    array = floats(name, value)
    if array.ndim or not math.isfinite(array):
        raise InputError(f"{name} must be one finite number, not {value!r}")
    return float(array)


def non_negative(name: str, value: Any) -> float:
    if (checked := number(name, value)) < 0:
        raise InputError(f"{name} is {checked:g}; it must be zero or more")
    return checked


def positive(name: str, value: Any) -> float:
    if (checked := number(name, value)) <= 0:
        raise InputError(f"{name} is {checked:g}; it must be above zero")
    return checked


def numbers(name: str, values: Any) -> Any:
    """One number, or a read-only copy of an array. NaN or a mask marks an element with no value."""
    if type(values) in _PLAIN_NUMBERS and -LARGEST < values < LARGEST:
        return float(values)
    if hasattr(values, "dims") and hasattr(values, "coords") and values.dims:
        raise InputError(
            f"{name} has the named axes {values.dims}, but arrays are matched by position, as in "
            "NumPy. Bring all inputs to one order of axes and labels, and give their .values"
        )
    require_few_elements(f"{name} has", getattr(values, "size", 0))
    is_masked = _is_masked(values) and np.ndim(values)
    array = floats(name, np.ma.getdata(values) if is_masked else values)
    if not array.ndim:
        return number(name, values)
    require_few_elements(f"{name} has", array.size)
    if not array.size:
        raise InputError(f"{name} is empty")
    if not isinstance(array.base, _core.Snapshot):
        array = _core.snapshot(np.where(values.mask, np.nan, array) if is_masked else array)
        array.flags.writeable = False
    if math.isnan(extremes(array)[0]):
        refuse_elements(name, array, np.isinf(array), "it must be finite, or NaN for no value")
    return array


def extremes(values: Any) -> tuple[float, float]:
    """The least and the most, or NaN. A copy that `numbers` made knows them already."""
    if type(values) is float:
        return values, values
    if isinstance(base := getattr(values, "base", None), _core.Snapshot):
        return base.least, base.most
    return float(np.min(values)), float(np.max(values))


def non_negatives(name: str, values: Any) -> Any:
    if type(values) is float and 0 <= values < LARGEST:
        return values
    if not extremes(checked := numbers(name, values))[0] >= 0:
        refuse_elements(name, checked, checked < 0, "it must be zero or more")
    return checked


def positives(name: str, values: Any) -> Any:
    refuse_elements(name, checked := numbers(name, values), checked <= 0, "it must be above zero")
    return checked


def refuse_elements(name: str, values: Any, is_wrong: Any, rule: str) -> None:
    """Names the first that is wrong, of an array or of one number."""
    if is_wrong is not False and np.any(is_wrong):
        index = np.unravel_index(np.argmax(is_wrong), np.shape(is_wrong))
        value = np.broadcast_to(values, np.shape(is_wrong))[index]
        raise InputError(f"{name}{subscript(index)} is {value:g}; {rule}")


def subscript(index: Iterable[Any]) -> str:
    inside = ", ".join(map(str, index))
    return inside and f"[{inside}]"


def require_few_elements(subject: str, count: int) -> None:
    if count > MOST_ELEMENTS:
        raise InputError(f"{subject} {count} elements; the limit is {MOST_ELEMENTS}")


def require_memory(what: str, count: float, remedy: str) -> None:
    """For `count` numbers. Half of the memory stays free for the work around them."""
    if 8 * count > 1e8 and 8 * count > (available := available_memory()) / 2:
        raise InputError(
            f"{what} needs {8 * count / 1e9:.3g} GB, and {available / 1e9:.3g} GB is "
            f"available; {remedy}"
        )


def probability(name: str, value: Any) -> float:
    if not 0 < (checked := number(name, value)) < 1:
        raise InputError(f"{name} is {checked:g}; a probability lies between 0 and 1, as 0.95 does")
    return checked


def correlation(name: str, value: Any) -> float:
    if abs(checked := number(name, value)) > 1:
        raise InputError(f"{name} is {checked:g}; a correlation lies between -1 and 1")
    return checked


def whole(name: str, value: Any, least: int, most: int) -> int:
    """An integer, which may be written as 1e6."""
    try:
        count = int(value) if isinstance(value, float) and value.is_integer() else None
        count = operator.index(value) if count is None else count
    except TypeError:
        count = None
    if count is None or isinstance(value, bool) or not least <= count <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return count


def flag(name: str, value: Any) -> bool:
    if value is False or value is True:
        return value
    if not isinstance(value, np.bool_ | int) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def listed(name: str, value: Any, of: str) -> list[Any]:
    try:
        items = iter(value)
    except TypeError:
        raise InputError(f"{name} must be a list of {of}, not {value!r}") from None
    return list(items)


def label(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}")
    return str(value)  # NumPy's strings are a subclass


def choice(name: str, value: Any, options: Collection[_Word]) -> _Word:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} {value!r} is unknown; {suggestion(value, options)}")
    return cast(_Word, value)


def of_kind(kind: Any, found: Any, path: object) -> Any:
    """What a file gave, which tells a type checker its class."""
    if not isinstance(kind, type):
        raise InputError(f"kind must be a class, such as eq.Fit, and not {kind!r}")
    if not isinstance(found, kind):
        raise InputError(f"{path} holds a {type(found).__name__}, and not a {kind.__name__}")
    return found


def resolution(values: Any) -> Floats:
    """The spacing of doubles at each value. On Windows, NumPy would warn of a NaN."""
    with np.errstate(all="ignore"):
        return np.asarray(np.spacing(np.abs(values)))


def thread_count(threads: int | None = None) -> int:
    """By default the cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    if threads is not None:
        return whole("threads", threads, 1, 4096)
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores(), int(limit) if limit.isdecimal() and int(limit) else 4096)
