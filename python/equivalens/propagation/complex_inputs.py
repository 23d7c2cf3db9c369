"""The distributions of a complex input (JCGM 102, 5.3; Hall, Metrologia 48 (2011) 324)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equivalens import _core
from equivalens.arguments import floats, has_unit, non_negatives, refuse_elements
from equivalens.errors import InputError
from equivalens.expression.parts import is_complex
from equivalens.propagation.composite import Joint
from equivalens.propagation.distributions import Distribution, Normal, require_one_shape

_ROUNDING = 1e-9  # by which a correlation may exceed 1, or a covariance be unsymmetric


def parts_of_numbers(given: Any) -> tuple[Any, Any]:
    """An element that lacks one part has no value."""
    given = np.asarray(given) if isinstance(given, list | tuple) and not has_unit(given) else given
    if not is_complex(given) and not is_complex(getattr(given, "magnitude", None)):
        return given, 0 * given if has_unit(given) else 0 * np.abs(floats("z", given))
    real, imag = (given.real, given.imag) if has_unit(given) else (np.real(given), np.imag(given))
    if type(real) is np.ndarray and np.isnan(given).any():
        return np.where(np.isnan(given), np.nan, real), np.where(np.isnan(given), np.nan, imag)
    return real, imag


class ComplexInput(Joint):
    """Its two members are its parts. Those of an array are joined by the `_pair` of the first."""

    _columns, _is_complex = (2,), True

    def _hold(self, real: Distribution, imag: Distribution, r: Any) -> None:
        self._members = [real, imag]
        self._correlation = np.eye(2) if real.shape else np.array([[1, r], [r, 1]], float)
        if real.shape:
            real._pair = np.asarray(r, float)

    @property
    def value(self) -> Any:
        """The estimate."""
        return self._members[0].value + 1j * self._members[1].value

    @property
    def u(self) -> Any:
        """The standard uncertainty of each part, in that part."""
        return self._members[0].u + 1j * self._members[1].u

    def __repr__(self) -> str:
        if shape := self._members[0].shape:
            return f"<{type(self).__name__} of shape {shape}>"
        return f"<{type(self).__name__} {self.value!r}, u={self.u:.6g}>"


class ComplexNormal(ComplexInput):
    """A complex input whose parts are jointly normal, or with `dof` jointly t.

    `u` is the standard uncertainty of both parts, or a pair with that of each. `cov` is their
    2 × 2 covariance. For an array, a pair is a tuple, `cov` may have a matrix for each element,
    and `correlation` joins the elements as in a real array.
    """

    def __init__(
        self,
        z: ArrayLike,
        *,
        u: Any = None,
        cov: ArrayLike | None = None,
        dof: ArrayLike | None = None,
        unit: str | None = None,
        correlation: Any = None,
    ) -> None:
        if (u is None) == (cov is None):
            raise InputError("ComplexNormal needs either u or cov")
        values = parts_of_numbers(z)
        *sizes, r = _from_covariance(cov) if u is None else (*_pair_of(u, np.shape(z)), 0.0)
        shape = require_one_shape(
            {"z": values[0], "u of the real part": sizes[0], "u of the imaginary part": sizes[1]}
        )
        parts = [
            Normal(
                value * np.ones(shape) if shape != np.shape(value) else value,
                u=size,
                dof=dof,
                unit=unit,
                correlation=correlation,
            )
            for value, size in zip(values, sizes, strict=True)
        ]
        self._hold(parts[0], parts[1], r)


def _pair_of(u: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    if is_complex(getattr(u, "magnitude", u)):
        return parts_of_numbers(u)
    if isinstance(u, tuple):
        if len(u) != 2:
            raise InputError(f"u is a tuple of {len(u)}, but a complex value has two parts")
        return u
    if np.shape(u) not in ((2,), (*shape, 2)):
        return u, u
    if np.shape(u) != shape[-1:]:
        both = u if has_unit(u) and not isinstance(u, list) else floats("u", u)
        return both[..., 0], both[..., 1]
    if isinstance(u, list):
        raise InputError(
            "u may be that of the two parts, or of the two elements; give a tuple for the parts, "
            "or a NumPy array for the elements"
        )
    return u, u


def _from_covariance(given: Any) -> tuple[Any, Any, Any]:
    """The two u and their correlation."""
    cov = floats("cov", given)
    if cov.shape[-2:] != (2, 2):
        raise InputError(
            f"cov has the shape {cov.shape}, but that of the real and the imaginary part is 2 × 2"
        )
    variances, mixed = cov.diagonal(axis1=-2, axis2=-1), cov[..., 0, 1]
    refuse_elements("a variance in cov", variances, variances < 0, "it must be zero or more")
    real, imag = np.moveaxis(np.sqrt(variances), -1, 0)
    most = real * imag
    is_unlike = np.abs(mixed - cov[..., 1, 0]) > _ROUNDING * most
    refuse_elements("the covariance in cov", mixed, is_unlike, "its mirror image differs")
    is_large = ~(np.abs(mixed) <= most * (1 + _ROUNDING)) & ~np.isnan(most)
    refuse_elements("the covariance in cov", mixed, is_large, "it exceeds the product of the u")
    return real[()], imag[()], np.clip(np.nan_to_num(mixed / np.where(most, most, 1)), -1, 1)


class CircularPart(Distribution):
    """A part of a value with an unknown phase. It is only ever drawn together with the other."""

    _family = _core.Kind.arcsine

    def __init__(self, of: "_Circular", radius: Any, unit: str | None, correlation: Any) -> None:
        self.is_filled, self._shape = isinstance(of, Disk), type(of).__name__.lower()
        super().__init__(0 * radius, radius / self.radius_in_u, None, unit, correlation)

    @property
    def radius_in_u(self) -> float:
        return 2 if self.is_filled else math.sqrt(2)

    def standard_draws(self, uniform: Any) -> list[Any]:
        """Both parts with the variance 1, from a function that gives uniform draws."""
        phase, size = (uniform() - 0.5) * (2 * math.pi), self.radius_in_u
        size = size * np.sqrt(uniform()) if self.is_filled else size
        return [size * np.cos(phase), size * np.sin(phase)]


class _Circular(ComplexInput):
    def __init__(
        self, radius: ArrayLike, *, unit: str | None = None, correlation: Any = None
    ) -> None:
        if is_complex(radius):
            raise InputError("radius is a magnitude, and so is real; give its abs")
        checked = Normal(0, u=radius, unit=unit) if has_unit(radius) else None
        size, unit = (
            (checked.u, checked.unit) if checked else (non_negatives("radius", radius), unit)
        )
        real, imag = (CircularPart(self, size, unit, correlation) for _ in range(2))
        self._hold(real, imag, 0.0)


class Ring(_Circular):
    """A known magnitude `radius` with an unknown phase. Its value is 0, and each part has
    u = radius/√2. The phases of an array are independent, or with `correlation=1` the same."""


class Disk(_Circular):
    """Equally likely anywhere within `radius` of 0. Each part has u = radius/2. The elements of an
    array are independent, or with `correlation=1` move as one."""
