"""The distributions of one input (JCGM 101, 6.4)."""

import math
from typing import Self

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, non_negative, number, positive, warn_of_lost_digits
from equivalens.errors import InputError
from equivalens.units.labels import unit_label
from equivalens.units.quantities import taking_quantities


class Distribution:
    """An input's estimate `value`, its standard uncertainty `u` and its degrees of freedom."""

    value: float
    u: float
    dof: float
    unit: str | None
    _shape: str  # its name in a budget table
    _family = _core.Kind.student
    _parameters = np.zeros(0)  # of the shape, as the core defines them for its kind
    _is_stated = True  # by the user, and not calculated
    _relative_u = 0.0  # as a share of the value, if it was stated so and follows the value
    # First order reads u, and the trials read the shape, so neither may change without the other.
    _tied: tuple[str, ...] = ("u", "half_width", "top_half_width", "d", "sources")

    def __init__(self, value: float, u: float, dof: float | None, unit: str | None) -> None:
        is_infinite = dof is None or (isinstance(dof, float) and dof == math.inf)
        self.__dict__.update(
            value=number("value", value),
            u=u,
            dof=math.inf if is_infinite else positive("dof", dof),
            unit=None if unit is None else unit_label(unit),
        )
        if u and not 1e-150 < u < 1e150:
            raise InputError(f"the square of u = {u:g} is beyond a double's range; change the unit")
        if u and u < 10 * math.ulp(self.value) and self._is_stated:
            warn_of_lost_digits(f"the value {self.value!r}")

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._tied and name in self.__dict__:
            raise AttributeError(f"{name} cannot be changed; make a new {type(self).__name__}")
        super().__setattr__(name, value)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def _moved(self, value: float, u: float) -> Self:
        """The same shape at another value, and stretched to another u."""
        twin = self.__copy__()
        twin.__dict__.update(value=value, u=u)
        return twin

    def _u_at(self, values: Floats) -> Floats | None:
        """None if u does not follow the value."""
        return self._relative_u * np.abs(values) if self._relative_u else None

    @property
    def _can_stretch(self) -> bool:
        return self.u > 0

    def _in_core(self) -> _core.Distribution:
        return _core.Distribution(self._family, self.value, self.u, self.dof, self._parameters, [])

    def __repr__(self) -> str:
        dof = f", dof={self.dof:g}" if self.dof < math.inf else ""
        return f"<{type(self).__name__} {self.value!r}, u={self.u:.6g}{dof}>"


class Student(Distribution):
    """A t distribution scaled by u, which is normal for infinite degrees of freedom."""

    _tied, _can_stretch = (), True

    @property
    def _shape(self) -> str:  # type: ignore[override]
        return "normal" if self.dof == math.inf else "t"


class Calculated(Student):
    """The first-order figures of a value that is no input of its own."""

    _shape, _is_stated = "earlier result", False


class Normal(Student):
    """A normal input, from `u`, or from `U` with `k`. With `dof` it is drawn as t, scaled by u."""

    @taking_quantities
    def __init__(
        self,
        value: float,
        *,
        u: float | None = None,
        U: float | None = None,
        k: float | None = None,
        dof: float | None = None,
        unit: str | None = None,
    ) -> None:
        if u is None and U is not None and k is not None:
            u = non_negative("U", U) / positive("k", k)
        elif u is None or U is not None or k is not None:
            raise InputError("a normal input needs either u, or U together with k")
        super().__init__(value, non_negative("u", u), dof, unit)


class StudentT(Student):
    """Student's t, shifted and scaled. The first-order budget takes `scale` as its u."""

    @taking_quantities
    def __init__(self, value: float, *, scale: float, dof: float, unit: str | None = None) -> None:
        if dof is None:
            raise InputError("dof must be a number for StudentT")
        super().__init__(value, non_negative("scale", scale), dof, unit)


class _Bounded(Distribution):
    _width_in_u: float
    _can_stretch = True

    @taking_quantities
    def __init__(
        self,
        value: float,
        *,
        u: float | None = None,
        half_width: float | None = None,
        dof: float | None = None,
        unit: str | None = None,
    ) -> None:
        if (u is None) == (half_width is None):
            raise InputError(f"{type(self).__name__} needs either u or half_width")
        if u is None:
            self.half_width = non_negative("half_width", half_width)
            u = self.half_width / self._width_in_u
        else:
            u = non_negative("u", u)
            self.half_width = u * self._width_in_u
        super().__init__(value, u, dof, unit)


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
        value: float,
        *,
        half_width: float,
        top_half_width: float,
        dof: float | None = None,
        unit: str | None = None,
    ) -> None:
        self.half_width = a = non_negative("half_width", half_width)
        self.top_half_width = b = non_negative("top_half_width", top_half_width)
        if b > a:
            raise InputError(f"top_half_width is {b:g}, more than half_width, {a:g}")
        self._parameters = np.array([b / (a or 1)])
        super().__init__(value, math.hypot(a, b) / math.sqrt(6), dof, unit)


class CurvilinearTrapezoid(Distribution):
    """A rectangle whose `half_width` is itself known only within ±`d`."""

    _family, _shape = _core.Kind.curvilinear, "curvilinear trapezoid"

    @taking_quantities
    def __init__(
        self,
        value: float,
        *,
        half_width: float,
        d: float,
        dof: float | None = None,
        unit: str | None = None,
    ) -> None:
        self.half_width, self.d = non_negative("half_width", half_width), non_negative("d", d)
        if self.d > self.half_width:
            raise InputError(f"d is {self.d:g}, more than half_width, {self.half_width:g}")
        self._parameters = np.array([self.d / (self.half_width or 1)])
        super().__init__(value, math.hypot(self.half_width / math.sqrt(3), self.d / 3), dof, unit)


class Positive(Distribution):
    _tied: tuple[str, ...] = ()
    _can_stretch = True

    @taking_quantities
    def __init__(
        self, value: float, *, u: float, dof: float | None = None, unit: str | None = None
    ) -> None:
        super().__init__(positive("value", value), non_negative("u", u), dof, unit)
        if self.u and not 1e-100 < self.u / self.value < 1e100:
            raise InputError(f"u = {self.u:g} is out of all proportion to the value")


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
    def __init__(self, value: float, *, dof: float | None = None, unit: str | None = None) -> None:
        super().__init__(value, u=positive("value", value), dof=dof, unit=unit)


class Constant(Distribution):
    _shape = "constant"

    def __init__(self, value: float, unit: str | None = None) -> None:
        super().__init__(value, 0.0, None, unit)


def width_in_u(shape: type[Distribution]) -> float | None:
    """The half-width of a shape that has limits and no other parameter."""
    return shape._width_in_u if issubclass(shape, _Bounded) else None


def with_relative_u(distribution: Distribution, share: float) -> Distribution:
    """A copy whose u is this share of its value, wherever a sweep takes that. Zero for none."""
    twin = distribution.__copy__()
    twin._relative_u = share
    return twin
