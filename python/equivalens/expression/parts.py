"""Complex values, which every graph and every run holds as a real and an imaginary part."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from equivalens.arguments import Floats
from equivalens.errors import InputError
from equivalens.expression.layout import Layout, Shape


class PartName(str):
    """Such as "z.real". A user's own name that looks so is still that of a real quantity."""

    @property
    def whole(self) -> str:
        return self[: -len(".real")]


def part_names(name: str) -> tuple[str, str]:
    return PartName(f"{name}.real"), PartName(f"{name}.imag")


class Group(NamedTuple):
    """A quantity, and the places of its one or two parts in a list."""

    name: str
    places: range

    @property
    def is_complex(self) -> bool:
        return len(self.places) == 2


def grouped(names: Sequence[str]) -> list[Group]:
    groups, place = [], 0
    while place < len(names):
        name = names[place]
        if isinstance(name, PartName) and tuple(names[place : place + 2]) == part_names(name.whole):
            groups.append(Group(name.whole, range(place, place + 2)))
        else:
            groups.append(Group(name, range(place, place + 1)))
        place = groups[-1].places.stop
    return groups


def has_parts(names: Sequence[str]) -> bool:
    return PartName in map(type, names)


def is_complex(given: Any) -> bool:
    """For numbers, arrays and traced values, also within lists."""
    if isinstance(given, list | tuple):
        return any(map(is_complex, given))
    if type(given) is np.ndarray and given.dtype.kind == "O":
        return any(map(is_complex, given.flat))
    return isinstance(given, complex) or getattr(getattr(given, "dtype", None), "kind", "") == "c"


def keeping_imaginary_parts(call: Callable[[], Any]) -> Any:
    """Calls a function of numbers, where NumPy would only warn of a complex value made real."""
    try:
        with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
            return call()
    except np.exceptions.ComplexWarning:
        raise InputError(
            "the model stores a complex value as a real one, and would lose its imaginary part; "
            "give the array dtype=complex, or take abs, angle, real or imag"
        ) from None


def complex_from(real: Any, imaginary: Any) -> Any:
    """Unlike real + 1j * imaginary, it keeps an infinite part and the sign of a zero."""
    if type(real) is float:
        return complex(real, imaginary)
    found = np.empty(np.broadcast_shapes(np.shape(real), np.shape(imaginary)), complex)
    found.real, found.imag = real, imaginary
    return found[()]


@dataclass(frozen=True, eq=False)
class Pairing:
    """From the figures of the parts to those of the values, which have this `layout`."""

    layout: Layout
    real: Any  # for each element, the number of that part
    imaginary: Any  # -1 for an element that is real

    @staticmethod
    def of(names: Sequence[str], shapes: Sequence[Shape], is_named: bool) -> "Pairing":
        groups, inner = grouped(names), Layout(list(names), list(shapes), True)
        numbers = [each.ravel() for each in inner.split(np.arange(inner.size))]
        real = [numbers[each.places[0]] for each in groups]
        imaginary = [
            numbers[each.places[1]] if each.is_complex else np.full(len(own), -1)
            for each, own in zip(groups, real, strict=True)
        ]
        layout = Layout([e.name for e in groups], [shapes[e.places[0]] for e in groups], is_named)
        return Pairing(layout, np.concatenate(real), np.concatenate(imaginary))

    @staticmethod
    def of_real(layout: Layout) -> "Pairing":
        return Pairing(layout, np.arange(layout.size), np.full(layout.size, -1))

    @functools.cached_property
    def is_complex(self) -> Any:
        """For each element."""
        return self.imaginary >= 0

    @functools.cached_property
    def in_turn(self) -> Any:
        """The numbers of the parts, with each imaginary one after its real one."""
        both = np.column_stack([self.real, self.imaginary]).ravel()
        return both[both >= 0]

    def joined(self, parts: Any) -> Any:
        """The last axis of `parts` runs over them. A real value among complex ones gets 0j."""
        found = parts[..., self.real]
        if self.is_complex.any():
            found = complex_from(found, np.where(self.is_complex, parts[..., self.imaginary], 0))
        found = found.reshape(parts.shape[:-1] + self.layout.shape)
        return found if found.ndim else found.item()

    def figure(self, parts: Any) -> Any:
        return self.joined(np.ravel(parts))

    def covariance(self, of_parts: Floats) -> Floats:
        return np.asarray(of_parts[np.ix_(self.in_turn, self.in_turn)])

    def pick(self, key: Any) -> tuple["Pairing", Any]:
        """That of some elements, and the numbers of their parts here."""
        layout, elements, _ = self.layout.pick(key)
        is_complex = self.is_complex[elements]
        imaginary = np.where(is_complex, len(elements) - 1 + np.cumsum(is_complex), -1)
        parts = np.append(self.real[elements], self.imaginary[elements][is_complex])
        return Pairing(layout, np.arange(len(elements)), imaginary), parts
