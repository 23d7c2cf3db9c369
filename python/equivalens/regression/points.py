"""The points of a fit, where x or y are results or distributions."""

from typing import Any, NamedTuple

import numpy as np

from equivalens import _core
from equivalens.arguments import Floats, optional_floats, optional_matrix, vector
from equivalens.errors import InputError
from equivalens.expression.arrays import joined
from equivalens.expression.parts import grouped, has_parts
from equivalens.propagation.binding import arguments_for, offered_by
from equivalens.propagation.chain import uncertainties_of
from equivalens.propagation.composite import Joint, MultivariateNormal
from equivalens.propagation.distributions import Distribution, Normal, is_from_scipy
from equivalens.propagation.foreign import is_foreign
from equivalens.propagation.inputs import names_of
from equivalens.propagation.measurement import Arguments
from equivalens.regression.labelled import coordinate_in
from equivalens.regression.solution import Units
from equivalens.results import Chainable
from equivalens.units.labels import same_unit
from equivalens.units.quantities import label_of

_REAL = 'the points of a fit are real; give a part, such as result["y.real"]'
_MOST_SINGLE = 200  # plain numbers that are inputs one by one; more are one array


class Points(NamedTuple):
    """The first `of_x` arguments hold x, and the others y."""

    arguments: Arguments
    of_x: int
    x: Floats
    y: Floats
    ux: Floats
    uy: Floats
    units: Units

    def coordinates(self, traced: list[Any]) -> list[Any]:
        """x and y, from a symbol for each argument."""
        return [joined(traced[: self.of_x]), joined(traced[self.of_x :])]


def _is_quantity(given: Any) -> bool:
    return (
        isinstance(given, Chainable | Distribution | Joint)
        or is_foreign(given)
        or is_from_scipy(given)
    )


def _items(given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    return list(given) if is_list and getattr(given, "ndim", 1) == 1 else []


def has_results(given: Any) -> bool:
    return _is_quantity(given) or any(map(_is_quantity, _items(given)))


def points_for(x: Any, y: Any, ux: Any, uy: Any, cov_x: Any, cov_y: Any, cov_xy: Any) -> Points:
    if cov_xy is not None:
        raise InputError("results bring their own correlations, so leave out cov_xy")
    inputs = [_inputs_for("x", x, ux, cov_x), _inputs_for("y", y, uy, cov_y)]
    arguments = arguments_for(inputs[0] | inputs[1], None)
    if any(each.is_complex for each in grouped(arguments.names)):
        raise InputError(_REAL)
    of_x = sum(len(names_of(key)) for key in inputs[0])
    values, units, parts = arguments.values(), arguments.units(), (slice(of_x), slice(of_x, None))
    for name, value in zip(arguments.names, values, strict=True):
        if np.ndim(value) > (name in ("x", "y")):
            wanted = "a list of values" if name in ("x", "y") else "one value"
            raise InputError(f"{name} must be {wanted}, but its shape is {np.shape(value)}")
    xs, ys = (np.concatenate(list(map(np.ravel, values[part]))) for part in parts)
    if len(xs) != len(ys):
        raise InputError(f"y has {len(ys)} values, but x has {len(xs)}")
    u = uncertainties_of(arguments)
    unit_x, unit_y = (
        _one_unit(letter, units[part]) for letter, part in zip("xy", parts, strict=True)
    )
    return Points(arguments, of_x, xs, ys, u[: len(xs)], u[len(xs) :], (unit_x, unit_y))


def _names(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}[{place}]" for place in range(count))


def _inputs_for(letter: str, given: Any, u: Any, cov: Any) -> dict[Any, Any]:
    if not has_results(given):
        return _plain_inputs(letter, given, u, cov)
    if u is not None or cov is not None:
        raise InputError(
            f"{letter} holds results, which bring their own uncertainties, so leave out "
            f"{'u' if cov is None else 'cov_'}{letter}. To add to those, make each point a budget"
        )
    if items := _items(given):
        return dict(zip(_names(letter, len(items)), items, strict=True))
    graph = offered_by(given, letter)
    if graph and has_parts(graph.names) and len(grouped(graph.names)) < len(graph.names):
        raise InputError(_REAL)
    if graph and len(graph.units) > 1:
        return {_names(letter, len(graph.units)): graph._replace(names=())}
    return {letter: given}


def _plain_inputs(letter: str, given: Any, u: Any, cov: Any) -> dict[Any, Any]:
    unit = label_of(given, letter)
    given, u, cov = coordinate_in(unit, letter, given, u, cov)
    values = vector(letter, given)
    if not len(values):
        raise InputError(f"{letter} is empty")
    for place in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"{letter}, point {place + 1}: {values[place]} is not a finite number")
    names = f"u{letter}", f"cov_{letter}"
    checked = _core.Covariance(
        optional_floats(names[0], u), optional_matrix(names[1], cov), len(values), *names
    )
    key = _names(letter, len(values)) if len(values) <= _MOST_SINGLE else letter
    if checked.is_full:
        return {key: MultivariateNormal(values, checked.dense(), unit=unit)}
    sizes = np.sqrt(checked.diagonal)
    if key == letter:
        return {letter: Normal(values, u=sizes, unit=unit)}
    rows = zip(key, values.tolist(), sizes.tolist(), strict=True)
    return {name: Normal(value, u=size, unit=unit) for name, value, size in rows}


def _one_unit(letter: str, units: tuple[str | None, ...]) -> str | None:
    stated = list(dict.fromkeys(filter(None, units)))
    for other in stated[1:]:
        if not same_unit(stated[0], other):
            raise InputError(f"{letter} has results in {stated[0]} and in {other}; give all in one")
    return next(iter(stated), None)
