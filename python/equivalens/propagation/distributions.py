"""The distributions of one input (JCGM 101, 6.4)."""

import math
from typing import Any, Self

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, label, non_negative, number, positive, warn_of_lost_digits
from equivalens.errors import InputError
from equivalens.expression.symbol import Symbol
from equivalens.units.quantities import taking_quantities


class Distribution:
    """An input's estimate `value`, its standard uncertainty `u` and its degrees of freedom."""

    value: float
    u: float
    dof: float
    unit: str | None
    _shape: str  # its name in a budget table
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
            unit=None if unit is None else label("unit", unit),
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
        twin.__dict__.update(self._widths(u) if u != self.u else {}, value=value, u=u)
        return twin

    def _u_at(self, values: Floats) -> Floats | None:
        """None if u does not follow the value."""
        return self._relative_u * np.abs(values) if self._relative_u else None

    def _with_known_u(self) -> Self:
        """The distribution of the error of one measurement: normal, where this is t."""
        twin = self.__copy__()
        twin.dof = math.inf
        return twin

    def _widths(self, u: float) -> dict[str, Any]:
        """The attributes that must change with u."""
        sizes = self.__dict__.keys() & {"half_width", "top_half_width", "d"}
        return {name: self.__dict__[name] * (u / self.u) for name in sizes}

    @property
    def _can_stretch(self) -> bool:
        return self.u > 0

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        """A draw from the distribution, moved so that its value lies at `centre`."""
        raise NotImplementedError

    def _deviation_at(self, z: Floats) -> Floats:
        """The deviations from the value that have the same ranks as standard normal z."""
        from scipy import special

        deviations: Floats = np.sign(z) * self._deviation_beyond(special.ndtr(-np.abs(z)))
        return deviations

    def _deviation_beyond(self, tail: Floats) -> Floats:
        """For a symmetric distribution, the deviation that a share `tail` of draws exceeds."""
        raise NotImplementedError

    @property
    def _student_dof(self) -> float | None:
        """The degrees of freedom if it is drawn as t (infinite for a normal), or else None."""
        return None

    @property
    def _has_variance(self) -> bool:
        return self.u == 0 or self._student_dof is None or self._student_dof > 2

    def __repr__(self) -> str:
        dof = f", dof={self.dof:g}" if self.dof < math.inf else ""
        return f"<{type(self).__name__} {self.value!r}, u={self.u:.6g}{dof}>"


def uniform(graph: _core.Graph, low: float, width: float) -> Symbol:
    return Symbol(graph, graph.uniform(low, width))


def _scaled(graph: _core.Graph, standard: Symbol, size: float, offset: float) -> Symbol:
    return Symbol(graph, graph.linear(offset, [size], [standard.index]))


class Student(Distribution):
    """A t distribution scaled by u, which is normal for infinite degrees of freedom."""

    _tied, _can_stretch = (), True

    @property
    def _shape(self) -> str:  # type: ignore[override]
        return "normal" if self.dof == math.inf else "t"

    @property
    def _student_dof(self) -> float:
        return self.dof

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        return Symbol(graph, graph.student(self.dof, centre, self.u))

    def _deviation_beyond(self, tail: Floats) -> Floats:
        from scipy import special

        t = special.ndtri(tail) if self.dof == math.inf else special.stdtrit(self.dof, tail)
        return np.asarray(-self.u * t)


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

    def _widths(self, u: float) -> dict[str, Any]:
        return {"half_width": u * self._width_in_u}


class Rectangular(_Bounded):
    """Equally likely within `half_width`, which is √3 u. `dof` serves Welch–Satterthwaite only."""

    _shape, _width_in_u = "rectangular", math.sqrt(3)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        return uniform(graph, centre - self.half_width, 2 * self.half_width)

    def _deviation_beyond(self, tail: Floats) -> Floats:
        return self.half_width * (1 - 2 * tail)


class Triangular(_Bounded):
    """A symmetric triangle within `half_width`, which is √6 u."""

    _shape, _width_in_u = "triangular", math.sqrt(6)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        a = self.half_width
        drawn: Symbol = uniform(graph, centre - a, a) + uniform(graph, 0, a)
        return drawn

    def _deviation_beyond(self, tail: Floats) -> Floats:
        return np.asarray(self.half_width * (1 - np.sqrt(2 * tail)))


class Arcsine(_Bounded):
    """The U shape of a sinusoid with amplitude `half_width`, which is √2 u."""

    _shape, _width_in_u = "arcsine", math.sqrt(2)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        standard = np.sin(uniform(graph, -math.pi / 2, math.pi))
        graph.declare(_core.Shape.arcsine, 0, [standard.index])
        return _scaled(graph, standard, self.half_width, centre)

    def _deviation_beyond(self, tail: Floats) -> Floats:
        return self.half_width * np.cos(np.pi * tail)


class Trapezoidal(Distribution):
    """A symmetric trapezoid with a base of ±`half_width` and a top of ±`top_half_width`."""

    _shape = "trapezoidal"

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
        super().__init__(value, math.hypot(a, b) / math.sqrt(6), dof, unit)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        a, b = self.half_width, self.top_half_width
        drawn: Symbol = uniform(graph, centre - a, a + b) + uniform(graph, 0, a - b)
        return drawn

    def _deviation_beyond(self, tail: Floats) -> Floats:
        a, b = self.half_width, self.top_half_width
        on_top = (a + b) * (0.5 - tail)
        return np.where(on_top <= b, on_top, a - np.sqrt(2 * tail * (a * a - b * b)))


class CurvilinearTrapezoid(Distribution):
    """A rectangle whose `half_width` is itself known only within ±`d`."""

    _shape = "curvilinear trapezoid"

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
        super().__init__(value, math.hypot(self.half_width / math.sqrt(3), self.d / 3), dof, unit)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        if self.d == 0:
            return uniform(graph, centre - self.half_width, 2 * self.half_width)
        d = self.d / self.half_width
        standard = uniform(graph, 1 - d, 2 * d) * uniform(graph, -1, 2)
        graph.declare(_core.Shape.curvilinear, d, [standard.index])
        return _scaled(graph, standard, self.half_width, centre)

    def _deviation_beyond(self, tail: Floats) -> Floats:
        a, d = self.half_width, self.d
        if d < 1e-7 * a:
            return a * (1 - 2 * tail)
        x = np.linspace(a + d, max(a - d, 1e-12 * a), 20_001)
        beyond = (a + d - x - x * np.log((a + d) / x)) / (4 * d)
        return np.asarray(np.interp(tail, np.append(beyond, 0.5), np.append(x, 0)))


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

    _shape = "log-normal"

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p((self.u / self.value) ** 2))

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        logarithm = Symbol(graph, graph.normal(-(self._sigma**2) / 2, self._sigma))
        standard = np.exp(logarithm)
        graph.declare(_core.Shape.log_normal, self._sigma, [standard.index])
        return _scaled(graph, standard, self.value, centre - self.value)

    def _deviation_at(self, z: Floats) -> Floats:
        return self.value * np.expm1(self._sigma * z - self._sigma**2 / 2)


class Gamma(Positive):
    """A gamma input whose mean is the value and whose standard deviation is `u`."""

    _shape = "gamma"

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        shape = (self.value / self.u) ** 2
        return _scaled(
            graph, Symbol(graph, graph.gamma(shape)), self.value / shape, centre - self.value
        )

    def _deviation_at(self, z: Floats) -> Floats:
        from scipy import special

        shape, tail = (self.value / self.u) ** 2, special.ndtr(-np.abs(z))
        if shape > 1e16:  # the skew is then smaller than the rounding of the quantiles
            return self.u * z
        drawn = np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
        return np.asarray(self.value * (drawn / shape - 1))


class Exponential(Gamma):
    """A positive input of which only the estimate is known. Its u equals its value."""

    _shape, _tied = "exponential", ("value", "u")

    @taking_quantities
    def __init__(self, value: float, *, dof: float | None = None, unit: str | None = None) -> None:
        super().__init__(value, u=positive("value", value), dof=dof, unit=unit)

    def _draw(self, graph: _core.Graph, centre: float) -> Symbol:
        standard = -np.log(uniform(graph, 0, 1))
        graph.declare(_core.Shape.gamma, 1, [standard.index])
        return _scaled(graph, standard, self.value, centre - self.value)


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
