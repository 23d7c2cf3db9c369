"""The distributions of one input (JCGM 101, 6.4)."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import (
    Floats,
    HasUnit,
    non_negatives,
    numbers,
    positives,
    refuse_elements,
    warn_of_lost_digits,
)
from equivalens.errors import InputError
from equivalens.units.labels import unit_label
from equivalens.units.quantities import label_of, number_in

if TYPE_CHECKING:
    from equivalens.propagation.arrays.correlation import Pattern


_Arguments = ParamSpec("_Arguments")
_DIFFERENCES = ("u", "U", "half_width", "top_half_width", "d", "scale")


def taking_quantities(construct: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """For a distribution: brings its widths to the unit of its value, and keeps that label."""

    @functools.wraps(construct)
    def constructed(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        own: Any = arguments[0]
        try:
            construct(*arguments, **options)
            if own.shape:
                own._note_labels(dict(zip(["value"], arguments[1:], strict=False)) | options)
            return
        except HasUnit:
            pass
        first = construct.__code__.co_varnames[1]
        given: dict[str, Any] = dict(zip([first], arguments[1:], strict=False)) | options
        unit = given.get("unit") or label_of(given[first], first)
        if unit is None and not np.any(given[first]):  # a plain zero is zero in any unit
            unit = next(filter(None, (label_of(given.get(key)) for key in _DIFFERENCES)), None)
        for key in given.keys() & {first, *_DIFFERENCES}:
            given[key] = number_in(key, given[key], unit, is_difference=key != first)
        vars(own).clear()
        retry: Any = construct
        retry(own, **given | {"unit": unit})

    return constructed


class Distribution:
    """An input's estimate `value`, its standard uncertainty `u` and its degrees of freedom.

    For an array, `value` and `u` have its `shape`. Its elements are independent, unless
    `correlation` joins them: a number for every pair, a matrix, or a tuple with one of those for
    each axis.
    """

    value: Any
    u: Any
    dof: Any
    shape: tuple[int, ...] = ()
    unit: str | None
    _shape: str  # its name in a budget table
    _family = _core.Kind.student
    _parameters = np.zeros(0)  # of the shape, as the core defines them for its kind
    _pattern: "Pattern"  # of an array's correlations
    _whole_numbers: Any = None  # of a constant that may index an array: integers or a mask
    _has_u: bool  # in any of its elements
    _correlation_given: Any = None  # for a single value, which a Quantity may make an array
    _index: Any = None  # of the pandas objects that it was made from
    _pair: Any = None  # of the real part of a complex array: its correlation with the next input
    _is_stated = True  # by the user, and not calculated
    _relative_u = 0.0  # as a share of the value, if it was stated so and follows the value
    # First order reads u, and the trials read the shape, so neither may change without the other.
    _tied: tuple[str, ...] = ("u", "half_width", "top_half_width", "d", "sources")

    def __init__(
        self, value: Any, u: Any, dof: Any, unit: str | None, correlation: Any = None
    ) -> None:
        is_infinite = dof is None or (isinstance(dof, float) and dof == math.inf)
        if not is_infinite and np.ndim(dof):
            dof = np.where(
                np.isposinf(dof), math.inf, positives("dof", np.where(np.isposinf(dof), 1, dof))
            )
        elif not is_infinite:
            dof = positives("dof", dof)
        self.__dict__.update(
            value=numbers("value", value),
            u=u,
            dof=math.inf if is_infinite else dof,
            unit=None if unit is None else unit_label(unit),
        )
        if (
            not (type(self.value) is type(self.dof) is float and isinstance(u, float))
            or correlation is not None
        ):
            from equivalens.propagation.arrays.inputs import spread_over_elements

            if spread_over_elements(self, correlation):
                return
        if type(u) is not float:
            self.__dict__["u"] = u = float(u)
        if u and not 1e-150 < u < 1e150:
            raise InputError(f"the square of u = {u:g} is beyond a double's range; change the unit")
        if u and u < 10 * math.ulp(self.value) and self._is_stated:
            warn_of_lost_digits(f"the value {self.value!r}")

    def __setattr__(self, name: str, value: object) -> None:
        is_fixed = name in self._tied or (self.shape and name in ("value", "u", "dof"))
        if is_fixed and name in self.__dict__:
            raise AttributeError(f"{name} cannot be changed; make a new {type(self).__name__}")
        super().__setattr__(name, value)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def _moved(self, value: Any, u: Any) -> Self:
        """The same shape at another value, and stretched to another u."""
        twin = self.__copy__()
        twin.__dict__.update(value=value, u=u)
        return twin

    def _u_at(self, values: Floats) -> Floats | None:
        """None if u does not follow the value."""
        return self._relative_u * np.abs(values) if self._relative_u else None

    def _note_labels(self, arguments: Mapping[str, Any]) -> None:
        """For an array, from what it was made of."""
        from equivalens.propagation.arrays.inputs import warn_of_other_order

        indices = {
            name: getattr(each, "_index" if isinstance(each, Distribution) else "index", None)
            for name, each in arguments.items()
        }
        warn_of_other_order(indices)
        self._index = next((each for each in indices.values() if hasattr(each, "equals")), None)

    def _as_given(self) -> Any:
        """Its value, of which a constant keeps the type."""
        return self.value if self._whole_numbers is None else self._whole_numbers

    @property
    def _is_uncertain(self) -> bool:
        return self._has_u if self.shape else bool(self.u)

    @property
    def _can_stretch(self) -> bool:
        return bool(self.u > 0)

    def _in_core(self) -> _core.Distribution:
        return _core.Distribution(self._family, self.value, self.u, self.dof, self._parameters, [])

    def _swept(self) -> tuple[_core.Distribution, list[float]]:
        """For the rows of a sweep: with the relative u of each of its parts, or else zero."""
        return self._in_core(), []

    def __repr__(self) -> str:
        if self.shape:
            return f"<{type(self).__name__} of shape {self.shape}>"
        dof = f", dof={self.dof:g}" if self.dof < math.inf else ""
        return f"<{type(self).__name__} {self.value!r}, u={self.u:.6g}{dof}>"


class Frozen(Protocol):
    """A distribution of SciPy."""

    def cdf(self, x: Any, /) -> Any: ...


def is_from_scipy(given: object) -> bool:
    return _is_of_scipy(type(given))  # type: ignore[arg-type]


@functools.cache  # every point of a list is asked
def _is_of_scipy(kind: type) -> bool:
    return any(each.__module__.startswith("scipy.stats") for each in kind.__mro__)


def as_ours(given: Any) -> Any:
    """Any but a distribution of SciPy stays as it is."""
    if not is_from_scipy(given):
        return given
    from equivalens.propagation.from_scipy import from_scipy

    return from_scipy(given)


class Student(Distribution):
    """A t distribution scaled by u, which is normal for infinite degrees of freedom."""

    _tied, _can_stretch = (), True

    @property
    def _shape(self) -> str:  # type: ignore[override]
        return "normal" if np.all(self.dof == math.inf) else "t"


class Calculated(Student):
    """The first-order figures of a value that is no input of its own."""

    _shape, _is_stated = "earlier result", False


class Normal(Student):
    """A normal input, from `u`, or from `U` with `k`. With `dof` it is drawn as t, scaled by u."""

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        u: ArrayLike | None = None,
        U: ArrayLike | None = None,
        k: ArrayLike | None = None,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        if u is None and U is not None and k is not None:
            u = non_negatives("U", U) / positives("k", k)
        elif u is None or U is not None or k is not None:
            raise InputError("a normal input needs either u, or U together with k")
        super().__init__(value, non_negatives("u", u), dof, unit, correlation)


class StudentT(Student):
    """Student's t, shifted and scaled. The first-order budget takes `scale` as its u."""

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        scale: ArrayLike,
        dof: ArrayLike,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        if dof is None:
            raise InputError("dof must be a number for StudentT")
        super().__init__(value, non_negatives("scale", scale), dof, unit, correlation)


class _Bounded(Distribution):
    _width_in_u: float
    _can_stretch = True

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        u: ArrayLike | None = None,
        half_width: ArrayLike | None = None,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        if (u is None) == (half_width is None):
            raise InputError(f"{type(self).__name__} needs either u or half_width")
        if u is None:
            self.half_width = non_negatives("half_width", half_width)
            checked = self.half_width / self._width_in_u
        else:
            checked = non_negatives("u", u)
            self.half_width = checked * self._width_in_u
        super().__init__(value, checked, dof, unit, correlation)


class Rectangular(_Bounded):
    """Equally likely within `half_width`, which is √3 u. `dof` serves Welch–Satterthwaite only."""

    _family, _shape, _width_in_u = _core.Kind.rectangular, "rectangular", math.sqrt(3)


class Triangular(_Bounded):
    """A symmetric triangle within `half_width`, which is √6 u."""

    _family, _shape, _width_in_u = _core.Kind.triangular, "triangular", math.sqrt(6)


class Arcsine(_Bounded):
    """The U shape of a sinusoid with amplitude `half_width`, which is √2 u."""

    _family, _shape, _width_in_u = _core.Kind.arcsine, "arcsine", math.sqrt(2)


class Trapezoidal(Distribution):
    """A symmetric trapezoid with a base of ±`half_width` and a top of ±`top_half_width`."""

    _family, _shape = _core.Kind.trapezoidal, "trapezoidal"

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        half_width: ArrayLike,
        top_half_width: ArrayLike,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        self.half_width = a = non_negatives("half_width", half_width)
        self.top_half_width = b = non_negatives("top_half_width", top_half_width)
        self._parameters = _share_of_width("top_half_width", b, a)
        super().__init__(value, np.hypot(a, b) / math.sqrt(6), dof, unit, correlation)


def _share_of_width(name: str, part: Any, half_width: Any) -> Floats:
    """As the one parameter of a shape."""
    require_one_shape({name: part, "half_width": half_width})
    refuse_elements(name, part, part > half_width, "that is more than half_width")
    return np.array([part / np.where(half_width, half_width, 1)])


def require_one_shape(given: Mapping[str, Any]) -> tuple[int, ...]:
    """That to which all these arrays broadcast."""
    shapes = {name: np.shape(each) for name, each in given.items() if np.ndim(each)}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"the shapes of {listed} do not broadcast") from None


class CurvilinearTrapezoid(Distribution):
    """A rectangle whose `half_width` is itself known only within ±`d`."""

    _family, _shape = _core.Kind.curvilinear, "curvilinear trapezoid"

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        half_width: ArrayLike,
        d: ArrayLike,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        self.half_width, self.d = non_negatives("half_width", half_width), non_negatives("d", d)
        self._parameters = _share_of_width("d", self.d, self.half_width)
        u = np.hypot(self.half_width / math.sqrt(3), self.d / 3)
        super().__init__(value, u, dof, unit, correlation)


class Positive(Distribution):
    _tied: tuple[str, ...] = ()
    _can_stretch = True

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        u: ArrayLike,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        super().__init__(positives("value", value), non_negatives("u", u), dof, unit, correlation)
        is_extreme = (self.u > 1e100 * self.value) | ((self.u > 0) & (self.u < 1e-100 * self.value))
        refuse_elements("u", self.u, is_extreme, "that is out of all proportion to the value")


class LogNormal(Positive):
    """A log-normal input whose mean is the value and whose standard deviation is `u`."""

    _family, _shape = _core.Kind.log_normal, "log-normal"


class Gamma(Positive):
    """A gamma input whose mean is the value and whose standard deviation is `u`."""

    _family, _shape = _core.Kind.gamma, "gamma"


class Exponential(Gamma):
    """A positive input of which only the estimate is known. Its u equals its value."""

    _family, _shape, _tied = _core.Kind.exponential, "exponential", ("value", "u")

    @taking_quantities
    def __init__(
        self,
        value: ArrayLike,
        *,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        super().__init__(
            value, u=positives("value", value), dof=dof, unit=unit, correlation=correlation
        )


class Constant(Distribution):
    _shape = "constant"

    def __init__(self, value: ArrayLike, unit: str | None = None) -> None:
        given: Any = value
        is_plain = type(given) is np.ndarray or (
            type(given) is list and set(map(type, given)) <= {int, bool}
        )
        kind = np.asarray(value).dtype.kind if is_plain and np.ndim(value) else "f"
        super().__init__(np.asarray(value, float) if kind == "b" else value, 0.0, None, unit)
        if self.shape:
            self._whole_numbers = np.array(value) if kind in "biu" else None
            self._note_labels({"value": value})


def width_in_u(shape: type[Distribution]) -> float | None:
    """The half-width of a shape that has limits and no other parameter."""
    return shape._width_in_u if issubclass(shape, _Bounded) else None


def with_relative_u(distribution: Distribution, share: float) -> Distribution:
    """A copy whose u is this share of its value, wherever a sweep takes that. Zero for none."""
    twin = distribution.__copy__()
    twin._relative_u = share
    return twin
